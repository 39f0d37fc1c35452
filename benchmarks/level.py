"""The level on real people: that it is right, that noise does not move it, and its usual range.

python -m benchmarks.level [SECTION ...]
"""

from functools import cache
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import mannwhitneyu, spearmanr

from benchmarks.accuracy import run_sections
from benchmarks.cases import FS, Case, hann
from benchmarks.cohort import HALVES, Record, holters, records, seeded, side_by_side, surrogate
from benchmarks.people import Rows, gathered
from twaxr.methods.gls import power, sines
from twaxr.windows import st_t

# The peak of the alternans that is added, and the RMS of the recorded noise.
CONDITIONS = {
    "none": (0, 0),
    "noise": (0, 100),
    "5 uV": (5, 0),
    "20 uV": (20, 0),
    "20 uV in noise": (20, 100),
}
CHOICES = [(sines, "N_SINES", 6), (power, "FARTHEST", 64), (power, "FARTHEST", 256)]
CHOICES += [
    (power, "NEAREST", 0),
    (power, "FLOOR", 1),
    (power, "CLEAR", 0),
    (power, "CLEAR", np.inf),
]
_BEATS_PER_REVERSAL = 200
_LEAST_IN_A_BAND_S, _LEAST_IN_A_HALF_S = 180, 180
_LEVEL = ["level", "level_low", "level_high"]


def _holters() -> list[Record]:
    return [record for half in HALVES for record in holters(half)]


def _auc(higher: pd.Series, lower: pd.Series) -> float:
    higher, lower = higher.dropna(), lower.dropna()
    return mannwhitneyu(higher, lower).statistic / len(higher) / len(lower)


def _levels(result: xr.Dataset) -> pd.DataFrame:
    return result[[f"record_{name}" for name in _LEVEL]].to_dataframe().set_axis(_LEVEL, axis=1)


def _holds(table: pd.DataFrame, truth: Any) -> pd.Series:
    return ((table["level_low"] <= truth) & (truth <= table["level_high"]))[table["level"].notna()]


def _conditions(case: Case, rng: np.random.Generator) -> tuple[xr.Dataset, float]:
    """A record for each condition, and the level that a peak of 1 uV has in them."""
    rr_s, gains = np.median(np.diff(case.beats_s)), rng.normal(size=2)
    shape = hann(*np.sqrt(rr_s) * rng.uniform([0.18, 0.16], [0.32, 0.28]))
    gains /= np.abs(gains).max()
    signs = (-1) ** np.cumsum(rng.random(len(case.beats_s)) < 1 / _BEATS_PER_REVERSAL)
    # Without a dither, rounding to whole microvolts would swallow a part of a small wave.
    case = case.plus(rng.uniform(-0.5, 0.5, case.signal.shape))
    ds = side_by_side(
        case.with_noise(noise_uv, rng).with_alternans(peak_uv * signs, shape, gains).ingest()
        for peak_uv, noise_uv in CONDITIONS.values()
    )
    in_st_t = shape(np.arange(st_t.onset_ms(rr_s), st_t.t_end_ms(rr_s), 1000 / FS) / 1000)
    return ds, float(np.sqrt(np.mean(np.outer(in_st_t, gains) ** 2)))


@cache
def _made(record: Record) -> list[tuple[xr.Dataset, float]]:
    rng = seeded(record)
    return [_conditions(case, rng) for case in list(record.pieces(900))[::2]]


def _added_rows(record: Record, rivals: bool = False) -> Rows:
    rows = []
    for ds, unit_uv in _made(record):
        result = ds.twa.gls().drop_dims("sample").compute()
        truth = unit_uv * np.array([peak_uv for peak_uv, _ in CONDITIONS.values()])
        table = _levels(result).assign(condition=[*CONDITIONS], truth=truth)
        if rivals:
            table["median amplitude"] = result["amplitude"].median("window")
            table["iaa"] = ds.twa.iaa(shuffles=99)["iaa"]
            table["mma"] = ds.twa.mma(shuffles=99)["mma_max"]
        rows += table.to_dict("records")
    return rows


def _with_rivals(record: Record) -> Rows:
    return _added_rows(record, rivals=True)


def _separation(table: pd.DataFrame, figure: str) -> dict[str, float]:
    by = table.set_index("condition")[figure]
    return {f"AUC: {name}": _auc(by[name], by["none"]) for name in ("noise", "5 uV")}


def added() -> pd.DataFrame:
    """Quarter-hours of daily life. Noise should give an AUC of 0.5, and alternans one of 1."""
    table = gathered(_with_rivals, _holters())
    table["covered"] = 100 * _holds(table, table["truth"]).astype(float)
    groups = table.assign(reads=table["level"] / table["truth"].replace(0, np.nan)).groupby(
        "condition", sort=False
    )
    medians = groups[["truth", *_LEVEL, "reads"]].median()
    print(medians.assign(covered=groups["covered"].mean(), n=groups["level"].count()).round(2))
    rows = {}
    for figure in ("level", "median amplitude", "iaa", "mma"):
        medians = groups[figure].median()[["none", "noise"]].add_prefix("median: ").to_dict()
        rows[figure] = medians | _separation(table, figure)
    return pd.DataFrame(rows).T


def choices() -> pd.DataFrame:
    """The same with other values of the level's constants."""
    rows = {}
    for record in _holters():
        _made(record)  # before the workers are forked
    for module, name, value in [(power, "FLOOR", power.FLOOR), *CHOICES]:
        with patch.object(module, name, value):
            table = gathered(_added_rows, _holters())
        strong = table.query("condition == '20 uV'")
        reads = (strong["level"] / strong["truth"]).quantile([0.1, 0.5, 0.9])
        rows[name, value] = _separation(table, "level") | reads.add_prefix("reads ").to_dict()
    return pd.DataFrame(rows).T


def _surrogate_rows(record: Record) -> Rows:
    result = side_by_side(surrogate(record.beats(), m) for m in (7, 10, 13)).twa.gls()
    result = result.drop_dims("sample").compute()
    minutes = result.twa.trend().to_dataframe().query("judged > 45")
    parts = _levels(result).assign(over="record"), minutes[_LEVEL].assign(over="minute")
    return pd.concat(parts).dropna().to_dict("records")


def surrogates() -> pd.DataFrame:
    """Everyone, with true alternans cancelled. Percent of intervals that lie above and below 0."""
    table = gathered(_surrogate_rows, records())
    table = table.assign(
        above=100 * (table["level_low"] > 0),
        below=100 * (table["level_high"] < 0),
        positive=100 * (table["level"] > 0),
    )
    groups = table.groupby(["over", "healthy"])
    return groups[["above", "below", "positive"]].mean().assign(n=groups.size())


def _recorded_rows(record: Record) -> Rows:
    result = record.beats().twa.gls().drop_dims("sample").compute()
    bands = result.twa.by_heart_rate(20).to_dataframe().reset_index().assign(over="band")
    half_s = np.ceil(result["duration"].item() / 2)
    halves = result.twa.trend(half_s).to_dataframe().reset_index().assign(over="half")
    whole = _levels(result).assign(over="record", noise=result["noise"].median().item())
    if record.healthy:
        whole["median"] = result["amplitude"].median().item()
        whole["iaa"] = record.beats().twa.iaa(shuffles=99)["iaa"].values
        whole["mma"] = record.beats().twa.mma(shuffles=99)["mma_max"].values
    table = pd.concat([bands, halves, whole]).dropna(subset="level")
    return table.assign(record=record.header.stem).to_dict("records")


@cache
def _recorded() -> pd.DataFrame:
    return gathered(_recorded_rows, records())


def reference() -> pd.DataFrame:
    """The healthy, by heart rate. Each person counts once in a band, with their longest record."""
    table = _recorded().query(f"healthy and over == 'band' and judged >= {_LEAST_IN_A_BAND_S}")
    table = table.sort_values("judged").drop_duplicates(["person", "band"], keep="last")
    groups = table.assign(above=table["level_low"] > 0).groupby("band")
    quantiles = groups["level"].quantile([0, 0.25, 0.5, 0.75, 1]).unstack()
    return quantiles.assign(people=groups.size(), surely_above_0=groups["above"].sum())


def noise() -> pd.DataFrame:
    """Rank correlations with the noise of healthy people as recorded, one record each."""
    table = _recorded().query("healthy and over == 'record'").drop_duplicates("person")
    rows = {}
    for figure in ("level", "median", "iaa", "mma"):
        own = table.dropna(subset=figure)
        rows[figure] = len(own), *spearmanr(own[figure], own["noise"])
    return pd.DataFrame(rows, ["people", "rho", "p"]).T


def halves() -> pd.DataFrame:
    """The two halves of each recording: their rank correlation, and if their intervals agree."""
    table = _recorded().query(f"over == 'half' and judged >= {_LEAST_IN_A_HALF_S}")
    squares = np.sign(table[_LEVEL]) * table[_LEVEL] ** 2
    table = table.assign(
        power=squares["level"].to_numpy(),
        reach=(squares["level_high"] - squares["level"]).to_numpy(),
        second=table["time"] > 0,
    )
    pairs = table.pivot_table(["power", "reach"], ["healthy", "record"], "second").dropna()
    (first, second), reaches = pairs["power"].T.to_numpy(), pairs["reach"].to_numpy()
    pairs = pd.DataFrame({"first": first, "second": second}, pairs.index)
    pairs["agree"] = np.abs(first - second) <= np.hypot(*reaches.T)
    is_healthy = pairs.index.get_level_values("healthy").to_numpy(bool)
    is_sure = first + second > np.hypot(*reaches.T)
    chosen = {"healthy": is_healthy, "patients": ~is_healthy, "level surely above 0": is_sure}
    rows = {
        name: (len(own), spearmanr(own["first"], own["second"])[0], 100 * own["agree"].mean())
        for name, own in ((name, pairs[where]) for name, where in chosen.items())
    }
    return pd.DataFrame(rows, ["records", "rho", "agree_percent"]).T


if __name__ == "__main__":
    run_sections(added, surrogates, reference, noise, halves, choices)
