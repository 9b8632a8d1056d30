import netCDF4
import numpy as np
import pytest
import xarray as xr
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from pyproj import CRS, Transformer

from floodmark import InputError
from floodmark.formats.gridded_rain import RainOptions, read_gridded_rain
from floodmark.model.grid import RasterGrid

# 6 by 4 km near Carlisle.
GRID = RasterGrid((8, 12), Affine(500, 0, 502_000, 0, -500, 6_086_000), CRS(32630))
ACTIVE = np.ones(GRID.shape, bool)
LONGITUDE, LATITUDE = Transformer.from_crs(32630, 4326, always_xy=True).transform(*GRID.centres())
HOURS = "hours since 2030-01-01 00:00:00"
ISSUE_S = 1_893_456_000
STEP_MM = np.array([0.25, 2.0, 9.0, 4.0, 1.0, 0.25])
X, Y = np.arange(499_500.0, 511_000, 1000), np.arange(6_079_500.0, 6_089_000, 1000)
UTM = {"crs": ((), 0, CRS(32630).to_cf()), "x": ("x", X, {"units": "m"}), "y": ("y", Y)}


def uniform(values, hours, attrs, bounds=None, issued=False):
    data = np.multiply.outer(values, np.ones((len(Y), len(X))))
    rain = xr.Dataset(
        {"rain": (("time", "y", "x"), data, {"grid_mapping": "crs", **attrs})},
        {"time": ("time", np.asarray(hours, float), {"units": HOURS}), **UTM},
    )
    if bounds is not None:
        rain["time_bnds"] = (("time", "nv"), np.column_stack(np.broadcast_arrays(*bounds)))
        rain.time.attrs["bounds"] = "time_bnds"
    if issued:
        rain.coords["forecast_reference_time"] = ((), 0, {"units": HOURS})
    return rain


def clean(**attrs):
    hours = np.arange(1, 7)
    return uniform(STEP_MM, hours, {"units": "mm", **attrs}, (hours - 1, hours))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("rain") / "rain.nc"

    def write_and_read(dataset, encoding=None, **options):
        dataset.to_netcdf(path, encoding=encoding)
        return read_gridded_rain(path, GRID, ACTIVE, RainOptions(**options))

    return write_and_read


def assert_clean(rain, step_mm=STEP_MM, atol=1e-9):
    np.testing.assert_array_equal(rain.edges_s, ISSUE_S + 3600 * np.arange(7))
    np.testing.assert_allclose(rain.depth_mm[0, :, 0], step_mm, atol=atol)


@pytest.mark.parametrize(
    ("unit", "per_mm"),
    [
        *((unit, 1) for unit in ("kg m-2", "kg/m^2", "kg m**-2", "kg.m-2", "Millimetres")),
        *((unit, 1) for unit in ("mm/h", "mm hr-1", "mm h^-1", "kg m-2 h-1", "mm/hour")),
        *((unit, 1 / 3600) for unit in ("kg m-2 s-1", "kg/m2/s", "kg/(m^2 s)", "kg m⁻² s⁻¹")),
        *((unit, 1e-3) for unit in ("m", "m of water equivalent")),
        ("m s-1", 1 / 3.6e6),
        ("mm/day", 24),
        ("mm/3h", 3),
        ("inches", 1 / 25.4),
    ],
)
def test_units(read, unit, per_mm):
    rain = clean(units=unit)
    rain["rain"].values *= per_mm
    assert_clean(read(rain))


ENDS, STAMPS = np.arange(1, 7), np.arange(7)
RUNNING = np.cumsum(STEP_MM)
BUCKETS = np.cumsum(STEP_MM.reshape(2, 3), axis=1).ravel()
MM = {"units": "kg m-2"}


@pytest.mark.parametrize(
    "rain",
    [
        uniform(RUNNING, ENDS, MM, (0, ENDS)),
        uniform(RUNNING / ENDS, ENDS, {"units": "mm/h"}, (0, ENDS)),
        uniform(BUCKETS, ENDS, MM, ([0, 0, 0, 3, 3, 3], ENDS)),
        uniform(STEP_MM, ENDS - 0.5, MM, (ENDS - 1, ENDS)),
        uniform(STEP_MM, ENDS, MM),
        uniform(STEP_MM, ENDS, {"units": "mm/h", "cell_methods": "time: mean"}),
        uniform(np.r_[0, STEP_MM], STAMPS, MM, issued=True),
        uniform(np.r_[np.nan, STEP_MM], STAMPS, MM, issued=True),
        uniform(np.r_[0, RUNNING], STAMPS, MM),
        uniform(np.r_[np.nan, RUNNING], STAMPS, MM, issued=True),
        uniform(RUNNING, ENDS, MM, issued=True),
        uniform(RUNNING, ENDS, MM),
        clean().isel(time=[3, 0, 5, 1, 2, 4]),
        clean().transpose("x", "time", "y", "nv"),
        clean().assign(rain=clean().rain.expand_dims("height", axis=1)),
    ],
)
def test_every_way_to_store_the_same_rain(read, rain):
    assert_clean(read(rain))


@given(st.lists(st.integers(0, 400), min_size=6, max_size=6), st.sampled_from([1, 2, 3, 6]))
def test_totals_that_start_again(read, tenths, reset_h):
    step_mm = np.array(tenths) / 10
    rain = uniform(np.cumsum(step_mm.reshape(-1, reset_h), axis=1).ravel(), ENDS, MM, issued=True)
    assert_clean(read(rain, accumulation="running", reset_h=reset_h), step_mm)


def test_steady_totals_are_steady_rain(read):
    assert_clean(read(uniform(np.full(6, 3.0), ENDS, MM)), np.full(6, 3.0))


def test_rates_at_instants_keep_their_volume(read):
    rain = read(uniform([0, 6, 2], [0, 1, 3], {"units": "mm/h"}))
    assert rain.depth_mm[0, :, 0].tolist() == [3, 8]
    series = rain.series(0, ISSUE_S - 600, ISSUE_S + 7200)
    assert np.trapezoid(series.values[:, 0], series.time_s) == pytest.approx(0.003 + 0.004)


@pytest.mark.parametrize(
    ("units", "values"),
    [
        ("Hour since 2029-12-31T23:00:00Z", ENDS + 1),
        ("minutes since 2029-12-31 18:00:00 -6:00", 60 * ENDS),
        ("seconds since 2030-1-1 01:00:00.0 +0100", 3600 * ENDS),
        ("days since 1900-01-01", 47482 + ENDS / 24),
        ("nanoseconds since 1970-01-01", (ISSUE_S + 3600 * ENDS) * 10**9),
    ],
)
def test_clocks(read, units, values):
    rain = uniform(STEP_MM, ENDS, MM).assign_coords(time=("time", values, {"units": units}))
    assert_clean(read(rain))


@pytest.mark.parametrize("valid_time", [True, False])
def test_an_ensemble_as_cfgrib_writes_it(read, valid_time):
    total_m = np.multiply.outer(np.outer([1, 2, 3], np.r_[0, RUNNING]), np.ones((3, 1440))) / 1000
    rain = xr.Dataset(
        {"tp": (("number", "step", "latitude", "longitude"), total_m, {"units": "m"})},
        {
            "time": ((), 0, {"units": HOURS, "standard_name": "forecast_reference_time"}),
            "step": ("step", STAMPS, {"units": "hours", "standard_name": "forecast_period"}),
            "latitude": [55.25, 55.0, 54.75],
            "longitude": np.arange(0, 360, 0.25),
        },
    )
    rain["cp"] = rain.tp.assign_attrs(long_name="Convective precipitation")
    if valid_time:
        rain.coords["valid_time"] = ("step", STAMPS, {"units": HOURS, "standard_name": "time"})
    packing = {"dtype": "int16", "scale_factor": 2e-6, "add_offset": 0.03, "_FillValue": -32767}
    found = read(rain, {"tp": packing})
    assert_clean(found, atol=0.003)
    assert found.issued_s == ISSUE_S
    np.testing.assert_allclose(found.depth_mm.sum(axis=1)[:, 0], [16.5, 33, 49.5], atol=0.003)


def unrotated(grid_longitude, grid_latitude, pole_longitude, pole_latitude):
    """By spherical trigonometry, as in the COSMO model's documentation."""
    east, north, pole = map(np.radians, (grid_longitude, grid_latitude, pole_latitude))
    up = np.sin(pole) * np.sin(north) + np.cos(pole) * np.cos(north) * np.cos(east)
    along = np.sin(pole) * np.cos(north) * np.cos(east) - np.cos(pole) * np.sin(north)
    turn = np.degrees(np.arctan2(np.cos(north) * np.sin(east), along))
    return pole_longitude - 180 + turn, np.degrees(np.arcsin(up))


def mapped(layout):
    """Two steps of rain that spell out each pixel's true longitude and latitude."""
    if layout.startswith("rotated"):
        x, y = np.arange(359.6, 359.9, 0.002), np.arange(2.3, 2.5, 0.002)
        east, north = unrotated(*np.meshgrid(x, y), 177.5, 37.5)
        pole = {"grid_north_pole_latitude": 37.5, "grid_north_pole_longitude": 177.5}
        mapping, unit = {"grid_mapping_name": "rotated_latitude_longitude", **pole}, "degrees"
    else:
        x, y = np.arange(330, 350, 0.2), np.arange(565, 545, -0.2)
        shape = "+proj=tmerc +lat_0=49 +lon_0=-2 +k=0.9996 +x_0=400000 +y_0=-100000 +R=6371229"
        to_degrees = Transformer.from_crs(shape, CRS(shape).geodetic_crs, always_xy=True)
        east, north = to_degrees.transform(*np.meshgrid(1000 * x, 1000 * y))
        mapping, unit = CRS(shape).to_cf() | {"false_easting": 400, "false_northing": -100}, "km"
        del mapping["crs_wkt"]
        mapping = {"proj4": shape} if layout == "proj4" else mapping
    fields = np.array([east + 10, north])
    rain = xr.Dataset(
        {"pr": (("time", "j", "i"), fields, {"units": "mm", "long_name": "hourly rain"})},
        {"time": ("time", [1, 2], {"units": HOURS})},
    )
    if layout == "rotated, positions only":
        rain.coords["a"] = (("j", "i"), east % 360, {"units": "degrees_east"})
        rain.coords["b"] = (("i", "j"), north.T, {"units": "degrees_north"})
        return rain
    rain.pr.attrs["grid_mapping"] = "own: i j other: lat lon" if layout == "long form" else "own"
    return rain.assign_coords(
        own=((), 0, mapping),
        other=((), 0, {"grid_mapping_name": "latitude_longitude"}),
        i=("i", x, {"axis": "X", "units": unit}),
        j=("j", y, {"axis": "Y", "units": unit}),
    )


@pytest.mark.parametrize(
    "layout", ["rotated", "rotated, positions only", "km", "long form", "proj4"]
)
def test_each_cell_gets_the_pixel_over_it(read, layout):
    rain = read(mapped(layout))
    east, north = rain.depth_mm[0][:, rain.columns]
    # Half a pixel is 110 m.
    np.testing.assert_allclose(east - 10, LONGITUDE, atol=0.0019)
    np.testing.assert_allclose(north, LATITUDE, atol=0.0011)


def test_a_blank_sea_takes_the_nearest_rain(read):
    rain = clean()
    rain["rain"].values[:, :, :4] = np.nan
    found = read(rain)
    assert_clean(found)
    assert "never has a value over 16 cells" in found.notes[0]


def with_value(value):
    rain = clean()
    rain["rain"].values[4, 4, 4] = value
    return rain


def with_time(**attrs):
    rain = clean()
    rain.time.attrs |= attrs
    return rain


@pytest.mark.parametrize(
    ("rain", "message"),
    [
        (clean(units="dBZ"), "'dBZ' are unknown units"),
        (clean(units=""), "units are not stated"),
        (clean(units="m"), "9,000 mm in the 1 h"),
        (clean(standard_name="precipitation_flux"), "is a rate, but"),
        (clean(cell_methods="time: maximum"), "maximum over time"),
        (with_value(np.nan), "half written.*2030-01-01T05:00"),
        (with_value(-9999), "holds -9999"),
        (with_time(calendar="360_day"), "360_day calendar"),
        (with_time(units="hours since 2030-01-01 00:00 EST"), "'EST' is not a time zone"),
        (with_time(units="months since 2030-01-01"), "not a unit of time"),
        (clean().isel(time=[0, 1, 3, 4]), "steps are missing after 2030-01-01T02"),
        (uniform(STEP_MM, [1, 2, 4, 5, 6, 7], MM), "steps are missing after 2030-01-01T02"),
        (clean().isel(time=[0, 1, 1]), "comes twice"),
        (uniform(STEP_MM, ENDS, MM, (ENDS - 2, ENDS)), "periods overlap"),
        (uniform(BUCKETS, ENDS, MM, (0, ENDS)), "running total falls"),
        (uniform([1, 2, 3, 1, 2, 3], ENDS, MM | {"GRIB_stepType": "accum"}), "start again"),
        (uniform([0, 5, 5, 5, 5, 5], ENDS, MM), "per step or running totals"),
        (uniform(RUNNING, ENDS, MM | {"comment": "since start"}, (ENDS - 1, ENDS)), "bounds say"),
        (clean().assign_coords(x=X + 50_000), "off the area.*all of the model"),
        (clean().isel(x=slice(0, 6)), "off the area.*40 of the model's 96"),
        (mapped("rotated, positions only").isel(i=slice(0, 9)), "off the area"),
        (clean().drop_vars("crs"), "names no coordinate reference system"),
        (clean().rename(rain="snow"), "no variable is marked as the rain"),
        (clean().assign(rainc=clean().rain), "several variables"),
        (clean().assign(rain=clean().rain.expand_dims(percentile=3)), "'percentile' .3. is not"),
    ],
)
def test_refusals(read, rain, message):
    with pytest.raises(InputError, match=message):
        read(rain)


def test_options_settle_what_a_file_leaves_open(read):
    rain = clean(units="").drop_vars("crs").rename(rain="q")
    assert_clean(read(rain, variable="q", unit="mm", crs="EPSG:32630"))


@pytest.mark.parametrize("unlimited", [False, True])
@pytest.mark.parametrize(
    "form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
def test_a_file_cut_short_is_never_read_as_dry(tmp_path, form, unlimited):
    path = tmp_path / "rain.nc"
    with netCDF4.Dataset(path, "w", format=form) as file:
        rain = clean()
        for name, size in rain.sizes.items():
            file.createDimension(name, None if unlimited and name == "time" else size)
        for name in ("crs", "x", "y", "time", "time_bnds", "rain"):
            variable = file.createVariable(name, "f8", rain[name].dims)
            variable.setncatts(rain[name].attrs)
            variable[...] = rain[name].values
    assert_clean(read_gridded_rain(path, GRID, ACTIVE))
    whole = path.read_bytes()
    for size in (0, 3, 40, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="half written"):
            read_gridded_rain(path, GRID, ACTIVE)


def era5(total_mm, hours):
    attrs = {"units": "m", "long_name": "Total precipitation", "GRIB_stepType": "accum"}
    return uniform(np.divide(total_mm, 1000), hours, attrs).rename(rain="tp")


@pytest.mark.parametrize("options", [{}, {"accumulation": "running", "reset_h": 24}])
@pytest.mark.parametrize(("first_h", "step_h"), [(0, 1), (1, 1), (7, 1), (0, 6)])
def test_era5_land_runs_from_midnight_wherever_the_download_opens(read, options, first_h, step_h):
    hours = np.arange(first_h, 49, step_h)
    rain = read(era5(2.0 * ((hours - 1) % 24 + 1), hours), **options)
    assert rain.end_s == ISSUE_S + 48 * 3600
    np.testing.assert_allclose(rain.depth_mm[0, :, 0] / np.diff(rain.edges_s) * 3600, 2)


def test_era5_with_hours_left_out_is_refused(read):
    assert_clean(read(era5(STEP_MM, np.arange(1, 7))))
    with pytest.raises(InputError, match=r"one hour before its stamp.*6 h"):
        read(era5(STEP_MM, 6 * np.arange(1, 7)))
    summed = read(era5(STEP_MM, 6 * np.arange(1, 7)), accumulation="step")
    assert summed.depth_mm[0, :, 0].sum() == pytest.approx(STEP_MM.sum())


def test_the_grid_keeps_its_first_name():
    from floodmark.formats.grid import Grid

    assert Grid(GRID.shape, GRID.transform, GRID.crs) == GRID
