"""Read every active part of a Pyomo model into a program, or say which part cannot be read."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core import expr as kinds
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.units_container import UnitsError
from pyomo.core.expr.numvalue import NumericValue
from pyomo.gdp import Disjunct, Disjunction

from eeopt.model.program import Condition, Constraint, Node, Objective, Sense, Unsupported, Variable
from eeopt.model.reading import choices
from eeopt.model.reading.expressions import ExpressionReader, as_number
from eeopt.model.reading.slips import refuse_bare_relations
from eeopt.model.reading.suffixes import sets_by_suffix
from eeopt.model.reading.units import mixed_units, refuse_mixed_units
from eeopt.support.errors import InputError

MAX_VARIABLES = MAX_CONSTRAINTS = 50_000
#: The share of its size by which a fixed variable may miss its domain.
_FIXED_TOLERANCE = 1e-6
_INSIDE = (pyo.Block, Disjunct)
#: Kinds of component that say nothing by themselves.
_DECLARATIONS = {
    *("Objective", "Suffix", "Expression", "Param", "Set", "RangeSet", "SetOf"),
    *("BuildAction", "BuildCheck", "ExternalFunction", "ContinuousSet", "Port", "Connector"),
}
_CURES = {
    "Arc": "apply network.expand_arcs first",
    "Complementarity": "apply mpec.simple_disjunction first",
    "DerivativeVar": "apply dae.finite_difference or dae.collocation first",
    "Integral": "apply dae.finite_difference or dae.collocation first",
    "PiecewiseLinearFunction": "apply a contrib.piecewise transformation first",
}
#: What Pyomo's mpec.nl and mpec.standard_form leave of a complementarity, on a plain constraint.
_COMPLEMENTARITY_MARKS = ("_complementarity", "_complementarity_type")


def refuse_unfit(model: object) -> None:
    """Raise `InputError` unless the model is concrete, whole, and within the limit on size."""
    if not isinstance(model, BlockData):
        raise InputError(f"a {type(model).__name__} is not a Pyomo model: give a pyo.ConcreteModel")
    if not model.parent_component().is_constructed():
        raise InputError(f"model {model.name!r} is abstract: give its create_instance()")
    for kind, word, limit in (
        (pyo.Var, "variables", MAX_VARIABLES),
        (pyo.Constraint, "constraints", MAX_CONSTRAINTS),
    ):
        count = sum(map(len, model.component_objects(kind, active=True, descend_into=_INSIDE)))
        if count > limit:
            raise InputError(f"the model has {count:,} {word}, above the limit of {limit:,}")
    within = ComponentSet(active_parts(model, Disjunct))
    for disjunction in active_parts(model, Disjunction):
        for outside in (d for d in disjunction.disjuncts if d.active and d not in within):
            raise InputError(
                f"disjunct {outside.name!r} is in no active block of the model, though "
                f"{disjunction.name!r} uses it: move it beside that"
            )


def active_parts(model: BlockData, kind: type) -> list[ComponentData]:
    return list(model.component_data_objects(kind, active=True, descend_into=_INSIDE))


def active_objectives(model: BlockData) -> list[ComponentData]:
    return active_parts(model, pyo.Objective)


def only_objective(objectives: list[ComponentData]) -> ComponentData:
    """The only active objective. None or several raise `InputError`."""
    if not objectives:
        raise InputError("the model has no active objective: add a pyo.Objective")
    if len(objectives) > 1:
        names = ", ".join(repr(objective.name) for objective in objectives[:5])
        raise InputError(
            f"the model has {len(objectives)} active objectives ({names}): deactivate all but one"
        )
    return objectives[0]


def _relations(relation: NumericValue) -> Iterator[tuple[NumericValue, Sense, NumericValue]]:
    sides = relation.args
    if isinstance(relation, kinds.EqualityExpression) or (len(sides) == 3 and sides[0] is sides[2]):
        yield sides[0], "==", sides[1]
    else:
        for left, right in pairwise(sides):
            if left is not None and right is not None:
                yield left, "<=", right


def _in_its_domain(variable: Variable) -> Variable:
    """A fixed value that a solver has left just outside its domain is put on that."""
    if (value := variable.fixed) is None:
        return variable
    nearest = min(max(round(value) if variable.integer else value, variable.low), variable.high)
    ends = [abs(end) for end in (variable.low, variable.high) if 0 < abs(end) < math.inf]
    size = 1.0 if variable.integer else abs(nearest) or min([1.0, *ends])
    is_near = abs(nearest - value) <= _FIXED_TOLERANCE * size
    return replace(variable, fixed=float(nearest), start=float(nearest)) if is_near else variable


class ModelReader(ExpressionReader):
    """`read_block` and `read_objective` fill `program`."""

    def __init__(self, folds_fixed: bool = True) -> None:
        super().__init__(folds_fixed)
        #: The component behind each constraint that comes from a constraint, by the constraint's
        #: number.
        self.constraints: dict[int, ComponentData] = {}

    def _read_variable(self, variable: ComponentData) -> None:
        name = variable.name
        if variable.ctype is pyo.BooleanVar:
            choices.read_boolean(self, variable)
            return
        try:
            low, high = variable.bounds
        except UnitsError:
            raise mixed_units(f"the bounds of {name!r}") from None
        except ValueError:
            low = high = math.nan
        low = -math.inf if low is None else as_number(low)
        high = math.inf if high is None else as_number(high)
        if math.isnan(low) or math.isnan(high):
            raise InputError(f"a bound of variable {name!r} is not a number")
        refuse_mixed_units(f"the bounds of {name!r}", variable)
        value = as_number(variable.value)
        if variable.fixed and not math.isfinite(value):
            raise InputError(f"variable {name!r} is fixed, but has no value: give it one")
        read = Variable(
            name,
            low,
            high,
            variable.is_integer(),
            fixed=value if variable.fixed else None,
            start=value if math.isfinite(value) else None,
        )
        index = self.add_variable(_in_its_domain(read), variable)
        if not (variable.is_continuous() or variable.is_integer()):
            choices.read_listed_domain(self, variable, index)

    def _switch(self, product: int) -> tuple[int, int] | None:
        """Split a node that is a binary times a factor into those two; None for any other node."""
        nodes = self.program.nodes
        for one, other in (nodes[product].operands, nodes[product].operands[::-1]):
            if nodes[one].kind == "var" and nodes[other].kind != "const":
                variable = self.program.variables[nodes[one].variable]
                if variable.integer and (variable.low, variable.high) == (0, 1):
                    return nodes[one].variable, other
        return None

    def _add_relation(self, left: int, sense: Sense, right: int, when: Condition) -> None:
        nodes, sides = self.program.nodes, [left, right]
        for side, end in ((0, -math.inf), (1, math.inf)):
            if nodes[sides[side]] == Node("const", value=end) and sense != "==":
                return
        for side in (0, 1):
            node = nodes[sides[side]]
            if not math.isfinite(node.value):
                raise InputError(
                    f"constraint {self.name!r} has {node.value} on one side: give a number"
                )
            # While z is 0, z·g ≤ 0 asks nothing of g but that it is defined.
            is_product = node.kind == "*" and nodes[sides[1 - side]] == Node("const")
            if is_product and (switch := self._switch(sides[side])):
                sides[side] = switch[1]
                self._add_relation(sides[0], sense, sides[1], (*when, (switch[0], 1)))
                if self.may_be_undefined(switch[1]):
                    constraint = Constraint(self.name, switch[1], "<=", switch[1], when, own=False)
                    self.program.constraints.append(constraint)
                return
        self.add_constraint(left, sense, right, when)

    def read_constraint(self, constraint: ComponentData, when: Condition = ()) -> None:
        self.has_units, relation = False, constraint.expr
        if type(relation).__name__ == "TrivialRelationalExpression":
            relation = kinds.InequalityExpression(tuple(relation.args), False)
        for left, sense, right in _relations(relation):
            sides = self.read(left, when), self.read(right, when)
            count = len(self.program.constraints)
            self._add_relation(sides[0], sense, sides[1], when)
            if len(self.program.constraints) > count:
                self.constraints[count] = constraint
        if self.has_units:
            refuse_mixed_units(self.place, constraint)

    def _read_item(self, item: ComponentData, when: Condition, alias: str) -> None:
        self.kind, self.name = "constraint", alias or item.name
        if any(hasattr(item, mark) for mark in _COMPLEMENTARITY_MARKS):
            raise Unsupported(
                f"the complementarity {item.parent_block().name!r} in this form: "
                "transform it by mpec.simple_disjunction instead"
            )
        if item.ctype is pyo.Constraint:
            self.read_constraint(item, when)
        elif item.ctype is pyo.SOSConstraint:
            by_weight = sorted(item.get_items(), key=lambda pair: pyo.value(pair[1]))
            choices.read_sos(self, item.level, [member for member, _ in by_weight], when)
        elif item.ctype is Disjunction:
            choices.read_disjunction(self, item, when)
        elif item.ctype is pyo.LogicalConstraint:
            self.read_block(choices.as_algebra(self, item), when, self.name)
        else:
            kind = item.ctype.__name__
            cure = _CURES.get(kind, "state it with variables and constraints")
            raise Unsupported(f"the {kind} {item.name!r}: {cure}")

    def _read_components(self, block: BlockData, when: Condition, alias: str) -> None:
        refuse_bare_relations(block)
        for component in block.component_objects(active=True, descend_into=False):
            kind = component.ctype.__name__
            if kind in _DECLARATIONS:
                continue
            for item in component.values() if hasattr(component, "values") else [component]:
                if not getattr(item, "active", True):
                    continue
                if kind in ("Var", "BooleanVar"):
                    self.index_of(item)
                elif kind == "Block":
                    self._read_components(item, when, alias)
                elif kind == "Disjunct":
                    switch = self.index_of(item.binary_indicator_var), 1
                    self.read_block(item, (*when, switch), alias)
                else:
                    self._read_item(item, when, alias)

    def read_block(self, block: BlockData, when: Condition = (), alias: str = "") -> None:
        """Read all that is active. With an `alias`, the block stands for a constraint so named."""
        first = len(self.sources)
        self._read_components(block, when, alias)
        for number, level, members in sets_by_suffix(block):
            self.kind, self.name = "constraint", f"sosno {number:g}"
            choices.read_sos(self, level, members, when)
        if not alias:
            return
        self.booleans = [pair for pair in self.booleans if pair[0].model() is not block.model()]
        variables = self.program.variables
        for index, source in enumerate(self.sources[first:], first):
            if source is not None and source.model() is block.model():
                self.sources[index] = None
                variables[index] = replace(variables[index], name=f"a part of {alias}")

    def free_idle_variables(self) -> None:
        """A fixed variable that nothing uses keeps its value, whatever its domain."""
        variables = self.program.variables
        used = {node.variable for node in self.program.nodes}
        used.update(j for constraint in self.program.constraints for j, _ in constraint.when)
        for j, v in enumerate(variables):
            if v.fixed is not None and j not in used and not v.allows(v.fixed):
                variables[j] = replace(v, low=-math.inf, high=math.inf, integer=False)

    def read_objective(self, objective: ComponentData) -> None:
        """Read an objective, with its name and its sense."""
        self.kind, self.name, self.has_units = "objective", objective.name, False
        if objective.parent_block().ctype is Disjunct:
            raise InputError(f"objective {self.name!r} is inside a disjunct: move it out")
        node = self.read(objective)
        if self.has_units:
            refuse_mixed_units(self.place, objective)
        if not math.isfinite(self.program.nodes[node].value):
            raise InputError(f"objective {self.name!r} is not a finite number")
        self.program.objective = Objective(self.name, node, not objective.is_minimizing())
