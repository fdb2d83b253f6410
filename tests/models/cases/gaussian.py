"""Models driven by Gaussian fields."""

import numpy as np

import pointstat as ps
from pointstat import covariances


def slope(points):
    return 3 + 0.3 * points[:, 0]


def wave(points):
    return 0.6 + 0.35 * np.sin(2 * points[:, 0])


CASES = {
    "lgcp": ps.LogGaussianCox(3.4, covariances.Exponential(0.8, 0.1)),
    "lgcp-line": ps.LogGaussianCox(3, covariances.Matern(0.45, 0.08, 1.5, dim=1)),
    "lgcp-space": ps.LogGaussianCox(4.2, covariances.Gaussian(0.4, 0.25, dim=3)),
    "lgcp-trend": ps.LogGaussianCox(slope, covariances.Cauchy(0.6, 0.15, 2.5)),
    "chi-square": ps.ChiSquareCox(10, covariances.Gaussian(35, 0.2)),
    "chi-square-line": ps.ChiSquareCox(12, covariances.Stable(18, 0.1, 1.5, dim=1)),
    "permanental": ps.PermanentalCox(1, covariances.Exponential(45, 0.2)),
    "permanental-line": ps.PermanentalCox(1.5, covariances.Gaussian(14, 0.1, dim=1)),
    "permanental-thinned": ps.PermanentalCox(0.5, covariances.Gaussian(120, 0.2)).thin(
        wave
    ),
}
