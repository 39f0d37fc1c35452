"""The whole ischaemia study: annotated records in, tables out."""

from collections.abc import Iterator
from dataclasses import fields, replace
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd
import xarray as xr

from twaxr.evaluation.annotations import ischaemic
from twaxr.evaluation.ischaemia import IschaemiaTables, relate_to_ischaemia
from twaxr.ingestion.filling import fill_store
from twaxr.ingestion.record_job import Settings
from twaxr.io.archives import unpacked
from twaxr.io.events.event import as_table
from twaxr.io.events.reader import read_events
from twaxr.io.events.recordings import recording_events
from twaxr.io.recording import Request
from twaxr.io.sources import PathLike, Sources, find_records
from twaxr.methods.parameters import Configured, Parameters, checked_methods
from twaxr.methods.registry import Function, find_method
from twaxr.model.errors import RecordError, UsageError, require_count, require_flag
from twaxr.output.tables import without_formulas
from twaxr.plot import against_st_deviation, with_st_level
from twaxr.plot.shared import new_axes
from twaxr.runtime.progress import progress_bar
from twaxr.runtime.workers import compute, running
from twaxr.store.lazy import some_records
from twaxr.store.location import Location, is_url
from twaxr.store.read import open_all_records
from twaxr.verdicts.episodes import episode_windows
from twaxr.verdicts.tables import episodes_table, records_table

# Its stated 50 uV is not on the scale of its amplitudes; see docs/papers.md.
AS_PUBLISHED = {"threshold_uv": 14, "replace": "neighbours", "gates": False}

_FIGURES, _REGRESSION = "ischaemia_figures", "ischaemia_regression.png"
_STORE = "beats.zarr"
_FILES = {f.name: f"ischaemia_{f.name}.csv" for f in fields(IschaemiaTables)}


def ischaemia_study(
    sources: Sources,
    out: PathLike,
    *,
    method: str | Function = "demodulation",
    parameters: Parameters | None = None,
    as_published: bool = False,
    figures: bool = False,
    events: PathLike | pd.DataFrame | None = None,
    st_t_annotator: str = "atr",
    first_signal: int = 0,
    per_lead: bool = True,
    annotator: str | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> IschaemiaTables:
    """Find alternans and relate it to annotated ischaemia, as ``twaxr ischaemia`` does.

    Writes beats.zarr and each table, as ischaemia_NAME.csv, into `out`. A record that cannot be
    read or judged is left out of every count, and its row in `records` tells why.

    Parameters
    ----------
    sources : path or iterable of paths
        A copy of the European ST-T or the Long-Term ST Database, or other annotated records.
    out : path
        The folder to write into. A store that is there already is reused.
    method : str or callable, default "demodulation"
        The detector; the default is that of Martinez 2000.
    parameters : mapping, optional
        Its parameters, such as ``{"gates": False}``.
    as_published : bool, default False
        Start from the paper's detector: no gates, its replacement of bad beats, and the fixed
        threshold that reproduces its Table 1.
    figures : bool, default False
        Draw its Figure 2 into `out`, and its Figure 3 for each lead with alternans into
        ``ischaemia_figures``. This needs Matplotlib.
    events : path or pandas.DataFrame, optional
        A table of the episodes, as `twaxr.read_events` reads it, in the place of annotations. Those
        of kind ST or T count if they have a lead or a `value`, which is the deviation.
    st_t_annotator : str, default "atr"
        The extension of the files that hold the ST and T episodes.
    first_signal : {0, 1}, default 0
        The number that their notes give to the first signal.
    per_lead : bool, default True
        Run the method on each lead alone, and relate episodes within a lead. Otherwise it runs on
        all leads together, and ischaemia in any of them counts.
    annotator, workers
        As in `twaxr.ingest`.
    overwrite : bool, default False
        Replace the tables and the store of an earlier run in `out`.
    progress : bool, default False
        Show progress bars if standard error is a terminal.

    Returns
    -------
    IschaemiaTables
        See `relate_to_ischaemia`.
    """
    require_flag("as_published", as_published)
    require_flag("figures", figures)
    parameters = {**(AS_PUBLISHED if as_published else {}), **(parameters or {})}
    (detector,) = checked_methods(find_method(method), None, parameters).values()
    if figures:
        new_axes()  # fails now, if it must
    require_count("first_signal", first_signal, 0, 1)
    require_flag("per_lead", per_lead)
    settings = Settings.checked(Request(), annotator)
    if is_url(out):
        raise UsageError(f"The study goes into a local folder, not to {out}.")
    folder, records = Path(out).expanduser(), find_records(sources, progress)
    files = [folder / file for file in _FILES.values()]
    drawn = [folder / _REGRESSION, *(folder / _FIGURES).glob("*.png")]
    if not overwrite and any(map(Path.exists, files)):
        raise UsageError(f"{out} holds a study already; choose another, or pass --overwrite.")

    if events is None:
        st_t, failed = _annotated(records, st_t_annotator, first_signal)
    else:
        st_t, failed = _listed(records, events), {}
    store, found = Location.of(folder / _STORE), {}
    with running(workers, None, progress):
        annotated = {name: records[name] for name in st_t}
        entries = fill_store(annotated, store, settings, overwrite, progress, files + drawn)
        failed |= {name: ("error", e["error"]) for name, e in entries.items() if e["error"]}
        ds, names = open_all_records(store), [name for name in st_t if name not in failed]
        with progress_bar("Analysing", len(names), progress) as advance:
            for name in names:
                beats = some_records(ds, np.flatnonzero(ds["record"] == name))
                results = list(_detect(detector, beats, per_lead))
                found[name] = pd.concat(map(_episodes, results))
                verdict = pd.concat(map(records_table, results))
                for result in results if figures else ():
                    _draw_record(folder / _FIGURES, beats, result, ischaemic(st_t[name]))
                if (verdict["status"] != "ok").all():
                    failed[name] = "inconclusive", verdict["reason"].iloc[0]
                advance(1)
        if not (names := [name for name in names if name not in failed]):
            raise _none_left("read and judged", failed)
        tables = relate_to_ischaemia(
            pd.concat([st_t[name] for name in names]),
            pd.concat([found[name] for name in names]),
            ds.sel(record=names),
            per_lead=per_lead,
        )
    rows = tables.records.set_index("record").reindex(list(records))
    rows = rows.astype(dict.fromkeys(rows.columns[2:], "Int64") | {"reason": "object"})
    for name, (status, reason) in failed.items():
        rows.loc[name, ["status", "reason"]] = status, reason
    tables = replace(tables, records=rows.reset_index())
    for name, file in zip(_FILES, files, strict=True):
        without_formulas(getattr(tables, name)).to_csv(file, index=False, float_format="%.8g")
    if figures:
        ax = against_st_deviation(tables.ischaemic_episodes, ax=new_axes())
        ax.figure.savefig(folder / _REGRESSION)  # type: ignore[union-attr]
    return tables


def _annotated(
    records: dict[str, Path], annotator: str, first_signal: int
) -> tuple[dict[str, pd.DataFrame], dict[str, tuple[str, str]]]:
    """Each record's events, and the status and reason of those that cannot be read."""
    st_t, failed = {}, {}
    for name, path in records.items():
        try:
            with unpacked(path) as file:
                own = recording_events(name, file, [annotator], first_signal, Request())
            st_t[name] = as_table(own)
        except (RecordError, OSError) as error:
            failed[name] = "error", str(error)
    if not st_t:
        raise _none_left("read", failed)
    if not any(len(ischaemic(own)) for own in st_t.values()):
        raise UsageError(
            f"The .{annotator} files mark no ST or T episode; name records annotated as the "
            "European ST-T Database is, or set --st-t-annotator or --events."
        )
    return st_t, failed


def _listed(records: dict[str, Path], table: PathLike | pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each record's events. One without a row had none."""
    events = read_events(table, records=records)
    if not len(ischaemic(events)):
        raise UsageError(
            "The table has no event of kind ST or T with a lead or a value; fill in those columns."
        )
    each = dict(list(events.groupby("record")))
    return {name: each.get(name, events[:0]) for name in records}


def _none_left(what: str, failed: dict[str, tuple[str, str]]) -> UsageError:
    name, (_, reason) = next(iter(failed.items()))
    return UsageError(f"No record can be {what}. {name}: {reason}")


def _detect(detector: Configured, beats: xr.Dataset, per_lead: bool) -> Iterator[xr.Dataset]:
    """The result for each lead, or for all."""
    n_leads = beats.sizes["lead"]
    for leads in np.arange(n_leads).reshape((n_leads, 1) if per_lead else (1, n_leads)):
        yield compute(detector(beats.isel(lead=leads)).drop_dims("sample"))[0]


def _episodes(result: xr.Dataset) -> pd.DataFrame:
    """With the paper's two summaries of the amplitude along each."""
    episodes, own = episodes_table(result), result.isel(record=0)
    series = [own["amplitude"].values[run] for run in episode_windows(own["episode"].values)]
    episodes["rms_amplitude_uv"] = np.sqrt([np.mean(sizes**2) for sizes in series], dtype=float)
    episodes["max_amplitude_uv"] = np.array([sizes.max() for sizes in series], float)
    return episodes


def _draw_record(folder: Path, beats: xr.Dataset, result: xr.Dataset, st_t: pd.DataFrame) -> None:
    if result["record_detected"].any():
        name = "_".join(map(str, [result["record"].item(), *result["lead"].values]))
        folder.mkdir(exist_ok=True)
        ax = with_st_level(beats, result, st_t, ax=new_axes((10, 6)))
        ax.figure.savefig(folder / f"{quote(name, safe='')}.png")  # type: ignore[union-attr]
