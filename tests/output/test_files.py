import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import twaxr
from tests.helpers import made_beats

COLUMNS = {
    "records": "record method status reason n_beats usable_fraction detected p_value amplitude_uv "
    "lead heart_rate_bpm peak_time_s n_episodes n_windows n_judged_windows notes "
    "limit_uv judged_s judged_fraction burden onset_heart_rate_bpm amplitude_low_uv "
    "amplitude_high_uv level_uv level_low_uv level_high_uv",
    "windows": "record method start_s end_s status heart_rate_bpm statistic p_value detected "
    "amplitude_uv noise_uv lead onset_s offset_s n_reversals onset_beat offset_beat",
    "episodes": "record method lead start_s end_s n_beats amplitude_uv heart_rate_bpm p_value "
    "amplitude_low_uv amplitude_high_uv peak_ms n_reversals",
    "leads": "record method start_s end_s lead amplitude_uv amplitude_low_uv amplitude_high_uv "
    "peak_ms",
}


@pytest.mark.parametrize("name", COLUMNS)
def test_each_file_is_the_accessors_table(analysed, store, name):
    written, table = pd.read_csv(analysed / f"{name}.csv"), getattr(store.twa.gls().twa, name)()
    assert list(written) == list(table) == COLUMNS[name].split()
    assert written.record.tolist() == table.record.tolist()
    for column in table.select_dtypes("number"):
        np.testing.assert_allclose(
            written[column], table[column].astype(float), rtol=1e-4, atol=6e-4
        )


def test_results_nc_holds_each_methods_whole_result(analysed, store):
    written = xr.load_dataset(analysed / "results.nc", group="gls")
    result = store.twa.gls().compute()
    xr.testing.assert_equal(written, result)
    assert written.attrs == result.attrs
    assert written.waveform.attrs == result.waveform.attrs
    assert (written.detected.dtype, written.status.dtype) == (bool, np.uint8)
    assert written.twa.episodes().equals(result.twa.episodes())


def test_results_nc_has_none_of_the_strings_that_crash_a_second_opening(analysed):
    with netCDF4.Dataset(analysed / "results.nc") as file:
        kinds = {v.dtype for group in (file, file["gls"]) for v in group.variables.values()}
    assert np.dtype("S1") in kinds
    assert str not in kinds


def test_the_root_of_results_nc_holds_the_verdicts(analysed):
    tree = xr.load_datatree(analysed / "results.nc")
    root = tree.to_dataset().sel(detector="gls")
    assert list(tree.children) == ["gls"]
    assert (root.twaxr_version, root.twaxr_result_format) == (twaxr.__version__, 1)
    assert root.record[root.detected].values.tolist() == ["long", "site2/alternans"]
    assert root.status.sel(record="brief") == "inconclusive"
    found = root.sel(record="site2/alternans")
    assert abs(found.waveform).max() == found.amplitude == abs(found.waveform.sel(lead="V5")).max()


def test_could_not_tell_is_never_no_alternans():
    ds = made_beats(128)
    ds.usable[0, :, 64::2] = False
    windows = ds.twa.gls(step=64).twa.windows()
    assert windows.status.tolist() == ["ok", "too_few_usable_beats"]
    assert windows.detected.tolist() == [False, pd.NA]
    records = ds.sel(beat=slice(64, None)).twa.gls().twa.records()
    assert records.status[0] == "inconclusive"
    assert "50% of all beats are usable" in records.reason[0]
    assert records[["detected", "p_value", "amplitude_uv"]].isna().all(axis=None)


def test_tables_need_a_result():
    with pytest.raises(twaxr.UsageError, match="a method's result"):
        made_beats().twa.records()


@pytest.mark.parametrize(
    "change",
    [
        lambda result: result.sel(lead="L1"),
        lambda result: result.isel(window=0),
        lambda result: result.isel(window=slice(2)),
        lambda result: result.where(result.detected),
    ],
)
def test_a_part_of_a_result_is_not_passed_off_as_the_whole(change):
    result = made_beats(gains=(1, 0), alternans_uv=100).twa.gls().compute()
    with pytest.raises(twaxr.UsageError, match="before the method"):
        change(result).twa.records()


def test_netcdf_files_keep_to_cf(analysed, tmp_path):
    xr.load_dataset(analysed / "results.nc", group="gls").twa.save(tmp_path / "own.nc")
    for path, status in ((analysed / "results.nc", "gls/status"), (tmp_path / "own.nc", "status")):
        with netCDF4.Dataset(path) as file:
            assert file.Conventions.startswith("CF-")
            assert file[status].flag_values.dtype == file[status].dtype
