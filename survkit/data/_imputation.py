"""Multiple imputation by chained equations, for the tests and intervals of a Cox model.

For each gap, a few values are proposed from the patient's other covariates. One is then drawn in
proportion to the likelihood that it gives her outcome, under a Cox model with splines (after
Bartlett and others 2015). Putting the outcome in a linear regression instead would straighten
any curve, and so hide a U-shaped risk. Every model is drawn afresh at each pass, so that the
imputations differ by its uncertainty too.
"""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri, softmax
from scipy.stats import rankdata

from survkit._support._types import Array, Floats, Ints
from survkit.core._cox import fit_cox, side_by_side, standardise
from survkit.core._likelihood import Likelihood
from survkit.core._risk_sets import SMALL_STRATUM, RiskSets
from survkit.core._splines import nonlinear_columns, place_knots
from survkit.core._terms import FEWEST_EVENTS_A_COLUMN

N_IMPUTATIONS = 20
_PROPOSALS = 10
# A numeric covariate with at most this many distinct values is imputed as a category.
_FEW_VALUES = 4
# Added to each predictor's sum of squares, so that collinear predictors can be fitted.
_RIDGE = 0.01


class _Variable:
    """One covariate. `codes` gives each patient's current value, as a position in `values`.

    Each observed value has a row in two tables: `as_predictor`, for imputing other covariates,
    and `as_term`, for the Cox model. For a category both hold indicators. For a number the
    first holds its normal score, and the second the number itself and any spline terms.
    """

    def __init__(self, column: pd.Series, rng: np.random.Generator) -> None:
        codes, self.values = pd.factorize(column, sort=True)
        known = codes[codes >= 0]
        self.gaps = np.flatnonzero(codes < 0)
        self.codes: Ints = codes.astype(np.int64)
        self.codes[self.gaps] = rng.choice(known, len(self.gaps))
        self.is_category = column.dtype.kind not in "biuf" or len(self.values) <= _FEW_VALUES
        if self.is_category:
            self.as_predictor = self.as_term = np.eye(len(self.values))[:, 1:]
        else:
            self.as_predictor = np.empty((len(self.values), 1))
            self.as_predictor[known, 0] = ndtri(rankdata(known) / (len(known) + 1))
            self.as_term = self.values.to_numpy(np.float64)[:, None]

    def allow_curve(self, n_events: int) -> None:
        """Model this numeric covariate by a spline in the Cox model, in place of a linear term."""
        x = self.as_term[:, 0]
        knots = place_knots(x[self.codes], n_events)
        self.as_term = np.column_stack([x, nonlinear_columns(x, knots)])

    def propose(self, predictors: Floats, rng: np.random.Generator) -> Ints:
        """Draw candidate values for each missing cell, given the other covariates.

        Return positions in `values`, with a row for each missing cell and a column for each
        candidate. The model is fitted to a bootstrap sample, to reflect its uncertainty.
        """
        sample = rng.integers(len(self.codes), size=len(self.codes))
        centred = predictors - predictors[sample].mean(axis=0)
        propose = self._propose_levels if self.is_category else self._propose_numbers
        return propose(centred[sample], self.codes[sample], centred[self.gaps], rng)

    def _propose_numbers(
        self, seen: Floats, codes: Ints, unseen: Floats, rng: np.random.Generator
    ) -> Ints:
        """Draw candidates by regressing normal scores, adding noise, and taking the nearest.

        `seen` and `codes` are the predictors and values of the rows to fit. `unseen` holds the
        predictors of the rows to impute. Each candidate is an observed value's code.
        """
        scores = self.as_predictor[:, 0]
        mean = scores[codes].mean()
        slopes = _solve(seen, seen.T @ (scores[codes] - mean))
        residuals = scores[codes] - mean - seen @ slopes
        spread = np.sqrt(residuals @ residuals / max(len(codes) - 2 * len(slopes), 1))
        noise = rng.normal(0, min(spread, 1), (len(unseen), _PROPOSALS))
        drawn = mean + (unseen @ slopes)[:, None] + noise
        return np.searchsorted((scores[1:] + scores[:-1]) / 2, drawn)

    def _propose_levels(
        self, seen: Floats, codes: Ints, unseen: Floats, rng: np.random.Generator
    ) -> Ints:
        """Draw candidate levels, with probabilities from linear discriminant analysis.

        `seen` and `codes` are the predictors and levels of the rows to fit. `unseen` holds the
        predictors of the rows to impute.
        """
        levels, position, counts = np.unique(codes, return_inverse=True, return_counts=True)
        means = np.eye(len(levels))[position].T @ seen / counts[:, None]
        weights = _solve(seen - means[position], means.T) * max(len(codes) - len(levels), 1)
        log_odds = unseen @ weights - np.sum(means.T * weights, axis=0) / 2 + np.log(counts)
        cumulative = softmax(log_odds, axis=1).cumsum(axis=1)[:, None, :-1]
        uniforms = rng.random((len(unseen), _PROPOSALS, 1))
        return np.asarray(levels[np.sum(cumulative < uniforms, axis=2)])


def _solve(predictors: Floats, right: Floats) -> Floats:
    """Solve the normal equations of some `predictors` for a `right` side, with a small ridge."""
    gram = predictors.T @ predictors
    return np.asarray(np.linalg.solve(gram + _RIDGE * np.eye(len(gram)), right))


class _Outcome:
    """A Cox model of one kind of event: drawn coefficients, and each patient's expected events."""

    def __init__(self, sets: RiskSets) -> None:
        self._sets = sets
        self._event = sets.unsort(sets.event)
        self._estimate: Floats | None = None

    def redraw(self, design: Floats, rng: np.random.Generator) -> None:
        """Refit the Cox model, and draw `beta` from the estimate's normal approximation.

        With fewer than two events a column, `beta` is zero. Each patient's expected number of
        events is updated to match `beta`.
        """
        sets = self._sets
        self.beta = np.zeros(design.shape[1])
        # With hardly more events than columns, a fit would only learn the outcomes by heart.
        if sets.event.sum() >= 2 * design.shape[1]:
            fit = fit_cox(sets, design[sets.order], False, start=self._estimate)
            self._estimate = None if "infinite" in fit.status else fit.beta
            scale = np.nan_to_num(fit.se, nan=1)
            values, vectors = np.linalg.eigh(fit.covariance / np.outer(scale, scale))
            error = vectors @ (np.sqrt(values.clip(0)) * rng.normal(size=len(values)))
            self.beta = fit.beta + scale * error
        state = Likelihood(sets, (design @ self.beta)[sets.order], False)
        self._expected = sets.unsort(state.expected)

    def gain(self, rows: Ints, change: Floats) -> Floats:
        """The change in each patient's log likelihood if her log hazard moved by `change`.

        `change` and the result have a row for each of `rows`, and a column for each candidate
        value.
        """
        change = change.clip(-30, 30)
        return self._event[rows, None] * change - self._expected[rows, None] * np.expm1(change)

    def move(self, rows: Ints, change: Floats) -> None:
        """Update the expected events of `rows` after their log hazards move by `change`."""
        self._expected[rows] *= np.exp(change.clip(-30, 30))


class _Chain:
    """The state of imputation by chained equations: the current value of every missing cell."""

    def __init__(
        self, X: pd.DataFrame, sets: RiskSets, treatment: Array | None, rng: np.random.Generator
    ) -> None:
        self._rng = rng
        self.variables = {j: _Variable(X.iloc[:, j], rng) for j in np.flatnonzero(X.notna().any())}
        self._allow_curves(int(sets.event.sum()))
        self._outcomes = [_Outcome(sets)]
        if sets.competing is not None and sets.competing.any():
            design = {"entry": sets.entry, "stratum": sets.stratum}
            design = {name: v if v is None else sets.unsort(v) for name, v in design.items()}
            other = RiskSets.sort(sets.unsort(sets.time), sets.unsort(sets.competing), **design)
            self._outcomes.append(_Outcome(other))
        self._treatment = side_by_side(np.empty((len(X), 0)), treatment)
        large = np.flatnonzero(np.bincount(sets.codes) >= 2 * SMALL_STRATUM)
        design_columns = sets.unsort(side_by_side(sets.entry, sets.codes[:, None] == large))
        # Entry, large strata and treatment also help to predict the missing values.
        self._background = standardise(side_by_side(design_columns, treatment))[0]

    def _allow_curves(self, n_events: int) -> None:
        """Give splines to as many numeric covariates as the events allow, most incomplete first."""
        variables = sorted(self.variables.values(), key=lambda each: -len(each.gaps))
        for variable in variables:
            width = sum(each.as_term.shape[1] for each in variables)
            if not variable.is_category and n_events >= FEWEST_EVENTS_A_COLUMN * (width + 2):
                variable.allow_curve(n_events)

    def _matrix(self, blocks: list[Floats]) -> tuple[Floats, Ints]:
        """Stack blocks of columns: one for each variable, and a last that belongs to none.

        Return the matrix, and each column's variable, which is -1 in the last block.
        """
        return np.hstack(blocks), np.repeat([*self.variables, -1], [b.shape[1] for b in blocks])

    def advance(self) -> None:
        """Run one cycle: redraw the Cox models, and then impute every missing cell again."""
        terms = [each.as_term[each.codes] for each in self.variables.values()]
        design, term = self._matrix([*terms, self._treatment])
        encoded = [each.as_predictor[each.codes] for each in self.variables.values()]
        predictors, owner = self._matrix([*encoded, self._background])
        for outcome in self._outcomes:
            outcome.redraw(design, self._rng)
        for j, variable in self.variables.items():
            if len(variable.gaps):
                proposals = variable.propose(predictors[:, owner != j], self._rng)
                self._choose(variable, proposals, term == j)
                predictors[:, owner == j] = variable.as_predictor[variable.codes]

    def _choose(self, variable: _Variable, proposals: Ints, columns: Array) -> None:
        """Fill each gap with one of its `proposals`, drawn by the likelihood of the outcome.

        `columns` marks the variable's terms among the Cox model's coefficients.
        """
        rows = variable.gaps
        # Including the current value makes the chain's limit the same for any number of proposals.
        proposals[:, 0] = variable.codes[rows]
        changes = []
        # Gumbel-max trick: the argmax of log weights plus this noise is a draw by those weights.
        merit = self._rng.gumbel(size=proposals.shape)
        for outcome in self._outcomes:
            effect = (variable.as_term @ outcome.beta[columns])[proposals]
            changes.append(effect - effect[:, [0]])
            merit += outcome.gain(rows, changes[-1])
        chosen = np.arange(len(rows)), merit.argmax(axis=1)
        variable.codes[rows] = proposals[chosen]
        for outcome, change in zip(self._outcomes, changes, strict=True):
            outcome.move(rows, change[chosen])


def imputations(
    X: pd.DataFrame, sets: RiskSets, treatment: Array | None, rng: np.random.Generator
) -> Iterator[pd.DataFrame]:
    """Yield `N_IMPUTATIONS` completed copies of X; or X once, if nothing can be imputed."""
    gappy = np.flatnonzero(X.isna().any() & X.notna().any())
    if not len(gappy):
        yield X
        return
    chain = _Chain(X, sets, treatment, rng)
    # Successive passes correlate by about the share missing. Run enough to bring that to 0.05.
    share = X.iloc[:, gappy].isna().mean().max()
    between = int(np.clip(math.ceil(math.log(0.05) / math.log(share)), 2, 15))
    for passes in [5 * between] + [between] * (N_IMPUTATIONS - 1):
        for _ in range(passes):
            chain.advance()
        completed = X.copy(deep=False)
        for j in gappy:
            variable = chain.variables[j]
            completed.isetitem(j, variable.values.take(variable.codes).array)
        yield completed
