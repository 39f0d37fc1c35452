import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import twaxr
from tests.helpers import HANN, made_beats, noise_beats, one, with_bad, with_shape
from twaxr.model.schema import SAMPLE_MS, WindowStatus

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


@settings(max_examples=10)
@given(st.integers(24, 200), st.integers(1, 12), st.sampled_from([0.3, 0.4, 0.6, 1.0, 1.8]))
def test_any_size_of_problem_finds_plain_alternans(window, n_leads, rr_s):
    ds = made_beats(window, [1] * n_leads, noise_uv=5, rr_s=rr_s)
    result = with_shape(ds, 200 * ST_ONLY).twa.gls(window=window).compute()
    assert result.detected.all()
    assert_allclose(result.amplitude, 200, rtol=0.2)


def test_alternation_outside_the_st_t_is_not_alternans():
    qrs_only = with_shape(made_beats(), 200.0 * (np.abs(SAMPLE_MS) <= 40))
    assert not qrs_only.twa.gls(gates=False).detected.any()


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
    ds.usable[0, :, 70:110] = False
    result = ds.twa.gls(step=64).isel(record=0).compute()
    refused = WindowStatus.TOO_FEW_USABLE_BEATS
    assert result.status.values.tolist() == [WindowStatus.OK, refused, WindowStatus.OK]
    assert result[["p_value", "amplitude", "waveform"]].isel(window=1).to_dataarray().isnull().all()
    assert ds.twa.gls(step=64, min_usable=0.2).detected.all()


def test_a_bad_lead_is_given_up_and_the_others_go_on():
    ds = made_beats(64, (1, 0.5, 0.2), alternans_uv=50)
    ds.usable[0, 2, 20:] = False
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


def test_derived_leads_change_little_and_get_their_waveform():
    two = made_beats(128, alternans_uv=8)
    three = made_beats(128, (1, 1, 1))
    three.ecg[0] = np.einsum("ml,lbs->mbs", [[1, 0], [0, 1], [1, -1]], two.ecg[0])
    result = three.twa.gls().compute()
    assert_allclose(result.statistic, two.twa.gls().statistic, rtol=0.2)
    waveform = result.waveform[0].transpose("lead", ...)
    assert_allclose(waveform[2], waveform[0] - waveform[1], atol=0.5)


@pytest.mark.parametrize(("alternans_uv", "found"), [(0, False), (0.02, False), (5, True)])
def test_without_any_noise_rounding_is_not_alternans(alternans_uv, found):
    result = made_beats(64, alternans_uv=alternans_uv, noise_uv=0).twa.gls().compute()
    assert result.status.item() == WindowStatus.OK
    assert result.detected.item() == found


@pytest.mark.parametrize(
    ("n_leads", "window", "heavy_tails"), [(1, 64, False), (2, 32, True), (8, 64, False)]
)
def test_p_values_are_conservative_on_noise_but_not_very(n_leads, window, heavy_tails):
    ds = noise_beats(200 * window * 8 // (n_leads + 3), n_leads, heavy_tails=heavy_tails)
    p_value = ds.twa.gls(window=window, step=window // 2).p_value.values
    assert 0.01 < np.mean(p_value < 0.1) < 0.11
    assert np.mean(p_value < 0.01) < 0.015


@pytest.mark.parametrize("peak_uv", [25, 200])
def test_two_standard_errors_cover_the_truth(peak_uv):
    result = with_shape(noise_beats(200 * 64, 2), peak_uv * HANN).twa.gls(step=64).compute()
    errors = abs(result.amplitude - peak_uv) / result.noise
    assert (errors < 2).mean() > 0.9 > (errors < 1).mean()


def test_a_spike_spoils_only_its_own_lead():
    ds, rng = made_beats(640, alternans_uv=15), np.random.default_rng(1)
    spikes = np.exp(-(((SAMPLE_MS - rng.uniform(-200, 700, (2, 640, 1))) / 16) ** 2))
    spikes *= rng.normal(0, 500, (2, 640, 1)) * (rng.random((2, 640, 1)) < 0.2)
    spiked = ds.assign(ecg=ds.ecg + spikes)
    assert (
        one(spiked.twa.gls()).detected.mean()
        > 0.8
        > 0.2
        > one(spiked.twa.spectral()).detected.mean()
    )


def test_what_the_rr_interval_explains_is_no_noise():
    ds, change = (
        made_beats(320, alternans_uv=8, noise_uv=3),
        np.random.default_rng(1).normal(size=320),
    )
    ds = ds.assign(rr=ds.rr + 0.02 * change, ecg=ds.ecg + 40 * change[:, None] * HANN)
    result = one(ds.twa.gls())
    assert result.detected.all()
    assert result.record_amplitude == pytest.approx(8, rel=0.2)


@pytest.mark.parametrize("peak_uv", [40, 1000])
@pytest.mark.parametrize("first", [100, 111])
def test_an_episode_of_30_beats_has_its_onset_end_and_size(peak_uv, first):
    on = (np.arange(400) >= first) & (np.arange(400) < first + 30)
    ds = with_shape(made_beats(400), peak_uv * on[:, None] * HANN)
    (episode,) = ds.twa.gls().twa.episodes().itertuples()
    assert_allclose([episode.start_s / 0.8, episode.end_s / 0.8], [first, first + 29], atol=1.01)
    assert episode.n_beats == pytest.approx(30, abs=1)
    assert episode.amplitude_uv == pytest.approx(peak_uv, rel=0.15)


def test_strong_episodes_that_wax_and_wane_do_not_pass_for_motion():
    wave = np.clip(1 - abs(np.arange(600) % 90 - 45) / 16, 0, 1)[:, None] * HANN
    weak, strong = (
        with_shape(made_beats(600, rr_s=1.0), peak_uv * wave).twa.gls(window=32).compute()
        for peak_uv in (50, 1000)
    )
    assert len(strong.twa.episodes()) == 7
    assert strong.twa.episodes().p_value.max() < 1e-4
    assert strong.statistic.max() > 2 * weak.statistic.max()


@pytest.mark.parametrize("after_bad_beats", [True, False])
def test_a_reversal_does_not_cancel_the_amplitude(after_bad_beats):
    turns = np.arange(20, 400, 21 if after_bad_beats else 64)
    phase = (-1) ** np.searchsorted(turns, np.arange(400))
    ds = with_shape(made_beats(400), 40 * phase[:, None] * HANN)
    result = one((with_bad(ds, np.r_[turns, turns + 1]) if after_bad_beats else ds).twa.gls())
    assert result.detected.all()
    assert_allclose(result.amplitude, 40, rtol=0.15)
    assert result.n_reversals.median() == (3 if after_bad_beats else 1)


def test_steady_alternans_has_a_plain_course():
    result = one(made_beats(2000, alternans_uv=15).twa.gls())
    assert (
        result.onset.notnull() | result.offset.notnull() | (result.n_reversals > 0)
    ).mean() < 0.05


def test_the_accessor_is_the_plain_function():
    ds = made_beats()
    assert ds.twa.gls(window=48).compute().identical(twaxr.gls(ds, window=48).compute())
    assert ds.twa.gls.__doc__ == twaxr.gls.__doc__


@pytest.mark.parametrize("peak_uv", [100, 1000])
def test_an_episode_that_waxes_and_wanes_is_not_its_own_decoy(peak_uv):
    wave = np.clip(1 - abs(np.arange(600) % 75 - 45) / 16, 0, 1)[:, None] * HANN
    result = one(with_shape(made_beats(600), peak_uv * wave).twa.gls())
    centres = (result.first_beat + result.last_beat) / 2 % 75
    assert (result.p_value[abs(centres - 45) < 12] < 1e-6).all()


def test_leads_may_be_numbered():
    ds = made_beats(alternans_uv=50).assign_coords(lead=[0, 1])
    assert ds.twa.gls().record_amplitude == pytest.approx(50, rel=0.05)
