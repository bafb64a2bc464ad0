"""Live panels for gene selection and for dependent censoring."""

import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

import ipywidgets
import numpy as np
from matplotlib.axes import Axes

from survkit._draw._curve_plots import draw_curve
from survkit._draw._plotting import GREY, axes, colour, plain
from survkit._runtime._resample import generator
from survkit._support._errors import DataError, candidates
from survkit._support._types import Floats, Names, Seed
from survkit.compound._copulas import Copula, alpha_from_tau
from survkit.compound._covariate import CompoundCovariate
from survkit.compound._graphic import graphic_curve, plain_sets
from survkit.compound._plots import plot_cvl, plot_volcano
from survkit.compound._screen import Test
from survkit.core._risk_sets import RiskSets, step_values
from survkit.data._outcome import group_masks
from survkit.files._data import SurvivalData
from survkit.widgets._panel import Panel, filled

_THRESHOLDS = (0.001, 0.002, 0.005, 0.01, 0.015, 0.02, 0.03, 0.04, 0.05, 0.075, 0.1, 0.15, 0.2)
_TAUS = np.arange(19) / 20
_MOST_GROUPS = 6


def gene_selection_panel(
    data: SurvivalData,
    *,
    thresholds: Sequence[float] = _THRESHOLDS,
    random_state: Seed = 0,
    adjust: Names = (),
) -> Panel:
    """See which genes pass a threshold, and what cross-validation makes of it.

    Parameters
    ----------
    data : SurvivalData
    thresholds : sequence of float
        The slider's P values.
    random_state : int, optional
        Deals the folds.
    adjust : sequence of column names
        Columns that every gene's test allows for.

    Returns
    -------
    Panel
        With the controls ``test``, ``threshold`` and ``folds``.

    Examples
    --------
    >>> import survkit
    >>> panel = survkit.widgets.gene_selection_panel(survkit.datasets.load_lung("train"))
    >>> panel.controls["test"].value = "wald"
    >>> panel.message.value[:28]
    '16 of 97 genes pass P &lt; 0'
    """
    X = filled(data)
    grid = candidates("thresholds", thresholds, 0, 1, "(]")
    seed = (
        random_state if isinstance(random_state, int) else generator(random_state).integers(2**31)
    )

    @cache
    def fit(test: Test, folds: int) -> tuple[CompoundCovariate, list[str]]:
        """The cached fit for a test and a number of folds, and the warnings that it gave."""
        # Warnings are kept with the fit, so that a redraw from the cache shows them too.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = CompoundCovariate(
                grid, test=test, cv=folds, adjust=adjust, random_state=int(seed)
            )
            return model.fit(X, data.y), [str(warning.message) for warning in caught]

    def draw(panels: list[Axes], test: Test, threshold: float, folds: int) -> str:
        """Draw the volcano plot and the cross-validated likelihood, and return the caption."""
        model, notes = fit(test, folds)
        plot_volcano(model, threshold=threshold, ax=panels[0])
        plot_cvl(model, ax=panels[1]).axvline(threshold, 0.17, color=GREY, linewidth=1)
        row = model.cvl_.loc[threshold]
        text = f"{row.n_selected} of {len(model.tests_)} genes pass P < {threshold:g}"
        if row.n_selected:
            text += f", with a false discovery rate of {row.fdr_formula:.0%} by formula"
        text += f". The CVL is {row.cvl:.1f} here, and highest at P < {model.threshold_:g}."
        if not row.in_control:
            text += " It exceeds a control limit: try other folds."
        return " ".join([text, *notes])

    controls = {
        "test": ipywidgets.Dropdown(
            options=[("Score", "score"), ("Wald", "wald")], description="Test"
        ),
        "threshold": ipywidgets.SelectionSlider(
            options=[(f"{value:.3g}", float(value)) for value in grid],
            index=int(np.argmin(abs(grid - 0.05))),
            description="Threshold",
        ),
        "folds": ipywidgets.IntSlider(5, min=2, max=min(20, len(data.y)), description="Folds"),
    }
    return Panel(draw, controls)


def _curves_by_tau(sets: RiskSets, copula: Copula) -> Floats:
    """The copula-graphic survival curve at each of `_TAUS`, one a row."""
    return np.array([graphic_curve(sets, copula, alpha_from_tau(tau, copula)) for tau in _TAUS])


def censoring_panel(data: SurvivalData, groups: Any = None) -> Panel:
    """See how far a survival curve moves when censoring is taken to depend on survival.

    Parameters
    ----------
    data : SurvivalData
        If it comes from `simulate.dependent_censoring`, the uncensored truth is drawn too.
    groups : array-like, optional
        One of up to six labels for each patient; one curve a label.

    Returns
    -------
    Panel
        With the controls ``tau``, ``copula`` and ``time``, at which survival is read off.

    Examples
    --------
    >>> import survkit
    >>> panel = survkit.widgets.censoring_panel(survkit.datasets.load_paquid())
    >>> panel.controls["tau"].value = 0.8
    """
    sets = plain_sets(data.y, "censoring_panel")
    masks = group_masks(sets, ["All"] * len(sets) if groups is None else groups)
    if len(masks) > _MOST_GROUPS:
        raise DataError(f"groups has {len(masks)} labels. Merge them into at most {_MOST_GROUPS}.")
    parts = {label: sets.subset(rows) for label, rows in masks.items()}
    truth = data.truth.get("event_time") if groups is None else None

    @cache
    def curves(copula: Copula) -> list[Floats]:
        return [_curves_by_tau(part, copula) for part in parts.values()]

    def draw(panels: list[Axes], tau: float, copula: Copula, time: float) -> str:
        """Draw the curves at `tau`, and survival at `time` against tau. Return the caption."""
        left, right = map(axes, panels)
        chosen = int(np.argmin(abs(_TAUS - tau)))
        readings = []
        for index, (label, part) in enumerate(parts.items()):
            family = curves(copula)[index]
            color = colour(index)
            draw_curve(left, part.times, family[0], color=color, linestyle=":")
            draw_curve(left, part.times, family[chosen], color=color, label=plain(label))
            at = [float(step_values(part.times, curve, np.array(time), 1)) for curve in family]
            right.plot(_TAUS, at, "-o", color=color, markevery=[chosen])
            readings.append(f"{label} {at[chosen]:.2f} (Kaplan-Meier {at[0]:.2f})")
        left.plot([], [], color=GREY, linestyle=":", label="Kaplan-Meier")
        if truth is not None:
            whole = RiskSets.sort(truth, np.ones(len(truth)))
            draw_curve(left, whole.times, whole.survival(), color="black", lw=1, label="Truth")
            right.axhline(np.mean(truth > time), color="black", linewidth=1)
        left.axvline(time, color=GREY, linewidth=1)
        left.set(xlim=(0, sets.end or 1), title=f"τ = {_TAUS[chosen]:g}")
        left.legend(frameon=False, loc="lower left" if truth is None else "upper right")
        right.set(xlabel="Kendall's τ", ylabel=f"Survival at time {time:g}", ylim=(0, 1.03))
        alpha = alpha_from_tau(_TAUS[chosen], copula)
        return f"With α = {alpha:.3g}, survival at time {time:g}: {'; '.join(readings)}."

    # The slider stops at the end of the shortest follow-up among the groups.
    end = min(part.end for part in parts.values())
    times = sorted({min(float(f"{end * k / 20:.2g}"), float(end)) for k in range(21)})
    controls = {
        "tau": ipywidgets.FloatSlider(0.5, min=0, max=0.9, step=0.05, description="Kendall's τ"),
        "copula": ipywidgets.Dropdown(
            options=[(name.title(), name) for name in ("clayton", "gumbel", "frank")],
            description="Copula",
        ),
        "time": ipywidgets.SelectionSlider(
            options=[(f"{time:g}", time) for time in times],
            index=len(times) // 2,
            description="Time",
        ),
    }
    return Panel(draw, controls)
