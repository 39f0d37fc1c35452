"""From the numbers that an array holds to the values that they stand for."""

from dataclasses import dataclass, field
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

    cf: dict[str, Any] = field(default_factory=dict)
    gain: Array | float = 1
    zero: Array | float = 0
    applied: str = ""
    unclear: str = ""

    @classmethod
    def of(cls, facts: Facts, first: Array) -> "Decoding":
        """For an array that begins with these (row, column) numbers."""
        stated = {name: own for name, v in facts.all.items() if len(own := numbers(v))}
        cf: dict[str, Any] = {name: facts.all[name][0] for name in _MISSING if name in stated}
        cf |= {name: texts(v)[0] for name, v in facts.attributes.items() if name == "_Unsigned"}
        steps, fits = are_steps(as_numbers(first)), (1, first.shape[1])
        sure = {*facts.attributes, *(_FACTORS[:1] + _OFFSETS[:1]) * steps}
        factor, offset = (
            next((n for n in names if n in sure and len(stated.get(n, ())) == 1), "")
            for names in (_FACTORS, _OFFSETS)
        )
        gain, zero = (
            next((n for n in names if len(stated.get(n, ())) in fits), "")
            for names in (_GAINS, _ZEROS)
        )
        if factor or not steps or (gain == "gain" and not zero) or not np.all(stated.get(gain, 0)):
            gain = ""
        # Beside a factor, a resolution is only the smallest change that counts.
        known = factor, gain, "resolution" * bool(factor)
        if unclear := scale_among({n: v for n, v in stated.items() if n not in known}):
            return cls(cf, unclear=unclear)
        cf |= {key[0]: stated[n][0] for key, n in ((_FACTORS, factor), (_OFFSETS, offset)) if n}
        applied = (factor or gain) * bool(np.any(stated.get(factor or gain, 1) != 1))
        return cls(cf, stated.get(gain, 1), stated.get(zero * bool(gain), 0), applied)

    def values(self, stored: Array) -> Array:
        """(row, column) floats, NaN where a sample is missing."""
        if not self.cf:
            return (as_numbers(stored) - self.zero) / self.gain
        import xarray as xr

        # xarray turns the mark of a missing sample into NaN only where the file names one.
        is_plain = not self.cf.keys() & {*_MISSING, "_Unsigned"}
        encoded = xr.Variable(
            ("row", "column"), as_numbers(stored) if is_plain else stored, self.cf
        )
        decoded = xr.decode_cf(xr.Dataset({"x": encoded}), decode_times=False)["x"].values
        return (as_numbers(decoded) - self.zero) / self.gain


def as_numbers(values: Array) -> Array:
    """Floats. The lowest signed integer marks a missing sample."""
    numbers = np.where(np.isinf(values), np.nan, values).astype(float)
    if values.dtype.kind == "i":
        numbers[values == np.iinfo(values.dtype).min] = np.nan
    return numbers
