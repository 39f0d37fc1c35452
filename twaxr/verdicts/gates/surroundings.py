"""Drift: a rhythm that follows the clock, and passes for alternans while it is in step."""

from functools import cache

import numpy as np
from scipy.special import fdtri

from twaxr.model.schema import Array

SPAN = 128
GRID = 32  # spans begin on this grid, so that windows can share them

_BY_CHANCE = 1e-4  # for each control signal
# In cycles per beat from 0.5: a rhythm that stays in step for 16 beats, and its background.
_NEAR, _BESIDE = 0.03, 0.12


class Surroundings:
    """For signed (lead, beat, signal) second `differences`, from the beat at `offset` on."""

    def __init__(self, differences: Array, offset: int) -> None:
        self._differences, self._offset = differences, offset
        self._length = min(SPAN, differences.shape[1])

    def drift(self, centres: Array) -> Array:
        """(centre, lead, signal): the RMS of alternation that does not stay; 0 unless sure."""
        firsts = (self._offset + centres + GRID // 2) // GRID * GRID - self._offset - SPAN // 2
        firsts = firsts.clip(0, self._differences.shape[1] - self._length)
        firsts, own = np.unique(firsts, return_inverse=True)
        cosines, members = _bands(self._length)
        spans = (self._differences[:, k : k + self._length] for k in firsts.tolist())
        power = np.array([members @ np.square(cosines @ span) for span in spans])
        n_near, n_beside = np.maximum(members.sum(axis=1), 1)
        near, usual = power[:, :, 0], power[:, :, 1] * n_near / n_beside
        sure = near > usual * fdtri(n_near, n_beside, 1 - _BY_CHANCE)
        return np.asarray(np.sqrt(sure * np.abs(near - usual))[own])


@cache
def _bands(length: int) -> tuple[Array, Array]:
    """Cosines, none constant; and which belong to the rhythm, and which to its background."""
    frequency = np.arange(1, length) / (2 * length)
    frequency = frequency[frequency <= _BESIDE]
    cosines = np.cos(2 * np.pi * np.outer(frequency, np.arange(length) + 0.5))
    members = np.array([frequency <= _NEAR, frequency > _NEAR], np.float32)
    return (np.sqrt(2) / length * cosines).astype(np.float32), members
