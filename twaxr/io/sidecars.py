"""JSON files that describe a recording, as those of BIDS do."""

import json
import re
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import Any

from twaxr.io import limits

LEVELS_ABOVE = 3  # BIDS has folders for the subject, the session and the kind of data

_BIDS_NAME = re.compile(r"([a-z]+-[a-zA-Z0-9+]+_){1,8}physio")


def places(path: Path) -> list[Path]:
    """Where a recording's sidecars may be. The later ones override the earlier.

    In BIDS, a sidecar also describes the files below it whose names have all of its name's parts.
    """
    if not _BIDS_NAME.fullmatch(path.stem):
        return [path.with_suffix(".json")] * (path.suffix.lower() != ".json")
    *parts, kind = path.stem.split("_")
    subsets = (own for count in range(len(parts) + 1) for own in combinations(parts, count))
    stems = ["_".join([*own, kind]) for own in subsets]
    return [folder / f"{stem}.json" for folder in path.parents[LEVELS_ABOVE::-1] for stem in stems]


def described(path: Path) -> tuple[dict[str, Any], list[Path]]:
    """What a recording's sidecars state, and their files."""
    stated: dict[str, Any] = {}
    files = []
    for file in filter(Path.is_file, places(path)):
        with suppress(ValueError, TypeError, RecursionError):  # it is something else
            if file.stat().st_size <= limits.MAX_HEADER_BYTES:
                stated |= {**json.loads(file.read_bytes())}
                files.append(file)
    return stated, files
