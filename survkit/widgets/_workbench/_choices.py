"""From the workbench's controls to the keywords of the reader."""

from typing import Any

import numpy as np
import pandas as pd

from survkit._support._errors import DataError
from survkit.data._cells import number, tidy
from survkit.files._source import MAX_MEGABYTES, FileSource, Upload
from survkit.files._table import Table, column_names
from survkit.widgets._workbench._columns import levels_of
from survkit.widgets._workbench._fields import COVARIATE_LISTS, FILTERS, SINGLE

_UNSET = {"time_unit": "days", "missing": "raise", "repeated": "raise"}


class Choices:
    """Some controls, the columns that they choose among, and the keywords that they stand for."""

    def __init__(self, controls: dict[str, Any]) -> None:
        self.controls = controls
        # The reference level that the user chose for each categorical column.
        self.references: dict[Any, str] = {}
        # If the question is of groups: their column, or None for the arms; and the control group.
        self.comparison: tuple[Any, str | None] | None = None
        # By name, each column's table and position: the first, if several have that name.
        self._places: dict[Any, tuple[Table, int]] = {}

    def _text(self, name: str) -> str:
        return str(self.controls[name].value).strip()

    def _source(self) -> dict[str, Any]:
        """The keywords that say how to open a file, where they differ from the defaults."""
        given: dict[str, Any] = {}
        for name in ("sheet", "encoding"):
            if self._text(name):
                given[name] = self._text(name)
        limit = self.controls["max_megabytes"].value
        if limit != MAX_MEGABYTES:
            given["max_megabytes"] = limit
        return given

    def _file_source(self) -> FileSource:
        return FileSource(**self._source(), decimal=self.controls["decimal"].value)

    @property
    def names(self) -> list[Any]:
        """The columns of the main table and of those joined to it."""
        return list(self._places)

    def column(self, name: Any) -> pd.Series:
        """A column's cleaned values, from the first table that has it; empty if none does."""
        if name not in self._places:
            return pd.Series([], dtype=object)
        table, j = self._places[name]
        return tidy(table.column(j)).rename(name)

    def _add_columns(self, table: Table) -> None:
        """Record where each of a table's columns is, unless its name is taken already."""
        for j, name in enumerate(column_names(table.frame.columns)):
            self._places.setdefault(name, (table, j))

    @property
    def event_name(self) -> str | None:
        return self._text("event_name") or None

    @property
    def many_arms(self) -> Any:
        """The treatment's column, if groups are being compared and it has more than two arms."""
        name = self.controls["treatment"].value
        if self.comparison is None or name is None:
            return None
        return name if len(self.levels(name)) > 2 else None

    def levels(self, name: Any) -> list[str]:
        """A column's values, less any that are marked as missing or filtered out."""
        controls = self.controls
        kept = [controls[f"{key}_values"].value for key in FILTERS if controls[key].value == name]
        levels = [level for level in levels_of(self.column(name)) if level not in self._marks()]
        return [level for level in levels if all(level in values for values in kept)]

    def _marks(self) -> list[str]:
        """The marks for a missing value that the user typed."""
        return [mark.strip() for mark in self._text("na_values").split(";") if mark.strip()]

    def _options(self, join: list[str | Upload]) -> dict[str, Any]:
        """The keywords of `survkit.read` that the controls stand for, with tables to `join`."""
        value = {name: each.value for name, each in self.controls.items()}
        dated = value["entry"] is not None
        options: dict[str, Any] = {
            "time": (value["entry"], value["time"]) if dated else value["time"]
        }
        plain = "event event_value censor_time treatment treated_value id decimal dayfirst"
        options |= {key: value[key] for key in plain.split()}
        options["entry"] = value["late_entry"]
        if value["more_events"]:
            if value["event_value"] is None:
                raise DataError("Choose the value that marks the event before any other values.")
            options["event_value"] = [*dict.fromkeys([value["event_value"], *value["more_events"]])]
        options |= {key: list(value[key]) or None for key in ("strata", "competing_value")}

        # A column with another role is dropped from the lists, so a user may select them all.
        roles = [*(value[key] for key in SINGLE), *value["strata"]]
        for key in COVARIATE_LISTS:
            options[key] = [name for name in value[key] if name not in roles] or None
        if value["covariates"] and options["covariates"] is None:
            options["covariates"] = []
        options |= {key: value[key] for key, unset in _UNSET.items() if value[key] != unset}
        options |= {"na_values": self._marks() or None, "join": join or None}
        options["where"] = self._where(value) or None
        landmark = self._text("landmark")
        if landmark:
            options["landmark"] = landmark if np.isnan(number(landmark)) else number(landmark)
        references = dict(self.references)
        if self.comparison is not None:
            self._for_groups(options, references)
        if references:
            options["categorical"] = self._in_order(options["categorical"] or [], references)
        return {key: setting for key, setting in options.items() if setting is not None}

    def _for_groups(self, options: dict[str, Any], references: dict[Any, str]) -> None:
        """Change the reading's `options` and `references` in place, for comparing groups.

        No patient is dropped for a missing covariate. A treatment with over two arms is read as
        a covariate, and the chosen control group becomes the reference level.
        """
        by, control = self.comparison or (None, None)
        if options.get("missing") == "drop":
            options["missing"] = "keep"
        arms = self.many_arms
        if arms is not None:
            options["treatment"] = None
            options["treated_value"] = None
            if options["covariates"] is not None:
                options["covariates"] = [arms, *options["covariates"]]
        by = arms if by is None else by
        if by is not None and control is not None:
            references[by] = control

    def _in_order(self, declared: list[Any], references: dict[Any, str]) -> dict[Any, Any]:
        """The ``categorical`` keyword, as a dict from each column to its levels, reference first.

        A `declared` column with no usable entry in `references` maps to None.
        """
        orders: dict[Any, Any] = dict.fromkeys(declared)
        for name, first in references.items():
            levels = self.levels(name)
            if first in levels:
                orders[name] = [first, *(level for level in levels if level != first)]
        return orders

    def _where(self, value: dict[str, Any]) -> dict[Any, list[Any]]:
        """The reader's ``where`` from the filters. `value` has each control's value, by name."""
        where: dict[Any, list[Any]] = {}
        for key in FILTERS:
            name = value[key]
            if name is None:
                continue
            if name in where or not value[f"{key}_values"]:
                raise DataError(f"Choose the values of {name!r} to keep, in one filter.")
            where[name] = list(value[f"{key}_values"])
        return where

    def _join_options(self) -> dict[str, Any]:
        """The keywords that say how to join a gene matrix."""
        controls = self.controls
        options = self._options([]) | {"genes_in": controls["genes_in"].value}
        options["clinical"] = None if controls["clinical"].value else False
        keys = ("genes_in", "clinical", "missing", "na_values", "decimal")
        return {key: options[key] for key in keys if options.get(key) is not None}

    def _gene_source(self) -> dict[str, Any]:
        """The keywords that say how to open the gene matrix."""
        source = self._source() | {"sheet": self._text("genes_sheet") or None}
        return {key: value for key, value in source.items() if value is not None}
