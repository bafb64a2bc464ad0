"""The bump hunting panel."""

from functools import lru_cache
from typing import Any

import ipywidgets
from matplotlib.axes import Axes

from survkit.bump._hunter import BumpHunter
from survkit.bump._plots import plot_profile, plot_survival
from survkit.files._data import SurvivalData
from survkit.widgets._panel import Panel, filled


def bump_panel(data: SurvivalData, **settings: Any) -> Panel:
    """Peel live: the tuning profile beside the survival curves at one step.

    Parameters
    ----------
    data : SurvivalData
    **settings
        For `BumpHunter`. Unless they say otherwise there are five repeats and no refinement,
        so that each step is one peel.

    Returns
    -------
    Panel
        With the controls ``peel_by``, ``tune_by``, ``technique``, ``peel_fraction`` and ``step``.
        When one of the others changes, ``step`` moves to the step that is then chosen.

    Examples
    --------
    >>> import survkit
    >>> panel = survkit.widgets.bump_panel(survkit.datasets.load_wihs("paper"))
    >>> panel.controls["step"].value = 1
    >>> panel.message.value
    'Step 1: cd4 &lt;= 8.52...'
    """
    X = filled(data)
    start = BumpHunter(**{"refine": False, "n_repeats": 5, "random_state": 0, **settings})

    @lru_cache(maxsize=64)
    def fitted(**chosen: Any) -> BumpHunter:
        return BumpHunter(**{**start.get_params(), **chosen}).fit(X, data.y)

    last_drawn: dict[str, Any] = {}

    def draw(axes: list[Axes], step: int, **chosen: Any) -> str:
        """Draw the tuning profile and the curves at a peeling step, and return the caption.

        If another control has changed, the step moves to the one that the new fit chose.
        """
        hunter = fitted(**chosen)
        if chosen != last_drawn:
            last_drawn.update(chosen)
            slider.max = len(hunter.trajectory_) - 1
            step = hunter.n_steps_
            slider.value = step
        profile = hunter._profile
        plot_profile(hunter, ax=axes[0]).axvline(step, 0.17, color="black", linewidth=0.8)
        plot_survival(hunter, step, ax=axes[1])
        for ax in axes:
            # These ticks are never wide, so there is no need to measure them.
            ax.yaxis.set_label_coords(-0.14, 0.5)
        row = hunter.trajectory_.loc[step]
        text = f"Step {step}: {hunter.rule_at(step)}. n = {row['n']}; LRT {row['lrt']:.1f} here"
        if profile is None or step >= len(profile):
            return f"{text}, and no held-out value at this step."
        unit = " in each fold" if hunter.technique == "averaged" else ""
        return f"{text}, {profile['lrt'][step]:.1f} held out{unit}."

    def choice(name: str, label: str, *options: str) -> ipywidgets.Dropdown:
        """A dropdown for the setting `name`, which starts at the estimator's value."""
        value = getattr(start, name)
        layout = {"width": "12em"}
        return ipywidgets.Dropdown(options=options, value=value, description=label, layout=layout)

    # Fitting first refuses bad settings before any control is built from them.
    fraction = fitted().peel_fraction
    slider = ipywidgets.IntSlider(description="Step")
    controls = {
        "peel_by": choice("peel_by", "Peel by", "lrt", "chs", "lhr"),
        "tune_by": choice("tune_by", "Tune by", "lrt", "cer", "lhr"),
        "technique": choice("technique", "Folds", "combined", "averaged"),
        "peel_fraction": ipywidgets.FloatSlider(
            fraction, min=min(0.05, fraction), max=0.5, step=0.05, description="Peel fraction"
        ),
        "step": slider,
    }
    return Panel(draw, controls)
