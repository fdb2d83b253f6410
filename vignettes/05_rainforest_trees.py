# %% [markdown]
# # Rainforest trees: habitat or clustering?
#
# The 3,604 trees of *Beilschmiedia pendula* in a plot of 1000 m by 500 m on Barro
# Colorado Island are far from evenly spread. **Do they prefer high ground, or steep
# ground?** The difficulty is that trees also crowd together for reasons that no map
# shows: seeds fall near their parent. We shall answer the question twice, first
# ignoring that and then allowing for it, and the answers will differ.

# %%
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pointstat as ps

trees = ps.datasets.load("bei")
maps = ps.datasets.covariates("bei")

figure, axes = plt.subplots(3, 1, figsize=(7, 9), layout="constrained")
trees.plot(axes[0])
maps["elev"].plot(axes[1], label="elevation (m)")
maps["grad"].plot(axes[2], label="slope (m per m)")
plt.setp(axes, xlabel="x [m]", ylabel="y [m]")
plt.show()

# %% [markdown]
# The high plateau and the flat ground to the left of it are nearly empty, and many
# trees stand on the slopes around them. But the densest clump, at the top near
# x = 300 m, is on ground that is nothing special.
#
# ## A trend, as if the trees were independent
#
# The intensity $\lambda(u)$ is the expected number of trees per square metre at the
# location $u$. We let its logarithm be linear in the two maps,
#
# $$\log \lambda(u) = \beta_0 + \beta_1\,\mathrm{elev}(u) + \beta_2\,\mathrm{grad}(u),$$
#
# and choose the $\beta$ that maximise the likelihood of a Poisson process,
# $\sum_i \log \lambda(x_i) - \int_W \lambda(u)\,du$. This is a Poisson regression.

# %%
options = {"trend": "elev + grad", "covariates": maps, "r_max": 100}
independent = ps.fit(ps.Poisson, trees, **options)
print(independent.summary())

# %% [markdown]
# Both effects look beyond doubt: elevation is 9 standard errors from 0, and slope 23.
# A slope steeper by 0.1 multiplies the intensity by $e^{0.585} = 1.8$.
#
# Those errors count each tree as a separate piece of evidence. To see whether that is
# fair, look at what the trend leaves over: the smoothed trees less the smoothed trend.

# %%
figure, axes = plt.subplots(2, 1, figsize=(7, 6), layout="constrained")
independent.predict().plot(axes[0], label="fitted trend (trees per m²)")
independent.residuals(bandwidth=20).plot(axes[1], label="residual (trees per m²)")
plt.setp(axes, xlabel="x [m]", ylabel="y [m]")
plt.show()

# %% [markdown]
# In the densest clump the residual is over twice the highest value of the trend, and
# there are other large patches. A test agrees that they are no accident. The
# inhomogeneous $L$ function counts close pairs, each divided by the trend at its two
# points, so that $L(r) = r$ if the trend is the only reason for trees to be near each
# other. `envelope` fits the trend again to each simulation, as we did to the data.

# %%
l_beyond_trend = partial(ps.l_function, intensity=independent)
r = np.linspace(0, 100, 101)
test = ps.envelope(trees, l_beyond_trend, independent, r, n_sim=39, rng=1)
test.plot()
plt.show()

# %% [markdown]
# The data are far above the thin band of the simulations. The p-value, 0.025, is the
# least that 39 simulations can give.
#
# ## The same trend, with clustering
#
# In a Cox process the trend is multiplied by a random field of mean 1, which stands for
# all that we have not measured. In the log Gaussian Cox process,
#
# $$\Lambda(u) = \lambda(u)\, e^{Z(u) - \sigma^2/2}, \qquad
# g(r) = \exp\big(\sigma^2 e^{-r/s}\big),$$
#
# where $Z$ is a Gaussian field of variance $\sigma^2$ whose correlation fades over the
# distance $s$. The Thomas process has round clumps about unseen parents instead.
#
# The fit has two steps. The trend is estimated just as before, which remains valid
# under clustering. Then the other parameters are chosen to bring the model's $K$ close
# to that of the data. (The fit corrects for edges in another way and rescales the
# weights, so its curve of the data is a little lower than the one above.)

# %%
clumps = ps.fit(ps.Thomas, trees, **options)
field = ps.fit(ps.LogGaussianCox, trees, **options)

figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
clumps.plot(axes[0])
field.plot(axes[1])
plt.show()

print(field.summary(field.conf_int(n_sim=99, rng=1)))

# %% [markdown]
# Neither curve is perfect: the data rise faster in the first 10 m, and stay high for
# longer. The log Gaussian one is the closer, so we go on with that model.
#
# The coefficients have not moved, but **their standard errors are ten times as large**.
# Elevation no longer matters ($p = 0.34$), and slope only just does ($p = 0.03$).
#
# The errors come from a formula called the sandwich. With $z(u)$ the column of
# covariates, the covariance of the estimates is $A^{-1}(A + B)A^{-1}$, where
#
# $$A = \int_W z z^\top \lambda\,du, \qquad
# B = \iint_{W \times W} z(u) z(v)^\top \lambda(u) \lambda(v)\,
# \big(g(u - v) - 1\big)\,du\,dv.$$
#
# Without clustering $g = 1$, so $B$ vanishes and leaves the Poisson $A^{-1}$. Trees in
# one clump share their slope, and so say little more about it than one tree would. An
# error ten times as large is what a hundredth as many independent trees would give:
# these 3,604 are worth about 36.

# %%
errors = {
    "estimate": field.coef,
    "Poisson error": independent.coef_se,
    "Thomas error": clumps.coef_se,
    "log Gaussian error": field.coef_se,
}
print(pd.DataFrame(errors).round(4))

# %% [markdown]
# The two cluster models agree within 10%. It matters much more that we allow for
# clustering than how.
#
# ## What ignoring it does
#
# We can check the argument where we know the truth. `field.base` is the fitted model
# without its trend: forests that are as clustered as ours, and **take no notice of the
# ground**. How often does the Poisson analysis find that slope matters to them?

# %%
rng = np.random.default_rng(1)
forests = (field.base.simulate(trees.window, rng) for _ in range(200))
fits = [ps.fit(ps.Poisson, forest, **options) for forest in forests]
slopes = np.array([fit.coef["grad"] for fit in fits])
claimed = np.array([fit.coef_se["grad"] for fit in fits])
print(f"claimed standard error: {claimed.mean():.2f}")
print(f"real spread of the estimates: {slopes.std():.2f}")
print(f"'significant' at 5%: {np.mean(np.abs(slopes) > 1.96 * claimed):.0%}")

figure, ax = plt.subplots(layout="constrained")
ax.hist(slopes, bins=25, color="0.7", label="forests that ignore the ground")
margin = 1.96 * claimed.mean()
ax.axvspan(-margin, margin, alpha=0.4, label="where Poisson expects 95%")
ax.axvline(field.coef["grad"], color="black", label="the real forest")
ax.set(xlabel="estimated coefficient of slope", ylabel="number of forests")
ax.legend(loc="upper center", bbox_to_anchor=(0.5, 1.2), ncols=2, frameon=False)
plt.show()

# %% [markdown]
# A test that should raise a false alarm in 5% of these forests raises one in about
# 80%. The real spread of the estimates is near the sandwich's 2.7, and far from the 0.3
# that the Poisson analysis claims. The real forest lies in the tail of the histogram,
# but not beyond it.
#
# ## Where is the forest denser than the ground explains?
#
# Given the trees, Bayes' rule says what the field $\Lambda$ is likely to have been:
#
# $$p(\Lambda \mid x) \propto p(\Lambda)\, e^{-\int_W \Lambda} \prod_i \Lambda(x_i).$$
#
# The last factor pulls the field up at each tree, the one before pushes it down
# everywhere, and the model $p(\Lambda)$ keeps it coherent. `posterior` draws from this
# distribution with several Markov chains, and checks that they agree: R̂ should be
# near 1.

# %%
given_trees = ps.posterior(field, resolution=100, n_sweeps=2, rng=1)
print(given_trees.summary())

figure, axes = plt.subplots(2, 1, figsize=(8, 7.5), layout="constrained")
given_trees.plot(axes[0])
given_trees.plot(axes[1], kind="exceedance")
plt.show()

# %% [markdown]
# The upper map is the best guess of the local intensity, on a logarithmic scale. The
# lower one is the probability that it exceeds the trend. Dark red patches almost surely
# have more trees than elevation and slope explain, and dark blue ones fewer: these are
# the places to look for a missing covariate, such as soil or an old gap in the canopy.
# The maps take the fitted parameters as known, so they are a little too sure.
#
# **The answer:** there is moderate evidence that the species favours steep ground, and
# none that it favours high ground.
#
# ## Exercises
#
# 1. The species might like a middle elevation. Fit the trend
#    `"grad + elev + I((elev - 145)**2)"` as a Poisson process and as a log Gaussian Cox
#    process. Does the squared term survive the allowance for clustering?
# 2. Fit the Thomas model with `r_max` of 25, 50 and 200 m. How do its `scale` and the
#    standard error of `grad` change? Why does a range that is too short make the
#    errors too small?
