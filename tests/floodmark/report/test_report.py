"""The report of the planned beach, in Python and in a browser that has no network."""

import base64
import re
import warnings
from dataclasses import fields, replace
from html import escape, unescape
from xml.etree import ElementTree

import pytest

from floodmark.formats.money import money_text
from floodmark.report import write_report
from floodmark.report.page import picture
from floodmark.report.plan_charts import risk_curves
from floodmark.study import Result

MARKUP = "</script><img src=x onerror=console.error(1)>"


@pytest.mark.parametrize("width", [1200, 400], ids=["desktop", "phone"])
def test_the_page_is_whole_and_does_not_scroll_sideways(visit, report, width):
    page = visit(report, width)
    wide = "[document.documentElement, ...document.querySelectorAll('.scroll')]"
    assert page.execute_script(f"return {wide}.filter(e => e.scrollWidth > e.clientWidth)") == []
    assert page.execute_script("return [...document.images].every(image => image.naturalWidth)")
    sections = [part.get_attribute("id") for part in page.find_elements("tag name", "section")]
    links = [link.get_property("hash")[1:] for link in page.find_elements("css selector", "nav a")]
    assert sections == links
    assert [name for name in sections if name != "warnings"] == [
        *("sureness", "curve", "where", "futures", "measures", "insurance", "limits", "appendix")
    ]


def test_names_from_users_and_from_downloads_stay_text(visit, rewritten, planned):
    beach, found = planned
    table = found.plan.maps.buildings
    table = table.assign(id=MARKUP + table["id"], **{"class": MARKUP})
    plan = replace(found.plan, maps=replace(found.plan.maps, buildings=table))
    source = dict.fromkeys(("what", "provider", "licence", "note"), MARKUP)
    keys = {"author": MARKUP, "source": [source | {"url": "javascript:alert(1)"}]}
    page = visit(rewritten(keys, plan=plan, name=MARKUP, warnings=(MARKUP,), notes=(MARKUP,)))
    page.find_element("id", "map-search").send_keys("b42")
    assert f"{MARKUP}b42" in page.find_element("id", "map-info").text
    page.find_element("css selector", "[data-building]").click()
    assert page.find_element("id", "map-info").text.startswith(f"Building {MARKUP}")
    assert page.find_element("id", "limits").text.count(MARKUP) == 4
    text = page.find_element("tag name", "body").text
    for name in (*beach.zones, "</script><b>Buy", "_Growth $1 $2", "javascript:alert(1)"):
        assert name in text
    assert page.find_elements("css selector", "img[onerror], a:not([href^='#'])") == []


def test_in_a_notebook_the_menu_scrolls_and_the_map_works(visit, planned, tmp_path):
    notebook = tmp_path / "notebook.html"
    notebook.write_text(f"<meta charset=utf-8><p>A cell</p>{planned[1]._repr_html_()}", "utf-8")
    page = visit(notebook)
    page.switch_to.frame(0)
    page.find_element("link text", "Where").click()
    top = "return document.getElementById('where').getBoundingClientRect().top"
    assert abs(page.execute_script(top)) < 2
    page.find_element("id", "map-search").send_keys("b42\n")
    assert page.find_element("id", "map-info").text.startswith("Building b42")


def test_it_opens_with_the_answer_and_keeps_the_technical_part_for_the_appendix(report, planned):
    found, html = planned[1], report.read_text("utf-8")
    assert money_text(found.ead_overall, "EUR") in re.search("<h1>(.*)</h1>", html)[1]
    assert not re.search(r"""(src|href)=["'](?!data:|#)""", html)
    text = re.sub(r"(?s)<(script|style).*?</\1>|<img .*?>", "", html)
    body, appendix = map(unescape, text.split('id="appendix"'))
    assert all(note in appendix for note in found.notes)
    assert "seed = 0" in appendix
    assert not re.search(r"(?i)\b(seed|chi|copula|gaussian|shapley|root mean square)\b", body)


def test_feet_on_request(visit, rewritten, planned):
    page = visit(rewritten({"units": "feet"}))
    page.find_element("id", "map-search").send_keys("b42\n")
    assert (
        f"Ground level\n{planned[0].bed_m[7, 0] / 0.3048:.1f} ft"
        in page.find_element("id", "map-info").text
    )
    text = page.find_element("tag name", "body").text.split("Appendix: ")[0]
    assert "Flood depth (ft)" in text
    assert "Miles of road" in text
    # A scenario's name keeps its metres in the map's switch.
    text = text.replace(page.find_element("id", "map-scenario").text, "")
    assert not re.findall(r".*\d\s(?:m|mm|km)\b(?! \().*", text)


def test_a_chart_keeps_names_in_any_script_as_text_and_raises_no_warning():
    names = ["東京", "서울", "القاهرة", "मुंबई", "<b>&$1$"]
    with warnings.catch_warnings(action="error"):
        address = picture(risk_curves({name: {2: 1.0, 100: 5.0} for name in names}, "円"))
    drawn = ElementTree.fromstring(base64.b64decode(address.partition(",")[2]))
    assert set(names) <= set(drawn.itertext())


def test_a_result_without_a_plan_shows_one_flood(visit, planned, tmp_path):
    plain = Result(**{field.name: getattr(planned[1], field.name) for field in fields(Result)})
    classic = dict.fromkeys(
        ("ead_overall", "ead_overall_interval", "damage_overall", "damage_overall_band")
    )
    outputs = {name: replace(risk, **classic) for name, risk in plain.outputs.items()}
    write_report(
        replace(plain, outputs=outputs, uncertainty=None, settings=None), tmp_path / "report.html"
    )
    page = visit(tmp_path / "report.html")
    assert "their errors were left out" in page.find_element("id", "summary").text
    assert "nearest the 100-year damage" in page.find_element("id", "where").text
    page.find_element("id", "map-search").send_keys("b42\n")
    assert "Damage in this flood" in page.find_element("id", "map-info").text


def test_findings_plot_themselves_and_show_in_a_notebook(planned):
    found = planned[1]
    assert (
        found.plot().axes[0].lines[0].get_ydata()[-1]
        == found.outputs["total"].return_period_overall[500]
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
