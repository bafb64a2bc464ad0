"""The figures show the fitted numbers, and the panel follows its controls."""

import numpy as np
import pytest
from helpers import random_data
from matplotlib.figure import Figure

import survkit
from survkit import DantzigCox, DataError, dantzig

HOSTILE = "<script>$x^$"


@pytest.fixture(scope="module")
def data():
    X, y = random_data(0, n=50, p=60)
    return survkit.SurvivalData(X.rename(columns={"x0": HOSTILE}), y["time"], y["event"])


@pytest.fixture(scope="module")
def model(data):
    return DantzigCox(gammas=6, unpenalized=["x1"], random_state=0).fit(data.X, data.y)


def drawn(plot, *args, **kwargs):
    figure = Figure()
    ax = figure.subplots()
    assert plot(*args, ax=ax, **kwargs) is ax
    figure.draw_without_rendering()
    return ax


def test_the_paths_are_the_standardised_coefficients(model):
    for lasso, path in (False, model.coef_path_), (True, model.lasso_path_):
        line = drawn(dantzig.plot_path, model, lasso=lasso).lines[0]
        assert np.allclose(line.get_ydata(), path[HOSTILE] * model.scale_[HOSTILE])


def test_every_score_is_drawn_once(model):
    gamma = model.path_.index[-1]
    lines = drawn(dantzig.plot_scores, model, gamma=gamma).lines
    assert sum(len(line.get_ydata()) for line in lines) == 60
    assert len(lines[1].get_ydata()) == model.path_["n_selected"][gamma]
    with pytest.raises(DataError, match="not solved on the path"):
        dantzig.plot_scores(model, gamma=0.123)


def test_the_tuning_curve_is_the_criterion(model):
    assert np.allclose(drawn(dantzig.plot_tuning, model).lines[0].get_ydata(), model.path_["cvl"])


@pytest.mark.parametrize(("gamma", "gammas", "panes"), [(9, None, 1), (9, [8], 3), ("gcv", 3, 4)])
def test_the_main_figure_holds_what_applies(data, gamma, gammas, panes):
    figure = DantzigCox(gamma, gammas=gammas).fit(data.X, data.y).plot()
    figure.draw_without_rendering()
    assert len(figure.axes) == panes


def test_the_frequencies_are_bars(data):
    table = dantzig.selection_frequencies(
        DantzigCox(0.2), data.X, data.y, n_subsamples=4, random_state=0
    )
    bars = drawn(dantzig.plot_frequencies, table, most=2).patches
    assert [bar.get_width() for bar in bars] == [*table["positive"][:2], *table["negative"][:2]]
    assert drawn(dantzig.plot_frequencies, table * 0).texts


def test_the_region_marks_the_solution(data):
    X = data.X.iloc[:, :2]
    fit, ax = DantzigCox(0.1).fit(X, data.y), drawn(dantzig.plot_feasible_region, X, data.y, 0.1)
    (point,) = [line for line in ax.lines if line.get_label() == "Dantzig selector"]
    assert np.allclose(point.get_xydata()[0], fit.coef_ * fit.scale_)
    with pytest.raises(DataError, match="for two"):
        dantzig.plot_feasible_region(data.X, data.y, 0.1)


def test_the_panel_at_its_extremes(data):
    panel = survkit.widgets.dantzig_panel(data, gammas=5)
    slider = panel.controls["gamma"]
    for lasso in (True, False):
        panel.controls["lasso"].value = lasso
        for index in (0, len(slider.options) - 1):
            slider.index = index
            count = len(DantzigCox(slider.value).fit(data.X, data.y).selected_)
            assert panel.error is None and f"selects {count} of 60" in panel.message.value
            assert (panel.figure.axes[0].get_title() == "Lasso") == lasso
    assert count > 5 and "&lt;script&gt;" in panel.message.value
    assert panel.image.value[:4] == b"\x89PNG"
