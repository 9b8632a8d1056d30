import numpy as np
import pandas as pd
import pytest
import xarray as xr

from floodmark import InputError
from floodmark.formats.tracks import read_tracks

HURDAT = """AL011999,            MADEUP,      2,
19990915, 1800,  , HU, 29.3N,  78.9W, 110,  943,
19990916, 0030, L, HU, 30.6S,   1.5E, 100,  950,
"""
IBTRACS = """SID,SEASON,NUMBER,BASIN,NAME,ISO_TIME,LAT,LON
 ,Year, , , , ,degrees_north,degrees_east
1999251N15314,1999,1,NA,MADEUP,1999-09-15 18:00:00,29.3,-78.9
1999251N15314,1999,1,NA,MADEUP,1999-09-16 00:30:00,-30.6,1.5
"""
TABLE = "Name;Time;Lat;Lon\nA;1999-09-15 18:00Z;29,3;-78,9\nA;1999-09-16 02:30+02:00;-30,6;1,5\n"
TIMES = pd.to_datetime(["1999-09-15 18:00", "1999-09-16 00:30"])


def check(fixes):
    assert list(fixes["time"].dt.round("s")) == list(TIMES)
    np.testing.assert_allclose(fixes[["latitude", "longitude"]], [[29.3, -78.9], [-30.6, 1.5]])
    assert fixes["storm"].nunique() == 1


@pytest.mark.parametrize("text", [HURDAT, IBTRACS, TABLE])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_each_text_format_gives_the_same_fixes(tmp_path, text, encoding):
    (tmp_path / "tracks.txt").write_text(text, encoding, newline="\r\n")
    check(read_tracks(tmp_path / "tracks.txt"))


def test_ibtracs_netcdf_is_padded_to_its_longest_storm(tmp_path):
    values = {"time": [*TIMES, pd.NaT], "lat": [29.3, -30.6, np.nan], "lon": [-78.9, 1.5, np.nan]}
    arrays = {
        name: (("storm", "date_time"), pd.Series(v).to_numpy()[None]) for name, v in values.items()
    }
    xr.Dataset(arrays).to_netcdf(tmp_path / "tracks.nc")
    check(read_tracks(tmp_path / "tracks.nc"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HURDAT + "19990916, 06", "line 4"),
        (HURDAT.splitlines()[0], "no position"),
        (TABLE.replace("29,3", "129,3"), "swapped"),
        ("name,time\nA,1999-09-15\n", "lat"),
    ],
)
def test_tracks_that_cannot_be_used(tmp_path, text, message):
    (tmp_path / "tracks.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        read_tracks(tmp_path / "tracks.txt")


def test_noaas_own_file_agrees_with_a_table_made_from_it(data):
    own, table = (
        read_tracks(data / "tracks" / n) for n in ("sample_hurdat.txt", "dplyr_storms.csv")
    )
    table = table[table["time"].dt.year == 2021]
    matched = table.merge(own, on=["time", "latitude", "longitude"])
    assert len(matched) > 0.95 * len(table) > 300
