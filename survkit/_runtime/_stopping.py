"""Make Ctrl-C work during compiled code and in worker threads.

Python handles the signal only in the main thread, and not while a kernel (a numba-compiled
function) runs. So long work is split into short calls, or moved to a thread that can be abandoned.
"""

# `signal` wraps these calls in conversions that cost twenty times as much.
import _signal
import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from types import FrameType
from typing import Any, TypeVar

R = TypeVar("R")

# The most steps of an inner loop between two chances to stop: at most a tenth of a second or so.
STRIDE = 10_000_000

# In a worker thread, an event that is set once the caller has stopped waiting for the result.
ABANDONED: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


def items_per_call(steps_each: float) -> int:
    """How many items a kernel may handle in one call and still return promptly for Ctrl-C.

    `steps_each` is the cost of one item, in steps of about ten nanoseconds.
    """
    return max(int(STRIDE // max(steps_each, 1e-3)), 1)


def in_parts(count: int, steps_each: float, multiple: int = 1) -> Iterator[slice]:
    """Split `count` items into slices small enough to allow Ctrl-C between kernel calls.

    `steps_each` is the cost of one item, in steps of about ten nanoseconds. Each slice but
    the last has a length divisible by `multiple`.
    """
    size = multiple * items_per_call(multiple * steps_each)
    for first in range(0, count, size):
        yield slice(first, min(first + size, count))


def checkpoint() -> None:
    """Raise KeyboardInterrupt if the caller has stopped waiting for this worker thread.

    Every call of a kernel runs this check.
    """
    abandoned = ABANDONED.get()
    if abandoned is not None and abandoned.is_set():
        raise KeyboardInterrupt


if sys.platform == "win32":
    _get = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
    _set = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(
        ("PyOS_setsig", ctypes.pythonapi)
    )

    def _system_handler() -> Any:
        return _get(_signal.SIGINT)

    def _restore_system_handler(saved: Any) -> None:
        _set(_signal.SIGINT, saved)

else:
    _sigaction = ctypes.PyDLL(None).sigaction
    # Larger than any system's `struct sigaction`.
    _Action = ctypes.c_char * 256

    def _system_handler() -> Any:
        """The handler that the system calls, which a C library may have set without Python."""
        saved = _Action()
        _sigaction(_signal.SIGINT, None, saved)
        return saved

    def _restore_system_handler(saved: Any) -> None:
        _sigaction(_signal.SIGINT, saved, None)


_Handler = Callable[[int, FrameType | None], Any]


def _set_python_handler(handler: _Handler) -> None:
    """Change Python's handler of Ctrl-C, and leave in place any that a C library has set."""
    in_system = _system_handler()
    try:
        _signal.signal(_signal.SIGINT, handler)
    finally:
        _restore_system_handler(in_system)


def _python_handler() -> _Handler | None:
    """The Python function that Ctrl-C would run in this thread; None if there is none."""
    # Only the main thread runs Python's handlers.
    if threading.get_ident() != threading.main_thread().ident:
        return None
    handler = _signal.getsignal(_signal.SIGINT)
    return handler if callable(handler) else None


class _Gate:
    """A stand-in for the `handler` of Ctrl-C, which postpones a press while it `is_closed`."""

    def __init__(self, handler: _Handler) -> None:
        self.handler = handler
        self.is_closed = False
        self.pressed = False

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if self.is_closed:
            self.pressed = True
        else:
            self.handler(number, frame)

    def deliver(self) -> None:
        """Pass a postponed Ctrl-C, if there was one, to the original handler."""
        if self.pressed:
            self.pressed = False
            self.handler(_signal.SIGINT, None)


@contextmanager
def gated() -> Iterator[None]:
    """Put an open `_Gate` before the handler of Ctrl-C, for `shielded` to close.

    Changing a handler takes as long as a small kernel, so a fit does it once for all its calls.
    """
    handler = _python_handler()
    if handler is None or isinstance(handler, _Gate):
        yield
        return
    gate = _Gate(handler)
    try:
        _set_python_handler(gate)
        yield
    finally:
        # A press must not cut this short. A handler that the block itself has set is left alone.
        gate.is_closed = True
        if _python_handler() is gate:
            _set_python_handler(handler)
        gate.is_closed = False
        gate.deliver()


def shielded(call: Callable[..., R], arguments: tuple[Any, ...], options: dict[str, Any]) -> R:
    """Make a short call, and deliver after it any Ctrl-C that came meanwhile.

    numba runs Python code to wrap a kernel's result, and does not expect that to raise: a tuple
    of arrays then ends in a SystemError, and a NamedTuple in a segmentation fault.
    """
    checkpoint()
    handler = _python_handler()
    if handler is None:
        return call(*arguments, **options)
    if not isinstance(handler, _Gate):
        with gated():
            return shielded(call, arguments, options)
    try:
        handler.is_closed = True
        return call(*arguments, **options)
    finally:
        handler.is_closed = False
        handler.deliver()


def aside(call: Callable[..., R], *arguments: Any, daemon: bool = True) -> R:
    """Run `call(*arguments)` in another thread, and wait in a way that Ctrl-C can interrupt.

    The call must release the GIL. If the wait is interrupted, the call runs on to its end or its
    next `checkpoint`. Python's exit waits for that only if `daemon` is false.
    """
    done = threading.Event()
    abandoned = threading.Event()
    results: list[R] = []
    errors: list[BaseException] = []

    def work() -> None:
        """Make the call in the new thread, store its result or exception, and set `done`."""
        ABANDONED.set(abandoned)
        try:
            results.append(call(*arguments))
        except BaseException as error:
            errors.append(error)
        finally:
            done.set()

    try:
        threading.Thread(target=copy_context().run, args=(work,), daemon=daemon).start()
        # On Windows, a wait without a limit is deaf to Ctrl-C.
        while not done.wait(0.05):
            checkpoint()
            # A kernel compiles behind a closed gate, so a press must be let through here.
            handler = _python_handler()
            if isinstance(handler, _Gate):
                handler.deliver()
    finally:
        abandoned.set()
    if errors:
        raise errors.pop()
    return results.pop()


def stoppable(steps: float, call: Callable[..., R], *arguments: Any) -> R:
    """Run `call(*arguments)`, in another thread if it is long, so that Ctrl-C still works.

    `steps` is its estimated cost, in steps of about ten nanoseconds.
    """
    checkpoint()
    return aside(call, *arguments) if steps > STRIDE else call(*arguments)
