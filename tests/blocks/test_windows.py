import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import twaxr
from tests.helpers import HANN, made_beats, noise_beats, refuse_to_compute, with_bad, with_shape


def test_they_are_what_a_method_gets(store):
    @twaxr.method(window=32, step=7, gates=False)
    def signed_mean(beats):
        waveform = 2 * (beats * beats.sign).mean("beat")
        rr = beats.rr.mean("beat")
        return xr.Dataset({"waveform": waveform, "statistic": rr, "p_value": 0 * rr + 1})

    ds = store.twa.between(11, 100)
    with dask.config.set(scheduler=refuse_to_compute):
        beats = twaxr.in_windows(ds, window=32, step=7)
        waveform = 2 * (beats * beats.sign).mean("beat")
    assert beats.dims == ("record", "window", "beat", "sample", "lead")
    assert (beats.units, beats.time.units) == ("uV", "s")
    result, waveform = signed_mean(ds).compute(), waveform.compute()
    assert result.n_judged_windows.sum() > 20
    expected = result.waveform.sel(sample=beats.sample).transpose(*waveform.dims)
    assert_allclose(waveform.fillna(0), expected.fillna(0), atol=1e-3)
    assert_allclose(beats.rr.mean("beat"), result.statistic, rtol=1e-5)
    assert_allclose(beats.time, (result.start + result.end) / 2)


@pytest.mark.parametrize("rr_s", [0.3, 0.8, 2.5])
@pytest.mark.parametrize("segment", ["st_t", "st", "t", "qrs", (100, 600)])
def test_the_whole_segment_is_there_at_any_rate(rr_s, segment):
    ds = made_beats(64, rr_s=rr_s)
    waveform = ds.twa.spectral(window=64, segment=segment, gates=False).waveform.compute()
    held = ds.twa.in_windows(segment=segment).dropna("sample").sample
    assert list(held) == list(waveform.sample[waveform[0, 0, 0] != 0])


def test_an_unusable_beat_keeps_its_place_in_any_chunks():
    ds = with_bad(made_beats(100, alternans_uv=50), [20]).isel(beat=slice(3, None))
    beats = ds.twa.in_windows(33, 11)
    assert np.flatnonzero(beats[0, 0, :, 10, 0].isnull()).tolist() == [17]
    assert beats.sign[0, :2, 0].values.tolist() == [-1, 1]
    xr.testing.assert_identical(
        ds.transpose().chunk(beat=9).twa.in_windows(33, 11).compute(), beats
    )
    difference = twaxr.alternation(beats).difference.sel(lead="L0", sample=240)
    assert difference.mean() == pytest.approx(50, abs=5)
    alone = twaxr.alternation(beats.isel(window=0)).difference.sel(lead="L0", sample=240)
    assert_allclose(alone, difference[:, :1])


def test_each_windows_weights_apply_to_that_window():
    ds = with_shape(noise_beats(200, 3), np.outer([40, -20, 0], HANN)[:, None])
    ds = with_bad(ds, slice(0, 40), lead=2).chunk(beat=51)
    with dask.config.set(scheduler=refuse_to_compute):
        beats, fit = ds.twa.in_windows(32), ds.twa.project("pica", window=32)
        mixed = beats.twa.mix(fit.weights)
    assert mixed.dims == beats.dims
    expected = (beats * fit.weights).sum("lead", min_count=1).transpose(..., "component")
    assert_allclose(mixed, expected, atol=1e-3)
    assert mixed.sel(window=0, sample=240).notnull().all("beat").values.tolist() == [[1, 1, 0]]
    size = twaxr.alternation(mixed.sel(sample=240))
    assert (abs(size.difference / size.error).mean("window").argmax("lead") == 0).all()


@pytest.mark.parametrize("other", [{"window": 64, "step": 16}, {"window": 32, "step": 8}])
def test_weights_of_other_windows_are_refused(other):
    ds = noise_beats(200, 2)
    with pytest.raises(twaxr.UsageError, match="fitted to other windows"):
        twaxr.mix(ds.twa.in_windows(**other), ds.twa.project("pca", window=32).weights)
