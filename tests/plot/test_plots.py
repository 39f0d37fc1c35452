import sys

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from numpy.testing import assert_allclose

import twaxr
from tests.helpers import HANN, made_beats, with_bad
from twaxr.model.schema import SAMPLE_MS
from twaxr.simulation import Dipole, simulate, to_beats

OF_BEATS = ["even_odd", "difference", "strip", "leads", "spectrum", "beat_map"]


def labelled(ax):
    return {line.get_label(): line.get_xydata().T for line in ax.lines}


@pytest.mark.parametrize("name", OF_BEATS)
@pytest.mark.parametrize("record", ["site2/alternans", "plain", "brief"])
def test_beats_are_drawn_on_the_given_axes_with_units(store, name, record):
    ds, ax = store.sel(record=record), pyplot.subplots()[1]
    assert getattr(ds.twa.plot, name)(store.twa.gls(), ax=ax) is ax
    assert ax.get_xlabel().endswith(")")
    assert "µV" in "".join(own.get_ylabel() for own in ax.figure.axes)
    assert ax.get_title().startswith(record)


@pytest.mark.parametrize("first", [0, 1])
def test_the_difference_is_even_minus_odd_by_number_without_the_bad_beats(first):
    ds = with_bad(made_beats(gains=(0.5, -1), alternans_uv=80, noise_uv=2), [7, 8, 30])
    ax = ds.isel(beat=slice(first, None)).transpose("sample", ...).twa.plot.difference()
    time_ms, values = labelled(ax)["plain means"]
    assert ", L1," in ax.get_title()
    assert_allclose(values, -80 * np.interp(time_ms, SAMPLE_MS, HANN), atol=1.2)
    means = labelled(ds.twa.plot())
    assert_allclose(means["98 even beats"][1] - means["99 odd beats"][1], values, atol=0.2)


def test_the_error_band_holds_the_truth_as_often_as_it_says():
    inside = []
    for seed in range(10):
        ax = twaxr.plot.difference(made_beats(64, gains=[1], seed=seed))
        edges = ax.collections[0].get_paths()[0].vertices
        inside += [
            np.ptp(np.sign(edges[edges[:, 0] == ms, 1])) > 0 for ms in np.unique(edges[:, 0])
        ]
    assert np.mean(inside) == pytest.approx(0.95, abs=0.025)


def test_the_spectrum_has_the_power_of_the_spectral_method():
    ds = made_beats(128, gains=[1], alternans_uv=80)
    frequency, power = ds.twa.plot.spectrum().lines[0].get_xydata().T
    expected = ds.twa.spectral().spectrum.squeeze().isel(frequency=slice(1, None))
    assert_allclose(frequency, expected.frequency)
    assert_allclose(power, expected, rtol=1e-3)


def test_a_result_points_at_its_peak_and_only_those_beats_are_read(store, monkeypatch):
    ds = store.sel(record="long")
    result, read, original = ds.twa.gls().compute(), [], twaxr.store.chunks.read_chunk
    monkeypatch.setattr("twaxr.store.chunks.read_chunk", lambda *a: read.append(a) or original(*a))
    ax = ds.twa.plot.strip(result)
    assert 2150 < ax.lines[0].get_xdata()[0] < 2300
    assert {name for _, name, _, _ in read} == {"ecg", "usable", "time", "beat_type", "rejection"}
    read.clear()
    ds.isel(beat=slice(100)).twa.plot.beat_map()
    assert [index["beat"] for _, name, index, _ in read if name == "ecg"] == [0]


def test_a_result_points_within_the_selected_beats(store):
    ds = store.sel(record="long")
    result, early = ds.twa.gls().compute(), ds.sel(beat=slice(100, 499))
    ax = early.twa.plot.difference(result)
    first, last = map(int, ax.get_title().split("beats ")[1].split(" to "))
    assert 100 <= first < last < 500
    assert np.nanmax(abs(labelled(ax)["gls"][1])) < result.record_amplitude / 3


def test_a_window_without_a_reversal_is_shown(store):
    ds = store.sel(record="site2/alternans")
    result = ds.twa.gls().compute()
    result["episode"] = 2 * result.episode
    reversing = result.assign(n_reversals=result.window == result.peak_window)
    assert len({ds.twa.plot.even_odd(own).get_title() for own in (result, reversing)}) == 2


def test_the_course_of_a_selected_lead(store):
    result = store.sel(record="site2/alternans").twa.gls().compute().sel(lead="II")
    ax = result.twa.plot.course()
    assert ax.get_title().endswith("gls, II")
    assert_allclose(ax.lines[0].get_ydata(), result.lead_amplitude.dropna("window"))


def test_detection_curves_for_each_method_and_condition():
    truth = simulate(Dipole(duration_s=100), alternans_uv=[0, 5, 80], repeats=2)
    windows = to_beats(truth).twa.llr(window=16).twa.windows()
    scores = twaxr.evaluation.detection_probability(truth, windows, false_alarm_rate=0.1)
    both = pd.concat([scores.assign(method="a"), scores.assign(method="b")])
    lines = labelled(twaxr.plot.detection_curves(both))
    assert_allclose(lines["b"], [[5, 80], scores.detection_probability])
    lines = labelled(twaxr.plot.detection_curves(twaxr.evaluation.roc(truth, windows)))
    assert list(lines) == ["alternans_uv 5", "alternans_uv 80"]
    assert_allclose(lines["alternans_uv 5"][:, -1], 1)
    with pytest.raises(twaxr.UsageError, match="several curves"):
        twaxr.plot.detection_curves(both.drop(columns="method"))


def test_the_course_shows_the_episode_and_what_was_refused(store):
    ds = store.sel(record="long")
    result = ds.assign(usable=ds.usable & ((ds.time < 600) | (ds.time > 900))).twa.gls()
    untouchable = dask.array.from_delayed(dask.delayed(pytest.fail)(), result.waveform.shape, float)
    ax = result.assign(waveform=result.waveform.copy(data=untouchable)).twa.plot()
    spans = {own.get_label(): own.get_paths()[0].get_extents().intervalx for own in ax.collections}
    assert_allclose(60 * spans["episode"], [2150, 2300], atol=20)
    assert_allclose(60 * spans["refused"], [600, 900], atol=20)
    assert ax.figure.axes[1].lines[0].get_ydata() == pytest.approx(110, rel=0.02)


def test_amplitude_against_rate_takes_all_records(store):
    result = store.twa.gls().compute()
    lines = labelled(result.twa.plot.against_rate())
    assert lines["detected"].shape[1] == result.detected.sum()
    assert lines["not detected"].shape[1] == ((result.status == 1) & ~result.detected).sum()


def test_methods_side_by_side_from_results_or_from_the_file(store, analysed):
    ds = store.sel(record="site2/alternans")
    ax = twaxr.plot.methods(ds.twa.gls(), ds.twa.spectral(), ds.twa.gls(window=4096))
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([50, 50, 0], rel=0.1)
    assert ax.texts[2].get_text() == "not judged"
    ax = xr.load_dataset(analysed / "results.nc").sel(record="plain").twa.plot()
    assert [text.get_text() for text in ax.texts] == ["none"]


def test_weights_as_a_map_and_as_bars():
    fit = made_beats(gains=(1, 0, -0.5), alternans_uv=200).twa.project("pca")
    assert fit.twa.plot().collections[0].get_array().shape == (3, fit.sizes["window"])
    widths = [bar.get_width() for bar in fit.isel(window=0).twa.plot.weights().patches]
    assert widths == pytest.approx([0.894, 0, -0.447], abs=0.03)


def test_a_name_is_no_formula():
    made_beats().assign_coords(record=[r"$\nonsense$"]).twa.plot().figure.canvas.draw()
    assert r"\$\nonsense\$" in pyplot.gca().get_title()


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda ds: ds.twa.plot(), r"\.sel\(record="),
        (lambda ds: ds.twa.plot.course(), "of a method's result"),
        (lambda ds: ds.sel(record="brief").twa.gls().twa.plot(), "no windows"),
        (lambda ds: ds.sel(record="brief", beat=slice(900, 999)).twa.plot(), "beats"),
        (twaxr.plot.detection_curves, "of a table"),
        (lambda ds: ds.twa.gls().twa.plot.even_odd(), "of beats"),
        (lambda ds: ds.isel(record=0).twa.plot.strip(ds.isel(record=1).twa.gls()), "no record"),
        (
            lambda ds: ds.isel(record=0).twa.project("pca").twa.plot.weights(component=9),
            "component",
        ),
    ],
)
def test_a_wrong_call_is_named(store, draw, words):
    with pytest.raises(twaxr.UsageError, match=words):
        draw(store)


def test_without_matplotlib_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(twaxr.UsageError, match=r"twaxr\[plot\]"):
        made_beats().twa.plot()
