"""Demand from a DataFrame, a matrix and an OMX file gives the day that a CSV file does."""

from pathlib import Path

import numpy as np
import openmatrix
import pandas as pd
import pytest

import tidewarp as tw
from conftest import SAMPLES

NETWORK = SAMPLES / "tntp/Town_net.tntp"
CELLS = np.array([[0, 30, 0], [0, 0, 0], [0, 12, 0]])


def day_of(demand):
    return tw.import_network(NETWORK, demand=demand, out="city", force=True).run(
        out="day", force=True
    )


def write_omx(path, matrices, **lookups):
    with openmatrix.open_file(path, "w") as file:
        for name, cells in matrices.items():
            file[name] = cells
        for name, ids in lookups.items():
            file.create_mapping(name, ids)


def test_all_forms_of_a_matrix_give_one_day():
    Path("od.csv").write_text("o_zone_id,d_zone_id,volume\n1,2,30\n3,2,12\n")
    expected = day_of("od.csv")
    assert expected.trips_completed == 42
    write_omx("plain.omx", {"trips": CELLS})
    write_omx("mixed.omx", {"trips": CELLS, "time": CELLS * 7.0}, taz=[1, 2, 3], district=[5, 5, 6])
    forms = [
        pd.read_csv("od.csv"),
        pd.read_csv("od.csv").set_index(["o_zone_id", "d_zone_id"]),
        pd.DataFrame(CELLS, index=[1, 2, 3], columns=[1, 2, 3]),
        CELLS,
        CELLS.astype(np.float32),
        tw.Matrix(CELLS.tolist(), ["1", "2", "3"]),
        "plain.omx",
        tw.read_omx("mixed.omx", "trips", lookup="taz"),
    ]
    assert [day_of(form).digest for form in forms] == [expected.digest] * len(forms)


def test_a_lookup_and_a_period_are_obeyed():
    write_omx("turned.omx", {"trips": CELLS}, taz=[3, 2, 1])
    assert day_of("turned.omx").trips()["o_node_id"].value_counts().to_dict() == {"3": 30, "1": 12}
    periods = [tw.Matrix(CELLS, period="7:00-8:00"), tw.Matrix(2 * CELLS, period="17:00-18:00")]
    hours = day_of(periods).trips()["departure_s"] // 3600
    assert hours.value_counts().to_dict() == {7: 42, 17: 84}


def test_trips_keep_their_ids_and_times():
    leaving = pd.to_timedelta(["08:00:00", "25:00:01"])
    trips = {"trip_id": ["007", "朝"], "o_node_id": 1, "d_node_id": 2, "departure_time": leaving}
    table = day_of(pd.DataFrame(trips)).trips()
    assert table.set_index("trip_id")["departure_s"].to_dict() == {"007": 28_800, "朝": 90_001}


def test_faulty_demand_is_refused_with_its_cause():
    write_omx("two.omx", {"trips": CELLS}, taz=[1, 2, 3], district=[5, 5, 6])
    Path("text.omx").write_text("1,2")
    faults = [
        (np.ones((2, 3)), "must be square"),
        (tw.Matrix(CELLS, [1, 2]), "3 rows, but 2 zones"),
        (-CELLS, "-30"),
        ("two.omx", "district, taz"),
        ("text.omx", "cannot be read as OMX"),
    ]
    for demand, cause in faults:
        with pytest.raises(tw.InputError, match=cause):
            day_of(demand)
