"""Writing the readers' decisions into the results of an analysis."""

import logging
import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import pandas as pd
import xarray as xr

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
from twaxr.output.kept import keep_decisions, kept_decisions, report_unused
from twaxr.output.opened import opened_results, require_results
from twaxr.output.report.page import takes_decisions, with_decisions
from twaxr.output.review import Review
from twaxr.output.tables import REVIEWED, write_reviewed
from twaxr.store.location import Location
from twaxr.store.lock import locked
from twaxr.verdicts.decisions.agreement import agreements
from twaxr.verdicts.decisions.files import read_decisions
from twaxr.verdicts.decisions.log import Decision, Decisions
from twaxr.verdicts.decisions.places import recordings_in


def review(
    out: PathLike, decisions: PathLike | Sequence[PathLike], *, reader: str | None = None
) -> pd.DataFrame:
    """Write the readers' decisions into the tables and the report, as ``twaxr review`` does.

    They are added to the log in kept-decisions.csv, which every later analysis into that folder
    applies again. Each reader's latest decision counts. Where readers differ, the episode is
    disputed, and stands until that is settled. The automatic figures stay.

    Parameters
    ----------
    out : path
        The output folder of `analyze`.
    decisions : path or list of paths
        CSV files as the report saves them. One of your own needs `record`, `start_s`, `end_s` and
        `decision`: accept, reject, or undecided to withdraw one. docs/review.md has the rest.
    reader : str, optional
        Whose the lines are that name no reader.

    Returns
    -------
    pandas.DataFrame
        The rows of records.csv. Its ``attrs["agreement"]`` lists, for each method and pair of
        readers, `n_episodes`, `n_agreed`, and Cohen's `kappa` with its 95 % interval.

    Raises
    ------
    twaxr.UsageError
        If a line has an unknown record, method or decision. Nothing is changed then.
    """
    files = [decisions] if isinstance(decisions, str | os.PathLike) else decisions
    done = review_folder(out, files, reader or "")
    done.records.attrs["agreement"] = [asdict(own) for own in agreements(done.outcomes)]
    return done.records


def review_folder(out: PathLike, files: Sequence[PathLike], reader: str) -> Review:
    """As `review`, with all that the command tells. Without files, it applies the log again."""
    out, tables = require_results(out), [f"{table}.csv" for table in REVIEWED]
    if others := [
        out / n for n in (*tables, REPORT) if (out / n).exists() and not is_ours(out / n)
    ]:
        raise UsageError(f"{others[0]} is not as twaxr wrote it, and is not replaced; move it.")
    if not files and not (out / KEPT_DECISIONS).exists():
        raise UsageError(f"{out} has no decisions yet; name the file that the report has saved.")
    with locked(Location.of(out)), opened_results(out) as tree:
        log = kept_decisions(out) or Decisions()
        lines = _read(files, reader, tree, log)
        changes, in_place = log.merge(lines), takes_decisions(out / REPORT)
        names = [KEPT_DECISIONS, *[REPORT] * in_place, *tables]
        with written_aside(out, names) as aside, writing_into(aside):
            keep_decisions(aside, log)
            records = write_reviewed(aside, tree, log)
            if in_place:
                (aside / REPORT).write_bytes(with_decisions(out / REPORT, log))
    report_unused(out, log)
    if not in_place and (out / REPORT).exists():  # one of an earlier version
        if (out / STORE_NAME).exists():
            write_report(out)
        else:
            logging.getLogger("twaxr").warning("%s lacks them; run twaxr report.", REPORT)
    return Review(records, len(lines), changes, log.outcomes)


def _read(
    files: Sequence[PathLike], reader: str, tree: xr.DataTree, log: Decisions
) -> list[Decision]:
    """A file may also name what the log does, though these results lack it."""
    recordings = dict.fromkeys((line.record for line in log.lines), "")
    recordings |= recordings_in(next(iter(tree.children.values())).to_dataset())
    methods = {*map(str, tree.children), *(line.method for line in log.lines)}
    paths = (Path(file).expanduser() for file in files)
    return [line for path in paths for line in read_decisions(path, recordings, methods, reader)]
