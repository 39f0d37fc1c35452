"""Writing a reader's decisions into the results of an analysis."""

import logging
from pathlib import Path

import pandas as pd

from twaxr.io.sources import PathLike
from twaxr.jobs.report import write_report
from twaxr.model.errors import UsageError
from twaxr.output.files import (
    KEPT_DECISIONS,
    REPORT,
    STORE_NAME,
    is_ours,
    writing_into,
    written_aside,
)
from twaxr.output.kept import kept_decisions, report_unused
from twaxr.output.opened import opened_results, require_results
from twaxr.output.report.page import takes_decisions, with_decisions
from twaxr.output.tables import REVIEWED, append_csv, write_reviewed
from twaxr.store.location import Location
from twaxr.store.lock import locked
from twaxr.verdicts.decisions import Decisions, read_decisions


def review(out: PathLike, decisions: PathLike) -> pd.DataFrame:
    """Write a reader's decisions into the tables and the report, as ``twaxr review`` does.

    They stand beside the automatic figures, and are kept in kept-decisions.csv, which every later
    analysis into that folder applies again. One whose episode does not exist is reported and kept.

    Parameters
    ----------
    out : path
        The output folder of `analyze`.
    decisions : path
        A CSV file with `record`, `method`, `start_s`, `end_s`, `decision` and `note`, as the report
        saves it. A decision is accept, reject, or undecided to withdraw one. It replaces an earlier
        one on the same episode, and a blank leaves that.

    Returns
    -------
    pandas.DataFrame
        The rows of records.csv.

    Raises
    ------
    twaxr.UsageError
        If a line has an unknown record, method or decision. Nothing is changed then.
    """
    out = require_results(out)
    names = [KEPT_DECISIONS, *(f"{table}.csv" for table in REVIEWED)]
    if others := [
        out / n for n in (*names[1:], REPORT) if (out / n).exists() and not is_ours(out / n)
    ]:
        raise UsageError(f"{others[0]} is not as twaxr wrote it, and is not replaced; move it.")
    with locked(Location.of(out)), opened_results(out) as tree:
        held = kept_decisions(out) or Decisions()
        records = {*map(str, tree.dataset["record"].values), *(own.record for own in held.all)}
        methods = {*map(str, tree.children), *(own.method for own in held.all)}
        for decision in read_decisions(Path(decisions).expanduser(), records, methods):
            held.add(decision)
        in_place = takes_decisions(out / REPORT)
        names[1:1] = [REPORT] * in_place
        with written_aside(out, names) as aside, writing_into(aside):
            append_csv(aside / KEPT_DECISIONS, held.table())
            verdicts = write_reviewed(aside, tree, held)
            if in_place:
                (aside / REPORT).write_bytes(with_decisions(out / REPORT, held))
    report_unused(out, held)
    if not in_place and (out / REPORT).exists():  # one from before there were reviews
        if (out / STORE_NAME).exists():
            write_report(out)
        else:
            logging.getLogger("twaxr").warning("%s lacks them; run twaxr report.", REPORT)
    return verdicts
