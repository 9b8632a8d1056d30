"""The map of the planned beach, in a browser."""

import io
import math
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from affine import Affine
from PIL import Image
from pyproj import CRS, Transformer

from floodmark.formats.money import money_text
from floodmark.model.grid import RasterGrid
from floodmark.report.basemap import basemap
from floodmark.report.map_images import relief
from floodmark.report.study_map import study_map
from floodmark.study.report_settings import ReportSettings


def info(page):
    return page.find_element("id", "map-info").text


def drawing(page):
    return page.execute_script("return document.getElementById('map').toDataURL()")


def search(page, text):
    box = page.find_element("id", "map-search")
    box.clear()
    box.send_keys(text)
    return info(page)


def until(page, condition):
    from selenium.webdriver.support.wait import WebDriverWait

    WebDriverWait(page, 30, poll_frequency=0.05).until(lambda _: condition())


@pytest.mark.parametrize("width", [1200, 400], ids=["desktop", "phone"])
def test_it_answers_a_click_and_pans_and_zooms(visit, report, planned, width):
    from selenium.webdriver import ActionChains

    page = visit(report, width)
    canvas = page.find_element("id", "map")
    page.execute_script("arguments[0].scrollIntoView({block: 'center'})", canvas)

    def click(right, down):
        ActionChains(page, 0).move_to_element_with_offset(canvas, right, down).click().perform()
        return info(page)

    # The view fits the buildings, 6 across and 8 down, 100 m apart.
    step = 86 * min(canvas.size["width"] / 600, canvas.size["height"] / 700)
    shown, table = click(-2.5 * step, 3.5 * step), planned[1].plan.maps.buildings
    assert shown.startswith("Building b42")
    assert money_text(table["ead_overall"][42], "EUR") in shown
    assert planned[0].zones[0] in shown

    ActionChains(page).drag_and_drop_by_offset(canvas, step / 2, step / 2).perform()
    assert click(0, step).startswith("Building b26")
    for _ in range(2):
        page.find_element("id", "map-in").click()
    assert click(2.56 * step, 0).startswith("Building b21")


def test_buildings_are_found_by_id_class_and_zone(visit, report, planned):
    page, table = visit(report), planned[1].plan.maps.buildings
    assert search(page, "B4").startswith("9 buildings match")
    assert search(page, "b4\n").startswith("Building b4\n")  # not the costlier b42
    page.find_element("id", "map").send_keys("\n")  # picks the building in the middle
    assert info(page).startswith("Building b4\n")
    assert search(page, "shop =1+1").startswith("6 buildings match")
    page.find_element("css selector", "button.match").click()
    costliest = table.query("`class` == 'shop' and zone == '=1+1'").nlargest(1, "ead_overall")
    assert info(page).startswith(f"Building {costliest['id'].item()}\n")
    assert search(page, "<img src=x>").startswith("No building")

    listed = page.find_elements("css selector", "[data-building]")
    assert [row.text for row in listed] == table.nlargest(15, "ead_overall")["id"].tolist()
    listed[2].click()
    assert info(page).startswith(f"Building {listed[2].text}\n")


def test_each_switch_shows_its_own_figures_and_picture(visit, report, planned):
    from selenium.webdriver.support.select import Select

    page, plan = visit(report), planned[1].plan
    switch = Select(page.find_element("id", "map-scenario"))
    names = [one.name for one in (*plan.futures, *plan.measures)]
    assert [option.text for option in switch.options] == names
    pictures = set()
    for index in range(len(names)):
        switch.select_by_index(index)
        pictures.add(drawing(page))
    assert len(pictures) == len(names)

    search(page, "b43\n")
    for index, name in enumerate(names):
        switch.select_by_index(index)
        ead = plan.scenario_buildings[name][43] if index else plan.maps.buildings["ead_overall"][43]
        assert f"Expected annual damage\n{money_text(ead, 'EUR')}\n" in info(page)
        assert name in page.find_element("id", "map-caption").text

    switch.select_by_index(0)
    page.find_element("id", "map-home").click()
    pictures = set()
    for button in page.find_elements("css selector", "#map-layers button"):
        button.click()
        pictures.add(drawing(page))
    assert len(pictures) == len(plan.maps.depth_m) == 4


@pytest.fixture
def tile_server():
    """Serves tiles whose colour says where each pixel is in its tile, and lists the requests."""
    across, down = np.meshgrid(*[np.arange(256, dtype=np.uint8)] * 2)
    content = io.BytesIO()
    Image.fromarray(np.dstack([across, down, 0 * down])).save(content, "PNG")
    asked = []

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.send_header("Content-Type", "image/png")
            self.end_headers()
            self.wfile.write(content.getvalue())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}.png", asked
        server.shutdown()


def test_the_online_map_loads_only_when_asked_and_lies_in_its_place(
    browser, visit, rewritten, tile_server
):
    address, asked = tile_server
    path = rewritten({"basemap": address, "basemap_credit": "<b>Our tiles"})
    browser.set_network_conditions(offline=False, latency=0, throughput=-1)
    try:
        page = visit(path)
        search(page, "b20\n")
        assert asked == []
        page.find_element("id", "map-online").click()
        assert page.find_element("id", "map-credit").text == "<b>Our tiles"
        canvas, until_asked = page.find_element("id", "map"), lambda: asked
        until(page, until_asked)
        page.execute_script("arguments[0].scrollIntoView({block: 'center'})", canvas)

        # A spot of dry land: 250 m north of building b20, which is in the middle of the view.
        zoom = int(asked[0].split("/")[1])
        metres = Transformer.from_crs(32617, 3857).transform(500250, 3600850 + 50)
        width_m = 2 * math.pi * 6378137 / 2**zoom
        column, row = 2 ** (zoom - 1) + np.array(metres) * (1, -1) / width_m
        scale = 0.86 * min(canvas.size.values()) / 600

        def in_place():
            picture = Image.open(io.BytesIO(canvas.screenshot_as_png))
            spot = picture.width / 2, picture.height / 2 - 50 * scale
            expected = 256 * (column % 1), 256 * (row % 1), 0
            return np.allclose(picture.getpixel(spot)[:3], expected, atol=3)

        until(page, in_place)
        assert f"/{zoom}/{int(column)}/{int(row)}.png" in asked
    finally:
        browser.set_network_conditions(offline=True, latency=0, throughput=0)

    page.refresh()
    before = drawing(page)
    page.find_element("id", "map-online").click()
    until(page, lambda: "could not be loaded" in page.find_element("id", "map-credit").text)
    assert drawing(page) == before
    assert all("DISCONNECTED" in entry["message"] for entry in page.get_log("browser"))


def test_with_no_basemap_the_page_may_reach_no_host(rewritten):
    html = rewritten({"basemap": False}).read_text("utf-8")
    assert "img-src data:;" in html
    assert not re.search("https?://", html)


@pytest.mark.parametrize(
    ("epsg", "lon", "lat", "credit"),
    [(2273, -79.9, 32.8, "USGS"), (27700, -3, 58, "OpenStreetMap"), (32760, 179.95, -17, "Open")],
    ids=["feet", "Scotland", "date line"],
)
def test_tiles_are_placed_to_a_metre_on_a_large_grid(epsg, lon, lat, credit):
    crs = CRS(epsg)
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    grid = RasterGrid((500, 500), Affine(100, 0, x, 0, -100, y), crs)
    found = basemap(ReportSettings(), grid, Affine.identity())
    assert credit in found["credit"]

    corner = np.array([x + 47_000, y - 33_000])
    width_m = 2 * math.pi * 6378137
    east, north = Transformer.from_crs(crs, 3857, always_xy=True).transform(*corner)
    fit = found["toPage"]
    offset = (np.array([east, -north]) / width_m + 0.5 - fit["centre"] + 0.5) % 1 - 0.5
    u, v = offset / fit["scale"]
    placed = sum(u**i * v**j * np.array(pair) for i, j, *pair in fit["terms"])
    assert placed == pytest.approx(corner, abs=1)


@pytest.mark.parametrize("south_up", [False, True])
def test_relief_is_lit_from_the_north_west(south_up):
    north, east = np.meshgrid(np.linspace(1, -1, 21), np.linspace(-1, 1, 21), indexing="ij")
    order = slice(None, None, -1 if south_up else 1)
    steps_m = np.array([[0, 50 if south_up else -50], [50, 0]])
    hill_m = (2 - north**2 - east**2)[order]
    light = relief(hill_m, np.zeros(hill_m.shape, bool), steps_m).sum(axis=2)[order]
    assert light[5, 5] > light[5, 15] > light[15, 15]
    assert light[5, 15] == pytest.approx(light[15, 5])


def test_of_too_many_buildings_the_costliest_keep_their_own_figures(planned, monkeypatch):
    monkeypatch.setattr("floodmark.report.study_map.MOST_BUILDINGS", 5)
    found = planned[1]
    web, caption = study_map(found, found.plan, ReportSettings())
    eads = found.plan.scenario_buildings.set_index(found.plan.maps.buildings["id"])
    ids = web.content["buildings"]["ids"]
    assert ids[::-1] == eads.max(axis=1).nlargest(5).index.tolist()
    assert "Only the 5 costliest" in caption
    later = web.content["scenarios"][1]
    assert later["fields"][0]["values"] == [money_text(x, "EUR") for x in eads[later["name"]][ids]]
