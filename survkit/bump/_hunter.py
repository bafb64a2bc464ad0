"""The bump hunting estimator."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from survkit._base import FindsRules, Prognostic, Sought
from survkit._runtime._resample import generator, permutation_p, resample
from survkit._support._errors import check_count, warn
from survkit._support._types import Floats, Ints, Names, Seed, Ties
from survkit.bump import _tables
from survkit.bump._edges import box_edges
from survkit.bump._measure import INFINITE, LRT, SIGNED_LRT, SUPPORT
from survkit.bump._search import BoxSearch, Peeling, finite_mean
from survkit.bump._settings import check_settings
from survkit.bump._shape import shape_p
from survkit.core._rule import Rule
from survkit.data._sample import Sample

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A log-rank chi-square that peeling is unlikely to reach in noise.
_BEYOND_CHANCE = 25.0


class BumpHunter(FindsRules, Prognostic):
    """Find a box of patients at extreme risk, by peeling the others away.

    Parameters
    ----------
    peel_by : {"lrt", "chs", "lhr"}
        What a peel tries to raise: the log-rank statistic, the cumulative hazard summary or the
        log hazard ratio.
    tune_by : {"lrt", "cer", "lhr"}
        What chooses the number of steps; "cer" is the concordance error rate.
    peel_fraction : float
        The share of the box that a step removes, up to 0.5.
    min_support : float
        The smallest box, as a share of all rows.
    directions : "both", "auto" or mapping
        "auto" peels each covariate from one end, chosen in each fold by its score test.
        ``{column: +1}`` keeps that column's high values and -1 its low ones; columns left out
        are peeled from both ends. A categorical loses one level at a time.
    risk : {"high", "low"}
    refine : bool
        From each peeled box, and from the best of a scan, move each face to its best cut and drop
        faces that do not pay for themselves.
    n_boxes : int
        The most boxes to find. Each is hunted among the rows that the earlier ones left.
    cv : int, splitter, list of (train, test), or None
        None chooses the step on the training data, which flatters it.
    technique : {"combined", "averaged"}
        Pool the held-out rows and measure once, or measure each fold and average.
    n_repeats : int
        Cross-validations to average. A list of folds is run once.
    one_se : bool
        Take the first step within one standard deviation, over the repeats, of the best.
    n_permutations : int
        Null draws for `p_value_` and `p_shape_`.
    primsrc_compatible : bool
        Follow the R package PRIMsrc, which reproduces the paper but finds worse boxes. There is no
        refinement, and a direction not given is chosen on all rows unless ``directions="auto"``.
        It refuses delayed entry, strata and `adjust`.
    max_covariates : "auto", int or None
        Keep this many covariates, by score test, in each fold. "auto" keeps n / log(n) if p > n.
    horizon : float, optional
        The time of the end point ``efp``; by default the median follow-up.
    probability : float
        The survival probability of the end point ``eft``.
    adjust : sequence of column names
        Columns that every comparison allows for, and that appear in no box.
    splines : "auto" or sequence of column names
        Those of the adjusting columns that enter as restricted cubic splines. "auto" takes each
        whose effect bends enough to mislead, and says so.
    ties : {"efron", "breslow"}
    random_state : int, optional
    n_jobs : int, optional
    progress : bool

    Attributes
    ----------
    rule_ : Rule or None
        The first box: step `n_steps_` of the path on all rows, refined. None if none holds up.
    rules_ : list of Rule
    n_steps_ : int
    trajectory_ : DataFrame
        The unrefined path on all rows, by step from 0: ``covariate keeps cut n events``, then the
        end points ``support z lrt lhr cer meft mefp efp eft``.
    profile_ : DataFrame or None
        The same end points, held out and with refinement, by step; each has an ``_sd`` over the
        repeats. ``covariate`` is the one peeled most often, ``lhr_infinite`` the share of
        estimates left out of ``lhr``, and ``p_value`` the step's own permutation P, which is
        computed when the table is first read.
    cv_box_ : DataFrame or None
        By step and covariate: ``lower lower_sd upper upper_sd``.
    cv_membership_ : DataFrame or None
        For each patient and step, the share of the repeats that put her in the box when held out.
    usage_ : DataFrame or None
        By step, the share of the folds that peel each covariate.
    p_value_ : float or None
        Does any box differ from the rest, in the direction of `risk`? It comes from a scan of the
        boxes on one or two covariates, and does not vouch for each face of `rule_`. In the
        compatible mode it is the paper's test, which varies widely with the seed.
    p_shape_ : float or None
        Threshold or slope? Its null is that each covariate's effect is a smooth curve, and that the
        effects add. Unless it is small, `rule_` is only a convenient way to divide a slope. It is
        computed when first read.
    edges_ : DataFrame
        One row a numeric condition of `rule_`: its ``covariate`` and ``cut``, and the 95% range
        from ``lower`` to ``upper`` in which a true threshold lies, with the other conditions held.
        A range that reaches the end of the data says that the condition may not be needed.

    References
    ----------
    Dazard JE, Choe M, LeBlanc M, Rao JS (2015). Cross-validation and peeling strategies for
    survival bump hunting using recursive peeling methods. arXiv:1501.03856.

    Friedman J, Fisher N (1999). Bump hunting in high-dimensional data. Stat Comput 9:123-143.

    Hansen BE (2000). Sample splitting and threshold estimation. Econometrica 68:575-603.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_wihs("paper")
    >>> hunter = survkit.BumpHunter(n_permutations=99, random_state=0).fit(data.X, data.y)
    >>> hunter.rule_.covariates, hunter.p_value_
    (['cd4'], 0.01)
    """

    _indicators = False
    _adjusts_by = "adjust"
    _question = "box"
    _saved = ("n_steps_", "p_value_", "p_shape_")
    # The number of draws for `p_shape_`, and their seed.
    _shape_draws: tuple[int, int] | None = None

    def __init__(
        self,
        *,
        peel_by: Literal["lrt", "chs", "lhr"] = "lrt",
        tune_by: Literal["lrt", "cer", "lhr"] = "lrt",
        peel_fraction: float = 0.1,
        min_support: float = 0.05,
        directions: Literal["both", "auto"] | Mapping[Any, int] = "both",
        risk: Literal["high", "low"] = "high",
        refine: bool = True,
        n_boxes: int = 1,
        cv: Any = 5,
        technique: Literal["combined", "averaged"] = "combined",
        n_repeats: int = 20,
        one_se: bool = False,
        n_permutations: int = 0,
        primsrc_compatible: bool = False,
        max_covariates: Literal["auto"] | int | None = "auto",
        horizon: float | None = None,
        probability: float = 0.5,
        adjust: Names = (),
        splines: Names = "auto",
        ties: Ties = "efron",
        random_state: Seed = None,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> None:
        self.peel_by = peel_by
        self.tune_by = tune_by
        self.peel_fraction = peel_fraction
        self.min_support = min_support
        self.directions = directions
        self.risk = risk
        self.refine = refine
        self.n_boxes = n_boxes
        self.cv = cv
        self.technique = technique
        self.n_repeats = n_repeats
        self.one_se = one_se
        self.n_permutations = n_permutations
        self.primsrc_compatible = primsrc_compatible
        self.max_covariates = max_covariates
        self.horizon = horizon
        self.probability = probability
        self.adjust = adjust
        self.splines = splines
        self.ties = ties
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def _fit(self, sample: Sample) -> None:
        """Peel on all rows, choose the number of steps, collect the boxes and run the test."""
        search = self._search = check_settings(self, sample)
        self._sign = int(search.sign)
        rng = generator(self.random_state)
        self._path = search.whole(refined=False)
        self.trajectory_ = _tables.trajectory(search, self._path)

        whole, runs, self._criterion, self.n_steps_ = self._tune(search, rng)
        self._whole = whole
        self._profile = self.profile_ = self.cv_box_ = self.cv_membership_ = self.usage_ = None
        self.p_value_: float | None = None
        if search.cv is not None:
            self._report(search, runs, sample.index)
        self._cover(search, whole, rng)

        self._shape_draws = None
        if self.n_permutations:
            self._test(search, runs, rng)
            self._shape_draws = (self.n_permutations, int(rng.integers(2**63)))

    @cached_property
    def p_shape_(self) -> float | None:
        """The P value of a smooth additive model, against a box that stands out from it."""
        search = self._search
        if self._shape_draws is None:
            return None
        count, seed = self._shape_draws
        return shape_p(search, count, np.random.default_rng(seed), **self._workers())

    @cached_property
    def edges_(self) -> pd.DataFrame:
        """The 95% range of each numeric cut of `rule_`."""
        return box_edges(self._search, self.rule_, self._inside)

    def _sought(self) -> Sought:
        """Describe this search and its test, for power simulations and reports.

        `faster_same_test` holds settings that save time and leave that test as it is.
        """
        # PRIMsrc's test repeats the cross-validation, so that cannot be switched off.
        faster_same_test = (
            {} if self.primsrc_compatible else {"cv": None, "refine": False, "n_boxes": 1}
        )
        directions = self.directions if isinstance(self.directions, Mapping) else {}
        sign = 1 if self.risk == "high" else -1
        return Sought(
            "box", "p_value_", faster_same_test=faster_same_test, sign=sign, directions=directions
        )

    def _tune(
        self, search: BoxSearch, rng: np.random.Generator
    ) -> tuple[Peeling, list[Peeling], Floats, int]:
        """Choose the number of peeling steps, by cross-validation if `cv` is set.

        Returns the peeling of all rows, the repeated cross-validations (or that peeling alone),
        their tuning criterion (repeat, step), and the chosen step.
        """
        whole = search.whole(refined=search.refine)
        runs = [whole]
        workers = self._workers()
        if search.cv is not None:
            count = 1 if isinstance(search.cv, list | tuple) else self.n_repeats
            runs = resample(search.cross_validate, count, rng, label="Cross-validation", **workers)
        points = _tables.stack([run.points for run in runs], _tables.common_length(runs))
        criterion = search.criterion(points)
        mean = finite_mean(criterion)[: len(whole.points)]
        if search.compatible and search.cv is None:
            step = len(mean) - 1
        else:
            step = int(search.best_step(mean))
        if self.one_se and len(runs) < 2:
            advice = "one_se had no effect: it needs a number of folds in cv, and n_repeats > 1."
            warn(advice)
        elif self.one_se and step:
            floor = mean[step] - np.nan_to_num(_tables.finite_sd(criterion)[step])
            step = 1 + int(np.argmax(mean[1:] >= floor))
        return whole, runs, criterion, _last_finite_step(search, whole, step)

    def _report(self, search: BoxSearch, runs: list[Peeling], index: pd.Index | None) -> None:
        """Set the tables that come from the cross-validations in `runs`."""
        self.usage_ = _tables.usage(search, runs)
        self._profile = self.profile_ = _tables.profile(search, runs, self.usage_)
        self.cv_box_ = _tables.box(search, runs)
        shares = search.sets.unsort(_tables.membership(runs).T)
        self.cv_membership_ = pd.DataFrame(shares, index=index).rename_axis(columns="step")

    def _cover(self, search: BoxSearch, whole: Peeling, rng: np.random.Generator) -> None:
        """Set `rules_` and `rule_`: the chosen box, then up to `n_boxes` - 1 more.

        Each further box comes from a new search among the rows outside the earlier ones.
        """
        self.rules_: list[Rule] = []
        self._inside = whole.inside[self.n_steps_] & bool(self.n_steps_)
        boxes: list[Any] = []
        step = self.n_steps_
        sets = search.sets
        while step:
            rule = search.box_axes.rule(whole.axes, whole.cuts[0, step])
            if not rule:
                break
            inside = whole.inside[step]
            # The best of what is left may be no more extreme than the cohort as a whole.
            if boxes and not search.stands_out(inside):
                break
            self.rules_.append(rule)
            boxes.append(_tables.box_row(search, whole, step, rule))
            search = replace(search, present=search.present & ~inside)
            if len(boxes) == self.n_boxes or not (search.present & sets.event).any():
                break
            whole, _, _, step = self._tune(search, rng)
        self.rule_ = self.rules_[0] if self.rules_ else None
        self._boxes = boxes or [_tables.NO_BOX]

    def _test(self, search: BoxSearch, runs: list[Peeling], rng: np.random.Generator) -> None:
        """Set `p_value_`, from the scan or by PRIMsrc's test, and each step's P in `profile_`."""
        count = self.n_permutations
        options = self._workers()
        # PRIMsrc's test repeats the cross-validation for each shuffle, as each step's own P does.
        task = partial(search.permuted, runs[0].setup)

        def shuffles(rng: np.random.Generator) -> list[Floats]:
            return resample(task, count, rng, label="Permutations", **options)

        if not search.compatible:
            scanning, shuffling = map(np.random.default_rng, rng.integers(2**63, size=2))
            self.p_value_ = search.scan_p(count, scanning, **options)
            profile = self._profile
            if profile is not None:
                self._defer(
                    "profile_",
                    lambda: _tables.with_p_values(profile, runs, shuffles(deepcopy(shuffling))),
                )
            return

        null = shuffles(rng)
        tables = [runs[0].points, *null]
        points = _tables.stack(tables, max(map(len, tables)))
        steps = search.best_step(search.criterion(points))
        chosen = points[np.arange(len(points)), steps, SIGNED_LRT]
        self.p_value_ = float(permutation_p(chosen[0], chosen[1:]))
        if self._profile is not None:
            self.profile_ = _tables.with_p_values(self._profile, runs, null)

    def predict(self, X: Any) -> Ints:
        """Say who is in a box.

        Parameters
        ----------
        X : DataFrame or array
            Columns are matched by name.

        Returns
        -------
        ndarray
            1 inside any of `rules_`, else 0. With ``risk="low"``, 1 marks the safer patients.
        """
        self._check_fitted()
        return self._columns.members(X, self.rules_)

    def _risk(self, X: Any) -> Ints:
        """A 0/1 risk score: 1 inside the boxes, or outside them if ``risk="low"``."""
        inside = self.predict(X)
        return inside if self._sign > 0 else 1 - inside

    @property
    def _rules(self) -> list[Rule]:
        return self.rules_

    def _restore(self, rules: list[Rule], sign: int) -> None:
        """Set the boxes' rules and the direction of risk, when a saved model is loaded."""
        super()._restore(rules, sign)
        self.rules_ = rules

    def rule_at(self, step: int) -> Rule:
        """The unrefined box at one step of `trajectory_`.

        Parameters
        ----------
        step : int

        Returns
        -------
        Rule
        """
        self._check_fitted()
        check_count("step", step, 0, len(self.trajectory_) - 1)
        return self._search.box_axes.rule(self._path.axes, self._path.cuts[0, step]) or Rule()

    def summary(self) -> pd.DataFrame:
        """The boxes found.

        Returns
        -------
        DataFrame
            One row a box, measured on the training rows that earlier boxes left, which flatters
            it. The first also has the held-out ``cv_lrt`` and ``cv_lhr``, ``p_value`` and
            ``p_shape``.
        """
        self._check_fitted()
        table = pd.DataFrame(self._boxes, index=pd.RangeIndex(1, len(self._boxes) + 1, name="box"))
        if self._profile is not None and self.rule_ is not None:
            table.loc[1, ["cv_lrt", "cv_lhr"]] = list(
                self._profile.loc[self.n_steps_, ["lrt", "lhr"]]
            )
        if self.p_value_ is not None:
            table.loc[1, "p_value"] = self.p_value_
        if self.p_shape_ is not None:
            table.loc[1, "p_shape"] = self.p_shape_
        return table

    def plot(self) -> "Figure":
        """Draw the tuning profile, the box over a scatter, and its survival curves.

        Returns
        -------
        Figure
        """
        from survkit.bump._plots import overview

        self._check_fitted()
        return overview(self)


def _last_finite_step(search: BoxSearch, whole: Peeling, step: int) -> int:
    """The last step, up to `step`, whose box has a finite hazard ratio.

    Passing over an infinite one raises a warning, unless chance could well explain it.
    """
    if not whole.points[step, INFINITE]:
        return step
    # A few patients without events can be peeled from any data, which needs no alarm.
    if whole.points[step, SUPPORT] <= 0.5 or whole.points[step, LRT] > _BEYOND_CHANCE:
        warn(
            f"The box {search.box_axes.rule(whole.axes, whole.cuts[0, step])} has an "
            "infinite hazard ratio (perfect separation), so it was passed over. Check "
            "whether a column leaks the outcome, or raise min_support."
        )
    return int(np.flatnonzero(whole.points[:step, INFINITE] == 0)[-1])
