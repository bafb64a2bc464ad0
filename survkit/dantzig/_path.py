"""The solutions at many values of gamma, each with its three certificates."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from survkit._support._errors import (
    DataError,
    check_count,
    check_number,
    is_efron,
    listing,
    warn,
    warn_of_failure,
)
from survkit._support._types import Bools, Floats, Hazard, Ties
from survkit.core._cox import fit_cox
from survkit.core._lasso import lasso
from survkit.core._scaled import ScaledCox
from survkit.core._univariate import separation
from survkit.dantzig._problem import Iterate, Problem, gap_of_lasso, iterate
from survkit.dantzig._solver import GAP_SOUGHT, descend
from survkit.data._filled import complete_cases
from survkit.data._sample import Sample, prepare

GRID_POINTS = 20
_BOUND_TOLERANCE = 1e-6
_GAP_TOLERANCE = 1e-4
_ZERO = 1e-10


@dataclass(frozen=True)
class Solution:
    """One gamma's standardised coefficients and scores, which are NaN unless it is certified.

    `lasso` is where the search began. `status` is "ok", or says what failed.
    """

    beta: Floats
    score: Floats
    lasso: Floats
    status: str
    evidence: dict[str, float] = field(default_factory=dict)


def _whitening(Z: Floats) -> Floats:
    """A matrix M that makes the columns of ``Z @ M`` uncorrelated, if Z is ill-conditioned.

    It is the identity if Z's condition number is below 30. Z holds the unpenalized columns,
    and a spline's are often nearly collinear. Their scores are all zero in any basis, so
    the solution is the same.
    """
    if Z.shape[1] < 2 or np.linalg.cond(Z) < 30:
        return np.eye(Z.shape[1])
    return np.asarray(np.linalg.inv(np.linalg.qr(Z, mode="r")) * np.sqrt(len(Z)))


def _certify(point: Iterate, gap: float, lasso_norm: float, gamma: float) -> str:
    """Check a solution, and return "ok" or a description of the first check that it fails.

    The scores must be within the bound, the relative duality `gap` must be small, and the
    L1 norm must not exceed the lasso's. A NaN fails.
    """
    if not point.violation <= max(_BOUND_TOLERANCE * gamma, _ZERO):
        return "a score breaks the bound"
    if not gap <= _GAP_TOLERANCE:
        return "the norm could be lower"
    if not point.norm <= lasso_norm * (1 + _BOUND_TOLERANCE) + _ZERO:
        return "the lasso has a lower norm"
    return "ok"


class DantzigPath:
    """Solves one data set at any gamma, starting from the lasso at the same gamma.

    The problem is not convex. Starting from the neighbouring gamma's solution would make the
    answer depend on the grid; the lasso is convex, so its warm starts do not.

    `kept` marks the unpenalized columns, and `null` is the fit of those alone. The model's Z is
    changed in place.
    """

    def __init__(self, model: ScaledCox, kept: Bools) -> None:
        self.model = model

        # Find the columns without an estimate of their own. They are left out, as a constant is.
        self.status = np.where(model.Z.any(axis=0), "ok", "constant").astype(object)
        limit = separation(model.sets, model.Z, model.train)
        self.status[np.isinf(limit)] = "infinite"
        self.status[np.isnan(limit)] = "constant"
        while True:
            columns = np.flatnonzero(kept & (self.status == "ok"))
            fit = fit_cox(model.sets, model.Z[:, columns], model.efron, model.train)
            self.status[columns] = fit.status
            if (fit.status == "ok").all():
                break
        model.Z[:, self.status != "ok"] = 0

        self._unpenalized = columns
        self._mixing = _whitening(model.Z[:, columns])
        model.Z[:, columns] = model.Z[:, columns] @ self._mixing

        self.null = np.zeros(model.p)
        self.null[columns] = np.linalg.solve(self._mixing, fit.beta)
        self.cost = np.ones(model.p)
        self.cost[columns] = 0
        self.gamma_max = float(np.abs(model.score(model.at(self.null)) * self.cost).max())

    def coefficients(self, betas: Floats) -> Floats:
        """Convert standardised solutions, one a row, to the columns' original units."""
        betas = betas.copy()
        betas[:, self._unpenalized] = betas[:, self._unpenalized] @ self._mixing.T
        return betas / self.model.scale

    def grid(self, gammas: Any) -> Floats:
        """The values of gamma for a `gammas` setting: None, a count, or the values.

        A count gives a geometric grid from `gamma_max` down to a hundredth of it, or to a
        quarter if the penalised columns outnumber the events.
        """
        if gammas is None or isinstance(gammas, Integral):
            count = GRID_POINTS if gammas is None else check_count("gammas", gammas, 2, 1000)
            wide = self.cost[self.status == "ok"].sum() > self.model.sets.event.sum()
            shares = np.geomspace(1, 0.25 if wide else 0.01, count)
            return self.gamma_max * (shares if self.gamma_max > _ZERO else shares[:1])
        values = np.array(gammas, dtype=object).ravel()
        if not len(values):
            raise DataError("gammas is empty. Give a list of numbers, or how many to take.")
        return np.array([check_number("gammas", each, 0) for each in values])

    def solve(self, gammas: Floats, start: Floats | None = None) -> Iterator[Solution]:
        """Yield the solution at each of the descending `gammas`.

        `start` holds lasso coefficients from a larger gamma, as a warm start.
        """
        start = self.null if start is None else start
        missing = np.full(self.model.p, np.nan)
        for gamma in gammas:
            found = self._lasso(gamma, start)
            if found is None:
                status = "the lasso did not converge" if gamma else "the Cox estimate is infinite"
                yield Solution(missing, missing, missing, status)
                continue
            start = found

            problem = Problem.of(self.model, self.cost, float(gamma))
            _, score = self.model.scored(found)
            first = iterate(problem, found, self.model.predictor(found), score)
            point, gap = self._from_lasso(problem, first)

            status = _certify(point, gap, first.norm, gamma)
            evidence = {
                "max_score": np.abs(point.score).max(),
                "lp_gap": gap,
                "l1": point.norm,
                "lasso_l1": first.norm,
            }
            if status == "ok":
                yield Solution(point.beta, point.score, found, status, evidence)
            else:
                yield Solution(missing, missing, found, status, evidence)

    def _from_lasso(self, problem: Problem, lasso: Iterate) -> tuple[Iterate, float]:
        """The Dantzig solution reached from the lasso's, and its relative duality gap."""
        if lasso.norm == 0:
            return lasso, 0.0
        if self.model.is_tall:
            # With many rows the two are often the same, which is quicker to prove than to find.
            state, _ = self.model.scored(lasso.beta)
            gap = gap_of_lasso(problem, lasso, self.model.recent_information(state, renew=True))
            if gap < GAP_SOUGHT:
                return lasso, gap
        return descend(problem, lasso)

    def _lasso(self, gamma: float, start: Floats) -> Floats | None:
        """The lasso at a penalty of gamma, which at 0 is the Cox estimate; None if not found."""
        model = self.model
        if gamma >= self.gamma_max - _ZERO:
            return self.null
        if gamma > 0:
            beta, converged = lasso(model, gamma * self.cost, start)
            return beta if converged else None
        if model.Z.any(axis=0).sum() >= model.n:
            return None
        varying = np.flatnonzero(self.status == "ok")
        beta = np.zeros(model.p)
        fit = fit_cox(model.sets, model.Z[:, varying], model.efron, model.train)
        beta[varying] = fit.beta
        return None if (fit.status == "infinite").any() else beta


def checked_path(sample: Sample, efron: bool, kept: Bools) -> DantzigPath:
    """Build the `DantzigPath` of the whole sample, and report columns that it must drop.

    `kept` marks the unpenalized columns. It is an error if there are as many of them as
    rows, or if one has an infinite estimate. Other infinite columns, and unpenalized ones
    that are constant or collinear, give a warning.
    """
    if kept.sum() >= len(sample.sets):
        raise DataError(
            f"unpenalized gives {kept.sum()} columns for {len(sample.sets)} rows. Name fewer."
        )
    path = DantzigPath(ScaledCox(sample.sets, sample.X, efron), kept)
    infinite = path.status == "infinite"
    if (kept & infinite).any():
        raise DataError(
            f"The unpenalized columns {listing(sample.names[kept & infinite])} have infinite "
            "estimates, so their scores cannot be zero. Leave them out, or merge their rare levels."
        )
    lost = kept & (path.status != "ok")
    if lost.any():
        warn(
            f"The unpenalized columns {listing(sample.names[lost])} are "
            f"{' or '.join(np.unique(path.status[lost]))}, and get a coefficient of zero."
        )
    if infinite.any():
        warn_of_failure(
            f"The columns {listing(sample.names[infinite])} separate the events perfectly, so "
            "their estimates are infinite and they get no weight. Check whether they leak the "
            "outcome, or merge their rare levels."
        )
    return path


def warn_unsolved(gammas: Floats, solutions: list[Solution]) -> None:
    """Warn of the gammas whose solution failed its checks, with the reason for each."""
    pairs = zip(gammas, solutions, strict=True)
    failed = [f"{gamma:.4g}: {each.status}" for gamma, each in pairs if each.status != "ok"]
    if failed:
        warn(
            f"{len(failed)} of {len(gammas)} values of gamma have no certified solution, so their "
            f"coefficients are NaN: {listing(failed, 3)}. Larger values are easier to solve."
        )


def dantzig_path(
    X: Any,
    y: Any,
    gammas: Any = None,
    *,
    unpenalized: Any = (),
    splines: Any = "auto",
    hazard: Hazard = "cause",
    ties: Ties = "efron",
) -> pd.DataFrame:
    """The Dantzig selector's coefficients at many values of gamma.

    Each row is what `DantzigCox` gives at that gamma, and has passed its three certificates.

    Parameters
    ----------
    X : DataFrame or array
    y : structured array or DataFrame
    gammas : int or sequence of float, optional
        The values, or how many (20 by default). Those are evenly spaced on a log scale, from the
        gamma that selects nothing down to a quarter of it, or to a hundredth if there are no more
        columns than events.
    unpenalized : sequence of column names
        Covariates that always stay.
    splines : "auto" or sequence of column names
        Those of the unpenalized columns that enter as restricted cubic splines. "auto" takes each
        whose effect bends enough to mislead, and says so.
    hazard : {"cause", "subdistribution"}
        Where y marks competing events: censor them, or fit Fine and Gray's model of the incidence.
    ties : {"efron", "breslow"}

    Returns
    -------
    DataFrame
        One row a gamma, in the order given, with coefficients on the columns' own scale. A gamma
        that cannot be certified gets a row of NaN, and a `DataWarning` says why.

    References
    ----------
    Antoniadis A, Fryzlewicz P, Letué F (2010). The Dantzig selector in Cox's proportional hazards
    model. Scand J Stat 37:531-552.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_breast()
    >>> path = survkit.dantzig_path(data.X, data.y, gammas=[0.4, 0.3, 0.25])
    >>> (path != 0).sum(axis=1).tolist()
    [0, 1, 4]
    """
    efron = is_efron(ties)
    X, y, _ = complete_cases(X, y, unpenalized)
    sample = prepare(X, y, hazard=hazard)
    sample = sample.shaped_to_adjust(unpenalized, "unpenalized", splines, efron)
    path = checked_path(sample, efron, sample.named(unpenalized, "unpenalized"))
    given = path.grid(gammas)
    grid = np.unique(given)[::-1]
    solutions = list(path.solve(grid))
    warn_unsolved(grid, solutions)
    coef = path.coefficients(np.array([solution.beta for solution in solutions]))
    return pd.DataFrame(coef, pd.Index(grid, name="gamma"), sample.names).loc[given]
