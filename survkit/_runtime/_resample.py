"""Seeded, parallel, interruptible resampling."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from contextvars import ContextVar
from time import monotonic
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

from survkit._runtime._stopping import checkpoint
from survkit._runtime._workers import Batch, Caller
from survkit._support._errors import DataError, SlowWarning, check_count, warn
from survkit._support._types import Array, Seed

T = TypeVar("T")
R = TypeVar("R")

# Enough batches to balance the workers and move the bar; few enough to keep joblib's cost small.
_BATCHES = 64
# The batches of long work stay this small, so that its time can be estimated early.
_LARGEST_BATCH = 16
_SECONDS_TO_JUDGE = 5
_LONG_SECONDS = 600
# A callback for progress bars other than tqdm's. It gets (label, done, total) after each batch.
watcher: ContextVar[Callable[[str, int, int], None] | None] = ContextVar("watcher", default=None)


class _Forecast:
    """Warns once, as soon as it is clear that a loop will take long."""

    def __init__(self, label: str, total: int) -> None:
        self._label = label or "The work"
        self._total = total
        # When the first results came, and how many. Those may have waited for the compiler.
        self._first: tuple[float, int] | None = None
        self._has_warned = False

    def update(self, done: int) -> None:
        """Estimate the time left after `done` items, and warn once if over `_LONG_SECONDS`."""
        now = monotonic()
        if self._first is None:
            self._first = now, done
        elapsed = now - self._first[0]
        since = done - self._first[1]
        if self._has_warned or elapsed < _SECONDS_TO_JUDGE:
            return
        seconds = elapsed / since * (self._total - done)
        if seconds > _LONG_SECONDS:
            self._has_warned = True
            length = (
                f"{seconds / 3600:.1f} hours" if seconds > 5400 else f"{seconds / 60:.0f} minutes"
            )
            warn(
                f"{self._label} will take about {length} more, going by the first {done:,} of "
                f"{self._total:,}. Interrupt it to ask for fewer, or for more workers with n_jobs.",
                SlowWarning,
            )


def generator(random_state: Seed) -> np.random.Generator:
    """Turn a `random_state` setting into a generator."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31))
    if random_state is not None and not isinstance(random_state, np.random.Generator):
        check_count("random_state", random_state)
    return np.random.default_rng(random_state)


def parallel_results(
    task: Callable[[T], R],
    items: Sequence[T],
    *,
    n_jobs: int | None = None,
    progress: bool = False,
    label: str = "",
    batch_size: int | None = None,
    processes: bool = False,
) -> Iterator[R]:
    """Yield `task(item)` in order, from threads or from the joblib backend in force.

    `processes` prefers worker processes, for tasks that spend their time in Python.
    """
    if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or n_jobs == 0):
        raise DataError(f"n_jobs={n_jobs!r} is not a number of workers. Use 1 or more, or -1.")
    caller = Caller()
    watch = watcher.get()
    done = 0
    forecast = _Forecast(label, len(items))
    bar: Any = None
    if progress:
        from tqdm.auto import tqdm

        bar = tqdm(total=len(items), desc=label, leave=False)

    def alone(item: T) -> R:
        """Run one item in this thread. If it is one of several, nested loops are not watched."""
        # Only the outermost loop is watched, or the bar would fill again and again.
        token = watcher.set(watch if len(items) < 2 else None)
        try:
            return task(item)
        finally:
            watcher.reset(token)

    if len(items) < 2 or effective_n_jobs(n_jobs) == 1:
        results: Any = (Batch([alone(item)]) for item in items)
    else:
        size = batch_size or min(-(-len(items) // _BATCHES), _LARGEST_BATCH)
        prefer = "processes" if processes else "threads"
        calls = (delayed(caller.run)(task, items[i : i + size]) for i in range(0, len(items), size))
        results = _as_they_finish(calls, n_jobs, prefer)
    try:
        for batch in results:
            checkpoint()
            values = batch.received()
            done += len(values)
            forecast.update(done)
            if bar is not None:
                bar.update(len(values))
            if watch is not None and len(items) > 1:
                watch(label, done, len(items))
            yield from values
    finally:
        caller.abandon()
        # Stop the generator by an exception: `close` would make joblib warn of unfinished tasks.
        with suppress(CancelledError):
            results.throw(CancelledError())
        if bar is not None:
            bar.close()


def _as_they_finish(calls: Iterator[Any], n_jobs: int | None, prefer: str) -> Iterator[Batch]:
    """Run joblib calls and yield their results in order, as early as the backend allows."""
    backend, _ = get_active_backend(prefer=prefer)
    return_as = "generator" if backend.supports_return_generator else "list"
    yield from Parallel(n_jobs=n_jobs, prefer=prefer, return_as=return_as)(calls)


class _Seeded:
    """A picklable callable that runs `task` with a generator seeded by `root` and an index."""

    def __init__(self, task: Callable[[np.random.Generator], Any], root: int) -> None:
        self.task = task
        self.root = root

    def __call__(self, index: int) -> Any:
        return self.task(np.random.default_rng([self.root, index]))


def resample(
    task: Callable[[np.random.Generator], R], count: int, rng: np.random.Generator, **options: Any
) -> list[R]:
    """Run `task` `count` times, each with its own random generator, and list the results.

    They do not depend on the number of workers. `options` go to `parallel_results`. For a cluster,
    `task` must pickle: use a module-level function under `functools.partial`.
    """
    seeded = _Seeded(task, int(rng.integers(2**63)))
    return list(parallel_results(seeded, range(count), **options))


def permutation_p(observed: Array | float, permuted: Array | Sequence[float]) -> Any:
    """The permutation P value, (1 + count) / (1 + number of permutations).

    The count is of the permuted statistics, along axis 0, that are at least `observed`.
    """
    null = np.asarray(permuted, dtype=np.float64)
    # A statistic equal but for rounding counts as equal.
    reached = (null >= observed) | np.isclose(null, observed, rtol=1e-10, atol=0)
    p = (1 + reached.sum(axis=0)) / (1 + len(null))
    # Nothing reaches NaN, so it would get the smallest P of all.
    return p * np.where(np.isnan(observed), np.nan, 1.0)
