"""The commands that find alternans, and the list of methods."""

from pathlib import Path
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


def analyze(
    sources: Annotated[
        list[str],
        Argument(metavar="SOURCE...", help="Recordings, folders, physionet:NAME, or one store."),
    ],
    out: Annotated[str, Option("-o", "--out", metavar="DIR", help="The folder to write into.")],
    method: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="One of `twaxr methods`, all, or MODULE:FUNCTION. Repeatable. Default: gls.",
        ),
    ] = None,
    window: Annotated[
        int | None, Option(metavar="BEATS", help="Window length. Default: the method's own.")
    ] = None,
    step: Annotated[
        int | None, Option(metavar="BEATS", help="From window to window. Default: the method's.")
    ] = None,
    alpha: Annotated[
        float | None, Option(metavar="P", help="False-alarm rate. Default: 0.01.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set", metavar="[METHOD.]NAME=VALUE", help="Set a method's parameter. Repeatable."
        ),
    ] = None,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="A TOML file of parameters, a table per method.")
    ] = None,
    no_gates: Annotated[
        bool, Option("--no-gates", help="Judge windows whatever else alternates, as papers do.")
    ] = False,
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
    no_netcdf: Annotated[bool, Option("--no-netcdf", help="Export no results.nc.")] = False,
    debug: Debug = False,
    no_report: Annotated[bool, Option("--no-report", help="Write no report.html.")] = False,
) -> None:
    """Find alternans in recordings or in a store.

    Writes a store, the results, the tables and a report. Given again, it does only the records
    that are new, changed or unfinished.

    Exit status: 0 if every record was done, 1 if some have an error and the others were done, 2 if
    the run stopped.
    """
    with errors_in_words(debug):
        parameters, texts = None, [*["gates=false"] * no_gates, *(settings or ())]
        if texts:
            from twaxr.methods.parameters import parse_settings

            parameters = parse_settings(texts)
        records = twaxr.analyze(
            sources,
            out,
            method=method or "gls",
            window=window,
            step=step,
            alpha=alpha,
            parameters=parameters,
            config=config,
            annotator=annotator,
            baseline=baseline,
            leads=leads,
            fs=fs,
            units=units,
            species=species,
            table=table,
            corrections=corrections,
            clock=clock,
            workers=workers,
            scheduler=scheduler,
            netcdf=not no_netcdf,
            report=not no_report,
            overwrite=overwrite,
            progress=True,
        )
        from twaxr.output.terminal import print_verdicts

        print_verdicts(records, out)
    raise typer.Exit(int((records["status"] == "error").any()))


def report(
    out: Annotated[str, Argument(metavar="DIR", help="The output folder of analyze.")],
    store: Annotated[
        str | None,
        Option("--store", metavar="STORE", help="The store that was analysed. Default: DIR's own."),
    ] = None,
) -> None:
    """Write report.html for earlier results."""
    with errors_in_words():
        typer.echo(twaxr.write_report(out, store=store, progress=True))


def methods(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Describe this method.")] = None,
) -> None:
    """List the methods, or describe one and its parameters."""
    with errors_in_words():
        from twaxr.methods.help import describe_method, list_methods

        typer.echo(list_methods() if name is None else describe_method(name))


def demo(
    out: Annotated[
        Path | None, Option("-o", "--out", metavar="DIR", help="Default: twaxr-demo.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Analyse simulated records, and print found beside true."""
    with errors_in_words():
        from twaxr.jobs.demo import run_demo
        from twaxr.output.terminal import print_comparison

        if out is None:  # so that the bare command can be repeated
            out = Path("twaxr-demo")
            overwrite |= (out / "simulated").is_dir()
        print_comparison(run_demo(out, overwrite), out)
