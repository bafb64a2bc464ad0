"""One run of the workbench, in this process or in a subprocess that can be stopped at once."""

import logging
import pickle
import subprocess
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any, NamedTuple, cast

from survkit._runtime._processes import apart_from_users_folder
from survkit._runtime._resample import watcher
from survkit._support._errors import DataError, DataWarning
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


class Worker:
    """A job in another process, so that the page stays alive and Stop need not wait."""

    def __init__(self, job: Job, tell: Tell, finish: Callable[[Outcome | Exception], None]) -> None:
        """Start the process. The job is sent only when the caller starts `thread`.

        `tell` gets the progress, and `finish` the outcome or the error.
        """
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (the thread closes it)
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen(
            command, stderr=self._log, **pipes, **apart_from_users_folder()
        )
        self._stopped = False
        self._lock = threading.RLock()
        self.thread = threading.Thread(target=self._follow, args=(job, tell, finish), daemon=True)

    def stop(self) -> None:
        """Kill the process. No callback is called after this."""
        with self._lock:
            self._stopped = True
        self._process.kill()

    def _follow(self, job: Job, tell: Tell, finish: Callable[[Outcome | Exception], None]) -> None:
        """Wait for the job, and pass on its outcome or the reason why there is none."""
        with self._log, suppress(OSError), self._process as process:
            try:
                outcome = self._exchange(job, tell)
            except (EOFError, OSError):
                process.wait()
                self._log.seek(0)
                said = self._log.read().decode(errors="replace").strip().rsplit("\n", 1)[-1]
                outcome = RuntimeError(f"The analysis ended early, perhaps out of memory. {said}")
            except Exception as error:
                # Whatever went wrong here, the page must not wait for ever.
                process.kill()
                outcome = RuntimeError(f"The analysis ended early: {error}")
            self._pass_on(finish, outcome)

    def _exchange(self, job: Job, tell: Tell) -> Outcome | Exception:
        """Send the job to the process, pass on its progress, and return its last message.

        Progress arrives as tuples of `tell`'s arguments. Anything else is the last message.
        """
        with cast(IO[bytes], self._process.stdin) as requests:
            pickle.dump(job, requests)
        replies = cast(IO[bytes], self._process.stdout)
        message = pickle.load(replies)
        while type(message) is tuple:
            self._pass_on(tell, *message)
            message = pickle.load(replies)
        return cast(Outcome | Exception, message)

    def _pass_on(self, callback: Callable[..., None], *arguments: Any) -> None:
        """Call back, unless the job has been stopped."""
        with self._lock:
            if not self._stopped:
                callback(*arguments)


def serve() -> None:
    """Run in the worker process: read a pickled `Job` from stdin, and do it.

    Its progress, and then its `Outcome` or DataError, are pickled to stdout.
    """
    out = sys.stdout.buffer
    sys.stdout = sys.stderr
    warnings.simplefilter("ignore", DataWarning)
    last = ""

    def send(message: Any) -> None:
        """Pickle a message to the parent process."""
        # If the workbench has gone this fails, which ends the work.
        out.write(pickle.dumps(message))
        out.flush()

    def tell(words: str, share: float | None) -> None:
        """Send a progress message, unless its words repeat the last one's."""
        nonlocal last
        # Each message redraws the page, so one a percent is enough.
        if words != last:
            last = words
            send((words, share))

    def compiling(_record: logging.LogRecord) -> bool:
        """A logging filter that shows the notice of compilation as progress instead."""
        tell("Compiling the numerical code, once only: a minute or two", None)
        return False

    logging.getLogger("survkit").addFilter(compiling)
    try:
        send(pickle.load(sys.stdin.buffer).work(tell))
    except DataError as error:
        send(error)
