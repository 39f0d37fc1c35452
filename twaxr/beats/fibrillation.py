"""Ventricular fibrillation and flutter, whose waves the QRS detector takes for beats.

They are close to a sine wave, which cancels against itself half a period later. A train of QRS
complexes does not. What is left over is known as the leakage of the VF filter.
"""

import numpy as np

from twaxr.beats.filters import FS, convolve, lowpass_taps, running_median, samples
from twaxr.model.schema import Array

_MOST_LEAKAGE = 0.625  # the usual threshold of that filter, from memory; so a guess
_WAVES_HZ = 2.8, 10  # physiology: 170 to 600 a minute
_SMALLEST_UV = 30  # mean size of the waves; less is asystole, or no signal; a guess
_NEIGHBOURS = 8  # beats on each side, whose rhythm is judged; a guess
_EVENLY = np.full(2 * _NEIGHBOURS + 1, 1 / (2 * _NEIGHBOURS + 1))
# Guesses: beats in rhythm are this even, or slow and less uneven than that; and so many are not.
_EVEN, _UNEVEN, _LACKING = 0.05, 1.5, 0.4
_STRIDE = 4  # derived: leaves six points in a period of the fastest wave
_BLOCK = samples(2.048) // _STRIDE  # a guess: several waves, in which their pace changes little
_LONGEST_HALF_PERIOD = int(FS / _STRIDE / _WAVES_HZ[0] / 2) + 1  # derived
# A low-pass at 1 Hz: a guess, well below the slowest wave.
_WANDER = lowpass_taps(np.arange(-25, 26) * _STRIDE / FS, 1, 0.42, 3)


def fibrillating(signal: Array, positions: Array, normal_shape: Array) -> Array:
    """Whether a beat lies among fast sine waves, with no rhythm of like beats around it.

    Wide complexes at a fast rate are close to a sine too, but they keep their shape and pace.
    """
    if not len(positions):
        return np.zeros(0, bool)
    rr = np.diff(positions, prepend=np.nan)
    in_rhythm = normal_shape & (rr > FS / _WAVES_HZ[0]) & (rr < _UNEVEN * np.roll(rr, 1))
    in_rhythm |= normal_shape & (np.abs(rr / np.roll(rr, 1) - 1) < _EVEN)
    lacking = np.convolve(np.pad(~in_rhythm, _NEIGHBOURS, "reflect"), _EVENLY, "valid") > _LACKING
    return np.asarray(lacking & _among_sines(signal, positions) if lacking.any() else lacking)


def _among_sines(signal: Array, positions: Array) -> Array:
    """Whether all leads are close to one in most of the ten seconds around each position."""
    coarse = np.nan_to_num(signal[:, ::_STRIDE])
    if (n_blocks := (coarse.shape[1] - _LONGEST_HALF_PERIOD) // _BLOCK) < 1:
        return np.zeros(len(positions), bool)
    x = np.nan_to_num(coarse - convolve(coarse, _WANDER))

    def total(values: Array) -> Array:
        blocks = np.abs(values[:, : n_blocks * _BLOCK]).reshape(len(x), n_blocks, _BLOCK)
        return np.asarray(blocks @ np.ones(_BLOCK, np.float32))

    size = total(x)
    half_period = np.pi * size / (total(np.diff(x)) + 1e-9)
    lag = np.rint(half_period).clip(1, _LONGEST_HALF_PERIOD).astype(int)
    runs = np.lib.stride_tricks.sliding_window_view(x, _BLOCK, axis=1)
    later = runs[np.arange(len(x))[:, None], _BLOCK * np.arange(n_blocks) + lag]
    leakage = total(x[:, : n_blocks * _BLOCK] + later.reshape(len(x), -1)) / (2 * size + 1e-9)
    frequency_hz = FS / _STRIDE / (2 * half_period + 1e-9)
    is_sine = (leakage < _MOST_LEAKAGE) & (frequency_hz == frequency_hz.clip(*_WAVES_HZ))
    live = size > _SMALLEST_UV * _BLOCK
    found = running_median(1.0 * (live.any(axis=0) & (is_sine | ~live).all(axis=0)), 2)
    return np.asarray(found.take(positions.astype(int) // (_STRIDE * _BLOCK), mode="clip") > 0)
