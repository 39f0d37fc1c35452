"""A record's time, cut where anything changes, so that any share of it can be summed up."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from twaxr.model.schema import OF_LEVEL, Array, WindowStatus
from twaxr.verdicts.episodes import episode_windows
from twaxr.verdicts.level import N_SUMS, level_figures, level_sums
from twaxr.verdicts.spans import known_beats, own_beats, own_times

NEEDED = (
    *("status", "start", "end", "first_beat", "last_beat", "heart_rate"),
    *("detected", "amplitude", "episode", "episode_peak"),
)
OPTIONAL = (
    *("episode_amplitude", "onset", "offset", "onset_beat", "offset_beat"),
    *("episode_onset", "episode_offset", "episode_onset_beat", "episode_offset_beat"),
    *OF_LEVEL,
)
HOURS = 24

_HOUR_S = 3600
_RATE_BEATS = 16  # a few breaths, so that sinus arrhythmia averages out


@dataclass(frozen=True)
class Episode:
    """`windows` and `peak` are positions among its record's windows."""

    windows: slice
    peak: int
    start_s: float
    end_s: float
    n_intervals: float
    amplitude_uv: float
    onset_bpm: float


def episodes_of(record: Mapping[str, Array]) -> Iterator[Episode]:
    """In order."""
    if not (runs := episode_windows(record["episode"])):
        return
    first_beat, last_beat = own_beats(record["first_beat"], record["last_beat"])
    numbers, times_s = known_beats(record)
    # Older results lack the episodes' own variables.
    amplitude_uv = record["episode_amplitude" if "episode_amplitude" in record else "amplitude"]
    for windows, peak in zip(runs, np.flatnonzero(record["episode_peak"]), strict=True):
        first, last = windows.start, windows.stop - 1
        edges_s = np.interp([first_beat[first], last_beat[last]], numbers, times_s)
        start_s = _landmark(record, "onset", windows, first, edges_s[0])
        end_s = _landmark(record, "offset", windows, last, edges_s[1])
        if "episode_onset" in record and np.isfinite(record["episode_onset"][peak]):
            start_s, end_s = record["episode_onset"][peak], record["episode_offset"][peak]
        elif end_s <= start_s:  # they are those of two different bursts
            start_s, end_s = edges_s
        begin, end = np.interp([start_s, end_s], times_s, numbers)
        onset_bpm = _rate_bpm(numbers, times_s, begin, min(end, begin + 2 * _RATE_BEATS))
        size_uv = amplitude_uv[peak]
        yield Episode(windows, int(peak), start_s, end_s, end - begin, size_uv, float(onset_bpm))


@dataclass(frozen=True)
class Timeline:
    """Between two edges, one window speaks, and an episode is on or off.

    All figures follow from sums that add up over pieces of time, whichever make up a bin.
    """

    edges_s: Array
    heart_rate_bpm: Array
    sums: Array  # (sum, piece), as `_figures` takes them

    @classmethod
    def empty(cls) -> "Timeline":
        """That of a record without windows."""
        return cls(np.zeros(1), np.empty(0), np.empty((5 + N_SUMS, 0)))

    @classmethod
    def of(cls, record: Mapping[str, Array]) -> "Timeline":
        """From a record's windows, from its first real one on."""
        real = np.flatnonzero(record["status"] != WindowStatus.PADDING)
        if not len(real):
            return cls.empty()
        from_s, to_s = own_times(record)
        episodes = [(e.start_s, e.end_s, e.amplitude_uv) for e in episodes_of(record)]
        start_s, end_s, size_uv = np.transpose([(-np.inf, -np.inf, 0), *episodes])
        edges_s = np.unique(np.r_[from_s, to_s, start_s[1:], end_s[1:]])
        middle_s = (edges_s[1:] + edges_s[:-1]) / 2
        own, episode = (np.searchsorted(first, middle_s) - 1 for first in (from_s, start_s))
        numbers, times_s = known_beats(record)
        window, beat = real[own], np.interp(middle_s, times_s, numbers)
        # A window's own mean would blur the short run of fast beats that an episode often is.
        reach = _RATE_BEATS / 2
        rate_bpm = np.nan_to_num(_rate_bpm(numbers, times_s, beat - reach, beat + reach))
        seen_s = np.diff(edges_s) * ((own >= 0) & (middle_s < to_s[own]))
        judged_s = seen_s * (record["status"][window] == WindowStatus.OK)
        on_s = judged_s * (middle_s < end_s[episode])
        # A window that is not detected alone reads mostly noise, so its episode speaks for it.
        own_uv = np.where(record["detected"][window] == 1, record["amplitude"][window], np.nan)
        amplitude_uv = np.fmin(own_uv, size_uv[episode])
        rate_bpm *= record["status"][window] != WindowStatus.VENTRICULAR_FIBRILLATION
        sums = seen_s * (rate_bpm > 0), seen_s * rate_bpm, judged_s, on_s, on_s * amplitude_uv
        return cls(edges_s, rate_bpm, np.vstack([sums, level_sums(record, window, judged_s, on_s)]))

    def whole(self) -> dict[str, Array]:
        """The figures of all its time."""
        return _figures(self.sums.sum(axis=1))

    def over_time(self, edges_s: Array) -> dict[str, Array]:
        """The figures between these times."""
        return _figures(self._between(edges_s))

    def over_day(self, midnight_s: float) -> dict[str, Array]:
        """The figures in each hour of the day, given the time of any midnight."""
        first, last = (self.edges_s[[0, -1]] - midnight_s) // _HOUR_S
        hours = np.arange(int(first), int(last) + 2)
        sums = self._between(midnight_s + _HOUR_S * hours)
        return _figures(_pooled(sums, hours[:-1] % HOURS, HOURS))

    def over_rate(self, width_bpm: float, n_bands: int) -> dict[str, Array]:
        """The figures in bands of heart rate from 0 up. The last has all that is faster."""
        band = np.minimum(self.heart_rate_bpm // width_bpm, n_bands - 1).astype(int)
        return _figures(_pooled(self.sums, band, n_bands))

    def _between(self, edges_s: Array) -> Array:
        """The sums of other pieces. Each of its own is spread evenly over its time."""
        return np.diff([np.interp(edges_s, self.edges_s, own) for own in self._running])

    @cached_property
    def _running(self) -> Array:
        return np.pad(self.sums.cumsum(axis=1), [(0, 0), (1, 0)])


def _pooled(sums: Array, bins: Array, n_bins: int) -> Array:
    return np.array([np.bincount(bins, own, n_bins) for own in sums], float)


def _rate_bpm(numbers: Array, times_s: Array, first: Any, last: Any) -> Array:
    """The mean between two beats, as far as the beats of known times tell it."""
    ends = np.clip([first, last], numbers[0], numbers[-1])
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(
            60 * np.ptp(ends, axis=0) / np.ptp(np.interp(ends, numbers, times_s), axis=0)
        )


def _figures(sums: Array) -> dict[str, Array]:
    seen_s, beats, judged_s, on_s, area = sums[:5]
    judged = judged_s > 1e-6  # running sums leave rounding behind
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "judged": judged_s * judged,
            "heart_rate": np.where(seen_s > 1e-6, beats / seen_s, np.nan),
            "burden": np.where(judged, np.clip(on_s / judged_s, 0, 1), np.nan),
            "amplitude": np.where(judged, np.where(on_s > 1e-6, area / on_s, 0), np.nan),
            **level_figures(sums[5:]),
        }


def _landmark(
    record: Mapping[str, Array], name: str, windows: slice, edge: int, default_s: float
) -> float:
    """An episode's onset or offset, if the method tells it in windows that overlap its `edge`."""
    if name not in record:
        return default_s
    times_s = record[name][windows]
    seen_s = times_s[(times_s >= record["start"][edge]) & (times_s <= record["end"][edge])]
    return float(np.sort(seen_s)[round((len(seen_s) - 1) / 2)]) if len(seen_s) else default_s
