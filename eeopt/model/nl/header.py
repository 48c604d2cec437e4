"""The ten lines of counts that open an .nl file."""

import re
from pathlib import Path
from typing import NamedTuple

from eeopt.model.nl.records import BinaryRecords, Records, read_bytes, shown
from eeopt.model.reading.expressions import MAX_OPERATIONS
from eeopt.model.reading.models import MAX_CONSTRAINTS, MAX_VARIABLES
from eeopt.support.errors import InputError

MAX_OBJECTIVES = 1000
_FIRST_LINE = re.compile(rb"\s*+([gbhz])[-+.\deE \t]*+(?:[#\r\n]|$)")
#: By the header's "arith". A writer that leaves it at 0 means its own, which is little-endian.
_BYTE_ORDERS = {0: "<", 1: "<", 2: ">"}


class NonlinearCounts(NamedTuple):
    """Counts of variables by where they occur nonlinearly."""

    constraints: int
    objectives: int
    both: int


def _counts(lines: Records, least: int, most: int) -> list[int]:
    """The line that has been begun, or else the next. Counts left out at its end are zero."""
    if not lines.fields:
        lines.begin()
    if not least <= len(lines.fields) <= most:
        expected = least if least == most else f"{least} to {most}"
        raise lines.error(f"expected {expected} counts, but found {len(lines.fields)}")
    counts = [lines.integer() for _ in range(len(lines.fields))]
    if min(counts) < 0:
        raise lines.error(f"a count is negative: {min(counts)}")
    return counts + [0] * (most - len(counts))


def _refuse_above(lines: Records, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise lines.error(f"the header declares {count:,} {what}, above the limit of {limit:,}")


def unreadable_constraints(records: Records, kind: str) -> InputError:
    return records.error(f"eeopt cannot read {kind} constraints: state them with binary variables")


class Header:
    """The counts in lines 2 to 10."""

    def __init__(self, lines: Records) -> None:
        lines.begin()
        #: JuMP writes no comments, and always gives the number of logical constraints.
        self.looks_like_jump = len(lines.fields) == 6 and not lines.has_comment
        self.variables, self.constraints, self.objectives, _, _, logical = _counts(lines, 3, 6)
        _refuse_above(lines, self.variables, MAX_VARIABLES, "variables")
        _refuse_above(lines, self.constraints, MAX_CONSTRAINTS, "constraints")
        _refuse_above(lines, self.objectives, MAX_OBJECTIVES, "objectives")
        if logical:
            raise unreadable_constraints(lines, "logical")

        self.nonlinear_constraints, _, *complementarities = _counts(lines, 2, 6)
        if any(complementarities):
            raise unreadable_constraints(lines, "complementarity")
        _counts(lines, 2, 2)  # Network constraints are written out like any others.

        #: The specification's nlvc, nlvo and nlvb.
        self.nonlinear = NonlinearCounts(*_counts(lines, 3, 3))
        linear = self.variables - max(self.nonlinear.constraints, self.nonlinear.objectives)
        if linear < 0:
            raise lines.error(
                f"more variables are nonlinear than the {self.variables:,} that there are"
            )
        _, _, self.arithmetic, _ = _counts(lines, 2, 4)

        binaries, integers, in_both, in_constraints, in_objectives = _counts(lines, 5, 5)
        if binaries + integers > linear:
            raise lines.error("more linear variables are integer than there are linear variables")
        #: Its nlvci, nlvoi and nlvbi.
        self.nonlinear_integers = NonlinearCounts(in_constraints, in_objectives, in_both)
        #: The indices of the linear ones. A nonlinear binary is an integer with the bounds 0 and 1.
        self.binaries = range(self.variables - integers - binaries, self.variables - integers)

        #: The numbers of entries in all the J segments, and in all the G segments.
        self.jacobian_entries, self.gradient_entries = entries = _counts(lines, 2, 2)
        _refuse_above(lines, sum(entries), MAX_OPERATIONS, "nonzeros")
        _counts(lines, 2, 2)  # the lengths of the longest names
        self.defined_variables = sum(_counts(lines, 5, 5))
        _refuse_above(lines, self.defined_variables, MAX_VARIABLES, "defined variables")


def read_header(path: Path) -> tuple[Header, Records]:
    """The header of a file, and the records that follow it."""
    data = read_bytes(path)
    if not data.strip():
        raise InputError(f"{path} is empty")
    first_line = _FIRST_LINE.match(data)
    if first_line is None:
        raise InputError(
            f"{path}, line 1: an .nl file starts like 'g3 1 1 0', but this one with {shown(data)}"
        )
    form = first_line[1].decode()
    if form == "g" and b"\n" not in data:
        data = data.replace(b"\r", b"\n")
    lines = Records(path, data)
    lines.begin()
    lines.fields.clear()  # options for the solver's answer to AMPL
    if form not in "gb":
        raise lines.error(f"eeopt cannot read the binary form {form!r}: write the text form, 'g'")
    header = Header(lines)
    if form == "g":
        return header, lines
    if header.arithmetic not in _BYTE_ORDERS:
        raise InputError(
            f"{path}, line 6: eeopt cannot read binary numbers of kind {header.arithmetic}: "
            "write the text form, 'g'"
        )
    return header, BinaryRecords(path, data, lines.offset, _BYTE_ORDERS[header.arithmetic])
