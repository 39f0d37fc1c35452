import json
import shutil

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import twaxr
from tests.conftest import DATABASE
from twaxr.model.schema import BeatType, Rejection


def test_plain_xarray_opens_it_without_warnings(analysed, store):
    plain = xr.open_zarr(analysed / "beats.zarr")
    assert plain.attrs == {"twaxr_store_format": 1}
    assert set(plain.ecg.dims) == {"beat", "sample", "lead", "record"}
    assert (plain.ecg.dtype, plain.ecg.units, plain["sample"].units) == ("float32", "uV", "ms")
    assert plain.usable.dtype == bool
    np.testing.assert_array_equal(plain.ecg.sel(lead="V5"), store.ecg.sel(lead="V5"))


@pytest.mark.parametrize("name", DATABASE)
def test_records_of_any_length_rate_and_leads_lie_side_by_side(store, name):
    record, simulation = store.sel(record=name).compute(), DATABASE[name]
    true_s = simulation.beats()[0]
    assert (record.n_beats, record.source_fs) == (len(true_s), simulation.fs)
    assert_allclose(record.time[: len(true_s)], true_s, atol=0.015)
    assert set(record.lead[record.has_lead].values) == set(simulation.leads)

    padding = (record.beat >= record.n_beats) | ~record.has_lead
    assert (record.ecg.sel(sample=0).isnull() == padding).all()
    assert ((record.rejection == Rejection.PADDING) == padding).all()
    assert not (record.usable & padding).any()
    assert record.time[len(true_s) :].isnull().all()
    assert (record.beat_type[len(true_s) :] == BeatType.PADDING).all()


def test_padding_has_no_files(analysed):
    files = [path for path in (analysed / "beats.zarr/ecg/c").rglob("*") if path.is_file()]
    assert len(files) == 2 + 3 + 2 + 2  # one per lead, but `long` has two chunks of one lead


def test_only_the_beats_are_lazy(store):
    lazy = {name for name, variable in store.items() if variable.chunks}
    assert lazy == {name for name, variable in store.items() if "beat" in variable.dims}


def test_a_newer_format_is_refused(analysed, tmp_path):
    copy = shutil.copytree(analysed / "beats.zarr", tmp_path / "copy.zarr")
    root = json.loads((copy / "zarr.json").read_text())
    root["attributes"]["twaxr_store_format"] = 2
    (copy / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(twaxr.StoreError, match="upgrade twaxr"):
        twaxr.open_store(copy)


@pytest.mark.parametrize(("name", "words"), [("gone", "does not exist"), ("", "not a twaxr store")])
def test_what_is_no_store_is_refused(tmp_path, name, words):
    with pytest.raises(twaxr.StoreError, match=words):
        twaxr.open_store(tmp_path / name)


def test_a_damaged_chunk_is_not_read_as_data(analysed, tmp_path):
    copy = shutil.copytree(analysed / "beats.zarr", tmp_path / "copy.zarr")
    for chunk in (path for path in (copy / "ecg/c").rglob("*") if path.is_file()):
        content = bytearray(chunk.read_bytes())
        content[len(content) // 2] ^= 1
        chunk.write_bytes(content)
    with pytest.raises(twaxr.StoreError, match="damaged"):
        twaxr.open_store(copy).ecg.sum().compute()
    rows = twaxr.analyze(copy, tmp_path / "out")
    assert (rows.status == "error").all()
    assert rows.reason.str.contains("damaged; delete").all()


def test_a_record_that_has_lost_a_file_is_not_judged_by_the_rest(analysed, tmp_path):
    copy = shutil.copytree(analysed / "beats.zarr", tmp_path / "copy.zarr")
    (copy / "ecg/c/1/0/1/0").unlink()  # the second chunk of `long`
    rows = twaxr.analyze(copy, tmp_path / "out").set_index("record")
    assert rows.index[rows.status == "error"].tolist() == ["long"]
    assert "lost the file" in rows.reason["long"]


def test_a_single_record_can_be_masked(store):
    record = store.sel(record="plain")
    assert record.where(record.time > 50).time.min().compute() == pytest.approx(50, abs=1)


def test_an_output_folder_points_to_its_store(analysed, tmp_path):
    with pytest.raises(twaxr.StoreError, match=r"beats\.zarr"):
        twaxr.open_store(analysed)
    with pytest.raises(twaxr.UsageError, match=r"beats\.zarr"):
        twaxr.analyze(analysed, tmp_path)


def test_a_copy_with_other_chunks_opens_but_is_not_extended(analysed, database, store, tmp_path):
    plain = xr.open_zarr(analysed / "beats.zarr", chunks=None).sel(
        record=["plain"], beat=slice(200)
    )
    chunks = {"ecg": {"chunks": (1, 1, 64, 114)}}
    with pytest.warns(UserWarning, match="Consolidated metadata"):
        plain.drop_encoding().to_zarr(tmp_path / "copy.zarr", encoding=chunks)
    copy = twaxr.open_store(tmp_path / "copy.zarr")
    np.testing.assert_array_equal(copy.ecg, store.ecg.sel(record=["plain"], beat=slice(200)))
    with pytest.raises(twaxr.StoreError, match="rewritten by another program"):
        twaxr.ingest(database / "brief", tmp_path / "copy.zarr")
