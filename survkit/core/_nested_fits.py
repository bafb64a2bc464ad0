"""One Cox fit for each column of X, where the risk sets are nested and nothing is adjusted for.

A tile of columns is sorted into the cache and fitted there, so X is read once, in any order and
layout. The width is a constant, which lets the compiler unroll the loops along a row. The pass at
zero needs no exponential, and its four cumulants start a weak column so close to its estimate that
one more pass finishes it.
"""

import math

import numpy as np

from survkit.core._jit import inline_kernel, kernel, vector_exp, vector_kernel
from survkit.core._nested_columns import HIGHEST_ETA, derivatives
from survkit.core._risk_sets import RiskSets
from survkit.core._types import Bools, Floats, Ints

_W = 64
_MAX_STEPS = 200
# A fit ends with a step below this many standard errors, or with one that changes no log hazard
# ratio by more than `_LAST_STEP`. That is still taken, and leaves an error under its square.
_TOLERANCE, _LAST_STEP = 1e-9, 3e-5
_TAYLOR = tuple(8.0**-k / math.factorial(k) for k in range(9, -1, -1))
# Cells in one call, which Ctrl-C cannot interrupt.
_CELLS_A_CALL = 10_000_000
# Offsets into one array, so that the compiler sees that they cannot overlap. Moments of orders 0 to
# 4 over the risk set and over one time's events; then the score, and cumulants of orders 2 to 4.
_SET, _TIED, _SCORE, _K2, _K3, _K4, _BETA, _END = (k * _W for k in (0, 5, 10, 11, 12, 13, 14, 15))


@vector_kernel
def _load(
    tile: Floats, cells: Floats, strides: tuple[int, int], width: int, place: Ints, last: int
) -> None:
    """Sort some columns into the tile, less their values in a row that is in every risk set."""
    origin = np.empty(_W)
    for j in range(width):
        origin[j] = cells[last * strides[0] + j * strides[1]]
    for i in range(len(place)):
        row, at = np.uint64(place[i]), i * strides[0]
        if strides[1] == 1 and width == _W:
            # Rows are far apart, and a loop this short lets the processor fetch several at once.
            for j in range(_W):
                tile[row, j] = cells[np.uint64(at) + np.uint64(j)] - origin[j]
            continue
        for j in range(width):
            tile[row, j] = cells[np.uint64(at + j * strides[1])] - origin[j]
        for j in range(width, _W):
            tile[row, j] = 0.0


@vector_kernel
def _extent(start: Ints, event: Bools, weight: Floats, tile: Floats) -> Floats:
    """Rows of the highest and the lowest values, and three of sums.

    Those are the events' distances from the top of their risk sets, and from the bottom, until
    none is 0; and zeros, which become NaN if a value is not finite.
    """
    out, undecided = np.zeros(5 * _W), _W
    for g in range(len(start) - 2, -1, -1):
        for i in range(start[g], start[g + 1]):
            if weight[i] > 0:
                for j in range(_W):
                    z, top, bottom = tile[np.uint64(i), j], out[j], out[_W + j]
                    out[j], out[_W + j] = z if z > top else top, z if z < bottom else bottom
                    out[4 * _W + j] += 0 * z
        for i in range(start[g], start[g + 1]):
            if undecided and weight[i] > 0 and event[i]:
                undecided = 0
                for j in range(_W):
                    z = tile[np.uint64(i), j]
                    out[2 * _W + j] += abs(out[j] - z)
                    out[3 * _W + j] += abs(z - out[_W + j])
                    undecided += (out[2 * _W + j] == 0) | (out[3 * _W + j] == 0)
    return out.reshape(5, _W)


@vector_kernel
def _small_exp(x: float) -> float:
    """exp(x) for x from -1 to 1, which needs no reduction and half the work."""
    series = 0.0
    for coefficient in _TAYLOR:
        series = series * x + coefficient
    series *= series
    series *= series
    return series * series


@inline_kernel
def _add(sums: Floats, at: int, z: float, risk: float, fourth: bool) -> None:
    sums[at] += risk
    sums[at + _W] += risk * z
    sums[at + 2 * _W] += risk * z * z
    sums[at + 3 * _W] += risk * z * z * z
    if fourth:
        sums[at + 4 * _W] += risk * z * z * z * z


@inline_kernel
def _score(sums: Floats, j: int, inverse: float, count: float, fourth: bool) -> None:
    mean, second = sums[_W + j] * inverse, sums[2 * _W + j] * inverse
    third, variance = sums[3 * _W + j] * inverse, second - mean * mean
    sums[_SCORE + j] -= count * mean
    sums[_K2 + j] += count * variance
    sums[_K3 + j] += count * (third - mean * (second + 2 * variance))
    if fourth:
        central = sums[4 * _W + j] * inverse - mean * (4 * third - 3 * mean * (second + variance))
        sums[_K4 + j] += count * (central - 3 * variance * variance)


@vector_kernel
def _sweep(
    start: Ints, event: Bools, weight: Floats, tile: Floats, efron: bool, reach: float, sums: Floats
) -> None:
    """Fill in the score and cumulants at `_BETA`, whose log risks lie within `reach` of zero.

    The fourth cumulant is found only if that is 0.
    """
    for k in range(_BETA):
        sums[k] = 0.0
    for g in range(len(start) - 2, -1, -1):
        tied = 0.0
        for i in range(start[g], start[g + 1]):
            tied += weight[i] * event[i]
        staged = efron and tied > 1
        for i in range(start[g], start[g + 1]):
            w, row = weight[i], np.uint64(i)
            if w == 0:
                continue
            if event[i]:
                for j in range(_W):
                    sums[_SCORE + j] += w * tile[row, j]
            if staged and event[i]:
                for j in range(_W):
                    z = tile[row, j]
                    _add(sums, _TIED + j, z, w / tied * vector_exp(sums[_BETA + j] * z), True)
            elif 0 < reach <= 1:
                for j in range(_W):
                    z = tile[row, j]
                    _add(sums, _SET + j, z, w * _small_exp(sums[_BETA + j] * z), False)
            elif reach:
                for j in range(_W):
                    z = tile[row, j]
                    _add(sums, _SET + j, z, w * vector_exp(sums[_BETA + j] * z), False)
            else:
                for j in range(_W):
                    _add(sums, _SET + j, tile[row, j], w, True)
        # Efron's risk sets, from the smallest: the tied events join in equal parts.
        for _ in range(int(tied) if staged else int(tied > 0)):
            count = 1.0 if staged else tied
            if staged:
                for k in range(_TIED):
                    sums[_SET + k] += sums[_TIED + k]
            if reach:
                for j in range(_W):
                    _score(sums, j, 1 / sums[j], count, False)
            else:
                inverse = 1 / sums[0]
                for j in range(_W):
                    _score(sums, j, inverse, count, True)
        if staged:
            for k in range(_TIED):
                sums[_TIED + k] = 0.0


@kernel
def _step(score: float, information: float, third: float, fourth: float) -> float:
    """The root of the score's cubic, or Newton's step where the cubic is no guide."""
    step = newton = score / information
    a, b = third / (2 * information), fourth / (6 * information)
    for _ in range(3 if abs(a * step) + abs(b * step * step) < 0.2 else 0):
        step -= (step * (1 + step * (a + step * b)) - newton) / (1 + step * (2 * a + 3 * b * step))
    return step


@kernel
def _fit_tile(
    start: Ints, event: Bools, weight: Floats, tile: Floats, efron: bool, out: Floats
) -> bool:
    """Fill `out` (column, 2) with estimates and informations; False if a value is not finite."""
    extent, sums = _extent(start, event, weight, tile), np.zeros(_END)
    beta, bracket, moving = sums[_BETA:], np.empty((2, _W)), np.zeros(_W, np.bool_)
    for j in range(len(out)):
        if extent[4, j] != 0:
            return False
        below, above = extent[2, j] > 0, extent[3, j] > 0
        out[j, 0], out[j, 1] = -math.inf if below else math.inf if above else math.nan, math.nan
        bracket[0, j], bracket[1, j], moving[j] = -math.inf, math.inf, below and above
    for count in range(_MAX_STEPS):
        left, steep, reach = False, False, 0.0
        for j in range(len(out)):
            left |= moving[j]
            # Where risks or fourth powers could overflow, the slower sums take over.
            span = extent[0, j] - extent[1, j]
            steep |= moving[j] and not 1e-50 < span < 1e50
            reach = max(reach, abs(beta[j]) * span)
        steep |= reach > HIGHEST_ETA
        if not left:
            break
        if steep:
            slopes = derivatives(start, event, weight, tile, int(np.int64(0)), beta, efron)
            for j in range(_W):
                sums[_SCORE + j], sums[_K2 + j], sums[_K3 + j] = slopes[0, j], slopes[1, j], 0.0
        else:
            _sweep(start, event, weight, tile, efron, reach, sums)
        for j in range(len(out)):
            if not moving[j]:
                continue
            score, information, third = sums[_SCORE + j], sums[_K2 + j], sums[_K3 + j]
            step = _step(score, information, third, 0.0 if count else sums[_K4 + j])
            out[j, 0], out[j, 1] = beta[j], information
            small = not steep and abs(step) * (extent[0, j] - extent[1, j]) < _LAST_STEP
            if small or score * score < _TOLERANCE**2 * information:
                out[j, 0], out[j, 1] = beta[j] + step, information + third * step
                beta[j], moving[j] = 0.0, False
                continue
            bracket[0 if score > 0 else 1, j] = beta[j]
            low, high, trial = bracket[0, j], bracket[1, j], beta[j] + step
            if not low < trial < high:
                trial = (low + high) / 2 if high - low < math.inf else 2 * beta[j]
            beta[j] = trial
    return True


@kernel
def _fit_columns(
    outcomes: tuple[Ints, Bools, Floats],
    efron: bool,
    cells: Floats,
    strides: tuple[int, int],
    place: Ints,
    last: int,
    out: Floats,
) -> bool:
    tile = np.empty((len(place), _W))
    for first in range(0, len(out), _W):
        part = out[first : first + _W]
        _load(tile, cells[first * strides[1] :], strides, len(part), place, last)
        if not _fit_tile(outcomes[0], outcomes[1], outcomes[2], tile, efron, part):
            return False
    return True


def nested_fits(
    sets: RiskSets, X: Floats, efron: bool, weight: Floats, *, is_sorted: bool = True
) -> Floats:
    """Rows of estimates and informations; X has the input's rows unless `is_sorted`.

    An estimate is infinite for a column that separates, and NaN for a constant. A value that is not
    finite raises FloatingPointError.
    """
    (n, p), by_column = X.shape, X.flags.f_contiguous
    # One read-only vector stands for every layout, so that the kernels are compiled once.
    cells, strides = (X.T if by_column else X).ravel().view(), (1, n) if by_column else (p, 1)
    cells.flags.writeable = False
    place, last = np.arange(n), int(weight.nonzero()[0].max(initial=0))
    if not is_sorted:
        place, last = sets.unsort(place), int(sets.order[last])
    outcomes, out = (sets.start, sets.event, weight), np.empty((p, 2))
    stride = _W * max(_CELLS_A_CALL // (n * _W), 1)
    for first in range(0, p, stride):
        rest, part = cells[first * strides[1] :], out[first : first + stride]
        if not _fit_columns(outcomes, efron, rest, strides, place, last, part):
            raise FloatingPointError("X has a value that is not finite.")
    return np.ascontiguousarray(out.T)
