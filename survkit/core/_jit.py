"""The one way that survkit compiles a hot loop."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from survkit.core._types import Array, Floats

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F, **options: Any) -> F:
    """Compile on first call, cache on disk, release the GIL and divide as numpy does."""
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function))


def vector_kernel(function: F) -> F:
    """Compile like `kernel`, and let sums be reordered so that they vectorise."""
    return kernel(function, fastmath={"reassoc", "contract", "nsz"})


def inline_kernel(function: F) -> F:
    """Compile like `kernel`, for a short loop inside a hot one, where a call would cost as much."""
    return kernel(function, forceinline=True)


def as_matrix(X: Array) -> Floats:
    """X in the one type that kernels are compiled for, copied only if need be."""
    X = np.ascontiguousarray(X, np.float64)
    return X if X.flags.writeable else X.copy()
