"""The chance of an empty window, where the field's integral has no known law."""

import numpy as np

from pointstat.common.checks import check_count
from pointstat.common.errors import warn
from pointstat.common.random import Seed, as_generator
from pointstat.geometry.windows.sample_locations import spread_locations
from pointstat.geometry.windows.window import Window
from pointstat.models.base.cox import CoxModel
from pointstat.numerics.permanents import Estimate

_FEWEST_EFFECTIVE = 20


class SimulatedVoids(CoxModel):
    """A Cox model whose void probability is a mean over draws of its field."""

    def void_probability(
        self, window: Window, *, n_sim: int = 1000, n_nodes: int = 1024, rng: Seed = 0
    ) -> float:
        r"""Return the probability of no point, as a mean over simulated fields.

        .. math:: P(N(W) = 0) = E \exp\Big(-\int_W \Lambda(u)\, du\Big)

        It warns if a few fields carry the mean, as when the window is seldom empty.

        Parameters
        ----------
        window : Window
            The region W.
        n_sim : int
            The number of fields.
        n_nodes : int
            About how many locations each field is integrated on.
        rng : int or numpy.random.Generator
            The seed. By default the result is the same each time.

        Returns
        -------
        float
            It has the attributes ``standard_error``, and ``grid_error``: the change
            if a quarter as many locations are used.
        """
        check_count("n_sim", n_sim, _FEWEST_EFFECTIVE)
        check_count("n_nodes", n_nodes, 64)
        model, generator = self._ready_for(window, np.inf), as_generator(rng)
        fine, coarse = (spread_locations(window, n) for n in (n_nodes, n_nodes / 4))
        places, means = np.vstack([fine, coarse]), np.empty((n_sim, 2))
        for row in means:
            values = model.sample_field(window.bounding_box, generator)(places)
            row[:] = values[: len(fine)].mean(), values[len(fine) :].mean()
        chances, rough = np.exp(-window.volume * means.T)
        weights = np.exp(window.volume * (means[:, 0].min() - means[:, 0]))
        if (effective := weights.sum() ** 2 / (weights @ weights)) < _FEWEST_EFFECTIVE:
            warn(
                f"About {effective:.0f} of the {n_sim} fields carry this void "
                "probability, so it may be far too low, and so may its error. Raise "
                "n_sim, or use a smaller window."
            )
        error = chances.std(ddof=1) / np.sqrt(n_sim)
        return Estimate(chances.mean(), error, abs(chances.mean() - rough.mean()))
