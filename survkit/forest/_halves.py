"""How often both halves of a random split reach a hazard ratio, from two-group counts.

This speeds up `plain.consistency`. The log-likelihood is concave, so a half's estimate reaches a
ratio when its Cox score at that ratio is not negative, and no model need be fitted. `LANES` splits
run side by side, one in each "lane" of a loop that the compiler turns into vector code.

Of n patients at risk, n1 are treated; of the d events at that time, d1 are in the treated.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from survkit._runtime._jit import inline_kernel, kernel
from survkit._support._types import Array, Ints
from survkit.core._counts import Counts, FollowUp, at_event_times, recount, tally
from survkit.core._risk_sets import SMALL_STRATUM
from survkit.core._ties import group_share, tie_fraction
from survkit.core._two_groups import score_information

# A score that is zero but for rounding reaches the ratio.
SCORE_TOLERANCE = 1e-9

LANES = 32
# The working numbers lie in one array, so that the compiler sees that they cannot overlap. Each
# part has one number for each lane, and starts at one of these offsets.
_PLACES_LEFT = 0  # in half A
_N1 = LANES  # this and the next two: half A's counts at the present time
_D1 = 2 * LANES
_D = 3 * LANES
_SCORE_A = 4 * LANES
_INFO_A = 5 * LANES
_SCORE_B = 6 * LANES
_INFO_B = 7 * LANES
_END = 8 * LANES


@inline_kernel
def _draw(state: Any) -> tuple[Any, float]:
    """Marsaglia's xorshift generator: its next state, and a whole number below 2**31."""
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    state ^= state << np.uint64(17)
    return state, float(np.int32(state >> np.uint64(33)))


@kernel
def _term(
    k: int, n1: float, d1: float, n: float, d: float, ratio: float, efron: bool
) -> tuple[float, float]:
    """What a time's k-th event adds to a half's score and information, at the hazard `ratio`.

    This is a step of `score_information` without a branch: zeros if the half has no k-th event.
    """
    fraction = tie_fraction(k, max(d, 1.0), efron)
    share = group_share(fraction, n1, d1, n, d, ratio)
    share = share if k < d else 0.0
    observed = d1 if k == 0 else 0.0
    return observed - share, share * (1 - share)


@kernel
def failed_splits(
    treated: Counts, both: Counts, size: int, ratio: float, efron: bool, seeds: Ints, allowed: int
) -> int:
    """Count the equal splits, one a seed, in which a half has no estimate or one below `ratio`.

    The counts run from the latest event time to the first, for `size` patients. Each patient
    in turn joins half A with chance (places left in A) / (patients left), which makes all equal
    splits equally likely. Seeds are positive. Counting stops early once it passes `allowed`.
    """
    work = np.empty(_END)
    state = np.empty(LANES, dtype=np.uint64)
    n1 = treated.at_risk
    d1 = treated.events
    n = both.at_risk
    d = both.events
    failures = 0
    for first in range(0, len(seeds), LANES):
        used = min(LANES, len(seeds) - first)
        for i in range(_END):
            work[i] = 0.0
        for lane in range(LANES):
            state[lane] = seeds[first + lane % used]
            work[_PLACES_LEFT + lane] = size // 2
        placed = 0
        placed_treated = 0
        for g in range(len(n)):
            # Place those who join the risk set now: first the censored and then the events, with
            # the treated first in each kind. Flags are 0.0 or 1.0, so the lanes need no branch.
            first_event = int(n[g] - d[g])
            censored_end = placed + int(n1[g] - d1[g]) - placed_treated
            for i in range(placed, int(n[g])):
                dies = 1.0 if i >= first_event else 0.0
                arm = 1.0 if i < censored_end or first_event <= i < first_event + d1[g] else 0.0
                left = (size - i) / 2.0**31
                for lane in range(LANES):
                    state[lane], draw = _draw(state[lane])
                    joins = 1.0 if draw * left < work[_PLACES_LEFT + lane] else 0.0
                    work[_PLACES_LEFT + lane] -= joins
                    work[_N1 + lane] += joins * arm
                    work[_D1 + lane] += joins * arm * dies
                    work[_D + lane] += joins * dies
            placed = int(n[g])
            placed_treated = int(n1[g])

            # Add this time's events to both scores. Half B is everyone less half A.
            all_n1 = n1[g]
            all_d1 = d1[g]
            all_n = n[g]
            all_d = d[g]
            for k in range(int(all_d)):
                for lane in range(LANES):
                    a_n1 = work[_N1 + lane]
                    a_d1 = work[_D1 + lane]
                    a_d = work[_D + lane]
                    a_n = size // 2 - work[_PLACES_LEFT + lane]
                    score, information = _term(k, a_n1, a_d1, a_n, a_d, ratio, efron)
                    work[_SCORE_A + lane] += score
                    work[_INFO_A + lane] += information
                    score, information = _term(
                        k, all_n1 - a_n1, all_d1 - a_d1, all_n - a_n, all_d - a_d, ratio, efron
                    )
                    work[_SCORE_B + lane] += score
                    work[_INFO_B + lane] += information
            for lane in range(LANES):
                work[_D1 + lane] = 0.0
                work[_D + lane] = 0.0

        for lane in range(used):
            score = min(work[_SCORE_A + lane], work[_SCORE_B + lane])
            information = min(work[_INFO_A + lane], work[_INFO_B + lane])
            failures += score < -SCORE_TOLERANCE or information < 1e-12
        if failures > allowed:
            break
    return failures


class Subgroup(NamedTuple):
    """One subgroup of a trial. `follow_up` and `stratum` cover all of the trial's patients.

    `rows` are the members' positions, and `treated` those of the treated members. Both ascend.
    """

    follow_up: FollowUp
    stratum: Ints
    rows: Array
    treated: Array


@kernel
def failed_splits_any_design(
    group: Subgroup, ratio: float, efron: bool, seeds: Ints, allowed: int
) -> int:
    """Count the random splits in which a half has no hazard ratio or one below `ratio`.

    There is one split for each seed. This is `failed_splits` for data with strata, late
    entry or adjustment. Each stratum is halved, but a small one goes whole to either half.
    Counting stops early once it passes `allowed`.
    """
    rows = group.rows
    n = len(group.rows)
    follow_up = at_event_times(group.follow_up, group.rows)

    # For each position in `rows`, where the next stratum begins.
    stratum_end = np.full(n, n)
    for k in range(n - 2, -1, -1):
        same_stratum = group.stratum[rows[k]] == group.stratum[rows[k + 1]]
        stratum_end[k] = stratum_end[k + 1] if same_stratum else k + 1
    treated = np.zeros(len(group.stratum), dtype=np.bool_)
    for i in group.treated:
        treated[i] = True

    # Counts of the treated ("arm") and of both arms, in the whole subgroup and in one half.
    whole_arm = tally(follow_up, group.treated)
    whole = tally(follow_up, rows)
    nobody = tally(follow_up, rows[:0])
    arm = tally(follow_up, rows[:0])
    both = tally(follow_up, rows[:0])
    scratch = np.zeros(follow_up.n_slots, np.int64)

    half = np.empty(n, np.uint32)
    half_arm = np.empty(n, np.uint32)
    failures = 0
    for seed in seeds:
        state = np.uint64(seed)
        size = 0
        size_arm = 0
        wanted = 0
        for k in range(n):
            if k == 0 or stratum_end[k - 1] == k:
                state, draw = _draw(state)
                count = stratum_end[k] - k
                heads = int(draw < 2.0**30)
                # A coin places a small stratum, or the odd row of a larger one.
                if count < min(SMALL_STRATUM, n):
                    wanted += count * heads
                else:
                    wanted += (count + heads) // 2
            state, draw = _draw(state)
            joins = draw * (stratum_end[k] - k) < (wanted - size) * 2.0**31
            # Every row is written, and only those that join are counted, which spares a branch.
            half[size] = rows[k]
            half_arm[size_arm] = rows[k]
            size += joins
            size_arm += joins & treated[rows[k]]

        # Count these rows for one half, and subtract them from the whole subgroup for the other.
        for sign in (1, -1):
            arm_base = nobody if sign > 0 else whole_arm
            both_base = nobody if sign > 0 else whole
            recount(arm, arm_base, follow_up, half_arm[:size_arm], sign, scratch)
            recount(both, both_base, follow_up, half[:size], sign, scratch)
            score, information = score_information(arm, both, math.log(ratio), efron)
            if score < -SCORE_TOLERANCE or information < 1e-12:
                failures += 1
                break
        if failures > allowed:
            break
    return failures
