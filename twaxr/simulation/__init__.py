"""Simulated ECGs with known alternans. See docs/simulation.md.

The names listed in `__all__` are the public interface. Modules are not.
"""

from twaxr.simulation.alternans import Alternans
from twaxr.simulation.beats import to_beats
from twaxr.simulation.files import to_wfdb
from twaxr.simulation.ischaemia import Ischaemia
from twaxr.simulation.modelled import Dipole
from twaxr.simulation.recorded import Recorded, RepeatedBeat
from twaxr.simulation.sweep import simulate
from twaxr.simulation.truth import true_episodes

__all__ = [
    "Alternans",
    "Dipole",
    "Ischaemia",
    "Recorded",
    "RepeatedBeat",
    "simulate",
    "to_beats",
    "to_wfdb",
    "true_episodes",
]
