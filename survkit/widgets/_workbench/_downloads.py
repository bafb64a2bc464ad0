"""What a user takes away: the report, its tables and figures, and a notebook."""

import base64
import io
import re
import zipfile

from survkit.report import _html
from survkit.report._export import as_csv
from survkit.report._report import Report


def _slug(text: str) -> str:
    return re.sub(r"\W+", "_", text).strip("_")


def tables(report: Report) -> bytes:
    """One CSV file a table, in a zip archive."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for k, (title, table) in enumerate(report.tables.items(), 1):
            archive.writestr(f"{k}_{_slug(title).lower()}.csv", as_csv(table))
    return buffer.getvalue()


def figures(report: Report) -> bytes:
    """Each figure as SVG and as PDF, in a zip archive."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for k, (title, figure) in enumerate(report.figures.items(), 1):
            for kind in ("svg", "pdf"):
                drawn = io.BytesIO()
                figure.savefig(drawn, format=kind)
                archive.writestr(f"{k}_{_slug(title).lower()[:50]}.{kind}", drawn.getvalue())
                # The layout is settled, and working it out takes most of the time.
                figure.set_layout_engine("none")
    return buffer.getvalue()


def links(stem: str, report: Report, page: str, notebook: bytes) -> str:
    """HTML links to download the report, its tables, its figures and a notebook.

    Each is a data URL, so that no server has to offer the file. `stem` starts the files'
    names.
    """
    files = {
        "Download the report": ("report.html", page.encode("utf-8", "replace")),
        "Download its tables": ("tables.zip", tables(report)),
        "Download its figures": ("figures.zip", figures(report)),
        "Download a notebook to work in": ("analysis.ipynb", notebook),
    }
    anchors = "".join(
        f'<a class="download" download="{_slug(stem)}_{name}" '
        f'href="data:application/octet-stream;base64,{base64.b64encode(content).decode()}">{words}</a>'
        for words, (name, content) in files.items()
    )
    care = "The report can name rows that were left out and quote cells. Read it before sharing it."
    return f"<div>{anchors}</div>{_html.text(care, style='note')}"
