"""Fit a method, check it, and keep all that is needed to repeat the run."""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from survkit._basics import plot_kaplan_meier
from survkit.bump import BumpHunter
from survkit.core._errors import DataError, DataWarning, check_count
from survkit.evaluate import validate
from survkit.io._data import SurvivalData
from survkit.io._log import warn
from survkit.report import _html
from survkit.report._export import write

# What a table's columns mean, by a column that only that table has.
_LEGENDS = {
    "meft": "Measured on the patients that chose the box, which flatters it; cv_ marks held-out "
    "values. lrt: log-rank chi-square against the rest. lhr: log hazard ratio. cer: 1 - c-index. "
    "meft, mefp: the box's last follow-up time, and its survival then.",
    "naive_lower": "hr: treated against control. The naive interval ignores the search, so it "
    "flatters the subgroup; hr_corrected needs n_bootstrap, and cv_hr is held out.",
    "c_index": "Apparent: on the patients that the method learned from. Cross-validated: on "
    "patients held out from all of its fitting and tuning. A c-index of 0.5 is chance; logrank is "
    "the chi-square between high and low risk; ibs is the integrated Brier score, lower better.",
    "found": "The search was run again without each fold. found: the share of folds that gave a "
    "subgroup. n, hr: the patients put in it when held out, and their hazard ratio. sensitivity, "
    "ppv, agreement: how well they match the subgroup found on everyone.",
}


@dataclass(repr=False, eq=False)
class Report:
    """A fitted method beside its check. `analyse` makes one.

    Attributes
    ----------
    data : SurvivalData
    model : estimator
        Fitted to all the rows.
    check : DataFrame or None
        The table of `survkit.validate` or, for a subgroup search, its ``stability_``.
    p_value : float or None
        The permutation P, if permutations were asked for.
    settings : dict
        The ``cv``, ``n_permutations`` and ``random_state`` of the run.
    warnings : list of str
    code : str
        Python that repeats the run, to print in the page. The workbench fills it in.

    Examples
    --------
    >>> import survkit
    >>> report = survkit.report.analyse(survkit.datasets.load_gbsg(), survkit.CompoundCovariate())
    >>> list(report.check.index)
    ['apparent', 'cross_validated']
    """

    data: SurvivalData
    model: Any
    check: pd.DataFrame | None
    p_value: float | None
    settings: dict[str, Any]
    warnings: list[str]
    code: str = ""
    _figure: str = field(default="", init=False)

    @property
    def _last(self) -> Any:
        return self.model[-1] if isinstance(self.model, Pipeline) else self.model

    def __repr__(self) -> str:
        return "\n".join(self._findings())

    def _findings(self) -> list[str]:
        model, check, found = self._last, self.check, []
        if hasattr(model, "rule_"):
            rules = getattr(model, "rules_", None) or [model.rule_]
            named = "; or ".join(map(str, rules))
            found.append("No subgroup was found." if model.rule_ is None else f"Found: {named}.")
        elif hasattr(model, "coef_"):
            used = np.count_nonzero(model.coef_)
            found.append(f"The model gives weight to {used:,} of {len(model.coef_):,} columns.")
        if check is not None and "c_index" in check:
            apparent, held_out = check["c_index"]
            found.append(
                f"The c-index is {apparent:.2f} on the patients it learned from, and "
                f"{held_out:.2f} on held-out patients; 0.5 is chance."
            )
        elif check is not None:
            share = check["found"].mean()
            found.append(f"A subgroup was found in {share:.0%} of the cross-validation's folds.")
        if self.p_value is not None:
            count = self.settings["n_permutations"]
            doubt = " Noise alone often does this well." if self.p_value > 0.05 else ""
            found.append(f"The permutation P is {self.p_value:.3g}, from {count} shuffles.{doubt}")
        elif check is None:
            found.append("This was not checked on held-out or shuffled data, so it flatters.")
        return found

    def _result(self) -> str:
        """The part of the page that the workbench also shows."""
        model, check = self._last, self.check
        if not self._figure and hasattr(model, "plot"):
            self._figure = _html.image(model.plot(), "The method's main figure")
        left = right = ""
        if hasattr(model, "summary"):
            summary = model.summary()
            # A subgroup is a row or two of many measures, which fits better turned round.
            turned = hasattr(model, "rule_") and len(summary) < summary.shape[1]
            left = _html.text("Result", "h3") + _html.table(summary.T if turned else summary)
            left += _legend(summary)
        if check is not None:
            table = _html.table(check.dropna(axis=1, how="all").T)
            right = _html.text("Check", "h3") + table + _legend(check)
        return (
            "".join(_html.text(sentence) for sentence in self._findings())
            + "".join(_html.text(message, style="warning") for message in self.warnings)
            + _html.beside(left, right)
            + self._figure
        )

    def to_html(self) -> str:
        """The page: result and check, data, settings, seed and versions.

        Returns
        -------
        str
            It holds its own figures, runs no script and loads nothing.
        """
        data, arms = self.data, None
        if data.treatment is not None:
            arms = np.where(data.treatment, "Treated", "Control")
        curves = _html.image(plot_kaplan_meier(data.y, arms).figure, "Kaplan-Meier curves")
        about = _html.text(data.description) + _html.facts(data._facts())
        own = self.model.get_params(deep=False)
        settings = {name: repr(value) for name, value in own.items() if name != "progress"}
        run = {"Seed": self.settings["random_state"], "Folds": self.settings["cv"]}
        run["Permutations"] = self.settings["n_permutations"]
        sections = {
            "": self._result(),
            "Data": _html.beside(about, curves) + _html.table(_covariates(data.X)),
            "Settings": _html.beside(
                _html.text(type(self.model).__name__, "h3") + _html.facts(settings.items()),
                _html.text("Run", "h3")
                + _html.facts(run.items())
                + _html.text("Versions", "h3")
                + _html.facts(_html.versions().items()),
            ),
        }
        if self.code:
            sections["To repeat this run"] = _html.text(self.code, "pre")
        return _html.page(f"{type(self._last).__name__} report", sections)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the page to a file.

        Parameters
        ----------
        path : str or Path
            Ends in ``.html``.
        overwrite : bool
            Without it, a file that exists is refused.

        Returns
        -------
        Path
        """
        return write(path, (".html", ".htm"), self.to_html().encode("utf-8", "replace"), overwrite)


def _legend(table: pd.DataFrame) -> str:
    return "".join(_html.text(words) for column, words in _LEGENDS.items() if column in table)


def _covariates(X: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame(index=X.columns, columns=["min", "median", "max", "counts"], dtype=object)
    for j, (_, column) in enumerate(X.iloc[:, : _html.MAX_ROWS].items()):
        if column.dtype.kind in "biuf":
            table.iloc[j, :3] = np.quantile(column.astype(float), [0, 0.5, 1])
        else:
            counts = column.value_counts(sort=False)
            table.iloc[j, 3] = "; ".join(f"{level}: {n}" for level, n in counts.items())
    return table.dropna(axis=1, how="all").rename_axis("covariate")


def analyse(
    data: SurvivalData,
    estimator: Any,
    *,
    cv: Any = 5,
    n_permutations: int = 0,
    random_state: int | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Report:
    """Fit a method and check it on held-out and shuffled data, ready to save as a page.

    A prognostic method is checked by `survkit.validate`, and a search for a treatment's subgroup
    by its own cross-validation. Bump hunting and Forest Search run their own permutation tests.

    Parameters
    ----------
    data : SurvivalData
    estimator : estimator
        It is cloned, so the one given stays as it is.
    cv : int, splitter or list of (train, test)
        The folds of the check.
    n_permutations : int
        Shuffles for a permutation P. Each repeats the whole method.
    random_state : int, optional
        Seeds the check, and an estimator that has no seed of its own. By default the estimator's
        seed, or else one that is drawn. Either way the page records it.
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
    report = run(data, estimator, cv, n_permutations, random_state, n_jobs, progress)
    for message in report.warnings:
        warn(message)
    return report


def run(
    data: SurvivalData,
    estimator: Any,
    cv: Any,
    n_permutations: int,
    random_state: int | None,
    n_jobs: int | None = None,
    progress: bool = False,
    tell: Callable[[str], None] = lambda _: None,
) -> Report:
    """`analyse`, keeping warnings in the report alone, and telling which stage has begun."""
    if not isinstance(data, SurvivalData):
        raise DataError("data must be a SurvivalData, from survkit.read or from_frame.")
    if isinstance(estimator, type) or not hasattr(estimator, "get_params"):
        raise DataError("estimator must be a method with its settings, as survkit.BumpHunter().")
    if not data.X.shape[1]:
        raise DataError("The data have no covariates. Choose at least one.")
    check_count("n_permutations", n_permutations)
    seed = _seed(estimator, random_state)
    treats = has_fit_parameter(estimator, "treatment")
    own = estimator.get_params()
    tests_itself = (treats or isinstance(estimator, BumpHunter)) and "n_permutations" in own
    if treats and data.treatment is None:
        raise DataError(f"{type(estimator).__name__} needs a treatment. Name its column.")
    if treats and n_permutations and not tests_itself:
        raise DataError(f"{type(estimator).__name__} has no permutation test. Ask for none.")
    unseeded = {name: seed for name in own if name.endswith("random_state") and own[name] is None}
    plain = _with(clone(estimator).set_params(**unseeded), progress=False)
    model = _with(plain, progress=progress, n_jobs=own.get("n_jobs") or n_jobs)
    if tests_itself:
        n_permutations = n_permutations or model.n_permutations
        model, plain = _with(model, n_permutations=n_permutations), _with(plain, n_permutations=0)
    tell("Fitting")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        if treats:
            if tests_itself:
                cv = model.cv = cv if model.cv is None else model.cv
            model.fit(data.X, data.y, treatment=data.treatment)
            check = getattr(model, "stability_", None)
        else:
            model.fit(data.X, data.y)
        in_fit = len(caught)
        if not treats:
            tell("Checking on held-out patients")
            check = validate(
                plain,
                data.X,
                data.y,
                cv=cv,
                n_permutations=0 if tests_itself else n_permutations,
                random_state=seed,
                n_jobs=n_jobs,
                progress=progress,
            )
    p_value = None
    if n_permutations:
        p_value = float(model.p_value_ if tests_itself else check["p_value"].iloc[1])  # type: ignore[index]
    messages = list(dict.fromkeys(str(each.message) for each in caught[:in_fit]))
    later = [text for each in caught[in_fit:] if (text := str(each.message)) not in messages]
    if later:
        messages.append(f"The check's refits warned {len(later)} times, first: {later[0]}")
    settings = {"cv": cv, "n_permutations": n_permutations, "random_state": seed}
    return Report(data, model, check, p_value, settings, messages)


def _seed(estimator: Any, given: int | None) -> int:
    seed = estimator.get_params().get("random_state") if given is None else given
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    return check_count("random_state", seed)


def _with(estimator: Any, **settings: Any) -> Any:
    """A clone with those of the settings that it has."""
    own = estimator.get_params()
    return clone(estimator).set_params(**{k: v for k, v in settings.items() if k in own})
