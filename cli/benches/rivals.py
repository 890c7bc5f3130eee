"""Times an assignment beside SUMO's duaIterate.py and UXsim's solver, on one grid and one hour of trips.

python cli/benches/rivals.py TIDEWARP, with SUMO and UXsim installed.

The three have different traffic models. So the routes that a rival ends on are judged in Tidewarp's, as Tidewarp's
own are.
"""

import gzip
import importlib
import json
import os
import random
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

SIDE, BLOCK_M, SPEED, TRIPS, ITERATIONS = 7, 400, 13.89, 9000, 50
SUMO_HOME = os.environ.setdefault("SUMO_HOME", "/usr/share/sumo")

NODES = {f"n{x}_{y}": (x * BLOCK_M, y * BLOCK_M) for x in range(SIDE) for y in range(SIDE)}
LINKS = {
    f"{a}-{b}": (a, b)
    for a, (ax, ay) in NODES.items()
    for b, (bx, by) in NODES.items()
    if abs(ax - bx) + abs(ay - by) == BLOCK_M
}


def trips() -> list[tuple[float, str, str]]:
    """Three in four go from the two western streets to the two eastern ones, and the rest back."""
    draw = random.Random(1)
    drawn = []
    for trip in range(TRIPS):
        west, east = (
            f"n{first + draw.randrange(2)}_{draw.randrange(SIDE)}" for first in (0, SIDE - 2)
        )
        ends = (west, east) if trip % 4 else (east, west)
        drawn.append((round(3600 * draw.random(), 2), *ends))
    return sorted(drawn)


def run(*words: str) -> tuple[float, str]:
    began = time.perf_counter()
    output = subprocess.run(words, check=True, capture_output=True, text=True).stdout
    return time.perf_counter() - began, output


def write_trips(name: str, routes: dict[int, list[str]]) -> None:
    rows = (
        f"{trip},{o},{d},{at},{';'.join(routes.get(trip, []))}\n"
        for trip, (at, o, d) in enumerate(trips())
    )
    Path(name).write_text(
        "trip_id,o_node_id,d_node_id,departure_time,link_sequence\n" + "".join(rows)
    )


def write_inputs() -> None:
    nodes = (f"<node id='{id}' x='{x}' y='{y}'/>" for id, (x, y) in NODES.items())
    edges = (
        f"<edge id='{id}' from='{a}' to='{b}' speed='{SPEED}'/>" for id, (a, b) in LINKS.items()
    )
    listed = (
        f"<trip id='{trip}' depart='{at}' fromJunction='{o}' toJunction='{d}'/>\n"
        for trip, (at, o, d) in enumerate(trips())
    )
    for root, elements in ("nodes", nodes), ("edges", edges), ("routes", listed):
        Path(f"{root}.xml").write_text(f"<{root}>{''.join(elements)}</{root}>")
    run(
        "netconvert",
        "-n=nodes.xml",
        "-e=edges.xml",
        "-o=grid.net.xml",
        "-X=never",
        "--no-internal-links",
    )
    write_trips("trips.csv", {})


def sumo() -> tuple[float, float, dict[int, list[str]]]:
    """Its time, its own mean trip, and its routes."""
    options = (
        f"-n grid.net.xml -t routes.xml --mesosim -l {ITERATIONS} duarouter--junction-taz true"
    )
    seconds, _ = run(sys.executable, f"{SUMO_HOME}/tools/assign/duaIterate.py", *options.split())

    def read(pattern: str) -> str:
        path = max(
            Path().glob(f"**/{pattern}{ITERATIONS - 1:03}*.xml*"),
            key=lambda path: ".alt" not in path.name,
        )
        return (
            gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        ).decode()

    times = re.findall(r'departDelay="([\d.]+)".*? duration="([\d.]+)"', read("tripinfo_"))
    routes = re.findall(
        r'<vehicle id="(\d+)"[^>]*>\s*<route [^>]*?edges="([^"]+)"', read("routes_")
    )
    mean_s = sum(float(wait) + float(drive) for wait, drive in times) / len(times)
    return seconds, mean_s, {int(trip): edges.split() for trip, edges in routes}


def solve_in_uxsim() -> None:
    """With its C++ engine, single vehicles, and 1,800 an hour on a link."""
    uxsim, solvers = (importlib.import_module(name) for name in ("uxsim", "uxsim.DTAsolvers"))

    def world() -> Any:
        world = uxsim.World(
            deltan=1, tmax=10800, print_mode=0, save_mode=0, show_mode=0, random_seed=1, cpp=True
        )
        for id, (x, y) in NODES.items():
            world.addNode(id, x, y)
        for id, (a, b) in LINKS.items():
            world.addLink(
                id,
                a,
                b,
                length=BLOCK_M,
                free_flow_speed=SPEED,
                jam_density=1 / 7.5,
                capacity_out=0.5,
            )
        for trip, (at, o, d) in enumerate(trips()):
            world.addVehicle(o, d, at, name=str(trip))
        return world

    solver = solvers.SolverDUE(world, cpp=True)
    solved = solver.solve(max_iter=ITERATIONS, print_progress=False)
    routes = {
        name: [link.name for link in vehicle.traveled_route()[0]]
        for name, vehicle in solved.VEHICLES.items()
    }
    Path("uxsim.json").write_text(json.dumps([solved.analyzer.average_travel_time, routes]))


def uxsim() -> tuple[float, float, dict[int, list[str]]]:
    seconds, _ = run(sys.executable, SCRIPT, "--uxsim")
    mean_s, routes = json.loads(Path("uxsim.json").read_text())
    return seconds, mean_s, {int(trip): route for trip, route in routes.items()}


def assign(tidewarp: str, demand: str, options: str) -> tuple[float, Any]:
    """The time of `import` and `assign` together, and the answer."""
    import_s, _ = run(
        tidewarp, *f"import grid.net.xml --demand {demand} --out town --force".split()
    )
    assign_s, answer = run(tidewarp, *f"assign town --out settled --force --json {options}".split())
    return import_s + assign_s, json.loads(answer)


def main(tidewarp: str) -> None:
    write_inputs()
    seconds, ours = assign(tidewarp, "trips.csv", "")
    first_s = ours["by_pass"][0]["mean_travel_time_s"]
    print(
        f"Tidewarp: {seconds:.2f} s for {ours['passes']} passes, from a mean trip of {first_s:.0f} s",
        end="",
    )
    print(f" to {ours['mean_travel_time_s']:.0f} s, with a gap of {ours['gap']:.2%}")
    passes = assign(tidewarp, "trips.csv", "--gap 0")[1]["by_pass"]
    for name, rival in ("SUMO", sumo), ("UXsim", uxsim):
        their_s, own_mean_s, routes = rival()
        assert len(routes) == TRIPS, f"{name} has routed {len(routes)} trips"
        write_trips("theirs.csv", routes)
        theirs = assign(tidewarp, "theirs.csv", "--passes 1")[1]
        print(
            f"{name}: {their_s:.1f} s, to a mean trip of {own_mean_s:.0f} s in its own model",
            end="",
        )
        print(
            f" and {theirs['mean_travel_time_s']:.0f} s in Tidewarp's, with a gap of {theirs['gap']:.2%}"
        )
        as_good = (
            any(each[key] <= theirs[key] for key in ("gap", "mean_travel_time_s"))
            for each in passes
        )
        count = next((number for number, is_so in enumerate(as_good, 1) if is_so), None)
        if count is None:
            print("  Tidewarp never gets as far")
            continue
        seconds = sorted(
            assign(tidewarp, "trips.csv", f"--gap 0 --passes {count}")[0] for _ in range(3)
        )[1]
        print(
            f"  Tidewarp gets as far in {count} passes and {seconds:.2f} s: {their_s / seconds:.0f} times sooner"
        )


SCRIPT = str(Path(__file__).resolve())

if __name__ == "__main__":
    if sys.argv[1] == "--uxsim":
        solve_in_uxsim()
    else:
        program = str(Path(sys.argv[1]).resolve())
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            main(program)
