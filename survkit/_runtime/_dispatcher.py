"""numba's compiled function, with survkit's cache and safe to interrupt.

This and `_cache` use numba's internals. Importing this fails if one of those has gone.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core import caching, codegen, compiler, cpu, event, serialize
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from survkit._runtime._cache import KernelCache
from survkit._runtime._stopping import aside, checkpoint, shielded

# Naming these internals makes a missing one fail at import, not in the middle of a fit.
_NEEDED = (
    CPUDispatcher._compile_for_args,  # type: ignore[attr-defined]
    caching.NullCache.load_overload,
    caching.NullCache.save_overload,
    codegen.JITCPUCodegen.magic_tuple,
    compiler.CompileResult._rebuild,
    compiler.CompileResult._reduce,
    cpu.CPUTargetOptions._nrt,
    global_compiler_lock.is_locked,
    serialize.dumps,
)


class _Kernel(CPUDispatcher):
    """A numba-compiled function whose calls and compilation are safe to interrupt."""

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        """Run the compiled function, postponing any Ctrl-C until it returns."""
        try:
            return shielded(super().__call__, arguments, options)
        except SystemError as error:
            # The handler of some other signal, such as a time limit, raised inside numba.
            # Only Ctrl-C is held back, so the best that can be done is to unwrap that exception.
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None

    def _compile_for_args(self, *arguments: Any) -> Any:
        """Compile in another thread, so that this one still responds to Ctrl-C."""
        build = super()._compile_for_args  # type: ignore[misc]
        # If this thread holds the compiler's lock, a second thread would wait for it for ever.
        if global_compiler_lock.is_locked():
            return build(*arguments)
        # LLVM ignores Ctrl-C for seconds, and its callbacks swallow a KeyboardInterrupt. The thread
        # is no daemon, because LLVM can crash if Python exits under it.
        return aside(build, *arguments, daemon=False)


class _BetweenPasses(event.Listener):
    """Ends an abandoned compilation at the compiler's next step."""

    def on_start(self, _: event.Event) -> None:
        checkpoint()

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:run_pass", _BetweenPasses())


def dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Like `numba.jit`, but with survkit's disk cache and safe handling of Ctrl-C."""
    compiled: Any = _Kernel(function, locals={}, targetoptions=options)
    # Without a source file there is no key, and so no cache.
    with suppress(OSError):
        compiled._cache = KernelCache(function, options)
    return compiled
