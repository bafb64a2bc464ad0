"""An ordinary Cox fit on a few columns, by Newton's method."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from survkit.core._likelihood import Likelihood
from survkit.core._risk_sets import RiskSets
from survkit.core._types import Array, Floats

_MAX_STEPS = 60


@dataclass(frozen=True)
class CoxFit:
    """Estimates on the columns' own scale, each "ok", "constant", "collinear" or "infinite".

    `beta` is always finite: zero for a column left out, and the last iterate for one that
    diverges. `se` is NaN unless the status is "ok", and is robust for a subdistribution hazard.
    """

    beta: Floats
    se: Floats
    status: Array
    loglik: float
    null_loglik: float

    @property
    def limits(self) -> Floats:
        """`beta`, but infinite for a column that diverges and NaN for one left out."""
        unfitted = np.where(self.status == "infinite", np.copysign(np.inf, self.beta), np.nan)
        return np.where(self.status == "ok", self.beta, unfitted)


def standardise(X: Floats, weight: Array | None = None) -> tuple[Floats, Floats, Floats]:
    """Return centred columns of unit population variance, their means and their scales.

    The moments come from the rows that `weight` counts. A column that is constant in those rows
    becomes zeros, with a scale of one.
    """
    share = np.ones(len(X)) if weight is None else np.asarray(weight, dtype=np.float64)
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
    """Columns that add information to those before them."""
    rest, kept = information.copy(), []
    for j in range(len(rest)):
        if rest[j, j] > max(1e-9 * information[j, j], floor):
            kept.append(j)
            rest -= np.outer(rest[j], rest[j] / rest[j, j])
    return kept


def fit_cox(sets: RiskSets, X: Floats, efron: bool, weight: Array | None = None) -> CoxFit:
    """Maximise the partial likelihood over the columns of X, given in sorted row order."""
    Z, _, scale = standardise(X, weight)
    state = null = Likelihood(sets, np.zeros(len(sets)), efron, weight)
    information = null.information(Z)
    # A column that varies only between strata has no information but the rounding of its sums.
    floor = max(1e-9, 1e-11 * null.expected.sum())
    kept = _independent(information, floor)
    status = np.where(np.diag(information) > floor, "collinear", "constant").astype(object)
    if len(kept) < len(scale):
        Z, information = Z.take(kept, axis=1), information[np.ix_(kept, kept)]
    beta = step = np.zeros(len(kept))
    covariance: Array = np.zeros((0, 0))
    for _ in range(_MAX_STEPS if kept else 0):
        covariance = np.linalg.pinv(information, rcond=1e-14, hermitian=True)
        score = Z.T @ state.residual
        step = covariance @ score
        if step @ score < 1e-10:
            break
        trial = Likelihood(sets, Z @ (beta + step), efron, weight)
        while not trial.loglik >= state.loglik - 1e-9:
            step = step / 2
            trial = Likelihood(sets, Z @ (beta + step), efron, weight)
        beta, state, information = beta + step, trial, trial.information(Z)
    # Where the likelihood has levelled off but Newton still strides on, there is no maximum.
    diverging = np.abs(step) > 1e-3
    if sets.subdistribution:
        # Weighted rows are no longer independent terms of a likelihood.
        effects = state.influence(Z) @ covariance
        covariance = effects.T @ effects
    estimate, se = np.zeros(len(scale)), np.full(len(scale), np.nan)
    estimate[kept] = beta + step
    se[kept] = np.where(diverging, np.nan, np.sqrt(np.abs(np.diag(covariance))))
    status[kept] = np.where(diverging, "infinite", "ok")
    return CoxFit(estimate / scale, se / scale, status, state.loglik, null.loglik)


def finite_fit(sets: RiskSets, X: Floats, efron: bool, weight: Array | None = None) -> CoxFit:
    """`fit_cox`, fitted again without the columns that diverge. Their `beta` is then zero."""
    infinite, fit = np.zeros(X.shape[1], dtype=np.bool_), fit_cox(sets, X, efron, weight)
    while "infinite" in fit.status:
        infinite |= fit.status == "infinite"
        fit = fit_cox(sets, X * ~infinite, efron, weight)
    return replace(fit, status=np.where(infinite, "infinite", fit.status))


def ratio_interval(beta: Floats, se: Floats) -> Floats:
    """Hazard ratios, then their lower and their upper 95% limits."""
    margin = ndtri(0.975) * se
    with np.errstate(over="ignore"):
        return np.exp([beta, beta - margin, beta + margin])


def side_by_side(*parts: Array | None) -> Floats:
    """Join columns and matrices into one design, passing over those that are None."""
    return np.column_stack([part for part in parts if part is not None]).astype(np.float64)
