"""Who is at risk when."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survkit.core._counts import Counts, FollowUp, product_limit, tally
from survkit.core._graph import RiskGraph
from survkit.core._types import Array, Bools, Floats, Ints


@dataclass(frozen=True)
class RiskSets:
    """Outcomes in ascending time, events before censorings at a tied time.

    Rows ``start[g]:start[g + 1]`` share slot g, the g-th distinct time; `slot` gives each row's g,
    and sorted row i was row ``order[i]`` of the input. A fold, resample or subgroup is a `weight`
    on these rows: how many times each one counts.
    """

    time: Floats
    event: Bools
    order: Ints
    start: Ints
    slot: Ints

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

    @property
    def end(self) -> float:
        """The last follow-up."""
        return float(self.time[-1])

    @cached_property
    def follow_up(self) -> FollowUp:
        """The rows as the counting kernels take them."""
        return FollowUp(self.slot.astype(np.uint32), self.event, len(self.times))

    @cached_property
    def graph(self) -> RiskGraph:
        """The risk sets of the slots with events, as the summing kernels take them."""
        deaths = self.counts().events.astype(np.int64)
        start, node = self.start[:-1][deaths > 0], np.cumsum(deaths > 0)[self.slot] - 1
        rows, later = np.flatnonzero(node >= 0), np.arange(len(start) - 1, 0, -1)
        feeds, links = (
            np.array([rows, node[rows]], np.uint32),
            np.array([later, later - 1], np.uint32),
        )
        events = np.column_stack([start, start + deaths[deaths > 0]])
        return RiskGraph(feeds[0], feeds[1], links[0], links[1], events, len(start))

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

    def counts(self, rows: Array | None = None) -> Counts:
        """Count all the rows, a mask, or row numbers."""
        chosen = np.arange(len(self), dtype=np.uint32)
        return tally(self.follow_up, chosen if rows is None else chosen[rows])

    def survival(self, rows: Array | None = None) -> Floats:
        """Kaplan-Meier estimate at each distinct time."""
        return product_limit(self.counts(rows))

    def censoring_survival(self) -> Floats:
        """Kaplan-Meier estimate of staying uncensored; events leave the risk set first."""
        counts, censored = self.counts(), self.counts(~self.event)
        return product_limit(
            Counts(counts.at_risk - counts.events, -np.diff(censored.at_risk, append=0))
        )


def step_values(
    times: Floats, values: Floats, at: Array, initial: float, *, before: bool = False
) -> Floats:
    """Read a right-continuous step function at `at`, or just before it."""
    return np.append(initial, values)[np.searchsorted(times, at, "left" if before else "right")]
