"""A report as a notebook to work in, from the templates beside this file.

A template is a jupytext file in the percent format. Some of its cells have one of these tags:

- ``include``: stands for the template that it names;
- ``reading``, ``analysis``, ``first-run``: holds example code, which is replaced by this run's;
- ``numbers``: sets `numbers` from `report`. It is also run now, to give `first_run`.
"""

import json
import pickle
import re
from collections.abc import Iterator
from contextlib import suppress
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from sklearn.base import clone

import survkit
from survkit._support._errors import QUIET, DataError, switched_on, warn
from survkit._support._write import check_free, write
from survkit.files._data import SurvivalData
from survkit.files._origin import literal
from survkit.report import _code
from survkit.report._finding import Case, Finding

_TEMPLATES = Path(__file__).with_name("templates")
_CELL = re.compile(r'^# %%( \[markdown\])?(?: tags=\["([\w-]+)"\])?\n', re.MULTILINE)
_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


class Run(Protocol):
    """What a notebook needs of a `Report`."""

    data: SurvivalData
    model: Any
    settings: dict[str, Any]
    _estimator: Any

    @property
    def _found(self) -> tuple[Case, Finding]: ...


class _Cell(NamedTuple):
    is_text: bool
    tag: str | None
    source: str


def _cells(name: str) -> Iterator[_Cell]:
    """The cells of the template in the file `name`, with any that it includes in their place."""
    _, *parts = _CELL.split((_TEMPLATES / name).read_text("utf-8"))
    for is_text, tag, source in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        source = source.strip()
        if is_text or tag == "include":
            source = re.sub(r"^# ?", "", source, flags=re.MULTILINE)
        if tag == "include":
            yield from _cells(source)
        else:
            yield _Cell(bool(is_text), tag, source)


def _first_run(report: Run, cells: list[_Cell]) -> str:
    """A Python statement that sets `first_run` to this report's key numbers.

    The notebook compares a rerun with them. They come from running the template's cells
    that are tagged ``numbers``.
    """
    names: dict[str, Any] = {"report": report, "survkit": survkit, "np": np}
    for cell in cells:
        if cell.tag == "numbers":
            exec(cell.source, names)
    lines = ["first_run = {"]
    for name, value in names["numbers"].items():
        shown = f"{value:.10g}" if value is not None and np.isfinite(value) else "None"
        lines.append(f"    {name!r}: {shown},")
    return "\n".join([*lines, "}"])


def content(report: Run, reading: list[str], analysis: list[str]) -> bytes:
    """The notebook's file, given the statements that make `data`, and then `report`."""
    _, finding = report._found
    cells = list(_cells(f"{finding.template}.py"))
    replaced = {
        "reading": "\n".join(reading),
        "analysis": "\n".join(analysis),
        "first-run": _first_run(report, cells),
    }
    written = []
    for k, cell in enumerate(cells):
        entry = {
            "id": f"cell-{k}",
            "metadata": {},
            "source": replaced.get(cell.tag or "", cell.source),
        }
        code: dict[str, Any] = {"cell_type": "code", "execution_count": None, "outputs": []}
        written.append(entry | ({"cell_type": "markdown"} if cell.is_text else code))
    notebook = {"cells": written, "metadata": {"kernelspec": _KERNEL}}
    return json.dumps(notebook | {"nbformat": 4, "nbformat_minor": 5}, indent=1).encode()


def _can_be_read_again(data: SurvivalData) -> bool:
    """Whether the calls that made the data still give them. A file or a frame may have changed."""
    again: Any = None
    with suppress(DataError), switched_on(QUIET):
        for function, arguments, keywords in data._origin:
            earlier = [] if again is None else [again]
            again = attrgetter(function)(survkit)(*earlier, *arguments, **keywords)
        return again is not None and again.to_frame().equals(data.to_frame())
    return False


def save(report: Run, path: Any, overwrite: bool) -> Path:
    """Write the notebook, and beside it whatever cannot be written as code."""
    file = check_free(path, (".ipynb",), overwrite)
    kept: dict[str, Any] = {}
    reading = ['data = kept["data"]']
    analysis = []
    if _can_be_read_again(report.data):
        reading = _code.reading(report.data._origin, explain=True)
    else:
        kept["data"] = report.data
    if report.model is not None:
        # A report from an earlier release has only the fitted model.
        estimator = clone(report.model) if report._estimator is None else report._estimator
        try:
            analysis.append(_code.method(estimator, explain=True))
        except ValueError:
            kept["method"] = estimator
            analysis.append('method = kept["method"]')
    try:
        analysis.append(_code.analysis(literal(report.settings), explain=True))
    except ValueError:
        kept["settings"] = report.settings
        function = "compare_groups(data" if report.model is None else "analyse(data, method"
        analysis.append(f'report = survkit.report.{function}, **kept["settings"])')
    if kept:
        beside = _keep(kept, file.with_name(f"{file.stem}_inputs.pickle"), overwrite)
        reading[:0] = [
            f"# These could not be written as code, so they were saved: {', '.join(kept)}.",
            f"kept = pd.read_pickle({str(beside.absolute())!r})",
        ]
    return write(file, (".ipynb",), content(report, reading, analysis), overwrite)


def _keep(kept: dict[str, Any], path: Path, overwrite: bool) -> Path:
    """Pickle what could not be written as code, and warn that the notebook needs that file."""
    try:
        stored = pickle.dumps(kept)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise DataError(
            f"The method cannot be saved for a notebook ({error}). Build it from classes and "
            "functions that can be imported."
        ) from None
    write(path, (".pickle",), stored, overwrite)
    warn(
        f"The notebook's {' and '.join(kept)} could not be written as code, so it loads that from "
        f"{str(path)!r}." + (" This file holds your patients' rows." if "data" in kept else "")
    )
    return path
