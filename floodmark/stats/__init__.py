"""Extreme-value statistics and copulas: arrays in, arrays out. Nothing here knows of files."""
