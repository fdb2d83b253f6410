"""The models of the validation study, and one replicate of each kind of row."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import pointstat as ps
from pointstat import bases, covariances, kernels

WINDOW, LINE = ps.Box((0, 2), (0, 1)), ps.Box((0, 300))
LEVEL, N_SIM = 0.05, 19
SLOPE = 0.5
Generator = np.random.Generator


class Family(NamedTuple):
    """The truth, the two parameters that are judged, and what `fit` is given.

    The start is a class or an instance some way from the truth.
    """

    truth: Any
    strength: str
    scale: str
    start: Any
    fixed: Any = ()
    window: ps.Window = WINDOW
    replicates: int = 1


def _clusters(truth: Any, **fixed: float) -> Family:
    return Family(truth, "parent_intensity", "scale", type(truth), fixed)


def _log_gaussian(mean: float, variance: float, scale: float) -> Family:
    truth = ps.LogGaussianCox(mean, covariances.Exponential(variance, scale))
    return Family(truth, "variance", "scale", ps.LogGaussianCox)


def _from_afar(truth: Any, strength: str, scale: str, *fixed: str) -> Family:
    values = {strength: truth.params[strength] / 2, scale: 2 * truth.params[scale]}
    return Family(truth, strength, scale, truth.with_params(**values), fixed)


_BLUR = kernels.Gaussian(0.03)
_SMOOTH = partial(covariances.Gaussian, scale=0.08)
_HOLES = ps.LogLevyCox(bases.Poisson(25, -3), kernels.Uniform(0.1).with_height(1), 5.94)
_G = ps.LevyCox(bases.GeneralisedGamma(57, 0.5, 0.1), _BLUR)

FAMILIES = {
    "Thomas": _clusters(ps.Thomas(30, 6, 0.03)),
    "Thomas, few": _clusters(ps.Thomas(8, 5, 0.04)),
    "Thomas, wide": _clusters(ps.Thomas(10, 18, 0.08)),
    "Matérn cluster": _clusters(ps.MaternCluster(30, 6, 0.06)),
    "Cauchy cluster": _clusters(ps.CauchyCluster(30, 6, 0.02)),
    "variance-gamma": _clusters(ps.VarianceGammaCluster(30, 6, 0.02, 0.5), shape=0.5),
    "Poisson-gamma": _from_afar(
        ps.LevyCox(bases.Gamma(30, 1 / 6), _BLUR), "rate", "scale"
    ),
    "log Gaussian": _log_gaussian(4.45, 1.5, 0.05),
    "permanental": _from_afar(ps.PermanentalCox(1, _SMOOTH(180)), "alpha", "scale"),
    "Hawkes": Family(
        ps.Hawkes(90, 0.5, kernels.Gaussian(0.02)),
        "branching_ratio",
        "scale",
        ps.Hawkes,
    ),
    "log shot noise": _from_afar(_HOLES, "rate", "radius", "jump"),
    "shot-noise G": _from_afar(_G, "alpha", "scale"),
    "Thomas + Poisson": _from_afar(
        ps.Thomas(20, 6, 0.03) + ps.Poisson(60), "rate", "scale"
    ),
    "Thomas, line": _clusters(ps.Thomas(0.5, 8, 0.15, dim=1))._replace(window=LINE),
    "Hawkes, line": _from_afar(
        ps.Hawkes(1, 0.6, kernels.Delay(0.2)), "branching_ratio", "mean"
    )._replace(window=LINE),
    "permanental, line": _from_afar(
        ps.PermanentalCox(0.5, covariances.Gaussian(7, 0.2, dim=1)),
        "variance",
        "scale",
        "alpha",
    )._replace(window=ps.Box((0, 15))),
    "mixed Poisson": Family(
        ps.MixedPoisson(stats.gamma(3, scale=1 / 3), factor=20)._for_fitting(),
        "factor",
        "shape",
        ps.MixedPoisson,
        replicates=50,
    ),
}
MODELS = {name: family.truth for name, family in FAMILIES.items()} | {
    "Poisson": ps.Poisson(180),
    "Thomas, faint": ps.Thomas(360, 0.5, 0.03),
    "Thomas, tight": ps.Thomas(18, 10, 0.02),
}
METHODS: dict[str, dict[str, Any]] = {
    "K": {},
    "composite": {"method": "composite"},
    "Palm": {"method": "palm"},
    "Whittle": {"method": "whittle"},
    "g": {"summary": ps.pair_correlation},
    "spectrum": {"summary": ps.bartlett_spectrum},
    "J": {"summary": ps.j_function},
    "K and J": {"summary": [ps.k_function, ps.j_function]},
    "K and z": {"summary": [ps.k_function, ps.z_function]},
    "K, adaptive": {"r_max": "adaptive"},
    "likelihood": {"method": "likelihood"},
}


def _fitted(family: Family, method: str, rng: Generator) -> ps.Fit:
    data = [family.truth.simulate(family.window, rng) for _ in range(family.replicates)]
    return ps.fit(family.start, data, fixed=family.fixed, **METHODS[method])


def estimation_errors(family: Family, method: str, rng: Generator) -> list[float]:
    """Return whether a fit converged, and the errors of two log estimates.

    α can be negative, so it is 1 − α that is judged.
    """
    fit, errors = _fitted(family, method, rng), []
    for name in (family.strength, family.scale):
        values = np.array([fit.params[name], family.truth.params[name]])
        if name == "alpha" and isinstance(family.truth, ps.LevyCox):
            values = 1 - values
        errors.append(np.log(values[0] / values[1]))
    return [fit.converged, *errors]


_SHORT, _LONG = "thomas_scale", "loggaussiancox_covariance_scale"
TWO_SCALES = {
    "sum": ps.Thomas(30, 6, 0.01) + _log_gaussian(4.7, 1, 0.15).truth,
    "product": ps.Thomas(60, 6, 0.01) * _log_gaussian(-0.5, 1, 0.15).truth,
}


def scale_errors(truth: Any, side: float, rng: Generator) -> list[float]:
    """Return whether both scales were trusted, the errors of their logs, and the end.

    A sum always remarks on its shares, which is no doubt of the scales. The end is
    whether the fit converges once its last advice is taken.
    """
    start = truth.with_params(**{_SHORT: 0.03, _LONG: 0.1, "variance": 0.5})
    pattern = truth.simulate(ps.Box((0, side), (0, side)), rng)
    fit = last = ps.fit(start, pattern, r_max=0.5)
    advice = fit.problems and getattr(fit.problems[-1], "keywords", {}).get("fixed")
    if advice:
        last = ps.fit(start, pattern, r_max=0.5, fixed=advice)
    trusted = last.converged and not {_SHORT, _LONG} & set(last.fixed)
    errors = [np.log(fit.params[name] / truth.params[name]) for name in (_SHORT, _LONG)]
    return [trusted, *errors, last.converged]


def covered(family: Family, method: str, rng: Generator) -> list[bool]:
    """Say whether the bootstrap's intervals hold two parameters."""
    table = _fitted(family, method, rng).conf_int(LEVEL, N_SIM, rng, 1)
    return [
        table["lower"][name] <= family.truth.params[name] <= table["upper"][name]
        for name in (family.strength, family.scale)
    ]


def slope_covered(family: Family, rng: Generator) -> list[bool]:
    """Say whether the intervals with and without clustering hold a slope."""
    model = ps.Inhomogeneous(family.truth, lambda u: np.exp(SLOPE * (u[:, 0] - 1)))
    fit = ps.fit(family.start, model.simulate(WINDOW, rng), trend="x", resolution=64)
    miss = abs(fit.coef["x"] - SLOPE)
    return [miss <= 1.96 * one["x"] for one in (fit.coef_se, fit.coef_se_poisson)]


def _against_uniform(pattern: ps.PointPattern, _: Any, **options: Any) -> ps.Envelope:
    return ps.envelope(pattern, **options)


def _against_truth(pattern: ps.PointPattern, truth: Any, **options: Any) -> ps.Envelope:
    return ps.envelope(pattern, model=truth, **options)


def _against_thomas(pattern: ps.PointPattern, _: Any, **options: Any) -> ps.Envelope:
    return ps.envelope(pattern, model=ps.fit(ps.Thomas, pattern), **options)


def _jumps(pattern: ps.PointPattern, _: Any, **options: Any) -> ps.Envelope:
    return ps.jump_test(pattern, **options)


_TWO_STAGES = {"two_stage": True, "n_refit": N_SIM}
_QUICK_J = partial(ps.j_function, resolution=64)
TESTS: dict[str, Callable[..., ps.Envelope]] = {
    "L, uniform points": _against_uniform,
    "L, the true model": _against_truth,
    "L, fitted Thomas": _against_thomas,
    "L, fitted Thomas, two stages": partial(_against_thomas, **_TWO_STAGES),
    "J, fitted Thomas": partial(_against_thomas, summary=_QUICK_J),
    "`jump_test`": _jumps,
}


def rejects(truth: Any, test: Callable[..., ps.Envelope], rng: Generator) -> bool:
    """Say whether a test rejects a pattern of `truth`."""
    found = test(truth.simulate(WINDOW, rng), truth, n_sim=N_SIM, rng=rng, n_jobs=1)
    return (found.p_value or 1) <= LEVEL


def _converges(truth: Any, rng: Generator) -> bool:
    return ps.fit(ps.Thomas, truth.simulate(WINDOW, rng)).converged


def _ranks_first(truth: Any, rng: Generator) -> bool:
    pattern = truth.simulate(WINDOW, rng)
    fits = [ps.fit(family, pattern) for family in (ps.Thomas, ps.LogGaussianCox)]
    return (
        ps.compare(fits, n_sim=10, rng=rng, n_jobs=1).index[0] == type(truth).__name__
    )


QUESTIONS = {
    "does a Thomas fit converge?": _converges,
    "does `compare` put the true family first?": _ranks_first,
}

# The last entry of each row is its number of replicates, relative to --replicates.
_FOUR = ("K", "composite", "Palm", "Whittle")
_PAIRS = [method for method in METHODS if method != "likelihood"]
ACCURACY = [
    *(("Thomas", method, 1 if method in _FOUR else 0.5) for method in _PAIRS),
    *((name, method, 0.5) for name in list(FAMILIES)[1:8] for method in _FOUR),
    *(("permanental", method, 0.25) for method in _FOUR[:3]),
    *(("Hawkes", method, 0.25) for method in _FOUR),
    *(("log shot noise", method, 0.125) for method in _FOUR),
    ("shot-noise G", "K and J", 0.25),
    ("shot-noise G", "K and z", 0.25),
    ("Thomas + Poisson", "K and J", 0.25),
    ("Thomas, line", "K, adaptive", 0.25),
    ("Hawkes, line", "K, adaptive", 0.125),
    ("Hawkes, line", "likelihood", 0.125),
    ("permanental, line", "likelihood", 0.06),
    ("mixed Poisson", "likelihood", 0.25),
]
INTERVALS = [
    ("Thomas", "K", 1.5),
    ("Thomas", "composite", 1),
    ("Thomas", "Palm", 1),
    ("Thomas", "Whittle", 0.5),
    ("Thomas, few", "K", 1),
    ("Thomas, wide", "K", 1),
    ("log Gaussian", "Palm", 1),
    ("log Gaussian", "K", 1),
    ("Matérn cluster", "K", 1),
    ("Cauchy cluster", "K", 1),
    ("variance-gamma", "K", 1),
    ("Poisson-gamma", "K", 1),
    ("Hawkes", "Palm", 0.5),
    ("log shot noise", "K", 0.25),
]
TRENDS = ("Thomas", "Thomas, wide", "log Gaussian")
REJECTIONS = [
    ("Poisson", "L, uniform points", True, 5),
    ("Thomas, faint", "L, uniform points", False, 1),
    ("Thomas", "L, the true model", True, 5),
    ("Thomas", "L, fitted Thomas", True, 2),
    ("Thomas", "L, fitted Thomas, two stages", True, 1),
    ("Thomas", "J, fitted Thomas", True, 2),
    ("log Gaussian", "L, fitted Thomas", False, 0.5),
    ("log Gaussian", "L, fitted Thomas, two stages", False, 0.25),
    ("log Gaussian", "J, fitted Thomas", False, 0.5),
    ("log Gaussian", "`jump_test`", True, 1.5),
    ("Thomas", "`jump_test`", False, 0.25),
    ("Thomas, tight", "`jump_test`", False, 0.25),
    ("log shot noise", "`jump_test`", False, 0.25),
]
CHOICES = [
    ("Poisson", "does a Thomas fit converge?", 5),
    ("Thomas", "does `compare` put the true family first?", 0.25),
    ("log Gaussian", "does `compare` put the true family first?", 0.25),
]
