# %% [markdown]
# # Forest fires in space and time
#
# Between 1998 and 2007, 8,488 forest fires were recorded in Castilla-La Mancha, in
# Spain, each with its place, day and cause. Some districts burn more than others, and
# summers more than winters. Is that all, or does a fire make another more likely nearby
# and soon after? If it does, is that contagion, or a common cause?
#
# ## Look first

# %%
from functools import partial

import matplotlib.pyplot as plt
import numpy as np

import pointstat as ps

fires = ps.datasets.load("clmfires", times=True)
print(fires)
print("times are rounded to", fires.time_step, fires.time_unit)
fires.plot_counts()
plt.show()

# %%
fires.plot_panels([f"{year}-01-01" for year in range(2002, 2009)])
plt.show()

# %% [markdown]
# The counts peak every summer. The maps hold a surprise: in the early years the fires
# stand in rows, 10 km apart. Fires do not do that, but records do, when each fire is
# given the centre of its district. The rows fade from 2004 and are hard to find in the
# last year. Over the whole period, any method would report the grid as clustering, and
# the change of practice as a link between place and time. So for short distances we use
# 2007 alone.
#
# ## Pairs in space and time
#
# The space-time $K(r, u)$ is the mean number of other events within a distance $r$ and
# a lag $u$ of an event, before or after it, divided by the intensity. For events that
# are completely random it is the volume of that cylinder, $2 \pi r^2 u$. Our times are
# whole days, so we take lags of 0.5, 1.5, … days: the first means "on the same day".

# %%
recent = fires.during("2007-01-01")
grid = {"r": np.arange(1.0, 21), "lags": np.arange(21) + 0.5}
k = ps.space_time_k(recent, **grid)
k.plot()
plt.show()
print(
    f"{len(recent)} fires; K / Poisson is at least {(k.values / k.poisson).min():.1f}"
)

# %% [markdown]
# There are too many pairs at every distance and lag. That tells us little, since hot
# spots and seasons alone would do it.
#
# ## Is where independent of when?
#
# Shuffle the dates among the fires. The map stays as it was, and so do the counts over
# time; only the link between them is broken. If there was no link, the data are one
# more shuffle, and their $K$ should not stand out among the others.

# %%
test = ps.interaction_test(recent, **grid, rng=1)
test.plot()
plt.show()
excess = test.observed / test.central
print(test)
print(f"within 5 km on the same day: {excess[4, 0]:.1f} times as many pairs")
print(f"within 20 km and 20 days:    {excess[-1, -1]:.1f} times")

# %% [markdown]
# None of the 999 shuffles is as extreme as the data. The triangles mark where the data
# leave the global envelope: at short distances, and at short lags. The excess is
# greatest within a few kilometres and a few days. At 20 km and 20 days it is gone:
# there, hot spots and seasons explain everything.
#
# ## Contagion? A self-exciting model
#
# In a Hawkes process, events arise at a background rate $\mu$, and each then triggers
# $\nu$ more on average, at a random step with density $k$ and a delay with density $h$:
#
# $$\lambda(x, t) = \mu(x, t) + \nu \sum_{t_j < t} k(x - x_j)\, h(t - t_j).$$
#
# For the shape of $\mu$ we smooth the fires over 15 km in space and, separately, over
# 15 days in time. The rest is found by maximum likelihood.

# %%
smooth = ps.space_time_intensity(recent, bandwidth=15, time_bandwidth=15)
start = ps.SpaceTimeHawkes(smooth, 0.3, ps.kernels.Gaussian(3), delay=5)
hawkes = ps.fit(start, recent, method="likelihood")
print(hawkes.summary())
triggered = 1 - hawkes.model.background_probability(recent)
print(f"{(triggered > 0.5).sum()} fires are more likely triggered than not")

# %% [markdown]
# The fit converged, and its branching ratio is about two standard errors above 0. But
# read the other two numbers in their units. The steps are about 0.1 km long, and the
# delay is some 250 days, give or take 150. No fire smoulders for eight months. The
# model has found that fires are recorded at the *same spots* all year, which a
# background smoothed over 15 km cannot express, and has called that triggering.
#
# Does it at least explain the excess that we set out to explain? We simulate from it.
# The simulated times are rounded to days, as the data's are.

# %%
check = ps.envelope(recent, partial(ps.space_time_k, **grid), hawkes, n_sim=99, rng=2)
check.plot()
plt.show()
print(f"p = {check.p_value}")

# %% [markdown]
# It does not: the data have more pairs than the model nearly everywhere, and over eight
# times as many within a few kilometres and a day or two. Part of this no Hawkes fit
# could mend. Dates do not say which of two fires on one day came first, so the rule is
# that tied events do not trigger each other, and the same day is where the excess is
# greatest.
#
# ## A common cause: storms
#
# Fires that lightning starts do not cause each other; they share a storm. Storms are
# much wider than the 10 km grid, so we can use all ten years. The pair correlation
# $g(r, u)$ counts pairs *at* a distance and lag, where $K$ counts those within them.
# Weighting each pair by the smoothed intensity takes out hot spots and seasons.

# %%
lightning = fires.split("cause")["lightning"]
usual = ps.space_time_intensity(lightning, bandwidth=30, time_bandwidth=60)
g = ps.space_time_pair_correlation(
    lightning,
    r=np.arange(20.0, 121, 10),
    lags=np.arange(11.0),
    bandwidth=10,
    lag_bandwidth=1,
    intensity=usual,
)
g.plot()
plt.show()
print("g at 20 km, by lag in days:", g.values[0, :5].round(1))
print("g on the same day, at 20, 70 and 120 km:", g.values[::5, 0].round(1))

# %% [markdown]
# One row stands out. On the same day, pairs 20 km apart are over 50 times as common as
# hot spots and seasons explain, and the excess is still large at 120 km. A day later
# nearly all of it has gone. That is the mark of weather, and not of spreading flames.
#
# An ambit Cox process describes such a hidden cause. Its random intensity adds up the
# jumps of a random measure $L$ over the *ambit set* $A_t(x)$, the part of the past that
# can affect the place $x$ at time $t$:
#
# $$\Lambda(x, t) = \int_{A_t(x)} L(dy, ds).$$
#
# With a Poisson basis and a cylinder, each jump is a storm that raises the rate of
# fires in a disc of some `radius`, for a time `depth`. Two fires are correlated only if
# one storm can cover both. The model has no seasons, so we fit it to the ten summers,
# as replicates.

# %%
summers = [
    lightning.during(f"{year}-06-01", f"{year}-10-01") for year in range(1998, 2008)
]
for method in ("contrast", "composite"):
    storms = ps.fit(ps.AmbitCox, summers, method, r_max=80, lag_max=10).params
    size = storms["jump"] * np.pi * storms["radius"] ** 2 * storms["depth"]
    print(
        f"{method:10} radius {storms['radius']:.0f} km, depth {storms['depth']:.1f} "
        f"days, {size:.0f} fires a storm"
    )

# %% [markdown]
# The two methods roughly agree on the size of a storm: a radius of 40 to 45 km, and two
# or three days. They differ fivefold on the number of fires in one. For data from the
# model they would agree, so this too is a finding. The contrast matches the height of
# $K$, and so credits storms with the pairs that come from stormy districts and bad
# years. The composite likelihood uses only the shape of $g$. And the plot above, where
# the intensity was allowed to vary, shows an excess that is both briefer and wider than
# these cylinders. Take them as an order of magnitude.
#
# So place and time are linked, most strongly within a day. For lightning, that points
# to a shared cause, many tens of kilometres wide. Nothing here shows that one fire
# starts another, although a model of contagion was easy to fit.
#
# ## Exercises
#
# 1. Run `interaction_test` on each cause in `recent.split("cause")` that has more than
#    50 fires. Which has the greatest excess on the same day? What, other than
#    contagion, could link intentional fires?
# 2. Simulate `ps.SpaceTimeHawkes(2e-5, 0.5, ps.kernels.Gaussian(3), delay=10)` with
#    `.simulate_like(recent)`, and fit it by likelihood. Are the parameters recovered?
#    Repeat with `delay=0.5`, and explain the warning.
