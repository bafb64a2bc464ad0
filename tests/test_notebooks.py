"""What nbval cannot see: drift between paired files, unexecuted cells, and the lessons' shape."""

import re
import runpy

import jupytext
import nbformat
import pytest
from helpers import ROOT

BUILD = runpy.run_path(str(ROOT / "scripts" / "build_notebooks.py"))
SOURCES = BUILD["sources"]()
LESSONS = [source for source in SOURCES if source.parent.name == "notebooks"]
EXERCISES = ROOT / "notebooks" / "exercises"


def each(paths):
    return pytest.mark.parametrize("source", paths, ids=lambda path: path.stem)


def content(notebook):
    return [(cell.cell_type, cell.source, cell.metadata.get("tags", [])) for cell in notebook.cells]


def executed(source):
    return nbformat.read(source.with_suffix(".ipynb"), as_version=4)


def shows(cell, kind):
    return any(kind in output.get("data", {}) for output in cell.get("outputs", []))


def test_every_notebook_has_a_source():
    expected = {source.with_suffix(".ipynb") for source in SOURCES}
    expected |= {EXERCISES / f"{source.stem}.ipynb" for source in LESSONS}
    found = {*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("notebooks/[!.]*/*.ipynb")}
    assert found == expected and len(LESSONS) >= 8


@each(SOURCES)
def test_a_notebook_matches_its_source(source):
    assert content(executed(source)) == content(jupytext.read(source)), "Run `make notebooks`."
    # JupyterLab refuses an .ipynb that is newer than its source unless both give the same text.
    assert jupytext.writes(executed(source), "py:percent") == source.read_text(encoding="utf-8")


@each(SOURCES)
def test_every_code_cell_was_executed_cleanly(source):
    notebook = executed(source)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert not [out for cell in code for out in cell.outputs if out.get("name") == "stderr"]
    assert "widgets" not in notebook.metadata


@each(LESSONS)
def test_a_student_copy_is_current_and_holds_no_solution(source):
    copy = nbformat.read(EXERCISES / f"{source.stem}.ipynb", as_version=4)
    assert content(copy) == content(BUILD["student_copy"](source)), "Run `make notebooks`."
    assert not any("solution" in tags for _, _, tags in content(copy))


@each(LESSONS)
def test_a_lesson_teaches(source):
    cells = content(executed(source))
    prose = "\n".join(text for kind, text, _ in cells if kind == "markdown")
    assert "## Objectives" in prose and "**Predict.**" in prose
    tagged = [tag for kind, _, tags in cells for tag in tags if kind == "code"]
    assert min(tagged.count("solution"), tagged.count("check")) >= prose.count("### Exercise") >= 3


@each(LESSONS)
def test_a_static_figure_stands_before_each_panel(source):
    code = [cell for cell in executed(source).cells if cell.cell_type == "code"]
    for before, cell in zip(code, code[1:], strict=False):
        if "widgets." in cell.source:
            assert shows(before, "image/png"), cell.source


@each(LESSONS)
def test_mathematics_is_written_so_that_jupyter_and_myst_both_render_it(source):
    for kind, text, _ in content(executed(source)):
        if kind == "markdown":
            prose = re.sub(r"```.*?```|`[^`]*`", "", text, flags=re.S)
            for paragraph in prose.strip().split("\n\n"):
                display = re.fullmatch(r"\$\$\n[^$]+\n\$\$", paragraph)
                assert display or "$$" not in paragraph and paragraph.count("$") % 2 == 0, paragraph


@each(LESSONS)
def test_a_widget_has_its_picture_before_a_lesson_or_its_student_copy_is_run(source):
    for notebook in (executed(source), BUILD["student_copy"](source)):
        for cell in notebook.cells:
            if cell.cell_type == "code" and "survkit.widgets." in cell.source:
                assert shows(cell, "image/png"), cell.source
