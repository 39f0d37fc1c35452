import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.io.forms import SECRET, SIGNAL, lines_of, opened, whole
from twaxr.io.formats import is_recording
from twaxr.model.errors import RecordError

HEADING = "time (s),II (mV),V5 (mV)\n"
PLAIN = HEADING + lines_of()
COLUMN = lines_of(row="{a:.3f}")
JITTER_S = np.random.default_rng(0).uniform(0, 0.01, 1000)


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8", newline="\n"):
        (tmp_path / "r.csv").write_text(text, encoding, newline=newline)
        return tmp_path / "r.csv"

    return save


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """So that every file spans several."""
    for module in ("cells", "reader"):
        monkeypatch.setattr(f"twaxr.io.text.{module}.BLOCK_CHARACTERS", 2**13)


def clock(seconds):
    return f"{seconds // 3600 % 24:02.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:06.3f}"


def timed(stamp):
    rows = zip(range(1000), lines_of(row="{a:.3f},{b:.3f}").splitlines(), strict=True)
    return "".join(f"{stamp(i)},{row}\n" for i, row in rows)


def test_any_separator_decimal_mark_encoding_and_line_end(saved):
    @settings(max_examples=60)
    @given(
        st.sampled_from([",", ", ", ";", "\t", "|", "  "]),
        st.sampled_from(".,"),
        st.sampled_from(["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be", "utf-32"]),
        st.sampled_from(["\n", "\r\n", "\r"]),
        st.sampled_from(["", "Señal 1\n\n", "# a, b; c\n", "sep=;\n"]),
        st.sampled_from(["", "\n\n", "End of data\n"]),
        st.booleans(),
    )
    def check(separator, decimal, encoding, newline, title, footer, quoted):
        rows = [["t [ms]", "II (µV)", "V5 (mV)"]]
        rows += [[f"{4 * i}", f"{a:.1f}", f"{b / 1000}"] for i, (a, b) in enumerate(SIGNAL)]
        quote = '"' * (quoted or decimal in separator)
        lines = (separator.join(quote + c.replace(".", decimal) + quote for c in r) for r in rows)
        path = saved(title + "\n".join(lines) + "\n" + footer, encoding, newline)
        recording = opened(path)
        assert (recording.fs, recording.leads) == (250, ("II", "V5"))
        assert_allclose(recording.read(0, recording.n_samples).T, SIGNAL, atol=1e-3)

    check()


@pytest.mark.parametrize(
    "text",
    [
        "time,II,V5\ns,mV,mV\n" + lines_of(),
        "Time,ECG II,Lead V5\n(sec),[mV],(mV)\n\n,,\n" + lines_of(),
        "time,II\uff08mV\uff09,V5\n-,-,mV\n" + lines_of() + ",1,1\n",
        "time,II (mV),V5 (mV)\n" + timed(lambda i: f'"May 13, 2020 {clock(i / 250)}"'),
        "time,II (mV),V5 (mV)\n" + timed(lambda i: f"13 May 2020 {clock(i / 250)}"),
        "Interval=\t4 ms\nTimeFormat=\tStartOfBlock\nChannelTitle=\tII\tV5\n"
        "Range=\t2.0 mV\t2.0 mV\n"
        "UnitName=\tmV\tmV\nTopValue=\t2\t2\n" + lines_of(row="{a}\t{b}"),
        "a.acq\n4 msec/sample\n2 channels\nII\nmV\nV5\nmV\nsec\tCH1\tCH2\t\n\t1000\t1000\t\n"
        + lines_of(row="{t}\t{a}\t{b}\t"),
        '"time" "II_mV" "V5_mV"\n' + lines_of(row='"{i}" {t} {a} {b}'),
        "ACC sample rate: 100 Hz\nECG sample rate: 250 Hz\nUnit: 0,5 V\nII,V5\n"
        + lines_of(SIGNAL / 500, "{a:.6f},{b:.6f}"),
        "time (s),II (mV),V5 (mV),hr,rr\n" + lines_of().replace("\n2.004", ",70,850\n2.004"),
        "who,group,sex,time (s),II (mV),V5 (mV)\n" + lines_of(row="a,b,f,{t},{a},{b}"),
        "time_s,II_mV,V5 in mV\n" + lines_of(),
        "time,II/mV,V5/mV\n" + lines_of(),
        "Units: mV\nt,II,V5\n" + lines_of(),
        "sample interval,II,V5\n(0.004 sec),(mV),(mV)\n" + timed(str),
        "Sampling rate: 250 Hz\n,II (mV),V5 (mV)\n" + timed(str),
        "fs = 0.25 kHz\nII (mV),V5 (mV),\n" + lines_of(row="{a},{b},"),
        "time (s),II (mV),V5 (mV),note\n" + lines_of(row='{t},{a},{b},"N, fine"'),
        "'Elapsed time','II','V5'\n'hh:mm:ss.mmm','mV','mV'\n" + timed(lambda i: f"'0:{i / 250}'"),
        "time,II (mV),V5 (mV)\n" + timed(lambda i: clock(86398 + i / 250)),
        "time,II (mV),V5 (mV)\n" + timed(lambda i: f"2020-05-05T{clock(36000 + i / 250)}+01:00"),
        "stamp [ns],II (mV),V5 (mV)\n" + timed(lambda i: 1_600_000_000 * 10**9 + i * 4 * 10**6),
        PLAIN.replace("-", "\N{MINUS SIGN}").replace("\n2.000", "\n\n2.000"),
    ],
    ids=lambda text: text[:24],
)
def test_ways_to_state_the_rate_and_the_unit(saved, text):
    recording = opened(path := saved(text))
    assert (recording.fs, recording.leads, is_recording(path)) == (250, ("II", "V5"), True)
    assert_allclose(whole(path), SIGNAL, atol=1e-3)
    assert_allclose(whole(path, fs=500, units="V"), SIGNAL, atol=1e-3)  # the file's word stands


@pytest.mark.parametrize("fs", [100, 128, 360, 950, 1000, 2000, 8000])
def test_rounded_times_give_the_rate_and_no_gaps(saved, fs):
    recording = opened(saved(HEADING + lines_of(np.tile(SIGNAL, (fs // 500 + 1, 1)), fs=fs)))
    assert (recording.fs, recording.notes) == (pytest.approx(fs, rel=5e-4), ())


def test_a_watchs_export(saved):
    above = f"Name,{SECRET}\nSample Rate,512 hertz\n\nLead,Lead I\nUnit,µV\n\n"
    recording = opened(path := saved(above + COLUMN))
    assert (recording.fs, recording.leads) == (512, ("I",))
    assert_allclose(whole(path), SIGNAL[:, :1] / 1000, atol=1e-6)


@pytest.mark.parametrize("title", ["", f"{SECRET}\n"])
@pytest.mark.parametrize("decimal", ".,")
def test_a_bare_column_needs_both_flags_and_takes_no_name_from_a_title(saved, title, decimal):
    path = saved(title + COLUMN.replace(".", decimal))
    for request, words in (
        ({}, "--fs.*--units"),
        ({"fs": 250}, "--units"),
        ({"units": "V"}, "--fs"),
    ):
        with pytest.raises(RecordError, match=words):
            opened(path, **request)
    assert opened(path, fs=250, units="mV").leads == ("ECG1",)
    assert_allclose(whole(path, fs=250, units="mV"), SIGNAL[:, :1], atol=1e-3)


@pytest.mark.parametrize("heading", ["", "time,a,b\n"])
def test_a_count_without_a_unit_is_neither_a_rate_nor_a_lead(saved, heading):
    path = saved(heading + timed(lambda i: 4 * i))
    with pytest.raises(RecordError, match="--fs"):
        opened(path, units="mV")
    assert_allclose(whole(path, fs=250, units="mV"), SIGNAL, atol=1e-3)


def test_columns_that_are_no_ecg_are_left_out_even_if_a_unit_is_given(saved):
    path = saved("ECG,ABP (mmHg),resp,extra\n" + lines_of(row="{a},{b},{b},{b}"))
    recording = opened(path, fs=250, units="mV")
    assert recording.leads == ("ECG",)
    assert recording.notes == ("Left out as no ECG (see --lead): ABP (mmHg), resp, extra.",)


def test_missing_rows_and_cells_are_missing_samples(saved):
    lines, expected = lines_of().splitlines(keepends=True), SIGNAL.copy()
    lines[700] = lines[700].rpartition(",")[0] + ",\n"
    lines[701] = lines[701].rpartition(",")[0] + ",NaN\n"
    expected[300:420] = expected[900] = expected[700:702, 1] = np.nan
    path = saved(HEADING + "".join(lines[:300] + lines[420:900] + lines[901:]))
    assert_allclose(whole(path), expected, atol=1e-3)
    assert "2 gap(s)" in opened(path).notes[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            PLAIN.replace("\n2.000,", f"\n{SECRET}\n2.000,"),
            "^Line 502 has other cells than the rest",
        ),
        (PLAIN.replace("\n2.000,", "\n2,000,"), "Line 502"),
        (PLAIN.replace("\n0.008,", "\n0.008,x"), "Line 4"),
        (PLAIN.replace("\n0.004,", "\n#DIV/0!,"), "Line 3"),
        (HEADING + lines_of(row="{t},{a},{b} mV"), "Column 3 has text"),
        (PLAIN + PLAIN, "Line 1002"),
        (PLAIN.replace("\n2.000,", "\n1.000,"), "falling on line 502.*--fs"),
        (HEADING + timed(lambda i: 0.004 * i + 0.001 * max(i - 600, 0)), "uneven"),
        (HEADING + timed(lambda i: i // 250), "too coarse"),
        (HEADING + timed(lambda i: 4 * i), "not in its stated unit"),
        (HEADING + timed(lambda i: i / 50), "50 Hz"),
        (PLAIN.replace(".", ","), "a separator or a decimal mark"),
        ("".join(f"3,{101 + i % 50}\n" for i in range(500)), "a separator or a decimal mark"),
        ("ms;ECG (uV)\n" + "".join(f"{i};{i + 900:,}\n" for i in range(200)), "thousands"),
        (",".join(["0.1"] * 2000), "sample on each line"),
        ("Nothing here\n", "no column of numbers"),
    ],
    ids=lambda text: text[:16],
)
def test_what_is_faulty_or_ambiguous_is_refused(saved, text, words):
    with pytest.raises(RecordError, match=words) as error:
        opened(saved(text))
    assert SECRET not in str(error.value)


@pytest.mark.parametrize(
    ("heading", "row", "hole"),
    [
        ("II,V5", "{a},{b}", ","),
        ("II", "{a}", '""'),
        ("sample #,II", "{i},{a}", None),
        ("timestamp,II", "1600000{i:04}00,{a}", None),
        ("time (s),II", "{t:.1f},{a}", None),
    ],
)
def test_a_gap_is_never_closed_up(saved, heading, row, hole):
    lines = lines_of(row=row).splitlines()
    lines[213:713] = [] if hole is None else [hole] * 500
    signal = whole(saved("\n".join([heading, *lines])), fs=250, units="mV")[:, 0]
    assert np.isnan(signal).sum() == pytest.approx(500, abs=25 * ("1f" in row))
    assert_allclose(signal[np.isfinite(signal)], np.delete(SIGNAL[:, 0], np.s_[213:713]), atol=1e-3)


def test_uneven_times_still_show_a_long_gap_and_a_wrong_rate(saved):
    path = saved(HEADING + timed(lambda i: i / 250 + JITTER_S[i] + 30 * (i >= 500)))
    assert np.isnan(whole(path, fs=250)[:, 0]).sum() == pytest.approx(7500, abs=50)
    assert "gives 40 s, where its times span 34 s" in opened(path, fs=100).notes[0]


@pytest.mark.parametrize(
    ("title", "row"),
    [
        (f"Mary {SECRET} resting ECG", "{a}"),
        (f"ECG ({SECRET} 1950)", "{a}"),
        (f"ID,Mary {SECRET},{SECRET}", "{a},{b},{a}"),
        (f"{SECRET},Mary Chin,1950-02-03", "{a},{b},{a}"),
        (f"Patient ID 4711 Mary {SECRET}", "{a}"),
    ],
)
def test_a_title_is_no_heading(saved, title, row):
    recording = opened(saved(f"{title}\n{lines_of(row=row)}"), fs=250, units="mV")
    assert (SECRET in repr(recording), len(recording.leads)) == (False, row.count("{"))


def test_rates_that_disagree_are_left_to_the_user(saved):
    path = saved("Original sample rate: 1,000 Hz\nExport sample rate: 250 Hz\nII (mV)\n" + COLUMN)
    with pytest.raises(RecordError, match="several sampling rates"):
        opened(path)
    assert opened(path, fs=250).fs == 250
    assert opened(saved("Sample rate: 1,000 Hz\nII (mV)\n" + COLUMN)).fs == 1000


def test_a_lead_may_begin_late(saved):
    lines = lines_of(row="{t:.12f},{a},{b}").splitlines()
    lines[:600] = [line.rpartition(",")[0] + "," for line in lines[:600]]
    assert_allclose(whole(saved("\n".join(["s,Ch1 (mV),Ch2 (mV)", *lines])))[600:], SIGNAL[600:])


def test_a_given_rate_takes_the_place_of_uneven_times(saved):
    path = saved(HEADING + timed(lambda i: i / 250 + JITTER_S[i]))
    assert_allclose(whole(path, fs=250), SIGNAL, atol=1e-3)
    assert "250 Hz is used instead" in opened(path, fs=250).notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "",
        "This database has 100 records.\nEach lasts 2 minutes.\n",
        "100\n101\n102\n",
        "".join(f"{i * 7919:064x} {i}.dat\n" for i in range(300)),
        "record,age,amplitude_uv\n"
        + "".join(f"r{i},{i * 37 % 90},{i * 53 % 97}\n" for i in range(300)),
        "time (s),HR (bpm),SpO2\n" + lines_of(),
    ],
    ids=lambda text: text[:16],
)
def test_prose_lists_and_tables_are_no_recordings(saved, text):
    assert not is_recording(saved(text))


def test_twaxrs_own_tables_are_no_recordings(analysed):
    assert [file.name for file in analysed.glob("*.csv") if is_recording(file)] == []


def test_a_row_of_units_may_say_volts(saved):
    rows = "".join(f"{i / 250},{a / 1e6},{b / 1e6}\n" for i, (a, b) in enumerate(SIGNAL))
    assert_allclose(whole(saved("time,II,V5\ns,V,V\n" + rows)), SIGNAL, atol=1e-2)


def test_months_of_gap_in_seconds_of_signal_are_refused(saved):
    with pytest.raises(RecordError, match=r"gaps of 99 days.*clock jumped"):
        opened(saved(HEADING + timed(lambda i: i / 250 + 99 * 86400 * (i >= 500))))
