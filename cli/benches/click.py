"""Times the served page: panning, and closing streets beside the command that does the same.

python cli/benches/click.py TIDEWARP EXTRACT [IMPORT OPTION]..., with Playwright and Chromium installed.
"""

import csv
import json
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

STREETS = 12

# The page's own clock, from the click to the frame after the answer has been drawn.
CLICK = """() => new Promise((resolve) => {
  const [began, answer] = [performance.now(), document.getElementById("answer")];
  const drawn = () => setTimeout(() => resolve((performance.now() - began) / 1000));
  const changed = () => answer.dataset.state === "done" && requestAnimationFrame(drawn);
  new MutationObserver(changed).observe(answer, { attributes: true });
  document.getElementById("ask").click();
})"""

# The seconds from frame to frame, while the map is panned in each.
PAN = """async () => {
  const [canvas, times] = [document.querySelector("canvas"), []];
  for (let frame = 0; frame <= 240; frame++) {
    const key = ["ArrowLeft", "ArrowUp", "ArrowRight", "ArrowDown"][Math.floor(frame / 30) % 4];
    canvas.dispatchEvent(new KeyboardEvent("keydown", { key, shiftKey: true }));
    times.push(await new Promise(requestAnimationFrame));
  }
  return times.slice(1).map((time, frame) => (time - times[frame]) / 1000);
}"""


def pan(page: Page) -> None:
    for zoom in range(4):
        frames_s = page.evaluate(PAN)
        median_ms, worst_ms = 1000 * statistics.median(frames_s), 1000 * max(frames_s)
        print(
            f"| A frame, {2**zoom} times closer | {median_ms:.0f} ms; at worst {worst_ms:.0f} ms |"
        )
        page.get_by_role("button", name="Zoom in").click()
        page.wait_for_timeout(500)


def close(page: Page, street: str, command: Callable[[str], float]) -> tuple[float, float]:
    """The seconds of the page and of the command, from 8:00 to 9:00, with the whole city in view."""
    page.get_by_label("Find a street").fill(street)
    page.get_by_label("Find a street").press("Enter")
    page.locator("#chosen", has_text=f"{street}: ").wait_for()
    page.get_by_role("button", name="Show everything").click()
    page.wait_for_timeout(500)
    page_s = float(page.evaluate(CLICK))
    page.wait_for_timeout(500)
    return page_s, command(street)


def main(program: Path, extract: Path, options: list[str], folder: Path) -> None:
    def run(*words: str) -> str:
        done = subprocess.run([program, *words], cwd=folder, capture_output=True, check=True)
        return done.stdout.decode()

    def command(street: str) -> float:
        keys = f'kind = "close"\nstreet = {json.dumps(street)}\nfrom = "8:00"\nuntil = "9:00"'
        (folder / "close.toml").write_text(f"[[change]]\n{keys}\n")
        began = time.perf_counter()
        run("whatif", "day", "--changes", "close.toml", "--out", "closed", "--force")
        return time.perf_counter() - began

    run(
        "import", str(extract), "--trips", "200000", "--profile", "tokyo", *options, "--out", "city"
    )
    full_s = json.loads(run("run", "city", "--out", "day", "--json"))["wall_s"]
    size = json.loads(run("report", "day", "--json"))["bytes"]
    print(f"| The run; its report | {full_s:.2f} s; {size / 1e6:.2f} MB |")
    table = csv.DictReader(run("export", "day", "links").splitlines())
    names = sorted({row["name"] for row in table if row["from_s"] == "28800"} - {""})
    streets = random.Random(1).sample(names, STREETS)

    words = [str(program), "serve", "day", "--listen", "127.0.0.1:0", "--json"]
    flags = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
    with subprocess.Popen(words, cwd=folder, stdout=subprocess.PIPE) as server:
        try:
            with sync_playwright() as playwright:
                chromium = shutil.which("chromium")
                page = playwright.chromium.launch(executable_path=chromium, args=flags).new_page()
                assert server.stdout
                page.goto(json.loads(server.stdout.readline())["url"])
                page.wait_for_selector("body[data-ready]")
                pan(page)
                times = [close(page, street, command) for street in streets]
                for street, (page_s, command_s) in zip(streets, times, strict=True):
                    print(
                        f"| {street}: the page / the command | {page_s:.2f} s / {command_s:.2f} s |"
                    )
                more_s = [page_s - command_s for page_s, command_s in times]
                print(
                    f"| More on the page | {statistics.median(more_s):.3f} s; at worst {max(more_s):.3f} s |"
                )
        finally:
            server.terminate()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]).resolve(), Path(sys.argv[2]).resolve(), sys.argv[3:], Path(scratch))
