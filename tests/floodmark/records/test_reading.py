import netCDF4
import numpy as np
import pandas as pd
import pytest

from floodmark import InputError
from floodmark.records import RecordsSettings, read_records, split_tides

TIMES = pd.date_range("2020-10-30", periods=96, freq="h")
FIRST_HOUR = int(TIMES[0].timestamp() // 3600)
ISO = "%Y-%m-%d %H:%M"


def tide_m(times):
    return np.sin(2 * np.pi * (times - TIMES[0]).total_seconds().to_numpy() / (12.42 * 3600))


LEVELS = tide_m(TIMES).round(3)


def rows(header, times, values, layout=f"{{0:{ISO}}},{{1}}"):
    return "\n".join([header, *map(layout.format, times, values)]).lstrip() + "\n"


CLEAN = rows("time,level_m", TIMES, LEVELS)


@pytest.fixture
def read(tmp_path):
    def read(text, kind="sea_level", others=None, **keys):
        if text is not None:
            (tmp_path / "gauge.txt").write_text(text)
        tables = {kind: {"file": tmp_path / "gauge.txt", **keys}, **(others or {})}
        return read_records(RecordsSettings(**tables))[kind]

    return read


NEW_YORK = TIMES.tz_localize("UTC").tz_convert("America/New_York")
NOAA = rows(
    "Date Time, Water Level, Sigma, O or I (for verified), F, R, L, Quality ",
    TIMES,
    LEVELS,
    f"{{0:{ISO}}},{{1}},0.003,0,0,0,0,v",
)
NOAA_SITE = rows(
    '"Date","Time (GMT)","Predicted (ft)","Preliminary (ft)","Verified (ft)"',
    TIMES,
    LEVELS / 0.3048,
    '"{0:%Y/%m/%d}","{0:%H:%M}","0.1","-","{1}"',
)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (CLEAN, {}),
        (rows("time,level", TIMES, LEVELS / 0.3048), {"unit": "feet"}),
        (rows("time,level_m", TIMES, LEVELS + 1.8), {"offset_m": -1.8}),
        (rows("", TIMES, LEVELS), {"unit": "m"}),
        (rows("time,level_m", TIMES[::-1], LEVELS[::-1]), {}),
        (CLEAN + CLEAN.split("\n", 40)[-1], {}),
        (rows("time,level_m", NEW_YORK, LEVELS), {"timezone": "America/New_York"}),
        (rows("time,level_m", NEW_YORK, LEVELS, "{0:%Y-%m-%dT%H:%M%z},{1}"), {}),
        (
            rows("time,level_m", TIMES + pd.to_timedelta(np.arange(96) % 7 * 9 - 27, "s"), LEVELS),
            {},
        ),
        (rows("", TIMES, LEVELS * 1000, "{0.year},{0.month},{0.day},{0.hour},{1}"), {"unit": "mm"}),
        (rows("date,hour,cm", TIMES, LEVELS * 100, "{0:%d/%m/%Y},{0.hour},{1}"), {}),
        (NOAA, {"unit": "m", "datum": "MLLW", "timezone": "UTC"}),
        (NOAA_SITE, {"offset_m": 0}),
        (rows("datum,time,level_m", TIMES, LEVELS, f"NAVD88,{{0:{ISO}}},{{1}}"), {}),
    ],
    ids=range(14),
)
def test_every_way_to_write_a_level_record_reads_the_same(read, text, keys):
    record = read(text, **keys)
    assert record.first_hour == FIRST_HOUR
    np.testing.assert_allclose(record.values, LEVELS, atol=1e-6)


def test_stamps_with_no_zone_are_noted(read):
    assert "taken as UTC" in read(CLEAN).notes[0]
    assert read(CLEAN, timezone="UTC").notes == ()


@pytest.mark.parametrize("marker", ["-999999", "-9999", "9999", "", "-99.9", "NaN", "-32767"])
def test_markers_are_missing_and_negative_levels_stay(read, marker):
    values = [marker if 20 <= row < 30 else level for row, level in enumerate(LEVELS)]
    record = read(rows("time,level_m", TIMES, values), timezone="UTC")
    assert list(np.flatnonzero(np.isnan(record.values))) == list(range(20, 30))
    assert np.nanmin(record.values) == LEVELS.min()
    assert "10 values" in record.notes[0]


def test_a_likely_marker_among_real_readings_is_real(read):
    assert read(rows("time,level_mm", TIMES, [-999, *LEVELS[1:] * 1000])).values[0] == -0.999
    assert read(rows("time,rain_mm", TIMES, [99, 40, *[0] * 94]), "rain").values[0] == 99


def test_other_steps_give_the_same_hours(read):
    finer = TIMES[:48].append(pd.date_range(TIMES[48], TIMES[-1], freq="6min"))
    half_past = pd.date_range(TIMES[0], periods=99, freq="h") - pd.Timedelta(minutes=90)
    for times in (finer, half_past):
        record = read(rows("time,level_m", times, tide_m(times)), start="2020-10-29")
        hours = record.values[FIRST_HOUR - record.first_hour :][:96]
        np.testing.assert_allclose(hours, LEVELS, atol=0.003)


def test_start_and_end_are_inclusive_and_files_are_joined(read, tmp_path):
    (tmp_path / "later.csv").write_text(rows("time,level_m", TIMES[40:], LEVELS[40:]))
    files = [tmp_path / "later.csv", tmp_path / "gauge.txt"]
    early = rows("time,level_m", TIMES[:50], LEVELS[:50])
    record = read(early, file=files, start="2020-10-31", end="2020-11-01")
    np.testing.assert_array_equal(record.values, LEVELS[24:72])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (CLEAN.replace("level_m", "level"), {}, "unit of the sea level.*not stated"),
        (CLEAN, {"unit": "ft"}, "unit as m.*study file says ft"),
        (rows("time,level", TIMES, LEVELS * 1000), {"unit": "m"}, "from the usual sea level"),
        (CLEAN + "2020-10-30 02:00,5\n", {}, "line 98.*value 5 here.*on line 4"),
        (rows("time,level_m", TIMES, [""] * 96), {}, "empty.*2020-10-30 to 2020-11-02"),
        (CLEAN, {"start": "2021-01-01"}, "2020-10-30 to 2020-11-02.*2021-01-01"),
        (CLEAN + "9020-10-30 02:00,0\n", {}, "limit of 2000 years"),
        (rows("time,level_m", TIMES[::12], LEVELS), {}, "every 12 h"),
        (rows("time,a,b", TIMES, LEVELS, f"{{0:{ISO}}},{{1}},1"), {}, "several columns.*a, b"),
        (rows("Date Time, Prediction", TIMES, LEVELS), {"unit": "m"}, "predicted tides"),
        (NOAA, {"datum": "MLLW"}, "unit of the sea level"),
        (NOAA, {"unit": "m"}, "set datum"),
        (NOAA_SITE.replace("GMT", "LST/LDT"), {"offset_m": 0}, "times are local"),
        (NOAA_SITE, {"offset_m": 0, "timezone": "EST"}, "in GMT"),
        (NOAA.split("\n")[0] + "\nError: No data was found. This product", {}, "error reply"),
        ('{"error": {"message": "No data was found."}}', {}, "reply"),
    ],
    ids=range(16),
)
def test_records_that_cannot_be_used(read, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(text, **keys)


def test_a_noaa_file_needs_its_zone_to_be_paired_with_rain(read, tmp_path):
    (tmp_path / "rain.csv").write_text(rows("time,rain_mm", TIMES, [0] * 96))
    with pytest.raises(InputError, match="set timezone"):
        read(NOAA, unit="m", offset_m=0, others={"rain": {"file": tmp_path / "rain.csv"}})


DAYS = pd.date_range("2020-01-01", periods=120)
DAILY_MM = np.tile([0, 24.0, 0, 12], 30)


@pytest.mark.parametrize(("unit", "scale"), [("mm", 1), ("in", 25.4), ("mm/h", 24), ("mm/day", 1)])
def test_daily_rain_keeps_its_volume_on_its_own_day(read, unit, scale):
    record = read(rows("date,rain", DAYS, DAILY_MM / scale, "{0:%F},{1}"), "rain", unit=unit)
    assert (record.step_h, record.span) == (24, "2020-01-01 to 2020-04-29")
    np.testing.assert_allclose(record.values.reshape(-1, 24).sum(axis=1), DAILY_MM, atol=1e-5)
    assert any("If they are totals" in note for note in record.notes) == (unit == "mm/h")


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        (rows("date,rain", DAYS, DAILY_MM), "mm/h", "mm of rain a year"),
        (rows("date,rain_mm", DAYS, DAILY_MM), "mm/h", "unit as mm"),
        (rows("date,rain", DAYS, [-5, *DAILY_MM[1:]]), "mm", "line 2.*negative"),
        (rows("date,rain", DAYS, [8888, *DAILY_MM[1:]]), "mm", "ever measured|a year"),
        (rows("date,rain", DAYS[DAYS.day % 10 < 7], [3] * 120), "mm", "wet times only"),
    ],
    ids=range(5),
)
def test_rain_that_cannot_be_right(read, text, unit, message):
    with pytest.raises(InputError, match=message):
        read(text, "rain", unit=unit)


def test_rain_that_turns_six_minutely_keeps_its_hours_and_its_gaps(read):
    times = TIMES[:48].append(pd.date_range(TIMES[47], TIMES[-1], freq="6min")[1:])
    depths = np.where(times <= TIMES[47], 2.0, 0.2)
    kept = (times < TIMES[20]) | (times > TIMES[22])
    record = read(rows("time,rain_mm", times[kept], depths[kept]), "rain")
    assert record.first_hour == FIRST_HOUR - 1
    np.testing.assert_allclose(record.values, [2] * 20 + [np.nan] * 3 + [2] * 73)


def ghcn_line(element, month, groups):
    days = "".join(f"{value:5d}{flags:3s}" for value, flags in groups)
    return f"USC00123456{month}{element}{days}" + "-9999   " * (31 - len(groups)) + "\n"


def test_ghcn_daily(read):
    first = [(254, "  0"), (0, "T 0"), (-9999, ""), (5000, " X0"), (0, "P 0")]
    text = ghcn_line("TMAX", 202002, [(300, "")] * 29)
    text += ghcn_line("PRCP", 202002, first + [(0, "")] * 24 + [(777, "")])
    text += ghcn_line("PRCP", 202003, [(10, "")] * 31)
    record = read(text, "rain")
    daily_mm = record.values.reshape(-1, 24).sum(axis=1)
    np.testing.assert_allclose(daily_mm, [25.4, 0, *[np.nan] * 3, *[0] * 24, *[1] * 31], atol=1e-5)
    assert "1 days failed" in record.notes[0]
    with pytest.raises(InputError, match=r"line 3.*cut short"):
        read(text[:-100], "rain")
    with pytest.raises(InputError, match="holds no sea level"):
        read(text)


RDB_HEAD = """# Data provided for site 02172002
#            TS   parameter     Description
#         12345       00060     Discharge, cubic feet per second
#         12346       00065     Gage height, feet
#
agency_cd\tsite_no\tdatetime\ttz_cd\t12345_00060\t12345_00060_cd\t12346_00065\t12346_00065_cd
5s\t15s\t20d\t6s\t14n\t10s\t14n\t10s"""
CFS = [*range(100, 140), *["Ice"] * 3, *["Eqp"] * 3, *range(146, 196)]
RDB = rows(RDB_HEAD, NEW_YORK, CFS, f"USGS\t02172002\t{{0:{ISO}\t%Z}}\t{{1}}\tA\t3.2\tP")


def test_usgs_rdb(read):
    record = read(RDB, "river")
    assert record.first_hour == FIRST_HOUR
    expected = pd.to_numeric(pd.Series(CFS), errors="coerce") * 0.028316846592
    np.testing.assert_allclose(record.values, expected, rtol=1e-6)
    assert "site 02172002" in record.source
    two = RDB.replace("00065", "00060")
    with pytest.raises(InputError, match=r"several series fit.*12345_00060 \(Discharge.*12346"):
        read(two, "river")
    assert read(two, "river", column="12346_00060").values[0] == pytest.approx(0.0906, abs=1e-4)
    with pytest.raises(InputError, match="several sites"):
        read(RDB.replace("USGS\t02172002", "USGS\t02172003", 5), "river")


def test_uhslc_netcdf(read, tmp_path):
    with netCDF4.Dataset(tmp_path / "gauge.txt", "w") as file:
        file.createDimension("time", 96), file.createDimension("record_id", 1)
        time = file.createVariable("time", "f8", ("time",))
        time.units = "days since 1800-01-01 00:00:00"
        time[:] = (62091 + (FIRST_HOUR + np.arange(96)) / 24).round(6)
        level = file.createVariable("sea_level", "i2", ("record_id", "time"), fill_value=-32767)
        level.units = "millimeters"
        level[0] = np.ma.masked_array(np.rint(LEVELS * 1000 + 1800), np.arange(96) // 10 == 2)
        file.createVariable("lat", "f4", ("record_id",))[:] = 32.75
        file.createVariable("uhslc_id", "i2", ("record_id",))
    record = read(None, offset_m=-1.8)
    assert (record.first_hour, record.latitude, record.datum) == (FIRST_HOUR, 32.75, None)
    np.testing.assert_allclose(record.values, np.where(np.arange(96) // 10 == 2, np.nan, LEVELS))
    assert read(None).datum == "station zero"


@pytest.mark.parametrize("period_h", [12.4206012, 23.9344697])
def test_skew_surge_ignores_trend_seasons_gaps_and_a_drifting_tide(read, tmp_path, period_h):
    hours = np.arange(8 * 8766)
    years = hours / 8766
    level_m = (0.8 + 0.02 * years) * np.cos(2 * np.pi * hours / period_h + 0.05 * years)
    level_m += 0.01 * years + 0.15 * np.cos(2 * np.pi * years)
    level_m[40_000:40_030] += 0.5
    level_m[20_000:27_000] = np.nan
    time = TIMES[0] + pd.to_timedelta(hours, "h")
    pd.DataFrame({"time": time, "level_m": level_m}).to_parquet(tmp_path / "gauge.txt")
    tides = split_tides(read(None, latitude=0))
    storm = np.abs(tides.hour - FIRST_HOUR - 40_015) < 30
    assert np.nanmax(tides.surge_m[storm]) == pytest.approx(0.5, abs=0.03)
    assert np.nanmax(np.abs(tides.surge_m[~storm])) < 0.04
    assert tides.latest_mean_m == pytest.approx(0.08, abs=0.005)
    assert tides.period_h == pytest.approx(period_h, rel=0.04)


def test_faults_of_a_tide_gauge_are_named(read, tmp_path):
    time = pd.date_range(TIMES[0], periods=3 * 8766, freq="h")

    def notes(spike_m):
        level_m = tide_m(time) + 0.5 * (time >= "2022-04-15") + spike_m * (time == "2021-02-03")
        pd.DataFrame({"time": time, "level_m": level_m}).to_parquet(tmp_path / "gauge.txt")
        return read(None, timezone="UTC").notes

    shift, spike = notes(1.5)
    assert "2021-02-03 00:00" in spike
    assert "2022-04-15" in shift
    with pytest.raises(InputError, match=r"2021-02-03 00:00 UTC is 8\.0 m above"):
        notes(8)
