"""What holds for every live panel."""

import pytest

from survkit import datasets, widgets

PANELS = {
    "bump": lambda: widgets.bump_panel(datasets.load_wihs("paper")),
    "genes": lambda: widgets.gene_selection_panel(datasets.load_lung("train")),
    "censoring": lambda: widgets.censoring_panel(datasets.load_lung()),
    "dantzig": lambda: widgets.dantzig_panel(datasets.load_lung(), gammas=5),
    "forest": lambda: widgets.forest_panel(datasets.load_gbsg(), cuts={"er": [0], "age": [43]}),
}


@pytest.mark.parametrize("name", PANELS)
def test_reused_axes_give_the_picture_that_new_ones_do(name):
    panel = PANELS[name]()
    for control in panel.controls.values():
        if hasattr(control, "options"):
            moves = [("index", len(control.options) - 1), ("index", 0)]
        else:
            ends = (control.max, control.min) if hasattr(control, "max") else (True, False)
            moves = [("value", end) for end in ends]
        for trait, value in moves:
            setattr(control, trait, value)
            reused = panel.image.value
            panel.figure.clear()
            panel._redraw()
            assert panel.image.value == reused, (control.description, value)
