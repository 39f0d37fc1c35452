"""How a store lies on disk, and how to recognise one."""

import json
import logging
from collections.abc import Iterator, Mapping
from typing import Any

from twaxr.model.errors import StoreError
from twaxr.model.schema import (
    BEAT_VARIABLES,
    CATALOGUE_VARIABLES,
    COORDINATES,
    OPTIONAL_CATALOGUE,
    STORE_FORMAT,
)
from twaxr.store.location import Location
from twaxr.store.lock import LOCK_NAME

FORMAT_KEY = "twaxr_store_format"

ARRAYS = {
    **{name: COORDINATES[name] for name in BEAT_VARIABLES["ecg"].dims},
    **CATALOGUE_VARIABLES,
    **BEAT_VARIABLES,
}
GROWING = {"record", "lead", "beat"}

_TELLING = "ingest_version", "fingerprint", "pq_level"


def is_store(path: Location) -> bool:
    """Whether twaxr made `path`, even if it was interrupted at once."""
    return format_of(path) is not None


def format_of(path: Location) -> Any:
    """That of a store. When xarray adds a variable it drops the attribute; the arrays then tell."""
    if FORMAT_KEY in (attributes := _metadata(path).get("attributes", {})):
        return attributes[FORMAT_KEY]
    return 1 if all(_metadata(path / name) for name in _TELLING) else None


def is_vacant(path: Location) -> bool:
    """Whether there is nothing at `path`, or only an empty folder."""
    # A writer that was killed at once leaves its lock, or the beginning of the first file.
    return all(name.startswith((LOCK_NAME, "zarr.json.")) for name in path.names())


def is_consolidated(path: Location) -> bool:
    """Whether a store has the summary of its arrays, by which readers see it."""
    return bool(_metadata(path).get("consolidated_metadata"))


def is_published(path: Location) -> bool:
    """Whether a store has anything to be read. Another program may have dropped the summary."""
    return is_consolidated(path) or (path.lists and (path / "complete" / "c").exists())


def consolidate(path: Location) -> None:
    """Show readers the arrays' present shapes.

    Zarr's own function warns of our other files, and no warning can be hidden safely from threads.
    """
    summary = {"kind": "inline", "must_understand": False, "metadata": dict(_members(path))}
    root = _metadata(path) | {"consolidated_metadata": summary}
    (path / "zarr.json").write(json.dumps(root).encode())


def _members(group: Location) -> Iterator[tuple[str, dict[str, Any]]]:
    for name in sorted(group.names()):
        if own := _metadata(group / name):
            yield name, own
        if own.get("node_type") == "group":  # a user's
            yield from ((f"{name}/{inner}", of) for inner, of in _members(group / name))


def check_format(path: Location) -> None:
    """Raise a `StoreError` unless `path` is a store that this version reads."""
    if not is_store(path):
        if not path.exists():
            raise StoreError(f"{path} does not exist; make a store with `twaxr ingest`.")
        names = path.names() if path.lists else []
        inside = [path / n for n in names if n.endswith(".zarr") and is_store(path / n)]
        remedy = f"did you mean {inside[0]}?" if inside else "name one, or a new folder for one."
        raise StoreError(f"{path} is not a twaxr store; {remedy}")
    if (version := format_of(path)) != STORE_FORMAT:
        raise StoreError(
            f"{path} has store format {version}, and this twaxr reads format {STORE_FORMAT}; "
            "upgrade twaxr."
        )


def clear_store(path: Location, attrs: Mapping[str, str] | None = None) -> None:
    """Make an empty store. Its table and corrections stay, as do files that are not twaxr's.

    A user's own arrays over its records, leads or beats go, or they would describe others.
    """
    attributes = {FORMAT_KEY: STORE_FORMAT, **(attrs or {})}
    root = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    (path / "complete" / "c").remove()  # first, so that an interruption leaves no record finished
    (path / "zarr.json").write(json.dumps(root).encode())
    for name in path.names():
        if name in ARRAYS or name in OPTIONAL_CATALOGUE:
            (path / name).remove()
        elif GROWING.intersection(_metadata(path / name).get("dimension_names") or ()):
            if _metadata(path / name).get("attributes", {}).get("coordinates") != name:
                logging.getLogger("twaxr").warning("Your variable %s goes with its store.", name)
            (path / name).remove()


def _metadata(path: Location) -> dict[str, Any]:
    try:
        metadata = json.loads((path / "zarr.json").read() or b"")
    except ValueError:
        return {}
    return metadata if isinstance(metadata, dict) else {}
