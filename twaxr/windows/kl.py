"""The Karhunen-Loeve (KL) basis of the ST-T, and each beat's coefficients in it."""

import os
from functools import cache
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from twaxr.model.dataset import standardise
from twaxr.model.errors import UsageError, require_count
from twaxr.model.schema import SAMPLE_MS, Array, Variable, coordinates
from twaxr.runtime.locks import NETCDF_LOCK

Basis = xr.DataArray | str | os.PathLike[str] | None

ONSET_MS = 80
MAX_COMPONENTS = 16
BASIS = Variable(("component", "sample"), "float64", np.nan, "KL basis function", "1")

_FADE_MS = 32  # a sharp end would let a sample jump in and out as RR varies


def kl_basis(ds: xr.Dataset, *, n_components: int = 4) -> xr.DataArray:
    """Train a KL basis on the usable ST-T complexes of all records and leads.

    Each complex is scaled to unit energy, and the basis is the leading eigenvectors of their
    mean outer product. Train on many records: a basis of one record gathers its alternans into
    one or two series, which defeats the majority rule of `beatquency`.

    Parameters
    ----------
    ds : xarray.Dataset
        Beats from `open_store`, `ingest` or `from_array`.
    n_components : int, default 4
        The functions to keep, at most 16.

    Returns
    -------
    xarray.DataArray
        Lazy, orthonormal functions over component and sample, each with a positive peak. Pass
        it as `basis`, or save it with ``to_netcdf`` and pass the path.
    """
    require_count("n_components", n_components, 1, MAX_COMPONENTS)
    beats = standardise(ds)
    ecg, usable, rr_s = beats["ecg"].data, beats["usable"].data == 1, beats["rr"].data
    moments = da.blockwise(
        *(_moments, "rlbst", ecg, "rlbs", usable, "rlb", rr_s, "rb"),
        new_axes={"t": len(SAMPLE_MS)},
        adjust_chunks={"b": 1},
        meta=np.empty([0] * 5),
    ).sum(axis=(0, 1, 2))
    chunks = (n_components, len(SAMPLE_MS))
    functions = moments.map_blocks(_leading, n_components, chunks=chunks, meta=np.empty((0, 0)))
    labels = coordinates(component=np.arange(n_components), sample=SAMPLE_MS)
    return xr.DataArray(BASIS.label(functions), labels, name="basis")


def checked_basis(basis: Basis, n_components: int) -> tuple[da.Array, str]:
    """The first functions of a user's `basis` in one chunk, and a word for where it is from."""
    require_count("n_components", n_components, 1, MAX_COMPONENTS)
    if basis is None:
        return da.from_array(fixed_basis()[:n_components], chunks=-1), "fixed"
    origin = f"trained, digest {tokenize(basis)[:8]}"
    if isinstance(basis, str | os.PathLike):
        origin, basis = Path(basis).name, _load(basis)
    if not (
        isinstance(basis, xr.DataArray)
        and set(basis.dims) == set(BASIS.dims)
        and np.array_equal(basis["sample"], SAMPLE_MS)
        and (basis.chunks or np.isfinite(basis).all())
    ):
        raise UsageError("basis must be the whole result of kl_basis, or a netCDF file of it.")
    require_count("With this basis, n_components", n_components, 1, basis.sizes["component"])
    return basis.transpose(*BASIS.dims)[:n_components].chunk(-1).data, origin


def coefficients(ecg: Array, rr_s: Array, basis: Array) -> Array:
    """(..., beat, component) from (..., beat, sample). No BLAS: it rounds by the chunk's size."""
    return np.asarray(np.einsum("...s,cs->...c", _complexes(ecg, rr_s), basis), np.float32)


@cache
def fixed_basis() -> Array:
    """The KL basis of a family of modelled complexes: skewed T waves over shifted ST segments."""
    rr_s, peak, width, skew, st_level = (
        axis.reshape(-1, 1)
        for axis in np.meshgrid(
            np.linspace(0.5, 1.2, 8),
            np.linspace(240, 360, 7),  # ms at 60 bpm, as is the width
            (35, 50, 65),
            (1, 1.5),
            (-1, -0.3, 0, 0.3, 1),
        )
    )
    distance = (SAMPLE_MS / np.sqrt(rr_s) - peak) / width
    t_wave = np.exp(-0.5 * np.where(distance < 0, distance / skew, distance) ** 2)
    shapes = t_wave + st_level / (1 + np.exp(2 * distance))
    moments = _moments(shapes[None, None], np.ones((1, 1, len(shapes)), bool), rr_s.T)
    return _leading(moments[0, 0, 0], MAX_COMPONENTS)


def _complexes(ecg: Array, rr_s: Array) -> Array:
    """Beats zeroed before the ST segment and from the next P wave on."""
    end_ms = np.maximum(1000 * rr_s - 240, 1000 * rr_s * 2 / 3)[..., None]
    gate = np.clip((end_ms - SAMPLE_MS) / _FADE_MS + 0.5, 0, 1) * (SAMPLE_MS >= ONSET_MS)
    return np.asarray(ecg * gate)


def _moments(ecg: Array, usable: Array, rr_s: Array) -> Array:
    complexes = _complexes(ecg, rr_s[:, None])[usable]
    size = np.linalg.norm(complexes, axis=1)
    unit = complexes[size > 0] / size[size > 0, None]
    return np.asarray(unit.T @ unit)[None, None, None]


def _leading(moments: Array, n_components: int) -> Array:
    energy, functions = np.linalg.eigh(moments)
    if energy[-n_components] <= 1e-12 * energy[-1]:
        raise UsageError(
            f"These beats have too few usable shapes for {n_components} KL functions; "
            "train on more records, or lower n_components."
        )
    functions = functions.T[: -n_components - 1 : -1]
    peaks = np.take_along_axis(functions, np.abs(functions).argmax(axis=1)[:, None], axis=1)
    return np.asarray(functions * np.sign(peaks))


def _load(path: str | os.PathLike[str]) -> xr.DataArray:
    try:
        with NETCDF_LOCK:
            return xr.load_dataarray(Path(path).expanduser(), engine="netcdf4")
    except (OSError, ValueError) as error:
        raise UsageError(
            f"basis {path} cannot be read ({error}); write one with kl_basis(ds).to_netcdf(path)."
        ) from error
