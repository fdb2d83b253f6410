"""Kernels: how far a centre's influence, or its offspring, spread."""

from pointstat.fields.kernel import Kernel
from pointstat.fields.kernels import Cubic, Delay, Gaussian, Uniform
from pointstat.fields.mixture_kernels import Cauchy, VarianceGamma

__all__ = ["Cauchy", "Cubic", "Delay", "Gaussian", "Kernel", "Uniform", "VarianceGamma"]
