import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage

from twaxr.beats.filters import FS, cut, running_median, to_working_rate


def sine(hz, time_s):
    return (1000 * np.sin(2 * np.pi * hz * time_s))[None].astype(np.float32)


@pytest.mark.parametrize("fs", [100, 128, 250, 257.3, 360, 1000, 8000])
def test_the_t_wave_band_passes_unchanged_and_undelayed(fs):
    out = to_working_rate(sine(12, np.arange(int(4 * fs)) / fs), fs, 0.5 * fs, 3 * FS)
    assert_allclose(out, sine(12, 0.5 + np.arange(3 * FS) / FS), atol=3)


@pytest.mark.parametrize("hz", [65, 120, 240])
def test_what_the_stores_grid_would_alias_is_removed(hz):
    out = to_working_rate(sine(hz, np.arange(4000) / 1000), 1000, 500.0, 3 * FS)
    assert np.abs(out).max() < 5


def test_a_missing_sample_spoils_only_its_neighbourhood():
    signal = sine(5, np.arange(2000) / 500)
    signal[0, 1000] = np.nan
    spoiled_s = np.flatnonzero(np.isnan(to_working_rate(signal, 500, 250.0, 3 * FS))) / FS + 0.5
    assert spoiled_s.min() == pytest.approx(1.95, abs=0.008)
    assert spoiled_s.max() == pytest.approx(2.05, abs=0.008)


@given(st.floats(100, 800))
def test_cutting_between_samples(position):
    offsets = np.arange(-20, 20, 2)
    out = cut(sine(20, np.arange(1000) / FS), np.array([position]), offsets)
    assert_allclose(out[:, 0], sine(20, (position + offsets) / FS), atol=3)


def test_cutting_past_the_ends_gives_nan():
    out = cut(sine(5, np.arange(100) / FS), np.array([50.0]), np.array([-60, 0, 60]))
    assert np.isnan(out).ravel().tolist() == [True, False, True]


def test_running_median_equals_scipys():
    values = np.random.default_rng(0).normal(size=(2, 40))
    assert_allclose(running_median(values, 3), ndimage.median_filter(values, (1, 7), mode="mirror"))
