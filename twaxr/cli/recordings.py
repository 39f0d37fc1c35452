"""The commands that fetch, list and ingest recordings."""

from typing import Annotated

import typer
from typer import Argument, Option

import twaxr
from twaxr.cli.shared import (
    Annotator,
    Baseline,
    Clock,
    Corrections,
    Debug,
    Leads,
    Overwrite,
    Rate,
    Scheduler,
    Species,
    Table,
    Units,
    Workers,
    errors_in_words,
)


def ingest(
    sources: Annotated[
        list[str], Argument(metavar="SOURCE...", help="Recordings, folders or physionet:NAME.")
    ],
    store: Annotated[str, Option("-o", "--out", metavar="STORE", help="A Zarr folder or URL.")],
    annotator: Annotator = None,
    baseline: Baseline = None,
    leads: Leads = None,
    fs: Rate = None,
    units: Units = None,
    species: Species = None,
    table: Table = None,
    corrections: Corrections = None,
    clock: Clock = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    debug: Debug = False,
) -> None:
    """Build a store of aligned beats, or add records to one."""
    with errors_in_words(debug):
        from twaxr.ingestion.filling import fill_store
        from twaxr.ingestion.record_job import Settings
        from twaxr.ingestion.study import Study
        from twaxr.io.recording import Request
        from twaxr.io.sources import find_records
        from twaxr.output.terminal import print_store
        from twaxr.runtime.workers import running
        from twaxr.store.location import Location
        from twaxr.store.read import open_all_records

        request = Request.checked(leads, fs, units, species)
        settings = Settings.checked(request, annotator, baseline, clock)
        study, place = Study.loaded(table, corrections), Location.of(store)
        records = find_records(sources, True, settings.annotator, study.files)
        with running(workers, scheduler, announce=True):
            entries = fill_store(records, place, settings, overwrite, progress=True, study=study)
        print_store(open_all_records(place), store)
    raise typer.Exit(int(any(entry["error"] for entry in entries.values())))


def info(
    sources: Annotated[
        list[str], Argument(metavar="SOURCE...", help="Stores, output folders or recordings.")
    ],
    fs: Rate = None,
    units: Units = None,
) -> None:
    """List the records in a store or a folder."""
    with errors_in_words():
        from twaxr.io.recording import Request
        from twaxr.jobs.info import inventory
        from twaxr.output.terminal import print_store

        found = [inventory(source, Request.checked(None, fs, units)) for source in sources]
        for source, ds in zip(sources, found, strict=True):
            print_store(ds, source, max_rows=None)
    raise typer.Exit(int(any((ds["error"] != "").any() for ds in found)))


def fetch(
    database: Annotated[str, Argument(metavar="DATABASE", help="Such as twadb, or twadb/1.0.0.")],
    records: Annotated[
        list[str] | None, Argument(metavar="[RECORD...]", help="Default: all of them.")
    ] = None,
) -> None:
    """Download from PhysioNet into the cache, and print the folder."""
    with errors_in_words():
        typer.echo(twaxr.fetch(database, records or (), progress=True))
