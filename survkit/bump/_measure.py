"""A box's end points, from counts over the distinct times.

Kernels here and in the search see a row as its `group` (the rank of its time) and its `event`, so
a permutation of the outcomes needs no new sort. Row numbers and groups are unsigned, which spares
numba its check for negative indices and makes the search a third faster.
"""

import math

import numpy as np

from survkit.core._jit import kernel
from survkit.core._two_groups import log_hazard_ratio, logrank_z, score_information
from survkit.core._types import Array, Bools, Floats

END_POINTS = ("support", "z", "lrt", "lhr", "cer", "meft", "mefp", "efp", "eft")
# Two more columns stay inside the library: the chi-square with the hunt's sign, and the share of
# the hazard ratios that were infinite.
SUPPORT, Z, LRT, LHR, CER, MEFT, MEFP, EFP, EFT, SIGNED_LRT, INFINITE = range(11)
N_COLUMNS = 11


@kernel
def rows_of(mask: Bools) -> Array:
    """Where a mask is set."""
    rows = np.empty(len(mask) + 1, dtype=np.uint32)
    count = np.uint64(0)
    for i in range(len(mask)):
        rows[count] = i
        count += np.uint64(mask[i])
    return rows[:count]


@kernel
def keep(out: Array, rows: Array, mask: Bools) -> int:
    """Copy the rows that `mask` marks to the front of `out`, which may be `rows`; count them."""
    count = np.uint64(0)
    for i in rows:
        out[count] = i
        count += np.uint64(mask[i])
    return int(np.int64(count))


@kernel
def tally(rows: Array, group: Array, event: Bools, n_times: int) -> tuple[Floats, Floats]:
    """Those of `rows` at risk, and their events, at each time."""
    at_risk, events = np.zeros(n_times), np.zeros(n_times)
    for i in rows:
        at_risk[group[i]] += 1
        events[group[i]] += event[i]
    total = 0.0
    for g in range(n_times - 1, -1, -1):
        total += at_risk[g]
        at_risk[g] = total
    return at_risk, events


@kernel
def box_lhr(n1: Floats, d1: Floats, n: Floats, d: Floats, one_step: bool, efron: bool) -> float:
    """The Cox estimate, or PRIMsrc's single Newton step from zero; 0 with nothing to compare."""
    if one_step:
        score, information = score_information(n1, d1, n, d, 0.0, efron)
        return score / information if information > 1e-12 else 0.0
    beta = log_hazard_ratio(n1, d1, n, d, efron)[0]
    return 0.0 if math.isnan(beta) else beta


@kernel
def _somers_d(n1: Floats, d1: Floats, n: Floats, d: Floats) -> float:
    """2c - 1 for the box's indicator."""
    excess = pairs = 0.0
    for g in range(len(n)):
        excess += d1[g] * n[g] - d[g] * n1[g]
        pairs += d[g] * (n[g] - d[g])
    return excess / pairs if pairs > 0 else 0.0


@kernel
def _curve_points(
    out: Floats, n1: Floats, d1: Floats, times: Floats, horizon: float, probability: float
) -> None:
    survival = out[EFP] = 1.0
    for g in range(len(times)):
        if n1[g] > 0:
            survival *= 1 - d1[g] / n1[g]
            out[MEFT], out[MEFP] = times[g], survival
            if times[g] <= horizon:
                out[EFP] = survival
            if survival <= probability + 1e-12 and math.isnan(out[EFT]):
                out[EFT] = times[g]
    if out[MEFT] < horizon and survival > 0:
        out[EFP] = math.nan


@kernel
def measure(
    inside: Bools,
    rows: Array,
    group: Array,
    event: Bools,
    times: Floats,
    sign: float,
    compatible: bool,
    efron: bool,
    horizon: float,
    probability: float,
    with_lhr: bool,
    with_curve: bool,
) -> Floats:
    """End points of each step's box, a row of `inside`, against the rest of `rows`."""
    out = np.full((len(inside), N_COLUMNS), math.nan)
    n, d = tally(rows, group, event, len(times))
    members = np.empty(len(rows) + 1, dtype=np.uint32)
    for step in range(len(inside)):
        size = keep(members, rows, inside[step])
        n1, d1 = tally(members[:size], group, event, len(times))
        z = logrank_z(n1, d1, n, d)
        lhr = box_lhr(n1, d1, n, d, compatible, efron) if with_lhr else 0.0
        orientation = math.copysign(1.0, lhr) if compatible else sign
        row = out[step]
        row[SUPPORT], row[Z], row[LRT], row[LHR] = size / len(rows), z, z * z, lhr
        row[SIGNED_LRT] = z * z if compatible else sign * z * abs(z)
        row[INFINITE] = math.isinf(lhr)
        row[CER] = (1 - orientation * _somers_d(n1, d1, n, d)) / 2 if 0 < size < len(rows) else 1.0
        if with_curve and size:
            _curve_points(row, n1, d1, times, horizon, probability)
    return out
