"""Monte Carlo tests of a pattern against a model."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pointstat.common.arrays import FloatArray
from pointstat.common.checks import check_count, check_memory
from pointstat.common.errors import counted, warn
from pointstat.common.messages import (
    Keyword,
    Message,
)
from pointstat.common.random import Seed, Streams, as_generator
from pointstat.common.replicates import run_replicates
from pointstat.common.threads import made_in_turn
from pointstat.geometry.windows.box import Box
from pointstat.inference.envelopes.curves import CurveMaker, SummaryFunction, summarise
from pointstat.inference.envelopes.nulls import Null, UniformPoints, as_null
from pointstat.inference.envelopes.ranking import check_level, rank_curves
from pointstat.inference.envelopes.result import Envelope
from pointstat.inference.envelopes.stacked import Stacked
from pointstat.inference.envelopes.two_stage import calibrate
from pointstat.inference.fitting.result import Fit
from pointstat.neighbours.pairs import MOST_IN_A_STACK
from pointstat.numerics.streams import first_uniforms
from pointstat.patterns.pattern import PointPattern
from pointstat.summaries.base.summary import Summary
from pointstat.summaries.pairs.second_order import l_function
from pointstat.summaries.replicates.batches import Batch, as_plain

_MOST_REDRAWS = 200
_BYTES_PER_VALUE = 64
_CONSERVATIVE = Message(
    "The model was fitted to the data, so this test is conservative: its "
    "p-value is too large. ",
    Keyword("two_stage", True),
    " corrects that.",
)


def envelope(
    pattern: Any,
    summary: SummaryFunction | Sequence[SummaryFunction] = l_function,
    model: Any = None,
    r: ArrayLike | None = None,
    n_sim: int = 999,
    alpha: float = 0.05,
    kind: str = "erl",
    rng: Seed = None,
    n_jobs: int | None = None,
    *,
    two_stage: bool = False,
    n_refit: int = 99,
) -> Envelope:
    r"""Test a pattern against a model, by a summary at all distances at once.

    .. math:: p = \frac{1 + \#\{\text{simulations at least as extreme}\}}{1 + n}

    Parameters
    ----------
    pattern : PointPattern or SpaceTimePattern
        The data.
    summary : function or list of functions
        Such as `l_function`. Set its options with `functools.partial`. Several are
        ranked end to end in one test, which needs ``kind="erl"`` or ``"area"``.
    model : Model, Fit, RandomLabelling or RandomShift, optional
        What to simulate. By default as many uniform points as the data have, with
        the data's marks. The test of a fit to the same data is conservative. For
        events, a `space_time_intensity` or a function of ``(points, times)`` stands
        for the Poisson process with that intensity.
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
    two_stage : bool
        Correct the test of a `Fit` for its having been fitted (Baddeley and others
        2017). It costs `n_refit` fits and ``n_refit * n_sim`` further simulations;
        ``n_sim=99`` is then enough.
    n_refit : int
        The number of simulations that are refitted, with `two_stage`.

    Returns
    -------
    Envelope

    References
    ----------
    Baddeley, A., Hardegen, A., Lawrence, T., Milne, R. K., Nair, G. and Rakshit, S.
    (2017). On two-stage Monte Carlo tests of composite hypotheses. *Computational
    Statistics and Data Analysis* 114, 75–87.

    Myllymäki, M., Mrkvička, T., Grabarnik, P., Seijo, H. and Hahn, U. (2017). Global
    envelope tests for spatial processes. *Journal of the Royal Statistical Society B*
    79, 381–404.

    Examples
    --------
    >>> import pointstat as ps
    >>> ps.envelope(ps.datasets.load("redwood"), n_sim=199, rng=1).p_value
    0.005
    """
    check_level(kind, alpha, check_count("n_sim", n_sim))
    null, generator = as_null(model), as_generator(rng)
    summaries: list[Any] = (
        list(summary) if isinstance(summary, list | tuple) else [summary]
    )
    _check_request(summaries, null, kind, two_stage)
    if two_stage:
        check_level(kind, alpha, check_count("n_refit", n_refit))
    plan = _Plan(summaries, r, n_sim, kind)
    estimate, curves, redraws = plan.curves(pattern, null, generator, n_jobs)
    test = rank_curves(estimate, curves, kind, alpha)
    notes = _notes(test, redraws)
    _warn_if_blind(estimate, curves, null)
    if two_stage and isinstance(null, Fit) and test.p_value is not None:
        sizes = n_sim, n_refit
        found = calibrate(
            plan.p_value, test.p_value, null, pattern, sizes, alpha, generator, n_jobs
        )
        notes.insert(0, _two_stage_note(test.p_value, n_refit, found.failed))
        band = rank_curves(estimate, curves, kind, found.plain_alpha)
        test = replace(band, p_value=found.p_value, alpha=alpha)
    elif isinstance(null, Fit) and test.p_value is not None:
        notes.insert(0, _CONSERVATIVE)
    return replace(test, null=_name(null), notes=tuple(notes))


@dataclass(frozen=True)
class _Plan:
    """What is done alike for the data and for each refitted simulation."""

    summaries: list[SummaryFunction]
    r: ArrayLike | None
    n_sim: int
    kind: str

    def curves(
        self, pattern: Any, null: Null, rng: np.random.Generator, n_jobs: int | None
    ) -> tuple[Summary, FloatArray, int]:
        """Return the data's summary, the simulated curves, and the redraws."""
        made = [summarise(summary, pattern, self.r) for summary in self.summaries]
        estimates, makers = zip(*made, strict=True)
        for one in estimates:
            _check_exists(one, pattern)
        estimate = estimates[0] if len(made) == 1 else Stacked.of(estimates)
        size = _BYTES_PER_VALUE * self.n_sim * estimate.values.size
        check_memory(
            size, f"Ranking {self.n_sim:,} curves", "Use fewer, or fewer distances."
        )
        work = partial(_simulated_curve, null, pattern, makers)
        batched = None
        plains = [as_plain(maker.summary, found) for found, maker in made]
        if all(plains):
            batch = Batch([*filter(None, plains)], pattern.window)
            batched = partial(_simulated_curves, null, pattern, batch)
        results = run_replicates(work, self.n_sim, rng, n_jobs, "simulations", batched)
        curves, redraws = zip(*results, strict=True)
        return estimate, np.array(curves), sum(redraws)

    def p_value(self, pattern: Any, null: Null, rng: np.random.Generator) -> float:
        """Return the plain p-value."""
        estimate, curves, _ = self.curves(pattern, null, rng, 1)
        return rank_curves(estimate, curves, self.kind, 0.5).p_value or np.nan


def _check_request(
    summaries: list[Any], null: Null, kind: str, two_stage: bool
) -> None:
    if not summaries:
        raise ValueError("summary is an empty list. Name at least one function.")
    if len(summaries) > 1 and kind.endswith("deviation"):
        raise ValueError(
            Message(
                "Deviations of different summaries have different units. Use ",
                Keyword("kind", "erl"),
                ".",
            )
        )
    if two_stage and (not isinstance(null, Fit) or kind == "pointwise"):
        raise ValueError(
            Message(
                Keyword("two_stage", True),
                " corrects a global test whose model is a Fit.",
            )
        )


def _check_exists(estimate: Summary, pattern: Any) -> None:
    if not np.isfinite(estimate.values).any():
        raise ValueError(
            f"{estimate.name} does not exist for this pattern of "
            f"{counted(len(pattern), 'point')}: there are too few to test."
        )


def _warn_if_blind(estimate: Summary, curves: FloatArray, null: Null) -> None:
    observed = estimate.values.ravel()
    if all(np.allclose(curve, observed, 1e-12, 0, equal_nan=True) for curve in curves):
        warn(
            Message(
                f"{estimate.name} is the same for the data and for every simulation "
                f"of {_name(null)}, so this test can find nothing. For marks use ",
                Keyword("between"),
                " or mark_correlation; otherwise try other distances.",
            )
        )


def _simulated_curve(
    null: Null, pattern: Any, makers: Sequence[CurveMaker], rng: np.random.Generator
) -> tuple[FloatArray, int]:
    """Draw until each summary exists, as it does for the data; count the redraws."""
    for redraws in range(_MOST_REDRAWS):
        simulated = null.simulate_like(pattern, rng)
        parts = [make(simulated).ravel() for make in makers]
        if not any(np.isnan(values).all() for values in parts):
            return np.concatenate(parts), redraws
    raise ValueError(
        f"Patterns from {_name(null)} have too few points for this summary. Check the "
        "model's intensity against the data's."
    )


def _simulated_curves(
    null: Null, pattern: PointPattern, batch: Batch, streams: Streams
) -> list[tuple[FloatArray, int] | None]:
    """Do as `_simulated_curve` for many. None is for one that needs more care."""
    curves = batch.curves(_simulated_points(null, pattern, streams))
    return [None if curve is None else (curve, 0) for curve in curves]


def _simulated_points(
    null: Null, pattern: PointPattern, streams: Streams
) -> Iterable[FloatArray | None]:
    """Draw the points; a few uniform ones in a box for all the streams at once."""
    window, (count, dim) = pattern.window, pattern.points.shape
    is_uniform = isinstance(null, UniformPoints) and isinstance(window, Box)
    if is_uniform and count <= MOST_IN_A_STACK:
        shares = first_uniforms(streams, count * dim)
        shares *= np.tile(window.sides, count)
        shares += np.tile(window.bounds[:, 0], count)
        return list(shares.reshape(-1, count, dim))
    return (
        each.points if type(each) is PointPattern and each.window == window else None
        for each in made_in_turn(null.simulate_like(pattern, rng) for rng in streams)
    )


def _name(null: Null) -> str:
    return f"the fitted {null.model!r}" if isinstance(null, Fit) else repr(null)


def _notes(test: Envelope, redraws: int) -> list[str]:
    notes = []
    if redraws:
        notes.append(
            f"{counted(redraws, 'simulation')} with too few points: drawn again."
        )
    if unused := int((np.isnan(test.lower) & np.isfinite(test.observed)).sum()):
        notes.append(
            f"{counted(unused, 'value')} left out, where a simulation had none."
        )
    return notes


def _two_stage_note(plain_p: float, n_refit: int, failed: int) -> str:
    note = f"Adjusted from p = {plain_p:.3g} by refitting {n_refit} simulations."
    if failed:
        warn(f"{failed} of {n_refit} refits failed, and took no part in the test.")
        note += f" {failed} of the refits failed, and took no part."
    return note
