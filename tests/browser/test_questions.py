"""The served page's questions, and what becomes of them when something goes wrong."""

import re
import tomllib
from pathlib import Path

import pytest
from playwright.sync_api import expect

from conftest import HOSTILE, JAPANESE, at_any_width, command, picture, serving


def find(page, text, shown=None):
    page.get_by_label("Find a street").fill(text)
    page.locator("#found button").first.click()
    expect(page.locator("#chosen")).to_contain_text(shown or text)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def downloaded(page):
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the changes").click()
    return Path(download.value.path())


def ask(page):
    """The changes that have been answered."""
    press(page, "See the difference")
    expect(page.locator("#answer")).to_have_attribute("data-state", "done", timeout=120_000)
    expect(page.locator("#answer dd").first).to_be_in_viewport()
    return tomllib.loads(downloaded(page).read_text())["change"]


def assert_as_the_command(page, town, run="day", options=""):
    own = command(town, f"whatif {run} --changes {downloaded(page)} --out own --force {options}")
    assert own["trips_changed"] > 0
    expect(page.locator("#answer dd").first).to_have_text(f"{own['trips_changed']:,}")
    for words in (own["worst_trips"][0]["trip_id"], f"Losers{own['trips_slower']:,}"):
        expect(page.locator("#answer")).to_contain_text(words)


def click(page, across, down):
    """At a place in the town, in blocks from its middle."""
    box = page.locator("canvas").bounding_box()
    block = 0.92 * min(box["width"], box["height"]) / 8
    place = {"x": box["width"] / 2 + across * block, "y": box["height"] / 2 + down * block}
    page.locator("canvas").click(position=place)


@at_any_width
@pytest.mark.parametrize("text", [JAPANESE, "meiji dori", "ＭＥＩＪＩ"])
def test_a_street_is_found_by_any_name_and_closed_whole(visit, server, town, text):
    page = visit(server)
    find(page, text, f"{JAPANESE}: 16 links")
    before = picture(page)
    assert ask(page) == [{"kind": "close", "street": JAPANESE, "from": "08:00", "until": "09:00"}]
    assert picture(page) != before
    assert_as_the_command(page, town)
    assert {round(figure.bounding_box()["height"]) for figure in page.locator("dd").all()} == {27}
    before = picture(page)
    page.locator("#answer td a").first.click()
    assert picture(page) != before


def test_links_a_street_and_an_area_are_picked_on_the_map(visit, server, town):
    page = visit(server)
    click(page, 0.02, -0.5)
    expect(page.locator("#chosen")).to_contain_text(f"{JAPANESE} (link")
    page.get_by_label("In both directions").check()
    page.get_by_label("Drivers know beforehand").check()
    press(page, "Add another")
    expect(page.locator("#chosen")).to_contain_text("Click a road")

    page.get_by_label("A click picks").select_option("links")
    for across in (1.5, 2.5, 3.5, 2.5):
        click(page, across, 2.02)
    page.get_by_label("In both directions").uncheck()
    page.locator("#kind").select_option("capacity")
    press(page, "Add another")
    expect(page.locator("#chosen")).to_contain_text("Click a road")

    page.get_by_label("A click picks").select_option("street")
    click(page, -2.5, 0)
    expect(page.locator("#chosen")).to_contain_text(f"{HOSTILE}: 16 links")
    page.locator("#kind").select_option("lanes")
    press(page, "Add another")
    expect(page.locator("#chosen")).to_contain_text("Click a road")

    page.get_by_label("A click picks").select_option("area")
    for corner in ((-1.2, -1.2), (1.2, -1.2)):
        click(page, *corner)
    press(page, "See the difference")
    expect(page.locator("#chosen-fault")).to_contain_text("three corners")
    for corner in ((1.2, 1.2), (-1.2, 1.2)):
        click(page, *corner)
    expect(page.locator("#chosen")).to_contain_text("4 corners: 24 links")
    page.locator("#kind").select_option("speed")
    closed, narrowed, lanes, slowed = ask(page)
    assert closed["planned"] and [len(closed["link"]), len(narrowed["link"])] == [2, 2]
    assert (lanes["street"], lanes["lanes"], slowed["factor"]) == (HOSTILE, 1, 0.5)
    assert_as_the_command(page, town)


def test_drivers_adapt_to_a_toll(visit, town):
    with serving(town, "usual") as url:
        page = visit(url)
        find(page, JAPANESE)
        page.locator("#kind").select_option("toll")
        page.locator("#from").fill("0:10")
        page.locator("#until").fill("0:15")
        ask(page)
        expect(page.locator("#answer .warning")).to_contain_text("tick “Drivers adapt")
        page.get_by_label("Drivers adapt their routes").check()
        expect(page.get_by_text("has changed since")).to_be_visible()
        ask(page)
        expect(page.locator("#answer")).to_contain_text("over 3 repeats")
        assert_as_the_command(page, town, "usual", "--adapt")


def test_hours_are_read_as_people_type_them(visit, server):
    page = visit(server)
    find(page, "Lane 0")
    typed = {"8": "08:00", "0800": "08:00", "０８：００": "08:00", "830": "08:30", "17": "17:00"}
    for text, meant in (typed | {"1730": "17:30", "5 pm": "17:00", "8時30分": "08:30"}).items():
        page.locator("#from").fill(text)
        expect(page.locator("#kept")).to_contain_text(f"closed, {meant}–09:00")
    page.locator("#from").fill("8")
    page.locator("#until").fill("9")
    assert [ask(page)[0][end] for end in ("from", "until")] == ["08:00", "09:00"]


@at_any_width
def test_a_fault_stands_beside_its_field_and_the_answer_stays(visit, server):
    page = visit(server)
    press(page, "See the difference")
    expect(page.locator("#chosen-fault")).to_be_in_viewport()
    find(page, "Lane 4")
    ask(page)
    figures = page.locator("#answer .tiles").text_content()
    page.locator("#kind").select_option("speed")
    faults = [("from", "8:75"), ("from", "8.5"), ("from", "28800"), ("until", "8"), ("until", "x")]
    for field, text in [*faults, ("factor", ""), ("factor", "1e9"), ("factor", "0")]:
        for name, usual in {"from": "8:00", "until": "9:00", "factor": "0.5", field: text}.items():
            page.locator(f"#{name}").fill(usual)
        for button in ("See the difference", "Add another"):
            press(page, button)
            expect(page.locator(f"#{field}-fault")).to_be_in_viewport(ratio=0.9)
            expect(page.locator(f"#{field}")).to_be_focused()
    expect(page.locator("#kept li")).to_have_count(1)
    expect(page.locator("#answer .tiles")).to_have_text(figures)
    expect(page.locator(".legend")).to_contain_text("Slower by")
    page.locator("#kind").select_option("close")
    assert ask(page)[0]["kind"] == "close"


def test_changes_are_edited_and_removed_and_outlast_a_reload(visit, server):
    page = visit(server)
    for street in ("Lane 4", "Lane 5", "Lane 6"):
        find(page, street)
        press(page, "Add another")
        expect(page.locator("#chosen")).to_contain_text("Click a road")
    rows = page.locator("#kept li")
    rows.nth(1).get_by_role("button", name="Remove").click()
    rows.first.get_by_role("button", name="Edit").click()
    expect(page.locator("#chosen")).to_contain_text("Lane 4")
    page.locator("#kind").select_option("speed")
    page.locator("#factor").fill("0,25")
    asked = ask(page)
    page.reload()
    expect(rows).to_contain_text(["Lane 4: speed × 0.25, 08:00–09:00", "Lane 6: closed, 08:00"])
    expect(page.locator("#answer .changes li")).to_contain_text(["(Lane 4) at 0.25", "(Lane 6)"])
    assert tomllib.loads(downloaded(page).read_text())["change"] == asked
    press(page, "Clear the answer")
    expect(page.locator(".legend")).to_contain_text("Mean queue")


def test_a_running_what_if_is_found_after_a_reload_and_can_be_cancelled(visit, server):
    page = visit(server)
    find(page, "Lane 4")
    ask(page)

    # The town is too small for a slow answer, so its replies are made to say that it still runs.
    def still_running(route):
        if route.request.method == "DELETE":
            return route.fallback()
        job = route.fetch().json()
        is_slow = job["question"]["changes"][0]["street"] == "Lane 5"
        route.fulfill(json=job | ({"state": "running"} if is_slow else {}))

    page.route(re.compile(r"/api/(whatifs|jobs/\d+)(\?|$)"), still_running)
    find(page, "Lane 5")
    press(page, "See the difference")
    expect(page.locator("#working progress")).to_have_attribute("value", re.compile("."))
    page.reload()
    press(page, "Cancel")
    expect(page.locator("#working")).to_be_hidden()
    expect(page.locator("#answer .changes")).to_contain_text("Lane 4")
    expect(page.locator(".legend")).to_contain_text("Slower by")
    page.unroute_all(behavior="ignoreErrors")


def test_a_download_is_its_own_windows_after_a_restart(visit, town):
    with serving(town, "day") as url:
        first = visit(url)
        find(first, "Lane 4")
        ask(first)
    press(first, "See the difference")
    expect(first.locator("#ask-fault")).to_contain_text("does not answer")
    with serving(town, "day", url.strip("/").rpartition(":")[2]):
        second = visit(url)
        find(second, "Lane 5")
        ask(second)
        assert "Lane 4" in downloaded(first).read_text()
        first.reload()
        expect(first.locator("#ask-fault")).to_contain_text("forgotten")
        assert ask(first)[0]["street"] == "Lane 4"


@at_any_width
def test_a_sweep_is_found_after_a_reload_and_another_waits_behind_it(visit, town):
    with serving(town, "usual") as url:
        page = visit(url)
        page.get_by_text("Try this change on many roads").click()
        for field in ("from", "until", "sample"):
            page.locator(f"#{field}").fill("")
        page.get_by_label("Drivers adapt their routes").check()
        press(page, "Start a sweep")
        sweeps = page.locator("#sweeps .working")
        expect(sweeps).to_have_count(1)
        page.reload()
        expect(sweeps).to_contain_text(["Each link: closed, all day"])
        page.get_by_label("Drivers adapt their routes").uncheck()
        page.locator("#sample").fill("3")
        press(page, "Start a sweep")
        expect(sweeps.nth(1)).to_contain_text("Waiting for those before it")
        sweeps.first.get_by_role("button", name="Cancel").click()
        expect(page.locator("#ranking")).to_contain_text(
            "3 of 280 links, at random: close", timeout=120_000
        )
        page.reload()
        page.locator("#ranking li button").first.click()
        expect(page.locator("#chosen")).to_contain_text("(link ")


def test_the_keyboard_alone_asks_a_question(visit, server):
    page = visit(server)

    def tab_to(selector):
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.locator(f"{selector}:focus").count():
                return expect(page.locator(selector)).to_have_css("outline-style", "solid")
        pytest.fail(f"{selector} is out of reach")

    tab_to("canvas")
    page.keyboard.press("ArrowUp")
    page.keyboard.press("Shift+ArrowDown")
    page.keyboard.press("Shift+ArrowDown")
    page.keyboard.press("Enter")
    expect(page.locator("#chosen")).to_contain_text(f"{JAPANESE} (link")
    tab_to("#search")
    page.keyboard.type("Lane 1")
    page.keyboard.press("Enter")
    expect(page.locator("#chosen")).to_contain_text("Lane 1: ")
    tab_to("#until")
    page.keyboard.press("Enter")
    expect(page.locator("#answer .changes")).to_contain_text("(Lane 1) closed")
