"""Points in a window, with marks or times."""
