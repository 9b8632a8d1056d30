"""Runs a fine terrain as a network of basins, each about a coarse cell wide and with one level."""
