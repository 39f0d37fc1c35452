"""The commands that find alternans, and the list of methods."""

from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer
from typer import Argument, Option

import twaxr
from twaxr.cli.shared import (
    Annotator,
    Baseline,
    Leads,
    Overwrite,
    Rate,
    Scheduler,
    Units,
    Workers,
    errors_in_words,
    local_workers,
)


def analyze(
    context: typer.Context,
    sources: Annotated[
        list[str],
        Argument(metavar="SOURCE...", help="Recordings, folders, physionet:NAME, or one store."),
    ],
    out: Annotated[str, Option("-o", "--out", metavar="DIR", help="The folder to write into.")],
    method: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="One of `twaxr methods`, or all. Repeatable. Default: gls."),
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
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    no_report: Annotated[
        bool, Option("--no-report", help="Write data files only. No HTML report exists yet.")
    ] = False,
) -> None:
    """Find alternans, and write a store, results.nc and three tables.

    Exit status: 0 if every record was read, 1 if some were not, 2 for a wrong call.
    """
    with errors_in_words(), local_workers(context, workers, scheduler):
        from twaxr.parameters import parse_settings
        from twaxr.report.terminal import print_verdicts

        records = twaxr.analyze(
            sources,
            out,
            method=method or "gls",
            window=window,
            step=step,
            alpha=alpha,
            parameters=parse_settings([*["gates=false"] * no_gates, *(settings or ())]),
            config=config,
            annotator=annotator,
            baseline=baseline,
            leads=leads,
            fs=fs,
            units=units,
            workers=workers,
            scheduler=scheduler,
            overwrite=overwrite,
            progress=True,
        )
        print_verdicts(records, out)
    raise typer.Exit(int((records["status"] == "error").any()))


def methods(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Describe this method.")] = None,
) -> None:
    """List the methods, or describe one and its parameters."""
    with errors_in_words():
        from twaxr.method_help import describe_method, list_methods

        typer.echo(list_methods() if name is None else describe_method(name))


def demo(
    out: Annotated[
        Path | None, Option("-o", "--out", metavar="DIR", help="Keep the files in this folder.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Analyse simulated records, and print found beside true."""
    with errors_in_words(), nullcontext(out) if out else TemporaryDirectory() as folder:
        from twaxr.demo import run_demo
        from twaxr.report.terminal import print_comparison

        print_comparison(run_demo(Path(folder), overwrite), out)
