"""The CSV files of an analysis, with the readers' decisions beside the automatic figures."""

from math import isnan
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from twaxr.io.clinical import as_text
from twaxr.io.sheets import FORMULA, guarded
from twaxr.output.opened import in_batches
from twaxr.verdicts.decisions.log import ACCEPT, DISPUTED, REJECT, Decisions, Outcome
from twaxr.verdicts.decisions.places import Place, recordings_in
from twaxr.verdicts.decisions.rejection import without_rejected
from twaxr.verdicts.level import LEVEL_COLUMNS
from twaxr.verdicts.loading import loaded
from twaxr.verdicts.tables import (
    clinical_columns,
    episodes_table,
    has_period4,
    leads_table,
    rates_table,
    records_table,
    trend_table,
    windows_table,
)

REVIEWED = "episodes", "trend", "rates", "records"
CLINICAL = "clinical_columns"  # the attribute of a table that names them

_LEVEL = LEVEL_COLUMNS.values()
_COUNTS = {ACCEPT: "n_accepted", REJECT: "n_rejected", DISPUTED: "n_disputed"}
_AFTER_REVIEW = {
    "trend": (trend_table, ["amplitude_uv", "burden", *_LEVEL]),
    "rates": (rates_table, ["amplitude_uv", "burden", *_LEVEL]),
    "records": (
        records_table,
        ["detected", "amplitude_uv", "burden", "onset_heart_rate_bpm", *_LEVEL],
    ),
}


def study_tables(
    results: dict[str, xr.Dataset], decisions: Decisions | None
) -> dict[str, pd.DataFrame]:
    """Those that a review bears on, for each method's result for the same records."""
    each = [_of_method(loaded(result), decisions) for result in results.values()]
    tables = {name: pd.concat([own[name] for own in each], ignore_index=True) for name in REVIEWED}
    clinical = clinical_columns(next(iter(results.values())))
    tables["records"] = tables["records"][[*tables["records"].columns.drop(clinical), *clinical]]
    tables["records"].attrs = {CLINICAL: clinical} if clinical else {}
    return tables


def append_study_tables(
    folder: Path, results: dict[str, xr.Dataset], decisions: Decisions | None
) -> pd.DataFrame:
    """Add to their files, and return the rows of records.csv."""
    for name, table in (tables := study_tables(results, decisions)).items():
        append_csv(folder / f"{name}.csv", table)
    return tables["records"]


def write_reviewed(aside: Path, tree: xr.DataTree, decisions: Decisions) -> pd.DataFrame:
    """Write the tables that a review bears on, from open results. Returns records.csv."""
    for name in REVIEWED:
        (aside / f"{name}.csv").unlink(missing_ok=True)
    rows = [append_study_tables(aside, batch, decisions) for batch in in_batches(tree)]
    return pd.concat(rows, ignore_index=True)


def other_tables(results: dict[str, xr.Dataset]) -> dict[str, pd.DataFrame]:
    """Those that no review bears on."""
    tables = {
        "windows": [windows_table(result) for result in results.values()],
        "leads": [leads_table(result) for result in results.values()],
        "period4": [episodes_table(r, 4) for r in results.values() if has_period4(r)],
    }
    return {name: pd.concat(own, ignore_index=True) for name, own in tables.items() if own}


def for_csv(table: pd.DataFrame) -> pd.DataFrame:
    """As its file has it."""
    return _rounded(without_formulas(table))


def append_csv(path: Path, table: pd.DataFrame) -> None:
    """A new file gets the heading."""
    for_csv(table).to_csv(path, mode="a", header=not path.exists(), index=False)


def _of_method(result: xr.Dataset, decisions: Decisions | None) -> dict[str, pd.DataFrame]:
    tables = {name: table(result) for name, (table, _) in _AFTER_REVIEW.items()}
    tables["episodes"] = episodes = episodes_table(result)
    if decisions is None:
        return tables
    keys = episodes[["record", "method", "start_s", "end_s"]].itertuples(index=False)
    recordings = recordings_in(result)
    cells = [
        _cells(decisions.of(Place(record, method, start_s, end_s, recordings[record])))
        for record, method, start_s, end_s in keys
    ]
    for name in _cells(Outcome(())):
        episodes[name] = [own[name] or None for own in cells]
    # The other records' figures stay as they are, and need not be made twice.
    rejected = set(episodes["record"][episodes["decision"] == REJECT])
    changed = result.isel(record=[str(name) in rejected for name in result["record"].values])
    standing = without_rejected(changed, decisions) if rejected else None
    for name, (table, columns) in _AFTER_REVIEW.items():
        after = tables[name][columns].copy()
        if standing is not None:
            rows = after.index[tables[name]["record"].astype(str).isin(rejected)]
            after.loc[rows] = table(standing)[columns].set_axis(rows)
        tables[name] = tables[name].join(after.add_prefix("reviewed_"))
    for word, name in _COUNTS.items():
        counts = episodes["record"][episodes["decision"] == word].value_counts()
        tables["records"][name] = [counts.get(r, 0) for r in tables["records"]["record"]]
    return tables


def _cells(outcome: Outcome) -> dict[str, str]:
    readings = outcome.readings.items()
    return {
        "decision": outcome.decision,
        "note": outcome.note,
        "accepted_by": "; ".join(reader for reader, word in readings if word == ACCEPT),
        "rejected_by": "; ".join(reader for reader, word in readings if word == REJECT),
        "settled_by": outcome.settlement.reader if outcome.settlement else "",
    }


def without_formulas(table: pd.DataFrame) -> pd.DataFrame:
    """With text that a spreadsheet shows, and does not run."""
    risky = {
        name: column.map(lambda cell: guarded(cell) if isinstance(cell, str) else cell)
        for name, column in table.items()
        if column.dtype.kind == "O"
        and any(isinstance(cell, str) and FORMULA.match(cell) for cell in column.unique())
    }
    return _with(table, risky) if risky else table


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Fewer digits, for reading: p-values keep five, burdens six decimals, and the rest three.

    Those of a clinical table stay as they were given.
    """
    columns: dict[Any, Any] = {}
    for name in (name for name, kind in table.dtypes.items() if kind in ("float32", "float64")):
        values = table[name].to_numpy(float)
        if name in table.attrs.get(CLINICAL, []):
            columns[name] = [*map(as_text, values.tolist())]
        elif name == "p_value":
            columns[name] = ["" if isnan(own) else f"{own:.5g}" for own in values.tolist()]
        else:
            columns[name] = values.round(6 if str(name).endswith("burden") else 3)
    return _with(table, columns)


def _with(table: pd.DataFrame, columns: dict[Any, pd.Series]) -> pd.DataFrame:
    """Unlike `assign`, for any names and any number of them."""
    changed = pd.DataFrame(dict(table.items()) | columns)
    changed.attrs = table.attrs
    return changed
