from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.helpers import beats_of, made_beats, with_bad
from twaxr.episodes import episode_windows, label_episodes, record_p_value, sustained_peak
from twaxr.simulation.record import Simulation


def test_an_episode_needs_a_window_that_is_significant_for_the_whole_record():
    p_value = np.array([0.009, 0.5, 0.009, 1e-5, 0.008, 0.3, 0.002, 0.4, 1e-9, 0.2, 0.9])
    record_p, decisive = record_p_value(p_value, np.arange(11) + 1, 0.01, smallest_p=0)
    episode = label_episodes(p_value <= 0.01, decisive)
    assert record_p == pytest.approx(11e-9)
    assert episode.tolist() == [0, 0, 1, 1, 1, 0, 0, 0, 2, 0, 0]
    assert episode_windows(episode) == [slice(2, 5), slice(8, 9)]


def test_coarse_p_values_need_a_run_of_separate_windows():
    p_value, following = np.full(100, 0.5), np.minimum(np.arange(100) + 2, 100)
    p_value[[10, 11, 40, 41, 42, 70, 72]] = 0.005
    record_p, decisive = record_p_value(p_value, following, 0.01, smallest_p=0.005)
    assert np.flatnonzero(decisive).tolist() == [40, 41, 42]
    assert record_p == pytest.approx(100 * 0.005**2)


@pytest.mark.parametrize("n_windows", [3, 20, 40, 400])
def test_coarse_p_values_hold_the_false_alarm_rate_of_a_record_and_can_pass(n_windows):
    def detected(p_value):
        return record_p_value(p_value, np.arange(n_windows) + 1, 0.05, 0.05)[0] <= 0.05

    p_values = np.random.default_rng(0).integers(1, 21, (2000, n_windows)) / 20
    assert np.mean(list(map(detected, p_values))) < 0.06
    assert detected(np.full(n_windows, 0.05))


def test_a_few_overlapping_windows_count_together():
    record_p, decisive = record_p_value(np.array([0.005, 0.005, 0.4]), [2, 3, 3], 0.01, 0.005)
    assert (record_p, decisive.tolist()) == (pytest.approx(0.0075), [True, True, False])


def test_refused_windows_do_not_hide_the_evidence_around_them():
    ds = made_beats(1200, alternans_uv=200 * (np.arange(1200) < 1000))
    bad = np.flatnonzero((np.arange(1200) % 64 >= 40) & (np.arange(1200) < 1000))
    (row,) = with_bad(ds, bad).twa.llr().twa.records().itertuples()
    assert (row.detected, row.n_episodes) == (True, 16)


def test_many_windows_of_noise_do_not_add_up_to_a_detection():
    result = made_beats(40_000).twa.gls().compute()
    assert result.detected.sum() > 5
    assert not result.record_detected.item()
    assert result.record_amplitude.item() == 0
    assert result.twa.episodes().empty


def test_the_sustained_peak_of_steady_alternans_is_not_its_luckiest_window():
    amplitude = 50 + np.random.default_rng(0).normal(0, 5, 2000)
    peak = sustained_peak(amplitude, np.full(2000, 5), slice(0, 2000), 1)
    assert amplitude[peak] == pytest.approx(50, abs=1)


def test_the_sustained_peak_finds_a_true_rise_but_not_a_lone_window():
    amplitude = np.full(100, 20.0)
    amplitude[10], amplitude[60:66] = 200, 60
    assert amplitude[sustained_peak(amplitude, np.full(100, 2), slice(5, 95), 0.25)] == 60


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
