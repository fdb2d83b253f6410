"""Estimates made from a pattern. Nothing here knows a model."""
