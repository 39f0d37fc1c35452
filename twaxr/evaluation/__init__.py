"""Scoring detectors against a known truth, and relating alternans to ischaemia.

The names listed in `__all__` are the public interface. Modules are not. See docs/evaluation.md.
"""

from twaxr.evaluation.annotations import read_st_t_episodes
from twaxr.evaluation.detection import detection_probability, roc
from twaxr.evaluation.episodes import score_episodes
from twaxr.evaluation.estimates import amplitude_error, waveform_error
from twaxr.evaluation.ischaemia import IschaemiaTables, relate_to_ischaemia
from twaxr.evaluation.ranks import kendall_tau
from twaxr.evaluation.study import ischaemia_study
from twaxr.evaluation.windows import score_windows

__all__ = [
    "IschaemiaTables",
    "amplitude_error",
    "detection_probability",
    "ischaemia_study",
    "kendall_tau",
    "read_st_t_episodes",
    "relate_to_ischaemia",
    "roc",
    "score_episodes",
    "score_windows",
    "waveform_error",
]
