"""A wave that repeats by the clock is subtracted, and alternans is not."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.beats import made
from tests.beats.made import FS
from twaxr.beats.interference import subtract_interference

TIMES_S = made.beat_times(290, rr_s=0.98, swing=0.05)
SAWTOOTH = np.outer(np.arange(290 * FS) / FS % 2 - 1, [60, 40, 0])
NOTE = "Interference that repeats every 2.00 s was subtracted from 1 piece(s)"


def subtracted(signal, times_s):
    """The period, and the (time, lead) wave that was taken away."""
    before = np.ascontiguousarray(made.noisy(signal).T, np.float32)
    after = before.copy()
    period_s = subtract_interference(after, times_s * FS, np.ones(len(times_s), bool))
    return period_s, (before - after).T


@pytest.mark.parametrize("hole", [slice(0), slice(9000, 12000)])
def test_the_wave_and_its_period_are_recovered(hole):
    signal = made.sinus(TIMES_S, 290) + SAWTOOTH
    signal[hole, 1] = np.nan
    period_s, wave = subtracted(signal, TIMES_S)
    assert period_s == pytest.approx(2, abs=0.001)
    assert_array_equal(np.isnan(wave), np.isnan(signal))
    assert np.nanmean(np.abs(wave - SAWTOOTH), axis=0).max() < 4


# At a mean interval of exactly 1 s the beats nearly keep step with it, and the fit settles slowly.
@pytest.mark.parametrize("rr_s", [0.98, 1])
def test_it_is_noted_and_gives_no_episode(rr_s):
    ds = made.ingest(made.sinus(made.beat_times(290, rr_s, swing=0.05), 290) + SAWTOOTH)
    assert NOTE in ds.notes.item()
    result = ds.twa.gls().compute()
    assert result.n_judged_windows.item() > 0
    assert not result.record_detected.item()


@pytest.mark.parametrize("rr_s", [0.98, 1])
def test_alternans_beside_it_reads_right(rr_s):
    times_s = made.beat_times(290, rr_s, swing=0.05)
    ds = made.ingest(made.sinus(times_s, 290) + SAWTOOTH + made.alternating(times_s, 290, 40))
    assert NOTE in ds.notes.item()
    assert made.even_minus_odd_uv(ds) == pytest.approx(40, abs=3)
    assert ds.twa.gls().compute().record_amplitude.item() == pytest.approx(40, abs=5)


def test_it_is_left_in_when_the_baseline_is():
    heart = made.sinus(TIMES_S, 290)
    plain, ds = (made.ingest(signal, baseline="none") for signal in (heart, heart + SAWTOOTH))
    assert not ds.notes.item()
    assert (ds.ecg - plain.ecg).sel(lead="X").std() == pytest.approx(SAWTOOTH[:, 0].std(), rel=0.1)


@pytest.mark.parametrize("rr_s", [1, 0.8, 0.65, 0.61])
@pytest.mark.parametrize("peak_uv", [20, 500])
def test_alternans_at_an_exactly_constant_rate_is_not_subtracted(rr_s, peak_uv):
    times_s = made.beat_times(200, rr_s, swing=0)
    ds = made.ingest(made.sinus(times_s, 200) + made.alternating(times_s, 200, peak_uv))
    assert not ds.notes.item()
    assert made.even_minus_odd_uv(ds) == pytest.approx(peak_uv, rel=0.02, abs=2)


@pytest.mark.parametrize("frequency_hz", [0.05, 0.1, 0.2, 5, 8.8])
def test_a_slower_or_faster_wave_is_not_mistaken_for_it(frequency_hz):
    times_s = made.beat_times(60, rr_s=0.85)
    sine = 500 * np.sin(2 * np.pi * frequency_hz * np.arange(60 * FS) / FS)
    period_s, wave = subtracted(made.sinus(times_s, 60) + sine[:, None], times_s)
    assert np.isnan(period_s)
    assert not wave.any()


@pytest.mark.parametrize(
    ("rr_s", "swing"), [(1, 0), (0.4, 0.05)], ids=["beats in step", "no diastole"]
)
def test_a_wave_that_the_beats_hide_is_left_alone(rr_s, swing):
    times_s = made.beat_times(290, rr_s, swing)
    period_s, wave = subtracted(made.sinus(times_s, 290) + SAWTOOTH, times_s)
    assert np.isnan(period_s)
    assert not wave.any()
