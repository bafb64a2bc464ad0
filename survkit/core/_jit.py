"""The one way that survkit compiles a hot loop."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first call, cache on disk, release the GIL and divide as numpy does."""
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def vector_kernel(function: F) -> F:
    """Compile like `kernel`, and let sums be reordered so that they vectorise."""
    flags = {"reassoc", "contract", "nsz"}
    compile_ = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=flags)
    return cast(F, compile_(function))
