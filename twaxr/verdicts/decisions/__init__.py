"""The readers' decisions on episodes."""

from twaxr.verdicts.decisions.log import Decisions
from twaxr.verdicts.decisions.rejection import reviewed

__all__ = ["Decisions", "reviewed"]
