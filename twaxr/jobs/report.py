"""Making the report: workers draw each record's pictures, and this process joins them."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from twaxr.io.corrections import noted_in
from twaxr.io.sources import PathLike
from twaxr.jobs.cases import Case, Source, corrections_of
from twaxr.model.corrections import Corrections
from twaxr.model.errors import TwaxrError, UsageError
from twaxr.output.files import PICTURES, REPORT, STORE_NAME, is_ours, written_aside
from twaxr.output.kept import kept_decisions
from twaxr.output.ledger import Ledger, pictures_file, read_part
from twaxr.output.opened import opened_results, require_results, some_results
from twaxr.output.report.page import write_page
from twaxr.output.report.records import Entry, entries_of
from twaxr.runtime.handout import SCRATCH, Order, do_all
from twaxr.runtime.split import Split
from twaxr.runtime.workers import running
from twaxr.store.location import Location
from twaxr.store.lock import locked
from twaxr.store.read import open_all_records
from twaxr.verdicts.decisions import Decisions
from twaxr.verdicts.tables import clinical_columns

_WORK_OF_PICTURES = 0.05  # of a method's, for a long record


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
    for path in (out / REPORT, out / PICTURES):
        if path.exists() and not is_ours(path):
            raise UsageError(f"twaxr did not write {path}; move it.")
    if store is None and not (out / STORE_NAME).exists():
        raise UsageError(
            f"{out} has no {STORE_NAME}; name the store that was analysed with --store."
        )
    ds = open_all_records(place := Location.of(out / STORE_NAME if store is None else store))
    source, scratch = Source.of(place, ds), Location.of(out) / SCRATCH
    with running(None, None, announce=False), locked(Location.of(out)), opened_results(out) as tree:
        analysed = next(iter(tree.children.values())).dataset
        cases = _analysed_cases(out, source, ds, analysed)
        catalogue = ds.drop_dims("beat").sel(record=tree["record"].values)
        try:
            scratch.remove()
            make_report(
                out,
                Path(scratch.address),
                source,
                cases,
                tree,
                catalogue,
                kept_decisions(out),
                progress,
            )
        finally:
            scratch.remove()
    return out / REPORT


def make_report(
    out: Path,
    pictures: Path,
    source: Source,
    cases: list[Case],
    tree: xr.DataTree,
    catalogue: xr.Dataset,
    decisions: Decisions | None,
    progress: bool,
) -> None:
    """From the records' files in the folder `pictures`. Those that are missing are drawn first."""
    missing = [case for case in cases if not pictures_file(pictures, case.place).exists()]
    needs = source.store / "zarr.json", out / "records.csv"
    orders = [Order(case, _WORK_OF_PICTURES * case.work, needs=needs) for case in missing]
    job, here = partial(_draw, out, pictures, source), source.store.is_private
    for case, done in do_all(job, orders, here=here, title="Reporting" * progress):
        if not done:
            raise TwaxrError(
                f"The tables are written, but workers died while drawing {case.slot.record} for "
                "the report, perhaps for lack of memory; run `twaxr report` on a larger machine."
            )

    def entries() -> Iterator[Entry]:
        for case in cases:
            yield Entry(**json.loads(pictures_file(pictures, case.place).read_bytes()))

    analysed = next(iter(tree.children.values())).dataset
    clinical = {name: analysed[name].variable for name in clinical_columns(analysed)}
    catalogue = catalogue.reset_coords(drop=True).assign_coords(clinical)
    with written_aside(out, [PICTURES, REPORT]) as aside:
        write_page(aside, entries(), tree, catalogue, decisions)


def write_pictures(
    folder: Path, source: Source, cases: list[Case], results: dict[str, xr.Dataset]
) -> None:
    """Write the part of the report of each of some records."""
    n_analysed = np.max([own["n_beats"].values for own in results.values()], axis=0)
    cases = [case if n else case.failed("") for case, n in zip(cases, n_analysed, strict=True)]
    entries = entries_of(results, corrections_of(cases).applied(source.beats(cases)))
    for case, entry in zip(cases, entries, strict=True):
        text = json.dumps(vars(entry), default=np.generic.item)
        Location.of(pictures_file(folder, case.place)).write(text.encode())


def _draw(out: Path, folder: Path, source: Source, cases: list[Case], _: Split) -> list[bool]:
    cases = sorted(cases, key=lambda case: case.place)
    with opened_results(out) as tree:
        write_pictures(folder, source, cases, some_results(tree, [case.place for case in cases]))
    return [True] * len(cases)


def _analysed_cases(out: Path, source: Source, ds: xr.Dataset, analysed: xr.Dataset) -> list[Case]:
    """Those of a result. Raises a `UsageError` unless the store still has the same beats."""
    counts = analysed["n_beats"].to_series()
    stored = ds["n_beats"].to_series().reindex(counts.index)
    if len(longer := counts.index[(counts > 0) & (stored > counts)]):
        # The beats of a Dataset keep their numbers, so padding may go before them.
        stored[longer] = ds["time"].sel(record=longer).count("beat").values
    others = list(counts.index[stored.isna() | ((counts > 0) & (stored != counts))])
    # The kept corrections may have changed since.
    applied = set(noted_in(ds.attrs))
    corrections = Corrections(own for own in noted_in(analysed.attrs) if own not in applied)
    cases = [] if others else source.cases(ds, counts.index, corrections)
    leads = set(analysed["lead"].values)
    for case in cases:
        case.entry["leads"] = tuple(lead for lead in case.entry["leads"] if lead in leads)
    if (ledger := Ledger.of(out)).records:  # the results of earlier versions have none
        for case in source.with_digests([case for case in cases if counts.iloc[case.place]]):
            digests = case.digest, read_part(ledger.parts, case.place).beats_digest
            shorter, longer_one = sorted(digests, key=len)
            others += [case.slot.record] * (not longer_one.startswith(shorter))
    if others:
        raise UsageError(
            f"{source.store} does not hold the beats of {others[0]} that were analysed; "
            "name the right store with --store, or analyse it again."
        )
    return cases
