"""Bringing a store up to date: the records that it lacks are read, many side by side."""

import logging
import time
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from twaxr.ingestion.inspection import inspect_records
from twaxr.ingestion.record_job import Settings, stream_record
from twaxr.ingestion.study import Study, report_clocks
from twaxr.io.archives import archive_of
from twaxr.io.channels import listed
from twaxr.io.clinical import report_unmatched
from twaxr.model.blocks import Block
from twaxr.model.errors import StoreError, UsageError
from twaxr.runtime.handout import DIED, SCRATCH, Order, do_all
from twaxr.runtime.split import Split
from twaxr.store.catalogue import Catalogue, Entry, entries_of
from twaxr.store.chunks import Slot, erase_record, write_stamp
from twaxr.store.kept import kept_table
from twaxr.store.layout import check_format, clear_store, is_published, is_store, is_vacant
from twaxr.store.location import Location
from twaxr.store.lock import locked
from twaxr.store.reach import require_on_workers
from twaxr.store.read import open_all_records
from twaxr.store.write import write_record

_COMMIT_EVERY_S = 5
_USUAL_RR_S = 0.8
_opened = partial(open_all_records, count_files=True)
_log = logging.getLogger("twaxr")


class _Wanted(NamedTuple):
    name: str
    file: Path
    slot: int
    entry: Entry


def fill_store(
    records: dict[str, Path],
    store: Location,
    settings: Settings,
    overwrite: bool,
    progress: bool,
    results: Sequence[Path] = (),
    study: Study = Study(),  # noqa: B008 - frozen
    out: Location | None = None,
    renew: bool = False,
) -> dict[str, Entry]:
    """Bring `records` into the store, and return their entries.

    `results` are files that describe the store, and must not outlive it. The `study`'s corrections
    are kept in `out`, if given. With `renew`, a recording that has changed is read again.
    """
    store.require_writable()
    if not is_vacant(store) and not (overwrite and is_store(store)):
        check_format(store)  # refuses what is someone else's, before a lock is put there
    require_on_workers(archive_of(file) or file for file in records.values())
    entries = inspect_records(records, settings)
    held = _held(store) if study.is_given and not overwrite else {}
    checked = study.checked(_together(held, entries), store, *filter(None, [out]))
    with locked(store):
        require_on_workers([store])
        if overwrite:
            _discard(store, results, entries)
        catalogue = Catalogue(store, _opened)
        new = {n: entry for n, entry in entries.items() if _is_new(n, entry, catalogue, renew)}
        checked.keep_table(store, {*catalogue.entries, *entries})
        checked.keep_corrections(out or store, entries)
        report_unmatched(kept_table(store), catalogue.entries | entries)
        report_clocks(entries)
        for name in entries.keys() - new:  # its header tells, so its beats need not be read again
            if "clock_start" in entries[name]:
                catalogue.entries[name]["clock_start"] = entries[name]["clock_start"]
        if new:
            _make_room(catalogue, new)
            readable = {name: records[name] for name, entry in new.items() if not entry["error"]}
            _read_all(readable, catalogue, settings, progress)
        elif settings.clock or checked.table is not None:
            catalogue.commit()
    entries = {n: own if own["error"] else catalogue.entries[n] for n, own in entries.items()}
    for name, entry in entries.items():
        if "traceback" in entry:
            _log.debug("%s could not be read:\n%s", name, entry["traceback"])
    return entries


def _held(store: Location) -> dict[str, Entry]:
    return entries_of(_opened(store)) if is_published(store) else {}


def _together(held: dict[str, Entry], read: dict[str, Entry]) -> dict[str, Entry]:
    """What a header tells now is added to what the store knows, unless it cannot be read."""
    return read | {
        name: own | read[name] if name in read and not read[name]["error"] else own
        for name, own in held.items()
    }


def _discard(store: Location, results: Sequence[Path], entries: dict[str, Entry]) -> None:
    """Remove an earlier run, unless a slip in the call would leave nothing in its place."""
    ours = is_store(store)
    earlier = [path for path in results if path.exists()]
    if (earlier or ours) and all(entry["error"] for entry in entries.values()):
        name, entry = next(iter(entries.items()))
        raise UsageError(
            f"No record can be read, so nothing was replaced. {name}: {entry['error']}"
        )
    for path in earlier:
        Location.of(path).remove()
    if ours:
        clear_store(store)


def _is_new(name: str, entry: Entry, catalogue: Catalogue, renew: bool) -> bool:
    held = catalogue.entries.get(name)
    if not held or not held["complete"]:
        return True
    # Beats that the store holds are kept when their source can no longer be read.
    if entry["error"]:
        return False
    same_rate = entry["is_estimate"] or held["source_fs"] == entry["source_fs"]
    if (is_other := held["fingerprint"] != entry["fingerprint"] or not same_rate) and not renew:
        raise StoreError(
            f"{catalogue.path} already holds a record {name}, read from other files or with other "
            "settings; choose another output, or replace it with --overwrite (overwrite=True)."
        )
    return is_other or name in catalogue.damaged


def _make_room(catalogue: Catalogue, new: dict[str, Entry]) -> None:
    """Enter the records as unfinished, and remove what earlier attempts at them left."""
    held = [slot for slot, name in enumerate(catalogue.entries) if name in new]
    if again := [name for name in new if catalogue.entries.get(name, {}).get("complete")]:
        _log.info(
            "%d recording(s) have changed or lost a file, and are read again: %s.",
            len(again),
            listed(again, 4),
        )
        for name in again:  # on its own, or for a moment they would be complete and empty
            catalogue.entries[name]["complete"] = False
        catalogue.commit()
    for slot in held:
        erase_record(catalogue.path, slot)
    catalogue.add(new)
    catalogue.commit()


def _read_all(
    records: dict[str, Path], catalogue: Catalogue, settings: Settings, progress: bool
) -> None:
    store, entries, orders = catalogue.path, catalogue.entries, []
    for slot, (name, entry) in enumerate(entries.items()):
        if file := records.get(name):
            work, packed = entry["duration"] * len(entry["leads"]) / _USUAL_RR_S, archive_of(file)
            # Each of a record's tasks opens it, which takes long if it is packed, or is text.
            divisible = not (packed or entry["is_estimate"])
            orders.append(
                Order(_Wanted(name, file, slot, entry), work, divisible, (packed or file, store))
            )
    job, committed_at = partial(_read_some, store, catalogue.leads, settings), time.monotonic()
    try:
        title = "Reading" * progress
        for wanted, news in do_all(
            job, orders, scratch=store / SCRATCH, here=store.is_private, title=title
        ):
            if news is None:
                erase_record(store, wanted.slot)
            entries[wanted.name] |= news or {"error": DIED, "leads": ()}
            if time.monotonic() - committed_at > _COMMIT_EVERY_S:
                catalogue.commit()
                committed_at = time.monotonic()
    finally:
        catalogue.commit()


def _read_some(
    store: Location,
    store_leads: list[str],
    settings: Settings,
    records: list[_Wanted],
    split: Split,
) -> list[Entry]:
    """Stream each record into its slot, and return what changes in its entry."""

    def write(slot: int, leads: Sequence[str], blocks: Iterable[Block]) -> int:
        return write_record(store, slot, [*map(store_leads.index, leads)], blocks)

    found = []
    for name, file, slot, entry in records:
        write_stamp(store, Slot.of(name, slot, entry, store_leads))
        found.append(news := stream_record(file, settings, partial(write, slot), split))
        if "error" in news:
            erase_record(store, slot)
        else:  # the header of a text file gives only an estimate of its rate
            write_stamp(store, Slot.of(name, slot, entry | news, store_leads))
    return found
