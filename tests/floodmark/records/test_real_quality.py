"""Quality control on real records: the great floods are kept, and little else is touched."""

import numpy as np
import pandas as pd
import pytest

from floodmark.records import RecordsSettings, read_records

pytestmark = pytest.mark.slow


def read(kind, file, **keys):
    return read_records(RecordsSettings(**{kind: {"file": file, **keys}}))[kind]


def assert_top_is_kept(record, count):
    as_read = record.values if record.unchecked is None else record.unchecked
    highest = np.argsort(np.nan_to_num(as_read, nan=-9))[-count:]
    moved = np.zeros(len(as_read), bool)
    for one in (one for one in record.findings if one.kind == "clock shift"):
        first, last = (int(t.timestamp() // 3600) - record.first_hour for t in (one.start, one.end))
        moved[first : last + 1] = True
    highest = highest[~moved[highest]]
    np.testing.assert_array_equal(record.values[highest], as_read[highest])


def peak(record, day):
    hour = int(pd.Timestamp(day).timestamp() // 3600) - record.first_hour
    return np.nanmax(record.values[hour : hour + 24])


def test_charleston_keeps_hugo_matthew_and_irma(data):
    record = read("sea_level", data / "charleston/sea_level/h261.nc", offset_m=-1.8)
    assert peak(record, "1989-09-22") == 2.531
    assert min(peak(record, "2016-10-08"), peak(record, "2017-09-11")) > 1.8
    assert_top_is_kept(record, 5000)
    assert (record.warnings, len(record.findings) <= 5) == ((), True)
    assert read("rain", data / "charleston/rain/USW00013782.dly").findings == ()


def test_gloucester_city_keeps_sandy_and_its_clock_of_1942_is_found(data):
    record = read("sea_level", data / "gloucester_city/water_level.csv.gz")
    assert peak(record, "2012-10-30") == 2.291
    assert_top_is_kept(record, 5000)
    clocks = [(one.dates, one.detail) for one in record.findings if one.kind == "clock shift"]
    assert clocks == [("1942-02-09 to 1943-01-01", "the tide is 1 h late")]
    assert record.warnings == ()
    assert read("rain", data / "gloucester_city/rainfall.csv.gz").findings == ()


def test_the_danube_keeps_its_floods(data):
    for site in range(1, 32):
        record = read("river", data / "danube/discharge_daily.csv", column=f"X{site}", unit="m3/s")
        assert_top_is_kept(record, 24 * 30)
        assert {(one.kind, one.start.year) for one in record.findings} == (
            {("flat run", 2013)} if site == 18 else set()
        )
