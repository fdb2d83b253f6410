"""Windows, rasters, and what a window knows about its edges."""
