"""Powers with a variable exponent, whose base may be zero or negative.

Solvers take a^b as exp(b·ln a), which leaves out every point with a ≤ 0. Pyomo has a value there:
for a = 0 if b ≥ 0, and for a < 0 if b is an integer. So those points get programs of their own.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from eeopt.checker import Empty
from eeopt.model.program import Contradiction, Node, Program, Row, Unsupported
from eeopt.solvers.scaling.forms import OutOfRange, Undefined
from eeopt.solvers.scaling.intervals import ANYTHING, Interval
from eeopt.solvers.scaling.reduction import presolved

_MOST_CASES = 64
#: A range that passes zero by no more than this share of its width was only rounded outwards.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class _Power:
    node: int
    base: Interval
    exponent: Interval

    @property
    def may_be_negative(self) -> bool:
        return self.base[0] < -_ROUNDING * min(self.base[1] - self.base[0], 1e3)


def _name_of(program: Program, node: int) -> str:
    for row in program.rows:
        if node in program.below((row.left, row.right)):
            return f"constraint {row.name!r}"
    return f"objective {program.goal.name!r}" if program.goal else "an expression"


def _doubtful_powers(program: Program) -> list[_Power]:
    """The powers whose base the bounds and the power-free constraints do not show positive."""
    nodes = program.nodes
    powers = {
        node
        for node, (kind, parts, _, _) in enumerate(nodes)
        if kind == "^" and nodes[parts[1]].kind != "const"
        if not nodes[parts[0]].value > 0
    }
    if not powers:
        return []
    holds_one = [False] * len(nodes)
    for node, (_, parts, _, _) in enumerate(nodes):
        holds_one[node] = node in powers or any(holds_one[part] for part in parts)
    rows = [row for row in program.rows if not (holds_one[row.left] or holds_one[row.right])]
    try:
        reduced = presolved(replace(program, rows=rows, goal=None), {})
    except Contradiction:
        return []

    def interval(node: int) -> Interval:
        with suppress(Undefined, OutOfRange, Empty):
            return reduced.ranges.of(reduced.forms.of(node))
        return ANYTHING

    used = powers.intersection(program.below(program.roots()))
    found = (_Power(node, *map(interval, nodes[node].operands)) for node in sorted(used))
    return [power for power in found if power.base[0] <= 0]


def _is_integer_valued(program: Program, node: int) -> bool:
    """Whether it is a polynomial in integer variables, with integer coefficients."""
    for kind, _, value, variable in (program.nodes[part] for part in program.below([node])):
        if kind == "const" and not value.is_integer():
            return False
        if kind == "var" and not program.variables[variable].integer:
            return False
        if kind not in ("const", "var", "+", "*", "neg", "abs", "max", "min"):
            return False
    return True


def _unsupported(program: Program, power: _Power, why: str) -> Unsupported:
    return Unsupported(
        f"the power in {_name_of(program, power.node)}, whose base may be {why}: "
        "give the base a lower bound above zero"
    )


def refuse_real_powers_of_negatives(program: Program) -> None:
    """Refuse a negative base with a real exponent, which is defined only at integer values."""
    for power in _doubtful_powers(program):
        if power.may_be_negative and not _is_integer_valued(
            program, program.nodes[power.node].operands[1]
        ):
            raise _unsupported(program, power, "negative while its exponent is a real variable")


def refuse_powers_of_negatives(program: Program) -> None:
    """Refuse a base that may be negative, for a solver that gets the model in one piece."""
    for power in _doubtful_powers(program):
        if power.may_be_negative:
            raise _unsupported(program, power, "negative while its exponent varies")


def _with_exponents_fixed(program: Program, power: _Power) -> Iterator[Program]:
    indices = sorted(program.variables_below([program.nodes[power.node].operands[1]]))
    box = presolved(replace(program, rows=[], goal=None), {}).box
    if not math.prod(box[j][1] - box[j][0] + 1 for j in indices) <= _MOST_CASES:
        raise _unsupported(program, power, f"negative for over {_MOST_CASES} exponents")
    for values in itertools.product(*(range(int(box[j][0]), int(box[j][1]) + 1) for j in indices)):
        variables = list(program.variables)
        for j, value in zip(indices, values, strict=True):
            variables[j] = replace(variables[j], low=float(value), high=float(value))
        yield replace(program, variables=variables)


def _with_base_zero(program: Program, power: _Power) -> Iterator[Program]:
    base, exponent = program.nodes[power.node].operands
    zero, name = len(program.nodes), _name_of(program, power.node)
    cases = [(0.0, Row(name, zero, "<=", exponent, own=False))] if power.exponent[1] > 0 else []
    if power.exponent[0] <= 0 <= power.exponent[1]:
        cases.append((1.0, Row(name, zero, "==", exponent, own=False)))
    for value, row in cases:
        nodes = [*program.nodes, Node("const")]
        nodes[power.node] = Node("const", value=value)
        rows = [*program.rows, Row(name, base, "==", zero, own=False), row]
        yield replace(program, nodes=nodes, rows=rows)


def cases_by_base(program: Program) -> list[Program]:
    """Programs in the same variables that cover all points, even once a^b is exp(b·ln a)."""
    cases = [program]
    for power in _doubtful_powers(program):
        if power.exponent[0] == power.exponent[1]:
            continue
        if power.may_be_negative:
            cases = [fixed for case in cases for fixed in _with_exponents_fixed(case, power)]
        else:
            cases += [zero for case in cases for zero in _with_base_zero(case, power)]
        if len(cases) > _MOST_CASES:
            raise _unsupported(program, power, f"zero or negative in over {_MOST_CASES} ways")
    return cases
