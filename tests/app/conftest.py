"""Savings for the tests that drive the workbench in this process."""

import ipywidgets
import pytest


@pytest.fixture(autouse=True)
def _no_figure_downloads(monkeypatch):
    """Writing SVG and PDF is slow. The browser tests check those of every question."""
    monkeypatch.setattr("survkit.widgets._workbench._downloads.figures", lambda _: b"")


@pytest.fixture(autouse=True)
def _close_widgets():
    """ipywidgets keeps every open widget alive, and a workbench has a thousand."""
    yield
    ipywidgets.Widget.close_all()
