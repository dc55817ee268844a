import base64
import os
import shutil

import pytest

import fadebench
from messages import quotes
from support import ingest_network, network

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
DRIVER = shutil.which("chromedriver")
pytestmark = [
    pytest.mark.browser,
    pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="needs chromium and chromedriver"),
]
QUIET = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


@pytest.fixture(scope="module")
def browser():
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for argument in QUIET.split() + ["--no-sandbox"] * (
        hasattr(os, "geteuid") and os.geteuid() == 0
    ):
        options.add_argument(argument)
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as opened:
        yield opened


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    fadebench.write_report(out=folder)
    return shutil.copy(folder / "index.html", tmp_path_factory.mktemp("alone"))


def check_fits(browser, page, width):
    metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 600}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.get(f"file://{page}")
    browser.execute_script("document.querySelectorAll('details').forEach(d => d.open = true)")
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    images = browser.execute_script(
        "return [...document.images].map(i => [i.naturalWidth, i.width])"
    )
    assert images
    # A figure shown at under 40 % of its pixels would have unreadable labels.
    assert all(0.4 * natural <= shown <= width for natural, shown in images)
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.get_log("browser") == []


@pytest.mark.parametrize("width", [1280, 375])
@pytest.mark.slow
def test_the_report_fits_and_needs_nothing_else(browser, report, width):
    check_fits(browser, report, width)
    answer = browser.find_element("css selector", ".answer")
    assert quotes(answer.text, "consensus", "rho_V")
    assert answer.location["y"] < 300
    figure = browser.find_element("css selector", ".opening img").rect
    assert figure["y"] + (figure["height"] if width > 600 else 100) < 800


def test_details_are_folded_until_the_contents_open_them(browser, report):
    browser.get(f"file://{report}")
    table = browser.find_element("css selector", "#table-ranking")
    assert not browser.execute_script("return arguments[0].checkVisibility()", table)
    browser.find_element("link text", "Ranking").click()
    assert browser.execute_script("return arguments[0].checkVisibility()", table)


def test_no_table_is_cut_in_print(browser, report):
    check_fits(browser, report, 700)
    browser.refresh()  # Folded again, as it is when a reader prints it.
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    assert browser.execute_script(
        "return [...document.querySelectorAll('table')].every(t => t.checkVisibility())"
    )
    widest = browser.execute_script(
        "return Math.max(...[...document.querySelectorAll('table')].map(t => t.offsetWidth))"
    )
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    assert widest <= 700
    assert base64.b64decode(browser.print_page()).startswith(b"%PDF")


@pytest.mark.parametrize("width", [1280, 375])
@pytest.mark.slow
def test_the_quality_page_fits(browser, tmp_path, width):
    fadebench.write_quality_page(ingest_network(*network()[:2]), "q.html")
    check_fits(browser, tmp_path / "q.html", width)
