"""Fitting and testing: where summaries and models meet."""
