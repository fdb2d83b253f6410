"""Files to and from patterns, windows and rasters."""
