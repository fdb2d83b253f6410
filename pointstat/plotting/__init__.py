"""All matplotlib code. It takes arrays, windows and rasters."""
