"""The files round the library stay in step with it."""

import inspect
import re
import runpy
import subprocess
import sys
import tomllib

import pytest
import yaml
from helpers import ROOT

import survkit

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
REFERENCE = runpy.run_path(str(ROOT / "scripts" / "build_reference.py"))


def test_conda_environment_lists_the_same_packages():
    python, _, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    extras = PROJECT["optional-dependencies"]
    assert python == f"python{PROJECT['requires-python']}"
    assert pip["pip"] == [*PROJECT["dependencies"], *extras["lab"], *extras["formats"], "-e ."]


def test_version():
    assert survkit.__version__ == PROJECT["version"]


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
