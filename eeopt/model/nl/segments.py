"""Read the segments that follow the header, and make sure that none is missing."""

import math
from collections.abc import Callable
from pathlib import Path

import pyomo.environ as pyo

from eeopt.model.nl import components
from eeopt.model.nl.expressions import Body, ExpressionReader, Part
from eeopt.model.nl.header import read_header, unreadable_constraints
from eeopt.model.nl.names import Names
from eeopt.model.reading.expressions import MAX_OPERATIONS
from eeopt.model.reading.suffixes import HINTS, SOS

_SUFFIX_OWNERS = ("variable", "constraint", "objective", "problem")


class Contents:
    """All that a file says. Its `model` has only the variables and the defined variables."""

    def __init__(self, path: Path) -> None:
        self.header, self.records = header, records = read_header(path)
        self.names, self.model = Names(path, header), pyo.ConcreteModel(name=path.stem)
        self.variables = components.add_variables(self.model, self.names.variables)
        self.expressions = ExpressionReader(records, dict(enumerate(map(Part, self.variables))))
        #: Named expressions, which Pyomo's writer keeps shared.
        self._defined = pyo.Expression(pyo.Any)
        if header.defined_variables:
            components.attach(self.model, "defined", self._defined)
        self.constraints = [Body() for _ in range(header.constraints)]
        self.objectives = [Body() for _ in range(header.objectives)]
        self.senses: dict[int, int] = {}
        #: Those of the variables under "b", and those of the constraints under "r".
        self.bounds: dict[str, list[tuple[float, float]]] = {"b": [], "r": []}
        self.starts: dict[int, float] = {}
        #: The suffixes sosno and ref, by variable.
        self.sos: dict[str, dict[int, float]] = {"sosno": {}, "ref": {}}
        #: The advice to a solver that the file holds. It is no part of the model.
        self.hints: list[str] = []
        self._seen: set[str] = set()
        while not records.at_end():
            records.begin()
            self._segment(records.letter())
        self._refuse_missing_parts()

    def _segment(self, letter: str) -> None:
        """Read a segment, from just after its letter."""
        records, header = self.records, self.header
        match letter:
            case "C":
                index = self._constraint()
                self._nonlinear_part(f"C{index}", self.constraints[index])
            case "O":
                index, sense = self._objective(), records.integer()
                if sense not in (0, 1):
                    raise records.error(f"the sense is {sense}, not 0 to minimise or 1 to maximise")
                self.senses[index] = pyo.maximize if sense else pyo.minimize
                self._nonlinear_part(f"O{index}", self.objectives[index])
            case "V":
                self._defined_variable()
            case "J":
                index = self._constraint()
                self.constraints[index].linear = self._linear_part(f"J{index}")
            case "G":
                index = self._objective()
                self.objectives[index].linear = self._linear_part(f"G{index}")
            case "b" | "r":
                self._open(letter)
                count = header.variables if letter == "b" else header.constraints
                self.bounds[letter] = [self._bounds() for _ in range(count)]
            case "x":
                count = records.count(0, header.variables, "starting values")
                self.starts = self._pairs("x", count, self._variable, records.finite_number)
            case "d":
                count = records.count(0, header.constraints, "starting multipliers")
                if any(self._pairs("d", count, self._constraint, records.number).values()):
                    self.hints.append("starting multipliers")
            case "k" | "K":  # These only help a solver to lay out the Jacobian.
                self._open("k")
                for _ in range(records.count(-1, max(header.variables - 1, 0), "column counts")):
                    records.begin()
                    records.count(0, header.jacobian_entries, "nonzeros")
            case "S":
                self._suffix()
            case "L":
                raise unreadable_constraints(records, "logical")
            case "F":
                for _ in ("number", "type", "arguments"):
                    records.integer()
                name = records.name()[:40]
                raise records.error(
                    f"eeopt cannot read the imported function {name!r}: write it as algebra"
                )
            case _:
                raise records.error(f"expected the start of a segment, but found {letter!a}")

    def _open(self, segment: str) -> None:
        if segment in self._seen:
            raise self.records.error(f"the segment {segment} comes twice")
        self._seen.add(segment)

    def _pairs(
        self, segment: str, count: int, index: Callable[[], int], value: Callable[[], float]
    ) -> dict[int, float]:
        """A segment's lines that each hold an index and a number."""
        self._open(segment)
        values: dict[int, float] = {}
        for _ in range(count):
            self.records.begin()
            key = index()
            if key in values:
                raise self.records.error(f"the index {key} comes twice in its segment")
            values[key] = value()
        return values

    def _variable(self) -> int:
        return self.records.index(self.header.variables, "variable")

    def _constraint(self) -> int:
        return self.records.index(self.header.constraints, "constraint")

    def _objective(self) -> int:
        return self.records.index(self.header.objectives, "objective")

    def _nonlinear_part(self, segment: str, body: Body) -> None:
        self._open(segment)
        body.start = self.records.start
        self.expressions.read_nonlinear_part(body)

    def _linear_part(self, segment: str) -> dict[int, float]:
        count = self.records.count(0, self.header.variables, "linear terms")
        self.expressions.take_room(count)
        return self._pairs(segment, count, self._variable, self.records.finite_number)

    def _defined_variable(self) -> None:
        records, expressions = self.records, self.expressions
        number, body = records.integer(), Body(start=records.start)
        if not 0 <= number - self.header.variables < self.header.defined_variables:
            raise records.error(f"the header declares no defined variable V{number}")
        count = records.count(0, MAX_OPERATIONS, "linear terms")
        records.integer()  # where it is used
        expressions.take_room(count)
        body.linear = self._pairs(f"V{number}", count, expressions.reference, records.finite_number)
        expressions.read_nonlinear_part(body)
        part = expressions.whole(body)
        self._defined[number] = part.value
        if not isinstance(part.value, float):
            part = part._replace(value=self._defined[number])
        expressions.referred[number] = part

    def _bounds(self) -> tuple[float, float]:
        records = self.records
        records.begin()
        kind = records.letter()
        if kind == "5":
            raise unreadable_constraints(records, "complementarity")
        if kind not in "01234":
            raise records.error(f"expected a kind of bound from 0 to 4, but found {kind!a}")
        low = records.number() if kind in "024" else -math.inf
        high = records.number() if kind in "01" else low if kind == "4" else math.inf
        if low == math.inf or high == -math.inf:
            raise records.error(f"no number lies between {low} and {high}")
        return low, high

    def _suffix(self) -> None:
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
        self.expressions.take_room(1)
        values = self._pairs(
            f"S for the {owner} suffix {name[:40]!r}",
            count,
            lambda: records.index(owners, owner),
            records.finite_number if is_real else records.integer,
        )
        if is_sos:
            self.sos[name] = values
        elif values:
            self.hints.append(f"the {owner} suffix {name!r}")

    def _refuse_missing_parts(self) -> None:
        """The format has no mark at its end, so only the header tells that a file is whole."""
        header = self.header
        end = len(self.records.data.rstrip())
        needed = [f"C{index}" for index in range(header.constraints)]
        needed += [f"O{index}" for index in range(header.objectives)]
        needed += ["r"] if header.constraints else []
        needed += ["b"] if header.variables else []
        for segment in needed:
            if segment not in self._seen:
                message = f"the file ends with no segment {segment}, so it was probably cut short"
                raise self.records.error(message, end)
        for letter, bodies, declared in (
            ("J", self.constraints, header.jacobian_entries),
            ("G", self.objectives, header.gradient_entries),
        ):
            found = sum(len(body.linear) for body in bodies)
            if found != declared:
                raise self.records.error(
                    f"the header declares {declared:,} entries in {letter} segments, but there "
                    f"are {found:,}, so the file is damaged or was cut short",
                    end,
                )
