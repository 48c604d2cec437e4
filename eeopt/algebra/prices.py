"""The multipliers of a point's rows, in the model's own units, from the optimality conditions."""

import numpy as np
from scipy import sparse
from scipy.optimize import lsq_linear

from eeopt.algebra.evaluation import Evaluation
from eeopt.algebra.feasibility import binding
from eeopt.algebra.program import Row

_MOST_DENSE = 250_000
_AT_BOUND = 1e-7


def prices(at: Evaluation) -> dict[Row, float]:
    """How the cost falls as the right side of each equation or binding row rises by one."""
    program = at.program
    rows = [
        r for r in (*binding(at), *(r for r in at.residuals() if r.row.sense == "==")) if r.slopes
    ]
    if program.goal is None or not rows:
        return {}
    pulls = [residual.slopes for residual in rows]
    for index, (variable, value) in enumerate(zip(program.variables, at.point, strict=True)):
        near = _AT_BOUND * at.size(index)
        pulls += [
            {index: sign}
            for sign, end in ((1.0, variable.high), (-1.0, variable.low))
            if abs(end - value) <= near
        ]
    entries = [(j, column, slope) for column, pull in enumerate(pulls) for j, slope in pull.items()]
    places, columns, slopes = map(np.array, zip(*entries, strict=True))
    downhill = np.zeros(len(at.point))
    for index, slope in at.slopes(program.goal.node).items():
        downhill[index] = -program.goal.sign * slope
    sizes = np.array([at.size(index) for index in range(len(at.point))])
    unit = np.abs(downhill * sizes).max() or abs(at.cost) or 1.0
    # A variable at zero takes the size at which it would matter as much as the others do.
    sizes = np.where(sizes > 0, sizes, unit / np.where(downhill, np.abs(downhill), np.inf))
    matrix = sparse.csc_array((slopes * sizes[places], (places, columns)), (len(sizes), len(pulls)))
    lengths = np.maximum(abs(matrix).max(axis=0).toarray().ravel(), 1e-300)
    matrix = matrix @ sparse.diags_array(1 / lengths)
    least = np.zeros(len(pulls))
    least[: len(rows)] = [-np.inf if residual.row.sense == "==" else 0.0 for residual in rows]
    is_small = matrix.shape[0] * matrix.shape[1] <= _MOST_DENSE
    solved = lsq_linear(
        matrix.toarray() if is_small else matrix,
        downhill * sizes / unit,
        (least, np.inf),
        method="bvls" if is_small else "trf",
        tol=1e-13,
    )
    return {r.row: float(price) for r, price in zip(rows, solved.x * unit / lengths, strict=False)}


def reduced_costs(at: Evaluation, row_prices: dict[Row, float]) -> dict[int, float]:
    """How the cost rises with each free real variable, once the rows have had their share."""
    goal = at.program.goal
    found = {j: goal.sign * slope for j, slope in at.slopes(goal.node).items()} if goal else {}
    for row, price in row_prices.items():
        for index, slope in at.residual(row).slopes.items():
            found[index] = found.get(index, 0.0) + price * slope
    return found
