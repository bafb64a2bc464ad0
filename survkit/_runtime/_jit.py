"""The one way that survkit compiles a hot loop."""

import math
import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from survkit._support._types import Array, Floats

F = TypeVar("F", bound=Callable[..., Any])
_LOG_2 = math.log(2)
_TAYLOR = tuple(1 / math.factorial(k) for k in range(12, -1, -1))


def _plain_njit(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Compile with numba's public options alone."""
    public = {name: value for name, value in options.items() if not name.startswith("_")}
    return numba.jit(**public)(function)


def _choose_compiler() -> Callable[[Callable[..., Any], dict[str, Any]], Any]:
    """survkit's own dispatcher; or, if numba's internals are not as it expects, numba's."""
    try:
        from survkit._runtime._dispatcher import dispatcher

        dispatcher(_plain_njit, {"nopython": True})
    except Exception as error:
        warnings.warn(
            f"survkit does not know this version of numba, {numba.__version__} ({error}). Results "
            "are the same, but every session compiles again, and Ctrl-C may end Python. Upgrade "
            "survkit, or install an older numba.",
            RuntimeWarning,
            stacklevel=2,
        )
        return _plain_njit
    return dispatcher


_compile = _choose_compiler()


def kernel(function: F, **options: Any) -> F:
    """Compile a function with numba on its first call, and cache the machine code on disk.

    It releases the GIL, and division by zero gives inf or NaN, as in numpy.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    defaults = {
        "nopython": True,
        "nogil": True,
        "error_model": "numpy",
        # No kernel is called from C, so that entry point need not be compiled.
        "no_cfunc_wrapper": True,
        # numba's memory management. Unstated, it is inherited from the first caller.
        "_nrt": True,
    }
    return cast(F, _compile(function, defaults | options))


def vector_kernel(function: F) -> F:
    """Compile like `kernel`, and let sums be reordered so that they vectorise."""
    return kernel(function, fastmath={"reassoc", "contract", "nsz"})


def inline_kernel(function: F) -> F:
    """Compile like `kernel`, for an inner loop: inlined, and with no counting of references.

    Counting costs two atomic instructions for every array that is named or sliced. Without it the
    function can neither make an array nor return one.
    """
    return kernel(function, forceinline=True, _nrt=False)


def as_matrix(X: Array) -> Floats:
    """X as the writable, C-ordered float64 array that kernels take, copied only if need be."""
    X = np.ascontiguousarray(X, np.float64)
    return X if X.flags.writeable else X.copy()


@vector_kernel
def vector_exp(x: float) -> float:
    """exp(x), written out, since the C library's would stop the loop around it from vectorising.

    With x = k log 2 + r, it is 2 ** k times the Taylor series of exp(r). x is clipped to ±700.
    """
    x = min(max(x, -700.0), 700.0)
    k = np.floor(x * (1 / _LOG_2) + 0.5)
    r = x - k * _LOG_2
    series = 0.0
    for coefficient in _TAYLOR:
        series = series * r + coefficient
    # A float whose exponent bits hold k + 1023 is 2 ** k.
    return series * np.int64((np.int64(np.int32(k)) + 1023) << 52).view(np.float64)
