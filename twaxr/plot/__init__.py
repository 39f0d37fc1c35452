"""Pictures of beats, results and scores. Those of a Dataset are also on ``ds.twa.plot``.

All take ``ax``, draw on new axes without it, and return the axes. They need Matplotlib, which
``twaxr[plot]`` installs, and compute only what they draw.
"""

from twaxr.plot.beats import beat_map, difference, even_odd, leads, spectrum, strip
from twaxr.plot.curves import detection_curves
from twaxr.plot.results import against_rate, course, methods, weights

__all__ = [
    "against_rate",
    "beat_map",
    "course",
    "detection_curves",
    "difference",
    "even_odd",
    "leads",
    "methods",
    "spectrum",
    "strip",
    "weights",
]
