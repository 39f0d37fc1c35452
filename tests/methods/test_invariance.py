"""What holds for every method: the form of the input does not change the result."""

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import twaxr
from tests.helpers import made_beats, refuse_to_compute
from twaxr.methods.registry import METHODS

pytestmark = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


@pytest.fixture(scope="module")
def ds():
    records = [made_beats(230, (1, -0.5, 0.2), 30, seed=1), made_beats(151, (1, 0.5), seed=2)]
    ds = xr.concat(records, "record", join="outer", fill_value={"usable": False})
    return ds.assign(usable=ds.usable & (np.random.default_rng(0).random(ds.usable.shape) > 0.02))


def assert_close(first, second):
    xr.testing.assert_allclose(first.compute(), second.compute(), rtol=1e-4, atol=1e-3)


@given(st.sampled_from([1, 7, 33, 63, 64, 65, 101]), st.integers(1, 3), st.sampled_from([50, -1]))
def test_any_chunking_equals_numpy_input(method, ds, beat, lead, sample):
    chunked = ds.chunk(
        beat=beat if beat > 1 else (1, 1, 228), lead=lead, record=lead, sample=sample
    )
    xr.testing.assert_identical(method(chunked, step=7).compute(), method(ds, step=7).compute())


def test_variables_may_be_chunked_differently(method, ds):
    mixed = ds.assign(ecg=ds.ecg.chunk(beat=37), usable=ds.usable.chunk(beat=90))
    xr.testing.assert_identical(method(mixed).compute(), method(ds).compute())


@given(st.permutations(["beat", "sample", "lead", "record"]), st.booleans())
def test_any_dimension_order(method, ds, order, lazy):
    turned = (ds.chunk(beat=45) if lazy else ds).transpose(*order)
    xr.testing.assert_identical(method(turned).compute(), method(ds).compute())


@given(st.permutations(["L0", "L1", "L2"]))
def test_any_lead_order(method, ds, leads):
    assert_close(method(ds.sel(lead=leads)).sel(lead=ds.lead), method(ds))


@given(st.sampled_from([-3, -1, 0.5, 10]))
def test_scaling_the_ecg_scales_only_the_amplitudes(method, ds, scale):
    result, scaled = method(ds), method(ds.assign(ecg=ds.ecg * scale))
    assert_close(scaled.waveform / scale, result.waveform)
    assert_close(scaled.noise / abs(scale), result.noise)
    assert_close(scaled.statistic, result.statistic)


def test_parity_comes_from_the_beats_number(method, ds):
    result = method(ds, step=1)
    assert_close(method(ds.isel(beat=slice(3, None)), step=1).waveform, result.waveform[:, 3:])
    renumbered = method(ds.assign_coords(beat=ds.beat + 1), step=1)
    assert_close(renumbered.waveform.variable, -result.waveform.variable)


def test_a_single_record_and_lead_may_be_selected(method, ds):
    scalar = method(ds.sel(record="made1", lead="L1"))
    listed = method(ds.sel(record=["made1"], lead=["L1"]))
    xr.testing.assert_identical(scalar.compute(), listed.isel(record=0, lead=0).compute())
    assert scalar.twa.windows().equals(listed.twa.windows())
    assert scalar.twa.records().equals(listed.twa.records())


def test_masked_samples_equal_unusable_beats(method, ds):
    keep = ds.beat % 16 != 0
    expected = method(ds.assign(usable=ds.usable & keep))
    assert_close(method(ds.assign(ecg=ds.ecg.where(keep))).waveform, expected.waveform)


def test_masked_times_are_refused(method, ds):
    with pytest.raises(twaxr.UsageError, match=r"not ds\.where"):
        method(ds.where(ds.beat % 16 != 0)).compute()


def test_a_stale_beat_count_does_not_cut_data_in_memory(method, ds):
    assert_close(method(ds.assign(n_beats=("record", [70, 70]))), method(ds))


def test_a_record_without_the_selected_lead_is_inconclusive(method, store):
    (row,) = method(store.sel(record="plain", lead="I")).twa.records().itertuples()
    assert (row.status, row.n_beats) == ("inconclusive", store.n_beats.sel(record="plain"))
    assert "0% of all beats are usable in the selected leads" in row.reason


def test_the_users_own_labels_are_kept(method, ds):
    result = method(ds.assign_coords(group=("record", ["case", "control"])))
    assert result.group.values.tolist() == ["case", "control"]


def test_building_a_result_computes_nothing(method, ds, analysed):
    with dask.config.set(scheduler=refuse_to_compute):
        stored = twaxr.open_store(analysed / "beats.zarr")
        plain = xr.open_zarr(analysed / "beats.zarr")
        for source in (ds, stored, stored.chunk(beat=99), stored.sel(record="long"), plain):
            result = method(source)
            assert result.waveform.chunks
            assert result.record_detected.chunks is not None
            with pytest.raises(AssertionError, match="something was computed"):
                result.compute()


def test_a_store_gives_the_same_however_it_is_opened(method, store, analysed):
    plain = xr.open_zarr(analysed / "beats.zarr")
    expected = method(store).drop_vars(["error", "notes"]).compute()
    for source in (plain, store.compute()):
        xr.testing.assert_identical(method(source)[list(expected)].compute(), expected)


def test_a_cluster_gives_the_same(method, store, client):
    result = method(store)
    expected = result.compute(scheduler="synchronous")
    xr.testing.assert_identical(result.compute(scheduler=client), expected)


def test_a_result_describes_itself_and_can_be_saved(method, ds, tmp_path):
    result = method(ds, window=48, alpha=0.05).compute()
    assert (result.attrs["window"], result.attrs["alpha"]) == (48, 0.05)
    assert result.attrs["twaxr_version"] == twaxr.__version__
    assert all(variable.attrs["long_name"] for variable in result.variables.values())
    assert {result[name].units for name in ("amplitude", "waveform", "noise")} == {"uV"}
    result.to_netcdf(tmp_path / "result.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "result.nc"), result)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda ds: ds.drop_isel(beat=9), "consecutive"),
        (lambda ds: ds.isel(beat=slice(None, None, -1)), "consecutive"),
        (lambda ds: ds.sel(sample=slice(0, 400)), "do not select on sample"),
        (lambda ds: ds.drop_vars("usable"), "lacks usable"),
        (lambda ds: ds.drop_vars("beat"), "lacks beat"),
        (lambda ds: ds.expand_dims(trial=2), "may only have"),
        (lambda ds: ds.where(ds.usable), r"not ds\.where"),
        (lambda ds: ds.assign(ecg=ds.ecg.assign_attrs(units="mV")), "convert it to uV"),
        (lambda ds: ds.isel(lead=[]), "no lead"),
        (lambda ds: ds.isel(record=[]), "no record"),
    ],
)
def test_a_dataset_that_would_mislead_is_refused(method, ds, change, words):
    with pytest.raises(twaxr.UsageError, match=words):
        method(change(ds))


@pytest.mark.parametrize(
    "wrong", [{"window": 3}, {"window": 64.5}, {"step": 0}, {"alpha": 1.0}, {"alpha": 5}]
)
def test_a_wrong_parameter_is_named(method, ds, wrong):
    with pytest.raises(twaxr.UsageError, match=f"{next(iter(wrong))} must be"):
        method(ds, **wrong)
