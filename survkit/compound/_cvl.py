"""The cross-validated likelihood and the false discoveries of a screen, at many thresholds.

This speeds up `plain.cross_validated_likelihood`. Each fold is screened once for all thresholds.
Their compound covariates are the columns of one matrix, whose Cox slopes are fitted together.
"""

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
    """The screen of all rows: `p` is NaN, and `weight` zero, for a column that is not usable.

    `by_z` says whether the weights are z or beta. The `thresholds` ascend.
    """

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
        """The number of P values below each threshold, among genes usable in the full data."""
        return np.searchsorted(np.sort(p[~np.isnan(self.p)]), self.thresholds)


def fold_terms(selection: GeneSelection, train: Bools) -> tuple[Floats, Bools, bool]:
    """What the fold with these training rows adds to the cross-validated likelihoods.

    Returns its terms of CVL, RCVL1 and RCVL2, as three rows with a column for each threshold; the
    genes that it cannot test; and whether any compound covariate has an infinite slope in it.
    CVL takes the genes and their weights from the training rows. RCVL1 takes both from all the
    rows, and RCVL2 takes the genes from all the rows and the weights from the training rows.
    """
    sets = selection.sets
    efron = selection.screen.efron
    tests = selection.screen.run(sets, selection.X, train)
    untested = np.isnan(tests.p) | np.isnan(selection.p)
    fold_p = np.where(untested, np.nan, tests.p)
    fold_weight = np.where(untested, 0, tests.z if selection.by_z else tests.beta)
    compounds = np.hstack(
        [
            selection.compounds(fold_p, fold_weight),  # CVL
            selection.compounds(selection.p, selection.weight),  # RCVL1
            selection.compounds(selection.p, fold_weight),  # RCVL2
        ]
    )

    # Each compound's model has the coefficients of the adjusting columns, Z, and then its slope.
    models = ColumnModels(sets, compounds, efron, train, selection.screen.adjusting)
    beta, _ = models.wald_fits()
    adjustment = models.Z @ beta[:-1]
    slopes = beta[-1]
    # With no genes, or no finite slope, the fold falls back on the null model.
    finite_slopes = np.where(np.isfinite(slopes), slopes, 0)
    predictors = (adjustment + compounds * finite_slopes).T
    terms = held_out_loglik(sets, predictors, efron, train)
    return terms.reshape(3, -1), untested, bool(np.isinf(slopes).any())


def null_cvl(selection: GeneSelection, trains: list[Bools]) -> float:
    """The cross-validated log-likelihood of the model with no genes, only any adjusting columns.

    `trains` holds each fold's mask of training rows.
    """
    sets = selection.sets
    screen = selection.screen
    total = 0.0
    for train in trains:
        models = ColumnModels(sets, selection.X, screen.efron, train, screen.adjusting)
        adjustment = models.Z @ models.null[:-1]
        (term,) = held_out_loglik(sets, [adjustment], screen.efron, train)
        total += term
    return total


def false_discoveries(selection: GeneSelection, rng: np.random.Generator) -> Ints:
    """How many genes pass each threshold after one permutation of the rows of X within strata."""
    X = selection.X
    rows = selection.sets.shuffle(rng)
    shuffled = stoppable(X.size, lambda: X.take(rows, axis=0))
    return selection.count(selection.screen.run(selection.sets, shuffled).p)
