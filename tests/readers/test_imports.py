"""`import` reads what GDAL and openpyxl write."""

import datetime
import json
import os
import subprocess
import zipfile
from pathlib import Path

import numpy
import openpyxl
import pyogrio
import pyproj
import pytest
import shapely

STUDY = Path(__file__).parents[2] / "docs/study"
NAMES = ["南西", "南東", "北西", "北東"]


def trips(folder, *words):
    for command in [
        ["import", STUDY / "town.osm", *words, "--out", "town", "--force"],
        ["run", "town", "--out", "day", "--force"],
        ["export", "day", "trips", "--routes"],
    ]:
        done = subprocess.run(
            [os.environ["TIDEWARP_BINARY"], *command],
            cwd=folder,
            check=True,
            stdout=subprocess.PIPE,
        )
    return done.stdout.decode().splitlines()


def write_zones(path, code, **options):
    features = json.loads((STUDY / "zones.geojson").read_text())["features"]
    onto = pyproj.Transformer.from_crs(4326, code, always_xy=True).transform
    shapes = [
        shapely.transform(shapely.geometry.shape(f["geometry"]), onto, interleaved=False)
        for f in features
    ]
    fields = [numpy.array(NAMES, dtype=object), numpy.arange(4.0)]
    crs = f"EPSG:{code}"
    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapes),
        fields,
        ["KU", "AREA"],
        geometry_type="Polygon",
        crs=crs,
        **options,
    )


@pytest.mark.parametrize("code", [4301, 30169, 6677, 3857, 32654])
def test_zones_are_the_same_in_any_format_and_coordinate_system(code, tmp_path):
    """The old Tokyo datum is 450 m off, which is more than a block."""
    (tmp_path / "od.csv").write_text("origin,destination,volume\n南西,北東,60\n北西,南東,60\n")
    write_zones(tmp_path / "plain.geojson", 4326)
    for name in ["z.geojson", "z.gpkg", "z.shp"]:
        write_zones(tmp_path / name, code)
    write_zones(tmp_path / "old.shp", code, encoding="CP932", promote_to_multi=False)
    (tmp_path / "old.cpg").unlink()
    with zipfile.ZipFile(tmp_path / "z.zip", "w", zipfile.ZIP_DEFLATED) as packed:
        for end in ["shp", "shx", "dbf", "prj", "cpg"]:
            packed.write(tmp_path / f"z.{end}", f"zones/Z.{end.upper()}")
    first, *others = [
        trips(tmp_path, "--demand", "od.csv", "--zones", name, "--zone-field", "ku")
        for name in ["plain.geojson", "z.geojson", "z.gpkg", "z.shp", "old.shp", "z.zip"]
    ]
    assert len(first) == 121 and all(other == first for other in others)


@pytest.mark.parametrize("day", [None, datetime.date(2024, 5, 1)])
def test_a_workbooks_times_and_numbers_are_those_of_its_csv(day, tmp_path):
    header = ["trip_id", "o_node_id", "d_node_id", "departure_time"]
    rows = [["通勤", 12, 55, datetime.time(8, 5)], [2, 55.0, "12", datetime.time(17, 45, 30)]]
    (tmp_path / "list.csv").write_text(
        "\n".join(",".join(map(str, row)) for row in [header, *rows])
    )
    book = openpyxl.Workbook()
    for row in [
        ["Trips of May"],
        [],
        header,
        *([*r[:3], datetime.datetime.combine(day, r[3]) if day else r[3]] for r in rows),
    ]:
        book.active.append(row)
    draft = book.create_sheet("Draft")
    draft.sheet_state = "hidden"
    for row in [header, *rows]:
        draft.append(row)
    book.save(tmp_path / "list.xlsx")
    from_csv = trips(tmp_path, "--demand", "list.csv")
    assert trips(tmp_path, "--demand", "list.xlsx") == from_csv and from_csv[1].startswith(
        "通勤,29100.000"
    )
