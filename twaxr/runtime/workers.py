"""Choosing where a job's tasks run, alike for the command and for Python.

On one machine they run in processes: kernels make many short NumPy calls, for which threads would
queue at the GIL, and a record that crashes must not take the job with it.
"""

import multiprocessing
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from loky import cpu_count

from twaxr.model.errors import require_count
from twaxr.runtime.cluster import active_client, on_cluster
from twaxr.runtime.jit import announcing_compilation
from twaxr.runtime.pool import Pool
from twaxr.runtime.processes import Processes
from twaxr.runtime.signals import ending_in_order


@dataclass
class _Job:
    workers: int | None
    temporary: Path
    said: Path | None
    stack: ExitStack
    pool: Pool | None


_job: ContextVar[_Job] = ContextVar("job")


@contextmanager
def running(workers: int | None, scheduler: str | None, announce: bool) -> Iterator[None]:
    """Run a job on the cluster of `scheduler` or the active client, or else on `workers` cores."""
    if workers is not None:
        require_count("workers", workers, 1)
    with ending_in_order(), ExitStack() as stack:
        cluster = stack.enter_context(on_cluster(scheduler, workers, announce))
        folder = stack.enter_context(TemporaryDirectory(None, "twaxr-", ignore_cleanup_errors=True))
        if said := Path(folder, "compiling") if announce else None:
            stack.enter_context(announcing_compilation(said))
        stack.callback(_job.reset, _job.set(_Job(workers, Path(folder), said, stack, cluster)))
        yield


def pool_for(is_small: bool) -> Pool:
    """The job's workers, which are started now; but not for small work, unless they were asked for.

    With one worker, all is done in the calling process, where a debugger can follow it.
    """
    job = _job.get()
    wanted = job.workers > 1 if job.workers else not is_small
    if wanted and not job.pool and not multiprocessing.current_process().daemon:
        with suppress(OSError):  # as in some sandboxes
            processes = Processes(job.workers or cpu_count(), job.temporary, job.said)
            job.pool = job.stack.enter_context(closing(processes))
    return job.pool or Pool()


def compute(*collections: Any) -> tuple[Any, ...]:
    """Like `dask.compute`, on the job's cluster or on as many threads as it has workers."""
    import dask.base

    options = {} if active_client() else {"num_workers": _job.get().workers}
    return tuple(dask.base.compute(*collections, **options))
