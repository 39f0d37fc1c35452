"""Runs of beats as the report draws them: plain lists and numbers."""

from dataclasses import dataclass
from functools import cached_property
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from twaxr.model.schema import Array, BeatType
from twaxr.output.views.excerpt import SPECTRUM_BEATS, Excerpt, around
from twaxr.output.views.focus import Focus
from twaxr.verdicts.episodes import ERRORS_IN_INTERVAL, peak_waveform_name
from twaxr.verdicts.found import peaks_in_leads
from twaxr.verdicts.loading import Record
from twaxr.verdicts.timeline import Episode
from twaxr.windows.reading import read_beats

Panel = dict[str, Any]

_STRIP_S = 9  # a little more than a sheet or a screen shows
_STRIP_BEATS = 8, 24
_READ = "ecg", "usable", "time", "beat_type"
_IN_LEADS = "episode_lead_amplitude", "episode_lead_peak_ms", "episode_lead_noise"
_LETTERS = {
    BeatType.PREMATURE: "early",
    BeatType.ABNORMAL: "other",
    BeatType.MISSED: "missed",
    BeatType.FIBRILLATION: "VF",
}


@dataclass(frozen=True)
class Looks:
    """At the record at one position of a method's result, and of the standardised beats."""

    result: xr.Dataset
    beats: xr.Dataset
    index: int
    record: Record

    def at(self, focus: Focus, waveform: Array | None = None, lead: str | None = None) -> Panel:
        """The beats, in that `lead` or else the one that alternates most."""
        span = around(focus.beats, max(len(focus.beats), SPECTRUM_BEATS) + 2, self.record["beats"])
        ecg, usable, time_s, beat_type = read_beats(
            self.beats, _READ, self.index, span.start, span.stop
        )
        wide = Excerpt(ecg, usable, time_s, span.start, self._time_scale)
        row = self._leads.index(lead) if lead else wide.part(focus.beats).largest_lead()
        shown = _describe(wide, beat_type, focus.beats, row, waveform)
        return shown | {"leads": self._leads, "reverses": focus.reverses, "is_peak": focus.is_peak}

    def at_nearest(self) -> Panel:
        """Where a record without episodes came nearest to one."""
        focus = Focus.of(self.record, self.record["beats"])
        return self.at(
            focus, lead=None if focus.window is None else self.record["lead"][focus.window]
        )

    def at_episode(self, episode: Episode) -> Panel:
        """With the method's estimate in each lead, as leads.csv has it."""
        record, at, focus = self.record, episode.peak, Focus.on(self.record, episode)
        waveform = self._waveform(peak_waveform_name(self.result), at)
        if _IN_LEADS[0] in record:
            peak_uv, peak_ms, error_uv = (self._in_leads(record[name][at]) for name in _IN_LEADS)
        else:  # an older result
            peak_uv, peak_ms = peaks_in_leads(waveform)
            peak_ms, error_uv = peak_ms / self._time_scale, np.nan * peak_uv
        # After a reversal, the beats that are shown may have the other phase than the estimate.
        if "episode_n_reversals" in record and record["episode_n_reversals"][at] > 0:
            there = self._waveform("waveform", at if focus.window is None else focus.window)
            if np.nansum(waveform * there) < 0:
                waveform, peak_uv = -waveform, -peak_uv
        panel = self.at(focus, waveform, record["lead"][at])
        digits = 2 if episode.amplitude_uv < 10 else 1
        panel["estimate"] = {
            "waveform": listed(waveform[:, : len(panel["error"])], digits),
            "peak_uv": listed(peak_uv, 3),
            "peak_ms": listed(peak_ms, 1),
            "reach_uv": listed(ERRORS_IN_INTERVAL * error_uv, 3),
        }
        return panel

    @cached_property
    def _leads(self) -> list[str]:
        return [*map(str, self.beats["lead"].values[self.beats["has_lead"].values[self.index]])]

    @cached_property
    def _time_scale(self) -> float:
        return float(self.beats["time_scale"].values[self.index])

    def _waveform(self, name: str, at: int) -> Array:
        window = self.result.indexes["window"].get_loc(self.record["window"][at])
        own = self.result.variables[name][{"record": self.index, "window": window}]
        return self._in_leads(own.values)

    def _in_leads(self, values: Array) -> Array:
        """From the result's leads to the record's, of which some may not have been analysed."""
        rows = self.result.indexes["lead"].get_indexer(pd.Index(self._leads))
        return np.where((rows >= 0).reshape(-1, *[1] * (values.ndim - 1)), values[rows], np.nan)


def listed(values: Array, digits: int) -> list[Any]:
    """As JSON has them, and no longer than needed."""
    rounded = np.asarray(values, float).round(digits)
    if np.isfinite(rounded).all():
        return list((rounded if digits else rounded.astype(int)).tolist())
    return list(np.where(np.isfinite(rounded), rounded, None).tolist())  # type: ignore[call-overload]


def _describe(
    wide: Excerpt, beat_type: Array, beats: range, lead: int, waveform: Array | None
) -> Panel:
    time_s, scale = wide.time_s, wide.time_scale
    span = range(wide.first_beat, wide.first_beat + len(time_s))
    rr_s = np.diff(time_s, prepend=np.nan)
    n_strip = np.clip(_STRIP_S / np.median(rr_s[1:]) if len(span) > 1 else 1, *_STRIP_BEATS)
    own, for_strip, for_spectrum = (
        wide.part(around(beats, length, span))
        for length in (len(beats), int(n_strip), SPECTRUM_BEATS)
    )
    peak_ms, series = own.at_peak(lead, None if waveform is None else waveform[lead])
    frequency, power = for_spectrum.spectrum(lead)
    kinds = beat_type[for_strip.first_beat - span.start :]
    strip = zip(for_strip.strip(lead), for_strip.usable[lead], for_strip.odd, kinds, strict=False)
    first = own.first_beat - span.start
    return {
        "lead": lead,
        "first_beat": own.first_beat,
        "span_s": listed(own.time_s[[0, -1]] / scale, 1),
        "n_usable": int(own.usable[lead].sum()),
        "sample_ms": [own.sample_ms[0], own.sample_ms[1] - own.sample_ms[0]],
        "st_t": [own.st_t.start, own.st_t.stop],
        "mean": listed(own.means.mean(axis=0)[:, own.shown], 0),
        "difference": listed(own.difference[:, own.shown], 1),
        "error": listed(own.error(lead)[own.shown], 2),
        "peak_ms": peak_ms,
        "series": listed(series, 1),
        "rr_ms": listed(1000 * rr_s[first : first + len(series)] / scale, 0),
        "strip": [
            [
                round(float(at_s[0]), 3),
                ("odd" if odd else "even") if good else "refused",
                _LETTERS.get(kind, ""),
                listed(uv, 0),
            ]
            for (at_s, uv), good, odd, kind in strip
        ],
        "spectrum": [float(f"{uv2:.3g}") if isfinite(uv2) else None for uv2 in power.tolist()],
        "spectrum_beats": 2 * len(frequency),
    }
