"""Starting another Python that finds this survkit, and takes nothing from the user's folder."""

import os
import sys
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).resolve().parent.parent


def apart_from_users_folder(**variables: str) -> dict[str, Any]:
    """The ``cwd`` and ``env`` of a process that is started with ``python -P``.

    A folder of data may hold a ``random.py`` or a ``matplotlibrc``. Python, and several libraries,
    would take such a file from the working folder. So the process runs in survkit's own folder,
    with the user's left off its import path. `variables` are added to its environment.
    """
    here = Path.cwd().resolve()
    searched = [Path(entry).resolve() for entry in sys.path]
    folders = [str(path) for path in searched if path != here]
    # The folder that holds survkit goes last, so it hides no module even if it is the user's.
    folders.append(str(_PACKAGE.parent))
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(folders)} | variables
    if cache := environment.get("NUMBA_CACHE_DIR"):
        environment["NUMBA_CACHE_DIR"] = str(here / cache)
    return {"cwd": _PACKAGE, "env": environment}
