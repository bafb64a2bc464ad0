"""The pieces of a report as HTML. All text is escaped here."""

import base64
import html
import io
import platform
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

import survkit

MAX_ROWS = 100
_PACKAGES = ("numpy", "scipy", "pandas", "scikit-learn", "numba", "highspy", "matplotlib")
STYLE = """
.survkit table { border-collapse: collapse; margin: 0.3em 0; line-height: 1.35; }
.survkit th, .survkit td { padding: 0.25em 0.6em; text-align: left; vertical-align: top;
  border-bottom: 1px solid #8884; overflow-wrap: break-word; }
.survkit tbody th { font-weight: normal; min-width: 11em; }
.survkit thead th { vertical-align: bottom; border-bottom: 2px solid #8888; }
.survkit .numbers { overflow-x: auto; }
.survkit .numbers .number { text-align: right; font-variant-numeric: tabular-nums; }
.survkit .numbers td.number { white-space: nowrap; }
.survkit .beside { display: flex; flex-wrap: wrap; gap: 0 2.5em; font-size: 0.9em; }
.survkit .beside > div { flex: 1 1 16em; min-width: 0; }
.survkit .warning { border-left: 4px solid #D55E00; padding: 0.2em 0.7em; }
.survkit .note { font-size: 0.9em; opacity: 0.8; }
.survkit .conclusion { border: 1px solid #8886; border-left: 6px solid #808080;
  padding: 0.4em 1em; }
.survkit .conclusion.positive { border-left-color: #0072B2; }
.survkit .conclusion.inconclusive, .survkit .conclusion.provisional { border-left-color: #E69F00; }
.survkit .verdict { font-size: 0.85em; letter-spacing: 0.06em; text-transform: uppercase; }
.survkit .conclusion ul { margin: 0.4em 0; } .survkit .conclusion li { margin: 0.2em 0; }
.survkit .lead { font-size: 1.1em; font-weight: 600; }
.survkit img { display: block; width: 44em; max-width: 100%; margin-top: 1em; }
.survkit p, .survkit li { line-height: 1.5; margin: 0.5em 0; overflow-wrap: anywhere; }
.survkit h3 { margin: 1em 0 0.2em; }
.survkit pre { background: #8882; padding: 0.7em; line-height: 1.4; white-space: pre-wrap;
  overflow-wrap: anywhere; }
"""
_PAGE = """
body { font: 15px system-ui, sans-serif; max-width: 52em; margin: 2em auto; padding: 0 1em; }
h2 { margin: 1.4em 0 0.3em; font-size: 1.3em; } h3 { font-size: 1em; }
@page { size: A4; margin: 18mm; }
@media print {
  body { font-size: 10pt; max-width: none; margin: 0; padding: 0; }
  h2, h3 { break-after: avoid; } tr, img, pre, .conclusion, .together { break-inside: avoid; }
  .survkit .numbers { overflow: visible; } .survkit th { overflow-wrap: anywhere; }
  .survkit thead th { overflow-wrap: normal; }
}
"""


def text(value: Any, tag: str = "p", style: str = "") -> str:
    """One element that holds only text."""
    opening = f'{tag} class="{style}"' if style else tag
    return f"<{opening}>{html.escape(str(value), quote=False)}</{tag}>"


def cell(value: Any) -> str:
    """A table cell as text: a float to about three figures, and a blank for what is missing."""
    if value is None or value is pd.NA or (isinstance(value, float) and np.isnan(value)):
        return ""
    if isinstance(value, float | np.floating):
        return f"{value:,.0f}" if 999.5 <= abs(float(value)) < 1e9 else f"{value:.3g}"
    return f"{value:,}" if type(value) is int else str(value)


def grid(headings: list[str], rows: Iterable[list[str]], numeric: list[bool]) -> str:
    """A table of texts, whose first column names the rows. `numeric` marks each of the others."""
    styles = ["number" if each else "" for each in numeric]

    def line(cells: list[str], tag: str) -> str:
        """One ``<tr>``: the first cell is a header, and the others use `tag`."""
        rest = (text(each, tag, style) for each, style in zip(cells[1:], styles, strict=True))
        return f"<tr>{text(cells[0], 'th')}{''.join(rest)}</tr>"

    body = "".join(line(row, "td") for row in rows)
    whole = f"<table><thead>{line(headings, 'th')}</thead><tbody>{body}</tbody></table>"
    return f'<div class="numbers">{whole}</div>'


def bullets(items: Iterable[Any]) -> str:
    """A list of texts."""
    return f"<ul>{''.join(text(item, 'li') for item in items)}</ul>"


def together(*parts: str) -> str:
    """Parts that a printer should keep on one page."""
    return f'<div class="together">{"".join(parts)}</div>'


def facts(pairs: Iterable[tuple[Any, Any]]) -> str:
    """A table of names and values."""
    rows = "".join(f"<tr>{text(name, 'th')}{text(value, 'td')}</tr>" for name, value in pairs)
    return f"<table>{rows}</table>"


def beside(*parts: str) -> str:
    """Columns, which stack on a narrow page."""
    return '<div class="beside">' + "".join(f"<div>{part}</div>" for part in parts) + "</div>"


def image(figure: Any, alternative: str) -> str:
    """An ``<img>`` that embeds the figure as a PNG, with `alternative` as its alt text."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    buffer = io.BytesIO()
    figure.set_dpi(130)
    # `savefig` would draw the figure twice: once for its layout, and once for its pixels.
    FigureCanvasAgg(figure).print_png(buffer)
    encoded = base64.b64encode(buffer.getvalue()).decode()
    return f'<img alt="{html.escape(alternative)}" src="data:image/png;base64,{encoded}">'


def versions() -> dict[str, str]:
    """The versions of survkit, Python and the libraries that results depend on, by name."""
    own = {"survkit": survkit.__version__, "Python": platform.python_version()}
    return own | {name: version(name) for name in _PACKAGES}


def headed(sections: Mapping[str, str]) -> str:
    """Each part under its heading, if it has one."""
    return "\n".join(text(name, "h2") + part if name else part for name, part in sections.items())


def page(title: str, sections: Mapping[str, str]) -> str:
    """A whole page. Its policy forbids scripts, and loading anything from anywhere."""
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{text(title, 'title')}\n<style>{STYLE}{_PAGE}"
        f'</style></head>\n<body class="survkit">{text(title, "h1")}\n'
        f"{headed(sections)}\n</body></html>\n"
    )
