"""The notebooks run, away from the checkout, and are committed with their output."""

import json
import re
from pathlib import Path

import pytest

NOTEBOOKS = sorted((Path(__file__).parents[2] / "docs" / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


@pytest.fixture
def execute(tmp_path, monkeypatch):
    nbclient = pytest.importorskip("nbclient")
    pytest.importorskip("ipykernel")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    return lambda notebook: nbclient.execute(notebook, cwd=tmp_path, timeout=600)


def pictures(cell):
    return sum("image/png" in output.get("data", {}) for output in cell.get("outputs", ()))


@pytest.mark.slow
@each_notebook
def test_it_runs_and_draws_what_it_shows(path, execute):
    import nbformat

    shown, fresh = nbformat.read(path, 4), execute(nbformat.read(path, 4))
    assert list(map(pictures, fresh.cells)) == list(map(pictures, shown.cells))
    assert max(map(pictures, fresh.cells)) == 1


@each_notebook
def test_it_is_committed_whole(path):
    cells = json.loads(path.read_text("utf-8"))["cells"]
    assert all(cell["execution_count"] for cell in cells if cell["cell_type"] == "code")
    text = "".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    assert [t for t in re.findall(r"\]\(([^)#]+)", text) if not (path.parent / t).exists()] == []


@each_notebook
def test_it_is_committed_without_progress_bars_or_the_paths_in_warnings(path):
    cells = json.loads(path.read_text("utf-8"))["cells"]
    outputs = [output for cell in cells for output in cell.get("outputs", ())]
    assert [output["text"] for output in outputs if output.get("name") == "stderr"] == []
