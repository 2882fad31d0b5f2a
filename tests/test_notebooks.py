"""The notebooks run at a small size, on another file, after a change of one line."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.examples import write_examples

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
DEMO = "obr.demo_ratings()"
RUNS = [
    ("1-getting-started", DEMO, 'obr.read_ratings("thumbs.csv")'),
    ("2-comparing-models", DEMO, 'obr.read_ratings("ratings.csv")[:2500]'),
    ("3-designing-dithers", DEMO, 'obr.read_ratings("ratings.csv")'),
    ("4-the-paper", "SIZE = 500", "SIZE = 60"),
    (
        "5-dislikes-views-and-new-items",
        f"{DEMO}, obr.demo_items()",
        'obr.read_ratings("ratings.csv"), obr.read_items("items.csv")',
    ),
]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "line", "replacement"), RUNS, ids=[run[0] for run in RUNS])
def test_notebook_runs(name, line, replacement, tmp_path):
    write_examples(tmp_path)
    notebook = nbformat.read(NOTEBOOKS[0].with_stem(name), as_version=4)
    (cell,) = (cell for cell in notebook.cells if cell.cell_type == "code" and line in cell.source)
    cell.source = cell.source.replace(line, replacement)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_is_stored_with_clean_outputs(path):
    assert path.stem in [run[0] for run in RUNS]
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    for output in (output for cell in cells for output in cell.outputs):
        text = output.get("text", "") + output.get("data", {}).get("text/plain", "")
        assert not re.search(r"(?<![\w.])(/\w+){2}|[A-Z]:\\", text), text
    assert not any(re.search(r"onebitrec\.(_|model|feedback|io)", cell.source) for cell in cells)
