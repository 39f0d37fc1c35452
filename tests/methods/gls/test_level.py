"""The level is right, and noise widens its interval without moving it."""

import dask
import numpy as np
import pytest
import xarray as xr

from tests.helpers import HANN, made_beats, noise_beats, refuse_to_compute, with_bad, with_shape
from twaxr.model.schema import SAMPLE_MS, BeatType
from twaxr.windows import st_t

BEAT = np.arange(1000)
LEVEL = ["level", "level_low", "level_high"]
GAINS = np.array([1, 0.5])[:, None, None]


def true_level(shape_uv, rr_s=0.8):
    """For an even - odd over (lead, beat, sample)."""
    inside = (st_t.onset_ms(rr_s) <= SAMPLE_MS) & (st_t.t_end_ms(rr_s) >= SAMPLE_MS)
    return np.sqrt(np.mean(np.asarray(shape_uv)[..., inside] ** 2))


def levels(ds, **options):
    """Over (level, low, high) and record."""
    result = ds.twa.gls(**options)
    return result[[f"record_{name}" for name in LEVEL]].to_dataarray().values


def power(level_uv):
    return np.sign(level_uv) * level_uv**2


def many(make, n_records):
    return xr.concat([make(seed) for seed in range(n_records)], "record")


SHAPES = {
    "T wave": HANN,
    "biphasic": 5 * np.gradient(HANN),
    "ST plateau": np.interp(SAMPLE_MS, [40, 120, 280, 400], [0, 1, 1, 0]),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("gains", [(1,), (1, -0.5), (0, 0.2, 1)])
def test_it_is_the_rms_over_the_st_t_and_the_leads(shape, gains):
    shape_uv = 60 * np.multiply.outer(gains, SHAPES[shape])[:, None]
    ((level, low, high),) = levels(with_shape(made_beats(300, gains), shape_uv)).T
    assert low < level < high
    assert level == pytest.approx(true_level(shape_uv), rel=0.06)


def test_before_it_makes_an_episode_alternans_in_the_st_segment_reads_low():
    shape_uv = 10 * GAINS * SHAPES["ST plateau"]
    ds = with_shape(made_beats(2000), shape_uv)
    assert 0.5 < levels(ds, alpha=1e-299)[0] / true_level(shape_uv) < 1


@pytest.mark.parametrize("heavy_tails", [False, True])
def test_noise_alone_gives_no_power_and_its_intervals_hold(heavy_tails):
    ds = many(lambda seed: noise_beats(1500, 2, seed, heavy_tails), 30)
    result = ds.twa.gls().drop_dims("sample").compute()
    level, low, high = (result[f"record_{name}"].values for name in LEVEL)
    errors = power(level) / (power(high) - power(low)) * 2 * 1.96
    assert abs(errors.mean()) < 3 / np.sqrt(30)
    assert 0.6 < errors.std() < 1.4
    minutes = result.twa.trend()
    assert 0.88 < ((minutes.level_low < 0) & (minutes.level_high > 0)).mean() < 0.99


def test_noise_widens_the_interval_and_leaves_the_figure():
    truth = true_level(5 * GAINS * HANN) ** 2
    quiet, noisy = (
        power(levels(many(lambda s, n=n: made_beats(1000, (1, 0.5), 5, n, s), 12))) for n in (5, 30)
    )
    assert quiet[0].mean() == pytest.approx(truth, rel=0.1)
    assert abs(noisy[0].mean() - truth) < 3 * noisy[0].std() / np.sqrt(12) < truth
    assert np.all(noisy[2] - noisy[1] > 3 * (quiet[2] - quiet[1]))
    assert np.mean((noisy[1] < truth) & (truth < noisy[2])) > 0.8


def test_a_rhythm_at_another_frequency_is_no_level():
    ds = made_beats(1000)
    breaths = sum(np.cos(2 * np.pi * cycles * BEAT) for cycles in (0.25, 0.4))
    assert abs(levels(ds.assign(ecg=ds.ecg + 50 * breaths[:, None] * HANN))[0]) < 2


def test_reversals_of_the_phase_take_nothing_away():
    ectopic = BEAT % 23 == 0
    signs = (-1) ** np.cumsum(ectopic & (np.random.default_rng(0).random(1000) < 0.5))
    ds = with_bad(made_beats(1000, alternans_uv=40 * signs), np.flatnonzero(ectopic))
    ds = ds.assign(beat_type=("beat", np.where(ectopic, BeatType.PREMATURE, BeatType.NORMAL)))
    assert levels(ds)[0] == pytest.approx(true_level(40 * GAINS * HANN), rel=0.05)


def burst():
    """For a tenth of the time, where the noise is five times as large."""
    on = (BEAT >= 450) & (BEAT < 550)
    noise_uv = np.where(abs(BEAT - 500) < 80, 50, 10)[:, None]
    return made_beats(1000, alternans_uv=140 * on, noise_uv=noise_uv), 140 * on[:, None] * HANN


@pytest.mark.parametrize("options", [{}, {"step": 64}, {"window": 32, "step": 5}])
def test_a_noisy_episode_keeps_its_share_of_the_time(options):
    ds, shape_uv = burst()
    assert levels(ds, **options)[0] == pytest.approx(true_level(GAINS * shape_uv), rel=0.07)


def test_bins_have_the_level_of_their_own_time_and_none_if_nothing_was_judged():
    ds, shape_uv = burst()
    result = with_bad(ds, np.arange(700, 1000)).twa.gls().compute()
    trend = result.twa.trend(80).isel(record=0)
    for bin_s, beats in ((320, slice(400, 500)), (400, slice(500, 600))):
        expected = true_level(GAINS * shape_uv[beats])
        assert trend.level.sel(time=bin_s) == pytest.approx(expected, rel=0.1)
    assert (abs(trend.level.sel(time=[0, 80, 160])) < 1.5).all()
    assert trend[LEVEL].notnull().to_dataarray().all("variable").equals(trend.judged > 0)
    assert trend.level[-1].isnull()
    band = result.twa.by_heart_rate().level.dropna("band")
    assert (band.band.item(), band.item()) == (70, pytest.approx(result.record_level.item()))


def test_refused_time_does_not_count_and_a_record_without_a_verdict_has_no_level():
    shape_uv = (BEAT < 400)[:, None] * (40 * HANN + 400 * (abs(SAMPLE_MS) <= 24))
    ds = with_shape(made_beats(1000), shape_uv)
    assert abs(levels(ds)[0]) < 2 < 8 < levels(ds, gates=False)[0]
    assert np.isnan(levels(ds.isel(beat=slice(400)))).all()


def test_a_rejected_episode_leaves_the_level(tmp_path):
    result = burst()[0].twa.gls().compute()
    result.twa.episodes().assign(decision="reject").to_csv(tmp_path / "decisions.csv")
    reviewed = result.twa.reviewed(tmp_path / "decisions.csv")
    assert abs(reviewed.record_level) < 1 < 15 < result.record_level
    assert reviewed.twa.trend(800).level.item() == pytest.approx(reviewed.record_level.item())


def test_it_is_lazy_and_the_same_in_any_chunks():
    ds = burst()[0]
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = ds.chunk(beat=137).twa.gls()
    np.testing.assert_allclose(lazy.record_level, levels(ds)[0], rtol=1e-4)


@pytest.mark.parametrize("n_beats", [64, 65, 90])
@pytest.mark.parametrize("segment", ["st_t", "st", "t"])
def test_the_shortest_record_and_any_segment_have_one(n_beats, segment):
    ((level, low, high),) = levels(made_beats(n_beats, alternans_uv=50), segment=segment).T
    assert low < level < high < 60


def test_without_noise_or_alternans_it_is_zero():
    assert np.abs(levels(made_beats(noise_uv=0))).max() < 0.01


def test_other_methods_leave_it_blank():
    result = made_beats(alternans_uv=50).twa.spectral().compute()
    assert result.twa.records().filter(like="level").isna().all(axis=None)
    assert result.twa.trend().level.isnull().all()


@pytest.mark.parametrize("cycles_per_beat", [0.493, 0.488, 0.48])
def test_a_rhythm_just_beside_every_second_beat_widens_the_interval(cycles_per_beat):
    ds = made_beats(1000)
    ds = ds.assign(ecg=ds.ecg + 5 * np.cos(2 * np.pi * cycles_per_beat * BEAT)[:, None] * HANN)
    ((_, low, high),) = levels(ds, alpha=1e-299, gates=False).T
    assert low < 0 < high
