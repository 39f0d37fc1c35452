"""The waves of ventricular fibrillation are no beats, and those of a tachycardia are."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.beats import made
from tests.beats.made import FS, column
from twaxr.model.schema import BeatType, WindowStatus


def waves(duration_s):
    """Near 5 Hz, with a pace and a size in each lead that drift from one wave to the next."""
    rng, time_s = np.random.default_rng(2), np.arange(duration_s * FS) / FS
    knots_s = np.arange(0, duration_s + 1, 0.3)
    drifts = np.array([np.interp(time_s, knots_s, rng.normal(size=len(knots_s))) for _ in range(7)])
    phase = 2 * np.pi * np.cumsum(5 + 0.7 * drifts[0]) / FS
    return (500 * np.exp(0.3 * drifts[1:4]) * np.sin(phase + 0.7 * drifts[4:])).T


def test_fibrillation_has_its_own_status_and_no_heart_rate():
    signal = made.sinus(made.beat_times(120), 240)
    signal[120 * FS :] = waves(120)
    ds = made.ingest(signal)
    time_s, beat_type = column(ds, "time"), column(ds, "beat_type")
    assert_array_equal(beat_type[time_s < 115], BeatType.NORMAL)
    assert np.mean(beat_type[time_s > 125] == BeatType.FIBRILLATION) > 0.95
    assert not column(ds, "usable")[:, beat_type == BeatType.FIBRILLATION].any()

    result = ds.twa.gls().compute()
    status, rate_bpm = column(result, "status"), column(result, "heart_rate")
    before, within = column(result, "end") < 115, column(result, "start") > 125
    assert before.any()
    assert within.any()
    assert_array_equal(status[before], WindowStatus.OK)
    assert_array_equal(status[within], WindowStatus.VENTRICULAR_FIBRILLATION)
    assert np.isnan(rate_bpm[within]).all()
    assert result.record_heart_rate.item() == pytest.approx(75, abs=1)
    assert not result.record_detected.item()


@pytest.mark.parametrize("rate_bpm", [150, 190, 230])
def test_a_regular_wide_complex_tachycardia_is_no_fibrillation(rate_bpm):
    ds = made.ingest(made.ventricular(made.beat_times(60, 60 / rate_bpm, swing=0.01), 60))
    assert BeatType.FIBRILLATION not in column(ds, "beat_type")
    result = ds.twa.gls().compute()
    assert WindowStatus.VENTRICULAR_FIBRILLATION not in column(result, "status")
    assert result.record_heart_rate.item() == pytest.approx(rate_bpm, rel=0.01)
