"""Calls give what the commands give, as objects and tables."""

import datetime
import tomllib
import warnings
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import tidewarp as tw
from conftest import SAMPLES, command


def test_a_change_is_the_same_as_a_dict_a_class_and_a_file(day, busy):
    Path("own.toml").write_text(
        f'[[change]]\nkind = "close"\nlink = "{busy[0]}"\nfrom = "0:10"\nuntil = "0:30"\n'
    )
    own = command("whatif", day, "--changes", "own.toml", "--out", "own")
    forms = [
        [{"kind": "close", "link": busy[0], "from": "0:10", "until": "0:30"}],
        tw.Close(link=[busy[0]], from_=datetime.time(0, 10), until=datetime.timedelta(minutes=30)),
        tw.Close(link=pd.Series(busy[:1]), from_=np.int64(600), until=1800.0),
        Path("own.toml"),
    ]
    for form in forms:
        closed = day.whatif(form, out="closed", force=True)
        assert closed.digest == own["digest"] != day.digest
        assert closed.delta_travel_time_s == own["delta_travel_time_s"]
    assert closed.passes is None and closed.kind == "what-if"
    with pytest.raises(AttributeError):
        _ = closed.delta_travel_time


def test_the_tables_add_up_to_the_figures(day, busy):
    closed = day.whatif(tw.Close(link=busy[0], from_="0:10", until="0:30"), out="closed")
    trips = closed.trips()
    assert len(trips) == 2000
    assert trips["delta_travel_time_s"].sum() == pytest.approx(closed.delta_travel_time_s)
    assert len(closed.trips(changed=True)) == closed.trips_changed
    assert day.links(interval=900)["volume"].sum() == day.traversals
    routes = day.trips(routes=True, via=busy[0])["link_sequence"].str.split(";")
    assert len(routes) > 0 and all(busy[0] in route for route in routes)


def test_tables_have_geometry_if_geopandas_is_there(monkeypatch):
    town = tw.import_network(SAMPLES / "gmns", out="town")
    network, links = town.network(), town.run(out="day").links(geometry=True)
    for table in (network, links):
        assert isinstance(table, geopandas.GeoDataFrame) and table.crs.is_geographic
        assert set(table.geom_type) == {"LineString"}
    assert len(network) == town.links
    monkeypatch.setattr("tidewarp._folder.find_spec", lambda _: None)
    assert type(town.network()) is pd.DataFrame
    with pytest.raises(tw.Error, match="pip install geopandas"):
        tw.open("day").links(geometry=True)


def test_an_area_can_be_a_shape():
    town = tw.import_network(SAMPLES / "gmns", out="town")
    network, day = town.network(), town.run(out="day")
    everywhere = shapely.box(*network.total_bounds).buffer(0.01)
    projected = geopandas.GeoDataFrame(geometry=[everywhere], crs=4326).to_crs(3857)
    by_id = day.whatif(tw.Speed(link=network["link_id"], factor=0.5), out="slow")
    for area in (everywhere, projected):
        slow = day.whatif(tw.Speed(area=area, factor=0.5), out="slow", force=True)
        assert slow.digest == by_id.digest != day.digest


def test_a_sweep_ranks_changes_under_their_names(day, busy):
    plans = {"Plan A/1": tw.Close(link=busy[0]), "007": [tw.Speed(link=busy[1], factor=0.5)]}
    ranking = day.sweep(plans, out="plans").ranking().set_index("id")
    for name, changes in plans.items():
        assert ranking.loc[name, "digest"] == day.whatif(changes, out="one", force=True).digest
    ranking = day.sweep(each="link", apply="close", sample=5, out="ranks").ranking()
    assert len(ranking) == 5 and ranking["delta_travel_time_s"].dtype == float
    assert set(ranking["id"]) <= set(day.network()["link_id"])


def test_works_keep_their_limit(day, busy):
    works = [
        tw.Work(name=name, changes=[tw.Close(link=link)], duration="0:20", starts=[0, "0:30"])
        for name, link in zip("AB", busy, strict=False)
    ]
    programme = day.works(works, at_most_at_once=1, out="programme")
    assert sorted(programme.starts_s.values()) == [0, 1800]
    assert len(programme.starts()) == 4 and "clash_s" in programme.pairs()
    assert len(tomllib.loads(Path("programme/changes.toml").read_text())["change"]) == 2
    programme.verify()


def test_bad_input_raises_the_commands_own_message(day):
    with pytest.raises(tw.InputError) as error:
        tw.import_network("absent.osm", trips=5, out="city")
    assert str(error.value) == command("import", "absent.osm", "--trips=5", "--out=city")["error"]
    with pytest.raises(tw.InputError, match=r"^changes\.toml, line \d+: .*nowhere"):
        day.whatif(tw.Close(link="nowhere"), out="closed")
    with pytest.raises(tw.InputError, match="--thread"):
        day.whatif([], out="closed", thread=2)
    assert list(Path().iterdir()) == []


def test_a_warning_is_pythons_and_points_at_the_caller(day, busy):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        toll = day.whatif(tw.Toll(link=busy[0], amount=1, value_of_time=10), out="toll")
    assert [str(warning.message) for warning in heard] == toll.warnings != []
    assert {(one.category, one.filename) for one in heard} == {(tw.TidewarpWarning, __file__)}


def test_a_result_outlasts_a_change_of_directory_and_a_move(day, busy, monkeypatch):
    closed = day.whatif(tw.Close(link=busy[0]), out="閉鎖 1")
    closed.pack("packed")
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    Path("../packed").rename("moved")
    pd.testing.assert_frame_equal(tw.open("moved").trips(), closed.trips())
    assert "srcdoc=" in closed.report()._repr_html_() and closed.digest in closed._repr_html_()
