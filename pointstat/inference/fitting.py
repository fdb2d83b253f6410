"""Fitting any model to a pattern."""

from itertools import product

import numpy as np
from scipy.optimize import least_squares

from pointstat.common.arrays import FloatArray
from pointstat.common.checks import check_choice
from pointstat.common.errors import counted, warn
from pointstat.inference.contrast import Contrast
from pointstat.inference.fit_result import Fit
from pointstat.models.matching import intensity_parameter
from pointstat.models.model import Guess, Model
from pointstat.models.poisson import Poisson
from pointstat.patterns.pattern import PointPattern, check_pattern
from pointstat.summaries.second_order import k_function

_FEWEST_POINTS = 5
_LARGEST_LOG_STEP = 12.0


def fit(
    model: Model | type[Model],
    pattern: PointPattern,
    method: str = "contrast",
    r_max: float | None = None,
) -> Fit:
    r"""Fit a model by minimum contrast, with the data's intensity.

    .. math:: \min \int_0^{r_\max} (\hat K(r)^{1/4} - K(r)^{1/4})^2\, dr

    Parameters
    ----------
    model : Model or a subclass of it
        A class, for which starts are found, or an instance to start from.
    pattern : PointPattern
        The data.
    method : {"contrast"}
        The objective.
    r_max : float, optional
        The largest distance used. By default as for `k_function`.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import pointstat as ps
    >>> round(ps.fit(ps.Thomas, ps.datasets.load("redwood")).model.scale, 2)
    0.05
    """
    check_choice("method", method, ("contrast",))
    if len(check_pattern(pattern)) < _FEWEST_POINTS:
        raise ValueError(f"{counted(len(pattern), 'point')}: too few to fit a model.")
    objective = Contrast(k_function(pattern, r_max=r_max))
    reach, intensity = objective.estimate.r[-1], pattern.intensity()
    if isinstance(model, type):
        guesses = product(reach * np.geomspace(0.01, 0.5, 6), (0.3, 2.0, 15.0))
        starts = [model.start(Guess(intensity, a, b, pattern.dim)) for a, b in guesses]
        model = min((one.with_intensity(intensity) for one in starts), key=objective)
    fitted = _minimise(objective, model.in_dimension(pattern.dim), intensity)
    problems = _problems(objective, fitted)
    for problem in problems:
        warn(problem)
    return Fit(fitted, pattern, method, objective.estimate, problems)


def _minimise(objective: Contrast, start: Model, intensity: float) -> Model:
    """Search over the logarithm of each parameter's ratio to its start."""
    solved = intensity_parameter(start)
    free = {name: value for name, value in start.params.items() if name != solved}

    def at(steps: FloatArray) -> Model:
        values = np.exp(steps) * list(free.values())
        moved = start.with_params(**dict(zip(free, values, strict=True)))
        return moved.with_intensity(intensity)

    origin, bounds = np.zeros(len(free)), (-_LARGEST_LOG_STEP, _LARGEST_LOG_STEP)
    if not free:
        return at(origin)
    found = least_squares(
        lambda steps: objective.residuals(at(steps)), origin, bounds=bounds, gtol=1e-12
    )
    return at(found.x)


def _problems(objective: Contrast, model: Model) -> tuple[str, ...]:
    if isinstance(model, Poisson):
        return ()
    if objective(model) > 0.7 * objective(Poisson(model.intensity(), dim=model.dim)):
        return ("There is no clustering to fit: the model is no better than Poisson.",)
    if not 1 / 256 < model.length_scale / objective.estimate.r[-1] < 2:
        return ("The scale of the clusters is outside the distances that were used.",)
    return ()
