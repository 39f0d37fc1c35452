"""A store that changes under its readers, or by other programs, gives nobody another's beats."""

import warnings
from dataclasses import replace

import dask
import numpy as np
import pytest
import xarray as xr
from scipy.io import savemat

import twaxr
from tests.conftest import DATABASE

PLAIN = DATABASE["plain"]


def add(path, **variables):
    with warnings.catch_warnings(action="ignore"):  # of what Zarr has not yet specified
        xr.Dataset(variables).to_zarr(path, mode="a")


@pytest.mark.parametrize("other", [{"seed": 9}, {"leads": ("I", "II", "V5")}])
@pytest.mark.parametrize("name", ["a", "b"])
def test_a_store_that_is_rebuilt_while_it_is_open_is_not_read(tmp_path, name, other):
    ds = twaxr.ingest(PLAIN.write(tmp_path / "in", "b"), tmp_path / "s.zarr")
    replace(PLAIN, **other).write(tmp_path / "in", name)
    twaxr.ingest(tmp_path / "in", tmp_path / "s.zarr", overwrite=True)
    for lazy in (ds.time, 2 * ds.ecg, ds.twa.gls()):
        with pytest.raises(twaxr.StoreError, match="was rebuilt after it was opened"):
            lazy.compute()


def test_one_that_only_grows_is(tmp_path):
    ds = twaxr.ingest(PLAIN.write(tmp_path / "in", "b"), tmp_path / "s.zarr")
    before = ds.compute()
    twaxr.ingest(DATABASE["brief"].write(tmp_path / "in", "a"), tmp_path / "s.zarr")
    xr.testing.assert_identical(ds.compute(), before)


def test_a_rewritten_store_has_new_names_for_dask(store, tmp_path):
    ds, sums = store.sel(record=["plain"], beat=slice(99)), []
    for gain in (1, 2):
        with warnings.catch_warnings(action="ignore"):  # of what Zarr has not yet specified
            ds.assign(ecg=gain * ds.ecg).to_zarr(tmp_path / "copy.zarr", mode="w")
        total = twaxr.open_store(tmp_path / "copy.zarr").ecg.sum()
        sums.append(total if sums else total.persist())
    first, second = dask.compute(*sums)
    assert second == 2 * first != 0


def test_a_corrected_rate_is_not_taken_for_the_same_recording(tmp_path):
    savemat(file := tmp_path / "r.mat", {"val": PLAIN.signal().T.astype("i2")})
    twaxr.ingest(file, tmp_path / "s.zarr", fs=200, units="uV")
    with pytest.raises(twaxr.StoreError, match="other settings"):
        twaxr.ingest(file, tmp_path / "s.zarr", fs=250, units="uV")


def test_a_users_own_variables_grow_with_the_store(tmp_path, caplog):
    path = tmp_path / "s.zarr"
    n_beats = twaxr.ingest(DATABASE["brief"].write(tmp_path, "a"), path).sizes["beat"]
    per_beat = ("record", "beat"), np.ones((1, n_beats))
    add(path, age=("record", [61.5]), site=("record", [0]), mine=per_beat, gains=("lead", [1.0, 2]))
    assert twaxr.open_store(path).age == 61.5
    ds = twaxr.ingest(PLAIN.write(tmp_path, "b"), path)
    np.testing.assert_array_equal([ds.age, ds.site], [[61.5, np.nan], [0, np.nan]])
    np.testing.assert_array_equal(ds.gains, [1, 2, np.nan])
    assert ds.mine.count("beat").values.tolist() == [n_beats, 0]
    assert xr.open_zarr(path).attrs == {"twaxr_store_format": 1}
    assert list(twaxr.analyze(path, tmp_path / "out").status) == ["inconclusive", "ok"]

    assert "age" not in twaxr.ingest(tmp_path / "b.hea", path, overwrite=True)
    assert "Your variable age goes with its store" in caplog.text
