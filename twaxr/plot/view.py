"""Which of a record's beats a plot shows."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from twaxr.model.dataset import standardise, time_scale
from twaxr.model.errors import UsageError
from twaxr.model.schema import Array
from twaxr.output.views import focus
from twaxr.output.views.excerpt import SPECTRUM_BEATS, Excerpt, around
from twaxr.plot.shared import computed, literal, one_record, require
from twaxr.verdicts.episodes import peak_waveform_name
from twaxr.windows.clock import Clock


@dataclass(frozen=True)
class View:
    """The beats to draw, and which of their leads matters."""

    beats: Excerpt
    names: list[str]
    lead: int
    waveform: Array | None
    title: str

    @classmethod
    def of(
        cls,
        ds: xr.Dataset,
        result: xr.Dataset | None,
        length: int | None = None,
        all_leads: bool = False,
    ) -> "View":
        """Those of the result's peak, or all; or else that many about their middle."""
        require(ds, ["ecg"], "beats")
        scale = time_scale(one_record(ds)).values.item()
        ds = standardise(one_record(ds)).isel(record=0)
        ds, record = ds.isel(lead=ds["has_lead"].values), ds["record"].item()
        numbers = ds["beat"].values[: int(ds["n_beats"])]
        time_s = Clock.of(ds["time"][: len(numbers)].values).time_s
        real = numbers[np.isfinite(time_s)]
        if not len(real) or not ds.sizes["lead"]:
            raise UsageError(f"The record {record} has none of these beats or leads to draw.")
        bounds = range(real[0], real[-1] + 1)
        span, waveform = (bounds, None) if result is None else _at_peak(result, ds, bounds)
        span = around(span, length or len(span), bounds)
        if waveform is not None and not all_leads:
            ds = ds.sel(lead=[waveform["lead"].item()])
        own = ds[["ecg", "usable"]].sel(beat=slice(span[0], span[-1])).compute()
        time_s = time_s[span[0] - numbers[0] :][: len(span)]
        beats = Excerpt(own["ecg"].values, own["usable"].values == 1, time_s, span[0], scale)
        names = own["lead"].values.tolist()
        lead = beats.largest_lead() if waveform is None else names.index(waveform["lead"].item())
        title = literal(f"{record}, {names[lead]}, beats {span[0]} to {span[-1]}")
        return cls(beats, names, lead, None if waveform is None else waveform.values, title)


def _at_peak(
    result: xr.Dataset, ds: xr.Dataset, bounds: range
) -> tuple[range, xr.DataArray | None]:
    """The beats to look at, and their waveform in its largest lead."""
    require(result, ["record", "waveform"], "beats and a method's result")
    if (record := ds["record"].item()) not in result["record"].values:
        raise UsageError(f"The result has no record {record}; give the one made from these beats.")
    result = result.sel(record=[record]) if "record" in result.dims else result
    found = focus.Focus.of(computed(result, focus.NEEDED, focus.OPTIONAL), bounds)
    if found.window is None:
        return (bounds if len(bounds) <= SPECTRUM_BEATS else found.beats), None
    name = peak_waveform_name(result) if found.is_peak else "waveform"
    waveform = one_record(result)[name].isel(window=found.window).compute()
    waveform = waveform if "lead" in waveform.dims else waveform.expand_dims("lead")
    waveform = waveform.isel(lead=waveform["lead"].isin(ds["lead"]).values).dropna("lead")
    if not waveform.sizes["lead"]:
        return found.beats, None
    return found.beats, waveform.isel(abs(waveform).max("sample").argmax(...))
