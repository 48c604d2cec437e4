"""Least squares, on a matrix that is given as one dictionary for each row.

SciPy is loaded only where it is needed, because beside Pyomo that takes over a second.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

Entries = Sequence[dict[int, float]]

#: Rows and columns together.
_MOST_DENSE = 1000


def _matrix(entries: Entries, width: int) -> Any:
    rows = [row for row, entry in enumerate(entries) for _ in entry]
    columns = [column for entry in entries for column in entry]
    values = [value for entry in entries for value in entry.values()]
    if len(entries) + width <= _MOST_DENSE:
        matrix = np.zeros((len(entries), width))
        matrix[rows, columns] = values
        return matrix
    from scipy import sparse

    return sparse.csr_array((values, (rows, columns)), shape=(len(entries), width))


def best_weights(entries: Entries, target: np.ndarray, least: np.ndarray) -> np.ndarray:
    """The weights, each at least `least`, for which the rows' sum comes nearest to `target`."""
    from scipy.optimize import lsq_linear

    columns = _matrix(entries, len(target)).T
    method = "bvls" if isinstance(columns, np.ndarray) else "trf"
    return lsq_linear(columns, target, (least, np.inf), method=method, tol=1e-13).x
