"""A run of beats as the eye judges it: by plain averages, with no method involved."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twaxr.model.schema import SAMPLE_MS, Array
from twaxr.windows import st_t
from twaxr.windows.averages import difference_error
from twaxr.windows.spectra import frequencies, periodogram

STRIP_BEATS = 10
SPECTRUM_BEATS = 128


@dataclass(frozen=True)
class Excerpt:
    """Consecutive beats of one record."""

    ecg: Array  # (lead, beat, sample)
    usable: Array  # (lead, beat)
    time_s: Array  # on the slowed clock, as methods have it
    first_beat: int
    time_scale: float = 1

    def part(self, beats: range) -> "Excerpt":
        """The beats with these numbers."""
        own = slice(max(beats.start - self.first_beat, 0), beats.stop - self.first_beat)
        parts = self.ecg[:, own], self.usable[:, own], self.time_s[own]
        return Excerpt(*parts, self.first_beat + own.start, self.time_scale)

    @property
    def sample_ms(self) -> Array:
        """The true times of the samples."""
        return SAMPLE_MS / self.time_scale

    @cached_property
    def odd(self) -> Array:
        """Whether each beat's number is odd."""
        return np.asarray((self.first_beat + np.arange(len(self.time_s))) % 2 == 1)

    @cached_property
    def shown(self) -> slice:
        """The samples up to the end of the T wave, and clear of the next QRS."""
        end_ms = min(st_t.t_end_ms(self._rr_s) + 80, 1000 * self._rr_s - st_t.NEXT_QRS_MARGIN_MS)
        return slice(0, int(np.searchsorted(SAMPLE_MS, max(end_ms, 200))))

    @cached_property
    def st_t(self) -> slice:
        """The samples in which amplitudes are measured."""
        first, count = st_t.span(self._rr_s, self._rr_s, None)
        return slice(int(first), int(first + count))

    @cached_property
    def means(self) -> Array:
        """(parity, lead, sample) means of the usable beats; NaN if there is none."""
        chosen = self._by_parity
        known = np.where(np.isnan(self.ecg), 0, self.ecg).astype(float)
        total = (chosen.swapaxes(0, 1) @ known).swapaxes(0, 1)
        return np.asarray(
            total / np.where(chosen.any(axis=2), chosen.sum(axis=2), np.nan)[..., None]
        )

    @property
    def difference(self) -> Array:
        """(lead, sample): even - odd."""
        return np.asarray(self.means[0] - self.means[1])

    def error(self, lead: int) -> Array:
        """The standard error of a lead's difference."""
        return difference_error(np.where(self.usable[lead], self.ecg[lead].T, np.nan))[0]

    def largest_lead(self) -> int:
        """The one whose even and odd beats differ most in the ST-T."""
        return int(
            np.nan_to_num(np.abs(self.difference[:, self.st_t]), nan=-1).max(axis=1).argmax()
        )

    def at_peak(self, lead: int, waveform: Array | None) -> tuple[int, Array]:
        """Where a `waveform`, or else the difference, peaks in ms; and each usable beat there."""
        sizes = np.abs(self.difference[lead] if waveform is None else waveform)[self.st_t]
        sample = self.st_t.start + np.nan_to_num(sizes).argmax()
        return round(self.sample_ms[sample]), np.where(
            self.usable[lead], self.ecg[lead, :, sample], np.nan
        )

    def strip(self, lead: int) -> list[tuple[Array, Array]]:
        """The seconds and microvolts of each beat, up to where the next begins."""
        rr_s = np.append(np.diff(self.time_s), self._rr_s)
        ends_ms = 1000 * rr_s + SAMPLE_MS[0] + st_t.SAMPLE_STEP_MS
        times_s = (self.time_s[:, None] + SAMPLE_MS / 1000) / self.time_scale
        beats = zip(times_s, self.ecg[lead], ends_ms[:, None] > SAMPLE_MS, strict=True)
        return [(at_s[shown], uv[shown]) for at_s, uv, shown in beats]

    def spectrum(self, lead: int) -> tuple[Array, Array]:
        """Cycles per beat, and the mean power over the ST-T, which at 0.5 is mean (a / 2) ** 2."""
        n_beats = len(self.time_s) // 2 * 2
        if not n_beats:
            return np.empty(0), np.empty(0)
        beats, usable = self.ecg[lead, :n_beats, self.st_t].copy(), self.usable[lead, :n_beats]
        power, _ = periodogram(beats[None, None], usable[None, None], 1 - 2 * self.odd[None])
        return frequencies(n_beats)[1:], power[0, 0, 1:] / beats.shape[1]

    @property
    def _by_parity(self) -> Array:
        return np.array([self.usable & ~self.odd, self.usable & self.odd])

    @cached_property
    def _rr_s(self) -> Array:
        return np.asarray(np.median(np.diff(self.time_s)) if len(self.time_s) > 1 else 1)


def around(beats: range, length: int, bounds: range) -> range:
    """That many beats about the middle of `beats`, as far as the `bounds` have them."""
    first = max(min((beats.start + beats.stop - length) // 2, bounds.stop - length), bounds.start)
    return range(first, min(first + length, bounds.stop))
