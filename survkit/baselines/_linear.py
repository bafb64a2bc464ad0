"""What the linear comparators share: standardising, and tuning along a path."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from survkit._linear import Linear
from survkit._runtime._resample import generator
from survkit._support._errors import DataError, is_efron
from survkit._support._types import Floats, Seed, Ties
from survkit.core._folds import make_folds
from survkit.core._scaled import ScaledCox, path_cvl, warn_of_untried
from survkit.data._sample import Sample


class LinearBaseline(Linear):
    """A comparator that estimates its coefficients on standardised columns."""

    ties: Ties
    _saved: tuple[str, ...] = ("selected_",)

    def _estimate(self, model: ScaledCox, X: Floats) -> Floats:
        """Estimate the coefficients of `model`'s standardised columns. X, unscaled, is for CV."""
        raise NotImplementedError

    def _fit(self, sample: Sample) -> None:
        """Run `_estimate` on standardised columns, and store coefficients in original units."""
        model = ScaledCox(sample.sets, sample.X, is_efron(self.ties))
        beta = self._estimate(model, sample.X)
        self._set_coef(sample, beta / model.scale, model.efron)
        self.selected_ = list(sample.names[beta != 0])
        self._describe_list(sample, model, beta)

    def _describe_list(self, sample: Sample, model: ScaledCox, beta: Floats) -> None:
        """Record how columns were selected, so that `summary` can estimate false discoveries.

        By default nothing is recorded.
        """


class TunedBaseline(LinearBaseline):
    """A comparator that tunes along a path of fits, simplest first, by held-out likelihood."""

    cv: Any
    random_state: Seed

    def _path(self, grid: pd.Index, model: ScaledCox) -> Floats:
        """One row of coefficients for each setting in `grid`; NaN where there is no fit."""
        raise NotImplementedError

    def _tune(self, model: ScaledCox, X: Floats, grid: pd.Index) -> tuple[Any, Floats]:
        """The setting in `grid` with the best cross-validated likelihood, and its coefficients.

        Sets `profile_`, which is None if `grid` has only one setting.
        """
        best = 0
        self.profile_ = None
        if len(grid) > 1:
            folds = make_folds(self.cv, model.sets, generator(self.random_state))
            options = self._workers(processes=True)
            path = partial(clone(self)._path, grid)
            cvl = path_cvl(path, model.sets, X, model.efron, folds, **options)
            if np.isnan(cvl).all():
                raise DataError(f"No {grid.name} has a fit in every fold. Give larger values.")
            warn_of_untried(str(grid.name), grid, cvl)
            best = int(np.nanargmax(cvl))
            self.profile_ = pd.DataFrame({"cvl": cvl}, index=grid)

        # A fit may start from the one before, so follow the path as far as the best setting.
        beta = self._path(grid[: best + 1], model)[-1]
        if np.isnan(beta).any():
            raise DataError(f"The fit at {grid.name}={grid[best]:g} does not converge. Raise it.")
        return grid[best], beta
