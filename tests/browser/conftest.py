"""A town with awkward street names, a browser that notes all that goes wrong, and a server."""

import contextlib
import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

BINARY = os.environ["TIDEWARP_BINARY"]
HOSTILE, JAPANESE = "<img src=x onerror=alert(1)>", "明治通り"
SIZES = {"laptop": {"width": 1366, "height": 768}, "phone": {"width": 390, "height": 844}}
SIDE = 9
expect.set_options(timeout=30_000)
MAPPED = ["day", "closed", "ranks", "skipped", "programme", "jam", "settled", "scheme"]
REPORTS = [*MAPPED, "season"]


def command(folder, words):
    done = subprocess.run(
        [BINARY, *words.split(), "--json"], cwd=folder, capture_output=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def picture(page):
    """The map, once it has come to rest."""
    page.wait_for_timeout(250)
    return page.evaluate("document.querySelector('canvas').toDataURL()")


def extract():
    """A grid, whose two middle streets are main roads with those names. Way 3 is one-way."""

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
        lines += ['<tag k="name:en" v="Meiji-dōri Avenue"/>'] * (name == JAPANESE)
        lines += ['<tag k="oneway" v="yes"/>'] * (way == 2)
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
    work = 'name = "Main {0}"\nchanges = [{{ kind = "close", way = {0} }}]\nduration = "1:00"\n'
    starts = 'earliest = "6:00"\nlatest = "13:00"\nstep = "0:30"\n'
    works = "".join(f"[[work]]\n{work.format(way)}{starts}" for way in (5, 6))
    (folder / "works.toml").write_text(works)
    # A late rush that the town cannot carry, after a morning with more traffic that it can
    (folder / "rush.csv").write_text(
        "o_node_id,d_node_id,volume,period\n1,81,400,7:00-8:00\n81,1,400,7:00-8:00\n"
        "9,73,400,7:00-8:00\n73,9,400,7:00-8:00\n1,2,1500,17:00-17:05\n"
    )
    for words in [
        "import town.osm --trips 20000 --out town",
        "run town --out day --schedule 0:00=1,6:00=2",
        "whatif day --changes close.toml --out closed",
        "sweep day --each link --apply close --from 8:00 --until 9:00 --sample 40 --out ranks",
        "sweep day --each link --apply close --sample 9 --min-impact 99999999 --out skipped",
        "works day --works works.toml --out programme",
        "compare day closed --out compared.html",
        "import town.osm --demand rush.csv --out rush",
        "run rush --out jam",
        "import town.osm --trips 6000 --hours 1 --out peak",
        "assign peak --out settled",
        "run settled --repeats 3 --out usual",
        "whatif usual --changes slow.toml --adapt --out scheme",
        "generate lyme --cells 400 --days 60 --out wood",
        "run wood --out season",
        *(f"report {name}" for name in REPORTS),
    ]:
        command(folder, words)
    return folder


@contextlib.contextmanager
def serving(folder, words, port=0):
    """The address of a server."""
    words = [BINARY, "serve", *words.split(), "--listen", f"127.0.0.1:{port}", "--json"]
    with subprocess.Popen(words, cwd=folder, stdout=subprocess.PIPE) as process:
        try:
            yield json.loads(process.stdout.readline())["url"]
        finally:
            process.terminate()


@pytest.fixture(scope="session")
def server(town):
    with serving(town, "day --token secret") as url:
        yield f"{url}?token=secret"


@pytest.fixture(scope="session")
def browser():
    # No name resolves, so the browser itself can reach nothing but loopback.
    flags = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)


@pytest.fixture
def size():
    return "laptop"


# For the tests that a phone's width could break
at_any_width = pytest.mark.parametrize("size", SIZES)


@pytest.fixture
def visit(browser, size, request):
    """Opens a page in a new window. Afterwards none may have had an error, a dialog or a request elsewhere."""
    pages, faults = [], []

    def open_page(url, also="blob:"):
        url = url.as_uri() if isinstance(url, Path) else url
        page, allowed = browser.new_page(viewport=SIZES[size]), (url.split("?")[0], also)
        page.on("request", lambda sent: sent.url.startswith(allowed) or faults.append(sent.url))
        # A browser also logs each reply that is a refusal.
        expected = ("Failed to load resource", "Access to image")
        page.on("console", lambda line: line.text.startswith(expected) or faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        # What is drawn on a canvas is otherwise only pixels.
        page.add_init_script("""
            const own = CanvasRenderingContext2D.prototype.fillText;
            window.written = new Set();
            CanvasRenderingContext2D.prototype.fillText = function (text, ...place) {
                written.add(text);
                own.call(this, text, ...place);
            };""")
        pages.append(page)
        page.goto(url)
        page.wait_for_selector("body[data-ready]")
        return page

    yield open_page
    assert faults == []
    for page in pages:
        if folder := os.environ.get("TIDEWARP_SCREENSHOTS"):
            page.screenshot(path=Path(folder) / f"{request.node.name}.png", full_page=True)
        assert page.locator("img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        page.close()
