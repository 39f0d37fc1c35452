"""Any stretch of a record on an ECG grid."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from twaxr.io.archives import unpacked
from twaxr.io.formats import open_recording
from twaxr.io.recording import Request
from twaxr.io.sources import PathLike, find_records
from twaxr.model.dataset import standardise, time_scale
from twaxr.model.errors import RecordError, UsageError
from twaxr.model.schema import SAMPLE_MS, Array, BeatType, Rejection
from twaxr.model.selection import Time, as_seconds
from twaxr.output.views import COLOURS
from twaxr.plot.shared import axes, literal, one_record
from twaxr.windows.st_t import SAMPLE_STEP_MS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SQUARE_S, _SQUARE_UV = 0.2, 500  # 5 mm at 25 mm/s and 10 mm/mV
_MOST_SQUARES = 150  # along the time; a longer stretch gets larger ones
_MOST_LABELS = 100
_MOST_UNTURNED_LABELS = 25
_STRIP_S = 10
_PAPER = "#E8A0A0"
_REASONS = {  # the words, and Matplotlib's marker
    Rejection.NOT_NORMAL: ("not normal", "x"),
    Rejection.RR_CHANGE: ("change of RR", ">"),
    Rejection.BASELINE_JUMP: ("baseline jump", "^"),
    Rejection.LOW_SNR: ("noisy or flat", "*"),
    Rejection.MISSING_SAMPLES: ("missing samples", "s"),
    Rejection.CLIPPED: ("clipped", "D"),
    Rejection.EXCLUDED: ("excluded", "o"),
}
_LABELS: dict[int, str] = {
    BeatType.NORMAL: "N",
    BeatType.PREMATURE: "prem.",
    BeatType.ABNORMAL: "abn.",
    BeatType.MISSED: "missed",
    BeatType.FIBRILLATION: "fib.",
}


def ecg(
    ds: xr.Dataset,
    start: Time = 0,
    end: Time = None,
    *,
    recording: PathLike | None = None,
    units: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The ECG between two times on its grid, with each beat's class and why it was not used.

    A Dataset holds only beats, which are filtered and end 704 ms after their QRS, so the trace has
    gaps where none was found. Give `recording` to see everything. The title says which is shown.

    Parameters
    ----------
    ds : xarray.Dataset
        The beats of one record, in any leads.
    start, end : float, str, timedelta or datetime.time
        As in `twaxr.between`. By default the first 10 s, or the 10 s from `start`.
    recording : path, optional
        The file that the beats were read from, or its folder. It is drawn unfiltered.
    units : str, optional
        Those of that file, if it states none.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    ds = one_record(ds)
    beats = standardise(ds).isel(record=0)
    start_s, end_s = _span_s(ds, start, end)
    beats = _within(beats, ds, start_s, end_s)
    leads, time_s = beats["lead"].values.tolist(), beats["time"].values
    if recording is None:
        shown, (trace_s, traces) = "the stored beats", _joined(beats, float(time_scale(ds)))
    else:
        shown, (trace_s, traces) = (
            "the recording",
            _read(recording, units, ds, leads, start_s, end_s),
        )
    inside = (trace_s >= start_s) & (trace_s <= end_s)
    trace_s, traces = trace_s[inside], traces[:, inside]

    tops_uv, levels_uv, floors_uv = _rows(traces)
    n_squares = (tops_uv[0] - floors_uv[-1]) / _SQUARE_UV
    ax = axes(ax, (12, float(np.clip(1.4 + 0.22 * n_squares, 3, 18))))
    square_s = _grid(ax, (start_s, end_s), (floors_uv[-1], tops_uv[0]))
    ax.plot(trace_s, traces.T + levels_uv, color=COLOURS["plain"], linewidth=0.8)
    real = (time_s >= start_s) & (time_s <= end_s)
    _mark_reasons(ax, time_s[real], beats["rejection"].values[:, real], floors_uv)
    _label(ax, time_s[real], beats["beat_type"].values[real])
    if recording is None and not np.isfinite(traces).any():
        words = "No beats here; give recording= to see the signal"
        ax.text(0.5, 0.5, words, ha="center", transform=ax.transAxes)
    ax.set_yticks(levels_uv, list(map(literal, leads)))
    ax.set_xlabel(f"Time (s); a square is {square_s:g} s by {_SQUARE_UV} µV")
    ax.set_title(literal(f"{ds['record'].item()}: {shown}"))
    return ax


def _span_s(ds: xr.Dataset, start: Time, end: Time) -> tuple[float, float]:
    start_s = float(as_seconds("start", start, ds, 0))
    end_s = float(as_seconds("end", end, ds, start_s + _STRIP_S / float(time_scale(ds))))
    if not -np.inf < start_s < end_s < np.inf:
        raise UsageError("end must come after start; both count from the start of the recording.")
    duration_s = float(ds["duration"].max()) if "duration" in ds else np.inf
    if start_s >= duration_s or end_s <= 0:
        raise UsageError(f"The record runs from 0 to {duration_s:.0f} s; choose times within it.")
    return start_s, end_s


def _within(beats: xr.Dataset, ds: xr.Dataset, start_s: float, end_s: float) -> xr.Dataset:
    """The standardised beats that reach into the stretch, computed, with true times and reasons."""
    scale, own = float(time_scale(ds)), ds.variables.get("rejection", xr.Variable((), 0))
    time_s = beats["time"].values / scale
    before_s, after_s = SAMPLE_MS[[0, -1]] / 1000 / scale
    near = np.flatnonzero((time_s + after_s >= start_s) & (time_s + before_s <= end_s))
    beats = beats.assign(time=("beat", time_s), rejection=own.set_dims(beats["usable"].sizes))
    beats = beats[["ecg", "usable", "time", "beat_type", "rejection"]].isel(
        lead=beats["has_lead"].values, beat=slice(near[0], near[-1] + 1) if len(near) else slice(0)
    )
    beats = beats.compute().dropna("beat", subset=["time"])
    # The user may have changed a beat's class or its use since it was graded.
    reasons = beats["rejection"].fillna(0).astype(int) & ~int(Rejection.PADDING)
    reasons |= (beats["beat_type"] != BeatType.NORMAL) * int(Rejection.NOT_NORMAL)
    reasons = reasons.where(reasons > 0, int(Rejection.EXCLUDED))
    return beats.assign(rejection=reasons.where(beats["usable"] != 1, 0))


def _joined(beats: xr.Dataset, scale: float) -> tuple[Array, Array]:
    """Each beat until the next begins, and a gap wherever that is later than its own end."""
    sample_ms = np.append(SAMPLE_MS, SAMPLE_MS[-1] + SAMPLE_STEP_MS)
    values = np.pad(beats["ecg"].values, [(0, 0), (0, 0), (0, 1)], constant_values=np.nan)
    time_s = beats["time"].values[:, None] + sample_ms / 1000 / scale
    own = time_s < np.append(time_s[1:, 0], np.inf)[: len(time_s), None]
    return time_s[own], values[:, own]


def _read(
    path: PathLike,
    units: str | None,
    ds: xr.Dataset,
    leads: list[str],
    start_s: float,
    end_s: float,
) -> tuple[Array, Array]:
    files, name = find_records(path), str(ds["record"].item())
    file = files.get(name) if Path(path).is_dir() or len(files) > 1 else next(iter(files.values()))
    if file is None:
        raise UsageError(f"{path} has no record {name}; give the file that it was read from.")
    fs = float(ds["source_fs"].max()) if "source_fs" in ds else np.nan
    request = Request.checked(None, fs if fs > 0 else None, units)
    try:
        with unpacked(file) as file:
            source = open_recording(file, request)
            is_other = "duration" in ds and abs(source.duration_s - ds["duration"].max()) > 1e-3
            if is_other or not set(leads) <= set(source.leads):
                raise UsageError(
                    f"{file.name} has another length or other leads than the beats of {name}; "
                    "give the file that they were read from, and do not mix their leads."
                )
            first, stop = np.clip(np.array([start_s, end_s]) * source.fs, 0, source.n_samples)
            values = source.read(int(first), int(stop))[list(map(source.leads.index, leads))]
    except RecordError as error:
        raise UsageError(str(error)) from None
    return np.arange(int(first), int(stop)) / source.fs, values


def _rows(traces: Array) -> tuple[Array, Array, Array]:
    """Each lead's top, the level of its 0 and its floor, all on lines of the grid."""
    low_uv, high_uv = (
        _SQUARE_UV * np.nan_to_num(to_line(extreme.reduce(traces, 1, initial=np.nan) / _SQUARE_UV))
        for extreme, to_line in ((np.fmin, np.floor), (np.fmax, np.ceil))
    )
    heights_uv = high_uv - low_uv + _SQUARE_UV  # with room for the reasons
    floors_uv = -np.cumsum(heights_uv)
    levels_uv = floors_uv + _SQUARE_UV - low_uv
    return floors_uv + heights_uv + _SQUARE_UV, levels_uv, floors_uv


def _grid(ax: "Axes", span_s: tuple[float, float], span_uv: tuple[float, float]) -> float:
    """Draw the paper, and return the seconds in a large square."""
    coarser = max(np.ceil(np.log(np.ptp(span_s) / _SQUARE_S / _MOST_SQUARES) / np.log(5)), 0)
    square_s = float(_SQUARE_S * 5**coarser)
    fine = np.ptp(span_s) <= 2 * _STRIP_S and np.ptp(span_uv) <= _MOST_SQUARES * _SQUARE_UV
    for share, width in ((1, 0.6), (0.2, 0.2))[: 1 + fine]:
        at_s, at_uv = (
            step * np.arange(np.ceil(low / step), high / step)
            for (low, high), step in ((span_s, share * square_s), (span_uv, share * _SQUARE_UV))
        )
        ax.vlines(at_s, *span_uv, color=_PAPER, linewidth=width, zorder=0)
        ax.hlines(at_uv, *span_s, color=_PAPER, linewidth=width, zorder=0)
    ax.set(xlim=span_s, ylim=span_uv)
    ax.ticklabel_format(axis="x", useOffset=False)
    return square_s


def _mark_reasons(ax: "Axes", time_s: Array, rejection: Array, floors_uv: Array) -> None:
    """Under each beat in each lead. Several reasons stand side by side."""
    n_drawn, apart_s = np.zeros(rejection.shape), np.ptp(ax.get_xlim()) / 120
    for flag, (words, marker) in _REASONS.items():
        lead, beat = np.nonzero(rejection & flag.value)
        if len(beat):
            at = time_s[beat] + apart_s * n_drawn[lead, beat], floors_uv[lead] + _SQUARE_UV / 2
            ax.plot(*at, marker, color=COLOURS["odd"], markersize=5, label=words)
            n_drawn[lead, beat] += 1
    if n_drawn.any():
        ax.legend(title="Not used", loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")


def _label(ax: "Axes", time_s: Array, beat_type: Array) -> None:
    """Above each beat; in a long stretch, only above those that are not normal."""
    crowded = len(time_s) > _MOST_LABELS
    for at_s, own in zip(time_s, np.nan_to_num(beat_type).astype(int), strict=True):
        if own != BeatType.NORMAL or not crowded:
            colour = COLOURS["plain" if own == BeatType.NORMAL else "odd"]
            turn = 90 * (own != BeatType.NORMAL and len(time_s) > _MOST_UNTURNED_LABELS)
            label = ax.text(at_s, 0.99, _LABELS.get(own, ""), ha="center", va="top", rotation=turn)
            label.set(transform=ax.get_xaxis_transform(), color=colour, fontsize="small")
