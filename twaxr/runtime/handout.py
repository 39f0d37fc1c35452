"""Handing out records to workers: short ones several to a task, and a long one to several tasks.

Work is counted in beats times leads.
"""

import heapq
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

from twaxr.runtime.pool import DiedError, PassedOverError, Pool, Visible
from twaxr.runtime.progress import progress_bar
from twaxr.runtime.split import Place, Split, StepsDone
from twaxr.runtime.workers import pool_for

Record = TypeVar("Record")
Result = TypeVar("Result")

SCRATCH = ".twaxr-scratch"  # the usual name of the folder for the steps of long records
DIED = (
    "Its worker died twice, from a crash or for lack of memory; try it again with fewer "
    "--workers, or alone with --workers 1."
)

# A task of this work takes a second or two, of which a tenth goes on labels and tables. That is
# also the most that a kill can cost, and about what it takes to start the workers.
_TASK_WORK = 60_000
_LEAST_WORK = _TASK_WORK / 16  # what a record costs, however short it is
_SPLIT_WORK = _TASK_WORK / 4


@dataclass(frozen=True)
class Order(Generic[Record]):
    """A record that is to be done. If it is `divisible`, its job loops with a `Split`."""

    record: Record
    work: float = 0
    divisible: bool = False
    needs: tuple[Visible, ...] = ()
    is_quick: bool = False  # no more than a look at its files

    @property
    def cost(self) -> float:
        """Its work, with what any record costs."""
        return _LEAST_WORK / 16 if self.is_quick else max(self.work, _LEAST_WORK)


@dataclass(frozen=True)
class _Task:
    orders: list[Order[Any]]
    split: Split = field(default_factory=Split)
    deaths: int = 0


def do_all(
    job: Callable[[list[Record], Split], list[Result]],
    orders: Sequence[Order[Record]],
    *,
    scratch: Place | None = None,
    here: bool = False,
    title: str = "",
) -> Iterator[tuple[Record, Result | None]]:
    """Yield each record with its result as it is finished, or with None if it kills its workers.

    The `job` takes a few records. `scratch` is a folder for the steps of long ones, which is
    removed. With `here`, this process does all. With a `title`, a terminal shows the progress.
    """
    if not orders:
        return
    total = sum(order.cost for order in orders)
    pool = Pool() if here else pool_for(is_small=total <= _TASK_WORK)
    waiting = deque(_tasks(orders, pool.size, scratch and scratch / uuid.uuid4().hex))
    running: dict[Future[Any], _Task] = {}
    done: SimpleQueue[Future[Any]] = SimpleQueue()
    n_done: Counter[Place | None] = Counter()
    try:
        with progress_bar(title, total, bool(title)) as advance:
            while waiting or running:
                while waiting and len(running) < pool.capacity:
                    task = waiting.popleft()
                    call = partial(_attempt, job, [own.record for own in task.orders], task.split)
                    needs = {place: None for own in task.orders for place in own.needs}
                    running[future := pool.submit(call, list(needs))] = task
                    future.add_done_callback(done.put)
                task = running.pop(future := done.get())
                try:
                    results = pool.result(future)
                except PassedOverError:
                    waiting.appendleft(task)
                    continue
                except DiedError:
                    results = [None] * len(task.orders)
                    if task.split.own is None and task.deaths + 1 < pool.lives:
                        again = replace(task, deaths=task.deaths + 1)
                        waiting += (replace(again, orders=[own]) for own in task.orders)
                        continue
                if task.split.own is not None:
                    n_done[task.split.folder] += 1
                    if n_done[task.split.folder] == task.split.count:
                        waiting.appendleft(replace(task, split=replace(task.split, own=None)))
                    continue
                if task.split.folder:
                    task.split.folder.remove()
                for order, result in zip(task.orders, results, strict=True):
                    advance(order.cost)
                    yield order.record, result
    finally:
        if scratch:
            scratch.remove()


def _attempt(job: Callable[..., list[Any]], records: list[Any], split: Split) -> list[Any]:
    with suppress(StepsDone):
        return job(records, split)
    return []


def _tasks(orders: Sequence[Order[Any]], n_workers: int, folder: Place | None) -> Iterator[_Task]:
    """The longest first, so that no worker is left alone with one at the end."""
    total = sum(order.cost for order in orders)
    fair, loads, whole = total / n_workers, [0.0] * n_workers, []
    for number, order in enumerate(sorted(orders, key=lambda order: -order.work)):
        count = min(int(order.work / _SPLIT_WORK), n_workers)
        # It is divided if it would keep a worker busy for long after the others have finished.
        if folder and order.divisible and count > 1 and loads[0] + order.work > fair + _SPLIT_WORK:
            split = Split(folder / str(number), count)
            yield from (_Task([order], replace(split, own=own)) for own in range(count))
        else:
            heapq.heapreplace(loads, loads[0] + order.cost)
            whole.append(order)
    yield from map(_Task, _batches(whole, n_workers))


def _batches(orders: list[Order[Any]], n_workers: int) -> Iterator[list[Order[Any]]]:
    """They shrink towards the end, so that the workers finish together."""
    left, batch, work = sum(order.cost for order in orders), list[Order[Any]](), 0.0
    least = _TASK_WORK / min(n_workers, 2)
    for order in orders:
        if batch and work + order.cost > min(max(left / n_workers / 2, least), _TASK_WORK):
            yield batch
            left, batch, work = left - work, [], 0
        batch.append(order)
        work += order.cost
    yield from [batch] * bool(batch)
