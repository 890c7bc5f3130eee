"""Other programs read what `export` writes."""

import json
import os
import subprocess
from pathlib import Path

import duckdb
import pandas
import pytest

SAMPLES = Path(__file__).parent.parent / "samples"


@pytest.mark.parametrize("table", ["trips", "links"])
def test_all_formats_hold_the_same_table(table, tmp_path):
    (tmp_path / "close.toml").write_text('[[change]]\nkind = "close"\nlink = "bc"\n')
    for words in [
        ["import", SAMPLES / "gmns", "--out", "town"],
        ["run", "town", "--out", "day"],
        ["whatif", "day", "--changes", "close.toml", "--out", "closed"],
        *(
            ["export", "closed", table, "--out", f"t.{end}"]
            for end in ["csv", "parquet", "geojson"]
        ),
    ]:
        subprocess.run([os.environ["TIDEWARP_BINARY"], *words], cwd=tmp_path, check=True)

    features = json.loads((tmp_path / "t.geojson").read_text())["features"]
    frames = [
        pandas.read_parquet(tmp_path / "t.parquet"),
        pandas.read_csv(tmp_path / "t.csv").replace("'=1+1", "=1+1"),
        duckdb.read_parquet(str(tmp_path / "t.parquet")).df(),
        pandas.DataFrame([feature["properties"] for feature in features]),
    ]
    first, *others = [frame.astype(object).fillna("").to_dict("records") for frame in frames]
    assert all(other == first for other in others)
    assert len(duckdb.read_csv(str(tmp_path / "t.csv")).df()) == len(first)
    if table == "trips":
        assert frames[0]["delta_distance_m"].sum() == 20 * 2000
    else:
        assert frames[0]["delta_volume"].sum() == 20
