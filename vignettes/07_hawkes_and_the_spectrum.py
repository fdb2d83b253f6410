# %% [markdown]
# # Hawkes processes and the Bartlett spectrum
#
# A bramble sends up new canes near old ones, and those send up more. Can such a chain
# of generations explain a map of canes? The theory is simplest in terms of waves, so we
# also meet the spectrum of a point pattern.
#
# ## Families of any depth
#
# A **Hawkes process** starts with *immigrants*, scattered with intensity $\mu$. Every
# point, immigrant or not, has a Poisson number of children with mean $\nu$, the
# *branching ratio*. Each child is one step from its parent, and steps have the density
# $\varphi$. Generation $n$ has the intensity $\mu\nu^n$, so if $\nu < 1$ every family
# ends, and
#
# $$\rho = \mu\,(1 + \nu + \nu^2 + \dots) = \frac{\mu}{1 - \nu}.$$

# %%
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection

import pointstat as ps
from pointstat import kernels

model = ps.Hawkes(immigrants=0.04, branching_ratio=0.8, kernel=kernels.Gaussian(1))
tree = model.simulate(ps.Box((0, 60), (0, 35)), rng=1, genealogy=True)
parent, generation = tree.marks["parent"].to_numpy(), tree.marks["generation"]
links = np.stack([tree.points[parent >= 0], tree.points[parent[parent >= 0]]], axis=1)

figure, ax = plt.subplots(figsize=(9, 4.6), layout="constrained")
ax.add_collection(LineCollection(links, color="grey", linewidth=0.6, zorder=0))
dots = ax.scatter(*tree.points.T, c=generation, s=14)
ax.set(aspect=1, xlim=(0, 60), ylim=(0, 35), xlabel="x", ylabel="y")
figure.colorbar(dots, label="generation")
plt.show()
sizes = tree.marks["family"].value_counts()
print(f"{len(tree)} points in {len(sizes)} families")
print(f"{(sizes == 1).sum()} have one point here, and the largest has {sizes.max()}")

# %% [markdown]
# Lines join children to their parents. The mean family has $1/(1 - \nu) = 5$ members,
# but few are like the mean: about half are single points, and some run for many
# generations and wander far from their founder.
#
# ## From pairs to waves
#
# Two relatives are joined by a path of $n$ steps, up to their last common ancestor and
# down again. That ancestor can be at any of $n + 1$ places on the path. With symmetric
# steps and $\varphi^{*n}$ for the density of the sum of $n$ of them,
#
# $$g(r) = 1 + \frac{1}{\rho} \sum_{n \ge 1} (n + 1)\, \nu^n \varphi^{*n}(r).$$
#
# A Fourier transform turns those convolutions into powers. **Bartlett's spectrum** is
#
# $$f(k) = \rho + \rho^2 \int (g(x) - 1)\, e^{-i k \cdot x}\, dx,$$
#
# and it measures how strongly the density of points fluctuates at the wavelength
# $2\pi/k$. Poisson points have $f = \rho$ at every $k$, like white noise. Clusters of
# width $s$ raise it where $k$ is below about $1/s$. For the Hawkes process the series
# can be summed:
#
# $$f(k) = \frac{\rho}{|1 - \nu\,\hat\varphi(k)|^2}.$$
#
# We redraw figure 2 of Møller and Torrisi (2005), which has normal steps of variance
# $\sigma^2$. Its dotted curves have immigrants that are themselves clustered, as a
# Thomas process.

# %%
r, k, step = np.linspace(0, 8, 200), np.linspace(0, 3, 200), kernels.Gaussian(1)
_, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
for variance, ratio in [(1, 0.9), (1, 0.5), (4, 0.9), (4, 0.5)]:
    model = ps.Hawkes(1, ratio, kernels.Gaussian(variance**0.5))
    left.plot(r, model.pair_correlation(r) - 1, label=f"σ² = {variance}, ν = {ratio}")
thomas = ps.Thomas(1, 1, 1)
both = ps.Hawkes(thomas, 0.9, step)
left.plot(r, both.pair_correlation(r) - 1, "C0:", label="Thomas immigrants")
left.plot(r, thomas.pair_correlation(r) - 1, "k:", label="the Thomas process alone")
left.set(xlabel="r", ylabel="μ (g(r) − 1)")

for mu, colour in [(10, "C4"), (1, "C0")]:
    plain, clustered = (ps.Hawkes(one, 0.9, step) for one in (mu, ps.Thomas(mu, 1, 1)))
    right.semilogy(k, plain.bartlett_spectrum(k), colour, label=f"μ = {mu}")
    right.semilogy(k, clustered.bartlett_spectrum(k), f"{colour}:")
right.set(xlabel="k", ylabel="f(k)", title="σ² = 1, ν = 0.9")
left.legend()
right.legend()
plt.show()

# %% [markdown]
# A higher branching ratio makes $g$ higher and gives it a longer tail. Longer steps
# make it lower and wider. The spectrum falls from $\rho/(1 - \nu)^2$, here $100\rho$,
# to $\rho$. Clustered immigrants change little, since with $\nu = 0.9$ nearly all the
# clustering comes from descent.
#
# ## The bramble canes
#
# Hutchings (1979) mapped 823 canes in a square of 9 m. The coordinates come in units of
# that side, so we convert them to metres. They were rounded to 9 mm, which put a few
# canes in the same place.

# %%
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    points = 9 * ps.datasets.load("bramblecanes").points
    canes = ps.PointPattern(points, ps.Box((0, 9), (0, 9)), unit="m")
print(caught[0].message)

k = np.geomspace(0.8, 70, 40)
spectrum = ps.bartlett_spectrum(canes, k)
_, (left, right) = plt.subplots(1, 2, figsize=(11, 4.6), layout="constrained")
canes.plot(ax=left)
spectrum.plot(right).set(xscale="log", yscale="log")
plt.show()

# %% [markdown]
# The estimate is the squared size of $\sum_j e^{-i k \cdot x_j}$, suitably scaled and
# tapered at the edges, averaged over directions. It is above the Poisson level
# everywhere. It has a hump below $k = 3$, from patches a metre or two across, and then
# a long slope, from tight bunches of canes. Few waves with small $k$ fit in the plot,
# so the left end is the noisiest.
#
# ## Fitting by the spectrum
#
# At different wave vectors these estimates are nearly independent, which is not true of
# $K$ at different distances. Whittle's method treats them as independent, and maximises
# their likelihood. We try one generation with normal steps (Thomas), then many
# generations with mostly short but sometimes long steps (Cauchy), and then the same
# with clustered immigrants.

# %%
starts = {
    "Thomas": ps.Thomas,
    "Hawkes": ps.Hawkes(4, 0.5, kernels.Cauchy(0.02)),
    "Hawkes in patches": ps.Hawkes(ps.Thomas(0.5, 8, 0.4), 0.5, kernels.Cauchy(0.02)),
}
fits = {}
ax = spectrum.plot()
for (name, start), colour in zip(starts.items(), ["C1", "C2", "C4"], strict=True):
    fit = fits[name] = ps.fit(start, canes, method="whittle", k_max=70)
    ax.loglog(k, fit.model.bartlett_spectrum(k), colour, label=name)
    summary = partial(ps.bartlett_spectrum, r=k[::2])
    test = ps.envelope(canes, summary, model=fit, n_sim=199, rng=1)
    print(f"{name}: p = {test.p_value:.3f}\n  {fit.params.round(3).to_dict()}")
ax.legend()
plt.show()

# %% [markdown]
# The Thomas process has clusters of one width, so its spectrum has one shoulder. It
# cannot follow the long slope, and is rejected. The Hawkes process follows the slope
# with no more parameters: about 57% of the canes are children, typically a few
# centimetres from their parents. It misses the hump, but the estimate is so noisy there
# that the test does not reject it. Clustered immigrants supply the hump, and hardly
# change the branching ratio.
#
# ## A test that the fit has not seen
#
# Passing a test on the spectrum is weak praise for a model fitted to the spectrum. The
# distance from each cane to its nearest neighbour is other evidence.

# %%
nearest = partial(ps.g_function, r_max=0.2)
test = ps.envelope(canes, nearest, model=fits["Hawkes in patches"], n_sim=199, rng=1)
test.plot()
plt.show()

# %% [markdown]
# The model fails. The steps in the data below about 3 cm come from the rounding, which
# the model lacks. But from about 7 cm on the data lie above the envelope, and rounding
# cannot explain that: fewer canes stand alone than in the model, where many immigrants
# have no child nearby.
#
# The spectrum holds the same information as $g$, which is about pairs only. So the
# branching ratio describes how the pairs are spread. It is no proof that 55% of the
# canes grew from other canes.
#
# ## Exercises
#
# 1. Fit `ps.Hawkes`, whose steps are normal, to the canes with `k_max=20` and with
#    `k_max=70`. Why do the branching ratio and the scale change so much?
# 2. Some parents are more fertile than others. Compare `k_function` for
#    `ps.Hawkes(0.05, 0.5, kernels.Gaussian(1))` with and without
#    `productivity=scipy.stats.gamma(0.5)`. The intensity is the same. Which relatives
#    have become more common?
