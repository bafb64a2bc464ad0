"""The ``survkit`` command."""

import argparse
import hashlib
import importlib.util
import json
import os
import subprocess
import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import survkit
from survkit.core._bundled import bundled

__all__ = ["main"]

_FIRST = "00_start_here.ipynb"
# What was last copied, which tells a lesson that is merely old from one that the user changed.
_RECORD = ".survkit-lessons.json"


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _lessons(source: Path) -> list[list[Path]]:
    """The files to copy, with a notebook and its paired source together and in that order."""
    groups = defaultdict(list)
    for path in sorted(source.rglob("*")):
        name = path.relative_to(source)
        passing = any(part[0] in "._" or part == "checkpoints" for part in name.parts)
        if path.is_file() and not passing:
            groups[name.with_suffix(".py") if name.suffix == ".ipynb" else name].append(name)
    return list(groups.values())


def _recorded(folder: Path) -> dict[str, str]:
    try:
        return dict(json.loads((folder / _RECORD).read_text("utf-8")))
    except (OSError, ValueError, TypeError):
        return {}


def _copy(source: Path, folder: Path) -> tuple[int, list[Path]]:
    """Copy what is new or untouched. Return how many lessons were written, and those kept."""
    folder.mkdir(parents=True, exist_ok=True)
    record, written, kept = _recorded(folder), 0, []
    for names in _lessons(source):
        ours = {name: _digest(source / name) for name in names}
        theirs = {name: _digest(folder / name) for name in names if (folder / name).exists()}
        if any(seen not in (ours[n], record.get(n.as_posix())) for n, seen in theirs.items()):
            kept.append(names[0])
            continue
        if theirs != ours:
            written += 1
            # The source goes last: jupytext distrusts a notebook that is newer than its source.
            for name in names:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes((source / name).read_bytes())
        record |= {name.as_posix(): digest for name, digest in ours.items()}
    (folder / _RECORD).write_text(json.dumps(record, indent=1), "utf-8")
    return written, kept


def _open_lab(folder: Path, options: list[str]) -> int:
    lacking = [name for name in ("jupyterlab", "ipywidgets") if not importlib.util.find_spec(name)]
    if lacking:
        sys.exit(
            f"The lessons need {' and '.join(lacking)}. Install survkit again with its lab extra: "
            'in a clone, pip install ".[lab]".'
        )
    start = [_FIRST] if (folder / _FIRST).exists() else []
    command = [sys.executable, "-m", "jupyterlab", *start, *options]
    sys.stdout.flush()
    os.chdir(folder)
    if os.name == "posix":
        # Jupyter takes this process's place, so Ctrl-C and other signals reach it directly.
        os.execv(sys.executable, command)
    try:
        return subprocess.call(command)
    except KeyboardInterrupt:
        return 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command: ``survkit lab [folder] [--copy-only] [-- JupyterLab's options]``.

    Parameters
    ----------
    arguments : sequence of str, optional
        By default those of the command line.

    Returns
    -------
    int
        The exit status.

    Examples
    --------
    >>> import tempfile
    >>> from survkit.cli import main
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     main(["lab", folder, "--copy-only"])
    The lessons are in ...
    0
    """
    given = list(sys.argv[1:] if arguments is None else arguments)
    split = given.index("--") if "--" in given else len(given)
    parser = argparse.ArgumentParser(prog="survkit", description=survkit.__doc__)
    parser.add_argument("--version", action="version", version=f"survkit {survkit.__version__}")
    about = "Copy the lessons to a folder, keeping any that you changed, and open JupyterLab."
    lab = parser.add_subparsers(dest="command", required=True).add_parser(
        "lab",
        help=about,
        description=about,
        epilog="Options after -- go to JupyterLab, as in: survkit lab -- --port=8890",
    )
    lab.add_argument("folder", nargs="?", default="survkit-lessons", help="default: %(default)s")
    lab.add_argument("--copy-only", action="store_true", help="do not open JupyterLab")
    chosen = parser.parse_args(given[:split])
    source, folder = bundled("notebooks").resolve(), Path(chosen.folder).expanduser().resolve()
    if folder != source and folder.is_relative_to(source):
        sys.exit(f"{folder} is inside survkit's own lessons. Choose another folder.")
    if folder != source:
        try:
            written, kept = _copy(source, folder)
        except OSError as error:
            sys.exit(f"The lessons cannot be copied to {folder} ({error}). Choose another folder.")
        print(f"The lessons are in {folder} ({written} new or updated).")
        if kept:
            print(f"Kept as you changed them: {', '.join(name.as_posix() for name in kept)}.")
            print("For a fresh copy, move a lesson's .ipynb and .py away and run this again.")
    return 0 if chosen.copy_only else _open_lab(folder, given[split + 1 :])
