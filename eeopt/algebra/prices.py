"""The multipliers of a point's rows, in the model's own units, from the optimality conditions."""

import numpy as np

from eeopt.algebra.evaluation import Evaluation
from eeopt.algebra.feasibility import binding
from eeopt.algebra.least_squares import best_weights
from eeopt.algebra.program import Row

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
    downhill = np.zeros(len(at.point))
    for index, slope in at.slopes(program.goal.node).items():
        downhill[index] = -program.goal.sign * slope
    sizes = np.array([at.size(index) for index in range(len(at.point))])
    unit = np.abs(downhill * sizes).max() or abs(at.cost) or 1.0
    # A variable at zero takes the size at which it would matter as much as the others do.
    sizes = np.where(sizes > 0, sizes, unit / np.where(downhill, np.abs(downhill), np.inf))
    pulls = [{j: slope * sizes[j] for j, slope in pull.items()} for pull in pulls]
    lengths = np.array([max(*map(abs, pull.values()), 1e-300) for pull in pulls])
    pulls = [{j: x / n for j, x in pull.items()} for pull, n in zip(pulls, lengths, strict=True)]
    least = np.zeros(len(pulls))
    least[: len(rows)] = [-np.inf if residual.row.sense == "==" else 0.0 for residual in rows]
    weights = best_weights(pulls, downhill * sizes / unit, least) * unit / lengths
    return {r.row: float(price) for r, price in zip(rows, weights, strict=False)}


def reduced_costs(at: Evaluation, row_prices: dict[Row, float]) -> dict[int, float]:
    """How the cost rises with each free real variable, once the rows have had their share."""
    goal = at.program.goal
    found = {j: goal.sign * slope for j, slope in at.slopes(goal.node).items()} if goal else {}
    for row, price in row_prices.items():
        for index, slope in at.residual(row).slopes.items():
            found[index] = found.get(index, 0.0) + price * slope
    return found
