"""What has been mistaken for alternans in real people, added to a healthy recording."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from benchmarks.cases import FS, Case, hann
from twaxr.simulation.dipole import heartbeats

Mimic = Callable[[Case, np.random.Generator], Case]


def stride(case: Case, rng: np.random.Generator) -> Case:
    """A jolt of the electrodes at each stride, near half of a heart rate of 100 to 140 bpm."""
    case = case.at_rate(rng.uniform(100, 140))
    phase = _clock(case, rng)[:, None] * np.arange(1, 7) + rng.uniform(0, 2 * np.pi, 6)
    jolts = np.sin(phase) @ (rng.normal(size=(6, 2)) / np.arange(1, 7)[:, None])
    return case.plus(jolts / jolts.std() * rng.uniform(30, 100))


def motion(case: Case, rng: np.random.Generator) -> Case:
    """Recorded noise, whose electrode motion repeats every second, at about 120 bpm."""
    case = case.at_rate(120)
    rr_s = 0.5 + 0.3 * gaussian_filter1d(np.diff(case.beats_s) - 0.5, 5)
    return case.with_intervals(rr_s).with_noise(rng.uniform(60, 200), rng)


def breath(case: Case, rng: np.random.Generator) -> Case:
    """Breathing near half of a slow heart rate, which scales and turns the beat by 2 to 6 %."""
    case = case.at_rate(rng.uniform(48, 62))
    scale, turn = rng.uniform(0.02, 0.06, 2) * rng.choice([-1, 1], 2)
    return case.plus(
        np.sin(_clock(case, rng))[:, None] * case.signal @ [[scale, turn], [-turn, scale]]
    )


def p_waves(case: Case, rng: np.random.Generator) -> Case:
    """Atria that beat three or five times in two beats of the ventricles."""
    per_cycle = rng.choice([3, 5])
    offset_s = (_clock(case, rng) * per_cycle / (2 * np.pi) % 1 - 0.5) * 2 * _rr_s(case) / per_cycle
    return case.plus(np.outer(hann(0, 0.11)(offset_s), rng.uniform(80, 200) * _gains(rng)))


def heart_block(case: Case, rng: np.random.Generator) -> Case:
    """A paced ventricle, and noisy P waves whose own rate wanders around three in two beats."""
    rr_s = rng.uniform(0.7, 1)
    case = case.with_intervals(np.full(round(300 / rr_s), rr_s))
    wander = gaussian_filter1d(rng.normal(size=600), 10)
    atria_s = np.cumsum(
        2 / 3 * rr_s * (1 + 0.01 * wander / wander.std() + 0.01 * rng.normal(size=600))
    )
    since_s = case.time_s - atria_s[np.searchsorted(atria_s, case.time_s).clip(1) - 1]
    waves = np.outer(hann(0.07, 0.14)(since_s), rng.uniform(100, 250) * _gains(rng))
    return case.plus(waves).with_noise(rng.uniform(20, 100), rng)


def slow_breath(case: Case, rng: np.random.Generator) -> Case:
    """A breath in every four beats, which moves the T wave to and fro by up to 20 ms."""
    shift_s = rng.uniform(0.005, 0.02) * np.sin(
        np.pi / 2 * np.floor(case.count) + rng.uniform(0, 7)
    )
    moved_s = case.time_s + shift_s * hann(0.3, 0.45)(case.count % 1 * _rr_s(case))
    return Case(CubicSpline(case.time_s, case.signal)(moved_s), case.beats_s)


def whole_cycle(case: Case, rng: np.random.Generator) -> Case:
    """For 40 to 120 beats, an uneven wave is locked to every second beat, all through the cycle."""
    case = case.at_rate(rng.uniform(60, 130))
    phase = np.pi * case.count[:, None] * np.arange(1, 12, 2) + rng.uniform(0, 2 * np.pi, 6)
    wave = np.sin(phase) @ (rng.normal(size=(6, 2)) / np.sqrt(np.arange(1, 7))[:, None])
    first = rng.integers(20, len(case.beats_s) - 140)
    on = (case.count > first) & (case.count < first + rng.integers(40, 120))
    return case.plus(on[:, None] * wave / wave.std() * rng.uniform(10, 60))


def fusion(case: Case, rng: np.random.Generator) -> Case:
    """For 40 to 120 beats, every second one is fused with a ventricular beat, on time."""
    first = rng.integers(20, len(case.beats_s) - 140)
    fused_s = case.beats_s[first : first + rng.integers(40, 120) : 2]
    wide = heartbeats(fused_s, np.ones(len(fused_s), bool), len(case.signal), FS, ("II", "V5"))
    return case.plus(rng.uniform(0.1, 0.4) * wide)


def wild_beats(case: Case, rng: np.random.Generator) -> Case:
    """Eight times, two to four beats in a row have a large wave of alternating sign in the ST-T.

    They lie apart, since a few such bursts end to end would be alternans.
    """
    peak_uv = np.zeros(len(case.beats_s))
    for first in 16 * rng.choice(len(peak_uv) // 16, 8, replace=False):
        peak_uv[first : first + rng.integers(2, 5)] = rng.uniform(200, 800)
    return case.with_alternans(peak_uv, hann(0.25, 0.4), _gains(rng))


MIMICS: dict[str, Mimic] = {
    f.__name__: f
    for f in (
        stride,
        motion,
        breath,
        slow_breath,
        p_waves,
        heart_block,
        whole_cycle,
        fusion,
        wild_beats,
    )
}


def with_any_alternans(case: Case, peak_uv: np.ndarray | float, rng: np.random.Generator) -> Case:
    """With alternans of a random place and width in the T wave, and a random share in each lead."""
    stretch = np.sqrt(_rr_s(case))
    shape = hann(rng.uniform(0.22, 0.3) * stretch, rng.uniform(0.18, 0.26) * stretch)
    return case.with_alternans(peak_uv, shape, _gains(rng, case.signal.shape[1]))


def _clock(case: Case, rng: np.random.Generator) -> np.ndarray:
    """The phase of a rhythm near half the heart rate of that minute, but not locked to it."""
    count = np.interp(np.arange(len(case.signal) // FS + 2), case.beats_s, range(len(case.beats_s)))
    rate = gaussian_filter1d(np.diff(count), 30) * rng.uniform(0.99, 1.01)
    return np.pi * np.interp(case.time_s, range(len(rate)), rate.cumsum()) + rng.uniform(
        0, 2 * np.pi
    )


def _rr_s(case: Case) -> float:
    return float(np.median(np.diff(case.beats_s)))


def _gains(rng: np.random.Generator, n_leads: int = 2) -> np.ndarray:
    gains = rng.normal(size=n_leads)
    return gains / np.abs(gains).max()
