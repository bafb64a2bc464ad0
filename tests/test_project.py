"""The files round the library stay in step with it."""

import ast
import inspect
import re
import runpy
import subprocess
import sys
import tomllib

import pytest
import yaml
from helpers import ROOT
from packaging.version import Version

import survkit

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
REQUIREMENTS = sum(PROJECT["optional-dependencies"].values(), PROJECT["dependencies"])
REFERENCE = runpy.run_path(str(ROOT / "scripts" / "build_reference.py"))


def test_conda_environment_lists_the_same_packages():
    environment = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))
    python, *conda, _, pip = environment["dependencies"]
    *from_pip, itself = pip["pip"]
    assert python == f"python{PROJECT['requires-python']}" and itself == "-e ."
    on_pypi = {"matplotlib-base": "matplotlib", "python-build": "build", "dask-core": "dask"}
    named = [re.sub(r"^[\w-]+", lambda name: on_pypi.get(name[0], name[0]), each) for each in conda]
    assert sorted(named + from_pip) == sorted(set(REQUIREMENTS))


def test_every_requirement_has_a_lower_bound():
    assert [each for each in REQUIREMENTS if ">=" not in each] == []


def test_the_metadata_name_the_licence_of_every_data_set():
    table = (ROOT / "data" / "README.md").read_text("utf-8")
    found = re.findall(r"\| (L?GPL)(-| ≥ )(\d) \|$", table, re.MULTILINE)
    assert len(found) == len(list((ROOT / "data").glob("*.csv*")))
    names = {f"{kind}-{v}.0-{'only' if sign == '-' else 'or-later'}" for kind, sign, v in found}
    assert set(PROJECT["license"].split(" AND ")) == {"MIT", *names}


def test_text_files_are_opened_with_an_encoding():
    """Windows would otherwise use a code page."""
    for path in [*ROOT.glob("survkit/**/*.py"), *ROOT.glob("scripts/*.py")]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call):
                name = getattr(node.func, "attr", getattr(node.func, "id", ""))
                if name in ("read_text", "write_text") or ast.unparse(node.func) == "open":
                    assert re.search(r"utf-8|'[rwax]\+?b'", ast.unparse(node)), (path, node.lineno)


def test_the_version_is_stated_once_and_is_above_every_release():
    assert "version" not in PROJECT
    for path in ROOT.glob("tests/release/*/version.txt"):
        assert Version(survkit.__version__) > Version(path.read_text("utf-8"))
    assert f"## {survkit.__version__}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")


def test_import_loads_no_plotting_and_compiles_nothing():
    code = (
        "import sys, survkit; from numba.core import event\n"
        "with event.install_recorder('numba:compile') as compiled:\n"
        "    survkit.BumpHunter, survkit.CopulaCox, survkit.DantzigCox, survkit.ForestSearch\n"
        "print(len(compiled.buffer), {'matplotlib', 'ipywidgets', 'sksurv'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "0 set()"


def test_interface_reference_is_current():
    written = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert written == REFERENCE["page"](), "Run scripts/build_reference.py."


@pytest.mark.parametrize("module", REFERENCE["modules"](), ids=lambda module: module.__name__)
def test_public_names_have_an_example(module):
    public = REFERENCE["public"](module)
    assert [name for name, thing in public.items() if ">>>" not in inspect.getdoc(thing)] == []


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]:
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
