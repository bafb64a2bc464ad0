"""How often both halves of a random split reach a hazard ratio, from two-group counts.

The likelihood is concave, so a half reaches a ratio when its score there is not negative, and no
model is fitted. Splits run side by side in lanes, which the compiler turns into vector code.
"""

import numpy as np

from survkit.core._counts import Counts
from survkit.core._jit import kernel
from survkit.core._likelihood import tie_fraction
from survkit.core._types import Ints

# A score that is zero but for rounding reaches the ratio.
SCORE_TOLERANCE = 1e-9

_LANES = 32
# Offsets into one work array, so that the compiler can see that its parts do not overlap.
_WANTED, _N1, _D1, _D, _SCORE_A, _INFO_A, _SCORE_B, _INFO_B, _END = range(0, 9 * _LANES, _LANES)


@kernel
def _term(
    k: int, n1: float, d1: float, n: float, d: float, ratio: float, efron: bool
) -> tuple[float, float]:
    """A step of `score_information`, without a branch: zeros if the half has no k-th event."""
    fraction = tie_fraction(k, max(d, 1.0), efron)
    inside = ratio * (n1 - fraction * d1)
    share = inside / (inside + (n - n1) - fraction * (d - d1))
    share = share if k < d else 0.0
    return (d1 if k == 0 else 0.0) - share, share * (1 - share)


@kernel
def failed_splits(
    treated: Counts, both: Counts, size: int, ratio: float, efron: bool, seeds: Ints, allowed: int
) -> int:
    """Count the equal splits, one a seed, in which a half has no estimate or one below `ratio`.

    The counts run from the latest event time to the first, for `size` patients. Each patient
    in turn joins half A with chance (places left in A) / (patients left), which makes all equal
    splits equally likely. Seeds are positive. Counting stops early once it passes `allowed`.
    """
    work, state = np.empty(_END), np.empty(_LANES, dtype=np.uint64)
    n1, d1, n, d, failures = treated.at_risk, treated.events, both.at_risk, both.events, 0
    for first in range(0, len(seeds), _LANES):
        used = min(_LANES, len(seeds) - first)
        for i in range(_END):
            work[i] = 0.0
        for lane in range(_LANES):
            state[lane], work[_WANTED + lane] = seeds[first + lane % used], size // 2
        dealt = dealt_treated = 0
        for g in range(len(n)):
            # Those censored since the last time come first; in each kind, the treated lead.
            first_event = int(n[g] - d[g])
            censored_end = dealt + int(n1[g] - d1[g]) - dealt_treated
            for i in range(dealt, int(n[g])):
                dies = 1.0 if i >= first_event else 0.0
                arm = 1.0 if i < censored_end or first_event <= i < first_event + d1[g] else 0.0
                left = (size - i) / 2.0**31
                for lane in range(_LANES):
                    # Marsaglia's xorshift generator.
                    x = state[lane]
                    x ^= x << np.uint64(13)
                    x ^= x >> np.uint64(7)
                    x ^= x << np.uint64(17)
                    state[lane] = x
                    draw = np.float64(np.int32(x >> np.uint64(33)))
                    joins = 1.0 if draw * left < work[_WANTED + lane] else 0.0
                    work[_WANTED + lane] -= joins
                    work[_N1 + lane] += joins * arm
                    work[_D1 + lane] += joins * arm * dies
                    work[_D + lane] += joins * dies
            dealt, dealt_treated = int(n[g]), int(n1[g])
            all_n1, all_d1, all_n, all_d = n1[g], d1[g], n[g], d[g]
            for k in range(int(all_d)):
                for lane in range(_LANES):
                    a_n1, a_d1, a_d = work[_N1 + lane], work[_D1 + lane], work[_D + lane]
                    a_n = size // 2 - work[_WANTED + lane]
                    u, v = _term(k, a_n1, a_d1, a_n, a_d, ratio, efron)
                    work[_SCORE_A + lane] += u
                    work[_INFO_A + lane] += v
                    u, v = _term(
                        k, all_n1 - a_n1, all_d1 - a_d1, all_n - a_n, all_d - a_d, ratio, efron
                    )
                    work[_SCORE_B + lane] += u
                    work[_INFO_B + lane] += v
            for lane in range(_LANES):
                work[_D1 + lane] = work[_D + lane] = 0.0
        for lane in range(used):
            score = min(work[_SCORE_A + lane], work[_SCORE_B + lane])
            information = min(work[_INFO_A + lane], work[_INFO_B + lane])
            failures += score < -SCORE_TOLERANCE or information < 1e-12
        if failures > allowed:
            break
    return failures
