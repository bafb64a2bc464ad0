"""What a benchmark is, and how R is timed beside it."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

Job = Callable[[], object]


@dataclass(frozen=True)
class Case:
    """A job to time in a process of its own.

    `setup` builds the data, untimed, and returns the job. Each of `peers` does the same for another
    package, or raises ImportError if that is absent. A job that returns a float has timed itself,
    and that many seconds are recorded.
    """

    name: str
    setup: Callable[[], Job]
    peers: dict[str, Callable[[], Job]] = field(default_factory=dict)


def r_job(code: str, package: str = "survival", **arrays: np.ndarray) -> Callable[[], float]:
    """A job that times `code` in R, with survival and `package` loaded and each array named."""
    if not shutil.which("Rscript"):
        raise ImportError(name="R")
    load = f"suppressMessages(library({package}))"
    if subprocess.run(["Rscript", "-e", load], capture_output=True, check=False).returncode:
        raise ImportError(name=f"R's {package}")

    def job() -> float:
        with tempfile.TemporaryDirectory() as folder:
            lines = ["library(survival)", load]
            for name, array in arrays.items():
                np.asarray(array, dtype=float).T.tofile(Path(folder) / name)
                lines.append(f"{name} <- readBin('{name}', 'double', {array.size})")
                if array.ndim == 2:
                    lines.append(f"dim({name}) <- c{array.shape}")
            lines.append(f"cat(system.time({{ {code} }})[['elapsed']])")
            (Path(folder) / "job.R").write_text("\n".join(lines), "utf-8")
            output = subprocess.check_output(["Rscript", "job.R"], cwd=folder, text=True)
        return float(output.split()[-1])

    return job
