"""The pictures of Martinez 2000: alternans beside ischaemia."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from twaxr.blocks.features import features
from twaxr.model.dataset import time_scale
from twaxr.model.errors import UsageError
from twaxr.output.views import COLOURS
from twaxr.plot.shared import (
    AMPLITUDE,
    BEAT_TIME,
    axes,
    literal,
    one_lead,
    one_record,
    panels,
    require,
    time_unit,
)
from twaxr.verdicts.episodes import episode_windows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TREND_BEATS = 31


def with_st_level(
    ds: xr.Dataset,
    result: xr.Dataset,
    st_t_episodes: pd.DataFrame | None = None,
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """Alternans and its episodes, above the ST level and the heart rate, over a whole record.

    The ST level is that of `twaxr.features`. It and the rate are medians of 31 beats.

    Parameters
    ----------
    ds : xarray.Dataset
        The beats of one record.
    result : xarray.Dataset
        A method's result for them. Unless a lead is selected, that with the most alternans is
        drawn. A beat-to-beat method shows its RMS series and its threshold.
    st_t_episodes : pandas.DataFrame, optional
        From `twaxr.evaluation.read_st_t_episodes`. Those of the record are shaded, unless they are
        of another lead.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The three panels are children of it.

    Returns
    -------
    matplotlib.axes.Axes
    """
    require(ds, ["ecg", "usable", "rr"], "beats and a method's result")
    require(result, ["lead_amplitude", "start", "end", "episode"], "beats and a method's result")
    ds, record = one_record(ds), one_record(ds)["record"].item()
    if record not in result["record"].values:
        raise UsageError(f"The result has no record {record}; give the one made from these beats.")
    own = result.sel(record=record) if "record" in result.dims else result
    names = ("lead_amplitude", "lead_rms", "lead_threshold", "start", "end", "episode")
    own = own[[name for name in names if name in own]].compute()
    own = one_lead(own, own["lead_amplitude"] * (own["episode"] > 0) + 1e-6 * own["lead_amplitude"])
    lead = own["lead"].item()
    ds = ds.sel(lead=lead) if "lead" in ds.dims else ds
    trends = features(ds)[["st_level"]].reset_coords("time").assign(rate=60 / ds["rr"].variable)
    table = trends.compute().to_dataframe()[["st_level", "rate", "time"]].set_index("time")
    table = table.rolling(_TREND_BEATS, center=True, min_periods=_TREND_BEATS // 3).median()

    ax = axes(ax, (10, 6))
    top, middle, bottom = panels(ax, 3)
    unit, unit_s = time_unit(np.fmax.reduce(table.index, initial=0))
    centre = (own["start"] + own["end"]).values / 2 / unit_s
    if "lead_threshold" in own:
        top.plot(
            centre, own["lead_threshold"], color=COLOURS["odd"], linewidth=0.7, label="threshold"
        )
    series = own["lead_rms" if "lead_rms" in own else "lead_amplitude"]
    top.plot(centre, series, color=COLOURS["plain"], linewidth=0.7)
    top.set(ylabel="RMS of alternans (µV)" if "lead_rms" in own else AMPLITUDE, ylim=(0, None))
    found = [centre[run][[0, -1]] for run in episode_windows(own["episode"].values)]
    _shade(top, np.reshape(found, (-1, 2)), "found", "alternans")
    middle.plot(table.index / unit_s, table["st_level"], color=COLOURS["even"])
    middle.set_ylabel("ST level (µV)")
    if st_t_episodes is not None:
        rows = st_t_episodes[st_t_episodes["record"] == record]
        rows = rows[rows["lead"].isna() | (rows["lead"] == lead)]
        _shade(
            middle, rows[["start_s", "end_s"]].to_numpy() / unit_s, "refused", "annotated ischaemia"
        )
    bottom.plot(table.index / unit_s, table["rate"], color=COLOURS["rate"])
    bottom.set(xlabel=f"Time ({unit})", ylabel="Heart rate (bpm)")
    ax.set_title(literal(f"{record}, {lead}, {result.attrs.get('method')}"))
    return ax


def waveforms(result: xr.Dataset, *, ax: "Axes | None" = None) -> "Axes":
    """The waveform of the alternans as it changes, as a row of colours for each window.

    Parameters
    ----------
    result : xarray.Dataset
        A method's result for one record; select the windows of an episode to see it closely.
        Unless a lead is selected, that with the most alternans is drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    require(result, ["waveform", "lead_amplitude", "start", "end"], "a method's result")
    own = one_lead(own := one_record(result), own["lead_amplitude"])[["waveform", "start", "end"]]
    if "window" not in own.dims:
        raise UsageError("This plot needs several windows of a result.")
    own = own.compute().dropna("window", subset=["start"])
    used = np.flatnonzero((abs(own["waveform"]) > 0).any("window"))
    if not len(used):
        raise UsageError("None of these windows has a waveform; see .twa.records().")
    values = own["waveform"].isel(sample=slice(used[0], used[-1] + 1)).transpose("window", "sample")
    ax, limit_uv = axes(ax), float(abs(values).max())
    places = (
        values["sample"] / time_scale(one_record(result)).values,
        (own["start"] + own["end"]) / 2,
        values,
    )
    mesh = ax.pcolormesh(
        *places, cmap="RdBu", vmin=-limit_uv, vmax=limit_uv, shading="nearest", rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax, label="Even - odd (µV)")
    title = literal(f"{own['record'].item()}, {own['lead'].item()}, {result.attrs.get('method')}")
    ax.set(xlabel=BEAT_TIME, ylabel="Time (s)", title=title)
    return ax


def against_st_deviation(ischaemic_episodes: pd.DataFrame, *, ax: "Axes | None" = None) -> "Axes":
    """The largest alternans of each ischaemic episode that has any, against its ST deviation.

    Parameters
    ----------
    ischaemic_episodes : pandas.DataFrame
        That table of `twaxr.evaluation.IschaemiaTables`.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    columns = ["st_deviation_uv", "alternans_uv"]
    if not isinstance(ischaemic_episodes, pd.DataFrame) or not set(columns) <= set(
        ischaemic_episodes
    ):
        raise UsageError("This plot is of a study's table ischaemic_episodes; give that.")
    st_uv, alternans_uv = ischaemic_episodes[columns].dropna().to_numpy(float).T
    ax = axes(ax)
    ax.plot(st_uv, alternans_uv, "o", color=COLOURS["found"])
    if len(st_uv) > 2 and np.ptp(st_uv) and np.ptp(alternans_uv):
        ends_uv, r = np.array([st_uv.min(), st_uv.max()]), np.corrcoef(st_uv, alternans_uv)[0, 1]
        line_uv = np.polyval(np.polyfit(st_uv, alternans_uv, 1), ends_uv)
        ax.plot(ends_uv, line_uv, color=COLOURS["plain"], label=f"r = {r:.2f}, n = {len(st_uv)}")
        ax.legend()
    ax.set(
        xlabel="Largest ST deviation (µV)",
        ylabel="Largest alternans (µV)",
        xlim=(0, None),
        ylim=(0, None),
    )
    return ax


def _shade(ax: "Axes", spans: np.ndarray, colour: str, label: str) -> None:
    if len(spans):
        bars = [(start, end - start) for start, end in spans]
        shaded = ax.broken_barh(bars, (0, 1), transform=ax.get_xaxis_transform(), label=label)
        shaded.set(color=COLOURS[colour], alpha=0.25)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", ncols=2)
