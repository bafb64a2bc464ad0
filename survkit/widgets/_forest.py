"""The Forest Search panel."""

from functools import lru_cache
from typing import Any

import ipywidgets
from matplotlib.axes import Axes

from survkit.files._data import SurvivalData
from survkit.forest._estimator import ForestSearch
from survkit.forest._plots import plot_candidates, plot_survival
from survkit.widgets._panel import Panel, filled


def forest_panel(data: SurvivalData, **settings: Any) -> Panel:
    """Search live: the candidates beside survival by arm in the selected subgroup.

    Parameters
    ----------
    data : SurvivalData
        With a treatment.
    **settings
        For `ForestSearch`; they also set where the controls start. There are 500 splits unless
        they say otherwise. Give `cuts` to keep a search of three or four factors quick.

    Returns
    -------
    Panel
        With the controls ``screen_hr``, ``split_hr``, ``min_size`` and ``max_factors``.

    Examples
    --------
    >>> import survkit
    >>> panel = survkit.widgets.forest_panel(survkit.datasets.load_gbsg(), cuts={"er": [0]})
    >>> panel.controls["split_hr"].value = 1.0
    >>> panel.message.value
    'er &lt;= 0: n = 82, hazard ratio 1.95...'
    """
    X = filled(data)
    start = ForestSearch(**{"n_splits": 500, "random_state": 0, **settings})
    benefit = start.direction == "benefit"

    @lru_cache(maxsize=64)
    def fitted(**chosen: Any) -> ForestSearch:
        search = ForestSearch(**{**start.get_params(), **chosen})
        return search.fit(X, data.y, treatment=data.treatment)

    def draw(axes: list[Axes], **chosen: Any) -> str:
        """Search with the controls' settings, draw the result, and return the caption."""
        search = fitted(**chosen)
        plot_candidates(search, ax=axes[0])
        plot_survival(search, at_risk=False, ax=axes[1])
        counts = f"Of {search.n_searched_:,} rules, {len(search.candidates_):,} pass the screen."
        if search.rule_ is None:
            return f"{search._verdict()}. {counts}"
        best = search.candidates_.iloc[0]
        return (
            f"{search.rule_}: n = {best['n']}, hazard ratio {best['hr']:.2f} uncorrected, "
            f"consistency {best['consistency']:.2f}. Allowing for the search, the ratio is "
            f"{'at most' if benefit else 'at least'} {search.hr_bound_:.2f} (95% bound). {counts}"
        )

    def threshold(ratio: float, low: float, high: float, label: str) -> ipywidgets.FloatSlider:
        """A slider for a hazard ratio threshold, which runs below 1 if benefit is sought."""
        if benefit:
            # The settings are held as ratios of harm, above 1. For benefit the slider runs below 1.
            ratio = 1 / ratio
            high = 1.0 if low == 1 else 0.8
            low = 0.3
        span = {"min": min(low, ratio), "max": max(high, ratio), "step": 0.05}
        return ipywidgets.FloatSlider(ratio, description=label, **span)

    def count(value: int, low: int, high: int, step: int, label: str) -> ipywidgets.IntSlider:
        """An integer slider, with its range widened if need be to include `value`."""
        return ipywidgets.IntSlider(
            value, min(low, value), max(high, value), step, description=label
        )

    # Fitting first refuses bad settings before any control is built from them.
    first = fitted()._search
    controls = {
        "screen_hr": threshold(first.screen_hr, 1.25, 3.0, "Screen at"),
        "split_hr": threshold(first.split_hr, 1.0, 2.0, "Halves reach"),
        "min_size": count(first.min_size, 20, len(data.X) // 20 * 10, 10, "Minimum size"),
        "max_factors": count(first.max_factors, 1, 4, 1, "Factors"),
    }
    return Panel(draw, controls)
