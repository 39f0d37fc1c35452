import os
import re
import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import twaxr
from tests.conftest import DATABASE
from tests.helpers import contents, write_record
from twaxr.cli import app
from twaxr.methods.parameters import defaults
from twaxr.methods.registry import METHODS
from twaxr.output import terminal


def call(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def line_of(output, record):
    return next(line.split() for line in output.splitlines() if line.startswith(f"{record} "))


def test_methods_lists_them_all_and_describes_each():
    listed = [line.split()[0] for line in call("methods").stdout.partition("\n\n")[0].splitlines()]
    assert listed == list(METHODS)
    for name in METHODS:
        entries = re.findall(r"^(\w[\w, ]*) : ", call("methods", name).stdout, re.MULTILINE)
        assert ", ".join(entries).split(", ") == list(defaults(name))
    wrong = call("methods", "mmma")
    assert (wrong.exit_code, "one of gls, spectral, mma" in wrong.stderr) == (2, True)


def test_parameters_come_from_the_command_line_and_a_file_and_are_recorded(database, tmp_path):
    (tmp_path / "study.toml").write_text("seed = 4\n[spectral]\nwindow = 64\nany_lead = true\n")
    options = ["--config", tmp_path / "study.toml", "--set", "mma.update_factor=1/16"]
    options.append("--no-gates")
    options += ["--set", "min_window_s=300"]
    methods = ["--method", "mma", "--method", "spectral", "--method", "beatquency"]
    done = call("analyze", database / "site2", "-o", tmp_path, *methods, *options)
    assert "alternans (beatquency): It is shorter than a window of 300 s" in done.stdout
    assert "alternans (spectral): reading " in done.stdout
    groups = xr.load_datatree(tmp_path / "results.nc")
    assert [groups["mma"].attrs[n] for n in ("update_factor", "window", "seed")] == [1 / 16, 128, 4]
    assert [groups["spectral"].attrs[n] for n in ("window", "any_lead", "gates")] == [64, 1, 0]


def test_a_no_tells_what_could_have_been_missed(database, tmp_path):
    done = call("analyze", database / "plain.hea", "-o", tmp_path)
    words = r"no alternans above \d+ (uV|\\u00b5V) in the 100 % that could be judged"
    assert re.search(words, " ".join(done.stdout.split()))
    assert re.search(words, (tmp_path / "report.html").read_text())


def test_many_methods_are_summed_up_per_record(analysed, tmp_path, monkeypatch):
    monkeypatch.setattr(terminal, "MAX_ROWS", 5)
    done = call(
        "analyze", analysed / "beats.zarr", "-o", tmp_path, "--method=gls", "--method=spectral"
    )
    assert line_of(done.stdout, "site2/alternans")[2:5] == ["2", "of", "2"]
    assert line_of(done.stdout, "brief")[1:] == ["0", "of", "0"]


def test_a_wrong_parameter_stops_the_run_before_anything_is_read(database, tmp_path):
    done = call("analyze", database, "-o", tmp_path / "out", "--set", "loading=1")
    assert (done.exit_code, (tmp_path / "out").exists()) == (2, False)
    assert "gls has no parameter 'loading'; choose among window, step" in done.stderr


def test_analyze_passes_its_options_on_and_prints_a_summary(database, tmp_path):
    options = ["--window", 48, "--step", 24, "--alpha", 0.05, "--lead", "v5", "--lead", "V2"]
    done = call("analyze", database / "site2", "-o", tmp_path, "--baseline", "none", *options)
    assert done.exit_code == 0
    assert all("compiling" in line for line in done.stderr.splitlines())
    level, low, _, high, verdict, _, *lasting = line_of(done.stdout, "alternans")[1:9]
    assert float(low) <= float(level) <= float(high)
    assert (verdict, lasting) == ("yes:", ["uV", "for"])
    assert "alternans in 1 of 1 records" in done.stdout
    result = xr.load_dataset(tmp_path / "results.nc", group="gls")
    assert [result.attrs[name] for name in ("window", "step", "alpha")] == [48, 24, 0.05]
    assert result.lead.values.tolist() == ["V2", "V5"]
    assert twaxr.open_store(tmp_path / "beats.zarr").baseline == "none"


def test_bad_records_get_a_reason_and_the_others_finish(tmp_path):
    folder, signal = tmp_path / "in", DATABASE["plain"].signal()
    write_record(folder, "good", signal)
    write_record(folder, "flat", 0 * signal)
    write_record(folder, "no_data", signal).with_suffix(".dat").unlink()
    write_record(folder, "no_ecg", signal, gain="10/mmHg")
    (folder / "empty.hea").touch()
    (folder / "[bold]binary.hea").write_bytes(bytes(range(256)))
    (folder / "dangling.hea").symlink_to(folder / "nowhere")

    done = python("-m", "twaxr", "analyze", folder, "-o", tmp_path / "out", "--no-report")
    assert done.returncode == 1
    assert all("compiling" in line for line in done.stderr.splitlines())
    rows = pd.read_csv(tmp_path / "out/records.csv", index_col="record")
    assert rows.status[["good", "flat"]].tolist() == ["ok", "inconclusive"]
    reasons = {
        "[bold]binary": "not a valid WFDB header",
        "dangling": "cannot be opened",
        "empty": "is empty",
        "no_data": "no_data.dat is missing",
        "no_ecg": "no ECG lead",
    }
    assert rows.index[rows.status == "error"].tolist() == list(reasons)
    for record, words in reasons.items():
        assert words in rows.reason[record]
        assert f"{record}: {rows.reason[record]}" in done.stdout
    assert "nan" not in done.stdout.split()


def test_all_files_are_written_even_if_no_record_can_be_read(tmp_path):
    (tmp_path / "empty.hea").touch()
    assert call("analyze", tmp_path, "-o", tmp_path / "out").exit_code == 1
    assert pd.read_csv(tmp_path / "out/windows.csv").empty
    assert xr.load_dataset(tmp_path / "out/results.nc").status.item() == "error"
    assert call("info", tmp_path / "out").exit_code == 1


@pytest.mark.parametrize(
    "arguments", [["--method", "magic"], ["--window", "many"], ["--alpha", "7"], ["gone"], ["--x"]]
)
def test_a_wrong_call_exits_with_2(database, tmp_path, arguments):
    done = call("analyze", database, "-o", tmp_path / "out", *arguments)
    assert done.exit_code == 2
    assert arguments[0].strip("-") in done.stderr
    assert not (tmp_path / "out").exists()


def test_ingest_builds_and_extends_a_store_that_info_lists(database, tmp_path):
    store = tmp_path / "s.zarr"
    assert call("ingest", database / "plain", "-o", store).exit_code == 0
    assert call("ingest", database / "brief", "-o", store).exit_code == 0
    listing, n_beats = call("info", store).stdout, len(DATABASE["plain"].beats()[0])
    assert line_of(listing, "plain") == ["plain", "01:40", "250", str(n_beats), "II", "V5"]
    assert "2 record(s)" in listing
    assert "store format 1" in listing


def test_info_lists_recordings_without_a_store(database):
    assert line_of(call("info", database).stdout, "long") == ["long", "40:00", "128", "I"]


def test_the_demo_finds_what_it_simulated(tmp_path):
    done = call("demo", "-o", tmp_path)
    assert done.exit_code == 0
    for record in ("none", "ectopic"):
        assert line_of(done.stdout, record)[1:] == ["no", "0.0", "0.0"]
    for record in ("faint", "clear", "episode", "noisy"):
        verdict, true_uv, found_uv, true_lead, found_lead = line_of(done.stdout, record)[1:6]
        assert (verdict, found_lead) == ("yes", true_lead)
        assert float(found_uv) == pytest.approx(float(true_uv), rel=0.2)
    before = contents(tmp_path)
    assert call("demo", "-o", tmp_path).exit_code == 2
    assert contents(tmp_path) == before


def test_the_bare_demo_keeps_its_report_and_can_be_repeated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        done = call("demo")
        assert (done.exit_code, "open twaxr-demo/report.html" in done.stdout) == (0, True)
    (tmp_path / "twaxr-demo/report.html").unlink()
    assert call("report", "twaxr-demo").stdout == "twaxr-demo/report.html\n"
    assert (tmp_path / "twaxr-demo/report.html").exists()


def test_progress_is_shown_on_a_terminal(database, tmp_path):
    terminal = os.environ | {"TTY_COMPATIBLE": "1", "TERM": "xterm"}
    done = python("-m", "twaxr", "analyze", database / "plain", "-o", tmp_path, env=terminal)
    reading, analysing = done.stderr.split("Analysing", 1)
    assert "Reading" in reading
    assert "100%" in reading
    assert "100%" in analysing


def test_help_does_not_import_the_scientific_stack():
    done = python("-X", "importtime", "-m", "twaxr", "analyze", "--help")
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "--annotator" in done.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "xarray", "dask", "numba"}


@pytest.mark.parametrize("imports", ["twaxr, xarray", "xarray, twaxr", "twaxr.model, xarray"])
def test_the_accessor_is_there_whatever_is_imported_first(imports):
    done = python(
        "-W", "error", "-c", f"import {imports}; print(xarray.Dataset().twa.gls.__name__)"
    )
    assert done.stdout == "gls\n"


def test_version():
    assert call("--version").stdout == f"twaxr {twaxr.__version__}\n"
