"""How many of some rows are at risk, and how many have events, in each slot.

Row numbers and slots are unsigned, which spares numba its check for negative indices and makes a
search a third faster.
"""

from typing import NamedTuple

import numpy as np

from survkit.core._jit import inline_kernel, kernel
from survkit.core._types import Array, Bools, Floats


class FollowUp(NamedTuple):
    """Each row's last slot, and whether it ends in an event. The rows may come in any order."""

    slot: Array
    event: Bools
    n_slots: int

    def take(self, rows: Array) -> "FollowUp":
        """Give these rows' outcomes to the rows in turn, as a permutation does."""
        return FollowUp(self.slot[rows], self.event[rows], self.n_slots)


class Counts(NamedTuple):
    """A group of rows, slot by slot."""

    at_risk: Floats
    events: Floats


@kernel
def rows_of(mask: Bools) -> Array:
    """Where a mask is set."""
    rows = np.empty(len(mask) + 1, dtype=np.uint32)
    count = np.uint64(0)
    for i in range(len(mask)):
        rows[count] = i
        count += np.uint64(mask[i])
    return rows[:count]


@inline_kernel
def recount(
    out: Counts, base: Counts, follow_up: FollowUp, rows: Array, sign: float, zeros: Floats
) -> None:
    """Fill `out` with `base`, plus or minus some rows. `zeros` is room, and is left as found."""
    for g in range(follow_up.n_slots):
        out.events[g] = base.events[g]
    for i in rows:
        zeros[follow_up.slot[i]] += sign
        out.events[follow_up.slot[i]] += sign * follow_up.event[i]
    total = 0.0
    for back in range(follow_up.n_slots):
        late = np.uint64(follow_up.n_slots - 1 - back)
        total += zeros[late]
        out.at_risk[late], zeros[late] = base.at_risk[late] + total, 0.0


@inline_kernel
def copy_counts(out: Counts, counts: Counts) -> None:
    """Overwrite `out`."""
    for g in range(len(out.events)):
        out.at_risk[g], out.events[g] = counts.at_risk[g], counts.events[g]


@kernel
def tally(follow_up: FollowUp, rows: Array) -> Counts:
    """Count some rows, which may repeat."""
    room = np.zeros((3, follow_up.n_slots))
    out = Counts(room[0], room[1])
    recount(out, out, follow_up, rows, 1.0, room[2])
    return out


@kernel
def product_limit(counts: Counts) -> Floats:
    """The Kaplan-Meier estimate in each slot."""
    out, level = np.empty(len(counts.events)), 1.0
    for g in range(len(out)):
        out[g] = level = level * (1 - counts.events[g] / max(counts.at_risk[g], 1.0))
    return out
