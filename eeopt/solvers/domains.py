"""Points that a user means to allow, but where a method would find the model undefined.

An integer variable can turn a term such as B·ln(1 + P/B) into 0·f(x/0), where its limit is meant.
And solvers take a^b as exp(b·ln a), while Pyomo also has a value for a < 0 if b is an integer.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from eeopt.checker import Empty
from eeopt.model.evaluation import Evaluation
from eeopt.model.program import Constraint, Node, Program, Unsupported
from eeopt.solvers.presolve import box_of

_TINY = 1e-30
_NONE = frozenset[int]()


def _suspects(program: Program) -> set[int]:
    """Real variables that make a pole at zero, and integer ones that also multiply their pole."""
    factors: list[frozenset[int]] = []
    poles: list[frozenset[int]] = []
    found: set[int] = set()
    for kind, parts, _, own in program.nodes:
        times, over = _NONE, _NONE
        if kind == "var":
            variable = program.variables[own]
            times = frozenset([own] if variable.low <= 0 and variable.fixed is None else ())
        elif kind != "const":
            first, last, new = parts[0], parts[-1], _NONE
            exponent = program.nodes[last].value if program.nodes[last].kind == "const" else 1
            if kind == "*":
                times = factors[first] | factors[last]
                found |= factors[first] & poles[last] | factors[last] & poles[first]
            elif kind == "/":
                times, new = factors[first], factors[last]
            elif kind in ("log", "log10") or (kind == "^" and exponent < 0):
                new = factors[first]
            elif kind in ("neg", "^", "sqrt"):
                times = factors[first]
            integers = {index for index in new if program.variables[index].integer}
            found |= new - integers
            over = over.union(integers, *(poles[part] for part in parts))
        factors.append(times)
        poles.append(over)
    return found


def _switched_off(program: Program, suspects: set[int]) -> int | None:
    """A suspect that is an integer, or that a constraint holds at 0 for some integer values."""
    variables = program.variables
    if integers := [index for index in suspects if variables[index].integer]:
        return min(integers)
    for end in (0.0, 1.0):
        ends = [min(max(end, v.low), v.high) for v in variables]
        at_zero, above = (
            Evaluation(
                program, [e if v.integer else x for e, v in zip(ends, variables, strict=True)]
            )
            for x in (0.0, _TINY)
        )
        for constraint in program.constraints:
            before, after = (
                at.values[constraint.left] - at.values[constraint.right] for at in (at_zero, above)
            )
            if before == 0 and (after > 0 or (after < 0 and constraint.sense == "==")):
                inside = program.variables_in(constraint)
                if inside & suspects and any(variables[index].integer for index in inside):
                    return min(inside & suspects)
    return None


def passed_over(program: Program) -> str:
    """Why no proof covers all the cases that the user means, if there is such a part."""
    if not any(variable.integer and variable.low <= 0 for variable in program.variables):
        return ""
    suspects = _suspects(program)
    index = _switched_off(program, suspects) if suspects else None
    if index is None:
        return ""
    name = program.variables[index].name
    return (
        f"{name!r} can be switched to 0, where the model is undefined, so those cases were left "
        f"out: write ({name} + a tiny constant) wherever it stands in that formula"
    )


def powers_of_negatives(program: Program) -> Iterator[int]:
    """The powers with a variable exponent whose base may be negative.

    Only the bounds and the constraints without such a power can show that it is not.
    """
    nodes, powers, holds_one = program.nodes, [], list[bool]()
    for n, (kind, parts, _, _) in enumerate(nodes):
        if (
            is_power := kind == "^"
            and nodes[parts[1]].kind != "const"
            and nodes[parts[0]].value <= 0
        ):
            powers.append(n)
        holds_one.append(is_power or any(holds_one[part] for part in parts))
    if not powers:
        return
    powers = sorted({*powers} & {*program.below(program.roots())})
    bases = [Constraint("base", nodes[n].operands[0], "<=", len(nodes)) for n in powers]
    constraints = [
        constraint
        for constraint in program.constraints
        if not (holds_one[constraint.left] or holds_one[constraint.right])
    ]
    rest = replace(
        program, nodes=[*nodes, Node("const")], constraints=bases + constraints, objective=None
    )
    with suppress(Empty):
        box = box_of(rest, range(len(bases)))
        for n, atom in zip(powers, box.atoms.constraints, strict=False):
            low, high = map(float, box.intervals[atom])
            if low < -1e-12 * min(high - low, 1e3):  # less than that is room for rounding
                yield n


def _is_integer_valued(program: Program, node: int) -> bool:
    """Whether it is a polynomial in integer variables, with integer coefficients."""
    return all(
        program.variables[variable].integer
        if kind == "var"
        else value.is_integer() and kind in ("const", "+", "*", "neg", "abs", "max", "min")
        for kind, _, value, variable in (program.nodes[part] for part in program.below([node]))
    )


def refuse_powers_of_negatives(program: Program, *, for_solver: bool = False) -> None:
    """Refuse a negative base with a real exponent; `for_solver`, with any that is not fixed."""
    for n in powers_of_negatives(program):
        exponent = program.nodes[n].operands[1]
        bounds = (program.variables[j].bounds for j in program.variables_below([exponent]))
        varies = for_solver and any(low < high for low, high in bounds)
        if varies or not _is_integer_valued(program, exponent):
            constraints = (
                constraint
                for constraint in program.constraints
                if n in program.below((constraint.left, constraint.right))
            )
            places = (f"constraint {constraint.name!r}" for constraint in constraints)
            place = next(places, f"objective {program.objective and program.objective.name!r}")
            raise Unsupported(
                f"the power in {place}, whose base may be negative while its exponent "
                f"{'varies' if varies else 'is a real variable'}: "
                "give the base a lower bound above zero"
            )
