"""Lévy bases: the random measures that a kernel smooths into a field."""

from pointstat.fields.bases import Poisson
from pointstat.fields.basis import Basis

__all__ = ["Basis", "Poisson"]
