"""Times what-ifs on the served page, from the click to the drawn answer, beside a full run.

python cli/benches/click.py TIDEWARP EXTRACT, with Playwright and Chromium installed.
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
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

ROADS = 20

# The page's own clock, from the click to the frame after the answer has been drawn.
CLICK = """() => new Promise((resolve) => {
  const [began, answer] = [performance.now(), document.getElementById("answer")];
  const drawn = () => setTimeout(() => resolve((performance.now() - began) / 1000));
  const changed = () => answer.dataset.state === "done" && requestAnimationFrame(drawn);
  new MutationObserver(changed).observe(answer, { attributes: true });
  document.getElementById("ask").click();
})"""


def close(page: Page, link: str) -> float:
    """Closes a link from 8:00 to 9:00, with the whole city in view, and returns the seconds."""
    page.get_by_label("Find a street").fill(link)
    page.locator("#found button", has_text=f"ink {link}").first.click()
    page.get_by_role("button", name="Show everything").click()
    return float(page.evaluate(CLICK))


def main(program: Path, extract: Path, folder: str) -> None:
    def run(*words: str) -> str:
        return subprocess.check_output([program, *words], cwd=folder, text=True)

    demand = ["--trips", "200000", "--profile", "tokyo"]
    run("import", str(extract), *demand, "--simple-junctions", "--out", "city")
    began = time.perf_counter()
    run("run", "city", "--out", "day")
    full_s = time.perf_counter() - began
    size = json.loads(run("report", "day", "--json"))["bytes"]
    table = csv.DictReader(run("export", "day", "links").splitlines())
    busy = [row for row in table if row["from_s"] == "28800"]
    weights = [int(row["volume"]) for row in busy]
    draws = {
        "that carry traffic": random.Random(1).sample(busy, ROADS),
        "drawn by their volume": random.Random(1).choices(busy, weights, k=ROADS),
    }

    print(f"| The report | {size / 1e6:.2f} MB |")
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
                for name, rows in draws.items():
                    times = [close(page, row["link_id"]) for row in rows]
                    median = statistics.median(times)
                    measured = f"{median:.3f} s / {full_s:.2f} s; at worst {max(times):.2f} s"
                    print(f"| {ROADS} roads {name} | {measured} | {median / full_s:.3f} |")
        finally:
            server.terminate()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]).resolve(), Path(sys.argv[2]).resolve(), scratch)
