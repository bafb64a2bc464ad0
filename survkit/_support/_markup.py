"""Keeping users' text as text in a notebook's HTML."""

import html
from typing import Any


def untypeset(markup: str) -> str:
    """Wrap dollars and backslashes in spans, so that Jupyter does not typeset them as maths."""
    return markup.replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")


def as_text(value: Any) -> str:
    """Escape a value for HTML that Jupyter shows."""
    return untypeset(html.escape(str(value), quote=False))
