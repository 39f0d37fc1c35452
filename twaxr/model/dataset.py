"""The Dataset of beats as methods need it, whatever the user has selected or reordered."""

import logging

import numpy as np
import xarray as xr

from twaxr.model.blocks import blank_block
from twaxr.model.corrections import usable_with
from twaxr.model.errors import UsageError
from twaxr.model.schema import (
    BEAT_VARIABLES,
    CATALOGUE_VARIABLES,
    CHUNK_BEATS,
    SAMPLE_MS,
    Array,
    BeatType,
    coordinates,
    variables_of,
)

INPUTS = ("ecg", "usable", "time", "rr", "beat_type", "pq_level")
HOW_TO_MASK = "To mask by lead or by sample, use ds.assign(usable=ds.usable & keep), not ds.where."

_START = "start from twaxr.read, open_store, from_array or from_beats"
_TIME_POWERS = {"s": 1, "ms": 1, "min-1": -1}
_SELECTABLE = ("record", "lead")
_OPTIONAL = {"beat_type": np.uint8(BeatType.NORMAL), "pq_level": np.float32(0)}  # for the gates
_log = logging.getLogger("twaxr")


def standardise(ds: xr.Dataset, *, lazy: bool = True) -> xr.Dataset:
    """The inputs of a method: checked, in the declared axis order, and chunked record by record.

    Chunks along `beat` stay as `ecg` has them. Times are slowed down as the beats are, so no method
    need know of species. Nothing is computed. Unless `lazy`, what is in memory stays there.
    """
    require_beats(ds)
    ds = ds.assign({name: value for name, value in _OPTIONAL.items() if name not in ds})
    _check_labels(ds)
    labels = {dim: np.atleast_1d(ds[dim].values) for dim in BEAT_VARIABLES["ecg"].dims}
    beat_chunks = ds["ecg"].variable.chunksizes.get("beat", CHUNK_BEATS)
    chunks = {"record": 1, "lead": 1, "beat": beat_chunks, "sample": -1}
    variables = {}
    for name in INPUTS:
        dims, variable = BEAT_VARIABLES[name].dims, ds[name].variable
        if not set(variable.dims) <= set(dims):
            raise UsageError(
                f"{name} has the dimensions {variable.dims}, but may only have {dims}; "
                f"select from the others. {HOW_TO_MASK}"
            )
        units = BEAT_VARIABLES[name].units
        if units and variable.attrs.get("units", units) != units:
            raise UsageError(f"{name} is in {variable.attrs['units']}; convert it to {units}.")
        variable = _rescaled(variable, time_scale(ds)) if units == "s" else variable
        variable = variable.set_dims({dim: len(labels[dim]) for dim in dims})
        in_chunks = lazy or variable.chunks
        variables[name] = variable.chunk({d: chunks[d] for d in dims}) if in_chunks else variable
    if not _is_as_stored(ds):
        variables["usable"] = _usable(ds, variables["usable"], variables["beat_type"])
    standard = xr.Dataset(variables, labels)
    standard["n_beats"] = "record", _beat_counts(ds, standard)
    standard["has_lead"] = ("record", "lead"), _leads_present(ds, standard)
    return standard


def _is_as_stored(ds: xr.Dataset) -> bool:
    """Whether the classes are still those by which a store's beats were graded.

    Its arrays are named after their variables and one token, and any change gives another name.
    """
    names = {name: getattr(ds[name].data, "name", "") for name in ("usable", "beat_type")}
    return bool(names["usable"].replace("usable-", "beat_type-", 1) == names["beat_type"] != "")


def _usable(ds: xr.Dataset, usable: xr.Variable, beat_type: xr.Variable) -> xr.Variable:
    """With the effect of any change that the user has made to `beat_type`."""
    if beat_type.dtype.kind not in "iuf":
        codes = ", ".join(f"{own.value} {own.name.lower()}" for own in list(BeatType)[1:])
        raise UsageError(f"beat_type must hold numbers ({codes}); it holds {beat_type.dtype}.")
    rejection = ds["rejection"].variable if "rejection" in ds else xr.Variable((), 0)
    if not set(rejection.dims) <= set(usable.dims):
        rejection = xr.Variable((), 0)
    rejection = rejection.set_dims(usable.sizes)
    rejection = rejection.chunk(usable.chunksizes) if usable.chunks else rejection
    changed: xr.Variable = xr.apply_ufunc(
        usable_with, usable, rejection, beat_type, dask="parallelized", output_dtypes=[bool]
    )
    return changed


def require_beats(ds: xr.Dataset) -> None:
    """Raise a `UsageError` unless `ds` has the variables and labels of beats."""
    if not isinstance(ds, xr.Dataset):
        raise UsageError(f"This needs a Dataset of beats, and got a {type(ds).__name__}; {_START}.")
    needed = (name for name in (*INPUTS, *BEAT_VARIABLES["ecg"].dims) if name not in _OPTIONAL)
    if missing := [name for name in needed if name not in ds]:
        raise UsageError(f"The Dataset lacks {', '.join(missing)}; {_START}, and drop no labels.")


def like_input(result: xr.Dataset, ds: xr.Dataset) -> xr.Dataset:
    """Give `result` true times and the user's labels, less the dimensions selected down to one."""
    result = result.squeeze([dim for dim in _SELECTABLE if dim not in ds.dims])
    scale = time_scale(ds)
    result = result.assign(
        {
            name: _rescaled(variable, scale**-power)
            for name, variable in variables_of(result).items()
            if (power := _TIME_POWERS.get(variable.attrs.get("units", "")))
        }
    )
    if "method" in result.attrs:
        result["time_scale"] = scale.set_dims(result["n_beats"].sizes)
    own = {name: c.variable for name, c in ds.coords.items() if set(c.dims) <= set(_SELECTABLE)}
    for name in own.keys() & result.data_vars.keys():
        _log.warning("The result has a %s of its own; rename that coordinate to keep it.", name)
    return result.assign_coords({name: c for name, c in own.items() if name not in result})


def time_scale(ds: xr.Dataset) -> xr.Variable:
    """Per record, how many times longer `sample` is than true time."""
    declared = CATALOGUE_VARIABLES["time_scale"]
    own = ds["time_scale"].variable if "time_scale" in ds else xr.Variable((), declared.fill)
    # `where` spreads it over the dimensions of its condition.
    own = own.max([dim for dim in own.dims if dim != "record"]).fillna(declared.fill)
    return xr.Variable(own.dims, own.data, declared.attrs)


def _rescaled(variable: xr.Variable, factor: xr.Variable) -> xr.Variable:
    if factor.chunks is None and np.all(factor.values == 1):
        return variable
    scaled = (variable * factor).astype(variable.dtype)
    return xr.Variable(scaled.dims, scaled.data, variable.attrs)


def empty_record() -> xr.Dataset:
    """A record without beats, on which a method can check its parameters."""
    return xr.Dataset(
        {
            name: BEAT_VARIABLES[name].label(empty[None])
            for name, empty in blank_block(1, 0).items()
        },
        coordinates(record=[""], lead=[""], beat=[], sample=SAMPLE_MS),
    )


def _check_labels(ds: xr.Dataset) -> None:
    if not np.array_equal(ds["sample"], SAMPLE_MS):
        raise UsageError("Methods cut whole beats by their segment=; do not select on sample.")
    if "beat" not in ds.dims or np.any(np.diff(ds["beat"]) != 1):
        raise UsageError(
            "Beats must be consecutive, since dropping one reverses the phase of alternans; "
            "select a slice of them, or set usable to False for those to leave out."
        )
    if "lead" in ds.dims and not ds.indexes["lead"].is_unique:
        raise UsageError("A lead is there twice; select each once, or give each its own name.")
    if not ds["record"].size or (ds["beat"].size and not ds["lead"].size):
        raise UsageError("The Dataset has no record or no lead; select at least one.")


def _beat_counts(ds: xr.Dataset, standard: xr.Dataset) -> Array:
    """For each record, a position along `beat` from which there is only padding."""
    size = standard.sizes["beat"]
    counts = _hint(ds, "n_beats", {"record": standard.sizes["record"]}, size)
    return np.asarray(np.fmin(counts, size), int)


def _leads_present(ds: xr.Dataset, standard: xr.Dataset) -> Array:
    sizes = {dim: standard.sizes[dim] for dim in _SELECTABLE}
    present = np.asarray(_hint(ds, "has_lead", sizes, True) != 0)
    present[~present.any(axis=1)] = True  # a record with none still has windows, all refused
    return present


def _hint(ds: xr.Dataset, name: str, sizes: dict[str, int], default: int) -> Array:
    """A variable that saves reading, if there is any to do and it can be had without computing."""
    if (
        name in ds
        and ds["ecg"].chunks
        and ds[name].chunks is None
        and set(ds[name].dims) <= set(sizes)
    ):
        return np.asarray(ds[name].variable.set_dims(sizes))
    return np.full(tuple(sizes.values()), default)
