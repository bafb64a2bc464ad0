"""Data that many tests share."""

import html
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd

import survkit

ROOT = Path(__file__).parent.parent


def reference(name):
    """Numbers from other software; each file's "source" entry says which."""
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text("utf-8"))


def base_case():
    """Therneau's first test set: the Cox estimate is 1.676857 (Efron) or 1.475285 (Breslow)."""
    X = pd.DataFrame({"x": [1.0, 1, 1, 0, 0, 0]})
    return X, survkit.make_y([1, 1, 6, 6, 8, 9], [1, 0, 1, 1, 0, 1])


def random_data(seed, n=80, p=3, effect=1.0, tied=True):
    """Simulated normal covariates, of which the first has the log hazard ratio `effect`."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, p))).add_prefix("x")
    failure, censoring = rng.exponential(np.exp(-effect * X["x0"])), rng.exponential(2, n)
    time = np.minimum(failure, censoring)
    return X, survkit.make_y(np.ceil(time * 8) if tied else time, failure <= censoring)


def designed(seed, n=240, grain=8):
    """A simulated trial, and the keywords of `make_y` for a design that matters to every method.

    ``a`` is prognostic, ``g`` follows it, and the treatment harms those with a high ``b``.
    """
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, 4)).round(2), columns=["a", "b", "c", "g"])
    site, treated = rng.integers(3, size=n), rng.integers(2, size=n)
    X["g"], X["c"] = X["g"] + X["a"], X["c"] + site
    rate = 0.5 * (1 + site) * np.exp(0.7 * X["a"] + treated * np.where(X["b"] > 0, 1.2, -0.5))
    ends = rng.exponential(1 / np.array([np.full(n, 0.2), rate, 0.2 * np.exp(X["b"])]))
    time, cause = np.ceil(ends.min(axis=0) * grain), ends.argmin(axis=0)
    entry = np.floor(time * rng.random(n) * (rng.random(n) < 0.5))
    parts = {"entry": entry, "strata": np.array(list("xyz"))[site], "competing": cause == 2}
    return X, treated, {"time": time, "event": cause == 1}, parts


def at_risk_matrix(y):
    """Plainly: whether row j is at risk at row i's time."""
    names, time = y.dtype.names, y["time"]
    at_risk = time >= time[:, None]
    if "entry" in names:
        at_risk &= y["entry"] < time[:, None]
    if "strata" in names:
        at_risk &= y["strata"] == y["strata"][:, None]
    return at_risk


def shown(widget):
    own = widget.value if type(widget).__name__ == "HTML" else ""
    text = html.unescape(re.sub("<[^>]*>", " ", own))
    return text + " ".join(map(shown, getattr(widget, "children", ())))


def choose(bench, **values):
    for name, value in values.items():
        bench.controls[name].value = value


def buttons(widget):
    own = [widget] if hasattr(widget, "click") else []
    return own + [each for child in getattr(widget, "children", ()) for each in buttons(child)]


def press(bench, words):
    (button,) = (each for each in buttons(bench) if words in each.description)
    button.click()


def run(bench):
    bench.controls["run"].click()
    return bench.report
