"""The people of the validation, split into those who choose constants and those held out."""

import multiprocessing
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import dask
import numpy as np
import wfdb
import xarray as xr
from scipy.signal import resample_poly

import twaxr
from benchmarks.cases import FS, Case, data
from twaxr.io.wfdb.marks import read_marks
from twaxr.model.schema import BeatType

HALVES = CHOOSING, HELD_OUT = "choosing", "held out"

# Whether each group's people have healthy hearts. The order fixes the halves, so add at the end.
_GROUPS = {
    **{f"people/{name}*": True for name in ("holter/", "exercise/s", "resting/")},
    **{f"people/{name}/*": False for name in ("arrhythmia", "tachyarrhythmia", "stress")},
    **{"people/intensive-care/*": False, "mitdb/*": False, "qtdb/*": False},
    **{f"people/{name}/*": True for name in ("volunteers", "anaesthesia")},
    **{f"people/{name}/*": False for name in ("supraventricular", "alarms", "ischaemia")},
    "people/exercise/DATA*": True,
}


@dataclass(frozen=True)
class Record:
    """One recording of one person."""

    header: Path
    person: str
    healthy: bool
    half: str

    @cache  # noqa: B019 (there are few, and they are needed to the end)
    def beats(self) -> xr.Dataset:
        """As ingested, in memory."""
        with TemporaryDirectory() as folder:
            ds = twaxr.ingest(self.header, Path(folder, "beats.zarr"), workers=1).load()
        return ds.isel(beat=slice(int(ds["n_beats"][0]))).drop_vars("n_beats")

    def pieces(self, duration_s: int) -> Iterator[Case]:
        """Consecutive parts, in two leads at most. Beats that nobody marked are twaxr's own."""
        record = wfdb.rdrecord(str(self.header.with_suffix("")))
        ecg = record.p_signal[:, np.array(record.units) == "mV"][:, :2]
        signal = resample_poly(1000 * np.nan_to_num(ecg), FS, round(record.fs), axis=0)
        if self.header.with_suffix(".atr").exists():
            marks = read_marks(self.header, "atr")
            time_s, beat_type = marks.time_s, marks.beat_type
        else:
            time_s, beat_type = (self.beats()[name].values[0] for name in ("time", "beat_type"))
        whole = Case(signal, time_s, time_s[beat_type != BeatType.NORMAL])
        for start_s in range(0, len(signal) // FS - duration_s + 1, duration_s):
            yield whole.excerpt(start_s, duration_s)


def person_of(name: str) -> str:
    """The QT Database has excerpts of other databases' records, and exercise has several each."""
    if exercising := re.match(r"s\d+(?=_[a-z]+_|_walk|_run)", name):
        return exercising[0]
    if re.match(r"s\d{5}_", name):  # a Long-Term ST tape's last digit counts one person's tapes
        return name[:5]
    return name.removeprefix("sel").removesuffix("m").replace("201", "202")


@cache
def records() -> list[Record]:
    """All records. Within each group, its new people go to the halves in turn, by name."""
    found: list[Record] = []
    known: dict[str, tuple[bool, str]] = {}
    for group, healthy in _GROUPS.items():
        folder, _, names = group.rpartition("/")
        for header in sorted(data(folder).glob(f"{names}.hea")):
            person = person_of(header.stem)
            known.setdefault(person, (healthy, HALVES[len(known) % 2]))
            found.append(Record(header, person, *known[person]))
    return found


def holters(half: str) -> list[Record]:
    """The healthy people in daily life."""
    return [r for r in records() if r.header.parent.name == "holter" and r.half == half]


def in_parallel(work: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """Workers are forked, and so inherit any setting and anything that is cached."""
    with (
        dask.config.set(scheduler="synchronous"),
        multiprocessing.get_context("fork").Pool() as pool,
    ):
        return pool.map(work, items, chunksize=1)


def seeded(record: Record) -> np.random.Generator:
    """The same draws for a record, whoever else is run."""
    return np.random.default_rng(list(record.header.stem.encode()))


def side_by_side(beats: Iterable[xr.Dataset]) -> xr.Dataset:
    """As the numbered records of one Dataset, since each call of a method has a cost of its own."""
    names = ["ecg", "usable", "time", "rr", "beat_type", "pq_level"]
    parts = [ds[names].assign_coords(record=[str(i)]) for i, ds in enumerate(beats)]
    return xr.concat(parts, "record", join="outer", fill_value={"usable": False, "beat_type": 0})


def surrogate(ds: xr.Dataset, every: int) -> xr.Dataset:
    """Without one beat in `every`, which cancels true alternans and brings other noise to 0.5."""
    kept = np.flatnonzero(np.arange(ds.sizes["beat"]) % every != every - 1)
    return ds.isel(beat=kept).assign_coords(beat=np.arange(len(kept)))
