"""The annotated episodes that count as ischaemia."""

from dataclasses import astuple

import pandas as pd

from twaxr.io.events.recordings import annotated
from twaxr.io.events.st_t import st_t_episodes
from twaxr.io.recording import Request
from twaxr.io.sources import Sources, find_records
from twaxr.model.errors import RecordError, UsageError, require_count

COLUMNS = {
    **dict.fromkeys(("record", "lead", "kind", "direction"), "object"),
    **dict.fromkeys(("start_s", "end_s", "peak_s", "deviation_uv"), "float64"),
    "complete": "bool",
}


def read_st_t_episodes(
    sources: Sources, *, annotator: str = "atr", first_signal: int = 0
) -> pd.DataFrame:
    """Read the ischaemic ST and T episodes of WFDB records, with more than `read_events` tells.

    The notes are those of the European ST-T or the Long-Term ST Database. Axis shifts and episodes
    that follow the heart rate are left out, and an extreme stretch is part of its episode. One that
    never closes ends with the record, and one that is open when the record begins starts at 0.

    Parameters
    ----------
    sources : path or iterable of paths
        WFDB records, or folders of them.
    annotator : str, default "atr"
        The extension of the annotation files.
    first_signal : {0, 1}, default 0
        The number that the notes give to the first signal. It is 1 in the QT Database's excerpts.

    Returns
    -------
    pandas.DataFrame
        `record`, `lead`, `kind` (ST or T), `direction` (elevation or depression), `start_s`,
        `end_s`, the time `peak_s` and signed size `deviation_uv` of the extremum if it is marked,
        and whether the episode is `complete`, with both of its ends marked.
    """
    require_count("first_signal", first_signal, 0, 1)
    episodes = []
    for name, path in find_records(sources).items():
        try:
            found, duration_s = annotated(path, annotator, Request())
            episodes += st_t_episodes(name, path, found, duration_s, first_signal)
        except RecordError as error:
            raise UsageError(f"{name}: {error}") from None
    return ischaemic(pd.DataFrame(map(astuple, episodes), columns=list(COLUMNS)).astype(COLUMNS))


def ischaemic(events: pd.DataFrame) -> pd.DataFrame:
    """Those of kind ST or T, in either case, with any `value` as their `deviation_uv`.

    One with neither a lead nor a value is a rhythm: sinus tachycardia, or trigeminy.
    """
    kind = events["kind"].map(lambda name: str(name).upper()).astype(object)
    own = events.assign(kind=kind).rename(columns={"value": "deviation_uv"})
    is_rhythm = own["lead"].isna() & own["deviation_uv"].isna()
    return own[kind.isin(["ST", "T"]) & ~is_rhythm].reset_index(drop=True)
