"""Reading simulated files, beside pandas's `read_csv`, which checks nothing."""

import atexit
import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import Case

import survkit

ROWS, GENES, SAMPLES = 200_000, 20_000, 300


def saved(frame: pd.DataFrame, index: bool = False) -> Path:
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    frame.to_csv(path := Path(folder, "table.csv"), index=index)
    return path


def cohort(n: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "id": [f"P{i:06}" for i in range(n)],
            "time": rng.integers(1, 4000, n),
            "event": rng.integers(0, 2, n),
        }
    )


def numbers() -> pd.DataFrame:
    values = np.random.default_rng(1).normal(size=(ROWS, 28)).round(4)
    return cohort(ROWS).drop(columns="id").join(pd.DataFrame(values).add_prefix("x"))


def registry() -> pd.DataFrame:
    """An identifier, five columns of text, and gaps in 1% of some numbers."""
    rng = np.random.default_rng(1)
    values = pd.DataFrame(rng.normal(size=(ROWS, 22)).round(4)).add_prefix("x")
    values.iloc[:, :5] = values.iloc[:, :5].mask(rng.random((ROWS, 5)) < 0.01)
    words = rng.choice(["north", "south", "east", "west"], (ROWS, 5))
    return cohort(ROWS).join([values, pd.DataFrame(words).add_prefix("site")])


def matrix(in_rows: bool) -> pd.DataFrame:
    values = np.random.default_rng(1).normal(size=(GENES, SAMPLES)).round(4)
    genes = pd.DataFrame(values, [f"G{i}" for i in range(GENES)], cohort(SAMPLES)["id"][::-1])
    return genes.rename_axis("gene") if in_rows else genes.T


def read(table: Callable[[], pd.DataFrame], **settings: str) -> Callable[[], object]:
    return partial(survkit.read, saved(table()), time="time", event="event", **settings)


def join(in_rows: bool) -> Callable[[], object]:
    data = survkit.SurvivalData.from_frame(cohort(SAMPLES), time="time", event="event", id="id")
    return partial(survkit.join_genes, data, saved(matrix(in_rows), index=True))


def peer(table: Callable[[], pd.DataFrame], index: bool = False) -> Callable[[], object]:
    return partial(pd.read_csv, saved(table(), index), index_col=0 if index else None)


PEER = "pandas: read_csv"
CASES = [
    Case("200,000 × 30 numbers", partial(read, numbers), {PEER: partial(peer, numbers)}),
    Case(
        "200,000 × 30 with identifiers, text and gaps",
        partial(read, registry, id="id", missing="drop"),
        {PEER: partial(peer, registry)},
    ),
    *(
        Case(
            f"join_genes, 20,000 genes in {axis} × 300 patients",
            partial(join, axis == "rows"),
            {PEER: partial(peer, partial(matrix, axis == "rows"), True)},
        )
        for axis in ("rows", "columns")
    ),
]
