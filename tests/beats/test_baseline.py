import numpy as np
import pytest

from tests.helpers import beats_of
from twaxr.simulation.record import Simulation

CLEAN = Simulation(duration_s=60, fs=250, heart_rate_bpm=70, noise_uv=0, wander_uv=0)


@pytest.mark.parametrize(
    ("baseline", "least_uv", "most_uv"), [("spline", 0, 2), ("median", 0, 40), ("none", 340, 370)]
)
def test_how_much_wander_is_left(baseline, least_uv, most_uv):
    signal = CLEAN.signal()
    wander = 500 * np.sin(2 * np.pi * 0.1 * np.arange(len(signal)) / CLEAN.fs)[:, None]
    still, moving = (beats_of(CLEAN, x, baseline=baseline) for x in (signal, signal + wander))
    left = (moving.ecg - still.ecg).isel(beat=slice(2, -2))
    assert least_uv <= np.sqrt((left**2).mean()) <= most_uv


def test_the_knots_lie_between_the_p_wave_and_the_qrs():
    ds = beats_of(CLEAN, CLEAN.signal() + 700).isel(beat=slice(1, -1))
    assert np.abs(ds.pq_level - 700).max() < 2
    assert np.abs(ds.ecg.sel(sample=520)).max() < 3
