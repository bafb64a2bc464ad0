"""A study's patients, with outcomes that can be reassigned under any effect."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survkit._base import Estimator
from survkit._support._types import Array, Floats, Ints
from survkit.core._cox import side_by_side
from survkit.core._null_draws import NullModel, reassign_outcomes, with_strongest
from survkit.data._outcome import design_of, make_y, sort_outcomes
from survkit.data._sample import prepare


@dataclass(frozen=True)
class Cohort:
    """Patients for a power simulation, with their log relative hazards of event and censoring.

    Rows are in the order given. `log_risk` holds only the effects that are not being
    tested: those of the adjusting columns and, in a trial, the main effects of the
    treatment and the covariates.
    """

    X: pd.DataFrame
    y: Array
    treatment: Ints | None
    log_risk: Floats
    log_censoring: Floats

    @classmethod
    def of(cls, estimator: Any, X: pd.DataFrame, y: Array, treatment: Ints | None) -> "Cohort":
        """Fit the null Cox models of the event and of censoring, and keep their predictors.

        The adjusting columns get the splines that the estimator would give them.
        """
        sample = prepare(X, y)
        sets = sample.sets
        treated = None if treatment is None else treatment[sets.order] == 1
        known = np.empty((len(y), 0))
        if isinstance(estimator, Estimator):
            sample = estimator._shaped(sample, treated)
            known = sample.X[:, sample.named(estimator._adjusting, "adjust")]
        if treated is not None:
            known = with_strongest(sets, side_by_side(treated, known), sample.X, efron=True)
        # The censoring model counts competing events as censorings. A marker that hastened them
        # would have a true effect in Fine and Gray's model, so the markers are then left out of it.
        by_incidence = getattr(estimator, "hazard", None) == "subdistribution"
        censoring_covariates = np.zeros((len(y), 1)) if by_incidence else sample.X
        null = NullModel(sets, known, censoring_covariates, efron=True)
        return cls(X, y, treatment, sets.unsort(null.eta), sets.unsort(null.censoring()))

    def resized(self, n: int, rng: np.random.Generator) -> "Cohort":
        """A cohort of n: whole copies of this one, and then a random part of it."""
        size = len(self.y)
        if n == size:
            return self
        sets = sort_outcomes(self.y)
        are_matched = "strata" in sets.designs and not sets.can_divide
        unit = sets.unsort(sets.codes) if are_matched else np.arange(size)
        n_units = unit.max() + 1
        shuffled = np.argsort(rng.permutation(n_units)[unit], kind="stable")
        rows = np.resize(shuffled, n)
        y = self.y[rows]
        if are_matched:
            # Each copy of a matched set is a new set.
            design = design_of(y) | {"strata": unit[rows] + n_units * (np.arange(n) // size)}
            y = make_y(y["time"], y["event"], **design)
        treatment = None if self.treatment is None else self.treatment[rows]
        X = self.X.iloc[rows].reset_index(drop=True)
        return Cohort(X, y, treatment, self.log_risk[rows], self.log_censoring[rows])

    def with_effect(self, log_ratio: Floats, rng: np.random.Generator) -> "Cohort":
        """A cohort with simulated outcomes, in which `log_ratio` is added to each log hazard.

        The observed times and events are kept, but each is reassigned at random to a patient at
        risk, in proportion to the hazards.
        """
        sets = sort_outcomes(self.y)
        order = sets.order
        log_risk = self.log_risk + log_ratio
        receiver = order[reassign_outcomes(sets, log_risk[order], self.log_censoring[order], rng)]
        y = self.y.copy()
        for name in {"time", "event", "competing"} & set(y.dtype.names or ()):
            y[name][receiver] = self.y[name][order]
        return replace(self, y=y)
