"""Set-up shared by the tests and the examples in docstrings and docs."""

import sys

import matplotlib
import pytest

from survkit import _warm

matplotlib.use("Agg")
# A test that opens the workbench should leave no process behind.
_warm._started = True


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
