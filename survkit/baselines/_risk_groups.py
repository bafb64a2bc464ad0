"""The bump hunting paper's comparators that are not trees."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans

from survkit._base import Prognostic
from survkit._linear import Linear
from survkit._runtime._resample import generator
from survkit._runtime._stopping import stoppable
from survkit._support._errors import check_count
from survkit._support._types import Bools, Floats, Ints, Seed
from survkit.baselines._cox import CoxRegression  # noqa: F401 (released pickles look for it here)
from survkit.baselines._tuning import best_by_concordance
from survkit.core._cox import finite_fit, standardise
from survkit.core._two_groups import logrank_z
from survkit.core._univariate import ColumnModels
from survkit.data._sample import Sample

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Screened(Prognostic):
    """Keeps the covariates with the largest score statistics, and chooses how many."""

    def __init__(self, *, n_features: int | str = "cv", cv: Any = 5, random_state: Seed = None):
        self.n_features = n_features
        self.cv = cv
        self.random_state = random_state

    def _rule(self, sample: Sample, Z: Floats, rows: Bools, seed: int) -> tuple[Floats, float]:
        """Weights and an offset for the standardised, screened columns Z, learnt from `rows`."""
        raise NotImplementedError

    def _risks(self, index: Floats) -> Floats:
        """Turn the linear index, ``X @ coef + offset``, into the predicted risks."""
        return index

    def _train(self, sample: Sample, count: int, rows: Bools, seed: int) -> tuple[Floats, float]:
        """Screen on `rows`, and fit `_rule` to the `count` columns with the largest score tests.

        Returns a coefficient for every column, in original units and zero if unselected, and an
        offset.
        """
        top = ColumnModels(sample.sets, sample.X, True, rows).strongest()[:count]
        Z, mean, scale = standardise(sample.X.take(top, axis=1), rows)
        coef = np.zeros(len(sample.names))
        weights, offset = self._rule(sample, Z, rows, seed)
        coef[top] = weights / scale
        return coef, float(offset - coef[top] @ mean)

    def _tuned(self, sample: Sample) -> tuple[Floats, float]:
        """Set `n_features_`, and return the coefficients and offset of its fit to all the rows."""
        rng = generator(self.random_state)
        n, p = sample.X.shape
        seed = int(rng.integers(2**31))

        def risks(count: int, rows: Bools) -> Floats:
            """Every row's risk, from a fit of `count` columns to the training `rows`."""
            coef, offset = self._train(sample, count, rows, seed)
            return self._risks(sample.X @ coef + offset)

        if self.n_features == "cv":
            counts = sorted({round(count) for count in np.geomspace(1, min(p, 500), 8)})
            self.n_features_ = best_by_concordance(risks, counts, sample.sets, self.cv, rng)
        else:
            self.n_features_ = check_count("n_features", self.n_features, 1, p)
        return self._train(sample, self.n_features_, np.ones(n, dtype=np.bool_), seed)


class SupervisedPCA(_Screened, Linear):
    """A Cox model on the first principal component of the covariates that score best alone.

    Parameters
    ----------
    n_features : "cv" or int
        How many covariates to keep; "cv" chooses by held-out c-index.
    cv : int, splitter or list of (train, test)
    random_state : int, optional

    Attributes
    ----------
    coef_ : Series
    n_features_ : int

    References
    ----------
    Bair E, Hastie T, Paul D, Tibshirani R (2006). Prediction by supervised principal components. J
    Am Stat Assoc 101:119-137.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_lung("train")
    >>> len(survkit.baselines.SupervisedPCA(n_features=10).fit(data.X, data.y).summary())
    10
    """

    def _rule(self, sample: Sample, Z: Floats, rows: Bools, seed: int) -> tuple[Floats, float]:
        """The first principal component's loadings times its Cox slope, and an offset of 0."""
        svd = partial(np.linalg.svd, full_matrices=False)
        _, _, axes = stoppable(Z.size * min(Z.shape) / 10, svd, Z[rows])
        loadings = axes[0]
        slope = finite_fit(sample.sets, Z @ loadings[:, None], True, rows).beta
        return loadings * slope, 0.0

    def _frozen(self) -> dict[str, Any]:
        """Settings that refit with the chosen number of covariates, without tuning."""
        return {"n_features": self.n_features_}

    def _fit(self, sample: Sample) -> None:
        """Choose the number of covariates, and store the coefficients and the selection."""
        coef, _ = self._tuned(sample)
        self._set_coef(sample, coef, True)
        self._set_screened(sample, coef != 0, True)


class SupervisedClustering(_Screened):
    """Two k-means clusters on the covariates that score best alone.

    Parameters
    ----------
    n_features : "cv" or int
        How many covariates to keep; "cv" chooses by held-out c-index.
    cv : int, splitter or list of (train, test)
    random_state : int, optional

    Attributes
    ----------
    n_features_ : int

    References
    ----------
    Bair E, Tibshirani R (2004). Semi-supervised methods to predict patient survival from gene
    expression data. PLoS Biol 2:511-522.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_lung("train")
    >>> clusters = survkit.baselines.SupervisedClustering(random_state=0).fit(data.X, data.y)
    >>> sorted(set(clusters.predict(data.X).tolist()))
    [0, 1]
    """

    def _rule(self, sample: Sample, Z: Floats, rows: Bools, seed: int) -> tuple[Floats, float]:
        """The weights and offset of the plane between two k-means clusters of Z's `rows`.

        ``Z @ weights + offset`` is positive in the cluster that the log-rank test finds
        riskier.
        """
        if not Z.any():
            return np.zeros(Z.shape[1]), 0.0
        first, second = KMeans(2, n_init=3, random_state=seed).fit(Z[rows]).cluster_centers_
        # The plane midway between the centres separates the points nearer to each.
        weights = second - first
        offset = (first @ first - second @ second) / 2
        nearer_second = rows & (Z @ weights + offset > 0)
        # Make the positive side the riskier one.
        sign = np.sign(logrank_z(sample.sets.counts(nearer_second), sample.sets.counts(rows)))
        return sign * weights, sign * offset

    def _risks(self, index: Floats) -> Floats:
        """1 on the riskier cluster's side of the plane, and 0 on the other."""
        return (index > 0).astype(np.float64)

    def _fit(self, sample: Sample) -> None:
        """Store the plane between the clusters, and their centres' differences in SD units."""
        self._weights, self._offset = self._tuned(sample)
        gaps = self._weights * sample.X.std(axis=0)
        self._gaps = pd.Series(gaps, index=sample.names, name="gap")

    def predict(self, X: Any) -> Ints:
        """Give 1 to those nearer the centre of the riskier cluster, else 0.

        Parameters
        ----------
        X : DataFrame or array

        Returns
        -------
        ndarray
        """
        self._check_fitted()
        used = np.flatnonzero(self._weights)
        side = self._columns.design_part(X, used) @ self._weights[used] + self._offset
        return self._risks(side).astype(np.int64)

    def summary(self) -> pd.DataFrame:
        """The riskier centre minus the other, in standard deviations of each kept covariate.

        Returns
        -------
        DataFrame
        """
        self._check_fitted()
        return self._gaps[self._gaps != 0].to_frame()

    def plot(self) -> "Figure":
        """Draw the gaps between the centres.

        Returns
        -------
        Figure
        """
        from survkit._draw._plotting import bar_figure

        return bar_figure(self.summary()["gap"], "Riskier centre minus the other (SD)")
