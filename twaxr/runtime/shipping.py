"""Sending a user's functions to workers, which may never have seen their files."""

import sys
import sysconfig
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from twaxr.model.errors import UsageError

_lock = threading.Lock()  # what is pickled by value is a setting of the whole process
_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})


class Shipped:
    """A function with its keywords, which any pickle can carry.

    What they use from a notebook or from a file outside any package goes with them, as code. A
    package that is not installed is imported from the same folder as here.
    """

    def __init__(self, function: Callable[..., Any], /, **keywords: Any) -> None:
        self.function = partial(function, **keywords)
        self.name: str = function.__name__
        self._homes = [
            str(Path(own.__file__ or "").parents[1])
            for own in local_modules()
            if own.__package__ and own.__name__ != "twaxr"
        ]
        try:
            with lone_files_by_value():
                self._pickled = bytes(cloudpickle.dumps(self.function))
        except Exception as error:
            raise UsageError(
                f"{self.name} cannot be sent to workers ({error}); let it and its parameters use "
                "no open file, lock or client from outside themselves."
            ) from error

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived, (type(self), self.name, self._homes, self._pickled)

    def __dask_tokenize__(self) -> bytes:
        return self._pickled


def local_modules() -> list[ModuleType]:
    """The packages and the lone Python files that are imported, and are not installed."""
    top = {n: own for n, own in list(sys.modules.items()) if "." not in n}
    facts = {n: vars(own) for n, own in top.items() if isinstance(own, ModuleType)}
    files = {n: own.get("__file__") or "" for n, own in facts.items() if own.get("__name__") == n}
    local = (
        n for n, file in files.items() if file.endswith(".py") and not file.startswith(_INSTALLED)
    )
    return [top[name] for name in local if name != "__main__"]


@contextmanager
def lone_files_by_value() -> Iterator[None]:
    """Let cloudpickle take their code, as it does a notebook's."""
    with _lock:
        known = cloudpickle.list_registry_pickle_by_value()
        lone = [own for own in local_modules() if not own.__package__ and own.__name__ not in known]
        for module in lone:
            cloudpickle.register_pickle_by_value(module)
        try:
            yield
        finally:
            for module in lone:
                cloudpickle.unregister_pickle_by_value(module)


def _arrived(kind: type[Shipped], name: str, homes: list[str], pickled: bytes) -> Shipped:
    sys.path += [home for home in dict.fromkeys(homes) if home not in sys.path]
    shipped = object.__new__(kind)
    shipped.function, shipped.name = cloudpickle.loads(pickled), name
    shipped._homes, shipped._pickled = homes, pickled
    return shipped
