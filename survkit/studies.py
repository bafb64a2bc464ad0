"""Simulation studies that run in parallel and resume after an interruption."""

import json
import zlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from survkit._runtime._resample import parallel_results
from survkit._support._errors import DataError, check_count, plain_value

__all__ = ["run", "summarise"]

_FORMAT = "survkit-study-1"

Row = Mapping[str, Any]
Replicate = Callable[..., Row | Sequence[Row]]


def _run_one(replicate: Replicate, seed: int, job: tuple[str, int]) -> str:
    """Run a job, which is a scenario as JSON and a replicate's number. Return a checkpoint line."""
    scenario, index = job
    # Seeding by the scenario's content lets scenarios be added without changing the others.
    rng = np.random.default_rng([seed, zlib.crc32(scenario.encode()), index])
    result = replicate(rng, **json.loads(scenario))
    rows = [result] if isinstance(result, Mapping) else list(result)
    return json.dumps([scenario, index, rows], default=plain_value)


def _resume(path: Path, header: str) -> list[str]:
    """Return a checkpoint's whole lines, starting the file if it is new."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(header + "\n", encoding="utf-8")
    content = path.read_bytes()
    if content.splitlines()[:1] != [header.encode()]:
        raise DataError(
            f"{path} is not a checkpoint of this study and seed. Choose another file, or delete it."
        )
    whole = content[: content.rfind(b"\n") + 1]
    with path.open("r+b") as file:
        file.truncate(len(whole))  # An interruption can leave half a line.
    return whole.decode().splitlines()[1:]


def run(
    replicate: Replicate,
    scenarios: Sequence[Row],
    n_replicates: int,
    *,
    checkpoint: str | Path | None = None,
    random_state: int = 0,
    n_jobs: int | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Call `replicate` `n_replicates` times in each scenario.

    Parameters
    ----------
    replicate : callable
        ``replicate(rng, **scenario)`` returns a dict of numbers and labels, or a list of them.
    scenarios : sequence of dict
        Settings that JSON can hold.
    n_replicates : int
    checkpoint : path, optional
        Each finished replicate is appended here, and a later call does only the rest. The file
        cannot tell that `replicate` has changed: delete it if so.
    random_state : int
    n_jobs : int, optional
    progress : bool

    Returns
    -------
    DataFrame
        One row a returned dict, with its scenario and ``replicate`` number.

    Examples
    --------
    >>> import survkit
    >>> def replicate(rng, n):
    ...     return {"mean": rng.normal(size=n).mean()}
    >>> survkit.studies.run(replicate, [{"n": 10}, {"n": 1000}], 50).shape
    (100, 3)
    """
    check_count("n_replicates", n_replicates, 1)
    seed = check_count("random_state", random_state)

    # A scenario is known by its JSON.
    keys = [json.dumps(dict(each), sort_keys=True, default=plain_value) for each in scenarios]
    name = getattr(replicate, "__name__", "")
    header = json.dumps({"format": _FORMAT, "study": name, "seed": seed})
    records = map(json.loads, _resume(Path(checkpoint), header) if checkpoint else [])
    done = {(key, index): rows for key, index, rows in records}
    jobs = [(key, i) for i in range(n_replicates) for key in keys if (key, i) not in done]

    options: dict[str, Any] = {"n_jobs": n_jobs, "progress": progress, "label": name}
    task = partial(_run_one, replicate, seed)
    for line in parallel_results(task, jobs, batch_size=1, processes=True, **options):
        key, index, rows = json.loads(line)
        done[key, index] = rows
        if checkpoint:
            with Path(checkpoint).open("a", encoding="utf-8") as file:
                file.write(line + "\n")
    return pd.DataFrame(
        {**scenario, "replicate": index, **row}
        for key, scenario in zip(keys, scenarios, strict=True)
        for index in range(n_replicates)
        for row in done[key, index]
    )


def summarise(results: pd.DataFrame, by: str | Sequence[str]) -> pd.DataFrame:
    """Average a study's replicates.

    Parameters
    ----------
    results : DataFrame
        From `run`.
    by : str or sequence of str
        The columns that name a cell of the study. Every other numeric column is a measure.

    Returns
    -------
    DataFrame
        One row a cell and ``measure``: ``mean``, ``sd``, the mean's Monte Carlo error ``mc_se``,
        and ``n``, the replicates in which the measure was not missing.

    Examples
    --------
    >>> import pandas as pd, survkit
    >>> results = pd.DataFrame({"method": "a", "replicate": [0, 1], "error": [1.0, 3.0]})
    >>> survkit.studies.summarise(results, "method")
      method measure  mean        sd  mc_se  n
    0      a   error   2.0  1.414214    1.0  2
    """
    cell = [by] if isinstance(by, str) else list(by)
    # Concatenated runs repeat their row labels, which the join below would mix up.
    results = results.reset_index(drop=True)
    others = results.drop(columns=[*cell, "replicate"])
    measures = others.convert_dtypes().select_dtypes(["number", "bool"])
    long = results[cell].join(measures.astype(float)).melt(cell, var_name="measure")
    grouped = long.groupby([*cell, "measure"], sort=False, dropna=False)["value"]
    return grouped.agg(mean="mean", sd="std", mc_se="sem", n="count").reset_index()
