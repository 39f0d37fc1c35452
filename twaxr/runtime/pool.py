"""What is asked of anything that runs tasks: this process, worker processes, or a cluster."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any, Protocol


class Visible(Protocol):
    """A file or a folder."""

    def exists(self) -> bool:  # noqa: D102
        ...


class DiedError(Exception):
    """The worker died during the task."""


class PassedOverError(Exception):
    """The worker was unfit, and did not begin the task."""


class Pool:
    """The simplest, which runs each task at once in the calling thread."""

    size = 1  # the tasks that run side by side
    capacity: float = 1  # and those that may be handed out at a time
    lives = 2  # the workers that a record may kill

    def submit(self, task: Callable[[], Any], needs: Sequence[Visible]) -> Future[Any]:
        """Begin a task, on a worker that sees the files that it `needs`."""
        future: Future[Any] = Future()
        future.set_result(task())
        return future

    def result(self, future: Future[Any]) -> Any:
        """That of a finished task. May raise a `DiedError` or a `PassedOverError`."""
        return future.result()
