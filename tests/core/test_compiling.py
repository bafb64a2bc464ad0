"""The cache follows the sources, and compiling is announced and survives any folder."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT
from jupyter_client.manager import start_new_kernel

from survkit._runtime import _cache, _cache_folders

FILES = {
    "_constant.py": "STEP = 1\n",
    "_other.py": "UNUSED = 1\n",
    "_inner.py": (
        "from survkit._constant import (\n    STEP,\n)\nfrom survkit._runtime._jit import kernel\n"
        "@kernel\ndef inner(x):\n    return x + STEP\n"
    ),
    "_outer.py": (
        "from survkit import _inner\nfrom survkit._runtime._jit import kernel\n"
        "@kernel\ndef outer(x):\n    return 10 * _inner.inner(x)\n"
    ),
}
CALL = "from survkit._outer import outer; print(outer(1), len(outer.stats.cache_misses))"


@pytest.fixture
def package(tmp_path):
    """A survkit that is only the compiling machinery and two tiny kernels."""
    folder = tmp_path / "survkit"
    for name in ("_runtime", "_support"):
        shutil.copytree(ROOT / "survkit" / name, folder / name, ignore=lambda *_: ["__pycache__"])
    for name, text in {"__init__.py": "", **FILES}.items():
        (folder / name).write_text(text, "utf-8")
    return folder


def environment(package):
    home = str(package.parent / "home")
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"], home)
    others = {"PYTHONPATH": str(package.parent), "PYTHONDONTWRITEBYTECODE": "1"}
    return os.environ | places | others | {"NUMBA_CACHE_DIR": ""}


def run(package):
    command = [sys.executable, "-P", "-W", "error", "-c", CALL]
    done = subprocess.run(command, env=environment(package), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), done.stderr


def test_a_kernel_is_compiled_again_just_when_what_it_imports_changes(package):
    result, said = run(package)
    assert result == "20 1" and said.count("is compiling") == 1
    (package / "_other.py").write_text("UNUSED = 2\n", "utf-8")
    assert run(package) == ("20 0", "")
    (package / "_constant.py").write_text("STEP = 2\n", "utf-8")
    assert run(package)[0] == "30 1"
    inner, outer = sorted(package.rglob("*.nbc"))
    outer.write_bytes(outer.read_bytes()[:-100])
    assert run(package)[0] == "30 1"


def test_an_install_that_takes_no_files(package):
    # Unlike permissions, a file in the folder's place stops root too.
    (package / "__pycache__").touch()
    (home := package.parent / "home").touch()
    result, said = run(package)
    assert result == "20 1" and "set NUMBA_CACHE_DIR" in said
    home.unlink()
    assert run(package)[0] == "20 1" and len(list(home.rglob("*.nbc"))) == 2
    assert run(package) == ("20 0", "")


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.registry.CPUDispatcher",
        "del numba.core.compiler.CompileResult._rebuild",
    ],
)
def test_other_internals_of_numba_give_plain_kernels_and_one_warning(package, change):
    # numba itself has been loaded by then, and goes on working.
    code = f"import numba.core.registry; numba.njit(lambda: 1)(); {change}; {CALL}"
    command = [sys.executable, "-P", "-W", "always", "-c", code]
    done = subprocess.run(command, env=environment(package), capture_output=True, text=True)
    assert done.stdout.split()[:1] == ["20"], done.stderr
    assert done.stderr.count("RuntimeWarning: survkit does not know") == 1
    assert not list(package.rglob("*.nbc"))


def test_a_user_may_have_no_home(monkeypatch):
    def homeless():
        raise RuntimeError("Could not determine home directory.")

    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(Path, "home", homeless)
    assert _cache_folders.cache_folders() == [ROOT / "survkit" / "__pycache__" / "kernels"]


def test_the_order_of_fields_is_part_of_a_signature():
    from collections import namedtuple

    from numba import typeof

    one, other = (typeof(namedtuple("Pair", fields)(1, 2)) for fields in ("a b", "b a"))
    assert _cache._described((one,)) != _cache._described((other,))


def test_a_notebook_is_told_only_if_someone_is_there(package):
    manager, client = start_new_kernel(env=environment(package), cwd=str(package.parent))
    said = []

    def note(message):
        if message["content"].get("name") == "stderr":
            said.append(message["content"]["text"])

    try:
        # nbval and nbclient send the first; JupyterLab the others.
        for value, attended, count in (("1", False, 0), ("1.0", True, 1), ("1j", True, 1)):
            code = f"from survkit._outer import outer; outer({value})"
            reply = client.execute_interactive(code, allow_stdin=attended, output_hook=note)
            assert reply["content"]["status"] == "ok"
            assert "".join(said).count("is compiling") == count
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_no_inline_kernel_returns_an_array():
    # They count no references, so the array would be freed twice.
    of_numbers = {"None", "bool", "int", "float", "Any", "tuple"}
    of_numbers |= {"LogProduct", "TieSums", "_Peel", "_Sizes"}
    returned = set()
    for path in (ROOT / "survkit").rglob("*.py"):
        pattern = r"^@inline_kernel\ndef .*?\) -> (.*?):$"
        for annotation in re.findall(pattern, path.read_text("utf-8"), re.DOTALL | re.MULTILINE):
            returned.update(re.findall(r"\w+", annotation))
    assert "float" in returned and returned <= of_numbers
