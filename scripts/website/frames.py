"""A lesson's panels as HTML that needs no kernel: one frame for each stop of each control."""

import contextlib
import hashlib
import html
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from traitlets.config import Config

from survkit.widgets import Panel

MOST_STOPS = 25


class Control(NamedTuple):
    """A widget, and the values of one of its traits at which frames are drawn."""

    widget: Any
    kind: str
    trait: str
    stops: list[Any]

    def stop(self) -> int:
        return int(np.argmin([abs(stop - getattr(self.widget, self.trait)) for stop in self.stops]))

    def label(self) -> str:
        return self.widget.label if self.trait == "index" else f"{self.widget.value:.4g}"


def control(widget: Any) -> Control | None:
    """None for a widget whose values cannot be listed, such as a text box."""
    if isinstance(getattr(widget, "index", None), int):
        kind = "range" if "Slider" in widget._view_name else "select"
        return Control(widget, kind, "index", list(range(len(widget.options))))
    if isinstance(widget.value, bool):
        return Control(widget, "checkbox", "value", [False, True])
    if not isinstance(widget.value, int | float) or not hasattr(widget, "max"):
        return None
    count = int((widget.max - widget.min) / (widget.step or 0.1) + 1e-9)
    stride = max(-(-count // (MOST_STOPS - 1)), 1) * (widget.step or 0.1)
    stops = np.append(np.arange(widget.min, widget.max, stride), widget.max)
    stops = widget.base**stops if hasattr(widget, "base") else stops
    others = [
        stop for stop in np.unique(stops.round(10)).tolist() if not np.isclose(stop, widget.value)
    ]
    return Control(widget, "range", "value", sorted([*others, widget.value]))


def field(control: Control) -> str:
    name, at = html.escape(control.widget.description), control.stop()
    if control.kind == "checkbox":
        return f'<label><input type="checkbox" autocomplete="off"{" checked" * at}>{name}</label>'
    if control.kind == "select":
        options = "".join(
            f'<option value="{k}"{" selected" * (k == at)}>{html.escape(label)}</option>'
            for k, label in enumerate(control.widget._options_labels)
        )
        return f'<label>{name}<select autocomplete="off">{options}</select></label>'
    return (
        f'<label>{name}<input type="range" autocomplete="off" max="{len(control.stops) - 1}" '
        f'value="{at}"><output>{html.escape(control.label())}</output></label>'
    )


def as_html(panel: Panel, folder: Path, address: str) -> str:
    """Draw the frames into `folder`, which the page will find at `address`."""
    controls = list(filter(None, map(control, panel.controls.values())))
    start = [getattr(each.widget, each.trait) for each in controls]

    def frame() -> dict[str, Any]:
        name = f"{hashlib.sha256(panel.image.value).hexdigest()[:16]}.png"
        (folder / name).write_bytes(panel.image.value)
        return {
            "image": name,
            "sentence": panel.message.value,
            # Moving one control may move another.
            "stops": [each.stop() for each in controls],
            "labels": [each.label() for each in controls],
        }

    def sweep(moved: Control) -> Iterator[dict[str, Any]]:
        for stop in moved.stops:
            setattr(moved.widget, moved.trait, stop)
            yield frame()
        for each, value in zip(controls, start, strict=True):
            setattr(each.widget, each.trait, value)

    first, fields = frame(), "".join(map(field, controls))
    frames = json.dumps([list(sweep(each)) for each in controls])
    note = "On this page one control moves at a time. Run the lesson to combine them."
    width, height = panel.figure.canvas.get_width_height()
    return (
        f'<div class="live-panel" data-frames="{html.escape(frames)}">'
        f'<div class="controls">{fields}</div>'
        f'<p class="sentence" aria-live="polite">{first["sentence"]}</p>'
        f'<img class="dark-light" alt="The panel\'s figure" src="{address}/{first["image"]}" '
        f'width="{width}" height="{height}">'
        + f'<p class="note">{note}</p>' * (len(panel.controls) > 1)
        + "</div>"
    )


def run(cells: list[str], home: Path, folder: Path, address: str) -> list[str]:
    """Run a lesson's code in its `home`, and return the HTML of each panel that it shows."""
    shell = InteractiveShell.instance(config=Config({"HistoryManager": {"enabled": False}}))
    shell.reset()
    shown: list[Panel] = []
    shell.display_formatter.ipython_display_formatter.for_type(Panel, shown.append)
    plt.switch_backend("agg")
    panels = []
    with contextlib.chdir(home), plt.rc_context():
        for cell in cells:
            with capture_output(display=False):
                shell.run_cell(cell).raise_error()
            plt.close("all")
            panels += [as_html(panel, folder, address) for panel in shown]
            shown.clear()
    return panels
