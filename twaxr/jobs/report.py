"""Writing the report of an earlier analysis."""

from pathlib import Path

import xarray as xr

from twaxr.io.sources import PathLike
from twaxr.model.errors import UsageError
from twaxr.model.schema import RESULT_FORMAT
from twaxr.output.files import PICTURES, REPORT, STORE_NAME, is_ours, written_aside
from twaxr.output.kept import kept_decisions
from twaxr.output.report.page import write_page
from twaxr.runtime.workers import expect, running
from twaxr.store.location import Location
from twaxr.store.lock import locked
from twaxr.store.read import open_all_records

_LEAD_BEATS_PER_RECORD = 1000  # whose analysis takes as long as a record's pictures


def write_report(out: PathLike, *, store: PathLike | None = None, progress: bool = False) -> Path:
    """Write report.html for the results in a folder, as the command ``twaxr report`` does.

    Parameters
    ----------
    out : path
        The output folder of `analyze`. An earlier report in it is replaced.
    store : path or URL, optional
        The store that was analysed, if it is not the folder's beats.zarr.
    progress : bool, default False
        Show a progress bar if standard error is a terminal.

    Returns
    -------
    pathlib.Path
        The report.

    Raises
    ------
    twaxr.UsageError
        If `out` holds no results, or the store is not the one that they come from.
    """
    out = require_results(out)
    results, report = out / "results.nc", out / REPORT
    for path in (report, out / PICTURES):
        if path.exists() and not is_ours(path):
            raise UsageError(f"twaxr did not write {path}; move it.")
    if store is None and not (out / STORE_NAME).exists():
        raise UsageError(
            f"{out} has no {STORE_NAME}; name the store that was analysed with --store."
        )
    ds = open_all_records(place := Location.of(out / STORE_NAME if store is None else store))
    with running(None, None, announce=False), locked(Location.of(out)):
        _require_same_beats(results, ds, place)
        expect(_LEAD_BEATS_PER_RECORD * ds.sizes["record"])
        with written_aside(out, [PICTURES, REPORT]) as aside:
            write_page(aside, results, ds, kept_decisions(out), progress)
    return report


def require_results(out: PathLike) -> Path:
    """The folder, if it holds results that this version reads."""
    results = Path(out).expanduser() / "results.nc"
    if not is_ours(results):
        raise UsageError(f"{out} holds no results of twaxr; name the folder of `twaxr analyze -o`.")
    with xr.open_dataset(results) as root:
        if (found := root.attrs["twaxr_result_format"]) != RESULT_FORMAT:
            raise UsageError(f"{results} has the result format {found}; upgrade twaxr.")
    return results.parent


def _require_same_beats(results: Path, ds: xr.Dataset, place: Location) -> None:
    with xr.open_datatree(results, engine="netcdf4") as tree:
        analysed = next(iter(tree.children.values()))["n_beats"].to_series()
    stored = ds["n_beats"].to_series().reindex(analysed.index)
    if len(longer := analysed.index[(analysed > 0) & (stored > analysed)]):
        # The beats of a Dataset keep their numbers, so padding may go before them.
        stored[longer] = ds["time"].sel(record=longer).count("beat").values
    if len(other := analysed.index[stored.isna() | ((analysed > 0) & (stored != analysed))]):
        raise UsageError(
            f"{place} does not hold the beats of {other[0]} that were analysed; "
            "name the right store with --store."
        )
