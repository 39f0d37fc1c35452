"""The one way in which kernels are compiled. A process that runs none does not import Numba."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, wraps
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
_CACHE_FAULTS = OSError, EOFError, UnpicklingError  # a kernel itself touches no file

_unknown: list[tuple[Any, Any]] = []  # the kernels that Numba has not been told of
_announcements: list[Path] = []
_lock = threading.Lock()


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and cache the machine code on disk.

    Kernels are serial and release the GIL: Dask supplies the threads, and Numba's own can abort
    under them. Sums may be reordered, which lets them vectorise, but NaN keeps its meaning.
    The cache notices changes to the kernel's own file only, so a kernel uses no kernel or
    constant from another. Each NumPy function in a kernel is compiled with it, so those that a
    first run needs are plain loops, and their callers allocate.
    """
    compiled: Any = None

    @wraps(function)
    def call(*args: Any) -> Any:
        nonlocal compiled
        compiled = compiled or _jitted(function, cached=True)
        try:
            return compiled(*args)
        except _CACHE_FAULTS:  # a full disk or a cut file costs only the time to compile
            faulty, compiled = compiled, _jitted(function, cached=False)
            with suppress(*_CACHE_FAULTS):
                faulty.recompile()  # which empties its cache, for the next run
            return compiled(*args)

    _unknown.append((call, function))
    return cast(Function, call)


@contextmanager
def announcing_compilation(said: Path) -> Iterator[None]:
    """Say on standard error why a first run is slow, unless another process has made that file."""
    _announcements.append(said)
    try:
        yield
    finally:
        _announcements.remove(said)


def _jitted(function: Callable[..., Any], cached: bool) -> Any:
    from numba import njit
    from numba.extending import overload

    with _lock:
        _listen()
        while _unknown:  # so that one kernel can call another
            call, own = _unknown.pop()
            overload(call, jit_options=_OPTIONS, strict=False)(_giving(own))
    try:
        return njit(cache=cached, no_cfunc_wrapper=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return njit(no_cfunc_wrapper=True, **_OPTIONS)(function)


def _giving(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *_: function


@cache
def _listen() -> None:
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            with suppress(OSError, IndexError):
                _announcements[-1].touch(exist_ok=False)
                print(
                    "twaxr: compiling kernels; later runs take them from a cache.", file=sys.stderr
                )

        def on_end(self, _: Any) -> None:
            """Numba requires this too."""

    event.register("numba:compile", Announcer())
