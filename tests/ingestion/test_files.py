import os
import shutil

import numpy as np
import pytest
import wfdb
import xarray as xr
import zarr

import twaxr
from tests.conftest import DATABASE
from tests.helpers import contents, write_record
from twaxr.ingestion import record_job
from twaxr.model.errors import RecordError
from twaxr.model.schema import BeatType
from twaxr.store.lazy import some_records

PLAIN = DATABASE["plain"]


def own(ds, name):
    """One record, cut to its beats, with its leads in a fixed order."""
    return some_records(ds, np.flatnonzero(ds.record == name)).sortby("lead").compute()


def stream_then(monkeypatch, error):
    """Make the record `long` fail after its first chunk is on disk."""
    stream_beats = record_job.stream_beats

    def failing(recording, *arguments):
        yield from stream_beats(recording, *arguments)
        if recording.duration_s > 1000:
            raise error

    monkeypatch.setattr(record_job, "stream_beats", failing)


@pytest.mark.parametrize("name", ["plain", "long", "brief"])
def test_a_record_and_its_result_do_not_depend_on_its_company(database, store, tmp_path, name):
    alone = twaxr.ingest(database / name, tmp_path / "alone.zarr")
    xr.testing.assert_identical(own(alone, name), own(store, name))
    result, shared = alone.twa.gls().compute(), store.twa.gls().compute()
    xr.testing.assert_identical(result, shared.sel(result.coords))


def test_a_store_grows_by_records_leads_and_beats(database, store, tmp_path):
    path = tmp_path / "grown.zarr"
    twaxr.ingest(database / "plain", path)
    before = contents(path / "ecg/c")
    grown = twaxr.ingest(database, path)
    assert before.items() <= contents(path / "ecg/c").items()
    assert grown.record[0] == "plain"
    for name in DATABASE:
        xr.testing.assert_identical(own(grown, name), own(store, name))


def test_finished_records_are_not_read_again(database, analysed, tmp_path, monkeypatch):
    path = shutil.copytree(analysed / "beats.zarr", tmp_path / "copy.zarr")
    monkeypatch.setattr(record_job, "stream_beats", None)
    twaxr.ingest(database, path)
    assert contents(path) == contents(analysed / "beats.zarr")


def test_an_active_client_does_the_work(database, store, tmp_path, client):
    client.get_task_stream()
    twaxr.analyze([database / "plain", database / "brief"], tmp_path)
    assert len(client.get_task_stream()) >= 2 + 2  # each is read, and analysed
    ds = twaxr.open_store(tmp_path / "beats.zarr")
    xr.testing.assert_identical(own(ds, "plain"), own(store, "plain"))


def test_an_interrupted_record_is_hidden_and_then_finished(database, store, tmp_path, monkeypatch):
    path = tmp_path / "s.zarr"
    twaxr.ingest(database / "plain", path)
    with monkeypatch.context() as patch:
        stream_then(patch, KeyboardInterrupt())
        with pytest.raises(KeyboardInterrupt):
            twaxr.ingest(database / "long", path)
    assert contents(path / "ecg/c/1")
    with pytest.warns(UserWarning, match="1 unfinished record"):
        assert twaxr.open_store(path).record.values.tolist() == ["plain"]
    rows = twaxr.analyze(path, tmp_path / "out")
    assert rows.status.tolist() == ["ok", "error"]
    assert "unfinished" in rows.reason[1]
    finished = twaxr.ingest(database / "long", path)
    xr.testing.assert_identical(own(finished, "long"), own(store, "long"))


@pytest.mark.parametrize("error", [RecordError("Its tape tore."), ZeroDivisionError("tape tore")])
def test_a_record_that_fails_midway_leaves_a_reason_and_no_beats(
    database, tmp_path, monkeypatch, error
):
    stream_then(monkeypatch, error)
    with pytest.warns(UserWarning, match="1 record.* long: .*tape tore"):
        ds = twaxr.ingest([database / "long", database / "plain"], tmp_path / "s.zarr")
    assert ds.complete.values.tolist() == [False, True]
    assert ds.ecg.sel(record="long").isnull().all()


def test_a_failed_record_is_tried_again(tmp_path):
    header = write_record(tmp_path, "r", PLAIN.signal())
    header.with_suffix(".dat").unlink()
    with pytest.warns(UserWarning, match=r"r\.dat is missing"):
        twaxr.ingest(header, tmp_path / "s.zarr")
    write_record(tmp_path, "r", PLAIN.signal())
    ds = twaxr.ingest(header, tmp_path / "s.zarr")
    assert (ds.error.item(), ds.n_beats.item()) == ("", len(PLAIN.beats()[0]))


def test_other_files_or_settings_under_one_name_need_overwrite(tmp_path):
    header, path = write_record(tmp_path, "r", PLAIN.signal()), tmp_path / "s.zarr"
    twaxr.ingest(header, path)
    (path / "README").write_text("mine")
    before = contents(path)
    with pytest.raises(twaxr.StoreError, match="already holds a record r"):
        twaxr.ingest(header, path, baseline="median")
    write_record(tmp_path, "r", PLAIN.signal()[:10_000])
    with pytest.raises(twaxr.StoreError, match="--overwrite"):
        twaxr.ingest(header, path)
    assert contents(path) == before
    assert twaxr.ingest(header, path, overwrite=True).duration == 40
    assert (path / "README").read_text() == "mine"


def test_a_store_that_lost_its_consolidated_metadata_is_not_emptied(database, analysed, tmp_path):
    path = shutil.copytree(analysed / "beats.zarr", tmp_path / "copy.zarr")
    zarr.open_group(path, use_consolidated=False).attrs["study"] = "mine"
    assert twaxr.open_store(path).complete.sum() == len(DATABASE)
    grown = twaxr.ingest(write_record(tmp_path, "new", PLAIN.signal()), path)
    assert (grown.complete.sum(), grown.attrs["study"]) == (len(DATABASE) + 1, "mine")
    assert contents(analysed / "beats.zarr/ecg/c").items() <= contents(path / "ecg/c").items()


def test_a_folder_that_is_no_store_is_never_replaced(database, tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(twaxr.StoreError, match="not a twaxr store"):
        twaxr.ingest(database / "brief", tmp_path, overwrite=True)
    assert list(contents(tmp_path).values()) == [b"mine"]


def test_an_annotator_gives_the_beats_and_their_labels(tmp_path):
    header = write_record(tmp_path, "r", PLAIN.signal())
    samples = np.round(PLAIN.beats()[0][:100] * 250).astype(int)
    wfdb.wrann("r", "atr", samples, ["N"] * 50 + ["V"] + ["N"] * 49, write_dir=str(tmp_path))
    ds = twaxr.ingest(header, tmp_path / "s.zarr", annotator="atr", leads="v5")
    assert (ds.n_beats.item(), ds.annotator.item(), ds.lead.item()) == (100, "atr", "V5")
    assert np.flatnonzero(ds.beat_type[0] != BeatType.NORMAL).tolist() == [50]


def test_nothing_personal_from_a_header_reaches_the_store(tmp_path):
    header = write_record(tmp_path / "in", "r", PLAIN.signal())
    header.write_text(header.read_text() + "# patient: SECRET\n")
    ds = twaxr.ingest(header, tmp_path / "s.zarr")
    text = str([ds.attrs, *(v.values.tolist() for v in ds.values() if v.dtype.kind == "U")])
    assert "r.hea" in text
    assert "SECRET" not in text
    assert str(tmp_path) not in text


def test_another_recording_of_the_same_name_size_and_date_is_noticed(tmp_path):
    for folder, sign in (("a", 1), ("b", -1)):
        write_record(tmp_path / folder, "r", sign * PLAIN.signal())
        for file in (tmp_path / folder).iterdir():
            os.utime(file, (0, 0))
    twaxr.ingest(tmp_path / "a", tmp_path / "s.zarr")
    with pytest.raises(twaxr.StoreError, match="other files"):
        twaxr.ingest(tmp_path / "b", tmp_path / "s.zarr")


def test_a_source_that_went_missing_is_reported_and_its_beats_are_kept(tmp_path):
    folder, store = tmp_path / "in", tmp_path / "out/beats.zarr"
    header = write_record(folder, "a", PLAIN.signal())
    before = own(twaxr.ingest(folder, store), "a")
    header.with_suffix(".dat").unlink()
    write_record(folder, "b", PLAIN.signal())
    rows = twaxr.analyze(folder, store.parent)
    assert rows.status.tolist() == ["error", "ok"]
    assert "a.dat is missing" in rows.reason[0]
    xr.testing.assert_identical(own(twaxr.open_store(store), "a"), before)


def test_an_interrupted_record_that_then_fails_leaves_no_beats(tmp_path, monkeypatch):
    header, path = DATABASE["long"].write(tmp_path, "long"), tmp_path / "s.zarr"
    stream_then(monkeypatch, KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        twaxr.ingest(header, path)
    header.with_suffix(".dat").unlink()
    with pytest.warns(UserWarning, match="is missing"):
        twaxr.ingest(header, path)
    assert not contents(path / "ecg/c")
