"""Writing the report of an earlier analysis."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from twaxr.io.corrections import noted_in
from twaxr.io.sources import PathLike
from twaxr.model.corrections import Corrections
from twaxr.model.errors import UsageError
from twaxr.model.schema import RESULT_FORMAT
from twaxr.output.files import PICTURES, REPORT, STORE_NAME, is_ours, written_aside
from twaxr.output.kept import kept_decisions
from twaxr.output.netcdf import in_batches
from twaxr.output.report.page import write_page
from twaxr.output.report.records import Entry, entries_of
from twaxr.runtime.progress import progress_bar
from twaxr.store.lazy import some_records
from twaxr.store.location import Location
from twaxr.store.lock import locked
from twaxr.store.read import open_all_records
from twaxr.verdicts.decisions import Decisions
from twaxr.verdicts.tables import clinical_columns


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
    with locked(Location.of(out)):
        _require_same_beats(results, ds, place)
        with written_aside(out, [PICTURES, REPORT]) as aside, opened_results(out) as tree:
            report_on(aside, tree, ds, kept_decisions(out), progress)
    return report


@contextmanager
def opened_results(out: Path) -> Iterator[xr.DataTree]:
    """The results in a folder, which are read as they are needed."""
    with xr.open_datatree(out / "results.nc", engine="netcdf4", cache=False) as tree:
        yield tree


def report_on(
    aside: Path, tree: xr.DataTree, store: xr.Dataset, decisions: Decisions | None, progress: bool
) -> None:
    """Write the report of open results into a folder, with the beats from `store`."""
    corrections, analysed = _corrections(tree, store), next(iter(tree.children.values())).dataset

    def entries() -> Iterator[Entry]:
        with progress_bar("Reporting", tree.sizes["record"], progress) as advance:
            for batch in in_batches(tree):
                names = next(iter(batch.values())).indexes["record"]
                beats = some_records(store, store.indexes["record"].get_indexer(names))
                yield from entries_of(batch, corrections.applied(beats))
                advance(len(names))

    catalogue = store.drop_dims("beat").reset_coords(drop=True).sel(record=tree["record"].values)
    clinical = {name: analysed[name].variable for name in clinical_columns(analysed)}
    write_page(aside, entries(), tree, catalogue.assign_coords(clinical), decisions)


def _corrections(tree: xr.DataTree, store: xr.Dataset) -> Corrections:
    """Those that make the store's beats what was analysed. The kept ones may have changed since."""
    applied, analysed = set(noted_in(store.attrs)), next(iter(tree.children.values()))
    return Corrections(own for own in noted_in(analysed.attrs) if own not in applied)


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
