"""A clinical table and corrections, as spreadsheets save them."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twaxr import UsageError
from twaxr.io import sheets
from twaxr.io.clinical import columns_for, load_table, rows_of
from twaxr.io.corrections import as_csv, corrections_of, from_csv, load_corrections
from twaxr.io.sheets import guarded, parse_sheet
from twaxr.model.corrections import LABELS, Correction

RECORDS = {"001": {"duration": 900, "leads": ("II", "V5")}, "b": {}}
TIMED = {"001": {"duration": 7200, "clock_start": 85800}, "b": {"duration": 9e4, "clock_start": 60}}


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        return tmp_path / "t.csv"

    return save


def columns(path):
    table = rows_of(load_table(path), RECORDS)
    return {name: own.tolist() for name, own in columns_for(table, list(RECORDS)).items()}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("record,x\n001,1.5\nb,-2e3", [1.5, -2000]),
        ("Study of 2020;;\n\nRECORD ;x;\n1;1,5;\n;;\n B;1.234,5;", [1.5, 1234.5]),
        ("record;x\n1;1,234\nb;NA", [1.234, np.nan]),
        ("record;x;y\n1;1.234;0,5\nb;12;", [1234, 12]),
        ('record,x\n1,"1,234"\nb,"1,234.5"', [1234, 1234.5]),
        ("record\tx\n1\t1 234\nb\t\N{MINUS SIGN}1.234", [1234, -1.234]),
        ("record,x\n1,\N{FULLWIDTH DIGIT SIX}1\nb,2", [61, 2]),
        ("record,x\n1,007\nb,12", ["007", "12"]),
        ("record,x\n1,12345678901234567\nb,", ["12345678901234567", ""]),
        ("record,x\n1,none\nb,NA", ["none", "NA"]),
        ("record,x\n1,01.02.2020\nb,inf", ["01.02.2020", "inf"]),
        (',record,x\n0,1,"two\nlines"\n1,b,\'=1', ["two\nlines", "=1"]),
        ("record,x\nb,3\nc,4", [np.nan, 3]),
    ],
)
def test_numbers_become_numbers_and_the_rest_stays(saved, text, expected):
    np.testing.assert_equal(columns(saved(text))["x"], expected)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_headings_become_names_in_any_encoding(saved, encoding):
    path = saved("record;Größe (cm);../LVEF %\r\n1;170;ä\r\n", encoding)
    np.testing.assert_equal(columns(path), {"Größe_cm": [170, np.nan], "LVEF": ["ä", ""]})


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["4", "<5"], "line 3: '<5' is no number, so x is text"),
        (["61 kg", "70.5 kg"], "line 2: '61 kg' is no number"),
        (["case", "Case"], "in x, 'case' and 'Case' are two values"),
    ],
)
def test_text_that_may_be_a_slip_is_pointed_out(saved, caplog, cells, words):
    assert columns(saved("record,x\n1,{}\nb,{}".format(*cells)))["x"] == cells
    assert words in caplog.text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,x\n1,2", "needs a heading with the columns record"),
        ('record,x\n1,"1,234"\nb,5', "line 2: x is 1,234, which may be 1234.0 or 1.234"),
        ("record;x\n1;5\nb;1.234", "line 3: x is 1.234, which may be"),
        ("record,x\n1,55,5", "line 2: it has more cells"),
        ('record,x\n1,"open\nb,2\n', "line 2: a quote is not closed"),
        ("record,x,X\n1,2,3", "line 1: 2 columns are x"),
        ("record,x\n,2", "line 2: it names no record"),
        ("record,Time\n1,2", "Time has a name that twaxr uses itself; rename it"),
        ("record,__x\n1,2", "files cannot hold"),
        (f"record,x\n1,{'a' * 1001}", "line 2: x has over 1000 characters"),
    ],
)
def test_a_faulty_table_names_its_line(saved, text, words):
    with pytest.raises(UsageError, match=words):
        columns(saved(text))


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_CELLS"])
def test_a_sheet_has_limits(saved, monkeypatch, limit):
    monkeypatch.setattr(sheets, limit, 3)
    with pytest.raises(UsageError, match="split it"):
        columns(saved("record,x\n1,2\nb,3"))


@given(
    st.lists(st.floats(-1e6, 1e6).map(lambda x: round(x, 3)), min_size=1),
    st.sampled_from([",.", ";,", "\t,", "\t.", ",,", ";."]),
    st.booleans(),
)
def test_a_number_is_read_as_it_was_saved(values, dialect, grouped):
    (separator, mark), text, values = dialect, io.StringIO(), [0.5, *values]
    local = str.maketrans(".,", ".," if mark == "." else ",.")
    rows = [("r", format(value, "," * grouped + ".3f").translate(local)) for value in values]
    csv.writer(text, delimiter=separator).writerows([("record", "x"), *rows])
    assert parse_sheet("t", text.getvalue(), {"x": ()}).numbers("x").tolist() == values


@given(
    st.lists(
        st.builds(
            lambda name, ms, more, label: Correction(name, ms / 1000, (ms + more) / 1000, label),
            st.text("01a=+'\",;", min_size=1),
            st.integers(0, 10**8),
            st.integers(0, 10**5),
            st.sampled_from(LABELS),
        )
    )
)
def test_corrections_are_kept_as_they_are(corrections):
    text = as_csv(corrections)
    assert from_csv("kept", text) == corrections
    names = [row[0] for row in csv.reader(io.StringIO(text))][1:]
    assert names == [guarded(own.record) for own in corrections]


@pytest.mark.parametrize(
    ("line", "records", "expected"),
    [
        ("1;80,5;2:00;Exclude;ecg ii", RECORDS, (80.5, 120, "exclude", "II")),
        ("001;0:10:00;9999;exclude;all", RECORDS, (600, 9999, "exclude", "")),
        ("001;12;;ectopic;V5", RECORDS, (12, 12, "ectopic", "")),
        ("001;23:55:00;00:05:00;normal", TIMED, (300, 900, "normal", "")),
        ("001;10;23:55:00;normal", TIMED, (10, 300, "normal", "")),
    ],
)
def test_a_correction(saved, line, records, expected):
    sheet = load_corrections(saved(f"Record;Start (s);End (s);Label;Lead\n{line}"))
    assert corrections_of(sheet, records) == [("001", *expected)]


@pytest.mark.parametrize(
    ("line", "records", "words"),
    [
        ("c,1,2,exclude", RECORDS, "the record 'c' is not among"),
        ("b,1,2,noise", RECORDS, "label must be one of exclude, normal, ectopic"),
        ("b,soon,2,exclude", RECORDS, "start_s must be seconds"),
        ("b,1,1:75,exclude", RECORDS, "end_s must be seconds"),
        ("b,3,2,exclude", RECORDS, "start_s must be at least 0, and end_s at least"),
        ("1,10:37:30,10:40:00,exclude", RECORDS, "001 ends at 900 s.*--clock"),
        ("b,10:37:30,10:40:00,exclude", TIMED, "10:37:30 may be the time of day"),
        ("b,22:15,22:30,exclude", TIMED, "22:15 may be the time of day"),
        ("b,10:37:30,,ectopic", {"b": {"clock_start": 60}}, "10:37:30 may be the time of day"),
        ("1,23:56:00,23:55:00,exclude", TIMED, "start_s must be at least 0, and end_s at least"),
        ("1,12:00:00,,ectopic", TIMED, "12:00:00 lies outside its record"),
        ("b,23:55:00,,normal\n1,23:55:00,,normal", TIMED | {"b": {}}, "line 4 has a time of day"),
    ],
)
def test_a_faulty_correction_names_its_line(saved, line, records, words):
    with pytest.raises(UsageError, match=f"t.csv, line 3: {words}"):
        corrections_of(load_corrections(saved(f"record,start_s,end_s,label\n\n{line}")), records)
