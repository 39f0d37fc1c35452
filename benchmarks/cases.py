"""Real ECG with a known truth: alternans, noise or an impostor added to healthy recordings."""

import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import wfdb
import xarray as xr
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.signal import butter, lfilter, resample_poly

import twaxr
from twaxr.io.wfdb.marks import read_marks
from twaxr.simulation.dipole import heartbeats

FS = 250

Shape = Callable[[np.ndarray], np.ndarray]
"""A wave of unit peak, as a function of seconds after the beat."""


def data(database: str) -> Path:
    """The folder of a database."""
    if "TWAXR_DATA" not in os.environ:
        sys.exit(f"Set TWAXR_DATA to a folder that holds {database}.")
    return Path(os.environ["TWAXR_DATA"], database)


def hann(centre_s: float = 0.24, width_s: float = 0.22) -> Shape:
    """A raised cosine."""
    return lambda t: np.cos(np.pi * np.clip((t - centre_s) / width_s, -0.5, 0.5)) ** 2


def biphasic(time_s: np.ndarray) -> np.ndarray:
    """As if the T wave came early and late in turn."""
    return hann(0.25, 0.28)(time_s) * np.sin(2 * np.pi * (time_s - 0.25) / 0.28) / 0.6495


SHAPES = {"T wave": hann(), "biphasic": biphasic, "ST only": hann(0.13, 0.12)}


@dataclass(frozen=True)
class Case:
    """A (time, lead) signal in microvolts, and the times of its beats and the ectopic ones."""

    signal: np.ndarray
    beats_s: np.ndarray
    ectopic_s: np.ndarray | tuple[()] = ()

    @property
    def ectopic(self) -> np.ndarray:
        """Whether each beat is."""
        return np.isin(self.beats_s, self.ectopic_s)

    @property
    def time_s(self) -> np.ndarray:
        """Of each sample."""
        return np.arange(len(self.signal)) / FS

    @property
    def count(self) -> np.ndarray:
        """The beats that have passed at each sample, with their fraction."""
        return np.interp(self.time_s, self.beats_s, np.arange(len(self.beats_s)))

    def ingest(self) -> xr.Dataset:
        """Its beats, as twaxr finds them in whole microvolts."""
        return twaxr.from_array(np.round(self.signal), FS, units="uV")

    def plus(self, added: np.ndarray) -> "Case":
        """With another signal added."""
        return replace(self, signal=self.signal + added)

    def excerpt(self, start_s: float, duration_s: float) -> "Case":
        """A part of it."""
        beats_s = self.beats_s - start_s
        signal = self.signal[round(start_s * FS) :][: round(duration_s * FS)]
        inside = (beats_s >= 0) & (beats_s < duration_s)
        return Case(signal, beats_s[inside], beats_s[inside & self.ectopic])

    def with_alternans(
        self, peak_uv: ArrayLike, shape: Shape = SHAPES["T wave"], gains: ArrayLike = (1, 0.5)
    ) -> "Case":
        """With alternans whose even - odd peaks at `peak_uv`, which may differ by beat."""
        beat = np.searchsorted(self.beats_s, self.time_s + 0.06).clip(1) - 1
        half_uv = (-1) ** np.arange(len(self.beats_s)) * np.asarray(peak_uv) / 2
        return self.plus(np.outer(half_uv[beat] * shape(self.time_s - self.beats_s[beat]), gains))

    def with_noise(self, rms_uv: float, rng: np.random.Generator) -> "Case":
        """With baseline wander, electrode motion and muscle noise, as recorded together."""
        length = len(self.signal)
        mix = sum(noise[rng.integers(len(noise) - length) :][:length] for noise in _stress_noise())
        return self.plus((mix - mix.mean(axis=0)) / mix.std() * rms_uv)

    def high_passed(self, cutoff_hz: float) -> "Case":
        """As a recorder's coupling leaves it, which spills each wave into the baseline after it."""
        numerator, denominator = butter(1, cutoff_hz, "high", fs=FS)
        return replace(self, signal=lfilter(numerator, denominator, self.signal, axis=0))

    def with_ectopy(self, ectopic: np.ndarray) -> "Case":
        """With those beats replaced by early ventricular ones, each followed by a full pause."""
        rr_s = np.median(np.diff(self.beats_s))
        gone = Case(0 * self.signal, self.beats_s[ectopic])._laid_down(self._median_beat())
        early_s = self.beats_s[ectopic] - 0.3 * rr_s
        wide = heartbeats(early_s, np.ones(len(early_s), bool), len(self.signal), FS, ("II", "V5"))
        return self.plus(wide - gone.signal)

    def with_intervals(self, rr_s: np.ndarray) -> "Case":
        """Its median beat, which never changes, after each of these intervals."""
        beats_s = 1 + np.round(np.cumsum(rr_s) * FS) / FS
        silence = np.zeros((round((beats_s[-1] + 1) * FS), self.signal.shape[1]))
        return Case(silence, beats_s)._laid_down(self._median_beat())

    def at_rate(self, bpm: float) -> "Case":
        """Warped in time: the QRS keeps its width, and the ST-T follows the root of RR."""
        rr_s = np.diff(self.beats_s)
        scale = 60 / bpm / np.median(rr_s)
        beats_s = 1 + scale * (self.beats_s - self.beats_s[0])
        t_end_s = 0.45 * np.minimum(np.median(rr_s), 1.5 * rr_s) ** 0.5 * np.minimum(1, rr_s / 0.6)
        old, new = (
            (times[:-1] + np.array([0 * end - 0.05, 0 * end + 0.05, end])).T.ravel()
            for times, end in (
                (self.beats_s, t_end_s),
                (beats_s, np.minimum(t_end_s * scale**0.5, scale * rr_s - 0.1)),
            )
        )
        source_s = np.interp(np.arange(round(new[-1] * FS)) / FS, new, old)
        return Case(CubicSpline(self.time_s, self.signal)(source_s), beats_s[:-1])

    def _median_beat(self) -> np.ndarray:
        marks = np.round(self.beats_s[2:-2] * FS).astype(int)
        beat = np.median(self.signal[marks[:, None] + _BEAT], axis=0)
        return beat - np.linspace(beat[0], beat[-1], len(beat))

    def _laid_down(self, beat: np.ndarray) -> "Case":
        signal = self.signal.copy()
        index = np.round(self.beats_s * FS).astype(int)[:, None] + _BEAT
        np.add.at(signal, index.clip(0, len(signal) - 1), beat)
        return replace(self, signal=signal)


_BEAT = np.arange(-60, 130)


def healthy() -> Iterator[Case]:
    """The QT Database's records of healthy people, with their marked beats."""
    for header in sorted(data("qtdb").glob("sel1[67]???.hea")):
        signal = 1000 * wfdb.rdrecord(str(header.with_suffix(""))).p_signal
        yield Case(signal, read_marks(header, "atr").time_s)


def impostors(case: Case, rng: np.random.Generator) -> dict[str, Case]:
    """Things that repeat every second beat, or may seem to, by the status that should name them."""
    phase, turns = np.pi * case.count + rng.uniform(0, 2 * np.pi), (-1) ** np.arange(400)
    breath = np.sin(phase / 2) + 0.3 * np.sin(phase + 1)
    every_second = (np.arange(len(case.beats_s)) % 2 == 1) & (case.beats_s > 1)
    return {
        "ectopy": case.with_ectopy(every_second),
        "fibrillation": case.with_intervals(rng.uniform(0.45, 0.8, 400)).with_noise(20, rng),
        "rr_alternans": case.with_intervals(0.54 + 0.016 * turns).with_noise(20, rng),
        "baseline_sway": case.plus(np.outer(100 * np.sin(phase), [1, -0.6])),
        "breathing": case.plus((0.1 * case.signal + [80, 40]) * breath[:, None]),
        "qrs_alternans": case.with_alternans(150, hann(0.005, 0.06)),
    }


@cache
def _stress_noise() -> list[np.ndarray]:
    records = (wfdb.rdrecord(str(data("nstdb") / name)) for name in ("bw", "em", "ma"))
    return [resample_poly(record.p_signal, FS, 360, axis=0) for record in records]
