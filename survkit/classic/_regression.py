"""Ordinary Cox regression, the test of its assumption, and Harrell's c."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from survkit._support._errors import DataError, is_efron, listing, warn, warn_of_failure
from survkit._support._types import Floats, Hazard, Ints, Ties
from survkit.core._concordance import harrell_c
from survkit.core._cox import CoxFit, finite_fit, fit_cox, ratio_interval, standardise
from survkit.core._curves import warn_of_collapse
from survkit.core._likelihood import Likelihood
from survkit.core._risk_sets import RiskSets, step_values
from survkit.core._terms import redundant_terms
from survkit.data._filled import filled_rows
from survkit.data._outcome import risk_sets, sorted_like
from survkit.data._sample import Sample, prepare


def concordance(y: Any, risk: Any) -> float:
    """Harrell's c: the share of comparable pairs in which the riskier patient fails first.

    Parameters
    ----------
    y : structured array or DataFrame
    risk : array-like
        Higher is riskier. Equal risks count one half.

    Returns
    -------
    float
        NaN if no pair can be compared. An event tied with a censoring counts as the earlier.
        An event is compared only with those at risk in its stratum, and competing events censor.

    References
    ----------
    Harrell FE, Lee KL, Mark DB (1996). Multivariable prognostic models: issues in developing
    models, evaluating assumptions and adequacy, and measuring and reducing errors. Stat Med
    15:361-387.

    Examples
    --------
    >>> import survkit
    >>> survkit.concordance(survkit.make_y([1, 2, 3], [1, 1, 1]), [3, 2, 1])
    1.0
    """
    sets = risk_sets(y, risk=risk)
    scores = sorted_like(sets, risk, "risk")
    if scores.dtype.kind not in "biuf":
        raise DataError(f"risk holds {listing(scores, 3)}. Give numbers, higher for riskier.")
    return harrell_c(sets, scores)


def _checked_width(sample: Sample) -> Sample:
    """Return the sample, or raise DataError if it has at least as many columns as rows."""
    n, p = sample.X.shape
    if p >= n:
        raise DataError(
            f"One Cox model cannot fit {p} columns to {n} rows. "
            "Use fewer columns, univariate_cox or DantzigCox."
        )
    return sample


def warn_of_redundant(sample: Sample, fit: CoxFit) -> None:
    """Warn of each covariate that is collinear, or nearly so, with others."""
    # The search is costly, so skip it unless a term is collinear or has an inflated standard error.
    spread = sample.X.std(axis=0) * np.sqrt(sample.sets.event.sum())
    if "collinear" not in fit.status and not (fit.se * spread > 3).any():
        return
    names = sample.columns.names
    for j, others in redundant_terms(sample.sets, sample.X, sample.source).items():
        warn(
            f"Column {listing(names[[j]])} all but repeats {listing(names[others])}, so their "
            "effects cannot be told apart. Leave one out."
        )


def _warn_of_missing_estimates(sample: Sample, fit: CoxFit) -> None:
    """Warn if a coefficient is infinite, or if the fit did not converge."""
    infinite = fit.status == "infinite"
    if infinite.any():
        warn_of_failure(
            f"The estimate is infinite for {listing(sample.names[infinite])}, as when a level, or "
            "the first level that it is compared with, has no events. Merge rare levels."
        )
    if "unconverged" in fit.status:
        warn_of_failure("The Cox model did not converge. Look for extreme values.")


def cox_regression(
    X: Any, y: Any, *, hazard: Hazard = "cause", ties: Ties = "efron"
) -> pd.DataFrame:
    """Fit one Cox model to all the columns of X.

    Parameters
    ----------
    X : DataFrame or array
        Fewer columns than rows. A categorical is compared with its first level.
    y : structured array or DataFrame
    hazard : {"cause", "subdistribution"}
        Where y marks competing events: censor them, or fit Fine and Gray's model of the incidence.
        Its standard errors are robust.
    ties : {"efron", "breslow"}

    Returns
    -------
    DataFrame
        By column: ``beta``, ``se``, ``hr``, ``z``, ``p`` and ``status``, which is "ok",
        "constant", "collinear", "infinite" or "unconverged"; then ``lower`` and ``upper``, the 95%
        limits of ``hr``. A warning names a column that has no finite estimate, or that all but
        repeats others.

    References
    ----------
    Cox DR (1972). Regression models and life tables (with discussion). J R Stat Soc B 34:187-220.

    Efron B (1977). The efficiency of Cox's likelihood function for censored data. J Am Stat Assoc
    72:557-565.

    Breslow NE (1974). Covariance analysis of censored survival data. Biometrics 30:89-99.

    Fine JP, Gray RJ (1999). A proportional hazards model for the subdistribution of a competing
    risk. J Am Stat Assoc 94:496-509.

    Examples
    --------
    >>> import survkit
    >>> y = survkit.make_y([1, 1, 6, 6, 8, 9], [1, 0, 1, 1, 0, 1])
    >>> print(survkit.cox_regression([[1], [1], [1], [0], [0], [0]], y).beta["x0"].round(6))
    1.676857
    """
    sample = _checked_width(prepare(X, y, hazard=hazard))
    fit = fit_cox(sample.sets, sample.X, is_efron(ties))
    _warn_of_missing_estimates(sample, fit)
    warn_of_redundant(sample, fit)
    filled = filled_rows(X, sample.columns.names)
    if filled:
        warn(
            f"Gaps in {listing(filled)} were filled with one value, so these P values and "
            "intervals are wrong. survkit.report.analyse imputes many times, as a test needs."
        )
    beta = fit.limits
    z = fit.limits / fit.se
    hr, lower, upper = ratio_interval(beta, fit.se)
    table = {"beta": beta, "se": fit.se, "hr": hr, "z": z, "p": 2 * ndtr(-abs(z))}
    return pd.DataFrame(table, sample.names).assign(status=fit.status, lower=lower, upper=upper)


@dataclass(frozen=True)
class TimeTrends:
    """A Cox fit on standardised columns Z, ready for testing proportional hazards.

    `clock` is the transformed time against which effects are tested: one minus the
    Kaplan-Meier curve just before each distinct time. `source` gives each column's position
    among the `covariates`.
    """

    sets: RiskSets
    state: Likelihood
    Z: Floats
    scale: Floats
    beta: Floats
    names: pd.Index
    source: Ints
    covariates: pd.Index
    clock: Floats

    @classmethod
    def of(cls, sample: Sample, efron: bool) -> "TimeTrends":
        """Fit the Cox model, leaving out with a warning any column that has no estimate."""
        sample = _checked_width(sample)
        sets = sample.sets
        fit = finite_fit(sample.sets, sample.X, efron)
        ok = fit.status == "ok"
        if not ok.all():
            message = f"{listing(sample.names[~ok])} is {' or '.join(np.unique(fit.status[~ok]))}"
            if not ok.any():
                raise DataError(f"There is no estimate to test: {message}. Use other columns.")
            warn(f"Column {message}, so it is left out of the model and has no test.")

        Z, _, scale = standardise(sample.X[:, ok])
        whole = sets.subset(stratum=None, labels=(), competing=None)
        warn_of_collapse(whole)
        clock = 1 - step_values(whole.times, whole.survival(), sets.times, 1, before=True)
        state = Likelihood(sets, Z @ (fit.beta[ok] * scale), efron)
        return cls(
            sets=sets,
            state=state,
            Z=Z,
            scale=scale,
            beta=fit.beta[ok],
            names=sample.names[ok],
            source=sample.columns.design_source[ok],
            covariates=sample.columns.names,
            clock=clock,
        )

    def table(self) -> pd.DataFrame:
        """Score tests of each covariate's interaction with transformed time, and a global one."""
        clock = self.clock - self.clock[self.sets.slot[self.sets.event]].mean()
        by_clock = self.state.times_weighted(clock)
        by_clock_squared = self.state.times_weighted(clock**2)

        # The added terms' score, and their information net of the terms that are in the model.
        score = by_clock.residual @ self.Z
        cross = by_clock.information(self.Z)
        own = by_clock_squared.information(self.Z)
        net = own - cross @ np.linalg.solve(self.state.information(self.Z), cross)

        each_covariate = [self.source == j for j in range(len(self.covariates))]
        all_columns = np.ones(len(self.source), dtype=np.bool_)
        rows = []
        for part in [*each_covariate, all_columns]:
            values, vectors = np.linalg.eigh(net[np.ix_(part, part)])
            used = values > 1e-9 * max(own.diagonal()[part].max(initial=0), 1e-3)
            chi2 = np.nan
            if used.any():
                chi2 = np.sum((score[part] @ vectors[:, used]) ** 2 / values[used])
            rows.append({"chi2": chi2, "df": int(used.sum()), "p": chdtrc(used.sum(), chi2)})
        return pd.DataFrame(rows, pd.Index([*self.covariates, "global"], tupleize_cols=False))


def proportional_hazards_test(X: Any, y: Any, *, ties: Ties = "efron") -> pd.DataFrame:
    """Test whether each hazard ratio of a Cox model stays the same over time.

    Each is the score test for a trend along one minus the Kaplan-Meier curve, as in R's
    ``cox.zph``. A large P does not prove the assumption, and a misspecified covariate can give a
    small one.

    Parameters
    ----------
    X : DataFrame or array
        A categorical is tested as a whole.
    y : structured array or DataFrame
    ties : {"efron", "breslow"}

    Returns
    -------
    DataFrame
        ``chi2``, ``df`` and ``p``: one row a column of X, and then ``global``.

    References
    ----------
    Grambsch PM, Therneau TM (1994), Biometrika 81:515-526.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_veteran()
    >>> survkit.proportional_hazards_test(data.X[["karno", "age", "celltype"]], data.y).round(3)
                chi2  df      p
    karno     14.770   1  0.000
    age        1.991   1  0.158
    celltype  14.147   3  0.003
    global    30.185   5  0.000
    """
    return TimeTrends.of(prepare(X, y), is_efron(ties)).table()
