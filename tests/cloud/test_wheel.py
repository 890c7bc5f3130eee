"""The wheel that was built beside the archive, in an environment that has nothing else."""

import json
import subprocess
import sys
from pathlib import Path

from harness import BINARY

STUDY = """
import tidewarp as tw
day = tw.generate_city(junctions=25, trips=200, out="city").run(out="day", workers=2)
print(len(day.whatif([tw.RemoveTrip(trip=0)], out="fewer").trips()))
"""


def test_it_installs_without_a_compiler_and_brings_its_program(tmp_path):
    wheels = Path(BINARY).parents[1].glob("*.whl")
    wheel, scripts = max(wheels, key=lambda wheel: wheel.stat().st_mtime), tmp_path / "venv/bin"
    assert "py3-none-manylinux_2_28" in wheel.name
    subprocess.run([sys.executable, "-m", "venv", scripts.parent], check=True)
    install = ["install", "-q", "--only-binary=:all:", "--no-compile", wheel]
    subprocess.run([scripts / "pip", *install], check=True)

    def output(*words, path):
        env = {"PATH": str(path), "HOME": str(tmp_path)}
        return subprocess.check_output(words, cwd=tmp_path, env=env, text=True)

    # It finds its program although the environment has not been activated.
    assert output(scripts / "python", "-c", STUDY, path="/nowhere") == "199\n"
    assert json.loads(output("tidewarp", "info", "day", "--json", path=scripts))["kind"] == "run"
    assert list(scripts.parent.glob("lib/*/site-packages/tidewarp/py.typed"))
