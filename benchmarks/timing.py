"""What a benchmark is, and how R is timed beside it."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class Case:
    """A job to time in a process of its own.

    `setup` builds the data, untimed, and returns the job. `peer` does the same for another
    package. A job that returns a float has timed itself, and that many seconds are recorded.
    """

    name: str
    setup: Callable[[], Callable[[], object]]
    target: str = ""
    peer_name: str = ""
    peer: Callable[[], Callable[[], object]] | None = None


def r_job(code: str, **arrays: np.ndarray) -> Callable[[], float]:
    """A job that times `code` in R, with survival loaded and each array under its name."""

    def job() -> float:
        if not shutil.which("Rscript"):
            return float("nan")
        with tempfile.TemporaryDirectory() as folder:
            lines = ["library(survival)"]
            for name, array in arrays.items():
                np.asarray(array, dtype=float).T.tofile(Path(folder) / name)
                lines.append(f"{name} <- readBin('{name}', 'double', {array.size})")
                if array.ndim == 2:
                    lines.append(f"dim({name}) <- c{array.shape}")
            lines.append(f"cat(system.time({{ {code} }})[['elapsed']])")
            (Path(folder) / "job.R").write_text("\n".join(lines))
            output = subprocess.check_output(["Rscript", "job.R"], cwd=folder, text=True)
        return float(output.split()[-1])

    return job
