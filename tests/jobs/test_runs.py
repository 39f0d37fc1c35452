"""A study grows, is interrupted and meets bad records, and no work is lost or repeated."""

import logging
import os
import shutil
import signal
import subprocess
import sys
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pandas as pd
import pytest
import xarray as xr

import twaxr
from tests.conftest import DATABASE
from tests.helpers import assert_same_results, contents, wait_for
from twaxr.jobs import report, task
from twaxr.runtime import handout
from twaxr.simulation.record import Simulation

PATIENT = Simulation(duration_s=90, fs=250, leads=("II", "V5"), alternans_uv=50, noise_uv=5)
# The record of 400 uV is the odd one.
METHOD = """
import os, signal, twaxr, xarray as xr

def double(x):
    return 2 * x

@twaxr.method(window=32)
def {name}(beats, scale=None):
    waveform = (scale or abs)({gain} * (beats * beats.sign).mean("beat"))
    peak = abs(waveform).max(["sample", "lead"])
    if peak.max() > 300:
        {deed}
    return xr.Dataset({{"waveform": waveform, "statistic": peak, "p_value": 1e-6 + 0 * peak}})
"""


def patients(folder, **sizes_uv):
    for name, size_uv in sizes_uv.items():
        replace(PATIENT, alternans_uv=size_uv).write(folder / "in", name)
    return folder / "in", folder / "out"


def own_method(folder, gain=2, deed="pass"):
    """Under a name that no other test has imported."""
    name = f"m{abs(hash(folder)) % 10**9}"
    sys.modules.pop(name, None)
    (folder / f"{name}.py").write_text(METHOD.format(name=name, gain=gain, deed=deed))
    return f"{folder / name}.py:{name}"


def amplitudes(rows):
    return dict(zip(rows.record, rows.amplitude_uv, strict=True))


def about(**sizes_uv):
    return pytest.approx(sizes_uv, rel=0.2)


@pytest.fixture
def done(monkeypatch):
    """A function that gives the records analysed since it was last asked."""
    names, write = [], task.Analysis._write

    def watched(self, cases, *args, **kwargs):
        names.extend(case.slot.record for case in cases)
        write(self, cases, *args, **kwargs)

    monkeypatch.setattr(task.Analysis, "_write", watched)
    return lambda: {names.pop() for _ in range(len(names))}


def test_only_what_is_new_or_changed_is_done_again(tmp_path, done, caplog):
    caplog.set_level(logging.INFO, "twaxr")
    source, out = patients(tmp_path, b=50, c=50)
    twaxr.analyze(source, out)
    before = contents(out)
    assert done() == {"b", "c"}
    twaxr.analyze(source, out)
    assert (done(), contents(out)) == (set(), before)

    patients(tmp_path, c=100)
    replace(PATIENT, duration_s=150, leads=("I", "V2"), alternans_lead="I").write(source, "a")
    rows = twaxr.analyze(source, out)
    assert (done(), amplitudes(rows)) == ({"a", "c"}, about(b=50, c=100, a=50))
    assert "1 of 3 record(s) are finished already; 2 to analyse" in caplog.text

    twaxr.analyze(source, tmp_path / "fresh")
    for name in ("results.zarr", "results.nc"):
        grown, fresh = (
            xr.load_dataset(own / name, group="gls") for own in (out, tmp_path / "fresh")
        )
        xr.testing.assert_equal(grown.sel(record=fresh.record, lead=fresh.lead), fresh)


def test_a_correction_costs_its_record_and_a_table_or_a_decision_none(tmp_path, done):
    source, out = patients(tmp_path, a=50, b=50)
    twaxr.analyze(source, out, netcdf=False)
    pd.read_csv(out / "episodes.csv")[:1].assign(decision="reject").to_csv(tmp_path / "d.csv")
    twaxr.review(out, tmp_path / "d.csv")
    done()
    table = pd.DataFrame({"record": ["a", "b"], "age": [61, 55]})
    rows = twaxr.analyze(source, out, table=table, netcdf=False)
    assert (done(), list(rows.age), list(rows.reviewed_detected)) == (
        set(),
        [61, 55],
        [False, True],
    )
    assert list(xr.open_zarr(out / "results.zarr", group="gls").age.values) == [61, 55]

    corrections = pd.DataFrame({"record": ["b"], "start_s": 0, "end_s": 89, "label": "exclude"})
    for given, redone in ((corrections, {"b"}), (None, set())):
        rows = twaxr.analyze(source, out, corrections=given, netcdf=False)
        assert (done(), list(rows.status), list(rows.n_rejected)) == (
            redone,
            ["ok", "inconclusive"],
            [1, 0],
        )
    assert not (out / "results.nc").exists()
    assert twaxr.write_report(out).exists()


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({"window": 32}, "whose window for gls is 64, and not 32"),
        ({"method": "mma"}, "whose choice of methods is gls, and not mma"),
        ({"baseline": "median"}, "whose baseline is spline, and not median"),
        ({"fs": 200}, "whose rate is not given, and not 200"),
        ({"leads": "II"}, "whose choice of leads is all, and not II"),
        ({}, r"results of 3 record\(s\) that are not among these sources"),
    ],
)
def test_another_study_is_refused(database, analysed, tmp_path, other, words):
    out = shutil.copytree(analysed, tmp_path / "out")
    with pytest.raises(twaxr.UsageError, match=f"{words}.*--overwrite"):
        twaxr.analyze(database if other else database / "plain", out, **other)
    assert contents(out) == contents(analysed)


def test_an_edited_method_gives_new_results(tmp_path):
    paths = patients(tmp_path, a=50)
    for gain, size_uv in ((2, 50), (4.0, 100)):
        rows = twaxr.analyze(*paths, method=own_method(tmp_path, gain), report=False)
        assert amplitudes(rows) == about(a=size_uv)


def test_a_store_that_another_program_rewrote_gives_new_results(tmp_path):
    source, out = patients(tmp_path, a=50)
    ds, copy = twaxr.ingest(source, tmp_path / "s.zarr"), tmp_path / "copy.zarr"
    for gain in (2, 4):
        with warnings.catch_warnings(action="ignore"):  # of what Zarr has not yet specified
            ds.assign(ecg=(gain * ds.ecg).assign_attrs(ds.ecg.attrs)).to_zarr(copy, mode="w")
        assert amplitudes(twaxr.analyze(copy, out)) == about(a=50 * gain)


def test_an_interrupted_run_keeps_its_finished_records(
    database, analysed, tmp_path, done, monkeypatch
):
    monkeypatch.setattr(handout, "_TASK_WORK", handout._LEAST_WORK)
    write_part, left = task.write_part, iter(range(2))

    def interrupted(*args):
        if next(left, None) is None:
            raise KeyboardInterrupt
        write_part(*args)

    with monkeypatch.context() as patch:
        patch.setattr(task, "write_part", interrupted)
        with pytest.raises(KeyboardInterrupt):
            twaxr.analyze(database, tmp_path, workers=1)
    with pytest.raises(FileNotFoundError):
        xr.open_zarr(tmp_path / "results.zarr", consolidated=False)
    with pytest.raises(twaxr.UsageError, match="is unfinished"):
        twaxr.write_report(tmp_path)
    done()
    twaxr.analyze(database, tmp_path, workers=1)
    assert len(done()) == len(DATABASE) - 2
    assert_same_results(tmp_path, analysed)


def test_a_record_that_raises_is_named_and_tried_again(tmp_path, done, caplog):
    caplog.set_level(logging.DEBUG, "twaxr")
    paths = patients(tmp_path, a=50, odd=400, z=50)
    methods = ["gls", own_method(tmp_path, deed="raise FloatingPointError('singular')")]
    for redone in ({"a", "odd", "z"}, {"odd"}):
        rows = twaxr.analyze(*paths, method=methods)
        assert (done(), list(rows.status)) == (redone, ["ok"] * 4 + ["error", "ok"])
    assert "FloatingPointError: singular" in rows.reason[4]
    assert "odd could not be analysed:\nTraceback" in caplog.text


def test_a_record_that_kills_its_workers_is_named(tmp_path):
    """By a script as a user would write it, with no guard for `__main__`."""
    _, out = patients(tmp_path, a=50, odd=400, z=50)
    module = own_method(tmp_path, deed="os.kill(os.getpid(), signal.SIGKILL)").rpartition(":")[2]
    (tmp_path / "study.py").write_text(
        f"import multiprocessing, twaxr, {module} as own\nprint('begun')\n"
        f"twaxr.analyze('in', 'out', method=own.{module}, workers=2,\n"
        "parameters=dict(scale=own.double))\n"
        "print(multiprocessing.active_children())"
    )
    said = subprocess.run(
        [sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (said.stdout, said.stderr) == ("begun\n[]\n", "")
    rows = pd.read_csv(out / "records.csv", index_col="record")
    assert rows.amplitude_uv.dropna().to_dict() == about(a=100, z=100)
    assert "worker died twice" in rows.reason["odd"]


def test_a_long_record_in_parts_gives_what_it_gives_whole(
    database, analysed, tmp_path, monkeypatch
):
    pool, attempts, attempt = handout.Pool(), [], handout._attempt
    pool.size = 3
    monkeypatch.setattr(handout, "pool_for", lambda is_small: pool)
    monkeypatch.setattr(handout, "_SPLIT_WORK", 500)
    monkeypatch.setattr(handout, "_LEAST_WORK", 1)
    monkeypatch.setattr("twaxr.windows.sliding._RUN_LEAD_BEATS", 1)
    monkeypatch.setattr(
        handout, "_attempt", lambda *own: attempts.append(own[2].own) or attempt(*own)
    )
    twaxr.analyze(database, tmp_path)
    assert sorted(own for own in attempts if own is not None) == [0, 0, 1, 1, 2, 2]
    assert_same_results(tmp_path, analysed)
    assert not list(tmp_path.rglob(handout.SCRATCH))


def test_the_tables_are_there_even_if_the_report_fails(tmp_path, monkeypatch, done):
    paths = patients(tmp_path, a=50)
    with monkeypatch.context() as patch:
        patch.setattr(report, "entries_of", None)
        with pytest.raises(TypeError):
            twaxr.analyze(*paths)
    assert (done(), amplitudes(pd.read_csv(paths[1] / "records.csv"))) == ({"a"}, about(a=50))
    twaxr.analyze(*paths)
    assert (done(), (paths[1] / "report.html").exists()) == (set(), True)


def test_no_report_shows_new_beats_under_an_old_verdict(tmp_path):
    source, out = patients(tmp_path, a=50)
    n_beats = twaxr.analyze(source, out).n_beats[0]
    patients(tmp_path, a=0)
    assert twaxr.ingest(source, out / "beats.zarr", overwrite=True).n_beats[0] == n_beats
    with pytest.raises(twaxr.UsageError, match="does not hold the beats of a"):
        twaxr.write_report(out)


def test_threads_may_analyse_side_by_side(tmp_path):
    source, _ = patients(tmp_path, a=50)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda n: twaxr.analyze(source, tmp_path / str(n)), range(3)))
    for other in "12":
        assert_same_results(tmp_path / other, tmp_path / "0")


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
@pytest.mark.parametrize(
    ("number", "workers"), [(signal.SIGTERM, 1), (signal.SIGTERM, 2), (signal.SIGINT, 2)]
)
def test_no_unpacked_recording_stays_behind(database, tmp_path, number, workers):
    with zipfile.ZipFile(tmp_path / "r.zip", "w") as archive:
        for file in database.glob("long.*"):
            archive.write(file, file.name)
    (temporary := tmp_path / "temporary").mkdir()
    script = (
        "import signal, twaxr; from twaxr.ingestion import filling\n"
        "from tests.jobs.waiting import waiting\n"
        "filling._read_some = waiting; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"twaxr.analyze('r.zip', 'out', workers={workers})"
    )
    settings = {"env": os.environ | {"TMPDIR": str(temporary)}, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(
        [sys.executable, "-c", script], cwd=tmp_path, start_new_session=True, **settings
    ) as run:
        wait_for((tmp_path / "unpacked").exists)
        assert list(temporary.rglob("*.dat"))
        os.killpg(run.pid, number)
    assert (run.returncode, list(temporary.iterdir())) == (-number, [])


def test_a_method_that_needs_a_lead_fails_only_where_it_lacks(tmp_path):
    @twaxr.method(window=32, shuffles=99)
    def in_v5(beats):
        waveform = 2 * (beats * beats.sign).mean("beat")
        return xr.Dataset(
            {"waveform": waveform, "statistic": abs(waveform.sel(lead="V5")).max("sample")}
        )

    source, out = patients(tmp_path, a=50)
    replace(PATIENT, duration_s=100, leads=("I", "II"), alternans_lead="I").write(source, "n")
    assert list(twaxr.analyze(source, out, method=[in_v5, "gls"]).status) == [
        "ok",
        "error",
        "ok",
        "ok",
    ]


def test_a_broken_file_may_be_deleted(tmp_path, done):
    source, out = patients(tmp_path, a=50, c=100, d=200)
    (source / "b.edf").write_text("broken")
    assert list(twaxr.analyze(source, out).status) == ["ok", "error", "ok", "ok"]
    (source / "b.edf").unlink()
    done()
    assert (amplitudes(twaxr.analyze(source, out)), done()) == (about(a=50, c=100, d=200), {"d"})
    peaks = abs(xr.open_zarr(out / "results.zarr").waveform).max(["detector", "lead", "sample"])
    assert peaks.to_series().to_dict() == about(a=50, c=100, d=200)


def test_a_recording_may_change_after_its_store_was_analysed_anew(tmp_path):
    source, out = patients(tmp_path, a=50)
    twaxr.analyze(source, out, report=False)
    twaxr.analyze(out / "beats.zarr", out, window=32, overwrite=True, report=False)
    patients(tmp_path, a=100)
    assert amplitudes(twaxr.analyze(source, out, window=32, report=False)) == about(a=100)


def test_a_users_coordinates_of_any_kind_do_no_harm(tmp_path):
    source, out = patients(tmp_path, a=50)
    twaxr.ingest(source, store := tmp_path / "s.zarr")
    own = {
        "visit": ("record", pd.to_datetime(["2020-01-02"])),
        "ohms": (("record", "lead"), [[1, 2]]),
    }
    with warnings.catch_warnings(action="ignore"):
        xr.Dataset(coords=own).to_zarr(store, mode="a")
    assert list(twaxr.analyze(store, out).visit) == ["2020-01-02"]
    assert "ohms" not in xr.open_zarr(out / "results.zarr", group="gls")


def test_a_method_in_a_local_package_reaches_workers_resumes_and_is_watched(tmp_path):
    _, out = patients(tmp_path, a=50)
    for package in ("pack", "lab"):
        (tmp_path / package).mkdir()
        (tmp_path / package / "__init__.py").touch()
    method = METHOD.format(name="mine", gain="gain()", deed="pass")
    (tmp_path / "pack/own.py").write_text(f"from lab.util import gain\n{method}")
    command = [sys.executable, "-BPm", "twaxr", "analyze", "in", "-o", "out", "--no-report"]
    for gain, options in ((2, ["--workers", "2"]), (4.0, [])):
        (tmp_path / "lab/util.py").write_text(f"def gain():\n    return {gain}\n")
        subprocess.run([*command, "--method", "pack.own:mine", *options], cwd=tmp_path, check=True)
        assert amplitudes(pd.read_csv(out / "records.csv")) == about(a=25 * gain)


def test_the_same_code_has_the_same_digest_in_every_process():
    script = """
import numba, twaxr
from twaxr.methods.identity import code_digest
from twaxr.methods.parameters import Configured

class Gain:
    def of(self):
        return len(CHEST) * fast(1)

def mine(ds):
    return Gain().of()

CHEST, fast = {"V1", "V2", "V3", "V4"}, numba.njit(lambda x: x)
print(code_digest({"gls": Configured(twaxr.gls, alpha=mine)}))
"""

    def digest(seed, text):
        return subprocess.check_output(
            [sys.executable, "-c", text], env=os.environ | {"PYTHONHASHSEED": seed}
        )

    assert (
        digest("1", script) == digest("2", script) != digest("1", script.replace("x: x", "x: -x"))
    )
