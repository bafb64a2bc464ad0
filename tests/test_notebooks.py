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


def prose_of(source):
    return "\n\n".join(text for kind, text, _ in content(executed(source)) if kind == "markdown")


@each(LESSONS)
def test_each_prediction_has_its_answer_folded_away(source):
    opening = '<details class="answer"><summary>Answer</summary>\n\n'
    _, *predictions = prose_of(source).split("**Predict.**")
    for text in predictions:
        assert text.count(opening) == text.count("\n\n</details>") == 1, text[:80]


@each(LESSONS)
def test_a_lesson_ends_with_its_references(source):
    assert re.findall("^## (.*)", prose_of(source), re.M)[-1] == "References"
    assert len(re.findall(r"\(\d{4}\)", prose_of(source).split("## References")[1])) >= 3


@each(LESSONS)
def test_terms_are_linked_to_the_glossary(source):
    headings = re.findall("^## (.*)", BUILD["glossary"](), re.M)
    anchors = {re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings}
    linked = set(re.findall(r"\]\(glossary\.md#([^)]*)\)", prose_of(source)))
    assert linked and linked <= anchors


def test_the_glossary_beside_the_lessons_is_current():
    for folder in (EXERCISES, EXERCISES.parent):
        assert (folder / "glossary.md").read_text("utf-8") == BUILD["glossary"]()


@each([source for source in LESSONS if source.name[:2] in ("01", "02", "03", "04", "05")])
def test_a_method_is_shown_from_its_plain_source(source):
    assert any(shows(cell, "text/markdown") for cell in executed(source).cells)
    assert "## Going deeper" in prose_of(source)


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
