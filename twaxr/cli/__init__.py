"""The `twaxr` command. Each command imports what it needs, so that `--help` answers at once."""

import gc
import os
from typing import Annotated

import typer
from typer import Option

import twaxr
from twaxr.cli.analysis import analyze, demo, methods, report
from twaxr.cli.ischaemia import ischaemia
from twaxr.cli.recordings import fetch, info, ingest
from twaxr.cli.review import review
from twaxr.cli.simulate import simulate

app = typer.Typer(
    help="Find and measure T-wave alternans in ECG recordings.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for command in (analyze, report, review, ingest, info, methods, simulate, ischaemia, fetch, demo):
    app.command()(command)


def main() -> None:
    """Run the command as a process of its own."""
    # Importing the scientific stack makes a million objects that live to the end. Searching them
    # for cycles, while importing and again on leaving, would take most of a second.
    gc.set_threshold(200_000)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # or each core starts one that spins
    try:
        app(prog_name="twaxr")
    finally:
        gc.freeze()


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"twaxr {twaxr.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass
