"""Tell which variables are integer. The format says so only by their order.

Nonlinear variables come first, in three groups: those that are nonlinear in both constraints and
objectives, in constraints only, and in objectives only. Each group ends with its integers. Linear
variables follow, and end with the binaries and then the other integers.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from eeopt.core.errors import InputError
from eeopt.reading.nl.contents import Body, Contents
from eeopt.reading.nl.header import Header, NonlinearCounts


@dataclass(frozen=True)
class _Groups:
    both: range
    constraints: range
    objectives: range

    @property
    def end(self) -> int:
        return max(self.constraints.stop, self.objectives.stop)

    def integers(self, counts: NonlinearCounts) -> set[int] | None:
        """The integer variables' indices, or None if a group is too small for its integers."""
        found: set[int] = set()
        for group, count in (
            (self.both, counts.both),
            (self.constraints, counts.constraints),
            (self.objectives, counts.objectives),
        ):
            if count > len(group):
                return None
            found.update(group[len(group) - count :])
        return found


def _groups(counts: NonlinearCounts, end: int) -> _Groups:
    """The group with the larger count comes last, and reaches to `end`."""
    both = range(counts.both)
    if counts.objectives > counts.constraints:
        return _Groups(both, range(counts.both, counts.constraints), range(counts.constraints, end))
    return _Groups(both, range(counts.objectives, end), range(counts.both, counts.objectives))


def _variables_in(bodies: Iterable[Body]) -> set[int]:
    return {index for body in bodies for index in (*body.linear, *body.nonlinear_references())}


def _fits_jump(contents: Contents, groups: _Groups) -> bool:
    """JuMP counts every variable of a nonlinear constraint or objective as nonlinear."""
    in_constraints = _variables_in(contents.constraints[: contents.header.nonlinear_constraints])
    in_objectives = _variables_in(contents.objectives)
    return (
        not contents.defined
        and in_constraints == {*groups.both, *groups.constraints}
        and in_objectives == {*groups.both, *groups.objectives}
    )


def _fits_specification(contents: Contents, groups: _Groups) -> bool:
    """No variable after the groups is nonlinear."""
    linear = range(groups.end, contents.header.variables)
    bodies = (*contents.constraints, *contents.objectives)
    return not any(index in linear for body in bodies for index in body.nonlinear_references())


def _nonlinear_integers(contents: Contents) -> set[int]:
    """In the specification, the larger of nlvc and nlvo covers all three groups. JuMP leaves the
    middle group out of it, which moves the integers of the last."""
    header = contents.header
    counts, integer_counts = header.nonlinear, header.nonlinear_integers
    if integer_counts == NonlinearCounts(0, 0, 0):
        return set()
    specified = _groups(counts, max(counts.constraints, counts.objectives))
    of_jump = _groups(counts, counts.constraints + counts.objectives - counts.both)
    readings = []
    if counts.both <= min(counts.constraints, counts.objectives):
        if _fits_specification(contents, specified):
            readings.append(specified)
        if _fits_jump(contents, of_jump):
            readings.append(of_jump)
    # Both can fit, if the last variables of JuMP's groups have only linear terms.
    for groups in reversed(readings) if header.looks_like_jump else readings:
        if (integers := groups.integers(integer_counts)) is not None:
            return integers
    raise InputError(
        f"{contents.path}, lines 5 and 7: the counts of nonlinear variables do not fit the model, "
        "so they do not tell which variables are integer"
    )


def binary_variables(header: Header) -> range:
    """The linear ones. A nonlinear binary is an integer with the bounds 0 and 1."""
    end = header.variables - header.linear_integers
    return range(end - header.linear_binaries, end)


def integer_variables(contents: Contents) -> set[int]:
    """All of them, with the binaries."""
    linear = range(binary_variables(contents.header).start, contents.header.variables)
    return {*_nonlinear_integers(contents), *linear}
