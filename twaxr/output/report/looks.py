"""Runs of beats as the report draws them: plain lists and numbers."""

from dataclasses import dataclass
from math import isfinite
from typing import Any

import numpy as np
import xarray as xr

from twaxr.model.schema import Array, BeatType
from twaxr.output.views.excerpt import SPECTRUM_BEATS, Excerpt, around
from twaxr.windows.reading import read_beats

Panel = dict[str, Any]

_STRIP_S = 8
_STRIP_BEATS = 8, 24
_READ = "ecg", "usable", "time", "beat_type"
_LETTERS = {
    BeatType.PREMATURE: "early",
    BeatType.ABNORMAL: "other",
    BeatType.MISSED: "missed",
    BeatType.FIBRILLATION: "VF",
}


@dataclass(frozen=True)
class Look:
    """Which beats to show, and what a method says of them."""

    beats: range
    bounds: range  # all the record's
    lead: str | None = None
    waveform: Array | None = None

    @property
    def span(self) -> range:
        """The beats that its pictures need."""
        return around(self.beats, max(len(self.beats), SPECTRUM_BEATS) + 2, self.bounds)


def described(look: Look, beats: xr.Dataset, record: int, time_scale: float) -> Panel:
    """From the standardised beats of the record at that position."""
    span = look.span
    ecg, usable, time_s, beat_type = read_beats(beats, _READ, record, span.start, span.stop)
    leads = beats["lead"].values[beats["has_lead"].values[record]].tolist()
    return _describe(look, leads, Excerpt(ecg, usable, time_s, span.start, time_scale), beat_type)


def listed(values: Array, digits: int) -> list[Any]:
    """As JSON has them, and no longer than needed."""
    rounded = np.asarray(values, float).round(digits)
    if np.isfinite(rounded).all():
        return list((rounded if digits else rounded.astype(int)).tolist())
    return list(np.where(np.isfinite(rounded), rounded, None).tolist())  # type: ignore[call-overload]


def _describe(look: Look, leads: list[str], wide: Excerpt, beat_type: Array) -> Panel:
    span, time_s, scale = look.span, wide.time_s, wide.time_scale
    rr_s = np.diff(time_s, prepend=np.nan)
    n_strip = np.clip(_STRIP_S / np.median(rr_s[1:]) if len(span) > 1 else 1, *_STRIP_BEATS)
    own, for_strip, for_spectrum = (
        wide.part(around(look.beats, length, span))
        for length in (len(look.beats), int(n_strip), SPECTRUM_BEATS)
    )
    lead = leads.index(look.lead) if look.lead else own.largest_lead()
    peak_ms, series = own.at_peak(lead, look.waveform)
    frequency, power = for_spectrum.spectrum(lead)
    kinds = beat_type[for_strip.first_beat - span.start :]
    strip = zip(for_strip.strip(lead), for_strip.usable[lead], for_strip.odd, kinds, strict=False)
    first = own.first_beat - span.start
    return {
        "leads": leads,
        "lead": lead,
        "first_beat": own.first_beat,
        "span_s": listed(own.time_s[[0, -1]] / scale, 1),
        "n_usable": int(own.usable[lead].sum()),
        "sample_ms": [own.sample_ms[0], own.sample_ms[1] - own.sample_ms[0]],
        "st_t": [own.st_t.start, own.st_t.stop],
        "mean": listed(own.means.mean(axis=0)[:, own.shown], 0),
        "difference": listed(own.difference[:, own.shown], 1),
        "error": listed(own.error(lead)[own.shown], 1),
        "waveform": None if look.waveform is None else listed(look.waveform[own.shown], 1),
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
