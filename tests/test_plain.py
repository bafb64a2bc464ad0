"""`survkit.plain` stays small and apart, and agrees with R where it can be checked alone."""

import ast
import sys

import numpy as np
import pytest
from helpers import ROOT, base_case, random_data
from lifelines.statistics import logrank_test

from survkit import plain


@pytest.mark.parametrize("path", (ROOT / "survkit" / "plain").glob("*.py"), ids=lambda p: p.stem)
def test_it_needs_only_numpy_and_scipy(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            name = getattr(node, "module", node.names[0].name)
            allowed = {"numpy", "scipy", *sys.stdlib_module_names}
            assert name.startswith("survkit.plain.") or name.split(".")[0] in allowed


def test_therneaus_case():
    X, y = base_case()
    model = plain.CoxModel(y["time"], y["event"])
    assert model.fit(X["x"])[0] == pytest.approx(1.676857, abs=1e-6)
    assert model.log_likelihood(np.zeros(6)) == pytest.approx(-4.276666, abs=1e-6)


def test_logrank_is_that_of_lifelines():
    X, y = random_data(0)
    group, time, event = (X["x0"] > 0).to_numpy(), y["time"], y["event"]
    theirs = logrank_test(time[group], time[~group], event[group], event[~group]).test_statistic
    assert plain.logrank(time, event, group) == pytest.approx(np.sqrt(theirs))


def test_a_fit_without_an_answer_says_so():
    model = plain.CoxModel([1, 2, 3, 4], [1, 1, 1, 1])
    assert model.fit([1, 1, 0, 0])[0] == np.inf == -model.fit([0, 0, 1, 1])[0]
    assert np.isnan(model.fit([1, 1, 1, 1])[0])


@pytest.mark.parametrize(
    ("X", "time", "event"),
    [([[1], [np.nan]], [1, 2], [1, 0]), ([[1], [2]], [1, 2], [1, 2]), ([1, 2], [1, 2], [1, 0])],
)
def test_gaps_and_other_codes_are_refused(X, time, event):
    with pytest.raises(ValueError, match="Give each|must be"):
        plain.peel(X, time, event)


def test_a_listing_is_the_code_without_its_manual():
    listing, names = plain.source(plain.logrank), dict(vars(plain.cox))
    exec(listing, names)
    assert "Examples" not in listing and listing._repr_markdown_().startswith("```python\ndef ")
    assert names["logrank"]([1, 2, 3], [1, 1, 1], [1, 0, 0]) == pytest.approx(np.sqrt(2))
