"""Small least-squares problems, by QR, in the precision of their input.

`numpy.linalg` would widen float32 to float64, and a float32 ECU could then not be emulated.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from predictors.speed.base import Floats


def lags(series: Floats, count: int, rows: int) -> list[Floats]:
    """Lags 1 to `count` of the last `rows` samples."""
    end = len(series)
    return [series[end - rows - lag : end - lag] for lag in range(1, count + 1)]


def triangle(columns: Sequence[Floats], ridge: float) -> Floats:
    """R of the QR factorisation of regressors followed by their target.

    Only the upper triangle has meaning. The squares of the last column from row k on add up to
    the residual sum of squares of a fit to the first k regressors, so one factorisation gives
    every nested model. `ridge` keeps R invertible where columns are constant or repeat.
    """
    width, rows = len(columns), len(columns[0])
    matrix = np.zeros((width, rows + width), dtype=columns[-1].dtype)
    matrix[:, :rows] = columns
    matrix.flat[rows :: rows + width + 1] = ridge
    factorise = lapack.sgeqrf if matrix.dtype == np.float32 else lapack.dgeqrf
    factored: Floats = factorise(matrix.T, overwrite_a=True)[0]
    return factored[:width]


def coefficients(r: Floats, count: int) -> Floats:
    """The fit to the first `count` regressors of a `triangle`."""
    if count == 0:
        return r[:0, -1]
    solve = lapack.strtrs if r.dtype == np.float32 else lapack.dtrtrs
    solution: Floats = solve(r[:count, :count], r[:count, -1])[0]
    return solution
