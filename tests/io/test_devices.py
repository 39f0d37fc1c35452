"""Layouts of recorders, channels that are no leads, and headers that are wrong."""

import struct

import edfio
import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from tests.helpers import write_record
from tests.io.forms import FS, SIGNAL, edf, ishne, lines_of, opened, patch, whole
from twaxr.io.formats import is_recording
from twaxr.io.wfdb.marks import read_marks
from twaxr.model.errors import RecordError
from twaxr.model.schema import BeatType
from twaxr.simulation.record import Simulation

ECG = Simulation(duration_s=20, fs=FS, leads=("II", "V5"), heart_rate_bpm=70).signal()
COUNT, NOISE = np.arange(len(ECG)), np.random.default_rng(0).normal(size=len(ECG))
R_WAVES = ECG[:, 0] > 0.6 * ECG[:, 0].max()
NO_LEADS = {
    "counter": COUNT % 256,
    "short counter": COUNT % 16,
    "packet number": COUNT // 8 % 100,
    "pin": COUNT // 300 % 2,
    "trigger at each R wave": 1000 * R_WAVES,
    "idle pin": 512 + NOISE.round(),
    "constant": 0 * COUNT + 193,
    "walking": 900 * np.sin(COUNT / 21) ** 15 + 20 * NOISE,
    "pulse wave": np.convolve(np.roll(R_WAVES, 50), 300 * np.hanning(90), "same"),
    "EEG": lfilter([10], [1, -0.95], NOISE),
}


def saved(folder, heading, *columns, fmt="%.3f"):
    np.savetxt(folder / "a.csv", np.column_stack(columns), fmt, ",", header=heading, comments="")
    return folder / "a.csv"


@pytest.mark.parametrize("kind", NO_LEADS)
@pytest.mark.parametrize("n_leads", [1, 2])
def test_an_unnamed_column_is_judged_by_what_it_holds(tmp_path, kind, n_leads):
    path = saved(tmp_path, "", NO_LEADS[kind], ECG[:, :n_leads], fmt="%.2f")
    recording = opened(path, fs=FS, units="uV")
    assert recording.leads == ("ECG2", "ECG3")[:n_leads]
    assert recording.notes == (
        "Left out for want of QRS complexes in step with the ECG (see --lead): ECG1.",
    )
    assert_allclose(recording.read(0, 99).T, ECG[:99, :n_leads], atol=0.01)
    assert opened(path, fs=FS, units="uV", leads=("ECG1",)).leads == ("ECG1",)


def test_a_counter_alone_is_no_ecg(tmp_path):
    with pytest.raises(RecordError, match="only counters or pins"):
        opened(saved(tmp_path, "", COUNT % 256), fs=FS, units="uV")


def test_a_lead_that_begins_late_is_in_the_sketch_too(tmp_path, monkeypatch):
    for module in ("cells", "reader"):
        monkeypatch.setattr(f"twaxr.io.text.{module}.BLOCK_CHARACTERS", 2**15)
    path = saved(tmp_path, "", ECG[:, 0], ECG[:, 1] * (COUNT > 2500))
    assert opened(path, fs=FS, units="uV", sketch=True).leads == ("ECG1", "ECG2")


@pytest.mark.parametrize(
    ("name", "is_lead", "kept"),
    [
        *[(name, True, True) for name in ("D1", "CM5")],
        *[(name, False, False) for name in ("D1", "CB1", "Z")],
        ("V5", False, True),
    ],
)
def test_an_ambiguous_name_needs_qrs_complexes(tmp_path, name, is_lead, kept):
    signal = np.c_[ECG[:, 0], ECG[:, 1] if is_lead else NO_LEADS["EEG"]]
    header = write_record(tmp_path, "a", signal, leads=("II", name))
    assert opened(header).leads == ("II", name)[: 1 + kept]


@pytest.mark.parametrize("name", ["RVa d", "HIS p", "CS 1-2", "Abl d", "EGM1", "HRA"])
def test_an_electrogram_is_left_out_by_its_name(tmp_path, name):
    assert opened(write_record(tmp_path, "a", ECG, leads=("Ch1", name))).leads == ("Ch1",)


@pytest.mark.parametrize(
    ("heading", "row", "request_"),
    [
        ("time,II,V5\nunit: s,unit: mV,unit: mV", "{t},{a},{b}", {}),
        ("Time_s,II_mV,V5_mV,5.0,UTC,2020-01-01", "{t},{a},{b}", {}),
        (
            "Sample Rate: 250Hz\nChannel #: 1\nLabel: II\nChannel #: 2\nLabel: V5\n[Data]",
            "{a},{b}",
            {"units": "mV"},
        ),
        (
            "Interval=\t0.004 s\nChannelTitle=\tII\tV5\nRange=\t5.0 mV\t9 V\nUnitName=\t*\tmV",
            "{t}\t{a}\t{b}",
            {},
        ),
    ],
)
def test_headings_of_recorders(tmp_path, heading, row, request_):
    (path := tmp_path / "a.txt").write_text(f"{heading}\n{lines_of(row=row)}")
    assert (opened(path, **request_).fs, opened(path, **request_).leads) == (FS, ("II", "V5"))
    assert_allclose(whole(path, **request_), SIGNAL, atol=1e-3)


def labchart(minute, unit="mV"):
    heading = f"Interval=\t4 ms\nExcelDateTime=\t{4e4 + minute / 1440}\tx\nChannelTitle=\tII\tV5\n"
    return f"{heading}UnitName=\t{unit}\tmV\n" + lines_of(row="{t}\t{a}\t{b}")


def test_labcharts_blocks_lie_at_their_own_times(tmp_path):
    (path := tmp_path / "a.txt").write_text(labchart(0) + labchart(1))
    signal = whole(path)
    assert_allclose(signal[np.r_[:1000, 15000:16000]], np.r_[SIGNAL, SIGNAL], atol=1e-3)
    assert np.isnan(signal[1000:15000]).all()
    path.write_text(labchart(0) + labchart(1, "V"))
    with pytest.raises(RecordError, match="blocks differ"):
        opened(path)


@pytest.mark.parametrize("size", [4, 16, 73])
@pytest.mark.parametrize("form", ["each", "first", "jitter", "no unit"])
def test_packets_give_the_rate_and_a_lost_one_leaves_its_gap(tmp_path, size, form):
    stamps = 4.0 * size * (COUNT // size)
    stamps += np.sign(NOISE)[COUNT // size] * (form == "jitter")
    stamps[(COUNT % size > 0) & (form == "first")] = np.nan
    kept = COUNT // size != 30
    heading = "timestamp,sample" if form == "no unit" else "time (ms),ECG"
    signal = whole(saved(tmp_path, heading, stamps[kept], ECG[kept, 0]), units="uV")[:, 0]
    assert abs(np.isnan(signal).sum() - size) <= (form == "jitter")
    assert_allclose(signal[np.isfinite(signal)], ECG[kept, 0], atol=0.01)


@pytest.mark.parametrize(
    "heading", ["patient,lead,value", "id,lead,amplitude_uv", "record,method,amplitude_uv"]
)
def test_a_list_of_results_is_no_recording(tmp_path, heading):
    rows = (f"{n // 99},{'gls' if 'method' in heading else 2},{v}" for n, v in enumerate(NOISE))
    (path := tmp_path / "a.csv").write_text("\n".join([heading, *rows]))
    assert not is_recording(path)


@pytest.mark.parametrize(
    ("stated", "given", "note"),
    [
        ("?V", "uV", ""),
        ("mV", "uV", "--units overrides"),
        ("V", "uV", "--units overrides"),
        ("nV", "uV", "--units overrides"),
        ("xyV", "uV", "--units overrides"),
        ("uV", "mV", ""),
        ("uV", "2uV", "stands against --units"),
    ],
)
def test_units_override_a_header_that_cannot_be_right(tmp_path, stated, given, note):
    lead = edfio.EdfSignal(ECG[:, 0], FS, label="ECG", physical_dimension=stated)
    edfio.Edf([lead]).write(path := tmp_path / "a.edf")
    assert_allclose(whole(path, units=given)[:, 0], ECG[:, 0], atol=0.1)
    notes = " ".join(opened(path, units=given).notes)
    assert (note in notes, bool(note)) == (True, bool(notes))


def test_a_lost_micro_sign_is_never_guessed(tmp_path):
    path = patch(edf(tmp_path), 256 + 2 * 96, b"\xbfV      ?V")
    with pytest.raises(RecordError, match="states no unit for II, V5"):
        opened(path)


@pytest.mark.parametrize("fmt", ["16", "212", "80", "24"])
def test_checksums_are_compared(tmp_path, fmt):
    signal = np.where(COUNT[:, None] == 9, np.nan, ECG)
    wfdb.wrsamp("a", FS, ["uV"] * 2, ["II", "V5"], signal, fmt=[fmt] * 2, write_dir=str(tmp_path))
    header = tmp_path / "a.hea"
    header.write_text(header.read_text() + "Exported by the recorder\nFilter: 0.05-100 Hz\n")
    assert not opened(header).notes
    patch(tmp_path / "a.dat", 1200, bytes([(tmp_path / "a.dat").read_bytes()[1200] ^ 5]))
    assert "II do not match the header's checksum" in opened(header).notes[0]


def test_ishne_marks(tmp_path):
    record = ishne(tmp_path)
    head = b"ANN  1.0" + record.read_bytes()[8:527] + struct.pack("<I", 50)
    marks = b"".join(struct.pack("<2sH", label, 200) for label in (b"N", b"X", b"V", b"S"))
    record.with_suffix(".ann").write_bytes(head + marks)
    found = read_marks(record, "ann")
    assert found.time_s.tolist() == [1, 2.6, 3.4]
    assert found.beat_type.tolist() == [BeatType.NORMAL, BeatType.ABNORMAL, BeatType.PREMATURE]
    record.with_suffix(".ann").write_bytes(head + marks + b"!\0\xff\xff" + b"N\0\xd7\0")
    assert read_marks(record, "ann").time_s.tolist() == [1, 2.6, 3.4, 3.4 + (65535 + 215) / FS]
