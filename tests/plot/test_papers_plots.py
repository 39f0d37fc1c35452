"""The pictures that the papers have."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import twaxr
from tests.helpers import HANN, made_beats, one, with_bad, with_shape
from twaxr.model.schema import SAMPLE_MS


def drawn(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_ydata()


def test_kl_series_part_the_even_from_the_odd_beats():
    ds = with_bad(made_beats(alternans_uv=100), slice(50), lead=0)
    ax = ds.twa.plot.kl_series(n_components=3)
    expected = ds.twa.kl_series().sel(lead="L1", component=2).squeeze()
    assert (len(ax.child_axes), ax.get_title()) == (3, "made0, L1")
    assert_allclose(drawn(ax.child_axes[2], "odd"), expected[1::2])


def test_each_window_has_its_beatquency_spectrum():
    ax = made_beats(800, (0, 1), alternans_uv=100).twa.beatquency().twa.plot.beatquency()
    spectra = [line.get_xydata().T for line in ax.lines if len(line.get_xdata())]
    assert [frequency[power.argmax()] for frequency, power in spectra] == [0.5] * 3
    assert ", L1, kl0" in ax.get_title()


@pytest.mark.parametrize("leave_one_out", [True, False])
def test_the_errors_and_their_bootstrap_are_those_of_the_result(leave_one_out):
    ds = with_bad(made_beats(70, alternans_uv=100), [5])
    result = ds.twa.matched_filter(window=64, leave_one_out=leave_one_out).compute()
    expected = one(result).isel(window=0, component=0)
    ax = ds.twa.plot.errors(result)
    difference = drawn(ax, "correct") - drawn(ax, "crossed")
    assert np.flatnonzero(np.isnan(difference)).tolist() == [5]
    assert np.nanmean(difference) == pytest.approx(expected.error_difference.item(), rel=1e-4)
    interval = ds.twa.plot.bootstrap(result).lines[0].get_xdata()
    assert_allclose(interval, [expected.interval_low, expected.interval_high], rtol=1e-4)
    with pytest.raises(twaxr.UsageError, match="component must be"):
        ds.twa.plot.errors(component=2)


@pytest.mark.parametrize("method", [twaxr.demodulation, twaxr.gls])
def test_alternans_beside_the_st_level_and_the_rate(method):
    on = (abs(np.arange(300) - 150) < 50)[:, None]
    ds = with_shape(made_beats(300, noise_uv=2), on * np.array([0, 100])[:, None, None] * HANN)
    ds["ecg"] = ds.ecg + 200 * on * (SAMPLE_MS > 40)
    annotated = pd.DataFrame(
        {"record": "made0", "lead": ["L0", "L1"], "start_s": [0, 80], "end_s": 160}
    )
    ax = ds.twa.plot.with_st_level(method(ds), annotated)
    alternans, level, rate = ax.child_axes
    assert ax.get_title().startswith("made0, L1")
    assert_allclose(level.lines[0].get_ydata()[[50, 150]], [0, 200], atol=5)
    assert_allclose(rate.lines[0].get_ydata()[150], 75)
    for panel in (alternans, level):
        (span,) = panel.collections[0].get_paths()
        assert_allclose(span.get_extents().intervalx, [80, 160], atol=26)


def test_the_waveforms_of_an_episode():
    ax = made_beats(60, alternans_uv=100, noise_uv=1).twa.demodulation().twa.plot.waveforms()
    assert ax.collections[0].get_array().max() == pytest.approx(100, rel=0.05)
    with pytest.raises(twaxr.UsageError, match="None of these windows"):
        made_beats(9).twa.demodulation().twa.plot.waveforms()


def test_alternans_against_the_st_deviation():
    table = pd.DataFrame(
        {"st_deviation_uv": [100, 200, 300, 400], "alternans_uv": [60, 110, 160, None]}
    )
    ax = twaxr.plot.against_st_deviation(table)
    assert_allclose(drawn(ax, "r = 1.00, n = 3"), [60, 160])
    assert not twaxr.plot.against_st_deviation(table[:0]).get_legend()
