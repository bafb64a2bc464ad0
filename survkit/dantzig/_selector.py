"""The Dantzig selector as an estimator."""

import math
from collections.abc import Hashable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from survkit._gene_lists import bounded_list
from survkit._linear import Linear
from survkit._runtime._resample import generator
from survkit._support._citations import CITE
from survkit._support._errors import DataError, check_choice, check_number, is_efron
from survkit._support._types import Bools, Floats, Hazard, Names, Seed, Ties
from survkit.core._folds import make_folds
from survkit.core._noise import STANDS_OUT, NoiseScores
from survkit.core._scaled import warn_of_untried
from survkit.dantzig._path import DantzigPath, Solution, checked_path, warn_unsolved
from survkit.dantzig._tuning import FoldPaths, down_to_noise, generalised_cv, search
from survkit.data._sample import Sample

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EVIDENCE = ["max_score", "lp_gap", "l1", "lasso_l1"]


def _path_table(grid: Floats, solutions: list[Solution], kept: Bools) -> pd.DataFrame:
    """A table by gamma of the number of columns selected, and the checks on the solution.

    `kept` marks the unpenalized columns, which are not counted.
    """
    index = pd.Index(grid, name="gamma")
    status = np.array([each.status for each in solutions])
    table = pd.DataFrame([each.evidence for each in solutions], index, _EVIDENCE, dtype=float)
    counts = pd.Series([np.count_nonzero(each.beta[~kept]) for each in solutions], index, "Int64")
    table.insert(0, "n_selected", counts.where(status == "ok"))
    return table.assign(certified=status == "ok", status=status)


def _with_expected_false(table: pd.DataFrame, betas: Floats, noise: NoiseScores) -> pd.DataFrame:
    """Add the column ``expected_false``: the false selections expected at each gamma.

    It is capped at the number selected, and NaN where there is no certified solution.
    """
    expected = np.full(len(table), np.nan)
    for k in np.flatnonzero(table["certified"]):
        expected[k] = min(noise.expected(table.index[k], betas[k]), table["n_selected"].iloc[k])
    return table.assign(expected_false=expected)


class DantzigCox(Linear):
    """The smallest coefficients that leave every Cox score within gamma of zero.

    It minimises sum(abs(beta)) subject to max(abs(U(beta))) <= gamma, where U is the score divided
    by n and the columns are standardised. The problem is not convex, so the answer is a local
    solution with three certificates: no score exceeds gamma by more than a millionth of it; the
    linear program at the solution cannot lower the norm by more than 0.01%; and the norm is no
    larger than the lasso's at the same gamma.

    Parameters
    ----------
    gamma : "cv", "fdr", "gcv", "theory" or float
        "cv" takes the highest cross-validated likelihood among `gammas`: it predicts best, but
        much of its list is noise. "fdr" takes the longest list in which at most the share `fdr` is
        expected to be noise, which may be empty. "gcv" is the paper's generalised cross-validation,
        which overfits. "theory" is sqrt(log(p) / n), for p penalised columns. 0 is the Cox
        estimate, where that exists.
    fdr : float
        The false discovery rate for ``gamma="fdr"``. A false gene is one that is unrelated to the
        outcome: one that stands in for a true gene is not counted.
    unpenalized : sequence of column names
        Covariates that always stay, with their scores held at zero. A categorical keeps all its
        levels.
    splines : "auto" or sequence of column names
        Those of the unpenalized columns that enter as restricted cubic splines. "auto" takes each
        whose effect bends enough to mislead, and says so.
    gammas : int or sequence of float, optional
        The path, as in `dantzig_path`. By default a fixed gamma is solved alone and tuning takes
        20 values, but "cv" stops once the likelihood is 10 below its best, and goes further while
        it is still rising, and "fdr" steps down until the list is far too noisy. Given values,
        or a count, are all solved.
    cv : int, splitter or list of (train, test)
    hazard : {"cause", "subdistribution"}
        Where y marks competing events: censor them, or fit Fine and Gray's model of the incidence.
    ties : {"efron", "breslow"}
    random_state : int, optional
    n_jobs : int, optional
        Processes for the folds.
    progress : bool

    Attributes
    ----------
    coef_ : Series
    gamma_ : float
    gamma_max_ : float
        The smallest gamma that selects nothing.
    selected_ : list
        The penalised columns whose coefficient is not zero.
    unpenalized_ : list
        The columns that always stay, one for each indicator of a categorical.
    path_ : DataFrame
        By gamma, largest first: ``n_selected``; the certificates' ``max_score``, ``lp_gap``, and
        ``l1`` beside ``lasso_l1``; ``certified``; and ``status``, "ok" or what failed. Tuning adds
        ``cvl``, or ``df`` and ``gcv``. Last is ``expected_false``: how many of the selected
        columns chance alone would give.
    coef_path_, lasso_path_, score_path_ : DataFrame
        By gamma and column: the coefficients, the lasso's, and the scores U.
    scale_ : Series
        The population standard deviations. ``coef_ * scale_`` is the standardised beta.
    status_ : Series
        "ok"; "constant"; "infinite" for a column that separates the events perfectly; or
        "collinear" for an unpenalized column that repeats others. Only "ok" gets a weight.

    References
    ----------
    Antoniadis A, Fryzlewicz P, Letué F (2010). The Dantzig selector in Cox's proportional hazards
    model. Scand J Stat 37:531-552.

    Candès E, Tao T (2007). The Dantzig selector: statistical estimation when p is much larger than
    n. Ann Stat 35:2313-2351.

    Miller RE, Breheny P (2019). Marginal false discovery rate control for likelihood-based
    penalized regression models. Biom J 61:889-901.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_breast()
    >>> model = survkit.DantzigCox(0.3).fit(data.X, data.y)
    >>> model.selected_, bool(model.path_["certified"].all())
    (['AL080059'], True)
    """

    _adjusts_by = "unpenalized"
    _saved = ("selected_", "unpenalized_", "gamma_")

    def __init__(
        self,
        gamma: Literal["cv", "fdr", "gcv", "theory"] | float = "cv",
        *,
        fdr: float = 0.1,
        unpenalized: Sequence[Hashable] = (),
        splines: Names = "auto",
        gammas: int | Sequence[float] | Floats | None = None,
        cv: Any = 5,
        hazard: Hazard = "cause",
        ties: Ties = "efron",
        random_state: Seed = None,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> None:
        self.gamma = gamma
        self.fdr = fdr
        self.unpenalized = unpenalized
        self.splines = splines
        self.gammas = gammas
        self.cv = cv
        self.hazard = hazard
        self.ties = ties
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def _fit(self, sample: Sample) -> None:
        """Solve the path, choose gamma, and store the coefficients and tables."""
        efron = is_efron(self.ties)
        kept = sample.named(self.unpenalized, "unpenalized")
        fixed = self._fixed_gamma(sample, kept)
        fdr = check_number("fdr", self.fdr, 0, 1, ends="()")

        path = checked_path(sample, efron, kept)
        noise = NoiseScores(path.model, kept, path.null, fdr if self.gamma == "fdr" else STANDS_OUT)
        grid, solutions, criteria = self._solve(sample, path, noise, fixed)
        betas = np.array([solution.beta for solution in solutions])
        table = _path_table(grid, solutions, kept).assign(**criteria)
        self._defer("path_", partial(_with_expected_false, table, betas, noise))
        self.gamma_ = self._choose(table, fixed)
        self.gamma_max_ = path.gamma_max
        warn_unsolved(grid, solutions)

        by_gamma = partial(pd.DataFrame, index=table.index, columns=sample.names)
        self.coef_path_ = by_gamma(path.coefficients(betas))
        self.lasso_path_ = by_gamma(path.coefficients(np.array([each.lasso for each in solutions])))
        self.score_path_ = by_gamma(np.array([each.score for each in solutions]))
        self.scale_ = pd.Series(path.model.scale, sample.names, name="scale")
        self.status_ = pd.Series(path.status, sample.names, name="status")

        coef = self.coef_path_.loc[self.gamma_].to_numpy(copy=True)
        self.selected_ = list(sample.names[(coef != 0) & ~kept])
        self.unpenalized_ = list(sample.names[kept])
        self._set_coef(sample, coef, efron, kept)
        if self.gamma_:
            beta = betas[table.index.get_loc(self.gamma_)]
            list_noise = partial(bounded_list, sample.names, noise, beta, self.gamma_)
            self._defer("_list_noise", list_noise)

    def _solve(
        self, sample: Sample, path: DantzigPath, noise: NoiseScores, fixed: float | None
    ) -> tuple[Floats, list[Solution], dict[str, Floats]]:
        """Solve at the gammas that the settings call for.

        Returns the gammas in descending order, their solutions, and any tuning criteria by name
        (``cvl``, or ``df`` and ``gcv``). `fixed` is the gamma set in advance, or None.
        """
        if self.gamma == "fdr" and self.gammas is None:
            solved = down_to_noise(path, noise, self.fdr)
            return np.array(list(solved)), list(solved.values()), {}
        grid = np.unique(path.grid(self.gammas))[::-1]
        criteria = {}
        if fixed is not None:
            grid = np.array([fixed]) if self.gammas is None else np.union1d(grid, [fixed])[::-1]
        elif self.gamma == "fdr":
            # Include the gamma that selects nothing, so that some gamma always meets the rate.
            grid = np.union1d(grid, [path.gamma_max])[::-1]
        elif self.gamma == "cv":
            grid, criteria["cvl"] = self._cross_validate(sample, path, noise.kept, grid)
        solutions = list(path.solve(grid))
        if self.gamma == "gcv":
            pairs = zip(grid, solutions, strict=True)
            rows = [generalised_cv(path.model, gamma, each.beta) for gamma, each in pairs]
            criteria["df"], criteria["gcv"] = np.transpose(rows)
        return grid, solutions, criteria

    def _method_sentence(self) -> str:
        """The sentence that describes this fit in a report's methods, with its citation."""
        aim = f", for a false discovery rate of {self.fdr:g}" if self.gamma == "fdr" else ""
        return (
            "Covariates were selected by the Dantzig selector for the Cox model "
            f"{CITE['dantzig']}, with a bound of {self.gamma_:.3g} on the score{aim}."
        )

    def _frozen(self) -> dict[str, Any] | None:
        """Settings that refit at the chosen gamma without tuning; None if gamma is 0."""
        # With a bound of zero this is ordinary Cox regression, which does no selection.
        return {"gamma": self.gamma_, "gammas": None} if self.gamma_ else None

    def _fixed_gamma(self, sample: Sample, kept: Bools) -> float | None:
        """The gamma that the settings fix in advance; None if it is to be tuned."""
        if np.ndim(self.gamma):
            raise DataError("gamma is one value. To tune over a list, pass it as gammas.")
        if not isinstance(self.gamma, str):
            return check_number("gamma", self.gamma, 0)
        check_choice("gamma", self.gamma, ("cv", "fdr", "gcv", "theory"))
        if self.gamma != "theory":
            return None
        n_penalised = max((~kept).sum(), 1)
        return math.sqrt(math.log(n_penalised) / len(sample.sets))

    def _cross_validate(
        self, sample: Sample, path: DantzigPath, kept: Bools, grid: Floats
    ) -> tuple[Floats, Floats]:
        """The gammas that were cross-validated, and the cross-validated likelihood of each.

        Unless the user set `gammas`, the search may stop before the end of `grid` or go beyond
        it.
        """
        folds = make_folds(self.cv, sample.sets, generator(self.random_state))
        paths = FoldPaths(sample, path.model.efron, kept, folds)
        cvl_at = partial(paths.cvl, self._workers(processes=True))
        return search(grid, cvl_at) if self.gammas is None else (grid, cvl_at(grid))

    def _choose(self, table: pd.DataFrame, fixed: float | None) -> float:
        """The gamma to use, from the table of the path. It must have a certified solution."""
        if fixed is not None:
            status = table["status"][fixed]
            if status != "ok":
                raise DataError(
                    f"gamma={fixed:g} has no certified solution: {status}. Use a larger gamma."
                )
            return fixed
        if self.gamma == "fdr":
            solved = self.path_[table["certified"]]
            is_within_fdr = solved["expected_false"] <= self.fdr * solved["n_selected"]
            sizes = solved["n_selected"][is_within_fdr]
            # Of equally long lists, the one that is shrunk least.
            return float(sizes[::-1].idxmax())
        merit = table["cvl"] if self.gamma == "cv" else -table["gcv"]
        merit = merit.where(table["certified"])
        if merit.isna().all():
            raise DataError("No gamma has a certified solution in every fit. Use larger gammas.")
        warn_of_untried("gamma", table.index, merit.to_numpy())
        return float(merit.idxmax())

    def summary(self) -> pd.DataFrame:
        """The columns in the model: the unpenalized ones, then the rest by size of effect.

        There are no standard errors, because selection and shrinkage would make them wrong.

        Returns
        -------
        DataFrame
            ``coef``, ``coef_per_sd``, the ``score`` U, and whether it is ``unpenalized``.
            ``expected_false`` is how many columns with no effect would be as strong as this one.
            Of those marked ``stands_out``, at most a tenth are expected to have no effect. The
            heading says how many of the selected columns chance alone would give.
        """
        self._check_fitted()
        table = self.coef_.to_frame().assign(
            coef_per_sd=self.coef_ * self.scale_,
            score=self.score_path_.loc[self.gamma_],
            unpenalized=self.coef_.index.isin(self.unpenalized_),
        )
        order = table["coef_per_sd"][self.selected_].abs().sort_values(ascending=False)
        return self._with_noise(table.loc[[*self.unpenalized_, *order.index]])

    def plot(self) -> "Figure":
        """Draw the scores against their band, with the paths and the tuning curve if there are any.

        Returns
        -------
        Figure
        """
        from survkit.dantzig._plots import main_figure

        self._check_fitted()
        return main_figure(self)
