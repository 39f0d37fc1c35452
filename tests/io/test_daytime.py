"""The time of day at which a recording begins."""

import datetime
import struct

import numpy as np
import pytest
import xarray as xr

import twaxr
from tests.io import forms
from twaxr.simulation.record import Simulation

START_S = 22 * 3600 + 37 * 60 + 30


def wfdb(folder, signal=forms.SIGNAL):
    header = forms.wfdb(folder, signal)
    header.write_text(header.read_text().replace("\n", " 22:37:30 03/02/1951\n", 1))
    return header


def edf(folder):
    return forms.edf(folder, starttime=datetime.time(22, 37, 30))


def ishne(folder):
    return forms.patch(forms.ishne(folder), 150, struct.pack("<3h", 22, 37, 30))


def mat(folder):
    path, info = forms.mat(folder), folder / "mat.info"
    info.write_text("Source: record a  Start: [22:37:30.000 03/02/1951]\n" + info.read_text())
    return path


def text(folder, heading, row):
    (folder / "t.csv").write_text(f"{heading},II (mV)\n" + forms.lines_of(row=row + ",{a:.3f}"))
    return folder / "t.csv"


@pytest.mark.parametrize("write", [wfdb, edf, ishne, mat])
def test_a_header_states_it(tmp_path, write):
    assert forms.opened(write(tmp_path)).clock_start_s == START_S


def test_edf_plus_has_parts_of_a_second(tmp_path):
    path = forms.edf(tmp_path, starttime=datetime.time(22, 37, 30, 250_000), annotations=())
    assert forms.opened(path).clock_start_s == START_S + 0.25


@pytest.mark.parametrize(
    ("heading", "row", "expected_s"),
    [
        ("time", "22:37:3{t:.3f}", START_S),
        ("time", "2/3/1951 10:37:3{t:.3f} PM", START_S),
        ("time", "1951-02-03T00:37:3{t:.3f}", 2250),
        ("Start time: 03.02.1951 22:37:30\ntime (s)", "{t:.3f}", START_S),
        ("ExcelDateTime=\t18662.9427083333\ntime (s)", "{t:.3f}", START_S),
        ("time", "0:37:3{t:.3f}", np.nan),
        ("elapsed time", "22:37:3{t:.3f}", np.nan),
        ("time", "1951-02-03T22:37:3{t:.3f}Z", np.nan),
    ],
)
def test_text_states_it_unless_its_clock_is_another(tmp_path, heading, row, expected_s):
    np.testing.assert_equal(forms.opened(text(tmp_path, heading, row)).clock_start_s, expected_s)


@pytest.mark.parametrize("write", forms.WRITERS)
def test_no_time_and_a_blanked_one_are_unknown(tmp_path, write):
    assert np.isnan(forms.opened(write(tmp_path)).clock_start_s)


def test_it_is_kept_only_when_asked_for(tmp_path, caplog):
    signal = Simulation(duration_s=40, fs=forms.FS, leads=forms.LEADS).signal()
    sources, out = [wfdb(tmp_path, signal), forms.edf(tmp_path, signal)], tmp_path / "out"
    assert "clock_start" not in twaxr.read(sources)
    store = out / "beats.zarr"
    assert "clock_start" not in twaxr.ingest(sources, store)
    with pytest.raises(twaxr.UsageError, match="no time of day; add it"):
        twaxr.analyze(store, out, clock=True)
    twaxr.ingest(sources, store, clock=True)
    assert "1 recording(s) state no time of day: edf." in caplog.text
    twaxr.ingest(forms.ishne(tmp_path, signal), store)
    assert "clock_start" not in twaxr.analyze(store, out, method="mma", report=False)
    result = xr.load_dataset(out / "results.nc", group="mma")
    np.testing.assert_equal(result.clock_start.values, [START_S, np.nan, np.nan])
    assert "clock_start" not in twaxr.ingest(sources, store, overwrite=True)
