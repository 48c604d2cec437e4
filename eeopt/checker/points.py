"""Show a point that is exactly feasible in the loosened model, and enclose its objective."""

import math
from collections.abc import Container, Sequence
from typing import NamedTuple

from flint import arb, fmpq

from .elimination import eliminate
from .intervals import Number, as_double, exact, is_defined, magnitude
from .names import quoted
from .operations import operate
from .refusals import require
from .rounding import radius_of, with_rounding
from .values import Derivatives, Model, distance_outside, evaluate, reachable_from

#: Where a constraint is missed, a strict one must hold even if the point moves by this share.
_STRICT_ROOM = 2.0**-45


class Witness(NamedTuple):
    """Where an exactly feasible point lies: take the steps, and then solve the equations."""

    #: What to add to a real variable, by its index.
    steps: dict[int, float]
    #: The constraints whose two sides are to be made equal.
    equations: Sequence[int] = ()
    #: The nodes that are to be made zero.
    zeros: Sequence[int] = ()


class Shown(NamedTuple):
    """A box that holds a feasible point, and the objective there."""

    box: list[Number]
    value: Number
    #: How much of its room the point needs, by the index of a constraint or the node of a domain.
    constraints: dict[int, float]
    domains: dict[int, float]

    def reached(self, maximise: bool) -> float:
        """The best double that the objective is sure to reach."""
        return as_double(self.value, -math.inf if maximise else math.inf)

    def miss(self, model: Model) -> str:
        """In words, the most room that the point needs. It is empty if that is none."""
        uses = [
            (d, f"constraint {quoted(model.constraints[i].name)}")
            for i, d in self.constraints.items()
        ]
        uses += [(d, f"the domain of {model.nodes[n].kind!r}") for n, d in self.domains.items()]
        return "feasible only within δ = {:.1e}, in {}".format(*max(uses)) if uses else ""


class PointTest:
    """The test of one point, and of those near it. Call its methods inside `precision()`."""

    def __init__(self, model: Model, point: Sequence[float]) -> None:
        self.model, self.point = model, point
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

    def evaluated(self, box: Sequence[Number], zeros: Container[int] = ()) -> list[Number]:
        """Every node of the loosened model at a point, or over a box."""
        return evaluate(self.model.nodes, box, room=self.model.room.domains, zeros=zeros)

    def excess(self, i: int, values: list[Number]) -> Number:
        """A constraint's left side minus its right."""
        left, right = self.constraints[i].left, self.constraints[i].right
        return (
            fmpq(0) if left == right and is_defined(values[left]) else values[left] - values[right]
        )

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

    def _newton_step(
        self, over: list[Number], sides: dict[int, Number], reach: dict[int, float]
    ) -> tuple[list[int], dict[int, Number]]:
        """Solve F'·step = sides for the variables in `reach`, given each node's value in `over`."""
        derivatives, constraints = Derivatives(self.model.nodes, over, reach), self.constraints
        rows = {
            i: derivatives.of(constraints[i].left, constraints[i].right)
            if i >= 0
            else derivatives.of(~i)
            for i in sides
        }
        return eliminate(rows, dict(sides), reach)

    def solution(self, centre: list[Number], wanted: list[int]) -> tuple[list[int], list[Number]]:
        """Those of some equations F = 0 that can be solved, and a box that holds a solution.

        An equation is the index of a constraint, or ~n for "node n is zero".

        This is the interval Newton test (Alefeld, "On the convergence of some interval-arithmetic
        modifications of Newton's method", 1984): if Gaussian elimination with the slopes over a box
        X around c succeeds, and c − F'(X)⁻¹·F(c) lies in X, then it holds a solution. Linear
        equations are thereby solved exactly, in fractions.
        """
        values, reach = self.evaluated(centre), {}
        largest = max(map(abs, self.point), default=0.0) or 1.0
        for j in self.real:
            x, variable = float(centre[j]), self.model.variables[j]
            if variable.low < x < variable.high:
                size = max(abs(x), abs(self.point[j])) or 1e-7 * largest
                reach[j] = min(x - variable.low, variable.high - x, size)
        sides = {i: -(self.excess(i, values) if i >= 0 else values[~i]) for i in wanted}
        solved, step = self._newton_step(values, sides, reach)
        sides, reach = {i: sides[i] for i in solved}, {j: reach[j] for j in step}
        for _ in range(3):
            radii = {j: 2 * magnitude(step[j]) + 2.0**-94 * reach[j] for j in step}
            if not all(map(math.isfinite, radii.values())):
                break
            box = [arb(x, radii[j]) if j in radii else x for j, x in enumerate(centre)]
            again, step = self._newton_step(self.evaluated(box), sides, reach)
            if len(again) < len(solved) or len(step) < len(radii):
                break
            if all(abs(step[j]) <= exact(radii[j]) for j in radii):
                return solved, [x + step.get(j, 0) for j, x in enumerate(centre)]
        return [], centre

    def _require_in_domain(self, j: int, x: Number) -> None:
        variable, given = self.model.variables[j], self.point[j]
        is_inside = (variable.low == -math.inf or x >= exact(variable.low)) and (
            variable.high == math.inf or x <= exact(variable.high)
        )
        is_listed = given in variable.values or not variable.values
        is_integer = given.is_integer() or not variable.integer
        reason = f"the point's {quoted(variable.name)} is outside its domain"
        require(is_inside and is_listed and is_integer, reason)

    def allowed_miss(self, i: int, rounded: list[Number]) -> float:
        """A constraint's room, as far as rounding explains it. A file cannot claim more."""
        sides = [rounded[self.constraints[i].left], rounded[self.constraints[i].right]]
        rounding = 2 * sum(radius_of(x) for x in sides if is_defined(x))
        return min(self.model.room.constraints.get(i, 0.0), rounding)

    def _missed_domains(self, values: list[Number]) -> dict[int, float]:
        """The nodes that are defined only by their room, with how much of it they need."""
        nodes, missed = self.model.nodes, {}
        for n in self.model.room.domains:
            kind, operands = nodes[n].kind, [values[part] for part in nodes[n].operands]
            if is_defined(values[n]) and not is_defined(operate(kind, operands)):
                missed[n] = distance_outside(kind, operands[0])
        used = reachable_from(self.roots, lambda n: nodes[n].operands) if missed else []
        return {n: missed[n] for n in used if n in missed}

    def _require_only_rounding(self, found: Shown) -> None:
        rounded = with_rounding(self.model, found.box)
        for i, miss in found.constraints.items():
            breaks = f"the point breaks {quoted(self.constraints[i].name)}"
            require(miss <= self.allowed_miss(i, rounded), breaks)
        for n, miss in found.domains.items():
            operand = rounded[self.model.nodes[n].operands[0]]
            require(is_defined(operand) and miss <= radius_of(operand), "the point leaves a domain")
        # Or else x < 1 could be met by missing x ≥ 1 a little, and floor(x) be off by one.
        strict = [i for i, constraint in self.constraints.items() if constraint.sense == "<"]
        box = [x * arb(1, _STRICT_ROOM) if j in self.real else x for j, x in enumerate(found.box)]
        values = self.evaluated(box) if strict else []
        for i in strict:
            require(
                self.excess(i, values) < 0, f"the point breaks {quoted(self.constraints[i].name)}"
            )

    def shown(self, witness: Witness) -> Shown:
        """The feasible point that a witness leads to. It raises `Refused` if there is none."""
        solved, box = list[int](), self.centre(witness.steps)
        if wanted := [*witness.equations, *(~n for n in witness.zeros)]:
            solved, box = self.solution(box, wanted)
        for j, x in enumerate(box):
            self._require_in_domain(j, x)
        met, missed = set(solved), {}
        values = self.evaluated(box, {~i for i in solved if i < 0})
        for i, constraint in self.constraints.items():
            excess = self.excess(i, values)
            is_met = {"<": excess < 0, "<=": excess <= 0, "==": excess == 0}[constraint.sense]
            if constraint.sense == "<" or not is_defined(excess):
                require(is_met, f"the point breaks {quoted(constraint.name)}")
            elif not (is_met or i in met):
                missed[i] = magnitude(excess)
        value = fmpq(0) if self.model.objective is None else values[self.model.objective]
        require(math.isfinite(magnitude(value)), "the objective is undefined at the point")
        found = Shown(box, value, missed, self._missed_domains(values))
        if found.constraints or found.domains:
            self._require_only_rounding(found)
        return found
