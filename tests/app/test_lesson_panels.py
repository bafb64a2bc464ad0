"""The panels that lessons build for themselves, at every corner of their controls."""

from functools import cache
from itertools import product

import jupytext
import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import ROOT

LESSONS = ["08_study_designs", "09_new_patients", "10_treatment_effects"]


@cache
def panel_of(lesson):
    """Run a lesson as far as its panel."""
    variables = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plt, "show", lambda: plt.close("all"))
        for cell in jupytext.read(ROOT / "notebooks" / f"{lesson}.py").cells:
            if cell.cell_type == "code":
                exec(cell.source.replace("survkit.widgets.", "panel = survkit.widgets."), variables)
            if "panel" in variables:
                return variables["panel"]


def moved(lesson, **values):
    panel = panel_of(lesson)
    for name, value in values.items():
        panel.controls[name].value = value
    return panel


def ends(control):
    if hasattr(control, "options"):
        return control.options[0], control.options[-1]
    return control.min, control.max


@pytest.mark.parametrize("lesson", LESSONS)
def test_every_corner_draws_its_own_picture_without_a_warning(lesson):
    controls, pictures = panel_of(lesson).controls, []
    for corner in product(*map(ends, controls.values())):
        panel = moved(lesson, **dict(zip(controls, corner, strict=True)))
        assert panel.error is None and "<br>" not in panel.message.value, corner
        assert "nan" not in panel.message.value, corner
        pictures.append(bytes(panel.image.value))
    assert len(set(pictures)) == 2 ** len(controls)


@pytest.mark.parametrize(("competing", "event"), [(0.25, 1), (3, 2), (5, 1.5)])
def test_the_simulated_incidences_follow_their_formula(competing, event):
    panel = moved(LESSONS[0], competing_ratio=competing, event_ratio=event)
    drawn = [line.get_ydata()[-1] for line in panel.figure.axes[1].lines]
    rates, totals = np.array([1, event]), np.array([2, event + competing])
    assert drawn == pytest.approx(rates / totals * (1 - np.exp(-totals)), abs=0.01)


def test_doubling_only_the_event_rate_leaves_the_lower_risk_as_the_lesson_says():
    panel = moved(LESSONS[0], competing_ratio=3, event_ratio=2)
    a, b = (line.get_ydata()[-1] for line in panel.figure.axes[1].lines)
    assert b < a and (a, b) == pytest.approx((0.43, 0.40), abs=0.01)


def test_moving_only_the_patients_gives_the_slopes_that_the_lesson_says():
    said = [moved(LESSONS[1], n_noise=32, n_train=n).message.value for n in (150, 400, 800, 1546)]
    assert [float(text.split()[-1].rstrip(".")) for text in said] == [0.36, 0.54, 0.81, 0.87]
    assert round(int(said[2].split()[0]) / 38) == 15


def test_one_cut_of_the_receptor_passes_as_the_lesson_says():
    panel = moved(LESSONS[2], variable="GBSG: er", percentile=10)
    assert panel.message.value == "Hazard ratios 1.95 and 0.61. Interaction P = 0.00051."
    assert np.sum(panel.figure.axes[1].lines[0].get_ydata() > -np.log10(0.05)) == 1
