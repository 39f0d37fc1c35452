"""From the numbers that an array holds to the values that they stand for."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from twaxr.io.containers.facts import Facts, texts
from twaxr.io.tables.scales import are_steps, numbers, scale_among
from twaxr.model.schema import Array

_MISSING = "_FillValue", "missing_value"
# CF's names first. As an array's own attributes, the others mean the same in bioread and NWB.
_FACTORS, _OFFSETS = ("scale_factor", "scale", "conversion"), ("add_offset", "offset")
# WFDB's, under which a gain is surely in steps per unit.
_GAINS, _ZEROS = ("adc_gain", "adcgain", "gain"), ("baseline", "adczero", "adc_zero")


@dataclass(frozen=True)
class Decoding:
    """`applied` names the scale that it applies, and `unclear` one that it cannot."""

    cf: dict[str, Any]
    missing: list[Any]
    gain: Array | float = 1
    zero: Array | float = 0
    applied: str = ""
    unclear: str = ""

    @classmethod
    def of(cls, facts: Facts, first: Array) -> "Decoding":
        """For an array that begins with these (row, column) numbers."""
        stated = {name: own for name, v in facts.all.items() if len(own := numbers(v))}
        missing = [value for name in _MISSING for value in stated.get(name, ())]
        cf: dict[str, Any] = {n: texts(v)[0] for n, v in facts.all.items() if n == "_Unsigned"}

        def first_of(names: Iterable[str], *lengths: int) -> str:
            return next((name for name in names if len(stated.get(name, ())) in lengths), "")

        # What stands apart from fractions may have been applied to them already.
        steps = are_steps(as_numbers(first))
        sure = {*facts.attributes, *(("scale_factor", "add_offset") if steps else ())}
        factor, offset = (
            first_of(filter(sure.__contains__, own), 1) for own in (_FACTORS, _OFFSETS)
        )
        gain, zero = (first_of(own, 1, first.shape[1]) for own in (_GAINS, _ZEROS))
        if factor or not steps or (gain == "gain" and not zero) or not np.all(stated.get(gain, 0)):
            gain = zero = ""
        # Beside a factor, a resolution is only the smallest change that counts.
        known = factor, gain, "resolution" * bool(factor)
        if unclear := scale_among({n: v for n, v in stated.items() if n not in known}):
            return cls(cf, missing, unclear=unclear)
        cf |= {
            key: stated[n][0] for key, n in (("scale_factor", factor), ("add_offset", offset)) if n
        }
        applied = (factor or gain) * bool(np.any(stated.get(factor or gain, 1) != 1))
        return cls(cf, missing, stated.get(gain, 1), stated.get(zero, 0), applied)

    def values(self, stored: Array) -> Array:
        """(row, column) floats, NaN where a sample is missing."""
        values = stored
        if self.cf:
            import xarray as xr

            encoded = xr.Dataset({"values": (("row", "column"), stored, self.cf)})
            values = xr.decode_cf(encoded, decode_times=False)["values"].values
        # A file may have several marks, of which xarray would warn.
        marks = np.array(self.missing, stored.dtype if stored.dtype.kind == "f" else float)
        lost = np.isin(stored, marks) | np.isnan(as_numbers(stored))
        return np.where(lost, np.nan, (values.astype(float) - self.zero) / self.gain)


def as_numbers(values: Array) -> Array:
    """Floats. The lowest signed integer marks a missing sample."""
    numbers = np.where(np.isinf(values), np.nan, values).astype(float)
    if values.dtype.kind == "i":
        numbers[values == np.iinfo(values.dtype).min] = np.nan
    return numbers
