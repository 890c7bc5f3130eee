"""Each kind of report, on a screen and on paper."""

import json

import pypdfium2
import pytest
from playwright.sync_api import expect

from conftest import HOSTILE, MAPPED, at_any_width, picture


@at_any_width
def test_a_run_has_a_map_that_follows_the_slider(visit, town):
    page = visit(town / "day/report.html")
    expect(page.locator(".tiles")).to_contain_text("20,000")
    expect(page.locator(".credit")).to_have_text("© OpenStreetMap contributors")
    expect(page.locator(".scale")).to_contain_text(" m")
    assert page.locator("svg").count() == 3
    peak = picture(page)
    page.get_by_role("slider").fill("3")
    expect(page.locator("output")).to_have_text("03:00–04:00")
    night = picture(page)
    page.get_by_role("button", name="Zoom in").click()
    assert len({peak, night, picture(page)}) == 3


@at_any_width
def test_a_what_if_names_its_change_as_text(visit, town):
    page = visit(town / "closed/report.html")
    expect(page.locator(".changes")).to_contain_text(f"({HOSTILE}) closed from 08:00 until 09:00")
    expect(page.locator(".legend")).to_contain_text("Slower by")
    delays = picture(page)
    page.get_by_role("button", name="Traffic").click()
    expect(page.locator(".legend")).to_contain_text("More by")
    assert picture(page) != delays
    expect(page.locator(".tiles")).to_contain_text("Work saved")


@at_any_width
def test_a_sweep_is_sorted_and_linked_to_its_map(visit, town):
    page = visit(town / "ranks/report.html")
    expect(page.locator("#ranking")).to_contain_text("Lane")
    expect(page.locator(".changes")).to_contain_text("40 of 280 links, at random")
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


@at_any_width
def test_an_assignment_shows_its_passes_and_where_traffic_has_moved(visit, town):
    page = visit(town / "settled/report.html")
    stored = json.loads((town / "settled/scenario.json").read_text())["content"]["report"]["answer"]
    expect(page.locator("section:has(> h2:text-is('Passes')) tbody tr")).to_have_count(
        stored["passes"]
    )
    expect(page.locator("main")).to_contain_text("Gap in percent, by pass")
    expect(page.locator(".legend")).to_contain_text("More by")


@at_any_width
def test_a_scheme_shows_its_first_day_and_its_interval(visit, town):
    page = visit(town / "scheme/report.html")
    expect(page.locator(".tiles").first).to_contain_text("First day's delay")
    expect(page.locator("main")).to_contain_text("95%")


@at_any_width
def test_another_model_has_its_engine_and_cost(visit, town):
    page = visit(town / "season/report.html")
    expect(page.locator("h2")).to_have_text(["Engine", "Cost"])


def test_what_was_not_simulated_has_no_delay(visit, town):
    page = visit(town / "skipped/report.html")
    expect(page.locator(".legend")).to_contain_text("Not simulated")
    page.locator("#ranking tbody tr", has_text="Not simulated").first.click()
    page.locator("canvas").press("Enter")
    expect(page.locator(".tip")).to_contain_text("Not simulated")


def test_a_jam_opens_at_its_worst_hour_with_a_warning(visit, town):
    page = visit(town / "jam/report.html")
    expect(page.locator("output")).to_have_text("17:00–18:00")
    expect(page.locator(".warning", has_text="Traffic jams")).to_contain_text("17:00–18:00")
    expect(page.locator(".tiles")).to_contain_text("Worst hour17:00–18:00")


@pytest.mark.parametrize("name", ["day/report", "closed/report", "programme/report", "compared"])
def test_every_id_leads_to_the_map(visit, town, name):
    page = visit(town / f"{name}.html")
    headings = ":is(:text-is('Link'), :text-is('Trip'), :text-is('Work'), :text-is('From'))"
    tables = page.locator(f"table:has(thead th:first-child{headings})").all()
    assert tables
    for table in tables:
        links = table.locator("tbody tr > :first-child a")
        expect(links).to_have_count(table.locator("tbody tr").count())
        page.reload()
        page.wait_for_selector("body[data-ready]")
        before = picture(page)
        links.first.click()
        expect(page.locator("canvas")).to_be_in_viewport()
        assert picture(page) != before


@pytest.mark.parametrize("name", MAPPED)
def test_a_printout_has_all_rows_a_true_map_and_its_key(visit, town, name):
    page = visit(town / name / "report.html")
    cells = page.locator("tbody tr > :last-child").all_text_contents()
    rows = page.locator("tbody tr").evaluate_all("rows => rows.map(row => row.textContent)")
    keys = page.locator(".key li").evaluate_all(
        "all => all.map(key => [key.textContent, key.firstChild.style.background])"
    )
    sheets = pypdfium2.PdfDocument(page.pdf(format="A4"))
    text = "".join("".join(sheet.get_textpage().get_text_bounded() for sheet in sheets).split())
    assert len(cells) > 5 and all("".join(cell.split()) in text for cell in cells)
    assert "".join(rows[-1].split()) in text

    # The browser's own default, which this is, leaves backgrounds out.
    for label, colour in keys[:3]:
        [(sheet, found)] = [
            (sheet, found)
            for sheet in sheets
            if (found := sheet.get_textpage().search(label).get_next())
        ]
        left, bottom, *_ = sheet.get_textpage().get_charbox(found[0])
        beside = (left - 20, bottom - 2, sheet.get_width() - left, sheet.get_height() - bottom - 10)
        printed = sheet.render(scale=4, crop=beside).to_pil().convert("RGB").getcolors(1 << 24)
        assert colour in {f"rgb{own}" for _, own in printed}

    page.emulate_media(media="print")
    canvas = page.locator("canvas")
    expect(canvas).to_have_attribute("width", "1750")
    box, drawn = canvas.bounding_box(), canvas.evaluate("own => own.width / own.height")
    assert box["width"] / box["height"] == pytest.approx(drawn, rel=0.01)


def test_a_printed_ranking_has_its_headings_on_every_sheet(visit, town):
    sheets = pypdfium2.PdfDocument(visit(town / "ranks/report.html").pdf(format="A4"))
    texts = [sheet.get_textpage().get_text_bounded() for sheet in sheets]
    with_rows = [text for text in texts if " km" in text]
    assert len(with_rows) > 1 and all("Rank" in text for text in with_rows)
