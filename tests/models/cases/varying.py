"""Stretched models, log shot noise that varies, and a kernel that changes sign."""

import numpy as np

import pointstat as ps


class Halo(ps.kernels.Kernel):
    """A patch within a ring of the other sign. On the line its integral is 0."""

    scale: float = ps.parameter(unit="length")
    changes_sign = True

    def profile(self, r):
        squares = (r / self.scale) ** 2
        return (1 - squares) * np.exp(-squares / 2)


def waves(points):
    return 1 + 0.4 * np.sin(5 * points[:, 0] + 1)


JUMPS = ps.bases.CompoundPoisson(6, {0.5: 0.4, -0.6: 0.6})
PATCHES = ps.LogLevyCox(JUMPS, ps.kernels.Cubic(0.12, dim=1).with_height(1), 3.4)

CASES = {
    # The isotropic edge correction of the check has little bias along a diagonal.
    "stretched": ps.Thomas(25, 2, 0.04).stretched(2.5, np.pi / 4),
    "log-scaling": ps.Inhomogeneous(PATCHES, waves, "scaling", nodes=256),
    "log-parents": ps.Inhomogeneous(PATCHES, waves, "parents", nodes=256),
    "log-size": ps.Inhomogeneous(PATCHES, waves, "cluster_size", nodes=256),
    "halo": ps.LogLevyCox(JUMPS, Halo(0.06, dim=1).with_height(1), 3.4),
}
