"""The one way in which kernels are compiled."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import wraps
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import overload

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
_CACHE_FAULTS = OSError, EOFError, UnpicklingError  # a kernel itself touches no file


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and cache the machine code on disk.

    Kernels are serial and release the GIL: Dask supplies the threads, and Numba's own can abort
    under them. Sums may be reordered, which lets them vectorise, but NaN keeps its meaning.
    The cache notices changes to the kernel's own file only, so a kernel uses no kernel or
    constant from another. Each NumPy function in a kernel is compiled with it, so those that a
    first run needs are plain loops, and their callers allocate.
    """
    compiled = uncached = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # neither the package's folder nor the user's cache can be written
        compiled = numba.njit(cache=True, **_OPTIONS)(function)

    @wraps(function)
    def call(*args: Any) -> Any:
        nonlocal compiled
        try:
            return compiled(*args)
        except _CACHE_FAULTS:  # a full disk or a cut file costs only the time to compile
            faulty, compiled = compiled, uncached
            with suppress(*_CACHE_FAULTS):
                faulty.recompile()  # which empties its cache, for the next run
            return compiled(*args)

    overload(call, jit_options=_OPTIONS, strict=False)(lambda *_: function)  # for other kernels
    return cast(Function, call)


def announcing_compilation(said: Path) -> AbstractContextManager[None]:
    """Say on standard error why a first run is slow, unless another process has made that file."""
    return cast(AbstractContextManager[None], event.install_listener("numba:compile", _Once(said)))


class _Once(event.Listener):  # type: ignore[misc]
    def __init__(self, said: Path) -> None:
        self._said = said

    def on_start(self, _: Any) -> None:
        with suppress(OSError):
            self._said.touch(exist_ok=False)
            print("twaxr: compiling kernels; later runs take them from a cache.", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        """Numba requires this too."""
