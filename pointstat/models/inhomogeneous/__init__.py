"""Stationary models made to vary with location.

By thinning, or through the number, the size or the width of clusters. Read `model`
first. `log_grid` and `local_pairs` approximate log shot noise for its fits.
"""

from pointstat._moved import forwarded

__getattr__ = forwarded(__name__)
