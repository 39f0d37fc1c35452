"""All methods at their defaults, on the same real people: those who are held out.

python -m benchmarks.comparison [SECTION ...]
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.accuracy import run_sections
from benchmarks.cohort import HELD_OUT, Record, holters, records, seeded, surrogate
from benchmarks.mimics import with_any_alternans
from benchmarks.people import Rows, gathered, share
from twaxr.methods.registry import METHODS

AMPLITUDES_UV = 5, 10, 20, 40, 80, 160, 320
PIECE_S = 900
SURROGATES = 7, 10, 13
FOUND = 0.9


def verdicts(ds: xr.Dataset, names: Iterable[str] = METHODS) -> Rows:
    """Whether each method judges the record, and detects alternans."""
    results = (
        METHODS[name](ds)[["record_detected", "record_amplitude"]].compute() for name in names
    )
    return [
        {
            "method": result.attrs["method"],
            "detected": result["record_detected"].item(),
            "judged": result["record_amplitude"].notnull().item(),
            "n": 1,
        }
        for result in results
    ]


def _false_rows(record: Record) -> Rows:
    cases = [("surrogate", surrogate(record.beats(), every)) for every in SURROGATES]
    cases += [("healthy", record.beats())] * record.healthy
    return [row | {"kind": kind} for kind, ds in cases for row in verdicts(ds)]


def false_records() -> pd.DataFrame:
    """Percent of the judged records: of healthy people, and of everyone's surrogates."""
    table = gathered(_false_rows, (record for record in records() if record.half == HELD_OUT))
    groups = table.groupby(["method", "kind"])
    cells = pd.Series({key: share(own, "detected", "judged") for key, own in groups})
    return cells.unstack().loc[list(METHODS)]


def _added_rows(record: Record) -> Rows:
    """A method is spared the larger amplitudes once it has found two in a row."""
    rng, rows = seeded(record), []
    for piece in list(record.pieces(PIECE_S))[::2]:
        seed, streak = rng.integers(2**32), dict.fromkeys(METHODS, 0)
        for peak_uv in AMPLITUDES_UV:
            ds = with_any_alternans(piece, peak_uv, np.random.default_rng(seed)).ingest()
            for row in verdicts(ds, [name for name, n in streak.items() if n < 2]):
                streak[row["method"]] = (streak[row["method"]] + 1) * row["detected"]
            rows += [{"method": name, "uv": peak_uv, "found": n > 0} for name, n in streak.items()]
    return rows


def limits() -> pd.DataFrame:
    """Percent of quarter-hours of daily life in which steady alternans is found, and the limit."""
    table = gathered(_added_rows, holters(HELD_OUT))
    print(f"{len(table) // len(METHODS) // len(AMPLITUDES_UV)} quarter-hours")
    rates = table.pivot_table("found", "method", "uv").loc[list(METHODS)]
    return (100 * rates).round().assign(limit_uv=rates.apply(_limit_uv, axis=1).round())


def _limit_uv(rates: pd.Series) -> float:
    """Where the rate reaches `FOUND`, between the amplitudes on a logarithmic scale."""
    rising = np.maximum.accumulate(rates.to_numpy())
    if rising[-1] < FOUND:
        return np.inf
    above = int(np.argmax(rising >= FOUND))
    pair = slice(max(above - 1, 0), above + 1)
    return float(np.exp(np.interp(FOUND, rising[pair], np.log(AMPLITUDES_UV[pair]))))


if __name__ == "__main__":
    run_sections(false_records, limits)
