"""Running tasks on a dask.distributed cluster, on those of its workers that can do them."""

import logging
import math
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, closing, contextmanager
from pkgutil import resolve_name
from typing import Any

from twaxr._version import __version__
from twaxr.model.errors import TwaxrError, UsageError
from twaxr.runtime.pool import DiedError, PassedOverError, Pool, Visible

_CONNECT_S = 5
_AGAIN = "Finished records are kept; run the same command again."


def active_client() -> Any:
    """The `dask.distributed` client in use, or None."""
    if "distributed" not in sys.modules:  # then there can be none, and importing it is slow
        return None
    try:
        return sys.modules["distributed"].default_client()
    except ValueError:
        return None


class Cluster(Pool):
    """A worker that joins late, and lacks twaxr or the files, is named and passed over."""

    capacity = math.inf  # so that an adaptive cluster sees all the work

    def __init__(self, client: Any) -> None:
        self._client, threads = client, client.nthreads().values()
        self.size = sum(threads)
        self.lives += max(threads) > 1  # a record may then have died with another's worker
        self._unfit: set[str] = set()
        self._executor = client.get_executor(pure=False)
        self._needs: dict[Future[Any], list[Visible]] = {}

    def submit(self, task: Callable[[], Any], needs: Sequence[Visible]) -> Future[Any]:  # noqa: D102
        there = [place for place in needs if place.exists()]
        future: Future[Any] = self._executor.submit(
            _guard(), __version__, pickle.dumps((task, there)), f"twaxr-{uuid.uuid4().hex}"
        )
        self._needs[future] = there
        return future

    def result(self, future: Future[Any]) -> Any:  # noqa: D102
        from distributed import KilledWorker

        needs = self._needs.pop(future)
        try:
            worker, fault, value = future.result()
        except KilledWorker:  # on a scheduler that allows no failure
            raise DiedError from None
        if fault == "died":
            raise DiedError
        if fault and all(place.exists() for place in needs):
            self._pass_over(worker, fault)
        if fault:
            raise PassedOverError
        return value

    def close(self) -> None:
        """Withdraw the tasks that are left."""
        for future in self._needs:
            future.cancel()

    def _pass_over(self, worker: str, fault: str) -> None:
        if not (fit := set(self._client.nthreads()) - self._unfit - {worker}):
            raise UsageError(
                f"The worker {worker} {fault}, and no other is left; give all workers twaxr "
                f"{__version__} and the same paths. {_AGAIN}"
            )
        if worker not in self._unfit:
            logging.getLogger("twaxr").warning("The worker %s %s; it is not used.", worker, fault)
        self._unfit.add(worker)
        self._executor = self._client.get_executor(
            pure=False, workers=sorted(fit), allow_other_workers=True
        )


def _guard() -> Callable[..., Any]:
    """A function that is sent with its code, and so runs where there is no twaxr."""

    def twaxr(version: str, pickled: bytes, name: str) -> tuple[str, str, Any]:
        from distributed import Event, get_worker

        worker = get_worker().address
        try:
            if (found := resolve_name("twaxr:__version__")) != version:
                return worker, f"has twaxr {found}", None
        except (ImportError, AttributeError):
            return worker, "has no twaxr", None
        if "MALLOC_TRIM_THRESHOLD_" in os.environ:  # as a nanny sets it
            resolve_name("twaxr.runtime.memory:keep_freed_memory")()
        task, needs = pickle.loads(pickled)
        if missing := [place for place in needs if not place.exists()]:
            return worker, f"cannot see {missing[0]}", None
        # The scheduler would let a task kill four workers before it tells.
        begun = Event(name)
        try:
            if begun.is_set():
                return worker, "died", None
            begun.set()
            return worker, "", task()
        finally:
            begun.clear()

    return twaxr


@contextmanager
def on_cluster(
    scheduler: str | None, workers: int | None, announce: bool
) -> Iterator[Cluster | None]:
    """The cluster of `scheduler`, whose client becomes the active one; or else the active one."""
    if scheduler is not None and workers is not None:
        raise UsageError("Give workers or scheduler, not both; a cluster has its own workers.")
    with ExitStack() as stack:
        client = active_client() if scheduler is None else stack.enter_context(_connect(scheduler))
        if client is None:
            yield None
            return
        stack.enter_context(_failures_in_words())
        _require_twaxr(client, announce)
        yield stack.enter_context(closing(Cluster(client)))


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise UsageError("A cluster needs dask.distributed; install twaxr[cluster].") from None
    try:
        return Client(address, timeout=_CONNECT_S)
    except (OSError, ValueError) as error:
        raise UsageError(
            f"No Dask scheduler answers at {address} ({error}); start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None


def _require_twaxr(client: Any, announce: bool) -> None:
    """Only functions of the standard library are sent, since the others may not be there."""
    if not client.nthreads():
        if announce:
            print(
                f"twaxr: waiting for a worker to join {client.scheduler.address}", file=sys.stderr
            )
        client.wait_for_workers(1)
    versions = client.run(resolve_name, "twaxr:__version__", on_error="return")
    try:
        own = client.run_on_scheduler(resolve_name, "twaxr:__version__")
    except ImportError as error:
        own = error
    found = {f"The worker {at}": version for at, version in versions.items()}
    for who, version in (found | {"The scheduler": own}).items():
        if version != __version__:
            has = f"twaxr {version}" if isinstance(version, str) else f"no twaxr ({version})"
            raise UsageError(f"{who} has {has}; install twaxr {__version__} there, and restart it.")


@contextmanager
def _failures_in_words() -> Iterator[None]:
    from distributed import KilledWorker
    from distributed.comm.core import CommClosedError

    try:
        yield
    except KilledWorker as error:
        raise TwaxrError(
            f"Several workers died on one task, perhaps for lack of memory ({error.task}). {_AGAIN}"
        ) from error
    except (CancelledError, CommClosedError) as error:
        raise TwaxrError(f"The connection to the cluster was lost. {_AGAIN}") from error
