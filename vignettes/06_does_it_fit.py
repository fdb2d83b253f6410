# %% [markdown]
# # Does it fit?
#
# Any model can be fitted to any pattern, and the fit always returns numbers. **Could
# the model really have made these data?** The way to ask is to simulate the model, and
# see whether the data stand out among the simulations. There are three ways to go wrong
# in doing so: to look at many distances and forget that we did, to forget that the
# model has already seen the data, and to use a summary that is blind to the fault.

# %%
import matplotlib.pyplot as plt
import numpy as np

import pointstat as ps

# %% [markdown]
# ## A pointwise band is not a test
#
# Take 100 uniform points, so that we know the hypothesis of complete randomness to be
# true. At each distance $r$, a *pointwise* band holds the middle 95% of the simulated
# values of $L(r)$. A *global* envelope holds 95% of the simulated curves whole.

# %%
rng = np.random.default_rng(1)
square = ps.Box((0, 1), (0, 1))


def uniform_points() -> ps.PointPattern:
    """Draw 100 independent points in the square."""
    return ps.PointPattern(square.sample(100, rng), square)


pattern, r = uniform_points(), np.linspace(0.005, 0.25, 50)
figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for ax, kind in zip(axes, ("pointwise", "erl"), strict=True):
    band = ps.envelope(pattern, r=r, kind=kind, rng=2)
    band.plot(ax)
    print(f"{kind}: outside at r = {r[band.above | band.below].round(3)}")
plt.show()

# %% [markdown]
# The curve dips below the pointwise band near $r = 0.03$. It is tempting to report that
# the points avoid each other at that distance, but we made them, and they do not. The
# global envelope is wider, and just holds the curve.
#
# One pattern proves nothing, so draw 500 more. `global_envelope` takes plain curves,
# which lets us compare each with the same 999 simulations.

# %%
curves = np.array([ps.l_function(uniform_points(), r).values for _ in range(1499)])
data, simulated = curves[:500], curves[500:]
for kind in ("pointwise", "erl"):
    bands = [ps.global_envelope(curve, simulated, kind) for curve in data]
    leaves = [(band.above | band.below).any() for band in bands]
    print(f"{kind}: {np.mean(leaves):.0%} of random patterns leave the band")

# %% [markdown]
# The pointwise band errs 5% of the time at each distance, and we looked at fifty. Used
# as a test it rejects over a third of these random patterns. The global envelope is
# built to reject 5%, and the 3% seen here is within the noise of 500 trials.
#
# The global envelope ranks whole curves, by their *extreme rank length* (`"erl"`). At
# each $r$, a curve gets its rank from the nearer end: 1 for the highest or the lowest.
# The curve that has the most extreme ranks, at the most distances, comes first. If the
# hypothesis is true, the data are just one more simulation, equally likely to take any
# place in that order. So with $n$ simulations,
#
# $$p = \frac{1 + \#\{\text{simulations at least as extreme as the data}\}}{1 + n}$$
#
# is a true p-value.
#
# ## A fitted model has seen the answers
#
# That argument needs a model chosen before seeing the data. Fit a Thomas process to the
# redwood seedlings, by matching $K$, and test it by $L$, which is $K$ on another scale.

# %%
seedlings = ps.datasets.load("redwood")
thomas = ps.fit(ps.Thomas, seedlings)
# The coordinates are rounded to about 0.02, so shorter distances mean little.
r = np.linspace(0.025, 0.25, 46)
plain = ps.envelope(seedlings, ps.l_function, thomas, r, n_sim=99, rng=1)
staged = ps.envelope(
    seedlings, ps.l_function, thomas, r, n_sim=99, rng=1, two_stage=True
)
print(plain, staged, sep="\n\n")

figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
plain.plot(axes[0])
staged.plot(axes[1])
plt.show()

# %% [markdown]
# The fit was drawn towards this very curve, and the simulations had no such favour. The
# plain test is therefore *conservative*: it hardly ever rejects, even a wrong model.
#
# The two-stage test finds out how large the plain p-value usually is for a true model.
# It treats each of 99 simulations as data, fits the model to it, and tests that fit.
# The final p-value comes from the rank of our plain one among those 99.
#
# Here a comfortable 0.37 becomes 0.03. The band narrows, and the data leave it near
# $r = 0.05$: seedlings have more neighbours at that distance than the model gives them.
# With 62 points, and a curve made jagged by rounding, take that as a doubt about the
# model and not as its refutation.
#
# ## Two models with one g
#
# $K$, $L$ and $g$ see only pairs, and very different models can agree on all pairs.
# Here are two. In both, the logarithm of the intensity at $u$ is a constant plus all
# the noise within a distance $R = 0.1$ of $u$.
#
# - In the first the noise is Gaussian, of variance $v$ per unit of area. This is a log
#   Gaussian Cox process.
# - In the second it is made of jumps of size $-3$, at $\kappa$ random places per unit
#   of area. Each clears a round gap, in which the intensity falls to $e^{-3}$, or 5%.
#
# If $A(r)$ is the area shared by two discs whose centres are $r$ apart,
#
# $$\log g(r) = v\,A(r) \qquad\text{and}\qquad
# \log g(r) = \kappa\,(e^{-3} - 1)^2 A(r),$$
#
# so with $v = \kappa\,(e^{-3} - 1)^2$ no summary of pairs can tell them apart.

# %%
disc = ps.kernels.Uniform(0.1).with_height(1)
noises = {
    "Gaussian": ps.bases.Gaussian(0, 25 * np.expm1(-3) ** 2),
    "gaps": ps.bases.Poisson(25, jump=-3),
}
models = {
    name: ps.LogLevyCox(noise, disc).with_intensity(300)
    for name, noise in noises.items()
}
plot = ps.Box((0, 2), (0, 1.5))
patterns = {name: model.simulate(plot, rng=1) for name, model in models.items()}

figure, axes = plt.subplots(2, 2, figsize=(10, 7.5), layout="constrained")
t = np.linspace(0.005, 0.25, 50)
for ax, name, style in zip(axes[0], models, ("-", "--"), strict=True):
    patterns[name].plot(ax).set_title(name)
    axes[1, 0].plot(t, models[name].pair_correlation(t), style, label=name)
    axes[1, 1].plot(t, models[name].z_function(t), style, label=name)
axes[1, 0].set(xlabel="distance r", ylabel="g(r)")
axes[1, 1].set(xlabel="distance t", ylabel="z(t)")
axes[1, 0].legend(frameon=False)
plt.show()

# %% [markdown]
# The two $g$ lie on top of each other, yet the patterns differ: the first has gentle
# peaks and troughs, and the second has bare holes. Triples of points see that. The
# summary $z(t)$ takes a location and two others within $t$ of it, and averages the
# ratio
#
# $$\frac{\text{density of the triple}}{\rho^3\, g(d_{12})\, g(d_{13})\, g(d_{23})}$$
#
# of how common such triples are to how common their three pairs would make them, with
# $\rho$ the intensity. For every log Gaussian process that ratio is exactly 1. Only
# jumps can move it (Hellmund, Prokešová and Jensen 2008), and these gaps move it down.
#
# Now test the pattern with gaps against the wrong model, the Gaussian one.

# %%
figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
t = np.linspace(0.02, 0.12, 21)
for ax, summary in zip(axes, (ps.l_function, ps.z_function), strict=True):
    test = ps.envelope(patterns["gaps"], summary, models["Gaussian"], t, 99, rng=1)
    test.plot(ax)
plt.show()

# %% [markdown]
# $L$ finds nothing wrong, since the two models give it the same mean. $z$ is below
# the band at nearly every distance. Notice that the simulations average about 0.9 and
# not 1: the estimate of $z$ is biased, because $g$ is estimated too. That is why we
# compare it with simulations, which share the bias, and not with the formula.
#
# With real data there is no twin at hand. `jump_test` fits a log Gaussian model, and
# tests it by $z$, in one call.

# %%
for name, pattern in patterns.items():
    test = ps.jump_test(pattern, n_sim=99, rng=1)
    print(f"{name}: p = {test.p_value:.2f}. {test.notes[0]}")

# %% [markdown]
# It gives the right answer for both.
#
# ## What to take away
#
# - Judge by a global envelope, and choose the summary and the distances before looking.
# - Test a fitted model by a summary that the fit did not use, such as $J$ or $z$, or
#   else in two stages.
# - A model that passes is not thereby true. It has only passed what this summary sees.
#
# ## Exercises
#
# 1. Repeat the count of random patterns that leave the pointwise band, with `r` of two,
#    ten and 250 distances up to 0.25. Why does the share grow more slowly than
#    $1 - 0.95^m$ for $m$ distances?
# 2. Give the jumps the size $+0.7$, with the $\kappa$ that keeps $g$ as it is. On which
#    side of 1 is $z$ now? Does `ps.j_function` tell this model from the Gaussian one
#    more often than `ps.z_function` does, in twenty patterns?
