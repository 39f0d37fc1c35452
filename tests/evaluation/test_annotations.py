import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

import twaxr
from tests.helpers import write_record
from twaxr.evaluation import read_st_t_episodes

COLUMNS = ["lead", "kind", "start_s", "end_s", "deviation_uv", "complete"]


def read(folder, notes, **options):
    """From a record of 100 s with those notes, by their times."""
    header = write_record(folder, "e", np.zeros((25000, 2)), leads=("V4", "MLIII"))
    ticks, texts = 250 * np.array(list(notes)), list(notes.values())
    wfdb.wrann("e", "atr", ticks, ["s"] * len(notes), aux_note=texts, write_dir=str(folder))
    return read_st_t_episodes(header, **options)


def test_the_whole_grammar(tmp_path):
    notes = {
        **{1: "(N", 2: "(T", 3: "(st0+", 4: "ast0+300", 5: "st0+)", 6: "TS", 7: "(SVTA"},
        **{10: "(ST0+\0junk", 11: "(T1-", 15: "AST0+200", 16: "AT1-350", 20: "ST0+)", 21: "T1-)"},
        **{30: "(T0+", 32: "(T0++", 33: "AT0++450", 34: "T0++)", 35: "AT0+300", 40: "T0+)"},
        **{50: "(ST1-", 60: "AST1-100"},
    }
    table = read(tmp_path, notes)
    assert table[COLUMNS].values.tolist() == [
        ["V4", "ST", 10, 20, 200, True],
        ["MLIII", "T", 11, 21, -350, True],
        ["V4", "T", 30, 40, 450, True],
        ["MLIII", "ST", 50, 100, -100, False],
    ]
    assert table.peak_s.tolist() == [15, 16, 33, 60]
    assert table.direction.tolist() == ["elevation", "depression"] * 2


def test_ends_that_are_not_marked(tmp_path):
    table = read(tmp_path, {5: "AST0-150", 9: "ST0-)", 20: "(T0+", 30: "(T0+", 40: "T0+)"})
    assert table[["start_s", "end_s", "complete"]].values.tolist() == [
        [0, 9, False],
        [20, 30, False],
        [30, 40, True],
    ]
    assert table.deviation_uv.isna().tolist() == [False, True, True]


@given(st.permutations(range(1, 13)))
def test_interleaved_episodes_keep_their_own_marks(tmp_path_factory, order):
    notes, wanted = {}, set()
    for n, (what, lead) in enumerate(
        {"ST0+": "V4", "T0+": "V4", "ST1-": "MLIII", "T1+": "MLIII"}.items()
    ):
        start, peak, end = sorted(order[3 * n : 3 * n + 3])
        notes |= {start: f"({what}", peak: f"A{what}{100 + n}", end: f"{what})"}
        wanted.add((lead, what[:-2], start, end, int(f"{what[-1]}{100 + n}"), True))
    table = read(tmp_path_factory.mktemp("e"), dict(sorted(notes.items())))
    assert set(map(tuple, table[COLUMNS].values.tolist())) == wanted


@pytest.mark.parametrize(
    ("notes", "options", "words"),
    [
        ({1: "(ST2+"}, {}, "--first-signal 1"),
        ({1: "(ST0+"}, {"first_signal": 1}, "--first-signal 0"),
        ({1: "(ST0"}, {}, "no ST or T mark"),
        ({1: "(ST0+", 2: "ST0+)", 3: "ST0+)"}, {}, "in no episode"),
        ({1: "(ST0+"}, {"annotator": "st"}, "e.st is missing; name the files"),
    ],
)
def test_notes_that_make_no_sense_are_refused(tmp_path, notes, options, words):
    with pytest.raises(twaxr.UsageError, match=words):
        read(tmp_path, notes, **options)


def test_the_qt_databases_excerpts(data):
    table = read_st_t_episodes(data / "qtdb/sele*.hea", first_signal=1).set_index("record")
    own = table.loc["sele0104", COLUMNS].round({"start_s": 0, "end_s": 0}).fillna(0)
    assert own.values.tolist() == [
        ["D4", "T", 27, 528, -300, True],
        ["D4", "ST", 558, 736, 200, True],
        ["D3", "ST", 636, 706, -100, True],
        ["D4", "T", 818, 900, 0, False],
    ]
