"""The ten lines of counts that open an .nl file."""

import re
from dataclasses import dataclass
from pathlib import Path

from eeopt.core.errors import InputError
from eeopt.reading.expressions import MAX_OPERATIONS
from eeopt.reading.models import MAX_CONSTRAINTS, MAX_VARIABLES
from eeopt.reading.nl.records import BinaryRecords, Records, TextRecords, read_bytes, shown

MAX_OBJECTIVES = 1000
_FIRST_LINE = re.compile(rb"\s*+([gbhz])[-+.\deE \t]*+(?:[#\r\n]|$)")
#: By the header's "arith". A writer that leaves it at 0 means its own, which is little-endian.
_BYTE_ORDERS = {0: "<", 1: "<", 2: ">"}


@dataclass(frozen=True)
class NonlinearCounts:
    """Counts of variables by where they occur nonlinearly."""

    constraints: int
    objectives: int
    both: int


@dataclass(frozen=True)
class Header:
    variables: int
    constraints: int
    objectives: int
    nonlinear_constraints: int
    #: The specification's nlvc, nlvo and nlvb.
    nonlinear: NonlinearCounts
    #: Its nlvci, nlvoi and nlvbi.
    nonlinear_integers: NonlinearCounts
    linear_binaries: int
    linear_integers: int
    #: The numbers of entries in all the J segments, and in all the G segments.
    jacobian_entries: int
    gradient_entries: int
    defined_variables: int
    #: JuMP writes no comments, and always gives the number of logical constraints.
    looks_like_jump: bool


def _counts(lines: TextRecords, least: int, most: int) -> list[int]:
    """The next line. Writers may leave out its last counts, which are then zero."""
    lines.begin()
    if not least <= len(lines.fields) <= most:
        expected = least if least == most else f"{least} to {most}"
        raise lines.error(f"expected {expected} counts, but found {len(lines.fields)}")
    counts = [lines.integer() for _ in range(len(lines.fields))]
    if min(counts) < 0:
        raise lines.error(f"a count is negative: {min(counts)}")
    return counts + [0] * (most - len(counts))


def _refuse_above(lines: TextRecords, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise lines.error(f"the header declares {count:,} {what}, above the limit of {limit:,}")


def unreadable_constraints(records: Records, kind: str) -> InputError:
    return records.error(f"eeopt cannot read {kind} constraints: state them with binary variables")


def _read_counts(lines: TextRecords) -> tuple[Header, int]:
    """Lines 2 to 10, and the kind of arithmetic that they name."""
    variables, constraints, objectives, _, _, logical = _counts(lines, 3, 6)
    looks_like_jump = len(lines.line.split()) == 6 and not lines.has_comment
    _refuse_above(lines, variables, MAX_VARIABLES, "variables")
    _refuse_above(lines, constraints, MAX_CONSTRAINTS, "constraints")
    _refuse_above(lines, objectives, MAX_OBJECTIVES, "objectives")
    if logical:
        raise unreadable_constraints(lines, "logical")

    nonlinear_constraints, _, *complementarities = _counts(lines, 2, 6)
    if any(complementarities):
        raise unreadable_constraints(lines, "complementarity")
    _counts(lines, 2, 2)  # Network constraints are written out like any others.

    nonlinear = NonlinearCounts(*_counts(lines, 3, 3))
    nonlinear_variables = max(nonlinear.constraints, nonlinear.objectives)
    if nonlinear_variables > variables:
        raise lines.error(f"more variables are nonlinear than the {variables:,} that there are")
    _, _, arithmetic, _ = _counts(lines, 2, 4)

    binaries, integers, in_both, in_constraints, in_objectives = _counts(lines, 5, 5)
    if binaries + integers > variables - nonlinear_variables:
        raise lines.error("more linear variables are integer than there are linear variables")

    jacobian_entries, gradient_entries = _counts(lines, 2, 2)
    _refuse_above(lines, jacobian_entries + gradient_entries, MAX_OPERATIONS, "nonzeros")
    _counts(lines, 2, 2)  # the lengths of the longest names
    defined_variables = sum(_counts(lines, 5, 5))
    _refuse_above(lines, defined_variables, MAX_VARIABLES, "defined variables")
    header = Header(
        variables=variables,
        constraints=constraints,
        objectives=objectives,
        nonlinear_constraints=nonlinear_constraints,
        nonlinear=nonlinear,
        nonlinear_integers=NonlinearCounts(in_constraints, in_objectives, in_both),
        linear_binaries=binaries,
        linear_integers=integers,
        jacobian_entries=jacobian_entries,
        gradient_entries=gradient_entries,
        defined_variables=defined_variables,
        looks_like_jump=looks_like_jump,
    )
    return header, arithmetic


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
    lines = TextRecords(path, data)
    lines.begin()  # The rest of the first line holds options for the solver's answer to AMPL.
    if form not in "gb":
        raise lines.error(f"eeopt cannot read the binary form {form!r}: write the text form, 'g'")
    header, arithmetic = _read_counts(lines)
    if form == "g":
        return header, lines
    if arithmetic not in _BYTE_ORDERS:
        raise InputError(
            f"{path}, line 6: eeopt cannot read binary numbers of kind {arithmetic}: "
            "write the text form, 'g'"
        )
    return header, BinaryRecords(path, data, lines.offset, _BYTE_ORDERS[arithmetic])
