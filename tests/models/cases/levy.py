"""Shot-noise models for the contract test."""

import numpy as np
from scipy import stats

import pointstat as ps
from pointstat import bases, kernels

_SITES = np.mgrid[-0.2:3.3:0.25, -0.2:2.3:0.25].reshape(2, -1).T

CASES = {
    "thomas": ps.Thomas(15, 3, 0.05),
    "matern-cluster-3d": ps.MaternCluster(60, 2, 0.15, dim=3),
    "cauchy-cluster": ps.CauchyCluster(15, 3, 0.04),
    "variance-gamma-cluster-1d": ps.VarianceGammaCluster(8, 3, 0.04, 0.3, dim=1),
    "thomas-with-noise": ps.Thomas(10, 3, 0.05) + ps.Poisson(15),
    "poisson-gamma-cubic": ps.LevyCox(bases.Gamma(25, 0.5), kernels.Cubic(0.12)),
    "shot-noise-g-3d": ps.LevyCox(
        bases.GeneralisedGamma(120, 0.9, 0.25),
        kernels.Gaussian(0.05, dim=3),
        field_tolerance=0.01,
    ),
    "random-weights-delay": ps.LevyCox(
        bases.CompoundPoisson(8, stats.gamma(3)) + bases.Drift(3), kernels.Delay(0.05)
    ),
    "displaced-matern-cluster": ps.MaternCluster(15, 3, 0.08).displace(
        kernels.Gaussian(0.03)
    ),
    "smoothed-lattice": ps.LevyCox(
        bases.Lattice(_SITES, stats.gamma(2, scale=1.5)), kernels.Gaussian(0.08)
    ),
}
