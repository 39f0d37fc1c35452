"""Episodes as a search of a record's windows gives them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from twaxr.model.schema import SAMPLE_MS, Array, WindowStatus


@dataclass(frozen=True)
class Peak:
    """An episode's sustained peak. The arrays are over the leads, with NaN for any not used."""

    beat: int  # the number of its middle beat
    lead_uv: Array  # even - odd at the lead's own peak, with its sign
    lead_error_uv: Array
    lead_ms: Array  # where in the beat that peak lies
    waveform: Array | None = None  # (lead, sample), unless it is a window's

    @classmethod
    def of(cls, beat: int, waveform: Array, lead_error_uv: Array) -> "Peak":
        """From its (lead, sample) waveform."""
        lead_uv, lead_ms = peaks_in_leads(waveform)
        return cls(beat, lead_uv, lead_error_uv + 0 * lead_uv, lead_ms, waveform)

    def among(self, has_lead: Array) -> "Peak":
        """Over more leads, of which it has these."""

        def spread(values: Array) -> Array:
            out = np.full((len(has_lead), *values.shape[1:]), np.nan)
            out[has_lead] = values
            return out

        arrays = self.lead_uv, self.lead_error_uv, self.lead_ms, self.waveform
        return Peak(self.beat, *(spread(own) for own in arrays if own is not None))

    @property
    def lead(self) -> int:
        """The position of the largest."""
        return int(np.nan_to_num(np.abs(self.lead_uv), nan=-1).argmax())

    @property
    def amplitude_uv(self) -> float:
        """In that lead."""
        return float(abs(self.lead_uv[self.lead]))


@dataclass(frozen=True)
class Found:
    """An episode, or what would be one if no gate refused it."""

    beats: range
    p_value: float
    peak: Peak
    times_s: Array  # of its first and last beat
    reversals: Array  # the beats before which the phase reverses
    gate: WindowStatus = WindowStatus.OK  # the nearest to refusing it
    gate_ratio: float = np.nan

    @property
    def refused(self) -> bool:
        """Whether another cause could explain it."""
        return self.gate_ratio > 1


@dataclass(frozen=True)
class Findings:
    """What a method that fits its own episodes says of a record."""

    leads: tuple[str, ...]  # those that the record has
    episodes: list[Found]  # in order
    p_value: float  # the least of what was no episode
    limit_uv: float
    # The variables of `OF_LEVEL`, from the beats that each window stands for and those judged.
    powers: Callable[[Array, Array], dict[str, Array]]


def peaks_in_leads(waveform: Array) -> tuple[Array, Array]:
    """The signed peak along the last axis, and its time in ms; NaN for a lead that is not used."""
    sample = np.abs(waveform).argmax(axis=-1)
    size_uv = np.take_along_axis(waveform, sample[..., None], axis=-1)[..., 0]
    return size_uv, SAMPLE_MS[sample] + 0 * size_uv
