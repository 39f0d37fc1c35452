"""Records with a known truth, made from the people on whom constants are chosen.

They are ingested once, so that many variants of the detector can be tried on them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.cases import Case, data, impostors
from benchmarks.cohort import (
    CHOOSING,
    Record,
    in_parallel,
    records,
    seeded,
    side_by_side,
    surrogate,
)
from benchmarks.mimics import MIMICS, with_any_alternans

SURROGATES = 7, 10, 13, 16
# Beats, and microvolts in the healthy: about half of such episodes are found.
WEAK = {32: 25, 64: 16, 400: 5}
_BESIDE_UV, _AMONG_ECTOPY_UV = 120, 60


@dataclass(frozen=True)
class Trial:
    """Beats, and from when to when they alternate, if they do."""

    kind: str
    name: str
    beats: xr.Dataset
    span_s: tuple[float, float] = (0, np.inf)


def signs_of(case: Case, n_beats: int, rng: np.random.Generator) -> np.ndarray:
    """An episode at a random place. It may reverse after an ectopic beat; a long one does."""
    beat, ectopic = np.arange(len(case.beats_s)), case.ectopic
    first = rng.integers(max(len(beat) - n_beats, 1))
    on = (beat >= first) & (beat < first + n_beats)
    turns = ectopic & (rng.random(len(beat)) < 0.5)
    turns[rng.choice(beat[on], 2 * (n_beats > 300))] = True
    return on * ~ectopic * (-1) ** turns.cumsum()


def _added(
    kind: str, name: str, case: Case, n_beats: int, peak_uv: float, rng: np.random.Generator
) -> Trial:
    signs = signs_of(case, n_beats, rng)
    on_s = case.beats_s[signs != 0]
    added = with_any_alternans(case, peak_uv * signs, rng)
    added = added.high_passed(0.5) if name == "recorder" else added
    return Trial(kind, name, added.ingest(), (on_s[0], on_s[-1]))


def _reviewed() -> pd.DataFrame:
    """Model-labelled stretches that plainly hold alternans, or plainly do not."""
    return pd.read_csv(data("people") / "reviewed.csv")


def _made(record: Record) -> Iterator[Trial]:
    rng, folder = seeded(record), record.header.parent.name
    for row in _reviewed().itertuples():
        if row.record.endswith(f"/{record.header.stem}"):
            # An episode should not depend on where the windows fall.
            for cut in range(0, 16, 4):
                beats = record.beats().isel(beat=slice(cut, None))
                kind = "real" if row.label == "alternans" else "mimic"
                yield Trial(kind, "reviewed", beats, (row.start_s, row.end_s))
    if folder == "ischaemia" and rng.random() > 1 / 3:  # a few people have most of these
        return
    for every in SURROGATES:
        yield Trial("surrogate", str(every), surrogate(record.beats(), every))
    pieces = list(record.pieces(450)) if folder not in ("anaesthesia", "resting") else []
    for case in pieces[:: 1 if folder == "holter" else 4]:
        for n_beats, peak_uv in WEAK.items() if case.ectopic.mean() < 0.05 else ():
            yield _added("weak", str(n_beats), case, n_beats, peak_uv * (2 - record.healthy), rng)
    for case in pieces if record.header.with_suffix(".atr").exists() else ():
        for _ in range(3 * (0.05 < case.ectopic.mean() < 0.3)):
            yield _added("ectopy", "ectopy", case, 128, _AMONG_ECTOPY_UV, rng)
    for case in pieces if record.header.with_suffix(".atr").exists() and not record.healthy else ():
        if case.ectopic.mean() <= 0.05:
            yield _added("patient", "patient", case, 128, _BESIDE_UV, rng)
    for i, case in enumerate(islice(record.pieces(300), 0, 24, 2) if folder == "holter" else ()):
        mimicked = {name: mimic(case, rng) for name, mimic in MIMICS.items()}
        if i % 3 == 0:
            mimicked |= impostors(case, rng)
        for name, own in mimicked.items():
            yield Trial("mimic", name, own.ingest())
            if i % 2 and name in MIMICS:
                yield _added("beside", name, own, 128, _BESIDE_UV, rng)
        yield _added("beside", "recorder", case.at_rate(rng.uniform(80, 140)), 256, _BESIDE_UV, rng)


def _stacked(record: Record) -> list[tuple[xr.Dataset, pd.DataFrame]]:
    """Its trials as a few Datasets."""
    made, stacks = list(_made(record)), []
    for is_surrogate in (True, False):
        if own := [trial for trial in made if (trial.kind == "surrogate") == is_surrogate]:
            ds = side_by_side(trial.beats for trial in own)
            rows = [(t.kind, t.name, record.header.stem, *t.span_s) for t in own]
            stacks.append(
                (ds, pd.DataFrame(rows, columns=["kind", "name", "source", "from_s", "to_s"]))
            )
    return stacks


@cache
def trials() -> list[tuple[xr.Dataset, pd.DataFrame]]:
    """The largest first."""
    stacks = in_parallel(_stacked, [record for record in records() if record.half == CHOOSING])
    return sorted((own for some in stacks for own in some), key=lambda own: -own[0]["ecg"].size)


def _outcome(kinds: tuple[str, ...], with_spectral: bool, number: int) -> pd.DataFrame | None:
    ds, rows = trials()[number]
    if not (wanted := rows["kind"].isin(kinds).to_numpy()).any():
        return None
    ds, rows = ds.isel(record=wanted), rows[wanted]
    result = ds.twa.gls()[["p_value", "episode_onset", "episode_offset"]].compute()
    overlaps = (result["episode_onset"].values < rows[["to_s"]].values) & (
        result["episode_offset"].values > rows[["from_s"]].values
    )
    return rows.assign(
        found=overlaps.any(axis=1),
        by_spectral=with_spectral and ds.twa.spectral()["record_detected"].values,
        of_windows=[own[np.isfinite(own)] for own in result["p_value"].values],
    )


def outcomes(kinds: tuple[str, ...], with_spectral: bool = False) -> pd.DataFrame:
    """For each trial of these kinds: if it has an episode in the right place, and its p-values."""
    # `trials()` is cached here, before the workers are forked.
    return pd.concat(in_parallel(partial(_outcome, kinds, with_spectral), range(len(trials()))))


def counts(table: pd.DataFrame) -> dict[str, float]:
    """The records of each kind with an episode, and surrogates' windows over those expected."""
    found = {f"{kind} of {len(own)}": own["found"].sum() for kind, own in table.groupby("kind")}
    if table["by_spectral"].any():
        found["mimic by spectral"] = table.query("kind == 'mimic'")["by_spectral"].sum()
    if len(surrogates := table.query("kind == 'surrogate'")):
        of_windows = np.concatenate(surrogates["of_windows"].tolist())
        found |= {f"p <= {p:g}": np.mean(of_windows <= p) / p for p in (1e-2, 1e-3)}
    return found
