"""What a table or a NetCDF file says about itself is honoured."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from floodmark import InputError

HOURS = pd.date_range("2020-03-07", periods=240, freq="h")
FIRST_HOUR = int(HOURS[0].timestamp() // 3600)
LEVELS = np.sin(np.arange(240) / 2).round(3)
BAD = (np.arange(240) >= 50) & (np.arange(240) < 56)
RAIN_MM = (np.random.default_rng(0).exponential(1, 240) * (np.arange(240) % 31 < 6)).round(1)


def table(above="", times=HOURS, **columns):
    return above + pd.DataFrame({"time": times, **columns}).to_csv(index=False)


def netcdf(name, values, times=HOURS, **attrs):
    return xr.Dataset({name: ("time", values, attrs)}, {"time": times})


@pytest.mark.parametrize(
    ("name", "good", "bad", "above", "keys"),
    [
        ("quality", "Good", "Suspect", "", {}),
        ("QC flag", 1, 4, "", {}),
        ("level_qc", 0, 3, "", {}),
        ("use", 1, 0, "", {}),
        ("is_suspect", False, True, "", {}),
        ("flag", "A", "X", "# Flags: A = approved, X = sensor fault\n", {}),
        ("flag", 0, 1, "# flag 0: good; 1: bad\n", {}),
        ("flag", "", "X", "", {"bad_flags": ["X"]}),
        ("remark", 7, 8, "", {"flag_column": "remark", "bad_flags": 8}),
    ],
)
def test_flagged_readings_are_left_out_with_their_dates(read, name, good, bad, above, keys):
    text = table(above, level_m=LEVELS + BAD, **{name: np.where(BAD, bad, good)})
    record = read(text, "sea_level", **keys)
    np.testing.assert_allclose(record.values, np.where(BAD, np.nan, LEVELS))
    assert [one.dates for one in record.findings] == ["2020-03-09 02:00 to 2020-03-09 07:00"]
    assert record.warnings == ()


@pytest.mark.parametrize(("good", "odd"), [("", "X"), (0, 1), (10, 20)])
def test_flags_that_are_not_understood_get_a_warning(read, good, odd):
    text = table(level_m=LEVELS, flag=np.where(BAD, odd, good))
    record = read(text, "sea_level")
    assert np.isfinite(record.values).all()
    assert f"'{odd}' (6 rows) in 'flag'" in record.warnings[0]
    assert read(text, "sea_level", bad_flags=[]).warnings == ()


@pytest.mark.parametrize(
    "attrs",
    [
        {"flag_values": np.int8([1, 6]), "flag_meanings": "good_data bad_data"},
        {"flag_masks": np.int8([1, 2, 4]), "flag_meanings": "checked spike filled"},
    ],
)
def test_cf_flags(read, attrs):
    file = netcdf("SLEV", LEVELS + BAD, units="m", ancillary_variables="status")
    file["SLEV"].attrs["standard_name"] = "water_surface_height_above_reference_datum"
    file["status"] = ("time", np.where(BAD, 6, 1).astype("i1"), attrs)
    np.testing.assert_allclose(read(file, "sea_level").values, np.where(BAD, np.nan, LEVELS))


def test_lines_above_the_header(read):
    above = "# Units: cm\n# Vertical datum: NAP\n# Missing value: -888\n# Time zone: UTC+1\n"
    text = table(above, level=np.where(BAD, -888, 100 * LEVELS), wind=1)
    record = read(text, "sea_level")
    assert (record.first_hour, record.datum) == (FIRST_HOUR - 1, "NAP")
    np.testing.assert_allclose(record.values, np.where(BAD, np.nan, LEVELS))
    assert "gauge.dat: columns not used: wind." in record.notes
    for keys, message in [
        ({"unit": "m"}, "unit as cm"),
        ({"datum": "NAVD88"}, "above NAP, but the study file says NAVD88"),
        ({"timezone": "UTC"}, r"times are in UTC\+1"),
    ]:
        with pytest.raises(InputError, match=message):
            read(text, "sea_level", **keys)


def test_an_unknown_datum_stops_the_run_until_there_is_an_offset(read):
    for file in (
        table(**{"level (m above Poolbeg)": LEVELS}),
        netcdf("level", LEVELS, units="m", datum="Poolbeg"),
    ):
        with pytest.raises(InputError, match="'Poolbeg' looks like a vertical datum"):
            read(file, "sea_level")
        np.testing.assert_allclose(read(file, "sea_level", offset_m=-2.7).values, LEVELS - 2.7)


@pytest.mark.parametrize(
    ("name", "kind", "unit", "message"),
    [
        ("Stage (m)", "river", None, "holds a water level, not a river flow"),
        ("gage_height", "river", "m3/s", "holds a water level, not a river flow"),
        ("discharge", "sea_level", "m", "holds a river flow, not a sea level"),
        ("Q (cfs)", "sea_level", "m", "holds a flow"),
        ("level_m", "rain", None, "holds a water level, not a rain"),
        ("level (fathoms)", "sea_level", "m", "looks like a unit"),
        ("rain_24h_mm", "rain", None, "covers 24 h, and they come every 1 h"),
    ],
)
def test_a_column_of_something_else_is_refused(read, name, kind, unit, message):
    with pytest.raises(InputError, match=message):
        read(table(**{name: 1 + LEVELS}), kind, unit=unit)


def test_a_clock_column_beside_full_stamps_is_not_added_to_them(read):
    frame = pd.DataFrame({"Date/Time": HOURS, "Time": HOURS.strftime("%R"), "level_m": LEVELS})
    for stamps in (HOURS.strftime("%F %R"), HOURS.strftime("%F 00:00")):
        record = read(frame.assign(**{"Date/Time": stamps}).to_csv(index=False), "sea_level")
        assert record.first_hour == FIRST_HOUR
        np.testing.assert_allclose(record.values, LEVELS)


def assert_rain(record, first_hour=FIRST_HOUR):
    assert record.first_hour == first_hour
    np.testing.assert_allclose(record.values, RAIN_MM, atol=1e-6)


@pytest.mark.parametrize("at_h", [0, 0.5, 1])
def test_time_bounds_place_the_rain_wherever_its_stamp_is(read, at_h):
    attrs = {"units": "hours since 2020-03-07", "bounds": "edges"}
    file = netcdf("pr", RAIN_MM / 3600, ("time", np.arange(240) + at_h, attrs), units="kg m-2 s-1")
    file["edges"] = (("time", "two"), np.arange(240)[:, None] + [0, 1])
    assert_rain(read(file))


def test_columns_of_start_and_end(read):
    frame = pd.DataFrame({"start": HOURS, "end": HOURS + pd.Timedelta(hours=1), "mm": RAIN_MM})
    assert_rain(read(frame.to_csv(index=False)))


def test_a_date_opens_its_day_in_netcdf_too(read):
    record = read(netcdf("rain", RAIN_MM[:10], HOURS[::24], units="mm"))
    assert record.span == "2020-03-07 to 2020-03-16"


def era5(depth_mm, times):
    return netcdf("tp", depth_mm / 1000, times, units="m", GRIB_stepType="accum")


def test_era5_and_era5_land(read):
    ends = HOURS + pd.Timedelta(hours=1)
    assert_rain(read(era5(RAIN_MM, ends)))
    since_midnight = np.cumsum(RAIN_MM.reshape(-1, 24), axis=1).ravel()
    record = read(era5(since_midnight, ends))
    assert record.values.sum() == pytest.approx(RAIN_MM[1:].sum(), abs=RAIN_MM[0] + 1e-6)
    np.testing.assert_allclose(record.values[-239:], RAIN_MM[1:], atol=1e-6)


@pytest.mark.parametrize("write", [era5, lambda mm, times: table("", times, hourly_rain_mm=mm)])
def test_one_hour_in_six_is_refused_unless_it_was_summed(read, write):
    with pytest.raises(InputError, match="covers 1 h, and they come every 6 h"):
        read(write(RAIN_MM[::6], HOURS[::6]))
    sums_mm = RAIN_MM.reshape(-1, 6).sum(axis=1)
    record = read(write(sums_mm, HOURS[::6]), accumulation="step")
    assert record.values.sum() == pytest.approx(RAIN_MM.sum())


def test_a_name_that_says_running_total_is_believed_if_the_values_agree(read):
    so_far = np.cumsum(RAIN_MM[:40])
    record = read(table("", HOURS[:40], cumulative_rain_mm=so_far))
    np.testing.assert_allclose(record.values, RAIN_MM[1:40], atol=1e-6)
    assert_rain(read(table(cumulative_rain_mm=RAIN_MM)), FIRST_HOUR - 1)
