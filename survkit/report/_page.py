"""The order of a report's page."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

from survkit._support._errors import DataWarning
from survkit.report import _figures, _html, _labels, _methods, _patients, _tables
from survkit.report._finding import Case, Finding, Table, when

_VERDICTS = {
    "positive": "A finding that passed its check",
    "provisional": "A provisional finding",
    "inconclusive": "Inconclusive",
}
_OF_THE_RUN = ("progress", "n_jobs", "time_unit", "event_name")


def _printed(tables: Iterable[Table], titles: bool = True) -> str:
    """Tables as HTML, each kept on one page with its title and note."""
    return "".join(
        _html.together(
            when(titles, _html.text(table.title, "h3")),
            _tables.as_html(table),
            _html.text(table.note, style="note"),
        )
        for table in tables
    )


def conclusion(finding: Finding) -> str:
    """The HTML box that opens the page: the verdict, the answer and its caveats."""
    first, *rest = finding.answer
    parts = [_html.text(_VERDICTS.get(finding.verdict, finding.nothing), style="verdict")]
    parts += [_html.text(first, style="lead"), *map(_html.text, rest)]
    if finding.qualifiers:
        parts.append(_html.bullets(finding.qualifiers))
    return f'<div class="conclusion {finding.verdict}">{"".join(parts)}</div>'


def curve_figures(case: Case, finding: Finding) -> dict[str, Any]:
    """The figures of survival curves, by title."""
    figures = {}
    for title, labels, rows in finding.curves:
        figure = _figures.curves(case.data.y[rows], labels, title, case.in_unit("Time"))
        figures[f"Curves: {title}" if title else "Curves"] = figure
    return figures


def _left_to_the_authors(finding: Finding) -> str:
    """The points of the reporting guideline that no analysis can supply, as HTML."""
    name, scope, points = finding.checklist
    opening = f"{name} is the reporting guideline for {scope}. Among other things, it asks for:"
    return _html.text(opening) + _html.bullets(points)


def _settings(case: Case) -> str:
    """The method's settings beside those of the check and the versions, as HTML."""

    def facts(settings: dict[str, object]) -> str:
        """An HTML table of the settings in words, without those in `_OF_THE_RUN`."""
        return _html.facts(
            (_labels.label(name), _labels.value_text(name, value))
            for name, value in settings.items()
            if name not in _OF_THE_RUN
        )

    run = _html.text("The check", "h3") + facts(case.settings)
    run += _html.text("Versions", "h3") + _html.facts(_html.versions().items())
    if case.model is None:
        return run
    last = case.fit.last
    method = _html.text(f"The method: {type(last).__name__}", "h3") + facts(last.get_params(False))
    if case.fit.transforms or case.fit.tuned:
        method += _html.text("It stood inside", "h3") + _html.text(case.model, "pre")
    return _html.beside(method, run)


def body(case: Case, finding: Finding, code: str, other_runs: Sequence[str]) -> dict[str, str]:
    """The sections after the conclusion, by heading."""
    data = case.data
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        curves = [
            _html.image(figure, f"{figure.axes[0].get_ylabel()}. {title}")
            for title, figure in curve_figures(case, finding).items()
        ]
        figures = {name: _html.image(draw(), name) for name, draw in finding.figures.items()}
    drawing_warnings = [str(each.message) for each in caught if each.category is DataWarning]
    hazards = _printed(filter(None, [finding.hazards]), titles=False)
    hazards += figures.pop("The hazard ratio over time", "")
    bands = _html.text(
        f"The bands are pointwise 95% confidence intervals. {finding.curve_note}", style="note"
    )
    notes = _html.text("How the data were read", "h3") + _html.bullets(data.notes)
    sections = {
        "Patients": _printed(_patients.account(case, finding)),
        "Curves": "".join(curves[:-1]) + _html.together(curves[-1], bands),
        "Results": _printed(finding.tables) + "".join(figures.values()),
        "Performance, held out and not": _printed(finding.performance),
        "Proportional hazards check": hazards,
        "Cautions": _html.bullets(dict.fromkeys([*finding.cautions, *drawing_warnings]))
        + when(data.notes, notes),
        "Other analyses of this file": _html.bullets(other_runs) if other_runs else "",
        "Methods": _html.text(_methods.paragraph(case, finding)),
        "To repeat this run": when(code, _html.text(code, "pre")),
        "Settings and versions": _settings(case),
        "What the authors must still supply": _left_to_the_authors(finding),
    }
    return {heading: part for heading, part in sections.items() if part}


def whole(case: Case, finding: Finding, rest: dict[str, str]) -> str:
    """The page as one file, around its `body`."""
    opening = when(case.data.description, _html.text(case.data.description, style="note"))
    sections = {"": opening, "Conclusion": conclusion(finding), **rest}
    return _html.page(finding.question, sections)
