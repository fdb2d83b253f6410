"""Ranking fitted models by how well they would predict new data."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pointstat.common.checks import check_count, check_positive
from pointstat.common.errors import warn
from pointstat.common.random import Seed, as_generator
from pointstat.inference.diagnostics import NO_CLUSTERING
from pointstat.inference.fit_result import Fit
from pointstat.inference.objective import Settings
from pointstat.inference.optimiser import quietly
from pointstat.inference.procedure import fit_fields, prepare
from pointstat.inference.replicates import run_replicates
from pointstat.inference.search_space import REFUSALS
from pointstat.patterns.pattern import PointPattern

if TYPE_CHECKING:
    import pandas as pd


def compare(
    fits: Iterable[Fit] | Mapping[str, Fit],
    *,
    r_max: float | None = None,
    n_sim: int = 20,
    rng: Seed = 0,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    r"""Rank fits to the same data by an information criterion, the best first.

    Each candidate is tuned to one common score S, which is −2 times the Palm log
    likelihood, whatever method fitted it. A score on the data that were fitted is too
    good, and since pairs are dependent the excess is far more than AIC's two for each
    parameter. It is estimated from simulations X* and their refits θ* (Ishiguro,
    Sakamoto and Kitagawa 1997), so that the criterion is the score on new data:

    .. math::

        S(X, \hat\theta) + E[S(X^*, \hat\theta) - S(X^*, \theta^*)
        + S(X, \theta^*) - S(X, \hat\theta)]

    It sees only the intensity and g, so it cannot separate models that share them: use
    `jump_test` or an `envelope` of J for that. The best may still fit badly. Fits in
    space and time are scored by their own method, which they must share.

    Parameters
    ----------
    fits : list of Fit, or a mapping of names to them
        The candidates. They may differ in model and trend.
    r_max : float, optional
        The largest distance scored. By default the least that any fit used.
    n_sim : int
        The simulations of each fit, behind its penalty.
    rng : int or numpy.random.Generator, optional
        The seed. By default it is fixed, so that the ranking repeats.
    n_jobs : int, optional
        The number of workers. By default all usable cores.

    Returns
    -------
    DataFrame
        One row a candidate, by name: ``criterion``, its ``difference`` from the first,
        the ``penalty`` in it with its Monte Carlo ``penalty_error``, ``converged``, and
        the ``fit``. Differences within about twice the errors decide nothing. Fits that
        found no clustering come last.

    Examples
    --------
    >>> import pointstat as ps
    >>> trees = ps.datasets.load("redwood")
    >>> table = ps.compare([ps.fit(model, trees) for model in (ps.Poisson, ps.Thomas)])
    >>> list(table.index)
    ['Thomas', 'Poisson']
    """
    import pandas as pd

    named = _named(fits)
    check_count("n_sim", n_sim, 5)
    settings = _common_settings(list(named.values()), r_max)
    seed = int(as_generator(rng).integers(2**63))
    rows = {
        name: _row(name, fit, settings, n_sim, seed, n_jobs)
        for name, fit in named.items()
    }
    order = sorted(
        rows, key=lambda name: (_is_empty(named[name]), rows[name]["criterion"])
    )
    table = pd.DataFrame([rows[name] for name in order], pd.Index(order, name="model"))
    table.insert(1, "difference", table["criterion"] - table["criterion"].iloc[0])
    return table


def _named(fits: Any) -> dict[str, Fit]:
    is_several = isinstance(fits, Iterable) and not isinstance(fits, str)
    candidates = (
        list(fits.values() if isinstance(fits, Mapping) else fits) if is_several else []
    )
    if not candidates or not all(isinstance(fit, Fit) for fit in candidates):
        raise TypeError(f"fits must be a list of results of ps.fit, not {fits!r}.")
    if any(fit.patterns != candidates[0].patterns for fit in candidates):
        raise ValueError("These fits are to different data, and cannot be compared.")
    if isinstance(fits, Mapping):
        return dict(fits)
    names = [
        type(fit.base).__name__ + (f" ~ {fit.trend.formula}" if fit.trend else "")
        for fit in candidates
    ]
    counts = Counter(names)
    return {
        name if counts[name] == 1 else f"{name} ({place + 1})": fit
        for place, (name, fit) in enumerate(zip(names, candidates, strict=True))
    }


def _common_settings(fits: Sequence[Fit], r_max: float | None) -> Settings:
    def values(name: str) -> list[float]:
        return [one for fit in fits if (one := getattr(fit.settings, name)) is not None]

    reach = min(values("r_max")) if r_max is None else check_positive("r_max", r_max)
    if isinstance(fits[0].patterns[0], PointPattern):
        return Settings("palm", reach, r_min=max(values("r_min"), default=None))
    if len(methods := {fit.method for fit in fits}) > 1:
        raise ValueError(f"Fits in space and time must share a method, not {methods}.")
    if r_max is None and fits[0].method == "likelihood":
        # Its limits only save time, and must hold the pairs that any candidate needs.
        return Settings(
            "likelihood", max(values("r_max")), lag_max=max(values("lag_max"))
        )
    return Settings(fits[0].method, reach, lag_max=min(values("lag_max")))


def _is_empty(fit: Fit) -> bool:
    return any(problem.startswith(NO_CLUSTERING) for problem in fit.problems)


def _row(
    name: str, fit: Fit, settings: Settings, n_sim: int, seed: int, n_jobs: int | None
) -> dict[str, Any]:
    fixed = {name: fit.base.params[name] for name in fit.fixed + fit.unidentified}
    with quietly():
        tuned = Fit(**fit_fields(fit.base, fit.patterns, settings, fixed, fit._formula))
        score = _score(tuned, fit.patterns)
    work = partial(_optimism, tuned, score)
    draws = np.array(run_replicates(work, n_sim, seed, n_jobs, "refits"))
    known = draws[np.isfinite(draws)]
    if len(known) < 2:
        raise ValueError(f"Simulations of {name} cannot be refitted. Leave it out.")
    if len(known) < n_sim:
        warn(
            f"{n_sim - len(known)} of {n_sim} refits of {name} failed and took no part."
        )
    return {
        "criterion": score + known.mean(),
        "penalty": known.mean(),
        "penalty_error": known.std(ddof=1) / len(known) ** 0.5,
        "converged": fit.converged,
        "fit": fit,
    }


def _score(fit: Fit, patterns: Sequence[Any]) -> float:
    objective, model = prepare(fit.base, patterns, fit.settings, fit.trend)
    return objective.score(model)


def _optimism(fit: Fit, score: float, rng: np.random.Generator) -> float:
    simulated = [fit.simulate_like(pattern, rng) for pattern in fit.patterns]
    try:
        again = fit.refit(simulated)
        gain = _score(fit, simulated) - _score(again, simulated)
        return gain + _score(again, fit.patterns) - score
    except REFUSALS:
        return np.nan
