"""Find a term such as B·ln(1 + P/B) that an integer variable can turn into 0·f(x/0).

The user means its limit there, but every method sees a point outside the domain and skips it.
"""

from eeopt.model.evaluation import Evaluation
from eeopt.model.program import Program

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
        for row in program.rows:
            before, after = (at.values[row.left] - at.values[row.right] for at in (at_zero, above))
            if before == 0 and (after > 0 or (after < 0 and row.sense == "==")):
                inside = program.variables_in(row)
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
