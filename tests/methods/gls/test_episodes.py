"""An episode's figures are those of its own beats."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.helpers import HANN, made_beats, noise_beats, with_bad, with_shape
from twaxr.model.schema import BeatType

BEAT = np.arange(500)


def with_episode(ds, size_uv, gains=(1, -0.5)):
    return with_shape(ds, np.multiply.outer(gains, size_uv[:, None] * HANN))


def test_they_do_not_depend_on_where_the_windows_fall():
    ds = with_episode(noise_beats(500, 2), 150 * np.clip(1 - abs(BEAT - 260) / 35, 0, 1))
    found = pd.concat(
        ds.isel(beat=slice(cut, None)).twa.gls().twa.episodes() for cut in range(0, 16, 3)
    )
    assert len(found) == 6
    assert_allclose(found.amplitude_uv, found.amplitude_uv.mean(), rtol=0.02)
    assert_allclose(found.start_s, found.start_s.mean(), atol=1)


def test_the_interval_covers_the_truth_and_is_not_wasteful():
    level_uv = 60.0 * (abs(BEAT - 250) < 25)
    made = (with_episode(noise_beats(500, 2, seed), level_uv) for seed in range(30))
    found = xr.concat(made, "record").twa.gls().twa.records()
    assert ((found.amplitude_low_uv < 60) & (found.amplitude_high_uv > 60)).mean() >= 0.85
    assert (
        found.amplitude_high_uv - found.amplitude_low_uv
    ).median() < 8 * found.amplitude_uv.std()


@pytest.mark.parametrize("method", ["gls", "llr"])
def test_each_lead_has_its_signed_amplitude_and_the_peak_lies_in_the_episode(method):
    ds = with_episode(made_beats(500), 200.0 * (abs(BEAT - 250) < 60))
    result = getattr(ds.twa, method)().compute()
    leads, (episode,) = result.twa.leads(), result.twa.episodes().itertuples()
    assert leads.lead.tolist() == ["L0", "L1"]
    assert_allclose(leads.amplitude_uv, [200, -100], rtol=0.08)
    assert_allclose([*leads.peak_ms, episode.peak_ms], 240, atol=24)
    assert leads.amplitude_low_uv[0] == pytest.approx(episode.amplitude_low_uv)
    assert episode.start_s < result.twa.records().peak_time_s.item() < episode.end_s


def test_the_waveform_of_an_episode_is_in_the_window_of_its_peak():
    result = with_episode(made_beats(500), 100.0 * (abs(BEAT - 250) < 20)).twa.gls().compute()
    (waveform,) = result.episode_waveform[0].dropna("window")
    assert waveform.window == result.peak_window.item()
    assert_allclose(waveform, np.outer([100, -50], HANN), atol=8)


def test_the_beats_between_ectopic_ones_carry_evidence():
    rng = np.random.default_rng(0)
    ectopic = rng.random(500) < 0.22
    phase = (-1) ** np.cumsum(ectopic & (rng.random(500) < 0.5))
    ds = with_bad(made_beats(500), np.flatnonzero(np.convolve(ectopic, np.ones(3), "same")))
    ds["beat_type"] = "beat", np.where(ectopic, BeatType.PREMATURE, BeatType.NORMAL)
    assert not ds.twa.gls().record_detected
    found = with_episode(ds, 100.0 * phase).twa.gls()
    assert found.record_amplitude == pytest.approx(100, rel=0.15)
