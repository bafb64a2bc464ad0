"""Figures and the panel show the numbers that the search holds."""

import html

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import survkit
from survkit import forest


def words(figure):
    figure.canvas.draw()
    return "\n".join(text.get_text() for text in figure.findobj(Text))


def test_the_figures_plot_the_results(fit, slides):
    search = fit(**slides, n_bootstrap=200)
    ax = forest.plot_candidates(search, ax=Figure().subplots())
    points = np.concatenate([line.get_xydata() for line in ax.lines[:-1]])
    expected = search.candidates_[["n", "consistency"]].to_numpy()
    assert sorted(map(tuple, points)) == sorted(map(tuple, expected))
    ax = forest.plot_estimates(search, ax=Figure().subplots())
    spans = [bars.get_segments()[0][:, 0] for bars in ax.collections]
    limits = search.estimates_[["naive_lower", "naive_upper", "lower", "upper"]].to_numpy()
    assert np.allclose(spans, limits.reshape(4, 2))
    assert str(search.rule_) in words(search.plot())
    curve = forest.plot_detection([60], ax=Figure().subplots()).lines[0]
    assert np.allclose(curve.get_ydata(), forest.detection_probability(curve.get_xdata(), 33))


@pytest.mark.parametrize("group", ["subgroup", "complement"])
def test_survival_curves_are_by_arm_even_for_benefit(fit, gbsg, group):
    search = fit(direction="benefit")
    ax = forest.plot_survival(search, group, at_risk=False, ax=Figure().subplots())
    rows = (search.predict(gbsg.X) == (group == "subgroup")) & (gbsg.treatment == 1)
    assert ax.lines[1].get_label() == "Treated"
    assert np.allclose(ax.lines[1].get_ydata()[1:], survkit.kaplan_meier(gbsg.y[rows]).survival)


@pytest.mark.parametrize(
    "model",
    [
        survkit.ForestSearch(screen_hr=9),
        survkit.baselines.GRF(min_difference=99, n_trees=10),
        survkit.baselines.VirtualTwins(min_size=999, n_trees=10),
    ],
)
def test_a_figure_says_when_nothing_was_found(gbsg, model):
    assert "No subgroup found" in words(model.fit(gbsg.X, gbsg.y, gbsg.treatment).plot())


def test_hostile_names_stay_text(gbsg):
    name = "<script>$x^$"
    X = (gbsg.X[["er"]] > 0).set_axis([name], axis=1)
    data = survkit.SurvivalData(X, gbsg.time, gbsg.event, gbsg.treatment)
    panel = survkit.widgets.forest_panel(data, split_hr=1.0)
    assert "&lt;script&gt;" in panel.message.value
    grf = survkit.baselines.GRF(min_difference=1, n_trees=20).fit(X, data.y, data.treatment)
    assert r"<script>\$x^\$" in words(grf.plot())


@pytest.mark.parametrize("direction", ["harm", "benefit"])
def test_the_panel_at_its_extremes(fit, gbsg, slides, direction):
    settings = {**slides, "direction": direction, "n_splits": 100}
    panel, found = survkit.widgets.forest_panel(gbsg, **settings), set()
    for control in panel.controls.values():
        start = control.value
        for value in (control.min, control.max):
            control.value = value
            values = {name: each.value for name, each in panel.controls.items()}
            search, message = fit(**settings | values), html.unescape(panel.message.value)
            assert message.startswith(str(search.rule_ or "No subgroup found"))
            assert f"{len(search.candidates_)} pass the screen" in message
            assert panel.error is None and panel.image.value[1:4] == b"PNG"
            found.add(search.rule_)
        control.value = start
    assert len(found) > 1


def test_the_panel_needs_a_treatment():
    with pytest.raises(survkit.DataError, match="No treatment"):
        survkit.widgets.forest_panel(survkit.datasets.load_wihs())
