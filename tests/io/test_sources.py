import pytest

from twaxr import UsageError
from twaxr.io.sources import find_records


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
    assert list(find_records(tmp_path)) == ["UP.HEA"]


def test_a_record_given_twice_counts_once(tmp_path):
    touch(tmp_path, "100.hea")
    assert list(find_records([tmp_path, tmp_path / "100"])) == ["100"]


def test_segments_are_not_records(tmp_path):
    touch(tmp_path, "whole_1.hea", "whole_2.hea")
    touch(tmp_path, "whole.hea", text="whole/3 2 250 30\nwhole_1 10\n~ 10\nwhole_2 10\n")
    assert list(find_records(tmp_path)) == ["whole"]


def test_links_are_followed_once(tmp_path):
    touch(tmp_path, "elsewhere/100.hea", "db/101.hea")
    (tmp_path / "db/linked").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "db/loop").symlink_to(tmp_path / "db")
    assert list(find_records(tmp_path / "db")) == ["101", "linked/100"]


@pytest.mark.parametrize(
    ("source", "words"),
    [("gone", "does not exist"), ("docs", "holds no recording"), ("docs/a.txt", "no header")],
)
def test_a_source_without_records_is_a_wrong_call(tmp_path, source, words):
    touch(tmp_path, "docs/a.txt")
    with pytest.raises(UsageError, match=words):
        find_records(tmp_path / source)
