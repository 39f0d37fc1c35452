"""The log of decisions, as an output folder keeps it from one run to the next."""

import logging
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd

from twaxr.io.channels import listed
from twaxr.output.files import KEPT_DECISIONS
from twaxr.output.tables import append_csv
from twaxr.verdicts.decisions import Decisions
from twaxr.verdicts.decisions.files import COLUMNS, as_rows, read_decisions


def kept_decisions(out: Path) -> Decisions | None:
    """Those of earlier reviews of that folder, if it has had any."""
    if not (file := out / KEPT_DECISIONS).exists():
        return None
    # Lines without a time, as earlier versions kept them, are no later than their file.
    log, written_at = Decisions(), datetime.fromtimestamp(file.stat().st_mtime, UTC)
    log.merge(read_decisions(file), written_at)
    return log


def keep_decisions(aside: Path, decisions: Decisions) -> None:
    """Write the whole log into a folder that has none."""
    append_csv(aside / KEPT_DECISIONS, pd.DataFrame(as_rows(decisions.lines), columns=COLUMNS))


def report_unused(out: Path, decisions: Decisions | None) -> None:
    """Tell of the decisions that have found no episode."""
    if unused := decisions.unused if decisions else []:
        logging.getLogger("twaxr").warning(
            "%d decision(s) have no episode in these results, or are of another recording of the "
            "same name, and are kept in %s: %s.",
            len(unused),
            out / KEPT_DECISIONS,
            listed([f"{own.record} by {own.method} at {own.start_s:.0f} s" for own in unused], 4),
        )
