"""Which changes of shape leave a beat normal, and which waves are no beats."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.beats import made
from tests.beats.made import FS, column
from twaxr.beats.rhythm import keeps_pace
from twaxr.model.schema import BeatType

TIMES_S = made.beat_times(200)
TIME_S = np.arange(200 * FS) / FS
# It sets in over ten seconds, and lasts for less than half of the piece.
CHANGE = np.interp(TIME_S, [120, 130], [0, 1])


def turned():
    x, y, z = made.sinus(TIMES_S, 200).T
    cos, sin = np.cos(1.2 * CHANGE), np.sin(1.2 * CHANGE)
    return np.column_stack([cos * x - sin * z, y, sin * x + cos * z])


def grown():
    in_qrs = np.interp(TIME_S, TIMES_S, np.arange(len(TIMES_S)))
    since_s = TIME_S - TIMES_S[np.rint(in_qrs).astype(int)]
    gain = 1 + 1.5 * CHANGE * np.exp(-((since_s / 0.06) ** 4))
    return made.sinus(TIMES_S, 200) * gain[:, None]


@pytest.mark.parametrize("changing", [turned, grown])
def test_a_qrs_that_changes_for_good_stays_normal_and_its_alternans_is_found(changing):
    ds = made.ingest(changing() + made.alternating(TIMES_S, 200, 100 * (TIMES_S > 130)))
    assert_allclose(column(ds, "time"), TIMES_S, atol=0.02)
    assert_array_equal(column(ds, "beat_type"), BeatType.NORMAL)
    assert made.even_minus_odd_uv(ds.isel(beat=TIMES_S > 130)) == pytest.approx(100, abs=6)
    result = ds.twa.gls().compute()
    assert result.record_detected.item()
    assert result.record_amplitude.item() == pytest.approx(100, abs=10)


@pytest.mark.parametrize("first", [0, 1])
def test_fusion_beats_in_bigeminy_stay_abnormal_although_they_are_on_time(first):
    fused = (np.arange(len(TIMES_S)) % 2 == first) & (TIMES_S > 100)
    signal = made.sinus(TIMES_S, 200)
    signal += 0.6 * (made.ventricular(TIMES_S[fused], 200) - signal * near(TIMES_S[fused]))
    expected = np.where(fused, BeatType.ABNORMAL, BeatType.NORMAL)
    assert_array_equal(column(made.ingest(signal), "beat_type"), expected)


def near(times_s):
    """1 from the P wave to the end of the T wave of these beats, and 0 elsewhere."""
    begun, ended = (times_s.searchsorted(TIME_S + shift_s) for shift_s in (0.25, -0.48))
    return (begun - ended)[:, None]


def test_a_fast_ventricular_run_stays_abnormal():
    run_s = 60.2 + 0.45 * np.arange(40)
    before_s, after_s = TIMES_S[TIMES_S < 59.9], TIMES_S[run_s[-1] + 0.6 < TIMES_S]
    signal = made.sinus(np.append(before_s, after_s), 200) + made.ventricular(run_s, 200)
    counts = len(before_s), len(run_s), len(after_s)
    expected = np.repeat([BeatType.NORMAL, BeatType.ABNORMAL, BeatType.NORMAL], counts)
    assert_array_equal(column(made.ingest(signal), "beat_type"), expected)


def test_a_beat_keeps_pace_if_it_is_less_than_a_fifth_early():
    rr = np.array([np.nan, 100, 100, 100, 81, 79, 150, 100, 100, 100])
    dominant = np.array([1, 1, 1, 1, 0, 0, 0, 1, 1, 1], bool)
    assert_array_equal(keeps_pace(rr, dominant), [0, 1, 1, 1, 1, 0, 1, 1, 1, 1])
    assert not keeps_pace(rr, np.arange(10) % 2 == 0).any()


@given(st.lists(st.tuples(st.sampled_from([np.nan, 0, 1, 200, 1e6]), st.booleans()), max_size=9))
def test_any_intervals_have_a_pace_or_none(beats):
    rr, dominant = np.array(beats).reshape(-1, 2).T
    found = keeps_pace(rr, dominant.astype(bool))
    assert found.shape == rr.shape
    assert not found[np.isnan(rr)].any()


@pytest.mark.parametrize("delay_s", [0.27, 0.3, 0.33])
def test_alternans_on_a_blunt_t_wave_taller_than_the_qrs_reads_right(delay_s):
    times_s, time_s = made.beat_times(100), TIME_S[: 100 * FS]
    since_s = time_s - times_s[(times_s.searchsorted(time_s + 0.2) - 1).clip(0)]
    qrs = 400 * np.exp(-0.5 * (since_s / 0.008) ** 2)
    t_wave = 1500 * np.exp(-0.5 * ((since_s - delay_s) / 0.028) ** 2)
    signal = np.outer(qrs + t_wave, [1, 0.7, 0.5]) + made.alternating(times_s, 100, 100, delay_s)
    ds = made.ingest(signal)
    assert_allclose(column(ds, "time"), times_s, atol=0.01)
    assert_array_equal(column(ds, "beat_type"), BeatType.NORMAL)
    assert ds.twa.gls().compute().record_amplitude.item() == pytest.approx(100, abs=10)
