import json
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]


def test_the_tour_runs_and_its_optimiser_finds_the_ellipse(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(ROOT / "docs" / "tour.ipynb", as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())]
    assert "Verdict: trusted" in shown[0]["text/html"] and sum("image/png" in each for each in shown) == 2
    assert json.loads(shown[-1]["text/plain"])[:4] == pytest.approx([0.1, 0, 0.55, 0.4], abs=0.02)
