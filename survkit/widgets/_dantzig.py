"""A live panel for the Dantzig selector."""

from collections.abc import Hashable, Sequence

import ipywidgets
from matplotlib.axes import Axes

from survkit.dantzig._plots import plot_path, plot_scores
from survkit.dantzig._selector import DantzigCox
from survkit.files._data import SurvivalData
from survkit.widgets._panel import Panel, filled

_MOST_NAMES = 6


def _describe(model: DantzigCox, gamma: float) -> str:
    """The panel's caption: what the Dantzig selector and the lasso each select at `gamma`."""
    row = model.path_.loc[gamma]
    kept = model.unpenalized_
    sizes = (model.coef_path_.loc[gamma] * model.scale_).drop(kept).abs()
    names = [str(name) for name in sizes[sizes > 0].nlargest(_MOST_NAMES).index]
    n_lasso = (model.lasso_path_.loc[gamma].drop(kept) != 0).sum()
    text = (
        f"γ = {gamma:.3g} selects {row.n_selected} of {len(sizes)} columns, with norm "
        f"{row.l1:.2f}. The lasso selects {n_lasso}, with norm {row.lasso_l1:.2f}."
    )
    if names:
        text += f" Chance alone would give {row.expected_false:.1f} of the {row.n_selected}."
        text += f" Largest: {', '.join(names)}."
    return text


def dantzig_panel(
    data: SurvivalData, *, gammas: int | Sequence[float] = 20, unpenalized: Sequence[Hashable] = ()
) -> Panel:
    """Narrow the band around the scores, and watch covariates enter and leave the model.

    The whole path is solved first, so the slider only redraws.

    Parameters
    ----------
    data : SurvivalData
    gammas : int or sequence of float
        The slider's values, as in `dantzig_path`. It starts at one more, sqrt(log(p) / n).
    unpenalized : sequence of column names
        Covariates that always stay.

    Returns
    -------
    Panel
        With the controls ``gamma`` and ``lasso``.

    Examples
    --------
    >>> import survkit
    >>> panel = survkit.widgets.dantzig_panel(survkit.datasets.load_breast(), gammas=[0.3, 0.2])
    >>> panel.controls["gamma"].value = 0.3
    >>> panel.message.value[:33]
    'γ = 0.3 selects 1 of 4705 columns'
    """
    model = DantzigCox("theory", gammas=gammas, unpenalized=unpenalized).fit(filled(data), data.y)

    def draw(panels: list[Axes], gamma: float, lasso: bool) -> str:
        """Draw the coefficient path and the scores at `gamma`, and return the caption."""
        plot_path(model, lasso=lasso, gamma=gamma, ax=panels[0])
        plot_scores(model, gamma=gamma, ax=panels[1])
        return _describe(model, gamma)

    options = [(f"{gamma:.4g}", gamma) for gamma in model.path_.index[model.path_["certified"]]]
    controls = {
        "gamma": ipywidgets.SelectionSlider(options=options, value=model.gamma_, description="γ"),
        "lasso": ipywidgets.Checkbox(False, description="Show the lasso's path"),
    }
    return Panel(draw, controls)
