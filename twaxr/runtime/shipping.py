"""Sending a user's functions to workers, which may never have seen their files."""

import sys
import sysconfig
import threading
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any

import cloudpickle

from twaxr.model.errors import UsageError

_lock = threading.Lock()  # what is pickled by value is a setting of the whole process
_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})


class Shipped:
    """A function with its keywords, which any pickle can carry.

    What they use from a notebook or from a file outside any package goes with them, as code.
    """

    def __init__(self, function: Callable[..., Any], /, **keywords: Any) -> None:
        self.function = partial(function, **keywords)
        self.name: str = function.__name__
        self.pickled = _by_value(self.name, self.function)

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived, (type(self), self.name, self.pickled)

    def __dask_tokenize__(self) -> bytes:
        return self.pickled


def _arrived(kind: type[Shipped], name: str, pickled: bytes) -> Shipped:
    shipped = object.__new__(kind)
    shipped.function, shipped.name, shipped.pickled = cloudpickle.loads(pickled), name, pickled
    return shipped


def _by_value(name: str, function: Callable[..., Any]) -> bytes:
    with _lock:
        known = cloudpickle.list_registry_pickle_by_value()
        lone = [own for n, own in list(sys.modules.items()) if n not in known and _is_lone(n, own)]
        for module in lone:
            cloudpickle.register_pickle_by_value(module)
        try:
            return bytes(cloudpickle.dumps(function))
        except Exception as error:
            raise UsageError(
                f"{name} cannot be sent to workers ({error}); let it and its parameters use no "
                "open file, lock or client from outside themselves."
            ) from error
        finally:
            for module in lone:
                cloudpickle.unregister_pickle_by_value(module)


def _is_lone(name: str, module: object) -> bool:
    """Whether it is a Python file that is in no package, and is not installed."""
    if "." in name or not isinstance(module, ModuleType):
        return False
    facts = vars(module)
    file = facts.get("__file__") or ""
    is_own = facts.get("__name__") == name and not facts.get("__package__")
    return is_own and file.endswith(".py") and not file.startswith(_INSTALLED)
