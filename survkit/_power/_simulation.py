"""The power of an estimator and its test, on one study's own patients."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binomtest
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from survkit._base import Estimator, Sought
from survkit._imputer import Imputer
from survkit._pipelines import parts_of
from survkit._power._cohort import Cohort
from survkit._power._effects import N_ACTIVE, Group, Slopes, draw_groups, draw_slopes
from survkit._runtime._resample import generator, resample
from survkit._support._errors import (
    QUIET,
    REFITTING,
    DataError,
    candidates,
    check_count,
    check_estimator,
    check_number,
    counted,
    switched_on,
    warn,
)
from survkit._support._types import Floats, Seed
from survkit.baselines import CoxRegression
from survkit.data._filled import unmarked, with_gaps
from survkit.evaluate._predictions import Validation
from survkit.evaluate._validate import holds_up
from survkit.files._data import SurvivalData

_LEVEL = 0.05
# More null draws than this would hardly raise a test's power.
_DRAWS = 199
_FOLDS = 5


@dataclass(frozen=True)
class Study:
    """A power simulation: an estimator, its patients, and the effects that may be simulated."""

    estimator: Any
    # The attribute with the estimator's own P value. None if it has no test, or is inside a
    # Pipeline or a search; it is then judged on held-out patients.
    test: str | None
    sought: Sought
    cohort: Cohort
    adjusting: list[Any]
    # The covariates that may have an effect, and for a rule, the groups to choose among.
    names: list[Any]
    groups: list[Group]

    @classmethod
    def of(
        cls, estimator: Any, data: SurvivalData, share: float, n_sets: int, rng: np.random.Generator
    ) -> "Study":
        """Check that the estimator can be tested on these data, and prepare the simulation.

        If it searches for a group, up to `n_sets` true groups are drawn, each of about `share`
        of the patients.
        """
        estimator = _without_imputer(estimator)
        last = parts_of(estimator).last
        sought = last._sought() if isinstance(last, Estimator) else Sought()
        test = sought.test if last is estimator else None
        if sought.kind == "subgroup":
            _check_trial(last, test, data)
        named = last._adjusting_names if isinstance(last, Estimator) else []
        adjusting = [name for name in named if name in data.X.columns]
        data = data._complete_in([name for name in adjusting if with_gaps(data.X)[name].hasnans])
        X = _filled(data.X).reset_index(drop=True)
        treatment = data.treatment if sought.kind == "subgroup" else None
        names = _free_covariates(X, sought, adjusting)
        with switched_on(QUIET):
            cohort = Cohort.of(last if adjusting == named else None, X, data.y, treatment)
        groups = []
        if sought.kind != "score":
            groups = draw_groups(X, names, sought, share, n_sets, rng)
        return cls(estimator, test, sought, cohort, adjusting, names, groups)

    def replicate(
        self, ratios: Floats, n: int, draws: int, rng: np.random.Generator
    ) -> list[tuple[bool, float] | DataError]:
        """Draw one effect, and simulate and analyse a study of n at each hazard ratio.

        Each result is whether the effect was detected and its Jaccard overlap with what the
        estimator found, or else the DataError that was raised. `draws` is the number of
        permutations for the estimator's own test.
        """
        effect: Group | Slopes
        if self.groups:
            effect = self.groups[rng.integers(len(self.groups))]
        else:
            effect = draw_slopes(self.cohort.X, self.names, rng)
        results: list[tuple[bool, float] | DataError] = []
        for ratio in ratios:
            try:
                with switched_on(QUIET), switched_on(REFITTING):
                    cohort = self._planted(effect, ratio, n, rng)
                    results.append(self._analysed(cohort, effect, draws, rng))
            except DataError as error:
                results.append(error)
        return results

    def _planted(self, effect: Group | Slopes, ratio: float, n: int, rng: Any) -> Cohort:
        """A simulated cohort of n in which `effect` has this hazard ratio.

        The ratio is inverted if need be to go in the direction that the estimator seeks. In a
        trial the effect is an interaction with the treatment.
        """
        cohort = self.cohort.resized(n, rng)
        exposure = effect.exposure(cohort.X)
        if cohort.treatment is not None:
            # Centred, so that the effect in the trial as a whole stays as it was.
            exposure = (exposure - exposure.mean()) * cohort.treatment
        return cohort.with_effect(self.sought.sign * abs(np.log(ratio)) * exposure, rng)

    def _analysed(
        self, cohort: Cohort, effect: Group | Slopes, draws: int, rng: np.random.Generator
    ) -> tuple[bool, float]:
        """Fit a simulated cohort. Return whether the effect was detected, and the overlap.

        Detection is by the estimator's own test with `draws` permutations, if it has one.
        Otherwise the cross-validated c-index must be clearly above 0.5 or, for an adjusted
        score, above that of the adjusting columns alone. The overlap is Jaccard's index of the
        truth and the finding.
        """
        model = _seeded(self.estimator, rng)
        if self.test is not None:
            model.set_params(n_permutations=draws, **self.sought.faster_same_rule)
        arms = {} if cohort.treatment is None else {"treatment": cohort.treatment}
        model.fit(cohort.X, cohort.y, **arms)
        overlap = effect.overlap(model if self.groups else parts_of(model).last, cohort.X)
        if self.test is not None:
            return bool(getattr(model, self.test) <= _LEVEL), overlap
        job = Validation.check(model, cohort.X, cohort.y, None, None)
        clinic = None
        if self.adjusting and self.sought.kind == "score":
            cox = CoxRegression._like(parts_of(model).last)
            clinic = Validation.check(cox, cohort.X[self.adjusting], cohort.y, None, None)
        return holds_up(job, clinic, _FOLDS, rng), overlap

    def table(
        self, ratios: Floats, n: int, n_sets: int, draws: int, rng: Any, **options: Any
    ) -> pd.DataFrame:
        """Simulate `n_sets` studies of n at each hazard ratio, and return `power`'s table.

        `draws` is the number of permutations in each test. `options` go to `resample`.
        """
        runs = resample(
            partial(self.replicate, ratios, n, draws),
            n_sets,
            rng,
            label="Simulated studies",
            **options,
        )
        errors = [each for run in runs for each in run if isinstance(each, DataError)]
        if len(errors) == n_sets * len(ratios):
            raise errors[0]
        if errors:
            warn(
                f"In {counted(len(errors), 'simulated data set')} the method could not be fitted, "
                f"which counts as finding nothing. The first says: {errors[0]}"
            )
        rows = []
        for results in zip(*runs, strict=True):
            # A fit that failed found nothing, and overlaps nothing.
            pairs = [(False, 0.0) if isinstance(each, DataError) else each for each in results]
            found, overlap = np.transpose(pairs)
            limits = binomtest(int(found.sum()), n_sets).proportion_ci(method="wilson")
            rows.append([found.mean(), *limits, overlap.mean()])
        index = pd.Index(ratios, name="hazard_ratio")
        table = pd.DataFrame(rows, index, ["found", "lower", "upper", "overlap"])
        table.attrs = {"kind": self.sought.kind, "n": n}
        if self.groups:
            shares = [group.exposure(self.cohort.X).mean() for group in self.groups]
            table.attrs["share"] = float(np.mean(shares))
        else:
            table.attrs["n_active"] = min(N_ACTIVE, len(self.names))
        return table


def _without_imputer(estimator: Any) -> Any:
    """The estimator without any `Imputer` step, since simulated data have no missing values."""
    if not isinstance(estimator, Pipeline):
        return estimator
    steps = [(name, step) for name, step in estimator.steps if not isinstance(step, Imputer)]
    return steps[0][1] if len(steps) == 1 else Pipeline(steps)


def _check_trial(last: Any, test: str | None, data: SurvivalData) -> None:
    """Raise DataError unless the subgroup search `last` has a usable test and a treatment.

    `test` names the attribute with its P value, and is None if it is inside a Pipeline or a
    search.
    """
    name = type(last).__name__
    if last._sought().test is None:
        raise DataError(f"{name} has no test, and so no power. Use ForestSearch.")
    if test is None:
        raise DataError(
            f"The test of {name} does not hold inside a Pipeline or a search. Give it alone."
        )
    if data.treatment is None:
        raise DataError(f"{name} needs a treatment. Name its column.")


def _filled(X: pd.DataFrame) -> pd.DataFrame:
    """X with missing values filled once, with a warning, and treated from then on as measured."""
    gaps = with_gaps(X).isna()
    if gaps.any(axis=None):
        warn(
            f"Gaps in {counted(gaps.any().sum(), 'covariate')} were filled before the effect was "
            "planted, as if those values had been measured. The true power is somewhat lower."
        )
        X = Imputer().fit_transform(X)
    return unmarked(X)


def _free_covariates(X: pd.DataFrame, sought: Sought, adjusting: list[Any]) -> list[Any]:
    """The covariates that may get a simulated effect: those searched, and not constant.

    The `adjusting` columns are excluded too, except in a search for a trial's subgroup.
    """
    names = X.columns[(X.iloc[0] != X).any()]
    if sought.covariates is not None:
        names = names[names.isin(sought.covariates)]
    if sought.kind != "subgroup":
        names = names[~names.isin(adjusting)]
    if not len(names):
        raise DataError("No covariate is left to have an effect. Add one that varies.")
    return list(names)


def _seeded(estimator: Any, rng: np.random.Generator) -> Any:
    """A clone with a new random seed, no progress bar and no parallel workers of its own."""
    model = clone(estimator)
    settings = {"random_state": int(rng.integers(2**31)), "progress": False, "n_jobs": None}
    for name in model.get_params():
        own = name.split("__")[-1]
        if own in settings:
            model.set_params(**{name: settings[own]})
    return model


def power(
    estimator: Any,
    data: SurvivalData,
    *,
    hazard_ratios: Sequence[float] = (1, 1.5, 2, 3),
    share: float = 0.2,
    n: int | None = None,
    n_sets: int = 200,
    random_state: Seed = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """How often would this study find an effect, if there were one?

    The patients keep their covariates, arms, strata and entry. An effect of the kind that the
    estimator seeks is planted on covariates drawn at random, and the observed times and events are
    reassigned to the patients under it. So each simulated study has as many events as the real
    one, and none has the real one's own finding.

    - For `BumpHunter`, a group has the hazard ratio against the rest. It is found if ``p_value_``
      is 0.05 or less.
    - For `ForestSearch`, the treatment's hazard ratio in a subgroup is that many times its ratio in
      the rest. It is found if ``p_heterogeneity_`` is 0.05 or less.
    - For a score, three covariates each have the ratio per standard deviation. It is found if the
      held-out c-index of `validate` has its 95% interval above 0.5. With ``adjust`` or
      ``unpenalized``, the gain over those columns alone must have its interval above 0.

    Parameters
    ----------
    estimator : estimator
        It is cloned, and fitted with all of its tuning. If that will take more than ten minutes,
        a warning gives the time after the first few sets.
    data : SurvivalData
    hazard_ratios : sequence of float
        The effect always has the direction sought, so 2 and 0.5 mean the same. Where events
        compete, these are cause-specific ratios.
    share : float
        The part of the patients who are in the group or subgroup. It has one or two conditions.
    n : int, optional
        The patients of a planned study, who are copies of these. By default, as many as these.
    n_sets : int
        Simulated studies at each ratio.
    random_state : int, optional
    n_jobs : int, optional
        Processes. Inside ``joblib.parallel_config("dask")`` the sets go to the cluster.
    progress : bool

    Returns
    -------
    DataFrame
        By hazard ratio: the share of the studies that ``found`` it, with 95% limits ``lower`` and
        ``upper`` for the simulation's own error. ``overlap`` is the mean Jaccard index between what
        was planted and what the estimator returned, whatever its test said: of patients for a rule,
        and of covariates for a score. `plot_power` draws the table.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_veteran()
    >>> hunter = survkit.BumpHunter(cv=None)
    >>> table = survkit.power(hunter, data, hazard_ratios=[1, 8], n_sets=20, random_state=0)
    >>> (table["found"] > 0.5).tolist()
    [False, True]
    """
    check_estimator(estimator)
    if not isinstance(data, SurvivalData):
        raise DataError("data must be a SurvivalData, from survkit.read or from_frame.")
    ratios = candidates("hazard_ratios", hazard_ratios, 0.001, 1000)
    check_number("share", share, 0, 1, ends="()")
    check_count("n_sets", n_sets, 1)
    rng = generator(random_state)
    study = Study.of(estimator, data, share, n_sets, rng)
    size = len(study.cohort.y) if n is None else check_count("n", n, 10)
    options = {"n_jobs": n_jobs, "progress": progress, "processes": True, "batch_size": 1}
    return study.table(ratios, size, n_sets, _DRAWS, rng, **options)
