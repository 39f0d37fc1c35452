"""Events from annotations and tables."""

import datetime
import re
import shutil

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import twaxr
from tests.helpers import write_record
from twaxr.evaluation import read_st_t_episodes
from twaxr.io.events import recordings
from twaxr.io.sources import find_records
from twaxr.simulation.record import Simulation

COLUMNS = ["record", "start_s", "end_s", "kind", "lead", "value"]
ECG_UV = Simulation(duration_s=20, fs=200, leads=("II",)).signal().ravel()


def annotate(folder, marks, name="r", extension="atr", fs=250):
    """`marks` are (time, symbol, note)."""
    times_s, symbols, notes = zip(*marks, strict=True)
    ticks = np.round(fs * np.array(times_s)).astype(int)
    wfdb.wrann(name, extension, ticks, list(symbols), aux_note=list(notes), write_dir=str(folder))


def record(folder, marks=(), name="r", extension="atr"):
    """Of 100 s."""
    header = write_record(folder, name, np.zeros((25000, 2)), leads=("V4", "mliii"))
    if marks:
        annotate(folder, marks, name, extension)
    return header


def edf(path, annotations, **options):
    signal, kind = (
        (edfio.BdfSignal, edfio.Bdf) if path.suffix == ".bdf" else (edfio.EdfSignal, edfio.Edf)
    )
    own = [edfio.EdfAnnotation(*annotation) for annotation in annotations]
    ecg = signal(ECG_UV, 200, label="ECG II", physical_dimension="uV")
    kind([ecg], annotations=own, **options).write(path)
    return path


def rows(events, columns=("start_s", "end_s", "kind")):
    return [tuple(row) for row in events[list(columns)].replace({np.nan: None}).values]


def test_a_rhythm_lasts_until_the_next_or_the_end(tmp_path):
    marks = [(1, "+", "(N\0x"), (2, "N", ""), (10, "+", "(VT"), (12, '"', "MISSB"), (15, "+", "(T")]
    marks += [(20, "+", "(AFIB"), (30, "+", ")"), (40, "+", "SVT"), (45, "+", ""), (50, "N", "(VT")]
    events = twaxr.read_events(record(tmp_path, marks))
    assert list(events) == COLUMNS
    assert rows(events) == [
        *[(1, 10, "N"), (10, 15, "VT"), (15, 20, "T"), (20, 30, "AFIB"), (40, 45, "SVT")],
        (50, 100, "VT"),
    ]
    assert events[["lead", "value"]].isna().all(axis=None)


def test_brackets_are_fibrillation_and_one_onset_is_one_event(tmp_path):
    marks = [(5, "]", ""), (20, "[", ""), (30, "]", ""), (50, "[", ""), (50.5, "+", "(VF")]
    marks += [(60, "]", ""), (60, "+", "(N"), (90, "[", "")]
    assert rows(twaxr.read_events(record(tmp_path, marks))) == [
        *[(0, 5, "VF"), (20, 30, "VF"), (50.5, 60, "VF"), (60, 100, "N"), (90, 100, "VF")]
    ]


@given(st.dictionaries(st.integers(1, 99), st.sampled_from(["N", "VT", "T", "B"]), min_size=1))
def test_rhythms_tile_the_record(tmp_path_factory, kinds):
    starts_s = sorted(kinds)
    header = record(tmp_path_factory.mktemp("r"), [(s, "+", f"({kinds[s]}") for s in starts_s])
    expected = zip(starts_s, [*starts_s[1:], 100], map(kinds.get, starts_s), strict=True)
    assert rows(twaxr.read_events(header)) == list(expected)


def test_european_episodes_lie_among_the_rhythms(tmp_path):
    notes = {2: "(st0+", 3: "ast0+300", 4: "st0+)", 10: "(ST1-", 15: "AST1-250", 20: "ST1-)"}
    marks = [(1, "+", "(N"), *((s, "s", note) for s, note in notes.items()), (30, "T", "(T0+")]
    assert rows(twaxr.read_events(record(tmp_path, marks)), COLUMNS[1:]) == [
        (1, 100, "N", None, None),
        (10, 20, "ST", "MLIII", -250),
        (30, 100, "T", "V4", None),
    ]


def test_long_term_st(tmp_path):
    notes = {1: "GRST0", 2: "LRST1+20", 5: "ast1+120", 6: "st1+40)", 7: "sst0", 8: "sccst0"}
    notes |= {10: "(st0-300", 12: "(rtst1+50", 15: "ast0-200", 16: "artst1+130", 17: "noi1-187"}
    notes |= {20: "st0+3)", 22: "rtst1+49)", 30: "(urd0", 31: "urd0)", 90: "(st0-51"}
    header = record(tmp_path, [(s, "s", note) for s, note in notes.items()], extension="stb")
    expected = [
        (0, 6, "st", "MLIII", 120),
        (10, 20, "st", "V4", -200),
        (12, 22, "rtst", "MLIII", 130),
        (90, 100, "st", "V4", None),
    ]
    assert rows(twaxr.read_events(header), COLUMNS[1:]) == expected
    ischaemic = read_st_t_episodes(header, annotator="stb")
    assert rows(ischaemic, ["start_s", "kind", "complete"]) == [
        *[(0, "ST", False), (10, "ST", True), (90, "ST", False)]
    ]
    annotate(tmp_path, [(40, "s", "(st0-50"), (50, "s", "st0-50)")], extension="sta")
    annotate(tmp_path, [(1, "+", "(N")])
    assert rows(twaxr.read_events(header)) == [(1, 100, "N"), (40, 50, "st")]
    for other in (
        twaxr.read_events(header, annotator="stb"),
        twaxr.read_events(tmp_path / "r.stb"),
    ):
        assert rows(other, COLUMNS[1:]) == expected
    assert len(twaxr.read_events(tmp_path, annotator=["atr", ".stb"])) == 5


@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
def test_edf_annotations_count_from_the_first_sample(tmp_path, name):
    annotations = [(2.5, 4, "VT"), (2.5, None, "Schwindel ü"), (19, 0.25, "ST@@ECG ii")]
    path = edf(tmp_path / name, annotations, starttime=datetime.time(8, 0, 0, 250_000))
    assert set(rows(twaxr.read_events(path), COLUMNS[:5])) == {
        ("a", 2.5, 6.5, "VT", None),
        ("a", 2.5, 2.5, "Schwindel ü", None),
        ("a", 19, 19.25, "ST", "II"),
    }


def test_events_after_a_gap_keep_to_the_beats(tmp_path):
    content = edf(path := tmp_path / "a.edf", [(12.5, None, "VT")]).read_bytes()
    content = re.sub(rb"\+1(\d(\.5)?\x14)", rb"+5\1", content.replace(b"EDF+C", b"EDF+D"))
    path.write_bytes(content)
    assert rows(twaxr.read_events(path)) == [(52.5, 52.5, "VT")]
    assert twaxr.read(path).duration == 60


def test_edf_annotations_as_recorders_miswrite_them(tmp_path):
    whole = edf(path := tmp_path / "a.edf", [(3, None, "VT")]).read_bytes()
    proper = b"\x14\x14\0+3\x14VT\x14"
    assert proper in whole
    path.write_bytes(whole.replace(proper, b"\x14\x14+3\x14VT\x14\0"))
    assert rows(twaxr.read_events(path)) == [(3, 3, "VT")]
    path.write_bytes(whole.replace(proper, b"\x14\x14\0?3\x14VT\x14"))
    with pytest.raises(twaxr.UsageError, match=r"a: The annotations in data record 4 of a\.edf"):
        twaxr.read_events(path)


@given(st.integers(0, 10_000))
def test_mangled_files_give_events_or_an_error_of_ours(tmp_path_factory, seed):
    folder, rng = tmp_path_factory.mktemp("r"), np.random.default_rng(seed)
    record(folder, [(1, "+", "(N"), (2, "s", "(ST0+"), (3, "s", "AST0+100"), (4, "[", "")])
    for path, reach in ((folder / "r.atr", 50), (edf(folder / "a.edf", [(0, 1, "VT")]), 1200)):
        content = np.fromfile(path, np.uint8)
        content[rng.integers(min(reach, len(content)), size=3)] = rng.integers(256, size=3)
        content.tofile(path)
        try:
            events = twaxr.read_events(path)
        except twaxr.UsageError:
            continue
        assert (events.end_s >= events.start_s).all()


def test_records_have_the_names_of_ingest_and_those_without_annotations_are_told(tmp_path, caplog):
    folder = tmp_path / "in"
    for site in ("a", "b"):
        record(folder / site, [(1, "+", "(VT")], "001")
    edf(folder / "a/001.edf", [(3, 1, "VT")])
    (folder / "a/001.atr").rename(folder / "a/001.hea.atr")
    record(folder, name="bare")
    shutil.make_archive(tmp_path / "all", "zip", folder / "b")
    for source in (folder, [folder / "b", folder / "a"], tmp_path / "all.zip"):
        assert set(twaxr.read_events(source).record) == set(find_records(source)) - {"bare"}
    assert "1 record(s) have no EDF+ annotations and no .atr" in caplog.text
    with pytest.raises(twaxr.UsageError, match=r"no \.qrs file; name their annotator"):
        twaxr.read_events(folder / "b", annotator="qrs")


def test_an_annotation_file_counts_the_samples_of_its_recording(tmp_path):
    np.savetxt(path := tmp_path / "t.csv", ECG_UV, header="II", comments="")
    annotate(tmp_path, [(5, "+", "(VT")], "t", fs=200)
    assert rows(twaxr.read_events(path, fs=200, units="uV")) == [(5, 20, "VT")]
    header = record(tmp_path, [(5, "+", "(VT")])
    header.with_suffix(".dat").unlink()
    assert rows(twaxr.read_events(header)) == [(5, 100, "VT")]


def test_too_many_events_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(recordings, "MAX_EVENTS", 1)
    with pytest.raises(twaxr.UsageError, match="events, and twaxr reads up to 1"):
        twaxr.read_events(record(tmp_path, [(1, "+", "(N"), (2, "+", "(VT")]))


def table(folder, text, **options):
    (path := folder / "events.csv").write_text(text, encoding="utf-8-sig")
    return twaxr.read_events(path, **options)


def test_a_table_as_a_spreadsheet_saves_it(tmp_path):
    text = "Events\n\nRecord;Onset (s);Duration (s);Type;Lead;Peak (uV);Note\n"
    text += "1;0:02:00;30,5;'=VT;ii;-200;x\n\n001;-5;;007;;;\n"
    assert rows(table(tmp_path, text), COLUMNS) == [
        ("1", 120, 150.5, "=VT", "II", -200),
        ("001", -5, -5, "007", None, None),
    ]
    for records in (["001", "b"], xr.Dataset(coords={"record": ["001"]})):
        assert list(table(tmp_path, text, records=records).record) == ["001", "001"]
    both = twaxr.read_events([tmp_path / "events.csv", record(tmp_path, [(1, "+", "(N")], "001")])
    assert rows(both, ["record", "kind"]) == [("001", "N"), ("001", "=VT"), ("001", "007")]
    assert table(tmp_path, "record,time\n").dtypes.equals(both.dtypes)


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["a", "site/001", "b c"]),
            st.floats(-1e5, 1e5),
            st.floats(0, 1e5),
            st.sampled_from(["VT", "NA", "1.0", 'a "b", c; d']),
            st.sampled_from([None, "II"]),
            st.floats(-1e3, 1e3) | st.just(np.nan),
        ),
        min_size=1,
    )
)
def test_events_that_pandas_has_saved_read_the_same(tmp_path_factory, given_rows):
    events = pd.DataFrame(given_rows, columns=COLUMNS).round(2)
    events["end_s"] = (events.start_s + events.end_s).round(2)
    own = table(tmp_path_factory.mktemp("t"), events.to_csv())
    assert rows(own, COLUMNS) == rows(events, COLUMNS) == rows(twaxr.read_events(events), COLUMNS)


def test_thousands_are_told_from_decimals(tmp_path):
    assert rows(table(tmp_path, 'record,time\na,"1,720"\na,2.5\n'), ["start_s"]) == [
        (1720,),
        (2.5,),
    ]
    with pytest.raises(twaxr.UsageError, match="line 2: time is 1,720, which may be"):
        table(tmp_path, 'record,time\na,"1,720"\n')


def test_a_time_of_day_does_not_pass_for_one_from_the_start(tmp_path):
    day = xr.Dataset({"duration": ("record", [86400, 600])}, {"record": ["a", "b"]})
    assert list(table(tmp_path, "record,time\na,10:37:30\n", records=day).start_s) == [38250]
    with pytest.raises(twaxr.UsageError, match="line 2: 10:37:30 lies after the record's end"):
        table(tmp_path, "record,time\nb,10:37:30\n", records=day)
    with pytest.raises(twaxr.UsageError, match="time of day, which is 2250 s into the record"):
        table(tmp_path, "record,time\na,10:37:30\n", records=day.assign(clock_start=36000))


def test_a_table_may_give_times_of_day(tmp_path):
    night = xr.Dataset({"duration": 7200, "clock_start": 85800}, {"record": ["a"], "beat": [0, 1]})
    text = "record,start,end,duration\na,23:55:00,0:05:00,\na,23:51:00,,0:00:30\na,7,,\n"
    events = table(tmp_path, text, records=night.where(night.beat > 0))
    assert rows(events, ["start_s", "end_s"]) == [(300, 900), (60, 90), (7, 7)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("record,start_s\na,1\nz,2\n", "line 3: the record 'z'"),
        ("record,start_s\n,2\n", "line 2: it names no record"),
        ("record,start_s\n\na,soon\n", "line 3: start_s must be seconds"),
        ("record,start_s,kind\na,,VT\n", "line 2: start_s must be seconds"),
        ("record,start_s\na,2020-01-01 10:00:00\n", "line 2: start_s must be seconds"),
        ("record,start_s,end_s\na,5,4\n", "line 2: it ends before it starts"),
        ("record,start_s,value\na,5,high\n", "line 2: value must be a number"),
        ("record,start_s,duration (min)\na,5,4\n", "duration_min; give end_s or duration_s"),
        ("record,start (min)\na,5\n", "needs a heading with the columns record, start_s"),
    ],
)
def test_faults_in_a_table_are_named(tmp_path, text, words):
    with pytest.raises(twaxr.UsageError, match=words):
        table(tmp_path, text, records=["a"])


def test_real_rhythms_are_those_that_wfdb_reads(data):
    events = twaxr.read_events(data / "mitdb")
    for name, own in events.query("kind != 'VF'").groupby("record"):
        marks = wfdb.rdann(str(data / "mitdb" / name), "atr")
        changes = np.flatnonzero(np.array(marks.symbol) == "+")
        assert list(own.kind) == [marks.aux_note[at].strip("(\0") for at in changes]
        np.testing.assert_allclose(own.start_s, marks.sample[changes] / 360)
    assert list(events.query("kind == 'VF'").record) == ["207"] * 6
