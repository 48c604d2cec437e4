"""The semidefinite programme of a box, and the facts that its multipliers stand for."""

import math
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from eeopt.checker import Polynomial, term
from eeopt.prover.entries import Spelled
from eeopt.prover.shor.columns import Columns
from eeopt.prover.shor.rows import Row, Rows

#: What it costs to break the inequalities by one unit.
_PENALTY = 1e4


class Solved(NamedTuple):
    #: What Clarabel takes to be the least cost, and the value of each column there.
    cost: float
    solution: np.ndarray
    #: The rows that have a multiplier.
    used: list[tuple[float, Row]]


def _run(
    costs: np.ndarray, matrix: sparse.csc_array, cones: list[object], error: float, seconds: float
) -> tuple[float, np.ndarray, list[float]]:
    """Minimise costs·x, where x_0 = 1 and matrix·x lies in the cones. Also returns the duals."""
    settings = clarabel.DefaultSettings()
    settings.verbose = settings.chordal_decomposition_enable = False
    settings.max_threads, settings.max_iter, settings.time_limit = 1, 60, seconds
    settings.tol_feas, settings.tol_gap_abs, settings.tol_gap_rel = error / 10, error, error
    sides, nothing = matrix[:, [0]].toarray().ravel(), sparse.csc_array((len(costs) - 1,) * 2)
    try:
        found = clarabel.DefaultSolver(
            nothing, costs[1:], -matrix[:, 1:], sides, cones, settings
        ).solve()
    except BaseException as failure:
        # That is what Rust raises if LAPACK fails, and it cannot be imported.
        raise ArithmeticError if type(failure).__name__ == "PanicException" else failure from None
    if not np.isfinite([*found.x, *found.z]).all():
        raise ArithmeticError
    return costs[0] - sides @ found.z, np.append(1.0, found.x), found.z


def solve(rows: Rows, columns: Columns, cost: Polynomial, margin: float, seconds: float) -> Solved:
    """Minimise a cost, or with none the excess. The facts' form is definite by the `margin`."""
    penalty = _PENALTY if cost else 1.0
    lines, kept = [], list[tuple[float, Row]]()
    for row in sorted(rows.rows, key=lambda row: row.opposite is None):
        line = columns.line(row.polynomial)
        if 0 < (divisor := np.abs(line).max()) < 1e300:
            lines.append(line / divisor)
            lines[-1][1] = 0 if row.opposite else 1 / penalty
            kept.append((divisor, row))
    costs = columns.line(cost)
    lines.append(np.eye(1, len(costs), 1)[0])
    equations = sum(row.opposite is not None for _, row in kept)
    cones = [clarabel.ZeroConeT(equations), clarabel.NonnegativeConeT(len(lines) - equations)]
    centres = []
    for exponential in rows.exponentials:
        x, one, y = map(columns.line, (exponential.x, term(), exponential.y))
        centres.append(centre := min(max(x[0], -600), 600))
        lines += [x - centre * one, one, y / math.exp(centre)]
        cones.append(clarabel.ExponentialConeT())
    cones += [clarabel.PSDTriangleConeT(len(block)) for block in columns.blocks]
    entries = sparse.eye_array(len(costs), format="csr")[np.concatenate(columns.places)]
    matrix = sparse.vstack([sparse.csr_array(np.array(lines)), entries], format="csc")

    unit, share = np.abs(costs[1:]).max() or 1.0, margin / len(columns.diagonal)
    costs /= unit
    costs[1] = 1.0
    costs[columns.diagonal] -= share
    least, solution, duals = _run(costs, matrix, cones, margin / 50, seconds)

    solution[1] /= penalty
    used, negligible = [], share / 30
    for dual, (divisor, row) in zip(duals, kept, strict=False):
        if abs(dual) > negligible:
            side = row._replace(fact=row.opposite) if dual < 0 and row.opposite else row
            used.append((float(abs(dual) * unit / divisor), side))
    for k, (_, _, curve, sums) in enumerate(rows.exponentials):
        u, _, w = duals[len(kept) + 1 + 3 * k :][:3]
        if min(-u, w) > 0 and max(-u, w) > negligible:
            tangent: Spelled = ["tangent", curve, 1, float(centres[k] + math.log(-u / w))]
            row = Row({}, ["multiplied out", tangent, sums])
            used.append((float(w * unit / math.exp(centres[k])), row))
    return Solved(float(unit * least), solution, used)
