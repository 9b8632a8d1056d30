import numpy as np

from floodmark.formats.gauges import read_columns
from floodmark.formats.series import RIVER, SeriesOptions


def test_a_table_of_many_gauges(tmp_path):
    (tmp_path / "wide.csv").write_text("date,0217,0218,note\n2020-01-01,1,2,a\n2020-01-02,3,,b\n")
    gauges = read_columns(tmp_path / "wide.csv", RIVER, SeriesOptions(), skip=["note"])
    assert list(gauges) == ["0217", "0218"]
    np.testing.assert_array_equal(gauges["0218"].values, [2, np.nan])
    assert list(np.diff(gauges["0217"].time_s)) == [86400]
