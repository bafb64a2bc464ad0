"""Execute notebook sources and save the paired .ipynb files: all of them, or those named."""

import sys
from pathlib import Path

import jupytext
import nbformat
from nbclient import NotebookClient

NOTEBOOKS = Path(__file__).parent.parent / "notebooks"
METADATA = {
    "jupytext": {"formats": "ipynb,py:percent", "notebook_metadata_filter": "-jupytext_version"},
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


def sources() -> list[Path]:
    return sorted([*NOTEBOOKS.glob("[0-9][0-9]_*.py"), *NOTEBOOKS.glob("studies/*.py")])


def save(notebook: nbformat.NotebookNode, path: Path) -> None:
    """Write without widget state, timings or random cell ids, which would change every time."""
    notebook.metadata = nbformat.from_dict(METADATA)
    for index, cell in enumerate(notebook.cells):
        cell.id = f"cell-{index}"
        cell.metadata.pop("lines_to_next_cell", None)
        for output in cell.get("outputs", []):
            output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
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


if __name__ == "__main__":
    for source in map(Path, sys.argv[1:]) if sys.argv[1:] else sources():
        print(source.name, flush=True)
        build(source)
