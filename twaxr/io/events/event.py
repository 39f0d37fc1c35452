"""One event, and the table of many."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

MAX_EVENTS = 1_000_000  # of one file

_TYPES = {
    **dict.fromkeys(("record", "kind", "lead"), "object"),
    **dict.fromkeys(("start_s", "end_s", "value"), "float64"),
}


class Event(NamedTuple):
    """A row of `read_events`. Times count from the start of the record."""

    record: str
    start_s: float
    end_s: float
    kind: str
    lead: str | None = None
    value: float = np.nan


def as_table(events: Iterable[Event]) -> pd.DataFrame:
    """With the same columns and types, however few the rows."""
    return pd.DataFrame(list(events), columns=list(Event._fields), dtype=object).astype(_TYPES)
