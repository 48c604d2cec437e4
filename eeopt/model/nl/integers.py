"""Tell which variables are integer. The format says so only by their order.

Nonlinear variables come first, in three groups: those that are nonlinear in both constraints and
objectives, in constraints only, and in objectives only. Each group ends with its integers. Linear
variables follow, and end with the binaries and then the other integers.
"""

from collections.abc import Iterable

from eeopt.model.nl.expressions import Body
from eeopt.model.nl.header import NonlinearCounts
from eeopt.model.nl.segments import Contents
from eeopt.support.errors import InputError


def _groups(counts: NonlinearCounts, end: int) -> tuple[range, range, range]:
    """In the order of `counts`. The group with the larger count reaches to `end`."""
    constraints, objectives, both = counts
    if objectives > constraints:
        return range(both, constraints), range(constraints, end), range(both)
    return range(objectives, end), range(both, objectives), range(both)


def _variables_in(bodies: Iterable[Body]) -> set[int]:
    return {index for body in bodies for index in (*body.linear, *body.references)}


def _fits_jump(contents: Contents, constraints: range, objectives: range, both: range) -> bool:
    """JuMP counts every variable of a nonlinear constraint or objective as nonlinear."""
    nonlinear = contents.constraints[: contents.header.nonlinear_constraints]
    return (
        not contents.header.defined_variables
        and _variables_in(nonlinear) == {*both, *constraints}
        and _variables_in(contents.objectives) == {*both, *objectives}
    )


def _fits_specification(contents: Contents, end: int) -> bool:
    """No variable from `end` on is nonlinear."""
    linear = range(end, contents.header.variables)
    bodies = (*contents.constraints, *contents.objectives)
    return not any(index in linear for body in bodies for index in body.references)


def _nonlinear_integers(contents: Contents) -> set[int]:
    """In the specification, the larger of nlvc and nlvo covers all three groups. JuMP leaves the
    middle group out of it, which moves the integers of the last."""
    header = contents.header
    counts = constraints, objectives, both = header.nonlinear
    if not any(header.nonlinear_integers):
        return set()
    end, of_jump = max(constraints, objectives), _groups(counts, constraints + objectives - both)
    readings = []
    if both <= min(constraints, objectives):
        if _fits_specification(contents, end):
            readings.append(_groups(counts, end))
        if _fits_jump(contents, *of_jump):
            readings.append(of_jump)
    # Both can fit, if the last variables of JuMP's groups have only linear terms.
    for groups in reversed(readings) if header.looks_like_jump else readings:
        sizes = list(zip(groups, header.nonlinear_integers, strict=True))
        if all(count <= len(group) for group, count in sizes):
            return {index for group, count in sizes for index in group[len(group) - count :]}
    raise InputError(
        f"{contents.records.path}, lines 5 and 7: the counts of nonlinear variables do not fit "
        "the model, so they do not tell which variables are integer"
    )


def integer_variables(contents: Contents) -> set[int]:
    """All of them, with the binaries."""
    linear = range(contents.header.binaries.start, contents.header.variables)
    return {*_nonlinear_integers(contents), *linear}
