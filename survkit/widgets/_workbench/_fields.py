"""The controls for every setting of the reader, with their words."""

from typing import Any

from ipywidgets import Checkbox, Dropdown, FloatText, SelectMultiple, Text

from survkit.files._source import MAX_MEGABYTES
from survkit.files._spans import DAYS
from survkit.widgets._workbench._controls import Field

# The controls that choose one column, and those that choose several.
SINGLE = ("time", "entry", "censor_time", "late_entry", "event", "treatment", "id")
COVARIATE_LISTS = ("covariates", "exclude", "categorical")
MANY = (*COVARIATE_LISTS, "strata")
FILTERS = ("where_1", "where_2", "where_3")
_NONE = ("", None)
_SEVERAL = "Ctrl or ⌘ with a click selects several, or unselects."


def _one(label: str, about: str, *options: tuple[str, Any]) -> Field:
    """A dropdown. Without options it starts blank, to be filled once a file is open."""
    return Field(Dropdown, label, about, options=options or [_NONE])


def _many(label: str, about: str, rows: int = 4) -> Field:
    """A list in which several can be selected."""
    return Field(SelectMultiple, label, about, rows=rows)


def _filters() -> dict[str, Field]:
    """New fields for the row filters: for each, a column and the values of it to keep."""
    fields = {}
    for k, name in enumerate(FILTERS, 1):
        fields[name] = _one(f"Filter {k}: column", "Keep only some rows, such as one end point.")
        fields[f"{name}_values"] = _many(f"Filter {k}: values to keep", _SEVERAL, 3)
    return fields


def sections() -> dict[str, dict[str, Field]]:
    """New fields, by the part of the page that shows them.

    Only "main" is always open. The other keys are the titles of collapsed sections, except "file"
    and "genes", whose sections `SourceForm` names.
    """
    return {
        "file": {
            "sheet": Field(Text, "Sheet", "The sheet of a workbook that has several."),
            "encoding": Field(Text, "Text encoding", "If letters look wrong: cp1251, for one."),
            "decimal": _one(
                "Decimal mark", "If the numbers do not show it.", _NONE, ("1.5", "."), ("1,5", ",")
            ),
            "max_megabytes": Field(
                FloatText, "Largest file, in MB", "Once unpacked.", value=MAX_MEGABYTES
            ),
        },
        "main": {
            "time": _one("Time", "Follow-up to the event or last contact; or that date."),
            "entry": _one("Start date", "Only if the time is a date: when follow-up began."),
            "time_unit": Field(
                Dropdown, "Count the time in", "For a time made from dates.", options=list(DAYS)
            ),
            "unit": Field(Text, "Unit of time", "For the report, such as: days."),
            "event": _one("Event", "The column that says who had the event."),
            "event_value": _one("Value that marks the event", "Any other value is a censoring."),
            "event_name": Field(Text, "Name of the event", "For the report, such as: death."),
            "id": _one("Patient identifier", "Needed for a second table, genes or visits."),
            "treatment": _one("Treatment", "A trial's arms. Two are then not a covariate."),
            "treated_value": _one("Value that marks the treated", "The other arm is the control."),
            "missing": _one(
                "Missing values",
                "Filling keeps every patient whose outcome is known.",
                ("ask me", "raise"),
                ("leave those rows out", "drop"),
                ("fill them in", "keep"),
            ),
        },
        "Covariates as lists, for a wide table": {
            "covariates": _many("Use only these", f"With none, all usable ones. {_SEVERAL}", 7),
            "exclude": _many("Leave these out", "Anything not known when follow-up began.", 7),
            "categorical": _many("Treat as categories", "Codes that look like numbers.", 7),
        },
        "Study design: late entry, strata, competing events": {
            "late_entry": _one("Late entry", "When observation began, on the same clock."),
            "strata": _many("Strata", "Centres or studies, to compare patients within."),
            "competing_value": _many("Competing events", "Values that rule the event out."),
        },
        "Rows: filters, and several rows a patient": {
            **_filters(),
            "repeated": _one(
                "Several rows a patient",
                "Visits: time runs from the first to the event.",
                ("ask me", "raise"),
                ("take the first", "first"),
                ("they are parts of one record", "merge"),
                ("they are visits", "visits"),
                ("they are (start, stop] rows", "intervals"),
            ),
            "landmark": Field(Text, "Landmark", "Start at this time, with the values known then."),
        },
        "Codes and dates": {
            "more_events": _many("Other values that mark the event", _SEVERAL),
            "censor_time": _one("Time of last contact", "If Time is filled only for events."),
            "na_values": Field(Text, "Marks for a missing value", "Such as: -999; unknown"),
            "dayfirst": _one(
                "Order in dates",
                "If the dates do not show it.",
                _NONE,
                ("day, then month", True),
                ("month, then day", False),
            ),
        },
        "genes": {
            "genes_in": _one(
                "Genes are in the",
                "If identifiers are on both sides.",
                _NONE,
                ("rows", "rows"),
                ("columns", "columns"),
            ),
            "genes_sheet": Field(Text, "Sheet of the genes", "For a workbook that has several."),
            "clinical": Field(
                Checkbox, "Keep the clinical columns", "Else only genes.", value=True, indent=False
            ),
        },
    }
