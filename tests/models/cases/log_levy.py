"""Log-Lévy models, products and holes, for the contract test."""

import numpy as np

import pointstat as ps
from pointstat import bases, kernels

SIGNS = {0.7: 1 / 3, -1: 2 / 3}


def slope(points):
    return 3.9 + 0.15 * points[:, 0]


def log_levy(basis, kernel, intensity):
    return ps.LogLevyCox(basis, kernel.with_height(1)).with_intensity(intensity)


SITES = np.arange(-0.3, 12.4, 0.15)
SOIL = ps.LogGaussianCox(-0.15, ps.covariances.Gaussian(0.3, 0.1))

CASES = {
    "signed": log_levy(bases.CompoundPoisson(25, SIGNS), kernels.Cubic(0.14), 50),
    # A standard error of z needs the field's sixth moment, and a trustworthy one
    # needs the twelfth: theta must be well above 6.
    "gamma-and-gaussian": log_levy(
        bases.Gamma(110, 13) + bases.Gaussian(1, 3), kernels.Gaussian(0.05, dim=1), 40
    ),
    "delay": log_levy(bases.Poisson(20, -1.5), kernels.Delay(0.06), 25),
    "crowded": log_levy(bases.Poisson(4000, 0.03), kernels.Gaussian(0.05, dim=1), 25),
    "space": log_levy(bases.Poisson(80, -2), kernels.Uniform(0.12, dim=3), 100),
    "sloping": ps.LogLevyCox(
        bases.Poisson(25, 0.4), kernels.Uniform(0.1).with_height(1), slope
    ),
    "lattice": ps.LogLevyCox(
        bases.Lattice(SITES, SIGNS), kernels.Cubic(0.12, dim=1).with_height(1), 3.4
    ),
    "clusters-on-soil": ps.Thomas(35, 1.5, 0.05) * SOIL,
    "clusters-with-holes": ps.Thomas(12, 3, 0.04, dim=1) * ps.BooleanHoles(2, 0.08),
    "poisson-with-holes": ps.Poisson(160, dim=3) * ps.BooleanHoles(60, 0.12),
}
