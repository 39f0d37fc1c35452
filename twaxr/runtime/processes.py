"""Worker processes on this machine.

The caller is never forked, since one of its threads might hold a lock, and its script is never run
again. It spawns a fresh interpreter, which imports the libraries. On Linux that is a fork server,
of which each worker is a copy; elsewhere each worker is spawned so.
"""

import gc
import multiprocessing
import os
import shutil
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from importlib import import_module
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from queue import SimpleQueue
from traceback import format_exc
from typing import Any, TypeVar

from loky.backend import get_context

from twaxr.runtime.jit import announcing_compilation
from twaxr.runtime.memory import keep_freed_memory
from twaxr.runtime.pool import DiedError, Pool, Visible

End = TypeVar("End", Connection, socket.socket)

_HAS_SERVER = sys.platform == "linux"


class Processes(Pool):
    """Each has a pipe of its own, so that one which dies takes no other task with it.

    Their temporary files go into `temporary`. With `said`, they announce any compilation.
    """

    def __init__(self, size: int, temporary: Path, said: Path | None) -> None:
        self.size = self.capacity = size
        watched, self._held = Pipe(duplex=False)
        self._worker, self._spawned = _Worker(watched, temporary, said), list[Any]()
        self._server = self._spawn(self._worker.serve, socket.socketpair) if _HAS_SERVER else None
        self._threads, self._starting = ThreadPoolExecutor(size), threading.Lock()
        self._idle: SimpleQueue[Connection] = SimpleQueue()
        for _ in range(size):
            self._idle.put(self._started())

    def submit(self, task: Callable[[], Any], needs: Sequence[Visible]) -> Future[Any]:  # noqa: D102
        return self._threads.submit(self._run, task)

    def close(self) -> None:
        """End them at once. A record that is cut short is never read as data."""
        self._held.close()
        self._threads.shutdown()
        for process in self._spawned:
            process.join()
        for end in filter(None, [self._server, self._worker.watched]):
            end.close()
        while not self._idle.empty():
            self._idle.get().close()

    def _run(self, task: Callable[[], Any]) -> Any:
        pipe = self._idle.get()
        try:
            pipe.send(task)
            error, value = pipe.recv()
        except (EOFError, OSError):
            pipe = pipe if self._held.closed else self._started()
            raise DiedError from None
        finally:
            self._idle.put(pipe)
        if error:
            raise error from RuntimeError(f"In the worker:\n{value}")
        return value

    def _started(self) -> Connection:
        """A new worker's pipe."""
        with self._starting:
            if self._server:
                ours, theirs = Pipe()
                with theirs, suppress(OSError):  # a server may be killed too
                    socket.send_fds(self._server, [b"?"], [theirs.fileno()])
                    return ours
            return self._spawn(self._worker.run, Pipe)

    def _spawn(self, target: Callable[[End], None], ends: Callable[[], tuple[End, End]]) -> End:
        ours, theirs = ends()
        with theirs:
            # Python's own way to spawn would import the main script.
            process = get_context("loky").Process(target=target, args=[theirs])
            process.start()
        self._spawned.append(process)
        return ours


@dataclass(frozen=True)
class _Worker:
    watched: Connection  # the caller holds the other end
    temporary: Path
    said: Path | None

    def run(self, pipe: Connection) -> None:
        self._prepare()
        self._work(pipe)

    def serve(self, requests: socket.socket) -> None:
        """Fork a worker for each pipe that is sent. This process starts no thread."""

        def work(pipe: Connection) -> None:
            requests.close()
            self._work(pipe)

        self._prepare()
        try:
            while self.watched not in wait([self.watched, requests]):
                with Connection(socket.recv_fds(requests, 1, 1)[1][0]) as pipe:
                    multiprocessing.get_context("fork").Process(target=work, args=[pipe]).start()
        finally:
            for worker in multiprocessing.active_children():
                worker.kill()
                worker.join()
            shutil.rmtree(self.temporary, ignore_errors=True)
            os._exit(1)

    def _prepare(self) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the caller too, who ends us
        tempfile.tempdir = str(self.temporary)
        os.environ["OPENBLAS_NUM_THREADS"] = "1"  # or each core starts a thread that spins
        keep_freed_memory()
        if os.name == "posix":  # only then does numcodecs' lock end with a killed worker
            multiprocessing.set_start_method("fork", force=True)
        gc.disable()  # the libraries' million objects hold no garbage
        for module in ("twaxr.jobs.task", "numba.extending"):
            import_module(module)
        gc.freeze()
        gc.enable()
        gc.set_threshold(200_000)  # as the command does

    def _work(self, pipe: Connection) -> None:
        threading.Thread(target=self._end, daemon=True).start()
        with announcing_compilation(self.said) if self.said else nullcontext():
            while True:
                try:
                    pipe.send((None, pipe.recv()()))
                except Exception as error:
                    with suppress(OSError):
                        pipe.send((error, format_exc()))

    def _end(self) -> None:
        """When the caller closes its end, or dies: its lock on the store then covers us no more."""
        with suppress(EOFError, OSError):
            self.watched.recv()
        shutil.rmtree(self.temporary, ignore_errors=True)
        os._exit(1)
