"""Tell a formula that is exact from one that is so but for the digits of a constant."""

from itertools import product

from flint import fmpq

from eeopt import checker
from eeopt.checker import NAN, evaluate, exact
from eeopt.checker.formulas.cases import Case
from eeopt.checker.formulas.signs.functions import ZERO
from eeopt.formulas.signs.shapes import symbols_in
from eeopt.formulas.trace import Scenario

#: A step that is this small gains more than it loses, unless the slope vanishes exactly.
_STEP = fmpq(1, 10**25)


def _ties_parameters(case: Case) -> bool:
    """Whether an equation holds between them."""
    unknowns = {*map(case.known.algebra.symbol, case.unknowns)}
    equations = (e for e, signs in case.known.facts.known.items() if signs == ZERO)
    return any(len(symbols_in(e)) > 1 and unknowns.isdisjoint(e.inside) for e in equations)


def is_beaten_nearby(case: Case, scenario: Scenario) -> bool:
    """Whether a tiny step in one variable surely improves the formula's point, in balls."""
    if case.implicit or _ties_parameters(case):  # floats meet an equation too roughly
        return False
    inequalities, optimality = [pair[0] for pair in case.inequalities()], case.optimality()
    nodes, reals = case.graph.nodes, [j for j in case.point if not case.scope[j]["whole"]]
    with checker.precision(400):
        point = [exact(scenario[j]) if j in scenario else NAN for j in range(len(case.declared))]
        own = evaluate(nodes, point, case.number)
        for j, node in case.point.items():
            point[j] = own[node]
        for j, side in product(reals, (1, -1)):
            moved = [x * (1 + side * _STEP) if k == j else x for k, x in enumerate(point)]
            values = evaluate(nodes, moved, case.number)
            touched = (r for r in inequalities if j in case.unknowns_in(r))
            is_feasible = all(values[r.left] < values[r.right] for r in touched)
            if is_feasible and values[optimality.left] > values[optimality.right]:
                return True
    return False
