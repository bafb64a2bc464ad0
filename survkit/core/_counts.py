"""How many of some rows are at risk, and how many have events, in each slot.

This speeds up the counting in `plain.logrank`: a row is noted only at the two ends of its run of
slots, and one running sum then gives every risk set. Row numbers and slots are unsigned, which
saves numba its check for negative indices and makes a search a third faster.
"""

from typing import NamedTuple

import numpy as np

from survkit._runtime._jit import inline_kernel, kernel
from survkit._support._types import Array, Bools, Floats, Ints


class FollowUp(NamedTuple):
    """Each row's first and last slot at risk, and whether it ends in an event.

    A slot is one distinct time of one stratum. The rows need no order. `first` is empty if
    all begin in slot 0. `risk` is empty, or holds relative risks from `whole_risks`.
    """

    first: Array
    slot: Array
    event: Bools
    risk: Floats
    n_slots: int

    def take(self, rows: Array) -> "FollowUp":
        """The outcomes of these rows in turn, as for a resample or a permutation."""
        by_row: list[Array] = [self.first, self.slot, self.event, self.risk]
        first, slot, event, risk = [each[rows] if len(each) else each for each in by_row]
        return FollowUp(first, slot, event, risk, self.n_slots)


class Counts(NamedTuple):
    """A group's numbers at risk and of events in each slot (distinct time of a stratum).

    If the rows have relative risks, `at_risk` sums those, and `dying` sums them over the
    events. Otherwise `dying` is empty, since it would repeat `events`.
    """

    at_risk: Floats
    events: Floats
    dying: Floats


def whole_risks(eta: Floats) -> Floats:
    """exp(eta), rescaled and rounded to large whole numbers, which add and subtract exactly.

    The median becomes 2**20. Log risks are clipped to between 13 below the median and 11
    above, so that none rounds to zero and the sums stay exact.
    """
    return np.round(np.exp(np.clip(eta - np.median(eta), -13, 11)) * 2**20)


@kernel
def rows_of(mask: Bools) -> Array:
    """The indices of a mask's true entries, as unsigned integers."""
    rows = np.empty(len(mask) + 1, dtype=np.uint32)
    count = np.uint64(0)
    for i in range(len(mask)):
        # To avoid a branch, every row is written, and the next overwrites one that is not wanted.
        rows[count] = i
        count += np.uint64(mask[i])
    return rows[:count]


@kernel
def at_event_times(follow_up: FollowUp, rows: Array) -> FollowUp:
    """Keep only the slots in which one of `rows` has an event, which shortens later loops.

    A test or a Cox model of those rows reads no other slot, though a curve would. Slot 0 is
    for those who leave before the first event. Other rows are not renumbered.
    """
    n_before = np.zeros(follow_up.n_slots + 1, dtype=np.uint32)
    # Mark the slots that have an event; then count the marked slots before each.
    for i in rows:
        n_before[follow_up.slot[i] + 1] |= follow_up.event[i]
    for g in range(follow_up.n_slots):
        n_before[g + 1] += n_before[g]
    first = follow_up.first.copy()
    slot = follow_up.slot.copy()
    for i in rows:
        slot[i] = n_before[slot[i] + 1]
        if len(first):
            first[i] = n_before[first[i]] + 1
    return FollowUp(first, slot, follow_up.event, follow_up.risk, int(np.int64(n_before[-1])) + 1)


@inline_kernel
def recount(
    out: Counts, base: Counts, follow_up: FollowUp, rows: Array, sign: int, scratch: Ints
) -> None:
    """Fill `out` with `base`, plus some rows if `sign` is 1, or less them if it is -1.

    `scratch` is working space, with one integer a slot. It must hold zeros, and does so afterwards.
    Counts and risks are whole numbers, and a running sum of integers is quicker than one of floats.
    """
    for g in range(follow_up.n_slots):
        out.events[g] = base.events[g]
    for g in range(len(out.dying)):
        out.dying[g] = base.dying[g]

    # Note how the number at risk changes in each slot, as time runs backwards.
    if len(follow_up.first) + len(follow_up.risk) == 0:
        # The usual case has a loop of its own, without branches.
        for position in range(len(rows)):
            i = rows[position]
            scratch[follow_up.slot[i]] += sign
            out.events[follow_up.slot[i]] += sign * follow_up.event[i]
    else:
        for position in range(len(rows)):
            i = rows[position]
            last = follow_up.slot[i]
            risk = sign * (np.int64(follow_up.risk[i]) if len(out.dying) else 1)
            scratch[last] += risk
            out.events[last] += sign * follow_up.event[i]
            if len(out.dying):
                out.dying[last] += risk * follow_up.event[i]
            if len(follow_up.first) and follow_up.first[i]:
                scratch[follow_up.first[i] - np.uint64(1)] -= risk

    # Add up those changes from the last slot to the first.
    total = 0
    slot = np.uint64(follow_up.n_slots)
    while slot:
        slot -= np.uint64(1)
        total += scratch[slot]
        out.at_risk[slot] = base.at_risk[slot] + total
        scratch[slot] = 0


@inline_kernel
def copy_counts(out: Counts, counts: Counts) -> None:
    """Overwrite `out` with `counts`."""
    for g in range(len(out.events)):
        out.at_risk[g] = counts.at_risk[g]
        out.events[g] = counts.events[g]
    for g in range(len(out.dying)):
        out.dying[g] = counts.dying[g]


@kernel
def tally(follow_up: FollowUp, rows: Array) -> Counts:
    """The numbers at risk and of events at each time among `rows`, which may repeat."""
    # One allocation holds the three counts.
    zeros = np.zeros((3, follow_up.n_slots))
    n_dying = follow_up.n_slots if len(follow_up.risk) else 0
    out = Counts(zeros[0], zeros[1], zeros[2, :n_dying])
    recount(out, out, follow_up, rows, 1, np.zeros(follow_up.n_slots, np.int64))
    return out


@kernel
def event_free(counts: Counts, ended: Floats) -> Floats:
    """Aalen and Johansen's chance of not having had the event; `ended` counts events of any cause.

    With one cause this is exactly Kaplan and Meier's estimate.
    """
    out = np.empty(len(ended))
    alive = 1.0
    had_competing = 0.0
    for g in range(len(out)):
        at_risk = max(counts.at_risk[g], 1.0)
        had_competing += alive * (ended[g] - counts.events[g]) / at_risk
        alive *= 1 - ended[g] / at_risk
        out[g] = alive + had_competing
    return out
