"""Checks, warnings, threads and random streams that every layer shares."""
