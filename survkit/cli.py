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
from survkit import _warm
from survkit._runtime._cache_folders import writable_folder
from survkit._runtime._processes import apart_from_users_folder
from survkit._support._bundled import bundled

__all__ = ["main"]

_FIRST = "00_start_here.ipynb"
_STUDENT = "exercises"
# The self-checks read survkit's own answers, so a copy of those would only mislead.
_NOT_COPIED = ("__pycache__", "checkpoints", "answers")
# What was last copied, which tells a lesson that is merely old from one that the user changed.
_RECORD = ".survkit-lessons.json"


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _lessons(source: Path, student: bool) -> list[list[Path]]:
    """The lesson files to copy, as relative paths, in groups that are copied together.

    A notebook and its paired .py source form one group, in that order.
    """
    groups = defaultdict(list)
    for path in sorted((source / _STUDENT if student else source).rglob("*")):
        name = path.relative_to(source)
        is_skipped = any(part.startswith(".") or part in _NOT_COPIED for part in name.parts)
        if path.is_file() and not is_skipped:
            key = name.with_suffix(".py") if name.suffix == ".ipynb" else name
            groups[key].append(name)
    return list(groups.values())


def _recorded(folder: Path) -> dict[str, str]:
    """The digest of each file as it was last copied to the folder; empty if there is no record."""
    try:
        return dict(json.loads((folder / _RECORD).read_text("utf-8")))
    except (OSError, ValueError, TypeError):
        return {}


def _copy(source: Path, folder: Path, student: bool) -> tuple[int, list[Path]]:
    """Copy the lessons that are absent from `folder`, or out of date and unedited.

    Return how many were written, and the paths of those skipped because the user edited
    them.
    """
    folder.mkdir(parents=True, exist_ok=True)
    record = _recorded(folder)
    written = 0
    kept = []
    for names in _lessons(source, student):
        ours = {name: _digest(source / name) for name in names}
        theirs = {name: _digest(folder / name) for name in names if (folder / name).exists()}
        user_changed = any(
            digest not in (ours[name], record.get(name.as_posix()))
            for name, digest in theirs.items()
        )
        if user_changed:
            kept.append(names[0])
            continue
        if theirs != ours:
            written += 1
            # The .py file is written last: jupytext distrusts a notebook that is newer than it.
            for name in names:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes((source / name).read_bytes())
        record |= {name.as_posix(): digest for name, digest in ours.items()}
    (folder / _RECORD).write_text(json.dumps(record, indent=1), "utf-8")
    return written, kept


def _launch(
    program: str,
    arguments: Sequence[str],
    folder: Path,
    *,
    as_root: Sequence[str] = (),
    module: str = "",
) -> int:
    """Run a Jupyter program, named by its module, in `folder`, while the numba kernels compile.

    `as_root` holds options that are added if the user is root, as is usual in a container.
    `module` is run in the program's place, if it is given.
    """
    lacking = [name for name in (program, "ipywidgets") if not importlib.util.find_spec(name)]
    if lacking:
        sys.exit(
            f"The lessons and the workbench need {' and '.join(lacking)}. Install survkit again "
            'with its lab extra: in a clone, pip install ".[lab]".'
        )
    root = hasattr(os, "geteuid") and os.geteuid() == 0
    extra = [option for option in as_root if root and option not in arguments]
    command = [sys.executable, "-P", "-m", module or program, *arguments, *extra]
    sys.stdout.flush()
    os.chdir(folder)
    _warm.start()
    if os.name == "posix":
        # Jupyter takes this process's place, so Ctrl-C and other signals reach it directly.
        os.execv(sys.executable, command)
    try:
        return subprocess.call(command)
    except KeyboardInterrupt:
        return 130


def _lab(chosen: argparse.Namespace, options: list[str]) -> int:
    """Copy the lessons and open JupyterLab, which gets the `options`."""
    source = bundled("notebooks").resolve()
    folder = Path(chosen.folder).expanduser().resolve()
    if folder != source and folder.is_relative_to(source):
        sys.exit(f"{folder} is inside survkit's own lessons. Choose another folder.")
    lessons = Path(_STUDENT if chosen.student else "")
    if folder != source:
        try:
            written, kept = _copy(source, folder, chosen.student)
        except OSError as error:
            sys.exit(f"The lessons cannot be copied to {folder} ({error}). Choose another folder.")
        print(f"The lessons are in {folder / lessons} ({written} new or updated).")
        if kept:
            print(f"Kept as you changed them: {', '.join(name.as_posix() for name in kept)}.")
            print("For a fresh copy, move a lesson's .ipynb and .py away and run this again.")
    if chosen.student and (folder / _FIRST).exists():
        print("This folder already holds solved lessons. To have none, choose a new folder.")
    if chosen.copy_only:
        return 0
    first = [str(lessons / _FIRST)] if (folder / lessons / _FIRST).exists() else []
    return _launch("jupyterlab", [*first, *options], folder, as_root=["--allow-root"])


def _workbench(chosen: argparse.Namespace, options: list[str]) -> int:
    """Serve the workbench with Voilà, which gets the `options`."""
    given = {"folder": os.getcwd(), "file": chosen.file}
    if chosen.file is not None and not Path(chosen.file).expanduser().is_file():
        sys.exit(f"{chosen.file} is not a file. Give the path of a table, or none to choose later.")
    os.environ["SURVKIT_WORKBENCH"] = json.dumps(given)
    # A kernel that the user installed for some other Python would lack survkit.
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"

    page_folder = Path(survkit.__file__).with_name("widgets") / "_workbench"
    # Its voila.json allows larger uploads, and keeps the page from fetching icons from the
    # internet.
    paths = [str(page_folder), *filter(None, [os.environ.get("JUPYTER_CONFIG_PATH")])]
    os.environ["JUPYTER_CONFIG_PATH"] = os.pathsep.join(paths)

    page = page_folder / "page.ipynb"
    fixed = ["--token", "--Voila.ip=127.0.0.1"]
    print("Open the address below if no browser does. Ctrl-C here closes the workbench.")
    # The server and its kernels stay out of the user's folder, which may hold anything.
    os.environ.update(apart_from_users_folder()["env"])
    server = "survkit.widgets._workbench._server"
    return _launch("voila", [*fixed, *options, "--", str(page)], page_folder, module=server)


def _compile(chosen: argparse.Namespace, options: list[str]) -> int:
    """Run ``survkit compile``: compile the numba kernels into the cache folder."""
    folder = writable_folder()
    if folder is None:
        sys.exit("No folder can keep the kernels. Set NUMBA_CACHE_DIR to one you can write to.")
    print(f"Compiling the kernels into {folder}. This takes a minute or two.", flush=True)
    _warm.compile_kernels()
    return 0


def _parser() -> argparse.ArgumentParser:
    """Build the command line's parser.

    Each subcommand sets `run`, a function of the parsed arguments and the options after --.
    """
    parser = argparse.ArgumentParser(prog="survkit", description=survkit.__doc__)
    parser.add_argument("--version", action="version", version=f"survkit {survkit.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    about = "Copy the lessons to a folder, keeping any that you changed, and open JupyterLab."
    lab = commands.add_parser(
        "lab",
        help=about,
        description=about,
        epilog="Options after -- go to JupyterLab, as in: survkit lab -- --port=8890",
    )
    lab.add_argument("folder", nargs="?", default="survkit-lessons", help="default: %(default)s")
    lab.add_argument("--student", action="store_true", help="copy no solutions and no studies")
    lab.add_argument("--copy-only", action="store_true", help="do not open JupyterLab")
    lab.set_defaults(run=_lab)

    about = "Open a page that takes a file to a checked report, with no code."
    bench = commands.add_parser(
        "workbench",
        help=about,
        description=about,
        epilog="Options after -- go to Voilà, as in: survkit workbench -- --port=8890",
    )
    bench.add_argument("file", nargs="?", help="a table of patients to start with")
    bench.set_defaults(run=_workbench)

    about = "Compile the kernels now, as for an install that a class will share."
    commands.add_parser("compile", help=about, description=about).set_defaults(run=_compile)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the ``survkit`` command, which ``survkit --help`` describes.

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
    chosen = _parser().parse_args(given[:split])
    return chosen.run(chosen, given[split + 1 :])
