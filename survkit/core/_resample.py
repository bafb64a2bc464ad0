"""Seeded, parallel, interruptible resampling."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from survkit.core._errors import DataError, check_count
from survkit.core._stopping import checkpoint
from survkit.core._types import Array, Seed
from survkit.core._workers import Batch, Caller

T = TypeVar("T")
R = TypeVar("R")

# Enough batches to balance the workers and move the bar; few enough to keep joblib's cost small.
_BATCHES = 64
# Told (label, done, total) as this thread's resampling goes on, for a bar that is not tqdm's.
watcher: ContextVar[Callable[[str, int, int], None] | None] = ContextVar("watcher", default=None)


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
    caller, watch, done = Caller(), watcher.get(), 0
    bar: Any = None
    if progress:
        from tqdm.auto import tqdm

        bar = tqdm(total=len(items), desc=label, leave=False)

    def alone(item: T) -> R:
        # Only the outermost loop is watched, or the bar would fill again and again.
        token = watcher.set(watch if len(items) < 2 else None)
        try:
            return task(item)
        finally:
            watcher.reset(token)

    if len(items) < 2 or effective_n_jobs(n_jobs) == 1:
        results: Any = (Batch([alone(item)]) for item in items)
    else:
        size = batch_size or -(-len(items) // _BATCHES)
        prefer = "processes" if processes else "threads"
        results = Parallel(n_jobs=n_jobs, prefer=prefer, return_as="generator")(
            delayed(caller.run)(task, items[i : i + size]) for i in range(0, len(items), size)
        )
    try:
        for batch in results:
            checkpoint()
            values = batch.received()
            if bar is not None:
                bar.update(len(values))
            if watch is not None and len(items) > 1:
                done += len(values)
                watch(label, done, len(items))
            yield from values
    finally:
        caller.abandon()
        # Closing it instead would have joblib warn of the tasks that were left.
        with suppress(CancelledError):
            results.throw(CancelledError())
        if bar is not None:
            bar.close()


class _Seeded:
    def __init__(self, task: Callable[[np.random.Generator], Any], root: int) -> None:
        self.task, self.root = task, root

    def __call__(self, index: int) -> Any:
        return self.task(np.random.default_rng([self.root, index]))


def resample(
    task: Callable[[np.random.Generator], R], count: int, rng: np.random.Generator, **options: Any
) -> list[R]:
    """Run `task` `count` times, each with its own generator, so workers never change a result.

    `options` go to `parallel_results`. For a cluster, `task` must pickle: use a module-level
    function under `functools.partial`.
    """
    seeded = _Seeded(task, int(rng.integers(2**63)))
    return list(parallel_results(seeded, range(count), **options))


def permutation_p(observed: Array | float, permuted: Array | Sequence[float]) -> Any:
    """(1 + count) / (1 + A), counting along axis 0 the permuted statistics at least as large."""
    null = np.asarray(permuted, dtype=np.float64)
    # A statistic equal but for rounding counts as equal.
    reached = (null >= observed) | np.isclose(null, observed, rtol=1e-10, atol=0)
    return (1 + reached.sum(axis=0)) / (1 + len(null))
