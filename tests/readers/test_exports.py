"""Other programs read what `export` writes."""

import json
import os
import shutil
import struct
import subprocess
from pathlib import Path

import duckdb
import openpyxl
import pandas
import pyarrow.parquet
import pyogrio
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
            for end in ["csv", "parquet", "geojson", "gpkg", "xlsx"]
        ),
    ]:
        subprocess.run([os.environ["TIDEWARP_BINARY"], *words], cwd=tmp_path, check=True)

    features = json.loads((tmp_path / "t.geojson").read_text())["features"]
    frames = [
        pandas.read_parquet(tmp_path / "t.parquet"),
        pandas.read_csv(tmp_path / "t.csv").replace("'=1+1", "=1+1"),
        duckdb.read_parquet(str(tmp_path / "t.parquet")).df(),
        pandas.DataFrame([feature["properties"] for feature in features]),
        pandas.read_excel(tmp_path / "t.xlsx"),
        pyogrio.read_arrow(tmp_path / "t.gpkg", read_geometry=False)[1].to_pandas(),
    ]
    first, *others = [frame.astype(object).fillna("").to_dict("records") for frame in frames]
    assert all(other == first for other in others)
    assert len(duckdb.read_csv(str(tmp_path / "t.csv")).df()) == len(first)
    if table == "trips":
        assert frames[0]["delta_distance_m"].sum() == 20 * 2000
    else:
        assert frames[0]["delta_volume"].sum() == 20


def test_the_network_has_its_types_and_its_coordinate_system(tmp_path):
    shutil.copytree(SAMPLES / "gmns", tmp_path / "gmns")
    for table in [tmp_path / "gmns/link.csv", tmp_path / "gmns/movement.csv"]:
        table.write_text(table.read_text().replace("Straße", "明治通り").replace("bm", "007"))
    for words in [
        ["import", "gmns", "--out", "town"],
        ["run", "town", "--out", "day"],
        ["export", "day", "skims", "--out", "skims.gpkg"],
        *(
            ["export", "town", "network", "--out", f"n.{end}"]
            for end in ["gpkg", "parquet", "xlsx", "geojson"]
        ),
    ]:
        subprocess.run([os.environ["TIDEWARP_BINARY"], *words], cwd=tmp_path, check=True)

    for name in ["n.gpkg", "n.geojson"]:
        info = pyogrio.read_info(tmp_path / name)
        types = dict(zip(info["fields"], info["dtypes"], strict=True))
        assert (info["crs"], info["geometry_type"], info["features"]) == (
            "EPSG:4326",
            "LineString",
            8,
        )
        assert (types["link_id"], types["length_m"], types["lanes"][:3]) == (
            "object",
            "float64",
            "int",
        )
        # The town starts on the central meridian of UTM zone 54.
        assert info["total_bounds"][:2] == pytest.approx((141.0, 35.24306), abs=1e-4)
    assert pyogrio.read_info(tmp_path / "skims.gpkg")["features"] == 2

    table = pyarrow.parquet.read_table(tmp_path / "n.parquet")
    geo = json.loads(table.schema.metadata[b"geo"])
    assert geo["columns"][geo["primary_column"]] == {
        "encoding": "WKB",
        "geometry_types": ["LineString"],
    }
    shapes = table.to_pandas()["geometry"]
    assert list(shapes) == list(pyogrio.raw.read(tmp_path / "n.gpkg")[2])
    assert struct.unpack_from("<d", shapes[0], 9)[0] == pytest.approx(141.0, abs=0.04)

    cells = {
        cell.value: cell.data_type
        for row in openpyxl.load_workbook(tmp_path / "n.xlsx").active
        for cell in row
    }
    assert [cells[value] for value in ["007", "=1+1", "明治通り", 1500]] == ["s", "s", "s", "n"]
