"""The form in which the workbench's files are chosen, and their columns given roles."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import ipywidgets
import pandas as pd

from survkit._support._errors import QUIET, DataError, listing, switched_on
from survkit.data._cells import folded, label, tidy
from survkit.data._dates import holds_dates
from survkit.data._fixes import Fix, candidates_of, fixable
from survkit.data._outcome import code
from survkit.files._data import SurvivalData
from survkit.files._frame import interpret
from survkit.files._genes import joined
from survkit.files._log import Log
from survkit.files._options import ReadOptions, several
from survkit.files._origin import calls, located
from survkit.files._roles import tells_of_no_event
from survkit.files._source import FileSource, Upload
from survkit.files._table import Table
from survkit.report import _html
from survkit.widgets._workbench._choices import Choices
from survkit.widgets._workbench._columns import described, levels_of
from survkit.widgets._workbench._controls import (
    MOST_LISTED,
    folded_away,
    named,
    offer,
    row,
    show,
)
from survkit.widgets._workbench._fields import COVARIATE_LISTS, FILTERS, MANY, SINGLE, sections
from survkit.widgets._workbench._files import FilePicker
from survkit.widgets._workbench._tables import Change, Column, CovariateTable, StatusTable

_MOST_VALUES = 200
# By control, the one whose column's values it offers.
_VALUES_OF = {
    **dict.fromkeys(["event_value", "more_events", "competing_value"], "event"),
    "treated_value": "treatment",
    **{f"{name}_values": name for name in FILTERS},
}
_OF_THE_FILE = ("sheet", "encoding", "decimal")
# With more than these, the lists take the place of the tables.
_MOST_STATUSES = 12
_MOST_COLUMNS = 60


class SourceForm(Choices):
    """The controls that choose the data files and their columns' roles. `read` applies them."""

    def __init__(self, change: Change) -> None:
        self.file = FilePicker("File", "One row a patient: Excel, CSV, SPSS, Stata, SAS or R.")
        self.join = FilePicker(
            "Second table",
            "More columns, matched by identifier. Put ; between paths.",
            several=True,
        )
        self.genes = FilePicker("Gene matrix", "Genes in rows or columns, matched by identifier.")
        parts = sections()
        self.fields = {name: field for part in parts.values() for name, field in part.items()}
        super().__init__({name: field.control for name, field in self.fields.items()})
        self.controls |= {"path": self.file.path, "upload": self.file.upload}
        for name in ("join", "genes"):
            picker = getattr(self, name)
            self.controls |= {name: picker.path, f"{name}_upload": picker.upload}
        rows = {title: row(*part.values()) for title, part in parts.items()}
        self.file_settings = folded_away(
            {"If the file does not open as it should": rows.pop("file")}
        )
        main = rows.pop("main")
        tables = [self.join.view, self.genes.view, rows.pop("genes")]
        rows["More files: a second table, a gene matrix"] = ipywidgets.VBox(tables)
        self._unset = {name: field.control.value for name, field in self.fields.items()}
        self.statuses = StatusTable(self.controls, change)
        self.covariates = CovariateTable(self.controls, self.references, change)
        self.columns_view = [main, self.statuses, self.covariates, folded_away(rows)]
        # The file and sheet that the choices are for, and the settings that it was opened with.
        self.identity: Any = None
        self._opened_with: dict[str, Any] = {}
        self._described: tuple[Any, list[Column]] = (None, [])
        self.table: Table | None = None
        # By control, the column that its value was chosen for.
        self._chosen_for: dict[str, Any] = {}
        self._dated = False

    @property
    def name(self) -> str:
        """The name of the main file, if there is one."""
        return "".join(Path(os.fspath(file)).name or os.fspath(file) for file in self.file.files)

    @property
    def pickers(self) -> list[FilePicker]:
        return [self.file, self.join, self.genes]

    def _forget_another_file(self) -> None:
        """Reset the choices if the file or sheet has changed: they may mean the opposite now."""
        if self.identity in (None, (self.file.files, self._text("sheet"))):
            return
        earlier_files, _ = self.identity
        same_file = earlier_files == self.file.files
        for name, unset in self._unset.items():
            control = self.controls[name]
            # A sheet, encoding or decimal mark stays if the file is the same, or if it was changed
            # after the last opening and so is meant for the new file.
            if name in _OF_THE_FILE and (same_file or control.value != self._opened_with[name]):
                continue
            if name != "max_megabytes":
                control.value = unset
        for picker in (self.join, self.genes):
            picker.clear()
        self.controls["covariates"].options = ()
        self.references.clear()
        self.identity = None

    def open(self) -> None:
        """Open the files, and offer their columns and values."""
        self.table = None
        self._forget_another_file()
        controls = self.controls
        source = self._file_source()
        (self.table,) = self.file.open(source)
        self.identity = (self.file.files, self._text("sheet"))
        self._opened_with = {name: controls[name].value for name in _OF_THE_FILE}
        self._places = {}
        self._add_columns(self.table)
        try:
            for table in self.join.open(replace(source, sheet=None)):
                self._add_columns(table)
        except DataError:
            # Reading will say what is wrong. Until then the choices from that table stay.
            if controls["covariates"].options:
                return
        options = named(self.names)
        fresh = tuple(options) != tuple(controls["covariates"].options)
        for key in (*SINGLE, *FILTERS, *MANY):
            offer(controls[key], options if key in MANY else [("", None), *options])
        for key in ("time", "event"):
            if fresh and controls[key].value is None:
                controls[key].value = next(
                    (name for _, name in options if folded(name) == key), None
                )
        self._offer_values()

    def _offer_values(self) -> None:
        """Offer each chosen column's values in the controls that pick among them."""
        controls = self.controls
        for key, role in _VALUES_OF.items():
            single = isinstance(controls[key], ipywidgets.Dropdown)
            # A value chosen for one column may mean the opposite in another.
            if self._chosen_for.get(key) != controls[role].value:
                self._chosen_for[key] = controls[role].value
                controls[key].index = 0 if single else ()
            column = self.column(controls[role].value)
            values = levels_of(column)[:_MOST_VALUES]
            first: list[tuple[str, Any]] = []
            if single:
                first = [("1, true or yes", None)]
            elif role in FILTERS and column.isna().any():
                first = [("(blank)", None)]
            offer(controls[key], [*first, *((value, value) for value in values)])
            show(self.fields[key], key == "event_value" or controls[role].value is not None)
        self._forget_stale_words()
        self._show_unit_fields()

    def _forget_stale_words(self) -> None:
        """Clear a unit of time or a name of the event that was typed for another column."""
        controls = self.controls
        time = (self.name, controls["time"].value)
        earlier = self._chosen_for.get("unit", time)
        _, earlier_column = earlier
        if earlier != time and earlier_column is not None:
            controls["unit"].value = ""
        self._chosen_for["unit"] = time

        event = controls["event"].value
        if self._chosen_for.get("event_name") not in (None, event):
            controls["event_name"].value = ""
        self._chosen_for["event_name"] = event

    def _show_unit_fields(self) -> None:
        """Show the choice of unit for a time made from dates, or else the unit to be typed."""
        controls = self.controls
        time = self.column(controls["time"].value)
        dated = controls["entry"].value is not None or (time.count() and holds_dates(time))
        show(self.fields["time_unit"], dated or controls["time_unit"].value != "days")
        show(self.fields["unit"], not dated)
        self._dated = bool(dated)

    def show_tables(self) -> None:
        """Bring the tables of statuses and of covariates up to date."""
        controls = self.controls
        status = self.column(self.controls["event"].value)
        few = status.nunique() <= _MOST_STATUSES and not holds_dates(status)
        levels = levels_of(status) if few else []
        counts = status.dropna().map(label).value_counts() if few else {}
        implied = [level for level in levels if code(level) == 1]
        if not {code(level) for level in levels} <= {0, 1} or tells_of_no_event(status.name):
            implied = []
        self.statuses.update({level: int(counts[level]) for level in levels}, implied)
        if levels:
            # The table takes the place of these lists.
            for name in ("event_value", "more_events", "competing_value"):
                show(self.fields[name], False)
        if self.many_arms is not None:
            show(self.fields["treated_value"], False)
        roles = {*(controls[key].value for key in SINGLE), *controls["strata"].value}
        free = [name for name in self.names if name not in roles]
        wanted = self.is_complete() and len(free) <= _MOST_COLUMNS
        self.covariates.update(self._describe(free) if wanted else [])

    def _describe(self, names: list[Any]) -> list[Column]:
        """The rows of the table of covariates for these columns, cached.

        The file is read with every column as a covariate, so that unticked ones get the
        reader's doubts too.
        """
        log = Log()
        options: dict[str, Any]
        try:
            options = self._options(self.join.files) | {"missing": "keep"}
        except DataError:
            options = {}
        options = {key: value for key, value in options.items() if key not in COVARIATE_LISTS}
        key = (id(self.table), names, options)
        described_for, columns = self._described
        if described_for != key:
            with suppress(DataError), switched_on(QUIET):
                if options and self.table is not None:
                    log = interpret(self.table, ReadOptions(**options), self._file_source()).log
            cells = {name: tidy(self.column(name), self._marks()) for name in names}
            columns = described(cells, log)
            self._described = (key, columns)
        return columns

    @property
    def unit(self) -> str | None:
        """What the user calls the unit of a time that is not made from dates."""
        if self.table is None or self._dated:
            return None
        return self._text("unit") or None

    def apply(self, fix: Fix) -> None:
        """Set the controls to match `fix`, a dict of keywords of `survkit.read`.

        A keyword that chooses a column must come before one that chooses among its values.
        """
        controls = self.controls
        for key, value in fix.items():
            if key == "where":
                for name, wanted in value.items():
                    self._filter(name, wanted)
            elif key == "na_values":
                controls[key].value = "; ".join([*self._marks(), *value])
            elif key == "exclude":
                offered = [name for _, name in controls[key].options]
                controls[key].value = tuple(
                    name for name in offered if name in (*controls[key].value, *value)
                )
            elif key == "strata":
                controls[key].value = tuple(several(value))
            elif key == "landmark":
                controls[key].value = ""
            elif key == "time":
                controls[key].value = several(value)[-1]
            elif key == "entry" and fix.get("repeated") == "intervals":
                # The control of that name holds the start date.
                controls["late_entry"].value = value
            else:
                controls[key].value = value
            if key in _VALUES_OF.values():
                self._offer_values()

    def check_filters(self, fix: Fix) -> None:
        """Refuse a `fix` that needs more filters than there are, since it would replace one."""
        in_use = [self.controls[key].value for key in FILTERS]
        needed = [name for name in fix.get("where", {}) if name not in in_use]
        if len(needed) > in_use.count(None):
            raise DataError(
                f"Every filter is in use, so none is left for {listing(needed)}. Clear one, or "
                "remove those rows from the file."
            )

    def _filter(self, name: Any, wanted: Any) -> None:
        """Keep the `wanted` values of a column, in the filter that has it or else a free one."""
        controls = self.controls
        key = min(FILTERS, key=lambda k: (controls[k].value != name, controls[k].value is not None))
        controls[key].value = name
        self._offer_values()
        chosen = [None if value is None else label(value) for value in several(wanted)]
        controls[f"{key}_values"].value = tuple(chosen)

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
        corner = frame.iloc[:3, :14].astype(object)
        corner = corner.map(lambda cell: "" if pd.isna(cell) is True else label(cell)[:30])
        rows = [[str(row), *cells] for row, *cells in corner.itertuples()]
        headings = ["Row", *map(str, corner.columns)]
        return _html.text(size) + _html.grid(headings, rows, [True] * corner.shape[1])

    def is_complete(self) -> bool:
        """Whether there is enough to try reading."""
        return None not in (self.table, self.controls["time"].value, self.controls["event"].value)

    def read(self) -> tuple[SurvivalData, list[Any]]:
        """Read the data as the controls say, joined with any gene matrix.

        Also returns the names of the clinical columns kept beside the genes, which are none
        without a matrix.
        """
        if self.table is None or not self.is_complete():
            raise DataError("Open a file, and choose its time and event columns.")
        settings = self._options(self.join.files)
        options = ReadOptions(**settings)
        parts = interpret(self.table, options, self._file_source())
        data = SurvivalData._from_parts(parts, self.name)
        if "join" in settings:
            settings["join"] = located(settings["join"])
        data._origin = calls("read", located(self.file.files[0]), **settings, **self._source())
        try:
            matrices = self.genes.open(FileSource(**self._gene_source(), decimal=options.decimal))
        except DataError as error:
            fixes = (each.fix for each in candidates_of(error) or ())
            sheets = ({"genes_sheet": fix["sheet"]} for fix in fixes if "sheet" in fix)
            raise fixable(f"The gene matrix: {error}", *sheets) from None
        for genes in matrices:
            clinical = list(data.X.columns) if self.controls["clinical"].value else []
            both = joined(data, genes, **self._join_options())
            keywords = self._join_options() | self._gene_source()
            both._origin = data._origin + calls(
                "join_genes", located(self.genes.files[0]), **keywords
            )
            return both, clinical
        return data, []

    @property
    def has_uploads(self) -> bool:
        return any(isinstance(file, Upload) for picker in self.pickers for file in picker.files)
