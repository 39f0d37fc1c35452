import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import twaxr
from tests.helpers import HANN, made_beats, with_shape
from twaxr.methods.gls import largest_root_moments, null_tail
from twaxr.schema import SAMPLE_MS, WindowStatus

BIPHASIC = HANN * np.sin(2 * np.pi * (SAMPLE_MS - 240) / 240)
ST_ONLY = np.cos(np.pi * np.clip((SAMPLE_MS - 140) / 160, -0.5, 0.5)) ** 2


def test_amplitude_is_the_peak_of_even_minus_odd_in_the_largest_lead():
    result = made_beats(128, (0.3, -1), alternans_uv=100, noise_uv=1).twa.gls().compute()
    assert result.detected.all()
    assert_allclose(result.amplitude, 100, rtol=0.02)
    assert_allclose(result.lead_amplitude[0], [[30, 100]] * 5, rtol=0.03)
    assert_allclose(result.waveform[0, 0], np.outer([30, -100], HANN), atol=2.5)


@pytest.mark.parametrize("shape", [BIPHASIC, ST_ONLY], ids=["biphasic", "st"])
def test_the_waveform_follows_other_shapes(shape):
    result = with_shape(made_beats(64, noise_uv=2), 100 * shape).twa.gls().compute()
    assert result.detected.all()
    assert_allclose(result.waveform[0, 0, 0], 100 * shape, atol=8)


@given(st.integers(24, 200), st.integers(1, 12), st.sampled_from([0.3, 0.4, 0.6, 1.0, 1.8]))
def test_any_size_of_problem_finds_plain_alternans(window, n_leads, rr_s):
    ds = made_beats(window, [1] * n_leads, noise_uv=5, rr_s=rr_s)
    result = with_shape(ds, 200 * ST_ONLY).twa.gls(window=window).compute()
    assert result.detected.all()
    assert_allclose(result.amplitude, 200, rtol=0.2)


def test_alternation_outside_the_st_t_is_not_alternans():
    qrs = 200.0 * (np.abs(SAMPLE_MS) <= 40)
    plain, qrs_only = (ds.twa.gls() for ds in (made_beats(), with_shape(made_beats(), qrs)))
    assert_allclose(qrs_only.p_value, plain.p_value, rtol=1e-3)


def test_noise_that_is_shared_by_leads_or_along_the_beat_is_whitened_away():
    ds, rng = made_beats(256, (1, 0), alternans_uv=15, noise_uv=5), np.random.default_rng(1)
    in_both_leads = rng.normal(0, 100, (256, len(SAMPLE_MS)))
    level_per_beat = rng.normal(0, 100, (2, 256, 1))
    for noise in (in_both_leads, level_per_beat):
        assert ds.assign(ecg=ds.ecg + noise).twa.gls().detected.mean() > 0.9


def test_a_few_wild_beats_weigh_little():
    ds = made_beats(64, alternans_uv=30)
    ds.ecg[0, :, [10, 30]] += 2000 * HANN
    result = ds.twa.gls().compute()
    assert result.detected.all()
    assert_allclose(result.amplitude, 30, rtol=0.2)


def test_unusable_beats_are_not_looked_at():
    ds = made_beats(64, alternans_uv=30)
    ds.usable[0, 0, [10, 31]] = False
    spoiled = ds.copy(deep=True)
    spoiled.ecg[0, 0, 10], spoiled.ecg[0, 0, 31] = 1e6, np.nan
    assert spoiled.twa.gls().compute().identical(ds.twa.gls().compute())


def test_a_window_with_too_few_usable_beats_is_refused():
    ds = made_beats(192, alternans_uv=100)
    ds.usable[0, :, 64:128:5] = False
    result = ds.twa.gls(step=64).isel(record=0).compute()
    refused = WindowStatus.TOO_FEW_USABLE_BEATS
    assert result.status.values.tolist() == [WindowStatus.OK, refused, WindowStatus.OK]
    assert result[["p_value", "amplitude", "waveform"]].isel(window=1).to_dataarray().isnull().all()
    assert ds.twa.gls(step=64, min_usable=0.2).detected.all()


def test_a_bad_lead_is_given_up_and_the_others_go_on():
    ds = made_beats(64, (1, 0.5, 0.2), alternans_uv=50)
    ds.usable[0, 2, ::3] = False
    result = ds.twa.gls().compute()
    assert result.lead_amplitude.sel(lead="L2").isnull().all()
    assert_allclose(result.p_value, ds.sel(lead=["L0", "L1"]).twa.gls().p_value)


def test_leads_that_are_bad_at_different_times_do_not_cost_the_window():
    ds = made_beats(64, alternans_uv=100)
    ds.usable[0, 0, 5:25] = ds.usable[0, 1, 35:55] = False
    result, reordered = ds.twa.gls().compute(), ds.isel(lead=[1, 0]).twa.gls().compute()
    assert result.detected.all()
    assert result.amplitude.identical(reordered.amplitude)


def test_one_lead_and_the_shortest_window_still_find_a_long_records_alternans():
    assert made_beats(3000, (1,), alternans_uv=50).twa.gls(window=24).record_detected


def test_derived_leads_change_nothing_and_get_their_waveform():
    two = made_beats(128, alternans_uv=8)
    three = made_beats(128, (1, 1, 1))
    three.ecg[0] = np.einsum("ml,lbs->mbs", [[1, 0], [0, 1], [1, -1]], two.ecg[0])
    result = three.twa.gls().compute()
    assert_allclose(result.statistic, two.twa.gls().statistic, rtol=0.02)
    waveform = result.waveform[0].transpose("lead", ...)
    assert_allclose(waveform[2], waveform[0] - waveform[1], atol=1e-3)


@pytest.mark.parametrize(("alternans_uv", "found"), [(0, False), (0.1, False), (5, True)])
def test_without_any_noise_rounding_is_not_alternans(alternans_uv, found):
    result = made_beats(64, alternans_uv=alternans_uv, noise_uv=0).twa.gls().compute()
    assert result.status.item() == WindowStatus.OK
    assert result.detected.item() == found


@pytest.mark.parametrize(
    ("n_leads", "window"), [(1, 64), (1, 32), (2, 64), (8, 64), (2, 32), (3, 128)]
)
def test_p_values_are_close_to_uniform_on_noise(n_leads, window):
    ds = made_beats(1000 * window, [1] * n_leads, seed=window + n_leads)
    ds.ecg[...] += 0.2 * (ds.ecg - 300 * HANN).cumsum("sample")
    p_value = ds.twa.gls(window=window, step=window).p_value.values
    assert 0.35 < np.mean(p_value < 0.5) < 0.6
    assert 0.05 < np.mean(p_value < 0.1) < 0.13
    assert np.mean(p_value < 0.01) < 0.02


def test_noise_is_the_standard_error_of_the_amplitude():
    result = made_beats(400 * 64, alternans_uv=60, noise_uv=20).twa.gls(step=64).compute()
    assert result.noise.mean() == pytest.approx(result.amplitude.std().item(), rel=0.2)


@pytest.mark.parametrize("n_leads", [1, 2, 3, 8, 15])
def test_the_null_law_is_that_of_a_largest_singular_value(n_leads):
    matrices = np.random.default_rng(0).normal(size=(100_000, 4, n_leads))
    roots = np.linalg.svd(matrices, compute_uv=False)[:, 0] ** 2
    mean, variance = largest_root_moments(n_leads)
    assert mean == pytest.approx(roots.mean(), rel=0.01)
    assert variance == pytest.approx(roots.var(), rel=0.04)
    tail = np.array([0.5, 0.1, 0.01, 0.001])
    assert_allclose(null_tail(np.quantile(roots, 1 - tail), n_leads, 1e9), tail, rtol=0.3)


def test_with_one_lead_the_null_law_is_hotellings():
    statistic = np.array([1.0, 10, 100])
    assert_allclose(null_tail(statistic, 1, 20), stats.f.sf(statistic / 4, 4, 20))


def test_the_accessor_is_the_plain_function():
    ds = made_beats()
    assert ds.twa.gls(window=48).compute().identical(twaxr.gls(ds, window=48).compute())
    assert ds.twa.gls.__doc__ == twaxr.gls.__doc__
