"""From a signal in memory to the same Dataset that a store gives."""

from collections.abc import Sequence

import xarray as xr
from numpy.typing import ArrayLike

from twaxr._version import __version__
from twaxr.beats.baseline import BASELINES
from twaxr.beats.pace import time_scale
from twaxr.beats.stream import stream_beats
from twaxr.beats.survey import Survey
from twaxr.ingestion.memory import in_memory
from twaxr.io.array import array_marks, open_array
from twaxr.model.errors import RecordError, UsageError, require_choice
from twaxr.model.species import scale_of
from twaxr.store.catalogue import new_entry


def from_array(
    signal: ArrayLike,
    fs: float,
    *,
    units: str,
    leads: str | Sequence[str] | None = None,
    record: str = "record",
    beat_times_s: ArrayLike | None = None,
    baseline: str = "spline",
    species: str | None = None,
) -> xr.Dataset:
    """Turn an ECG in memory into labelled beats, with no file involved.

    Parameters
    ----------
    signal : array of shape (time, lead) or (time,)
        The samples. NaN and masked values are missing samples.
    fs : float
        Sampling rate in hertz.
    units : {"V", "mV", "uV"}
        The unit of `signal`. It is never guessed.
    leads : str or sequence of str, optional
        A name for each column; by default a DataFrame's own, or ECG1, ECG2 and so on.
    record : str, default "record"
        The record's name.
    beat_times_s : array, optional
        Rough times of the beats in seconds. By default the beats are detected.
    baseline, species
        As in `ingest`.

    Returns
    -------
    xarray.Dataset
        One record in memory, with the variables that `open_store` gives.
    """
    require_choice("baseline", baseline, BASELINES)
    recording = open_array(signal, fs, leads, units)
    marks = None if beat_times_s is None else array_marks(beat_times_s, recording.duration_s)
    survey = Survey(recording.leads)
    try:
        scale, remark = time_scale(recording, marks, scale_of(species))
    except RecordError as error:
        words = str(error).replace("--species", "species").replace("with --lead", "as the signal")
        raise UsageError(words) from None
    try:
        found = stream_beats(recording, marks, baseline, None, scale, survey.interfered)
        blocks = list(survey.watch(found))
    except RecordError as error:
        raise UsageError(f"units cannot be {units!r}. {error}") from None
    entry = new_entry(
        n_beats=sum(len(block["time"]) for block in blocks),
        leads=recording.leads,
        source_fs=recording.fs,
        duration=recording.duration_s,
        annotator="" if marks is None else "beat_times_s",
        baseline=baseline,
        ingest_version=__version__,
        time_scale=scale,
        notes=" ".join(filter(None, [remark, *survey.notes()])),
        complete=True,
    )
    return in_memory({record: entry}, {record: blocks}, list(recording.leads))
