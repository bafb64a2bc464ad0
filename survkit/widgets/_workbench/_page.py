"""The workbench as a page of its own: what page.ipynb shows, under `survkit workbench`."""

import json
import os

import ipywidgets

from survkit.widgets._workbench._bench import Workbench

# voila.json lets a message be this large.
_MEGABYTES = 200


def page() -> ipywidgets.VBox:
    """The workbench under a title, in the folder where the command was given."""
    given = json.loads(os.environ.get("SURVKIT_WORKBENCH", "{}"))
    os.chdir(given.get("folder", "."))
    bench = Workbench(given.get("file"))
    for picker in bench._form.pickers:
        picker.allow(_MEGABYTES)
    bench.children = [ipywidgets.HTML("<h1>survkit workbench</h1>"), *bench.children]
    bench.layout.width, bench.layout.margin = "100%", "0 auto 4em"
    return ipywidgets.VBox([bench])
