"""The default detector, person by person, with 95 % intervals.

python -m benchmarks.people [SECTION ...]

Each figure is given for the people on whom `benchmarks.constants` chooses, and for those held out.
Intervals come from resampling people, and are never narrower than the exact binomial ones.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import binomtest, chi2

from benchmarks.accuracy import run_sections
from benchmarks.cases import Case
from benchmarks.cohort import HALVES, Record, holters, in_parallel, records, seeded, surrogate
from benchmarks.mimics import MIMICS, with_any_alternans
from benchmarks.trials import signs_of

Rows = list[dict[str, Any]]

SURROGATES = range(6, 18, 2)
LEVELS = 1e-2, 1e-3, 1e-4
BESIDE_MIMIC_UV = 150
EPISODES_UV = {32: (40, 80, 160), 64: (30, 60, 120), 600: (5, 10, 20)}  # by their beats
ECTOPY_BANDS = {"under 5 %": 0.05, "5 to 15 %": 0.15, "15 to 30 %": 0.3}


def gathered(work: Callable[[Record], Rows], chosen: Iterable[Record]) -> pd.DataFrame:
    """The rows of each record, with its person."""
    own = zip(chosen := list(chosen), in_parallel(work, chosen), strict=True)
    return pd.DataFrame(
        {"half": r.half, "person": r.person, "healthy": r.healthy, **row}
        for r, rows in own
        for row in rows
    )


def verdict(ds: xr.Dataset) -> dict[str, Any]:
    """Its row of records.csv, its windows' p-values, and its episodes."""
    result = ds.twa.gls().drop_dims("sample").compute()
    (row,) = result.twa.records().to_dict("records")
    p_values = result["p_value"].values[np.isfinite(result["p_value"].values)]
    found = {"detected": bool(row["n_episodes"]), "judged": row["status"] == "ok"}
    return row | found | {"p_values": p_values, "episodes": result.twa.episodes()}


def share(table: pd.DataFrame, hits: str, trials: str, scale: float = 100) -> str:
    """A ratio of sums, with its interval."""
    sums = table.groupby("person")[[hits, trials]].sum().to_numpy(float)
    drawn = sums[np.random.default_rng(0).integers(len(sums), size=(2000, len(sums)))].sum(axis=1)
    low, high = np.quantile(drawn[:, 0] / np.maximum(drawn[:, 1], 1), [0.025, 0.975])
    n_hits, n_trials = sums.sum(axis=0).astype(int)
    exact = binomtest(n_hits, n_trials).proportion_ci()
    low, high = scale * min(low, exact.low), scale * max(high, exact.high)
    return f"{scale * n_hits / n_trials:.3g} ({low:.2g} to {high:.3g}), {n_hits}/{n_trials}"


def per_100_hours(table: pd.DataFrame) -> str:
    """Episodes in the judged time, with Poisson's interval."""
    n, hours = table["n_episodes"].sum(), table["judged_s"].sum() / 3600
    low, high = np.nan_to_num(chi2.ppf([0.025, 0.975], [2 * n, 2 * n + 2])) * 50 / hours
    return f"{100 * n / hours:.2g} ({low:.2g} to {high:.2g}), {n} in {hours:.0f} h"


def by_half(table: pd.DataFrame, figures: Callable[[pd.DataFrame], dict[Any, Any]]) -> pd.DataFrame:
    """A column for each half."""
    return pd.DataFrame({half: figures(table[table["half"] == half]) for half in HALVES})


def _untouched(record: Record) -> Rows:
    return [verdict(record.beats())]


def healthy() -> pd.DataFrame:
    """Healthy people as they were recorded. Any episode counts as false."""

    def figures(table: pd.DataFrame) -> dict[str, Any]:
        people = table.groupby("person", as_index=False)[["detected", "judged"]].any()
        return {
            "false people, %": share(people, "detected", "judged"),
            "false episodes per 100 h": per_100_hours(table),
            "windows judged, %": share(table, "n_judged_windows", "n_windows"),
            "limit_uv: quartiles": table["limit_uv"].quantile([0.25, 0.5, 0.75]).round().tolist(),
        }

    return by_half(gathered(_untouched, (r for r in records() if r.healthy)), figures)


def patients() -> pd.DataFrame:
    """The patients with an episode. Nobody knows their truth; see benchmarks.patients."""
    table = gathered(_untouched, (r for r in records() if not r.healthy))
    print(f"{len(table)} records, {table['judged'].sum()} with a verdict")
    columns = ["half", "record", "amplitude_uv", "p_value", "n_episodes"]
    return table.loc[table["detected"], columns]


def surrogate_rows(record: Record, every: Sequence[int] = SURROGATES) -> Rows:
    """The verdicts on its surrogates."""
    return [verdict(surrogate(record.beats(), m)) for m in every]


def surrogates() -> pd.DataFrame:
    """Everyone, with true alternans cancelled by leaving out every 6th to 16th beat."""

    def figures(table: pd.DataFrame) -> dict[str, Any]:
        tails = {
            f"windows with p <= {level:g}, over those expected": share(
                table.assign(n=[np.sum(p <= level) for p in table["p_values"]]),
                "n",
                "n_judged_windows",
                1 / level,
            )
            for level in LEVELS
        }
        false = {"false records, %": share(table, "detected", "judged")}
        hourly = {"false episodes per 100 h": per_100_hours(table)}
        return {"people": table["person"].nunique(), **false, **hourly, **tails}

    return by_half(gathered(surrogate_rows, records()), figures)


def mimicked(record: Record, every: int = 2) -> Iterable[tuple[str, bool, xr.Dataset]]:
    """Five-minute pieces with each mimic; every fourth also with true alternans beside it."""
    rng = seeded(record)
    for i, piece in enumerate(list(record.pieces(300))[::every]):
        for name, mimic in MIMICS.items():
            case = mimic(piece, rng)
            yield name, False, case.ingest()
            if i % 4 == 0:
                yield name, True, with_any_alternans(case, BESIDE_MIMIC_UV, rng).ingest()


def _mimic_rows(record: Record) -> Rows:
    return [verdict(ds) | {"mimic": name, "true": true} for name, true, ds in mimicked(record, 1)]


def mimics() -> pd.DataFrame:
    """Percent of records detected: with a mimic alone, and with 150 uV of alternans beside it."""

    def figures(table: pd.DataFrame) -> dict[Any, Any]:
        kinds = table.assign(n=1).groupby(["true", "mimic"])
        return {
            (("false", "found")[true], name): share(own, "detected", "n")
            for (true, name), own in kinds
        }

    return by_half(gathered(_mimic_rows, (r for h in HALVES for r in holters(h))), figures)


def _found(case: Case, signs: np.ndarray, peak_uv: float, seed: int) -> dict[str, Any]:
    """Whether an episode overlaps the added one, what it reads, and if its interval holds."""
    added = with_any_alternans(case, peak_uv * signs, np.random.default_rng(seed))
    episodes, on_s = verdict(added.ingest())["episodes"], case.beats_s[signs != 0]
    own = episodes[(episodes["start_s"] < on_s[-1]) & (episodes["end_s"] > on_s[0])]
    own = own.nlargest(1, "amplitude_uv")
    covered = (own["amplitude_low_uv"] <= peak_uv) & (peak_uv <= own["amplitude_high_uv"])
    read = own["amplitude_uv"].max() / peak_uv
    return {"n": 1, "found": len(own), "covered": covered.sum(), "read": read}


def _quarter_hours(record: Record, most: int) -> list[Case]:
    """Those in which most of the time can be judged."""
    if record.header.parent.name == "ischaemia":  # a degraded copy, of few people
        return []
    pieces = list(record.pieces(890))
    pieces = pieces[:: -(-len(pieces) // most) or 1]
    return [case for case in pieces if verdict(case.ingest())["judged_fraction"] > 0.75]


def _episode_rows(record: Record) -> Rows:
    rng, rows = seeded(record), []
    for case in _quarter_hours(record, 4 if record.healthy else 1):
        for length, amplitudes in EPISODES_UV.items():
            signs, seed = signs_of(case, length, rng), rng.integers(2**32)
            rows += [
                {"beats": length, "uv": uv} | _found(case, signs, uv, seed) for uv in amplitudes
            ]
    return rows


def episodes() -> pd.DataFrame:
    """Percent of added episodes found in quarter-hours, in the healthy and in patients."""

    def figures(table: pd.DataFrame) -> dict[Any, Any]:
        cells = {}
        for is_healthy, group in table.groupby("healthy"):
            who = "healthy" if is_healthy else "patients"
            cells[who, "people"] = group["person"].nunique()
            for (beats, uv), own in group.groupby(["beats", "uv"]):
                read = f"reads {own['read'].median():.2f}"
                cells[who, f"{beats} beats, {uv} uV"] = f"{share(own, 'found', 'n')}; {read}"
            cells[who, "the interval covers"] = share(group, "covered", "found")
        return cells

    return by_half(gathered(_episode_rows, records()), figures)


def _ectopy_rows(record: Record) -> Rows:
    rng, rows = seeded(record), []
    for case in record.pieces(300):
        signs = signs_of(case, 128, rng)
        on = np.flatnonzero(signs)
        band = np.searchsorted([*ECTOPY_BANDS.values()], 1 - len(on) / 128)
        if band < len(ECTOPY_BANDS) and len(case.beats_s) > 128:
            rows.append(
                {"band": [*ECTOPY_BANDS][band]} | _found(case, signs, 100, rng.integers(2**32))
            )
    return rows


def ectopy() -> pd.DataFrame:
    """Percent found of 100 uV for 128 beats, by the share that cardiologists marked as ectopic.

    The phase reverses after half of those beats. No rhythm is left out.
    """
    folders = "mitdb", "arrhythmia", "supraventricular"
    table = gathered(_ectopy_rows, (r for r in records() if r.header.parent.name in folders))
    return by_half(
        table, lambda half: {b: share(own, "found", "n") for b, own in half.groupby("band")}
    )


def limit_rows(record: Record) -> Rows:
    """Episodes at its quarter-hours' own limits, and at half of them."""
    rng, rows = seeded(record), []
    for case in _quarter_hours(record, 4 if record.healthy else 1):
        limit_uv = verdict(case.ingest())["limit_uv"]
        for factor in 3 * [1] + [0.5]:
            found = _found(case, signs_of(case, 64, rng), factor * limit_uv, rng.integers(2**32))
            rows.append({"factor": factor} | found)
    return rows


def limits() -> pd.DataFrame:
    """Percent of episodes of 64 beats found at a record's own `limit_uv`, and at half of it."""

    def figures(table: pd.DataFrame) -> dict[Any, Any]:
        return {
            ("healthy" if is_healthy else "patients", factor): share(own, "found", "n")
            for (is_healthy, factor), own in table.groupby(["healthy", "factor"])
        }

    return by_half(gathered(limit_rows, records()), figures)


if __name__ == "__main__":
    run_sections(healthy, patients, surrogates, mimics, episodes, ectopy, limits)
