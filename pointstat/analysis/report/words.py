"""A fitted model in a sentence, with sizes in the user's units."""

from __future__ import annotations

from functools import singledispatch
from typing import NamedTuple

import numpy as np

import pointstat as ps
from pointstat.analysis.report.findings import length, number
from pointstat.common.errors import listed
from pointstat.models.levy.clusters import NoisyClusters
from pointstat.models.operations.displacement import Displaced
from pointstat.models.operations.product import Product
from pointstat.models.operations.superposition import Superposition
from pointstat.models.repulsive.inhibited import Inhibited

# The upper tenth of a normal law starts this many standard deviations up.
_TENTH = 1.2816
_FELT = 0.2


class Setting(NamedTuple):
    """The points that a model, or a part of one, stands for; their unit and grid.

    A `brief` description keeps to the main sizes.
    """

    points: float
    unit: str | None
    rounding_step: float = 0.0
    brief: bool = False

    def length(self, value: float) -> str:
        """Write a length."""
        return length(value, self.unit, 2)

    def about(self, value: float) -> str:
        """Write an estimated length, but none below the rounding step."""
        if value < self.rounding_step:
            return f"less than {self.length(self.rounding_step)}"
        return f"about {self.length(value)}"


def without_sizes(model: ps.Model) -> str:
    """Say only what kind of arrangement a model makes."""
    if isinstance(model, Inhibited | Displaced):
        return without_sizes(model.model)
    if isinstance(model, ps.Hawkes):
        return "families of points that arise from one another"
    if isinstance(model, ps.LogGaussianCox):
        return "rich and poor patches"
    if isinstance(model, ps.CoxModel | Superposition | NoisyClusters):
        return "clusters of points"
    return "points that affect their neighbours"


@singledispatch
def in_words(model: ps.Model, setting: Setting) -> str:
    """Describe a model, to follow 'The model has'."""
    return without_sizes(model)


@in_words.register
def _(model: ps.Poisson, setting: Setting) -> str:
    return "points placed independently of each other"


def _across(kernel: ps.kernels.Kernel, setting: Setting) -> str:
    """Write the width of the ball that holds half of a cluster."""
    return f"each {setting.about(2 * float(kernel.tail_radius(0.5)))} across"


@in_words.register(ps.Thomas)
@in_words.register(ps.MaternCluster)
@in_words.register(ps.CauchyCluster)
def _(model: ps.Thomas, setting: Setting) -> str:
    size, across = model.cluster_size, _across(model.kernel, setting)
    if size < 1:
        # Most such clusters are empty or single, and their number means nothing.
        share = -np.expm1(-size)
        few = f"{share:.0%}" if share >= 0.01 else "under 1%"
        return f"mostly single points, with {few} in small groups, {across}"
    count = number(setting.points / size, 2)
    return f"about {count} clusters of {number(size, 2)} points, {across}"


@in_words.register
def _(model: ps.LevyCox, setting: Setting) -> str:
    # A point's siblings number κ₂/κ₁ on average, for the basis's cumulants κ.
    others = model.kernel.mass * model.basis.cumulant(2) / model.basis.cumulant(1)
    words = f"clusters of very unequal sizes, {_across(model.kernel, setting)}"
    more = f", where a typical point shares its cluster with about {number(others, 2)}"
    return words if setting.brief else f"{words}{more} others"


@in_words.register
def _(model: ps.Hawkes, setting: Setting) -> str:
    founders = ""
    if setting.brief:
        founders = ", within wider patches" * isinstance(model.immigrants, ps.CoxModel)
    elif isinstance(model.immigrants, ps.Model):
        count = (1 - model.branching_ratio) * setting.points
        rest = in_words(model.immigrants, setting._replace(points=count))
        verb = "lie in" if isinstance(model.immigrants, ps.CoxModel) else "are"
        founders = f"; the rest {verb} {rest}"
    step = setting.about(float(model.kernel.tail_radius(0.5)))
    return (
        f"families, in which {model.branching_ratio:.0%} of the points arise from "
        f"another point {step} away"
    ) + founders


@in_words.register
def _(model: ps.LogGaussianCox, setting: Setting) -> str:
    ratio = np.exp(2 * _TENTH * model.covariance.variance**0.5)
    return (
        f"patches {setting.about(2 * model.length_scale)} across, with "
        f"{number(ratio, 2)} times the density in rich ones as in poor ones"
    )


@in_words.register
def _(model: Superposition, setting: Setting) -> str:
    shares = [setting._replace(points=s * setting.points) for s, _ in model._shares()]
    parts = zip(model.parts, shares, strict=True)
    link = ", mixed with " if setting.brief else "; and, among those, "
    return link.join(in_words(*part) for part in parts)


@in_words.register
def _(model: Product, setting: Setting) -> str:
    return ", within ".join(in_words(factor, setting) for factor in model.factors)


def _gathering(model: ps.Model, setting: Setting) -> str:
    """Describe what is thinned. Its numbers before the removal would only mislead."""
    if isinstance(model, ps.LevyCox):
        return f"clusters of points, {_across(model.kernel, setting)}"
    if isinstance(model, ps.LogGaussianCox):
        return f"rich and poor patches {setting.about(2 * model.length_scale)} across"
    return without_sizes(model)


@in_words.register
def _(model: Inhibited, setting: Setting) -> str:
    if setting.brief:
        core = setting.length(model.radius)
        return f"{_gathering(model.model, setting)}, with no two points within {core}"
    before = setting.points * model.model.intensity() / model.intensity()
    clusters = in_words(model.model, setting._replace(points=before))
    lost = min(1 - setting.points / before, 0.99)
    return (
        f"{clusters}; {lost:.0%} of these points are then "
        f"removed, so that no two are within {setting.length(model.radius)}"
    )


@in_words.register
def _(model: NoisyClusters, setting: Setting) -> str:
    share = model.noise.rate / model.intensity()
    clusters = in_words(
        model.clusters, setting._replace(points=(1 - share) * setting.points)
    )
    return f"{clusters}, with {share:.0%} of the points scattered between them"


def _chance(factor: float, distance: str) -> str:
    """Write what one neighbour does to the conditional intensity."""
    if factor < 0.02:
        return f"a neighbour within {distance} all but rules a point out"
    return (
        f"each neighbour within {distance} makes a point {number(factor, 2)} times as "
        "likely"
    )


def _in_brief(gamma: float, radius: float, setting: Setting) -> str:
    verb = "avoid" if gamma < 1 else "attract"
    return f"points that {verb} each other within {setting.about(radius)}"


def _with_core(words: str, core: float, setting: Setting) -> str:
    if core <= setting.rounding_step:
        return words
    if setting.brief:
        return f"{words}, and never come within {setting.length(core)}"
    return f"no two points within {setting.length(core)}, and {words}"


@in_words.register
def _(model: ps.HardCore, setting: Setting) -> str:
    return f"points at least {setting.length(model.radius)} apart, with no other order"


@in_words.register(ps.MaternHardCore)
@in_words.register(ps.SequentialInhibition)
def _(model: ps.MaternHardCore, setting: Setting) -> str:
    return f"points placed at least {setting.length(model.radius)} apart"


@in_words.register
def _(model: ps.Geyer, setting: Setting) -> str:
    verb, count = "seek" if model.gamma > 1 else "avoid", round(model.saturation)
    company = "a neighbour" if count == 1 else f"up to {count} neighbours"
    words = f"points that {verb} {company} within {setting.about(model.radius)}"
    return _with_core(words, model.hard_core, setting)


@in_words.register
def _(model: ps.Strauss, setting: Setting) -> str:
    words = (
        f"points that {'repel' if model.gamma < 1 else 'attract'}: "
        f"{_chance(model.gamma, setting.length(model.radius))}"
    )
    if setting.brief:
        words = _in_brief(model.gamma, model.radius, setting)
    return _with_core(words, model.hard_core, setting)


@in_words.register
def _(model: ps.PairPotential, setting: Setting) -> str:
    steps = [
        _chance(gamma, setting.length(radius))
        if at == 0
        else f"{number(gamma, 2)} out to {setting.length(radius)}"
        for at, (radius, gamma) in enumerate(
            zip(model.radii, model.gammas, strict=True)
        )
    ]
    words = (
        f"points that {'repel' if max(model.gammas) <= 1 else 'interact'}: {steps[0]}"
    )
    if steps[1:]:
        words += f"; further off, the factor is {listed(steps[1:])}"
    if setting.brief:
        # The effect reaches as far as the steps are felt, and act as the first does.
        effects = np.subtract(model.gammas, 1) * np.sign(model.gammas[0] - 1)
        last = np.logical_and.accumulate(effects[1:] > _FELT).sum()
        words = _in_brief(model.gammas[0], model.radii[last], setting)
    return _with_core(words, model.hard_core, setting)


@in_words.register
def _(model: ps.Determinantal, setting: Setting) -> str:
    r = model.length_scale * np.linspace(0, 4, 401)
    half = float(np.interp(0.5, model.pair_correlation(r), r))
    return (
        f"points that repel softly: at {setting.length(half)} apart, pairs are half as "
        "common as by chance"
    )


@in_words.register
def _(model: Displaced, setting: Setting) -> str:
    inner, step = model.model, setting.about(float(model.kernel.tail_radius(0.5)))
    if not isinstance(inner, Inhibited):
        return f"{in_words(inner, setting)}, each then moved by {step}"
    if setting.brief:
        room = setting.about(inner.radius)
        return f"{_gathering(inner.model, setting)}, with points that keep {room} apart"
    return f"{in_words(inner, setting)}; last, the rest are each moved by {step}"
