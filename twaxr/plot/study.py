"""The pictures of a study: trends, heart rates, a cohort around its events, and the leads."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from twaxr.model.errors import UsageError, require_choice
from twaxr.output.views import COLOURS
from twaxr.plot.shared import AMPLITUDE, axes, literal, one_record, panels, require, time_unit
from twaxr.verdicts import trends
from twaxr.verdicts.episodes import peak_waveform_name
from twaxr.verdicts.timeline import HOURS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMES = 30
_SHOWN = {"amplitude": AMPLITUDE, "level": "Level (µV)"}
_BURDEN = "Burden (% of judged time)"


def trend(result: xr.Dataset, *, ax: "Axes | None" = None) -> "Axes":
    """One record's episodes, level and heart rate in bins of time. Unjudged time is hatched.

    Parameters
    ----------
    result : xarray.Dataset
        A method's result for one record, or what `twaxr.trend` or `twaxr.by_time_of_day` makes of
        it. Of several events, select one.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The heart rate gets a twin of it.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if result.sizes.get("event", 1) != 1:
        raise UsageError(
            f"This plot shows one event, and there are {result.sizes['event']}; "
            "choose one with .isel(event=...), or use plot.cohort."
        )
    own = _over_time(one_record(result.isel(event=0, missing_dims="ignore")))
    edges, label = _time_axis(own, "Time from the event" if _of_events(own) else "Time")
    ax = axes(ax, (10, 3.5))
    ax.stairs(
        own["amplitude"].fillna(0),
        edges,
        fill=True,
        color=COLOURS["found"],
        alpha=0.5,
        label="episodes",
    )
    if "level" in own and own["level"].notnull().any():
        colour, high, low = COLOURS["plain"], own["level_high"], own["level_low"]
        ax.stairs(own["level"], edges, baseline=None, color=colour, label="level")
        ax.stairs(high, edges, baseline=low, fill=True, color=colour, alpha=0.2, linewidth=0)
    unjudged = np.clip(1 - own["judged"].values / own.attrs["every_s"], 0, 1)
    style: dict[str, Any] = {"facecolor": "#0001", "edgecolor": COLOURS["refused"], "hatch": "//"}
    ax.stairs(
        1 + 0 * unjudged,
        edges,
        baseline=1 - unjudged,
        fill=True,
        transform=ax.get_xaxis_transform(),
        label="share not judged",
        linewidth=0,
        **style,
    )
    ax.set(xlabel=label, ylabel=AMPLITUDE, title=_title(own), xlim=edges[[0, -1]])
    sizes_uv = np.ravel([own[n] for n in ("amplitude", "level_low", "level_high") if n in own])
    ax.set_ylim(np.fmin.reduce(sizes_uv, initial=0), 1.3 * np.fmax.reduce(sizes_uv, initial=1))
    ax.legend(loc="upper left")
    twin = ax.twinx()
    twin.stairs(own["heart_rate"], edges, baseline=None, color=COLOURS["rate"], linewidth=1.5)
    twin.set_ylabel("Heart rate (bpm)", color=COLOURS["rate"])
    twin.set_ylim(0, 1.1 * np.fmax.reduce(own["heart_rate"].values, initial=60))
    return ax


def by_heart_rate(
    result: xr.Dataset, *, show: str = "amplitude", ax: "Axes | None" = None
) -> "Axes":
    """The amplitude within episodes, and the burden, in bands of heart rate.

    Parameters
    ----------
    result : xarray.Dataset
        A method's result for any records, or what `twaxr.by_heart_rate` makes of it. Each record is
        a dot; the bars pool their time.
    show : {"amplitude", "level"}
        The figure above the burden. In the mean level, each record counts once.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Each figure gets a child of it.

    Returns
    -------
    matplotlib.axes.Axes
    """
    own = _along(_summed(result, "band", trends.by_heart_rate), "record")
    own = own.isel(band=(own["judged"] > 0).any("record").values)
    width, ax = own.attrs["width_bpm"], axes(ax, (6.4, 5))
    centre, on_s = own["band"].values + width / 2, (own["judged"] * own["burden"]).fillna(0)
    rows = panels(ax, 2)
    size, mean = _shown(own, show, "record")
    if show == "amplitude":
        size = size.where(on_s > 0)
        mean = size.weighted(on_s).mean("record")
    burden = 100 * own["burden"]
    for row, values, heights, label in (
        (rows[0], size, mean, _SHOWN[show]),
        (rows[1], burden, burden.weighted(own["judged"]).mean("record"), _BURDEN),
    ):
        row.bar(centre, heights, 0.9 * width, color=COLOURS["found"])
        if own.sizes["record"] > 1:
            row.plot(centre, values.T, ".", color=COLOURS["plain"], markersize=3)
        row.set(ylabel=label, ylim=(None if (values < 0).any() else 0, None))
    rows[1].set_xlabel("Heart rate (bpm)")
    ax.set_title(_title(own))
    return ax


def cohort(aligned: xr.Dataset, *, show: str = "amplitude", ax: "Axes | None" = None) -> "Axes":
    """Alternans around each event, or over each record's day, above the mean of those judged.

    Parameters
    ----------
    aligned : xarray.Dataset
        What `twaxr.trend` gives with `origin_s`, or `twaxr.by_time_of_day`. Select a slice of
        `time` to see it closely. In the mean, each event counts once.
    show : {"amplitude", "level"}
        The amplitude is 0 outside episodes, whereas all judged time has a level.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The map, the mean and the count each get a child of it.

    Returns
    -------
    matplotlib.axes.Axes
    """
    dim = "event" if _of_events(aligned) else "record"
    own = _along(_over_time(aligned), dim)
    edges, label = _time_axis(own, "Time from the event")
    own = own.isel({dim: own["heart_rate"].notnull().any("time").values})
    if not own.sizes[dim]:
        raise UsageError("No record has any beats in this time; select another slice.")
    size, mean = _shown(own, show, dim)
    ax, rows = axes(ax, (9, 8)), np.arange(own.sizes[dim] + 1) - 0.5
    each, together, judged = panels(ax, 3)
    largest = np.fmax.reduce(size.values.ravel(), initial=1)
    mesh = each.pcolormesh(edges, rows, size, cmap="Greens", vmin=0, vmax=largest, rasterized=True)
    ax.figure.colorbar(mesh, each.inset_axes((1.01, 0, 0.015, 1)), label=_SHOWN[show])
    each.set(facecolor="#bbb", ylim=rows[[-1, 0]], ylabel=f"{dim.title()}; grey is not judged")
    if len(rows) <= _MOST_NAMES:
        each.set_yticks(rows[1:] - 0.5, list(map(literal, _names(own))), fontsize=7)
    together.stairs(mean.fillna(0), edges, fill=True, color=COLOURS["found"])
    name = "alternans" if show == "amplitude" else show
    together.set(ylabel=f"Mean {name} (µV)", ylim=(None if (mean < 0).any() else 0, None))
    judged.stairs(size.count(dim), edges, color=COLOURS["plain"])
    judged.set(xlabel=label, ylabel=f"{dim.title()}s judged", ylim=(0, None))
    for row in () if "of_day" in own.attrs else (each, together, judged):
        row.axvline(0, color=COLOURS["odd"])
    ax.set_title(_title(own))
    return ax


def across_leads(
    result: xr.Dataset, *, episode: int | None = None, ax: "Axes | None" = None
) -> "Axes":
    """The signed peak of even - odd in each lead. Neighbours of opposite signs are discordant.

    A lead that looks from the opposite side, such as aVR, has the opposite sign anyway.

    Parameters
    ----------
    result : xarray.Dataset
        A method's result for one record.
    episode : int, optional
        Its number in that record, from 1; by default the largest.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    require(result, ["waveform", "episode", "episode_peak", "peak_window"], "a method's result")
    own = one_record(result)
    facts = own[["episode", "episode_peak", "peak_window"]].compute()
    wanted = (
        facts["window"] == facts["peak_window"] if episode is None else facts["episode"] == episode
    )
    if not len(peaks := np.flatnonzero(wanted & (facts["episode_peak"] == 1))):
        raise UsageError(
            f"The record has {int(facts['episode_peak'].sum())} episode(s); choose one that it has."
        )
    waveform = own[peak_waveform_name(own)].isel(window=peaks[0]).compute()
    waveform = (waveform if "lead" in waveform.dims else waveform.expand_dims("lead")).dropna(
        "lead"
    )
    signed = waveform.isel(abs(waveform).argmax(["sample"])).values
    ax, places = axes(ax), np.arange(len(signed))
    colours = np.where(signed > 0, COLOURS["even"], COLOURS["odd"])
    ax.bar_label(ax.bar(places, signed, color=colours), fmt="%+.1f", padding=2)
    ax.axhline(0, color=COLOURS["plain"], linewidth=0.5)
    ax.set_xticks(places, list(map(literal, waveform["lead"].values)))
    title = f"{_title(own)}, episode {int(facts['episode'][peaks[0]])}"
    ax.set(xlabel="Lead", ylabel="Even - odd at its peak (µV)", title=title, ymargin=0.15)
    return ax


def _shown(own: xr.Dataset, show: str, dim: str) -> tuple[xr.DataArray, xr.DataArray]:
    """That figure, and its mean over those that have it. Levels are averaged as powers."""
    require_choice("show", show, _SHOWN)
    if show == "level" and (show not in own or own[show].isnull().all()):
        raise UsageError("There is no level to draw; only gls gives one, where it can judge.")
    size, exponent = own[show], 2 if show == "level" else 1
    count = size.count(dim)
    mean = (size * abs(size) ** (exponent - 1)).sum(dim) / count.where(count > 0)
    return size, abs(mean) ** (1 / exponent) * np.sign(mean)


def _summed(given: xr.Dataset, dim: str, summary: Any) -> xr.Dataset:
    is_summed = dim in given.dims and "burden" in given
    return (given if is_summed else summary(given)).compute()


def _over_time(given: xr.Dataset) -> xr.Dataset:
    """Hours of the day are drawn as bins of time, with a gap for any that is not selected."""
    if "hour" not in given.dims or "burden" not in given:
        return _summed(given, "time", trends.trend)
    hours = np.arange(HOURS)
    own = given.compute().reindex(hour=hours, fill_value={"judged": 0})
    own = own.assign_coords(time=("hour", 3600 * hours)).swap_dims(hour="time")
    return own.assign_attrs(every_s=3600, of_day=True)


def _of_events(own: xr.Dataset) -> bool:
    """A clinical table may have a column of that name, too."""
    return {"event", "start_s"} <= set(own.coords) and "record" not in own.dims


def _along(own: xr.Dataset, dim: str) -> xr.Dataset:
    return (own if dim in own.dims else own.expand_dims(dim)).transpose(dim, ...)


def _time_axis(own: xr.Dataset, name: str) -> tuple[Any, str]:
    """The edges of the bins, and their label."""
    if not own["time"].size:
        raise UsageError("There is no time to draw; select a slice that has some.")
    edges_s = np.append(own["time"], own["time"][-1] + own.attrs["every_s"])
    unit, unit_s = time_unit(np.abs(edges_s).max())
    return edges_s / unit_s, f"{'Time of day' if 'of_day' in own.attrs else name} ({unit})"


def _names(own: xr.Dataset) -> list[str]:
    """Of its records, or of its events."""
    if not _of_events(own):
        return list(map(str, np.atleast_1d(own["record"])))
    columns = np.broadcast_arrays(
        np.atleast_1d(own["record"]), own.coords.get("kind", ""), own["start_s"]
    )
    return [
        f"{record}, {kind or 'event'} at {start_s:.0f} s"
        for record, kind, start_s in zip(*columns, strict=True)
    ]


def _title(own: xr.Dataset) -> str:
    who, n_records = _names(own), len(set(np.atleast_1d(own["record"])))
    many = f"{len(who)} events in {n_records} record(s)" if _of_events(own) else None
    first = who[0] if len(who) == 1 else many or f"{len(who)} records"
    return literal(f"{first}, {own.attrs.get('method')}")
