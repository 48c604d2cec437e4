"""A user's Pyomo model as something to solve and to judge."""

import copy
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.piecewise import PiecewiseData

from eeopt.checker import relative_gap
from eeopt.model.digits import Digits
from eeopt.model.evaluation import Evaluation
from eeopt.model.feasibility import TOLERANCE, binding, verdict
from eeopt.model.program import Constraint, Objective, Point, Program
from eeopt.model.reading.models import ModelReader, active_objectives, only_objective, refuse_unfit
from eeopt.support.result import ObjectiveValue, Result, Status

#: A result, and the point behind it if there is one.
Solved = tuple[Result, Point | None]
#: The name of the constant that stands in for an objective. Every feasible point is then optimal.
NO_OBJECTIVE = "no objective"


class Restatement:
    """A subject as a certificate states it. This one leaves the subject's program as it is."""

    def __init__(self, subject: "Subject", program: Program, branch_first: Iterable[int]) -> None:
        self.subject, self.program = subject, program
        self.branch_first = tuple(sorted(branch_first))

    def judged(self, point: Point) -> Solved:
        """The subject's result at a point of `program`, and the subject's own point."""
        return self.subject.result(point), point

    def point_at(self, result: Result, own: Point | None) -> Point | None:
        """The point of `program` at a result of the subject, and at its point."""
        return own

    def reservation(self, result: Result) -> str:
        """Why a bound on `program` may not hold for what the user means, if it may not."""
        return self.subject.reservation(result)


class Subject:
    """A model, read once. It is not touched again until `load`."""

    #: The `Problem` that the model was built from, if any.
    problem: Any = None
    #: The values that a model function built it from, if one did.
    parameters: Mapping[str, Any] | None = None
    #: Whether it is well scaled from its own start, so that a solver can take it with no presolve.
    is_ready = False
    #: Whether every local optimum of the relaxation is known to be global.
    is_convex = False
    #: The variables to branch on before all others.
    branch_first: frozenset[int] = frozenset()

    def __init__(self, model: BlockData, *, needs_objective: bool = True) -> None:
        refuse_unfit(model)
        self.model, self.reader = model, ModelReader(folds_fixed=False)
        self._read(needs_objective)
        self.reader.free_idle_variables()
        self.program = self.reader.program

    def _read(self, needs_objective: bool) -> None:
        objectives = active_objectives(self.model)
        objective = only_objective(objectives) if objectives or needs_objective else None
        self.reader.read_block(self.model)
        if objective is not None:
            self.reader.read_objective(objective)
        else:
            self.reader.program.objective = Objective(NO_OBJECTIVE, self.reader.constant(0))

    def with_program(self, program: Program) -> Self:
        """The same model with other constraints or bounds."""
        other = copy.copy(self)
        other.program, other.is_ready, other.is_convex = program, False, False
        return other

    def relaxed(self, names: Iterable[str]) -> Self:
        """The same model with the named integer variables made continuous. Binaries stay."""
        bases = {name.partition("[")[0] for name in names}
        variables = [
            replace(v, integer=False)
            if v.name.partition("[")[0] in bases and (v.low, v.high) != (0, 1)
            else v
            for v in self.program.variables
        ]
        return self.with_program(replace(self.program, variables=variables))

    def with_values(self, stated: Mapping[str, float], room: float = 0.0) -> Self:
        """The same model, with each named `Expression` within a relative `room` of a value."""
        other = copy.copy(self)
        other.reader = reader = ModelReader(folds_fixed=False)
        other._read(needs_objective=True)
        reader.program.variables[:] = self.program.variables
        for name, value in stated.items():
            reader.kind, reader.name = "expression", f"{name} = {value:.8g}"
            node, margin = reader.read(self.expressions()[name]), room * abs(value)
            if margin:
                reader.add_constraint(reader.constant(value - margin), "<=", node)
            reader.add_constraint(node, "<=" if margin else "==", reader.constant(value + margin))
        return other.with_program(reader.program)

    def expressions(self) -> dict[str, Any]:
        """Each `Expression` of the model by its name, and each member of an indexed one."""
        components = self.model.component_objects(pyo.Expression, active=True)
        return {one.name: one for whole in components for one in (whole, *whole.values())}

    def for_global_solver(self) -> Program:
        """The program with any implied constraints that help to bound it."""
        return self.program

    def restatements(self) -> list[Restatement]:
        """The one that the prover takes, and then any others that a certificate may be about."""
        return [Restatement(self, self.program, self.branch_first)]

    def is_users(self, variable: ComponentData) -> bool:
        """False if Pyomo itself made this variable, for a `Piecewise` or a transformation."""
        block = variable.parent_block()
        if type(variable).__name__ == "AutoLinkedBinaryVar":
            return False
        while block is not None:
            name = block.parent_component().local_name
            if isinstance(block, PiecewiseData) or name.startswith(("_", "logic_to_linear")):
                return block.parent_block() is None
            block = block.parent_block()
        return True

    def named(self) -> dict[str, int | dict[Any, int]]:
        """The index of each of the user's variables by name; a dict for an indexed one."""
        found: dict[str, Any] = {}
        for variable, index in self.reader.own_variables():
            if self.is_users(variable):
                component = variable.parent_component()
                if component.is_indexed():
                    found.setdefault(component.name, {})[variable.index()] = index
                else:
                    found[component.name] = index
        return found

    def values(self, point: Point) -> dict[str, Any]:
        """The user's variables by name, as `Result.values` has them."""

        def value(name: str, index: int) -> float:
            number = point[index]
            if not (self.program.variables[index].integer and number.is_integer()):
                return number
            return bool(number) if name in booleans else int(number)

        booleans = {boolean.parent_component().name for boolean, _ in self.reader.booleans}
        return {
            name: {key: value(name, i) for key, i in indices.items()}
            if isinstance(indices, dict)
            else value(name, indices)
            for name, indices in self.named().items()
        }

    def objective(self, at: Evaluation, reached: float, tolerance: float) -> ObjectiveValue | None:
        """The objective at a point, unless the feasible point nearby has `reached` another."""
        objective = self.program.objective
        if objective is None or not math.isfinite(at.cost):
            return None
        value, constant = at.values[objective.node], self.program.constant
        if abs(relative_gap(reached, value, constant)) > tolerance:
            value = reached
        rounding = Digits(at).of_objective() if all(map(math.isfinite, at.point)) else 0.0
        return ObjectiveValue(
            objective.name, value, objective.maximise, constant=constant, rounding=rounding
        )

    def result(self, point: Point, tolerance: float = TOLERANCE) -> Result:
        """The result of the feasibility test at a point: `feasible` or `violated`."""
        at = Evaluation(self.program, point)
        found = verdict(at, tolerance)
        broken, miss = found.broken, found.miss
        names = (
            ()
            if broken
            else (residual.constraint.name for residual in binding(at) if residual.constraint.own)
        )
        return Result(
            "violated" if broken else "feasible",
            message=broken or miss,
            miss=miss,
            objective=self.objective(at, found.value, tolerance),
            values=self.values(point),
            binding=tuple(dict.fromkeys(names)),
        )

    def no_result(self, status: Status, message: str) -> Result:
        """A result with no point."""
        return Result(status, message=message, problem=self.problem)

    def infeasibility(self, names: list[str], culprit: str) -> str:
        """A sentence that names the conflicting constraints, or else the `culprit`."""
        if names:
            return f"no point within the variables' bounds meets {' and '.join(map(repr, names))}"
        return (
            f"no point meets {f'{culprit} and all the rest' if culprit else 'all the constraints'}"
        )

    def in_own_terms(self) -> Program:
        """The program with the objective that the user has in mind."""
        return self.program

    def cost_of(self, result: Result) -> float:
        """The program's cost at a result."""
        assert self.program.objective is not None and result.objective is not None
        return self.program.objective.sign * result.objective.value

    def with_bound(self, result: Result, cost: float) -> Result:
        """The result with a proven limit on the program's cost."""
        assert self.program.objective is not None and result.objective is not None
        bound = self.program.objective.sign * cost
        return replace(result, objective=replace(result.objective, bound=bound))

    def reservation(self, result: Result) -> str:
        """Why a solver's claim cannot make this result optimal; empty if it can."""
        return ""

    def duals(self, at: Evaluation, multipliers: Mapping[Constraint, float]) -> ComponentMap:
        """For each constraint, how the objective moves with its bound, in Pyomo's convention."""
        found, sign = ComponentMap(), at.program.objective.sign if at.program.objective else 0
        for number, constraint in self.reader.constraints.items():
            row = self.program.constraints[number]
            # Pyomo takes a constant on the left as the bound, and else moves all to the left.
            is_floor = (
                self.program.nodes[row.left].kind == "const" != self.program.nodes[row.right].kind
            )
            dual = sign * multipliers.get(row, 0.0) * (1 if is_floor else -1)
            found[constraint] = found.get(constraint, 0.0) + dual
        return found

    def load(self, point: Point) -> None:
        """Load a point into the model's free variables, unless a function may keep the model."""
        if self.parameters is not None:
            return
        for source, variable, value in zip(
            self.reader.sources, self.program.variables, point, strict=True
        ):
            if source is not None and variable.fixed is None and source.ctype is pyo.Var:
                is_integer = variable.integer and value.is_integer()
                source.set_value(int(value) if is_integer else value, skip_validation=True)
        for boolean, index in self.reader.booleans:
            if not boolean.fixed:
                boolean.set_value(bool(round(point[index])), skip_validation=True)
