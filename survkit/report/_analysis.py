"""The ways to make a report: of a method with its check, and of a few groups."""

from collections.abc import Callable, Hashable
from typing import Any

from sklearn.base import clone

from survkit._support._errors import FAILED, DataError, collected_warnings, warn
from survkit.files._data import SurvivalData
from survkit.report._groups import by_incidence, groups_of, p_between
from survkit.report._plan import Plan
from survkit.report._report import Report


def analyse(
    data: SurvivalData,
    estimator: Any,
    *,
    cv: Any = 5,
    n_permutations: int = 0,
    random_state: int | None = None,
    time_unit: str | None = None,
    event_name: str | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Report:
    """Fit a method and check it on held-out and shuffled data, ready to save as a page.

    A prognostic method is checked by `survkit.validate`, and a search for a treatment's subgroup
    by its own cross-validation. Bump hunting and Forest Search run their own tests. A linear model
    with ``adjust`` or ``unpenalized`` columns is judged by what it adds to a Cox model of those.

    For hazard ratios of a few factors, give ``survkit.baselines.CoxRegression()``. The fit may
    stand in a Pipeline or a search: cuts and weights are reported in the units of `data`.

    If covariates have gaps, an `Imputer` goes in front, and the model is a Pipeline. `validate`
    fits it again in each fold. A method's own resampling works on the one filling. But a patient
    who lacks a column of ``adjust`` or ``unpenalized`` is left out, and the tests and intervals of
    a Cox model come from multiple imputation.

    Parameters
    ----------
    data : SurvivalData
    estimator : estimator
        It is cloned, so the one given stays as it is.
    cv : int, splitter or list of (train, test)
        The folds of the check.
    n_permutations : int
        Null draws for a P value. For `validate`, each repeats the whole method.
    random_state : int, optional
        Seeds the check, and an estimator that has no seed of its own. By default the estimator's
        seed, or else one that is drawn. Either way the page records it.
    time_unit : str, optional
        What to call the unit of time. By default it is taken from the reading of the data.
    event_name : str, optional
        What to call the event, such as "death". By default it is described by its code.
    n_jobs : int, optional
    progress : bool

    Returns
    -------
    Report

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_wihs("paper")
    >>> hunter = survkit.BumpHunter(random_state=0)
    >>> report = survkit.report.analyse(data, hunter, n_permutations=99)
    >>> report.model.rule_.covariates, report.p_value
    (['cd4'], 0.01)
    >>> report.to_html()[:15]
    '<!DOCTYPE html>'
    """
    report = run(
        data,
        estimator,
        cv=cv,
        n_permutations=n_permutations,
        random_state=random_state,
        time_unit=time_unit,
        event_name=event_name,
        n_jobs=n_jobs,
        progress=progress,
    )
    for message in report.warnings:
        warn(message)
    return report


def compare_groups(
    data: SurvivalData,
    by: Hashable = None,
    *,
    time_unit: str | None = None,
    event_name: str | None = None,
) -> Report:
    """Compare a few groups by their curves, a test and hazard ratios, ready to save as a page.

    The test is the log-rank, or Gray's where events compete and nobody enters late.

    Parameters
    ----------
    data : SurvivalData
    by : name, optional
        A covariate with two to six values; by default the treatment. Patients who lack it are left
        out, and counted.
    time_unit, event_name : str, optional
        As in `analyse`.

    Returns
    -------
    Report
        Its ``model`` and ``check`` are None.

    Examples
    --------
    >>> import survkit
    >>> report = survkit.report.compare_groups(survkit.datasets.load_gbsg())
    >>> report.tables["Hazard ratios"].round(2).values.tolist()
    [[0.69, 0.54, 0.89]]
    """
    report = run_groups(data, by, time_unit=time_unit, event_name=event_name)
    for message in report.warnings:
        warn(message)
    return report


def _check_data(data: SurvivalData, **words: str | None) -> dict[str, str]:
    """Check that `data` is a SurvivalData and that each label in `words` is a string or None.

    Return the labels that are not empty.
    """
    if not isinstance(data, SurvivalData):
        raise DataError("data must be a SurvivalData, from survkit.read or from_frame.")
    for name, word in words.items():
        if not isinstance(word, str | None):
            example = "months" if name == "time_unit" else "death"
            raise DataError(f"{name}={word!r} is not a name. Give a word, such as {example!r}.")
    return {name: word for name, word in words.items() if word}


def run_groups(
    data: SurvivalData, by: Hashable, *, time_unit: str | None = None, event_name: str | None = None
) -> Report:
    """Do the work of `compare_groups`, but only store warnings in the report."""
    settings = {"by": by, **_check_data(data, time_unit=time_unit, event_name=event_name)}
    groups = groups_of(data, by)
    known = groups.notna().to_numpy()
    with collected_warnings() as messages:
        p_value = p_between(data.y[known], groups[known], by_incidence(data))
    return Report(data, None, None, p_value, settings, messages)


def run(
    data: SurvivalData,
    estimator: Any,
    *,
    cv: Any,
    n_permutations: int,
    random_state: int | None,
    time_unit: str | None = None,
    event_name: str | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
    tell: Callable[[str], None] = lambda _: None,
) -> Report:
    """Do the work of `analyse`, but only store warnings in the report.

    `tell` is called with the name of each stage as it begins.
    """
    words = _check_data(data, time_unit=time_unit, event_name=event_name)
    plan = Plan.of(data, estimator, cv, n_permutations, random_state)
    workers: dict[str, Any] = {"n_jobs": n_jobs, "progress": progress}
    tell("Fitting")
    with collected_warnings() as of_fit:
        model = plan.fit(**workers)
    with collected_warnings() as of_check:
        check = plan.check(model, tell, **workers)
    settings = {
        "cv": cv if plan.required else plan.cv,
        "n_permutations": plan.n_permutations,
        "random_state": plan.seed,
    }
    messages = _without_repeats(of_fit, of_check)
    report = Report(data, model, check.table, check.p_value, settings | words, messages)
    report._estimator = clone(estimator)
    report._high = check.high
    report._gain = check.gain
    report._required = tuple(plan.required)
    return report


def _without_repeats(of_fit: list[str], of_check: list[str]) -> list[str]:
    """The fit's warnings, and one line for all that the check's refits added."""
    messages = list(dict.fromkeys(of_fit))
    later = [text for text in of_check if text not in messages]
    if later:
        first = next((text for text in later if FAILED in text), later[0])
        messages.append(f"The check's refits warned {len(later)} times, as in: {first}")
    return messages
