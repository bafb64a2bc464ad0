"""What holds for every live panel."""

import io

import ipywidgets
import numpy as np
import pytest
from PIL import Image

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


def test_the_picture_is_matplotlibs_own_with_text_moved_to_whole_pixels():
    def draw(axes, size):
        for at, style in enumerate([{}, {"rotation": 90}, {"rotation": 30}, {"alpha": 0.5}]):
            axes[0].text(
                at / 4 + 0.03, 0.3, "γ $x^2$" if at else "Ågy", size=size, color="red", **style
            )
        axes[0].set_axis_off()
        return ""

    def ink(pixels):
        """The amount of ink, and where its centre is, in each quarter of the axes."""
        for part in np.split(255.0 - np.asarray(pixels)[..., 1], [150, 240, 325], axis=1):
            yield part.sum(), *(np.average(at, weights=part) for at in np.indices(part.shape))

    panel = widgets.Panel(draw, {"size": ipywidgets.IntSlider(10)}, columns=1)
    for size in (14, 10):
        panel.controls["size"].value = size
        panel.figure.canvas.draw()
        ours, theirs = (
            np.array([*ink(pixels)])
            for pixels in (
                Image.open(io.BytesIO(panel.image.value)),
                panel.figure.canvas.buffer_rgba(),
            )
        )
        np.testing.assert_allclose(ours[:, 0], theirs[:, 0], rtol=0.03)
        np.testing.assert_allclose(ours[:, 1:], theirs[:, 1:], atol=0.75)


def test_a_draw_that_moves_a_control_or_fails_leaves_the_panel_working():
    def draw(axes, first, second):
        calls.append(first)
        controls["second"].value = first
        return f"{1 / (first - 2)}"

    calls, controls = [], {"first": ipywidgets.IntSlider(), "second": ipywidgets.IntSlider()}
    panel = widgets.Panel(draw, controls)
    with pytest.raises(ZeroDivisionError):
        controls["first"].value = 2
    controls["first"].value = 3
    assert calls == [0, 2, 3] and panel.message.value == "1.0"
