"""The manual's notebook runs as it stands, on a real extract."""

import os
from pathlib import Path

import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[2]
EXTRACT = ROOT / "../shared/data/osm/tokyo-shinjuku-shibuya/shinjuku-shibuya.osm.pbf"


def test_it_ends_with_an_appraised_scheme(tmp_path, monkeypatch):
    (tmp_path / "city.osm.pbf").symlink_to(EXTRACT.resolve(strict=True))
    monkeypatch.setenv("TIDEWARP_PROGRAM", os.environ["TIDEWARP_BINARY"])
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "python"))
    notebook = nbformat.read(ROOT / "docs/appraisal.ipynb", as_version=4)
    # What its text says of the result
    claims = """
low, high = scheme.delta_travel_time_interval_s
assert 0 < low < high and scheme.delta_travel_time_mean_s < scheme.first_day_delta_travel_time_mean_s
assert abs(trips["delta_travel_time_s"].sum() - scheme.delta_travel_time_s) < 1
print(settled.gap, scheme)
"""
    notebook.cells.append(nbformat.v4.new_code_cell(claims))
    NotebookClient(notebook, timeout=1200, resources={"metadata": {"path": tmp_path}}).execute()
    print(notebook.cells[-1].outputs)
    assert notebook.cells[-2].outputs[-1]["data"]["text/html"].startswith("<iframe")
