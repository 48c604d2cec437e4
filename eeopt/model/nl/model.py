"""Read the segments that follow the header, and build their Pyomo model."""

import math
from collections.abc import Container
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.core import expr as kinds
from pyomo.core.base.component import ComponentData

from eeopt.model.nl.expressions import Value, add, below, multiply, read_expression
from eeopt.model.nl.header import COMPLEMENTARITY, LOGICAL, Header
from eeopt.model.nl.names import attach, declared, read_names
from eeopt.model.nl.records import Fault, Records, read_bytes
from eeopt.model.reading.suffixes import HINTS, SOS, ordered_sets
from eeopt.support.errors import InputError, unknown
from eeopt.support.inputs.formats import unzipped
from eeopt.support.inputs.printing import remark


def _pairs(
    records: Records, count: int, valid: Container[int], code: str = "d"
) -> dict[int, float]:
    """Records that each hold an index and a number."""
    values = {}
    for _ in range(count):
        records.begin()
        if (index := records.take("i")) in values or index not in valid:
            raise Fault(f"the index {index} comes twice in its segment, or is out of range")
        values[index] = records.finite(code)
    return values


def _bounds(records: Records) -> tuple[float, float]:
    if (kind := records.letter()) == "5":
        raise Fault(COMPLEMENTARITY)
    if kind not in "01234":
        raise Fault(f"expected a kind of bound from 0 to 4, but found {kind!a}")
    low = records.take("d") if kind in "024" else -math.inf
    high = records.take("d") if kind in "01" else low if kind == "4" else math.inf
    if not (low < math.inf and high > -math.inf):
        raise Fault(f"no number lies between the bounds {low} and {high}")
    return low, high


class _File:
    """All that a file says. Its `model` has only the variables and the defined variables."""

    def __init__(self, path: Path, records: Records) -> None:
        self._records, self.model = records, pyo.ConcreteModel(name=unzipped(path).stem)
        self.header = header = Header(records)
        names, self.constraints, self.objectives = read_names(path, header)
        self.variables = [var[index] for var, index in declared(self.model, pyo.Var, names)]
        #: By their numbers: the variables, and the defined variables so far.
        self._referred = dict(enumerate(self.variables))
        if header.defined:
            # Pyomo's writer keeps named expressions shared.
            self._defined = attach(self.model, "defined", pyo.Expression(pyo.Any))
        #: What each segment holds, by its letter and its number.
        self.segments: dict[str, Any] = {}
        #: The advice to a solver in them. It is no part of the model.
        self.hints: list[str] = []
        while not records.at_end():
            letter, start = records.letter(), records.start
            key, content = self._segment(letter)
            if (segment := f"{letter}{key}") in self.segments:
                records.start = start
                raise Fault(f"the segment {segment} comes twice")
            self.segments[segment] = content
        self._refuse_missing_parts()
        self._describe_variables()

    def _segment(self, letter: str) -> tuple[object, Any]:
        """From just after its letter: what tells it from others of its kind, and its content."""
        records, header = self._records, self.header
        if letter in "CJ":
            key = records.integer("the constraint's number", header.constraints)
        elif letter in "OG":
            key = records.integer("the objective's number", header.objectives)
        match letter:
            case "C":
                return key, read_expression(records, self._referred)
            case "O":
                is_maximised = records.integer("the sense", range(2))
                return key, (*read_expression(records, self._referred), is_maximised)
            case "J" | "G":
                return key, _pairs(records, records.take("i"), header.variables)
            case "V":
                key = records.integer("the defined variable's number", header.defined)
                count, _ = records.take("i"), records.take("i")  # and where it is used
                linear = _pairs(records, count, self._referred)
                self._defined[key] = self._sum(read_expression(records, self._referred)[0], linear)
                self._referred[key] = self._defined[key]
                return key, None
            case "b" | "r":
                owners = header.variables if letter == "b" else header.constraints
                return "", [_bounds(records) for _ in owners]
            case "x":
                return "", _pairs(records, records.take("i"), header.variables)
            case "d":
                if any(_pairs(records, records.take("i"), header.constraints).values()):
                    self.hints.append("starting multipliers")
            case "k" | "K":  # These only help a solver to lay out the Jacobian.
                for _ in range(records.take("i")):
                    records.begin()
                    records.integer("the number of nonzeros", range(header.entries[0] + 1))
            case "S":
                return self._suffix()
            case "L":
                raise Fault(LOGICAL)
            case "F":
                for _ in ("number", "type", "arguments"):
                    records.take("i")
                name = records.name()
                raise Fault(
                    f"eeopt cannot read the imported function {name!r}: write it as algebra"
                )
            case _:
                raise Fault(f"expected the start of a segment, but found {letter!a}")
        return "", None

    def _suffix(self) -> tuple[str, dict[int, float]]:
        records, header = self._records, self.header
        is_real, kind = divmod(records.integer("the kind of suffix", range(8)), 4)
        owner = ("variable", "constraint", "objective", "problem")[kind]
        count, name = records.take("i"), records.name()
        suffix = f"the {owner} suffix {name!r}"
        if count and name in HINTS:
            self.hints.append(suffix)
        elif count and (owner != "variable" or name not in SOS):
            cure = "write the file without it"
            if name in ("sos", "sosref"):
                cure = "in AMPL, set option pl_linearize 0 to keep piecewise-linear terms whole"
            raise Fault(f"eeopt cannot read {suffix}: {cure}")
        owners = (header.variables, header.constraints, header.objectives, [0])[kind]
        # Pyomo declares the weights of a set as integers, and writes them as they were given.
        code = "i" if records.byte_order and not is_real else "d"
        return f" for {suffix}", _pairs(records, count, owners, code)

    def _all(self, letter: str, numbers: range) -> list[Any]:
        """Some segments' contents. A linear part may be left out."""
        return [self.segments.get(f"{letter}{number}", {}) for number in numbers]

    def _refuse_missing_parts(self) -> None:
        """The format has no mark at its end, so only the header tells that a file is whole."""
        header = self.header
        needed = [f"C{i}" for i in header.constraints] + [f"O{i}" for i in header.objectives]
        needed += ["r"] if header.constraints else []
        needed += ["b"] if header.variables else []
        for segment in needed:
            if segment not in self.segments:
                raise Fault(f"there is no segment {segment}, so the file was probably cut short")
        owners = (header.constraints, header.objectives)
        for letter, numbers, count in zip("JG", owners, header.entries, strict=True):
            found = sum(map(len, self._all(letter, numbers)))
            if count not in (found, found + (self._unlisted_entries() if letter == "J" else 0)):
                raise Fault(
                    f"the header declares {count:,} entries in {letter} segments, but there "
                    f"are {found:,}, so the file is damaged or was cut short"
                )

    def _unlisted_entries(self) -> int:
        """SCIP counts the variables of a nonlinear constraint, and writes it no J segment."""
        header = self.header
        if not header.looks_like_scip or self._in_nonlinear_parts("O", header.objectives):
            return 0
        return sum(len(used) for _, used in self._all("C", header.nonlinear_constraints))

    def _in_nonlinear_parts(self, letter: str, numbers: range) -> set[int]:
        return set().union(*(content[1] for content in self._all(letter, numbers)))

    def _describe_variables(self) -> None:
        header, used = self.header, self._in_nonlinear_parts
        rows, in_objectives = header.nonlinear_constraints, used("O", header.objectives)
        integers = header.integers(
            used("C", header.constraints) | in_objectives,
            used("C", rows).union(*self._all("J", rows)),
            in_objectives.union(*self._all("G", header.objectives)),
        )
        for j, variable in enumerate(self.variables):
            variable.bounds = bounds = self.segments["b"][j]
            if j in integers:
                is_binary = j in header.binaries or bounds == (0, 1)
                variable.domain = pyo.Binary if is_binary else pyo.Integers
            variable.set_value(self.segments.get("x", {}).get(j), skip_validation=True)

    def _sum(self, nonlinear: Value, linear: dict[int, float]) -> Value:
        """A coefficient of zero only marks a variable of the nonlinear part."""
        return add(nonlinear, *(multiply(a, self._referred[j]) for j, a in linear.items() if a))

    def body(self, nonlinear: str, linear: str) -> Value:
        """A constraint's or an objective's, from its two segments."""
        return self._sum(self.segments[nonlinear][0], self.segments.get(linear, {}))


def relation(body: Value, low: float, high: float) -> Value:
    if isinstance(body, float):
        body = kinds.SumExpression([body])  # Pyomo takes no relation between plain numbers.
    if low == high:
        return kinds.EqualityExpression((body, high))
    if low == -math.inf:
        return below(body, high)
    return (
        below(low, body) if high == math.inf else kinds.RangedExpression((low, body, high), False)
    )


def chosen_objective(path: Path, names: list[str], wanted: str | int | None) -> int:
    if wanted is None and len(names) > 1:
        raise InputError(
            f"{path} has {len(names)} objectives ({', '.join(names[:5])}): "
            "choose one, as with --set objective=0 or read_nl(path, objective=0)"
        )
    if names.count(key := str(0 if wanted is None else wanted)) > 1:
        raise InputError(f"{path} has several objectives {wanted!r}: give a number from 0")
    indices = {str(index): index for index in range(len(names))}
    indices |= {name: index for index, name in enumerate(names)}
    if key not in indices:
        cause = unknown("objective", wanted, indices) if names else "it has no objective to choose"
        raise InputError(f"{path}: {cause}")
    return indices[key]


def build_model(
    path: Path, objective: str | int | None
) -> tuple[pyo.ConcreteModel, list[ComponentData]]:
    """The model, with one objective, and its variables in the order of the file."""
    if not (records := Records(read_bytes(path))).data.strip():
        raise InputError(f"{path} is empty")
    try:
        file = _File(path, records)
    except Fault as fault:
        raise InputError(f"{path}, {records.place()}: {fault}") from None
    model, segments = file.model, file.segments
    for i, (constraint, index) in enumerate(declared(model, pyo.Constraint, file.constraints)):
        constraint[index] = relation(file.body(f"C{i}", f"J{i}"), *segments["r"][i])
    if file.objectives or objective is not None:
        k = chosen_objective(path, file.objectives, objective)
        body, sense = file.body(f"O{k}", f"G{k}"), segments[f"O{k}"][2]
        goal = pyo.Objective(expr=body, sense=pyo.maximize if sense else pyo.minimize)
        attach(model, file.objectives[k], goal)
    else:
        attach(model, "feasibility", pyo.Objective(expr=0.0))
        remark(f"{path} has no objective, so any feasible point is optimal")
    numbers, weights = (segments.get(f"S for the variable suffix {name!r}", {}) for name in SOS)
    for number, level, members in ordered_sets(dict(sorted(numbers.items())), weights, path):
        by_rank = {rank: file.variables[j] for rank, j in enumerate(members, 1)}
        sos = pyo.SOSConstraint(var=by_rank, index=list(by_rank), sos=level)
        attach(model, f"sosno_{number:g}", sos)
    if file.hints:
        remark(f"{path}: eeopt does not use these hints: {', '.join(file.hints)}")
    return model, file.variables
