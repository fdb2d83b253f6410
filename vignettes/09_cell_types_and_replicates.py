# %% [markdown]
# # Cell types and replicates
#
# A microscope gives cells of several types, and an experiment gives many slides. We ask
# three questions. Do two types of cell take notice of each other? Do two groups of
# patients differ? And can one slide tell us which group it came from?
#
# ## Two types in a retina
#
# These amacrine cells, from a rabbit's retina, respond either to light going on or to
# its going off. Did they grow as two separate layers, or as one population whose cells
# took a type later?

# %%
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import pointstat as ps

retina = ps.datasets.load("amacrine")
retina.plot()
plt.show()

# %% [markdown]
# The cross-type function $K_{ab}(r)$ is the mean number of cells of type $b$ within $r$
# of a cell of type $a$, divided by the intensity of $b$. Its $g_{ab}(r)$ counts those
# at distance $r$, and is 1 if the two types ignore each other. `all_type_pairs`
# estimates every pair of types in one pass.

# %%
ps.all_type_pairs(retina, function="g", r_max=0.2).plot()
plt.show()

# %% [markdown]
# On the diagonal, $g$ is near 0 at short distances: each cell keeps its own kind away.
# Off the diagonal it stays near 1, except at the very shortest distances, where two
# cell bodies would overlap.
#
# ## Two meanings of "no relation"
#
# Our two stories are different null hypotheses, and each has its own simulation.
#
# - **Independence**: two layers. Slide one type over the other, wrapping round the
#   edges. Each keeps its own spacing, and $K_{ab}(r) = \pi r^2$.
# - **Random labelling**: one population. Keep every cell in place and shuffle the
#   types. Then $K_{ab}$ is the $K$ of all the cells together, whatever that is.
#
# Sliding joins opposite edges of the window, so we let the estimator join them too.

# %%
cross = partial(ps.l_function, between=("on", "off"), r_max=0.2, correction="periodic")
nulls = {"independence": ps.RandomShift(), "random labelling": ps.RandomLabelling()}

_, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for ax, (name, null) in zip(axes, nulls.items(), strict=True):
    test = ps.envelope(retina, cross, null, rng=1)
    test.plot(ax).set_title(f"{name}: p = {test.p_value:.3g}")
axes[0].set_ylim(top=0.012)
plt.show()

# %% [markdown]
# The black curve is the same in both panels, and only the band differs. The data are
# consistent with independence, and far from random labelling: after a shuffle, unlike
# cells would keep apart as the whole population does, and they do not. That favours two
# layers. Choose the null hypothesis from the science, before looking: the same curve
# passes one test and fails the other. Choose the estimator beforehand too. With the
# default edge correction, a slight excess near 0.2 gives independence a p-value of
# about 0.02, while random labelling fails by a wide margin with either.
#
# ## Many slides
#
# A test on one slide is about that slide. A claim about a disease needs replicates, and
# the replicate is the patient, not the cell. We simulate a study, so that we know the
# truth. Tumour cells grow in nests. In one group of patients, about 30% of the immune
# cells sit near a tumour cell; in the other, about 5%. The share varies between
# patients, and the slides differ in size and in density.

# %%
rng = np.random.default_rng(2)


def slide(typical_share: float) -> ps.PointPattern:
    """Draw one patient's slide."""
    window = ps.Box((0, rng.uniform(500, 900)), (0, rng.uniform(500, 700)))
    tumour = ps.Thomas(4e-5, rng.uniform(15, 30), 20).simulate(window, rng).points
    immune = window.sample(rng.poisson(rng.uniform(2e-4, 5e-4) * window.area), rng)
    share = rng.beta(20 * typical_share, 20 * (1 - typical_share))
    drawn = rng.random(len(immune)) < share
    immune[drawn] = rng.normal(rng.choice(tumour, drawn.sum()), 10)
    immune = immune[window.contains(immune)]
    types = ["tumour"] * len(tumour) + ["immune"] * len(immune)
    return ps.PointPattern(np.vstack([tumour, immune]), window, {"type": types}, "µm")


groups = {
    "infiltrated": [slide(0.3) for _ in range(20)],
    "ignored": [slide(0.05) for _ in range(20)],
}
_, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
for ax, (name, slides) in zip(axes, groups.items(), strict=True):
    slides[0].plot(ax).set_title(name)
plt.show()

# %% [markdown]
# The difference is hard to judge by eye. `pool` averages the slides' estimates, giving
# more weight to those with more pairs, and takes its standard error from the scatter
# between slides. So it includes the variation between patients, which no single slide
# can show.

# %%
around = partial(ps.pair_correlation, between=("immune", "tumour"), bandwidth=8)
r = np.linspace(5, 120, 24)
for name, slides in groups.items():
    mean = ps.pool([around(one, r) for one in slides])
    value, error = mean.values[1], mean.standard_error[1]
    print(f"{name:12} g at {r[1]:.0f} µm: {value:.2f} ± {error:.2f}")

# %% [markdown]
# To test the difference at all distances at once, `group_test` moves whole slides
# between the groups at random, and asks how often the pooled curves are then as far
# apart, in standard errors, as the real ones.

# %%
difference = ps.group_test(groups, around, r, rng=3)
difference.plot()
plt.show()
print(difference)

# %% [markdown]
# No regrouping separates the curves as well as the true one. Around an immune cell of
# an infiltrated slide, tumour cells are over twice as dense as on the slide as a whole,
# and the excess fades by about 70 µm, the width of a nest. The other group is a little
# above 1 too, as it should be with its 5%. The bands are pointwise; the p-value is the
# test.
#
# ## Classifying a slide
#
# Groups can differ clearly on average and still overlap. To learn how well one slide
# can be classified, `SummaryFeatures` turns each into a row of summary values, for any
# scikit-learn model. Cross-validation scores it on slides that it was not trained on.
# As a control we try the $L$ function of the tumour cells alone, which we built to be
# the same in both groups.

# %%
slides = [one for group in groups.values() for one in group]
labels = [name for name, group in groups.items() for _ in group]
folds = StratifiedKFold(5, shuffle=True, random_state=4)
candidates = {
    "tumour around immune cells": around,
    "tumour cells alone": partial(ps.l_function, between=("tumour", "tumour")),
}
for name, summary in candidates.items():
    pipeline = make_pipeline(
        ps.SummaryFeatures(summary, r=[10, 20, 40, 80]),
        StandardScaler(),
        LogisticRegression(),
    )
    accuracy = cross_val_score(pipeline, slides, labels, cv=folds).mean()
    print(f"{name:28} {accuracy:.0%} of slides classified correctly")

# %% [markdown]
# The cross-type function classifies most slides correctly, but not all, although the
# p-value was the smallest possible. The control does no better than a coin. With 40
# slides, either score has a standard error of 6 to 8 percentage points.
#
# If a patient gives several slides, keep them together: pool them before `group_test`,
# and use scikit-learn's `GroupKFold`. Otherwise the model is rewarded for recognising
# the patient.
#
# ## Exercises
#
# 1. Test one "ignored" slide with `ps.RandomLabelling()` and with `ps.RandomShift()`,
#    using `around`. Why does random labelling fail, although the immune cells there
#    hardly notice the tumour?
# 2. Give both groups a typical share of 0.15 and repeat `group_test` on 40 new studies.
#    How often is $p \le 0.05$? Then find how many patients a group you need to tell
#    0.15 from 0.25 in four studies out of five.
