"""The times from which a trend counts: one for each record, or a table of events."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from twaxr.io.events.event import as_table
from twaxr.io.events.table import load_events, some_rows, start_column, table_events
from twaxr.io.sheets import Names, Row
from twaxr.io.times import Facts, spans_s
from twaxr.model.errors import UsageError
from twaxr.model.schema import Array
from twaxr.model.selection import Time, as_seconds, record_times, warn_of_elapsed

Origin = Time | os.PathLike[str] | pd.Series | pd.DataFrame

_TIMES = "time", "time_s", "origin_s", "onset_s", "onset", "event_s", "start_s", "seconds"
_log = logging.getLogger("twaxr")


def origins(origin_s: Origin, result: xr.Dataset) -> xr.DataArray:
    """In seconds. Those of events are over `event`, with their table's columns as coordinates."""
    records = np.atleast_1d(result["record"].values)
    is_named = isinstance(origin_s, str) and Path(origin_s).suffix[1:].isalpha()  # not "1.5min"
    if isinstance(origin_s, os.PathLike) or (is_named and isinstance(origin_s, str)):
        origin_s = _read(Path(origin_s), record_times(result))
    if isinstance(origin_s, pd.DataFrame):
        return _of_events(origin_s, Names(map(str, records)))
    if isinstance(origin_s, pd.Series):
        own = origin_s.set_axis(origin_s.index.map(str))
        if not own.index.is_unique:
            raise UsageError(
                "origin_s has a record twice; for several events, give a DataFrame with the "
                "columns record and start_s."
            )
        origin_s = xr.DataArray(own.reindex(records.astype(str)).to_numpy(), {"record": records})
    warn_of_elapsed(result, origin_s)
    return xr.DataArray(as_seconds("origin_s", origin_s, result, 0)).compute()


def _read(path: Path, records: Mapping[str, Facts]) -> pd.Series | pd.DataFrame:
    """The file may be of a whole study, and the result of some of its records."""
    sheet, names = load_events(path), Names(records)
    # With one event for each record, the last of several such columns counts.
    time = next((name for name in reversed(sheet.names) if name in _TIMES), start_column(sheet))
    cells = zip(sheet.column("record"), sheet.column(time), strict=True)
    sheet = some_rows(sheet, [bool(names.like(record) and cell) for record, cell in cells])
    if len(set(own := list(map(names.of, sheet)))) == len(own):
        return pd.Series(spans_s(sheet, [records[name] for name in own], time, time)[0], own)
    return as_table(table_events(sheet, records))


def _of_events(events: pd.DataFrame, names: Names) -> xr.DataArray:
    if "record" in events.index.names and "record" not in events:
        events = events.reset_index()
    if not ({"record", "start_s"} <= set(events) and events.columns.is_unique):
        raise UsageError(
            "origin_s must have the columns record and start_s, once each, as read_events gives."
        )
    if not events.index.is_unique or events.index.nlevels > 1:  # as `concat` leaves it
        events = events.reset_index(drop=True)
    given = events["record"].map(str)
    rows = (Row("origin_s", {"record": name}) for name in given.unique())
    records = given.map({row.cells["record"]: names.of(row) for row in rows if names.has(row)})
    if len(others := given[records.isna()]):
        _log.info("left out %d event(s) of other records, such as %r", len(others), others.iloc[0])
    events = events.assign(record=records)[records.notna()]
    start_s = _plain(events["start_s"])
    if start_s.dtype.kind == "m":
        start_s = start_s / np.timedelta64(1, "s")
    if len(events) and (start_s.dtype.kind not in "iuf" or np.isinf(start_s).any()):
        raise UsageError(
            "The column start_s of origin_s must hold seconds; read_events reads h:mm:ss as well."
        )
    events = events.assign(start_s=start_s.astype(float)).rename(columns={"event": "event_name"})
    labels = {str(name): ("event", _plain(column)) for name, column in events.items()}
    labels["event"] = "event", events.index.to_numpy()
    return xr.DataArray(events["start_s"].to_numpy(), labels, "event")


def _plain(column: pd.Series) -> Array:
    """As netCDF can store it: missing text is empty."""
    column = column.infer_objects()
    if column.dtype.kind in "biufmM":
        is_nullable = column.hasnans and column.dtype.kind in "biuf"
        return column.to_numpy(float, na_value=np.nan) if is_nullable else column.to_numpy()
    return np.array(["" if pd.isna(cell) else str(cell) for cell in column.tolist()], object)
