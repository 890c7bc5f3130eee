"""Each kind of report, and a what-if clicked through, at a laptop's width and a phone's."""

import json
import subprocess

from playwright.sync_api import expect

from conftest import BINARY, HOSTILE, JAPANESE


def picture(page):
    page.wait_for_timeout(250)
    return page.evaluate("document.querySelector('canvas').toDataURL()")


def test_a_run_has_a_map_that_follows_the_slider(visit, town):
    page = visit((town / "day/report.html").as_uri())
    expect(page.locator(".tiles")).to_contain_text("40,000")
    expect(page.locator(".credit")).to_have_text("© OpenStreetMap contributors")
    expect(page.locator(".scale")).to_contain_text(" m")
    assert page.locator("svg").count() == 3
    peak = picture(page)
    page.get_by_role("slider").fill("3")
    expect(page.locator("output")).to_have_text("03:00–04:00")
    night = picture(page)
    page.get_by_role("button", name="Zoom in").click()
    assert len({peak, night, picture(page)}) == 3


def test_a_what_if_names_its_change_as_text(visit, town):
    page = visit((town / "closed/report.html").as_uri())
    expect(page.locator(".changes")).to_contain_text(f"({HOSTILE}) closed from 08:00 until 09:00")
    expect(page.locator(".legend")).to_contain_text("Slower by")
    delays = picture(page)
    page.get_by_role("button", name="Traffic").click()
    expect(page.locator(".legend")).to_contain_text("More by")
    assert picture(page) != delays
    expect(page.locator(".tiles")).to_contain_text("Work saved")


def test_a_sweep_is_sorted_and_linked_to_its_map(visit, town):
    page = visit((town / "ranks/report.html").as_uri())
    expect(page.locator("#ranking")).to_contain_text(JAPANESE)
    first, whole = page.locator("#ranking tbody tr").first, picture(page)
    for _ in range(2):
        page.get_by_role("button", name="Delay").click()
    delays = page.locator("#ranking td:nth-child(2)").evaluate_all(
        "cells => cells.map(cell => Number(cell.dataset.value))"
    )
    assert delays == sorted(delays) and delays[0] < delays[-1]
    page.get_by_role("button", name="Rank").click()
    first.click()
    expect(first).to_have_class("chosen")
    assert picture(page) != whole


def test_an_assignment_shows_its_passes_and_where_traffic_has_moved(visit, town):
    page = visit((town / "settled/report.html").as_uri())
    stored = json.loads((town / "settled/scenario.json").read_text())["content"]["report"]["answer"]
    expect(page.locator("section:has(> h2:text-is('Passes')) tbody tr")).to_have_count(
        stored["passes"]
    )
    expect(page.locator("main")).to_contain_text("Gap in percent, by pass")
    expect(page.locator(".legend")).to_contain_text("More by")


def test_a_scheme_shows_its_first_day_and_its_interval(visit, town):
    page = visit((town / "scheme/report.html").as_uri())
    expect(page.locator(".tiles").first).to_contain_text("First day's delay")
    expect(page.locator("main")).to_contain_text("95%")


def test_another_model_has_its_engine_and_cost(visit, town):
    page = visit((town / "season/report.html").as_uri())
    expect(page.locator("h2")).to_have_text(["Engine", "Cost"])


def test_a_what_if_is_clicked_through(visit, server, town):
    page = visit(f"{server}?token=secret")
    page.get_by_label("Find a street").fill("onerror")
    page.locator("#found button").click()
    expect(page.locator("#chosen")).to_contain_text(HOSTILE)

    page.get_by_role("button", name="Show everything").click()
    box = page.locator("canvas").bounding_box()
    middle = {
        "x": box["width"] / 2 + 1,
        "y": box["height"] / 2 - min(box["height"], box["width"]) / 20,
    }
    page.locator("canvas").click(position=middle)
    expect(page.locator("#chosen")).to_contain_text(JAPANESE)
    page.get_by_label("In both directions").check()
    page.locator("#kind").select_option("speed")
    page.locator("#factor").fill("0.1")
    before = picture(page)
    page.get_by_role("button", name="See the difference").click()
    expect(page.locator("#answer")).to_have_attribute("data-state", "done", timeout=30_000)
    expect(page.locator("#answer li")).to_have_count(2)
    assert picture(page) != before

    with page.expect_download() as download:
        page.get_by_role("link", name="Download the changes").click()
    words = [
        "whatif",
        "day",
        "--changes",
        download.value.path(),
        "--out",
        "own",
        "--force",
        "--json",
    ]
    own = json.loads(subprocess.check_output([BINARY, *words], cwd=town))
    expect(page.locator("#answer dd").first).to_have_text(f"{own['trips_changed']:,}")
    assert own["trips_changed"] > 0


def test_a_sweep_is_started_and_watched(visit, server):
    page = visit(f"{server}?token=secret")
    page.get_by_text("Try this change on many roads").click()
    page.locator("#sample").fill("20")
    page.get_by_role("button", name="Start a sweep").click()
    expect(page.locator("#ranking")).to_have_attribute("data-state", "done", timeout=60_000)
    page.locator("#ranking li button").first.click()
    expect(page.locator("#chosen")).to_contain_text("(link ")
