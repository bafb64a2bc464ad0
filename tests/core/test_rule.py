import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from survkit import DataError, Rule
from survkit.core._rule import tidy_cut

X = pd.DataFrame({"age": [29.0, 30, 50], "site": ["a", "b", "c"]})


@pytest.mark.parametrize(
    "conditions, text, inside",
    [
        ([("age", ">", 29.0), ("age", "<=", 30.5)], "age > 29 & age <= 30.5", [0, 1, 0]),
        ([("site", "!=", "b")], "site != b", [1, 0, 1]),
        ([("site", "in", ["a", "b"])], "site in {a, b}", [1, 1, 0]),
        ([], "everyone", [1, 1, 1]),
    ],
)
def test_a_rule_prints_what_it_selects(conditions, text, inside):
    assert str(Rule(conditions)) == text
    assert list(Rule(conditions).contains(X)) == inside


def test_a_rule_refuses_what_it_cannot_judge():
    with pytest.raises(DataError, match="needs 'cd4'"):
        Rule([("cd4", "<=", 2)]).contains(X)
    with pytest.raises(DataError, match="1 missing values"):
        Rule([("age", "<=", 2)]).contains(X.replace(30, np.nan))


@settings(derandomize=True, database=None)
@given(st.lists(st.floats(-1e12, 1e12), min_size=2, max_size=2, unique=True))
def test_a_tidy_cut_separates_its_neighbours(pair):
    assert min(pair) <= tidy_cut(min(pair), max(pair)) < max(pair)


def test_a_tidy_cut_is_short():
    assert [tidy_cut(2.7931, 2.8144), tidy_cut(28, 29), tidy_cut(-0.2, 0.1)] == [2.8, 28, 0]
