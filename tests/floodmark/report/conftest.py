import shutil
from dataclasses import replace

import pytest

from floodmark.report import write_report
from floodmark.study.report_settings import ReportSettings


@pytest.fixture(scope="package")
def browser():
    """Headless Chromium, with the network off and no name that it can resolve."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not chromium or not driver:
        pytest.skip("the browser tests need chromium and chromedriver on PATH")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in (
        "headless",
        "no-sandbox",
        "disable-gpu",
        "disable-dev-shm-usage",
        "no-proxy-server",
        "window-size=1200,1100",
    ):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        opened.set_network_conditions(offline=True, latency=0, throughput=0)
        yield opened


@pytest.fixture
def visit(browser):
    """Open a file in a window of some width. The console must have stayed empty at the end."""

    def open_page(path, width=1200):
        screen = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.get(path.as_uri())
        return browser

    yield open_page
    assert browser.get_log("browser") == []


@pytest.fixture(scope="package")
def report(planned):
    return planned[0].folder / "out" / "report.html"


@pytest.fixture
def rewritten(planned, tmp_path):
    """Write the beach's report again, with other keys of [report] or other fields of its result."""

    def write(keys=None, **fields):
        found = planned[1]
        settings = found.settings.model_copy(update={"report": ReportSettings(**keys or {})})
        write_report(replace(found, settings=settings, **fields), tmp_path / "report.html")
        return tmp_path / "report.html"

    return write
