"""A finished analysis, in words and as a page."""

import os
import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

import survkit
from survkit._base import SubgroupEstimator
from survkit._pickles import Stamped
from survkit.core._errors import DataWarning, counted
from survkit.core._types import Array
from survkit.core._write import write
from survkit.files._data import SurvivalData
from survkit.report import _box, _factors, _groups, _methods, _page, _patients, _score, _trial
from survkit.report._finding import Case, Finding, Table


def _is_trial(case: Case) -> bool:
    return isinstance(case.fit.last, SubgroupEstimator)


def _answer(case: Case) -> Finding:
    """Ask the question that the method answers."""
    if case.model is None:
        return _groups.find(case)
    last = case.fit.last
    if _is_trial(case):
        return _trial.find(case)
    if isinstance(last, survkit.BumpHunter):
        return _box.find(case)
    # After a step that has seen the outcomes, only the held-out check means anything.
    if isinstance(last, survkit.baselines.CoxRegression) and case.fit.is_blind:
        return _factors.find(case)
    if isinstance(last, survkit.CopulaCox) and case.fit.is_blind and last.sensitivity_ is not None:
        return _factors.find_under_dropout(case)
    return _score.find(case)


@dataclass(repr=False, eq=False)
class Report(Stamped):
    """A result beside its check, for a clinician to read. `analyse` or `compare_groups` makes one.

    Attributes
    ----------
    conclusion : str
        What was found, in how many patients, its size, and whether it survived the check.
    methods : str
        A paragraph with citations, for a paper.
    tables : dict of str to DataFrame
        The page's tables, whole and unrounded, by title.
    data : SurvivalData
    model : estimator or None
        Fitted to all the rows. If gaps were filled, a Pipeline that starts with the `Imputer`.
    check : DataFrame or None
        The table of `survkit.validate` or, for a subgroup search, its ``stability_``.
    p_value : float or None
        If permutations were asked for: ``p_heterogeneity_`` for Forest Search, ``p_value_`` for
        bump hunting, and else that of the held-out c-index. For groups, that of their test.
    settings : dict
        Those of the run, such as ``cv``, ``n_permutations`` and ``random_state``.
    warnings : list of str
    code : str
        Python that repeats the run, to print in the page. The workbench fills it in.

    Examples
    --------
    >>> import survkit
    >>> report = survkit.report.analyse(survkit.datasets.load_gbsg(), survkit.CompoundCovariate())
    >>> list(report.check.index)
    ['apparent', 'cross_validated']
    >>> report.conclusion[:51]
    'The model predicts the outcome better than chance, '
    """

    data: SurvivalData
    model: Any
    check: pd.DataFrame | None
    p_value: float | None
    settings: dict[str, Any]
    warnings: list[str]
    code: str = ""
    _high: Array | None = field(default=None, init=False)
    _gain: pd.DataFrame | None = field(default=None, init=False)

    @cached_property
    def _found(self) -> tuple[Case, Finding]:
        results = self.check, self.p_value, self.settings, self._high, self._gain
        case = Case(self.data, self.model, *results)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            finding = _answer(case)
        if self.model is not None and (gaps := self.data.X.isna()).any(axis=None):
            finding.sentences.append(
                f"Gaps were filled in {counted(gaps.any().sum(), 'covariate')}, for "
                f"{counted(gaps.any(axis=1).sum(), 'patient')}, and the intervals do not allow for "
                "that."
            )
        if self.model is not None and case.fit.transforms:
            finding.cautions.append(
                "The method saw transformed covariates. Cuts and weights are turned back into the "
                "original units, except where they are marked as transformed or derived."
            )
        if self.model is not None and self.data.treatment is not None and not _is_trial(case):
            finding.cautions.append(
                "The treatment played no part in this analysis. To allow for it, read its column "
                "as a covariate."
            )
        finding.cautions += [str(each.message) for each in caught]
        return case, finding

    @property
    def _written(self) -> tuple[Case, Finding]:
        case, finding = self._found
        raised = [*finding.cautions, *self.warnings]
        if finding.question == _factors.DROPOUT:
            # This page is the very analysis that such a warning asks for.
            raised = [text for text in raised if "sensitivity_" not in text]
        last = "This is one analysis. If others were tried, the best will look better than it is."
        return case, replace(finding, cautions=[*dict.fromkeys(raised), last])

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        state.pop("_found", None)
        return state

    def __repr__(self) -> str:
        return "\n".join(filter(None, self._written[1].sentences))

    @property
    def conclusion(self) -> str:
        """What was found, and how far to believe it."""
        return " ".join(filter(None, self._written[1].sentences))

    @property
    def methods(self) -> str:
        """A paragraph with citations, for a paper."""
        return _methods.paragraph(*self._written)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The page's tables, by title."""
        case, finding = self._written
        tables: list[Table | None] = [*_patients.account(case, finding.split), *finding.tables]
        tables += [*finding.performance, finding.hazards]
        return {table.title: table.frame.copy() for table in tables if table is not None}

    def to_html(self) -> str:
        """The page: the conclusion, the patients, the results, their checks and the methods.

        Returns
        -------
        str
            It holds its own figures, runs no script and loads nothing.
        """
        return _page.whole(*self._written, _page.body(*self._written, self.code))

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
