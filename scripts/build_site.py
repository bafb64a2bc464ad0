"""Build the site in _site/html, from the docs and the executed notebooks, with no network.

The pages are gathered in _site/source in the repository's own layout, so that one link serves both.
"""

import hashlib
import inspect
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import build_reference
import nbformat
from build_notebooks import is_panel
from nbformat.v4 import new_markdown_cell
from website import frames

ROOT = Path(__file__).resolve().parent.parent
SITE = ROOT / "_site"
SOURCE, HTML = SITE / "source", SITE / "html"
README, REFERENCE = ROOT / "README.md", ROOT / "docs" / "reference.md"
# The sidebar. A page goes under the last caption that matches it.
CONTENTS = {
    "Lessons": ["notebooks/*.ipynb"],
    "Guides": [
        "docs/install.md",
        "docs/teaching.md",
        "docs/data.md",
        "docs/workbench.md",
        "docs/reports.md",
        "docs/**/*.md",
    ],
    "Methods": ["docs/methods/*.md"],
    "Evidence": [
        "docs/verdicts.md",
        "docs/reproduction.md",
        "notebooks/studies/*.ipynb",
        "docs/performance.md",
    ],
    "Reference": [
        "docs/glossary.md",
        "docs/reference.md",
        "docs/from-r.md",
        "data/README.md",
        "docs/adni-like.md",
        "docs/architecture.md",
        "CHANGELOG.md",
    ],
}
CAPTIONS = {
    page: caption
    for caption, patterns in CONTENTS.items()
    for pattern in patterns
    for page in ROOT.glob(pattern)
}


def staged(path: Path) -> Path:
    return SOURCE / ("index.md" if path == README else path.relative_to(ROOT))


def write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")


def relative(target: Path, page: Path) -> str:
    return Path(os.path.relpath(target, staged(page).parent)).as_posix()


def linked(text: str, page: Path) -> str:
    """Make a download of each link to a file that is no page, and a list of each to a folder."""

    def link(match: re.Match[str]) -> str:
        target = (page.parent / match[2]).resolve()
        if not target.exists():
            return match[0]
        if target == README or target in CAPTIONS:
            return f"{match[1]}({relative(staged(target), page)}"
        if target.is_dir():
            names = [path.name for path in sorted(target.glob("[!._]*.*"))]
            listing = linked(
                "\n".join(f"- [{n}]({n})" for n in names), index := target / "index.md"
            )
            title = target.relative_to(ROOT).as_posix()
            write(staged(index), f"---\norphan: true\n---\n# {title}\n\n{listing}\n")
            return f"{match[1]}({relative(staged(index), page)}"
        return f"{match[1]}({'' if match[1][0] == '!' else 'path:'}{relative(target, page)}"

    return re.sub(r"(!?\[[^\]]*\])\(([\w./-]+)(?=[#)])", link, text)


def toctree(entries: list[str], caption: str = "") -> str:
    options = ":hidden:\n" + f":caption: {caption}\n" * bool(caption)
    return "\n```{toctree}\n" + options + "\n" + "\n".join(entries) + "\n```\n"


def sidebar() -> str:
    def entry(page: Path) -> str:
        name = page.relative_to(ROOT).with_suffix("").as_posix()
        if not page.stem[0].isdigit():
            return name
        title = re.search("^# (.*)", nbformat.read(page, 4).cells[0].source, re.M)[1]
        return f"{int(page.stem[:2])}. {title.split(':')[0]} <{name}>"

    trees = []
    for caption, patterns in CONTENTS.items():
        pages = dict.fromkeys(page for each in patterns for page in sorted(ROOT.glob(each)))
        trees.append(toctree([entry(page) for page in pages if CAPTIONS[page] == caption], caption))
    return "".join(trees)


def interface() -> str:
    """Write a page from each module's docstrings, and return an index of their names."""
    index, modules = linked(build_reference.INTRODUCTION, REFERENCE), build_reference.modules()
    for module in modules:
        name = module.__name__
        index += f"\n## {name}\n\n| Name | Purpose |\n|---|---|\n"
        text = f"{name}\n{'=' * len(name)}\n\n.. automodule:: {name}\n"
        for key, thing in build_reference.public(module).items():
            purpose = build_reference.first_line(thing).replace("|", r"\|")
            index += f"| {{py:obj}}`~{name}.{key}` | {purpose} |\n"
            text += f"\n.. auto{'class' if inspect.isclass(thing) else 'function'}:: {key}\n"
            if inspect.isclass(thing) and (methods := build_reference.methods(thing)):
                text += f"   :members: {', '.join(methods)}\n"
        write(SOURCE / "docs" / "reference" / f"{name}.rst", text)
    return index + toctree([f"reference/{module.__name__}" for module in modules])


def with_frames(notebook: nbformat.NotebookNode, page: Path) -> None:
    """Replace each panel's picture by its frames, which are kept until the code changes."""
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    stills = [(k, out) for k, cell in enumerate(code) for out in filter(is_panel, cell.outputs)]
    if not stills:
        return
    cells = [cell.source for cell in code[: stills[-1][0] + 1]]
    library = [Path(frames.__file__), *sorted(ROOT.glob("survkit/**/*.py"))]
    key = hashlib.sha256(repr([cells, *(path.read_bytes() for path in library)]).encode())
    folder, public = SITE / "frames" / page.stem, Path("_static", "frames", page.stem)
    record = folder / f"{key.hexdigest()[:16]}.json"
    if not record.exists():
        print(f"Drawing the frames of {page.name}", flush=True)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        panels = frames.run(cells, page.parent, folder, relative(SOURCE / public, page))
        write(record, json.dumps(panels))
    shutil.copytree(folder, HTML / public, ignore=shutil.ignore_patterns("*.json"))
    for (_, output), panel in zip(stills, json.loads(record.read_bytes()), strict=True):
        output.data = {"text/html": panel}


def folded(cells: list[nbformat.NotebookNode]) -> list[nbformat.NotebookNode]:
    """Fold each solution away, together with the self-check and discussion that follow it."""
    result, inside = [], False
    for cell in cells:
        tags = cell.metadata.get("tags", [])
        hidden = "solution" in tags or (inside and "check" in tags)
        if hidden != inside:
            opening = '<details class="solution"><summary>Solution</summary>'
            result.append(new_markdown_cell(opening if hidden else "</details>"))
        result.append(cell)
        inside = hidden
    return result + [new_markdown_cell("</details>")] * inside


def stage_notebook(page: Path) -> None:
    notebook = nbformat.read(page, as_version=4)
    with_frames(notebook, page)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            text = cell.source.replace("](glossary.md", "](../docs/glossary.md")
            cell.source = linked(text, page)
    if (student := page.parent / "exercises" / page.name).exists():
        downloads = (
            f"Run this lesson yourself: [the notebook](path:{relative(page, page)}), or "
            f"[the copy without solutions](path:{relative(student, page)})."
        )
        notebook.cells.append(new_markdown_cell(downloads))
    notebook.cells = folded(notebook.cells)
    notebook.metadata.language_info.pygments_lexer = "ipython3"
    write(staged(page), nbformat.writes(notebook))


def main() -> int:
    for folder in (SOURCE, HTML):
        shutil.rmtree(folder, ignore_errors=True)
    for page in [README, *CAPTIONS]:
        if page.suffix == ".ipynb":
            stage_notebook(page)
            continue
        text = interface() if page == REFERENCE else linked(page.read_text("utf-8"), page)
        write(staged(page), text + sidebar() if page == README else text)
    options = ["--quiet", "--fail-on-warning", "--fresh-env", "--doctree-dir", SITE / "doctrees"]
    options += ["--conf-dir", Path(frames.__file__).parent]
    if status := subprocess.call([sys.executable, "-m", "sphinx", *options, SOURCE, HTML]):
        return status
    print(f"The site is at {(HTML / 'index.html').as_uri()}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
