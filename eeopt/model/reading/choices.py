"""Write SOS sets, disjunctions, logic and lists with binaries and conditional constraints."""

import threading

import pyomo.environ as pyo
from pyomo.common.errors import MouseTrap
from pyomo.core.base.component import ComponentData
from pyomo.core.expr.visitor import identify_variables, replace_expressions

from eeopt.model.program import Condition, Unsupported, Variable
from eeopt.model.reading.expressions import ExpressionReader
from eeopt.support.errors import InputError

_MOST_LISTED_VALUES = 1024
#: Pyomo's writers and transformations keep state in their modules.
PYOMO_LOCK = threading.RLock()


def _total(reader: ExpressionReader, indices: list[int]) -> int:
    fixed = [reader.program.variables[index].fixed for index in indices]
    terms = (
        reader.variable(index) if value is None else reader.constant(value)
        for index, value in zip(indices, fixed, strict=True)
    )
    return reader.node("+", reader.constant(0), *terms)


def read_sos(
    reader: ExpressionReader, level: int, members: list[ComponentData], when: Condition
) -> None:
    """Read an SOS set: at most `level` members are nonzero, and they are neighbours."""
    windows = [reader.add_binary(f"a part of {reader.name}") for _ in members[level - 1 :]]
    if windows:
        reader.add_constraint(_total(reader, windows), "==", reader.constant(1))
    for position, member in enumerate(members if windows else ()):
        outside = tuple((w, 0) for w in windows[max(position - level + 1, 0) : position + 1])
        reader.add_constraint(reader.read(member), "==", reader.constant(0), (*when, *outside))


def read_disjunction(reader: ExpressionReader, disjunction: ComponentData, when: Condition) -> None:
    """One disjunct holds, or at least one. Inside a disjunct that does not hold, none does."""
    chosen = _total(
        reader, [reader.index_of(d.binary_indicator_var) for d in disjunction.disjuncts]
    )
    reader.add_constraint(reader.constant(1), "==" if disjunction.xor else "<=", chosen, when)
    for index, value in when:
        reader.add_constraint(chosen, "==", reader.constant(0), ((index, 1 - value),))


def read_boolean(reader: ExpressionReader, boolean: ComponentData) -> None:
    """Represent a Boolean variable by its associated binary, or else by a new one."""
    if boolean.fixed and boolean.value is None:
        raise InputError(f"variable {boolean.name!r} is fixed, but has no value: give it one")
    fixed = float(boolean.value) if boolean.fixed else None
    if (binary := boolean.get_associated_binary()) is None:
        index = reader.add_variable(Variable(boolean.name, 0.0, 1.0, True, fixed=fixed), boolean)
        reader.booleans.append((boolean, index))
        return
    index = reader.index_of(binary)
    reader.booleans.append((boolean, index))
    reader.stand_in(boolean, reader.variable(index))
    if fixed is not None:
        reader.name, name = boolean.name, reader.name
        reader.add_constraint(reader.read(binary), "==", reader.constant(fixed))
        reader.name = name


def as_algebra(reader: ExpressionReader, logical: ComponentData) -> pyo.ConcreteModel:
    """A model of its own that states a logical constraint, by Pyomo's transformation."""
    booleans = [v for v in identify_variables(logical.expr) if v.ctype is pyo.BooleanVar]
    model = pyo.ConcreteModel()
    model.holds = pyo.BooleanVar(range(len(booleans)))
    model.binary = pyo.Var(range(len(booleans)), domain=pyo.Binary)
    for number, boolean in enumerate(booleans):
        model.holds[number].associate_binary_var(model.binary[number])
        reader.stand_in(model.binary[number], reader.variable(reader.index_of(boolean)))
    copies = {id(boolean): model.holds[number] for number, boolean in enumerate(booleans)}
    try:
        with PYOMO_LOCK:
            model.rule = pyo.LogicalConstraint(expr=replace_expressions(logical.expr, copies))
            pyo.TransformationFactory("contrib.logical_to_disjunctive").apply_to(model)
    except (MouseTrap, KeyError):
        raise Unsupported(
            f"the logical constraint {logical.name!r}: use only Boolean variables in it, "
            "and put inequalities in a Disjunct"
        ) from None
    return model


def read_listed_domain(reader: ExpressionReader, variable: ComponentData, index: int) -> None:
    """A domain that is a finite set of numbers gets one binary for each."""
    domain, name = variable.domain, variable.name
    if not (domain.isfinite() and len(domain) <= _MOST_LISTED_VALUES):
        raise Unsupported(
            f"the domain of variable {name!r}: use an interval, integers, "
            f"or a set of up to {_MOST_LISTED_VALUES:,} values"
        )
    reader.name, outer = f"the domain of {name}", reader.name
    chosen = [reader.add_binary(f"a part of {reader.name}") for _ in domain]
    terms = [
        reader.node("*", reader.constant(value), reader.variable(binary))
        for value, binary in zip(domain, chosen, strict=True)
    ]
    reader.add_constraint(_total(reader, chosen), "==", reader.constant(1))
    reader.add_constraint(
        _total(reader, [index]), "==", reader.node("+", reader.constant(0), *terms)
    )
    reader.name = outer
