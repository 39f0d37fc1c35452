"""How small an alternans single windows find in each person, and what makes that poor.

python -m benchmarks.sensitivity
"""

import numpy as np
import pandas as pd

from benchmarks.accuracy import run_sections
from benchmarks.cohort import Record, records, seeded, side_by_side
from benchmarks.mimics import with_any_alternans
from benchmarks.people import Rows, gathered
from twaxr.model.schema import EXPLAINED, WindowStatus

AMPLITUDES_UV = 0, 4, 8, 16, 32, 64, 128
_FOLDERS = "holter", "volunteers", "anaesthesia", "qtdb", "arrhythmia", "supraventricular"
_PIECES = 2  # of five minutes, for each record


def _window_rows(record: Record) -> Rows:
    rng, pieces, rows = seeded(record), list(record.pieces(299)), []
    for case in pieces[:: max(len(pieces) // _PIECES, 1)][:_PIECES]:
        seed = rng.integers(2**32)
        ds = side_by_side(
            with_any_alternans(case, uv, np.random.default_rng(seed)).ingest()
            for uv in AMPLITUDES_UV
        )
        rival = ds.twa.pica_llr(window=64, step=16, alpha=0.5, shuffles=1, gates=False)
        own = ds.twa.gls()[["status", "detected", "noise"]].assign(rival=rival["statistic"])
        table = own.assign_coords(record=[*AMPLITUDES_UV]).to_dataframe().reset_index()
        rows += table[table["status"] > 0].rename(columns={"record": "uv"}).to_dict("records")
    return rows


def _limit_uv(windows: pd.DataFrame, found: str) -> float:
    """Where nine windows in ten are first found; a refused one is missed."""
    rising = np.maximum.accumulate(windows.groupby("uv")[found].mean().to_numpy()[1:])
    return np.exp(np.interp(0.9, rising, np.log(AMPLITUDES_UV[1:]), right=np.inf))


def by_person() -> pd.DataFrame:
    """Quartiles over people. The threshold of piCA + LLR gives 1 % false windows in the healthy."""
    table = gathered(_window_rows, (r for r in records() if r.header.parent.name in _FOLDERS))
    untouched = table.query("uv == 0 and healthy")
    table["by_rival"] = table["rival"] > untouched["rival"].quantile(0.99)
    table["gated"] = table["status"].isin(EXPLAINED)
    table["unfit"] = (table["status"] != WindowStatus.OK) & ~table["gated"]
    people = pd.DataFrame(
        {
            "healthy": own["healthy"].iloc[0],
            "gls_uv": _limit_uv(own, "detected"),
            "pica_llr_uv": _limit_uv(own, "by_rival"),
            "noise_uv": own.query("uv == 16")["noise"].quantile(0.9),
            "gated": own.query("uv == 16")["gated"].mean(),
            "unfit": own.query("uv == 16")["unfit"].mean(),
            "false": own.query("uv == 0")["detected"].mean(),
        }
        for _, own in table.groupby("person")
    )
    for is_healthy, own in people.groupby("healthy"):
        print(f"healthy: {is_healthy}, {len(own)} people; rank correlations with the limit:")
        print(own.corr("spearman")["gls_uv"][["noise_uv", "gated", "unfit"]].round(2).to_dict())
        print(f"over a tenth gated: {sum(own['gated'] > 0.1)}, unfit: {sum(own['unfit'] > 0.1)}")
    print(f"false windows in the healthy: {untouched['detected'].mean():.2%}")
    people["gain"] = people["pica_llr_uv"] / people["gls_uv"]
    return people.groupby("healthy").quantile([0, 0.25, 0.5, 0.75, 1], interpolation="nearest")


if __name__ == "__main__":
    run_sections(by_person)
