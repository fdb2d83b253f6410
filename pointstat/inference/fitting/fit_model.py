"""Fitting any model to a pattern."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeAlias

from pointstat.common.checks import (
    check_choice,
    check_count,
    check_number,
    check_positive,
)
from pointstat.common.errors import warn
from pointstat.common.messages import (
    Keyword,
    Message,
)
from pointstat.geometry.grids.location_functions import LocationFunction
from pointstat.inference.fitting.adaptive import adaptive_estimate, adapts_by_default
from pointstat.inference.fitting.procedure import as_patterns, estimate
from pointstat.inference.fitting.result import Fit
from pointstat.inference.fitting.scales import with_scales_checked
from pointstat.inference.methods.base import Formula, Method
from pointstat.inference.methods.catalogue import find_method
from pointstat.inference.methods.statistics import Statistic, as_setting
from pointstat.inference.search.objective import Settings
from pointstat.inference.search.starts import Fixed, check_model, fixed_values
from pointstat.inference.trend.regression import Trend
from pointstat.models.base.process import Process
from pointstat.models.inhomogeneous.model import KINDS
from pointstat.patterns.cohort import Cohort
from pointstat.patterns.pattern import Pattern
from pointstat.summaries.base.summary import Summary

_Summary: TypeAlias = Callable[..., Summary] | Statistic | str


def fit(
    model: Process | type[Process],
    pattern: Pattern | Sequence[Pattern] | Cohort,
    method: str | Method | None = None,
    r_max: float | Literal["adaptive"] | None = None,
    trend: str | Trend | None = None,
    covariates: Mapping[str, LocationFunction] | None = None,
    fixed: Fixed = (),
    *,
    summary: _Summary | Sequence[_Summary] | None = None,
    q: float | None = None,
    correction: str | None = None,
    r_min: float | None = None,
    k_max: float | None = None,
    lag_max: float | None = None,
    resolution: int | None = None,
    kind: str = "thinning",
) -> Fit:
    r"""Fit a model to a pattern, or to several replicates jointly.

    The intensity λ comes first: the data's mean, or a trend by Poisson likelihood.
    The other parameters then optimise one of these, with sums over the pairs within
    `r_max` and I the tapered periodogram:

    .. math::

        \text{contrast} &: \int (\hat S(r)^q - S(r)^q)^2\, dr \\
        \text{composite} &: \sum_{i \ne j} \log \frac{\lambda_i \lambda_j g(d_{ij})}
            {\iint \lambda(u) \lambda(v) g(u - v)\, du\, dv} \\
        \text{palm} &: \sum_{i \ne j} \log \lambda_j g(d_{ij})
            - \sum_i \int_W \lambda(u) g(u - x_i)\, du \\
        \text{whittle} &: \sum_k I(k) / f(k) + \log f(k)

    A fit that cannot be trusted warns, has ``converged=False``, and lists why in
    ``problems``. Of 1,000 patterns of random points, 14 passed for clustered.

    Parameters
    ----------
    model : model or class of models
        A class, for which starts are found, or an instance whose values are the
        start. If the search from them ends badly, other scales are tried. In a
        sum or a product, the start says which part has the shorter scale.
    pattern : PointPattern, SpaceTimePattern, a list of them, or a Cohort
        The data. Replicates share all parameters, the intensity too. Marks are
        ignored.
    method : {"contrast", "composite", "palm", "whittle", "likelihood"} or Method
        By default the first of these that applies to the model. ``"composite"`` is the
        least accurate when clusters are few or wide. A space-time pattern takes the
        first two and, for a Hawkes model, its exact ``"likelihood"``. A stretched
        model takes ``"directional"``, the Palm likelihood by distance and direction.
        A Gibbs model takes ``"pseudolikelihood"``, or ``"moments"``, which then refines
        it by simulation. For these the trend is the log activity, `r_max` the
        largest radius tried, and `resolution` that of the dummy sites.
        ``"likelihood"`` is also for a `Poisson`, a `MixedPoisson` (whose default it
        is), a `Hawkes` on the line with a `Delay` kernel, and a `PermanentalCox` or
        `ChiSquareCox` of up to 100 points a pattern, for which `resolution` sets the
        nodes of the expansion: by default 32 a side in the plane.
        ``"simulation"`` refines an instance by matching simulated L, g, G and F.
    r_max : float or "adaptive", optional
        The largest distance used. Estimates are best when it is a few times the width
        of a cluster. ``"adaptive"`` refits until it is where the fitted g − 1 falls to
        1% of its peak (after Lavancier et al. 2021), and is the default on the line.
        Otherwise the default is as for `k_function`, which also caps the adaptive one.
    trend : str, optional
        A formula for the logarithm of the intensity, such as ``"elev + I(x**2) +
        C(soil) + offset(log(people))"``. Terms are joined by ``+``, ``:`` and ``*``,
        and may use abs, cos, exp, log, log10, log1p, sin, sqrt and tanh. It is
        parsed, not executed, and always has an intercept. ``s(elev)`` and ``s(x, y)``
        are penalised splines, whose smoothness is chosen with clustering allowed for,
        or fixed as in ``s(x, y, df=12)``. Another fit's ``trend`` lends its terms and
        their smoothness.
    covariates : mapping, optional
        A `Raster` or a function of location for each name in `trend`; x, y and z are
        always there. A function that returns text is categorical, as is ``C(name)``.
        Events also have the time t, and take functions of ``(points, times)``.
    fixed : names, or a mapping of names to values
        Parameters to hold. Names take the instance's values. The model has the data's
        intensity unless every parameter that affects it is fixed. A kernel always
        keeps its mass, and not its height, as its width changes.
    summary : function, Statistic or a list of them, optional
        For a contrast: `k_function` (the default), `l_function`, `pair_correlation`,
        `bartlett_spectrum`, `z_function`, `j_function`, `f_function`, `g_function`, or
        your own as a `Statistic`. Several are added, each relative to its value for a
        Poisson process. Only z, J, F and G can tell apart models with the same g. They
        are noisy, so use them beside K, where their differences count a tenth as much;
        J is the best, and z is biased in patterns of a few hundred points. They use
        the distances that hold at most 30, 1.5, 3 and 3 neighbours on average.
    q : float, optional
        The contrast's power: by default 1/4 for K, 1/2 for L, g and the spectrum, and
        1 for the others.
    correction : str, optional
        For a contrast on K or g: by default isotropic, or translation with a trend.
    r_min : float, optional
        Leave out the pairs at most this far apart, for K by using K(r) − K(r_min).
        0 leaves out only repeated locations. It does not affect the spectrum or z.
    k_max : float, optional
        The largest wavenumber for the spectrum and for ``"whittle"``. By default its
        wavelength is a third of the spacing between points.
    lag_max : float, optional
        The largest time lag used, for a space-time pattern.
    resolution : int, optional
        Pixels along the window's longest side, for the integrals of λ. By default
        the finest raster's own pixels, on which a trend of rasters is exact, or about
        16,000. Without a trend they are ``r_max / 16`` wide, for errors under 0.5%.
    kind : {"thinning", "parents", "cluster_size", "scaling"}
        What the trend changes in a cluster model or a `LevyCox`: see `Inhomogeneous`.
        For the last three, fitted by ``"palm"`` or ``"composite"``, it is the log of
        the offspring per unit of volume at the place of their centres, and the
        parameters hold where it has its mean. Beyond the window, centres take its
        nearest value within. A `LogLevyCox` takes them too: its trend then acts on the
        jumps, inside the exponential. With ``method="simulation"``, scaling fits a
        `SequentialInhibition` whose spacing follows the trend.

    Returns
    -------
    Fit

    References
    ----------
    Lavancier, F., Poinas, A. and Waagepetersen, R. (2021). Adaptive estimating function
    inference for nonstationary determinantal point processes. Scandinavian Journal of
    Statistics 48, 87-107.

    Guan, Y. (2006). A composite likelihood approach in fitting spatial point process
    models. *Journal of the American Statistical Association* 101, 1502–1512.

    Tanaka, U., Ogata, Y. and Stoyan, D. (2008). Parameter estimation and model
    selection for Neyman–Scott point processes. *Biometrical Journal* 50, 43–57.

    Examples
    --------
    >>> import pointstat as ps
    >>> round(ps.fit(ps.Thomas, ps.datasets.load("redwood")).model.scale, 2)
    0.05
    >>> trees, maps = ps.datasets.load("bei"), ps.datasets.covariates("bei")
    >>> fit = ps.fit(ps.Thomas, trees, r_max=100, trend="elev + grad", covariates=maps)
    >>> print(f"{fit.coef['grad']:.1f} ± {fit.coef_se['grad']:.1f}")
    5.8 ± 2.6
    """
    check_model(model)
    check_choice("kind", kind, KINDS)
    model = model if isinstance(model, type) else model._for_fitting()
    patterns = as_patterns(pattern)
    if covariates is not None and trend is None:
        raise ValueError(
            Message(
                "covariates need a formula to use them, such as ",
                Keyword("trend", "a + b"),
                ".",
            )
        )
    is_adaptive = isinstance(r_max, str) and check_choice("r_max", r_max, ["adaptive"])
    r_max = None if is_adaptive else r_max
    positive = {"r_max": r_max, "lag_max": lag_max, "k_max": k_max, "q": q}
    checked: dict[str, Any] = {
        name: check_positive(name, value)
        for name, value in positive.items()
        if value is not None
    }
    settings = Settings(
        r_min=_checked_r_min(r_min),
        summary=_summary_settings(summary),
        correction=correction,
        kind=None if kind == "thinning" else kind,
        resolution=None
        if resolution is None
        else check_count("resolution", resolution),
        **checked,
    )
    chosen = find_method(method, model, patterns[0], settings)
    settings = replace(settings, method=method or chosen.name)
    formula = None if trend is None else Formula(trend, covariates)
    values = fixed_values(model, fixed)
    adapts = is_adaptive or (r_max is None and adapts_by_default(chosen, patterns))
    run = adaptive_estimate if adapts else estimate

    def fit_holding(values: Mapping[str, float]) -> Fit:
        return Fit._of(run(model, patterns, settings, values, formula))

    result = with_scales_checked(fit_holding, model, values)
    for problem in result.problems:
        warn(problem)
    return result


def _checked_r_min(r_min: float | None) -> float | None:
    if r_min is not None and check_number("r_min", r_min) < 0:
        raise ValueError(f"r_min must be at least 0, not {r_min}.")
    return None if r_min is None else float(r_min)


def _summary_settings(summary: object) -> tuple[str | Statistic, ...] | None:
    if summary is None:
        return None
    several = summary if isinstance(summary, list | tuple) and summary else [summary]
    return tuple(dict.fromkeys(map(as_setting, several)))
