"""Short summaries for the terminal."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from twaxr.model.errors import printable
from twaxr.model.schema import RECORD_COLUMNS
from twaxr.output.files import REPORT
from twaxr.output.tables import CLINICAL
from twaxr.output.words import what_was_found, what_was_ruled_out
from twaxr.store.layout import FORMAT_KEY
from twaxr.store.read import unfinished

MAX_ROWS = 40

_MAX_NAMES = 4
_TEXT_COLUMNS = ("record", "method", "alternans", "lead", "leads", "true lead", "found lead")


def print_verdicts(records: pd.DataFrame, out: str) -> None:
    """The rows of records.csv in brief."""
    records = records.drop(columns=records.attrs.get(CLINICAL, []))
    if len(records) > MAX_ROWS and records["method"].nunique() > 1:
        _print_agreement(records)
    else:
        _print_each(records)
    _print_remarks(_reasons(records))
    _print_remarks(records.set_index("record")["notes"].dropna().items())
    for method, own in records.groupby("method", sort=False):
        count = own["status"].value_counts()
        _print_line(
            f"{method}: alternans in {own['detected'].sum()} of {len(own)} records; "
            f"{count.get('inconclusive', 0)} inconclusive, {count.get('error', 0)} with an error."
        )
    report = Path(out, REPORT)
    _print_line(f"Results are in {out}" + f"; to see the beats, open {report}" * report.exists())


def print_store(ds: xr.Dataset, source: str, max_rows: int | None = MAX_ROWS) -> None:
    """The catalogue of a store, or of recordings."""
    stored, leads = FORMAT_KEY in ds.attrs, ds["lead"].values
    facts = ds.drop_dims(["lead", "beat", "sample"], errors="ignore").to_dataframe()
    rows = [
        (
            str(record),
            _clock(row["duration"]),
            _format(row["source_fs"], "g"),
            str(row["n_beats"])
            if row["complete"]
            else "unfinished" * (stored and not row["error"]),
            " ".join(leads[has_lead]),
        )
        for (record, row), has_lead in zip(facts.iterrows(), ds["has_lead"].values, strict=True)
    ]
    _print_table(("record", "length", "Hz", "beats" * stored, "leads"), rows, max_rows)
    for column in ("error", "notes"):
        _print_remarks(facts[column].items())
    totals = f"{len(facts)} record(s), {_clock(facts['duration'].sum())} long"
    if stored:
        totals += f", {facts['n_beats'].sum():,} beats, store format {ds.attrs[FORMAT_KEY]}"
        if n_unfinished := int(unfinished(ds).sum()):
            totals += f"; {n_unfinished} unfinished"
    _print_line(f"{source}: {totals}; {(facts['error'] != '').sum()} not read.")


def print_comparison(records: pd.DataFrame, out: Path) -> None:
    """The demo's results beside its truth."""
    rows = [
        (
            row["record"],
            _verdict(row),
            _format(row["true_uv"], ".1f"),
            _format(row["amplitude_uv"], ".1f"),
            _format(row["true_lead"]),
            _format(row["lead"]),
            _span(row["true_start_s"], row["true_end_s"]),
            _span(row["start_s"], row["end_s"]),
        )
        for row in records.to_dict("records")
    ]
    pairs = [f"{side}\n{what}" for what in ("uV", "lead", "span") for side in ("true", "found")]
    _print_table(("record", "alternans", *pairs), rows)
    _print_line(f"To see the beats, open {out / REPORT}")


def _print_each(records: pd.DataFrame) -> None:
    """A row per record and method. If there are many, the largest come first."""
    shown = records
    if len(records) > MAX_ROWS:
        shown = records.sort_values(["level_uv", "amplitude_uv"], ascending=False, kind="stable")
    rows = [
        {
            "record": row["record"],
            "method": row["method"],
            "level\nuV": _format(row["level_uv"], ".1f"),
            "95 %\ninterval": _interval(row["level_low_uv"], row["level_high_uv"]),
            "alternans": ": ".join(filter(None, [_verdict(row), what_was_found(row)])),
            "lead": _format(row["lead"]),
            "peak\nat": _clock(row["peak_time_s"]),
            "p": _format(row["p_value"], ".1g"),
            "judged": _format(row["judged_fraction"], ".0%"),
        }
        for row in shown.to_dict("records")
    ]
    # These would only take the room that a narrow terminal lacks.
    needless = ["method"] * (records["method"].nunique() == 1)
    headers = [name for name in rows[0] if name not in needless and any(row[name] for row in rows)]
    _print_table(headers, [[row[name] for name in headers] for row in rows])
    named = [(f"{row['record']} ({row['method']})", row) for row in shown.to_dict("records")]
    _print_remarks((name, what_was_ruled_out(row)) for name, row in named)
    _print_remarks((name, _own_figures(row)) for name, row in named)


def _print_agreement(records: pd.DataFrame) -> None:
    """A row per record, for how far the methods agree; those that most find come first."""
    rows = []
    for record, own in records.groupby("record", sort=False):
        found, level = own[own["detected"].fillna(False)], _format(own["level_uv"].max(), ".1f")
        size, judged = _format(found["amplitude_uv"].median(), ".1f"), own["detected"].count()
        cells = str(record), level, f"{len(found)} of {judged}", size, _some(found["method"])
        rows.append((len(found), cells))
    rows.sort(key=lambda row: -row[0])
    headers = "record", "level uV", "found by", "median uV", "method"
    _print_table(headers, [cells for _, cells in rows])


def _own_figures(row: dict[Any, Any]) -> str:
    own = {name: v for name, v in row.items() if name not in RECORD_COLUMNS and pd.notna(v)}
    return ", ".join(f"{n} {round(v, 2) if isinstance(v, float) else v}" for n, v in own.items())


def _reasons(records: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """Why records were not judged. What holds for many records or methods is said once."""
    several = records["method"].nunique() > 1
    for reason, rows in records.dropna(subset="reason").groupby("reason", sort=False):
        who = _some(rows["record"])
        if several and (rows["status"] != "error").any():
            who += f" ({_some(rows['method'])})"
        yield who, str(reason)


def _some(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - _MAX_NAMES} more" * (len(distinct) > _MAX_NAMES)
    return ", ".join(distinct[:_MAX_NAMES]) + more


def _verdict(row: dict[Any, Any]) -> str:
    if row["status"] != "ok":
        return str(row["status"])
    return "yes" if row["detected"] else "no"


def _format(value: Any, spec: str = "") -> str:
    return "" if pd.isna(value) else format(value, spec)


def _clock(seconds: float) -> str:
    if pd.isna(seconds):
        return ""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}".removeprefix("0:")


def _interval(low: float, high: float) -> str:
    return "" if pd.isna(low) else f"{low:.1f} to {high:.1f}"


def _span(start_s: float, end_s: float) -> str:
    return f"{_clock(start_s)}-{_clock(end_s)}".strip("-")


def _print_table(
    headers: Sequence[str], rows: Sequence[Sequence[str]], max_rows: int | None = MAX_ROWS
) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    for header in headers:
        is_text = header.replace("\n", " ") in _TEXT_COLUMNS
        table.add_column(header, justify="left" if is_text else "right", overflow="fold")
    for row in rows[:max_rows]:
        table.add_row(*map(_as_plain_text, row))
    Console().print(table)
    if n_more := len(rows) - table.row_count:
        _print_line(f"... and {n_more} more")
    _print_line("")


def _print_remarks(remarks: Iterable[tuple[Any, str]]) -> None:
    lines = list(dict.fromkeys(f"{record}: {remark}" for record, remark in remarks if remark))
    for line in lines[:MAX_ROWS]:
        _print_line(line)
    if len(lines) > MAX_ROWS:
        _print_line(f"... and {len(lines) - MAX_ROWS} more")


def _print_line(line: str) -> None:
    Console().print(_as_plain_text(line), soft_wrap=True)


def _as_plain_text(text: str) -> Text:
    """Names come from files, so they are never markup or control codes."""
    return Text(printable(text))
