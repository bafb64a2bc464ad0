"""The site's frames, for a panel with a lesson's own controls."""

import html
import json
import re
import runpy

import ipywidgets
from helpers import ROOT

from survkit.widgets import Panel

FRAMES = runpy.run_path(str(ROOT / "scripts" / "website" / "frames.py"))


def test_each_control_is_swept_alone_and_put_back(tmp_path):
    def draw(axes, **values):
        axes[0].set_axis_off()
        return " ".join(map(str, values.values()))

    controls = {
        "long": ipywidgets.IntSlider(7, max=1000, description="<b>"),
        "log": ipywidgets.FloatLogSlider(10, min=0, max=2, step=1),
        "choice": ipywidgets.ToggleButtons(options=[("<i>", "a"), ("B", "b")]),
        "flag": ipywidgets.Checkbox(True),
        "text": ipywidgets.Text("<u>"),
    }
    panel = Panel(draw, controls, columns=1)
    page = FRAMES["as_html"](panel, tmp_path, "frames")
    long, log, choice, flag = json.loads(html.unescape(re.search('data-frames="(.*?)"', page)[1]))

    numbers = [int(frame["sentence"].split()[0]) for frame in long]
    assert numbers[:2] == [0, 7] and numbers[-1] == 1000 and len(numbers) <= 26
    assert [frame["labels"][1] for frame in log] == ["1", "10", "100"]
    assert choice[1]["sentence"] == "7 10.0 b True &lt;u&gt;"
    assert choice[1]["stops"] == [1, 1, 1, 1] and flag[0]["stops"] == [1, 1, 0, 0]
    assert panel.message.value == "7 10.0 a True &lt;u&gt;"
    assert (tmp_path / flag[1]["image"]).read_bytes() == panel.image.value
    assert not re.search("<[biu]>", page)
