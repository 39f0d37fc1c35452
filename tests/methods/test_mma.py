import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests import plain
from tests.helpers import HANN, made_beats, noise_beats, one, with_bad, with_shape
from twaxr.model.schema import SAMPLE_MS

ST_T = (SAMPLE_MS >= 80) & (SAMPLE_MS < 456)  # at 75 bpm


def from_beat(first, size_uv, n_beats=200):
    """Noise-free beats, of which the even ones have an ST-T `size_uv` higher from `first` on."""
    ds = made_beats(n_beats, (1,), noise_uv=0)
    return ds.assign(
        ecg=0 * ds.ecg
        + size_uv * ((ds.beat >= first) & (ds.beat % 2 == 0)) * (abs(ds["sample"] - 288) < 240)
    )


@pytest.mark.parametrize("factor", [1 / 8, 1 / 32])
def test_it_follows_its_equations(factor):
    ds = with_shape(noise_beats(300, 1, heavy_tails=True), 400 * HANN)
    result = one(ds.twa.mma(update_factor=factor, window=300, min_usable=0.05))
    for last, waveform in zip(result.last_beat.values, result.waveform[:, 0], strict=True):
        assert_allclose(
            waveform, ST_T * plain.mma(ds.ecg.values[0, 0, : last + 1], factor), atol=1e-3
        )


def test_the_default_window_is_as_good_as_running_from_the_start():
    ds = with_shape(noise_beats(600, 1), 50 * HANN)
    windowed, whole = (
        one(ds.twa.mma(window=window, min_usable=0.05)).amplitude for window in (None, 600)
    )
    assert np.abs(windowed - whole).mean() < 1


def test_a_value_every_15_seconds():
    result = one(made_beats(200).twa.mma())
    assert result.window.values.tolist() == list(range(0, 150, 15))
    assert_allclose(result.end, result.window + 15, atol=0.81)
    assert (result.first_beat[1:].values == result.last_beat[:-1].values + 1).all()


@pytest.mark.parametrize(
    ("size_uv", "expected_uv"),
    [(100, 100 * (1 - (7 / 8) ** 10)), (1000, 10 * 32), (6, 6)],
    ids=["an eighth", "at most 32", "at least 1"],
)
def test_ten_updates_after_a_step(size_uv, expected_uv):
    result = one(from_beat(100, size_uv).twa.mma(step=20))
    assert result.amplitude.sel(window=80) == 0
    assert result.amplitude.sel(window=100) == pytest.approx(expected_uv, rel=1e-5)


def test_bad_beats_are_passed_over_and_keep_the_parity():
    result = one(with_bad(from_beat(0, 50), [7, 30, 31, 90]).twa.mma())
    assert_allclose(result.amplitude[1:], 50)


def test_an_interval_without_beats_of_its_own_repeats_no_value():
    result = one(with_bad(from_beat(0, 50), slice(100, 120)).twa.mma(step=20))
    assert result.amplitude.isnull().values.tolist() == [w in (0, 100) for w in range(0, 200, 20)]


def test_templates_that_have_not_settled_give_no_value():
    result = one(made_beats(400).twa.mma(update_factor=1 / 32))
    assert (result.amplitude.notnull() == (result.last_beat >= 127)).all()


def test_the_largest_value_counts_noise_within_the_limit():
    result = one(made_beats(300).twa.mma())
    assert result.mma_max == result.amplitude.max() > 0 == result.record_amplitude


@pytest.mark.parametrize(
    ("size_uv", "expected"), [(46, "normal"), (47, "abnormal"), (60, "severely_abnormal")]
)
def test_the_clinical_classes(size_uv, expected):
    assert from_beat(0, size_uv).twa.mma().twa.records().mma_class.item() == expected


def test_noisy_leads_and_fast_rates_do_not_count_towards_the_largest():
    ds = made_beats(400, noise_uv=5)
    ds.ecg[0, 1] = made_beats(400, noise_uv=100).ecg[0, 1]
    assert one(ds.twa.mma()).mma_max < 10 < 60 < one(ds.twa.mma(noise_limit_uv=np.inf)).mma_max
    fast = made_beats(400, alternans_uv=100, noise_uv=2, rr_s=0.45)
    (row,) = fast.twa.mma().twa.records().itertuples()
    assert (row.detected, row.mma_class, row.mma_fraction) == (True, "indeterminate", 0)
    noisy = made_beats(400, noise_uv=100).twa.mma(gates=False).twa.records()
    assert (row.mma_reason, noisy.mma_reason.item()) == ("heart_rate", "noise")
    assert one(fast.twa.mma(rate_limit_bpm=140)).mma_max == pytest.approx(100, rel=0.1)


def test_slow_changes_of_the_t_wave_hide_no_alternans():
    ds = made_beats(300, alternans_uv=20, noise_uv=3)
    swing = 50 * np.sin(2 * np.pi * np.arange(300) / 100)[:, None] * HANN
    assert one(ds.assign(ecg=ds.ecg + swing).twa.mma()).record_detected
