# %% [markdown]
# # Edge effects, and what K, g, F, G and J each see
#
# A tree at the edge of a plot has neighbours that nobody mapped. How much does that
# matter, and what can be done about it? And once it is dealt with, why are there five
# summary functions, and not one?
#
# ## The neighbours that were not mapped
#
# Ripley's $K(r)$ is the mean number of other points within $r$ of a point, divided by
# the intensity $\rho$, the number of points per unit of area. If points ignore each
# other, a disc holds $\rho \pi r^2$ of them on average, so $K(r) = \pi r^2$.
#
# We scatter points at random in the outline of a real wood, so that we know the answer.

# %%
import matplotlib.pyplot as plt
import numpy as np

import pointstat as ps

wood = ps.datasets.load("urkiola").window
rng = np.random.default_rng(1)
scatter = ps.PointPattern(wood.sample(200, rng), wood, unit="m")
clearance = wood.boundary_distance(scatter.points)

ax = scatter.plot()
for row in (clearance.argmax(), clearance.argmin()):
    ax.add_patch(plt.Circle(scatter.points[row], 25, fill=False, color="#d55e00"))
ax.autoscale()
plt.show()
print(f"{np.mean(clearance < 25):.0%} of the points are within 25 m of the edge")

# %% [markdown]
# Both circles have a radius of 25 m. One lies in the wood, and its count is complete.
# The other has lost a large part of its area, and so of its count. This is no rare
# case: most of the points are that close to the edge.
#
# The estimate of $K$ from $n$ points in a window $W$ gives each pair a weight $e_{ij}$:
#
# $$\hat K(r) = \frac{|W|}{n(n-1)} \sum_{i \ne j} e_{ij}\, \mathbf 1(d_{ij} \le r).$$
#
# - **Isotropic.** Draw the circle about point $i$ through point $j$. If a third of it
#   is in the window, we see one such pair in three, so this one counts three times.
# - **Translation.** Slide the pair about without turning it. Its weight is the area of
#   the window over the area in which it still fits.
# - **Border.** Use no weights, but count only around the points that are at least $r$
#   from the edge.
#
# To compare them, we estimate $K$ in 300 random patterns and divide by $\pi r^2$.

# %%
r = np.linspace(2, 35, 34)
patterns = [ps.PointPattern(wood.sample(200, rng), wood) for _ in range(300)]

_, axes = plt.subplots(1, 4, figsize=(11, 3), sharey=True, layout="constrained")
for ax, name in zip(axes, ["none", "border", "translation", "isotropic"], strict=True):
    curves = [ps.k_function(one, r, correction=name).values for one in patterns]
    ratios = np.array(curves) / (np.pi * r**2)
    ax.fill_between(r, *np.quantile(ratios, [0.05, 0.95], axis=0), color="#cfd8e3")
    ax.plot(r, ratios.mean(axis=0), color="black")
    ax.axhline(1, linestyle="--")
    ax.set(title=name, xlabel="distance r [m]", ylim=(0.6, 1.4))
    at_25 = ratios[:, r == 25]
    print(f"{name:12} at 25 m: mean {at_25.mean():.2f}, spread {at_25.std():.3f}")
axes[0].set_ylabel("estimate / true K")
plt.show()

# %% [markdown]
# The line is the mean, and the band holds 90% of the estimates. Without a correction,
# $K$ is a sixth too low at 25 m, and random points would pass for regular ones. All
# three corrections remove nearly all of that bias, but at different prices. The border
# method throws most of the points away, and at 25 m it scatters nearly three times as
# much as the isotropic one. The two weighted methods keep every pair. Isotropic is the
# default; prefer translation if the pattern has a direction, as planted rows do.
#
# No correction can supply what the window is too small to show. That is why the default
# distances stop at a quarter of its shortest side.
#
# ## Five functions, three patterns
#
# | function | asks | if random | if clustered |
# |---|---|---|---|
# | $K(r)$ | how many neighbours are *within* $r$? | $\pi r^2$ | higher |
# | $g(r)$ | how many are *at* distance $r$? | 1 | higher |
# | $G(r)$ | is the nearest neighbour within $r$? | $1-e^{-\rho\pi r^2}$ | higher |
# | $F(r)$ | is a random *place* within $r$ of a point? | the same | lower |
# | $J(r)$ | how do the two compare: $(1-G)/(1-F)$? | 1 | lower |
#
# The pair correlation $g$ is the slope of $K$ over $2 \pi r$. $K$ itself is easier to
# read as $L = \sqrt{K/\pi}$, which is $r$ for random points, so plots show $L(r) - r$.

# %%
names = ["cells", "japanesepines", "redwood"]
summaries = [ps.l_function, ps.pair_correlation, ps.g_function, ps.f_function]
summaries.append(ps.j_function)

_, axes = plt.subplots(6, 3, figsize=(10, 15), layout="constrained")
for column, name in zip(axes.T, names, strict=True):
    pattern = ps.datasets.load(name)
    pattern.plot(column[0]).set_title(name)
    for ax, summary in zip(column[1:], summaries, strict=True):
        summary(pattern, r_max=0.1 if summary is ps.j_function else 0.2).plot(ax)
plt.show()

# %% [markdown]
# Each panel has its own vertical scale.
#
# **The cells keep apart.** No two are closer than 0.08, so $G$ is 0 up to there, and
# then rises steeply: nearly all have their nearest neighbour between 0.1 and 0.15. $g$
# shows the same ring of neighbours as a peak near 0.15. At that distance $L - r$ is
# still negative, because $K$ adds up everything closer and remembers the empty core.
# Read scales from $g$, and not from $K$. Even spacing leaves few gaps, so $F$ is high,
# and $J$ climbs far above 1.
#
# **The pines look random.** Their curves wander about the dashed lines. With 65 points
# some wandering is to be expected, and it takes an envelope to say how much. $J$ is
# at its wildest where $F$ nears 1, since it divides by what is left.
#
# **The redwoods cluster.** $g$ is about 3 at short distances and has lost most of that
# excess by 0.08, which is roughly the width of a clump. Neighbours are close, so $G$ is
# high; the gaps between clumps are wide, so $F$ is low; and $J$ falls towards 0.
#
# ## A pattern that K cannot see
#
# $K$ and $g$ count pairs and nothing else. Baddeley and Silverman devised a pattern to
# show what that misses. Divide the plane into squares, and put 0, 1 or 10 uniform
# points in each, with chances 1/10, 8/9 and 1/90. The count has mean 1 and variance 1,
# just as a Poisson count has, so the process has exactly the $K$ of random points.
# Much depends on the rare squares of 10, so we deal the counts in just those shares.

# %%
side = 30
counts = rng.permutation(np.repeat([0, 1, 10], [90, 800, 10]))
corners = np.indices((side, side)).reshape(2, -1).T.repeat(counts, axis=0)
odd = ps.PointPattern(corners + rng.random(corners.shape), ps.Box((0, side), (0, side)))

_, axes = plt.subplots(2, 2, figsize=(9, 8), layout="constrained")
odd.plot(axes[0, 0])
r = np.linspace(0, 1, 51)
shown = [ps.l_function, ps.g_function, ps.f_function]
for ax, summary in zip(axes.flat[1:], shown, strict=True):
    test = ps.envelope(odd, summary, r=r, n_sim=199, rng=2)
    test.plot(ax)
    print(test)
plt.show()

# %% [markdown]
# Each band shows what 199 random patterns of as many points allow. The eye sees an even
# carpet with a few knots, but $L$ stays in its band, if only just near 1: the close
# pairs that the knots add are just those that the carpet lacks. $G$ and $F$ are not
# fooled. Most points have no near neighbour, so $G$ is too low, and there are few gaps,
# so $F$ is too high. Both say "regular", and neither says much about the knots.
#
# So no one function describes a pattern. $K$ and $g$ reach far but see only pairs; $F$,
# $G$ and $J$ see more than pairs, but only as far as the nearest point.
#
# ## Exercises
#
# 1. Repeat the comparison of corrections in the strip `ps.Box((0, 1000), (0, 20))`,
#    with distances up to 9 m. Which corrections still work, and what becomes of the
#    border method as $r$ nears half the width?
# 2. Draw the 900 counts independently, with `rng.choice`, and test 20 such patterns
#    with $L$. Why does it now often reject, in either direction, although the true $K$
#    is still $\pi r^2$?
