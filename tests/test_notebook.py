from pathlib import Path

import nbclient
import nbformat

NOTEBOOK = Path(__file__).parents[1] / "examples" / "first_look.ipynb"


def shown(cells):
    """What the cells print, and where they draw. A picture's pixels depend on Matplotlib's release."""
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    return "".join(
        "[picture]" if "image/png" in output.get("data", {}) else output.text
        for output in outputs
        if output.get("name") != "stderr"
    )


def test_it_runs_without_torch_and_shows_what_is_stored(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    stored = shown(notebook.cells)
    notebook.cells.insert(0, nbformat.v4.new_code_cell("import sys; sys.modules['torch'] = None"))
    assert shown(nbclient.execute(notebook, cwd=tmp_path).cells) == stored
    assert stored.count("[picture]") == 3
