"""One run of the workbench: the analysis, its page and its downloads."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from survkit._runtime._resample import watcher
from survkit.files._data import SurvivalData
from survkit.report import _code, _html, _notebook, _page
from survkit.report._analysis import run, run_groups
from survkit.report._finding import joined, p_text
from survkit.report._report import Report
from survkit.widgets._workbench._downloads import links
from survkit.widgets._workbench._questions import GROUPS, estimator

# A progress callback. It takes what is being done, and the share that is done, or None.
Tell = Callable[[str, float | None], None]


class Outcome(NamedTuple):
    """A report, and what the workbench shows of it."""

    report: Report
    conclusion: str
    downloads: str
    body: str
    # This run in a line, for the reports of later ones.
    line: str


def _line(report: Report) -> str:
    """A run's question, method and verdict in one line, for the reports of later runs."""
    case, finding = report._found
    by = report.settings.get("by")
    used = f"Covariates: {joined(report.data.X.columns, 8)}"
    if report.model is None:
        used = f"Groups: {'the arms' if by is None else by}"
    else:
        used += f". Method: {_code.method(report._estimator).removeprefix('method = survkit.')}"
    p = "" if report.p_value is None else f" ({p_text(report.p_value)})"
    return (
        f"{finding.question} {used}. Among {case.population}, the result was {report.verdict}{p}."
    )


@dataclass(frozen=True)
class Job:
    """Data, a method with its settings, and those of the check."""

    data: SurvivalData
    method: str
    settings: dict[str, Any]
    check: dict[str, Any]
    stem: str
    has_uploads: bool
    # A summary line for each earlier run on this file, keyed by that run's Python code.
    runs: dict[str, str]

    def _lines(self, report: Report, explain: bool) -> tuple[list[str], list[str]]:
        """The statements that read the data, and those that analyse them.

        With `explain`, they also spell out the important defaults, with comments.
        """
        reading = _code.reading(self.data._origin, explain)
        if self.has_uploads:
            reading.insert(0, "# Put the uploaded files beside this code, or give their paths.")
        method = [] if report.model is None else [_code.method(report._estimator, explain)]
        return reading, [*method, _code.analysis(report.settings, explain)]

    def work(self, tell: Tell) -> Outcome:
        """Analyse, and write the page and the downloads."""
        stage = ""

        def begin(words: str) -> None:
            """Record that a new stage has begun, and report it."""
            nonlocal stage
            stage = words
            tell(stage, None)

        def advance(label: str, done: int, total: int) -> None:
            tell(f"{stage}: {label.lower() or 'steps'}, {done / total:.0%}", done / total)

        token = watcher.set(advance)
        try:
            if self.method == GROUPS:
                report = run_groups(self.data, **self.check)
            else:
                method = estimator(self.method, **self.settings)
                report = run(self.data, method, **self.check, tell=begin)
            begin("Writing the report")
            reading, analysis = self._lines(report, explain=False)
            report.code = "\n".join(["import survkit\n", *reading, *analysis, "print(report)"])
            report._other_runs = tuple(v for code, v in self.runs.items() if code != report.code)
            case, finding = report._written
            body = report._body()
            notebook = _notebook.content(report, *self._lines(report, explain=True))
            downloads = links(self.stem, report, _page.whole(case, finding, body), notebook)
        finally:
            watcher.reset(token)
        conclusion = _page.conclusion(finding)
        return Outcome(report, conclusion, downloads, _html.headed(body), _line(report))
