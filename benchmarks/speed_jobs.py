"""The jobs that are timed, each as pointstat does it and as spatstat does it."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

import pointstat as ps

SQUARE = ps.Box((0, 1), (0, 1))
TREND = "elev + grad"


class Job(NamedTuple):
    """A job, its target ratio, and how closely the two answers must agree.

    `peer` is R code in which `X` is the pattern and `r` the 513 distances. Both
    sides give a vector; `tolerance` is relative to its largest value, or to each
    value if `each`. Without a tolerance the answers are different statistics.
    """

    label: str
    target: float
    data: str
    r_max: float
    ours: Callable[[ps.PointPattern, np.ndarray], Any]
    peer: str
    tolerance: float | None
    each: bool = False


@cache
def load(data: str) -> ps.PointPattern:
    """Return a bundled pattern, or that many uniform points."""
    if data[0].isdigit():
        return ps.PointPattern(SQUARE.sample(int(float(data)), 1), SQUARE)
    return ps.datasets.load(data).with_marks(None)


def _k(correction: str, pattern: ps.PointPattern, r: np.ndarray) -> Any:
    return ps.k_function(pattern, r, correction=correction).values


def _g(pattern: ps.PointPattern, r: np.ndarray) -> Any:
    # Below the bandwidth spatstat has a bias that pointstat corrects.
    return ps.pair_correlation(pattern, r, correction="translation").values[20:]


def _envelope(n_sim: int, pattern: ps.PointPattern, r: np.ndarray) -> Any:
    return ps.envelope(pattern, r=r, n_sim=n_sim, rng=1).observed


def _strauss_envelope(pattern: ps.PointPattern, r: np.ndarray) -> Any:
    fit = ps.fit(ps.Strauss, pattern, fixed={"radius": 9})
    return ps.envelope(pattern, model=fit, r=r, n_sim=99, rng=1).observed


@cache
def _covariates() -> dict[str, ps.Raster]:
    return ps.datasets.covariates("bei")


def _trend_fit(method: str, pattern: ps.PointPattern, r: np.ndarray) -> ps.Fit:
    options: dict[str, Any] = (
        {"correction": "translation"} if method == "contrast" else {}
    )
    return ps.fit(ps.Thomas, pattern, method, r[-1], TREND, _covariates(), **options)


def _cluster_parameters(method: str, pattern: ps.PointPattern, r: np.ndarray) -> Any:
    return _trend_fit(method, pattern, r).params[["parent_intensity", "scale"]]


def _standard_errors(pattern: ps.PointPattern, r: np.ndarray) -> Any:
    return _trend_fit("contrast", pattern, r).coef_se


def _million(pattern: ps.PointPattern, r: np.ndarray) -> Any:
    return [len(ps.Thomas(1e5, 10, 0.001).simulate(SQUARE, 1))]


_ISOTROPIC = 'Kest(X, r=r, correction="isotropic", nlarge=Inf)$iso'
_ENVELOPE = 'envelope(X, Lest, r=r, nsim={}, correction="isotropic", nlarge=Inf, fix.n=TRUE, verbose=FALSE)$obs'  # noqa: E501
_KPPM = 'kppm(X ~ elev + grad, "Thomas", data=bei.extra, rmax=max(r), {})'
_CONTRAST = _KPPM.format('statargs=list(correction="translation")')
# By default kppm uses only the pairs within half of rmax.
_PAIRS = _KPPM.format('method="{}", weightfun=function(d) as.integer(d <= max(r))')
_isotropic = partial(_k, "isotropic")
_STRAUSS = ps.Strauss(2e4, 0.5, 0.007)
_DETERMINANTAL = ps.Determinantal(ps.covariances.Gaussian(300, 0.03))

# fmt: off
JOBS = {
    "k": Job("K isotropic, 1e4 points, r ≤ 0.25", 3, "1e4", 0.25,
        _isotropic, _ISOTROPIC, 1e-6),
    "k-translation": Job("K translation, the same", 8, "1e4", 0.25,
        partial(_k, "translation"),
        'Kest(X, r=r, correction="translate", nlarge=Inf)$trans', 1e-6),
    "k-1e5": Job("K isotropic, 1e5 points, r ≤ 0.05", 15, "1e5", 0.05,
        _isotropic, _ISOTROPIC, 1e-6),
    "k-1e6": Job("K isotropic, 1e6 points, r ≤ 0.01", 50, "1e6", 0.01,
        _isotropic, _ISOTROPIC, 1e-6),
    "g": Job("g translation, 1e4 points, r ≤ 0.25", 250, "1e4", 0.25,
        _g, 'pcf(X, r=r, correction="translate")$trans[-(1:20)]', 0.02),
    "k-polygon": Job("K isotropic, `clmfires`, r ≤ 30", 100, "clmfires", 30,
        _isotropic, _ISOTROPIC, 1e-4),
    "nearest": Job("G, 1e6 points", 4, "1e6", 0.0015,
        lambda pattern, r: ps.g_function(pattern, r).values,
        'Gest(X, r=r, correction="km")$km', 0.01),
    "tenth": Job("tenth nearest neighbour, 1e6 points", 10, "1e6", 1,
        lambda pattern, r: ps.nearest_neighbours(pattern, 10)["distance"][:500],
        "nndist(X, k=10)[1:500]", 1e-9),
    "adaptive": Job("adaptive intensity of `bei`", 10, "bei", 50,
        lambda pattern, r: [ps.kernel_intensity(pattern, r[-1], adaptive=True).integral()],  # noqa: E501
        "integral(densityAdaptiveKernel(X, h0=max(r)))", 0.03),
    "empty-space": Job("F, 1e5 points, 1024² locations", 2, "1e5", 0.005,
        lambda pattern, r: ps.f_function(pattern, r, resolution=1024).values,
        'Fest(X, r=r, eps=1/1024, correction="km")$km', 0.05),
    "z": Job("z on `bei`, t ≤ 20, against `Tstat`", 150, "bei", 20,
        lambda pattern, r: ps.z_function(pattern, r).values,
        'Tstat(X, r=r, correction="translate", verbose=FALSE)$trans', None),
    "envelope": Job("L envelope, `redwood`, 999 simulations", 40, "redwood", 0.25,
        partial(_envelope, 999), _ENVELOPE.format(999), 0.01),
    "envelope-bei": Job("L envelope, `bei`, 199 simulations", 15, "bei", 125,
        partial(_envelope, 199), _ENVELOPE.format(199), 1e-3),
    "envelope-strauss": Job("L envelope of a Strauss fit, `swedishpines`, 99", 50,
        "swedishpines", 24, _strauss_envelope,
        'envelope(ppm(X ~ 1, Strauss(9)), Lest, r=r, nsim=99, correction="isotropic", '
        "verbose=FALSE)$obs", 0.01),
    "contrast": Job("Thomas with trend on `bei`: contrast", 1.5, "bei", 100,
        partial(_cluster_parameters, "contrast"), f"{_CONTRAST}$clustpar", 0.1, True),
    "composite": Job("the same: composite, pairs to 25 m", 5, "bei", 25,
        partial(_cluster_parameters, "composite"),
        _PAIRS.format("clik2") + "$clustpar", 0.1, True),
    "palm": Job("the same: Palm, pairs to 25 m", 5, "bei", 25,
        partial(_cluster_parameters, "palm"),
        _PAIRS.format("palm") + "$clustpar", 0.1, True),
    "errors": Job("the contrast fit with the trend's standard errors", 20, "bei", 100,
        _standard_errors, f"sqrt(diag(vcov({_CONTRAST})))", 0.1, True),
    "thomas": Job("a million Thomas points", 2, "1e4", 1,
        _million, "npoints(rThomas(1e5, 0.001, 10))", 0.02),
    "strauss": Job("a million steps among 10,000 Strauss points", 50, "1e4", 1,
        lambda pattern, r: len(_STRAUSS.simulate(SQUARE, 1, sweeps=99)),
        'npoints(rmh(list(cif="strauss", par=list(beta=2e4, gamma=0.5, r=0.007), '
        "w=square(1)), list(n.start=9000), list(nrep=1e6, p=0.2), verbose=FALSE))",
        0.05),
    "determinantal": Job("300 determinantal points", 23, "1e4", 1,
        lambda pattern, r: len(_DETERMINANTAL.simulate(SQUARE, 1)),
        "npoints(simulate(dppGauss(lambda=300, alpha=0.03, d=2)))", 0.2),
}
# fmt: on
