import shutil

import pytest
import xarray as xr

import twaxr


def test_read_gives_what_a_store_gives(database, store):
    ds = twaxr.read(database)
    assert not ds.chunks
    xr.testing.assert_identical(ds, store.compute().drop_attrs(deep=False))


def test_xarray_opens_a_recording(database):
    expected = twaxr.read(database / "plain.hea", leads="V5")
    with xr.open_dataset(database / "plain.hea", engine="twaxr", leads="V5") as ds:
        xr.testing.assert_identical(ds, expected)
    for option in ("decode_times", "decode_cf", "mask_and_scale"):
        with xr.open_dataset(database / "plain.hea", leads="V5", **{option: False}) as ds:
            xr.testing.assert_identical(ds, expected)
    guessed = xr.open_dataset(
        database / "plain.hea", chunks={"beat": 50}, drop_variables="rejection"
    )
    assert (guessed.chunksizes["beat"][0], "rejection" in guessed) == (50, False)
    assert guessed.twa.gls().twa.records().status.item() == "ok"


def test_too_much_is_refused_before_it_is_read(database, monkeypatch):
    monkeypatch.setattr("twaxr.ingestion.record_job.stream_beats", None)
    with pytest.raises(twaxr.UsageError, match=r"max_gb is 0.001; use twaxr.ingest"):
        twaxr.read(database, max_gb=0.001)


def test_an_unreadable_record_warns_beside_others_and_raises_alone(database, tmp_path):
    for name in ("plain.hea", "brief.hea", "brief.dat"):
        shutil.copy(database / name, tmp_path)
    with pytest.warns(UserWarning, match="1 record.* plain"):
        assert (twaxr.read(tmp_path).n_beats > 0).values.tolist() == [True, False]
    with pytest.raises(twaxr.UsageError, match=r"plain\.dat"):
        twaxr.read(tmp_path / "plain.hea")
