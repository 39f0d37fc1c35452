from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.helpers import HANN, beats_of, made_beats, with_bad, with_shape
from twaxr.simulation.record import Simulation
from twaxr.verdicts.episodes import episode_windows, label_episodes
from twaxr.verdicts.runs import (
    record_p_values,
    sustained_stretch,
)


def test_an_episode_needs_a_window_that_is_significant_for_the_whole_record():
    p_value = np.array([0.009, 0.5, 0.009, 1e-5, 0.008, 0.3, 0.002, 0.4, 1e-9, 0.2, 0.9])
    bounds = record_p_values(p_value, np.arange(11) + 1, 0.01, smallest_p=0)
    episode = label_episodes(p_value <= 0.01, bounds <= 0.01)
    assert bounds.min() == pytest.approx(11e-9)
    assert episode.tolist() == [0, 0, 1, 1, 1, 0, 0, 0, 2, 0, 0]
    assert episode_windows(episode) == [slice(2, 5), slice(8, 9)]


def test_coarse_p_values_need_a_run_of_separate_windows():
    p_value, following = np.full(100, 0.5), np.minimum(np.arange(100) + 2, 100)
    p_value[[10, 11, 40, 41, 42, 70, 72]] = 0.005
    bounds = record_p_values(p_value, following, 0.01, smallest_p=0.005)
    assert np.flatnonzero(bounds <= 0.01).tolist() == [40, 41, 42]
    assert bounds.min() == pytest.approx(100 * 0.005**2)


@pytest.mark.parametrize("n_windows", [3, 20, 40, 400])
def test_coarse_p_values_hold_the_false_alarm_rate_of_a_record_and_can_pass(n_windows):
    def detected(p_value):
        return record_p_values(p_value, np.arange(n_windows) + 1, 0.05, 0.05).min() <= 0.05

    p_values = np.random.default_rng(0).integers(1, 21, (2000, n_windows)) / 20
    assert np.mean(list(map(detected, p_values))) < 0.06
    assert detected(np.full(n_windows, 0.05))


def test_a_few_overlapping_windows_count_together():
    bounds = record_p_values(np.array([0.005, 0.005, 0.4]), [2, 3, 3], 0.01, 0.005)
    assert_allclose(bounds, [0.0075, 0.0075, 0.6])


def test_refused_windows_do_not_hide_the_evidence_around_them():
    ds = made_beats(1200, alternans_uv=200 * (np.arange(1200) < 1000))
    bad = np.flatnonzero((np.arange(1200) % 64 >= 40) & (np.arange(1200) < 1000))
    (row,) = with_bad(ds, bad).twa.llr().twa.records().itertuples()
    assert (row.detected, row.n_episodes) == (True, 16)


def test_many_windows_of_noise_do_not_add_up_to_a_detection():
    result = made_beats(40_000).twa.gls(alpha=0.05).compute()
    assert result.detected.sum() > 5
    assert not result.record_detected.item()
    assert result.record_amplitude.item() == 0
    assert result.twa.episodes().empty


def test_the_sustained_peak_of_steady_alternans_is_not_its_luckiest_window():
    amplitude = 50 + np.random.default_rng(0).normal(0, 5, 2000)
    stretch = sustained_stretch(amplitude, np.full(2000, 5), slice(0, 2000), 1)
    assert np.median(amplitude[stretch]) == pytest.approx(50, abs=1)


def test_the_sustained_peak_finds_a_true_rise_but_not_a_lone_window():
    amplitude = np.full(100, 20.0)
    amplitude[10], amplitude[60:66] = 200, 60
    assert set(amplitude[sustained_stretch(amplitude, np.full(100, 2), slice(5, 95), 0.25)]) == {60}


def test_episodes_have_their_time_size_and_lead():
    first = Simulation(duration_s=500, alternans_uv=40, episode_s=(60, 160))
    second = replace(first, alternans_uv=90, alternans_lead="II", episode_s=(300, 420))
    signal = first.signal() + second.signal() - replace(first, alternans_uv=0).signal()
    result = beats_of(first, signal).twa.gls().compute()
    episodes, (record,) = result.twa.episodes(), result.twa.records().itertuples()
    assert episodes.lead.tolist() == ["V5", "II"]
    assert_allclose(episodes[["start_s", "end_s"]], [[60, 160], [300, 420]], atol=10)
    assert_allclose(episodes.n_beats, (episodes.end_s - episodes.start_s) * 95 / 60 + 1, atol=2)
    assert_allclose(episodes.amplitude_uv, [40, 90], rtol=0.1)
    assert_allclose(episodes.heart_rate_bpm, 95, atol=1)
    assert (record.lead, record.n_episodes) == ("II", 2)
    assert record.amplitude_uv == episodes.amplitude_uv.max()
    assert 300 < record.peak_time_s < 420


def test_episodes_around_a_refused_stretch_do_not_overlap():
    ds = made_beats(256, alternans_uv=100)
    ds.usable[0, :, 100:140] = False
    episodes = ds.twa.gls().twa.episodes()
    assert (episodes.start_s[0], episodes.end_s[1]) == (0, pytest.approx(0.8 * 255))
    assert episodes.end_s[0] < 0.8 * 104 < 0.8 * 120 < episodes.start_s[1]


def test_an_episode_has_the_heart_rate_of_its_own_beats():
    fast = abs(np.arange(300) - 150) < 20
    rr_s = np.where(fast, 0.5, 0.7)
    ds = with_shape(made_beats(300), 100 * fast[:, None] * HANN)
    ds = ds.assign(rr=ds.rr * 0 + rr_s, time=ds.time * 0 + rr_s.cumsum())
    (episode,) = ds.twa.gls().twa.episodes().itertuples()
    assert episode.heart_rate_bpm == pytest.approx(120, abs=2)


@pytest.mark.parametrize("method", ["gls", "llr", "demodulation"])
def test_each_episode_has_its_own_p_value_if_the_method_has_any(method):
    beat = np.arange(900)
    size_uv = 150 * (abs(beat - 200) < 80) + 600 * (abs(beat - 700) < 80)
    result = getattr(with_shape(made_beats(900), size_uv[:, None] * HANN).twa, method)().compute()
    p_value = result.twa.episodes().p_value
    assert (p_value.isna() if method == "demodulation" else p_value <= 0.01).all()
    assert_allclose(p_value.min(), result.record_p_value.item())


@pytest.mark.parametrize("method", ["gls", "llr", "demodulation"])
@pytest.mark.parametrize(("n_good", "status"), [(1000, "ok"), (500, "ok"), (150, "inconclusive")])
def test_a_no_needs_enough_judged_time_and_a_yes_does_not(method, n_good, status):
    def verdict(alternans_uv):
        ds = made_beats(1000, alternans_uv=alternans_uv * (np.arange(1000) > 50))
        result = getattr(with_bad(ds, slice(n_good, None)).twa, method)().compute()
        return result.twa.records().iloc[0], result.record_amplitude.item()

    (row, amplitude), (positive, _) = verdict(0), verdict(400)
    assert (row.status, pd.isna(row.detected)) == (status, status != "ok")
    assert np.isnan(amplitude) == (status != "ok")
    assert row.judged_s == pytest.approx(0.8 * n_good, abs=25)
    assert row.judged_fraction == pytest.approx(n_good / 1000, abs=0.03)
    assert np.isfinite(row.limit_uv) == (method == "gls" and status == "ok")
    assert status == "ok" or row.reason.startswith("Only 1")
    assert (positive.status, positive.detected) == ("ok", True)
