"""Worker processes on this machine. They are spawned, and never run the caller's script again."""

import atexit
import ctypes
import gc
import multiprocessing
import os
import platform
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from loky.backend import get_context

from twaxr.runtime.jit import announcing_compilation
from twaxr.runtime.pool import DiedError, Pool, Visible

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's names for its settings
_LARGEST_BYTES = 32 * 2**20  # as far as it would raise them by itself

_for_life = ExitStack()  # of a worker


class Processes(Pool):
    """Each is an executor of its own, so that one which dies takes no other task with it.

    Their temporary files go into `temporary`. With `said`, they announce any compilation.
    """

    def __init__(self, size: int, temporary: Path, said: Path | None) -> None:
        self.size = self.capacity = size
        # Python's own way to spawn would import the main script, which may not be written for that.
        self._context = get_context("loky")
        self._watched, self._held = self._context.Pipe(duplex=False)
        self._settings = self._watched, temporary, said
        self._idle = [self._started() for _ in range(size)]
        self._busy: dict[Future[Any], ProcessPoolExecutor] = {}

    def submit(self, task: Callable[[], Any], needs: Sequence[Visible]) -> Future[Any]:  # noqa: D102
        worker = self._idle.pop()
        try:
            future = worker.submit(task)
        except BrokenExecutor:  # it died while idle
            future = (worker := self._started()).submit(task)
        self._busy[future] = worker
        return future

    def result(self, future: Future[Any]) -> Any:  # noqa: D102
        self._idle.append(self._busy.pop(future))
        try:
            return future.result()
        except BrokenExecutor:
            raise DiedError from None

    def close(self) -> None:
        """End them at once. A record that is cut short is never read as data."""
        self._held.close()
        for worker in (*self._idle, *self._busy.values()):
            worker.shutdown()
        self._watched.close()

    def _started(self) -> ProcessPoolExecutor:
        worker = ProcessPoolExecutor(1, self._context, _prepare, self._settings)
        worker.submit(_import, "twaxr.jobs.task")
        return worker


def _prepare(watched: Any, temporary: Path, said: Path | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the caller too, who ends us
    threading.Thread(target=_end_with, args=[watched, temporary], daemon=True).start()
    tempfile.tempdir = str(temporary)
    _keep_freed_memory()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # or each core starts a thread that spins
    gc.set_threshold(200_000)  # as the command does
    if os.name == "posix":  # nothing forks, but only then does numcodecs' lock end with the worker
        multiprocessing.set_start_method("fork", force=True)
    atexit.register(os._exit, 0)  # taking the libraries apart would take a second
    if said:
        _for_life.enter_context(announcing_compilation(said))


def _keep_freed_memory() -> None:
    """Or glibc gives each large array fresh pages, which costs a twentieth of a worker's time."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_MMAP_THRESHOLD, _LARGEST_BYTES)
        libc.mallopt(_TRIM_THRESHOLD, 2 * _LARGEST_BYTES)


def _import(module: str) -> None:
    """While the caller is still finding the records."""
    gc.disable()  # the libraries' million objects hold no garbage
    import_module(module)
    gc.freeze()
    gc.enable()


def _end_with(watched: Any, temporary: Path) -> None:
    """End when the caller closes its end, or dies: its lock on the store then covers us no more."""
    with suppress(EOFError, OSError):
        watched.recv()
    shutil.rmtree(temporary, ignore_errors=True)
    os._exit(1)
