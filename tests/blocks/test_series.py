import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import periodogram

import twaxr
from tests.helpers import HANN, made_beats, one, refuse_to_compute, with_bad
from twaxr.windows.kl import fixed_basis

BLOCKS = twaxr.alternation, twaxr.beat_spectrum


def series(shape=(3, 300), size=2, first=0, seed=0):
    numbers = first + np.arange(shape[1])
    values = np.random.default_rng(seed).normal(size=shape) + size / 2 * (-1) ** numbers
    time = "beat", 0.5 * numbers, {"units": "s"}
    labels = {"dose": np.arange(shape[0]), "beat": numbers, "time": time}
    return xr.DataArray(values, labels, ("dose", "beat"), attrs={"units": "mmHg"})


@given(st.integers(0, 3), st.integers(16, 41), st.integers(1, 50), st.integers(5, 120))
def test_the_difference_is_even_minus_odd_by_number_in_any_chunks(first, window, step, chunk):
    x = series((2, 120), first=first)
    x = x.where(x.beat % 7 != 3)
    found = twaxr.alternation(x.T.chunk(beat=chunk, dose=1), window, step).compute()
    assert list(found.window) == list(range(first, first + 121 - window, step))
    last = int(found.window[-1])
    own = x.sel(beat=slice(last, last + window - 1))
    even, odd = (own.where(own.beat % 2 == parity).mean("beat") for parity in (0, 1))
    assert_allclose(found.difference.sel(window=last), even - odd)
    assert found.time[-1] == own.time.mean()
    xr.testing.assert_allclose(found, twaxr.alternation(x, window, step))


@pytest.mark.parametrize("block", BLOCKS)
def test_a_block_is_as_lazy_as_its_series_and_has_few_tasks(block):
    x = series((1, 40_000))
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = block(x.chunk(beat=4001), step=3)
    (values,) = dask.optimize((lazy["p_value"] if block is twaxr.alternation else lazy).data)
    assert values.npartitions == 10
    assert len(values.__dask_graph__()) < 30 * 10
    assert not block(series()).chunks


def test_a_small_step_does_not_make_huge_chunks():
    x = series((40, 4000))
    found = twaxr.alternation(x.chunk(), step=1).difference
    assert max(found.chunksizes["window"]) * 40 * 64 <= 4e6
    assert_allclose(found[:, ::32], twaxr.alternation(x).difference)


def test_results_have_units_and_times():
    found, spectrum = series().twa.alternation(), series().twa.beat_spectrum()
    units = [own.units for own in (*found.values(), found.time, found.start, spectrum)]
    assert units == ["mmHg", "mmHg", "1", "s", "s", "mmHg2"]
    assert (spectrum.start[1], spectrum.end[1]) == (32, 95.5)


@pytest.mark.parametrize("window", [16, 64])
@pytest.mark.parametrize("missing", ["none", "scattered", "a run"])
def test_p_values_and_errors_hold_under_noise(window, missing):
    x = series((6000, window), size=0)
    lost = {
        "none": np.zeros(x.shape, bool),
        "scattered": np.random.default_rng(1).random(x.shape) < 0.25,
        "a run": np.broadcast_to(abs(x.beat - window / 2) < window / 5, x.shape),
    }[missing]
    found = twaxr.alternation(x.where(~lost), window).dropna("dose")
    assert 0.03 < (found.p_value < 0.05).mean() < 0.06
    assert (found.p_value < 0.01).mean() < 0.014
    assert (found.error**2).mean() == pytest.approx(found.difference.values.var(), rel=0.06)


def test_breathing_and_drift_neither_feign_nor_hide_alternation():
    x = series((500, 64), size=0)
    slow = 5 * np.sin(2 * np.pi * 0.22 * x.beat + x.dose) + 0.2 * x.beat
    assert (twaxr.alternation(x + slow).p_value < 0.05).mean() < 0.06
    assert (twaxr.alternation(x + slow + 0.75 * (-1) ** x.beat).p_value < 0.05).mean() > 0.9


def test_without_noise_only_a_difference_is_significant():
    x = xr.DataArray([[0.1] * 63, [0] * 63, [*[1, 2] * 31, 1]], dims=("kind", "beat"))
    p_value = twaxr.alternation(x, 63).p_value[:, 0]
    assert p_value[:2].min() > 0.99
    assert p_value[2] < 1e-12


def test_the_spectrum_is_the_periodogram():
    x = series((1, 128))
    frequency, power = periodogram(x[0].values, return_onesided=False, scaling="spectrum")
    found = twaxr.beat_spectrum(x).squeeze()
    assert_allclose(found.frequency, abs(frequency[:65]))
    assert_allclose(found, power[:65], atol=1e-12)


@pytest.mark.parametrize("window", [32, 33])
def test_a_beat_that_is_left_out_does_not_change_steady_alternation(window):
    x = xr.DataArray(100 + 3 * (-1) ** np.arange(window), dims="beat")
    peak = twaxr.beat_spectrum(x.where(x.beat % 5 > 0), window).sel(frequency=0.5)
    assert_allclose(peak, 9, rtol=0.002)


@pytest.mark.parametrize("block", BLOCKS)
def test_too_few_beats_or_one_parity_alone_give_nan(block):
    x = series((3, 64))
    x = x.where([x.beat.values < 31, x.beat.values % 2 == 0, x.beat.values < 32] * (x * 0 + 1))
    found = block(x, 64)
    found = found.p_value if isinstance(found, xr.Dataset) else found.isel(frequency=-1)
    assert found.isnull().values.ravel().tolist() == [True, True, False]


def test_a_record_gives_the_same_windows_alone_and_beside_a_longer_one(store):
    alone, among = (
        twaxr.alternation(ds.twa.features().st_level).sel(record="plain", lead="II").compute()
        for ds in (store.sel(record=["plain"]).twa.trim(), store)
    )
    xr.testing.assert_allclose(alone, among.dropna("window"))


@pytest.mark.parametrize("block", BLOCKS)
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda x: x.rename(beat="n"), "no dimension beat, only .dose, n."),
        (lambda x: x.drop_sel(beat=7), "beats missing .* 8 follows 6"),
        (lambda x: x.isel(beat=slice(None, None, -1)), "out of order"),
        (lambda x: x.assign_coords(beat=x.time.values), "the beats' numbers"),
        (lambda x: x.isel(beat=slice(20)), "20 beats, too few"),
        (lambda x: x.to_dataset(name="x"), "Select a variable"),
        (lambda x: x.astype(str), "real numbers"),
    ],
)
def test_what_is_no_series_is_refused(block, change, words):
    with pytest.raises(twaxr.UsageError, match=words):
        block(change(series()))


def test_a_kl_series_goes_in():
    series = with_bad(made_beats(alternans_uv=40, noise_uv=1), [5]).twa.kl_series()
    found = twaxr.alternation(series).sel(lead="L0").mean("window").squeeze()
    assert_allclose(found.difference, 40 * fixed_basis()[:4] @ HANN, atol=1)
    assert twaxr.beat_spectrum(series).time[0, 0] == pytest.approx(0.8 * 127 / 2)


def test_a_demodulated_series_goes_in():
    ds = made_beats(400, [1], noise_uv=1)
    size_uv = 30 + 10 * np.sin(2 * np.pi * ds.beat / 64)
    ds["ecg"] = ds.ecg + size_uv * (-1) ** ds.beat * xr.DataArray(HANN, dims="sample")
    rms = ds.twa.demodulation().set_coords("start").rms
    spectrum = twaxr.beat_spectrum(rms).isel(record=0, window=2).compute()
    assert (spectrum.idxmax("frequency"), spectrum.start) == (1 / 64, 0.8 * 128)
    assert abs(twaxr.alternation(rms).difference).max() < 0.5
    with pytest.raises(twaxr.UsageError, match="only with step=1"):
        twaxr.alternation(ds.twa.demodulation(step=2).rms)


def test_the_spectral_method_is_the_spectrum_of_its_windows():
    ds = with_bad(made_beats(300, alternans_uv=20), [3, 40, 41]).isel(beat=slice(1, None))
    beats, result = ds.twa.in_windows(127, 15), one(ds.twa.spectral(window=127, step=15))
    spectrum = twaxr.beat_spectrum(beats).mean("sample").isel(record=0)
    assert_allclose(spectrum.transpose(*result.spectrum.dims), result.spectrum, 1e-3, 1e-6)
    assert_allclose(spectrum.start, result.start)
    with pytest.raises(twaxr.UsageError, match="in windows of 127 beats"):
        twaxr.beat_spectrum(beats, window=64)
