"""Time buys sensitivity, and a "no" says how much could have been missed."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.helpers import HANN, made_beats, one, with_bad, with_shape
from twaxr.model.schema import SAMPLE_MS

BEAT = np.arange(3000)
WEAK_UV = 2.2


def weak(reversals=(), seed=0):
    course = (abs(BEAT - 1500) < 1000) * (-1) ** np.searchsorted(reversals, BEAT)
    return with_shape(
        made_beats(3000, seed=seed), np.multiply.outer([0.3, 1], course[:, None] * WEAK_UV * HANN)
    )


@pytest.mark.parametrize("reversals", [(), (1100, 1900)])
@pytest.mark.parametrize("step", [8, 16, 64])
def test_alternans_that_few_windows_show_is_one_episode_of_the_right_size(reversals, step):
    result = one(weak(reversals).twa.gls(step=step))
    (episode,), (record,) = (t.itertuples() for t in (result.twa.episodes(), result.twa.records()))
    assert result.detected.mean() < 0.2
    assert_allclose([episode.start_s / 0.8, episode.end_s / 0.8], [500, 2500], atol=200)
    assert (episode.lead, episode.amplitude_uv) == ("L1", pytest.approx(WEAK_UV, rel=0.35))
    assert episode.amplitude_low_uv < 1.1 * WEAK_UV < 1.2 * episode.amplitude_high_uv
    assert episode.n_reversals == len(reversals)
    assert (record.p_value, record.amplitude_uv) == (episode.p_value, episode.amplitude_uv)
    assert record.p_value < 1e-3


def test_pools_do_not_depend_on_chunks():
    ds = weak([1500])
    xr.testing.assert_identical(ds.chunk(beat=701).twa.gls().compute(), ds.twa.gls().compute())


@pytest.mark.parametrize("reversals", [(), (1100, 1900)])
def test_it_scatters_about_its_true_size(reversals):
    ds = xr.concat([weak(reversals, seed) for seed in range(12)], "record")
    assert ds.twa.gls().record_amplitude.mean() == pytest.approx(WEAK_UV, rel=0.15)


def test_a_pool_passes_over_refused_windows_but_its_episodes_do_not():
    episodes = with_bad(weak(), slice(1400, 1600)).twa.gls().twa.episodes()
    assert episodes.end_s[0] < 0.8 * 1420 < 0.8 * 1580 < episodes.start_s[1]
    assert episodes.p_value[0] == episodes.p_value[1] < 1e-3


def test_a_strong_burst_within_weak_alternans_is_an_episode_of_its_own():
    ds = with_shape(weak(), (1.5 + 60 * (abs(BEAT - 1500) < 60))[:, None] * HANN)
    before, burst, after = ds.twa.gls().twa.episodes().itertuples()
    assert (burst.n_beats, burst.amplitude_uv) == (119, pytest.approx(63.7, rel=0.1))
    assert min(before.n_beats, after.n_beats) > 700
    assert max(before.amplitude_uv, after.amplitude_uv) < 3 * WEAK_UV


def test_a_cause_too_weak_for_any_window_is_seen_in_the_pool():
    ds = with_shape(weak(), 3.0 * (abs(SAMPLE_MS + 140) < 40))
    gated, ungated = (one(ds.twa.gls(gates=flag)) for flag in (True, False))
    assert gated.twa.windows().status.mode().item() == "outside_st_t"
    assert (gated.record_detected, ungated.record_detected) == (False, True)


def test_noise_is_seldom_pooled_into_an_episode():
    ds = xr.concat([made_beats(640, seed=seed) for seed in range(60)], "record")
    assert ds.twa.gls(alpha=0.1).record_detected.sum() <= 6


@pytest.mark.parametrize(("n_leads", "noise_uv"), [(1, 5), (2, 40), (4, 10)])
def test_the_limit_is_where_an_episode_of_64_beats_is_mostly_found(n_leads, noise_uv):
    records = [made_beats(400, [1] * n_leads, 0, noise_uv, seed) for seed in range(20)]
    quiet = xr.concat(records, "record")
    limit_uv = quiet.twa.gls().twa.records().limit_uv.median()
    gains = np.random.default_rng(0).normal(size=(20, n_leads))
    gains /= abs(gains).max(axis=1, keepdims=True)
    shape = np.multiply.outer(gains, (abs(BEAT[:400] - 205.5) < 32)[:, None] * HANN)
    found = [
        float(with_shape(quiet, uv * shape).twa.gls().record_detected.mean())
        for uv in (limit_uv, limit_uv / 2.5)
    ]
    assert found[0] >= 0.8 > 0.4 > found[1]


def test_the_limit_rises_with_the_noise_of_the_worst_tenth_and_with_the_length():
    def limit_uv(ds):
        return ds.twa.gls().record_limit.compute().item()

    ds, noisy = made_beats(3000), made_beats(3000, noise_uv=50)
    partly = ds.assign(ecg=ds.ecg.where(ds.beat < 2000, noisy.ecg))
    assert limit_uv(noisy) == pytest.approx(5 * limit_uv(ds), rel=0.01)
    assert 0.7 * limit_uv(noisy) < limit_uv(partly) < limit_uv(noisy)
    assert limit_uv(ds.isel(beat=slice(300))) < limit_uv(ds)
