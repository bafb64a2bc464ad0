"""Set-up shared by the tests and the examples in docstrings and docs."""

import sys

import matplotlib
import pytest

from survkit import _warm

matplotlib.use("Agg")
# A test that opens the workbench should leave no process behind.
_warm._started = True
# One worker compiles the kernels, while the other tests the reader, which needs few of them. The
# longest files come next, so that short ones are left to even out the end.
_FIRST = ("tests/app/test_warm.py", "tests/io/", "tests/browser/", "notebooks/")


def pytest_collection_modifyitems(items):
    def place(item):
        matches = (k for k, start in enumerate(_FIRST) if item.nodeid.startswith(start))
        return next(matches, len(_FIRST))

    items.sort(key=place)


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
