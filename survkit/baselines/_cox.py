"""Ordinary Cox regression as an estimator."""

from collections.abc import Callable
from typing import Any

import numpy as np

from survkit._linear import Linear
from survkit._support._errors import DataError, is_efron, listing, warn_of_failure
from survkit._support._types import Bools, Hazard, Names, Ties
from survkit.classic._regression import warn_of_redundant
from survkit.core._cox import finite_fit
from survkit.data._sample import Sample


class CoxRegression(Linear):
    """An ordinary Cox model as an estimator; `survkit.cox_regression` gives its tests.

    Parameters
    ----------
    splines : "auto" or sequence of column names
        Numbers to fit as restricted cubic splines. "auto" takes each whose effect departs from a
        line at P < 0.01. A report allows for such curves whether or not this is set.
    hazard : {"cause", "subdistribution"}
        Where y marks competing events: censor them, or fit Fine and Gray's model of the incidence.
    ties : {"efron", "breslow"}

    Attributes
    ----------
    coef_ : Series
        Zero for a constant column and, with a warning, for one that repeats others or diverges.
        A spline in ``x`` adds the rows ``x'`` and ``x''``, which mean something only together.

    References
    ----------
    Cox DR (1972). Regression models and life tables (with discussion). J R Stat Soc B 34:187-220.

    Fine JP, Gray RJ (1999). A proportional hazards model for the subdistribution of a competing
    risk. J Am Stat Assoc 94:496-509.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_veteran()
    >>> round(survkit.baselines.CoxRegression().fit(data.X, data.y).score(data.X, data.y), 2)
    0.74
    """

    _question = "factors"

    def __init__(
        self, *, splines: Names = (), hazard: Hazard = "cause", ties: Ties = "efron"
    ) -> None:
        self.splines = splines
        self.hazard = hazard
        self.ties = ties

    def _shaped(self, sample: Sample, treated: Bools | None) -> Sample:
        """The sample with spline terms added, for which any column is eligible."""
        everything = np.arange(len(sample.columns.names))
        return sample.with_splines(self.splines, is_efron(self.ties), everything)

    @classmethod
    def _like(cls, model: Any, rename: Callable[[Any], Any] = lambda name: name) -> "CoxRegression":
        """An unfitted Cox model with the splines, hazard and ties of the fitted `model`.

        It is the reference model for that fit's adjusting columns alone. Without the same
        splines, a marker that tracks a nonlinear effect would seem to add information. `rename`
        gives the name that each of the fit's columns will have in this model's X.
        """
        columns = model._columns
        splines = [rename(name) for name in columns.names[sorted(columns.knots)]]
        return cls(splines=splines, hazard=model.hazard, ties=model.ties)

    def _fit(self, sample: Sample) -> None:
        """Fit one Cox model to all the columns, and warn of any that had to be dropped."""
        efron = is_efron(self.ties)
        n, p = sample.X.shape
        if p >= n:
            raise DataError(f"A Cox model cannot fit {p} columns to {n} rows. Use RidgeCox.")
        fit = finite_fit(sample.sets, sample.X, efron)
        infinite = fit.status == "infinite"
        if infinite.any():
            warn_of_failure(
                f"The estimate is infinite for {listing(sample.names[infinite])}, as when a level, "
                "or the first level that it is compared with, has no events. The column is left "
                "out, which merges those two levels. Merge rare levels yourself, or use RidgeCox."
            )
        if "unconverged" in fit.status:
            warn_of_failure("The Cox model did not converge. Look for extreme values.")
        warn_of_redundant(sample, fit)
        self._set_coef(sample, fit.beta, efron)
