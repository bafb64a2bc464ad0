"""The workbench's layout, and the callbacks of its controls."""

import os
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import ipywidgets

import survkit
from survkit import _warm
from survkit._support._errors import DataError, DataWarning
from survkit.data._fixes import Fix, candidates_of, cause_of
from survkit.files._data import SurvivalData
from survkit.report import _html
from survkit.report._report import Report
from survkit.widgets._still import display_with_still
from survkit.widgets._workbench import _advice
from survkit.widgets._workbench._controls import (
    STYLE,
    Field,
    button,
    folded_away,
    heading,
    row,
    show,
    write,
)
from survkit.widgets._workbench._files import upload_guard
from survkit.widgets._workbench._questions import GROUPS, QUESTIONS, QuestionForm
from survkit.widgets._workbench._source import SourceForm
from survkit.widgets._workbench._wording import Wording
from survkit.widgets._workbench._work import Job, Outcome
from survkit.widgets._workbench._worker import Worker


class _RunButton(ipywidgets.Button):
    """A button whose `by_user` tells a click in the browser from a call of ``click()``.

    The first runs the analysis in the background, and the second waits for it.
    """

    by_user = False

    def _handle_button_msg(self, *message: Any) -> None:
        """Handle a click from the browser, with `by_user` set while its callbacks run."""
        self.by_user = True
        try:
            super()._handle_button_msg(*message)
        finally:
            self.by_user = False


class Workbench(ipywidgets.VBox):
    """Ask a question of a file, and get a checked report, with no code.

    ``survkit workbench`` opens this as a page of its own. The file is read on the computer that
    runs Python, and sent nowhere else. Changing a control clears the result, so what is shown
    always belongs to the settings on screen.

    Parameters
    ----------
    path : str or Path, optional
        A file to start with.

    Attributes
    ----------
    controls : dict
        By name: ``question``, or ``method`` for an estimator's name; its settings, ``cv``,
        ``n_permutations`` and ``random_state``; ``unit`` and ``event_name``; ``path``, ``upload``,
        ``genes`` and the keywords of `survkit.read`, where ``entry`` is the start date and
        ``late_entry`` the reader's entry; ``report_path`` and ``overwrite``; and the buttons
        ``confirm``, ``run``, ``stop`` and ``save``. Set a ``value``, or call ``click``, which
        returns when the work is done.
    data : SurvivalData or None
    report : survkit.report.Report or None
        The last run. Its ``code`` repeats it.
    error : Exception or None
        Why the last action failed, which the panel also shows.

    Examples
    --------
    >>> import pathlib, tempfile, survkit
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trial.csv")
    ...     _ = path.write_text("months,died,age\\n5,1,61\\n8,0,54\\n")
    ...     bench = survkit.widgets.Workbench(path)
    ...     bench.controls["time"].value = "months"
    ...     bench.controls["event"].value = "died"
    >>> bench.data.time.tolist()
    [5.0, 8.0]
    """

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self.data: SurvivalData | None = None
        self.report: Report | None = None
        self.error: Exception | None = None
        self._worker: Worker | None = None

        # The loader of the chosen example, and its arguments.
        self._example: tuple[str, tuple[str, ...]] | None = None
        # The table that roles were last guessed for, and those roles.
        self._proposal: tuple[Any, Fix] = (None, {})
        # A summary line for each run, keyed by the run's Python code; and the file that the runs
        # used.
        self._runs: dict[str, str] = {}
        self._runs_of: Any = None
        # Hooks by which a page saves its choices: before the data are read, and after any change.
        self._before_reading: Callable[[], None] = lambda: None
        self._on_change: Callable[[], None] = lambda: None
        self._busy = False
        self._suggested_path = ""

        self._form = SourceForm(self._on_table_edit)
        self._asked = QuestionForm()
        self._report_path = Field(ipywidgets.Text, "Report's path", "Ends in .html.", "34em")
        self._own = {
            "confirm": button("Yes, use these", button_style="primary"),
            "run": _RunButton(description="Run", button_style="primary"),
            "stop": button("Stop", button_style="warning"),
            "report_path": self._report_path.control,
            "overwrite": ipywidgets.Checkbox(description="Replace it if it exists", indent=False),
            "save": button("Save report"),
        }
        areas = ("about", "file", "proposal", "read", "status", "result", "saved")
        self._areas = {name: ipywidgets.HTML() for name in areas}
        self._fixes = {name: row() for name in ("file", "read")}
        self._bar = ipywidgets.FloatProgress(max=1)
        super().__init__(self._arranged(), layout={"max_width": "66em"})
        self.add_class("survkit")

        for each in self._form.controls.values():
            each.observe(lambda change: self._on_source(change["owner"]), "value")
        for each in self._asked.every_control:
            each.observe(lambda _: self._on_question(), "value")
        self._own["confirm"].on_click(lambda _: self._on_fix("read", self._unconfirmed()))
        self._own["run"].on_click(self._on_run)
        self._own["stop"].on_click(lambda _: self._on_stop())
        self._own["save"].on_click(lambda _: self._attempt("saved", self._save))
        self._on_source(None)
        if path is not None:
            self.controls["path"].value = os.fspath(path)

    @property
    def controls(self) -> dict[str, Any]:
        """The controls, by name."""
        return self._form.controls | self._own | self._asked.controls

    def _arranged(self) -> list[Any]:
        """The page's widgets, from top to bottom."""
        areas = self._areas
        form = self._form
        fixes = self._fixes
        examples = [button(asked.example[0], tooltip=words) for words, asked in QUESTIONS.items()]
        for each in examples:
            each.on_click(lambda pressed: self._on_example(pressed.tooltip))
        self._columns = ipywidgets.VBox(
            [areas["proposal"], self._own["confirm"], *form.columns_view]
        )
        self._steps = ipywidgets.VBox(
            [
                heading("3. Check what was read"),
                self._columns,
                areas["read"],
                fixes["read"],
                heading("4. Run"),
                self._asked.view,
                row(self._own["run"], self._own["stop"], self._bar, areas["status"]),
                areas["result"],
            ]
        )
        saving = ipywidgets.VBox(
            [self._report_path, row(self._own["overwrite"], self._own["save"]), areas["saved"]]
        )
        self._saving = folded_away({"Save the report to a folder instead": saving})
        return [
            ipywidgets.HTML(f"<style>{_html.STYLE}{STYLE}</style><h2>1. Ask a question</h2>"),
            upload_guard(),
            self._asked.question,
            areas["about"],
            heading("2. Open your data", "They are read by Python, and sent nowhere else."),
            form.file.view,
            row(ipywidgets.Label("Or try an example:"), *examples),
            areas["file"],
            fixes["file"],
            form.file_settings,
            self._steps,
            self._saving,
        ]

    def _fail(self, area: str, error: BaseException) -> None:
        """Show an error in the named area, with a button for each fix that it offers."""
        if isinstance(error, KeyboardInterrupt):
            error = DataError("Stopped.")
        words = cause_of(error)
        self.error = error  # type: ignore[assignment]
        if not isinstance(error, DataError):
            words = f"survkit did not expect this failure. {type(error).__name__}: {error}"
        offered = []
        if area in self._fixes:
            for offer in candidates_of(error) or ():
                fix_button = button(_advice.fix_words(offer), button_style="primary")
                fix_button.on_click(lambda _, fix=offer.fix: self._on_fix(area, fix))
                offered.append(fix_button)
        write(self._areas[area], _html.text(Wording(self.controls).text(words), style="warning"))
        if offered:
            self._fixes[area].children = offered

    def _attempt(self, area: str, action: Callable[[], str]) -> bool:
        """Run `action`, show its HTML or its error in the named area, and say if it succeeded.

        Errors are caught because a widget's callback has no notebook cell to raise them in.
        """
        self.error = None
        with warnings.catch_warnings():
            # The data's notes and the report repeat each of these.
            warnings.simplefilter("ignore", DataWarning)
            try:
                write(self._areas[area], action())
                return True
            except (Exception, KeyboardInterrupt) as error:
                self._fail(area, error)
                return False

    def _on_source(self, control: Any, change: Callable[[], None] = lambda: None) -> None:
        """Read the data again, after making `change`. `control` is the one that moved, if any."""
        # Opening a file changes other controls, each of which would land here again.
        if self._busy:
            return
        self._busy = True
        try:
            change()
            for picker in self._form.pickers:
                picker.changed(control)
            self._read()
        finally:
            self._busy = False
        self._on_change()

    def _on_table_edit(self, change: Callable[[], None]) -> None:
        self._on_source(None, change)

    def _on_question(self) -> None:
        """Clear the result after a change of question or setting, rereading data if needed."""
        # Comparing groups changes how the file is read: see `Choices._for_groups`.
        if self._asked.comparison != self._form.comparison:
            self._on_source(None)
        self._on_setting()

    def _on_fix(self, area: str, fix: Fix) -> None:
        """Apply a fix that was offered in the named area, or say there why it cannot be."""
        try:
            self._form.check_filters(fix)
        except DataError as error:
            self._fail(area, error)
            return
        self._on_source(None, lambda: self._form.apply(fix))

    def _on_example(self, question: str) -> None:
        """Load the example data for a question, and select that question and its settings."""
        _, loader, arguments, settings = QUESTIONS[question].example
        self._example = (loader, arguments)
        self._asked.question.value = question
        self._on_source(None, self._form.file.clear)
        for name in settings.keys() & self.controls.keys():
            self.controls[name].value = settings[name]

    def _read(self) -> None:
        """Clear the result, open the file, read the data, and show the steps that now apply."""
        form = self._form
        self.data = None
        self.error = None
        self._on_setting()
        for box in self._fixes.values():
            box.children = ()
        write(self._areas["read"], "")
        write(self._areas["file"], _html.text("Opening...") if form.name else "")
        self._example = None if form.name else self._example
        opened = bool(form.name) and self._attempt("file", self._open)
        form.comparison = self._asked.comparison
        if opened or self._example:
            self._before_reading()
            self._attempt("read", self._read_data)
            # Reading may withdraw a choice of groups that this file does not have.
            if form.comparison != self._asked.comparison:
                form.comparison = self._asked.comparison
                self._attempt("read", self._read_data)
                form.comparison = self._asked.comparison
        if opened:
            with warnings.catch_warnings(), suppress(TypeError):
                warnings.simplefilter("ignore", DataWarning)
                form.show_tables()
        show(form.file_settings, form.name)
        show(self._columns, opened)
        show(self._steps, opened or self._example)
        self._on_setting()

    def _open(self) -> str:
        """Open the files and guess their columns' roles. Return the preview as HTML."""
        form = self._form
        form.open()
        key = (id(form.table), form.names)
        proposed_for, _ = self._proposal
        if proposed_for != key:
            self._proposal = key, _advice.proposed_roles(form.names, form.column)
        return form.preview()

    def _unconfirmed(self) -> Fix:
        """The guessed column roles that the user has neither set nor contradicted."""
        controls = self._form.controls
        _, proposed = self._proposal
        roles = dict(proposed)
        # For the other questions, the arm is more useful as a covariate than as the treatment.
        if self._asked.question.value and self._asked.method.value not in (GROUPS, "ForestSearch"):
            roles["treatment"] = None
        for role, part in (
            ("time", "entry"),
            ("event", "event_value"),
            ("treatment", "treated_value"),
        ):
            if roles.get(role) is None or controls[role].value not in (None, roles[role]):
                roles.pop(part, None)
        return {
            role: value
            for role, value in roles.items()
            if value is not None and controls[role].value is None
        }

    def _read_data(self) -> str:
        """Read the file or load the example. Return a summary of the data as HTML."""
        clinical: list[Any] = []
        if self._example:
            loader, arguments = self._example
            data = getattr(survkit.datasets, loader)(*arguments)
        elif self._form.is_complete():
            data, clinical = self._form.read()
        else:
            return _html.text("Choose the time and event columns.")
        self.data = data
        self._follow_data(data, clinical)

        about = data.description if self._example else "Do these match what you know of the study?"
        wording = Wording(self.controls)
        # The covariates and the doubts about them are left to the table of covariates.
        facts = [
            (title, wording.text(text) if title == "Note" else text)
            for title, text in data._facts()
            if title not in ("Covariates", "Doubtful")
        ]
        return _html.text(about, "h3") + _html.facts(facts)

    def _follow_data(self, data: SurvivalData, clinical: list[Any]) -> None:
        """Bring the question's choices, the earlier runs and the report's path up to date."""
        form = self._form
        source = self._example or self._form.identity
        arms = None if self._example else form.many_arms
        self._asked.offer(data, clinical, source, data.treatment is not None or arms is not None)
        chosen, _ = self._asked.comparison or (None, None)
        by = arms if chosen is None else chosen
        self._asked.offer_controls(by, [] if self._example or by is None else form.levels(by))
        if source != self._runs_of:
            self._runs = {}
            self._runs_of = source
        path = self._own["report_path"]
        if path.value in ("", self._suggested_path):
            path.value = f"{self._stem}_report.html"
            self._suggested_path = path.value

    @property
    def _stem(self) -> str:
        """The start of the names of the files that a user saves."""
        if self._example:
            loader, _ = self._example
            return loader.removeprefix("load_")
        return self._form.name.split(".")[0]

    def _on_setting(self) -> None:
        """Stop any run and clear its result, which no longer belongs to the settings.

        The question's description and the guessed column roles are also brought up to date.
        """
        if self._worker is not None:
            self._worker.stop()
        self._settle(None)
        question = self._asked.question.value
        about = QUESTIONS[question].about if question else "Choose one, or start from an example."
        write(self._areas["about"], _html.text(about, style="note"))
        show(self._asked.view, question and self.data is not None)
        roles = self._unconfirmed()
        pairs = ((self.controls[role].description, value) for role, value in roles.items())
        proposal = _html.text("Are these right? They are guessed from the names.", "h3")
        proposal += _html.facts(pairs)
        write(self._areas["proposal"], proposal if roles else "")
        show(self._own["confirm"], roles)
        self._own["confirm"].layout.width = "12em"
        for area in ("result", "saved"):
            write(self._areas[area], "")
        if not self._busy:
            self._on_change()

    def _settle(self, report: Report | None, worker: Worker | None = None) -> None:
        """Store the report and the running worker, or None, and set the buttons to match."""
        self.report = report
        self._worker = worker
        self._own["save"].disabled = report is None
        self._own["run"].disabled = worker is not None
        show(self._saving, report)
        show(self._own["stop"], worker)
        show(self._bar, False)
        write(self._areas["status"], "")

    def _tell(self, words: str, share: float | None) -> None:
        """Show progress: what is being done, and the share that is done, if that is known."""
        write(self._areas["status"], _html.text(f"{words}...", "span"))
        self._bar.value = share or 0
        show(self._bar, True)

    def _job(self) -> Job:
        """The analysis that the controls describe. Raises DataError if no data are read."""
        if self.data is None:
            raise DataError("No data have been read yet. Finish steps 2 and 3 first.")
        settings, check = self._asked.chosen()
        form = self._form
        method = self._asked.method.value
        if not self._example:
            check |= {"time_unit": form.unit, "event_name": form.event_name}
            if method == GROUPS and check["by"] is None:
                check["by"] = form.many_arms
        return Job(self.data, method, settings, check, self._stem, form.has_uploads, self._runs)

    def _on_run(self, pressed: _RunButton) -> None:
        """Reread the data and run the analysis: in the background, if a user clicked Run."""
        # The file may have been edited since it was opened.
        self._on_source(None)
        if self.error is not None:
            return write(self._areas["result"], _html.text("First settle the problem above."))
        if pressed.by_user:
            self._attempt("result", self._start)
        elif not self._attempt("result", lambda: self._shown(self._job().work(self._tell))):
            self._settle(None)
        if self._worker is not None:
            self._worker.thread.start()

    def _start(self) -> str:
        """Make a worker for the job. Its thread is started later, by `_on_run`."""
        if self._asked.question.value is None:
            raise DataError("Choose a question in step 1 first.")
        self._settle(None, Worker(self._job(), self._tell, self._finish))
        self._tell("Starting", None)
        return ""

    def _shown(self, outcome: Outcome) -> str:
        """Record a finished run, and return its result as HTML."""
        self._settle(outcome.report)
        self._runs[outcome.report.code] = outcome.line
        self._on_change()
        in_words = Wording(self.controls).markup
        return in_words(outcome.conclusion) + outcome.downloads + in_words(outcome.body)

    def _finish(self, outcome: Outcome | Exception) -> None:
        """Show a worker's result, or its failure."""
        if isinstance(outcome, Outcome):
            return write(self._areas["result"], self._shown(outcome))
        self._settle(None)
        self._fail("result", outcome)

    def _on_stop(self) -> None:
        """Stop any running analysis, and say so in place of the result."""
        if self._worker is not None:
            self._on_setting()
            self._fail("result", KeyboardInterrupt())

    def _save(self) -> str:
        """Save the report to the path that was typed, and return a confirmation as HTML."""
        if self.report is None:
            raise DataError("There is no result to save. Press Run first.")
        path = self._form.file.folder / os.path.expanduser(self._own["report_path"].value.strip())
        path = self.report.save(path, overwrite=self._own["overwrite"].value)
        # Permission to overwrite lasts for one save.
        self._own["overwrite"].value = False
        return _html.text(f"Saved {path.resolve()}")

    def _ipython_display_(self) -> None:
        """Display the workbench, with a picture for a notebook that has no kernel.

        It also starts to warm up the compiled code, ahead of the first run.
        """
        _warm.start()
        picture = Path(__file__).with_name("picture.png").read_bytes()
        display_with_still(self, "This is a picture of the workbench.", picture)

    def __repr__(self) -> str:
        return "Workbench: run this cell in JupyterLab to use it"
