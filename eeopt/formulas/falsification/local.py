"""The local optimum next to a point, by Newton's method: fast, and with no guarantee.

Screening asks for thousands, mostly from a point that is optimal already. That takes one step here,
while a run of Ipopt costs as much as ten scenarios. It ends only where the second-order sufficient
conditions hold (Nocedal and Wright, Theorem 12.6), and raises `Undecided` wherever it is in doubt.
"""

import math
from collections.abc import Container, Iterable, Mapping
from functools import lru_cache
from itertools import compress
from typing import Any, NamedTuple

import casadi
import numpy as np
from casadi import SX, diag, horzcat, if_else, norm_inf, vertcat
from scipy.optimize import nnls

from eeopt.checker import Node
from eeopt.model.casadi_forms import ON_SYMBOLS
from eeopt.model.floats import node_values
from eeopt.model.program import Constraint, Objective, Point, Program

#: A constraint or a bound that is this close, relatively, is active.
_ACTIVE = 1e-7
#: The share by which a constraint may be broken: a hundredth of what the feasibility test allows.
SLACK = 1e-8
#: The operands of a `max` that are this close, relatively, are tied.
_TIED = 1e-5
#: In the variables' sizes: rounding, a distance that is zero, the last step, and a clear violation.
_ROUNDING, _ZERO, _SETTLED, _CLEAR = 1e-12, 1e-9, 1e-6, 1e-5
#: In one step a variable may move by this multiple of its size, or less if it must keep its sign.
_REACH, _SHORT_REACH = 3.0, 0.75
#: With less curvature than this, relative to its value, the objective is too flat to judge.
_FLAT = 1e-6
#: The curvature that is added across the binding constraints, relative to the largest other.
_STIFF = 1e3
#: After a step, a constraint within the square of its length, or of this, may still be binding.
_NEAR = 0.1
_ITERATIONS = 60


class Undecided(Exception):
    """Floats cannot tell: a value or a slope is undefined here, or an iteration does not settle."""


class Infeasible(Exception):
    """The constraints are broken, and no small move breaks them less."""


class Solution(NamedTuple):
    """What the search keeps of a scenario's best point, to compare it with its neighbours'."""

    #: The variables by name.
    point: Mapping[str, float]
    cost: float
    #: The active constraints and bounds, by their numbers.
    active: frozenset[Any]
    #: The values of the discrete variables.
    choices: tuple[object, ...]


class At(NamedTuple):
    """A model at a point."""

    point: Point
    #: The objective, signed so that less is better.
    cost: float
    #: But for what a tiny share of a constraint's terms, and of the real variables, could mend.
    is_feasible: bool


def changed(point: Point, changes: Iterable[tuple[int, float]]) -> Point:
    point = point.copy()
    for j, x in changes:
        point[j] = x
    return point


def _conditions(
    nodes: list[Node], constraints: tuple[Constraint, ...], values: Mapping[int, SX], x: SX
) -> tuple[list[SX], SX]:
    """A table of the constraints, and the number of kinks that the point lies on.

    A line has an excess that must be at most 0, its largest term, and whether it is one of the two
    halves of an equation.
    """

    def largest_term(*sums: int) -> SX:
        terms = (k for n in sums for k in (nodes[n].operands if nodes[n].kind == "+" else [n]))
        return norm_inf(vertcat(*map(values.get, terms)))

    table, kinks = [], 0
    for constraint in constraints:
        applies, is_strict = (
            math.prod(x[j] == v for j, v in constraint.when),
            constraint.sense == "<",
        )
        size = largest_term(constraint.left, constraint.right) * (not is_strict)
        for sign in (1, -1) if constraint.sense == "==" else (1,):
            excess = (
                sign * (values[constraint.left] - values[constraint.right]) + 1e-300 * is_strict
            )
            table.append(
                horzcat(if_else(applies, excess, -math.inf), size, constraint.sense == "==")
            )
    for n, (kind, operands, _, _) in enumerate(nodes):
        if kind == "abs":
            kinks += values[n] <= _TIED * largest_term(*operands)
        elif kind in ("max", "min"):
            kinks += sum(abs(values[k] - values[n]) <= _TIED * abs(values[n]) for k in operands) > 1
    return table, kinks


@lru_cache(maxsize=64)
def _compiled(
    shape: tuple,
    constraints: tuple[Constraint, ...],
    objective: Objective,
    count: int,
    real: tuple[int, ...],
) -> tuple[casadi.Function, list[tuple[int, ...]]]:
    """The function that fills the arrays of a `LocalModel`, and their shapes.

    The constants are arguments, so that all scenarios with one shape of model share it.
    """
    x, low, high = (SX.sym(name, count) for name in ("x", "low", "high"))
    constants, sizes = SX.sym("constants", len(shape)), SX.sym("sizes", len(real))
    nodes = [
        Node("var", variable=count + n) if kind == "const" else Node(kind, operands, variable=j)
        for n, (kind, operands, j) in enumerate(shape)
    ]
    values = node_values(nodes, range(len(nodes)), x.elements() + constants.elements(), ON_SYMBOLS)
    table, kinks = _conditions(nodes, constraints, values, x)
    bounds = (horzcat(excess, abs(x), 0 * x) for excess in (low - x, x - high))
    excesses, magnitudes, is_equation = casadi.horzsplit(vertcat(*table, *bounds))
    cost, y = objective.sign * values[objective.node], x[list(real), 0]
    gradient, jacobian = casadi.gradient(cost, y), casadi.jacobian(excesses, y)
    allowed = SLACK * casadi.fmin(magnitudes, abs(jacobian) @ abs(y))

    # A constraint is divided by the length of its gradient. If that is zero, it holds (−∞), or is
    # broken for good (∞), or has a free variable that might still mend it (NaN).
    lengths = casadi.sqrt(jacobian**2 @ sizes**2)
    inverse = if_else(lengths, 1 / lengths, 0)
    normals = diag(inverse) @ jacobian @ diag(sizes)
    broken = if_else(casadi.DM(jacobian.sparsity(), 1) @ sizes, math.nan, math.inf)
    level = if_else(excesses > SLACK * magnitudes, broken, -math.inf)
    distances = if_else(lengths, excesses * inverse, level)

    # If the augmented Lagrangian curves upward, the Lagrangian does along the binding constraints.
    multipliers, scale = SX.sym("multipliers", excesses.size1()), abs(cost) + (cost == 0)
    hessian = casadi.jacobian(gradient + jacobian.T @ multipliers, y)
    hessian = casadi.substitute(hessian, multipliers, multipliers * inverse * scale)
    hessian = diag(sizes) @ hessian @ diag(sizes)
    largest = casadi.fmax(scale, norm_inf(hessian))
    is_binding = (multipliers > _ZERO) + is_equation * lengths > 0
    offsets, stiff = if_else(is_binding, distances, 0), _STIFF * normals.T @ diag(is_binding)
    slopes = gradient * sizes / largest + stiff @ offsets
    hessian = hessian / largest + stiff @ normals + diag(sizes == 0)

    outputs = [
        # The sum is finite only where every node is defined.
        vertcat(sum(values.values()), cost, norm_inf(excesses > allowed), kinks),
        excesses >= -_ACTIVE * magnitudes,
        distances,
        offsets,
        -gradient * sizes / scale,
        slopes,
        normals.T,
        hessian,
    ]
    inputs = [x, sizes, multipliers, vertcat(low, high, constants)]
    shapes = [(v.size1(),) for v in outputs[:-2]] + [normals.shape, hessian.shape]
    return casadi.Function("local", inputs, [*map(casadi.densify, outputs)]), shapes


def _newton_step(
    hessian: np.ndarray, slopes: np.ndarray, normals: np.ndarray, distances: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Downhill and within the linearised constraints; and whether the curvature is positive."""
    # In this basis the curvature is one. Where it is too small for the slope, it is raised.
    curvatures, axes = np.linalg.eigh(hessian)
    basis = axes / np.maximum(abs(curvatures), abs(slopes @ axes) / _REACH + _FLAT) ** 0.5
    step = -basis @ (slopes @ basis)
    if len(normals):
        # Lawson and Hanson's least distance programming finds the nearest step that meets the
        # constraints. It leaves no residual if they contradict each other.
        system = np.concatenate([(normals @ basis).T, [normals @ step + distances - _ROUNDING]])
        factors, residual = nnls(system, [0] * len(step) + [1])
        if residual <= _SETTLED:
            raise Infeasible if residual < _ZERO and factors.sum() < 1 / _CLEAR else Undecided
        step -= basis @ (system[:-1] @ factors) / residual**2
    return step, curvatures[0] > _FLAT


class LocalModel:
    """A program in floats, with its derivatives by the `real` variables."""

    def __init__(self, program: Program, real: list[int]) -> None:
        if program.objective is None:
            raise Undecided
        self.variables, self._real = program.variables, real
        shape = tuple((kind, operands, j) for kind, operands, _, j in program.nodes)
        constraints = tuple(
            constraint for constraint in program.constraints if constraint.left != constraint.right
        )
        function, shapes = _compiled(
            shape, constraints, program.objective, len(self.variables), tuple(real)
        )
        low, high = zip(*(variable.bounds for variable in self.variables), strict=True)
        numbers = np.array([*low, *high, *(node.value for node in program.nodes)], float)
        # A call that reads and writes these arrays in place takes a tenth of the time of another.
        self._inputs = np.zeros(len(low)), np.zeros(len(real)), np.zeros(shapes[1]), numbers
        self._outputs = [*map(np.empty, shapes)]
        self._buffer, self._evaluate = function.buffer()
        for k, array in enumerate(self._inputs):
            self._buffer.set_arg(k, array.data)
        for k, array in enumerate(self._outputs):
            self._buffer.set_res(k, array.data)

    def at(self, point: Point) -> At:
        """It raises `Undecided` outside the model's domain."""
        self._inputs[0][:] = point
        self._evaluate()
        total, cost, is_broken, _ = self._outputs[0].tolist()
        if not math.isfinite(total):
            raise Undecided
        return At(point, cost, not is_broken)

    def solution(self, point: Point) -> Solution:
        cost, active = self.at(point).cost, self._outputs[1].nonzero()[0].tolist()
        names = (variable.name for variable in self.variables)
        choices = compress(point, (variable.is_discrete for variable in self.variables))
        return Solution(dict(zip(names, point, strict=True)), cost, frozenset(active), (*choices,))

    def _least_sizes(self, point: Point, given: Container[int]) -> dict[int, float]:
        """Of the free variables. One that may be zero takes a size from the others of its name."""
        names = {j: self.variables[j].name.partition("[")[0] for j in self._real}
        largest = dict.fromkeys(names.values(), 0.0)
        for j, name in names.items():
            largest[name] = max(largest[name], abs(point[j]))
        ends = ((j, *self.variables[j].bounds) for j in names if j not in given)
        return {j: (largest[names[j]] or min(b - a, 1)) / 10 * (a <= 0 <= b) for j, a, b in ends}

    def optimum(self, point: Point, given: Container[int]) -> At:
        """Over the real variables that are not `given`. It raises `Infeasible` or `Undecided`."""
        _, sizes, multipliers, _ = self._inputs
        scalars, _, distances, offsets, descent, slopes, normals, hessian = self._outputs
        least = self._least_sizes(point, given)
        point, near = point.copy(), _ZERO
        for _ in range(_ITERATIONS):
            sizes[:] = [max(abs(point[j]), least[j]) if j in least else 0 for j in self._real]
            multipliers[:] = 0
            at = self.at(point)
            if (violation := distances.max()) == math.inf:
                raise Infeasible
            if not least:
                return at
            if not math.isfinite(max(violation, 0) + hessian.sum() + slopes.sum()):
                raise Undecided
            if len(nearby := normals[is_near := distances >= -near]):
                multipliers[is_near] = nnls(nearby.T, descent)[0]
                self._evaluate()
            try:
                step, is_curved = _newton_step(hessian, slopes, nearby, distances[is_near])
            except (Infeasible, Undecided):
                if near == _ZERO:
                    raise
                near = _ZERO  # the contradiction may be with a constraint that is not tight
                continue
            length, is_on = abs(step).max(), max(violation, *abs(offsets)) <= _ZERO
            # Near an optimum of zero, even a tiny step may gain much.
            gains = descent @ step > _ROUNDING * (10 + multipliers.sum())
            if is_on and length <= _SETTLED and not gains:
                if scalars[-1] or not is_curved:  # on a kink, or flat
                    raise Undecided
                return at
            # As far as the first other constraint, and near enough to trust.
            reach = [_REACH if least.get(j) else _SHORT_REACH for j in self._real]
            excess = max(1, *abs(step) / reach, *(-normals @ step / distances)[~is_near])
            for j, move in zip(self._real, (step * sizes / excess).tolist(), strict=True):
                if j in least:
                    (low, high), x = self.variables[j].bounds, point[j] + move
                    point[j] = min(max(x * (abs(x) > _ZERO * least[j]), low), high)
            near = max(min(length, _NEAR) ** 2, _ZERO)
        raise Undecided
