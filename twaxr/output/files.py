"""The result files of an analysis: their names, whose they are, and how they come into place."""

import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from twaxr.model.errors import TwaxrError, UsageError
from twaxr.output.netcdf import attribute_names

# records.csv goes into place last: where it is, the others are.
RESULT_FILES = (
    "results.nc",
    "windows.csv",
    "episodes.csv",
    "leads.csv",
    "period4.csv",
    "trend.csv",
    "rates.csv",
    "report-pictures",
    "report.html",
    "records.csv",
)
REPORT, PICTURES = "report.html", "report-pictures"
KEPT_DECISIONS = "kept-decisions.csv"  # no result: nothing but a review ever replaces it
STORE_NAME, RESULTS_ZARR, RESULTS_NC = "beats.zarr", "results.zarr", "results.nc"
PARTS = ".parts"  # within results.zarr

_GENERATOR = b'<meta name="generator" content="twaxr">'
_ASIDE = ".twaxr-partial"


def check_output(out: Path, may_replace: bool) -> None:
    """Raise a `UsageError` if writing results into `out` would fail or lose something."""
    nearest = next(path for path in (out, *out.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise UsageError(f"{nearest} is a file; name a folder for the output.")
    if (nearest / "zarr.json").exists():
        raise UsageError(f"{nearest} is a store; name a folder outside it for the output.")
    present = [out / name for name in RESULT_FILES if (out / name).exists()]
    if present and not may_replace:
        raise UsageError(
            f"{out} already holds {', '.join(path.name for path in present)}; "
            "choose another folder, or replace them with --overwrite (overwrite=True)."
        )
    if others := [
        own for own in (*present, out / RESULTS_ZARR) if own.exists() and not is_ours(own)
    ]:
        raise UsageError(f"twaxr did not write {others[0]}; move it, or choose another output.")


def is_ours(path: Path) -> bool:
    """Whether twaxr wrote a result file."""
    if path.name == RESULTS_ZARR:
        return (path / PARTS).is_dir() or (path.is_dir() and not any(path.iterdir()))
    if not path.is_file():
        names = (file.name for file in path.glob("[!.]*"))
        return path.name == PICTURES and all(re.fullmatch(r"\d+\.js", name) for name in names)
    if path.suffix == ".nc":
        return "twaxr_result_format" in attribute_names(path)
    with path.open("rb") as file:
        start = file.read(256)
    return _GENERATOR in start if path.suffix == ".html" else start.startswith(b"record,method,")


@contextmanager
def written_aside(out: Path, names: Sequence[str]) -> Iterator[Path]:
    """Yield a folder whose files, once whole, take the place of those `names` in `out`."""
    aside = out / _ASIDE
    shutil.rmtree(aside, ignore_errors=True)
    try:
        with writing_into(aside):
            aside.mkdir(parents=True)
        yield aside
        with writing_into(aside):
            (out / names[-1]).unlink(missing_ok=True)
            for name in names:
                if (out / name).is_dir():
                    shutil.rmtree(out / name)
                if (aside / name).exists():
                    (aside / name).replace(out / name)
                else:
                    (out / name).unlink(missing_ok=True)
    finally:
        shutil.rmtree(aside, ignore_errors=True)


@contextmanager
def writing_into(aside: Path) -> Iterator[None]:
    """Explain a failure to write into that folder within an output folder."""
    try:
        yield
    except (OSError, RuntimeError) as error:  # netCDF calls a full disk an "HDF error"
        cause = getattr(error, "strerror", None) or error
        raise TwaxrError(
            f"The results cannot be written into {aside.parent} ({cause}); if its disk is full, "
            "make room and run the same command again. Finished records are kept."
        ) from error
