import warnings

import matplotlib
import pytest
from helpers import random_data

import survkit
from survkit._draw import _fonts

X, Y = random_data(0)


def labels(name):
    figure = survkit.baselines.CoxRegression().fit(X.rename(columns={"x0": name}), Y).plot()
    figure.canvas.draw()
    return [label.get_text() for label in figure.axes[0].get_yticklabels()]


def test_a_name_is_drawn_in_a_font_that_has_it():
    # Of the fonts that come with matplotlib, only STIX has this hiragana.
    with matplotlib.rc_context(), warnings.catch_warnings(action="error"):
        assert "の" in labels("の")


def test_a_name_that_no_font_has_gets_one_warning(monkeypatch):
    monkeypatch.setattr(_fonts, "_family_with", lambda _: None)
    with pytest.warns(survkit.DataWarning, match="No installed font") as caught:
        assert r"\u5e74\u9f62" in labels("年齢")
    assert len(caught) == 1
