"""Execute notebook sources, all or those named; save each .ipynb and its student copy."""

import base64
import io
import re
import sys
from pathlib import Path

import jupytext
import nbformat
from nbclient import NotebookClient
from PIL import Image

NOTEBOOKS = Path(__file__).parent.parent / "notebooks"
METADATA = {
    "jupytext": {"formats": "ipynb,py:percent", "notebook_metadata_filter": "-all"},
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


def sources() -> list[Path]:
    return sorted([*NOTEBOOKS.glob("[0-9][0-9]_*.py"), *NOTEBOOKS.glob("studies/[!_]*.py")])


def glossary() -> str:
    """The glossary as it stands beside the lessons, which are handed out without the docs."""
    text = (NOTEBOOKS.parent / "docs" / "glossary.md").read_text("utf-8")
    text = text.replace("](../notebooks/", "](")
    text = re.sub(r"\[([^\]]+)\]\(([\w/-]+\.md)[^)]*\)", r"\1 (docs/\2)", text)
    return f"<!-- A copy of docs/glossary.md, written by scripts/build_notebooks.py. -->\n{text}"


def shrunk(png: str) -> str:
    """A palette makes a chart a third of the size."""
    image, buffer = Image.open(io.BytesIO(base64.b64decode(png))), io.BytesIO()
    if image.mode == "P":
        return png
    image.convert("RGB").quantize(dither=Image.Dither.NONE).save(buffer, "png", optimize=True)
    return base64.b64encode(buffer.getvalue()).decode()


def is_panel(output: nbformat.NotebookNode, *others: str) -> bool:
    """Whether an output shows a `Panel`, or a widget of one of the other classes named."""
    return output.get("data", {}).get("text/plain", "").startswith(("Panel(", *others))


def save(notebook: nbformat.NotebookNode, path: Path, *, paired: bool = True) -> None:
    """Write without widget state, timings or random cell ids, which would change every time."""
    notebook.metadata = nbformat.from_dict(METADATA)
    if not paired:
        del notebook.metadata["jupytext"]
    for index, cell in enumerate(notebook.cells):
        cell.id = f"cell-{index}"
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            data.pop("application/vnd.jupyter.widget-view+json", None)
            if "image/png" in data:
                data["image/png"] = shrunk(data["image/png"])
    nbformat.write(notebook, path)


def build(source: Path) -> None:
    notebook = jupytext.read(source)
    NotebookClient(
        notebook,
        kernel_name="python3",
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
        resources={"metadata": {"path": source.parent}},
    ).execute()
    save(notebook, source.with_suffix(".ipynb"))


def student_copy(source: Path) -> nbformat.NotebookNode:
    """A lesson with an empty cell for each solution, and without the discussions.

    Its only outputs are the pictures of its panels and of the workbench.
    """
    notebook, cells = jupytext.read(source), []
    executed = nbformat.read(source.with_suffix(".ipynb"), as_version=4)
    outputs = {cell.source: cell.get("outputs", []) for cell in executed.cells}
    for cell in notebook.cells:
        if "solution" not in cell.metadata.get("tags", []):
            cells.append(cell)
            if cell.cell_type == "code":
                shown = outputs.get(cell.source, [])
                cell.outputs = [output for output in shown if is_panel(output, "Workbench:")]
        elif cell.cell_type == "code":
            cells.append(nbformat.v4.new_code_cell("# Your answer"))
    notebook.cells = cells
    return notebook


if __name__ == "__main__":
    for folder in (NOTEBOOKS, NOTEBOOKS / "exercises"):
        (folder / "glossary.md").write_text(glossary(), "utf-8")
    for source in map(Path, sys.argv[1:]) if sys.argv[1:] else sources():
        print(source.name, flush=True)
        build(source)
        if source.parent.name != "studies":
            (NOTEBOOKS / "exercises").mkdir(exist_ok=True)
            save(
                student_copy(source), NOTEBOOKS / "exercises" / f"{source.stem}.ipynb", paired=False
            )
