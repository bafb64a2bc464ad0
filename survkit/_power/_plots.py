"""The picture of a study's power."""

import pandas as pd
from matplotlib.axes import Axes

from survkit._draw._plotting import BLUE, GREY, RED, axes
from survkit._support._errors import DataError

_RATIOS = {
    "box": "Hazard ratio of {share:.0%} of the patients against the rest",
    "subgroup": "Treatment's hazard ratio in {share:.0%}, over that in the rest",
    "score": "Hazard ratio per standard deviation of {n_active} covariates",
}
_USUAL_TARGET = 0.8


def plot_power(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw how often an effect is found, and how much of it, against its size.

    Parameters
    ----------
    table : DataFrame
        From `power`.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data, hunter = survkit.datasets.load_veteran(), survkit.BumpHunter(cv=None)
    >>> survkit.plot_power(survkit.power(hunter, data, n_sets=5, random_state=0)).get_title()
    'Simulated studies of 137 patients'
    """
    if not (
        isinstance(table, pd.DataFrame) and {"found", "lower", "upper", "overlap"} <= set(table)
    ):
        raise DataError("table must be the result of survkit.power.")
    ax = axes(ax)
    about = table.attrs
    ax.axhline(_USUAL_TARGET, color=GREY, linewidth=0.8, linestyle=":")
    ax.fill_between(
        table.index, table["lower"], table["upper"], color=BLUE, alpha=0.15, linewidth=0
    )
    ax.plot(table["found"], "o-", color=BLUE, label="Power: share of studies that find it")
    if table["overlap"].notna().any():
        ax.plot(table["overlap"], "s--", color=RED, label="Overlap of the finding with the truth")
    ax.set(xlabel="Hazard ratio", ylim=(0, 1.03))
    if "kind" in about:
        ax.set_xlabel(_RATIOS[about["kind"]].format(**about))
        ax.set_title(f"Simulated studies of {about['n']:,} patients", fontsize="medium")
    ax.legend(frameon=False, fontsize="small")
    return ax
