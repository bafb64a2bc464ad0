"""Measure survkit's speed and print the tables of docs/performance.md.

Every measurement runs in a fresh process. Name sections to run only those:
designs bump compound dantzig forest certainty files validate scaling panels compile import.
"""

import importlib
import multiprocessing
import os
import runpy
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from functools import partial
from io import StringIO
from pathlib import Path
from typing import Any

METHODS = ("bump", "compound", "dantzig", "forest")
SECTIONS = ("designs", *METHODS, "certainty", "files")
LESSONS = sorted((Path(__file__).resolve().parent.parent / "notebooks").glob("[0-9][0-9]_*.py"))


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    result = job()
    return result if type(result) is float else time.perf_counter() - start


def best_time(job: Callable[[], object], warm: bool = True) -> float:
    """The best of the runs that begin within 2 s, after one that loads the kernels if `warm`."""
    times = [seconds(job)] if warm else []
    deadline = time.perf_counter() + 2
    while time.perf_counter() < deadline:
        times.append(seconds(job))
    return min(times)


def time_peer(method: str, index: int, name: str) -> float | str:
    try:
        job = importlib.import_module(f"bench_{method}").CASES[index].peers[name]()
    except ImportError as error:
        return f"skipped: {error.name or name} is not installed"
    return best_time(job, warm=False)


def time_validation(n: int) -> tuple[float, int, int]:
    """The time, the most memory held at once beyond the data, and the size of the data."""
    job, size = importlib.import_module("bench_validate").validation(n)
    elapsed = best_time(job)
    tracemalloc.start()
    job()
    return elapsed, tracemalloc.get_traced_memory()[1], size


def validation_rows() -> Iterable[list[Any]]:
    bench, first = importlib.import_module("bench_validate"), 0.0
    for n in bench.ROWS:
        elapsed, peak, size = apart(time_validation, n)
        first = first or elapsed
        name, memory = f"{n:,} × {bench.COLUMNS}", f"{peak / 2**20:.0f} MB"
        yield [name, elapsed, f"{elapsed / first:.1f}", memory, f"{peak / size:.1f}"]


def time_case(method: str, index: int) -> tuple[float, float]:
    warnings.simplefilter("ignore", importlib.import_module("survkit").DataWarning)
    elapsed = best_time(importlib.import_module(f"bench_{method}").CASES[index].setup())
    if sys.platform == "win32":
        return elapsed, float("nan")
    import resource

    unit = 2**20 if sys.platform == "darwin" else 2**10
    return elapsed, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def time_scaling(method: str) -> tuple[float, float]:
    from joblib.externals.loky import get_reusable_executor

    scaling = importlib.import_module(f"bench_{method}").scaling
    one, two = best_time(lambda: scaling(1)), best_time(lambda: scaling(2))
    get_reusable_executor().shutdown()
    return one, two


def run_lesson(lesson: Path) -> None:
    os.environ["MPLBACKEND"] = "Agg"
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(StringIO()):
        os.chdir(folder)
        runpy.run_path(str(lesson))


def time_compiling(lesson: Path, cache: str) -> float:
    os.environ["NUMBA_CACHE_DIR"] = cache
    from numba.core import event

    spent: list[float] = [0.0]
    with event.install_timer("numba:compiler_lock", spent.append):
        run_lesson(lesson)
    return sum(spent)


def compile_rows() -> Iterable[list[Any]]:
    with tempfile.TemporaryDirectory() as folder:
        for lesson in LESSONS:
            caches = (os.path.join(folder, name) for name in ("shared", lesson.stem))
            yield [lesson.stem, *(apart(time_compiling, lesson, cache) for cache in caches)]


def time_panels(lesson: Path) -> list[tuple[str, float, float]]:
    """The median and slowest redraw of each panel, as each control visits its extremes."""
    from survkit.widgets import Panel

    panels, build = [], Panel.__init__

    def recording(panel: Panel, *arguments: Any, **options: Any) -> None:
        build(panel, *arguments, **options)
        panels.append(panel)

    Panel.__init__ = recording
    run_lesson(lesson)
    results = []
    for panel in panels:
        times = []
        for control in panel.controls.values():
            listed = hasattr(control, "options")
            trait = "index" if listed else "value"
            ends = (len(control.options) - 1, 0) if listed else (False, True)
            for value in (control.max, control.min) if hasattr(control, "max") else ends:
                if getattr(control, trait) != value:
                    times.append(seconds(partial(setattr, control, trait, value)))
        results.append((", ".join(panel.controls), statistics.median(times), max(times)))
    return results


def table(title: str, header: list[str], rows: Iterable[list[Any]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        cells = (f"{cell:.3g} s" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def case_rows(method: str) -> Iterable[list[Any]]:
    for index, case in enumerate(importlib.import_module(f"bench_{method}").CASES):
        elapsed, peak = apart(time_case, method, index)
        ours = [case.name, elapsed, f"{peak:.0f} MB"]
        if not case.peers:
            yield [*ours, "", "", ""]
        for name in case.peers:
            theirs = apart(time_peer, method, index, name)
            yield [
                *ours,
                name,
                theirs,
                "" if isinstance(theirs, str) else f"{theirs / elapsed:.3g}",
            ]
            ours = ["", "", ""]


def main(sections: list[str]) -> None:
    for method in (name for name in SECTIONS if name in sections):
        header = ["Job", "survkit", "Peak memory", "Peer", "Peer's time", "Peer ÷ survkit"]
        table(method.capitalize(), header, case_rows(method))
    if "validate" in sections:
        header = ["Data", "Time", "Time ÷ the first", "Memory allocated", "Memory ÷ the data"]
        table("Validation of a Cox model", header, validation_rows())
    if "scaling" in sections:
        pairs = ((method, *apart(time_scaling, method)) for method in METHODS)
        rows = ([method, one, two, f"{one / two:.2f}"] for method, one, two in pairs)
        table("Two cores", ["Resampling", "One worker", "Two workers", "Speed-up"], rows)
    if "panels" in sections:
        rows = ([each.stem, *panel] for each in LESSONS for panel in apart(time_panels, each))
        table("Panels", ["Lesson", "Controls", "Median redraw", "Slowest"], rows)
    if "compile" in sections:
        table("First run", ["Lesson", "Taken in order", "Taken first"], compile_rows())
    if "import" in sections:
        statements = ("import survkit", "from survkit import BumpHunter")
        rows = (
            [f"`{code}`", best_time(lambda code=code: subprocess.run([sys.executable, "-c", code]))]
            for code in statements
        )
        table("Import", ["Statement", "With Python's start-up"], rows)


if __name__ == "__main__":
    main(sys.argv[1:] or [*SECTIONS, "validate", "scaling", "panels", "compile", "import"])
