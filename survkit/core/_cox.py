"""An ordinary Cox fit on a few columns, by Newton's method.

This is the fit of `plain.CoxModel`, with the likelihood from `_likelihood`. It also finds the
columns that have no estimate, because they are constant, collinear or diverging.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from survkit._support._types import Array, Bools, Floats
from survkit.core._influence import influence
from survkit.core._likelihood import Likelihood
from survkit.core._newton import is_no_lower, maximise
from survkit.core._risk_sets import RiskSets

# Newton's method stops when a step would gain less than half of this in log-likelihood.
_TOLERANCE = 1e-10


@dataclass(frozen=True)
class CoxFit:
    """Estimates on the columns' own scale.

    A `status` is "ok", "constant", "collinear", "infinite" or "unconverged". `beta` is always
    finite: zero for a column left out, and the last iterate for one that diverges. `covariance`
    is zero in the rows that are not "ok", and is robust for a subdistribution hazard.
    """

    beta: Floats
    covariance: Floats
    status: Array
    loglik: float
    null_loglik: float

    @property
    def se(self) -> Floats:
        """Standard errors; NaN unless the status is "ok"."""
        return np.where(self.status == "ok", np.sqrt(np.diag(self.covariance)), np.nan)

    @property
    def rank(self) -> int:
        """How many columns were fitted."""
        return int(np.sum((self.status != "constant") & (self.status != "collinear")))

    @property
    def limits(self) -> Floats:
        """`beta`, but infinite for a column that diverges, and NaN if left out or unconverged."""
        unfitted = np.where(self.status == "infinite", np.copysign(np.inf, self.beta), np.nan)
        return np.where(self.status == "ok", self.beta, unfitted)


def standardise(X: Floats, count: Array | None = None) -> tuple[Floats, Floats, Floats]:
    """Return centred columns of unit population variance, their means and their scales.

    The moments weight each row by its `count`. A column that is constant in the rows with a
    nonzero count becomes zeros, with a scale of one.
    """
    share = np.ones(len(X)) if count is None else np.asarray(count, dtype=np.float64)
    share = share / share.sum()
    # Subtracting a counted row first makes a constant column exactly zero.
    origin = X[np.argmax(share > 0)]
    Z = np.subtract(X, origin, order="C")
    offset = share @ Z
    Z -= offset
    scale = np.sqrt(np.einsum("i,ij,ij->j", share, Z, Z))
    constant = scale == 0
    scale[constant] = 1
    Z[:, constant] = 0
    Z /= scale
    return Z, origin + offset, scale


def _independent(information: Floats, floor: float) -> list[int]:
    """The columns that are neither constant nor collinear with the columns before them.

    Each keeps more information than `floor` once the earlier ones are allowed for.
    """
    needed = np.maximum(1e-9 * np.diag(information), floor)
    # Usually they all do, which a Cholesky factor shows at once.
    with suppress(np.linalg.LinAlgError):
        if (np.diag(np.linalg.cholesky(information)) ** 2 > needed).all():
            return list(range(len(needed)))
    rest = information.copy()
    kept = []
    for j in range(len(rest)):
        if rest[j, j] > needed[j]:
            kept.append(j)
            rest -= np.outer(rest[j], rest[j] / rest[j, j])
    return kept


def _inverse(information: Floats, whitening: Floats) -> Floats:
    """Invert an information matrix, which `whitening` would make the identity at beta = 0.

    A direction that has lost all its information gets a huge variance. A pseudo-inverse would
    give it none, and so pass off a diverging estimate as a precise one.
    """
    values, vectors = np.linalg.eigh(whitening.T @ information @ whitening)
    directions = whitening @ vectors
    return np.asarray(directions / np.maximum(values, 1e-13) @ directions.T)


def _diverging(Z: Floats, variance: Floats, null_variance: Floats) -> Bools:
    """Mark the columns whose estimate tends to infinity (monotone likelihood).

    Such a column's variance is over 10,000 times its variance at beta = 0, and the log
    hazard ratio for a typical difference in it has a standard error over 1,000.
    """
    flat = variance > 1e4 * null_variance
    for j in np.flatnonzero(flat):
        # One wild value inflates the information at zero, so judge by a typical difference too.
        distance = np.abs(Z[:, j] - np.median(Z[:, j]))
        flat[j] = np.sqrt(variance[j]) * np.median(distance[distance > 0]) > 1e3
    return flat


def fit_cox(
    sets: RiskSets,
    X: Floats,
    efron: bool,
    count: Array | None = None,
    *,
    start: Floats | None = None,
) -> CoxFit:
    """Maximise the partial likelihood over the columns of X, given in sorted row order.

    Each row is taken `count` times. `start` holds starting coefficients, on X's own scale.
    """
    # Leave out the columns that cannot be estimated.
    Z, _, scale = standardise(X, count)
    null = Likelihood(sets, np.zeros(len(sets)), efron, count)
    information = null.information(Z)
    # A column that varies only between strata has no information but the rounding of its sums.
    floor = max(1e-9, 1e-11 * null.expected.sum())
    kept = _independent(information, floor)
    status = np.where(np.diag(information) > floor, "collinear", "constant").astype(object)
    if len(kept) < len(scale):
        Z = Z.take(kept, axis=1)
        information = information[np.ix_(kept, kept)]

    whitening = np.linalg.inv(np.linalg.cholesky(information)).T
    null_information = information
    covariance = np.empty((0, 0))

    def at(beta: Floats) -> Likelihood:
        return Likelihood(sets, Z @ beta, efron, count)

    def direction(_: Floats, state: Likelihood) -> tuple[Floats, Floats]:
        """The score and Newton's step at `state`. Also updates the enclosing `covariance`."""
        nonlocal covariance
        information = null_information if state is null else state.information(Z)
        covariance = _inverse(information, whitening)
        score = Z.T @ state.residual
        return score, covariance @ score

    def gains(_: Floats, state: Likelihood, step: Floats, trial: Likelihood) -> bool:
        return is_no_lower(trial.loglik, state.loglik)

    # Begin at `start` only if it fits better than zero.
    beta = np.zeros(len(kept))
    state = null
    if start is not None:
        proposed = (start * scale)[kept]
        trial = at(proposed)
        if trial.loglik > null.loglik:
            beta = proposed
            state = trial
    beta, state, step, converged = maximise(beta, state, at, direction, gains, _TOLERANCE)

    diverging = _diverging(Z, np.diag(covariance), np.sum(whitening**2, axis=1))
    if_finite = "ok" if converged else "unconverged"
    status[kept] = np.where(diverging, "infinite", if_finite)
    if converged and not diverging.any():
        beta = beta + step
    if sets.subdistribution:
        # Fine and Gray's weighted likelihood is not a true one, so use the sandwich variance.
        effects = influence(state, Z) @ covariance
        covariance = effects.T @ effects

    # Go back to all the columns, on their own scales.
    estimate = np.zeros(len(scale))
    estimate[kept] = beta
    full_covariance = np.zeros((len(scale), len(scale)))
    full_covariance[np.ix_(kept, kept)] = covariance
    unscaling = (status == "ok") / scale
    full_covariance *= np.outer(unscaling, unscaling)
    return CoxFit(estimate / scale, full_covariance, status, state.loglik, null.loglik)


def finite_fit(sets: RiskSets, X: Floats, efron: bool, count: Array | None = None) -> CoxFit:
    """`fit_cox`, leaving out diverging columns until the rest are finite. Their `beta` is zero."""
    fit = fit_cox(sets, X, efron, count)
    left_out = np.zeros(X.shape[1], dtype=np.bool_)
    # A column that diverges by itself can make the others diverge too, so it is dropped first.
    for j in np.flatnonzero(fit.status == "infinite"):
        left_out[j] = fit_cox(sets, X[:, [j]], efron, count).status[0] == "infinite"
    if left_out.any():
        fit = fit_cox(sets, X * ~left_out, efron, count)
    while "infinite" in fit.status:
        # Drop the diverging column with the smallest effect over its range. If a factor's first
        # level has no events, that merges it with the level of lowest hazard.
        effect = np.abs(fit.beta) * np.ptp(X, axis=0)
        left_out[np.argmin(np.where(fit.status == "infinite", effect, np.inf))] = True
        fit = fit_cox(sets, X * ~left_out, efron, count)
    return replace(fit, status=np.where(left_out, "infinite", fit.status))


def ratio_interval(beta: Floats, se: Floats) -> Floats:
    """Hazard ratios, then their lower and their upper 95% limits."""
    margin = ndtri(0.975) * se
    with np.errstate(over="ignore"):
        return np.exp([beta, beta - margin, beta + margin])


def side_by_side(*parts: Array | None) -> Floats:
    """Join columns and matrices into one design, passing over those that are None."""
    return np.column_stack([part for part in parts if part is not None]).astype(np.float64)
