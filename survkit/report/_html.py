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

MAX_ROWS = 200
_PACKAGES = ("numpy", "scipy", "pandas", "scikit-learn", "numba", "highspy", "matplotlib")
STYLE = """
.survkit table { border-collapse: collapse; margin: 0.3em 0; line-height: 1.4; }
.survkit th, .survkit td { padding: 0.2em 0.6em; text-align: left; vertical-align: top;
  border-bottom: 1px solid #8884; }
.survkit .numbers th + th { text-align: right; }
.survkit .numbers td { text-align: right; font-variant-numeric: tabular-nums; }
.survkit .numbers { overflow: auto; max-height: 26em; }
.survkit .beside { display: flex; flex-wrap: wrap; gap: 0 2.5em; }
.survkit .beside > div { flex: 1 1 22em; min-width: 0; }
.survkit .warning { border-left: 4px solid #D55E00; padding: 0.2em 0.7em; }
.survkit img { max-width: 100%; margin-top: 1em; }
.survkit p { line-height: 1.5; margin: 0.5em 0; }
.survkit pre { background: #8882; padding: 0.7em; overflow-x: auto; line-height: 1.4; }
"""


def text(value: Any, tag: str = "p", style: str = "") -> str:
    """One element that holds only text."""
    opening = f'{tag} class="{style}"' if style else tag
    return f"<{opening}>{html.escape(str(value), quote=False)}</{tag}>"


def _cell(value: Any) -> str:
    if value is None or value is pd.NA or (isinstance(value, float) and np.isnan(value)):
        return ""
    if isinstance(value, float | np.floating):
        return f"{value:.0f}" if 1000 <= abs(float(value)) < 1e9 else f"{value:.3g}"
    return str(value)


def table(frame: pd.DataFrame, most: int = MAX_ROWS) -> str:
    """A table of results, to three figures."""
    head = "".join(text(name, "th") for name in [frame.index.name or "", *frame.columns])
    rows = "".join(
        f"<tr>{text(_cell(name), 'th')}{''.join(text(_cell(v), 'td') for v in values)}</tr>"
        for name, *values in frame.head(most).itertuples(name=None)
    )
    rest = text(f"The first {most} of {len(frame):,} rows.") if len(frame) > most else ""
    return f'<div class="numbers"><table><tr>{head}</tr>{rows}</table></div>{rest}'


def facts(pairs: Iterable[tuple[Any, Any]]) -> str:
    """A table of names and values."""
    rows = "".join(f"<tr>{text(name, 'th')}{text(value, 'td')}</tr>" for name, value in pairs)
    return f"<table>{rows}</table>"


def beside(*parts: str) -> str:
    """Columns, which stack on a narrow page."""
    return '<div class="beside">' + "".join(f"<div>{part}</div>" for part in parts) + "</div>"


def image(figure: Any, alternative: str) -> str:
    """A figure inside the page itself. It is closed, so that a notebook does not show it again."""
    import matplotlib.pyplot as plt

    buffer = io.BytesIO()
    try:
        figure.savefig(buffer, format="png", dpi=100)
    finally:
        plt.close(figure)
    encoded = base64.b64encode(buffer.getvalue()).decode()
    return f'<img alt="{html.escape(alternative)}" src="data:image/png;base64,{encoded}">'


def versions() -> dict[str, str]:
    """What a run's numbers depend on."""
    own = {"survkit": survkit.__version__, "Python": platform.python_version()}
    return own | {name: version(name) for name in _PACKAGES}


def page(title: str, sections: Mapping[str, str]) -> str:
    """A whole page. Its policy forbids scripts, and loading anything from anywhere."""
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    body = "\n".join(text(name, "h2") * bool(name) + part for name, part in sections.items())
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{text(title, 'title')}\n<style>{STYLE}"
        "body { font: 15px system-ui, sans-serif; max-width: 72em; margin: 2em auto; "
        "padding: 0 1em; }\n@media print { .survkit .numbers { max-height: none; } }\n"
        f'</style></head>\n<body class="survkit">{text(title, "h1")}\n{body}\n</body></html>\n'
    )
