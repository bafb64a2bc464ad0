"""The search's hot loops, on subgroups held as one bit a patient, latest time first.

This speeds up `plain.forest_search`. Conditions are intersected 64 patients at a time. The number
at risk at an event is the number of set bits up to that event's; with strata, late entries or an
offset, the slower `tally` counts them instead. A candidate's hazard ratio reaches `screen_hr` when
the Cox score (the likelihood's slope) there is not negative, and only then is its model fitted.

Two idioms recur: ``word & (word - 1)`` clears the lowest set bit, and ``word ^ (word - 1)`` is a
mask of all the bits up to and including it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from survkit._runtime._jit import kernel
from survkit._runtime._stopping import items_per_call
from survkit._support._types import Array, Bools, Floats, Ints
from survkit.core._counts import Counts, FollowUp, tally
from survkit.core._two_groups import log_hazard_ratio, score_information
from survkit.data._sample import Trial
from survkit.forest._halves import (
    LANES,
    SCORE_TOLERANCE,
    Subgroup,
    failed_splits,
    failed_splits_any_design,
)

# A condition must exclude more rows than this, given the others, to be worth stating.
REDUNDANT_ROWS = 5
# The columns of a table of candidates. FACTORS is the number of conditions, and their indices fill
# the columns from PICKS on, padded with -1.
SIZE, EVENTS, EVENTS_TREATED, BETA, SE, FACTORS, PICKS = range(7)

_ONE = np.uint64(1)
# The rows of `_count`'s work array.
_TREATED_AT_RISK, _TREATED_EVENTS, _ALL_AT_RISK, _ALL_EVENTS = range(4)
# How far `split_failures` has got: the candidate, its seeds used and splits failed, the failures
# allowed, and the best candidate so far.
_Progress = tuple[int, int, int, int, int]


class PackedTrial(NamedTuple):
    """Bitsets of the conditions, the events and the treated, with one bit for each patient.

    `follow_up` and `stratum` give the patients' outcomes and strata, in the order of the bits.
    """

    conditions: Array
    event: Array
    treated: Array
    follow_up: FollowUp
    stratum: Ints

    @classmethod
    def of(cls, trial: Trial, masks: Bools, rows: Ints, efron: bool) -> "PackedTrial":
        """Pack the trial's `rows` and the conditions' `masks` into bits, latest time first.

        `rows` must ascend, and may repeat.
        """
        latest_first = rows[::-1].copy()
        event, treated = _pack(np.array([trial.sets.event, trial.treated]), latest_first)
        follow_up = trial.follow_up(rows, efron).take(latest_first)
        return cls(
            _pack(masks, latest_first), event, treated, follow_up, trial.sets.codes[latest_first]
        )


class Thresholds(NamedTuple):
    """What a candidate must reach, and how its hazard ratio treats ties."""

    min_size: int
    min_events: int
    screen_hr: float
    split_hr: float
    efron: bool


@kernel
def _count_bits(word: Any) -> int:
    """The number of set bits in a 64-bit word."""
    # The compiler recognises this as its population-count instruction.
    count = 0
    while word:
        word &= word - _ONE
        count += 1
    return count


@kernel
def _pack(masks: Bools, rows: Ints) -> Array:
    """One bitset a mask, with bit i for row ``rows[i]``; a row may repeat."""
    bits = np.zeros((len(masks), (len(rows) + 63) // 64), dtype=np.uint64)
    for c in range(len(masks)):
        for i in range(len(rows)):
            bits[c, i >> 6] |= np.uint64(masks[c, rows[i]]) << np.uint64(i & 63)
    return bits


@kernel
def _shared_rows(members: Array, among: Array) -> Array:
    """The positions of the bits that two bitsets share."""
    rows = np.empty(64 * len(members), dtype=np.uint32)
    count = 0
    for w in range(len(members)):
        word = members[w] & among[w]
        while word:
            rows[count] = 64 * w + _count_bits(word ^ (word - _ONE)) - 1
            word &= word - _ONE
            count += 1
    return rows[:count]


@kernel
def _bits_suffice(follow_up: FollowUp) -> bool:
    """Whether a risk set is a count of bits: there are no strata, late entries or offsets."""
    return len(follow_up.first) + len(follow_up.risk) == 0


@kernel
def _count(members: Array, trial: PackedTrial, counts: Floats) -> tuple[Counts, Counts]:
    """The numbers at risk and of events by time: of a subgroup's treated, and of all of it.

    `members` is the subgroup's bitset. The results may be views of `counts`, a work array
    of shape (4, patients).
    """
    if not _bits_suffice(trial.follow_up):
        arm = _shared_rows(members, trial.treated)
        both = _shared_rows(members, members)
        return tally(trial.follow_up, arm), tally(trial.follow_up, both)

    g = -1
    last = -1
    # The members, and the treated ones, in the earlier words.
    before = 0
    treated_before = 0
    for w in range(len(members)):
        word = members[w]
        treated = members[w] & trial.treated[w]
        events = word & trial.event[w]
        while events:
            up_to_event = events ^ (events - _ONE)
            time = int(np.int64(trial.follow_up.slot[64 * w + _count_bits(up_to_event) - 1]))
            if time != last:
                g += 1
                last = time
                counts[_TREATED_EVENTS, g] = 0.0
                counts[_ALL_EVENTS, g] = 0.0
            counts[_TREATED_AT_RISK, g] = treated_before + _count_bits(treated & up_to_event)
            counts[_TREATED_EVENTS, g] += (events & up_to_event & treated) != 0
            counts[_ALL_AT_RISK, g] = before + _count_bits(word & up_to_event)
            counts[_ALL_EVENTS, g] += 1.0
            events &= events - _ONE
        before += _count_bits(word)
        treated_before += _count_bits(treated)

    n_times = g + 1
    no_risks = counts[_TREATED_AT_RISK, :0]
    return (
        Counts(counts[_TREATED_AT_RISK, :n_times], counts[_TREATED_EVENTS, :n_times], no_risks),
        Counts(counts[_ALL_AT_RISK, :n_times], counts[_ALL_EVENTS, :n_times], no_risks),
    )


@kernel
def _redundant(bits: Array, stack: Array, picks: Ints, depth: int, size: int) -> bool:
    """Whether some condition of a rule excludes at most `REDUNDANT_ROWS`, given the others.

    The rule is ``picks[:depth + 1]``, and holds `size` rows. ``stack[k]`` is the
    intersection of its first k conditions, and `bits` has all the conditions.
    """
    for left_out in range(depth, -1, -1):
        wider = 0
        for w in range(bits.shape[1]):
            word = stack[left_out, w]
            for later in range(left_out + 1, depth + 1):
                word &= bits[picks[later], w]
            wider += _count_bits(word)
        if wider - size <= REDUNDANT_ROWS:
            return True
    return False


def screen(trial: PackedTrial, max_factors: int, limits: Thresholds) -> tuple[Floats, int]:
    """List the subgroups of up to `max_factors` conditions that reach `limits.screen_hr`.

    Returns a table with a row for each (columns `SIZE` to `PICKS`), and the number of
    subgroups whose hazard ratio was checked. One that is too small or redundant stays so
    under further conditions, which prunes the search. A `screen_hr` of 0 lists them all,
    without estimates.
    """
    n = len(trial.stratum)
    picks = np.full(max_factors, -1, dtype=np.int64)
    stack = np.zeros((max_factors + 1, len(trial.event)), dtype=np.uint64)
    stack[0] = _pack(np.ones((1, n), dtype=np.bool_), np.arange(n, dtype=np.int64))
    tables = []
    tried = 0
    depth = 0
    while depth >= 0:
        # Fitting a candidate takes a few passes over its rows.
        table, count, depth = _screen_steps(
            trial, limits, stack, picks, depth, items_per_call(4 * n)
        )
        tables.append(table.copy())  # A view would keep the unused rows.
        tried += count
    return np.concatenate(tables), tried


@kernel
def _screen_steps(
    trial: PackedTrial, limits: Thresholds, stack: Array, picks: Ints, depth: int, steps: int
) -> tuple[Floats, int, int]:
    """Take some `steps` of `screen`'s depth-first search; return its table, rules tried and depth.

    The present rule is the conditions ``picks[:depth + 1]``, and ``stack[k]`` is the intersection
    of its first k. Both arrays are left ready for the next call. A depth of -1 means the end.
    """
    bits = trial.conditions
    max_factors = len(picks)
    counts = np.empty((4, len(trial.stratum)))
    table = np.empty((min(steps, 4096), PICKS + max_factors))
    found = 0
    tried = 0
    while depth >= 0 and steps > 0 and found < len(table):
        picks[depth] += 1
        steps -= 1
        if picks[depth] >= len(bits):
            depth -= 1
            continue

        size = 0
        events = 0
        events_treated = 0
        for w in range(bits.shape[1]):
            word = stack[depth, w] & bits[picks[depth], w]
            stack[depth + 1, w] = word
            size += _count_bits(word)
            events += _count_bits(word & trial.event[w])
            events_treated += _count_bits(word & trial.event[w] & trial.treated[w])
        events_control = events - events_treated
        if size < limits.min_size or min(events_treated, events_control) < limits.min_events:
            continue
        if _redundant(bits, stack, picks, depth, size):
            continue

        tried += 1
        passes = limits.screen_hr == 0
        beta = math.nan
        se = math.nan
        if not passes:
            arms = _count(stack[depth + 1], trial, counts)
            score, information = score_information(*arms, math.log(limits.screen_hr), limits.efron)
            passes = score >= -SCORE_TOLERANCE and information > 0
            if passes:
                beta, se = log_hazard_ratio(*arms, limits.efron)
        if passes:
            row = table[found]
            row[SIZE] = size
            row[EVENTS] = events
            row[EVENTS_TREATED] = events_treated
            row[BETA] = beta
            row[SE] = se
            row[FACTORS] = depth + 1
            for j in range(max_factors):
                row[PICKS + j] = picks[j] if j <= depth else -1
            found += 1
        if depth + 1 < max_factors:
            depth += 1
            picks[depth] = picks[depth - 1]
    return table[:found], tried, depth


def split_failures(
    table: Floats,
    tier: Floats,
    trial: PackedTrial,
    limits: Thresholds,
    seeds: Ints,
    allowed: int,
    winner_only: bool,
) -> Ints:
    """For each candidate, count the random splits in which a half misses `split_hr`.

    There is one split for each seed. The count is -1 if it exceeds `allowed`. With
    `winner_only`, the candidates come sorted by `tier`, a rank by size that matters more than
    the splits. Each then gets -1 unless it has fewer failures than the best so far, and the
    same tier. The last count that is not -1 is the winner's.
    """
    failures = np.full(len(table), -1, dtype=np.int64)
    progress = (0, 0, 0, allowed, -1)
    candidate = 0
    while candidate < len(table):
        progress = _split_steps(
            table, tier, trial, limits, seeds, winner_only, (failures, progress, items_per_call(1))
        )
        candidate = progress[0]
    return failures


@kernel
def _split_steps(
    table: Floats,
    tier: Floats,
    trial: PackedTrial,
    limits: Thresholds,
    seeds: Ints,
    winner_only: bool,
    state: tuple[Ints, _Progress, int],
) -> _Progress:
    """Do a bounded amount of the work of `split_failures`, so that Ctrl-C can interrupt.

    `state` holds the failure counts to fill in, the progress so far, and roughly how many
    steps to take. The new progress is returned.
    """
    failures, progress, stride = state
    c, used, failed, allowed, best = progress
    bits = trial.conditions
    n = len(trial.stratum)
    steps = 0
    members = np.empty(bits.shape[1], dtype=np.uint64)
    counts = np.empty((4, n))
    while c < len(table) and steps < stride:
        if allowed < 0 or (best >= 0 and tier[c] != tier[best]):
            c += 1
            continue
        for w in range(len(members)):
            members[w] = bits[int(table[c, PICKS]), w]
            for j in range(1, int(table[c, FACTORS])):
                members[w] &= bits[int(table[c, PICKS + j]), w]
        arms = _count(members, trial, counts)
        size = int(table[c, SIZE])

        # Splits run `LANES` at a time, so take a multiple of that, worth about `stride` steps.
        batch = seeds[used : used + LANES * (1 + stride // (LANES * size))]
        spare = allowed - failed
        if _bits_suffice(trial.follow_up):
            failed += failed_splits(*arms, size, limits.split_hr, limits.efron, batch, spare)
        else:
            own = Subgroup(
                trial.follow_up,
                trial.stratum,
                _shared_rows(members, members),
                _shared_rows(members, trial.treated),
            )
            failed += failed_splits_any_design(own, limits.split_hr, limits.efron, batch, spare)
        used += len(batch)
        steps += n + size * len(batch)

        if failed <= allowed and used == len(seeds):
            failures[c] = failed
            if winner_only:
                best = c
                allowed = failed - 1
        if failed > allowed or used == len(seeds):
            c += 1
            used = 0
            failed = 0
    return c, used, failed, allowed, best
