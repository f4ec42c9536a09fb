"""Execute the notebooks in tutorials/, and save them with their outputs.

python scripts/run_tutorials.py [NOTEBOOK ...]
"""

import argparse
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).resolve().parents[1] / "tutorials").glob("*.ipynb"))


def is_progress_bar(output: nbformat.NotebookNode) -> bool:
    """tqdm draws a widget, or else rewrites one line of stderr."""
    if output.get("name") == "stderr":
        return output.text.startswith("\r")
    return "application/vnd.jupyter.widget-view+json" in output.get("data", {})


def executed(path: Path) -> nbformat.NotebookNode:
    """The notebook with fresh outputs, from a run in an empty folder."""
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(notebook, timeout=600, record_timing=False)
        client.store_widget_state = False
        client.execute(cwd=folder)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if not is_progress_bar(output)]
    return notebook


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("notebooks", nargs="*", type=Path, default=NOTEBOOKS)
    for path in parser.parse_args().notebooks:
        nbformat.write(executed(path), path)
        print(f"{path.name}: {path.stat().st_size / 1e6:.2f} MB")
