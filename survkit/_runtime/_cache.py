"""A disk cache of compiled kernels, each keyed by all the source that it could depend on.

numba's own cache looks at a kernel's file alone, though the machine code holds its callees and
their constants. It also needs a writable folder, and two processes can garble its index.
"""

import hashlib
import importlib.util
import logging
import multiprocessing
import pickle
import re
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize

from survkit._runtime._cache_folders import cache_folders, writable_folder

# Only top-level imports matter: a kernel cannot use a name that is imported inside a function.
_IMPORT = re.compile(r"^(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)
_TOOLS = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
# By module: its spec, which a reload replaces, the digest of its source, and what it imports.
_seen: dict[str, tuple[Any, str, set[str]]] = {}
_announced = False


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _source(name: str) -> tuple[str, set[str]]:
    """The digest of a module's source, and the names of the survkit modules that it imports.

    The file is read once for each import, since a later edit does not change the code in
    memory.
    """
    module = sys.modules[name]
    if name not in _seen or _seen[name][0] is not module.__spec__:
        text = Path(getattr(module, "__file__", None) or "").read_text("utf-8", "replace")
        named = set()
        for origin, items in _IMPORT.findall(text):
            words = re.findall(r"[\w.]+", items)
            if origin.startswith("."):
                origin = importlib.util.resolve_name(origin, module.__package__)
            named |= {origin, *(f"{origin}.{word}" for word in words)} if origin else {*words}
        ours = {each for each in named if each.split(".")[0] == "survkit" and each in sys.modules}
        _seen[name] = module.__spec__, _digest(text), ours
    return _seen[name][1:]


def source_key(name: str) -> str:
    """A digest of a module and of the survkit modules that it imports, directly or not."""
    digests = dict[str, str]()
    waiting = {name}
    while waiting:
        name = waiting.pop()
        digests[name], imports = _source(name)
        waiting |= imports - digests.keys()
    return _digest(sorted(digests.items()))


def _described(kind: Any) -> Any:
    """A numba type's name, fields and member types, for a cache key.

    The name alone would leave out a NamedTuple's fields.
    """
    parts = kind if isinstance(kind, tuple) else getattr(kind, "types", ())
    return str(kind), tuple(getattr(kind, "fields", ())), [_described(part) for part in parts]


def _unattended() -> bool:
    """Whether this is a worker, or a notebook that a program runs to store or check its output."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    # Such programs, unlike JupyterLab, tell the kernel that nobody can answer a prompt.
    attended = getattr(getattr(shell, "kernel", None), "_allow_stdin", True)
    return not attended or multiprocessing.current_process().name != "MainProcess"


def _announce() -> None:
    """Tell the user, once a process, that kernels are compiling. Stay silent if unattended."""
    global _announced
    if _announced or _unattended():
        return
    _announced = True
    after = "The result is kept, so later runs start at once."
    if writable_folder() is None:
        after = "To keep the result for later runs, set NUMBA_CACHE_DIR to a writable folder."
    # Logged, because a filter could turn `warnings.warn` into an error, and stdout is for results.
    logging.getLogger("survkit").warning(
        "survkit is compiling its numerical code, which can take a minute or two. %s", after
    )


class KernelCache(caching.NullCache):
    """A disk cache of one numba function's machine code, with a file for each signature.

    Files are written atomically, so processes need no lock.
    """

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        module = function.__module__
        self._name = re.sub(r"[^\w.]", "", f"{module}.{function.__qualname__}")
        self._source = source_key(module)
        closure = [serialize.dumps(cell.cell_contents) for cell in function.__closure__ or ()]
        self._variant = function.__code__.co_firstlineno, sorted(options), closure

    def _file(self, signature: Any, codegen: Any) -> str:
        """The cache file's name, which changes with the source, signature, CPU and versions."""
        build = _digest(_described(signature), self._variant, codegen.magic_tuple(), _TOOLS)
        return f"{self._name}-{self._source}-{build}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba's hook: load the compiled code for a signature, or return None to compile it."""
        target_context.refresh()
        name = self._file(sig, target_context.codegen())
        for folder in cache_folders():
            # A file that is absent, unreadable or damaged is compiled again.
            with suppress(Exception):
                content = (folder / name).read_bytes()
                if hashlib.sha256(content[32:]).digest() == content[:32]:
                    state = pickle.loads(content[32:])
                    return compiler.CompileResult._rebuild(target_context, *state)
        _announce()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        """numba's hook: save compiled code with a checksum, and delete outdated versions."""
        folder = writable_folder()
        # Code with dynamic globals holds addresses that are valid only in this process.
        if folder is None or cres.library.has_dynamic_globals:
            return
        content = serialize.dumps(cres._reduce())
        draft = folder / f"{uuid.uuid4().hex}.tmp"
        # A full disk costs only the next run's time.
        with suppress(OSError):
            try:
                draft.write_bytes(hashlib.sha256(content).digest() + content)
                draft.replace(folder / self._file(sig, cres.codegen))
            finally:
                draft.unlink(missing_ok=True)
            for path in folder.glob(f"{self._name}-*.nbc"):
                if not path.name.startswith(f"{self._name}-{self._source}-"):
                    path.unlink(missing_ok=True)
