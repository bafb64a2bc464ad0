"""The one way that survkit compiles a hot loop."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from survkit.core._types import Array, Floats

F = TypeVar("F", bound=Callable[..., Any])
_LOG_2 = math.log(2)
_TAYLOR = tuple(1 / math.factorial(k) for k in range(12, -1, -1))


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


@vector_kernel
def vector_exp(x: float) -> float:
    """The C library's exp would stop the loop around it from vectorising."""
    x = min(max(x, -700.0), 700.0)
    power = np.floor(x * (1 / _LOG_2) + 0.5)
    rest, series = x - power * _LOG_2, 0.0
    for coefficient in _TAYLOR:
        series = series * rest + coefficient
    return series * np.int64((np.int64(np.int32(power)) + 1023) << 52).view(np.float64)
