"""The report of the planned beach, in Python and in a browser that has no network."""

import base64
import re
import shutil
from dataclasses import fields, replace
from html import escape, unescape

import pytest

from floodmark.formats.money import money_text
from floodmark.report import write_report
from floodmark.study import Result


@pytest.fixture(scope="module")
def browser():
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
    ):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        opened.set_network_conditions(offline=True, latency=0, throughput=0)
        yield opened


@pytest.fixture(params=[1200, 400], ids=["desktop", "phone"])
def page(request, browser, planned):
    screen = {"width": request.param, "height": 900, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.get((planned[0].folder / "out" / "report.html").as_uri())
    yield browser
    assert browser.get_log("browser") == []


def test_the_page_is_whole_and_does_not_scroll_sideways(page):
    wide = "[document.documentElement, ...document.querySelectorAll('.scroll')]"
    assert page.execute_script(f"return {wide}.filter(e => e.scrollWidth > e.clientWidth)") == []
    assert page.execute_script("return [...document.images].every(image => image.naturalWidth)")
    sections = [
        section.get_attribute("id") for section in page.find_elements("tag name", "section")
    ]
    assert sections == [
        "curve",
        "where",
        "futures",
        "measures",
        "insurance",
        "method",
        "assumptions",
    ]


def test_users_names_stay_text(page, planned):
    text = page.find_element("tag name", "body").text
    for name in (*planned[0].zones, "</script><b>Buy", "_Growth $1 $2"):
        assert name in text


def test_the_map_answers_a_click_and_pans_and_zooms(page, planned):
    from selenium.webdriver import ActionChains

    canvas = page.find_element("id", "map")
    page.execute_script("arguments[0].scrollIntoView({block: 'center'})", canvas)

    def click(right, down):
        ActionChains(page).move_to_element_with_offset(canvas, right, down).click().perform()
        return page.find_element("id", "map-info").text

    # The view fits the buildings, 6 across and 8 down, 100 m apart.
    step = 86 * min(canvas.size["width"] / 600, canvas.size["height"] / 700)
    info, table = click(-2.5 * step, 3.5 * step), planned[1].plan.maps.buildings
    assert info.startswith("Building b42")
    assert money_text(table["ead"][42], "EUR") in info
    assert planned[0].zones[0] in info

    ActionChains(page).drag_and_drop_by_offset(canvas, step / 2, step / 2).perform()
    assert click(0, step).startswith("Building b26")
    for _ in range(2):
        page.find_element("id", "map-in").click()
    assert click(2.56 * step, 0).startswith("Building b21")


def test_the_report_prints(browser, planned):
    browser.get((planned[0].folder / "out" / "report.html").as_uri())
    pages = re.findall(rb"/Type /Page\b", base64.b64decode(browser.print_page()))
    assert 3 <= len(pages) <= 10


def test_it_opens_with_the_answer_and_holds_every_note(planned):
    beach, found = planned
    html = (beach.folder / "out" / "report.html").read_text("utf-8")
    assert money_text(found.ead, "EUR") in re.search("<h1>(.*)</h1>", html)[1]
    assert all(note in unescape(html) for note in found.notes)
    assert not re.search(r"""(src|href)=["'](?!data:|#)""", html)


def test_a_result_without_a_plan_shows_one_flood_and_owns_up_to_a_missed_goal(planned, tmp_path):
    plain = Result(**{field.name: getattr(planned[1], field.name) for field in fields(Result)})
    write_report(replace(plain, tolerance=1e-4, stop_reason="budget"), tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text("utf-8")
    assert "nearest the 100-year damage" in html
    assert "short of its goal" in html


def test_findings_plot_themselves_and_show_in_a_notebook(planned):
    found = planned[1]
    assert (
        found.plot().axes[0].lines[0].get_ydata()[-1]
        == found.outputs["total"].return_period_damage[500]
    )
    assert len(found.plot("map").axes[0].collections[-1].get_offsets()) == 48
    with pytest.raises(ValueError, match="Did you mean 'futures'"):
        found.plot("future")
    assert escape("<h1>") in found._repr_html_()


@pytest.mark.parametrize(
    ("amount", "currency", "long", "short"),
    [
        (12_345_678, "USD", "$12.3 million", "$12.3M"),
        (999_600, "EUR", "€1 million", "€1M"),
        (-4321, "SEK", "−4,320 SEK", "−4.32k SEK"),
        (-1e-9, None, "0", "0"),
    ],
)
def test_money_in_words(amount, currency, long, short):
    assert (money_text(amount, currency), money_text(amount, currency, short=True)) == (long, short)
