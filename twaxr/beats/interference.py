"""Interference that repeats by the clock, such as a step at each turn of a tape's capstan.

At a heart rate of twice its own, it looks like alternans. So it is fitted and subtracted. The fit
sees only the time between a T wave and the next QRS, and so cannot take true alternans away.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twaxr.beats.filters import FS, samples
from twaxr.model.schema import Array
from twaxr.runtime.jit import kernel

_STRIDE = samples(0.032)  # from one point to the next; a guess that trades detail for speed
_BAND_HZ = 0.25, 3  # physiology: half of any heart rate, with room on either side
_BASELINE_S = 4  # derived: the longest period in that band
# Physiology: so long before the fiducial point, the QRS and the P wave may begin.
_BEFORE_QRS, _P_WAVE = samples(0.064), samples(0.32)
_T_END_S_AT_60_BPM = 0.5  # physiology: a long QT, which shortens with the root of the interval
_FEWEST_CYCLES = 20  # in a piece; a guess
_FEWEST_POINTS = 8  # at each phase, or the beats keep step with the wave and hide it; a guess
# Over the median power beside it. Derived: white noise reaches this in one of 2**30 frequencies.
_LINE_POWER = 30
_STEADY = 0.85  # the part of a line's power that is common to the quarters of a piece; a guess
_SURE = 2  # standard errors, for a harmonic to be kept; a guess
# Guesses. The fit settles slowly if the beats nearly keep step with the wave.
_MOST_ROUNDS, _SETTLED_UV = 40, 0.05


def subtract_interference(signal: Array, positions: Array, normal: Array) -> float:
    """Take it out of the (lead, time) signal in place. Returns its period in seconds, or NaN.

    `positions` are those of all beats, in samples, and `normal` tells which can be trusted.
    """
    diastole = _Diastole.of(signal, positions, normal)
    if len(diastole.time_s) < _FEWEST_CYCLES * _FEWEST_POINTS:
        return np.nan
    rest = diastole.without_heart_and_wander(diastole.values)
    if not (frequency_hz := _steady_line_hz(diastole, rest)):
        return np.nan
    n_phases = round(FS / _STRIDE / frequency_hz)
    frequency_hz = _sharpened_hz(diastole.time_s, rest, frequency_hz, n_phases)
    phase = _phases(diastole.time_s, frequency_hz, n_phases)
    counts = np.bincount(phase, minlength=n_phases)
    if counts.min() < _FEWEST_POINTS:
        return np.nan

    wave = np.zeros((len(signal), n_phases))
    for _ in range(_MOST_ROUNDS):  # the heart's waves and the wander each took a part of it
        rest = diastole.without_heart_and_wander(diastole.values - wave.take(phase, axis=1))
        wave += (change := _means(rest, phase, n_phases))
        if change.std(axis=1).max() < _SETTLED_UV:
            break
    harmonics = np.fft.rfft(wave)
    error = rest.std(axis=1, keepdims=True) * np.sqrt(np.sum(1 / counts))
    harmonics *= np.abs(harmonics) > _SURE * error
    harmonics[:, 0] = 0
    fine = (8 * np.fft.irfft(harmonics, 8 * n_phases)).astype(signal.dtype)
    signal -= fine.take(_phases(np.arange(signal.shape[1]) / FS, frequency_hz, 8 * n_phases), 1)
    return 1 / frequency_hz


@dataclass(frozen=True)
class _Diastole:
    """The points between the T wave of a normal beat and the QRS of the next."""

    values: Array  # (lead, point)
    points: Array  # their places on a regular grid
    lead_time: Array  # to the next QRS in 8 ms, as far back as its P wave may reach
    within: Array  # what that rounds off, less its mean at each lead time
    heart_rate_hz: float

    @classmethod
    def of(cls, signal: Array, positions: Array, normal: Array) -> "_Diastole":
        rr = np.diff(positions)
        t_end = positions[:-1] + _T_END_S_AT_60_BPM * np.sqrt(rr * FS)
        firsts = np.ceil(t_end / _STRIDE).astype(int)
        stops = ((positions[1:] - _BEFORE_QRS) // _STRIDE).astype(int) + 1
        counts = np.maximum(stops - firsts, 0) * (normal[:-1] & normal[1:])
        points = np.arange(counts.sum()) + np.repeat(firsts - counts.cumsum() + counts, counts)
        values = signal.take(points * _STRIDE, axis=1).astype(float)
        ahead = np.minimum(np.repeat(positions[1:], counts) - points * _STRIDE, _P_WAVE)
        known = np.isfinite(values)
        live = known.mean(axis=1, keepdims=True) > 0.5 if len(points) else known
        kept = (known | ~live).all(axis=0)
        ahead, lead_time = ahead[kept], ahead[kept].astype(np.int32) // 2
        within = ahead - _means(ahead[None], lead_time, _P_WAVE)[0, lead_time]
        rate_hz = FS / np.median(rr[counts > 0]) if len(points) else np.nan
        return cls(
            np.where(live, values, 0).compress(kept, axis=1),
            points[kept],
            lead_time,
            within,
            rate_hz,
        )

    @cached_property
    def time_s(self) -> Array:
        return np.asarray(self.points * (_STRIDE / FS))

    @cached_property
    def _around(self) -> tuple[Array, Array]:
        """The first of the points that tell the wander at each, and the one after the last."""
        reach = _BASELINE_S * FS // _STRIDE // 2
        n_before = np.bincount(
            self.points + reach + 1, minlength=self.points[-1] + 2 * reach + 2
        ).cumsum()
        return n_before.take(self.points), n_before.take(self.points + 2 * reach + 1)

    @cached_property
    def _spread(self) -> Array:
        return _means(self.within[None] ** 2, self.lead_time, _P_WAVE) + 1e-9

    def without_heart_and_wander(self, values: Array) -> Array:
        """What is left of (lead, point) values, with outliers cut back to three times the usual."""
        rest = np.empty_like(values)
        _less_running_mean(values, *self._around, np.zeros(values.shape[1] + 1), rest)
        rest -= _means(rest, self.lead_time, _P_WAVE).take(self.lead_time, axis=1)
        # At a paced rate the rounding repeats, and would turn the P wave's slopes into a line.
        slopes = _means(rest * self.within, self.lead_time, _P_WAVE) / self._spread
        rest -= slopes.take(self.lead_time, axis=1) * self.within
        most = 3 * np.abs(rest).mean(axis=1, keepdims=True)
        return np.asarray(np.maximum(np.minimum(rest, most, out=rest), -most, out=rest))


def _steady_line_hz(diastole: _Diastole, rest: Array) -> float:
    """The frequency of the strongest sharp line in any lead, if it lasts throughout; or else 0."""
    points = diastole.points - diastole.points[0]
    spread = np.zeros((len(rest), 1 << int(1.5 * points[-1]).bit_length()), np.float32)
    spread[:, points] = rest
    step_hz = FS / _STRIDE / spread.shape[1]
    lowest_hz = max(_BAND_HZ[0], _FEWEST_CYCLES * FS / _STRIDE / points[-1])
    width = max(round(0.1 / step_hz), 32)  # of the bands whose median is the background
    first, n_bands = int(lowest_hz / step_hz), int((_BAND_HZ[1] - lowest_hz) / step_hz / width)
    if n_bands < 1:
        return 0
    lines = np.fft.rfft(spread)
    spectrum = lines.real**2 + lines.imag**2
    power = spectrum[:, first : first + n_bands * width].reshape(len(rest), n_bands, width)
    sharp = power * (power > _LINE_POWER * np.sort(power)[..., width // 2, None])
    if not sharp.any():
        return 0
    lead, at = np.divmod(sharp.argmax(), n_bands * width)
    if _is_side_band(spectrum[lead], first + at, first, step_hz, diastole.heart_rate_hz):
        return 0
    fine_hz = (first + at + np.linspace(-0.5, 0.5, 5)) * step_hz
    turns = np.outer(fine_hz, diastole.time_s)
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)  # whose cosines vectorise
    turned = rest[lead] * np.array([np.cos(angles), np.sin(angles)])
    quarters = np.array([part.mean(axis=2) for part in np.array_split(turned, 4, axis=2)])
    common = np.sum(quarters.mean(axis=0) ** 2, axis=0) / np.sum(quarters**2, axis=1).mean(axis=0)
    return float(fine_hz[common.argmax()] * (common.max() > _STEADY))


def _is_side_band(power: Array, line: int, first: int, step_hz: float, rate_hz: float) -> bool:
    """Whether a stronger wave outside the band, which begins at bin `first`, explains the line.

    The points come in one burst for each beat. So wander and hum show again, more weakly, at
    whole multiples of the heart rate from their own frequency.
    """
    line_hz = line * step_hz
    from_multiple_hz = abs(line_hz - max(round(line_hz / rate_hz), 1) * rate_hz)
    of_wander = from_multiple_hz < first * step_hz and power[:first].max() > power[line]
    return bool(of_wander or power[int(_BAND_HZ[1] / step_hz) :].max() > power[line])


def _sharpened_hz(time_s: Array, rest: Array, frequency_hz: float, n_phases: int) -> float:
    """The frequency nearby at which the mean cycle is largest. Its harmonics tell it exactly."""
    tried_hz = frequency_hz + np.linspace(-0.25, 0.25, 33) / np.ptp(time_s)
    cycles = np.array([_means(rest, _phases(time_s, own, n_phases), n_phases) for own in tried_hz])
    # A cycle's slopes weigh its higher harmonics more.
    return float(tried_hz[np.square(cycles - np.roll(cycles, 3, 2)).sum(axis=(1, 2)).argmax()])


def _phases(time_s: Array, frequency_hz: float, n_phases: int) -> Array:
    steps = np.rint(time_s * (frequency_hz * n_phases)).astype(np.int32)
    return np.asarray(steps - steps // n_phases * n_phases)  # NumPy's remainder is far slower


def _means(values: Array, groups: Array, n_groups: int) -> Array:
    """(lead, group) means of (lead, point) values; 0 for an empty group."""
    sums = np.zeros((len(values) + 1, n_groups))
    _add_by_group(values, groups, sums)
    return np.asarray(sums[:-1] / np.maximum(sums[-1], 1))


@kernel
def _add_by_group(values: Array, groups: Array, sums: Array) -> None:
    """The last row of `sums` counts them."""
    for i in range(len(groups)):
        group = np.uint32(groups[i])
        for lead in range(len(values)):
            sums[lead, group] += values[lead, i]
        sums[len(values), group] += 1


@kernel
def _less_running_mean(values: Array, low: Array, high: Array, sums: Array, out: Array) -> None:
    """Each less the mean from its `low` up to its `high`. `sums` is to work in."""
    for lead in range(len(values)):
        for i in range(len(low)):
            sums[i + 1] = sums[i] + values[lead, i]
        for i in range(len(low)):
            out[lead, i] = values[lead, i] - (sums[high[i]] - sums[low[i]]) / (high[i] - low[i])
