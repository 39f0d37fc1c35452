"""Numbers beside the samples that look like a scale. None is ever passed over in silence."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress

import numpy as np

from twaxr.model.schema import Array

_SCALE = re.compile(
    r"(?i)scal(e|ing)|gain|conversion|resolution|lsb|sensitivity|calib|multiplier"
    r"|^(factor|step|step_?size|slope)$|per[ _]?(bit|count|step|digit|ad[cu]|[mun]?v(olt)?$)"
)
_OF_OTHER_THINGS = re.compile(r"(?i)time|temporal|freq|rate|date|plot|display|screen|bits|window")
_BITS = range(8, 33)  # such a resolution is the converter's
_STATED = re.compile(r"\W*([a-zA-Z][\w ]{0,40}?)\s*[:=,;\t]\s*(\d+(?:[.,]\d+)?(?:[eE]-?\d+)?)(.*)")


def scale_among(facts: Mapping[str, Array]) -> str:
    """The name of the first that may be one, unless it is 1 and so changes nothing."""
    for name, values in facts.items():
        if _SCALE.search(name) and not _OF_OTHER_THINGS.search(name):
            own = numbers(values)
            are_bits = "resolution" in name.casefold() and own.max(initial=0) in _BITS
            if np.any((own > 0) & (own != 1)) and not are_bits:
                return name
    return ""


def stated_scale(lines: Iterable[str]) -> str:
    """From a line such as `Gain: 200`. Millimetres to a millivolt are those of a printout."""
    found = filter(None, (_STATED.match(line[:80]) for line in lines))
    return scale_among(
        {own[1]: np.array([own[2].replace(",", ".")]) for own in found if "mm" not in own[3]}
    )


def numbers(values: Array) -> Array:
    """As floats; none if they are words."""
    with suppress(ValueError, TypeError):
        return values.astype(float) if values.dtype.kind in "iufOSU" else np.zeros(0)
    return np.zeros(0)


def are_steps(values: Array) -> bool:
    """Whether samples are whole numbers, as a converter gives them."""
    return not np.any(values[np.isfinite(values)] % 1)
