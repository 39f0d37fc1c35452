"""Several workers on one long record. What they find waits in a folder until it is joined."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol, Self, TypeVar

Step = TypeVar("Step")
Finding = TypeVar("Finding")


class Place(Protocol):
    """A file or a folder that all workers reach."""

    def __truediv__(self, name: str) -> Self: ...
    def exists(self) -> bool: ...  # noqa: D102
    def read(self) -> bytes | None: ...  # noqa: D102
    def write(self, content: bytes) -> None: ...  # noqa: D102
    def remove(self) -> None: ...  # noqa: D102


class StepsDone(BaseException):
    """Ends a task that was to do only some steps. No handler of a record's errors catches it."""


@dataclass(frozen=True)
class Split:
    """A record's steps, dealt out to `count` tasks. This is the task `own`, or the one that joins.

    The `folder` has a new name in each run, so nothing is unpickled that this run did not write.
    """

    folder: Place | None = None
    count: int = 1
    own: int | None = None

    def map(self, function: Callable[[Step], Finding], steps: Iterable[Step]) -> Iterator[Finding]:
        """Like `map`, in the task that joins. It does any step that no other task has done."""
        for number, step in enumerate(steps):
            file = self.folder and self.folder / str(number)
            if self.own is None:
                yield pickle.loads(saved) if (saved := file and file.read()) else function(step)
            elif file and number % self.count == self.own:
                file.write(pickle.dumps(function(step), pickle.HIGHEST_PROTOCOL))
        if self.own is not None:
            raise StepsDone
