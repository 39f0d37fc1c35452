"""From the paths that a user gives to one table of events."""

import logging
import os
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from twaxr.io.archives import SUFFIXES, unpacked
from twaxr.io.channels import listed
from twaxr.io.edf import has_annotations
from twaxr.io.events.event import as_table
from twaxr.io.events.recordings import recording_events
from twaxr.io.events.table import load_events, table_events
from twaxr.io.formats import READERS, is_recording
from twaxr.io.recording import Request
from twaxr.io.sources import PathLike, Sources, as_paths, find_records
from twaxr.io.times import Facts
from twaxr.io.wfdb.header import files_named
from twaxr.model.errors import RecordError, UsageError, require_count
from twaxr.model.selection import record_times

_TABLES = ".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods"  # the last get the advice to save as CSV
_RHYTHMS = "atr"
_PROTOCOLS = "sta", "stb", "stc"  # of Long-Term ST: each marks the same episodes by its own rule
_log = logging.getLogger("twaxr")

Listing = Callable[[Path], set[str]]


def read_events(
    source: Sources | pd.DataFrame,
    *,
    annotator: str | Sequence[str] | None = None,
    first_signal: int = 0,
    records: xr.Dataset | Iterable[str] | None = None,
    fs: float | None = None,
    units: str | None = None,
) -> pd.DataFrame:
    """Read the events that annotations or tables mark, such as rhythms and ST episodes.

    docs/events.md has the rules for each kind of file. One may hold up to a million events.

    Parameters
    ----------
    source : path, iterable of paths or pandas.DataFrame
        Recordings or folders of them, as for `ingest`, which gives them the same names; or
        tables with the columns `record` and `start_s`, and perhaps the others below.
    annotator : str or sequence of str, optional
        The extensions of the WFDB annotation files. By default ``atr``, and the first of ``sta``,
        ``stb`` and ``stc`` that a record has. The annotations within an EDF+ file are always read.
    first_signal : {0, 1}, default 0
        The number that ST and T notes give to the first signal. It is 1 in the QT Database.
    records : xarray.Dataset or iterable of str, optional
        The study's beats, result or names. A table's row of any other record is then an error, and
        with a Dataset so is one that starts after its record's end. Its `clock_start` lets a
        table give times of day. By default they are the names of the recordings in `source`.
    fs, units : optional
        As for `ingest`, if the recordings need them.

    Returns
    -------
    pandas.DataFrame
        A row for each event, with `record`, `start_s`, `end_s`, `kind`, `lead` and `value`. Times
        count from the start of the record. `kind` is the event's name in its file, such as ``VT``.
        `value` is an ST or T episode's signed extremum in microvolts, or what a table gives.
    """
    require_count("first_signal", first_signal, 0, 1)
    request, annotators = Request.checked(None, fs, units), _annotators(annotator)
    if isinstance(source, pd.DataFrame):
        return as_table(table_events(load_events(source), _known(records)))
    if isinstance(source, xr.Dataset):
        raise UsageError("Beats and results hold no events; give the recordings, or a table.")
    paths, listing = as_paths(source), cache(_names_in)
    tables = [path for path in paths if _is_table(Path(path).expanduser(), annotators, listing)]
    others = [path for path in paths if path not in tables]
    found = find_records(others) if others else {}
    events, bare = [], []
    named = _annotation_files(others)
    for name, path in found.items():
        try:
            with unpacked(path) as file:
                present = _present(file, annotators or named.get(path, ()), listing)
                bare += [name] * (not present and not has_annotations(file))
                events += recording_events(name, file, present, first_signal, request)
        except (RecordError, OSError) as error:
            raise UsageError(f"{name}: {error}") from None
    if bare and not tables:
        _tell_of(bare, len(found), annotators)
    known = _known(found if records is None and found else records)
    for table in dict.fromkeys(map(Path, tables)):
        events += table_events(load_events(table), known)
    return as_table(events)


def _annotators(given: str | Sequence[str] | None) -> list[str]:
    names = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    if not all(isinstance(name, str) and name.strip(".") for name in names):
        raise UsageError(f'annotator must be extensions, such as "atr"; got {given!r}.')
    return list(dict.fromkeys(str(name).lstrip(".") for name in names))


def _names_in(folder: Path) -> set[str]:
    return {file.name.casefold() for file in folder.iterdir()}


def _present(record: Path, annotators: Sequence[str], listing: Listing) -> list[str]:
    """Those that a recording has a file of, as r.atr or r.edf.atr."""

    def among(wanted: Sequence[str]) -> list[str]:
        stems, names = (record.stem, record.name), listing(record.parent)
        return [own for own in wanted if names & {f"{s}.{own}".casefold() for s in stems}]

    return among(annotators) if annotators else among([_RHYTHMS]) + among(_PROTOCOLS)[:1]


def _is_table(path: Path, annotators: Sequence[str], listing: Listing) -> bool:
    """A recording in text can have events only in an annotation file."""
    if path.suffix.lower() not in _TABLES or not path.is_file():
        return False
    return not (_present(path, annotators, listing) and is_recording(path))


def _annotation_files(paths: list[PathLike]) -> dict[Path, list[str]]:
    """The annotators of each header, if the user has named its record by their files."""
    named: dict[Path, list[str]] = {}
    for given in paths:
        file = Path(os.path.abspath(Path(given).expanduser()))  # noqa: PTH100 - as records are found
        if file.is_file() and file.suffix.lower() not in (*READERS, *SUFFIXES):
            header = file.with_suffix(".hea")
            if header.is_file() and file.name not in files_named(header):
                named.setdefault(header, []).append(file.suffix[1:])
    return named


def _tell_of(bare: list[str], n_records: int, annotators: Sequence[str]) -> None:
    """A record that nobody has annotated must not pass for one in which nothing happened."""
    files = " or ".join(f".{own}" for own in annotators or (_RHYTHMS, *_PROTOCOLS))
    lack = f"no EDF+ annotations and no {files} file"
    if len(bare) == n_records:
        raise UsageError(
            f"The recordings have {lack}; name their annotator, or give a table of events."
        )
    _log.warning("%d record(s) have %s, and so no events: %s", len(bare), lack, listed(bare))


def _known(records: xr.Dataset | Iterable[str] | None) -> dict[str, Facts] | None:
    if isinstance(records, xr.Dataset):
        return record_times(records)
    if isinstance(records, str | xr.DataArray):
        records = np.atleast_1d(records).tolist()
    return None if records is None else {str(name): {} for name in records}
