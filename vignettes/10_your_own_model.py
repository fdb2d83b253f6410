# %% [markdown]
# # Your own kernel and model
#
# Your plant throws its seeds, or your cells cannot overlap, and no model in the library
# says so. How much must you write before you can simulate, fit and test your own idea?
# For a kernel it is one formula. For a whole model it is two formulas and a sampler.
#
# ## A kernel: seeds that are thrown
#
# A pod that bursts throws its seeds about the same distance in any direction, so they
# land in a ring. A kernel declares its parameters and gives its `profile`, the density
# at distance $r$ up to a constant factor:
#
# $$k(r) \propto \exp\Big(-\frac{(r - \text{radius})^2}{2\,\text{width}^2}\Big).$$
#
# Saying that a parameter is a length lets a fit choose sensible values in any unit.

# %%
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial import KDTree

import pointstat as ps


class Ring(ps.kernels.Kernel):
    """Steps of about one length, in any direction."""

    radius: float = ps.parameter(unit="length")
    width: float = ps.parameter(unit="length")

    def profile(self, r: np.ndarray) -> np.ndarray:
        """Return the density at each distance, up to a factor."""
        return np.exp(-0.5 * ((r - self.radius) / self.width) ** 2)


truth = ps.LevyCox(ps.bases.Poisson(rate=0.04, jump=30), Ring(radius=1, width=0.12))
drawn = truth.realise(ps.Box((0, 50), (0, 30)), rng=1)
drawn.plot(plt.subplots(figsize=(9, 5), layout="constrained")[1])
plt.show()

# %% [markdown]
# The constant, the sampler, the Fourier transform and the convolution $k * k$ behind
# $g$ were all found numerically from the profile. Now we forget the parents, and fit
# the seeds. The start is wrong on purpose, and we fit a Thomas process as a rival.

# %%
seeds = drawn.pattern
start = ps.LevyCox(ps.bases.Poisson(0.1, 10), Ring(radius=0.7, width=0.3))
g = partial(ps.pair_correlation, r=np.linspace(0.1, 3, 59), bandwidth=0.06)

_, axes = plt.subplots(1, 2, figsize=(11, 4), sharey=True, layout="constrained")
for ax, name, model in zip(axes, ["ring", "Thomas"], [start, ps.Thomas], strict=True):
    fit = ps.fit(model, seeds, r_max=3)
    test = ps.envelope(seeds, g, model=fit, n_sim=199, rng=1)
    test.plot(ax).set_title(f"{name}: p = {test.p_value:.3f}")
    print(name, fit.params.round(3).to_dict())
plt.show()

# %% [markdown]
# The fit recovers all four parameters to within a few per cent. The pair correlation
# has a second peak just short of $r = 2$, from seeds on opposite sides of one ring. The
# Thomas process finds about the right number and size of clusters, but has no such
# peak, and is rejected. A test of a model on the data that it was fitted to is lenient,
# so the rejection says more than the pass does.
#
# ## A model: points that keep their distance
#
# No Cox process is regular, so for cells that cannot overlap we need a new model. In
# Matérn's second hard-core process, Poisson candidates of intensity $\lambda$ arrive in
# random order. One is deleted if any earlier candidate lies within the distance $h$.
#
# Give each candidate an arrival time $t$ between 0 and 1. It survives if a disc of area
# $a = \pi h^2$ holds no earlier one, which has the probability $e^{-\lambda a t}$.
# Averaging over $t$,
#
# $$\rho = s(a), \qquad s(a) = \frac{1 - e^{-\lambda a}}{a}.$$
#
# The same argument for two candidates at a distance $r > h$, whose discs together cover
# the area $U$, gives
#
# $$g(r) = \frac{2\,(s(a) - s(U))}{(U - a)\,\rho^2},$$
#
# and $g = 0$ within $h$. Those two formulas and a sampler are all that a model needs.


# %%
class HardCore(ps.Model):
    """Matérn's second hard-core process, in the plane."""

    rate: float = ps.parameter(unit="density", sets_intensity=True)
    distance: float = ps.parameter(unit="length")

    def _survivors(self, area: float | np.ndarray) -> float | np.ndarray:
        return -np.expm1(-self.rate * area) / area

    def intensity(self, points: np.ndarray | None = None) -> float | np.ndarray:
        """Return one number, or the same for each of `points`."""
        value = self._survivors(np.pi * self.distance**2)
        return value if points is None else np.full(len(points), value)

    def pair_correlation(self, r: np.ndarray) -> np.ndarray:
        """Return g at each distance."""
        r, h, rho = np.asarray(r), self.distance, self.intensity()
        disc, half = np.pi * h**2, np.clip(r / (2 * h), 0.5, 1)
        union = 2 * disc - 2 * h**2 * (np.arccos(half) - half * np.sqrt(1 - half**2))
        pairs = 2 * (rho - self._survivors(union)) / (union - disc)
        return np.where(r > h, pairs / rho**2, 0)

    def sample_points(self, window: ps.Window, rng: np.random.Generator) -> np.ndarray:
        """Draw candidates around the window too, since they delete points in it."""
        box = window.bounding_box.padded(self.distance)
        points = box.sample(rng.poisson(self.rate * box.volume), rng)
        close = KDTree(points).query_pairs(self.distance, output_type="ndarray")
        return np.delete(points, close.max(axis=1), axis=0)


# %% [markdown]
# `sets_intensity=True` tells a fit to solve for `rate` so that the intensity matches
# the data. Points that the sampler leaves outside the window are dropped for us.
#
# ## Check it before you trust it
#
# The formulas and the sampler were written separately, so each is a test of the other.
# The model has inherited `k_function`, as the integral of our $g$. We hold it against
# the mean of the estimates from simulated patterns.

# %%
model, window = HardCore(rate=200, distance=0.05), ps.Box((0, 3), (0, 2))
r = np.array([0.06, 0.08, 0.12])
mean = ps.expected(ps.k_function, model, window, r, n_sim=400, rng=1)
counts = [len(model.simulate(window, rng=seed)) for seed in range(400)]

print(f"count: theory {model.expected_count(window):.1f},", end=" ")
print(f"simulated {np.mean(counts):.1f} ± {np.std(counts) / 20:.1f}")
for row in zip(r, model.k_function(r), mean.values, mean.standard_error, strict=True):
    print("K({}): theory {:.5f}, simulated {:.5f} ± {:.5f}".format(*row))

# %% [markdown]
# Theory and simulation agree to within two standard errors, which are under 1% of the
# values. The window's area is not 1 on purpose: a forgotten factor of area would not
# show in the unit square.
#
# ## Fit and test
#
# The `cells` data are the centres of 42 biological cells. Does a hard core explain how
# evenly they are spaced?

# %%
cells = ps.datasets.load("cells")
fit = ps.fit(HardCore, cells)
test = ps.envelope(cells, ps.l_function, model=fit, n_sim=999, rng=1)
print(fit.model, f"p = {test.p_value:.3f}")
print(f"largest distance at this intensity: {(np.pi * len(cells)) ** -0.5:.3f}")

_, axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
cells.plot(ax=axes[0]).set_title("cells")
fit.simulate(rng=1).plot(ax=axes[1]).set_title("simulated from the fit")
test.plot(axes[2])
plt.show()

# %% [markdown]
# It does not. Between about 0.10 and 0.14 the cells have fewer neighbours than the
# model allows, and near 0.19 they have more. The fit cannot answer by widening the
# core. However many candidates there are, $\rho < 1/(\pi h^2)$, and the fitted distance
# is already close to that limit. The cells are packed more evenly than deleting random
# points can achieve.
#
# ## Exercises
#
# 1. Remove `.padded(self.distance)` from the sampler, and run the check again. Which
#    line shows the mistake, and where in the window are the extra points?
# 2. A kernel works wherever a built-in one does. Use `Ring` in `ps.Hawkes`, and then,
#    with `mass=2`, in a `ps.LogLevyCox` with negative jumps. Plot a pattern of each.
