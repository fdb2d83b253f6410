"""Kernels: how far a centre's influence, or its offspring, spread."""

from pointstat.fields.kernel import Kernel
from pointstat.fields.kernels import Gaussian

__all__ = ["Gaussian", "Kernel"]
