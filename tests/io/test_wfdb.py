import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.helpers import write_record
from twaxr.errors import RecordError
from twaxr.io.formats import open_recording
from twaxr.io.recording import Request
from twaxr.io.wfdb_marks import read_marks
from twaxr.schema import BeatType

SIGNAL = np.random.default_rng(0).integers(-100, 100, (1001, 2)).astype(float)


def open_wfdb(header, **request):
    return open_recording(header, Request(**request))


def whole(header):
    recording = open_wfdb(header)
    return recording.read(0, recording.n_samples).T


def edit(header, old, new):
    text = header.read_text(encoding="utf-8")
    assert old in text
    header.write_text(text.replace(old, new, 1), encoding="utf-8")


@pytest.mark.parametrize("gain", ["1000", "1000/mV", "1/uV", "1/µV", "1/μV", "1e6/V", "1000(0)/mv"])
def test_every_unit_gives_microvolts(tmp_path, gain):
    assert_allclose(whole(write_record(tmp_path, "r", SIGNAL, gain=gain)), SIGNAL)


def test_latin_1_micro_sign(tmp_path):
    header = write_record(tmp_path, "r", SIGNAL, gain="1/µV")
    header.write_bytes(header.read_text(encoding="utf-8").encode("latin-1"))
    assert_allclose(whole(header), SIGNAL)


@pytest.mark.parametrize("fmt", ["16", "24", "32", "80", "212", "516"])
def test_any_piece_equals_the_wfdb_packages_reading(tmp_path, fmt):
    physical = SIGNAL / 200
    physical[500, 1] = np.nan
    calibration = {"fmt": [fmt] * 2, "adc_gain": [200] * 2, "baseline": [7, -3]}
    wfdb.wrsamp("r", 250, ["mV"] * 2, ["a", "b"], physical, write_dir=str(tmp_path), **calibration)
    expected = 1000 * wfdb.rdrecord(str(tmp_path / "r")).p_signal.T
    assert np.isnan(expected[1, 500])
    recording = open_wfdb(tmp_path / "r.hea")

    @given(st.integers(0, 500), st.integers(501, 1001))
    def check(start, stop):
        assert_allclose(recording.read(start, stop), expected[:, start:stop], atol=1e-3)

    check()


@pytest.mark.parametrize("fmt", ["61", "160", "310", "311"])
@pytest.mark.parametrize(("start", "stop"), [(0, 600), (1, 599), (2, 301), (100, 201)])
def test_formats_that_the_wfdb_package_cannot_write(tmp_path, fmt, start, stop):
    (tmp_path / "r.dat").write_bytes(np.random.default_rng(0).bytes(2400))
    (tmp_path / "r.hea").write_text("r 2 250 600\n" + f"r.dat {fmt} 200\n" * 2)
    expected = 1000 * wfdb.rdrecord(str(tmp_path / "r")).p_signal.T
    assert_allclose(open_wfdb(tmp_path / "r.hea").read(start, stop), expected[:, start:stop])


def test_gain_zero_is_said_to_be_uncalibrated(tmp_path):
    header = write_record(tmp_path, "r", SIGNAL, gain="0")
    assert "Uncalibrated" in open_wfdb(header).notes[0]
    assert_allclose(whole(header), 5 * SIGNAL)


def test_a_signal_that_is_no_voltage_is_left_out_and_named(tmp_path):
    header = write_record(tmp_path, "r", SIGNAL, leads=("ABP", "ii"))
    edit(header, "1000/mV", "10/mmHg")
    assert open_wfdb(header).leads == ("II",)
    assert "ABP" in open_wfdb(header).notes[0]
    assert_allclose(whole(header), SIGNAL[:, 1:])


def test_several_samples_per_frame_are_not_averaged(tmp_path):
    header = write_record(tmp_path, "r", SIGNAL[:1000, :1], leads=("II",))
    edit(header, "250 1000", "125 250")
    edit(header, ".dat 16", ".dat 16x4")
    recording = open_wfdb(header)
    assert recording.fs == 500
    assert_allclose(recording.read(3, 998)[0], SIGNAL[3:998, 0])


def test_segments_keep_their_own_units_leads_and_gaps(tmp_path):
    write_record(tmp_path, "one", SIGNAL[:400])
    write_record(tmp_path, "two", SIGNAL[500:, 1:], leads=("V5",), gain="1/uV")
    header = tmp_path / "r.hea"
    header.write_text("r/4 2 250 1001\nlayout 0\none 400\n~ 100\ntwo 501\n")
    expected = SIGNAL.copy()
    expected[400:500] = expected[500:, 0] = np.nan
    assert_allclose(open_wfdb(header).read(390, 900).T, expected[390:900])


def test_a_truncated_file_is_read_as_far_as_it_goes(tmp_path):
    header = write_record(tmp_path, "r", SIGNAL)
    edit(header, "1001", "99999999999")
    assert "Truncated" in open_wfdb(header).notes[0]
    assert_allclose(whole(header), SIGNAL)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("r 2 250", "r 3 250", "announces 3 signals"),
        ("r 2 250", "r 2 5", "sampling rate is 5 Hz"),
        ("r 2 250", "r 2 1e3", "sampling rate"),
        ("r 2 250", "r 2 fast", "sampling rate"),
        ("r 2 250 1001", "r 2 250", "no length"),
        ("r 2 250", "<html>", "not a valid WFDB header"),
        ("r.dat", "gone.dat", "gone.dat is missing"),
        ("r.dat", "rü.dat", "the name 'rü.dat'"),
        ("r.dat 16", "r.dat 8", "format 8"),
        ("1000/mV", "1,5/mV", "gain"),
    ],
)
def test_a_bad_header_is_refused_in_words(tmp_path, old, new, words):
    header = write_record(tmp_path, "r", SIGNAL)
    edit(header, old, new)
    with pytest.raises(RecordError, match=words):
        open_wfdb(header)


def test_selecting_leads(tmp_path):
    recording = open_wfdb(write_record(tmp_path, "r", SIGNAL))
    assert_allclose(recording.select(["v5", "V1"]).read(0, 10), SIGNAL[:10, 1:].T)
    assert recording.select(["v5", "V1"]).notes == ("It has no lead V1.",)
    with pytest.raises(RecordError, match="choose among II, V5"):
        recording.select(["V1"])


def test_marks_keep_only_beats_and_their_own_clock(tmp_path):
    header = write_record(tmp_path, "r", SIGNAL)
    samples, symbols = np.array([10, 500, 900, 1200, 1500]), ["+", "N", "V", "t", "A"]
    wfdb.wrann("r", "atr", samples, symbols, fs=1000, write_dir=str(tmp_path))
    marks = read_marks(header, "atr")
    assert_allclose(marks.time_s, [0.5, 0.9, 1.5])
    assert_array_equal(marks.beat_type, [BeatType.NORMAL, BeatType.ABNORMAL, BeatType.PREMATURE])
    with pytest.raises(RecordError, match=r"r\.qrs is missing"):
        read_marks(header, "qrs")
