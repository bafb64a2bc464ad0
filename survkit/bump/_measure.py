"""A box's end points, from counts. A permutation of the outcomes needs no new sort."""

import math
from typing import NamedTuple

import numpy as np

from survkit._runtime._jit import inline_kernel, kernel
from survkit._support._types import Array, Bools, Floats
from survkit.core._counts import Counts, FollowUp, event_free, recount, rows_of, tally
from survkit.core._two_groups import group_z, log_hazard_ratio, score_information

END_POINTS = ("support", "z", "lrt", "lhr", "cer", "meft", "mefp", "efp", "eft")
# Two more columns stay inside the library: the chi-square with the hunt's sign, and the share of
# the hazard ratios that were infinite.
SUPPORT, Z, LRT, LHR, CER, MEFT, MEFP, EFP, EFT, SIGNED_LRT, INFINITE = range(11)
N_COLUMNS = 11


class BoxSettings(NamedTuple):
    """What the kernels need to know. `sign` is 1 for high risk, and -1 for low."""

    criterion: int
    fraction: float
    sign: float
    compatible: bool
    efron: bool


@inline_kernel
def keep(out: Array, rows: Array, mask: Bools) -> int:
    """Copy the rows that `mask` marks to the front of `out`, which may be `rows`; count them."""
    count = np.uint64(0)
    for i in rows:
        out[count] = i
        count += np.uint64(mask[i])
    return int(np.int64(count))


@kernel
def box_lhr(box: Counts, both: Counts, settings: BoxSettings) -> float:
    """The Cox estimate, or PRIMsrc's single Newton step from zero; 0 with nothing to compare."""
    if settings.compatible:
        score, information = score_information(box, both, 0.0, settings.efron)
        return score / information if information > 1e-12 else 0.0
    beta = log_hazard_ratio(box, both, settings.efron)[0]
    return 0.0 if math.isnan(beta) else beta


@kernel
def _somers_d(box: Counts, both: Counts) -> float:
    """2c - 1 for the box's indicator; a pair counts by its survivor's risk, if rows have any."""
    excess = pairs = 0.0
    for g in range(len(box.events)):
        own, dying = (
            (box.dying[g], both.dying[g]) if len(box.dying) else (box.events[g], both.events[g])
        )
        excess += box.events[g] * (both.at_risk[g] - dying) - both.events[g] * (
            box.at_risk[g] - own
        )
        pairs += both.events[g] * (both.at_risk[g] - dying)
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
    """Fill in the end points that come from each step's survival curve."""
    for step in range(len(inside)):
        row = out[step]
        rows = rows_of(inside[step])
        box = tally(follow_up, rows)
        survival = event_free(box, tally(any_event, rows).events)
        level = 1.0
        for g in range(len(times)):
            level = survival[g] if times[g] <= horizon else level
            if box.at_risk[g] > 0:
                row[MEFT] = times[g]
                row[MEFP] = survival[g]
                if survival[g] <= probability + 1e-12 and math.isnan(row[EFT]):
                    row[EFT] = times[g]
        row[EFP] = level if row[MEFT] >= horizon or row[MEFP] == 0 else math.nan


@kernel
def measure(
    inside: Bools, tested: Bools, follow_up: FollowUp, settings: BoxSettings, with_lhr: bool
) -> Floats:
    """End points of each step's box, a row of `inside`, against the rest of those `tested`."""
    out = np.full((len(inside), N_COLUMNS), math.nan)
    rows = rows_of(tested)
    both = tally(follow_up, rows)
    members = np.empty(len(rows) + 1, dtype=np.uint32)
    box = tally(follow_up, rows[:0])
    nobody = tally(follow_up, rows[:0])
    zeros = np.zeros(follow_up.n_slots)
    for step in range(len(inside)):
        size = keep(members, rows, inside[step])
        recount(box, nobody, follow_up, members[:size], 1.0, zeros)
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
    return out
