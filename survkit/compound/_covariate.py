"""The compound covariate predictor.

This is the full version of `plain.compound_covariate`. Its speed comes from `_screen`, which tests
many genes at a time, and from `_cvl`, which screens each fold once for all the thresholds.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin

from survkit._linear import Linear
from survkit._runtime._resample import generator, parallel_results, resample
from survkit._support._citations import CITE
from survkit._support._errors import (
    DataError,
    candidates,
    check_choice,
    check_count,
    listing,
    warn,
    warn_of_failure,
)
from survkit._support._types import Array, Bools, Floats, Hazard, Names, Seed, Ties
from survkit.compound._cvl import GeneSelection, false_discoveries, fold_terms, null_cvl
from survkit.compound._screen import Screen, Test
from survkit.core._cox import finite_fit
from survkit.core._folds import make_folds
from survkit.data._sample import REFITTING, SCREENED, Sample

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _adjusted_coef(sample: Sample, screen: Screen, weights: Floats, adjusts: Bools) -> Floats:
    """Every column's coefficient, from one Cox model of the adjusting columns and the compound.

    `adjusts` marks the adjusting columns. If there are none, the weights are returned as they are.
    """
    if screen.adjusting is None:
        return weights
    terms = np.column_stack([screen.adjusting, sample.X @ weights])
    *adjusting_coef, slope = finite_fit(sample.sets, terms, screen.efron).beta
    coef = weights * slope
    coef[adjusts] = adjusting_coef
    return np.asarray(coef)


class CompoundCovariate(TransformerMixin, Linear):
    """Keep the genes that pass a univariate test, and add them up with univariate weights.

    Parameters
    ----------
    threshold : float or sequence of float
        A gene is kept if its P value is below this. From a list, the one with the highest
        cross-validated likelihood (CVL) is used, and the smallest among equals.
    test : {"score", "wald"}
    d0 : float
        See `univariate_cox`.
    weights : {"z", "beta"}, optional
        By default z for the score test and beta for the Wald test. Weights of z suit genes on
        one scale; beta does not depend on the columns' units.
    cv : int, splitter, list of (train, test) or None
        The screen is run again in each fold. None skips the CVL of a single threshold.
    n_permutations : int
        Shuffles of the patients for the permutation false discovery rate (FDR).
    adjust : sequence of column names
        Columns of X, such as clinical ones, that every test and likelihood allows for. The model
        then predicts from these and from the compound covariate.
    splines : "auto" or sequence of column names
        Those of the adjusting columns that enter as restricted cubic splines. "auto" takes each
        whose effect bends enough to mislead, and says so.
    hazard : {"cause", "subdistribution"}
        Where y marks competing events: censor them, or fit Fine and Gray's model of the incidence.
    ties : {"efron", "breslow"}
    random_state : int, optional
    n_jobs : int, optional
    progress : bool

    Attributes
    ----------
    coef_ : Series
        The weights, zero where unselected. They are not log hazard ratios. With `adjust`, they are
        scaled by their sum's slope in one Cox model with the adjusting columns, which get theirs.
    selected_ : list
        The genes kept, smallest P value first.
    threshold_ : float
    cvl_ : DataFrame
        By threshold: ``cvl``; ``rcvl1``, with genes and weights from all patients; ``rcvl2``,
        with genes from all patients and weights from the fold; ``n_selected``; ``fdr_formula``
        and ``fdr_permutation``, at most 1; and ``in_control``, whether the CVL exceeds neither
        RCVL.
    null_cvl_ : float
        The CVL of no genes at all, on the same folds. A predictor should beat it.
    tests_ : DataFrame
        The table of `univariate_cox`, and ``folds_untested``: in how many folds the gene had no
        test. Only a gene whose status is "ok" can be selected.

    References
    ----------
    Emura T, Matsui S, Chen HY (2019). compound.Cox: univariate feature selection and compound
    covariate for predicting survival. Comput Methods Programs Biomed 168:21-37.

    Matsui S (2006). Predicting survival outcomes using subsets of significant genes in prognostic
    marker studies with microarrays. BMC Bioinformatics 7:156.

    Tukey JW (1993). Tightening the clinical trial. Control Clin Trials 14:266-285.

    Examples
    --------
    >>> import survkit
    >>> train, test = survkit.datasets.load_lung("train"), survkit.datasets.load_lung("test")
    >>> model = survkit.CompoundCovariate(0.01, random_state=0).fit(train.X, train.y)
    >>> model.selected_
    ['ANXA5', 'DLG2', 'ZNF264', 'DUSP6']
    >>> round(model.score(test.X, test.y), 2)
    0.52
    """

    _adjusted: Sequence[Any] = ()
    _adjusts_by = "adjust"
    _saved = ("selected_", "_adjusted", "threshold_")

    def __init__(
        self,
        threshold: float | Sequence[float] | Floats = 0.05,
        *,
        test: Test = "score",
        d0: float = 0,
        weights: Literal["z", "beta"] | None = None,
        cv: Any = 5,
        n_permutations: int = 0,
        adjust: Names = (),
        splines: Names = "auto",
        hazard: Hazard = "cause",
        ties: Ties = "efron",
        random_state: Seed = None,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> None:
        self.threshold = threshold
        self.test = test
        self.d0 = d0
        self.weights = weights
        self.cv = cv
        self.n_permutations = n_permutations
        self.adjust = adjust
        self.splines = splines
        self.hazard = hazard
        self.ties = ties
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def _fit(self, sample: Sample) -> None:
        """Test each gene, choose the P-value threshold, and weight the genes that pass it."""
        screen = Screen.check(self.test, self.d0, self.ties)
        thresholds = candidates("threshold", self.threshold, 0, 1, "(]")
        check_choice("weights", self.weights, (None, "z", "beta"))
        check_count("n_permutations", self.n_permutations)
        if self.cv is None and len(thresholds) > 1:
            raise DataError("Choosing a threshold needs folds. Set cv, or give one threshold.")

        screen, adjusts = screen.adjusted(sample, self.adjust)
        self._adjusted = sample.names[adjusts].tolist()
        self.tests_ = screen.table(sample).assign(folds_untested=0)
        selection = self._selection(sample, screen, thresholds)
        self.cvl_ = self._profile(selection)
        self.threshold_ = float(thresholds[np.argmax(self.cvl_["cvl"].to_numpy())])

        kept = selection.p < self.threshold_
        strongest_first = np.argsort(selection.p, kind="stable")
        self.selected_ = sample.names[strongest_first[: kept.sum()]].tolist()
        self.tests_ = self.tests_.loc[~adjusts].copy()

        weights = np.where(kept, selection.weight, 0.0)
        coef = _adjusted_coef(sample, screen, weights, adjusts)
        self._set_coef(sample, coef, screen.efron, adjusts)
        self._set_screened(sample, kept, screen.efron, adjusts, self.threshold_)

        self._warn_of_separation(sample, screen)
        if not self.selected_:
            outcome = "every patient gets the same risk"
            if adjusts.any():
                outcome = "only the adjusting columns predict"
            warn(
                f"No column is selected at P < {self.threshold_:g}, so {outcome}. See tests_, or "
                "raise the threshold."
            )

    def _selection(self, sample: Sample, screen: Screen, thresholds: Floats) -> GeneSelection:
        """Read each usable gene's P value and weight from `tests_`."""
        usable = self.tests_["status"].to_numpy() == "ok"
        column = self.weights or ("beta" if screen.wald else "z")
        p = np.where(usable, self.tests_["p"], np.nan)
        weight = np.where(usable, self.tests_[column], 0.0)
        return GeneSelection(sample.sets, sample.X, screen, column == "z", thresholds, p, weight)

    def _warn_of_separation(self, sample: Sample, screen: Screen) -> None:
        """Warn of genes that pass Bonferroni's test, but have an infinite estimate."""
        infinite = self.tests_.index[self.tests_["status"] == "infinite"]
        if not len(infinite) or REFITTING.get():
            return
        # Such a gene has no Wald test, but it has a score test.
        genes = sample.X[:, sample.names.isin(infinite)]
        p = replace(screen, wald=False).run(sample.sets, genes).p
        lost = infinite[p * len(self.tests_) < 0.05]
        if len(lost):
            warn_of_failure(
                f"The estimate is infinite for {listing(lost)}, as when its carriers have no "
                "events, so it gets no weight though it stands out. See tests_."
            )

    def _weights_ignore_units(self) -> bool:
        """Whether the weights are z statistics, which do not change with a column's units."""
        return self.weights == "z" or (self.weights is None and self.test == "score")

    def _method_sentence(self) -> str:
        """The sentence that describes this fit in a report's methods, with its citation."""
        test = "Wald" if self.test == "wald" else "score"
        allowing = ", allowing for the clinical factors," if self._adjusted else ""
        return (
            f"Covariates with P < {self.threshold_:g} in a Cox {test} test of each{allowing} were "
            f"summed into a compound covariate {CITE['compound']}."
        )

    def _frozen(self) -> dict[str, Any]:
        """Settings that refit at the chosen threshold, with no folds or permutations."""
        return {"threshold": self.threshold_, "cv": None, "n_permutations": 0}

    def _cross_validate(self, selection: GeneSelection, rng: np.random.Generator) -> Floats:
        """Three rows by threshold: the cross-validated likelihood, then RCVL1 and RCVL2.

        RCVL1 takes the genes and their weights from all the patients, and RCVL2 only the genes.
        All are NaN if `cv` is None. Also sets `null_cvl_` and the ``folds_untested`` of
        `tests_`.
        """
        if self.cv is None:
            self.null_cvl_ = np.nan
            return np.full((3, len(selection.thresholds)), np.nan)

        trains = list(make_folds(self.cv, selection.sets, rng).train)
        task = partial(fold_terms, selection)
        folds = parallel_results(task, trains, label="Folds", **self._workers())
        terms, untested, separated = zip(*folds, strict=True)
        self.null_cvl_ = null_cvl(selection, trains)
        self.tests_["folds_untested"] = np.sum(untested, axis=0)
        if any(separated):
            warn(
                f"In {sum(separated)} folds a compound covariate orders the training events "
                "perfectly, and the null model stands in for it. There are too few events "
                "to rely on cvl_."
            )
        return np.asarray(np.sum(terms, axis=0))

    def _permuted_count(self, selection: GeneSelection, rng: np.random.Generator) -> Floats:
        """The mean number of genes that pass each threshold once the patients are shuffled."""
        if not self.n_permutations:
            return np.full(len(selection.thresholds), np.nan)
        task = partial(false_discoveries, selection)
        counts = resample(task, self.n_permutations, rng, label="Permutations", **self._workers())
        return np.asarray(np.mean(counts, axis=0))

    def _profile(self, selection: GeneSelection) -> pd.DataFrame:
        """The table `cvl_`: likelihoods and false discovery rates, by threshold."""
        rng = generator(self.random_state)
        thresholds = selection.thresholds
        cvl, rcvl1, rcvl2 = self._cross_validate(selection, rng)
        permuted = self._permuted_count(selection, rng)

        n_selected = selection.count(selection.p)
        found = np.where(n_selected > 0, n_selected, np.nan)
        expected = thresholds * np.count_nonzero(~np.isnan(selection.p))
        table = {
            "cvl": cvl,
            "rcvl1": rcvl1,
            "rcvl2": rcvl2,
            "n_selected": n_selected,
            "fdr_formula": np.minimum(expected / found, 1),
            "fdr_permutation": np.minimum(permuted / found, 1),
            "in_control": ~(cvl > np.minimum(rcvl1, rcvl2) + 1e-9),
        }
        return pd.DataFrame(table, index=pd.Index(thresholds, name="threshold"))

    def transform(self, X: Any) -> pd.DataFrame:
        """Keep the selected genes.

        Parameters
        ----------
        X : DataFrame or array

        Returns
        -------
        DataFrame
            Any adjusting columns, then those in `selected_`. If there are none, one column of zeros
            named ``none``, which makes the next step a null model.
        """
        self._check_fitted()
        kept = self.coef_.index.get_indexer([*self._adjusted, *self.selected_])
        design = self._columns.design_part(X, kept)
        index = X.index if isinstance(X, pd.DataFrame) else None
        if not len(kept):
            return pd.DataFrame({"none": np.zeros(len(design))}, index=index)
        return pd.DataFrame(design, index=index, columns=self.coef_.index[kept])

    def fit_transform(self, X: Any, y: Any) -> pd.DataFrame:
        """Fit, and keep the selected genes, as a Pipeline does.

        The next step then sees genes that have seen its patients. It ranks new patients fairly, but
        cannot tune or calibrate itself, and its `predict_survival` warns.

        Parameters
        ----------
        X : DataFrame or array
        y : structured array or DataFrame

        Returns
        -------
        DataFrame
        """
        genes = self.fit(X, y).transform(X)
        genes.attrs[SCREENED] = True
        return genes

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the columns of `transform`.

        Parameters
        ----------
        input_features : ignored

        Returns
        -------
        ndarray
        """
        self._check_fitted()
        names = [*self._adjusted, *self.selected_] or ["none"]
        return pd.Index(names, tupleize_cols=False).to_numpy(dtype=object)

    def summary(self) -> pd.DataFrame:
        """Any adjusting columns, then the genes by P value: weights (``coef``) and tests.

        It is headed by how many of the genes chance alone would give. ``expected_false`` is how
        many genes with no effect would be as strong as this one. Of those marked ``stands_out``, at
        most a tenth are expected to have no effect.
        """
        self._check_fitted()
        names = [*self._adjusted, *self.selected_]
        table = pd.concat([self.coef_.loc[names], self.tests_.reindex(names)], axis=1)
        return self._with_noise(table)

    def plot(self) -> "Figure":
        """Draw the volcano plot, beside the CVL profile if the threshold was tuned."""
        from survkit.compound._plots import main_figure, plot_cvl, plot_volcano

        self._check_fitted()
        return main_figure(self, plot_volcano, plot_cvl if len(self.cvl_) > 1 else None)
