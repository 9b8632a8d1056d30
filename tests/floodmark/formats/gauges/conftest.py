import pytest

from floodmark.records import RecordsSettings, read_records


@pytest.fixture
def read(tmp_path):
    """Read text, bytes or an xarray dataset as a study's record."""

    def read(content, kind="rain", **keys):
        path = tmp_path / "gauge.dat"
        if hasattr(content, "to_netcdf"):
            content.to_netcdf(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_records(RecordsSettings(**{kind: {"file": path, **keys}}))[kind]

    return read
