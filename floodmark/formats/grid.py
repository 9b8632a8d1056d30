"""`RasterGrid`, under the name by which programs give `read_gridded_rain` its grid."""

from floodmark.model.grid import RasterGrid as Grid

__all__ = ["Grid"]
