import numpy as np
import pytest
from numpy.testing import assert_allclose

import survkit
from survkit import BumpHunter, bump

WIHS = survkit.datasets.load_wihs("paper")


@pytest.fixture(scope="module")
def hunter():
    return BumpHunter(refine=False, n_repeats=3, random_state=0).fit(WIHS.X, WIHS.y)


def test_figures_draw_the_fitted_numbers(hunter):
    assert_allclose(bump.plot_profile(hunter).lines[0].get_ydata(), hunter.trajectory_.lrt[1:])
    upper = hunter.cv_box_.xs("cd4", level="covariate").upper
    assert_allclose(bump.plot_trajectory(hunter, "cd4").lines[0].get_ydata(), upper)
    assert_allclose(
        bump.plot_trajectory(hunter, "cer").lines[1].get_ydata(), hunter.profile_.cer[1:]
    )
    assert_allclose(bump.plot_importance(hunter).lines[1].get_ydata(), upper / upper[0] - 1)
    assert bump.plot_usage(hunter).get_yticklabels()[0].get_text() == "cd4"
    curve = bump.plot_survival(hunter, 3).lines[0].get_ydata()
    assert curve[-1] == pytest.approx(hunter.trajectory_.mefp[3])
    corner = bump.plot_box(hunter, step=1).patches[0].get_bbox().x1
    assert corner == pytest.approx(hunter.rule_at(1).conditions[0][2])


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({}, "the highest held-out mean"),
        ({"tune_by": "cer"}, "the lowest held-out mean"),
        ({"tune_by": "cer", "one_se": True}, "the first within 1 SD of step 9"),
        ({"cv": None}, "the highest training value"),
        ({"cv": None, "primsrc_compatible": True}, "the last, as in PRIMsrc"),
    ],
)
def test_the_profile_marks_the_chosen_step_and_says_why(settings, reason):
    hunter = BumpHunter(refine=False, random_state=0, **settings).fit(WIHS.X, WIHS.y)
    ax = bump.plot_profile(hunter)
    assert ax.get_title() == f"Step {hunter.n_steps_} is chosen: {reason}"
    (star,) = (line for line in ax.lines if line.get_label() == "Chosen")
    table = hunter.trajectory_ if hunter.profile_ is None else hunter.profile_
    assert_allclose(star.get_xydata(), [[hunter.n_steps_, table[hunter.tune_by][hunter.n_steps_]]])


def test_a_refined_profile_shows_the_boxes_that_were_compared():
    hunter = BumpHunter(random_state=0).fit(WIHS.X, WIHS.y)
    ax = bump.plot_profile(hunter)
    assert_allclose(ax.lines[0].get_ydata(), hunter.summary().lrt[1])
    assert "Steps 1 to 17 refine to the same box" in ax.get_legend_handles_labels()[1]
    assert ax.get_title() == "All steps give the same box; step 15 scores best"
    noise = hunter.fit(WIHS.X, np.random.default_rng(0).permutation(WIHS.y))
    assert bump.plot_profile(noise).get_title() == "No box: no step does better than chance"


def test_figures_say_when_they_need_folds():
    hunter = BumpHunter(cv=None).fit(WIHS.X[["cd4"]], WIHS.y)
    for ax in (bump.plot_usage(hunter), bump.plot_importance(hunter)):
        assert "needs cross-validation" in ax.texts[0].get_text()
    assert bump.plot_box(hunter).get_ylabel() == "Time"


def test_every_control_reaches_its_extremes():
    panel = survkit.widgets.bump_panel(WIHS)
    for name, control in panel.controls.items():
        for value in getattr(control, "options", None) or (control.max, control.min):
            before, changed = panel.image.value, value != control.value
            control.value = value
            settings = {key: each.value for key, each in panel.controls.items()}
            step = settings.pop("step")
            fit = BumpHunter(refine=False, n_repeats=5, random_state=0, **settings)
            path = fit.fit(WIHS.X, WIHS.y).trajectory_
            assert f"n = {path.n[step]};" in panel.message.value, name
            assert panel.figure.axes[0].get_title().startswith(f"Step {fit.n_steps_} is chosen")
            assert panel.controls["step"].max == len(path) - 1
            assert step == fit.n_steps_ or name == "step" or not changed
            assert panel.error is None and changed == (
                not np.array_equal(before, panel.image.value)
            )
