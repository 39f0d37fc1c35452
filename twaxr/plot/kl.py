"""The pictures of Laguna 1996: KL series, and their beatquency spectra."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from twaxr.blocks import beats
from twaxr.model.errors import UsageError
from twaxr.output.views import COLOURS
from twaxr.plot.shared import (
    axes,
    literal,
    one_lead,
    one_record,
    panels,
    require,
    require_label,
    time_unit,
)
from twaxr.windows import kl

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOWEST = 0.125  # cycles per beat; slow changes lie below it, and would dwarf the rest
_MOST_TICKS = 20


def kl_series(
    ds: xr.Dataset, *, basis: kl.Basis = None, n_components: int = 4, ax: "Axes | None" = None
) -> "Axes":
    """The KL coefficients of the ST-T over time. Alternans parts the even from the odd beats.

    Parameters
    ----------
    ds : xarray.Dataset
        The beats of one record. Unless a lead is selected, that with most usable beats is drawn.
    basis, n_components
        As in `twaxr.kl_series`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Each series gets a child of it.

    Returns
    -------
    matplotlib.axes.Axes
    """
    require(ds, ["ecg", "usable"], "beats")
    ds = one_lead(ds := one_record(ds), ds["usable"])
    series = beats.kl_series(ds, basis=basis, n_components=n_components).transpose(
        "component", "beat"
    )
    time_s, ax = ds["time"].values, axes(ax, (10, 1 + 1.3 * n_components))
    unit, unit_s = time_unit(np.fmax.reduce(time_s, initial=0))
    rows = panels(ax, n_components)
    for number, (row, values) in enumerate(zip(rows, series.values, strict=True)):
        for parity, name in enumerate(("even", "odd")):
            own = ds["beat"].values % 2 == parity
            row.plot(
                time_s[own] / unit_s,
                values[own],
                ".",
                color=COLOURS[name],
                markersize=2,
                label=name,
                rasterized=True,
            )
        row.set_ylabel(f"kl{number} (µV)")
    rows[0].legend(loc="upper right", ncols=2, markerscale=4)
    rows[-1].set_xlabel(f"Time ({unit})")
    ax.set_title(literal(f"{ds['record'].item()}, {ds['lead'].item()}"))
    return ax


def beatquency(result: xr.Dataset, *, component: int = 0, ax: "Axes | None" = None) -> "Axes":
    """The spectrum of a KL series in each window. Periods 2 and 4 are peaks at 0.5 and 0.25.

    Parameters
    ----------
    result : xarray.Dataset
        One record's result of `twaxr.beatquency`. Unless a lead is selected, that with the most
        energy at the two periods is drawn.
    component : int, default 0
        Which series.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The spectra share one scale, and detected ones are in colour.

    Returns
    -------
    matplotlib.axes.Axes
    """
    names = ["spectrum", "re2", "re4", "start", "detected", "period4"]
    require(result, names, "a result of beatquency")
    own = one_record(result)[names].compute()
    require_label("component", component, own["component"])
    own = own if "window" in own.dims else own.expand_dims("window")
    own = one_lead(own, own["re2"] + own["re4"]).sel(
        component=component, frequency=slice(_LOWEST, None)
    )
    own = own.isel(window=own["spectrum"].notnull().any("frequency").values)
    if not own.sizes["window"]:
        raise UsageError("No window of this record was judged in this lead; see .twa.records().")
    power = own["spectrum"].transpose("window", "frequency").values
    ax, top = axes(ax), max(power.max(), np.finfo(float).tiny)
    colours = np.select([own["detected"], own["period4"]], ["found", "rate"], "plain")
    for row, (values, colour) in enumerate(zip(power, colours, strict=True)):
        ax.plot(own["frequency"], row + 1.5 * values / top, color=COLOURS[colour], linewidth=1)
    for colour, label in (("found", "period 2"), ("rate", "period 4 alone")):
        if colour in colours:
            ax.plot([], color=COLOURS[colour], label=label)
            ax.legend(loc="upper left")
    ticks = np.arange(0, len(power), -(-len(power) // _MOST_TICKS))
    ax.set_yticks(ticks, [f"{start_s / 60:.1f}" for start_s in own["start"].values[ticks]])
    title = (
        f"{own['record'].item()}, {own['lead'].item()}, kl{component}; highest peak {top:.3g} µV²"
    )
    ax.set(
        xlabel="Frequency (cycles per beat)",
        ylabel="Start of the window (min)",
        title=literal(title),
    )
    return ax
