"""A fitted model, with what it was fitted to."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from pointstat.common.random import Seed
from pointstat.models.model import Model
from pointstat.patterns.pattern import PointPattern
from pointstat.summaries.summary import Summary

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A model fitted to a pattern.

    Attributes
    ----------
    model : Model
        The fitted model.
    pattern : PointPattern
        The data.
    method : str
        How it was fitted.
    estimate : Summary
        The data's summary that the model was fitted to.
    problems : tuple of str
        Why the estimates cannot be trusted. It is empty if they can.

    Examples
    --------
    >>> import pointstat as ps
    >>> fit = ps.fit(ps.Thomas, ps.datasets.load("redwood"))
    >>> fit.converged, round(fit.model.scale, 2)
    (True, 0.05)
    """

    model: Model
    pattern: PointPattern
    method: str
    estimate: Summary
    problems: tuple[str, ...] = ()

    @property
    def converged(self) -> bool:
        """Whether the fit found a clear optimum that means something."""
        return not self.problems

    @property
    def params(self) -> pd.Series:
        """The parameters by name."""
        import pandas as pd

        return pd.Series(self.model.params, name="estimate", dtype=float)

    def intensity(self, points: ArrayLike | None = None) -> Any:
        """Return the fitted intensity."""
        return self.model.intensity(points)

    def simulate(self, rng: Seed = None) -> PointPattern:
        """Draw a pattern from the fitted model, in the data's window."""
        return self.simulate_like(self.pattern, rng)

    def simulate_like(self, pattern: PointPattern, rng: Seed = None) -> PointPattern:
        """Draw a pattern with the window and unit of `pattern`."""
        return self.model.simulate_like(pattern, rng)

    def summary(self) -> str:
        """Return the estimates and any problems as text."""
        heading = f"{type(self.model).__name__} fitted by {self.method}"
        return "\n".join([heading, self.params.to_string(), *self.problems])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the data's L beside the model's."""
        from pointstat.summaries.second_order import l_function

        data = l_function(self.pattern, self.estimate.r)
        fitted = self.model.l_function(data.r)
        name = f"fitted {type(self.model).__name__}"
        curves = {"data": data.values, name: fitted, "Poisson": data.poisson}
        return data._draw(curves, None, None, ax)

    def __repr__(self) -> str:
        return (
            f"Fit({self.model!r}, method={self.method!r}, converged={self.converged})"
        )
