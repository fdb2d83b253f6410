"""What the tests of complete spatial randomness share: their result and their tails."""

from dataclasses import dataclass

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.common.checks import check_choice
from pointstat.common.errors import counted
from pointstat.inference.significance.covariate import upper_tail
from pointstat.patterns.pattern import PointPattern, check_pattern

ALTERNATIVES = ("two-sided", "clustered", "regular")


@dataclass(frozen=True, eq=False, repr=False)
class RandomnessTest:
    """The outcome of a test against independent uniform points.

    Attributes
    ----------
    statistic : float
        Pearson's X², or the Clark–Evans ratio R.
    p_value : float
        The probability, for uniform points, of a statistic at least as extreme. A
        two-sided one is twice the smaller tail.
    alternative : str
        Which departures count as extreme.
    leaning : str
        Whether the statistic is on the ``"clustered"`` or the ``"regular"`` side,
        significantly or not.
    observed, expected : ndarray or float
        The count in each quadrat, or the mean distance to the nearest neighbour.
    degrees_of_freedom : float or None
        The number of quadrats, less those of the fitted intensity.
    name, symbol, method : str
        The test, its statistic, and how the p-value was found.

    Examples
    --------
    >>> import pointstat as ps
    >>> test = ps.quadrat_test(ps.datasets.load("redwood"), (2, 2))
    >>> test.observed, test.expected
    (array([23, 10, 12, 17]), array([15.5, 15.5, 15.5, 15.5]))
    >>> round(test.statistic, 2), test.degrees_of_freedom
    (6.52, 3)
    """

    name: str
    symbol: str
    statistic: float
    p_value: float
    alternative: str
    leaning: str
    method: str
    observed: IntArray | float
    expected: FloatArray | float
    degrees_of_freedom: float | None = None

    def __repr__(self) -> str:
        sides = "two-sided" if self.alternative == "two-sided" else "one-sided for "
        sides += self.alternative * (self.alternative != "two-sided")
        # The tail of a distribution can be too small for a float.
        p_value = f"= {self.p_value:.3g}" if self.p_value > 1e-300 else "< 1e-300"
        return (
            f"{self.name}: {self.symbol} = {self.statistic:.4g} (on the {self.leaning} "
            f"side), p {p_value} ({sides})\n{self.method}"
        )


def check_request(pattern: PointPattern, alternative: str) -> None:
    """Refuse an unknown alternative, or too few points."""
    check_choice("alternative", alternative, ALTERNATIVES)
    if len(check_pattern(pattern)) < 2:
        raise ValueError(
            f"The pattern has {counted(len(pattern), 'point')}: there are too few to "
            "test."
        )


def tails(statistic: float, simulated: FloatArray) -> tuple[float, float]:
    """Return the shares at most and at least as large, counting the data and ties."""
    return upper_tail(-statistic, -simulated), upper_tail(statistic, simulated)


def sided_p_value(clustered: float, regular: float, alternative: str) -> float:
    """Return the tail that `alternative` names, or twice the smaller."""
    both = min(2 * min(clustered, regular), 1)
    return float({"clustered": clustered, "regular": regular}.get(alternative, both))
