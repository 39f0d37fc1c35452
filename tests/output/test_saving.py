import threading

import pandas as pd
import pytest
import xarray as xr
from xarray.backends.netCDF4_ import NetCDF4ArrayWrapper

import twaxr
from tests.helpers import contents, made_beats, quick

pytestmark = pytest.mark.parametrize("name", ["result.zarr", "result.nc"])


def opened(path):
    return xr.load_dataset(path, engine="zarr" if path.suffix == ".zarr" else "netcdf4")


@pytest.mark.parametrize("method", ["gls", "spectral", "mma"])
def test_plain_xarray_opens_what_was_saved(name, method, store, tmp_path):
    result = quick(method)(store.assign_coords(site=("record", list("äbcd"))))
    result.twa.save(tmp_path / "new" / name)
    again, result = opened(tmp_path / "new" / name), result.compute()
    xr.testing.assert_equal(again, result)
    for table in ("records", "windows", "episodes"):
        pd.testing.assert_frame_equal(
            *(getattr(r.twa, table)() for r in (again, result)), check_like=True
        )
    again.twa.save(tmp_path / name)
    xr.testing.assert_equal(opened(tmp_path / name), result)


def test_one_record_a_projection_and_no_windows_on_a_cluster(name, store, tmp_path, client):
    one = store.sel(record="plain")
    for result in (one.twa.gls(), one.twa.project("pca", window=None), made_beats(9).twa.gls()):
        result.twa.save(tmp_path / name, overwrite=True)
        xr.testing.assert_equal(opened(tmp_path / name), result.compute())


def test_no_worker_writes_netcdf(name, store, tmp_path, client, monkeypatch):
    writers, write = set(), NetCDF4ArrayWrapper.__setitem__

    def watched(*args):
        writers.add(threading.current_thread())
        write(*args)

    monkeypatch.setattr(NetCDF4ArrayWrapper, "__setitem__", watched)
    store.twa.gls().twa.save(tmp_path / name)
    assert writers == ({threading.current_thread()} if name.endswith(".nc") else set())


def test_nothing_is_lost(name, tmp_path):
    ds, path = made_beats(), tmp_path / name
    ds.twa.gls().twa.save(path)
    before = contents(tmp_path)
    with pytest.raises(twaxr.UsageError, match="overwrite=True"):
        ds.twa.gls().twa.save(path)
    with pytest.raises(twaxr.UsageError, match="time must rise"):
        ds.assign(time=-ds.time).twa.gls().twa.save(path, overwrite=True)
    assert contents(tmp_path) == before


def test_only_results_are_saved_or_replaced(name, tmp_path):
    ds, path = made_beats(), tmp_path / name
    path.write_text("mine")
    with pytest.raises(twaxr.UsageError, match="is not replaced"):
        ds.twa.gls().twa.save(path, overwrite=True)
    with pytest.raises(twaxr.UsageError, match=r"must end in \.zarr"):
        ds.twa.gls().twa.save(path.with_suffix(".csv"))
    with pytest.raises(twaxr.UsageError, match=r"twaxr\.ingest"):
        ds.twa.save(path)
