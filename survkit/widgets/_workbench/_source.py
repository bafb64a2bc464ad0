"""The workbench's data: files, their columns' roles, and the calls that read them."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import ipywidgets
import numpy as np
import pandas as pd

from survkit.core._errors import DataError
from survkit.data._cells import folded, label, number, tidy
from survkit.data._dates import holds_dates
from survkit.data._fixes import Fix, fixable, fixes_of
from survkit.files._data import SurvivalData
from survkit.files._frame import interpret
from survkit.files._genes import joined
from survkit.files._options import ReadOptions, several
from survkit.files._source import MAX_MEGABYTES, FileSource, Upload
from survkit.files._table import Table, column_names
from survkit.report import _html
from survkit.widgets._workbench._controls import (
    MOST_LISTED,
    call,
    folded_away,
    named,
    offer,
    row,
    show,
)
from survkit.widgets._workbench._fields import FILTERS, MANY, SINGLE, sections
from survkit.widgets._workbench._files import FilePicker

_MOST_VALUES = 200
# By control, the one whose column's values it offers.
_VALUES_OF = {
    **dict.fromkeys(["event_value", "more_events", "competing_value"], "event"),
    "treated_value": "treatment",
    **{f"{name}_values": name for name in FILTERS},
}
_UNSET = {"time_unit": "days", "missing": "raise", "repeated": "raise"}


class SourceForm:
    """The controls that say what to read. `read` follows them, and `code` says the same."""

    def __init__(self) -> None:
        self.file = FilePicker("File", "One row a patient: Excel, CSV, SPSS, Stata, SAS or R.")
        self.join = FilePicker(
            "Second table",
            "More columns, matched by identifier. Put ; between paths.",
            several=True,
        )
        self.genes = FilePicker("Gene matrix", "Genes in rows or columns, matched by identifier.")
        parts = sections()
        self.fields = {name: field for part in parts.values() for name, field in part.items()}
        self.controls = {name: field.control for name, field in self.fields.items()}
        self.controls |= {"path": self.file.path, "upload": self.file.upload}
        for name in ("join", "genes"):
            picker = getattr(self, name)
            self.controls |= {name: picker.path, f"{name}_upload": picker.upload}
        rows = {title: row(*part.values()) for title, part in parts.items()}
        self.file_settings = folded_away(
            {"If the file does not open as it should": rows.pop("file")}
        )
        main, tables = rows.pop("main"), [self.join.view, self.genes.view, rows.pop("genes")]
        rows["More files: a second table, a gene matrix"] = ipywidgets.VBox(tables)
        self.columns_view = [main, folded_away(rows)]
        self.table: Table | None = None
        # By name, each column's table and position: the first, if several have that name.
        self._places: dict[Any, tuple[Table, int]] = {}
        self._valued: dict[str, Any] = {}
        self._dated = False

    @property
    def name(self) -> str:
        """The name of the main file, if there is one."""
        return "".join(Path(os.fspath(file)).name or os.fspath(file) for file in self.file.files)

    @property
    def pickers(self) -> list[FilePicker]:
        return [self.file, self.join, self.genes]

    def _text(self, name: str) -> str:
        return str(self.controls[name].value).strip()

    def _source(self) -> dict[str, Any]:
        given: dict[str, Any] = {k: text for k in ("sheet", "encoding") if (text := self._text(k))}
        limit = self.controls["max_megabytes"].value
        return given | ({} if limit == MAX_MEGABYTES else {"max_megabytes": limit})

    def _file_source(self) -> FileSource:
        return FileSource(**self._source(), decimal=self.controls["decimal"].value)

    @property
    def names(self) -> list[Any]:
        """The columns of the main table and of those joined to it."""
        return list(self._places)

    def column(self, name: Any) -> pd.Series:
        """A tidy column, from the first table that has it."""
        if name not in self._places:
            return pd.Series([], dtype=object)
        table, j = self._places[name]
        return tidy(table.column(j)).rename(name)

    def _add_columns(self, table: Table) -> None:
        for j, name in enumerate(column_names(table.frame.columns)):
            self._places.setdefault(name, (table, j))

    def open(self) -> None:
        """Open the files, and offer their columns and values."""
        c, source, self.table = self.controls, self._file_source(), None
        (self.table,) = self.file.open(source)
        self._places = {}
        self._add_columns(self.table)
        try:
            for table in self.join.open(replace(source, sheet=None)):
                self._add_columns(table)
        except DataError:
            # Reading will say what is wrong. Until then the choices from that table stay.
            if c["covariates"].options:
                return
        options = named(self.names)
        fresh = tuple(options) != tuple(c["covariates"].options)
        for key in (*SINGLE, *FILTERS, *MANY):
            offer(c[key], [("", None)] * (key not in MANY) + options)
        for key in ("time", "event"):
            if fresh and c[key].value is None:
                c[key].value = next((name for _, name in options if folded(name) == key), None)
        self._offer_values()

    def _offer_values(self) -> None:
        c = self.controls
        for key, role in _VALUES_OF.items():
            single = isinstance(c[key], ipywidgets.Dropdown)
            # A value chosen for one column may mean the opposite in another.
            if self._valued.get(key) != c[role].value:
                self._valued[key], c[key].index = c[role].value, 0 if single else ()
            column = self.column(c[role].value)
            values = sorted(set(map(label, column.dropna().unique())))[:_MOST_VALUES]
            blank = [("(blank)", None)] * bool(role in FILTERS and column.isna().any())
            first = [("1, true or yes", None)] if single else blank
            offer(c[key], [*first, *((value, value) for value in values)])
            show(self.fields[key], key == "event_value" or c[role].value is not None)
        # A unit that was typed for one column says nothing of another.
        clock = (self.name, c["time"].value)
        if (earlier := self._valued.get("unit", clock)) != clock and earlier[1] is not None:
            c["unit"].value = ""
        self._valued["unit"], time = clock, self.column(c["time"].value)
        dated = c["entry"].value is not None or (time.count() and holds_dates(time))
        show(self.fields["time_unit"], dated or c["time_unit"].value != "days")
        show(self.fields["unit"], not dated)
        self._dated = bool(dated)

    @property
    def unit(self) -> str | None:
        """What the user calls the unit of a time that is not made from dates."""
        return None if self.table is None or self._dated else self._text("unit") or None

    def apply(self, fix: Fix) -> None:
        """Set the controls as some keywords of the reader say, columns before their values."""
        c = self.controls
        for key, value in fix.items():
            if key == "where":
                for name, wanted in value.items():
                    self._filter(name, wanted)
            elif key == "na_values":
                c[key].value = "; ".join([*self._marks(), *value])
            elif key == "exclude":
                offered = [name for _, name in c[key].options]
                c[key].value = tuple(name for name in offered if name in (*c[key].value, *value))
            elif key == "strata":
                c[key].value = tuple(several(value))
            elif key == "landmark":
                c[key].value = ""
            elif key == "time":
                c[key].value = several(value)[-1]
            elif key == "entry" and fix.get("repeated") == "intervals":
                # The control of that name holds the start date.
                c["late_entry"].value = value
            else:
                c[key].value = value
            if key in _VALUES_OF.values():
                self._offer_values()

    def _filter(self, name: Any, wanted: Any) -> None:
        c = self.controls
        key = min(FILTERS, key=lambda k: (c[k].value != name, c[k].value is not None))
        c[key].value = name
        self._offer_values()
        chosen = [None if value is None else label(value) for value in several(wanted)]
        c[f"{key}_values"].value = tuple(chosen)

    def preview(self) -> str:
        """The top left corner of the file, as HTML."""
        if self.table is None:
            return ""
        frame = self.table.frame
        size = f"{self.name}: {len(frame):,} rows and {frame.shape[1]:,} columns."
        for title, picker in (("second table", self.join), ("gene matrix", self.genes)):
            if picker.files:
                size += f" The {title}: {', '.join(Path(each).name for each in picker.files)}."
        if frame.shape[1] > MOST_LISTED:
            size += f" The lists below offer the first and last {MOST_LISTED // 2}."
        corner = frame.iloc[:3, :14].rename_axis("Row").astype(object)
        corner = corner.map(lambda cell: "" if pd.isna(cell) is True else label(cell)[:30])
        return _html.text(size) + _html.table(corner)

    def is_complete(self) -> bool:
        """Whether there is enough to try reading."""
        return None not in (self.table, self.controls["time"].value, self.controls["event"].value)

    def _marks(self) -> list[str]:
        return [mark.strip() for mark in self._text("na_values").split(";") if mark.strip()]

    def _options(self, join: list[str | Upload]) -> dict[str, Any]:
        value = {name: each.value for name, each in self.controls.items()}
        dated = value["entry"] is not None
        options = {"time": (value["entry"], value["time"]) if dated else value["time"]}
        plain = "event event_value censor_time treatment treated_value id decimal dayfirst"
        options |= {key: value[key] for key in plain.split()} | {"entry": value["late_entry"]}
        if value["more_events"]:
            if value["event_value"] is None:
                raise DataError("Choose the value that marks the event before any other values.")
            options["event_value"] = [*dict.fromkeys([value["event_value"], *value["more_events"]])]
        options |= {key: list(value[key]) or None for key in ("strata", "competing_value")}
        # Selecting everything means everything else.
        roles = [*(value[key] for key in SINGLE), *value["strata"]]
        options |= {key: [n for n in value[key] if n not in roles] or None for key in MANY[:3]}
        if value["covariates"] and options["covariates"] is None:
            options["covariates"] = []
        options |= {key: value[key] for key, unset in _UNSET.items() if value[key] != unset}
        options |= {"na_values": self._marks() or None, "join": join or None}
        options["where"] = self._where(value) or None
        if landmark := self._text("landmark"):
            options["landmark"] = landmark if np.isnan(number(landmark)) else number(landmark)
        return {key: setting for key, setting in options.items() if setting is not None}

    def _where(self, value: dict[str, Any]) -> dict[Any, list[Any]]:
        where: dict[Any, list[Any]] = {}
        for key in FILTERS:
            if (name := value[key]) is None:
                continue
            if name in where or not value[f"{key}_values"]:
                raise DataError(f"Choose the values of {name!r} to keep, in one filter.")
            where[name] = list(value[f"{key}_values"])
        return where

    def _join_options(self) -> dict[str, Any]:
        c = self.controls
        options = self._options([]) | {"genes_in": c["genes_in"].value}
        options["clinical"] = None if c["clinical"].value else False
        keys = ("genes_in", "clinical", "missing", "na_values", "decimal")
        return {key: options[key] for key in keys if options.get(key) is not None}

    def _gene_source(self) -> dict[str, Any]:
        source = self._source() | {"sheet": self._text("genes_sheet") or None}
        return {key: value for key, value in source.items() if value is not None}

    def read(self) -> tuple[SurvivalData, list[Any]]:
        """What `code` would read, and the clinical columns that stand beside any gene matrix."""
        if self.table is None or not self.is_complete():
            raise DataError("Open a file, and choose its time and event columns.")
        options = ReadOptions(**self._options(self.join.files))
        parts = interpret(self.table, options, self._file_source())
        data = SurvivalData._from_parts(parts, self.name)
        try:
            matrices = self.genes.open(FileSource(**self._gene_source(), decimal=options.decimal))
        except DataError as error:
            sheets = ({"genes_sheet": fix["sheet"]} for fix in fixes_of(error) if "sheet" in fix)
            raise fixable(f"The gene matrix: {error}", *sheets) from None
        for genes in matrices:
            clinical = list(data.X.columns) if self.controls["clinical"].value else []
            return joined(data, genes, **self._join_options()), clinical
        return data, []

    def code(self) -> list[str]:
        """The lines of Python that read the same data."""
        files = [file for picker in self.pickers for file in picker.files]
        lines = ["# Put the uploaded files beside this code, or give their paths."]
        lines *= any(isinstance(file, Upload) for file in files)
        options = self._options(self.join.located) | self._source()
        lines.append(call("data = survkit.read", repr(self.file.located[0]), **options))
        for path in self.genes.located:
            options = self._join_options() | self._gene_source()
            lines.append(call("data = survkit.join_genes", "data", repr(path), **options))
        return lines
