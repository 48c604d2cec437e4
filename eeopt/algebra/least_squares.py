"""Two least-squares problems, on a matrix that is given as one dictionary for each row.

SciPy is loaded only where it is needed, because beside Pyomo that takes over a second.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

Entries = Sequence[dict[int, float]]

#: Rows and columns together.
_MOST_DENSE = 1000
_ACTIVE_SETS = 25
#: This keeps rows that repeat each other from making a system singular.
_DAMPING = 1e-14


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


def _onto(rows: Any, ends: np.ndarray) -> np.ndarray:
    """The least u with rows·u = ends, followed by the multipliers."""
    height, width = rows.shape
    known = np.concatenate([np.zeros(width), ends])
    if isinstance(rows, np.ndarray):
        system = np.block([[np.eye(width), rows.T], [rows, -_DAMPING * np.eye(height)]])
        return np.linalg.solve(system, known)
    from scipy.sparse import block_array, eye_array
    from scipy.sparse.linalg import splu

    system = block_array([[eye_array(width), rows.T], [rows, -_DAMPING * eye_array(height)]])
    return splu(system.tocsc()).solve(known)


def shortest_step(
    entries: Entries, width: int, ends: np.ndarray, equal: np.ndarray
) -> np.ndarray | None:
    """The least u with matrix·u ≤ ends, or = where `equal`, by an active-set iteration."""
    matrix, active = _matrix(entries, width), equal | (ends < 0)
    slack = 1e-9 * np.abs(ends[active]).max()
    for _ in range(_ACTIVE_SETS):
        try:
            solution = _onto(matrix[np.flatnonzero(active)], ends[active])
        except (RuntimeError, np.linalg.LinAlgError):
            return None
        step, pulling = solution[:width], np.zeros(len(ends), bool)
        pulling[active] = solution[width:] < -slack
        broken = ~active & (matrix @ step > ends + slack)
        if broken.any():
            active |= broken
        elif (pulling & ~equal).any():
            active &= ~pulling | equal
        else:
            break
    return step


def best_weights(entries: Entries, target: np.ndarray, least: np.ndarray) -> np.ndarray:
    """The weights, each at least `least`, for which the rows' sum comes nearest to `target`."""
    from scipy.optimize import lsq_linear

    columns = _matrix(entries, len(target)).T
    method = "bvls" if isinstance(columns, np.ndarray) else "trf"
    return lsq_linear(columns, target, (least, np.inf), method=method, tol=1e-13).x
