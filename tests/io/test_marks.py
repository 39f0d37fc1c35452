"""Beat marks in a table."""

from dataclasses import replace

import numpy as np
import pytest

import twaxr
from tests.io import forms
from twaxr.io.marks import read_marks_table
from twaxr.io.recording import Recording
from twaxr.io.sources import find_records
from twaxr.model.errors import RecordError
from twaxr.simulation.record import Simulation

RECORDING = Recording(250, 2500, ("II",), read=None)


def marks(folder, text, recording=RECORDING):
    (folder / "r.beats.csv").write_text(text)
    return read_marks_table(folder / "r.beats.csv", recording)


@pytest.mark.parametrize(
    "text",
    [
        "time_s,label\n0.5,N\n1.3,S\n2.1,V\n",
        "Patient;Xyzzy\nTime (ms);RR;Type\n500;;Normal\n1300;800;SVES\n2100;800;PVC\n",
        "Time\tSample #\tType\n0:00\t125\tL\n0:01\t325\tA\n\t400\t+\n0:02\t525\tF\n",
        "time;symbol\n2,1;V\n0,5;\n1,3;J\n1,3;J\n",
        "Time,Annotation\n0:00:00.500,N\n0:00:01.300,S\n0:00:02.100,V\n",
    ],
)
def test_times_or_samples_with_the_usual_labels(tmp_path, text):
    found = marks(tmp_path, text)
    assert (found.time_s.tolist(), found.beat_type.tolist()) == ([0.5, 1.3, 2.1], [1, 2, 3])


@pytest.mark.parametrize("text", ['sample\n"1,125"\n"1,325"', "sample;type\n1.125;N\n1.325;N"])
def test_samples_may_have_thousands_separators(tmp_path, text):
    assert marks(tmp_path, text).time_s.tolist() == [4.5, 5.3]


def test_times_of_day_count_from_the_recordings_start(tmp_path):
    text = "time\n2020-01-01 23:59:58.5\n2020-01-01 23:59:59.3\n2020-01-02 00:00:00.1\n"
    found = marks(tmp_path, text, replace(RECORDING, clock_start_s=86398))
    np.testing.assert_allclose(found.time_s, [0.5, 1.3, 2.1])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("125\n325\n", "needs a heading with the columns time_s, time_ms or sample"),
        ("time_s,label\n0.5,N\n1.3,W\n", "line 3: its label 'W' is unknown"),
        ("time_s,label\n0.5,N\n1.3,Xyzzy\n", "line 3: its label is unknown"),
        ("time_s\n0.5\nXyzzy\n", "line 3: its time_s is no number"),
        ("time\n125\n325\n525\n", "would lie 200 s apart"),
        ("sample\n0.5\n1.3\n2.1\n", "holds no sample numbers"),
        ("sample\n2000\n2400\n2800\n", "line 4: it lies at 11 s, and the signal ends at 10 s"),
        ("time_s\n" + "".join(f"{0.8 * n:.0f}\n" for n in range(30)), "in whole seconds"),
        ("time_s,label\n1,+\n", "marks no beats"),
    ],
)
def test_a_fault_is_named_and_no_patient(tmp_path, text, words):
    with pytest.raises(RecordError, match=words) as raised:
        marks(tmp_path, text)
    assert "Xyzzy" not in str(raised.value)


@pytest.mark.parametrize(
    ("name", "annotators"), [("beats.csv", ["", "beats.csv"]), ("csv", ["csv"])]
)
def test_marks_are_no_recording(tmp_path, name, annotators):
    forms.edf(tmp_path)
    forms.text(tmp_path).rename(tmp_path / "edf.filtered.csv")
    rows = "".join(f"{0.8 * n:.1f},{400 + 9 * np.sin(n / 9):.1f}\n" for n in range(300))
    (tmp_path / f"edf.{name}").write_text("time_s,qt\n" + rows)
    (tmp_path / "patients.csv").write_text("record,age\n" + rows)
    for annotator in annotators:
        assert list(find_records(tmp_path, annotator=annotator)) == ["edf", "edf.filtered"]


def test_marks_give_the_beats_and_a_correction_overrules_them(tmp_path):
    simulation = Simulation(duration_s=60, fs=250, leads=("II",))
    simulation.write(tmp_path, "r")
    times_s = simulation.beats()[0][2:50]
    rows = "".join(f"{250 * s:.0f},{'NV'[n == 20]}\n" for n, s in enumerate(times_s))
    (tmp_path / "r.beats.csv").write_text("sample,label\n" + rows)
    ds = twaxr.read(tmp_path, annotator="beats.csv").squeeze()
    assert (ds.n_beats, np.flatnonzero(ds.beat_type != 1).tolist(), ds.usable[20]) == (48, [20], 0)
    (fixed := tmp_path / "c.csv").write_text(f"record,start_s,end_s,label\nr,{times_s[20]},,normal")
    assert twaxr.read(tmp_path, annotator="beats.csv", corrections=fixed).usable[0, 0, 1:-1].all()
