"""The errors of `features`, against what the databases' own annotators marked.

python -m benchmarks.features [SECTION ...]

It reads qtdb, people/ischaemia and people/holter from the folder TWAXR_DATA. The errors are given
for the people on whom the definitions were chosen, and for those held out.
"""

import numpy as np
import pandas as pd
import wfdb

import twaxr
from benchmarks.accuracy import run_sections
from benchmarks.cases import data
from benchmarks.cohort import HALVES, Record, records

SAME_BEAT_S = 0.1
FAR_MS = 40
TREND_S = 30  # the least that an episode lasts
BEFORE_S = 300


def _in(folder: str) -> list[Record]:
    return [record for record in records() if record.header.parent.name == folder]


def _marked_t_peaks(record: Record) -> pd.DataFrame:
    """The error of each marked beat in each lead. One mark stands for both leads."""
    marks = wfdb.rdann(str(record.header.with_suffix("")), "q1c")
    peak_s = marks.sample[np.array(marks.symbol) == "t"] / marks.fs
    found = twaxr.read(record.header).isel(record=0).twa.features()
    own = found.isel(beat=np.searchsorted(found["time"], peak_s - SAME_BEAT_S) - 1)
    error_ms = own["t_peak"] + 1000 * (own["time"] - peak_s)
    larger = int(abs(found["t_amplitude"]).median("beat").argmax("lead"))
    nearer = int(abs(error_ms).median("beat").argmin("lead"))
    leads = {"larger T wave": larger, "nearer to the marks": nearer}
    return pd.concat(
        pd.DataFrame({"lead": name, "error": error_ms[lead].values}) for name, lead in leads.items()
    ).assign(half=record.half, person=record.person)


def t_peak() -> pd.DataFrame:
    """t_peak less the QT Database's marked T peak, in ms."""
    table = pd.concat(map(_marked_t_peaks, _in("qtdb")), ignore_index=True)

    def figures(rows: pd.DataFrame) -> dict[str, float]:
        error = rows["error"].dropna()
        return {
            "people": rows["person"].nunique(),
            "marks": len(rows),
            "measured": len(error),
            "median": error.median(),
            "median size": error.abs().median(),
            "mean": error.mean(),
            "SD": error.std(),
            f"% over {FAR_MS}": 100 * np.mean(error.abs() > FAR_MS),
        }

    return pd.DataFrame({key: figures(rows) for key, rows in table.groupby(["lead", "half"])}).T


def _episodes(record: Record, marked: pd.DataFrame) -> list[dict[str, object]]:
    """Those that lie wholly in the stretch, with five minutes free of episodes before the first.

    The database's reference level is not at hand, so the level in those minutes stands for it.
    """
    own = marked[marked["record"] == record.header.stem]
    if own.empty or own["start_s"].min() < BEFORE_S:
        return []
    found = twaxr.read(record.header).squeeze().twa.features()
    level = pd.Series(found["st_level"].values, pd.to_timedelta(found["time"].values, "s"))
    trend = level.rolling(f"{TREND_S}s", center=True, min_periods=10).median()
    trend.index = found["time"].values
    trend -= trend.loc[:BEFORE_S].median()
    rows = []
    for episode in own[own["end_s"] <= trend.index[-1]].itertuples():
        during = trend.loc[episode.start_s : episode.end_s].dropna()
        peak_uv = during.iloc[during.abs().argmax()] if len(during) else np.nan
        rows.append({"marked": episode.peak_uv, "found": peak_uv, **vars(record)})
    return rows


def st_level() -> pd.DataFrame:
    """The largest change of st_level in an episode, against the Long-Term ST Database's, in uV."""
    marked = pd.read_csv(data("people/ischaemia-episodes.csv"))
    table = pd.DataFrame(row for record in _in("ischaemia") for row in _episodes(record, marked))

    def figures(rows: pd.DataFrame) -> dict[str, float]:
        error = (rows["found"] - rows["marked"]) * np.sign(rows["marked"])
        return {
            "people": rows["person"].nunique(),
            "episodes": len(rows),
            "measured": error.count(),
            "% same sign": 100 * np.mean(rows["found"] * rows["marked"] > 0),
            "median marked size": rows["marked"].abs().median(),
            "median excess": error.median(),
            "median size of error": error.abs().median(),
            "90th percentile": error.abs().quantile(0.9),
            "r": rows["found"].corr(rows["marked"]),
        }

    return pd.DataFrame({half: figures(table[table["half"] == half]) for half in HALVES})


def healthy() -> pd.DataFrame:
    """Percent of windows of 64 beats in which `alternation` finds it in healthy people."""
    tables = []
    for record in _in("holter"):
        ds = twaxr.read(record.header).isel(record=0)
        series = ds.twa.features().assign(rr=ds["rr"].where(ds["usable"].any("lead")))
        p_values = {name: own.twa.alternation(64, 64)["p_value"] for name, own in series.items()}
        tables += [pd.DataFrame({"series": n, "p": p.values.ravel()}) for n, p in p_values.items()]
    by_series = pd.concat(tables).dropna().groupby("series", sort=False)["p"]
    shares = {a: by_series.agg(lambda p, a=a: 100 * np.mean(p <= a)) for a in (0.05, 0.01)}
    return pd.DataFrame({"windows": by_series.size(), **shares})


if __name__ == "__main__":
    run_sections(t_peak, st_level, healthy)
