from tests.floodmark.download.conftest import serve, waits  # noqa: F401
