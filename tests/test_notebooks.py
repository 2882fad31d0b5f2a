"""Today's notebooks and the release's run, on other files and at a small size."""

import re

import nbformat
import pytest
from jupyter_client import KernelManager
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_notebook

from tests.manual import RELEASE, ROOT, blocks_of

NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
DEMO = "obr.demo_ratings()"
SMALLER = {
    "1-getting-started": {DEMO: 'obr.read_ratings("thumbs.csv")'},
    "2-comparing-models": {
        DEMO: 'obr.read_ratings("ratings.csv")[:1500]',
        "trials=2": "trials=0",
        "compare(ratings, models)": "compare(ratings, models, trials=1, probes=5)",
    },
    "3-designing-dithers": {
        DEMO: 'obr.read_ratings("ratings.csv")[:2500]',
        "Recommender(dither=": "Recommender(obr.solvers.OBSVT2(validation=0), dither=",
        "[1, 2, 4, 8]": "[1, 2]",
        "questions=10, users=100": "questions=2, users=10",
    },
    "4-the-paper": {
        "SIZE = 500": "SIZE = 60",
        "[0.3, 0.5, 0.7, 0.9]": "[0.5]",
        "[1, 2, 5, 10, 20]": "[1, 5]",
        "[0.02, 0.1, 0.5, 1]": "[0.1, 1]",
    },
    "5-dislikes-views-and-new-items": {
        DEMO: 'obr.read_ratings("ratings.csv")',
        "obr.demo_items()": 'obr.read_items("items.csv")',
    },
    "6-battles-and-opinions": {},
    "7-an-app-from-its-first-day": {
        DEMO: 'obr.read_ratings("ratings.csv")',
        "obr.demo_items()": 'obr.read_items("items.csv")',
        "15, 100": "3, 20",
        "trials=2": "trials=0, seeds=2",
    },
}


def code_cells(path):
    return [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]


def runs():
    """A notebook of the release runs apart only once today's differs from it."""
    current = {path.stem: [cell.source for cell in code_cells(path)] for path in NOTEBOOKS}
    for name, sources in current.items():
        yield pytest.param(name, sources, id=name)
    for path in sorted(RELEASE.glob("notebooks/*.md")):
        if blocks_of(path) != current.get(path.stem):
            yield pytest.param(path.stem, blocks_of(path), id=f"{path.stem}-as-released")


@pytest.fixture(scope="module")
def kernel():
    """One for all the notebooks, since its imports take as long as a small one."""
    manager = KernelManager(kernel_name="python3")
    manager.start_kernel()
    yield manager
    manager.shutdown_kernel(now=True)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "sources"), list(runs()))
def test_notebook_runs(name, sources, kernel, among_examples, tmp_path):
    afresh = f"import os; os.chdir({str(tmp_path)!r})\n%reset -f"
    notebook = new_notebook(cells=list(map(new_code_cell, [afresh, *sources])))
    for text, smaller in SMALLER[name].items():
        (cell,) = (cell for cell in notebook.cells if text in cell.source)
        cell.source = cell.source.replace(text, smaller)
    NotebookClient(notebook, kernel, timeout=600).execute()
    outputs = [output for cell in notebook.cells for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_is_stored_with_clean_outputs(path):
    cells = code_cells(path)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    for output in (output for cell in cells for output in cell.outputs):
        text = output.get("text", "") + output.get("data", {}).get("text/plain", "")
        assert not re.search(r"(?<![\w.])(/\w+){2}|[A-Z]:\\", text), text
    assert not any(re.search(r"onebitrec\.(_|model|data|io)", cell.source) for cell in cells)
