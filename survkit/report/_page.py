"""The order of a report's page."""

import warnings
from collections.abc import Iterable

from survkit.core._errors import DataWarning
from survkit.report import _figures, _html, _labels, _methods, _patients
from survkit.report._finding import Case, Finding, Table

_VERDICTS = {
    "positive": "A finding that passed its check",
    "provisional": "A provisional finding",
    "inconclusive": "Inconclusive",
}
_OF_THE_RUN = ("progress", "n_jobs", "time_unit")


def _tables(tables: Iterable[Table], titles: bool = True) -> str:
    return "".join(
        _html.together(
            _html.text(title, "h3") * titles, _html.table(frame), _html.text(note, style="note")
        )
        for title, frame, note in tables
    )


def conclusion(finding: Finding) -> str:
    """The box that opens the page."""
    first, *rest = filter(None, finding.sentences)
    parts = [_html.text(_VERDICTS.get(finding.verdict, finding.nothing), style="verdict")]
    parts += [_html.text(first, style="lead"), *map(_html.text, rest)]
    return f'<div class="conclusion {finding.verdict}">{"".join(parts)}</div>'


def _settings(case: Case) -> str:
    def facts(settings: dict[str, object]) -> str:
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


def body(case: Case, finding: Finding, code: str) -> dict[str, str]:
    """The sections after the conclusion, by heading."""
    data = case.data
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        curves = []
        for title, labels, rows in finding.curves:
            figure = _figures.curves(data.y[rows], labels, title, case.unit)
            curves.append(_html.image(figure, f"{figure.axes[0].get_ylabel()}. {title}"))
        figures = {name: _html.image(draw(), name) for name, draw in finding.figures.items()}
    drawn = [str(each.message) for each in caught if each.category is DataWarning]
    hazards = _tables(filter(None, [finding.hazards]), titles=False)
    hazards += figures.pop("The hazard ratio over time", "")
    bands = _html.text(
        f"The bands are 95% intervals for each time. {finding.curve_note}", style="note"
    )
    notes = _html.text("How the data were read", "h3") + _html.bullets(data.notes)
    sections = {
        "Patients": _tables(_patients.account(case, finding)),
        "Curves": "".join(curves[:-1]) + _html.together(curves[-1], bands),
        "Results": _tables(finding.tables) + "".join(figures.values()),
        "Performance, held out and not": _tables(finding.performance),
        "Proportional hazards check": hazards,
        "Cautions": _html.bullets(dict.fromkeys([*finding.cautions, *drawn]))
        + notes * bool(data.notes),
        "Methods": _html.text(_methods.paragraph(case, finding)),
        "To repeat this run": _html.text(code, "pre") * bool(code),
        "Settings and versions": _settings(case),
    }
    return {heading: part for heading, part in sections.items() if part}


def whole(case: Case, finding: Finding, rest: dict[str, str]) -> str:
    """The page as one file, around its `body`."""
    opening = _html.text(case.data.description, style="note") * bool(case.data.description)
    sections = {"": opening, "Conclusion": conclusion(finding), **rest}
    return _html.page(finding.question, sections)
