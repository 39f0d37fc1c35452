"""A result without the episodes that were rejected."""

import logging
import os
from pathlib import Path

import numpy as np
import xarray as xr

from twaxr.model.schema import OF_VERDICT, WindowStatus, first_real
from twaxr.verdicts.decisions.files import read_decisions
from twaxr.verdicts.decisions.log import REJECT, Decisions
from twaxr.verdicts.decisions.places import Place, may_be, recordings_in
from twaxr.verdicts.level import RECORD_LEVEL
from twaxr.verdicts.loading import each_record, loaded
from twaxr.verdicts.spans import enough_judged, judged_time
from twaxr.verdicts.timeline import episodes_of
from twaxr.verdicts.verdict import largest_episode, whole_level

_FROM_EPISODES = (
    *("record_detected", "peak_window"),
    *("record_amplitude", "record_amplitude_low", "record_amplitude_high"),
    *RECORD_LEVEL.values(),
)


def reviewed(result: xr.Dataset, decisions: str | os.PathLike[str]) -> xr.Dataset:
    """Compute a result without the episodes that its readers have rejected.

    Parameters
    ----------
    result : xarray.Dataset
        Of a method, for any records.
    decisions : path
        A CSV file as the report saves it, or the kept-decisions.csv of an output folder. An episode
        stands if it has no decision, or is disputed.

    Returns
    -------
    xarray.Dataset
        What its tables, `trend` and `by_heart_rate` need. It has no waveforms.
    """
    small, method, log = loaded(result), result.attrs["method"], Decisions()
    # The file may be of a whole study, and the result of some of its records.
    path, recordings = Path(decisions).expanduser(), recordings_in(small)
    log.merge(lines := read_decisions(path, recordings, [method], skip_others=True))
    if other := {own.record for own in lines if not may_be(own.recording, recordings[own.record])}:
        logging.getLogger("twaxr").warning(
            "%s has decisions on another recording named %s, which are left out.", path, min(other)
        )
    return without_rejected(small, log)


def without_rejected(result: xr.Dataset, decisions: Decisions) -> xr.Dataset:
    """For a `loaded` result. Each record's verdict and level follow its remaining episodes."""
    of_record = [name for name in _FROM_EPISODES if name in result]
    new = {name: result[name].values.copy() for name in ("episode", "episode_peak", *of_record)}
    recordings, method = recordings_in(result), result.attrs["method"]
    for index, record in enumerate(each_record(result)):
        first, label = first_real(result["status"].values[index]), str(record["record"])
        for episode in episodes_of(record):
            place = Place(label, method, episode.start_s, episode.end_s, recordings[label])
            if decisions.of(place).decision == REJECT:
                for name in ("episode", "episode_peak"):
                    new[name][index, first:][episode.windows] = 0
        is_judged = WindowStatus.OK in record["status"] and enough_judged(*judged_time(record))
        # Older results lack the episodes' own amplitudes.
        standing = {"episode_amplitude": record["amplitude"]} | record
        standing["episode_peak"] = new["episode_peak"][index, first:]
        standing["episode"] = new["episode"][index, first:]
        verdict = largest_episode(standing, is_judged)
        if "power" in record and not np.isnan(verdict["record_amplitude"]):
            verdict |= whole_level(standing)
        for name in of_record:
            new[name][index] = verdict.get(name, OF_VERDICT[name].fill)
    return result.assign({name: result[name].copy(data=values) for name, values in new.items()})
