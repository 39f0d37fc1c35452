"""Pictures of beats, results and scores. Those of a Dataset are also on ``ds.twa.plot``.

All take ``ax``, draw on new axes without it, and return the axes. They need Matplotlib, which
``twaxr[plot]`` installs, and compute only what they draw.
"""

from twaxr.plot.beats import beat_map, difference, even_odd, leads, spectrum, strip
from twaxr.plot.curves import detection_curves
from twaxr.plot.ischaemia import against_st_deviation, waveforms, with_st_level
from twaxr.plot.kl import beatquency, kl_series
from twaxr.plot.matched import bootstrap, errors
from twaxr.plot.paper import ecg
from twaxr.plot.results import against_rate, course, methods, weights
from twaxr.plot.spectral import clinical
from twaxr.plot.study import across_leads, by_heart_rate, cohort, trend

__all__ = [
    "across_leads",
    "against_rate",
    "against_st_deviation",
    "beat_map",
    "beatquency",
    "bootstrap",
    "by_heart_rate",
    "clinical",
    "cohort",
    "course",
    "detection_curves",
    "difference",
    "ecg",
    "errors",
    "even_odd",
    "kl_series",
    "leads",
    "methods",
    "spectrum",
    "strip",
    "trend",
    "waveforms",
    "weights",
    "with_st_level",
]
