"""Read the segments that follow the header, and make sure that none is missing."""

import math
from collections.abc import Callable
from pathlib import Path

from eeopt.reading.expressions import MAX_OPERATIONS
from eeopt.reading.nl.contents import Body, Bounds, Contents
from eeopt.reading.nl.header import read_header, unreadable_constraints
from eeopt.reading.nl.terms import TermReader
from eeopt.reading.suffixes import HINTS, SOS

_SUFFIX_OWNERS = ("variable", "constraint", "objective", "problem")


class _SegmentReader:
    """Each method reads one kind of segment, from just after its letter."""

    def __init__(self, path: Path) -> None:
        self.header, self.records = read_header(path)
        self.contents = Contents(
            self.header,
            self.records,
            constraints=[Body() for _ in range(self.header.constraints)],
            objectives=[Body() for _ in range(self.header.objectives)],
        )
        self.terms = TermReader(self.records, self.header.variables, self.contents.defined)
        self.seen: set[str] = set()

    def _open(self, segment: str) -> None:
        """End a segment's first line."""
        if segment in self.seen:
            raise self.records.error(f"the segment {segment} comes twice")
        self.seen.add(segment)
        self.records.end()

    def _coefficients(self, count: int, index: Callable[[], int]) -> dict[int, float]:
        self.terms.take_room(count)
        return self._pairs(count, index, self.records.finite_number)

    def _pairs(
        self, count: int, index: Callable[[], int], value: Callable[[], float]
    ) -> dict[int, float]:
        """Lines that each hold an index and a number."""
        values: dict[int, float] = {}
        for _ in range(count):
            self.records.begin()
            key = index()
            if key in values:
                raise self.records.error(f"the index {key} comes twice in its segment")
            values[key] = value()
            self.records.end()
        return values

    def _variable(self) -> int:
        return self.records.index(self.header.variables, "variable")

    def _constraint(self) -> int:
        return self.records.index(self.header.constraints, "constraint")

    def _objective(self) -> int:
        return self.records.index(self.header.objectives, "objective")

    def _nonlinear_part(self, body: Body) -> None:
        body.start = self.records.start
        body.nonlinear = self.terms.expression()

    def constraint(self) -> None:
        index = self._constraint()
        self._open(f"C{index}")
        self._nonlinear_part(self.contents.constraints[index])

    def objective(self) -> None:
        index, sense = self._objective(), self.records.integer()
        if sense not in (0, 1):
            raise self.records.error(f"the sense is {sense}, not 0 to minimise or 1 to maximise")
        self._open(f"O{index}")
        if sense == 1:
            self.contents.maximised.add(index)
        self._nonlinear_part(self.contents.objectives[index])

    def defined_variable(self) -> None:
        number = self.records.integer()
        if not 0 <= number - self.header.variables < self.header.defined_variables:
            raise self.records.error(f"the header declares no defined variable V{number}")
        count = self.records.count(0, MAX_OPERATIONS, "linear terms")
        self.records.integer()  # where it is used
        self._open(f"V{number}")
        start = self.records.start
        linear = self._coefficients(count, lambda: self.terms.reference().number)
        self.contents.defined[number] = Body(self.terms.expression(), linear, start)

    def _linear_part(self, segment: str) -> dict[int, float]:
        count = self.records.count(0, self.header.variables, "linear terms")
        self._open(segment)
        return self._coefficients(count, self._variable)

    def jacobian(self) -> None:
        index = self._constraint()
        self.contents.constraints[index].linear = self._linear_part(f"J{index}")

    def gradient(self) -> None:
        index = self._objective()
        self.contents.objectives[index].linear = self._linear_part(f"G{index}")

    def _bounds(self) -> Bounds:
        records = self.records
        records.begin()
        kind = records.letter()
        if kind == "5":
            raise unreadable_constraints(records, "complementarity")
        if kind not in "01234":
            raise records.error(f"expected a kind of bound from 0 to 4, but found {kind!a}")
        low = records.number() if kind in "024" else -math.inf
        high = records.number() if kind in "01" else math.inf
        bounds = Bounds(low, low if kind == "4" else high)
        if bounds.low == math.inf or bounds.high == -math.inf:
            raise records.error(f"no number lies between {bounds.low} and {bounds.high}")
        records.end()
        return bounds

    def variable_bounds(self) -> None:
        self._open("b")
        self.contents.variable_bounds = [self._bounds() for _ in range(self.header.variables)]

    def constraint_bounds(self) -> None:
        self._open("r")
        self.contents.constraint_bounds = [self._bounds() for _ in range(self.header.constraints)]

    def starts(self) -> None:
        count = self.records.count(0, self.header.variables, "starting values")
        self._open("x")
        self.contents.starts = self._pairs(count, self._variable, self.records.finite_number)

    def starting_multipliers(self) -> None:
        count = self.records.count(0, self.header.constraints, "starting multipliers")
        self._open("d")
        if any(self._pairs(count, self._constraint, self.records.number).values()):
            self.contents.hints.append("starting multipliers")

    def column_counts(self) -> None:
        """They only help a solver to lay out the Jacobian."""
        count = self.records.count(-1, max(self.header.variables - 1, 0), "column counts")
        self._open("k")
        for _ in range(count):
            self.records.begin()
            self.records.count(0, self.header.jacobian_entries, "nonzeros")
            self.records.end()

    def suffix(self) -> None:
        records, header = self.records, self.header
        kind = records.integer()
        if not 0 <= kind < 8:
            raise records.error(f"the kind of suffix is {kind}, not from 0 to 7")
        owner, is_real = _SUFFIX_OWNERS[kind % 4], kind >= 4
        owners = (header.variables, header.constraints, header.objectives, 1)[kind % 4]
        count, name = records.count(0, owners, "values"), records.name()
        is_sos = owner == "variable" and name in SOS
        if count and not (is_sos or name in HINTS):
            cure = "write the file without it"
            if name in ("sos", "sosref"):
                cure = "in AMPL, set option pl_linearize 0 to keep piecewise-linear terms whole"
            raise records.error(f"eeopt cannot read the {owner} suffix {name[:40]!r}: {cure}")
        self._open(f"S for the {owner} suffix {name[:40]!r}")
        self.terms.take_room(1)
        values = self._pairs(
            count,
            lambda: records.index(owners, owner),
            records.finite_number if is_real else records.integer,
        )
        if is_sos:
            self.contents.sos[name] = values
        elif values:
            self.contents.hints.append(f"the {owner} suffix {name!r}")

    def logical_constraint(self) -> None:
        raise unreadable_constraints(self.records, "logical")

    def imported_function(self) -> None:
        for _ in ("number", "type", "arguments"):
            self.records.integer()
        name = self.records.name()[:40]
        raise self.records.error(
            f"eeopt cannot read the imported function {name!r}: write it as algebra"
        )

    def refuse_missing_parts(self) -> None:
        """The format has no mark at its end, so only the header tells that a file is whole."""
        header, contents = self.header, self.contents
        end = len(self.records.data.rstrip())
        needed = [f"C{index}" for index in range(header.constraints)]
        needed += [f"O{index}" for index in range(header.objectives)]
        needed += ["r"] if header.constraints else []
        needed += ["b"] if header.variables else []
        for segment in needed:
            if segment not in self.seen:
                message = f"the file ends with no segment {segment}, so it was probably cut short"
                raise self.records.error(message, end)
        for letter, bodies, declared in (
            ("J", contents.constraints, header.jacobian_entries),
            ("G", contents.objectives, header.gradient_entries),
        ):
            found = sum(len(body.linear) for body in bodies)
            if found != declared:
                raise self.records.error(
                    f"the header declares {declared:,} entries in {letter} segments, but there "
                    f"are {found:,}, so the file is damaged or was cut short",
                    end,
                )


_SEGMENTS = {
    "C": _SegmentReader.constraint,
    "O": _SegmentReader.objective,
    "V": _SegmentReader.defined_variable,
    "J": _SegmentReader.jacobian,
    "G": _SegmentReader.gradient,
    "b": _SegmentReader.variable_bounds,
    "r": _SegmentReader.constraint_bounds,
    "x": _SegmentReader.starts,
    "d": _SegmentReader.starting_multipliers,
    "k": _SegmentReader.column_counts,
    "K": _SegmentReader.column_counts,
    "S": _SegmentReader.suffix,
    "L": _SegmentReader.logical_constraint,
    "F": _SegmentReader.imported_function,
}


def read_contents(path: Path) -> Contents:
    """All that a file says."""
    reader = _SegmentReader(path)
    records = reader.records
    while not records.at_end():
        records.begin()
        letter = records.letter()
        if letter not in _SEGMENTS:
            raise records.error(f"expected the start of a segment, but found {letter!a}")
        _SEGMENTS[letter](reader)
    reader.refuse_missing_parts()
    return reader.contents
