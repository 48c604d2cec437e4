"""The ten lines of counts that open an .nl file, and which variables they make integer."""

import re

from eeopt.model.nl.records import Fault, Records
from eeopt.model.reading.models import MAX_CONSTRAINTS, MAX_VARIABLES

MAX_OBJECTIVES = 1000
#: The form, and then options for the solver's answer to AMPL.
_FIRST_LINE = re.compile(rb"\s*+([gbhz])[-+.\deE \t]*+(?:[#\r\n]|$)")
_SIX_BARE_COUNTS = re.compile(rb"(?:\d+[ \t]+){5}\d+[ \t\r]*\n")
LOGICAL = "eeopt cannot read logical constraints: state them with binary variables"
COMPLEMENTARITY = "eeopt cannot read complementarity constraints: state them with binary variables"


def _counts(lines: Records, least: int, most: int, left_out: int = 0) -> list[int]:
    """Those of the next line, with `left_out` for any that are missing at its end."""
    lines.begin()
    return [
        lines.integer("a count", range(2**31)) if lines.rest or k < least else left_out
        for k in range(most)
    ]


def _limited(count: int, limit: int, what: str) -> range:
    if count > limit:
        raise Fault(f"the header declares {count:,} {what}, above the limit of {limit:,}")
    return range(count)


class Header:
    """The numbers of a file's variables, constraints and so on, as ranges."""

    def __init__(self, lines: Records) -> None:
        if not (first_line := _FIRST_LINE.match(lines.data)):
            raise Fault(f"an .nl file starts like 'g3 1 1 0', not {lines.data[:40]!r}")
        if (form := first_line[1].decode()) not in "gb":
            raise Fault(f"eeopt cannot read the binary form {form!r}: write the text form, 'g'")
        lines.begin()
        lines.rest = b""
        variables, constraints, objectives, _, _, logical = _counts(lines, 3, 6)
        #: JuMP writes no comments, and always gives the number of logical constraints.
        self._looks_like_jump = _SIX_BARE_COUNTS.match(lines.data, lines.start)
        self.variables = _limited(variables, MAX_VARIABLES, "variables")
        self.constraints = _limited(constraints, MAX_CONSTRAINTS, "constraints")
        self.objectives = _limited(objectives, MAX_OBJECTIVES, "objectives")
        if logical:
            raise Fault(LOGICAL)
        nonlinear, _, *complementarities = _counts(lines, 2, 6)
        self.nonlinear_constraints = self.constraints[:nonlinear]
        if any(complementarities):
            raise Fault(COMPLEMENTARITY)
        _counts(lines, 2, 2)  # Network constraints are written out like any others.
        #: The specification's nlvc, nlvo and nlvb: the variables that are nonlinear in constraints,
        #: in objectives, and in both.
        self._nonlinear = in_rows, in_objectives, both = _counts(lines, 2, 3, left_out=-1)
        #: SCIP has only linear objectives, and yet counts its nonlinear variables in them.
        self.looks_like_scip = in_rows == in_objectives > both == 0
        _, _, arithmetic, _ = _counts(lines, 2, 4)
        if form == "b" and arithmetic > 2:
            raise Fault(f"eeopt cannot read binary numbers of kind {arithmetic}: write text, 'g'")
        #: Its nlvbi, nlvci and nlvoi: the integers among those. An older AMPL has no nlvb and none.
        binaries, integers, *self._nonlinear_integers = _counts(lines, 2 if both < 0 else 5, 5)
        if max(self._nonlinear[:2]) + binaries + integers > variables:
            raise Fault("more variables are nonlinear or integer than there are variables")
        #: The linear ones. A nonlinear binary is an integer with the bounds 0 and 1.
        self.binaries = range(variables - integers - binaries, variables - integers)
        #: The numbers of entries in all the J segments, and in all the G segments.
        self.entries = _counts(lines, 2, 2)
        _counts(lines, 2, 2)  # the lengths of the longest names
        defined = _limited(sum(_counts(lines, 5, 5)), MAX_VARIABLES, "defined variables")
        self.defined = range(variables, variables + len(defined))
        if form == "b":
            lines.at_end()  # refuses anything more on the last line
            # A writer that leaves the kind at 0 means its own, which is little-endian.
            lines.byte_order = "<<>"[arithmetic]

    def _groups(self, end: int) -> list[range]:
        """In the order of the counts of integers. The one with the larger count reaches `end`."""
        constraints, objectives, both = self._nonlinear
        if objectives > constraints or objectives == constraints == end:
            return [range(both), range(both, constraints), range(constraints, end)]
        return [range(both), range(objectives, end), range(both, objectives)]

    def integers(self, nonlinear: set[int], in_rows: set[int], in_objectives: set[int]) -> set[int]:
        """From the variables in nonlinear parts, in nonlinear constraints, and in objectives.

        The format tells them only by their order. Nonlinear variables come first, in three groups:
        those that are nonlinear in both constraints and objectives, and in either alone. Each group
        ends with its integers. Linear variables end with the binaries and then the other integers.

        In the specification, the larger of nlvc and nlvo covers all three groups. JuMP leaves the
        middle group out of it, and counts every variable of a nonlinear constraint as nonlinear.
        """
        constraints, objectives, both = self._nonlinear
        found = set(self.variables[self.binaries.start :])
        if not any(self._nonlinear_integers):
            return found
        readings, end = [], max(constraints, objectives)
        if nonlinear.isdisjoint(self.variables[end:]):
            readings.append(self._groups(end))
        shared, *alone = of_jump = self._groups(constraints + objectives - both)
        if not self.defined and [in_rows, in_objectives] == [{*shared, *own} for own in alone]:
            readings.append(of_jump)
        # Both can fit, if the last variables of JuMP's groups have only linear terms.
        for groups in readings[::-1] if self._looks_like_jump else readings:
            sizes = list(zip(groups, self._nonlinear_integers, strict=True))
            if 0 <= both <= min(constraints, objectives) and all(n <= len(g) for g, n in sizes):
                return found.union(*(group[len(group) - n :] for group, n in sizes))
        raise Fault(
            "the counts of nonlinear variables in lines 5 and 7 do not fit the model, "
            "so they do not tell which variables are integer"
        )
