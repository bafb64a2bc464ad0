"""The workbench as a page of its own: what page.ipynb shows, under `survkit workbench`."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import ipywidgets
from traitlets import TraitError

from survkit._support._errors import DataError
from survkit.files._source import Upload
from survkit.report import _html
from survkit.widgets._workbench import _session
from survkit.widgets._workbench._bench import Workbench
from survkit.widgets._workbench._controls import write

# voila.json lets a message be this large.
_MEGABYTES = 200
_PATHS = ("path", "join", "genes")


def _set(controls: dict[str, Any], values: dict[str, Any]) -> None:
    """Set what can be set. A value may no longer be on offer, if the file has changed."""
    for name, value in values.items():
        with suppress(TraitError, KeyError):
            controls[name].value = value


class _Keeper:
    """Keeps a workbench's choices, and gives them back to the page that follows a reload."""

    def __init__(self, bench: Workbench, notice: ipywidgets.HTML) -> None:
        self._bench = bench
        self._notice = notice
        # Choices that wait for their file, which was uploaded and is gone.
        self._waiting: dict[str, Any] | None = None

    def _state(self) -> dict[str, Any]:
        """The choices on the page, in a form that can be pickled."""
        bench = self._bench
        form = bench._form
        uploads = [f.name for each in form.pickers for f in each.files if isinstance(f, Upload)]
        return {
            "name": form.name,
            "uploads": uploads,
            "example": bench._example,
            "form": {name: form.controls[name].value for name in (*_PATHS, *form.fields)},
            "references": dict(form.references),
            "question": bench._asked.question.value,
            "asked": {name: each.value for name, each in bench._asked.controls.items()},
            "runs": bench._runs,
        }

    def remember(self) -> None:
        """Save the choices, unless earlier ones are still waiting for their file.

        They are saved at once, since a reload can end this process at any point.
        """
        if self._waiting is None:
            _session.remember(self._state())

    def on_change(self) -> None:
        """Keep the choices, after restoring any that waited for the file that is now open."""
        name = self._bench._form.name
        waiting = self._waiting
        if waiting is not None and not name and self._bench._example is None:
            return
        self._waiting = None
        if waiting is not None and name == waiting["name"]:
            self._restore(waiting)
        self.remember()

    def resume(self, state: dict[str, Any]) -> None:
        """Restore an earlier page's choices or, if its file was uploaded, ask for that first."""
        if state["name"] not in state["uploads"]:
            return self._restore(state)
        self._waiting = state
        words = f"A chosen file does not outlast a reload. Choose {state['name']} again, and your "
        write(self._notice, _html.text(f"{words}choices will return.", style="warning"))

    def _restore(self, state: dict[str, Any]) -> None:
        """Set the controls from a `_state`: first those of the data, then those of the question."""
        bench = self._bench
        form = bench._form

        def set_form() -> None:
            """Restore the data's controls, in three passes since options depend on choices."""
            bench._example = state["example"]
            # Opening offers the columns, and choosing those offers their values.
            for _ in range(3):
                _set(form.controls, state["form"])
                with suppress(DataError):
                    if form.name:
                        form.open()
            form.references.update(state["references"])

        bench._on_source(None, set_form)
        if state["question"] is not None:
            _set(bench._asked.controls, {"question": state["question"]})
            _set(bench._asked.controls, {"score": state["asked"]["score"]})
            _set(bench._asked.controls, state["asked"])
        bench._runs = state["runs"]
        words = "Your choices have been restored. Press Run to see the result again."
        others = [name for name in state["uploads"] if name != state["name"]]
        if others:
            words += f" First choose {', '.join(others)} again."
        write(self._notice, _html.text(words, style="note"))


def page() -> ipywidgets.VBox:
    """The workbench under a title. Paths start in the folder where the command was given."""
    given = json.loads(os.environ.get("SURVKIT_WORKBENCH", "{}"))
    bench = Workbench()
    notice = ipywidgets.HTML()
    for picker in bench._form.pickers:
        picker.allow(_MEGABYTES)
        picker.folder = Path(given.get("folder", ""))
    keeper = _Keeper(bench, notice)
    state = _session.recall()
    if state is not None:
        keeper.resume(state)
    elif given.get("file"):
        bench.controls["path"].value = given["file"]
    bench._before_reading = keeper.remember
    bench._on_change = keeper.on_change
    bench.children = [ipywidgets.HTML("<h1>survkit workbench</h1>"), notice, *bench.children]
    bench.layout.width = "100%"
    bench.layout.margin = "0 auto 4em"
    return ipywidgets.VBox([bench])
