"""Laguna's scores, errors of the estimates, and detection at a fixed false-alarm rate."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from sklearn.metrics import roc_auc_score

import twaxr
from twaxr.evaluation import (
    amplitude_error,
    detection_probability,
    roc,
    score_windows,
    waveform_error,
)
from twaxr.simulation import Alternans, Dipole, simulate, to_beats

STEADY = Dipole(duration_s=1050, fs=100, leads="X", heart_rate_bpm=60, rr_sd_ms=0)


def windows_of(sweep, starts_s, length_s):
    rows = [(name, s, s + length_s) for name in sweep.record.values.ravel() for s in starts_s]
    return pd.DataFrame(rows, columns=["record", "start_s", "end_s"])


@pytest.fixture(scope="module")
def laguna():
    sweep = simulate(STEADY, alternans=Alternans(episodes_s=[(300, 750)]), repeats=63)
    return sweep.drop_dims("time"), windows_of(sweep, 150 * np.arange(6), 300)


@pytest.fixture(scope="module")
def gaussian():
    """Scores of unit variance, whose mean is the amplitude."""
    sweep = simulate(STEADY, alternans_uv=[0, 1, 3], repeats=10).drop_dims("time")
    windows = windows_of(sweep, 5 * np.arange(200), 4)
    score = np.repeat([0, 1, 3], 2000) + np.random.default_rng(0).normal(size=6000)
    return sweep, windows.assign(statistic=score, p_value=norm.sf(score))


def test_the_counts_behind_a_row_of_lagunas_table_give_that_row(laguna):
    sweep, windows = laguna
    kind, detected = np.tile([0, 1, 2, 2, 1, 0], 63), np.zeros(378, bool)
    for which, count in enumerate((9, 102, 114)):
        detected[np.flatnonzero(kind == which)[:count]] = True
    row = score_windows(sweep, windows.assign(detected=detected)).iloc[0]
    assert row[["n_none", "n_half", "n_whole", "n_other"]].tolist() == [126, 126, 126, 0]
    names = ["senm", "spm", "sene", "spe", "sen", "sp"]
    assert (100 * row[names]).round(1).tolist() == [81.0, 91.9, 90.5, 92.7, 85.7, 92.3]
    assert all(0.5 < row[f"{name}_low"] < row[name] < row[f"{name}_high"] <= 1 for name in names)


def test_refused_windows_are_misses_and_odd_shares_are_left_out(laguna):
    sweep = laguna[0].isel(repeat=0)
    detected = pd.array([True, None, True, False], "boolean")
    row = score_windows(sweep, windows_of(sweep, [300, 400, 225, 0], 300).assign(detected=detected))
    assert row[["n_other", "n_refused", "sene", "spe"]].values.tolist() == [[1, 1, 0.5, 1]]
    with pytest.raises(twaxr.UsageError, match="threshold a statistic"):
        score_windows(sweep, windows_of(sweep, [0], 9).assign(detected=0.3))
    with pytest.raises(twaxr.UsageError, match="in seconds"):
        score_windows(sweep, windows_of(sweep, [0], 300_000).assign(detected=True))


def test_amplitude_error_is_against_the_mean_of_each_windows_beats():
    shape = Alternans(course="triangular", episodes_s=[(100, 109)])  # 10, 20, ... 50, ... 10 uV
    sweep = simulate(STEADY, alternans=shape, repeats=2)
    windows = windows_of(sweep, [50.49, 100.49, 103.49], 2)  # true: none, 20 and 130 / 3
    windows["amplitude_uv"] = [99, 23, 130 / 3 - 1, 99, 24, np.nan]
    row = amplitude_error(sweep, windows).iloc[0]
    assert row[["n_windows", "n_refused"]].tolist() == [3, 1]
    assert row[["bias_uv", "bias_low_uv", "bias_high_uv"]].tolist() == pytest.approx([2, 1, 4])
    assert row.rms_error_uv == pytest.approx(np.sqrt(26 / 3))


def test_waveform_error_tells_size_from_shape():
    background = Dipole(duration_s=70, fs=250)
    sweep = simulate(background, alternans=Alternans(shape="sine"), snr_db=[40, 10], repeats=2)
    beats = to_beats(sweep).compute()
    result = beats.twa.gls(gates=False).compute()
    quiet, noisy = waveform_error(beats, result, by="snr_db").relative_error
    assert 0 < quiet < 0.1 < noisy
    true = beats.true_waveform.isel(beat=slice(10, 20)).mean("beat").broadcast_like(result.waveform)
    result = result.assign(
        first_beat=0 * result.first_beat + 10, last_beat=0 * result.last_beat + 19
    )
    for factor, error, cosine in [(1, 0, 1), (0.8, 0.2, 1), (-1, 2, -1), (0, 1, 0)]:
        row = waveform_error(beats, result.assign(waveform=factor * true)).iloc[0]
        assert (row.relative_error, row.correlation) == pytest.approx((error, cosine), abs=1e-5)
    rms_uv = 50 / np.sqrt(2) * np.sqrt(np.mean(sweep.lead_gain.values**2))
    assert row.rms_error_uv == pytest.approx(rms_uv, rel=0.05)
    with pytest.raises(twaxr.UsageError, match="to_beats"):
        waveform_error(sweep, result)


@pytest.mark.parametrize("score", ["statistic", "p_value"])
def test_detection_probability_is_that_of_theory(gaussian, score):
    rows = detection_probability(*gaussian, false_alarm_rate=0.05, score=score)
    wanted = norm.sf(norm.isf(0.05) - rows.alternans_uv.values)
    assert rows.alternans_uv.tolist() == [1, 3]
    assert rows.false_alarm_rate.tolist() == [0.05, 0.05]
    assert rows.detection_probability.values == pytest.approx(wanted, abs=0.03)
    assert rows.threshold[0] == pytest.approx(0.05 if score == "p_value" else 1.645, rel=0.15)


def test_its_interval_allows_for_the_error_of_the_threshold(gaussian):
    sweep, windows = gaussian[0].sel(alternans_uv=[0, 1]), gaussian[1][:4000]
    scores = np.repeat([0, 2.5], 2000) + np.random.default_rng(1).normal(size=(30, 4000))
    rows = pd.concat(detection_probability(sweep, windows.assign(statistic=s)) for s in scores)
    wanted = norm.sf(norm.isf(0.01) - 2.5)
    low, high = rows.detection_probability_low, rows.detection_probability_high
    assert ((low < wanted) & (wanted < high)).mean() > 0.85
    assert (high - low).mean() < 0.2


@given(st.floats(0.001, 0.9), st.sampled_from([0, 1, 8]))
def test_the_rate_is_never_exceeded_with_ties_or_refusals(gaussian, rate, digits):
    sweep, windows = gaussian
    windows = windows.assign(statistic=windows.statistic.round(digits).mask(windows.index % 7 == 0))
    row = detection_probability(sweep, windows, false_alarm_rate=rate).iloc[0]
    null, weak = windows.statistic[:2000], windows.statistic[2000:4000]
    assert row.false_alarm_rate == (null > row.threshold).mean() <= rate + 1e-9
    assert row.threshold == -np.inf or (null >= row.threshold).mean() > rate
    assert row.detection_probability == (weak > row.threshold).mean()


def test_roc_agrees_with_scikit_learn(gaussian):
    sweep, windows = gaussian
    windows = windows.assign(statistic=windows.statistic.round(1))
    curve = roc(sweep, windows).query("alternans_uv == 1")
    area = roc_auc_score(np.repeat([0, 1], 2000), windows.statistic[:4000])
    assert curve.area.iloc[0] == pytest.approx(area)
    assert np.trapezoid(curve.detection_probability, curve.false_alarm_rate) == pytest.approx(area)
    assert curve.area_low.iloc[0] < norm.cdf(1 / np.sqrt(2)) < curve.area_high.iloc[0]


def test_a_threshold_needs_enough_windows_without_alternans(gaussian):
    sweep, windows = gaussian
    with pytest.raises(twaxr.UsageError, match="cannot fix"):
        detection_probability(sweep, windows, false_alarm_rate=1e-4)
    with pytest.raises(twaxr.UsageError, match="put 0"):
        roc(sweep, windows[2000:])
