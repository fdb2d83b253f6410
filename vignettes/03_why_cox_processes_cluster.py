# %% [markdown]
# # Why Cox processes cluster
#
# Seedlings stand in groups even where no seedling affects another: it is enough that
# some ground is better than the rest. How much clustering does uneven ground cause,
# and can it be predicted from the ground alone?
#
# ## Points that ignore each other
#
# In a **Poisson process** with intensity $\rho(u)$, a small patch of area $du$ at $u$
# holds a point with probability $\rho(u)\,du$, whatever happens elsewhere. Here are
# two, each with 150 points on average, as in figure 1 of Møller (2005).

# %%
import matplotlib.pyplot as plt
import numpy as np

import pointstat as ps

plot = ps.Box((0, 1), (0, 0.7))
even = ps.Poisson(150 / plot.area)
falling = ps.Poisson(lambda points: np.exp(-10.6 * points[:, 1]))
peak = 150 / falling.expected_count(plot)
sloping = ps.Poisson(lambda points: peak * np.exp(-10.6 * points[:, 1]))

_, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
even.simulate(plot, rng=1).plot(ax=axes[0]).set_title("constant intensity")
sloping.simulate(plot, rng=1).plot(ax=axes[1]).set_title("intensity falling with y")
plt.show()

# %% [markdown]
# The left pattern has gaps and close pairs, by chance alone. On the right the points
# crowd together along the bottom, although they are just as independent. We would not
# call that clustering, because we know the slope and can allow for it.
#
# ## Ground that nobody has mapped
#
# Now suppose that we do not know the intensity, and treat it as a random field
# $\Lambda(u)$. A **Cox process** is made in two steps: draw the field, then draw
# Poisson points under it. Given the field, the chance of a point at $u$ and another at
# $v$ is proportional to $\Lambda(u)\Lambda(v)$. Averaging over fields gives the
# intensity and the pair correlation:
#
# $$\rho = E\,\Lambda(u), \qquad
# g(u, v) = \frac{E\,\Lambda(u)\Lambda(v)}{\rho^2}
# = 1 + \frac{\operatorname{Cov}(\Lambda(u), \Lambda(v))}{\rho^2}.$$
#
# That is the whole reason. A point at $u$ is evidence of good ground at $u$, the ground
# nearby is probably alike, and so a second point is more likely there. The points do
# not attract each other. They inform us about each other.
#
# An intensity cannot be negative, and a Gaussian field $Z$ with covariance $C(r)$ can.
# Three models mend that in three ways:
#
# | model | $\Lambda$ | $\rho$ | $g(r)$ |
# |---|---|---|---|
# | log Gaussian | $e^{m + Z}$ | $e^{m + C(0)/2}$ | $e^{C(r)}$ |
# | chi-square | $\mu + Z^2$ | $\mu + C(0)$ | $1 + 2C(r)^2/\rho^2$ |
# | permanental | $\sum Z_i^2/2$ | $\alpha C(0)$ | $1+\alpha C(r)^2/\rho^2$ |
#
# The sum is over $2\alpha$ independent fields.
# The first row follows from $E\,e^X = e^{EX + \operatorname{Var}X/2}$ for a normal $X$,
# applied to $X = Z(u) + Z(v)$. The other two follow from
# $\operatorname{Cov}(Z(u)^2, Z(v)^2) = 2C(r)^2$. We give all three the intensity 300
# and $g(0) = 2$. `realise` returns the field along with the points.

# %%
smooth = ps.covariances.Gaussian
rho, variance = 300, 300 / np.sqrt(2)
models = {
    "log Gaussian": ps.LogGaussianCox(0, smooth(np.log(2), 0.11)).with_intensity(rho),
    "chi-square": ps.ChiSquareCox(rho - variance, smooth(variance, 0.14)),
    "permanental": ps.PermanentalCox(1, smooth(rho, 0.14)),
}

square = ps.Box((0, 1), (0, 1))
_, axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
for ax, (name, model) in zip(axes, models.items(), strict=True):
    model.realise(square, rng=3).plot(ax).set_title(name, pad=28)
plt.show()

# %% [markdown]
# The points gather where the field is high, and each panel has its own colour scale.
# In real data we would see the points only.
#
# ## Checking the formula
#
# There are three routes to $g$: the formula in the table, the products
# $\Lambda(u)\Lambda(v)$ in simulated fields, and the pairs in simulated patterns. The
# second never looks at a point, and the third never looks at a field.

# %%
window = ps.Box((0, 4), (0, 3))
r, steps = np.linspace(0, 0.3, 121), np.arange(16)
rng, values = np.random.default_rng(1), {}

_, axes = plt.subplots(1, 3, figsize=(12, 3.5), sharey=True, layout="constrained")
for ax, (name, model) in zip(axes, models.items(), strict=True):
    drawn = [model.realise(window, rng, resolution=200) for _ in range(100)]
    fields = values[name] = np.array([one.field.values for one in drawn]) / rho
    products = [np.mean(fields[:, step:] * fields[:, : 200 - step]) for step in steps]
    pairs = ps.pool([ps.pair_correlation(one.pattern, r) for one in drawn])
    ax.plot(r, model.pair_correlation(r), color="black", label="formula")
    ax.plot(steps * 0.02, products, "o", label="from the fields")
    ax.plot(r, pairs.values, label="from the points")
    ax.set(title=name, xlabel="r")
axes[0].set_ylabel("g(r)")
axes[0].legend()
plt.show()

# %% [markdown]
# The three agree, apart from the noise of 100 replicates. The height of $g$ above 1 is
# the field's variance over its squared mean, and the width of $g$ is the size of its
# patches.
#
# ## Counts vary more than Poisson counts do
#
# A Poisson count has a variance equal to its mean. A Cox count has a second source of
# variation, the field:
#
# $$\operatorname{Var} N(A) = E\,N(A) + \operatorname{Var} \int_A \Lambda(u)\,du.$$

# %%
for side in (0.02, 0.1, 0.5, 2):
    quadrat, model = ps.Box((0, side), (0, side)), models["log Gaussian"]
    ratio = model.count_variance(quadrat) / model.expected_count(quadrat)
    print(f"quadrat of side {side:4}: variance / mean = {ratio:.1f}")

# %% [markdown]
# The ratio is near 1 in a quadrat that seldom holds two points, and levels off once
# the quadrat is much wider than a patch. So a variance-to-mean ratio says little
# without the size of the quadrat. It is never below 1, since a variance is never
# negative: **no Cox process is regular**. Points that compete need another kind of
# model.
#
# ## What g does not see
#
# The chi-square and permanental models above have exactly the same $g$, and the log
# Gaussian one nearly so. But $g$ uses only the mean and covariance of the field, and
# the fields differ in other ways. Triples of points see the field's third moment.
# The summary $z$ compares the number of close triples with what the three pairs in each
# would predict, $\rho^3 g_{12}\, g_{13}\, g_{23}$.

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
edges = np.linspace(0, 4, 81)
for name, model in models.items():
    shares = np.histogram(values[name], edges)[0] / values[name].size
    left.stairs(shares / np.diff(edges), edges, label=name, linewidth=1.5)
    right.plot(r, model.z_function(r))
left.set(xlabel="field / mean intensity", ylabel="probability density")
right.set(xlabel="t", ylabel="z(t)")
left.legend()
plt.show()

# %% [markdown]
# The permanental field is often close to 0, which leaves bare ground. The chi-square
# field never falls below its offset, 29% of the mean, and is often just above it. The
# log Gaussian field is seldom very low, and makes up its variance with rare high peaks.
#
# For a log Gaussian process the pairs predict the triples exactly, so $z = 1$. The
# squared fields have fewer extreme peaks, and so at short range fewer triples than
# predicted. Their curves differ although their $g$ is the same. A good fit to $g$ or
# $K$ therefore does not identify the model, still less the mechanism.
#
# ## Exercises
#
# 1. Show from the table that a chi-square process has $g(0) \le 3$. Estimate $g$ for
#    `ps.datasets.load("bei")`. Which of the three models could reach its height?
# 2. `ps.MixedPoisson(scipy.stats.gamma(1, scale=300))` has a field that is random but
#    flat. Work out its $g$, and compare with `pair_correlation`. Then estimate $g$ from
#    one simulated pattern, and explain why you get 1.
