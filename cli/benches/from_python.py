"""Times a wheel: its install with the demo, what-ifs from Python, and a large table.

python cli/benches/from_python.py WHEEL, which installs it in a new environment and goes on in that.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

WHAT_IFS = 100
TURNS = 5


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def run(*words: str | Path) -> None:
    subprocess.run(words, check=True, capture_output=True)


def compare(name: str, own: Callable[[], object], baseline: Callable[[], object]) -> None:
    """Prints the medians of runs that take turns."""
    turns = [(seconds(own), seconds(baseline)) for _ in range(TURNS)]
    own_s, baseline_s = (statistics.median(side) for side in zip(*turns, strict=True))
    print(f"| {name} | {own_s:.2f} s / {baseline_s:.2f} s | {own_s / baseline_s:.2f} |", flush=True)


def install(wheel: Path) -> None:
    """Afterwards the path has only the new environment."""
    scripts = Path("venv/bin").absolute()
    install_s = seconds(lambda: run(sys.executable, "-m", "venv", scripts.parent))
    os.environ["PATH"] = str(scripts)
    install_s += seconds(lambda: run("pip", "install", "--no-cache-dir", wheel))
    demo_s = seconds(lambda: run("tidewarp", "demo"))
    print(f"| A new environment, the wheel and the demo | {install_s:.0f} s + {demo_s:.0f} s | |")


def use() -> None:
    import tidewarp as tw

    tw.show_progress(False)
    day = tw.generate_city(junctions=40_000, trips=1_000_000, out="city").run(out="day")
    links = day.links().query("from_s == 28800")["link_id"].sample(WHAT_IFS, random_state=1)
    for link in links:
        text = f'[[change]]\nkind = "close"\nlink = "{link}"\nfrom = "8:00"\nuntil = "8:15"\n'
        Path(f"{link}.toml").write_text(text)

    def from_python() -> None:
        for link in links:
            day.whatif(tw.Close(link=link, from_="8:00", until="8:15"), out="closed", force=True)

    def from_a_shell() -> None:
        loop = 'for link; do tidewarp whatif day --changes "$link.toml" --out closed --force; done'
        run("/bin/sh", "-ec", loop, "sh", *links)

    compare(f"{WHAT_IFS} small what-ifs, against a shell's loop", from_python, from_a_shell)
    compare(
        "A million trips as a DataFrame, against their export to Parquet",
        day.trips,
        lambda: run("tidewarp", "export", "day", "trips", "--out", "trips.parquet"),
    )


if __name__ == "__main__":
    if len(sys.argv) == 1:
        use()
    else:
        script, wheel = Path(__file__).resolve(), Path(sys.argv[1]).resolve()
        with tempfile.TemporaryDirectory() as scratch:
            os.chdir(scratch)
            install(wheel)
            sys.stdout.flush()
            subprocess.run(["python", script], check=True)
