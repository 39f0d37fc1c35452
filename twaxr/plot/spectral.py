"""The spectral method's figures in each lead, as a clinical test prints them."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from twaxr.methods.spectral.clinical import FIGURES, MAX_BAD_SHARE, MAX_ONSET_BPM, MIN_NEGATIVE_BPM
from twaxr.methods.spectral.method import spectral
from twaxr.model.dataset import standardise
from twaxr.model.errors import UsageError, require_choice
from twaxr.model.schema import Array, WindowStatus
from twaxr.output.views import COLOURS
from twaxr.output.views.course import EPISODE, NEEDED, Course
from twaxr.plot.shared import axes, literal, one_record, require, time_unit
from twaxr.windows.choice import count_between

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HEADINGS = "V_alt (µV)", "K score", "Noise (µV)", "Bad beats (%)"
_PER_LEAD = [f"{dim}_{name}" for dim in ("lead", "vector") for name in FIGURES]
_READING = "reading", "reading_reason"
_SHAPING = "window", "step", "noise_band", "vectors", "segment"  # the options behind the figures
_ANY_SHARE = 1e-3


def clinical(
    ds: xr.Dataset,
    result: xr.Dataset | None = None,
    *,
    against: str = "time",
    ax: "Axes | None" = None,
) -> "Axes":
    """Each lead's V_alt, K score, noise and bad beats under the heart rate, with their limits.

    Windows in which a lead meets the clinical criteria are green. Refused windows are shaded, and
    named by their cause. A result keeps no figures for them; given the beats, they are drawn grey.

    Parameters
    ----------
    ds : xarray.Dataset
        The beats of one record, or else a result of `twaxr.spectral` for one record.
    result : xarray.Dataset, optional
        With beats, their result of `twaxr.spectral`; by default that of its defaults. Select along
        `lead` and `vector` to draw fewer.
    against : {"time", "heart_rate"}, default "time"
        The horizontal axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The panels are children of it.

    Returns
    -------
    matplotlib.axes.Axes
    """
    require_choice("against", against, ("time", "heart_rate"))
    beats = one_record(ds) if "ecg" in ds else None
    result = ds if beats is None else spectral(beats) if result is None else result
    require(result, [*_PER_LEAD, *NEEDED], "a result of spectral")
    if set(result["status"].dims) - {"record"} != {"window"}:
        raise UsageError("This plot needs the windows of a single result; select one of a stack.")
    if beats is not None and "record" in result.dims:
        result = result.isel(record=result["record"].values == beats["record"].values)
    if beats is not None and result["record"].values.ravel().tolist() != [beats["record"].item()]:
        raise UsageError("The result is of another record; give the one made from these beats.")
    own = _loaded(one_record(result))
    record = {str(name): variable.values for name, variable in own.variables.items()}
    if not own.sizes["window"]:
        raise UsageError(f"The record {record['record']} has no windows; see .twa.records().")
    names, figures = _figures(own if beats is None else _with_refused(own, beats))

    ax = axes(ax, (12, 2.2 + 0.9 * len(names)))
    top, grid = _panels(ax, len(names))
    unit, unit_s = time_unit(record["end"].max())
    time, rate = (record["start"] + record["end"]) / 2 / unit_s, record["heart_rate"]
    top.plot(time, rate, color=COLOURS["rate"])
    top.set(ylabel="Heart rate\n(bpm)", xlabel=f"Time ({unit})")
    for bpm in (MIN_NEGATIVE_BPM, MAX_ONSET_BPM):
        top.axhline(bpm, color=COLOURS["refused"], linewidth=0.7, linestyle="--")

    judged = record["status"] == WindowStatus.OK
    along, style = (time, ".-") if against == "time" else (rate, ".")
    _draw(grid, along, figures, judged, style, result.attrs)
    for row, name in zip(grid, names, strict=True):
        row[0].set_ylabel(literal(name))
    for column, heading in zip(grid.T, _HEADINGS if len(grid) else (), strict=False):
        column[0].set_title(heading, fontsize="medium")
        column[-1].set_xlabel(f"Time ({unit})" if against == "time" else "Heart rate (bpm)")
    _shade(record, unit_s, top, list(grid.flat) if against == "time" else [])
    ax.set_title(literal(f"{record['record']}: {_in_words(own)}"))
    return ax


def _loaded(result: xr.Dataset) -> xr.Dataset:
    """What is drawn, with `lead` and `vector` as dimensions even if one was selected."""
    kept = {*NEEDED, *_PER_LEAD, *_READING, "first_beat", "last_beat"}.intersection(result)
    result = result[sorted(kept)].compute()
    for dim in {"lead", "vector"}.difference(result.dims):
        expanded = {f"{dim}_{name}": result[f"{dim}_{name}"].expand_dims(dim) for name in FIGURES}
        result = result.drop_vars(dim).assign(expanded)
    return result.isel(window=np.flatnonzero(result["status"] > WindowStatus.PADDING))


def _with_refused(result: xr.Dataset, beats: xr.Dataset) -> xr.Dataset:
    """With the figures of every window that has beats enough for a spectrum."""
    options: dict[str, Any] = {name: result.attrs[name] for name in _SHAPING}
    ungated = _loaded(spectral(beats, **options, min_usable=_ANY_SHARE, gates=False))
    ungated = ungated.reindex({dim: result[dim].values for dim in ("window", "lead", "vector")})
    if not np.array_equal(ungated["start"], result["start"]):
        raise UsageError("The result is of other beats; give the one made from these.")
    # The share of bad beats is known even where they leave no spectrum.
    standard = standardise(beats).isel(record=0)
    usable = standard["usable"].sel(lead=standard["has_lead"].values)
    first, last = (
        ungated[n].values - usable["beat"].values[0] for n in ("first_beat", "last_beat")
    )
    share = count_between(usable.values == 0, first, last + 1) / (last + 1 - first)[:, None]
    bad = xr.DataArray(share, {"window": result["window"].values, "lead": usable["lead"].values})
    ungated["lead_bad_share"] = bad
    return ungated


def _figures(result: xr.Dataset) -> tuple[list[str], Array]:
    """The leads that have any figure, vector leads first; and (figure, lead, window) values."""
    found: dict[str, Array] = {}
    for dim in ("vector", "lead"):
        own = [result[f"{dim}_{name}"].transpose(dim, "window").values for name in FIGURES]
        for name, figures in zip(result[dim].values, np.stack(own, axis=1), strict=True):
            if np.isfinite(figures).any():
                found.setdefault(str(name), figures * [[1], [1], [1], [100]])
    shape = len(found), len(FIGURES), result.sizes["window"]
    return list(found), np.reshape(list(found.values()), shape).swapaxes(0, 1)


def _panels(ax: "Axes", n_leads: int) -> tuple["Axes", Array]:
    """In the place of `ax`: one for the heart rate, and a (lead, figure) grid below it."""
    ax.set_axis_off()
    row = 1 / (n_leads + 2)
    top, grid = ax.inset_axes((0, 1 - row, 1, row)), np.empty((n_leads, len(FIGURES)), object)
    for lead, column in np.ndindex(grid.shape):
        place = 0.26 * column, (n_leads - 1 - lead) * row, 0.22, 0.88 * row
        grid[lead, column] = panel = ax.inset_axes(place, sharex=grid[0, 0], sharey=grid[0, column])
        panel.tick_params(labelbottom=lead == n_leads - 1, labelsize="small")
    if n_leads:
        grid[0, 1].set_yscale("symlog", linthresh=10)  # K runs from below 0 into the thousands
    return top, grid


def _draw(
    grid: Array, along: Array, figures: Array, judged: Array, style: str, attrs: dict[str, Any]
) -> None:
    """Each figure with its limit, in the colour of what became of the window."""
    limits = attrs["min_v_alt_uv"], attrs["min_k_score"], attrs["max_noise_uv"], 100 * MAX_BAD_SHARE
    meets = (figures[0] >= limits[0]) & (figures[1] >= limits[1]) & (figures[3] < limits[3])
    for (lead, column), panel in np.ndenumerate(grid):
        kinds = {"refused": ~judged, "plain": judged, "found": judged & meets[lead]}
        for colour, these in kinds.items():
            form = "." if colour == "found" else style
            values = np.where(these, figures[column, lead], np.nan)
            (line,) = panel.plot(along, values, form, label=colour, color=COLOURS[colour])
            line.set(linewidth=0.7, markersize=3 if form == "." else 1.5)
        panel.axhline(limits[column], color=COLOURS["odd"], linewidth=0.7, linestyle="--")


def _shade(record: dict[str, Any], unit_s: int, top: "Axes", others: list["Axes"]) -> None:
    """The refused stretches, with their causes in the legend of `top`."""
    stretches = Course.of(record, len(record["status"])).stretches
    causes = dict.fromkeys(cause for *_, cause in stretches if cause != EPISODE)
    for cause, hatch in zip(causes, cycle(("//", "..", "xx", "\\\\", "||", "oo"))):
        spans = [(a / unit_s, (b - a) / unit_s) for a, b, own in stretches if own == cause]
        for panel in (top, *others):
            bars = panel.broken_barh(spans, (0, 1), transform=panel.get_xaxis_transform())
            bars.set(facecolor=COLOURS["refused"], alpha=0.2)
            if panel is top:
                bars.set(hatch=hatch, label=f"refused: {cause.replace('_', ' ')}")
    if causes:
        top.legend(loc="upper left", ncols=3, fontsize="small")


def _in_words(result: xr.Dataset) -> str:
    """The reading, and its reason if it has one. Older results lack that."""
    own = (result[name] for name in _READING if name in result)
    words = [flags.attrs["flag_meanings"].split()[int(flags)] for flags in own]
    return ", ".join(word.replace("_", " ") for word in words if word != "none")
