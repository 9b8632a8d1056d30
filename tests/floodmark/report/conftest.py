from tests.floodmark.planning.conftest import planned

__all__ = ["planned"]
