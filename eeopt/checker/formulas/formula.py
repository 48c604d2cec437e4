"""Replaying the entries of a formula's certificate."""

import decimal
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ..intervals import ZERO
from ..printing import Printer
from ..reading import MAX_PARTS, as_node, read_objective
from ..refusals import (
    Empty,
    Json,
    Refused,
    read_index,
    read_number,
    read_typed,
    replay_in_preorder,
    require,
)
from .boxes import check_boxes
from .cases import Case
from .graph import Graph, Relation

_MOST_PARAMETERS = 5000
#: A case, or None if it is empty, with the tests that lead to it.
_Place = tuple[Case | None, list[Json]]


def read_values(pairs: Any, nodes: int) -> list[tuple[int, int]]:
    """From a file: pairs of a variable and the node that is its value."""
    return [(read_typed(j, int), read_index(node, nodes)) for j, node in pairs]


def read_relation(entry: Any, nodes: int) -> Relation:
    left, sense, right = entry
    require(sense in ("<=", "<"), "a relation has no known sense")
    return Relation(read_index(left, nodes), sense, read_index(right, nodes))


#: How many cases an entry leaves open, if not one.
CASES_AFTER = {"if": 2, "empty": 0, "loss": 0}


class Formula:
    """Replays the entries of a formula's certificate, and keeps what they state, to be printed."""

    def __init__(self, model: Json, parameters: Any) -> None:
        self.model, self.parameters = model, read_index(parameters, len(model["variables"]) + 1)
        is_few = self.parameters <= _MOST_PARAMETERS
        require(is_few, f"it is above the limit of {_MOST_PARAMETERS:,} parameters")
        self.graph = Graph(map(as_node, model["nodes"]))
        #: The largest loss and the largest δ of any case.
        self.loss, self.miss = ZERO, 0.0
        #: For each `model` and each `answer`: its entry, after the tests that lead to it.
        self.stated: list[list[Json]] = []
        #: Whether some answer states the optimal value, and whether some leaves a variable open.
        self.has_value = self.has_open_variables = False
        self._lines = 0

    def _node(self, value: Any) -> int:
        return read_index(value, len(self.model["nodes"]))

    def _variable(self, value: Any) -> int:
        return read_index(value, len(self.model["variables"]))

    def _require_known_points(self, proof: Json) -> None:
        """The points that a proof by identity names are made of the file's variables and nodes."""
        count = len(self.model["nodes"])
        read_values([*proof.get("point", ()), *proof.get("instead", ())], count)
        for part in (proof.get("clip"), proof.get("pin")):
            if part is not None:
                self._variable(part["variable"])
                read_values(part["point"], count)

    def _take(self, case: Case, kind: str, given: Any) -> None:
        """An entry that neither splits its case nor ends it."""
        count, rows = len(self.model["nodes"]), self.model["rows"]
        match kind:
            case "floor" | "round":
                case.round(self._variable(given[0]), self._node(given[1]), kind == "floor")
            case "model":
                own_rows = [rows[read_index(i, len(rows))] for i in given["rows"]]
                objective = read_objective(given["objective"], count)
                case.state([*map(self._variable, given["variables"])], own_rows, objective)
            case "answer":
                value = None if given["value"] is None else self._node(given["value"])
                used = [*map(self._node, given["used"])]
                case.answer(read_values(given["point"], count), value, used)
                self.has_value |= value is not None
                self.has_open_variables |= len(case.point) < len(case.unknowns)
            case "complete":
                require(case.is_answered, "a point is completed before its answer")
                case.complete(read_values(given, count))
            case "epigraph":
                case.epigraph(self._variable(given[0]), self._node(given[1]))
            case "holds":
                relation = read_relation(given["relation"], count)
                case.exclude([relation.denied()], given["tree"])
                case.suppose(relation)
            case "follows":
                relation = read_relation(given["relation"], count)
                weights = [read_index(weight, 1 << 60) for weight in given["weights"]]
                require(case.follows(relation, weights), "a relation does not follow")
                case.suppose(relation)
            case "bound":
                node, is_upper = self._node(given["node"]), read_typed(given["upper"], bool)
                case.bound(node, is_upper, read_number(given["level"]), given["tree"])
            case "boxes":
                check_boxes(case, given)
            case "meets":
                self._require_known_points(given)
                case.meet(read_index(given["inequality"], len(case.inequalities())), given)
            case _:
                raise Refused("it has an unknown entry")

    def _following(self, case: Case, kind: str, given: Any) -> list[Case | None]:
        """The cases that an entry leaves open. None stands for one that is found to be empty."""
        if kind == "if":
            relation, halves = read_relation(given, len(self.model["nodes"])), list[Case | None]()
            for side in (relation, relation.denied()):
                halves.append(None)
                with suppress(Empty):
                    (half := case.copy()).branch(side)
                    halves[-1] = half
            return halves
        if kind == "empty":
            case.exclude([], given)
        elif kind == "loss":
            if given is not None:
                self._require_known_points(given)
            loss, miss = case.end(given)
            require(loss.is_finite(), "the loss has no limit")
            self.loss, self.miss = max(self.loss, loss), max(self.miss, miss)
        else:
            self._take(case, kind, given)
            return [case]
        return []

    def _paths(self, path: list[Json], kind: str, given: Any) -> list[list[Json]]:
        """Note an entry that comes before the answer. Returns the path of each case after it."""
        entry = {kind: given}
        if kind == "if":
            return [[*path, entry], [*path, {"if": Relation(*given).denied()}]]
        if kind in ("floor", "round"):
            return [[*path, entry]]
        if kind in ("model", "answer"):
            parts = given["point"] if kind == "answer" else [*given["variables"], *given["rows"]]
            self._lines += 2 + len(path) + len(parts)
            require(self._lines <= MAX_PARTS, f"it states over {MAX_PARTS:,} lines")
            self.stated.append([*path, entry])
        return [path] * CASES_AFTER.get(kind, 1)

    def _replay(self, place: _Place, entry: Json) -> list[_Place]:
        (case, path), ((kind, given),) = place, entry.items()
        following: list[Case | None] = [None] * CASES_AFTER.get(kind, 1)
        paths = [path] * len(following)
        if case is not None:
            is_stating = not case.is_answered
            try:
                following = self._following(case, kind, given)
            except Empty:
                # The verdict rests on an infeasible model too, so that is printed as any other.
                is_stating = kind == "model"
            if is_stating:
                paths = self._paths(path, kind, given)
        return list(zip(following, paths, strict=True))

    def replay(self, entries: Any) -> None:
        """Each entry takes the next open case, as in a tree."""
        root: _Place = Case(self.graph, self.model["variables"], self.parameters), []
        replay_in_preorder(root, entries, self._replay)

    def _lines_of(self, printer: Printer, kind: str, given: Any) -> Iterator[str]:
        """One of the entries that state a model or a formula."""
        if kind == "if":
            yield from printer.line("where ", given[0], f" {given[1]} ", given[2])
        elif kind in ("floor", "round"):
            yield from printer.line(f"with {printer.names[given[0]]} = {kind}(", given[1], ")")
        elif kind == "model":
            yield from printer.problem(
                given["objective"], (self.model["rows"][i] for i in given["rows"])
            )
            yield from (f"over {printer.domain(j)}" for j in given["variables"])
        else:
            for j, node in given["point"]:
                yield from printer.line(f"the formula gives {printer.names[j]} = ", node)
            if given["value"] is not None:
                yield from printer.line("the formula gives the optimum as ", given["value"])

    def lines(self, printer: Printer) -> Iterator[str]:
        """All that the verdict is about."""
        yield from (f"for every {printer.domain(j)}" for j in range(self.parameters))
        for entries in self.stated:
            yield ""
            for entry in entries:
                yield from self._lines_of(printer, *next(iter(entry.items())))
        yield ""
        yield "A variable that the formula does not give takes its best value."
        yield "Where no formula is printed, the model has no feasible point."

    def claim(self, bound: float) -> str:
        """The verdict's sentence.

        A point that misses a constraint by δ may beat the optimum by any amount. Then only the
        shortfall is limited, and a stated value is only known to be near that point's objective.
        """
        if not any("answer" in entries[-1] for entries in self.stated):
            return "the model is feasible nowhere in the ranges"
        words = "wherever the model is feasible in the ranges, the formula is defined, meets the "
        if self.miss:
            words += f"constraints within a relative δ = {rounded_up(self.miss)}, "
            words += f"and falls short of the optimum by at most a relative {bound!r}"
        else:
            words += f"constraints, and is within a relative {bound!r} of the optimum"
        if self.has_open_variables:
            words += ", for some values of the variables that it leaves open"
        if self.has_value:
            target = "the objective at its point" if self.miss else "the optimum"
            words += f"; the value that it states is as near to {target}"
        return words


def rounded_up(x: float) -> str:
    """A positive number with two digits, that is not less than it."""
    return f"{decimal.Context(2, decimal.ROUND_CEILING).create_decimal(x):.1e}"
