from dataclasses import replace

import numpy as np
import pytest

from twaxr.simulation.record import Simulation

QUIET = Simulation(duration_s=30, fs=2000, noise_uv=0, wander_uv=0)


def test_alternans_is_even_minus_odd_at_its_stated_size():
    added = replace(QUIET, alternans_uv=50).signal() - QUIET.signal()
    beats = np.round(QUIET.beats()[0][:2] * QUIET.fs).astype(int)
    even, odd = (added[beat : beat + 1000] for beat in beats)
    assert (even - odd).max(axis=0) == pytest.approx([20, 20, 50], rel=1e-3)


def test_noise_has_its_stated_size_and_follows_the_seed():
    noisy = replace(QUIET, noise_uv=30)
    assert (noisy.signal() - QUIET.signal()).std(axis=0) == pytest.approx(30)
    assert np.array_equal(noisy.signal(), noisy.signal())
    assert not np.allclose(noisy.signal(), replace(noisy, seed=1).signal())
