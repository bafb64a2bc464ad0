"""Run tasks in a worker thread or process under the caller's settings, and relay their warnings."""

import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from contextvars import copy_context
from typing import Any, NamedTuple

import numpy as np

from survkit._runtime._stopping import ABANDONED, checkpoint
from survkit._support._errors import FLAGS, HELD_WARNINGS, DataWarning, SlowWarning, warn


class _Foreign(NamedTuple):
    """Another library's warning, in a form that pickles."""

    text: str
    category: type[Warning]
    filename: str
    lineno: int

    def issue(self) -> None:
        """Issue the warning again as from its original module, so that filters still match."""
        spaces = (getattr(module, "__dict__", {}) for module in list(sys.modules.values()))
        space = next((each for each in spaces if each.get("__file__") == self.filename), globals())
        # A category's own constructor may want more than a text.
        message = self.category.__new__(self.category, self.text)
        if self.category.__str__ is not Warning.__str__:
            message = UserWarning(self.text)
        registry = space.setdefault("__warningregistry__", {})
        warnings.warn_explicit(
            message, type(message), self.filename, self.lineno, space["__name__"], registry
        )


class Batch(NamedTuple):
    """The tasks' results, and their warnings."""

    values: list[Any]
    warned: Sequence[str | _Foreign] = ()

    def received(self) -> list[Any]:
        """Issue the workers' warnings in the calling thread, and return the results."""
        for each in self.warned:
            if isinstance(each, str):
                warn(each)
            else:
                each.issue()
        return self.values


@contextmanager
def _recording(warned: list[str | _Foreign]) -> Iterator[None]:
    """Catch a block's warnings, and add all except SlowWarning to `warned` in picklable form."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    # A worker's SlowWarning is dropped, since the caller estimates the time of the whole job.
    for each in (each for each in caught if each.category is not SlowWarning):
        text = str(each.message)
        ours = each.category is DataWarning
        warned.append(text if ours else _Foreign(text, each.category, each.filename, each.lineno))


class Caller:
    """The calling thread's state, for its workers to take on.

    That is numpy's error mode, a stop signal, and the `FLAGS` that mark a fit as quiet or a refit.
    """

    def __init__(self) -> None:
        self._pid = os.getpid()
        self._numpy = np.geterr()
        self._flags = [flag.get() for flag in FLAGS]
        self._abandoned: threading.Event | None = threading.Event()

    def __getstate__(self) -> dict[str, Any]:
        # An Event cannot be pickled. A worker process needs none, as joblib ends it.
        return vars(self) | {"_abandoned": None}

    def abandon(self) -> None:
        """Have worker threads stop at their next task or kernel."""
        if self._abandoned is not None:
            self._abandoned.set()

    def run(self, task: Callable[[Any], Any], items: Sequence[Any]) -> Batch:
        """In a worker, run `task` on each item. Return the results and their warnings."""
        return copy_context().run(self._run, task, items)

    def _run(self, task: Callable[[Any], Any], items: Sequence[Any]) -> Batch:
        """Take on the caller's flags and numpy error mode, run the tasks, and collect warnings."""
        for flag, value in zip(FLAGS, self._flags, strict=True):
            flag.set(value)
        ABANDONED.set(self._abandoned)
        values = []
        warned = list[str | _Foreign]()
        # Threads share the caller's filters, which catch_warnings would change under it.
        shared = os.getpid() == self._pid
        HELD_WARNINGS.set(warned if shared else None)
        with np.errstate(**self._numpy), nullcontext() if shared else _recording(warned):
            for item in items:
                checkpoint()
                values.append(task(item))
        return Batch(values, warned)
