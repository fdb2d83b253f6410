"""Monte Carlo tests of a pattern against a model."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray
from pointstat.common.checks import check_count, check_memory
from pointstat.common.errors import counted
from pointstat.common.random import Seed
from pointstat.inference.curves import CurveMaker, SummaryFunction, summarise
from pointstat.inference.envelope_result import Envelope
from pointstat.inference.fit_result import Fit
from pointstat.inference.nulls import Null, as_null
from pointstat.inference.ranking import check_level, global_envelope
from pointstat.inference.replicates import run_replicates
from pointstat.summaries.second_order import l_function

_MOST_REDRAWS = 200
_BYTES_A_VALUE = 64


def envelope(
    pattern: Any,
    summary: SummaryFunction = l_function,
    model: Any = None,
    r: ArrayLike | None = None,
    n_sim: int = 999,
    alpha: float = 0.05,
    kind: str = "erl",
    rng: Seed = None,
    n_jobs: int | None = None,
) -> Envelope:
    r"""Test a pattern against a model, by a summary at all distances at once.

    .. math:: p = \frac{1 + \#\{\text{simulations at least as extreme}\}}{1 + n}

    Parameters
    ----------
    pattern : PointPattern
        The data.
    summary : function
        Such as `l_function`. Set its options with `functools.partial`.
    model : Model or Fit, optional
        What to simulate. By default as many uniform points as the data have, with
        the data's marks. The test of a fit to the same data is conservative.
    r : array_like, optional
        The distances. By default those that the summary chooses for the data.
    n_sim : int
        The number of simulations.
    alpha, kind
        As for `global_envelope`.
    rng : int or numpy.random.Generator, optional
        The seed. It fixes the result for any `n_jobs` and joblib backend.
    n_jobs : int, optional
        The number of workers. By default all usable cores.

    Returns
    -------
    Envelope

    Examples
    --------
    >>> import pointstat as ps
    >>> ps.envelope(ps.datasets.load("redwood"), n_sim=199, rng=1).p_value
    0.005
    """
    check_level(kind, alpha, check_count("n_sim", n_sim))
    null = as_null(model)
    estimate, make_curve = summarise(summary, pattern, r)
    if not np.isfinite(estimate.values).any():
        raise ValueError(
            f"{estimate.name} does not exist for this pattern of "
            f"{counted(len(pattern), 'point')}: there are too few to test."
        )
    size = _BYTES_A_VALUE * n_sim * estimate.values.size
    check_memory(
        size, f"Ranking {n_sim:,} curves", "Use fewer simulations or distances."
    )
    work = partial(_simulated_curve, null, pattern, make_curve)
    curves, redraws = zip(
        *run_replicates(work, n_sim, rng, n_jobs, "simulations"), strict=True
    )
    test = global_envelope(estimate.values, curves, kind, alpha)
    name = (
        f"the fitted {type(null.model).__name__}"
        if isinstance(null, Fit)
        else repr(null)
    )
    return replace(
        test, estimate=estimate, null=name, notes=_notes(test, null, sum(redraws))
    )


def _simulated_curve(
    null: Null, pattern: Any, make_curve: CurveMaker, rng: np.random.Generator
) -> tuple[FloatArray, int]:
    """Draw until the summary exists, as it does for the data; count the redraws."""
    for redraws in range(_MOST_REDRAWS):
        values = make_curve(null.simulate_like(pattern, rng))
        if not np.isnan(values).all():
            return values, redraws
    raise ValueError(
        f"Patterns from {null!r} have too few points for this summary. Check the "
        "model's intensity against the data's."
    )


def _notes(test: Envelope, null: Null, redraws: int) -> tuple[str, ...]:
    notes = []
    if isinstance(null, Fit) and test.p_value is not None:
        notes.append(
            "The model was fitted, so the test is conservative: p is too large."
        )
    if redraws:
        notes.append(
            f"{counted(redraws, 'simulation')} with too few points: drawn again."
        )
    if unused := int((np.isnan(test.lower) & np.isfinite(test.observed)).sum()):
        notes.append(
            f"{counted(unused, 'value')} left out, where a simulation had none."
        )
    return tuple(notes)
