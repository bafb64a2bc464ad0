"""Who is at risk when.

A slot is one distinct time of one stratum. A row is at risk over one run of slots: those of its
stratum with entry < t <= time. `follow_up` and `graph` hand those runs to the kernels.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from survkit._runtime._jit import kernel
from survkit._support._errors import DataError
from survkit._support._types import Array, Bools, Floats, Ints
from survkit.core import _graph
from survkit.core._counts import Counts, FollowUp, event_free, tally
from survkit.core._graph import RiskGraph

DESIGNS = {"entry": "delayed entry", "strata": "strata", "competing": "competing events"}
# Dividing a stratum of fewer rows would leave its parts with little or nothing to compare.
SMALL_STRATUM = 10


@dataclass(frozen=True)
class RiskSets:
    """Outcomes by stratum, then in ascending time, with events first at a tied time.

    Rows ``start[g]:start[g + 1]`` end in slot g, `slot` gives each row's g, and sorted row i was
    row ``order[i]`` of the input. `stratum` numbers the `labels`. A fold, resample or subgroup is a
    `count` on these rows: how many times each one counts.

    A competing event is a censoring, unless `subdistribution` keeps its row in later risk sets.
    """

    time: Floats
    event: Bools
    order: Ints
    start: Ints
    slot: Ints
    entry: Floats | None = None
    stratum: Ints | None = None
    competing: Bools | None = None
    labels: tuple[Any, ...] = ()
    subdistribution: bool = False

    @classmethod
    def sort(cls, time: Array, event: Array, **design: Any) -> "RiskSets":
        """Sort checked outcomes. `design` gives any optional fields, such as `entry`."""
        time = np.asarray(time, dtype=np.float64)
        event = np.asarray(event, dtype=np.bool_)
        keys = [time] if design.get("stratum") is None else [time, design["stratum"]]
        order = _sorting([~event, *keys])
        begins_slot = np.ones(len(time), dtype=np.bool_)
        begins_slot[1:] = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
        start = np.append(np.flatnonzero(begins_slot), len(time)).astype(np.int64)
        slot = np.cumsum(begins_slot, dtype=np.int64) - 1
        return cls(time[order], event[order], order, start, slot, **_take(design, order))

    def __len__(self) -> int:
        return len(self.time)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def divided(self, groups: Ints) -> "RiskSets":
        """These rows, sorted again, with each stratum split by `groups`, numbered from 0."""
        return self.subset(stratum=self.codes * (groups.max() + 1) + groups, labels=())

    @property
    def can_divide(self) -> bool:
        """Whether most rows are in strata that are large enough to be divided."""
        return bool(np.median(np.bincount(self.codes)[self.codes]) >= SMALL_STRATUM)

    def by_arm(self, treated: Bools) -> "RiskSets":
        """These rows, stratified by treatment arm too, unless the strata are too small."""
        return self.divided(treated.astype(np.int64)) if self.can_divide else self.subset()

    def subset(self, rows: Array | slice = slice(None), **changes: Any) -> "RiskSets":
        """The risk sets of some of the sorted rows, after replacing the fields in `changes`.

        The rows are sorted again, which keeps their order if they are sorted already.
        """
        kept = self.__getstate__()
        for derived in ("order", "start", "slot"):
            del kept[derived]
        return RiskSets.sort(**_take(kept | changes, rows))

    def unsort(self, values: Array) -> Array:
        """Put `values`, one for each sorted row, back in the input's order."""
        result = np.empty_like(values)
        result[self.order] = values
        return result

    def row_counts(self, count: Array | None = None) -> Floats:
        """Turn None, a mask or counts into what kernels take: how often each row counts."""
        return np.ones(len(self)) if count is None else np.array(count, dtype=np.float64)

    @cached_property
    def times(self) -> Floats:
        """Each slot's time."""
        return self.time[self.start[:-1]]

    @property
    def end(self) -> float:
        """The last follow-up."""
        return float(self.time.max())

    @cached_property
    def codes(self) -> Ints:
        """Each row's stratum; all 0 if there are none."""
        return np.zeros(len(self), dtype=np.int64) if self.stratum is None else self.stratum

    @cached_property
    def edges(self) -> Ints:
        """The slots at which strata begin, and then the number of slots."""
        return np.flatnonzero(np.diff(self.codes[self.start[:-1]], prepend=-1, append=-1))

    @cached_property
    def first(self) -> Ints:
        """The first slot in which each row is at risk."""
        if self.entry is None:
            return np.repeat(self.edges[:-1], np.diff(self.start[self.edges]))
        return _first_slots(self.times, self.edges, self.start, self.entry)

    @cached_property
    def designs(self) -> list[str]:
        """Which of "entry", "strata" and "competing" affect these outcomes.

        A single stratum, for example, does not count.
        """
        present = {
            "entry": self.entry is not None and not np.isin(self.first, self.edges).all(),
            "strata": self.stratum is not None and len(self.edges) > 2,
            "competing": self.competing is not None and self.competing.any(),
        }
        return [name for name in DESIGNS if present[name]]

    @property
    def nested(self) -> bool:
        """Whether each risk set is simply the sorted rows from its slot on."""
        return not (self.subdistribution or "entry" in self.designs or "strata" in self.designs)

    def refuse(
        self, method: str, names: Any = DESIGNS, instead: str = "Use another method"
    ) -> None:
        """Raise DataError if the data have a design feature that `method` cannot handle.

        `names` lists those features, as keys of `DESIGNS`. `instead` is the advice to give.
        """
        found = [name for name in self.designs if name in names]
        if found:
            raise DataError(
                f"{method} cannot allow for {' or '.join(DESIGNS[name] for name in found)}. "
                f"{instead}, or make y without {' and '.join(f'{name}=' for name in found)} if "
                "that still answers your question."
            )

    def with_subdistribution(self) -> "RiskSets":
        """Fine and Gray's risk sets, which are the same if no event competes."""
        if "competing" not in self.designs:
            return self
        self.refuse('hazard="subdistribution"', ["entry"], 'Use hazard="cause"')
        return replace(self, subdistribution=True)

    @cached_property
    def pooled(self) -> "RiskSets":
        """The same rows with the strata merged. Its `order` indexes this object's sorted rows."""
        return self.subset(stratum=None, labels=())

    def strata(self) -> Iterator[tuple[Any, slice]]:
        """Each stratum's label and sorted rows; the label is None if there are no strata."""
        for low, high in pairwise(self.start[self.edges]):
            label = self.labels[self.codes[low]] if self.labels else None
            yield label, slice(low, high)

    def accumulate(self, operation: np.ufunc, values: Array) -> Floats:
        """Accumulate `values`, one for each slot, by `operation`, restarting in each stratum."""
        return np.concatenate([operation.accumulate(values[a:b]) for a, b in pairwise(self.edges)])

    def shuffle(self, rng: np.random.Generator) -> Ints:
        """A permutation of the sorted rows that keeps each in its stratum."""
        return shuffle_within(self.codes, rng)

    @cached_property
    def follow_up(self) -> FollowUp:
        """The rows as the counting kernels take them. Competing events always censor here."""
        late = "entry" in self.designs or "strata" in self.designs
        first = self.first.astype(np.uint32) if late else np.empty(0, np.uint32)
        return FollowUp(
            first, self.slot.astype(np.uint32), self.event, np.empty(0), len(self.times)
        )

    @cached_property
    def any_event(self) -> FollowUp:
        """`follow_up` with the competing events counted as events too."""
        ended = self.event if self.competing is None else self.event | self.competing
        return self.follow_up._replace(event=ended)

    def counts(self, rows: Array | None = None, follow_up: FollowUp | None = None) -> Counts:
        """The numbers at risk and of events in each slot, among `rows` (by default all).

        `rows` is a mask or row numbers. `follow_up` replaces the outcomes that are counted.
        """
        chosen = np.arange(len(self), dtype=np.uint32)
        return tally(follow_up or self.follow_up, chosen if rows is None else chosen[rows])

    def at_risk(self, times: Array, *, after: bool = False) -> Ints:
        """How many rows are at risk at any times, or just after them, in all strata together."""
        entry = np.full(len(self), -np.inf) if self.entry is None else self.entry
        side: Literal["left", "right"] = "right" if after else "left"
        entered = np.searchsorted(np.sort(entry), times, side)
        left = np.searchsorted(np.sort(self.time), times, side)
        return entered - left

    def survival(self, rows: Array | None = None) -> Floats:
        """In one stratum: Kaplan-Meier's curve, or one minus the incidence if events compete."""
        return event_free(self.counts(rows), self.counts(rows, self.any_event).events)

    def censorings(self, count: Array | None = None) -> Counts:
        """The numbers at risk and censored in each slot. A competing event is not a censoring."""
        rows = None if count is None else np.repeat(np.arange(len(self)), count.astype(np.int64))
        return self.counts(rows, self.follow_up._replace(event=~self.any_event.event))

    def graph(self, count: Array | None = None) -> RiskGraph:
        """The risk sets as a `RiskGraph`, along which the Cox likelihood's sums are taken.

        Fine and Gray's weights are estimated with each row taken `count` times.
        """
        if not self.subdistribution or self.competing is None:
            return self._graph
        at_risk, censored, _ = self.censorings(count)
        # Kaplan and Meier's chance of being still uncensored, just before each slot.
        uncensored = self.accumulate(np.multiply, 1 - censored / np.maximum(at_risk, 1))
        uncensored = np.roll(uncensored, 1)
        uncensored[self.edges[:-1]] = 1
        ends_stratum = np.isin(self.slot + 1, self.edges)
        rows = np.flatnonzero(self.competing & ~ends_stratum)
        return _graph.carrying(self._graph, rows, self.slot[rows], uncensored, self.edges)

    @cached_property
    def _graph(self) -> RiskGraph:
        """The graph in which a competing event is a censoring."""
        deaths = self.counts().events.astype(np.int64)
        # Only slots with events need sums, but Fine and Gray's variance reads them at censorings.
        kept = (deaths > 0) | self.subdistribution
        sets_before = np.append(0, np.cumsum(kept))
        events = np.column_stack([self.start[:-1], self.start[:-1] + deaths])[kept]
        # Each row is in the sets low:high.
        low = np.zeros(len(self), np.int64) if self.nested else sets_before[self.first]
        high = sets_before[self.slot + 1]
        if "entry" in self.designs:
            return _graph.tree(low, high, events)
        return _graph.chains(low, high, events, sets_before[self.edges])


@kernel
def _first_slots(times: Floats, edges: Ints, start: Ints, entry: Floats) -> Ints:
    """For each sorted row, the first slot of its stratum whose time is after its entry."""
    out = np.empty(len(entry), np.int64)
    for s in range(len(edges) - 1):
        own_times = times[edges[s] : edges[s + 1]]
        for row in range(start[edges[s]], start[edges[s + 1]]):
            out[row] = edges[s] + np.searchsorted(own_times, entry[row], side="right")
    return out


def _sorting(keys: list[Array]) -> Ints:
    """`np.lexsort`, which is skipped for rows that are in order already, as a subset's are."""
    ascending: Any = True
    for key in keys:
        ascending = (key[1:] > key[:-1]) | ((key[1:] == key[:-1]) & ascending)
    return np.arange(len(keys[0])) if ascending.all() else np.lexsort(keys).astype(np.int64)


def _take(columns: dict[str, Any], rows: Array | slice) -> dict[str, Any]:
    """Some rows of each array in `columns`. Other values are passed on as they are."""
    return {name: v[rows] if isinstance(v, np.ndarray) else v for name, v in columns.items()}


def shuffle_within(groups: Ints, rng: np.random.Generator) -> Ints:
    """A random permutation of the positions that keeps each within its group."""
    drawn = rng.permutation(len(groups))
    if np.count_nonzero(groups) == 0:
        return drawn
    result = np.empty(len(groups), dtype=np.int64)
    result[np.argsort(groups, kind="stable")] = drawn[np.argsort(groups[drawn], kind="stable")]
    return result


def step_values(
    times: Floats, values: Floats, at: Array, initial: float, *, before: bool = False
) -> Floats:
    """Read a right-continuous step function at the times `at`, or just before them if `before`.

    Its value is `initial` until the first of `times`.
    """
    return np.append(initial, values)[np.searchsorted(times, at, "left" if before else "right")]
