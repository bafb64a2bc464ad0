"""Two tables of controls: what each status means, and which columns are covariates.

Each only shows and sets the form's own controls, which remain the one record of the choices.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import ipywidgets

from survkit.report import _html
from survkit.widgets._workbench._controls import button, row, show, write

# Applies a change to the form's controls, and then reads the data once.
Change = Callable[[Callable[[], None]], None]
EVENT = "the event"
CENSORED = "censored"
COMPETING = "a competing event"
UNSAID = "choose..."
NUMBER = "number"
CATEGORY = "category"


def _text(words: Any, tag: str = "span", style: str = "") -> ipywidgets.HTML:
    """A widget that shows escaped text in an HTML `tag` with the CSS class `style`."""
    area = ipywidgets.HTML()
    write(area, _html.text(words, tag, style))
    return area


def _choice(label: str, options: list[Any], value: Any) -> ipywidgets.Dropdown:
    """A dropdown whose label only a screen reader sees."""
    choice = ipywidgets.Dropdown(options=options, value=value, description=label)
    choice.layout.width = "auto"
    choice.add_class("unlabelled")
    return choice


class _Table(ipywidgets.VBox):
    """Rows of controls, made again only when what they should show has changed."""

    def __init__(self, title: str, about: str, columns: str, change: Change) -> None:
        """`columns` gives the grid's CSS column widths, and `change` applies a user's edit."""
        layout = {"grid_template_columns": columns, "grid_gap": "0 1em", "align_items": "center"}
        self._grid = ipywidgets.GridBox(layout=layout)
        self._change = change
        self._shown: Any = None
        self.children: tuple[Any, ...]
        super().__init__([_text(title, "h3"), _text(about, "p", "note"), self._grid])

    def _fill(self, state: Any, cells: Callable[[], list[Any]]) -> None:
        """Make the grid again from `cells()` if `state` has changed. An empty state hides it."""
        show(self, state)
        if state != self._shown:
            old = self._grid.children
            self._shown = state
            self._grid.children = cells() if state else []
            for widget in old:
                widget.close()

    def _on(self, control: Any, action: Callable[[Any], None]) -> Any:
        """Have each new value of a control passed to `action`, as one change of the form."""
        control.observe(lambda event: self._change(partial(action, event["new"])), "value")
        return control


class StatusTable(_Table):
    """One row for each value of the event's column."""

    def __init__(self, controls: Mapping[str, Any], change: Change) -> None:
        about = "A competing event rules the event out, as a death does a relapse."
        super().__init__("What each status means", about, "max-content max-content 14em", change)
        self._controls = controls

    def _events(self) -> list[str]:
        """The values that the user has chosen to mark the event."""
        first = self._controls["event_value"].value
        return [] if first is None else [first, *self._controls["more_events"].value]

    def update(self, counts: Mapping[str, int], implied: list[str]) -> None:
        """Show each value of the event's column, its number of rows and its meaning.

        `implied` lists the values, such as 1, that mark the event unless the user chooses
        others.
        """
        events = self._events() or implied
        competing = self._controls["competing_value"].value
        meanings = dict.fromkeys(counts, CENSORED if events else UNSAID)
        meanings |= dict.fromkeys(competing, COMPETING) | dict.fromkeys(events, EVENT)

        def cells() -> list[Any]:
            """The grid's widgets: for each value, its text, its count and a dropdown."""
            made = []
            for value, count in counts.items():
                options = [EVENT, CENSORED, COMPETING] if events else [UNSAID, EVENT, COMPETING]
                choice = _choice(f"Status {value} is", options, meanings[value])
                self._on(choice, partial(self._set, value, events))
                made += [_text(value), _text(f"{count:,} rows"), choice]
            return made

        self._fill([(value, counts[value], meanings[value]) for value in counts], cells)

    def _set(self, value: str, events: list[str], meaning: str) -> None:
        """Give one status a new meaning. `events` are the values that marked the event before."""
        events = [each for each in events if each != value]
        competing = [each for each in self._controls["competing_value"].value if each != value]
        if meaning == EVENT:
            events.append(value)
        elif meaning == COMPETING:
            competing.append(value)
        self._controls["event_value"].value = events[0] if events else None
        self._controls["more_events"].value = tuple(events[1:])
        self._controls["competing_value"].value = tuple(competing)


class Column(NamedTuple):
    """One row of the table of covariates.

    `levels` is empty if there are too many for a category. `gaps` counts the missing
    values, and `doubt` is any reason not to use the column.
    """

    name: Any
    is_text: bool
    levels: tuple[str, ...]
    gaps: int
    doubt: str


class CovariateTable(_Table):
    """One row for each column that has no other role."""

    def __init__(self, controls: Mapping[str, Any], references: dict[Any, str], change: Change):
        about = (
            "Tick those that were known when follow-up began. Until you tick any, every usable "
            "column is tried, and a finding is only provisional."
        )
        super().__init__("Covariates", about, "minmax(8em, max-content) 8em 11em 6em 1fr", change)
        self._controls = controls
        self._references = references
        self._columns: list[Column] = []
        self._rows: dict[Any, tuple[Any, Any, Any]] = {}
        tick = button("Tick all that raise no doubt")
        untick = button("Untick all")
        tick.on_click(lambda _: change(self._tick_undoubted))
        untick.on_click(lambda _: change(partial(setattr, controls["covariates"], "value", ())))
        self.children += (row(tick, untick),)

    def update(self, columns: list[Column]) -> None:
        """Show some columns. Their controls are kept if they can be, so that no click is lost."""
        self._columns = columns
        self._fill(columns, self._cells)
        ticked = set(self._controls["covariates"].value) - set(self._controls["exclude"].value)
        for column in columns:
            tick, kind, reference = self._rows[column.name]
            is_category = column.is_text or column.name in self._controls["categorical"].value
            chosen = self._references.get(column.name)
            tick.value = column.name in ticked
            kind.value = CATEGORY if is_category else NUMBER
            reference.value = chosen if chosen in column.levels else None
            reference.layout.visibility = None if is_category and column.levels else "hidden"

    def _cells(self) -> list[Any]:
        """The grid's widgets, row after row, starting with the headings."""
        headings = ("Column", "Kind", "Reference level", "Blank rows", "Doubts")
        cells = [_text(each, "b") for each in headings]
        self._rows = {}
        for name, is_text, levels, gaps, doubt in self._columns:
            tick = ipywidgets.Checkbox(
                description=str(name), indent=False, layout={"width": "auto"}
            )
            kind = _choice(f"Kind of {name}", [NUMBER, CATEGORY], NUMBER)
            kind.disabled = is_text or not levels
            options = [("automatic", None), *((level, level) for level in levels)]
            reference = _choice(f"Reference level of {name}", options, None)
            self._on(tick, partial(self._tick, name))
            self._on(kind, partial(self._set_kind, name))
            self._on(reference, partial(self._set_reference, name))
            self._rows[name] = (tick, kind, reference)
            cells += [tick, kind, reference, _text(f"{gaps:,}"), _text(doubt, style="note")]
        return cells

    def _mark(self, control: str, name: Any, chosen: bool) -> None:
        """Select or unselect the column `name` in one of the form's lists."""
        choice = self._controls[control]
        names = {*choice.value, name} if chosen else {*choice.value} - {name}
        choice.value = tuple(each for _, each in choice.options if each in names)

    def _tick(self, name: Any, chosen: bool) -> None:
        """Add a column to the covariates, or remove it. One added is no longer excluded."""
        self._mark("covariates", name, chosen)
        if chosen:
            self._mark("exclude", name, False)

    def _tick_undoubted(self) -> None:
        """Choose as covariates all the columns about which reading raised no doubt."""
        for column in self._columns:
            if not column.doubt:
                self._tick(column.name, True)

    def _set_kind(self, name: Any, kind: str) -> None:
        """Treat a column as a number or a category, and forget its reference level."""
        self._mark("categorical", name, kind == CATEGORY)
        self._references.pop(name, None)

    def _set_reference(self, name: Any, level: str | None) -> None:
        """Set a categorical column's reference level. None leaves it automatic."""
        self._references.pop(name, None)
        if level is not None:
            self._references[name] = level
