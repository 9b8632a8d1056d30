"""Each agency's layout. The values are invented, except where a test takes `data`."""

import json

import numpy as np
import pandas as pd
import pytest

from floodmark import InputError

HOURS = pd.date_range("2020-03-07", periods=96, freq="h")
DAYS = pd.date_range("2020-01-01", periods=8)
FIRST_HOUR = int(HOURS[0].timestamp() // 3600)
LEVELS = np.sin(np.arange(96) / 2).round(3)
DAILY_MM = np.array([0, 25.4, 0, 50.8, 1.0, 0, 3.0, 0])
HOURLY_MM = np.tile([0, 0, 2.54, 7.62, 0, 0], 16)


def lines(header, layout, *columns):
    return "\n".join([header, *map(layout.format, *columns)]).lstrip("\n") + "\n"


def daily_mm(record):
    return record.values.reshape(-1, 24).sum(axis=1).round(4)


def with_gaps(values, *rows):
    return np.where(np.isin(np.arange(len(values)), rows), np.nan, values)


GHCN_HEADER = '"STATION","DATE","LATITUDE","NAME","PRCP","PRCP_ATTRIBUTES","TMAX"'
GHCN_FLAGS = [",,7", ",,7,0700", "T,,7", ",X,7", ",,7", "P,,7", ",,7", ",,7"]


@pytest.mark.parametrize(
    ("cell", "scale", "keys"),
    [("{1:5.0f}", 10, {}), ("{1:.1f}", 1, {"unit": "mm"}), ("{1:.6f}", 1 / 25.4, {"unit": "in"})],
)
def test_ghcn_daily_csv(read, cell, scale, keys):
    layout = f'"USW00013782","{{0:%F}}","32.7","CITY, SC US","{cell}","{{2}}","  150"'
    record = read(lines(GHCN_HEADER, layout, DAYS, scale * DAILY_MM, GHCN_FLAGS), **keys)
    np.testing.assert_allclose(daily_mm(record), with_gaps(DAILY_MM, 3, 5), atol=1e-4)
    assert record.span == "2020-01-01 to 2020-01-08"
    assert [(one.kind, one.detail) for one in record.findings] == [("flagged", "2 readings")]


def test_ghcn_tenths_cannot_be_declared_as_mm_and_an_order_needs_its_unit(read):
    layout = "USW00013782,{0:%F},32.7,CITY,{1:.0f},,150"
    with pytest.raises(InputError, match=r"unit as 0\.1 mm.*says mm"):
        read(lines(GHCN_HEADER, layout, DAYS, 10 * DAILY_MM), unit="mm")
    with pytest.raises(InputError, match="not stated"):
        read(lines(GHCN_HEADER, layout.replace(".0f", ".1f"), DAYS, DAILY_MM))


@pytest.mark.parametrize("header", ["", "ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME"])
def test_ghcn_daily_with_a_row_for_each_element(read, header):
    layout = "USC00411885,{0:%Y%m%d},TMAX,300,,,7,0700\nUSC00411885,{0:%Y%m%d},PRCP,{1:.0f},,{2},7,"
    record = read(lines(header, layout, DAYS, 10 * DAILY_MM, [*"    O   "]))
    np.testing.assert_allclose(daily_mm(record), with_gaps(DAILY_MM, 4))


def reports(depths):
    """A routine report at 53 minutes past each hour, and special ones on both sides if it rains."""
    rows = []
    for hour, depth in zip(HOURS, depths, strict=True):
        rows += [(hour + pd.Timedelta(minutes=20), "FM-16", depth / 2)] * bool(depth)
        rows += [(hour + pd.Timedelta(minutes=53), "FM-15", depth)]
        rows += [(hour + pd.Timedelta(minutes=58), "FM-16", 0.0)] * bool(depth)
    return [list(column) for column in zip(*rows, strict=True)]


@pytest.mark.parametrize(
    ("times", "layout"),
    [
        ("STATION|DATE", "{0:%FT%T}"),
        ("Station_ID|Year|Month|Day|Hour|Minute", "{0:%Y|%m|%d|%H|%M}"),
    ],
)
def test_ghcnh_counts_each_hour_once(read, times, layout):
    stamps, kinds, depths = reports(HOURLY_MM)
    quality = ["7" if stamp == pd.Timestamp("2020-03-07 09:53") else "5" for stamp in stamps]
    header = f"{times}|temperature|precipitation|precipitation_Measurement_Code|"
    header += "precipitation_Quality_Code|precipitation_Report_Type|precipitation_6_hour"
    kinds = [f"{kind.replace('-', '')}_7-USA" for kind in kinds]
    layout = f"USW00013880|{layout}|9|{{2}}||{{3}}|{{1}}|"
    record = read(lines(header, layout, stamps, kinds, depths, quality))
    assert record.first_hour == FIRST_HOUR
    np.testing.assert_allclose(record.values, with_gaps(HOURLY_MM, 9))


def test_lcd_is_on_standard_time_and_its_marks_are_honoured(read):
    stamps, kinds, depths = reports(HOURLY_MM / 25.4)
    cells = [f"{depth:.2f}" for depth in depths]
    cells[0], cells[stamps.index(pd.Timestamp("2020-03-07 09:53"))] = "T", "3.20s"
    header = "STATION,DATE,LONGITUDE,REPORT_TYPE,SOURCE,HourlyPrecipitation,REPORT_TYPE,SOURCE"
    text = lines(header, "72208013880,{0:%FT%T},-80.04,{1},7,{2},{1},7", stamps, kinds, cells)
    text += "72208013880,2020-03-07T23:59:00,-80.04,SOD  ,6,,SOD  ,6\n"
    # Clocks in New York went forward on 8 March.
    for keys in ({"timezone": "America/New_York"}, {}):
        record = read(text, unit="in", **keys)
        assert record.first_hour == FIRST_HOUR + 5
        np.testing.assert_allclose(record.values, with_gaps(HOURLY_MM, 9))
    assert "UTC-05:00 from the longitude" in record.notes[0]
    for changed in (text.replace(header, header.lower()), text.replace("REPORT_TYPE", "other")):
        np.testing.assert_allclose(read(changed, unit="in").values, record.values)


def test_a_blank_report_is_dry_only_where_zeros_are_never_written(read):
    def hours(cells):
        rows = "{0:%FT%H}:53:00,FM-15,{1}"
        return read(lines("DATE,REPORT_TYPE,HourlyPrecipitation", rows, HOURS, cells), unit="mm")

    np.testing.assert_allclose(hours([x or "" for x in HOURLY_MM]).values, HOURLY_MM)
    cells = ["" if 20 <= row < 30 else depth for row, depth in enumerate(HOURLY_MM)]
    np.testing.assert_allclose(hours(cells).values, with_gaps(HOURLY_MM, *range(20, 30)))


def test_environment_canada_hourly_and_daily(read):
    place = '"Longitude (x)","Latitude (y)","Station Name","Climate ID",'
    header = '"Date/Time (LST)","Year","Month","Day","Time (LST)","Temp (°C)","Temp Flag",'
    header += '"Precip. Amount (mm)","Precip. Amount Flag","Wind Dir (10s deg)"'
    layout = (
        '"-63.5","44.9","HALIFAX","8202251","{0:%F %R}",{0:"%Y","%m","%d","%R"},"1","M","{1}","",""'
    )
    record = read(lines("\ufeff" + place + header, layout, HOURS, HOURLY_MM))
    assert record.first_hour == FIRST_HOUR + 4 - 1
    np.testing.assert_allclose(record.values, HOURLY_MM)
    header = '"Date/Time","Total Rain (mm)","Total Rain Flag","Total Snow (cm)","Total Precip (mm)"'
    flags = ["", "E", "C", "A", "", "T", "", ""]
    text = lines(f'{header},"Total Precip Flag"', "{0:%F},,M,0,{1},{2}", DAYS, DAILY_MM, flags)
    np.testing.assert_allclose(daily_mm(read(text)), with_gaps(DAILY_MM, 2, 3))


def features(rows):
    return json.dumps({"type": "FeatureCollection", "features": [{"properties": r} for r in rows]})


def test_geomet_and_the_water_survey_of_canada(read):
    rows = [
        {"CLIMATE_IDENTIFIER": "1", "LOCAL_DATE": f"{hour - pd.Timedelta(hours=4)}"}
        | {"UTC_DATE": f"{hour:%FT%T}", "PRECIP_AMOUNT": depth, "PRECIP_AMOUNT_FLAG": None}
        for hour, depth in zip(HOURS, HOURLY_MM, strict=True)
    ]
    record = read(features(rows), timezone="America/Halifax")
    assert (record.first_hour, record.values.sum()) == (FIRST_HOUR - 1, pytest.approx(162.56))
    header = "Daily Discharge (m3/s) (PARAM = 1) and Daily Water Level (m) (PARAM = 2)\n"
    layout = "08MF005,1,{0:%Y/%m/%d},{1},B\n08MF005,2,{0:%Y/%m/%d},3.2,"
    record = read(lines(header + " ID,PARAM,Date,Value,SYM", layout, DAYS, 900 + DAILY_MM), "river")
    np.testing.assert_allclose(record.values[::24], 900 + DAILY_MM)


def test_canadian_tide_gauges(read):
    header = "Station_Name,Halifax,\nLatitude_Decimal_Degrees,44.67,\nDatum,CD,\nTime_zone,AST,\n"
    header += "SLEV=Observed Water Level\nObs_date,SLEV(metres)"
    record = read(lines(header, "{0:%Y/%m/%d %R},{1},", HOURS, LEVELS), "sea_level")
    assert (record.first_hour, record.datum) == (FIRST_HOUR + 4, "CD")
    np.testing.assert_allclose(record.values, LEVELS)


def test_gesla(read):
    header = "# FORMAT VERSION 5.0\n# LATITUDE      54.18\n# TIME ZONE HOURS 1\n"
    header += "# DATUM INFORMATION Admiralty Chart Datum (ACD)\n# NULL VALUE -99.9999\n#\n"
    header += "# COLUMN 3 Observed sea level (m)\n# 4 - isolated spike or wrong value"
    levels, flags = LEVELS.copy(), ["1 1"] * 96
    levels[10:14], levels[30:34], flags[30:34] = -99.9999, 3, ["4 0", "3 0", "1 0", "4 0"]
    text = lines(header, "{0:%Y/%m/%d %T} {1:10.4f} {2}", HOURS, levels, flags)
    record = read(text, "sea_level")
    assert (record.first_hour, record.latitude) == (FIRST_HOUR - 1, 54.18)
    assert record.datum.lower() == "chart datum"
    np.testing.assert_allclose(record.values, with_gaps(LEVELS, *range(10, 14), *range(30, 34)))
    vague = text.replace("Admiralty Chart Datum (ACD)", "Unspecified")
    assert read(vague, "sea_level").datum == "station zero"


@pytest.mark.parametrize(
    ("names", "cells"),
    [(" Value", "{1:10.3f}"), (" Original; Calculated; Flag", "{1};-999.0;-999")],
)
def test_grdc(read, names, cells):
    header = "# Title:  GRDC STATION DATA FILE\n# missing values are indicated by -999.000\n"
    header += (
        "# Catchment area (km²):  160800.0\n# Altitude (m ASL):  8.5\n# Unit of measure:  m³/s"
    )
    flows = np.nan_to_num(with_gaps(2000 + DAILY_MM, 3, 4), nan=-999)
    text = lines(
        f"{header}\n# DATA\nYYYY-MM-DD;hh:mm;{names}", "{0:%F};--:--;" + cells, DAYS, flows
    )
    record = read(text.replace("\n", "\r\n").encode("cp1252"), "river")
    np.testing.assert_allclose(record.values[::24], with_gaps(2000 + DAILY_MM, 3, 4))


def usgs_rows(code, unit, values, series="a1"):
    site = {"monitoring_location_id": "USGS-01646500", "time_series_id": series}
    return [
        site
        | {"parameter_code": code, "statistic_id": "00011", "time": f"{hour:%FT%T}+00:00"}
        | {"value": value, "unit_of_measure": unit, "qualifier": None if value else ["ICE"]}
        for hour, value in zip(HOURS, values, strict=True)
    ]


@pytest.mark.parametrize("write", [features, lambda rows: pd.DataFrame(rows).to_csv(index=False)])
def test_usgs_water_data_api(read, write):
    cfs = [None if 5 <= row < 9 else str(100 + row) for row in range(96)]
    rows = usgs_rows("00060", "ft^3/s", cfs)[::-1] + usgs_rows("00065", "ft", 9 + LEVELS, "b2")
    expected = 0.028316846592 * with_gaps(100.0 + np.arange(96), 5, 6, 7, 8)
    np.testing.assert_allclose(read(write(rows), "river").values, expected, rtol=1e-6)
    level = read(write(rows), "sea_level")
    assert (level.datum, level.values[0]) == ("station zero", pytest.approx(9 * 0.3048))
    rows += usgs_rows("00060", "ft^3/s", ["7"] * 96, "c3c3c3")
    with pytest.raises(InputError, match=r"several series fit.*c3c3c3"):
        read(write(rows), "river")
    assert read(write(rows), "river", column="c3c3c3").values[0] == pytest.approx(0.1982, abs=1e-4)


def test_noaa_json(read):
    rows = [
        {"t": f"{hour:%F %R}", "v": f"{level}", "s": "0.01", "f": f"0,{int(level > 0.99)}"}
        for hour, level in zip(HOURS, LEVELS, strict=True)
    ]
    text = json.dumps({"metadata": {"id": "8665530", "lat": "32.78"}, "data": rows})
    record = read(text, "sea_level", unit="m", datum="STND")
    assert (record.first_hour, record.latitude) == (FIRST_HOUR, 32.78)
    np.testing.assert_allclose(record.values, LEVELS)
    assert any("NOAA's flags" in note for note in record.notes)
    with pytest.raises(InputError, match="set datum"):
        read(text, "sea_level", unit="m")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"predictions": [{"t": "2021-01-01 00:00", "v": "1.9"}]}', "predicted tides"),
        ('{"error": true, "reason": "Latitude must be"}', "error reply.*Latitude must be"),
        ('{"type": "FeatureCollection", "features": []}', "empty"),
        ('{"data": [{"t": "2021-01-01 00:00", "v"', "cut short"),
        ('{"data": [[1, 2]]}', "not laid out"),
        ('{"stations": []}', "keys are stations"),
    ],
)
def test_replies_without_readings(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, "sea_level")


def test_era5_from_open_meteo_and_the_climate_data_store(read):
    local = [f"{hour + pd.Timedelta(hours=2):%FT%R}" for hour in HOURS]
    reply = {"utc_offset_seconds": 7200, "hourly_units": {"time": "iso8601", "precipitation": "mm"}}
    place = "latitude,longitude,utc_offset_seconds,timezone\n52.5,13.4,7200,Europe/Berlin\n\n"
    for text in (
        json.dumps(reply | {"hourly": {"time": local, "precipitation": list(HOURLY_MM)}}),
        lines(place + "time,precipitation (mm)", "{0},{1}", local, HOURLY_MM),
        lines("valid_time,tp,latitude,longitude", "{0},{1},52.5,13.5", HOURS, HOURLY_MM / 1000),
    ):
        record = read(text)
        assert record.first_hour == FIRST_HOUR - 1
        np.testing.assert_allclose(record.values, HOURLY_MM)


def test_the_services_real_replies(read, data):
    replies = data / "service_replies"
    text = (replies / "coops/water_level_9447130.json").read_text()
    seattle = read(text, "sea_level", unit="m", datum="MLLW")
    assert (list(seattle.values[:2]), seattle.span) == ([1.798, 0.976], "2015-01-01 to 2015-01-31")
    text = (replies / "usgs/continuous_15484000.json").read_text()
    rows = (feature["properties"] for feature in json.loads(text)["features"])
    cfs = {row["time"]: float(row["value"]) for row in rows if row["parameter_code"] == "00060"}
    assert read(text, "river").values[0] == pytest.approx(0.3048**3 * cfs[min(cfs)])
