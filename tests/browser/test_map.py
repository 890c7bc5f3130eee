"""What a map shows, and what can be taken from it."""

import csv
import http.server
import io
import math
import threading

import pytest
from PIL import Image, ImageDraw
from playwright.sync_api import expect

from conftest import HOSTILE, JAPANESE, command, picture, serving


def written(page):
    page.wait_for_timeout(250)
    return set(page.evaluate("[...written]"))


def saved(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Save as PNG").click()
    return Image.open(download.value.path()).convert("RGB")


def go_to(page, text):
    page.get_by_label("Find a street").fill(text)
    page.get_by_label("Find a street").press("Enter")
    expect(page.locator("#chosen b")).to_contain_text(text)
    page.wait_for_timeout(250)


def test_a_saved_picture_has_names_a_scale_a_key_and_the_credit(visit, town):
    page = visit(town / "day/report.html")
    assert {HOSTILE, JAPANESE} <= written(page)
    assert saved(page).width > 2 * page.locator("canvas").bounding_box()["width"]
    assert {"© OpenStreetMap contributors", "200 m", "Mean queue, to scale"} <= written(page)


def test_a_links_figures_follow_the_slider_and_equal_the_table(visit, server, town):
    command(town, "export day links --out links.csv")
    rows = list(csv.DictReader((town / "links.csv").open()))
    link = max(rows, key=lambda row: int(row["volume"]))["link_id"]
    hours = {int(float(row["from_s"])) // 3600: row for row in rows if row["link_id"] == link}
    page = visit(server)
    go_to(page, link)
    # The two directions lie side by side, and in Japan each on its left.
    nodes = [int(hours[8][end]) for end in ("from_node_id", "to_node_id")]
    left_of = {1: (0, -3), -1: (0, 3), 9: (-3, 0), -9: (3, 0)}[nodes[1] - nodes[0]]
    box = page.locator("canvas").bounding_box()
    middle = {"x": box["width"] / 2 + left_of[0], "y": box["height"] / 2 + left_of[1]}
    page.locator("canvas").click(position=middle)
    for hour in (8, 22):
        page.get_by_role("slider").fill(str(hour))
        when = f"{hour:02}:00–{hour + 1:02}:00"
        expect(page.locator(".tip")).to_contain_text(f"{link}){when}: {hours[hour]['volume']} veh")
        expect(page.locator(".key")).to_contain_text(when)

    page.get_by_text("This link's day").click()
    total = sum(int(row["volume"]) for row in hours.values())
    expect(page.locator("#day")).to_contain_text(f"{total:,} vehicles in all")
    speed = page.locator(".bars").nth(1).locator("i").nth(8).get_attribute("title")
    assert float(speed.split()[-1]) == pytest.approx(float(hours[8]["speed_kph"]), abs=0.75)
    before = picture(page)
    page.get_by_role("button", name="Where it comes from and goes").click()
    expect(page.locator("#day")).to_contain_text(f"its {total:,} trips")
    expect(page.locator(".legend")).to_contain_text("Coming")
    assert picture(page) != before
    page.get_by_role("button", name="Hide them").click()
    expect(page.locator(".legend")).to_contain_text("Mean queue")


def pixels(page, colour):
    image = saved(page)
    # The key has each colour too.
    image = image.crop((0, 0, image.width, int(0.8 * image.height)))
    return {own: count for count, own in image.getcolors(1 << 24)}.get(colour, 0)


def test_arrows_and_queues_are_drawn_only_where_there_are_any(visit, server, town):
    page, arrow, queue = visit(server), (0x4B, 0x56, 0x63), (0xE0, 0x20, 0x1B)
    for link, is_near_one_way in (("3_4", True), ("15_4", False)):
        go_to(page, link)
        page.get_by_role("button", name="Zoom in").click()
        assert (pixels(page, arrow) > 100) == is_near_one_way
    page = visit(town / "jam/report.html")
    page.locator("td a").first.click()
    # It opens at the late rush, which waits off the road. Only the morning has queues on it.
    assert pixels(page, queue) == 0
    page.get_by_role("slider").fill("7")
    assert pixels(page, queue) > 0
    page.get_by_role("slider").fill("3")
    assert pixels(page, queue) == 0


@pytest.fixture(params=[True, False], ids=["shared", "unshared"])
def tiles(request):
    """A server of white tiles, with a blue disc where the town's main roads cross."""

    class Tile(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            zoom, column, row = map(int, self.path.strip("/").split("/"))
            longitude, latitude = 139.7 + 4 / 500, math.radians(35.66 + 4 / 600)
            mercator = math.log(math.tan(math.pi / 4 + latitude / 2))
            x = 256 * ((longitude + 180) / 360 * 2**zoom - column)
            y = 256 * ((1 - mercator / math.pi) / 2 * 2**zoom - row)
            image, content = Image.new("RGB", (256, 256), "white"), io.BytesIO()
            ImageDraw.Draw(image).circle((x, y), 40, "blue")
            image.save(content, "PNG")
            self.send_response(200)
            if request.param:
                self.send_header("Access-Control-Allow-Origin", "*")
            self.end_headers()
            self.wfile.write(content.getvalue())

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Tile) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/", request.param
        server.shutdown()


def blue_middle(image):
    """Where the disc's middle is, as shares of the picture."""
    red, _, blue = image.split()
    faint, strong = (
        red.point(lambda part: 255 * (100 < part < 125)),
        blue.point(lambda part: 255 * (part > 250)),
    )
    box = Image.composite(faint, strong, strong).getbbox()
    return box and ((box[0] + box[2]) / 2 / image.width, (box[1] + box[3]) / 2 / image.height)


def test_tiles_lie_under_their_own_streets(visit, town, tiles):
    site, are_shared = tiles
    options = f"--tiles {site}{{z}}/{{x}}/{{y}} --tiles-credit Ours"
    command(town, f"report day {options} --out tiled.html")
    with serving(town, f"day {options}") as url:
        for address in (town / "tiled.html", url):
            page = visit(address, also=site)
            expect(page.locator(".credit")).to_have_text("© OpenStreetMap contributors; Ours")
            for _ in range(40):
                page.wait_for_timeout(250)
                shot = Image.open(io.BytesIO(page.locator("canvas").screenshot())).convert("RGB")
                if blue_middle(shot) == pytest.approx((0.5, 0.5), abs=0.006):
                    break
            else:
                pytest.fail(f"the disc is at {blue_middle(shot)}")
            assert bool(blue_middle(saved(page))) == are_shared


def test_a_large_network_gets_its_minor_roads_on_zooming_in(visit, tmp_path):
    links = command(tmp_path, "generate city --junctions 22500 --trips 500 --out city")["links"]
    command(tmp_path, "run city --out day")
    with serving(tmp_path, "day") as url:
        page = visit(url)
        whole = page.request.get(f"{url}page/roads").json()
        assert whole["partial"] and len(whole["ids"]) < links
        with page.expect_response(
            lambda reply: "roads?" in reply.url and not reply.json()["partial"]
        ) as near:
            for _ in range(4):
                page.get_by_role("button", name="Zoom in").click()
        minor = set(near.value.json()["ids"]) - set(whole["ids"])
        # Some of those are under the pointer as it crosses the map.
        page.wait_for_timeout(1000)
        box, seen = page.locator("canvas").bounding_box(), set()
        for step in range(10, 40):
            page.mouse.move(box["x"] + 12 * step, box["y"] + 9 * step)
            seen |= {text.split()[-1] for text in page.locator(".tip b").all_text_contents()}
        assert seen & minor
