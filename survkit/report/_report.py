"""A finished analysis, in words and as a page."""

import copy
import os
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

import survkit
from survkit._base import Estimator
from survkit._pickles import Stamped
from survkit._support._errors import (
    FAILED,
    QUIET,
    collected_warnings,
    counted,
    plain_value,
    switched_on,
)
from survkit._support._markup import untypeset
from survkit._support._types import Array
from survkit._support._write import write
from survkit.data._filled import with_gaps
from survkit.data._outcome import risk_sets
from survkit.files._data import SurvivalData
from survkit.report import (
    _box,
    _dropout,
    _factors,
    _groups,
    _html,
    _methods,
    _notebook,
    _page,
    _patients,
    _score,
    _trial,
)
from survkit.report._could_have_seen import add_power
from survkit.report._finding import Case, Finding, Table, Verdict, adjusting, joined, when

_QUESTIONS = {
    "trial": _trial.find,
    "box": _box.find,
    "factors": _factors.find,
    "dropout": _dropout.find,
    "score": _score.find,
}


def _question(case: Case) -> str:
    """The key in `_QUESTIONS` of the kind of report that suits the fitted model."""
    question = case.fit.last._question if isinstance(case.fit.last, Estimator) else "score"
    # After a step that has seen the outcomes, only the held-out check means anything.
    if question in ("factors", "dropout") and not case.fit.is_blind:
        return "score"
    return question


def _answer(case: Case) -> Finding:
    """Run the `find` function that suits the case: with no model, the comparison of groups."""
    find = _groups.find if case.model is None else _QUESTIONS[_question(case)]
    return find(case)


def _filled_adjusters(case: Case) -> list[Any]:
    """The user's columns that the model adjusts for, and whose missing values were filled.

    Patients who lack such a column are normally left out. They remain if a pipeline step renamed
    the column, or if the report was saved by an earlier release.
    """
    if case.model is None:
        return []
    names = case.fit.sources(adjusting(case.fit.last))
    return [name for name in names if case.data.X[name].isna().any()]


def _is_cause_specific(finding: Finding, case: Case) -> bool:
    """Whether the conclusion quotes hazard ratios in which a competing event was censored."""
    if "competing" not in risk_sets(case.data.y).designs or finding.template == "score":
        return False
    if case.model is None:
        return not _groups.by_incidence(case.data)
    return bool(case.setting("hazard", "cause") == "cause")


def _is_smallest_possible_p(case: Case) -> bool:
    """Whether the permutation P is at its minimum, 1 / (draws + 1), allowing for rounding."""
    return bool(case.draws and case.p_value and case.p_value < 1.5 / (case.draws + 1))


def _qualify(finding: Finding, case: Case, failures: list[str]) -> None:
    """Downgrade the verdict or add caveats, by the rules that hold for every kind of report.

    A "negative" verdict (nothing was found) becomes inconclusive if part of the fit failed;
    `failures` are the warnings of that. So does a positive one, if missing values were
    filled in a column that the model adjusts for.
    """
    if finding.verdict != "positive":
        finding.found = ()
    if finding.verdict == "negative" and failures:
        cause = failures[0].partition(FAILED)[2].strip()
        size = " ".join(finding.answer[1:])
        finding.doubt(finding.unshown, "part of the fit failed", size, cause, *finding.qualifiers)
    filled = _filled_adjusters(case) if finding.verdict == "positive" else []
    if filled:
        finding.found = ()
        finding.doubt(
            f"the result is not established, among {case.population}",
            f"gaps in {joined(filled)} were filled with one value, which does not adjust for it",
            "Run it again without the patients who lack that.",
        )
    if case.gain is None and _is_smallest_possible_p(case):
        finding.qualify(
            f"No random draw was as extreme, so that P is the smallest that {case.draws} can give."
        )
    if _is_cause_specific(finding, case):
        finding.qualify(
            "The hazard ratios are cause-specific: they compare rates among those who are still "
            "free of both events, and not how many come to have this one."
        )
    _doubt_the_reading(finding, case)


def _doubt_the_reading(finding: Finding, case: Case) -> None:
    """Put any doubts from reading the data file first among the finding's caveats.

    A verdict becomes "provisional" if it rests on columns that the user did not name as
    covariates, since those may have been recorded after follow-up began.
    """
    unnamed = set(case.data._unnamed) - {case.settings.get("by")}
    # What could overturn the verdict comes first.
    first = [f"The reading of the data left a doubt. {doubt}" for doubt in case.data._doubts]
    doubtful = [name for name in finding.found if name in unnamed]
    if doubtful:
        finding.verdict = "provisional"
        finding.answer.insert(
            1,
            f"This is provisional: it rests on {joined(doubtful, 12)}, which nobody named as a "
            "covariate.",
        )
        first.append(
            "A column that was recorded after follow-up began can only seem to predict. Name as "
            "covariates those that were known at the start, and run it again."
        )
    elif unnamed and case.model is not None:
        first.append(
            f"Nobody named the covariates, so the analysis took {joined(case.data._unnamed, 12)}. "
            "Check that each was known when follow-up began, and name them."
        )
    finding.qualifiers[:0] = first


def _note_preparation(finding: Finding, case: Case) -> None:
    """Add caveats if missing values were filled, columns transformed or a treatment ignored."""
    gaps = case.data.X.isna()
    if gaps.any(axis=None) and not finding.imputed:
        finding.qualify(
            f"Gaps were filled in {counted(gaps.any().sum(), 'covariate')}, for "
            f"{counted(gaps.any(axis=1).sum(), 'patient')}, and the intervals do not allow for "
            "that."
        )
    if case.fit.transforms:
        finding.cautions.append(
            "The method saw transformed covariates. Cuts and weights are turned back into the "
            "original units, except where they are marked as transformed or derived."
        )
    if case.data.treatment is not None and _question(case) != "trial":
        finding.cautions.append(
            "The treatment played no part in this analysis. To allow for it, read its column "
            "as a covariate."
        )


@dataclass(repr=False, eq=False)
class Report(Stamped):
    """A result beside its check, for a clinician to read. `analyse` or `compare_groups` makes one.

    Jupyter shows its whole page, and ``print`` its conclusion.

    Attributes
    ----------
    verdict : {"positive", "provisional", "negative", "inconclusive"}
        "provisional" is positive, but from covariates that nobody named, as when a file is read
        without ``covariates=``. Any of those could have been measured after follow-up began.
    found : tuple
        The covariates that a positive or provisional verdict rests on; otherwise empty. It is
        empty too where only the treatment's arms were compared.
    conclusion : str
        What was found, in how many patients, and its size, in at most three sentences. Beneath
        them is a list of what qualifies that.
    methods : str
        A paragraph with citations, for a paper.
    tables : dict of str to DataFrame
        The page's tables, whole and unrounded, by title.
    figures : dict of str to matplotlib.figure.Figure
        The page's figures, by title. ``savefig`` writes one as SVG or PDF.
    data : SurvivalData
    model : estimator or None
        Fitted to all the patients, but for any who lack a column that it adjusts for. If
        covariates have gaps, a Pipeline that starts with the `Imputer`.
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
    >>> report.verdict
    'positive'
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
    # The columns adjusted for that have missing values. Patients who lack one were left out.
    _required: tuple[Any, ...] = field(default=(), init=False)
    # The estimator as it was given, unfitted.
    _estimator: Any = field(default=None, init=False)
    # A line for each earlier run of the workbench on the same file.
    _other_runs: tuple[str, ...] = field(default=(), init=False)

    @cached_property
    def _found(self) -> tuple[Case, Finding]:
        """The patients who were analysed, and the verdict with all that qualifies it."""
        by = self.settings.get("by")
        required = list(self._required)
        if by is not None and with_gaps(self.data.X)[by].isna().any():
            required = [by]
        data = self.data._complete_in(required)
        if self.model is None or isinstance(self.model, survkit.baselines.CoxRegression):
            # These tests must not mistake an Imputer's filled values for measurements.
            data = copy.copy(data)
            data.X = with_gaps(data.X)
        case = Case(
            data, self.model, self.check, self.p_value, self.settings, self._high, self._gain
        )
        with collected_warnings() as raised:
            finding = _answer(case)
        _qualify(finding, case, [text for text in self.warnings if FAILED in text])
        left_out = [_patients.exclusions(self.data)]
        lost = len(self.data) - len(data)
        if lost:
            left_out.append(
                f"Left out for lack of {joined(required)}"
                f"{when(by is None, ', which the analysis adjusts for')}: "
                f"{counted(lost, 'patient')}, with "
                f"{counted(int(self.data.event.sum()) - case.events, 'event')}."
            )
        finding.qualify(*left_out)
        finding.methods += left_out
        if self.model is not None:
            _note_preparation(finding, case)
        finding.cautions += raised
        return case, finding

    @cached_property
    def _explained(self) -> tuple[Case, Finding]:
        """`_found`, with the study's power, which takes seconds and changes no verdict."""
        case, finding = self._found
        if finding.has_power and finding.verdict in ("negative", "inconclusive"):
            finding = replace(
                finding,
                qualifiers=list(finding.qualifiers),
                performance=list(finding.performance),
                methods=list(finding.methods),
            )
            add_power(finding, case)
        return case, finding

    @property
    def _written(self) -> tuple[Case, Finding]:
        """`_explained`, with the run's warnings and a last caution, as the page shows it."""
        case, finding = self._explained
        raised = [*finding.cautions, *self.warnings]
        if finding.question == _dropout.DROPOUT:
            # This page is the very analysis that such a warning asks for.
            raised = [text for text in raised if "sensitivity_" not in text]
        last = "This is one analysis. If others were tried, the best will look better than it is."
        if self._other_runs:
            last = (
                f"This is one of {len(self._other_runs) + 1} analyses of this file, and its P "
                "values do not allow for the others, which are listed below."
            )
        return case, replace(finding, cautions=[*dict.fromkeys(raised), last])

    def __getstate__(self) -> dict[str, Any]:
        """The state to pickle, without the cached findings, which are rebuilt on use."""
        state = super().__getstate__()
        state.pop("_found", None)
        state.pop("_explained", None)
        return state

    def __repr__(self) -> str:
        return self.conclusion

    def _repr_html_(self) -> str:
        """The whole report as styled HTML, for Jupyter to show."""
        case, finding = self._written
        sections = {finding.question: _page.conclusion(finding)} | self._body()
        page = f'<style>{_html.STYLE}</style><div class="survkit">{_html.headed(sections)}</div>'
        return untypeset(page)

    def _body(self) -> dict[str, str]:
        """The HTML of the page's sections after the conclusion, by heading."""
        return _page.body(*self._written, self.code, self._other_runs)

    @property
    def verdict(self) -> Verdict:
        """ "positive", "provisional", "negative" or "inconclusive"."""
        _, finding = self._found
        return finding.verdict

    @property
    def found(self) -> tuple[Any, ...]:
        """The covariates that a positive or provisional verdict rests on."""
        _, finding = self._found
        return tuple(map(plain_value, finding.found))

    @property
    def conclusion(self) -> str:
        """The answer, and beneath it a list of what qualifies it."""
        _, finding = self._explained
        return "\n- ".join([" ".join(finding.answer), *finding.qualifiers])

    @property
    def methods(self) -> str:
        """A paragraph with citations, for a paper."""
        return _methods.paragraph(*self._written)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The page's tables, by title."""
        case, finding = self._written
        tables: list[Table | None] = [*_patients.account(case, finding), *finding.tables]
        tables += [*finding.performance, finding.hazards]
        return {table.title: table.frame.copy() for table in tables if table is not None}

    @property
    def figures(self) -> dict[str, Any]:
        """The page's figures, by title, drawn afresh."""
        case, finding = self._written
        with switched_on(QUIET):
            others = {title: draw() for title, draw in finding.figures.items()}
            return _page.curve_figures(case, finding) | others

    def to_html(self) -> str:
        """The page: the conclusion, the patients, the results, their checks and the methods.

        Returns
        -------
        str
            It holds its own figures, runs no script and loads nothing.
        """
        return _page.whole(*self._written, self._body())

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

    def save_notebook(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the analysis as a notebook to work in, with its decisions, figures and checks.

        Data from `survkit.read` are read again from their file. Whatever cannot be written as code,
        such as data that were made or changed in Python, is saved beside the notebook in a pickle,
        with a warning.

        Parameters
        ----------
        path : str or Path
            Ends in ``.ipynb``.
        overwrite : bool
            Without it, a file that exists is refused.

        Returns
        -------
        Path

        Examples
        --------
        >>> import pathlib, tempfile, survkit
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     file = pathlib.Path(folder, "trial.csv")
        ...     survkit.datasets.load_gbsg().to_frame().to_csv(file, index=False)
        ...     data = survkit.read(file, time="time", event="event", treatment="treatment")
        ...     survkit.report.compare_groups(data).save_notebook(file.with_suffix(".ipynb")).name
        'trial.ipynb'
        """
        return _notebook.save(self, path, overwrite)
