import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import twaxr
from tests import plain
from tests.helpers import HANN, made_beats, noise_beats, one, with_bad, with_shape
from twaxr.projections.fit import PROJECTIONS

WHOLE_MS, THIN_MS = np.arange(80, 432, 8), np.arange(96, 432, 32)  # at 75 bpm


def low_passed(ds, times_ms):
    return plain.low_passed(ds.ecg.values[0].astype(float))(times_ms)


def test_it_follows_its_equations():
    ds = with_shape(noise_beats(32, 2), 60 * HANN)
    result = one(ds.twa.llr()).isel(window=0)
    for lead in range(2):
        waveform = plain.llr(low_passed(ds, WHOLE_MS)[lead])[0]
        assert_allclose(result.waveform[lead].sel(sample=WHOLE_MS), waveform, atol=0.5)
        ratio = plain.llr(low_passed(ds, THIN_MS)[lead])[1]
        assert result.lead_statistic[lead] == pytest.approx(ratio, rel=2e-3)
    assert (result.statistic, result.p_value) == (result.lead_statistic.max(), 1 / 200)


def test_the_median_ignores_a_wild_beat_and_the_ratio_counts_it():
    ds = made_beats(32, (1,), noise_uv=0)
    ds = with_shape(ds.assign(ecg=0 * ds.ecg), np.full(114, 10))
    ds.ecg[0, 0, 8] += 100
    result = one(ds.twa.llr())
    assert result.amplitude == pytest.approx(10, rel=1e-5)
    assert result.statistic == pytest.approx((31 * 10 + 2 * 100) / (2 * 100), rel=1e-5)


def test_changes_beside_a_bad_beat_are_left_out():
    ds = with_shape(noise_beats(32, 1), 60 * HANN)
    z = np.diff(low_passed(ds, WHOLE_MS)[0], axis=0) * plain.signs(32)[1:, None]
    waveform = one(with_bad(ds, [10]).twa.llr()).waveform.sel(sample=WHOLE_MS)
    assert_allclose(waveform[0, 0], np.median(np.delete(z, [9, 10], axis=0), axis=0), atol=0.3)


@pytest.mark.parametrize("projection", PROJECTIONS)
def test_a_scheme_is_llr_on_the_components_of_its_projection(projection):
    ds = with_shape(noise_beats(32, 3), 150 * np.array([1, -1, 0.3])[:, None, None] * HANN)
    result, fit = one(ds.twa.llr(projection=projection)), one(ds.twa.project(projection))
    xr.testing.assert_identical(result, one(getattr(twaxr, f"{projection}_llr")(ds)))
    assert projection in fit.weights.attrs.pop("source")  # which `mix` notes
    assert fit.weights.attrs.pop("window") == 32  # by which it knows their windows
    xr.testing.assert_identical(result.weights, fit.weights)
    weights = fit.weights.values[0][:, : 1 if projection in ("pica", "srm") else None]
    ratios = [plain.llr(y)[1] for y in np.tensordot(weights.T, low_passed(ds, THIN_MS), 1)]
    assert_allclose(result.component_statistic[0].dropna("component"), ratios, rtol=3e-3)


def test_only_what_was_detected_goes_back_to_the_leads():
    ds = with_shape(noise_beats(32, 3), 150 * np.array([1, -1, 0.3])[:, None, None] * HANN)
    result = one(ds.twa.pica_llr()).isel(window=0)
    weights = result.weights.values
    a = plain.llr(np.tensordot(weights[:, 0], low_passed(ds, WHOLE_MS), 1))[0]
    expected = np.outer(np.linalg.inv(weights.T)[:, 0], a)
    assert_allclose(result.waveform.sel(sample=WHOLE_MS), expected, atol=0.5)


def test_alternans_from_two_sources_comes_back_whole_after_pca():
    early, late = np.roll(HANN, -6), np.roll(HANN, 6)
    shape_uv = np.array([200 * early, 100 * late, 0 * HANN])
    result = one(with_shape(made_beats(32, [0] * 3, noise_uv=3), shape_uv[:, None]).twa.pca_llr())
    assert (result.component_p_value[0] <= 0.01).values.tolist() == [True, True, False]
    assert_allclose(result.waveform[0], shape_uv, atol=8)


@pytest.mark.parametrize("projection", ["pica", "srm"])
def test_periodic_projections_find_what_no_single_lead_shows(projection):
    ds = made_beats(320, (1, 0), alternans_uv=30, noise_uv=3)
    ds["ecg"] = ds.ecg + np.random.default_rng(1).normal(0, 150, (320, 114)).astype("f4")
    assert one(ds.twa.llr()).detected.mean() < 0.15
    # In so much noise, a gate refuses about one window in a hundred by chance.
    assert one(ds.twa.llr(projection=projection, gates=False)).detected.all()


def test_an_unknown_projection_is_refused_with_the_choices():
    for call in (lambda ds: ds.twa.llr(projection="ica"), lambda ds: ds.twa.project("ica")):
        with pytest.raises(twaxr.UsageError, match="projection must be one of pca, pica, srm"):
            call(made_beats())
