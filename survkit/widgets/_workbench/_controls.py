"""Labelled controls, and the look of the page."""

from typing import Any

import ipywidgets

from survkit._support._markup import untypeset
from survkit.report import _html

STYLE = """
.survkit .field .widget-inline-hbox { flex-direction: column; align-items: stretch; height: auto;
  width: auto; margin: 0; }
.survkit .field .widget-label { width: auto; height: auto; line-height: 1.7; text-align: left;
  font-weight: 600; white-space: normal; }
.survkit .field select, .survkit .field input[type=text], .survkit .field input[type=number] {
  flex: none; width: 100%; box-sizing: border-box; }
.survkit .field .widget-dropdown select { height: 28px; }
.survkit .field .widget-checkbox { flex-direction: row; }
.survkit .field .widget-html { margin: 0; }
.survkit .field .note { margin: 0.15em 0 0; line-height: 1.3; }
.survkit .widget-html-content { min-width: 0; }
.survkit .widget-radio { height: auto; } .survkit .widget-radio-box { margin-bottom: 0; }
.survkit .widget-radio-box label { font-size: 1.1em; height: auto; line-height: 1.7; }
.survkit .unlabelled .widget-label { position: absolute; clip-path: inset(50%); }
.survkit .widget-gridbox .widget-html-content { line-height: 1.3; align-self: center; }
.survkit h2 { margin: 1em 0 0.2em; font-size: 1.35em; }
.survkit a.download { display: inline-block; margin: 0.6em 0.6em 0.2em 0; padding: 0.2em 1em;
  border-radius: 3px; background: #0072B2; color: white; text-decoration: none; }
"""
MOST_LISTED = 1000


class Field(ipywidgets.VBox):
    """A control under its label, with a line of help."""

    def __init__(self, kind: Any, label: str, about: str, width: str = "19.4em", **more: Any):
        """Make `control`, a widget of the class `kind` with the settings `more`."""
        if "continuous_update" in kind.class_trait_names():
            more["continuous_update"] = False
        self.control = kind(description=label, **more)
        note = ipywidgets.HTML(_html.text(about, style="note"))
        layout = {"width": width, "max_width": "100%", "margin": "0.3em 1.2em 0.4em 0"}
        super().__init__([self.control, note], layout=layout)
        self.add_class("field")


def button(words: str, **settings: Any) -> ipywidgets.Button:
    """A button as wide as its words."""
    return ipywidgets.Button(description=words, layout={"width": "auto"}, **settings)


def row(*children: Any) -> ipywidgets.HBox:
    """Controls side by side, wrapping on a narrow page."""
    return ipywidgets.HBox(children, layout={"flex_flow": "row wrap", "align_items": "flex-start"})


def folded_away(sections: dict[str, Any]) -> ipywidgets.Accordion:
    """Sections that open on a click."""
    return ipywidgets.Accordion(list(sections.values()), titles=list(sections))


def heading(words: str, hint: str = "") -> ipywidgets.HTML:
    """The title of a step."""
    markup = _html.text(words, "h2")
    if hint:
        markup += _html.text(hint)
    return ipywidgets.HTML(markup)


def write(area: ipywidgets.HTML, markup: str) -> None:
    """Put HTML in a widget, marked so that users' text is not typeset as mathematics."""
    area.value = untypeset(markup)


def show(widget: Any, visible: Any) -> None:
    """Hide or reveal part of the page."""
    widget.layout.display = None if visible else "none"


def named(names: Any) -> list[tuple[str, Any]]:
    """Column names as a control's (label, value) options: at most the first and last 500."""
    names = list(names)
    half = MOST_LISTED // 2
    return [(str(name), name) for name in names[:half] + names[half:][-half:]]


def offer(choice: Any, options: list[tuple[str, Any]]) -> None:
    """Change what a control offers, keeping what is chosen where that is still on offer."""
    if tuple(options) != tuple(choice.options):
        before = choice.value
        values = [value for _, value in options]
        choice.options = options
        if isinstance(choice, ipywidgets.SelectMultiple):
            choice.value = tuple(value for value in before if value in values)
        else:
            choice.index = values.index(before) if before in values else 0
