"""Ctrl-C round machine code, which cannot hear it, and in threads, which never get it."""

# `signal` wraps these calls in conversions that cost twenty times as much.
import _signal
import threading
from collections.abc import Callable
from contextvars import ContextVar, copy_context
from types import FrameType
from typing import Any, TypeVar

R = TypeVar("R")

# The most steps of an inner loop between two chances to stop: at most a tenth of a second or so.
STRIDE = 10_000_000

# In a thread that works for another: set once nobody waits for its result.
ABANDONED: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


def checkpoint() -> None:
    """End this thread's work if it was abandoned. Every call of a kernel passes one."""
    if (flag := ABANDONED.get()) is not None and flag.is_set():
        raise KeyboardInterrupt


class _Held:
    """A handler of Ctrl-C that keeps it for later."""

    pressed = False
    handler: Callable[[int, FrameType | None], Any]

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self.pressed = True

    def deliver(self) -> None:
        if self.pressed:
            self.pressed = False
            self.handler(_signal.SIGINT, None)


def shielded(call: Callable[..., R], arguments: tuple[Any, ...], options: dict[str, Any]) -> R:
    """Make a short call, and deliver after it any Ctrl-C that came meanwhile.

    numba runs Python code to wrap a kernel's result, and does not expect that to raise: a tuple
    of arrays then ends in a SystemError, and a NamedTuple in a segmentation fault.
    """
    checkpoint()
    if not callable(_signal.getsignal(_signal.SIGINT)):
        return call(*arguments, **options)
    held = _Held()
    try:
        held.handler = _signal.signal(_signal.SIGINT, held)
    except ValueError:  # Only the main thread has handlers.
        pass
    else:
        try:
            return call(*arguments, **options)
        finally:
            _signal.signal(_signal.SIGINT, held.handler)
            held.deliver()
    return call(*arguments, **options)


def aside(call: Callable[..., R], *arguments: Any, daemon: bool = True) -> R:
    """Make a long call that releases the GIL in another thread, so that this one can be stopped.

    The call then runs on to its end or its next checkpoint. Python's exit waits for that only if
    `daemon` is false.
    """
    done, abandoned = threading.Event(), threading.Event()
    results: list[R] = []
    errors: list[BaseException] = []

    def work() -> None:
        ABANDONED.set(abandoned)
        try:
            results.append(call(*arguments))
        except BaseException as error:
            errors.append(error)
        finally:
            done.set()

    main = threading.current_thread() is threading.main_thread()
    try:
        threading.Thread(target=copy_context().run, args=(work,), daemon=daemon).start()
        # On Windows, a wait without a limit is deaf to Ctrl-C.
        while not done.wait(0.05):
            checkpoint()
            if main and isinstance(held := _signal.getsignal(_signal.SIGINT), _Held):
                held.deliver()
    finally:
        abandoned.set()
    if errors:
        raise errors.pop()
    return results.pop()


def stoppable(steps: float, call: Callable[..., R], *arguments: Any) -> R:
    """Make a call of about this many steps that cannot be divided: `aside`, if it is long."""
    checkpoint()
    return aside(call, *arguments) if steps > STRIDE else call(*arguments)
