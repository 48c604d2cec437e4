"""The local optimum next to a point, in floats: fast, and with no guarantee.

Screening asks for thousands, and one run of Ipopt takes as long as ten scenarios. So this uses
CasADi's active-set SQP method, built once for each shape of model. Its point counts only where the
second-order sufficient conditions hold (Nocedal and Wright, Theorem 12.6).
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import casadi
import numpy as np

from eeopt.checker import Node
from eeopt.model.casadi_forms import ON_SYMBOLS
from eeopt.model.floats import node_values
from eeopt.model.program import Point, Program, Row

#: A constraint or a bound that is this close, relatively, is active.
_ACTIVE = 1e-7
#: The share by which a constraint may be broken: a hundredth of what the feasibility test allows.
SLACK = 1e-8
#: The operands of a `max` that are this close, relatively, are tied.
_TIED = 1e-5
#: In the variables' sizes: a distance that is zero, a violation that is clear, a step after which
#: the scaling still fits, and the longest step of one run.
_ZERO, _CLEAR, _NEAR, _TRUST = 1e-9, 1e-5, 0.3, 9.0
#: With less curvature than this, relative to its value, the objective is too flat to judge.
_FLAT = 1e-6
#: The price of a violation. With it, the solver ends an infeasible model at its least violation.
_PENALTY = 1e4
_RUNS = 10
_SQP = {
    "max_iter": 15,
    "tol_pr": 1e-11,
    "tol_du": _ZERO,
    "min_step_size": 0.0,
    "convexify_strategy": "eigen-reflect",
    "qpsol": "qrqp",
    "qpsol_options": dict.fromkeys(("print_iter", "print_header", "error_on_fail"), False),
} | dict.fromkeys(
    ("print_time", "print_header", "print_iteration", "print_status", "show_eval_warnings"), False
)


class Undecided(Exception):
    """Floats cannot tell: a value or a slope is undefined here, or the solver does not settle."""


class Infeasible(Exception):
    """The constraints are broken, and no small move breaks them less."""


class Solution(NamedTuple):
    """What the search keeps of a scenario's best point, to compare it with its neighbours'."""

    #: The variables by name.
    point: Mapping[str, float]
    cost: float
    #: The active constraints and bounds.
    active: frozenset[str]
    #: The values of the discrete variables.
    choices: tuple[object, ...]


class FloatPoint:
    """Every node of a program at one point. It raises `Undecided` outside their domain."""

    def __init__(self, program: Program, point: Point) -> None:
        self.program, self.point = program, point
        try:
            self.values = node_values(program.nodes, range(len(program.nodes)), point)
        except (ArithmeticError, ValueError):
            raise Undecided from None
        if not (program.goal and math.isfinite(sum(self.values.values()))):
            raise Undecided
        self.goal = program.goal
        #: The objective, signed so that less is better.
        self.cost = self.goal.sign * self.values[self.goal.node]
        #: The constraints that apply, but for those that ask only that a node is defined.
        self.rows = [
            row
            for row in program.rows
            if row.left != row.right and all(point[j] == x for j, x in row.when)
        ]

    def moved(self, changes: Mapping[int, float]) -> "FloatPoint":
        point = [changes.get(j, x) for j, x in enumerate(self.point)]
        return self if point == self.point else FloatPoint(self.program, point)

    def _violation(self, row: Row) -> float:
        excess = self.values[row.left] - self.values[row.right]
        return abs(excess) if row.sense == "==" else excess

    def _largest_term(self, index: int) -> float:
        node = self.program.nodes[index]
        return max(abs(self.values[n]) for n in (node.operands if node.kind == "+" else [index]))

    def broken_by(self, share: float) -> list[Row]:
        """The constraints that are violated by more than this share of their largest term."""
        return [
            row
            for row in self.rows
            if self._violation(row) > share * max(map(self._largest_term, (row.left, row.right)))
            or (self._violation(row) >= 0 and (share < 0 or row.sense == "<"))
        ]

    def meets_constraints(self, real: list[int]) -> bool:
        """But for less than what a tiny move of these variables changes."""
        if not (broken := self.broken_by(0)):
            return True
        # Each moves by another share, so that the changes do not cancel.
        beside = self.moved({j: self.point[j] * (1 - SLACK / k**0.5) for k, j in enumerate(real, 1)})
        return not self.broken_by(SLACK) and all(
            2 * self._violation(row) < abs(beside._violation(row) - self._violation(row))
            for row in broken
        )

    def is_at_a_kink(self) -> bool:
        for n, (kind, operands, _, _) in enumerate(self.program.nodes):
            if kind == "abs" and self.values[n] <= _TIED * self._largest_term(*operands):
                return True
            if kind in ("max", "min"):
                ties = (math.isclose(self.values[k], self.values[n], rel_tol=_TIED) for k in operands)
                if sum(ties) > 1:
                    return True
        return False

    def solution(self) -> Solution:
        pairs = list(zip(self.program.variables, self.point, strict=True))
        active = {row.name for row in self.broken_by(-_ACTIVE)}
        for variable, x in pairs:
            for end, room in (("lower", x - variable.low), ("upper", variable.high - x)):
                if room <= _ACTIVE * abs(x):
                    active.add(f"{end} bound of {variable.name}")
        choices = tuple(x for variable, x in pairs if variable.is_discrete)
        return Solution({v.name: x for v, x in pairs}, self.cost, frozenset(active), choices)


@lru_cache(maxsize=64)
def _compiled(
    nodes: tuple[Node, ...], count: int, free: tuple[int, ...], goal: tuple, rows: tuple[Row, ...]
) -> tuple[casadi.Function, casadi.Function]:
    """The solver for one shape of model, and the derivatives for its second-order conditions.

    Its variables are a step in the free variables, and by how much each constraint is over and
    under its limit. Its parameters are the `count` numbers of the start, and the step's scales.
    """
    step, sizes = (casadi.SX.sym(name, len(free)) for name in ("step", "sizes"))
    over, under, multipliers = (casadi.SX.sym(name, len(rows)) for name in "oum")
    point = casadi.SX(start := casadi.SX.sym("start", count))
    point[list(free)] += sizes * step
    values = node_values(nodes, range(len(nodes)), point.elements(), ON_SYMBOLS)
    bodies = casadi.vertcat(
        goal[0] * values[goal[1]], *(values[row.left] - values[row.right] for row in rows)
    )
    # Each is divided by the length of its gradient at the start, or else by its value.
    scales = casadi.sqrt(casadi.sum2(casadi.jacobian(bodies, step) ** 2))
    scales[0] = casadi.fmax(scales[0], casadi.fabs(bodies[0]))
    scales = casadi.if_else(scales > 0, scales, casadi.fabs(bodies) + 1e-300)
    bodies /= casadi.substitute(scales, step, 0 * step)
    x, p = casadi.vertcat(step, over, under), casadi.vertcat(start, sizes)
    f, g = bodies[0] + _PENALTY * casadi.sum1(over + under), bodies[1:, 0] - over + under
    hessian, _ = casadi.hessian(f + casadi.dot(multipliers, g), x)
    return (
        casadi.nlpsol("screening", "sqpmethod", {"x": x, "p": p, "f": f, "g": g}, _SQP),
        casadi.Function("derivatives", [x, p, multipliers], [casadi.jacobian(g, x), hessian]),
    )


def _sizes(at: FloatPoint, free: list[int]) -> list[float]:
    """A variable that may be zero takes a size from the others of its name."""
    variables, largest = at.program.variables, dict[str, float]()
    names = {j: variables[j].name.partition("[")[0] for j in free}
    for j, name in names.items():
        largest[name] = max(largest.get(name, 0.0), abs(at.point[j]))
    sizes = []
    for j, name in names.items():
        low, high = variables[j].bounds
        least = 0.1 * (largest[name] or min(high - low, 1.0)) if low <= 0 <= high else 0.0
        sizes.append(max(abs(at.point[j]), least))
    return sizes


def local_optimum(at: FloatPoint, free: list[int]) -> FloatPoint:
    """Over the real variables with these indices. It raises `Infeasible` or `Undecided`."""
    if not free:
        if at.broken_by(_ZERO):
            raise Infeasible
        return at
    # The constants become further variables, so that all scenarios of one shape share a solver.
    nodes, constants = list(at.program.nodes), list[float]()
    for n, node in enumerate(nodes):
        if node.kind == "const":
            nodes[n] = Node("var", variable=len(at.point) + len(constants))
            constants.append(node.value)
    count, goal = len(at.point) + len(constants), (at.goal.sign, at.goal.node)
    solver, derivatives = _compiled(tuple(nodes), count, tuple(free), goal, tuple(at.rows))
    floors = [0 if row.sense == "==" else -math.inf for row in at.rows]
    low, high = np.array([at.program.variables[j].bounds for j in free]).T
    for _ in range(_RUNS):
        x, sizes = np.array([at.point[j] for j in free]), _sizes(at, free)
        down, up = np.maximum((low - x) / sizes, -_TRUST), np.minimum((high - x) / sizes, _TRUST)
        parameters, slacks = casadi.DM(at.point + constants + sizes), 2 * len(floors)
        found = solver(
            p=parameters,
            lbx=down.tolist() + [0] * slacks,
            ubx=up.tolist() + [math.inf] * slacks,
            lbg=floors,
            ubg=0,
        )
        step, violations = np.split(found["x"].nonzeros(), [len(free)])
        x = x + step * sizes
        for end in (low, high):
            x = np.where(np.abs(x - end) <= np.multiply(_ZERO, sizes), end, x)
        at = at.moved(dict(zip(free, x.tolist(), strict=True)))
        if np.abs(step).max() <= _NEAR:
            break
    else:
        raise Undecided
    jacobian, hessian = (m.full() for m in derivatives(found["x"], parameters, found["lam_g"]))
    if not (solver.stats()["success"] and np.isfinite(hessian).all()) or at.is_at_a_kink():
        raise Undecided
    # The Lagrangian must curve upward along the constraints and bounds that have a multiplier.
    is_binding = (np.abs(found["lam_g"].nonzeros()) > _ZERO) | np.isfinite(floors)
    is_inside = np.abs(found["lam_x"].nonzeros()) <= _ZERO
    _, singular, directions = np.linalg.svd(jacobian[is_binding][:, is_inside])
    along = directions[(singular > _ZERO).sum() :]
    curvatures = np.linalg.eigvalsh(along @ hessian[is_inside][:, is_inside] @ along.T)
    if curvatures.min(initial=math.inf) <= _FLAT * curvatures.max(initial=1):
        raise Undecided
    if (violation := violations.max(initial=0)) <= _ZERO:
        return at
    raise Infeasible if violation > _CLEAR and at.broken_by(_ZERO) else Undecided
