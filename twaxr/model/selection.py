"""Choosing beats by time, and cutting padding away."""

import datetime
import logging
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from twaxr.model.dataset import require_beats
from twaxr.model.errors import UsageError
from twaxr.model.history import noted
from twaxr.model.schema import BEAT_VARIABLES, DAY_S

Time = float | str | timedelta | np.timedelta64 | datetime.time | xr.DataArray | None

_CLOCK = re.compile(r"\s*(\d\d?):([0-5]\d)(?::([0-5]\d(?:\.\d*)?))?\s*")
_ASK = "read the recordings with clock=True (--clock)"
_TIMES = "clock_start", "duration"
_MOST_NOTED = 20  # records with a time of their own


def between(ds: xr.Dataset, start: Time = None, end: Time = None) -> xr.Dataset:
    """Keep the beats from `start` until `end`, lazily. All others become padding.

    Beats keep their numbers and times, so results stay on each record's own clock. A method gives
    what it would for a slice of the same beats. To save reading the rest, follow with `trim`.

    Parameters
    ----------
    ds : xarray.Dataset
        Beats, as from `read` or `open_store`.
    start, end : float, str, timedelta, datetime.time or xarray.DataArray, optional
        From the start of the recording: seconds, or what `pandas.Timedelta` takes, such as
        ``"10min"``. A DataArray over record gives each its own; NaN leaves it no beats.

        For beats that were read with ``clock=True``, ``"10:37:30"`` and ``"10:37"`` are times of
        day, as a `datetime.time` always is. Two of them select those hours of every day, across
        midnight too. One alone is its first occurrence.

    Returns
    -------
    xarray.Dataset
        Of the same shape.
    """
    require_beats(ds)
    start_s, end_s = as_seconds("start", start, ds, -np.inf), as_seconds("end", end, ds, np.inf)
    time_s, hours_s = ds["time"].variable, [_time_of_day(time, ds) for time in (start, end)]
    if hours_s[0] is not None and hours_s[1] is not None:
        kept = (time_s - start_s) % DAY_S < ((hours_s[1] - hours_s[0]) % DAY_S or DAY_S)
    elif not (start_s.chunks or end_s.chunks) and (start_s >= end_s).any():
        raise UsageError("end must come after start; both count from the start of the recording.")
    else:
        kept = (time_s >= start_s) & (time_s < end_s)
    if _is_elapsed(start, ds):
        _require_within(start, float(start_s), ds)
    warn_of_elapsed(ds, start, end)
    masked = {
        name: ds[name].variable.where(kept, np.array(declared.fill, ds[name].dtype))
        for name, declared in BEAT_VARIABLES.items()
        if name in ds
    }
    for name, variable in masked.items():
        variable.attrs = ds[name].attrs
    span = f"{_in_words(start, start_s, ds, 'the start')} to {_in_words(end, end_s, ds, 'the end')}"
    return noted(ds.assign(masked), "between", f"only the beats from {span} were used")


def warn_of_elapsed(ds: xr.Dataset, *times: Time) -> None:
    """Without a clock, `h:mm:ss` counts from the start. Its writer may mean the time of day."""
    for time in times:
        if _is_elapsed(time, ds) and (time_s := float(as_seconds("time", time, ds, 0))) >= 3600:
            words = "%s is taken as %.0f s after the start; for the time of day, %s."
            logging.getLogger("twaxr").warning(words, time, time_s, _ASK)
            break


def _is_elapsed(time: Time, ds: xr.Dataset) -> bool:
    """Whether it is written as a time of day, and is not read as one."""
    return isinstance(time, str) and bool(_CLOCK.fullmatch(time)) and _time_of_day(time, ds) is None


def _require_within(start: Time, start_s: float, ds: xr.Dataset) -> None:
    duration_s = ds["duration"].variable if "duration" in ds else ds["time"].variable
    if not duration_s.chunks and start_s > (longest_s := float(duration_s.max())):
        raise UsageError(
            f"{start} counts from the start of the recording, and the longest lasts "
            f"{longest_s:.0f} s; for the time of day, {_ASK}."
        )


def _in_words(time: Time, time_s: xr.Variable, ds: xr.Dataset, default: str) -> str:
    if time is None:
        return default
    if _time_of_day(time, ds) is not None:
        return f"{time} by the clock"
    if time_s.chunks:
        return "each record's own time"
    if not time_s.dims:
        return f"{float(time_s):.10g} s"
    each = [
        f"{s:.10g} s in {name}" for name, s in zip(ds["record"].values, time_s.values, strict=True)
    ]
    extent = f"{float(time_s.min()):.10g} to {float(time_s.max()):.10g} s"
    return f"each record's own time ({', '.join(each) if len(each) <= _MOST_NOTED else extent})"


def trim(ds: xr.Dataset) -> xr.Dataset:
    """Cut away the leads, and the beats at either end, that are padding in every record.

    This reads the beats' times, and nothing else.

    Parameters
    ----------
    ds : xarray.Dataset
        Beats, as from `open_store` or `between`.

    Returns
    -------
    xarray.Dataset
        As lazy as it was.
    """
    require_beats(ds)
    ds = noted(ds, "trim", "leads and beats that no record has were cut away")
    if "lead" in ds.dims:
        present = ds["has_lead"] if "has_lead" in ds else ds["ecg"].isel(sample=0).notnull()
        ds = ds.isel(lead=_any_along(present == 1, "lead"))
    if "beat" not in ds.dims:
        return ds
    real = np.flatnonzero(_any_along(ds["time"].notnull(), "beat"))
    first, stop = (real[0], real[-1] + 1) if len(real) else (0, 0)
    ds = ds.isel(beat=slice(first, stop))
    if "n_beats" in ds:  # beats past it are never read
        ds["n_beats"] = ds["n_beats"].copy(data=(ds["n_beats"] - first).clip(0, stop - first).data)
    return ds


def for_records(name: str, array: xr.DataArray, ds: xr.Dataset) -> xr.DataArray:
    """A user's array with its records, if it has any, in the order of those of `ds`."""
    if "record" not in array.dims:
        return array.drop_vars("record", errors="ignore")
    records = np.atleast_1d(ds["record"])
    if "record" not in array.coords:
        if array.sizes["record"] != len(records):
            raise UsageError(f"{name} must have a value for each of the {len(records)} records.")
        array = array.assign_coords(record=records)
    if not array.indexes["record"].is_unique:
        raise UsageError(f"{name} has a record twice; give each one value.")
    if len(missing := records[~np.isin(records, array["record"])]):
        raise UsageError(f"{name} lacks the record {missing[0]}; add it, or select the others.")
    return array.sel(record=ds["record"].values)


def _any_along(flags: xr.DataArray, dim: str) -> Any:
    return flags.any([other for other in flags.dims if other != dim]).values


def as_seconds(name: str, time: Time, ds: xr.Dataset, default: float) -> xr.Variable:
    """A user's time, for all the records of `ds` or for each."""
    if isinstance(time, xr.DataArray) and set(time.dims) <= {"record"}:
        own = for_records(name, time, ds).variable
        if own.dtype.kind in "iufm":
            return own / np.timedelta64(1, "s") if own.dtype.kind == "m" else own
        each = [as_seconds(name, value, ds, default) for value in own.values.ravel().tolist()]
        # A time of day gives one for each record, of which each takes its own.
        picked = [
            value.values[index] if value.dims else value.values for index, value in enumerate(each)
        ]
        return own.copy(data=np.reshape(picked, own.shape)) if own.dims else each[0]
    if time is None:
        return xr.Variable((), default)
    if (of_day_s := _time_of_day(time, ds)) is not None:
        return _since_start(name, of_day_s, ds)
    if isinstance(time, str | timedelta | np.timedelta64):
        with suppress(ValueError):  # pandas would take a bare number for nanoseconds
            bare = isinstance(time, str) and time.replace(".", "", 1).strip().isdigit()
            return xr.Variable((), float(str(time)) if bare else pd.Timedelta(time).total_seconds())
    elif isinstance(time, Real) and not np.isnan(float(time)):
        return xr.Variable((), float(time))
    raise UsageError(
        f'{name} must be seconds, a duration such as "10min", or a DataArray of them over record; '
        f"got {time!r}. For a time of day, {_ASK}, and write it as h:mm:ss without a date."
    )


def _time_of_day(time: Time, ds: xr.Dataset) -> float | None:
    """In seconds after midnight, if that is what the user means."""
    if isinstance(time, datetime.time):
        return 3600 * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6
    if isinstance(time, str) and "clock_start" in ds and (found := _CLOCK.fullmatch(time)):
        seconds = 3600 * int(found[1]) + 60 * int(found[2]) + float(found[3] or 0)
        return seconds if seconds <= DAY_S else None
    return None


def _since_start(name: str, of_day_s: float, ds: xr.Dataset) -> xr.Variable:
    """To its first occurrence; or back to the one before, if that lies nearer to the recording."""
    if "clock_start" not in ds:
        raise UsageError(f"{name} is a time of day, and these records have none; {_ASK}.")
    clock_s, duration_s = (_of_records(ds, fact) for fact in _TIMES)
    if clock_s.isnull().all():
        raise UsageError(
            f"{name} is a time of day, and no file states when its recording began; give seconds, "
            "or assign clock_start over record, in seconds after midnight."
        )
    since_s: xr.Variable = (of_day_s - clock_s) % DAY_S
    return since_s - DAY_S * (since_s - duration_s > DAY_S - since_s)


def record_times(ds: xr.Dataset) -> dict[str, Mapping[str, float]]:
    """The `duration` and `clock_start` of each record; NaN where they are unknown."""
    names = np.atleast_1d(ds["record"])
    columns = (np.broadcast_to(_of_records(ds, name), len(names)).tolist() for name in _TIMES)
    return {
        str(record): dict(zip(_TIMES, own, strict=True))
        for record, *own in zip(names, *columns, strict=True)
    }


def _of_records(ds: xr.Dataset, name: str) -> xr.Variable:
    """`where` spreads such a number over the dimensions of its condition."""
    own = ds[name].variable if name in ds else xr.Variable((), np.nan)
    return own.max([dim for dim in own.dims if dim != "record"]).compute()
