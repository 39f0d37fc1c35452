"""From a store to the result files: the second half of `analyze`.

The workers do each record that is not marked as finished. This process then joins their parts.
"""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from twaxr.io.corrections import report_idle
from twaxr.io.recording import Request
from twaxr.jobs.cases import Case, Source, corrections_of
from twaxr.jobs.inputs import opened_for_study, require_leads
from twaxr.jobs.report import make_report
from twaxr.jobs.task import Analysis, key_for
from twaxr.methods.identity import code_digest
from twaxr.methods.parameters import Configured
from twaxr.model.errors import TwaxrError
from twaxr.model.history import noted
from twaxr.output.arrays import publish
from twaxr.output.files import RESULT_FILES, RESULTS_NC, writing_into, written_aside
from twaxr.output.joining import join
from twaxr.output.kept import kept_decisions, report_unused
from twaxr.output.ledger import Ledger, key_of
from twaxr.output.netcdf import export
from twaxr.output.opened import opened_results
from twaxr.output.tables import write_reviewed
from twaxr.runtime.handout import DIED, SCRATCH, Order, do_all
from twaxr.store.catalogue import Entry
from twaxr.store.kept import kept_corrections, with_corrections_noted
from twaxr.store.lazy import some_records
from twaxr.store.location import Location
from twaxr.store.reach import require_on_workers

_log = logging.getLogger("twaxr")


@dataclass(frozen=True)
class Wishes:
    """What a call of `analyze` asks of the results."""

    out: Path
    methods: dict[str, Configured]
    request: Request
    settings: dict[str, str]  # in words
    overwrite: bool
    netcdf: bool
    report: bool
    progress: bool


def judge_store(store: Location, entries: dict[str, Entry] | None, wishes: Wishes) -> pd.DataFrame:
    """Judge the records of these `entries`, or all in the requested leads. Returns records.csv."""
    out, ds = wishes.out, opened_for_study(store, wishes.out, wishes.methods)
    source, stored = Source.of(store, ds), ds["record"].values.tolist()
    corrections = kept_corrections(stored, store, Location.of(out))
    report_idle([own for own in corrections.all if own.record not in ds.indexes["record"]])
    cases = source.cases(ds, entries or stored, corrections)
    if entries:
        cases = [_checked(case, entries[case.slot.record]["error"]) for case in cases]
    else:
        require_leads(ds, wishes.request.leads)
        cases = [_checked(_in_leads(case, wishes.request.leads), "") for case in cases]
    ledger, afresh = _ledger_for(source, cases, wishes)
    by_name = {case.slot.record: case for case in source.with_digests(cases)}
    cases = [replace(by_name[name], place=place) for place, name in enumerate(ledger.records)]
    widest = _widest(_noted(ds, wishes.request, of_store=not entries), cases, ledger, wishes)
    require_on_workers([out])
    with writing_into(ledger.zarr):
        ledger.begin(afresh)
    _do_unfinished(source, cases, ledger, wishes)
    return _published(source, cases, ledger, widest, ds.drop_dims("beat"), wishes)


def _published(
    source: Source,
    cases: list[Case],
    ledger: Ledger,
    widest: dict[str, xr.Dataset],
    catalogue: xr.Dataset,
    wishes: Wishes,
) -> pd.DataFrame:
    """The tables come first, so that they are safe whatever the export or the report may meet."""
    out = wishes.out
    decisions, catalogue = kept_decisions(out), catalogue.sel(record=ledger.records)
    with written_aside(out, RESULT_FILES) as aside, writing_into(aside):
        joined = join(ledger, aside, widest, catalogue)
        (out / RESULTS_NC).unlink(missing_ok=True)  # so that the two never disagree
        publish(ledger.zarr, joined.groups)
        verdicts = joined.verdicts
        if decisions is not None:
            with opened_results(out) as tree:
                verdicts = write_reviewed(aside, tree, decisions)
    report_idle(joined.idle)
    if wishes.netcdf:
        with written_aside(out, [RESULTS_NC]) as aside, writing_into(aside):
            export(ledger.zarr, joined.groups, aside / RESULTS_NC)
    if wishes.report:
        tree = xr.DataTree.from_dict({f"/{name}": own for name, own in joined.groups.items()})
        make_report(out, ledger.parts, source, cases, tree, catalogue, decisions, wishes.progress)
    report_unused(out, decisions)
    return verdicts


def _checked(case: Case, error: str) -> Case:
    """Without beats, if it has an error in the store or this one from its files."""
    if error:
        case = replace(case, entry=case.entry | {"error": error})
    if case.entry["complete"] and not case.entry["error"]:
        return case
    return case.failed("Its ingest is unfinished; run the same ingest again.")


def _in_leads(case: Case, leads: tuple[str, ...]) -> Case:
    if not (leads and case.entry["complete"]):
        return case
    wanted = {lead.casefold() for lead in leads}
    own = tuple(lead for lead in case.entry["leads"] if lead.casefold() in wanted)
    case = replace(case, entry=case.entry | {"leads": own})
    return case if own else case.failed(f"It has no lead {' or '.join(leads)}.")


def _ledger_for(source: Source, cases: list[Case], wishes: Wishes) -> tuple[Ledger, bool]:
    """The ledger with these records, and whether all earlier results must go."""
    held, code = Ledger.of(wishes.out), code_digest(wishes.methods)
    records = [case.slot.record for case in cases]
    if held.records and held.code != code and not wishes.overwrite:
        _log.info("twaxr, a library or a method has changed, so all records are analysed again.")
    if afresh := wishes.overwrite or held.code != code or not {*held.leads} <= {*source.leads}:
        held = Ledger(wishes.out, held.settings)  # those of the folder's store still hold
    used = {lead for case in cases for lead in case.entry["leads"]}
    leads = (lead for lead in source.leads if lead in used)
    return held.extended(wishes.settings, code, records, leads), afresh


def _do_unfinished(source: Source, cases: list[Case], ledger: Ledger, wishes: Wishes) -> None:
    unfinished = [case for case in cases if key_of(ledger.parts, case.place) != key_for(case)]
    if n_done := len(cases) - len(unfinished):
        _log.info(
            "%d of %d record(s) are finished already; %d to analyse.",
            n_done,
            len(cases),
            len(unfinished),
        )
    job = Analysis(source, wishes.methods, ledger.zarr, ledger.leads, wishes.report)
    needs, here = (source.store / "zarr.json", ledger.file), source.store.is_private
    orders = [Order(case, case.work * len(wishes.methods), True, needs) for case in unfinished]
    scratch, title, dead = Location.of(wishes.out) / SCRATCH, "Analysing" * wishes.progress, []
    for case, traceback in do_all(job, orders, scratch=scratch, here=here, title=title):
        if traceback is None:
            dead.append(case.failed(DIED))
        elif traceback:
            _log.debug("%s could not be analysed:\n%s", case.slot.record, traceback)
    for case, done in do_all(job.give_up, [Order(case, needs=needs) for case in dead], here=here):
        if done is None:
            raise TwaxrError(
                f"Workers keep dying, even without the beats of {case.slot.record}; see their logs."
            )


def _noted(ds: xr.Dataset, request: Request, of_store: bool) -> xr.Dataset:
    if of_store and request.leads:
        ds = noted(ds, "leads", f"no lead but {', '.join(request.leads)} was analysed")
    for what, value in {"rate": request.fs and f"{request.fs:g} Hz", "unit": request.units}.items():
        ds = noted(ds, what, f"the {what} of files that state none was {value}") if value else ds
    return ds


def _widest(
    ds: xr.Dataset, cases: list[Case], ledger: Ledger, wishes: Wishes
) -> dict[str, xr.Dataset]:
    """Each method's lazy result for the longest record in all the leads, which has every label."""
    longest = max(cases, key=lambda case: case.slot.n_beats).slot
    leads = ds.indexes["lead"].get_indexer(pd.Index(ledger.leads))
    beats = some_records(ds, np.array([longest.number]), leads).isel(beat=slice(longest.n_beats))
    noted = with_corrections_noted(ds[["record"]].sel(record=ledger.records), corrections_of(cases))
    hints = {"n_beats": 0 * beats["n_beats"], "has_lead": beats["has_lead"] | True}  # for no tasks
    beats = beats.assign(hints).assign_attrs(noted.attrs)
    return {name: method(beats) for name, method in wishes.methods.items()}
