from types import SimpleNamespace

import pytest

from floodmark import InputError
from floodmark.formats.model.series_table import read_series_table


@pytest.fixture
def read(tmp_path):
    def read(header, quantity="level_m", rows="0,0\n7200,1\n", datum=None):
        (tmp_path / "series.csv").write_text(f"{header}\n{rows}")
        terrain = SimpleNamespace(datum=datum, notes=[], files=[])
        series = read_series_table(tmp_path / "series.csv", quantity, 7200, terrain)
        return float(series.at(7200.0)[0]), terrain.notes

    return read


@pytest.mark.parametrize(
    ("header", "quantity", "value"),
    [
        *((f"time_s,{name}", "level_m", 0.3048) for name in ("level_ft_navd88", "Elev (ft.)")),
        ("time_s,Stage (NAVD88 ft)", "level_m", 0.3048),
        ("# Units: cm\ntime_s,level", "level_m", 0.01),
        ("time,level\ns,ft", "level_m", 0.3048),
        ("time_s,water", "level_m", 1),
        ("time_s,Q [1000 cfs]", "discharge_m3_s", 28.3168),
        ("time_s,rain (mm/day)", "mm_per_hour", 1 / 24),
        ("time_s,mm_per_hour", "mm_per_hour", 1),
        ("time_s,wind at 10 m (kt)", "speed_m_s", 0.514444),
        ("time_s,speed_m_s", "speed_m_s", 1),
        ("time_s,direction (rad)", "from_degrees", 57.2958),
    ],
)
def test_the_header_gives_the_unit(read, header, quantity, value):
    assert read(header, quantity)[0] == pytest.approx(value, rel=1e-5)


def test_a_depth_of_rain_is_a_rate_only_in_hourly_rows(read):
    assert read("time (h),rain (in)", "mm_per_hour", "0,0\n1,2\n2,1\n")[0] == pytest.approx(25.4)
    with pytest.raises(InputError, match=r"a depth of rain \(mm\).*takes a rate"):
        read("time (h),rain (mm)", "mm_per_hour", "0,48\n24,48\n")


@pytest.mark.parametrize(
    ("header", "keys", "message"),
    [
        ("time_s,level (fathoms)", {}, "looks like a unit"),
        ("time_s,flow (cfs)", {}, "holds a flow"),
        ("time_s,level (m)", {"quantity": "discharge_m3_s"}, "holds a length"),
        ("time_s,level (m MLLW)", {}, "above MLLW"),
        ("time_s,level (m NGVD29)", {"datum": "NAVD88"}, "NGVD29.*NAVD88"),
        ("time (weeks),level", {}, "unit of time"),
        ("# missing: -88\ntime_s,level", {"rows": "0,0\n9,-88\n7200,1\n"}, "line 4.*-88"),
        ("time_s,level_m,qc", {"rows": "0,0,good\n9,7,bad\n7200,1,good\n"}, "line 3.*'bad'"),
    ],
)
def test_what_cannot_be_settled_stops_the_run(read, header, keys, message):
    with pytest.raises(InputError, match=message):
        read(header, **keys)


def test_unused_columns_are_listed(read):
    level_m, notes = read("level (cm),time (h),surge", rows="0,0,0\n100,2,1\n")
    assert level_m == 1
    assert notes == ["series.csv: columns not used: surge."]
