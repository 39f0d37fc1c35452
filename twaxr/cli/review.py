"""The command that takes in the readers' decisions."""

from typing import Annotated

from typer import Argument

import twaxr
from twaxr.cli.shared import errors_in_words


def review(
    out: Annotated[str, Argument(metavar="DIR", help="The output folder of analyze.")],
    decisions: Annotated[
        str, Argument(metavar="DECISIONS.csv", help="As the report saves it, or a spreadsheet.")
    ],
) -> None:
    """Write a reader's decisions into the tables and the report."""
    with errors_in_words():
        from twaxr.output.terminal import print_review

        print_review(twaxr.review(out, decisions), out)
