"""Every record is done once, in tasks that keep all workers busy."""

import os
from collections import Counter
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

import twaxr
from tests.runtime.jobs import doubled, dying_of, where
from twaxr.runtime import handout, processes
from twaxr.runtime.handout import Order, do_all
from twaxr.runtime.split import Split, StepsDone
from twaxr.runtime.workers import running
from twaxr.store.location import Location

DAY = 220_000  # beats times leads


def tasks_for(works, n_workers):
    orders = [Order(n, work, divisible=True) for n, work in enumerate(works)]
    return list(handout._tasks(orders, n_workers, Location("/scratch")))


@given(st.lists(st.sampled_from([0, 700, 4500, DAY, 14 * DAY]), min_size=1), st.integers(1, 50))
def test_each_record_is_in_one_task_or_is_split(works, n_workers):
    shares = Counter()
    for task in tasks_for(works, n_workers):
        assert len(task.orders) <= 16
        shares.update({order.record: 1 / task.split.count for order in task.orders})
    assert shares == pytest.approx(dict.fromkeys(range(len(works)), 1))


@pytest.mark.parametrize(
    ("n_days", "n_workers", "n_divided"), [(1, 1, 0), (1, 2, 1), (2, 2, 0), (7, 2, 1), (3, 12, 3)]
)
def test_only_a_record_that_would_keep_the_others_waiting_is_divided(n_days, n_workers, n_divided):
    assert sum(task.split.own == 0 for task in tasks_for([DAY] * n_days, n_workers)) == n_divided


def test_the_task_that_joins_does_what_no_other_has_done(tmp_path):
    with pytest.raises(StepsDone):
        list(Split(Location.of(tmp_path), 2, own=1).map(str.upper, "abcd"))
    assert "".join(Split(Location.of(tmp_path), 2).map(str, "abcd")) == "aBcD"


def test_a_small_job_starts_no_process():
    with running(None, None, announce=False):
        assert dict(do_all(where, [Order("a", 1000)])) == {"a": os.getpid()}


@pytest.mark.parametrize("has_server", sorted({False, processes._HAS_SERVER}))
def test_a_record_kills_no_more_than_two_workers(tmp_path, monkeypatch, has_server):
    monkeypatch.setattr(processes, "_HAS_SERVER", has_server)
    with running(2, None, announce=False):
        found = dict(do_all(partial(dying_of, 1, tmp_path), [Order(n) for n in range(4)]))
    assert (found, len(list(tmp_path.iterdir()))) == ({0: 0, 1: None, 2: 4, 3: 6}, 2)


def test_a_workers_error_comes_with_its_traceback():
    with running(2, None, announce=False), pytest.raises(TypeError) as caught:
        list(do_all(doubled, [Order(None)]))
    assert "in doubled" in str(caught.value.__cause__)


def test_a_wrong_parameter_shows_before_anything_is_written(database, tmp_path):
    for wrong in ({"window": 3}, {"method": "none"}, {"workers": 0}):
        with pytest.raises(twaxr.UsageError):
            twaxr.analyze(database, tmp_path / "out", **wrong)
    assert not (tmp_path / "out").exists()
