"""Cox regression on a few genes, or on a few combinations of them all."""

from typing import Any

import numpy as np

from survkit._support._errors import check_count, warn
from survkit._support._types import Floats, Ties
from survkit.baselines._linear import LinearBaseline
from survkit.core._cox import fit_cox
from survkit.core._scaled import ScaledCox
from survkit.core._univariate import ColumnModels
from survkit.data._sample import Sample


def _joint_fit(model: ScaledCox, columns: Floats, setting: str) -> Floats:
    """The coefficients of one Cox model on `columns`.

    If any has no proper estimate, a warning advises lowering the parameter named `setting`.
    """
    fit = fit_cox(model.sets, columns, model.efron)
    flawed = fit.status != "ok"
    if flawed.any():
        warn(
            f"{flawed.sum()} of the Cox model's {len(flawed)} terms are "
            f"{' or '.join(np.unique(fit.status[flawed]))}, so their coefficients mean nothing. "
            f"Lower {setting}."
        )
    return fit.beta


class TopGenesCox(LinearBaseline):
    """One Cox model on the columns with the smallest univariate Wald P values.

    Parameters
    ----------
    n_genes : int
        How many to keep, or all that have a finite univariate estimate if those are fewer.
    ties : {"efron", "breslow"}

    Attributes
    ----------
    coef_ : Series
    selected_ : list
        The columns whose coefficient is not zero.

    References
    ----------
    Antoniadis A, Fryzlewicz P, Letué F (2010). The Dantzig selector in Cox's proportional hazards
    model. Scand J Stat 37:531-552.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_breast()
    >>> len(survkit.baselines.TopGenesCox(5).fit(data.X, data.y).selected_)
    5
    """

    def __init__(self, n_genes: int = 20, *, ties: Ties = "efron") -> None:
        self.n_genes = n_genes
        self.ties = ties

    def _frozen(self) -> dict[str, Any]:
        """No settings to fix for a refit, since nothing is tuned."""
        return {}

    def _describe_list(self, sample: Sample, model: ScaledCox, beta: Floats) -> None:
        """Record the selected columns, so that `summary` can estimate the false discoveries."""
        self._set_screened(sample, beta != 0, model.efron)

    def _estimate(self, model: ScaledCox, X: Floats) -> Floats:
        """Fit one Cox model to the `n_genes` columns with the largest univariate Wald |z|.

        Returns standardised coefficients, which are zero for the other columns.
        """
        count = check_count("n_genes", self.n_genes, 1)
        (univariate,), se = ColumnModels(model.sets, model.Z, model.efron).wald_fits()
        abs_z = np.abs(univariate / se)
        n_kept = min(count, np.isfinite(abs_z).sum())
        best = np.argsort(-abs_z, kind="stable")[:n_kept]
        beta = np.zeros(model.p)
        beta[best] = _joint_fit(model, model.Z[:, best], "n_genes")
        return beta


class PLSCox(LinearBaseline):
    """Cox regression on partial least squares components.

    Each component weights the standardised columns by their covariance with the martingale
    residuals of the Cox model on the earlier components, and is made orthogonal to those.

    Parameters
    ----------
    n_components : int
    ties : {"efron", "breslow"}

    Attributes
    ----------
    coef_ : Series
    n_components_ : int
        Fewer than asked for if the earlier ones leave nothing to explain.
    selected_ : list
        The columns whose coefficient is not zero.

    References
    ----------
    Park P, Tian L, Kohane I (2002). Linking expression data with patient survival times using
    partial least squares. Bioinformatics 18:120-127.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_breast()
    >>> survkit.baselines.PLSCox(2).fit(data.X, data.y).n_components_
    2
    """

    def __init__(self, n_components: int = 1, *, ties: Ties = "efron") -> None:
        self.n_components = n_components
        self.ties = ties

    def _frozen(self) -> dict[str, Any]:
        """No settings to fix for a refit, since nothing is tuned."""
        return {}

    def _estimate(self, model: ScaledCox, X: Floats) -> Floats:
        """Fit a Cox model to partial least squares components, and set `n_components_`.

        Returns the implied coefficients of the standardised columns.
        """
        weights = np.zeros((model.p, 0))
        components = np.zeros((model.n, 0))
        for _ in range(check_count("n_components", self.n_components, 1)):
            slopes = fit_cox(model.sets, components, model.efron).beta
            weight = model.score(model.likelihood(components @ slopes))
            if np.abs(weight).max() < 1e-8:
                break
            # Make the new component orthogonal to the earlier ones, and give it unit variance.
            weight -= weights @ (model.Z @ weight @ components) / model.n
            weights = np.column_stack([weights, weight / np.std(model.Z @ weight)])
            components = model.Z @ weights
        self.n_components_ = weights.shape[1]
        return weights @ _joint_fit(model, components, "n_components")
