"""How often a real ECG is refused as not being one heart's, and how often what is none passes.

python -m benchmarks.refusals

The limits in `twaxr.io.hearts` are chosen from the second table, which has the choosing half of the
people, the noise records and the animals. The first table gives both halves.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb
from scipy.signal import resample_poly

from benchmarks.cases import data
from benchmarks.cohort import CHOOSING, HELD_OUT, records
from twaxr.beats.pace import time_scale
from twaxr.io.array import open_array
from twaxr.io.glimpses import Glimpses
from twaxr.io.hearts import Rhythm
from twaxr.io.recording import Recording
from twaxr.model.errors import RecordError
from twaxr.model.species import TIME_SCALES

PIECE_S = 120
NOISE_UV = 500
FS = 250  # at which the pieces of two records are put side by side


@dataclass(frozen=True)
class Piece:
    """(time, channel) microvolts."""

    person: str
    half: str
    signal: np.ndarray
    fs: int

    def recording(self) -> Recording:
        """With no names to tell what its channels are."""
        return open_array(self.signal, self.fs, None, "uV")

    def beside(self, other: "Piece") -> "Piece":
        """Its first channel, and the other's."""
        both = [resample_poly(np.nan_to_num(p.signal[:, 0]), FS, p.fs) for p in (self, other)]
        return replace(self, signal=np.c_[*(x[: min(map(len, both))] for x in both)], fs=FS)

    def pieces(self) -> list["Piece"]:
        """Consecutive ones of two minutes; itself if it is shorter."""
        count = max(len(self.signal) // (length := PIECE_S * self.fs), 1)
        return [replace(self, signal=self.signal[n * length :][:length]) for n in range(count)]

    def is_refused(self, species: str = "human") -> bool:
        """By the checks that come before its beats."""
        try:
            time_scale(self.recording(), None, TIME_SCALES[species])
        except RecordError:
            return True
        return False


def cases() -> Iterator[tuple[str, Piece, str]]:
    """What each is, and the species that is given."""
    people = [(r.header, r.person, r.half) for r in records()]
    for folder in ("twadb", "ptbdb", "edb"):
        people += [(h, h.stem, HELD_OUT) for h in sorted(data(folder).glob("*.hea"))]
    noises = [p for h in sorted(data("nstdb").glob("*.hea")) for p in _read(h)["ECG"].pieces()]
    firsts: dict[str, Piece] = {}
    for number, (header, person, half) in enumerate(people):
        ecg = (kinds := _read(header, person, half)).pop("ECG")
        first = ecg.pieces()[0]
        firsts.setdefault(person, replace(first, signal=first.signal.copy()))
        yield "ECG, whole", ecg, "human"
        yield from (("ECG, 2 min", piece, "human") for piece in ecg.pieces())
        for lead in first.signal.T:
            yield "ECG, one lead", replace(first, signal=lead[:, None]), "human"
        paired = first.beside(noises[number % len(noises)])
        yield "ECG beside a lead of noise", paired, "human"
        clean, noise = paired.signal.T
        noisy = clean + NOISE_UV * noise / noise.std()
        yield f"ECG in {NOISE_UV} uV of noise", replace(paired, signal=noisy[:, None]), "human"
        for kind, other in kinds.items():
            yield from ((f"{kind} alone", piece, "human") for piece in other.pieces())
            yield f"{kind} beside the ECG", first.beside(other), "human"
    for half in (CHOOSING, HELD_OUT):
        pairs = pairwise(piece for piece in firsts.values() if piece.half == half)
        yield from (("two people", one.beside(other), "human") for one, other in pairs)
    yield from (("noise alone", piece, "human") for piece in noises)
    for header in sorted(data("animals").glob("*.hea")):
        species = header.stem.partition("_")[0].lower()
        for piece in _read(header)["ECG"].pieces():
            yield f"{species} with its species", piece, species
            yield f"{species} as a human", piece, "human"


def _read(header: Path, person: str = "", half: str = CHOOSING) -> dict[str, Piece]:
    record = wfdb.rdrecord(str(header.with_suffix("")), return_res=32)
    kinds = {"ECG": np.array(record.units) == "mV"}
    for kind, name in {"finger pulse": "PLETH", "arterial pressure": "ABP"}.items():
        kinds[kind] = np.char.startswith(record.sig_name, name)
    return {
        kind: Piece(person, half, 1000 * record.p_signal[:, own], round(record.fs))
        for kind, own in kinds.items()
        if own.any()
    }


def measures(piece: Piece) -> dict[str, float]:
    """Those of its last channel, and how that agrees with the first."""
    seen = Glimpses.of(piece.recording(), 1)
    first, last = (Rhythm.of(seen.envelope[:, n], seen.peak[:, n]) for n in (0, -1))
    paired = piece.signal.shape[1] > 1 and min(first.evenness, last.evenness) > 0.5
    return {
        "sharpness": seen.typical(seen.sharpness)[-1],
        "contrast": seen.typical(seen.contrast)[-1],
        "evenness": last.evenness,
        "agreement": first.agreement(last) if paired else np.nan,
    }


if __name__ == "__main__":
    rows = pd.DataFrame(
        {"kind": kind, "half": piece.half, "refused": piece.is_refused(species)}
        | (measures(piece) if piece.half == CHOOSING and species == "human" else {})
        for kind, piece, species in cases()
    )
    refused = rows.groupby(["kind", "half"])["refused"].agg(lambda own: f"{own.sum()}/{len(own)}")
    print(refused.unstack(fill_value="").to_string(), end="\n\n")
    spread = rows.drop(columns=["half", "refused"]).groupby("kind").quantile([0, 0.05, 0.95, 1])
    print(spread.dropna(how="all").round(3).to_string())
