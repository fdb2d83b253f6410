"""Fits that ran off to where hundreds of simulations would take minutes.

Each rule counts work, and none reads a clock, so a seed decides the whole analysis.
"""

from functools import singledispatch

import numpy as np

import pointstat as ps
from pointstat.inference.methods.simulation import check_waste
from pointstat.models.gibbs.chain import Chain
from pointstat.models.gibbs.interaction import PAIRS
from pointstat.models.operations.derived import ModelWrapper
from pointstat.models.operations.superposition import Superposition
from pointstat.models.repulsive.inhibited import Inhibited

_MOST_PATCHES, _WIDEST_CLUSTER, _MOST_BRANCHING = 4000, 3, 0.98
_LEAST_KEPT, _MOST_STEPS = 0.1, 500_000
_MOST_IN_A_CLUMP = 25


def check_affordable(fit: ps.Fit) -> None:
    """Refuse a fit whose simulations would need millions of pixels, points or steps."""
    is_gibbs = isinstance(fit.base, ps.GibbsModel)
    check_start(fit.model if is_gibbs else fit.base, fit.pattern.window)
    if not is_gibbs:
        check_waste(fit.model, fit.pattern)


def check_start(start: object, window: ps.Window) -> None:
    """Refuse alike the start of a fit that would itself simulate."""
    if reason := _excess(start, window):
        raise ValueError(reason)


@singledispatch
def _excess(model: object, window: ps.Window) -> str | None:
    return None


@_excess.register
def _(model: ModelWrapper, window: ps.Window) -> str | None:
    return _excess(model.model, window)


@_excess.register
def _(model: Superposition, window: ps.Window) -> str | None:
    return next(filter(None, (_excess(part, window) for part in model.parts)), None)


@_excess.register
def _(model: Inhibited, window: ps.Window) -> str | None:
    if model.intensity() < _LEAST_KEPT * model.model.intensity():
        return "Its hard core removes nearly all of its points."
    return _excess(model.model, window)


@_excess.register
def _(model: ps.LogGaussianCox, window: ps.Window) -> str | None:
    is_fine = np.prod(window.sides / model.length_scale) > _MOST_PATCHES
    return "Its patches are too small to simulate quickly." if is_fine else None


@_excess.register
def _(model: ps.LevyCox, window: ps.Window) -> str | None:
    is_wide = model.length_scale > _WIDEST_CLUSTER * window.sides.max()
    return "Its clusters are far wider than the window." if is_wide else None


@_excess.register
def _(model: ps.Hawkes, window: ps.Window) -> str | None:
    if model.branching_ratio > _MOST_BRANCHING:
        return "Its families hardly ever end."
    if model.kernel.length_scale > window.sides.max():
        return "Its families are wider than the window."
    return _excess(model.immigrants, window)


@_excess.register
def _(model: ps.GibbsModel, window: ps.Window) -> str | None:
    if _could_collapse(model):
        return "Its attraction could pile its points up."
    domain = model._domain(window, False)
    chain = Chain(model._interaction, domain, np.random.default_rng(0))
    if chain.settle(model._rough_count(domain), _MOST_STEPS):
        return None
    return "Its simulations settle too slowly."


def _could_collapse(model: ps.GibbsModel) -> bool:
    """Say whether a clump that has room for many points gains by each that joins it.

    Such a model may pass for long as mild, and then tip in one simulation of hundreds.
    """
    rule, steps, _ = model._interaction
    if rule.kind != PAIRS or model._interaction.repels:
        return False
    volumes = steps[0, 0, :, 0] ** (model.dim / 2)
    core = rule.hard_core**model.dim
    gains = np.cumsum(steps[0, 0, :, 1] * np.diff(volumes, prepend=core))
    return bool(((gains > 0) & (volumes > _MOST_IN_A_CLUMP * core)).any())
