"""One panel that takes a user's file to a checked result and a report."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets

import survkit
from survkit.core._errors import DataError, DataWarning
from survkit.core._markup import untypeset
from survkit.files._data import SurvivalData
from survkit.report import _html
from survkit.report._analysis import run
from survkit.report._report import Report
from survkit.widgets._workbench_methods import QUESTIONS, chosen_settings, settings_controls
from survkit.widgets._workbench_source import SourceForm, call, control, offer, row

_HINT = (
    "With no covariates selected, all usable columns are taken. Hold Ctrl or ⌘ to select several, "
    "or to unselect one."
)


class Workbench(ipywidgets.VBox):
    """Open a file, see what was read, run a method beside its check, and save a report.

    The file is read by the notebook's kernel and sent nowhere else. Changing a control clears the
    result, so what is shown always belongs to the settings on screen.

    Parameters
    ----------
    path : str or Path, optional
        A file to start with.

    Attributes
    ----------
    controls : dict
        By name: ``path``, ``upload``, ``entry``, ``genes`` and the keywords of `survkit.read`;
        ``method``, its settings, ``cv``, ``n_permutations`` and ``random_state``; ``report_path``
        and ``overwrite``; and the buttons ``run`` and ``save``. Set a ``value`` or call ``click``.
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
        self._busy, self._suggested = False, ""
        self._form = SourceForm()
        self._settings = {method: settings_controls(method) for method in QUESTIONS}
        methods = [(question, method) for method, question in QUESTIONS.items()]
        c = self._own = {
            "method": control(ipywidgets.Dropdown, "Method", options=methods, width="42em"),
            "cv": control(ipywidgets.IntText, "Folds", value=5),
            "random_state": control(ipywidgets.IntText, "Seed", value=0),
            "run": ipywidgets.Button(description="Run", button_style="primary"),
            "report_path": control(ipywidgets.Text, "Report", width="30em"),
            "overwrite": ipywidgets.Checkbox(
                description="Overwrite it", indent=False, layout={"width": "9em"}
            ),
            "save": ipywidgets.Button(description="Save report"),
        }
        areas = ("file", "read", "status", "result", "saved")
        self._areas = {name: ipywidgets.HTML() for name in areas}
        self._bars, self._settings_row = ipywidgets.Output(), row()
        super().__init__(self._arranged())
        self.add_class("survkit")
        for name, each in self._form.controls.items():
            each.observe(lambda _, name=name: self._on_source(name), "value")
        chosen = [each for controls in self._settings.values() for each in controls.values()]
        for each in (*chosen, c["method"], c["cv"], c["random_state"]):
            each.observe(lambda _: self._on_setting(), "value")
        c["run"].on_click(lambda _: self._on_run())
        c["save"].on_click(lambda _: self._attempt("saved", self._save))
        self._on_setting()
        if path is not None:
            self.controls["path"].value = os.fspath(path)

    @property
    def controls(self) -> dict[str, Any]:
        """The controls on screen, by name."""
        return self._form.controls | self._own | self._settings[self._own["method"].value]

    def _arranged(self) -> list[Any]:
        def heading(words: str, hint: str = "") -> ipywidgets.HTML:
            return ipywidgets.HTML(_html.text(words, "h3") + _html.text(hint) * bool(hint))

        c, areas = self._own, self._areas
        return [
            ipywidgets.HTML(f"<style>{_html.STYLE}</style><h3>1. File</h3>"),
            *self._form.file_view,
            areas["file"],
            heading("2. Columns", _HINT),
            *self._form.columns_view,
            areas["read"],
            heading("3. Method"),
            c["method"],
            self._settings_row,
            row(c["run"], areas["status"]),
            self._bars,
            areas["result"],
            heading("4. Report"),
            row(c["report_path"], c["overwrite"], c["save"]),
            areas["saved"],
        ]

    def _show(self, area: str, markup: str) -> None:
        self._areas[area].value = untypeset(markup)

    def _attempt(self, area: str, action: Callable[[], str]) -> bool:
        """Show what an action returns, or why it failed: a callback has no cell to raise in."""
        self.error = None
        with warnings.catch_warnings():
            # The data's notes and the report repeat each of these.
            warnings.simplefilter("ignore", DataWarning)
            try:
                self._show(area, action())
                return True
            except DataError as error:
                self.error, words = error, str(error)
            except KeyboardInterrupt:
                self.error, words = DataError("Stopped."), "Stopped."
            except Exception as error:
                self.error = error
                words = f"survkit did not expect this failure. {type(error).__name__}: {error}"
        self._show(area, _html.text(words, style="warning"))
        return False

    def _on_source(self, name: str) -> None:
        # Opening a file changes other controls, each of which would land here again.
        if self._busy:
            return
        self._busy, form = True, self._form
        try:
            if name == "upload" and form.controls["upload"].value:
                form.take_upload()
            elif name == "path":
                form.uploaded = None
            self._read()
        finally:
            self._busy = False

    def _read(self) -> None:
        form, self.data, self.error = self._form, None, None
        self._show("read", "")
        self._show("file", _html.text("Opening...") if form.name else "")
        if form.name and self._attempt("file", self._open):
            self._attempt("read", self._summary)
        self._on_setting()

    def _open(self) -> str:
        self._form.open()
        path = self._own["report_path"]
        if path.value in ("", self._suggested):
            path.value = self._suggested = f"{Path(self._form.name).name.split('.')[0]}_report.html"
        return self._form.preview()

    def _summary(self) -> str:
        if not self._form.is_complete():
            return _html.text("Choose the time and event columns.")
        self.data = self._form.read()
        names = [(str(name), name) for name in self.data.X.columns[:200]]
        offer(self._settings["DantzigCox"]["unpenalized"], names)
        return _html.facts(self.data._facts())

    def _on_setting(self) -> None:
        c, self.report = self._own, None
        settings = self._settings[c["method"].value].values()
        self._settings_row.children = [*settings, c["cv"], c["random_state"]]
        c["save"].disabled = True
        for area in ("status", "result", "saved"):
            self._show(area, "")

    def _on_run(self) -> None:
        # The file may have been edited since it was opened.
        self._on_source("run")
        with self._bars:
            self._attempt("result", self._run)
        self._show("status", "")
        self._bars.clear_output()

    def _run(self) -> str:
        if self.data is None:
            raise DataError("No data have been read yet. Finish steps 1 and 2 first.")
        c, method = self.controls, self._own["method"].value
        settings = chosen_settings(method, c)
        check = {name: c[name].value for name in ("cv", "n_permutations", "random_state")}
        report = run(
            self.data,
            getattr(survkit, method)(**settings),
            **check,
            progress=True,
            tell=lambda stage: self._show("status", _html.text(f"{stage}...")),
        )
        lines = [
            "import survkit\n",
            *self._form.code(),
            call(f"method = survkit.{method}", **settings),
            call("report = survkit.report.analyse", "data", "method", **check),
            "print(report)",
        ]
        report.code = "\n".join(lines)
        shown = report._result() + _html.text("To repeat this run", "h3")
        self.report, c["save"].disabled = report, False
        return shown + _html.text(report.code, "pre")

    def _save(self) -> str:
        if self.report is None:
            raise DataError("There is no result to save. Press Run first.")
        c = self._own
        path = self.report.save(c["report_path"].value.strip(), overwrite=c["overwrite"].value)
        # Leave to overwrite is given for one save.
        c["overwrite"].value = False
        return _html.text(f"Saved {path.resolve()}")

    def __repr__(self) -> str:
        return "Workbench: run this cell in JupyterLab to use it"
