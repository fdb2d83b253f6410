"""Draw the README's example into ``_static/overview.png``."""

from pathlib import Path

from matplotlib.figure import Figure

import pointstat as ps

trees = ps.datasets.load("urkiola")
randomness = ps.envelope(trees, ps.l_function, n_sim=199, rng=1)
fit = ps.fit(ps.CauchyCluster, trees)
adequacy = ps.envelope(trees, ps.j_function, model=fit, n_sim=199, rng=1)

figure = Figure((14, 3.5), layout="constrained")
left, middle, right = figure.subplots(1, 3, width_ratios=(1, 1, 1))
trees.plot(left).set_title(f"{len(trees):,} trees in a Basque wood")
randomness.plot(middle).set_title(f"Is it random? p = {randomness.p_value:.3f}")
adequacy.plot(right).set_title(f"Do Cauchy clusters fit? p = {adequacy.p_value:.2f}")
path = Path(__file__).parent / "_static" / "overview.png"
figure.savefig(path, dpi=110, metadata={"Software": None})
