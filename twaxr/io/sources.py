"""From the paths that a user gives to named records."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from twaxr.errors import UsageError
from twaxr.io.wfdb_header import segment_headers

PathLike = str | os.PathLike[str]
Sources = PathLike | Iterable[PathLike]


def as_paths(sources: Sources) -> list[PathLike]:
    """One path or several, as a list."""
    listed = [sources] if isinstance(sources, str | os.PathLike) else sources
    if not (paths := list(listed)):
        raise UsageError("No source was given; name a record or a folder.")
    return paths


def find_records(sources: Sources) -> dict[str, Path]:
    """The header of every record in `sources`, by record name.

    A name is the path below its source folder, without the extension. Records that would share
    one are told apart by the folders above them.
    """
    depths: dict[Path, int] = {}  # how many parts of each header's path make its name
    for source in as_paths(sources):
        if "://" in str(source):
            raise UsageError(f"{source} is no twaxr store, and recordings must be local files.")
        for header, depth in _headers_in(Path(source).expanduser()):
            depths.setdefault(header, depth)

    while True:
        names = {h: "/".join(h.parts[-depth:]).removesuffix(".hea") for h, depth in depths.items()}
        uses = Counter(names.values())
        clashing = [header for header, name in names.items() if uses[name] > 1]
        if not clashing:
            return {as_text(name): header for header, name in names.items()}
        for header in clashing:
            depths[header] += 1


def _headers_in(source: Path) -> list[tuple[Path, int]]:
    root = Path(os.path.abspath(source))  # noqa: PTH100 - resolve() would rename linked records
    if root.is_dir():
        headers = sorted(_walk(root))
        segments = {segment for header in headers for segment in segment_headers(header)}
        found = [(h, len(h.relative_to(root).parts)) for h in headers if h not in segments]
        if not found:
            store = min(source.glob("*.zarr"), default=None)
            hint = f" For its store, name {store}." if store else ""
            raise UsageError(f"{source} holds no recording; twaxr reads WFDB (.hea).{hint}")
        return found
    candidates = [root.with_name(f"{root.name}.hea")]
    if root.exists():
        candidates.append(root.with_suffix(".hea"))
    for header in candidates:
        if header.is_file():
            return [(header, 1)]
    if root.exists():
        raise UsageError(f"{source} has no header beside it; twaxr reads WFDB records (.hea).")
    raise UsageError(f"{source} does not exist; name a WFDB record or a folder of them.")


def _walk(root: Path) -> Iterator[Path]:
    """Every header below `root`. Links are followed; hidden files and Zarr stores are not."""

    def refuse(error: OSError) -> None:
        raise UsageError(f"{error.filename} cannot be searched: {error.strerror}.")

    seen = set()
    for folder, subfolders, files in os.walk(root, onerror=refuse, followlinks=True):
        real = Path(folder).resolve()
        if real in seen or "zarr.json" in files:
            subfolders.clear()
            continue
        seen.add(real)
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        yield from (Path(folder, f) for f in files if f.lower().endswith(".hea") and f[0] != ".")


def as_text(name: str) -> str:
    """A file name that can be stored, even if its bytes are not UTF-8."""
    return os.fsencode(name).decode(errors="backslashreplace")
