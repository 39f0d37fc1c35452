"""Series with a value for each beat."""

from collections.abc import Callable, Mapping
from functools import partial

import dask.array as da
import numpy as np
import xarray as xr

from twaxr.model.dataset import like_input, standardise
from twaxr.model.schema import BEAT_VARIABLES, Array, Variable, coordinates, per_window
from twaxr.windows.choice import status_of
from twaxr.windows.kl import Basis, checked_basis, coefficients
from twaxr.windows.layout import Layout, Windows
from twaxr.windows.sliding import Values, map_windows

Measure = Callable[..., Values]
"""Takes `Windows`, and gives arrays over (lead, beat, ...) for all their beats."""


def kl_series(ds: xr.Dataset, *, basis: Basis = None, n_components: int = 4) -> xr.DataArray:
    """Give each beat's ST-T as its coefficients in a KL basis.

    Parameters
    ----------
    ds : xarray.Dataset
        Beats from `open_store`, `ingest` or `from_array`.
    basis : xarray.DataArray or path, optional
        From `kl_basis`. By default a fixed basis, of modelled ST-T shapes.
    n_components : int, default 4
        The coefficients to give.

    Returns
    -------
    xarray.DataArray
        Lazy, over record, lead, beat and component; NaN for unusable beats. Each beat has its
        `time` as a coordinate.
    """
    functions, _ = checked_basis(basis, n_components)
    outputs = {"kl": per_window("KL series", "uV", "lead", "component")}
    labels = {"component": np.arange(n_components)}
    return per_beat(_kl, ds, outputs, labels=labels, constants={"basis": functions})["kl"]


def per_beat(
    measure: Measure,
    ds: xr.Dataset,
    outputs: Mapping[str, Variable],
    context: int = 0,
    labels: Mapping[str, Array] | None = None,
    constants: Mapping[str, da.Array] | None = None,
) -> xr.Dataset:
    """Lazily, with NaN for unusable beats. `measure` may look `context` beats to either side."""
    layout, kernel = Layout(1, 1, context), partial(_of_own_beats, measure)
    found = map_windows(kernel, standardise(ds), layout, outputs, labels, constants)
    found = found[[*outputs, "start"]].rename(window="beat", start="time")
    found = found.assign_coords(coordinates(beat=found["beat"].values))
    found["time"].attrs = BEAT_VARIABLES["time"].attrs
    return like_input(found.transpose("record", "lead", "beat", ...), ds).set_coords("time")


def _of_own_beats(measure: Measure, windows: Windows, **constants: Array) -> Values:
    values = {"status": status_of(np.ones(len(windows.starts), bool))}
    for name, measured in measure(windows, **constants).items():
        own = np.array(measured)
        own[~windows.usable] = np.nan
        values[name] = own[:, windows.starts].swapaxes(0, 1)
    return values


def _kl(windows: Windows, basis: Array) -> Values:
    return {"kl": coefficients(windows.ecg, windows.rr_s, basis)}
