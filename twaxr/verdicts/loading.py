"""Checking a method's result, computing what tables need of it, and taking it apart by record."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from twaxr.model.errors import UsageError
from twaxr.model.schema import (
    OF_EPISODES,
    OF_FITTED_EPISODES,
    OF_GATES,
    OF_LEVEL,
    RECORD_VARIABLES,
    WINDOW_VARIABLES,
    Array,
    WindowStatus,
    first_real,
    variables_of,
)
from twaxr.verdicts.level import RECORD_LEVEL

IN_LEADS = "episode_lead_amplitude", "episode_lead_noise", "episode_lead_peak_ms"

_WHOLE = "Select leads and beats before the method, or filter the table after it is made."
_OPTIONAL = {  # some methods, and the results of some versions, lack these
    *("waveform", "record_limit", "record_amplitude_low", "record_amplitude_high"),
    *OF_GATES,
    *OF_EPISODES,
    *OF_FITTED_EPISODES,
    *OF_LEVEL,
    *RECORD_LEVEL.values(),
} - {"episode", "episode_peak"}
_ORDER = "record", "window", "lead"
_K_SCORES = "lead_k_score", "vector_k_score"
_NEEDED = [name for name in (*WINDOW_VARIABLES, *RECORD_VARIABLES) if name not in _OPTIONAL]

Record = dict[str, Any]
"""One record's share of each variable of a result, as plain arrays and numbers."""


def loaded(result: xr.Dataset) -> xr.Dataset:
    """What the tables need of a result, computed, with all its dimensions in the usual order."""
    if "method" not in result.attrs or "p_value" not in result:
        raise UsageError(
            "Tables are made from a method's result, with its attributes; "
            "use ds.twa.gls().twa.records()."
        )
    if missing := [name for name in _NEEDED if name not in result.variables]:
        raise UsageError(
            f"This result lacks {', '.join(missing)}; drop no variables before a table."
        )
    if dims := stacked_dims(result):
        raise UsageError(f"This needs a single result, and has a stack; select one {dims[0]}.")
    beyond_record = ({*result.variables[name].dims} - {"record"} for name in ("status", "n_beats"))
    if list(beyond_record) != [{"window"}, set()]:
        raise UsageError(f"This result is masked or reduced. {_WHOLE}")
    # With a single lead selected, only their names tell the variables that are per lead.
    per_lead = [name for name in ("lead_amplitude", *IN_LEADS) if name in result]
    wanted = [
        name
        for name, variable in variables_of(result).items()
        if set(variable.dims) <= {"record", "window"}
        and not name.startswith(("lead_", "episode_lead_"))
    ]
    scores = _K_SCORES if all(name in result for name in ("k_score", *_K_SCORES)) else ()
    result = result[[*wanted, *per_lead, *scores]].compute()
    if scores:
        result = result.assign(v_alt_lead=_lead_of_figures(result))
        result = result.drop_vars([*scores, "vector"])
    if "lead" not in result.dims:
        expanded = {name: result[name].expand_dims("lead") for name in per_lead}
        result = result.drop_vars("lead").assign(expanded)
    if "record" not in result.dims:
        result = result.expand_dims("record")
    if any(own.dims != _ORDER[: own.ndim] for own in variables_of(result).values()):
        result = result.transpose(*_ORDER)
    result = _unmasked(result)
    largest = np.fmax.reduce(result["lead_amplitude"].values, axis=2, initial=np.nan)
    if not np.array_equal(largest, result["amplitude"], equal_nan=True):
        raise UsageError(f"This result lacks leads that its amplitudes come from. {_WHOLE}")
    return result


def stacked_dims(result: xr.Dataset) -> list[Hashable]:
    """The user's own dimensions, along which `concat` has stacked whole results."""
    dims = result.variables["status"].dims if "status" in result.variables else ()
    return [dim for dim in dims if dim not in ("record", "window", "lead", "sample")]


def _lead_of_figures(result: xr.Dataset) -> xr.Variable:
    """The recorded or vector lead whose figures `spectral` gives for each window."""
    k_score, names, matches = result.variables["k_score"], [], []
    for dim, name in zip(("lead", "vector"), _K_SCORES, strict=True):
        names += np.atleast_1d(result[dim]).tolist()
        same = (result.variables[name] == k_score).transpose(*k_score.dims, ...)
        matches.append(same.values.reshape(k_score.size, result[dim].size))
    found = largest_leads(np.where(np.hstack(matches), 1, np.nan), np.array(names))
    return xr.Variable(k_score.dims, found.reshape(k_score.shape))


def _unmasked(result: xr.Dataset) -> xr.Dataset:
    """With the integers and flags that `concat` and `where` made floats, and padding for NaN."""
    declared = WINDOW_VARIABLES | RECORD_VARIABLES
    kinds = {name: own.dtype.kind for name, own in variables_of(result).items() if name in declared}
    if not (masked := [n for n, kind in kinds.items() if kind != np.dtype(declared[n].dtype).kind]):
        return result
    result = result.isel(record=result["n_beats"].notnull().values)
    if "status" in masked:  # it may have the windows of another step
        result = result.isel(window=result["status"].notnull().any("record").values)
    return result.assign(
        {n: result.variables[n].fillna(declared[n].fill).astype(declared[n].dtype) for n in masked}
    )


def each_record(result: xr.Dataset) -> Iterator[Record]:
    """The records of a `loaded` result, with each window's largest `lead` or its episode's."""
    if (
        np.sum(result["status"].values == WindowStatus.OK, 1) != result["n_judged_windows"].values
    ).any():
        raise UsageError(f"This result lacks windows that its verdicts rest on. {_WHOLE}")
    variables = {name: v for name, v in variables_of(result).items() if "record" in v.dims}
    variables["record"] = result["record"].variable
    values = {name: v.values for name, v in variables.items()}
    leads, windows = result["lead"].values, result["window"].values
    for index in range(result.sizes["record"]):
        real = slice(first_real(values["status"][index]), None)
        record = {
            name: values[name][(index, real) if "window" in variable.dims else index]
            for name, variable in variables.items()
        }
        in_leads = record["lead_amplitude"]
        if IN_LEADS[0] in record:
            of_episode = np.abs(record[IN_LEADS[0]])
            in_leads = np.where(record["episode_peak"][:, None], of_episode, in_leads)
        lead = largest_leads(in_leads, leads)
        n_windows = np.sum(record["status"] != WindowStatus.PADDING)
        yield record | {
            "window": windows[real],
            "lead": lead,
            "n_windows": n_windows,
        }


def largest_leads(lead_amplitude: Array, leads: Array) -> Array:
    """For (window, lead) amplitudes, the name of the largest lead, or None."""
    ranked = np.column_stack([np.full(len(lead_amplitude), -1), lead_amplitude])
    return np.asarray(np.array([None, *leads.tolist()], object)[np.nanargmax(ranked, axis=1)])
