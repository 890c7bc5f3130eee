"""A town with awkward street names, a browser that notes all that goes wrong, and a server."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

BINARY = os.environ["TIDEWARP_BINARY"]
HOSTILE, JAPANESE = "<img src=x onerror=alert(1)>", "明治通り"
SIZES = {"laptop": {"width": 1366, "height": 768}, "phone": {"width": 390, "height": 844}}
SIDE = 9


def extract():
    """A grid, whose two middle streets are main roads with those names."""

    def node(x, y):
        return 1 + x + SIDE * y

    lines = [
        f'<node id="{node(x, y)}" lon="{139.7 + x / 500}" lat="{35.66 + y / 600}"/>'
        for x in range(SIDE)
        for y in range(SIDE)
    ]
    for way in range(2 * SIDE):
        across, is_upright = divmod(way, 2)
        nodes = [node(across, at) if is_upright else node(at, across) for at in range(SIDE)]
        is_main = across == SIDE // 2
        name = [HOSTILE, JAPANESE][is_upright] if is_main else f"Lane {way}"
        lines += [f'<way id="{way + 1}">', *(f'<nd ref="{ref}"/>' for ref in nodes)]
        lines += [f'<tag k="highway" v="{"secondary" if is_main else "residential"}"/>']
        lines += [f'<tag k="name" v="{name.replace("<", "&lt;")}"/></way>']
    return "\n".join(["<osm>", *lines, "</osm>"])


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    (folder / "town.osm").write_text(extract())
    closure = f'[[change]]\nkind = "close"\nstreet = "{HOSTILE}"\nfrom = "8:00"\nuntil = "9:00"\n'
    (folder / "close.toml").write_text(closure)
    slow = f'[[change]]\nkind = "speed"\nstreet = "{JAPANESE}"\nfactor = 0.3\n'
    (folder / "slow.toml").write_text(slow)
    for command in [
        "import town.osm --trips 40000 --out town",
        "run town --out day --schedule 0:00=1,6:00=2",
        "whatif day --changes close.toml --out closed",
        "sweep day --each link --apply close --from 8:00 --until 9:00 --out ranks",
        "import town.osm --trips 6000 --hours 1 --out peak",
        "assign peak --out settled",
        "run settled --repeats 3 --out usual",
        "whatif usual --changes slow.toml --adapt --out scheme",
        "generate lyme --cells 400 --days 60 --out wood",
        "run wood --out season",
        *(f"report {name}" for name in ["day", "closed", "ranks", "settled", "scheme", "season"]),
    ]:
        subprocess.run([BINARY, *command.split()], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture(scope="session")
def server(town):
    words = [BINARY, "serve", "day", "--listen", "127.0.0.1:0", "--token", "secret", "--json"]
    with subprocess.Popen(words, cwd=town, stdout=subprocess.PIPE) as process:
        yield json.loads(process.stdout.readline())["url"]
        process.terminate()


@pytest.fixture(scope="session")
def browser():
    # No name resolves, so the browser itself can reach nothing but loopback.
    flags = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)


@pytest.fixture(params=SIZES)
def visit(browser, request):
    """Opens a page. Afterwards it must have had no error, no dialog and no request elsewhere."""
    page, faults = browser.new_page(viewport=SIZES[request.param]), []

    def open_page(url):
        home = url if url.startswith("file:") else url.split("?")[0]
        page.on("request", lambda sent: sent.url.startswith(home) or faults.append(sent.url))
        page.on("console", lambda line: faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        page.goto(url)
        page.wait_for_selector("body[data-ready]")
        return page

    yield open_page
    if folder := os.environ.get("TIDEWARP_SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{request.node.name}.png", full_page=True)
    assert faults == [] and page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    page.close()
