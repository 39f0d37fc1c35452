"""Where a record's real beats lie among its padding, and when."""

from dataclasses import dataclass

import numpy as np

from twaxr.model.errors import UsageError
from twaxr.model.schema import Array


@dataclass(frozen=True)
class Clock:
    """The times of a record's beats. They are NaN before its first and past its last."""

    time_s: Array
    begin: int  # the position of the record's first beat
    origin_s: float  # and its time

    @classmethod
    def of(cls, time_s: Array) -> "Clock":
        """From all of a record's times. Beats that are masked keep their places, evenly spaced."""
        known = np.flatnonzero(np.isfinite(time_s))
        if not len(known):
            return cls(time_s, 0, np.nan)
        if (np.diff(time_s[known]) < 0).any():
            raise UsageError(
                "time must rise from beat to beat; join recordings along record instead."
            )
        filled = np.interp(np.arange(len(time_s)), known, time_s[known], np.nan, np.nan)
        return cls(filled, int(known[0]), filled[known[0]])
