"""The cross-validated likelihood and the false discoveries of a screen, at many thresholds."""

from dataclasses import dataclass

import numpy as np

from survkit._runtime._stopping import stoppable
from survkit._support._types import Bools, Floats, Ints
from survkit.compound._screen import Screen
from survkit.core._likelihood import held_out_loglik
from survkit.core._risk_sets import RiskSets
from survkit.core._univariate import ColumnModels


@dataclass(frozen=True)
class GeneSelection:
    """The screen of all rows: `p` is NaN, and `weight` zero, for a column that is not usable."""

    sets: RiskSets
    X: Floats
    screen: Screen
    by_z: bool
    thresholds: Floats
    p: Floats
    weight: Floats

    def compounds(self, p: Floats, weight: Floats) -> Floats:
        """The compound covariate at each threshold, one column each."""
        used = np.flatnonzero(p < self.thresholds[-1])
        return self.X[:, used] @ (weight[used, None] * (p[used, None] < self.thresholds))

    def count(self, p: Floats) -> Ints:
        """How many usable columns pass each threshold."""
        return np.searchsorted(np.sort(p[~np.isnan(self.p)]), self.thresholds)


def fold_terms(selection: GeneSelection, train: Bools) -> tuple[Floats, Bools, bool]:
    """One fold's rows of CVL, RCVL1 and RCVL2; the columns it cannot test; whether it separates."""
    sets = selection.sets
    efron = selection.screen.efron
    tests = selection.screen.run(sets, selection.X, train)
    untested = np.isnan(tests.p) | np.isnan(selection.p)
    weight = np.where(untested, 0, tests.z if selection.by_z else tests.beta)
    compounds = np.hstack(
        [
            selection.compounds(np.where(untested, np.nan, tests.p), weight),
            selection.compounds(selection.p, selection.weight),
            selection.compounds(selection.p, weight),
        ]
    )
    models = ColumnModels(sets, compounds, efron, train, selection.screen.adjusting)
    beta = models.wald_fits()[0]
    slopes = beta[-1]
    # With no genes, or no finite slope, the fold falls back on the null model.
    predictors = (models.Z @ beta[:-1] + compounds * np.where(np.isfinite(slopes), slopes, 0)).T
    terms = held_out_loglik(sets, predictors, efron, train)
    return terms.reshape(3, -1), untested, bool(np.isinf(slopes).any())


def null_cvl(selection: GeneSelection, trains: list[Bools]) -> float:
    """The CVL of no genes: the same risk for all, or the adjusting columns alone."""
    sets = selection.sets
    screen = selection.screen
    total = 0.0
    for train in trains:
        null = ColumnModels(sets, selection.X, screen.efron, train, screen.adjusting)
        total += held_out_loglik(sets, [null.Z @ null.null[:-1]], screen.efron, train)[0]
    return total


def false_discoveries(selection: GeneSelection, rng: np.random.Generator) -> Ints:
    """How many columns pass each threshold once their genes are shuffled within strata."""
    X = selection.X
    rows = selection.sets.shuffle(rng)
    shuffled = stoppable(X.size, lambda: X.take(rows, axis=0))
    return selection.count(selection.screen.run(selection.sets, shuffled).p)
