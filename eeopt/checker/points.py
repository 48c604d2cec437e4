"""Whether a point is feasible."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from flint import arb, fmpq

from .elimination import eliminate
from .limits import require
from .values import (
    CLOSED_ENDS,
    Derivatives,
    Model,
    Number,
    at_an_end,
    evaluate,
    exact,
    is_defined,
    magnitude,
    reachable_from,
)

#: An exactly feasible point must lie this close, relatively, in each variable and the objective.
TOLERANCE = 1e-7
#: How far a double may be from the decimal number that was meant, relatively.
ROUNDING = 2.0**-50
#: A constraint is never missed by more than this share of the model's own constants.
MOST_MISSED = 1e-9
#: Where a constraint is missed, a strict one must hold even if the point moves by this share.
_STRICT_ROOM = 2.0**-45
#: A bound this large only stands for infinity, and says nothing of a variable's size.
_NO_BOUND = 1e15


class Witness(NamedTuple):
    """Where an exactly feasible point lies: take the steps, and then solve the equations."""

    #: What to add to a real variable, by its index.
    steps: dict[int, float]
    #: The constraints whose two sides are to be made equal.
    equations: list[int]


class Miss(NamedTuple):
    """Where no exactly feasible point is shown: the largest violation, and what it violates."""

    delta: float
    what: str

    def __str__(self) -> str:
        return f"feasible only within δ = {self.delta:.1e}, in {self.what}"


def as_meant(constant: float) -> Number:
    """A constant with its rounding. One that is a short decimal to the last bit has none."""
    if Fraction(repr(constant)) == constant:
        return exact(constant)
    return arb(constant, ROUNDING * abs(constant))


def radius_of(x: Number) -> float:
    return float(arb(x).rad()) if is_defined(x) else 0.0


class PointTest:
    """Whether a point is feasible: one move within the tolerance must mend all constraints at once.

    Call its methods inside `precision()`.
    """

    def __init__(self, model: Model, point: Sequence[float], tolerance: float = TOLERANCE) -> None:
        self.model, self.point, self.tolerance = model, point, tolerance
        conditions = {j for constraint in model.constraints for j, _ in constraint.when}
        #: The variables that may move. One in a condition would change which constraints apply.
        self.real = {
            j
            for j, v in enumerate(model.variables)
            if not (v.integer or v.values) and v.low < v.high and j not in conditions
        }
        #: The constraints whose condition holds, by their index.
        self.constraints = {
            i: constraint
            for i, constraint in enumerate(model.constraints)
            if all(point[j] == value for j, value in constraint.when)
        }
        #: The nodes that must be defined.
        self.roots = [side for c in self.constraints.values() for side in (c.left, c.right)]
        self.roots += [] if model.objective is None else [model.objective]

    @cached_property
    def exact_values(self) -> list[Number]:
        """Every node at the point, with no operand excused."""
        return evaluate(self.model.nodes, [exact(x) for x in self.point])

    @cached_property
    def excused(self) -> dict[int, float]:
        """Each node that only rounding leaves undefined, as √(1 − 0.1·n) is at n = 10, with its δ.

        As for a constraint, δ is at most a small share of the operand's constant term, or of 1.
        """
        nodes, values = self.model.nodes, self.exact_values
        undefined = [
            n
            for n, node in enumerate(nodes)
            if node.kind in CLOSED_ENDS and not is_defined(values[n])
        ]
        used = set(reachable_from(self.roots, lambda n: nodes[n].operands)) if undefined else set()
        excused = {}
        for n in used.intersection(undefined):
            kind, parts, _, _ = nodes[n]
            size = self._constant_terms[parts[0]]
            size = min(size, self._largest_constant) if size < math.inf else 1.0
            delta = min(radius_of(self._with_rounding[parts[0]]), MOST_MISSED * size)
            if is_defined(at_an_end(kind, [values[part] for part in parts], delta)):
                excused[n] = delta
        return excused

    def evaluated(self, box: Sequence[Number]) -> list[Number]:
        """Every node at a point nearby, or over a box."""
        return evaluate(self.model.nodes, box, excused=self.excused)

    @cached_property
    def values(self) -> list[Number]:
        """Every node at the point."""
        return self.evaluated([*map(exact, self.point)]) if self.excused else self.exact_values

    @cached_property
    def slopes(self) -> dict[int, dict[int, float]]:
        """For each constraint, the magnitude of its slope by each real variable, if it has one."""
        derivatives = Derivatives(self.model.nodes, self.values, self.real)
        slopes = {}
        for i, constraint in self.constraints.items():
            gradient = derivatives.of(constraint.left, constraint.right)
            sizes = {j: magnitude(slope) for j, slope in gradient.items()}
            slopes[i] = {j: size for j, size in sizes.items() if 0 < size < math.inf}
        return slopes

    @cached_property
    def _constant_terms(self) -> list[float]:
        """For each node, the least constant that is one of its terms, or infinity."""
        nodes, least = self.model.nodes, list[float]()
        for kind, parts, value, _ in nodes:
            size = math.inf
            if kind == "const":
                size = abs(value)
            elif kind in ("+", "neg"):
                size = min(least[part] for part in parts)
            elif kind == "*" and "const" in (nodes[parts[0]].kind, nodes[parts[1]].kind):
                size = least[parts[0]] * least[parts[1]]
            elif kind == "/" and nodes[parts[1]].kind == "const":
                size = least[parts[0]] / least[parts[1]]
            least.append(size if size > 0 else math.inf)
        return least

    def _constant_term(self, i: int) -> float:
        """The least constant that is a term of either side of a constraint, or infinity."""
        constraint = self.constraints[i]
        return min(self._constant_terms[constraint.left], self._constant_terms[constraint.right])

    @cached_property
    def natural_sizes(self) -> list[float]:
        """The size that the model's constants give each variable: the least at which it reaches
        its widest bound, or a constant term. It is infinite if there is neither."""
        sizes = []
        for variable in self.model.variables:
            ends = [abs(end) for end in (variable.low, variable.high) if 0 < abs(end) < _NO_BOUND]
            sizes.append(max(ends, default=math.inf))
        for i, slopes in self.slopes.items():
            for j, slope in slopes.items():
                sizes[j] = min(sizes[j], self._constant_term(i) / slope)
        return sizes

    @cached_property
    def _largest_constant(self) -> float:
        constants = [abs(node.value) for node in self.model.nodes]
        constants += [abs(end) for v in self.model.variables for end in (v.low, v.high)]
        return max([1.0, *(constant for constant in constants if constant < _NO_BOUND)])

    @cached_property
    def _largest(self) -> float:
        """The largest real variable, as far as the model's constants can account for it."""
        return min(max([1.0, *(abs(self.point[j]) for j in self.real)]), self._largest_constant)

    def allowed_move(self, j: int) -> float:
        """The tolerance times a variable's value; or if that is all but zero, its rounding."""
        relative = self.tolerance * abs(self.point[j])
        if relative >= 16 * ROUNDING * self._largest:
            return relative
        size = self.natural_sizes[j] if self.natural_sizes[j] < math.inf else 1.0
        return max(relative, 16 * ROUNDING * min(size, self._largest))

    @cached_property
    def objective_rounding(self) -> float:
        """What the objective owes to the last digits of a point of ordinary size."""
        assert self.model.objective is not None
        box: list[Number] = [exact(x) for x in self.point]
        for j in self.real:
            x, size = abs(self.point[j]), self.natural_sizes[j]
            ordinary = min(x, 1e3 * size if size < math.inf else 1e3)
            is_zero_by_rounding = x <= 16 * ROUNDING * min(size, 1.0)
            box[j] = arb(self.point[j], x if is_zero_by_rounding else ROUNDING * ordinary)
        return 2 * radius_of(self.evaluated(box)[self.model.objective])

    def _require_same_objective(self, there: Number, here: Number) -> None:
        """The objective at the feasible point, `there`, must be that at the given one, `here`."""
        require(is_defined(here) and is_defined(there), "the objective is undefined at the point")
        change = magnitude(there - here)
        is_same = change <= self.tolerance * magnitude(here) or change <= self.objective_rounding
        require(is_same, "the objective differs at the feasible point nearby")

    @cached_property
    def _with_rounding(self) -> list[Number]:
        """Every node, with a ball for each number that stands for a decimal one."""
        box: list[Number] = []
        for j, (x, variable) in enumerate(zip(self.point, self.model.variables, strict=True)):
            is_constant = j not in self.real or x in (variable.low, variable.high)
            box.append(as_meant(x) if is_constant else arb(x, 2.0**-80 * abs(x)))
        return evaluate(self.model.nodes, box, as_meant)

    def allowed_miss(self, i: int) -> float:
        """The δ by which a constraint may be missed, where no exactly feasible point is shown.

        It is what rounding the constants is worth, as in 0.1 + 0.2 ≤ 0.3. It is also at most a
        small share of the constraint's constant term, so that it cannot grow with the point.
        A constraint with no such term takes one from the natural sizes of its variables.
        """
        constraint, slopes = self.constraints[i], self.slopes[i]
        sides = (self._with_rounding[constraint.left], self._with_rounding[constraint.right])
        size = self._constant_term(i)
        if size == math.inf:
            size = min([math.inf, *(a * self.natural_sizes[j] for j, a in slopes.items())])
        if size == math.inf:
            size = min(slopes.values(), default=1.0)
        size = min(size, self._largest_constant)
        # Nor may a large offset, whose last digit is coarse, excuse the variables beside it.
        reach = sum(a * abs(self.point[j]) for j, a in slopes.items()) or math.inf
        return min(sum(map(radius_of, sides)), MOST_MISSED * min(size, reach))

    def excess(self, i: int, values: list[Number]) -> Number:
        """A constraint's left side minus its right."""
        left, right = self.constraints[i].left, self.constraints[i].right
        return (
            fmpq(0) if left == right and is_defined(values[left]) else values[left] - values[right]
        )

    def _newton_step(
        self, over: list[Number], sides: dict[int, Number], room: dict[int, float]
    ) -> tuple[list[int], dict[int, Number]]:
        """Solve F'·step = sides for the variables in `room`, given each node's value in `over`."""
        derivatives = Derivatives(self.model.nodes, over, room)
        constraints = self.constraints
        rows = {i: derivatives.of(constraints[i].left, constraints[i].right) for i in sides}
        return eliminate(rows, dict(sides), room)

    def _solution(self, centre: list[Number], wanted: list[int]) -> tuple[list[int], list[Number]]:
        """Those of some equations F = 0 that can be solved, and a box that holds a solution.

        This is the interval Newton test (Alefeld, "On the convergence of some interval-arithmetic
        modifications of Newton's method", 1984): if Gaussian elimination with the slopes over a box
        X around c succeeds, and c − F'(X)⁻¹·F(c) lies in X, then it holds a solution. Linear
        equations are thereby solved exactly, in fractions.
        """
        values = self.evaluated(centre)
        room = {}
        for j in self.real:
            x, variable = float(centre[j]), self.model.variables[j]
            if variable.low < x < variable.high:
                room[j] = min(x - variable.low, variable.high - x, self.allowed_move(j))
        sides = {i: -self.excess(i, values) for i in wanted}
        solved, step = self._newton_step(values, sides, room)
        sides, room = {i: sides[i] for i in solved}, {j: room[j] for j in step}
        for _ in range(3):
            radii = {j: 2 * magnitude(step[j]) + 2.0**-70 * room[j] for j in step}
            if not all(map(math.isfinite, radii.values())):
                break
            box = [arb(x, radii[j]) if j in radii else x for j, x in enumerate(centre)]
            again, step = self._newton_step(self.evaluated(box), sides, room)
            if len(again) < len(solved) or len(step) < len(radii):
                break
            if all(abs(step[j]) <= exact(radii[j]) for j in radii):
                return solved, [x + step.get(j, 0) for j, x in enumerate(centre)]
        return [], centre

    def _require_in_domain(self, j: int, x: Number) -> None:
        """A variable's value x at the feasible point must be allowed, and near the given one."""
        variable, given = self.model.variables[j], self.point[j]
        is_inside = (variable.low == -math.inf or x >= exact(variable.low)) and (
            variable.high == math.inf or x <= exact(variable.high)
        )
        is_listed = given in variable.values or not variable.values
        is_integer = given.is_integer() or not variable.integer
        name = variable.name
        require(
            is_inside and is_listed and is_integer, f"the point's {name!r} is outside its domain"
        )
        move = magnitude(x - exact(given))
        is_near = move == 0 or move <= self.allowed_move(j)
        require(is_near, f"the point's {name!r} would have to move too far")

    def centre(self, steps: dict[int, float]) -> list[Number]:
        """The point within its bounds, after the steps."""
        centre: list[Number] = [exact(x) for x in self.point]
        for j in self.real:
            variable = self.model.variables[j]
            centre[j] += exact(steps.get(j, 0.0))
            if variable.low > -math.inf:
                centre[j] = max(centre[j], exact(variable.low))
            if variable.high < math.inf:
                centre[j] = min(centre[j], exact(variable.high))
        return centre

    def _require_room_in_strict_constraints(self, nearby: list[Number]) -> None:
        """Or else x < 1 could be met by missing x ≥ 1 a little, and floor(x) be off by one."""
        strict = [i for i, constraint in self.constraints.items() if constraint.sense == "<"]
        box = [x * arb(1, _STRICT_ROOM) if j in self.real else x for j, x in enumerate(nearby)]
        values = self.evaluated(box) if strict else []
        for i in strict:
            require(self.excess(i, values) < 0, f"the point breaks {self.constraints[i].name!r}")

    def verdict(self, witness: Witness) -> Miss | None:
        """None if the witness shows an exactly feasible point, and else the δ within which it is.

        It raises `Refused` if it shows neither.
        """
        solved, box = list[int](), self.centre(witness.steps)
        if witness.equations:
            solved, box = self._solution(box, witness.equations)
        for j, x in enumerate(box):
            self._require_in_domain(j, x)
        is_moved = witness.steps or solved or any(box[j] != exact(self.point[j]) for j in self.real)
        values = self.evaluated(box) if is_moved else self.values
        nodes, met = self.model.nodes, set(solved)
        misses = [Miss(d, f"the domain of {nodes[n].kind!r}") for n, d in self.excused.items()]
        for i, constraint in self.constraints.items():
            excess, breaks = self.excess(i, values), f"the point breaks {constraint.name!r}"
            if constraint.sense == "<":
                require(excess < 0 and self.excess(i, self.values) < 0, breaks)
            elif not (i in met or excess == 0 or (constraint.sense == "<=" and excess <= 0)):
                require(magnitude(excess) <= self.allowed_miss(i), breaks)
                misses.append(Miss(magnitude(excess), f"constraint {constraint.name!r}"))
        if misses:
            self._require_room_in_strict_constraints(box)
        if (objective := self.model.objective) is not None:
            self._require_same_objective(values[objective], self.values[objective])
        return max(misses, default=None)

    def plain_witness(self) -> Witness:
        """With no steps: the equations, and the inequalities that are tight up to rounding."""
        tight = []
        for i, constraint in self.constraints.items():
            reach = sum(a * max(abs(self.point[j]), 1e-3) for j, a in self.slopes[i].items())
            excess = self.excess(i, self.values)
            is_tight = constraint.sense == "<=" and not excess < -exact(min(1e-13 * reach, 1e300))
            if constraint.sense == "==" or is_tight:
                tight.append(i)
        return Witness({}, tight)
