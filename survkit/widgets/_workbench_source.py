"""The workbench's first half: a file, its columns, and the call that reads it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets

from survkit.core._errors import DataError
from survkit.data._cells import folded, label, tidy
from survkit.files._data import SurvivalData
from survkit.files._frame import interpret
from survkit.files._genes import joined
from survkit.files._options import ReadOptions
from survkit.files._source import FileSource
from survkit.files._spans import DAYS
from survkit.files._table import Table, column_names
from survkit.report import _html

# Jupyter drops a message of over 10 MiB without a word.
UPLOAD_MEGABYTES = 9
_MOST_LISTED = 1000
_SINGLE = ("time", "entry", "event", "treatment", "id")
_MANY = ("covariates", "exclude", "categorical")


def control(kind: Any, description: str, **settings: Any) -> Any:
    """A labelled control that lines up with the others."""
    if "continuous_update" in kind.class_trait_names():
        settings["continuous_update"] = False
    layout = {"width": settings.pop("width", "21em")}
    return kind(
        description=description, layout=layout, style={"description_width": "8.5em"}, **settings
    )


def row(*children: Any) -> ipywidgets.HBox:
    """Controls side by side, wrapping on a narrow page."""
    return ipywidgets.HBox(children, layout={"flex_flow": "row wrap"})


def call(target: str, *arguments: str, **keywords: Any) -> str:
    """Write a call as Python, on one line if it fits."""
    parts = [*arguments, *(f"{name}={value!r}" for name, value in keywords.items())]
    line = f"{target}({', '.join(parts)})"
    return line if len(line) <= 88 else f"{target}(\n    " + ",\n    ".join(parts) + ",\n)"


def offer(choice: Any, options: list[tuple[str, Any]]) -> None:
    """Change what a control offers, keeping what is chosen where that is still on offer."""
    if tuple(options) != tuple(choice.options):
        before, values = choice.value, [value for _, value in options]
        choice.options = options
        if isinstance(choice, ipywidgets.SelectMultiple):
            choice.value = tuple(value for value in before if value in values)
        else:
            choice.index = values.index(before) if before in values else 0


class SourceForm:
    """The controls that say what to read. `read` follows them, and `code` says the same."""

    def __init__(self) -> None:
        Dropdown, Text = ipywidgets.Dropdown, ipywidgets.Text
        none = [("", None)]
        many = {"options": [], "rows": 6}
        c = self.controls = {
            "path": control(Text, "File", placeholder="path, then Enter", width="42em"),
            "upload": ipywidgets.FileUpload(
                description=f"or upload, up to {UPLOAD_MEGABYTES} MB", layout={"width": "17em"}
            ),
            "time": control(Dropdown, "Time (or exit)", options=none),
            "entry": control(Dropdown, "Entry date", options=none),
            "id": control(Dropdown, "Identifier", options=none),
            "event": control(Dropdown, "Event", options=none),
            "event_value": control(Dropdown, "Event value", options=none),
            "treatment": control(Dropdown, "Treatment", options=none),
            "treated_value": control(Dropdown, "Treated value", options=none),
            "missing": control(
                Dropdown,
                "Missing values",
                options=[("refuse", "raise"), ("drop", "drop"), ("fill in", "keep")],
            ),
            "covariates": control(ipywidgets.SelectMultiple, "Covariates", **many),
            "exclude": control(ipywidgets.SelectMultiple, "Exclude", **many),
            "categorical": control(ipywidgets.SelectMultiple, "Categorical", **many),
            "sheet": control(Text, "sheet"),
            "encoding": control(Text, "encoding", placeholder="such as cp1251"),
            "decimal": control(Dropdown, "decimal", options=[*none, ("1.5", "."), ("1,5", ",")]),
            "dayfirst": control(
                Dropdown, "dayfirst", options=[*none, ("day/month", True), ("month/day", False)]
            ),
            "time_unit": control(Dropdown, "time_unit", options=list(DAYS)),
            "na_values": control(Text, "na_values", placeholder="such as -999; unknown"),
            "genes": control(Text, "Gene matrix", placeholder="path; needs an identifier"),
            "genes_in": control(
                Dropdown, "genes_in", options=[*none, ("rows", "rows"), ("columns", "columns")]
            ),
        }
        names = list(c)
        more = row(*(c[name] for name in names[names.index("sheet") :]))
        title = "More: sheet, encoding, decimal mark, dates, missing marks, gene matrix"
        self.file_view = [row(c["path"], c["upload"]), ipywidgets.Accordion([more], titles=[title])]
        self.columns_view = [
            row(c["time"], c["entry"], c["id"]),
            row(c["event"], c["event_value"], c["missing"]),
            row(c["treatment"], c["treated_value"]),
            row(*(c[name] for name in _MANY)),
        ]
        self.table: Table | None = None
        self.uploaded: tuple[str, bytes] | None = None
        self._valued: dict[str, Any] = {}
        self._opened: dict[str, tuple[Any, Table]] = {}

    @property
    def name(self) -> str:
        """The upload's name, or the path as typed, less the quotes that Windows copies."""
        return self.uploaded[0] if self.uploaded else self._text("path")

    def _text(self, name: str) -> str:
        return str(self.controls[name].value).strip().strip("\"'")

    def take_upload(self) -> None:
        """Use the file that was just uploaded. It stays in memory."""
        (file,) = self.controls["upload"].value
        self.controls["path"].value = ""
        self.uploaded = (file["name"], bytes(file["content"]))
        self._opened.pop("path", None)

    def _cached(self, slot: str, source: FileSource, load: Callable[[], Table]) -> Table:
        try:
            status = Path(self._text(slot)).expanduser().stat()
            stamp = (status.st_mtime_ns, status.st_size) if self._text(slot) else None
        except (OSError, ValueError, RuntimeError):
            stamp = None
        key = (self._text(slot), stamp, source)
        if self._opened.get(slot, (None,))[0] != key:
            self._opened[slot] = (key, load())
        return self._opened[slot][1]

    def _source(self) -> dict[str, Any]:
        return {name: text for name in ("sheet", "encoding") if (text := self._text(name))}

    def open(self) -> None:
        """Open the file, if it or the way to open it has changed, and offer its columns."""
        c, self.table = self.controls, None
        source = FileSource(**self._source(), decimal=c["decimal"].value)
        self.table = self._cached(
            "path",
            source,
            lambda: source.parse(*self.uploaded) if self.uploaded else source.open(self.name),
        )
        header = column_names(self.table.frame.columns)
        names = list(header.unique())
        half = _MOST_LISTED // 2
        options = [(str(name), name) for name in names[:half] + names[half:][-half:]]
        fresh = tuple(options) != tuple(c["covariates"].options)
        for key in (*_SINGLE, *_MANY):
            offer(c[key], [("", None)] * (key in _SINGLE) + options)
        for key in ("time", "event"):
            if fresh and c[key].value is None:
                c[key].value = next((name for _, name in options if folded(name) == key), None)
        for column, key in (("event", "event_value"), ("treatment", "treated_value")):
            # A value chosen for one column may mean the opposite in another.
            if self._valued.get(key) != c[column].value:
                self._valued[key], c[key].index = c[column].value, 0
            values = []
            if c[column].value is not None:
                cells = tidy(self.table.frame.iloc[:, list(header).index(c[column].value)])
                values = sorted(set(map(label, cells.dropna().unique())))[:50]
            offer(c[key], [("1, true or yes", None), *((value, value) for value in values)])

    def preview(self) -> str:
        """The top left corner of the file, as HTML."""
        if self.table is None:
            return ""
        frame = self.table.frame
        size = f"{self.name}: {len(frame):,} rows and {frame.shape[1]:,} columns."
        if frame.shape[1] > _MOST_LISTED:
            size += f" The lists below offer the first and last {_MOST_LISTED // 2}."
        corner = frame.iloc[:3, :14].rename_axis("row").astype(object)
        return _html.text(size) + _html.table(corner.map(lambda cell: label(cell)[:30]))

    def is_complete(self) -> bool:
        """Whether there is enough to try reading."""
        return None not in (self.table, self.controls["time"].value, self.controls["event"].value)

    def _options(self) -> dict[str, Any]:
        value = {name: each.value for name, each in self.controls.items()}
        dated = value["entry"] is not None
        options = {"time": (value["entry"], value["time"]) if dated else value["time"]}
        for key in (
            "event",
            "event_value",
            "treatment",
            "treated_value",
            "id",
            "decimal",
            "dayfirst",
        ):
            options[key] = value[key]
        # Selecting everything means everything else.
        roles = [value[key] for key in _SINGLE]
        options |= {key: [n for n in value[key] if n not in roles] or None for key in _MANY}
        options["na_values"] = [
            m.strip() for m in value["na_values"].split(";") if m.strip()
        ] or None
        options["time_unit"] = None if value["time_unit"] == "days" else value["time_unit"]
        options["missing"] = None if value["missing"] == "raise" else value["missing"]
        if value["covariates"] and options["covariates"] is None:
            options["covariates"] = []
        return {key: setting for key, setting in options.items() if setting is not None}

    def _join_options(self) -> dict[str, Any]:
        options = {**self._options(), "genes_in": self.controls["genes_in"].value}
        keys = ("genes_in", "missing", "na_values", "decimal")
        return {key: options[key] for key in keys if options.get(key) is not None}

    def read(self) -> SurvivalData:
        """What `code` would read, from the tables already in memory."""
        if self.table is None or not self.is_complete():
            raise DataError("Open a file, and choose its time and event columns.")
        parts = interpret(self.table, ReadOptions(**self._options()))
        data = SurvivalData._from_parts(parts, Path(self.name).name)
        if path := self._text("genes"):
            source = FileSource(decimal=self.controls["decimal"].value)
            genes = self._cached("genes", source, lambda: source.open(path))
            data = joined(data, genes, **self._join_options())
        return data

    def code(self) -> list[str]:
        """The lines of Python that read the same data."""
        lines = ["# Put the uploaded file beside this code, or give its path."] * bool(
            self.uploaded
        )
        lines.append(
            call("data = survkit.read", repr(self.name), **self._options(), **self._source())
        )
        if path := self._text("genes"):
            lines.append(
                call("data = survkit.join_genes", "data", repr(path), **self._join_options())
            )
        return lines
