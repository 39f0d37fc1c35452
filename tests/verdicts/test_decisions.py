"""The log of decisions, and the readers' agreement."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import cohen_kappa_score

from twaxr.output.kept import keep_decisions, kept_decisions
from twaxr.verdicts.decisions import agreement
from twaxr.verdicts.decisions.files import as_rows, read_decisions
from twaxr.verdicts.decisions.log import Decision, Decisions
from twaxr.verdicts.decisions.places import Place, may_be

START = datetime(2026, 3, 31, tzinfo=UTC)


def place(number):
    return Place("r", "gls", 100 * number, 100 * number + 60, "")


def line(number, decision, reader="A", at_s=None, note="", settles=False):
    at = None if at_s is None else START + timedelta(seconds=at_s)
    facts = {"decision": decision, "note": note, "reader": reader, "settles": settles}
    return Decision(**vars(place(number)), **facts, decided_at=at)


def merged(*files):
    log = Decisions()
    for lines in files:
        log.merge(lines)
    return log


WORDS = st.sampled_from(["accept", "reject", "undecided"])
NOTES = st.sampled_from(["", "=1+1", 'a, "b"\nc', "NA", "µ"])
LOGS = st.lists(
    st.tuples(st.integers(0, 2), WORDS, st.sampled_from("AB"), NOTES, st.booleans()), max_size=12
).map(lambda rows: [line(*own[:3], at_s, *own[3:]) for at_s, own in enumerate(rows)])


@given(LOGS, st.randoms())
def test_files_may_come_in_any_order_and_more_than_once(lines, random):
    files = [random.sample(lines, random.randint(0, len(lines))) for _ in range(3)]
    one, other = merged(lines), merged(*files, lines[::-1])
    assert [one.of(place(n)) for n in range(3)] == [other.of(place(n)) for n in range(3)]
    assert (len(other.lines), other.merge(lines)) == (len(lines), [])


@given(LOGS)
def test_a_folder_keeps_every_line_as_it_was(tmp_path_factory, lines):
    keep_decisions(folder := tmp_path_factory.mktemp("log"), merged(lines))
    assert kept_decisions(folder).lines == lines


def test_each_readers_latest_line_counts_until_one_settles():
    log = merged([line(0, "reject", "A", 2), line(0, "accept", "a", 1), line(0, "accept", "B", 0)])
    assert log.of(place(0)).readings == {"A": "reject", "B": "accept"}
    for new, outcome in (
        (line(0, "", "B", note="hm"), "disputed"),
        (line(0, "accept", "C", settles=True), "accept"),
        (line(0, "reject", "B"), "accept"),
        (line(0, "undecided", "D", settles=True), "reject"),
    ):
        assert len(log.merge([new])) == 1
        assert log.of(place(0)).decision == outcome


def test_a_line_without_a_time_follows_one_from_a_clock_that_is_ahead():
    log = merged([line(0, "accept", at_s=1e9)], [line(0, "reject")])
    assert log.of(place(0)).decision == "reject"


def test_a_line_that_was_edited_by_hand_replaces_its_original():
    saved, edited = line(0, "accept", at_s=1, note="x"), line(0, "reject", at_s=1)
    log = merged([saved], [edited], [saved], [edited])
    assert (len(log.lines), log.of(place(0)).lines[0].says) == (2, ("reject", ""))


@pytest.mark.parametrize(
    ("start_s", "end_s", "decision"), [(29, 89, "reject"), (32, 92, ""), (0, 125, ""), (0, 28, "")]
)
def test_a_line_is_for_an_episode_that_shares_half_of_each(start_s, end_s, decision):
    moved = replace(place(0), start_s=start_s, end_s=end_s)
    log = merged([line(0, "reject")])
    assert log.of(moved).decision == decision
    assert len(log.unused) == (not decision)


@pytest.mark.parametrize(
    ("other", "same"),
    [("", 1), ("900 s", 1), ("900 s at 71.0 bpm", 1), ("900 s at 72.0 bpm", 0), ("901 s", 0)],
)
def test_recordings_differ_in_length_or_in_rate(other, same):
    assert may_be("900 s at 70.0 bpm", other) == same


def test_the_work_grows_in_step_with_the_decisions_on_one_record(tmp_path):
    def comparisons(n_episodes):
        lines = [line(n, "reject" if n % 2 else "accept", at_s=0) for n in range(n_episodes)]
        pd.DataFrame(as_rows(lines)).to_csv(path := tmp_path / "d.csv")
        with patch.object(Place, "is_same", autospec=True, side_effect=Place.is_same) as compare:
            log = merged(read_decisions(path))
            assert sum(log.of(place(n)).decision == "reject" for n in range(n_episodes)) > 0
        return compare.call_count

    assert 0 < comparisons(400) < 4.1 * comparisons(100)


@given(st.lists(st.tuples(WORDS, WORDS), max_size=30))
def test_kappa_is_cohens_on_the_episodes_that_both_have_decided(pairs):
    pairs = [("accept", "accept"), ("reject", "reject"), *pairs]
    log = merged(
        line(n, word, reader)
        for n, own in enumerate(pairs)
        for reader, word in zip("AB", own, strict=True)
    )
    (found,) = agreement.agreements(log.of(place(n)) for n in range(len(pairs)))
    both = np.array([own for own in pairs if "undecided" not in own]).T
    assert (found.n_episodes, found.n_agreed) == (both.shape[1], np.sum(both[0] == both[1]))
    assert found.kappa == pytest.approx(cohen_kappa_score(*both))
    assert found.kappa_low <= found.kappa <= found.kappa_high


@pytest.mark.parametrize("n_episodes", [20, 200])
def test_kappas_interval_holds_the_truth_as_often_as_it_says(n_episodes, monkeypatch):
    monkeypatch.setattr(agreement, "_DRAWS", 2000)
    shares, truth = [0.65, 0.05, 0.05, 0.25], (0.9 - 0.58) / (1 - 0.58)
    tables = np.random.default_rng(1).multinomial(n_episodes, shares, 500).reshape(-1, 2, 2)
    _, low, high = np.transpose([agreement.kappa(counts) for counts in tables])
    assert 0.92 < np.mean((low <= truth) & (truth <= high)) < 0.99
    assert np.isnan(agreement.kappa(np.array([[5, 0], [0, 0]]))).all()
