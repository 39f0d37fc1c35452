import os
from pathlib import Path

import numpy as np
import pytest

from tests.io import forms
from twaxr import UsageError
from twaxr.io.sources import find_records
from twaxr.model.errors import RecordError


def touch(folder, *names, text=""):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def test_a_name_is_the_path_below_its_source(tmp_path):
    touch(tmp_path, "100.hea", "100.dat", "site 2/100.hea", "notes.txt", "._100.hea", ".git/x.hea")
    assert list(find_records(tmp_path)) == ["100", "site 2/100"]


@pytest.mark.parametrize("spelling", ["a.b", "a.b.hea", "a.b.dat"])
def test_a_record_may_be_named_by_any_of_its_files(tmp_path, spelling):
    touch(tmp_path, "a.hea", "a.b.hea", "a.b.dat")
    assert find_records(str(tmp_path / spelling)) == {"a.b": tmp_path / "a.b.hea"}


def test_equal_names_from_two_sources_are_told_apart(tmp_path):
    touch(tmp_path, "x/db/100.hea", "x/db/101.hea", "y/db/100.hea")
    found = find_records([tmp_path / "x/db", tmp_path / "y/db"])
    assert {name: path.relative_to(tmp_path).as_posix() for name, path in found.items()} == {
        "x/db/100": "x/db/100.hea",
        "101": "x/db/101.hea",
        "y/db/100": "y/db/100.hea",
    }


def test_a_header_in_capitals_is_not_passed_over(tmp_path):
    touch(tmp_path, "UP.HEA")
    assert list(find_records(tmp_path)) == ["UP"]


def test_a_record_given_twice_counts_once(tmp_path):
    touch(tmp_path, "100.hea")
    assert list(find_records([tmp_path, tmp_path / "100"])) == ["100"]


def test_segments_are_not_records(tmp_path):
    touch(tmp_path, "whole_1.hea", "whole_2.hea")
    touch(tmp_path, "whole.hea", text="whole/3 2 250 30\nwhole_1 10\n~ 10\nwhole_2 10\n")
    assert list(find_records(tmp_path)) == ["whole"]


def test_a_mixed_folder_a_glob_and_a_shells_list_agree(tmp_path, caplog, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for write in (forms.wfdb, forms.edf, forms.ishne, forms.mat, forms.text):
        write(tmp_path)
    touch(tmp_path, "RECORDS", "SHA256SUMS.txt", "ages.csv", "wfdb.ecg", "x.pdf", text="a b\n")
    caplog.set_level("INFO", "twaxr")
    expected = find_records(tmp_path)
    assert list(expected) == ["edf", "ishne", "mat", "text", "wfdb"]
    assert caplog.messages == [
        "passed over (not a recording's extension): RECORDS, x.pdf",
        "passed over (no ECG signal): SHA256SUMS.txt, ages.csv, wfdb.ecg",
    ]
    assert find_records(tmp_path / "*") == find_records(tmp_path.iterdir()) == expected


def test_a_glob_names_records_from_its_fixed_part(tmp_path):
    touch(tmp_path, "a [1]/x/100.hea", "a [1]/x/200.hea", "a [1]/y/z/101.hea")
    assert list(find_records(tmp_path / "a [1]/**/1*.hea")) == ["x/100", "y/z/101"]


def test_formats_of_one_name_are_told_apart_and_a_signal_file_is_no_record(tmp_path):
    touch(tmp_path, "a.hea", "a.edf", "b.mat", "b.info")
    touch(tmp_path, "b.hea", text="b 1 250\nb.mat 16+24\n")
    assert list(find_records(tmp_path)) == ["a.edf", "a", "b"]


def test_links_are_followed_once(tmp_path):
    touch(tmp_path, "elsewhere/100.hea", "db/101.hea")
    (tmp_path / "db/linked").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "db/loop").symlink_to(tmp_path / "db")
    assert list(find_records(tmp_path / "db")) == ["101", "linked/100"]


@pytest.mark.parametrize(
    ("source", "words"),
    [("gone", "does not exist"), ("docs", "no recording.*EDF.*ISHNE"), ("docs/*", "no recording")],
)
def test_a_source_without_records_is_a_wrong_call(tmp_path, source, words):
    touch(tmp_path, "docs/a.txt")
    with pytest.raises(UsageError, match=words):
        find_records(tmp_path / source)


@pytest.mark.parametrize(
    ("name", "words"), [("a.dat", "its .hea file"), ("a.adicht", "binary"), ("a.7z", "unpack")]
)
def test_a_signal_in_another_format_gets_a_row(tmp_path, name, words):
    forms.SIGNAL.astype(np.int16).tofile(tmp_path / name)
    with pytest.raises(RecordError, match=words):
        forms.opened(find_records(tmp_path)["a"])
    touch(tmp_path, "a.edf")
    assert find_records(tmp_path) == {"a": tmp_path / "a.edf"}


def test_each_file_that_is_passed_over_has_its_path_and_reason(tmp_path, caplog):
    touch(tmp_path, "1.hea", "1.atr", "x/2.atr", "x/ages.xlsx", *(f"y/{n}.png" for n in range(30)))
    caplog.set_level("INFO", "twaxr")
    find_records(tmp_path)
    others, sheets = caplog.messages
    assert others.startswith(f"passed over (not a recording's extension): {tmp_path}/x/2.atr, ")
    assert others.endswith("and 11 more")
    assert sheets == f"passed over (a spreadsheet; save a signal as CSV): {tmp_path}/x/ages.xlsx"
    with pytest.raises(UsageError, match=r"spreadsheet.*ages\.xlsx"):
        find_records(tmp_path / "x")


def test_a_file_that_trips_its_library_does_not_stop_the_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("twaxr.io.matlab.reader.holds_recording", lambda _: 1 / 0)
    touch(tmp_path, "a.mat", "b.hea")
    assert list(find_records(tmp_path)) == ["a", "b"]


def test_folders_may_be_deeper_than_python_can_recurse(tmp_path):
    folders = [str(tmp_path) + "/a" * depth for depth in range(1, 1101)]
    for folder in folders:
        os.mkdir(folder)  # noqa: PTH102
    (header := Path(folders[-1], "r.hea")).touch()
    try:
        assert list(find_records(tmp_path).values()) == [header]
    finally:  # the usual removal recurses too
        header.unlink()
        os.removedirs(folders[-1])
