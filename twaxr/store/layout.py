"""How a store lies on disk, and how to recognise one."""

import json
from collections.abc import Mapping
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


def is_store(path: Location) -> bool:
    """Whether twaxr made `path`, even if it was interrupted at once."""
    return FORMAT_KEY in _root_metadata(path).get("attributes", {})


def is_vacant(path: Location) -> bool:
    """Whether there is nothing at `path`, or only an empty folder."""
    # A writer that was killed at once leaves its lock, or the beginning of the first file.
    return all(name.startswith((LOCK_NAME, "zarr.json.")) for name in path.names())


def is_published(path: Location) -> bool:
    """Whether a store has its consolidated metadata, which is what readers see.

    A store without it counts as empty, so one that has finished records raises a `StoreError`.
    """
    published = bool(_root_metadata(path).get("consolidated_metadata"))
    if not published and path.lists and (path / "complete" / "c").exists():
        raise StoreError(
            f"{path} holds records but no consolidated metadata; restore it with "
            "zarr.consolidate_metadata, or rebuild the store with --overwrite."
        )
    return published


def check_format(path: Location) -> None:
    """Raise a `StoreError` unless `path` is a store that this version reads."""
    if not is_store(path):
        if not path.exists():
            raise StoreError(f"{path} does not exist; make a store with `twaxr ingest`.")
        names = path.names() if path.lists else []
        inside = [path / n for n in names if n.endswith(".zarr") and is_store(path / n)]
        remedy = f"did you mean {inside[0]}?" if inside else "name one, or a new folder for one."
        raise StoreError(f"{path} is not a twaxr store; {remedy}")
    version = _root_metadata(path)["attributes"][FORMAT_KEY]
    if version != STORE_FORMAT:
        raise StoreError(
            f"{path} has store format {version}, and this twaxr reads format {STORE_FORMAT}; "
            "upgrade twaxr."
        )


def clear_store(path: Location, attrs: Mapping[str, str] | None = None) -> None:
    """Make an empty store. Its table and corrections stay, as do files that are not twaxr's."""
    attributes = {FORMAT_KEY: STORE_FORMAT, **(attrs or {})}
    root = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    (path / "complete" / "c").remove()  # first, so that an interruption leaves no record finished
    (path / "zarr.json").write(json.dumps(root).encode())
    for name in ARRAYS | OPTIONAL_CATALOGUE:
        (path / name).remove()


def _root_metadata(path: Location) -> dict[str, Any]:
    try:
        metadata = json.loads((path / "zarr.json").read() or b"")
    except ValueError:
        return {}
    return metadata if isinstance(metadata, dict) else {}
