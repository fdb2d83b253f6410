# %% [markdown]
# # One construction, many models
#
# Equal clusters, clusters of very different sizes, clusters in noise, bare circles in a
# meadow: must each have a model of its own? Hellmund, Prokešová and Jensen (2008) build
# them all from two parts. We follow them, and redraw their figures and those of Møller
# (2005) from the published parameters, with our own random numbers.
#
# ## A basis times a kernel
#
# Scatter centres $c_j$ at random, and give each a weight $x_j$, called a *jump*. That
# is a **Lévy basis** $L$: a random amount of mass in each region, independent between
# regions that do not overlap. Spread each jump out with a **kernel** $k$, and draw
# Poisson points under the sum:
#
# $$\Lambda(u) = \int k(u - c)\, L(dc) = \sum_j x_j\, k(u - c_j).$$
#
# If $k$ is a probability density, centre $j$ gets a Poisson number of points with mean
# $x_j$. The basis says how many clusters there are and how large; the kernel gives
# their shape. Equal jumps and a normal kernel make the Thomas process. Møller's figure
# 3 states 10 centres per unit of area, 10 points a centre, and a variance of 0.1.

# %%
import matplotlib.pyplot as plt
import numpy as np

import pointstat as ps
from pointstat import bases, kernels


def panels(count: int, width: float, height: float) -> np.ndarray:
    """Return a row of axes in a new figure."""
    return plt.subplots(1, count, figsize=(width, height), layout="constrained")[1]


square = ps.Box((0, 1), (0, 1))
for ax, variance in zip(panels(2, 10, 4.4), (0.1, 0.001), strict=True):
    model = ps.LevyCox(bases.Poisson(10, jump=10), kernels.Gaussian(variance**0.5))
    model.realise(square, rng=2).plot(ax).set_title(f"variance {variance}", pad=28)
plt.show()

# %% [markdown]
# With that variance (left) a cluster is about as wide as the window. The clusters merge
# into one gentle swell, to which centres outside the window add much. With a hundredth
# of it (right) each can be seen. `ps.Thomas(10, 10, scale)` is short for these models.
#
# ## Changing the basis
#
# A basis is described by its *Lévy measure* $V(dx)$, the number of jumps of each size
# per unit of area. Its mean and variance per unit of area are
# $\kappa_1 = \int x\,V(dx)$ and $\kappa_2 = \int x^2\,V(dx)$, and for a kernel of
# mass 1,
#
# $$\rho = \kappa_1, \qquad g(r) = 1 + \frac{\kappa_2}{\kappa_1^2}\,(k * k)(r),$$
#
# where $k * k$ is the density of the step between two points of one cluster. Figure 1
# of Hellmund and others keeps the kernel and the intensity, and changes the basis.

# %%
tall = ps.Box((0, 100), (0, 200))
three = {
    "Poisson": bases.Poisson(0.003, jump=2),
    "gamma": bases.Gamma(0.003, theta=0.5),
    "inverse Gaussian": bases.InverseGaussian(0.003 / np.sqrt(2), theta=0.125),
}
for ax, (name, basis) in zip(panels(3, 10, 6), three.items(), strict=True):
    model = ps.LevyCox(basis, kernels.Gaussian(4, mass=10))
    model.simulate(tall, rng=1).plot(ax=ax).set_title(name)
    print(
        f"{name:17} intensity {model.intensity():.2f}, "
        f"g(0) {model.pair_correlation(0):.2f}, F(5) {model.f_function(5):.2f}"
    )
plt.show()

# %% [markdown]
# On the left all clusters have about 20 points. The other two mix a few large clusters
# with many small ones and single points. The Poisson and gamma models have **the same
# $g$**, since they have the same $\kappa_2/\kappa_1^2$, so no fit to $g$ or $K$ can
# tell them apart. The empty-space function $F$ can, and so can the eye.
#
# The gamma basis has $V(dx) = \text{rate} \cdot x^{-1} e^{-\theta x}\,dx$, whose
# integral is infinite: every region holds infinitely many jumps, nearly all too small
# to leave a point. `simulate` is still exact, because it draws only the clusters that
# have a point. Møller's figure 4 shows two such processes of intensity 150, beside
# their jumps above 0.02.

# %%
_, axes = plt.subplots(2, 2, figsize=(8, 8), layout="constrained")
for (left, right), theta in zip(axes, (0.1, 0.05), strict=True):
    basis = bases.Gamma(150 * theta, theta)
    drawn = ps.LevyCox(basis, kernels.Gaussian(0.001**0.5)).realise(square, rng=4)
    drawn.pattern.plot(ax=left).set_title(f"rate {basis.rate:g}, θ = {theta}")
    shown = (drawn.weights > 0.02) & square.contains(drawn.centres)
    right.scatter(*drawn.centres[shown].T, s=20 * drawn.weights[shown], alpha=0.5)
    right.set(xlim=(0, 1), ylim=(0, 1), aspect=1, xlabel="x", ylabel="y")
    right.set_title(f"{shown.sum()} jumps, area ∝ size")
plt.show()

# %% [markdown]
# A few jumps account for most of the points. Halving both parameters (lower row) gives
# half as many jumps, each twice as large on average.
#
# ## Adding noise
#
# Bases can be added. A `Drift` is mass spread evenly, which gives points that belong to
# no cluster. This is figure 2 of Hellmund and others.

# %%
noisy = ps.LevyCox(bases.Poisson(0.0025, 25) + bases.Drift(0.01), kernels.Gaussian(2))
noisy.simulate(ps.Box((0, 200), (0, 100)), rng=1).plot(ax=panels(1, 8, 4.2))
plt.show()
clusters = ps.Thomas(0.0025, 25, 2)
for name, model in {"without noise": clusters, "with noise": noisy}.items():
    print(f"{name}: g(0) = {model.pair_correlation(0):.2f}")

# %% [markdown]
# Noise raises $\kappa_1$ but not $\kappa_2$, so it dilutes $g$. The same model can be
# written `clusters + ps.Poisson(0.01)`.
#
# ## Holes
#
# A sum of kernels can only add. To let a centre take away, put the sum in an exponent:
#
# $$\Lambda(u) = \exp\Big(m + \sum_j x_j\, k(u - c_j)\Big).$$
#
# Each jump now *multiplies* the field by $e^{x_j k}$, and may be negative. In figure 3
# of Hellmund and others a third of the jumps are $+1$ and the rest $-1$, under a flat
# disc or a dome of radius 10 and height 1. We set $m$ for an intensity of 0.2.

# %%
signs = bases.CompoundPoisson(0.003, {1: 1 / 3, -1: 2 / 3})
shapes = {"disc": kernels.Uniform(10), "dome": kernels.Cubic(10)}
for ax, (name, shape) in zip(panels(2, 10, 7.5), shapes.items(), strict=True):
    model = ps.LogLevyCox(signs, shape.with_height(1)).with_intensity(0.2)
    model.realise(tall, rng=1).plot(ax, log=True).set_title(name, pad=28)
plt.show()

# %% [markdown]
# The colour scale is logarithmic. One negative jump thins the points to $1/e$, or 37%;
# where several overlap, the ground is almost bare. Positive jumps make dense patches.
# The disc leaves sharp rims and the dome soft ones. For holes with no point at all,
# multiply any Cox model by `ps.BooleanHoles(rate, radius)`. With a `bases.Gaussian` in
# place of the jumps, this construction gives the log Gaussian Cox process.
#
# ## Four ways to vary with location
#
# Suppose that a covariate $f$ matters. It might change the number of clusters, their
# size, the survival of each point, or the scale of everything. Figure 4 of Hellmund
# and others uses $f = y/100$, and we add the thinning that it leaves out. Scaling by an
# $f$ that reaches 0 would need infinitely many centres, so there we hold $f$ above 0.4.

# %%
thomas = ps.Thomas(parent_intensity=1 / 200, cluster_size=18, scale=2)
least = {"parents": 0, "cluster_size": 0, "thinning": 0, "scaling": 0.4}
places = [(50, 50), (50, 150)]

print("               intensity        g at distance 0")
print("kind           y = 50  y = 150  y = 50  y = 150")
for ax, kind in zip(panels(4, 12, 5.6), least, strict=True):
    model = ps.Inhomogeneous(
        thomas, lambda u, low=least[kind]: np.maximum(u[:, 1] / 100, low), kind
    )
    model.simulate(tall, rng=1).plot(ax=ax).set_title(kind)
    row = [*model.intensity(places), *model.pair_correlation_between(places, places)]
    print(f"{kind:13}", *(f"{value:7.3f}" for value in row))
plt.show()

# %% [markdown]
# The first three have the same intensity, which rises with $y$, but not the same
# clustering. With `"parents"` the clusters at the bottom are few and full, so $g$ is
# high there. With `"cluster_size"` and `"thinning"` they are as many as at the top but
# nearly empty. These two look alike, since $f$ hardly changes across a cluster. With
# `"scaling"` the bottom is a reduced copy of the top, so the intensity *falls* with
# $y$.
#
# Only thinning leaves $g$ exactly a function of distance. That is what an
# inhomogeneous $K$ and `ps.fit(..., trend=)` assume, and the first panel shows how the
# assumption can fail.
#
# ## Exercises
#
# 1. `bases.GeneralisedGamma(rate, alpha, theta)` has the $g$ of a Thomas process with
#    $\text{rate} \cdot \theta^\alpha/(1 - \alpha)$ parents per unit of area. Build
#    models with $\alpha = -1$, 0 and 0.9 that share their intensity and $g$. Plot a
#    pattern and `j_function` for each. What does $\alpha$ change?
# 2. Give `LogLevyCox` only jumps of $-3$, and then only jumps of $+1$. Is $g$ above 1
#    in both? Which of `pair_correlation` and `z_function` tells holes from patches?
