"""Lévy bases: the random measures that a kernel smooths into a field."""

from pointstat.fields.bases import CompoundPoisson, Drift, Gaussian, Lattice, Poisson
from pointstat.fields.basis import Basis
from pointstat.fields.gamma_bases import Gamma, GeneralisedGamma, InverseGaussian

__all__ = [
    "Basis",
    "CompoundPoisson",
    "Drift",
    "Gamma",
    "Gaussian",
    "GeneralisedGamma",
    "InverseGaussian",
    "Lattice",
    "Poisson",
]
