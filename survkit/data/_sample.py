"""Training data are checked and sorted here, once, and kernels see plain arrays."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from survkit._support._errors import REFITTING, DataError, check_choice, listing, warn
from survkit._support._types import Bools, Floats, Ints, Names
from survkit.core._counts import FollowUp, whole_risks
from survkit.core._cox import CoxFit, finite_fit, fit_cox, side_by_side
from survkit.core._risk_sets import RiskSets
from survkit.core._two_groups import log_hazard_ratio
from survkit.core._univariate import separation
from survkit.data._columns import Columns
from survkit.data._outcome import check_same_rows, risk_sets
from survkit.data._shapes import is_auto, with_named_splines, with_needed_splines

_UNUSABLE = {
    "constant": "is constant, within each stratum if there are any. Leave it out of adjust",
    "collinear": "is collinear with other adjusting columns. Leave it out of adjust",
    "infinite": "has an infinite estimate. Merge its rare levels, or make it a stratum",
    "unconverged": "has no estimate, since the fit did not converge. Check it for extreme values",
}


# In a frame's `attrs`: its columns were chosen by the outcomes of its own rows.
SCREENED = "survkit_screened"


@dataclass(frozen=True)
class Sample:
    """Training data. `X` is a fresh C-ordered matrix whose rows are sorted like `sets`.

    If `indicators`, X is the design matrix. Otherwise it has one column a covariate, with factors
    as level numbers. `screened` says that the columns were selected using these rows' outcomes.
    """

    X: Floats
    sets: RiskSets
    columns: Columns
    names: pd.Index
    index: pd.Index | None  # of the rows, in the order given
    indicators: bool
    screened: bool

    def subset(self, rows: Bools) -> "Sample":
        """The sample restricted to the rows that a mask marks."""
        return replace(self, X=self.X[rows], sets=self.sets.subset(rows), index=None)

    def named(self, names: Any, setting: str) -> Bools:
        """Mark the columns of X that come from the covariates that a setting names."""
        return np.isin(self.source, self.columns.positions(names, setting))

    @property
    def source(self) -> Ints:
        """For each column of X, the position of its covariate."""
        return self.columns.design_source if self.indicators else np.arange(len(self.names))

    def _codes(self, covariates: Ints) -> Floats:
        """The covariates at some positions, one column each, with factors as level numbers."""
        source = self.source
        codes = self.X[:, np.searchsorted(source, covariates)]
        for k, j in enumerate(covariates):
            if self.indicators and j in self.columns.levels:
                indicators = self.X[:, source == j]
                codes[:, k] = indicators @ np.arange(1, indicators.shape[1] + 1)
        return codes

    def with_splines(
        self, splines: Any, efron: bool, among: Ints, tested: Floats | None = None
    ) -> "Sample":
        """The sample with splines for those of the covariates `among` that `splines` selects.

        `among` holds ascending positions. `splines` is a list of names, or "auto" to test each
        for nonlinearity in a Cox model of them all. If these covariates only adjust for
        confounding, `tested` holds the columns of interest. A spline is then added more readily
        where one of those correlates with its nonlinear part.
        """
        own = self.columns.only(np.isin(np.arange(len(self.columns.names)), among))
        codes = self._codes(among)
        if is_auto(splines):
            own = with_needed_splines(own, self.sets, [codes], efron, tested)
        else:
            own = with_named_splines(own, self.sets, codes, splines)
        return self.with_knots({int(among[k]): knots for k, knots in own.knots.items()})

    def with_knots(self, knots: dict[int, Floats]) -> "Sample":
        """The sample with splines in place of linear terms, given `knots` by covariate."""
        if not knots:
            return self
        columns = replace(self.columns, knots=knots)
        if not self.indicators:
            return replace(self, columns=columns)
        X = columns.expand(self._codes(np.arange(len(columns.names))))
        return replace(self, X=X, columns=columns, names=columns.design_names)

    def shaped_to_adjust(
        self, names: Any, setting: str, splines: Any, efron: bool, treated: Bools | None = None
    ) -> "Sample":
        """The sample with the `splines` setting applied to the adjusting columns, `names`.

        `setting` is the keyword that named them, for messages. If `splines` is "auto", warn of
        each spline that it adds.
        """
        among = np.unique(self.columns.positions(names, setting))
        if not is_auto(splines):
            stray = np.setdiff1d(self.columns.positions(splines, "splines"), among)
            if len(stray):
                raise DataError(
                    f"splines names {listing(self.columns.names[stray])}, but only a column in "
                    f"{setting} can be a spline. Add it there, or leave it out of splines."
                )
        if not len(among):
            return self
        tested = self.X if treated is None else side_by_side(self.X, treated)
        sample = self.with_splines(splines, efron, among, tested)
        if is_auto(splines) and sample.columns.knots and not REFITTING.get():
            curved = self.columns.names[sorted(sample.columns.knots)]
            warn(
                f"A straight line does not describe the effect of {listing(curved)}, so a spline "
                "adjusts for it. Pass splines=() to keep the line."
            )
        return sample

    def adjusting(self, adjust: Any, efron: bool) -> tuple[Bools, Floats | None]:
        """Check that the columns named in `adjust` have estimates in a Cox model.

        Return a mask of their columns in X, and their design matrix, which is None if there are
        none. A column with no estimate raises DataError, or in a refit gives only a warning.
        """
        mask = self.named(adjust, "adjust")
        if not mask.any():
            return mask, None
        Z = self.X[:, mask]
        names = self.names[mask]
        if not self.indicators:
            own = self.columns.only(mask)
            Z = own.expand(Z)
            names = own.design_names
        status = fit_cox(self.sets, Z, efron).status
        for kind in filter(status.__contains__, _UNUSABLE):
            named = listing(names[status == kind])
            if not REFITTING.get():
                raise DataError(f"adjust names {named}, which {_UNUSABLE[kind]}.")
            warn(f"In part of the rows {named} is {kind}, so that refit does not adjust for it.")
        return mask, Z


def check_pair(X: Any, y: Any, hazard: str) -> tuple[RiskSets, Columns]:
    """Check y, X's column types, and that their rows match. Return risk sets and schema.

    X's values are checked later, by `sorted_sample`.
    """
    check_choice("hazard", hazard, ("cause", "subdistribution"))
    sets = risk_sets(y)
    columns = Columns.learn(X)
    if hazard == "subdistribution":
        if sets.competing is None:
            warn(
                'hazard="subdistribution" changes nothing, since y marks no competing events. Mark '
                "them with make_y(..., competing=) or read(..., competing_value=)."
            )
        sets = sets.with_subdistribution()
    n = np.shape(X)[0]
    if n != len(sets):
        raise DataError(f"X has {n} rows but y has {len(sets)}. Give both one row a patient.")
    check_same_rows(X, y, "y")
    for name, outcome in (
        ("time", sets.time),
        ("event", sets.event),
        ("competing", sets.competing),
    ):
        if (
            outcome is not None
            and name in columns.names
            and np.array_equal(X[name].to_numpy()[sets.order], outcome)
        ):
            warn(f"Column {name!r} of X is the outcome itself, so it leaks. Leave it out of X.")
    return sets, columns


def prepare(X: Any, y: Any, *, indicators: bool = True, hazard: str = "cause") -> Sample:
    """Check and sort training data. Factors are dummy-coded if `indicators`, or else numbered."""
    return sorted_sample(X, *check_pair(X, y, hazard), indicators)


def sorted_sample(X: Any, sets: RiskSets, columns: Columns, indicators: bool = True) -> Sample:
    """Check X's values and build the `Sample`, with its rows in the order of `sets`."""
    matrix = columns.design(X, sets.order) if indicators else columns.codes(X, sets.order)
    names = columns.design_names if indicators else columns.names
    index = X.index if isinstance(X, pd.DataFrame) else None
    screened = SCREENED in getattr(X, "attrs", ())
    return Sample(matrix, sets, columns, names, index, indicators, screened)


@dataclass(frozen=True)
class Trial:
    """A two-arm trial's covariates, outcomes and arms, with rows in the order of `sets`.

    Methods take a fold or resample as `rows`, an array of positions that may repeat.
    `adjusting` is the design matrix of the adjusting columns, if there are any.
    """

    X: Floats
    columns: Columns
    sets: RiskSets
    treated: Bools
    adjusting: Floats | None = None

    @property
    def everyone(self) -> Ints:
        """The positions of all the rows."""
        return np.arange(len(self.treated))

    def subset(self, rows: Ints) -> "Trial":
        """The trial restricted to `rows`, which must be in ascending order."""
        adjusting = None if self.adjusting is None else self.adjusting[rows]
        return Trial(
            self.X[rows], self.columns, self.sets.subset(rows), self.treated[rows], adjusting
        )

    def adjusted(self, sample: Sample, adjust: Names, efron: bool) -> "Trial":
        """The trial with the design matrix of the columns named in `adjust`.

        Raise DataError if those columns, or the strata, leave the treatment effect inestimable.
        """
        _, adjusting = sample.adjusting(adjust, efron)
        trial = replace(self, adjusting=adjusting)
        if "strata" in trial.sets.designs and np.isnan(
            separation(trial.sets, trial.treated[:, None])
        ):
            raise DataError("No stratum has both arms at risk at an event. Use other strata.")
        if (
            trial.adjusting is not None
            and trial.joint_fit(trial.everyone, efron).status[-1] == "collinear"
        ):
            raise DataError(
                "The treatment is collinear with adjust. Leave out the column that repeats it."
            )
        return trial

    def joint_fit(self, rows: Ints, efron: bool, fit: Any = fit_cox) -> CoxFit:
        """Fit a Cox model to `rows`, on the adjusting columns and then the treatment."""
        terms = side_by_side(self.adjusting, self.treated)
        return cast(CoxFit, fit(self.sets, terms, efron, np.bincount(rows, minlength=len(terms))))

    def follow_up(self, rows: Ints, efron: bool) -> FollowUp:
        """The outcomes of all the rows, with relative risks from any adjusting columns.

        The coefficients behind those risks are estimated on `rows` alone.
        """
        if self.adjusting is None:
            return self.sets.follow_up
        offset = self.adjusting @ self.joint_fit(rows, efron, finite_fit).beta[:-1]
        return self.sets.follow_up._replace(risk=whole_risks(offset))

    def effect(self, rows: Ints, efron: bool) -> tuple[float, float]:
        """The treatment's log hazard ratio in some rows, and its standard error."""
        if self.adjusting is None or not len(rows):
            arms = self.sets.counts(rows[self.treated[rows]]), self.sets.counts(rows)
            return log_hazard_ratio(*arms, efron)
        fit = self.joint_fit(rows, efron)
        return fit.limits[-1], fit.se[-1]

    def effects(self, inside: Bools, rows: Ints, efron: bool) -> Floats:
        """The treatment effect among `rows`, inside a subgroup and outside it, as a 2 x 2 array.

        The first row has the log hazard ratios and the second their standard errors. The first
        column is the subgroup and the second its complement.
        """
        return np.transpose([self.effect(rows[part[rows]], efron) for part in (inside, ~inside)])
