"""Runs that are killed, interrupted, doubled or out of disk lose nothing."""

import shutil
import signal
import subprocess
import sys
from functools import partial

import pytest
import xarray as xr

import twaxr
from tests.helpers import assert_same_results, contents, wait_for
from twaxr.ingestion import record_job
from twaxr.output import files
from twaxr.store import lock
from twaxr.store.catalogue import Catalogue
from twaxr.store.location import Location

resource = pytest.importorskip("resource")

RESULTS = {"results.nc", "report.html", "records.csv", "windows.csv", "episodes.csv"}
RESULTS |= {"trend.csv", "rates.csv", "leads.csv"}


def names_in(folder):
    return {path.name for path in folder.iterdir()}


def start(*arguments, **options):
    command = [sys.executable, "-m", "twaxr", *map(str, arguments)]
    return subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, **options
    )


@pytest.mark.parametrize(
    ("number", "sign"),
    [
        (signal.SIGKILL, "beats.zarr/zarr.json"),
        (signal.SIGKILL, "beats.zarr/ecg/c"),
        (signal.SIGKILL, "results.zarr/.parts/ledger.json"),
        (signal.SIGINT, "beats.zarr/ecg/c"),
    ],
)
def test_the_same_command_resumes(database, analysed, tmp_path, number, sign):
    # A shell makes its background jobs ignore SIGINT.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    run = start("analyze", database, "-o", tmp_path, preexec_fn=heed)
    wait_for((tmp_path / sign).exists)
    run.send_signal(number)
    said = run.communicate()[1]
    assert run.returncode == (130 if number == signal.SIGINT else -number)
    assert ("interrupted" in said, "Traceback" in said) == (number == signal.SIGINT, False)
    assert not RESULTS & names_in(tmp_path)
    twaxr.analyze(database, tmp_path)
    assert_same_results(tmp_path, analysed)
    assert names_in(tmp_path) == {"beats.zarr", "results.zarr", *RESULTS}


def test_worker_processes_give_what_threads_give_and_say_nothing(database, analysed, tmp_path):
    run = start("analyze", database, "-o", tmp_path, "--workers", 2)
    said = run.communicate()[1]
    assert (run.returncode, [line for line in said.splitlines() if "compil" not in line]) == (0, [])
    assert_same_results(tmp_path, analysed)


def test_a_kill_while_the_results_are_moved_into_place_is_resumed(database, analysed, tmp_path):
    out = shutil.copytree(analysed, tmp_path / "out")
    (out / files._ASIDE).mkdir()
    (out / "records.csv").rename(out / files._ASIDE / "records.csv")
    twaxr.analyze(database, out)
    assert_same_results(out, analysed)


@pytest.mark.parametrize("n_writes", [0, 1, 3, 15])
def test_an_interrupted_extension_harms_nothing(database, tmp_path, monkeypatch, n_writes):
    path = tmp_path / "s.zarr"
    before = twaxr.ingest(database / "plain", path).compute()
    left, write = iter(range(n_writes)), sys.modules[Catalogue.__module__]._write

    def failing(*arguments):
        if next(left, None) is None:
            raise KeyboardInterrupt
        write(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr("twaxr.store.catalogue._write", failing)
        with pytest.raises(KeyboardInterrupt):
            twaxr.ingest(database / "long", path)  # a new lead, and more beats
    assert twaxr.analyze(path, tmp_path / "out").status[0] == "ok"
    after = twaxr.ingest(database / "long", path)
    xr.testing.assert_identical(after.sel(before.coords).compute(), before)
    assert after.complete.all()


@pytest.mark.parametrize(("stored", "words"), [(False, "cannot be written"), (True, "The results")])
def test_a_full_disk_is_reported_and_the_run_can_be_repeated(
    database, analysed, tmp_path, stored, words
):
    if stored:
        shutil.copytree(analysed / "beats.zarr", tmp_path / "beats.zarr")

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    run = start("analyze", database, "-o", tmp_path, preexec_fn=limit_files)
    said = run.communicate()[1]
    assert (run.returncode, "Traceback" in said) == (2, False)
    assert words in said
    assert "same command again" in said
    assert "results.nc" not in names_in(tmp_path)
    twaxr.analyze(database, tmp_path)
    assert_same_results(tmp_path, analysed)


def test_a_second_writer_is_refused(database, analysed, tmp_path):
    out = shutil.copytree(analysed, tmp_path / "out")
    with lock.locked(Location.of(out / "beats.zarr")):
        for call in (
            twaxr.ingest,
            lambda source, store, **o: twaxr.analyze(source, store.parent, **o),
        ):
            with pytest.raises(twaxr.StoreError, match="Another twaxr"):
                call(database, out / "beats.zarr", overwrite=True)
    with lock.locked(Location.of(out)), pytest.raises(twaxr.StoreError, match="Another twaxr"):
        twaxr.analyze(out / "beats.zarr", out, overwrite=True)
    assert contents(out) == contents(analysed)


def test_a_lost_file_is_never_read_as_padding_and_ingest_mends_it(
    database, analysed, tmp_path, monkeypatch
):
    path = shutil.copytree(analysed / "beats.zarr", tmp_path / "copy.zarr")
    (path / "usable/c/1/0/1").unlink()  # the second chunk of `long`
    with pytest.raises(twaxr.StoreError, match=r"long has lost the file .*usable/c/1/0/1"):
        twaxr.open_store(path).twa.gls().compute()
    read, stream_beats = [], record_job.stream_beats
    monkeypatch.setattr(
        record_job, "stream_beats", lambda r, *a: read.append(r) or stream_beats(r, *a)
    )
    mended = twaxr.ingest(database, path)
    assert [recording.duration_s for recording in read] == [2400]
    xr.testing.assert_identical(
        mended.compute(), twaxr.open_store(analysed / "beats.zarr").compute()
    )


@pytest.mark.parametrize("name", sorted(RESULTS))
def test_overwrite_spares_a_file_of_the_same_name_that_twaxr_did_not_write(
    database, tmp_path, name
):
    (tmp_path / name).write_text("record,age\n")
    with pytest.raises(twaxr.UsageError, match=f"did not write .*{name}"):
        twaxr.analyze(database, tmp_path, overwrite=True)
    assert list(contents(tmp_path).values()) == [b"record,age\n"]
