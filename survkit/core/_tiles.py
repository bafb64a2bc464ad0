"""One Cox model for each column of X, where the risk sets are nested and nothing is adjusted for.

This speeds up `plain.screen`. A tile of 64 columns is sorted into the cache and worked on there, so
X is read once, in any order and layout. The inner loops run across the tile, whose constant width
lets the compiler turn them into vector instructions.

The pass at beta = 0 needs no exponential. It also gives the score's next two derivatives, which
start a weak column so close to its estimate that one more pass finishes it.

Each column has its value in the last row with a nonzero count subtracted, and is then called z.
That row is in every risk set, so no sum of risks can underflow. A constant column is exactly zero.
"""

import math
from typing import NamedTuple

import numpy as np

from survkit._runtime._jit import inline_kernel, kernel, vector_exp, vector_kernel
from survkit._runtime._stopping import in_parts
from survkit._support._types import Bools, Floats, Ints
from survkit.core._newton import bracketed_step
from survkit.core._risk_sets import RiskSets
from survkit.core._separation import estimate_limit

# A log risk beyond this could overflow here. The column's information is then given as TOO_STEEP.
HIGHEST_ETA = 300.0
TOO_STEEP = -1.0

_WIDTH = 64
_MAX_STEPS = 200
# A fit ends with a step below this many standard errors, or with one that changes no log hazard
# ratio by more than `_LAST_STEP`. That is still taken, and leaves an error under its square.
_TOLERANCE = 1e-9
_LAST_STEP = 3e-5
# The Taylor series of exp(x / 8), highest power first.
_TAYLOR = tuple(8.0**-k / math.factorial(k) for k in range(9, -1, -1))
_SEPARATION, _SLOPES, _FIT = range(3)

# The working sums lie in one array, so that the compiler sees that they cannot overlap. Each part
# has one number for each column of the tile, and starts at one of these offsets.
_SET = 0  # five parts: the sums over the risk set of risk times z ** 0, ..., z ** 4
_TIED = 5 * _WIDTH  # five parts: the same over the events of one time
_SCORE = 10 * _WIDTH
_INFORMATION = 11 * _WIDTH
_THIRD = 12 * _WIDTH  # the information's derivative in beta
_FOURTH = 13 * _WIDTH  # and its second derivative
_BETA = 14 * _WIDTH
_END = 15 * _WIDTH
# Offsets of the same kind, into the result of `_extent`.
_TOP, _BOTTOM, _BELOW_TOP, _ABOVE_BOTTOM, _NOT_FINITE, _EXTENT_END = range(0, 6 * _WIDTH, _WIDTH)


class _Outcomes(NamedTuple):
    """Sorted rows ``start[g]:start[g + 1]`` end at the g-th time."""

    start: Ints
    event: Bools
    times_counted: Floats
    efron: bool


class _Layout(NamedTuple):
    """Where X's cells are: row i of column j is at ``i * row_step + j * column_step``."""

    row_step: int
    column_step: int
    # Each row's place once sorted, and the row from which the columns are measured.
    place: Ints
    origin: int


@vector_kernel
def _load(tile: Floats, cells: Floats, layout: _Layout, width: int) -> None:
    """Copy the first `width` columns into the tile, with the rows sorted, and pad it with zeros.

    Each column has its value in the row `layout.origin` subtracted.
    """
    row_step, column_step, place, origin_row = layout
    origin = np.empty(_WIDTH)
    for j in range(width):
        origin[j] = cells[origin_row * row_step + j * column_step]
    for i in range(len(place)):
        row = np.uint64(place[i])
        first = i * row_step
        if column_step == 1 and width == _WIDTH:
            # Rows are far apart, and a loop this short lets the processor fetch several at once.
            for j in range(_WIDTH):
                tile[row, j] = cells[np.uint64(first) + np.uint64(j)] - origin[j]
            continue
        for j in range(width):
            tile[row, j] = cells[np.uint64(first + j * column_step)] - origin[j]
        for j in range(width, _WIDTH):
            tile[row, j] = 0.0


@vector_kernel
def _extent(outcomes: _Outcomes, tile: Floats) -> Floats:
    """Each column's highest and lowest value, and whether its estimate is finite.

    `_BELOW_TOP` is positive if some event lies below the top of its risk set, and `_ABOVE_BOTTOM`
    if some event lies above the bottom. `_NOT_FINITE` is 0, or NaN if a value is not finite.
    """
    start, event, count, _ = outcomes
    out = np.zeros(_EXTENT_END)
    undecided = _WIDTH
    for g in range(len(start) - 2, -1, -1):
        for i in range(start[g], start[g + 1]):
            if count[i] > 0:
                for j in range(_WIDTH):
                    z = tile[np.uint64(i), j]
                    top, bottom = out[_TOP + j], out[_BOTTOM + j]
                    out[_TOP + j] = z if z > top else top
                    out[_BOTTOM + j] = z if z < bottom else bottom
                    out[_NOT_FINITE + j] += 0 * z
        for i in range(start[g], start[g + 1]):
            if undecided and count[i] > 0 and event[i]:
                undecided = 0
                for j in range(_WIDTH):
                    z = tile[np.uint64(i), j]
                    out[_BELOW_TOP + j] += abs(out[_TOP + j] - z)
                    out[_ABOVE_BOTTOM + j] += abs(z - out[_BOTTOM + j])
                    undecided += (out[_BELOW_TOP + j] == 0) | (out[_ABOVE_BOTTOM + j] == 0)
    return out


@vector_kernel
def _small_exp(x: float) -> float:
    """exp(x) for x from -1 to 1, at half the cost: the series of exp(x / 8), squared thrice."""
    series = 0.0
    for coefficient in _TAYLOR:
        series = series * x + coefficient
    series *= series
    series *= series
    return series * series


@inline_kernel
def _add_powers(sums: Floats, at: int, z: float, risk: float, with_fourth: bool) -> None:
    """Add one patient to a column's sums of risk times the powers of z, from ``sums[at]`` on."""
    sums[at] += risk
    sums[at + _WIDTH] += risk * z
    sums[at + 2 * _WIDTH] += risk * z * z
    sums[at + 3 * _WIDTH] += risk * z * z * z
    if with_fourth:
        sums[at + 4 * _WIDTH] += risk * z * z * z * z


@inline_kernel
def _add_events(sums: Floats, j: int, inverse: float, n_events: float, with_fourth: bool) -> None:
    """Add one risk set's events to column j's score, information and higher derivatives.

    For each of `n_events`, the risk set's mean is subtracted from the score, and its higher
    cumulants are added to the others. `inverse` is one over the risk set's total risk.
    """
    mean = sums[_SET + _WIDTH + j] * inverse
    second = sums[_SET + 2 * _WIDTH + j] * inverse
    third = sums[_SET + 3 * _WIDTH + j] * inverse
    variance = second - mean * mean
    sums[_SCORE + j] -= n_events * mean
    sums[_INFORMATION + j] += n_events * variance
    sums[_THIRD + j] += n_events * (third - mean * (second + 2 * variance))
    if with_fourth:
        fourth = sums[_SET + 4 * _WIDTH + j] * inverse
        central = fourth - mean * (4 * third - 3 * mean * (second + variance))
        sums[_FOURTH + j] += n_events * (central - 3 * variance * variance)


@vector_kernel
def _derivatives(outcomes: _Outcomes, tile: Floats, largest_eta: float, sums: Floats) -> None:
    """Fill in the score and its derivatives at `_BETA`, going from the last time to the first.

    No log risk is further from zero than `largest_eta`. `_FOURTH` is found only if that is 0.
    """
    start, event, count, efron = outcomes
    for k in range(_BETA):
        sums[k] = 0.0
    for g in range(len(start) - 2, -1, -1):
        tied = 0.0
        for i in range(start[g], start[g + 1]):
            tied += count[i] * event[i]
        # Under Efron's rule, tied events join the risk set gradually: one equal part for each.
        gradually = efron and tied > 1
        for i in range(start[g], start[g + 1]):
            w = count[i]
            row = np.uint64(i)
            if w == 0:
                continue
            if event[i]:
                for j in range(_WIDTH):
                    sums[_SCORE + j] += w * tile[row, j]
            if gradually and event[i]:
                for j in range(_WIDTH):
                    z = tile[row, j]
                    risk = w / tied * vector_exp(sums[_BETA + j] * z)
                    _add_powers(sums, _TIED + j, z, risk, True)
            elif largest_eta > 1:
                for j in range(_WIDTH):
                    z = tile[row, j]
                    _add_powers(sums, _SET + j, z, w * vector_exp(sums[_BETA + j] * z), False)
            elif largest_eta > 0:
                for j in range(_WIDTH):
                    z = tile[row, j]
                    _add_powers(sums, _SET + j, z, w * _small_exp(sums[_BETA + j] * z), False)
            else:
                for j in range(_WIDTH):
                    _add_powers(sums, _SET + j, tile[row, j], w, True)
        if tied == 0:
            continue
        n_parts = int(tied) if gradually else 1
        for _ in range(n_parts):
            if gradually:
                for k in range(5 * _WIDTH):
                    sums[_SET + k] += sums[_TIED + k]
            if largest_eta > 0:
                for j in range(_WIDTH):
                    _add_events(sums, j, 1 / sums[_SET + j], tied / n_parts, False)
            else:
                # Every risk is 1, so the columns share one total.
                inverse = 1 / sums[_SET]
                for j in range(_WIDTH):
                    _add_events(sums, j, inverse, tied / n_parts, True)
        if gradually:
            for k in range(5 * _WIDTH):
                sums[_TIED + k] = 0.0


@kernel
def _step(score: float, information: float, third: float, fourth: float) -> float:
    """The next change in a coefficient: the root of a cubic expansion of its score.

    `third` and `fourth` are the information's first two derivatives. Where their terms are
    too large for the expansion to be trusted, Newton's step is returned.
    """
    newton = score / information
    a = third / (2 * information)
    b = fourth / (6 * information)
    if not abs(a * newton) + abs(b * newton * newton) < 0.2:
        return newton
    # Solve step + a step² + b step³ = newton.
    step = newton
    for _ in range(3):
        step -= (step * (1 + step * (a + step * b)) - newton) / (1 + step * (2 * a + 3 * b * step))
    return step


@kernel
def _slopes(outcomes: _Outcomes, tile: Floats, out: Floats) -> None:
    """Overwrite each row of `out` (column, 2) with that column's score and information.

    They are taken at the beta in ``out[:, 0]``. The information is `TOO_STEEP` if the sums could
    overflow.
    """
    sums = np.zeros(_END)
    is_steep = np.zeros(_WIDTH, np.bool_)
    largest_eta = 0.0
    if np.any(out[:, 0]):
        extent = _extent(outcomes, tile)
        for j in range(len(out)):
            eta = abs(out[j, 0]) * (extent[_TOP + j] - extent[_BOTTOM + j])
            is_steep[j] = eta > HIGHEST_ETA
            if not is_steep[j]:
                sums[_BETA + j] = out[j, 0]
                largest_eta = max(largest_eta, eta)
    _derivatives(outcomes, tile, largest_eta, sums)
    for j in range(len(out)):
        out[j, 0] = sums[_SCORE + j]
        out[j, 1] = TOO_STEEP if is_steep[j] else sums[_INFORMATION + j]


@kernel
def _fit(outcomes: _Outcomes, tile: Floats, extent: Floats, out: Floats) -> None:
    """Fit a one-covariate Cox model to each column of the tile that has a finite estimate.

    Those are the columns whose row of `out` (column, 2) begins with 0. The row gets the
    estimate and its information, which is `TOO_STEEP` if the sums could overflow.
    """
    sums = np.zeros(_END)
    beta = sums[_BETA:]
    # The estimate lies between these, which keeps a wild step in bounds.
    low, high = np.full(_WIDTH, -math.inf), np.full(_WIDTH, math.inf)
    is_moving = np.zeros(_WIDTH, np.bool_)
    for j in range(len(out)):
        is_moving[j] = out[j, 0] == 0
    for iteration in range(_MAX_STEPS):
        largest_eta = 0.0
        for j in range(len(out)):
            span = extent[_TOP + j] - extent[_BOTTOM + j]
            # The risks could overflow, or else the fourth powers.
            if is_moving[j] and (abs(beta[j]) * span > HIGHEST_ETA or not 1e-50 < span < 1e50):
                out[j, 1] = TOO_STEEP
                beta[j] = 0.0
                is_moving[j] = False
            largest_eta = max(largest_eta, abs(beta[j]) * span)
        if not is_moving.any():
            return
        _derivatives(outcomes, tile, largest_eta, sums)
        for j in range(len(out)):
            if not is_moving[j]:
                continue
            score = sums[_SCORE + j]
            information = sums[_INFORMATION + j]
            third = sums[_THIRD + j]
            step = _step(score, information, third, 0.0 if iteration else sums[_FOURTH + j])
            is_small = abs(step) * (extent[_TOP + j] - extent[_BOTTOM + j]) < _LAST_STEP
            if is_small or score * score < _TOLERANCE**2 * information:
                out[j, 0] = beta[j] + step
                out[j, 1] = information + third * step
                beta[j] = 0.0
                is_moving[j] = False
                continue
            out[j, 0] = beta[j]
            out[j, 1] = information
            beta[j], low[j], high[j] = bracketed_step(beta[j], score, step, low[j], high[j])


@kernel
def _each_tile(job: int, outcomes: _Outcomes, cells: Floats, layout: _Layout, out: Floats) -> bool:
    """Fill `out`, one row for each column of X, a tile of columns at a time.

    `job` is `_SEPARATION` (whether the estimate is finite), `_SLOPES` (the score and
    information) or `_FIT` (the estimate and information). The result is False if a value is
    not finite, which `_SLOPES` does not check.
    """
    tile = np.empty((len(layout.place), _WIDTH))
    for first in range(0, len(out), _WIDTH):
        part = out[first : first + _WIDTH]
        _load(tile, cells[first * layout.column_step :], layout, len(part))
        if job == _SLOPES:
            _slopes(outcomes, tile, part)
            continue
        extent = _extent(outcomes, tile)
        for j in range(len(part)):
            if extent[_NOT_FINITE + j] != 0:
                return False
            part[j, 0] = estimate_limit(extent[_BELOW_TOP + j] > 0, extent[_ABOVE_BOTTOM + j] > 0)
        if job == _FIT:
            _fit(outcomes, tile, extent, part)
    return True


class TiledColumns:
    """One unadjusted Cox model for each column of X, with each row taken `count` times.

    X's rows are sorted like `sets` if `is_sorted`, and else are in the input's order. A
    value that is not finite raises FloatingPointError in `separation` and `fits`, but not `slopes`.
    """

    def __init__(
        self, sets: RiskSets, X: Floats, efron: bool, count: Floats, *, is_sorted: bool = True
    ) -> None:
        n, p = self._shape = X.shape
        by_column = X.flags.f_contiguous
        # One read-only vector stands for every layout, so that the kernels are compiled once.
        self._cells = (X.T if by_column else X).ravel().view()
        self._cells.flags.writeable = False
        place = np.arange(n)
        origin = int(count.nonzero()[0].max(initial=0))
        if not is_sorted:
            place = sets.unsort(place)
            origin = int(sets.order[origin])
        row_step, column_step = (1, n) if by_column else (p, 1)
        self._layout = _Layout(row_step, column_step, place, origin)
        self._outcomes = _Outcomes(sets.start, sets.event, count, efron)

    def _run(self, job: int, beta: Floats | float = 0.0) -> Floats:
        """Run a `job` of `_each_tile` on every column; return its results as (2, column)."""
        n, p = self._shape
        out = np.full((p, 2), np.nan)
        out[:, 0] = beta
        for columns in in_parts(p, n, _WIDTH):
            cells = self._cells[columns.start * self._layout.column_step :]
            if not _each_tile(job, self._outcomes, cells, self._layout, out[columns]):
                raise FloatingPointError("X has a value that is not finite.")
        return np.ascontiguousarray(out.T)

    def separation(self) -> Floats:
        """0 where the estimate is finite; ±inf where the column separates; NaN for a constant."""
        return np.asarray(self._run(_SEPARATION)[0])

    def slopes(self, beta: Floats) -> Floats:
        """A row of scores and one of informations, each column's at its entry of `beta`."""
        return self._run(_SLOPES, beta)

    def fits(self) -> Floats:
        """A row of estimates, infinite or NaN as in `separation`, and one of informations."""
        return self._run(_FIT)
