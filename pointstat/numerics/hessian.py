"""Second derivatives by central differences."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from pointstat.common.arrays import FloatArray


def hessian(
    function: Callable[[FloatArray], float], at: FloatArray, steps: FloatArray
) -> FloatArray:
    """Return the Hessian H, with an error of the order of the steps squared.

    f(x + s) + f(x − s) − 2 f(x) ≈ sᵀHs gives the diagonal, and what s = a + b adds to
    that of a and of b is 2 aᵀHb. Where a step along one coordinate meets a value that
    is not finite, so is that diagonal entry, and its row is otherwise 0.
    """
    middle, probes = function(at), np.diag(steps)

    def rise(step: FloatArray) -> float:
        return function(at + step) + function(at - step) - 2 * middle

    matrix = np.diag([rise(probe) for probe in probes])
    for i, j in combinations(np.flatnonzero(np.isfinite(np.diag(matrix))), 2):
        mixed = rise(probes[i] + probes[j]) - matrix[i, i] - matrix[j, j]
        matrix[i, j] = matrix[j, i] = mixed / 2
    return matrix / np.outer(steps, steps)
