"""A first study, written from your files or from a place on the map."""

from floodmark.init.start import Started, init_study

__all__ = ["Started", "init_study"]
