import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import twaxr
from tests.helpers import made_beats, refuse_to_compute, with_bad
from twaxr.model.schema import SAMPLE_MS

SIGN = (-1) ** np.arange(80)[:, None]


def bump(centre_ms, width_ms):
    return np.exp(-0.5 * ((SAMPLE_MS - centre_ms) / width_ms) ** 2)


def drawn(t_uv=400, peak_ms=283, st_uv=0, offset_uv=0):
    """Eighty beats, with a QRS of 1000 uV and an ST segment that fades under the T wave."""
    st_segment = (SAMPLE_MS > 40) / (1 + np.exp((SAMPLE_MS - 220) / 15))
    beat = 1000 * bump(0, 10) + st_uv * st_segment + t_uv * bump(peak_ms, 40) + offset_uv
    ds = made_beats(80, [1], noise_uv=0)
    return ds.assign(ecg=ds.ecg * 0 + beat.astype(np.float32))


@given(st.sampled_from([-300, 100, 900]), st.floats(260, 330), st.floats(-500, 500))
def test_each_feature_has_its_true_size(t_uv, peak_ms, offset_uv):
    found = drawn(t_uv, peak_ms, offset_uv=offset_uv).twa.features()
    assert_allclose(found.t_peak, peak_ms, atol=0.5)
    assert_allclose(found.t_amplitude, t_uv, rtol=0.01)
    assert_allclose(found.t_area, t_uv * 40 * np.sqrt(2 * np.pi), rtol=0.015)
    assert_allclose(found.qrs_amplitude, 1000, rtol=0.01)
    assert_allclose(found.st_level, 0, atol=2.5)
    assert_allclose(found.t_shift, 0, atol=0.01)


def test_a_deep_st_segment_is_not_the_t_wave():
    found = drawn(t_uv=150, peak_ms=300, st_uv=-400).twa.features()
    assert_allclose(found.st_level, -400, atol=2)
    assert_allclose(found.t_peak, 300, atol=5)


@pytest.mark.parametrize("t_uv", [400, -200])
@pytest.mark.parametrize(("lag_ms", "rtol"), [(0.5, 0.03), (10, 0.03), (30, 0.1)])
def test_alternans_of_timing_is_read_in_ms(lag_ms, rtol, t_uv):
    found = drawn(t_uv, 283 + lag_ms / 2 * SIGN).twa.features()
    for name in ("t_shift", "t_peak"):
        assert_allclose(twaxr.alternation(found[name]).difference, lag_ms, rtol=rtol)
    assert_allclose(twaxr.alternation(found.t_amplitude).difference, 0, atol=2)


def test_alternans_of_size_or_level_is_no_lag():
    found = drawn(400 + 50 * SIGN, offset_uv=30 * SIGN * (SAMPLE_MS > 0)).twa.features()
    assert_allclose(found.t_shift, 0, atol=0.05)
    assert_allclose(twaxr.alternation(found.t_amplitude).difference, 160, rtol=0.01)


def test_unusable_beats_are_nan_and_reach_no_other():
    found, clean = with_bad(drawn(), [4, 5, 30]).twa.features(), drawn().twa.features()
    xr.testing.assert_allclose(found, clean.where(~clean.beat.isin([4, 5, 30])), atol=0.01)


def test_a_flat_lead_has_no_times():
    found = drawn().pipe(lambda ds: ds.assign(ecg=0 * ds.ecg)).twa.features()
    assert found[["t_peak", "t_shift"]].count().to_dataarray().sum() == 0
    assert (found.st_level == 0).all()


def test_order_and_chunks_do_not_matter():
    ds = with_bad(made_beats(150, alternans_uv=30), [9], lead=1)
    lazy = ds.transpose("sample", "beat", ...).chunk(beat=13).twa.features()
    xr.testing.assert_allclose(lazy.compute(), ds.twa.features(), atol=1e-3)
    assert ds.isel(record=0, lead=0).twa.features().t_peak.dims == ("beat",)


def test_a_store_stays_lazy_and_labelled(store):
    with dask.config.set(scheduler=refuse_to_compute):
        found = store.assign_coords(group=("record", list("abcd"))).twa.features()
        twaxr.alternation(found.t_shift)
    assert {own.dims for own in found.values()} == {("record", "lead", "beat")}
    assert [own.units for own in found.values()] == ["uV", "uV", "uV ms", "ms", "ms", "uV"]
    assert found.group.dims == ("record",)
    assert_allclose(found.time, store.time)
    assert (found.st_level.notnull() == store.usable).all()


def test_an_animals_times_are_true_ones():
    ds = drawn(peak_ms=283 + 5 * SIGN)
    human = ds.twa.features()
    rabbit = ds.assign(time_scale=("record", [3]), rr=ds.rr / 3, time=ds.time / 3).twa.features()
    for name in ("t_peak", "t_shift", "t_area", "time"):
        assert_allclose(3 * rabbit[name], human[name], rtol=1e-4)


def test_beats_that_were_given_without_a_qrs_have_none():
    beats = drawn().ecg.sel(sample=slice(80, 600)).assign_attrs(units="uV")
    found = twaxr.from_beats(beats, 0.8 * np.arange(80)).twa.features()
    assert found.qrs_amplitude.isnull().all()
    assert found.t_peak.median() == pytest.approx(283, abs=1)


def test_t_peaks_agree_with_the_qt_databases_marks(data):
    from benchmarks.features import t_peak

    figures = t_peak().loc["larger T wave"]
    assert (figures["median size"] < 10).all()
    assert (figures["measured"] > 0.9 * figures["marks"]).all()
