"""A Cox model whose covariates are terms: each a line, a spline or a whole factor.

A term is one or more columns of the design, and gets one likelihood-ratio test. Where missing
values were imputed there is one design for each imputation, and the fits are pooled.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, chdtri, fdtrc, stdtrit

from survkit._support._types import Array, Bools, Floats, Ints
from survkit.core._cox import CoxFit, fit_cox, standardise
from survkit.core._likelihood import Likelihood
from survkit.core._risk_sets import RiskSets
from survkit.core._splines import nonlinear_columns, place_knots

# A numeric covariate becomes a spline if the test of its departure from a line has a P below this.
NONLINEAR_LEVEL = 0.01
# The levels for an adjusting covariate: the first if a tested column correlates with its nonlinear
# part (see `correlates_with_curve`), and the second if none does.
_FOLLOWED_LEVEL = 0.4
_UNFOLLOWED_LEVEL = 0.001
# With fewer events for each column than this, likelihood-ratio tests reject too often.
FEWEST_EVENTS_A_COLUMN = 5
# A model is crowded if it has fewer events than this for each column.
_CROWDED = 20
# A term is redundant if the others leave less than this share of its variance unexplained.
_REDUNDANT = 0.01


@dataclass(frozen=True)
class PooledCox:
    """One Cox model fitted to each imputed design matrix, with the results combined.

    With a single design, it is an ordinary Cox fit.
    """

    sets: RiskSets
    designs: Sequence[Floats]
    efron: bool
    fits: list[CoxFit]

    @classmethod
    def fit(
        cls,
        sets: RiskSets,
        designs: Sequence[Floats],
        efron: bool,
        starts: Sequence[Floats] | None = None,
    ) -> "PooledCox":
        """Fit each design, starting from its entry of `starts`, or else from the previous fit."""
        fits: list[CoxFit] = []
        for k, design in enumerate(designs):
            previous = _start(fits[-1]) if fits else None
            start = previous if starts is None else starts[k]
            fits.append(fit_cox(sets, design, efron, start=start))
        return cls(sets, designs, efron, fits)

    @cached_property
    def beta(self) -> Floats:
        """The mean of the estimates."""
        return np.asarray(np.mean([fit.beta for fit in self.fits], axis=0))

    @cached_property
    def status(self) -> Array:
        """Each column's status, which is "ok" only if it is so in every fit."""
        status = self.fits[0].status
        for fit in self.fits[1:]:
            status = np.where(status == "ok", fit.status, status)
        return status

    @cached_property
    def _loglik_at_mean(self) -> float:
        """The log-likelihood at the mean estimates, averaged over the imputations."""
        predictors = (design @ self.beta for design in self.designs)
        return float(np.mean([Likelihood(self.sets, eta, self.efron).loglik for eta in predictors]))

    def without(self, dropped: Bools) -> "PooledCox":
        """The model that lacks some columns."""
        designs = [design[:, ~dropped] for design in self.designs]
        starts = [_start(fit)[~dropped] for fit in self.fits]
        return PooledCox.fit(self.sets, designs, self.efron, starts)

    def with_columns(self, added: Sequence[Floats]) -> "PooledCox":
        """The model with more columns, given for each design."""
        designs = [np.hstack(pair) for pair in zip(self.designs, added, strict=True)]
        starts = [np.append(_start(fit), np.zeros(added[0].shape[1])) for fit in self.fits]
        return PooledCox.fit(self.sets, designs, self.efron, starts)

    @property
    def shrinkage(self) -> float:
        """A small-sample factor for likelihood-ratio statistics: 1 - columns / events.

        With k columns and d events they run too large, by a factor of up to about d / (d - k).
        The factor is 1 with at least `_CROWDED` events for each column.
        """
        share = self.fits[0].rank / self.sets.event.sum()
        return float(max(1 - share, 0)) if share > 1 / _CROWDED else 1.0

    def p_against(self, smaller: "PooledCox") -> float:
        """The likelihood-ratio P value against a `smaller` model nested in this one.

        It is NaN if this one adds no estimable column, or if either did not converge.
        """
        pairs = list(zip(self.fits, smaller.fits, strict=True))
        df = max(large.rank - small.rank for large, small in pairs)
        if df <= 0 or "unconverged" in self.status or "unconverged" in smaller.status:
            return np.nan
        scale = 2 * self.shrinkage
        chi2 = scale * np.mean([large.loglik - small.loglik for large, small in pairs])
        m = len(pairs)
        if m == 1:
            return float(chdtrc(df, max(chi2, 0)))
        # Meng and Rubin (1992): what the statistic loses at the mean estimates shows how far the
        # imputations disagree, as a relative increase in variance.
        chi2_at_mean = scale * (self._loglik_at_mean - smaller._loglik_at_mean)
        t = df * (m - 1)
        increase = max((m + 1) / t * (chi2 - chi2_at_mean), 1e-4)
        denominator_df = 4 + (t - 4) * (1 + (1 - 2 / t) / increase) ** 2
        return float(fdtrc(df, denominator_df, max(chi2_at_mean, 0) / (df * (1 + increase))))

    def ratios(self, contrasts: Floats) -> Floats:
        """For each row of `contrasts`: the hazard ratio and its 95% limits, by Rubin's rules.

        They are NaN for a contrast that uses a column without an estimate.
        """
        m = len(self.fits)
        estimates = np.array([contrasts @ fit.beta for fit in self.fits])
        variances = [np.sum(contrasts @ fit.covariance * contrasts, axis=1) for fit in self.fits]
        between = (1 + 1 / m) * estimates.var(axis=0, ddof=1) if m > 1 else 0.0
        total = np.maximum(np.mean(variances, axis=0) + between, 1e-300)
        df = max(m - 1, 1) / np.maximum(between / total, 1e-6) ** 2
        margin = stdtrit(df, 0.975) * np.sqrt(total)
        estimate = estimates.mean(axis=0)
        estimate[(contrasts[:, self.status != "ok"] != 0).any(axis=1)] = np.nan
        with np.errstate(over="ignore"):
            return np.exp(np.column_stack([estimate, estimate - margin, estimate + margin]))


def _start(fit: CoxFit) -> Floats:
    """Starting coefficients for a similar model: this fit's, or zeros if it diverged."""
    return np.zeros(len(fit.beta)) if "infinite" in fit.status else fit.beta


def find_splines(
    model: PooledCox, candidates: Iterable[int], tested: Floats | None = None
) -> dict[int, Floats]:
    """Find which of the columns `candidates` have a nonlinear effect; map each to its knots.

    The most significant becomes a spline first. Each of the others must then still need
    one, since a column that correlates with a nonlinear one looks nonlinear too.

    Pass `tested` if the model only adjusts the tests of those columns. The significance
    level is then lenient where one of them correlates with the candidate's nonlinear part,
    which would confound its test, and strict otherwise.
    """
    n_events = int(model.sets.event.sum())
    knots = {}
    added = {}
    for j in candidates:
        columns = [design[:, j] for design in model.designs]
        knots[j] = place_knots(np.concatenate(columns), n_events)
        if len(knots[j]) and model.status[j] == "ok":
            added[j] = [nonlinear_columns(x, knots[j]) for x in columns]

    def with_spline(base: PooledCox, j: int) -> tuple[float, PooledCox]:
        """The P value for adding column j's nonlinear terms, and the model with them.

        If they cannot be estimated, or the events are too few, the result is 1 and `base`.
        """
        width = len(base.beta)
        if n_events < FEWEST_EVENTS_A_COLUMN * (width + 1):
            return 1.0, base
        larger = base.with_columns(added[j])
        if (larger.status[width:] != "ok").any():
            return 1.0, base
        return float(np.nan_to_num(larger.p_against(base), nan=1.0)), larger

    lines = model.designs[0]

    def level(j: int) -> float:
        """The P below which column j becomes a spline."""
        if tested is None:
            return NONLINEAR_LEVEL
        followed = correlates_with_curve(tested, added[j][0], lines)
        return _FOLLOWED_LEVEL if followed else _UNFOLLOWED_LEVEL

    p_alone = {}
    for j in added:
        p_alone[j], _ = with_spline(model, j)
    chosen = {}
    for j in sorted(p_alone, key=p_alone.__getitem__):
        if p_alone[j] >= _FOLLOWED_LEVEL:
            break
        needed = level(j)
        if p_alone[j] >= needed:
            continue
        p, larger = with_spline(model, j)
        if p < needed:
            chosen[j] = knots[j]
            model = larger
    return chosen


def correlates_with_curve(tested: Floats, nonlinear: Floats, design: Floats) -> bool:
    """Whether a `tested` column correlates with the `nonlinear` columns of a spline.

    The correlations are partial, given `design`, and are tested at the 1% level with
    Bonferroni's correction.
    """
    known, _, _ = standardise(design)

    def unexplained(columns: Floats) -> Floats:
        """The residuals of the standardised columns, regressed on the design."""
        scaled, _, _ = standardise(columns)
        coef, *_ = np.linalg.lstsq(known, scaled)
        return scaled - known @ coef

    directions, _ = np.linalg.qr(unexplained(nonlinear))
    columns = unexplained(tested)
    variance = np.maximum(np.mean(columns**2, axis=0), 1e-9)
    chi2 = np.sum((directions.T @ columns) ** 2, axis=0) / variance
    return bool((chdtrc(nonlinear.shape[1], chi2) * len(chi2) < 0.01).any())


def p_after_choice(p_line: float, p_nonlinear: float) -> float:
    """A numeric covariate's P value, allowing for the choice between linear and spline.

    It is a spline only if `p_nonlinear` is below `NONLINEAR_LEVEL`. The statistic is the
    linear term's chi-square, plus the nonlinear part's excess over its critical value. If
    the covariate has no effect, that excess is 0, or else a chi-square on 2 degrees of
    freedom. So a linear effect loses little power, and a U shape is still found.
    """
    excess = 2 * np.log(NONLINEAR_LEVEL / np.clip(p_nonlinear, 1e-300, NONLINEAR_LEVEL))
    statistic = chdtri(1, max(p_line, 1e-300)) + excess
    as_line, as_spline = chdtrc([1, 3], statistic)
    return float((1 - NONLINEAR_LEVEL) * as_line + NONLINEAR_LEVEL * as_spline)


def redundant_terms(sets: RiskSets, design: Floats, source: Ints) -> dict[int, list[int]]:
    """Map each term that is nearly collinear with others to the terms that determine it.

    `source` gives each column's term. Of two near copies, the later is the redundant one.
    """
    null = Likelihood(sets, np.zeros(len(sets)), False)
    centred = design - design.mean(axis=0)
    information = null.information(centred)
    varies = np.diag(information) > 1e-9 * (null.expected @ centred**2)
    varies &= np.ptp(design, axis=0) > 0
    scale = np.sqrt(np.diag(information)[varies])
    correlation = information[np.ix_(varies, varies)] / np.outer(scale, scale)
    # A little on the diagonal lets exact copies be inverted too.
    correlation += 1e-9 * np.eye(len(scale))
    source = source[varies]
    inverse = np.linalg.inv(correlation)

    found = {}
    for term in np.unique(source)[::-1].tolist():
        own = source == term
        block = np.ix_(own, own)
        variance_inflation = np.linalg.eigvals(inverse[block] @ correlation[block]).real
        if variance_inflation.min() * _REDUNDANT > 1:
            # Drop the term, and name those that weigh most in its regression on the rest.
            source = source[~own]
            overlap = correlation[np.ix_(~own, own)]
            correlation = correlation[np.ix_(~own, ~own)]
            inverse = np.linalg.inv(correlation)
            weights = np.abs(inverse @ overlap).max(axis=1)
            found[term] = np.unique(source[weights > 0.1 * weights.max()]).tolist()
    return found
