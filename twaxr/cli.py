"""The `twaxr` command. Each command imports what it needs, so that `--help` answers at once."""

import gc
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer
from typer import Argument, Option

import twaxr

app = typer.Typer(
    help="Find and measure T-wave alternans in ECG recordings.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_OWN_PROCESS = "own process"

Annotator = Annotated[
    str | None,
    Option(metavar="EXT", help="Take the beats from these annotation files. Default: detect them."),
]
Baseline = Annotated[
    str | None,
    Option(metavar="NAME", help="Baseline removal: spline (the default), median or none."),
]
Leads = Annotated[
    list[str] | None, Option("--lead", metavar="NAME", help="Use only this lead. Repeatable.")
]
Workers = Annotated[int | None, Option(metavar="N", help="Cores to use. Default: all.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster of this scheduler.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the output of an earlier run.")]


def main() -> None:
    """Run the command as a process of its own."""
    # Importing the scientific stack makes a million objects that live to the end. Searching them
    # for cycles, while importing and again on leaving, would take most of a second.
    gc.set_threshold(200_000)
    try:
        app(prog_name="twaxr", obj=_OWN_PROCESS)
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


@app.command()
def analyze(
    context: typer.Context,
    sources: Annotated[
        list[str], Argument(metavar="SOURCE...", help="Records, folders of them, or one store.")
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
    with _errors_in_words(), _local_workers(context, workers, scheduler):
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
            workers=workers,
            scheduler=scheduler,
            overwrite=overwrite,
            progress=True,
        )
        print_verdicts(records, out)
    raise typer.Exit(int((records["status"] == "error").any()))


@app.command()
def ingest(
    context: typer.Context,
    sources: Annotated[list[str], Argument(metavar="SOURCE...", help="Records or folders.")],
    store: Annotated[str, Option("-o", "--out", metavar="STORE", help="A Zarr folder or URL.")],
    annotator: Annotator = None,
    baseline: Baseline = None,
    leads: Leads = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Build a store of aligned beats, or add records to one."""
    with _errors_in_words(), _local_workers(context, workers, scheduler):
        from twaxr.cluster import on_cluster
        from twaxr.ingestion import fill_store
        from twaxr.io.sources import find_records
        from twaxr.record_job import Settings
        from twaxr.report.terminal import print_store
        from twaxr.store.location import Location
        from twaxr.store.read import open_all_records

        settings = Settings.checked(annotator, baseline or "spline", leads, workers)
        records, place = find_records(sources), Location.of(store)
        with on_cluster(scheduler, workers, announce=True):
            entries = fill_store(records, place, settings, overwrite, progress=True)
        print_store(open_all_records(place), store)
    raise typer.Exit(int(any(entry["error"] for entry in entries.values())))


@app.command()
def info(
    sources: Annotated[
        list[str], Argument(metavar="SOURCE...", help="Stores, output folders or recordings.")
    ],
) -> None:
    """List the records in a store or a folder."""
    with _errors_in_words():
        from twaxr.inventory import inventory
        from twaxr.report.terminal import print_store

        found = [inventory(source) for source in sources]
        for source, ds in zip(sources, found, strict=True):
            print_store(ds, source, max_rows=None)
    raise typer.Exit(int(any((ds["error"] != "").any() for ds in found)))


@app.command()
def methods(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Describe this method.")] = None,
) -> None:
    """List the methods, or describe one and its parameters."""
    with _errors_in_words():
        from twaxr.method_help import describe_method, list_methods

        typer.echo(list_methods() if name is None else describe_method(name))


@app.command()
def demo(
    out: Annotated[
        Path | None, Option("-o", "--out", metavar="DIR", help="Keep the files in this folder.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Analyse simulated records, and print found beside true."""
    with _errors_in_words(), nullcontext(out) if out else TemporaryDirectory() as folder:
        from twaxr.demo import run_demo
        from twaxr.report.terminal import print_comparison

        print_comparison(run_demo(Path(folder), overwrite), out)


def _local_workers(
    context: typer.Context, workers: int | None, scheduler: str | None
) -> AbstractContextManager[None]:
    from twaxr.processes import worker_processes

    return worker_processes(workers) if context.obj and not scheduler else nullcontext()


@contextmanager
def _errors_in_words() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise  # Typer ends quietly
    except (twaxr.TwaxrError, OSError) as error:
        typer.echo(f"twaxr: {error}", err=True)
        raise typer.Exit(2) from None
    except KeyboardInterrupt:
        typer.echo(
            "twaxr: interrupted. Finished records are in the store; --overwrite would rebuild it.",
            err=True,
        )
        raise typer.Exit(130) from None
