"""The command that takes in the readers' decisions."""

from typing import Annotated

import typer
from typer import Argument, Option

from twaxr.cli.shared import errors_in_words
from twaxr.model.errors import printable


def review(
    out: Annotated[str, Argument(metavar="DIR", help="The output folder of analyze.")],
    decisions: Annotated[
        list[str] | None,
        Argument(metavar="[DECISIONS.csv]...", help="As the report saves it, or a spreadsheet."),
    ] = None,
    reader: Annotated[
        str, Option(metavar="NAME", help="Whose the lines are that name no reader.")
    ] = "",
) -> None:
    """Write the readers' decisions into the tables and the report.

    Lists what changed, the disputed episodes, and how far the readers agree.
    """
    with errors_in_words():
        from twaxr.jobs.review import review_folder

        for line in review_folder(out, decisions or (), reader).summary():
            typer.echo(printable(line))
        typer.echo(printable(f"The reviewed tables are in {out}"))
