"""Set-up in a closed basin. At rest, ρ g h ∇η = τ - h ∇p."""

import numpy as np
import pytest
import xarray as xr
from pyproj import Transformer

from floodmark import InputError

RHO_G, SINCE = 1024 * 9.81, "minutes since 2020-01-01 00:00:00"
MINUTES = np.arange(0, 721, 30.0)
RAMP = np.sin(np.minimum(MINUTES / 600, 1) * np.pi / 2) ** 2
X, Y = np.meshgrid(497000 + 250.0 * np.arange(44), 3597000 + 250.0 * np.arange(40))
EYE = 501500.0, 3602000.0
RING_M, SPOKE = np.meshgrid(
    100.0 * np.arange(1, 121), np.radians(np.arange(0, 360, 10)), indexing="ij"
)
TIME = {"time": ("time", MINUTES, {"units": SINCE})}


def drop_pa(away_m):
    return 3000 * np.exp(-((away_m / 2000) ** 2))


def rows(values):
    return "".join(" ".join(f"{one:.6f}" for one in row) + "\n" for row in values)


def text_grid(frames, unit=""):
    head = f"FileVersion = 1.03\nNODATA_value = -999\nn_cols = 44\nn_rows = 40\nunit1 = {unit}\n"
    head += "x_llcorner = 496875\ny_llcorner = 3596875\ndx = 250\ndy = 250\nn_quantity = 1\n"
    blocks = zip(MINUTES, frames, strict=True)
    return head + "".join(f"TIME = {t} {SINCE} +00:00\n{rows(one[::-1])}" for t, one in blocks)


def netcdf_grid(**fields):
    variables = {name: (("time", "y", "x"), frames) for name, frames in fields.items()}
    return xr.Dataset(variables, TIME | {"x": X[0], "y": Y[:, 0]})


def grids(form, east=0.0, north=0.0, low=0.0):
    u, v = (np.multiply.outer(RAMP**0.5, speed + 0 * X) for speed in (east, north))
    p = 101200 - low * np.multiply.outer(RAMP, drop_pa(np.hypot(X - EYE[0], Y - EYE[1])))
    if form == "text grid":
        return {"amufile": text_grid(u), "amvfile": text_grid(v), "ampfile": text_grid(p)}
    wind = netcdf_grid(eastward_wind=u, northward_wind=v)
    return {"netamuamvfile": wind, "netampfile": netcdf_grid(barometric_pressure=p)}


def web(form, east=0.0, north=0.0, low=0.0, rain=None, eye=EYE):
    u, v = (np.multiply.outer(RAMP**0.5, speed + 0 * RING_M) for speed in (east, north))
    drop = low * np.multiply.outer(RAMP, drop_pa(RING_M))
    wet = [] if rain is None else [np.broadcast_to(rain, drop.shape)]
    if form == "netcdf web":
        fields = {"wind_x": u, "wind_y": v, "pressure": 101200 - drop}
        fields |= {"precipitation": wet[0]} if wet else {}
        variables = {name: (("time", "range", "azimuth"), one) for name, one in fields.items()}
        for name, value in zip(("longitude_eye", "latitude_eye"), eye, strict=True):
            variables[name] = ("time", value + 0 * MINUTES)
        axes = TIME | {"range": RING_M[:, 0], "azimuth": np.degrees(SPOKE[0])}
        return {"netspwfile": xr.Dataset(variables, axes)}
    fields = np.stack([np.hypot(u, v), np.degrees(np.arctan2(-u, -v)) % 360, drop, *wet], axis=1)
    text = f"n_cols = 36\nn_rows = 120\nspw_radius = 12000\nn_quantity = {3 + len(wet)}\n"
    for minute, frame in zip(MINUTES, fields, strict=True):
        text += f"TIME = {minute} {SINCE} +00:00\nx_spw_eye = {eye[0]:.4f}\n"
        text += f"y_spw_eye = {eye[1]:.4f}\np_drop_spw_eye = 0\n{rows(np.vstack(frame))}"
    return {"spwfile": text}


FORMS = ["text grid", "netcdf grid", "text web", "netcdf web"]


def weather(form, **keys):
    return (web if "web" in form else grids)(form, **keys)


def barometer_m(basin):
    return drop_pa(np.hypot(basin.x - EYE[0], basin.y - EYE[1])) / RHO_G


def assert_within_2_percent(level_m, exact_m):
    error = np.abs(level_m - (exact_m - exact_m.mean())).max() / np.ptp(exact_m)
    print(f"largest error: {error:.2%} of the set-up")
    assert error < 0.02


@pytest.mark.parametrize("form", FORMS)
def test_wind_set_up(basin, form):
    slope = 1.25 * (0.001 + 0.0015 * 25 / 28) * 25 / (RHO_G * basin.depth_m)
    exact_m = slope * (20 * basin.x - 15 * basin.y)
    assert_within_2_percent(basin.final_level_m(**weather(form, east=20, north=-15)), exact_m)


@pytest.mark.parametrize("form", FORMS)
def test_pressure_set_up(basin, form):
    assert_within_2_percent(basin.final_level_m(**weather(form, low=1)), barometer_m(basin))


def test_a_rotated_grid_feels_the_same_storm(basin):
    model = basin.read(**web("netcdf web", east=25, low=1), rotation=30)
    x, y = model.grid.centres()
    slope = 1.25 * (0.001 + 0.0015 * 25 / 28) * 25**2 / (RHO_G * basin.depth_m)
    exact_m = slope * x + drop_pa(np.hypot(x - EYE[0], y - EYE[1])) / RHO_G
    assert_within_2_percent(model.flood(model.forcing).final_depth_m - basin.depth_m, exact_m)


def test_an_eye_in_degrees_is_projected(basin):
    eye = Transformer.from_crs(32617, 4326, always_xy=True).transform(*EYE)
    keys = web("netcdf web", low=1, eye=eye)
    assert_within_2_percent(basin.final_level_m(**keys, utmzone="17N"), barometer_m(basin))
    assert "only if utmzone is given" in basin.read(**keys).notes[0]


def test_pavbnd_lets_the_low_draw_the_sea_in(basin):
    basin.mask[:, 0] = 2
    level_m = basin.final_level_m(**grids("netcdf grid", low=1), pavbnd=102200)
    exact_m = barometer_m(basin) + 1000 / RHO_G
    np.testing.assert_allclose(level_m[:, 1:], exact_m[:, 1:], atol=0.012)


def test_switches_and_factors(basin):
    storm = web("netcdf web", east=10, low=1)
    plain = basin.read(**storm).forcing.atmosphere
    scaled = basin.read(**storm, factor_pres=2, rhoa=2.5).forcing.atmosphere
    np.testing.assert_allclose(scaled.pressure_pa, 2 * plain.pressure_pa, rtol=1e-5)
    np.testing.assert_allclose(scaled.stress_pa, 2 * plain.stress_pa, rtol=1e-5)
    assert not basin.read(**storm, baro=0).forcing.atmosphere.pressure_pa.any()
    overridden = basin.read(**storm, wndfile="0 5 0\n50000 5 0\n").forcing
    assert overridden.wind_stress_pa and not overridden.atmosphere.stress_pa.any()


def test_a_spiderweb_rains_fades_to_its_rim_and_may_miss(basin):
    assert basin.final_level_m(**web("netcdf web", rain=10)).mean() == pytest.approx(0.12, 0.01)
    far = basin.read(**web("netcdf web", rain=10, eye=(EYE[0] - 9000, EYE[1]))).forcing
    away_m = np.hypot(basin.x - EYE[0] + 9000, basin.y - EYE[1])
    rain_mm_h = far.rain_m_s.at(0.0)[far.rain_columns] * 3.6e6
    np.testing.assert_allclose(rain_mm_h, 10 * np.clip(2 - away_m / 6000, 0, 1), atol=0.3)
    assert "never reaches" in basin.read(**web("netcdf web", low=1, eye=(9e5, 4e6))).notes[0]


def test_weather_that_cannot_be_trusted_stops(basin):
    ones = np.ones((len(MINUTES), *X.shape))
    holed = np.where(X == 501000, np.nan, ones)
    for keys, message in [
        ({"netampfile": netcdf_grid(barometric_pressure=1012 * ones)}, "typically 1012"),
        ({"amufile": text_grid(ones, "knots"), "amvfile": text_grid(ones)}, "in 'knots'"),
        ({"netamuamvfile": netcdf_grid(eastward_wind=holed, northward_wind=ones)}, "missing"),
        (grids("netcdf grid") | {"x0": 100000}, "does not cover the model"),
    ]:
        with pytest.raises(InputError, match=message):
            basin.read(**keys)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["text grid", "text web", "netcdf web"])
def test_a_storm_agrees_with_sfincs(basin, form):
    """With a wind that turns round the eye, so that the spokes must be in SFINCS's order."""
    spin = {
        "east": 20 * np.cos(SPOKE) + 15,
        "north": -30 * np.sin(SPOKE),
        "rain": 5 * np.sin(SPOKE) ** 2,
    }
    keys = weather(form, low=0.3, **(spin if "web" in form else {"east": (X - 497000) / 200}))
    ours, theirs = basin.final_level_m(**keys), basin.by_sfincs(**keys)
    # SFINCS gives a face the wind of the cell before it, which tells beside the eye.
    error = np.sqrt(np.mean((ours - theirs) ** 2)) / np.ptp(theirs)
    print(f"root mean square difference: {error:.2%} of the set-up")
    assert error < 0.03
