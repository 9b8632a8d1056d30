"""The first page stands alone on one printed sheet."""

import base64
import datetime
import re
from dataclasses import replace

import pytest

from floodmark.formats.money import money_text

PAPER_IN = {"A4": (8.27, 11.69), "Letter": (8.5, 11)}


def sheets(page, paper):
    width, height = PAPER_IN[paper]
    pdf = page.execute_cdp_cmd("Page.printToPDF", {"paperWidth": width, "paperHeight": height})
    return len(re.findall(rb"/Type /Page\b", base64.b64decode(pdf["data"])))


def sheets_of_the_first_page(page):
    page.execute_script(
        "document.querySelectorAll('main, footer').forEach((e) => (e.hidden = true))"
    )
    return [sheets(page, paper) for paper in PAPER_IN]


def test_it_says_where_when_who_how_much_and_what_to_do(visit, rewritten, planned):
    found = planned[1]
    keys = {"author": "A <b>& Co", "client": "The port", "price_year": 2024}
    path = rewritten(
        keys | {"date": datetime.date(2025, 3, 7)},
        name="Sandy Bay",
        warnings=("Floors are all 0.5 m. Survey them.",),
    )
    page = visit(path)
    text = page.find_element("id", "summary").text
    low, high = (money_text(end, "EUR") for end in found.ead_overall_interval)
    for words in (
        "Sandy Bay",
        "7 March 2025",
        "By A <b>& Co",
        "For The port",
        "In 2024 prices (EUR)",
        f"about {money_text(found.ead_overall, 'EUR')} a year",
        f"between {low} and {high}",
        "Floors are all 0.5 m. Survey them.",
        found.uncertainty.advice[0],
    ):
        assert words in text
    assert 5 <= sheets(page, "A4") <= 16
    assert sheets_of_the_first_page(page) == [1, 1]


@pytest.mark.parametrize("words", [2, 30, 400])
def test_no_amount_of_text_spills_from_it_or_is_lost(visit, rewritten, planned, words):
    warnings = tuple(f"Number {n} {'Wrong warm ' * (words // 2)}end. Mend {n}." for n in range(40))
    page = visit(
        rewritten(
            {"author": "Wide Name " * 12, "client": "Wide Name " * 12, "units": "feet"},
            name="A Very Long Place Name " * 10,
            warnings=warnings,
            uncertainty=replace(
                planned[1].uncertainty, advice=("Measure more words. " * words,) * 9
            ),
        )
    )
    assert re.search(r"All 4\d follow in full", page.find_element("id", "summary").text)
    listed = page.find_element("id", "warnings").text
    assert all(warning in listed for warning in warnings)
    assert sheets_of_the_first_page(page) == [1, 1]


def test_a_missed_goal_and_failed_runs_are_warnings(rewritten):
    html = rewritten(tolerance=1e-6, stop_reason="budget", failures={3: "a crash"}).read_text(
        "utf-8"
    )
    first, appendix = html.split("<main")[0], html.split('id="appendix"')[1]
    assert "short of their goal" in first
    assert "1 of the simulations failed" in first
    assert "Event 3: a crash" in appendix
