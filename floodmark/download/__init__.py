"""Public data for a place. Nothing else in floodmark asks these services for anything."""
