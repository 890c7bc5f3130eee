"""A report and a what-if in Firefox."""

import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.wait import WebDriverWait

from conftest import JAPANESE

COLOURS = """
const canvas = document.querySelector("canvas");
const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
return new Set(new Uint32Array(data.buffer)).size;
"""


@pytest.fixture
def firefox():
    options = webdriver.FirefoxOptions()
    options.add_argument("-headless")
    options.binary_location = shutil.which("firefox-esr") or shutil.which("firefox")
    # All but loopback goes to a proxy that is not there, so the browser itself can reach nothing.
    proxy = {"type": 1, "failover_direct": False, "allow_bypass": False}
    for kind in ("http", "ssl"):
        proxy |= {kind: "127.0.0.1", f"{kind}_port": 9}
    for name, value in proxy.items():
        options.set_preference(f"network.proxy.{name}", value)
    options.set_preference("network.dns.forceResolve", "127.0.0.1")
    service = webdriver.FirefoxService(shutil.which("geckodriver") or "geckodriver")
    with webdriver.Firefox(options, service) as driver:
        yield driver


def test_a_report_is_drawn_and_a_street_is_closed(firefox, server, town):
    def shown(selector):
        return WebDriverWait(firefox, 60).until(
            lambda _: firefox.find_element(By.CSS_SELECTOR, selector)
        )

    firefox.get((town / "closed/report.html").as_uri())
    shown("body[data-ready]")
    assert firefox.execute_script(COLOURS) > 50

    firefox.get(server)
    shown("body[data-ready] #search").send_keys("Meiji", Keys.ENTER)
    assert shown("#chosen b").text == JAPANESE
    shown("#ask").click()
    assert f"({JAPANESE}) closed from 08:00" in shown("#answer[data-state=done] .changes").text
    assert "Slower by" in shown(".legend").text
