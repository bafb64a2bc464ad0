"""Maximum likelihood for one gene, when a Clayton copula joins the event and censoring times.

With A = Lambda(t) exp(beta x) and B = Gamma(t) exp(gamma x) a patient's cumulative hazards of the
event and of censoring, and D = exp(alpha A) + exp(alpha B) - 1, the patient adds

    log dLambda(t) + beta x + alpha A - (1 + 1 / alpha) log D    for an event,
    log dGamma(t) + gamma x + alpha B - (1 + 1 / alpha) log D    for a censoring.

See "Dependent censoring" in docs/methods/compound.md.

A run is the events, or the censorings, of one time. The unknowns, `theta`, are the log of a
cumulative hazard after each run (of the event or of censoring, as the run is), then beta and gamma.
A patient involves only the latest value of each hazard, so Gaussian elimination can sweep through
time with five unknowns in hand, and a Newton step costs O(n).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from survkit._runtime._jit import inline_kernel, kernel
from survkit._runtime._stopping import items_per_call
from survkit._support._errors import warn
from survkit._support._types import Floats, Ints
from survkit.core._cox import standardise
from survkit.core._risk_sets import RiskSets
from survkit.core._univariate import separation

# The alphas for Kendall's tau from 0 to 0.9: the tuning grid, and warm starts for any other alpha.
_TAUS = np.linspace(0, 0.9, 20)
ALPHAS = 2 * _TAUS / (1 - _TAUS)

_MAX_STEPS = 300
# `system` holds the Newton equations of the five unknowns in hand, one slot (row and column) each.
# Slots 0 and 1 are the latest log hazards of the event and of censoring, so a run's `kind` is the
# slot of its hazard, and `_BETA - kind` that of its coefficient.
_GAMMA = 2
_BETA = 3
_NEW = 4  # the log hazard after the run being added
_SCORE = 5  # a last column, for the right-hand side


class GeneRuns(NamedTuple):
    """Run m is the rows ``bounds[m]:bounds[m + 1]`` of x; its `kind` is 1 for censorings."""

    bounds: Ints
    kind: Ints
    x: Floats


@kernel
def _patients(gene: GeneRuns, theta: Floats, alpha: float, terms: Floats) -> float:
    """The log-likelihood at `theta`, or -inf if a cumulative hazard fails to rise.

    Fills each patient's row of `terms` with A, B, exp(alpha A) / D and exp(alpha B) / D.
    """
    bounds, kind, x = gene
    runs = len(gene.kind)
    log_event = log_censoring = -math.inf
    loglik = 0.0
    for m in range(runs):
        before = log_censoring if kind[m] else log_event
        if not theta[m] > before:
            return -math.inf
        log_jump = theta[m] + math.log(-math.expm1(before - theta[m]))
        if kind[m]:
            log_censoring = theta[m]
        else:
            log_event = theta[m]
        for i in range(bounds[m], bounds[m + 1]):
            A = math.exp(log_event + theta[runs] * x[i])
            B = math.exp(log_censoring + theta[runs + 1] * x[i])

            # D = exp(high) * (1 + rest), a form that cannot overflow.
            high = alpha * max(A, B)
            low = alpha * min(A, B)
            ratio = math.exp(low - high)
            rest = -ratio * math.expm1(-low)
            log_D = high + math.log1p(rest)

            loglik += log_jump + theta[runs + kind[m]] * x[i] + alpha * (B if kind[m] else A)
            loglik -= (1 + 1 / alpha) * log_D
            terms[i, 0] = A
            terms[i, 1] = B
            terms[i, 2] = (1.0 if A > B else ratio) / (1 + rest)
            terms[i, 3] = (ratio if A > B else 1.0) / (1 + rest)
    return loglik


@kernel
def _eliminate(system: Floats, slot: int, row: Floats) -> float:
    """Eliminate the unknown in `slot`, and keep its equation in `row`. Returns the pivot."""
    pivot = system[slot, slot]
    for k in range(6):
        row[k] = system[slot, k] / pivot
    for j in range(5):
        factor = system[j, slot]
        for k in range(6):
            system[j, k] -= factor * row[k]
        system[j, slot] = 0.0
    row[slot] = 0.0
    return pivot


@inline_kernel
def _add_jump(system: Floats, slot: int, count: int, log_rise: float) -> None:
    """Add the derivatives of `count` times the log of a hazard's jump.

    The log cumulative hazard goes up by `log_rise`, from the unknown in `slot` to that in `_NEW`.
    """
    odds = 1 / math.expm1(log_rise)
    information = count * odds * (1 + odds)
    system[slot, slot] += information
    system[slot, _SCORE] -= count * odds
    system[_NEW, _NEW] = information
    system[_NEW, _SCORE] = count * (1 + odds)
    system[slot, _NEW] = system[_NEW, slot] = -information


@inline_kernel
def _move_new(system: Floats, slot: int) -> None:
    """Move the unknown in `_NEW` to `slot`, whose own unknown has been eliminated."""
    for k in range(6):
        system[slot, k] = system[_NEW, k]
        system[_NEW, k] = 0.0
    for j in range(4):
        system[j, slot] = system[j, _NEW]
        system[j, _NEW] = 0.0


@inline_kernel
def _add_patient(
    system: Floats, terms: Floats, i: int, x: float, kind: int, alpha: float, damping: float
) -> None:
    """Add patient i's score and information, apart from the jump. `terms` is from `_patients`."""
    # The derivatives are in log A (side 0) and log B (side 1). Those in a coefficient follow by
    # the chain rule, which multiplies by x.
    cross = -alpha * (1 + alpha) * terms[i, 0] * terms[i, 1] * terms[i, 2] * terms[i, 3]
    for side in range(2):
        hazard = terms[i, side]
        share = terms[i, 2 + side]
        observed = 1.0 if side == kind else 0.0
        score = hazard * (alpha * observed - (1 + alpha) * share)
        information = (1 + alpha) * hazard * (alpha * hazard * share * (1 - share) + damping)
        information -= score

        effect = _BETA - side
        system[side, _SCORE] += score
        system[effect, _SCORE] += (score + observed) * x
        for other in range(2):
            entry = information if other == side else cross
            system[side, other] += entry
            system[side, _BETA - other] += entry * x
            system[effect, other] += entry * x
            system[effect, _BETA - other] += entry * x * x


@kernel
def _back_substitute(kind: Ints, rows: Floats, step: Floats) -> None:
    """Solve the eliminated equations, `rows`, from the last to the first, and fill `step`."""
    runs = len(kind)
    known = np.zeros(5)
    for m in range(runs + 3, -1, -1):
        slot = kind[m] if m < runs else m - runs
        if m < runs:
            step[m] = known[_NEW] = known[slot]
        value = rows[m, _SCORE]
        for k in range(5):
            value -= rows[m, k] * known[k]
        known[slot] = value
    step[runs] = known[_BETA]
    step[runs + 1] = known[_GAMMA]


@kernel
def _newton_step(
    gene: GeneRuns, theta: Floats, alpha: float, terms: Floats, damping: float, step: Floats
) -> tuple[float, float]:
    """Fill `step`, and return the Newton decrement and beta's variance; NaN if not concave.

    `terms` is from `_patients` at the same `theta`. `damping` adds to each patient's information.
    """
    bounds, kind, x = gene
    runs = len(gene.kind)
    system = np.zeros((5, 6))
    rows = np.empty((runs + 4, 6))
    latest = np.empty(2)
    latest[0] = latest[1] = -math.inf
    # Until its first run, a hazard's slot holds a dummy unknown, which needs a nonzero pivot.
    # A tiny ridge keeps the system solvable if the data say nothing about beta or gamma.
    system[0, 0] = system[1, 1] = 1.0
    system[_GAMMA, _GAMMA] = system[_BETA, _BETA] = 1e-9

    # Each run eliminates its hazard's previous value. Four more passes eliminate what is left.
    decrement = pivot = 0.0
    for m in range(runs + 4):
        slot = kind[m] if m < runs else m - runs
        if m < runs:
            _add_jump(system, slot, bounds[m + 1] - bounds[m], theta[m] - latest[slot])
            latest[slot] = theta[m]
        pivot = _eliminate(system, slot, rows[m])
        if not pivot > 0:
            return math.nan, math.nan
        decrement += pivot * rows[m, _SCORE] ** 2
        if m < runs:
            _move_new(system, slot)
            for i in range(bounds[m], bounds[m + 1]):
                _add_patient(system, terms, i, x[i], slot, alpha, damping)

    _back_substitute(kind, rows, step)
    # Beta is eliminated last, so the last pivot is its information given all the other unknowns.
    return decrement, 1 / pivot


@kernel
def _maximise(gene: GeneRuns, theta: Floats, alpha: float) -> tuple[float, float]:
    """Maximise one gene's copula likelihood by damped Newton steps, updating `theta` in place.

    Returns the log-likelihood and the variance of beta, which is NaN without convergence.
    """
    terms = np.empty((len(gene.x), 4))
    step = np.empty(len(theta))
    trial = np.empty(len(theta))
    loglik = _patients(gene, theta, alpha, terms)
    for _ in range(_MAX_STEPS):
        # The likelihood is not concave everywhere: damp the step until it points uphill.
        damping = decrement = variance = 0.0
        while damping < 1e9:
            decrement, variance = _newton_step(gene, theta, alpha, terms, damping, step)
            if decrement >= 0:
                break
            damping = max(4 * damping, 1e-3)
        if decrement < 1e-12 and damping == 0:
            return loglik, variance

        # Halve the step until it gains a twentieth of what its slope promises (Armijo's rule).
        # At the test, `length` is already half of the length that was tried.
        length = 1.0
        reached = -math.inf
        while not reached >= loglik + 0.1 * length * decrement - 1e-12 * abs(loglik):
            if length < 1e-12 or not decrement >= 0:
                return loglik, math.nan
            for k in range(len(theta)):
                trial[k] = theta[k] + length * step[k]
            reached = _patients(gene, trial, alpha, terms)
            length /= 2
        loglik = reached
        for k in range(len(theta)):
            theta[k] = trial[k]
    return loglik, math.nan


@kernel
def _follow(gene: GeneRuns, theta: Floats, alphas: Floats, out: Floats) -> None:
    """Fit at each alpha in turn, starting from the fit before, which `theta` carries.

    Each row of `out` gets beta, its variance, gamma and the log-likelihood.
    """
    for k in range(len(alphas)):
        # The formulas keep their precision as alpha nears zero, but cannot take zero itself.
        loglik, variance = _maximise(gene, theta, max(alphas[k], 1e-12))
        out[k, 0] = theta[-2]
        out[k, 1] = variance
        out[k, 2] = theta[-1]
        out[k, 3] = loglik


@dataclass(frozen=True)
class ClaytonFits:
    """Estimates by alpha and column. Where `se` is NaN there is no fit, and `beta` is zero.

    `limit` is 0 for a column that can be fitted, ±inf if it separates, and NaN if it is constant.
    """

    beta: Floats
    se: Floats
    gamma: Floats
    loglik: Floats
    limit: Floats


class Clayton:
    """Fits Clayton-copula Cox models of event and censoring, one covariate at a time."""

    def __init__(self, sets: RiskSets) -> None:
        self.sets = sets
        # The first row of each run. At one time, the events come before the censorings.
        first = np.flatnonzero(np.diff(2 * sets.slot + ~sets.event, prepend=-1))
        self._bounds = np.append(first, len(sets))
        self._kind = (~sets.event[first]).astype(np.int64)
        # Nelson-Aalen hazards, which maximise the likelihood with no dependence and no effects.
        jumps = np.diff(self._bounds) / (len(sets) - first)
        self._null = np.zeros(len(first) + 2)
        for kind in (0, 1):
            runs = np.flatnonzero(self._kind == kind)
            self._null[runs] = np.log(np.cumsum(jumps[runs]))

    def _path(self, z: Floats, alphas: Floats) -> tuple[Floats, Floats]:
        """Fit the standardised gene z at each ascending alpha, warm-starting through `ALPHAS`.

        Returns a row for each alpha (beta, its variance, the effect on censoring and the
        log-likelihood), and the whole parameter vector `theta` at the last alpha.
        """
        visited = np.union1d(ALPHAS[alphas[-1] > ALPHAS], alphas)
        theta = self._null.copy()
        out = np.empty((len(visited), 4))
        gene = GeneRuns(self._bounds, self._kind, z.copy())
        stride = items_per_call(100 * len(z))
        for k in range(0, len(visited), stride):
            _follow(gene, theta, visited[k : k + stride], out[k : k + stride])
        return out[np.searchsorted(visited, alphas)], theta

    def fit(self, X: Floats, alphas: Floats) -> ClaytonFits:
        """Fit each column at each of some ascending alphas."""
        limit = separation(self.sets, X)
        Z, _, scale = standardise(X)
        out = np.full((len(alphas), X.shape[1], 4), np.nan)
        for j in np.flatnonzero(limit == 0):
            out[:, j], _ = self._path(Z[:, j], alphas)

        # These are views, so blanking the failed fits in `out` blanks them here too.
        beta, variance, gamma, loglik = out.transpose(2, 0, 1)
        failed = np.isnan(variance)
        out[failed] = np.nan
        beta = np.where(failed, 0.0, beta / scale)
        return ClaytonFits(beta, np.sqrt(variance) / scale, gamma / scale, loglik, limit)

    def calibrate(self, risk: Floats, alpha: float) -> tuple[float, Floats]:
        """Fit the copula model with `risk` as its only covariate.

        Returns the slope, and the event's log cumulative baseline hazard at each distinct time.
        """
        Z, mean, scale = standardise(risk[:, None])
        fits, theta = self._path(Z[:, 0], np.array([alpha]))
        _, variance, _, _ = fits[0]
        # A constant score has no variance either, and rightly gets no slope.
        if np.isnan(variance) and Z.any():
            warn(
                "The copula fit behind the survival curves did not converge, so do not trust them."
            )
        beta, _ = theta[-2:]
        slope = beta / scale[0]
        events = np.flatnonzero(self._kind == 0)
        baseline = np.full(len(self.sets.times), -np.inf)
        baseline[self.sets.slot[self._bounds[events]]] = theta[events] - slope * mean[0]
        return float(slope), np.maximum.accumulate(baseline)
