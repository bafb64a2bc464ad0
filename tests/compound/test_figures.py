import io

import numpy as np
import pytest
from helpers import random_data
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import survkit
from survkit import compound
from survkit.widgets import censoring_panel, gene_selection_panel


def bare():
    return Figure().subplots()


@pytest.mark.parametrize(
    "estimator, tuned, fixed",
    [
        (survkit.CompoundCovariate, [0.001, 0.5], 0.5),
        (survkit.CompoundShrinkage, "cv", 0.5),
        (survkit.CopulaCox, "cv", 2),
    ],
)
def test_main_figures_draw_hostile_names_as_text(estimator, tuned, fixed):
    X, y = random_data(0)
    X.columns = ["$x^$", "<script>", "_b"]
    for setting, count in ((tuned, 2), (fixed, 1)):
        figure = estimator(setting, random_state=0).fit(X, y).plot()
        figure.savefig(io.BytesIO(), dpi=30)
        assert len(figure.axes) == count


def test_plots_show_the_fitted_numbers(lung):
    model = survkit.CompoundCovariate([0.01, 0.0275], cv=lung.folds20).fit(lung.X, lung.y)
    lines = {line.get_label(): line.get_ydata() for line in compound.plot_cvl(model).lines}
    assert_allclose(lines["CVL"], model.cvl_["cvl"])
    assert_allclose(lines["RCVL2"], model.cvl_["rcvl2"])
    assert compound.plot_volcano(model, ax=bare()).get_title() == "10 of 97 pass P < 0.0275"
    ax = compound.plot_prognosis_groups(model, lung.test.X, lung.test.y, ax=bare())
    assert ax.get_title() == "Log-rank P = 0.319, c = 0.58"
    (line,) = compound.plot_copula_graphic(lung.y, "frank", taus=[-0.2], ax=bare()).lines
    assert_allclose(
        line.get_ydata()[1:], survkit.copula_graphic(lung.y, "frank", tau=-0.2).survival
    )


@pytest.mark.filterwarnings("ignore::survkit.DataWarning")
def test_plots_with_nothing_to_show_say_why():
    X, y = random_data(0)
    X = X * 0
    covariate = survkit.CompoundCovariate(cv=None).fit(X, y)
    shrinkage, copula = survkit.CompoundShrinkage(0.5).fit(X, y), survkit.CopulaCox(1).fit(X, y)
    for plot, fitted, reason in [
        (compound.plot_volcano, covariate, "No column"),
        (compound.plot_cvl, covariate, "cv=None"),
        (compound.plot_shrinkage_profile, shrinkage, "fixed"),
        (compound.plot_alpha_profile, copula, "fixed"),
        (compound.plot_weights, copula, "No column"),
    ]:
        assert reason in plot(fitted, ax=bare()).texts[0].get_text()
    assert "Nobody" in compound.plot_prognosis_groups(covariate, X, y, ax=bare()).get_title()


@pytest.mark.filterwarnings("ignore:No column is selected")
def test_gene_selection_panel_at_its_extremes(lung):
    panel = gene_selection_panel(lung.train)
    for test, threshold, folds in [("wald", 0.001, 2), ("wald", 0.2, 20), ("score", 0.001, 20)]:
        for name, value in {"test": test, "threshold": threshold, "folds": folds}.items():
            panel.controls[name].value = value
        count = (survkit.univariate_cox(lung.X, lung.y, test=test)["p"] < threshold).sum()
        model = survkit.CompoundCovariate([threshold, 0.05], test=test, cv=folds, random_state=0)
        cvl = model.fit(lung.X, lung.y).cvl_["cvl"][threshold]
        assert panel.message.value.startswith(f"{count} of 97 genes")
        assert f"The CVL is {cvl:.1f} here" in panel.message.value


def test_censoring_panel_at_its_extremes():
    data = survkit.simulate.dependent_censoring(200, random_state=0)
    panel = censoring_panel(data)
    for copula, tau, index in [("clayton", 0, 10), ("gumbel", 0.9, 20), ("frank", 0.9, 0)]:
        panel.controls["copula"].value, panel.controls["tau"].value = copula, tau
        panel.controls["time"].index = index
        curve = survkit.copula_graphic(data.y, copula, tau=tau)
        so_far = curve["survival"][curve["time"] <= panel.controls["time"].value]
        assert f"All {np.append(1, so_far)[-1]:.2f} (" in panel.message.value
    assert "Truth" in panel.figure.axes[0].get_legend_handles_labels()[1]


def test_censoring_panel_keeps_group_labels_as_text(lung):
    panel = censoring_panel(lung.train, np.where(lung.X["LCK"] > 2, "<b>", "$x^$"))
    assert "&lt;b&gt;" in panel.message.value and panel.error is None
    with pytest.raises(survkit.DataError, match="63 labels"):
        censoring_panel(lung.train, np.arange(63))
