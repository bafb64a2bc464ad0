"""What a user takes away: the report, its tables, and a notebook that repeats the run."""

import base64
import io
import json
import re
import zipfile

from survkit.report import _html
from survkit.report._export import as_csv
from survkit.report._report import Report


def _slug(text: str) -> str:
    return re.sub(r"\W+", "_", text).strip("_")


def tables(report: Report) -> bytes:
    """One CSV file a table, in a zip archive."""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for k, (title, table) in enumerate(report.tables.items(), 1):
            archive.writestr(f"{k}_{_slug(title).lower()}.csv", as_csv(table))
    return buffer.getvalue()


def notebook(report: Report, reading: list[str], analysing: list[str]) -> bytes:
    """The run as cells, ending with a check against this conclusion."""
    cells = [
        "# A survkit analysis\n\nThis notebook repeats a run of the workbench. First, the data.",
        "\n".join(["import survkit\n", *reading, "data"]),
        "The analysis, with the same settings and seed.",
        "\n".join([*analysing, "report"]),
        "Its tables. To write the page again, call `report.save('report.html')`.",
        "for title, table in report.tables.items():\n    print(title)\n    display(table)",
        "This fails if the conclusion has changed, as it may with other data or another version.",
        f"expected = {report.conclusion!r}\n"
        'assert report.conclusion == expected, "The workbench concluded otherwise."',
    ]
    code: dict[str, object] = {"cell_type": "code", "execution_count": None, "outputs": []}
    content = {
        "cells": [
            {"id": f"cell-{k}", "metadata": {}, "source": source}
            | (code if k % 2 else {"cell_type": "markdown"})
            for k, source in enumerate(cells)
        ],
        "metadata": {
            "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}
        },
        "nbformat": 4,
        "nbformat_minor": 5,
    }
    return json.dumps(content, indent=1).encode()


def links(stem: str, report: Report, page: str, reading: list[str], analysing: list[str]) -> str:
    """Links that hold their files, so that no server has to offer them."""
    files = {
        "Download the report": ("report.html", page.encode("utf-8", "replace")),
        "Download its tables": ("tables.zip", tables(report)),
        "Download a notebook that repeats it": (
            "analysis.ipynb",
            notebook(report, reading, analysing),
        ),
    }
    anchors = "".join(
        f'<a class="download" download="{_slug(stem)}_{name}" '
        f'href="data:application/octet-stream;base64,{base64.b64encode(content).decode()}">{words}</a>'
        for words, (name, content) in files.items()
    )
    care = "The report can name rows that were left out and quote cells. Read it before sharing it."
    return f"<div>{anchors}</div>{_html.text(care, style='note')}"
