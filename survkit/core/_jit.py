"""The one way that survkit compiles a hot loop."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from survkit.core._cache import KernelCache
from survkit.core._stopping import aside, checkpoint, shielded
from survkit.core._types import Array, Floats

F = TypeVar("F", bound=Callable[..., Any])
_LOG_2 = math.log(2)
_TAYLOR = tuple(1 / math.factorial(k) for k in range(12, -1, -1))


class _Kernel(CPUDispatcher):
    """numba's compiled function, safe to interrupt."""

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        try:
            return shielded(super().__call__, arguments, options)
        except SystemError as error:
            # The handler of some other signal, such as a time limit, raised inside numba.
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None

    def _compile_for_args(self, *arguments: Any) -> Any:
        build = super()._compile_for_args  # type: ignore[misc]
        if global_compiler_lock.is_locked():  # By this thread, for which another would wait.
            return build(*arguments)
        # LLVM is deaf for seconds, and its callbacks swallow a KeyboardInterrupt. It is no daemon
        # because it can crash if Python exits under it.
        return aside(build, *arguments, daemon=False)


class _BetweenPasses(event.Listener):
    """Ends an abandoned compilation at the compiler's next step."""

    def on_start(self, _: event.Event) -> None:
        checkpoint()

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:run_pass", _BetweenPasses())


def kernel(function: F, **options: Any) -> F:
    """Compile on first call, cache on disk, release the GIL and divide as numpy does."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    options |= {"nopython": True, "nogil": True, "error_model": "numpy"}
    compiled: Any = _Kernel(function, locals={}, targetoptions=options)
    # Without a source file there is no key, and so no cache.
    with suppress(OSError):
        compiled._cache = KernelCache(function, options)
    return cast(F, compiled)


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
