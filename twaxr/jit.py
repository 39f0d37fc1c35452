"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and cache the machine code on disk.

    Kernels are serial and release the GIL: Dask supplies the threads, and Numba's own can abort
    under them. Sums may be reordered, which lets them vectorise, but NaN keeps its meaning.
    The cache notices changes to the kernel's own file only, so a kernel uses no kernel or
    constant from another.
    """
    compile_ = numba.njit(
        nogil=True, cache=True, error_model="numpy", fastmath={"reassoc", "contract"}
    )
    return cast(Function, compile_(function))
