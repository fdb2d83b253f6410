"""The bundled point patterns. Their licence and credits are in `catalogue`."""

from pointstat.io.datasets import catalogue, covariates, load

__all__ = ["catalogue", "covariates", "load"]
