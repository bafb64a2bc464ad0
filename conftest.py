"""Set-up shared by the tests and the examples in docstrings and docs."""

import gc
import sys

import matplotlib
import pytest

from survkit import _warm

matplotlib.use("Agg")
# Compiling and drawing make many short-lived objects, so collect garbage less often.
gc.set_threshold(50_000)
# A test that opens the workbench should leave no process behind.
_warm._started = True
# One worker compiles every kernel in the warm-up, while the other takes tests that need few of
# them, so little is compiled twice. Long files come next, and short ones even out the end.
_FIRST = (
    "tests/app/test_warm.py",
    "tests/core/test_compiling.py",
    "tests/test_project.py",
    "tests/test_notebooks.py",
    "tests/io/",
    "tests/browser/",
    "notebooks/",
    "tests/app/",
    "tests/verdicts/",
)


def pytest_collection_modifyitems(items):
    def place(item):
        matches = (k for k, start in enumerate(_FIRST) if item.nodeid.startswith(start))
        return next(matches, len(_FIRST))

    items.sort(key=place)
    # What has been loaded stays to the end, so the garbage collector need not visit it.
    gc.freeze()


@pytest.fixture(autouse=True)
def _few_simulated_studies(request, monkeypatch):
    """Every negative report simulates its power, which only a few tests look at."""
    if not request.node.get_closest_marker("full_power"):
        monkeypatch.setattr("survkit.report._could_have_seen._SETS", 1)
        monkeypatch.setattr("survkit.report._could_have_seen._FEWER_SETS", 1)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
