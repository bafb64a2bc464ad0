"""Multiple imputation by chained equations, for the tests and intervals of a Cox model.

Each column with gaps is predicted in turn from the other covariates and from the outcome, given
as the event and the Nelson-Aalen cumulative hazard (White and Royston 2009). Each prediction is
learned from a bootstrap sample, so the imputations differ by the uncertainty of the model too.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri, softmax
from scipy.stats import rankdata

from survkit.core._cox import side_by_side, standardise
from survkit.core._likelihood import Likelihood
from survkit.core._risk_sets import SMALL_STRATUM, RiskSets
from survkit.core._stopping import checkpoint
from survkit.core._types import Array, Floats, Ints

N_IMPUTATIONS = 20
# Passes over the columns, before the first imputation and between the later ones.
_BURN_IN, _THINNING = 10, 3
# A number with no more values than this is imputed as a category.
_FEW_VALUES = 4
# Added to each standardised predictor's sum of squares, so that copies can be fitted.
_RIDGE = 0.01


class _Variable:
    """One covariate. Each patient holds one of its observed `values`, by the number in `codes`."""

    def __init__(self, column: pd.Series) -> None:
        codes, self.values = pd.factorize(column, sort=True)
        self.codes: Ints = codes.astype(np.int64)
        self.known = np.flatnonzero(codes >= 0)
        self.gaps = np.flatnonzero(codes < 0)
        self.is_category = column.dtype.kind not in "biuf" or len(self.values) <= _FEW_VALUES
        # As a predictor, each value is a row of indicators, or its normal score.
        if self.is_category:
            self._encoding = np.eye(len(self.values))[:, 1:]
        else:
            self._encoding = np.empty((len(self.values), 1))
            ranks = rankdata(codes[self.known])
            self._encoding[codes[self.known], 0] = ndtri(ranks / (len(ranks) + 1))

    def encoded(self) -> Floats:
        return self._encoding[self.codes]

    def redraw(self, predictors: Floats, rng: np.random.Generator) -> None:
        """Draw new values for the gaps."""
        sample = rng.choice(self.known, len(self.known))
        centre = predictors[sample].mean(axis=0)
        seen, unseen = predictors[sample] - centre, predictors[self.gaps] - centre
        draw = self._draw_levels if self.is_category else self._draw_numbers
        self.codes[self.gaps] = draw(seen, self.codes[sample], unseen, rng)

    def _draw_numbers(
        self, seen: Floats, codes: Ints, unseen: Floats, rng: np.random.Generator
    ) -> Ints:
        """Regress the normal scores, add noise, and take the observed value that is nearest."""
        scores = self._encoding[:, 0]
        mean = scores[codes].mean()
        slopes = _solve(seen, seen.T @ (scores[codes] - mean))
        residuals = scores[codes] - mean - seen @ slopes
        spread = np.sqrt(residuals @ residuals / max(len(codes) - 2 * len(slopes), 1))
        drawn = mean + unseen @ slopes + rng.normal(0, min(spread, 1), len(unseen))
        return np.searchsorted((scores[1:] + scores[:-1]) / 2, drawn)

    def _draw_levels(
        self, seen: Floats, codes: Ints, unseen: Floats, rng: np.random.Generator
    ) -> Ints:
        """Draw from each patient's chances of the levels, by linear discriminant analysis."""
        levels, position, counts = np.unique(codes, return_inverse=True, return_counts=True)
        means = np.eye(len(levels))[position].T @ seen / counts[:, None]
        weights = _solve(seen - means[position], means.T) * max(len(codes) - len(levels), 1)
        log_odds = unseen @ weights - np.sum(means.T * weights, axis=0) / 2 + np.log(counts)
        cumulative = softmax(log_odds, axis=1).cumsum(axis=1)[:, :-1]
        return levels[np.sum(cumulative < rng.random((len(unseen), 1)), axis=1)]


def _solve(predictors: Floats, right: Floats) -> Floats:
    gram = predictors.T @ predictors
    return np.asarray(np.linalg.solve(gram + _RIDGE * np.eye(len(gram)), right))


def _outcome_predictors(sets: RiskSets) -> Floats:
    """What the outcome and the design say of each row, in the input's order."""
    kinds = [sets]
    if "competing" in sets.designs:
        kinds.append(sets.subset(event=sets.competing, competing=None))
    columns: list[Array | None] = []
    for kind in kinds:
        hazard = Likelihood(kind, np.zeros(len(kind)), False).expected
        for values in (kind.event, hazard):
            columns.append(values if kind is sets else kind.unsort(values))
    columns.append(sets.entry)
    large = np.flatnonzero(np.bincount(sets.codes) >= 2 * SMALL_STRATUM)
    columns.append(sets.codes[:, None] == large)
    return sets.unsort(side_by_side(*columns))


def imputations(
    X: pd.DataFrame, sets: RiskSets, treatment: Array | None, rng: np.random.Generator
) -> Iterator[pd.DataFrame]:
    """Yield copies of X with the gaps filled by draws; or X alone, if it has none."""
    gappy = np.flatnonzero(X.isna().any() & X.notna().any())
    if not len(gappy):
        yield X
        return
    variables = {j: _Variable(X.iloc[:, j]) for j in np.flatnonzero(X.notna().any())}
    for j in gappy:
        variable = variables[j]
        variable.codes[variable.gaps] = rng.choice(
            variable.codes[variable.known], len(variable.gaps)
        )
    blocks = [variable.encoded() for variable in variables.values()]
    outcome = standardise(side_by_side(_outcome_predictors(sets), treatment))[0]
    predictors = np.hstack([*blocks, outcome])
    owner = np.repeat([*variables, -1], [part.shape[1] for part in (*blocks, outcome)])

    for passes in [_BURN_IN] + [_THINNING] * (N_IMPUTATIONS - 1):
        for j in np.tile(gappy, passes):
            checkpoint()
            variables[j].redraw(predictors[:, owner != j], rng)
            predictors[:, owner == j] = variables[j].encoded()
        completed = X.copy(deep=False)
        for j in gappy:
            completed.isetitem(j, variables[j].values.take(variables[j].codes).array)
        yield completed
