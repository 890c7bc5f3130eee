"""The package from the checkout, on the program under test, with a small city and its day."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

BINARY = os.environ["TIDEWARP_PROGRAM"] = os.environ["TIDEWARP_BINARY"]
ROOT = Path(__file__).resolve().parents[2]
SAMPLES = ROOT / "tests/samples"
os.environ["PYTHONPATH"] = str(ROOT / "python")
sys.path.insert(0, os.environ["PYTHONPATH"])


def command(*words):
    """What the program itself answers."""
    done = subprocess.run([BINARY, "--json", *words], capture_output=True, check=False)
    return json.loads(done.stdout)


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TIDEWARP_STATE", str(tmp_path / "state"))


@pytest.fixture(scope="session")
def city(tmp_path_factory):
    import tidewarp as tw

    folder = tmp_path_factory.mktemp("city")
    return tw.generate_city(
        junctions=100, trips=2000, hours=1, junction_rules=True, out=folder / "city"
    )


@pytest.fixture(scope="session")
def day(city):
    return city.run(out=Path(city).parent / "day")


@pytest.fixture(scope="session")
def busy(day):
    """The ids of its links, the busiest first."""
    return list(day.links(interval=86_400).sort_values("volume", ascending=False)["link_id"])
