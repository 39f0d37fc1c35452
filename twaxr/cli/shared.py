"""The options and the error handling that commands share."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from traceback import format_exc
from typing import Annotated

import typer
from typer import Option

import twaxr
from twaxr.model.errors import printable, without_secrets
from twaxr.runtime.signals import ending_in_order

Annotator = Annotated[
    str | None,
    Option(
        metavar="EXT",
        help="Take the beats from these files, such as atr or beats.csv. Default: detect them.",
    ),
]
Baseline = Annotated[
    str | None,
    Option(metavar="NAME", help="Baseline removal: spline (the default), median or none."),
]
Leads = Annotated[
    list[str] | None, Option("--lead", metavar="NAME", help="Use only this lead. Repeatable.")
]
Rate = Annotated[
    float | None, Option("--fs", metavar="HZ", help="The sampling rate of files that state none.")
]
Units = Annotated[
    str | None,
    Option(
        metavar="U",
        help="The unit of files that state none, or an impossible one: V, mV, uV, 5uV, ...",
    ),
]
Species = Annotated[
    str | None, Option(metavar="NAME", help="human (the default), dog, rabbit or mouse.")
]
Table = Annotated[
    str | None, Option(metavar="FILE", help="A clinical table: a column record, and any others.")
]
Corrections = Annotated[
    str | None,
    Option(
        metavar="FILE",
        help="A table of record, start_s, end_s, label (exclude, normal, ectopic), perhaps lead.",
    ),
]
Clock = Annotated[
    bool, Option("--clock", help="Keep the time of day at which each begins, never the date.")
]
Workers = Annotated[int | None, Option(metavar="N", help="Cores to use. Default: all.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster of this scheduler.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the output of an earlier run.")]
Debug = Annotated[bool, Option("--debug", help="Show the traceback of each error.")]


def _say(message: object) -> None:
    typer.echo(f"twaxr: {printable(str(message))}", err=True)


class _Remarks(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        for line in text.splitlines() if record.levelno == logging.DEBUG else [text]:
            _say(line)


@contextmanager
def errors_in_words(debug: bool = False) -> Iterator[None]:
    """Print remarks and errors, with a traceback only to `debug`, and exit with their status."""
    log, remarks = logging.getLogger("twaxr"), _Remarks()
    log.setLevel(logging.DEBUG if debug else logging.INFO)
    log.addHandler(remarks)
    try:
        with ending_in_order():
            yield
    except BrokenPipeError:
        raise  # Typer ends quietly
    except (typer.Exit, typer.Abort):
        raise
    except Exception as error:  # Python's own status, 1, would mean that the other records are done
        is_meant = isinstance(error, twaxr.TwaxrError | OSError)
        log.log(logging.DEBUG, "%s", format_exc())
        if not (is_meant or debug):
            typer.echo(without_secrets(format_exc()), err=True)
        _say(
            error if is_meant else "this is a fault in twaxr; please report it, with the traceback."
        )
        raise typer.Exit(2) from None
    except KeyboardInterrupt:
        _say("interrupted. The same command goes on from here, unless it has --overwrite.")
        raise typer.Exit(130) from None
    finally:
        log.removeHandler(remarks)
