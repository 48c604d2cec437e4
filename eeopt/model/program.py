"""A model as plain data: variables, constraints, and one flat list of the operations in them.

Every later step works on this, so none recurses, none sees a NumPy type, and none touches the
user's model.
"""

from collections.abc import Container, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

from eeopt import checker
from eeopt.checker import Node as Node
from eeopt.checker import constant_of_objective, reachable_from
from eeopt.model.room import room_for_rounding

#: A value for each variable.
Point = list[float]
#: Binary variables, each with the value that it must have.
Condition = tuple[tuple[int, int], ...]
Sense = Literal["<=", "<", "=="]


class Unsupported(Exception):
    """A part of a model that cannot be solved. The argument names it, and what to write instead."""


@dataclass(frozen=True, kw_only=True)
class Variable(checker.Variable):
    """The checker's variable, with what only a solver needs."""

    fixed: float | None = None
    start: float | None = None
    #: Whether it is of order one whatever its value, as a logarithm is.
    dimensionless: bool = False

    @property
    def bounds(self) -> tuple[float, float]:
        """The lower and upper bound. They cross if the variable is fixed outside its domain."""
        if self.fixed is None:
            return self.low, self.high
        return max(self.low, self.fixed), min(self.high, self.fixed)

    def allows(self, x: float) -> bool:
        """Whether a value lies in its domain."""
        is_listed = x in self.values or not self.values
        return (
            self.low <= x <= self.high and is_listed and (float(x).is_integer() or not self.integer)
        )

    @property
    def is_discrete(self) -> bool:
        return self.integer or bool(self.values)


@dataclass(frozen=True, kw_only=True)
class Constraint(checker.Constraint):
    """The checker's constraint, with what only a solver or a message needs."""

    #: Whether the user wrote it, and not eeopt.
    own: bool = True
    #: Whether it is dimensionless as it stands.
    verbatim: bool = False
    #: Whether it is the edge of a step, as of `ceil`, where rounding could tip a point over.
    on_step: bool = False


@dataclass(frozen=True)
class Objective:
    name: str
    node: int
    maximise: bool = False
    verbatim: bool = False
    #: Whether it is the logarithm of what counts, so that its absolute error is a relative one.
    logarithmic: bool = False

    @property
    def sign(self) -> int:
        """The factor that makes it something to minimise."""
        return -1 if self.maximise else 1


@dataclass
class Program:
    """A model as an expression graph. An `objective` of None asks for any feasible point."""

    nodes: list[Node] = field(default_factory=list)
    variables: list[Variable] = field(default_factory=list)
    constraints: list[Constraint] = field(default_factory=list)
    objective: Objective | None = None
    #: Each function beyond arithmetic, with one use of it, such as "q() in constraint 'loss'".
    functions: dict[str, str] = field(default_factory=dict)
    #: Variables whose logarithm another variable holds.
    logs: dict[int, int] = field(default_factory=dict)

    def as_model(self) -> checker.Model:
        """The same parts as the checker takes them. A fixed variable has equal bounds there."""
        variables = [
            v if v.fixed is None else replace(v, low=v.bounds[0], high=v.bounds[1])
            for v in self.variables
        ]
        return checker.Model(
            self.nodes, variables, self.constraints, self.objective.node if self.objective else None
        )

    @cached_property
    def loosened(self) -> checker.Model:
        """The finished program as the checker takes it, with room for its rounded constants."""
        model = self.as_model()
        with checker.precision():
            return model._replace(room=room_for_rounding(model))

    @cached_property
    def constant(self) -> float:
        """The objective's constant term, which does not count towards the size of a gap."""
        with checker.precision():
            return constant_of_objective(self.as_model()) if self.objective else 0.0

    def below(self, roots: Iterable[int], stop_at: Container[int] = ()) -> list[int]:
        """The sorted indices of `roots` and of the nodes that they depend on.

        Those in `stop_at` are left out, as is what only they depend on.
        """
        found = reachable_from(roots, lambda n: () if n in stop_at else self.nodes[n].operands)
        return [n for n in found if n not in stop_at]

    def roots(self) -> list[int]:
        """The nodes of the constraints' sides and of the objective."""
        sides = [
            side for constraint in self.constraints for side in (constraint.left, constraint.right)
        ]
        return [*sides, self.objective.node] if self.objective else sides

    def variables_in(self, constraint: Constraint) -> set[int]:
        """The variables that a constraint or its condition mentions."""
        return self.variables_below((constraint.left, constraint.right)) | {
            index for index, _ in constraint.when
        }

    def variables_below(self, roots: Iterable[int]) -> set[int]:
        nodes = (self.nodes[index] for index in self.below(roots))
        return {node.variable for node in nodes if node.kind == "var"}
