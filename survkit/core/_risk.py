"""Risk sets: outcomes sorted by time, and the estimators that only count them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survkit.core._types import Array, Bools, Floats, Ints


@dataclass(frozen=True)
class RiskSets:
    """Outcomes in ascending time, events before censorings at a tied time.

    Rows ``start[g]:start[g + 1]`` share the g-th distinct time, ``group`` gives each row's g,
    and sorted row i was row ``order[i]`` of the input. A fold, resample or subgroup is a
    ``weight`` on these rows: how many times each one counts.
    """

    time: Floats
    event: Bools
    order: Ints
    start: Ints
    group: Ints

    @classmethod
    def sort(cls, time: Array, event: Array) -> "RiskSets":
        """Sort checked outcomes."""
        time, event = np.asarray(time, dtype=np.float64), np.asarray(event, dtype=np.bool_)
        order = np.lexsort((~event, time)).astype(np.int64)
        time = time[order]
        first = np.ones(len(time), dtype=np.bool_)
        first[1:] = time[1:] != time[:-1]
        start = np.append(np.flatnonzero(first), len(time)).astype(np.int64)
        return cls(time, event[order], order, start, np.cumsum(first, dtype=np.int64) - 1)

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def times(self) -> Floats:
        """The distinct times."""
        return self.time[self.start[:-1]]

    def subset(self, rows: Array) -> "RiskSets":
        """Keep a mask or ascending indices of the sorted rows, which stay in that order."""
        return RiskSets.sort(self.time[rows], self.event[rows])

    def unsort(self, values: Array) -> Array:
        """Put one value a sorted row back in the input's order."""
        result = np.empty_like(values)
        result[self.order] = values
        return result

    def weights(self, weight: Array | None = None) -> Floats:
        """Turn None, a mask or counts into the weights that kernels take."""
        return np.ones(len(self)) if weight is None else np.array(weight, dtype=np.float64)

    def counts(self, weight: Array | None = None) -> tuple[Floats, Floats]:
        """Count those at risk, and the events, at each distinct time."""
        weight = self.weights(weight)
        leaving = np.add.reduceat(weight, self.start[:-1])
        events = np.add.reduceat(weight * self.event, self.start[:-1])
        return np.cumsum(leaving[::-1])[::-1].copy(), events

    def survival(self, weight: Array | None = None) -> Floats:
        """Kaplan-Meier estimate at each distinct time."""
        at_risk, events = self.counts(weight)
        return np.cumprod(1 - events / np.maximum(at_risk, 1), dtype=np.float64)

    def censoring_survival(self, weight: Array | None = None) -> Floats:
        """Kaplan-Meier estimate of staying uncensored; events leave the risk set first."""
        at_risk, events = self.counts(weight)
        staying = np.append(at_risk[1:], 0)
        exposed = at_risk - events
        return np.cumprod(1 - (exposed - staying) / np.maximum(exposed, 1))


def step_values(
    times: Floats, values: Floats, at: Array, initial: float, *, before: bool = False
) -> Floats:
    """Read a right-continuous step function at `at`, or just before it."""
    return np.append(initial, values)[np.searchsorted(times, at, "left" if before else "right")]
