"""Mixing the leads of beats with given weights."""

from typing import Any, overload

import numpy as np
import xarray as xr

from twaxr.ingestion.aligned import as_beats
from twaxr.model.dataset import require_beats
from twaxr.model.errors import UsageError
from twaxr.model.history import noted
from twaxr.model.schema import BEAT_VARIABLES, CATALOGUE_VARIABLES, Array, coordinates
from twaxr.model.selection import for_records

_PER_LEAD = {n: v for n, v in (BEAT_VARIABLES | CATALOGUE_VARIABLES).items() if "lead" in v.dims}


@overload
def mix(ds: xr.Dataset, weights: xr.DataArray) -> xr.Dataset: ...
@overload
def mix(ds: xr.DataArray, weights: xr.DataArray) -> Any: ...
def mix(ds: xr.Dataset | xr.DataArray, weights: xr.DataArray) -> xr.Dataset | xr.DataArray:
    """Replace the leads by weighted sums of them, lazily.

    Weights that were fitted to the same beats flatter a p-value, since they have already found the
    mix in which noise looks most like alternans. Fit on one stretch, and test on another.

    Parameters
    ----------
    ds : xarray.Dataset or xarray.DataArray
        Beats, as from `read` or `open_store`; or their windows, from `in_windows`.
    weights : xarray.DataArray
        Over lead and component, and perhaps record: your own, or from `vector_weights` or
        ``project(..., window=None)``. A lead that it leaves out, or gives 0 or NaN, is not used.
        For windows they may be over window too, as `project` fits them.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        Beats or windows whose leads are the components, in their order and with their labels. A
        beat is usable in a component where it is usable in every lead that has a weight there.

    Examples
    --------
    >>> ds.twa.mix(twaxr.vector_weights("kors")).twa.gls()  # doctest: +SKIP
    >>> fit = ds.twa.project("pica", window=32)  # doctest: +SKIP
    >>> ds.twa.in_windows(window=32).twa.mix(fit.weights)  # doctest: +SKIP
    """
    if isinstance(ds, xr.DataArray) and "window" in ds.dims:
        return _mix_windows(ds, weights)
    require_beats(ds := as_beats(ds))
    if "lead" not in ds.dims:
        per_lead = [name for name in _PER_LEAD if name in ds]
        ds = ds.drop_vars([*per_lead, "lead"]).assign(
            {n: ds[n].expand_dims("lead") for n in per_lead}
        )
    source, weights = getattr(weights, "attrs", {}).get("source"), _checked(weights, ds)
    sources = ds.sel(lead=weights["lead"].values)
    if "has_lead" not in sources:
        sources["has_lead"] = xr.ones_like(sources["lead"], bool)
    mixed = {
        name: _mixed(name, sources[name].variable, weights.variable)
        for name in _PER_LEAD
        if name in sources
    }
    if not mixed["has_lead"].chunks and not mixed["has_lead"].any():
        leads = ", ".join(map(str, weights["lead"].values))
        raise UsageError(
            f"No record has all the leads of a component ({leads}); give weights for those it has."
        )
    rest = ds.drop_dims("lead").assign(mixed)
    rest = rest.assign_coords(coordinates(lead=weights["component"].values))
    leads, components = (", ".join(map(str, weights[dim].values)) for dim in ("lead", "component"))
    own = " for each record" * ("record" in weights.dims) + (f" from {source}" if source else "")
    return noted(rest, "mix", f"the leads {leads} were mixed into {components} with weights{own}")


def _mix_windows(beats: xr.DataArray, weights: xr.DataArray) -> xr.DataArray:
    if "lead" not in beats.coords or "record" not in beats.coords:
        raise UsageError("These windows lack the labels lead and record; see twaxr.in_windows.")
    beats = beats if "lead" in beats.dims else beats.expand_dims("lead", -1)
    if "window" in getattr(weights, "dims", ()):
        length = weights.attrs.get("window", beats.sizes.get("beat"))
        has_all = beats["window"].isin(weights["window"]).all()
        if not has_all or length != beats.sizes.get("beat", length):
            raise UsageError(
                "weights were fitted to other windows than these; give project and in_windows the "
                "same beats, window and step."
            )
        weights = weights.sel(window=beats["window"].values)
    weights = _checked(weights, beats.coords.to_dataset(), "window")
    mixed = _mixed("ecg", beats.sel(lead=weights["lead"].values).variable, weights.variable)
    labels = {str(name): own for name, own in beats.coords.items() if "lead" not in own.dims}
    components = coordinates(lead=weights["component"].values)
    return xr.DataArray(mixed.transpose(*beats.dims), labels | components, name=beats.name)


def _checked(weights: xr.DataArray, ds: xr.Dataset, *further: str) -> xr.DataArray:
    """With 0 for NaN, the records of `ds`, and only the leads that may count."""
    if not isinstance(weights, xr.DataArray) or weights.dtype.kind not in "biuf":
        raise UsageError(
            "weights must be a DataArray of numbers over lead and component; "
            "of a projection's result, give its .weights."
        )
    if "lead" not in weights.indexes or {*weights.dims} - {"lead", "component", "record", *further}:
        raise UsageError(
            f"weights is over ({', '.join(map(str, weights.dims))}), but must be over named leads, "
            "component and perhaps record; select from the others, or fit with window=None. "
            "Weights over window mix what in_windows gives."
        )
    if "component" not in weights.dims:
        weights = weights.expand_dims("component")
    if not all(weights.get_index(dim).is_unique for dim in ("lead", "component")):
        raise UsageError("weights has a lead or a component twice; give each its own name.")
    weights = for_records("weights", weights, ds).astype(float).fillna(0)
    if not weights.chunks:
        others = [dim for dim in weights.dims if dim != "lead"]
        weights = weights.isel(lead=(weights != 0).any(others).values)
        if not weights.size or np.isinf(weights).any():
            raise UsageError(
                "weights must be finite, and not all 0 or NaN; a projection has none if too few "
                "beats were usable."
            )
    if len(absent := np.setdiff1d(weights["lead"].astype(str), ds["lead"].astype(str))):
        raise UsageError(
            f"weights has the lead {', '.join(absent)}, and the beats have only "
            f"{', '.join(map(str, ds['lead'].values))}; select the same leads in both."
        )
    return weights


def _mixed(name: str, values: xr.Variable, weights: xr.Variable) -> xr.Variable:
    declared = _PER_LEAD[name]
    if values.chunks:
        values = values.chunk({"lead": -1})
    if weights.chunks:
        weights = weights.chunk({"lead": -1, "component": -1})
    mixed: xr.Variable = xr.apply_ufunc(
        _apply,
        values,
        weights,
        kwargs={"name": name},
        input_core_dims=[["lead"], ["lead", "component"]],
        output_core_dims=[["component"]],
        dask="parallelized",
        output_dtypes=[declared.dtype],
    )
    dims = ["lead" if dim == "component" else dim for dim in mixed.dims]
    order = (dim for dim in declared.dims if dim in dims)
    return xr.Variable(dims, mixed.data, declared.attrs | values.attrs).transpose(*order, ...)


def _apply(values: Array, weights: Array, name: str) -> Array:
    """(..., component) from (..., lead), where a lead without a weight cannot spread its NaN."""
    declared = _PER_LEAD[name]
    join: Any
    total: Any
    nothing: int
    if declared.dtype == "bool":
        join, nothing, values = np.logical_and, True, values == 1
    elif declared.flags:
        join, nothing = np.bitwise_or, 0
        values = np.nan_to_num(values, nan=declared.fill).astype(int)
    else:
        join, nothing = np.add, 0
    total = nothing
    for lead in range(values.shape[-1]):
        value, weight = values[..., lead, None], weights[..., lead, :]
        total = join(
            total, np.where(weight != 0, value * weight if join is np.add else value, nothing)
        )
    return np.asarray(np.where((weights != 0).any(axis=-2), total, declared.fill), declared.dtype)
