"""A box's end points, as defined under "End points" in docs/methods/bump.md.

This speeds up `plain.logrank` on the boxes of a path. Every statistic comes from counts at the
distinct times ("slots"), so neither a new box nor a permutation of the outcomes needs a sort.
"""

import math
from typing import NamedTuple

import numpy as np

from survkit._runtime._jit import inline_kernel, kernel, vector_kernel
from survkit._support._types import Array, Bools, Floats, Ints
from survkit.core._counts import Counts, FollowUp, event_free, recount, rows_of, tally
from survkit.core._two_groups import group_z, log_hazard_ratio, score_information

END_POINTS = ("support", "z", "lrt", "lhr", "cer", "meft", "mefp", "efp", "eft")
# Two more columns stay inside the library: the chi-square signed by the direction sought, and the
# share of the hazard ratios that were infinite.
SUPPORT, Z, LRT, LHR, CER, MEFT, MEFP, EFP, EFT, SIGNED_LRT, INFINITE = range(11)
N_COLUMNS = 11


class BoxSettings(NamedTuple):
    """What the kernels need to know. `sign` is 1 for high risk, and -1 for low."""

    criterion: int  # a position in `_peel.CRITERIA`
    fraction: float  # the share of the box that a step removes
    sign: float
    compatible: bool  # whether to follow PRIMsrc
    efron: bool


@inline_kernel
def keep(out: Array, rows: Array, mask: Bools) -> int:
    """Copy the rows that `mask` marks to the front of `out`, which may be `rows`; count them."""
    # Writing every row spares a branch, and an unsigned index spares the test for a negative one.
    count = np.uint64(0)
    for i in rows:
        out[count] = i
        count += np.uint64(mask[i])
    return int(np.int64(count))


@kernel
def box_lhr(box: Counts, both: Counts, settings: BoxSettings) -> float:
    """The log hazard ratio of a box against the other rows; 0 with nothing to compare.

    It is the Cox estimate or, in the compatible mode, PRIMsrc's one Newton step from zero.
    `both` counts the box and the other rows together.
    """
    if settings.compatible:
        score, information = score_information(box, both, 0.0, settings.efron)
        return score / information if information > 1e-12 else 0.0
    beta, _ = log_hazard_ratio(box, both, settings.efron)
    return 0.0 if math.isnan(beta) else beta


@vector_kernel
def _somers_d(box: Counts, both: Counts) -> float:
    """Somers' D, or 2c - 1, with the box's indicator as the risk score. `both` counts all rows.

    In an adjusted model, each pair is weighted by its survivor's risk.
    """
    weighted = len(both.dying) > 0
    box_dying = box.dying if weighted else box.events
    all_dying = both.dying if weighted else both.events
    excess = pairs = 0.0
    for g in range(len(box.events)):
        box_survivors = box.at_risk[g] - box_dying[g]
        all_survivors = both.at_risk[g] - all_dying[g]
        excess += box.events[g] * all_survivors - both.events[g] * box_survivors
        pairs += both.events[g] * all_survivors
    return excess / pairs if pairs > 0 else 0.0


@kernel
def curve_points(
    out: Floats,
    inside: Bools,
    follow_up: FollowUp,
    any_event: FollowUp,
    times: Floats,
    horizon: float,
    probability: float,
) -> None:
    """Fill in the statistics of `out` (step, statistic) that come from each box's curve.

    MEFT is the box's last time at risk, and MEFP its event-free probability then. EFP is
    that probability at `horizon`, and EFT the first time at which it falls to
    `probability`. `inside` is (step, row). `any_event` counts competing events too.
    """
    for step in range(len(inside)):
        row = out[step]
        rows = rows_of(inside[step])
        box = tally(follow_up, rows)
        survival = event_free(box, tally(any_event, rows).events)
        at_horizon = 1.0
        for g in range(len(times)):
            if times[g] <= horizon:
                at_horizon = survival[g]
            if box.at_risk[g] > 0:
                row[MEFT] = times[g]
                row[MEFP] = survival[g]
                if survival[g] <= probability + 1e-12 and math.isnan(row[EFT]):
                    row[EFT] = times[g]
        row[EFP] = at_horizon if row[MEFT] >= horizon or row[MEFP] == 0 else math.nan


@kernel
def _rows_by_fold(test: Bools) -> tuple[Array, Ints]:
    """The numbers of the rows that `test` (fold, row) marks, one fold after another.

    Fold k's are ``rows[start[k]:start[k + 1]]``. No row may be in two folds.
    """
    n_folds, n = test.shape
    everyone = np.arange(n, dtype=np.uint32)
    rows = np.empty(n + 1, dtype=np.uint32)
    start = np.zeros(n_folds + 1, dtype=np.int64)
    for k in range(n_folds):
        start[k + 1] = start[k] + keep(rows[start[k] :], everyone, test[k])
    return rows[: start[-1]], start


@inline_kernel
def _take_step(
    misses: Array, step: int, cuts: Floats, values: Floats, rows: Array, start: Ints
) -> None:
    """Update `misses`, the number of faces that exclude each row, from `step` - 1 to `step`.

    Fold k's rows are ``rows[start[k]:start[k + 1]]``. Only the cuts that moved are checked.
    """
    for k in range(len(cuts)):
        for face in range(len(values)):
            old = cuts[k, step - 1, face]
            new = cuts[k, step, face]
            if new != old:
                for i in rows[start[k] : start[k + 1]]:
                    misses[i] += np.int32(values[face, i] < new) - np.int32(values[face, i] < old)


@kernel
def measure(
    cuts: Floats,
    values: Floats,
    test: Bools,
    follow_up: FollowUp,
    settings: BoxSettings,
    with_lhr: bool,
) -> tuple[Bools, Floats]:
    """At each step, compare the test rows that are in their fold's box with the other test rows.

    `cuts` is (fold, step, face), `values` (face, row) and `test` (fold, row). No row may be in two
    folds. Returns a mask (step, row) of the rows in the box, and a table (step, statistic): the
    box's share of the rows, log-rank z and chi-square, log hazard ratio (0 unless `with_lhr`) and
    concordance error (1 if the box holds nobody or everyone), with `SIGNED_LRT` and `INFINITE`.
    The columns that `curve_points` fills are left NaN, and so is the whole table if there are no
    test rows. Step 0's cuts must all be -inf.
    """
    n_steps = cuts.shape[1]
    n = test.shape[1]
    inside = np.empty((n_steps, n), dtype=np.bool_)
    out = np.full((n_steps, N_COLUMNS), math.nan)

    rows, start = _rows_by_fold(test)
    # Earlier boxes can cover a whole fold, which must then not count in an average.
    if len(rows) == 0:
        return np.zeros_like(inside), out
    # A row is in the box if no face excludes it. Not being tested counts as one miss.
    misses = np.ones(n, dtype=np.int32)
    for i in rows:
        misses[i] = 0
    both = tally(follow_up, rows)
    box_rows = np.empty(len(rows) + 1, dtype=np.uint32)
    box = tally(follow_up, rows[:0])
    nobody = tally(follow_up, rows[:0])
    scratch = np.zeros(follow_up.n_slots, np.int64)

    for step in range(n_steps):
        if step:
            _take_step(misses, step, cuts, values, rows, start)
        is_inside = inside[step]
        for i in range(n):
            is_inside[i] = misses[i] == 0
        size = keep(box_rows, rows, is_inside)
        recount(box, nobody, follow_up, box_rows[:size], 1, scratch)
        z = group_z(box, both, settings.efron)
        lhr = box_lhr(box, both, settings) if with_lhr else 0.0
        orientation = math.copysign(1.0, lhr) if settings.compatible else settings.sign

        row = out[step]
        row[SUPPORT] = size / len(rows)
        row[Z] = z
        row[LRT] = z * z
        row[LHR] = lhr
        row[SIGNED_LRT] = z * z if settings.compatible else settings.sign * z * abs(z)
        row[INFINITE] = math.isinf(lhr)
        row[CER] = (1 - orientation * _somers_d(box, both)) / 2 if 0 < size < len(rows) else 1.0
    return inside, out
