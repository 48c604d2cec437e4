"""Replaying the entries of a formula's certificate."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ..intervals import ZERO
from ..names import quoted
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
from .constants import Constants
from .graph import Graph, Relation
from .signs.functions import conditions
from .signs.rules import Goal
from .signs.steps import Steps

#: The limits on the work, as `Algebra` and `Graph` count it. Each takes about half a minute.
MOST_WORK, MOST_VISITS = 3_000_000, 30_000_000
#: How many cases an entry leaves open, if not one.
_CASES_AFTER = {"if": 2, "empty": 0, "loss": 0, "outside": 0, "claim": 0}
#: The entries that lead to a model or an answer, and those that state one.
_LEADING = ("follows", "floor", "round", "root", "sorted")
_STATING = ("model", "answer", "outside", "claim")
#: A case, or None if it is empty, with the entries that lead to it.
_Place = tuple[Case | None, list[Json]]


class Formula:
    """Replays the entries of a formula's certificate, and keeps what they state, to be printed."""

    def __init__(self, model: Json, given: Json) -> None:
        count = read_index(given["parameters"], len(model["variables"]) + 1)
        self.model, self.parameters, self._entries = model, count, given["entries"]
        self.graph = Graph(map(as_node, model["nodes"]), MOST_VISITS)
        pairs = [(read_number(x), self._node(node)) for x, node in given.get("constants", ())]
        #: By a positive number: the node that it stands for.
        self.meanings: dict[float, int] = dict(pairs)
        self.constants = Constants(self.graph, pairs)
        integers = (x for v in model["variables"] if v["whole"] for x in v["values"] or ())
        require(
            self.meanings.keys().isdisjoint(map(abs, integers)), "a listed integer has a meaning"
        )
        self._root = Case(self.graph, model["variables"], count, self.constants, MOST_WORK)
        algebra = self._root.known.algebra
        self.steps = Steps(algebra, given.get("expressions", []), given.get("steps", []))
        #: The largest loss of any case.
        self.loss = ZERO
        #: For each entry in `_STATING`: itself, after the entries that lead to it.
        self.stated: list[list[Json]] = []
        #: Each lemma's goal and step, beside the case and the entries that lead to it.
        self.lemmas: list[tuple[list[Json], Case, Goal, int | None]] = []
        self._has_open_variables, self._lines = False, 0

    def _node(self, value: Any) -> int:
        return read_index(value, len(self.model["nodes"]))

    def _variable(self, value: Any) -> int:
        return read_index(value, len(self.model["variables"]))

    def _relation(self, given: Any) -> Relation:
        left, sense, right = given
        require(sense in ("<=", "<"), "a relation has no known sense")
        return Relation(self._node(left), sense, self._node(right))

    def _equation(self, given: Any) -> tuple[int, int]:
        name, node, value = given
        read_typed(name, str)
        return self._node(node), self._node(value)

    def _values(self, pairs: Any) -> list[tuple[int, int]]:
        return [(self._variable(j), self._node(node)) for j, node in pairs]

    def _lemma(self, case: Case, path: list[Json], given: Any) -> None:
        """An expression is defined at sight, and a step proves its signs."""
        fact, step = self.steps.fact(*given[:2]), given[2]
        is_defined = all(case.known.facts.shows(*own) for own in conditions(fact.expr))
        require(is_defined, "a lemma may be undefined")
        self.steps.prove(goal := Goal(case.known.facts, *fact), step)
        self.lemmas.append((path, case, goal, step))
        case.known.learn(fact)

    def _take(self, case: Case, path: list[Json], kind: str, given: Any) -> None:
        """An entry that neither splits its case nor ends it."""
        match kind:
            case "floor" | "round":
                case.round(self._variable(given[0]), self._node(given[1]), kind == "floor")
            case "root":
                node, low, high = map(self._node, given[1:4])
                case.bracket(self._variable(given[0]), node, low, high)
                for lemma in given[4:]:
                    self._lemma(case, path, lemma)
                case.root(node)
            case "sorted":
                case.sort([*map(self._variable, given[0])], [*map(self._node, given[1])])
            case "model":
                rows = self.model["rows"]
                own_rows = [rows[read_index(i, len(rows))] for i in given["rows"]]
                objective = read_objective(given["objective"], len(self.model["nodes"]))
                case.state([*map(self._variable, given["variables"])], own_rows, objective)
            case "answer":
                value = None if given["value"] is None else self._node(given["value"])
                equal = [*map(self._equation, given.get("equal", ()))]
                used = [*map(self._node, given["used"])]
                case.answer(self._values(given["point"]), value, used, equal)
                self._has_open_variables |= len(case.point) < len(case.unknowns)
            case "complete":
                require(case.is_answered, "a point is completed before its answer")
                case.complete(self._values(given))
            case "lemma":
                self._lemma(case, path, given)
            case "follows":
                require(case.holds(relation := self._relation(given)), "a relation does not follow")
                case.suppose(relation)
            case "holds":
                relation = self._relation(given["relation"])
                case.exclude([relation.denied()], given["tree"])
                case.suppose(relation)
            case "bound":
                node, is_upper = self._node(given["node"]), read_typed(given["upper"], bool)
                case.bound(node, is_upper, read_number(given["level"]), given["tree"])
            case "boxes":
                check_boxes(case, given)
            case _:
                raise Refused("it has an unknown entry")

    def _following(self, case: Case, path: list[Json], kind: str, given: Any) -> list[Case | None]:
        """The cases that an entry leaves open. None stands for one that is found to be empty."""
        if kind == "if":
            relation, halves = self._relation(given), list[Case | None]()
            for side in (relation, relation.denied()):
                halves.append(None)
                with suppress(Empty):
                    (half := case.copy()).branch(side)
                    halves[-1] = half
            return halves
        if kind == "empty":
            case.exclude([], given)
        elif kind == "outside":
            require(not case.objective, "an assumption comes after the model")
        elif kind == "claim":
            require(given["holds"] is True and not case.objective, "a claim may be false")
            case.define(map(self._node, given["used"]))
        elif kind == "loss":
            require((loss := case.end()).is_finite(), "the loss has no limit")
            self.loss = max(self.loss, loss)
        else:
            self._take(case, path, kind, given)
            return [case]
        return []

    def _paths(self, path: list[Json], kind: str, given: Any) -> list[list[Json]]:
        """Note an entry that comes before the answer. Returns the path of each case after it."""
        entry = {kind: given[:4] if kind == "root" else given}
        if kind == "if":
            return [[*path, entry], [*path, {"if": Relation(*given).denied()}]]
        if kind in _LEADING:
            return [[*path, entry]]
        if kind in _STATING:
            parts = [given[key] for key in ("point", "variables", "rows") if key in (given or ())]
            self._lines += 2 + len(path) + sum(map(len, parts))
            require(self._lines <= MAX_PARTS, f"it states over {MAX_PARTS:,} lines")
            self.stated.append([*path, entry])
        return [path] * _CASES_AFTER.get(kind, 1)

    def _replay(self, place: _Place, entry: Json) -> list[_Place]:
        (case, path), ((kind, given),) = place, entry.items()
        following: list[Case | None] = [None] * _CASES_AFTER.get(kind, 1)
        paths = [path] * len(following)
        if case is not None:
            case.known.algebra.spend(10 + (len(path) + len(case.conditions) + len(case.rows)) // 32)
            is_stating = not case.is_answered
            try:
                following = self._following(case, path, kind, given)
            except Empty:
                # The verdict rests on an infeasible model too, so that is printed as any other.
                is_stating = kind == "model"
            if is_stating:
                paths = self._paths(path, kind, given)
        return list(zip(following, paths, strict=True))

    def replay(self) -> None:
        """Each entry takes the next open case, as in a tree."""
        root: _Place = self._root, []
        replay_in_preorder(root, self._entries, self._replay)
        is_mixed = self._given("claim") and self._given("model")
        require(not is_mixed, "it has both a model and a claim with none")

    def _given(self, kind: str) -> list[Any]:
        """What each stated entry of a kind is given."""
        return [entries[-1][kind] for entries in self.stated if kind in entries[-1]]

    def _lines_of(self, printer: Printer, kind: str, given: Any) -> Iterator[str]:
        """One of the entries that state a model, a formula or a claim."""
        names = printer.names
        if kind in ("if", "follows"):
            opening = "where " if kind == "if" else "always "
            yield from printer.line(opening, given[0], f" {given[1]} ", given[2])
        elif kind in ("floor", "round"):
            yield from printer.line(f"with {names[given[0]]} = {kind}(", given[1], ")")
        elif kind == "root":
            j, node, low, high = given
            yield from printer.line(
                f"with any {names[j]} from ", low, " to ", high, " at which ", node, " = 0"
            )
        elif kind == "sorted":
            parts = [part for node in given[1] for part in (", ", node)][1:]
            yield from printer.line(
                f"with {' <= '.join(names[j] for j in given[0])} sorted from ", *parts
            )
        elif kind == "model":
            rows = (self.model["rows"][i] for i in given["rows"])
            yield from printer.problem(given["objective"], rows)
            yield from (f"over {printer.domain(j)}" for j in given["variables"])
        elif kind == "answer":
            for j, node in given["point"]:
                yield from printer.line(f"the formula gives {names[j]} = ", node)
            for name, node, value in given.get("equal", ()):
                yield from printer.line(f"the formula gives {quoted(name)}, ", node, " = ", value)
            if given["value"] is not None:
                yield from printer.line("the formula gives the optimum as ", given["value"])
        else:
            yield "the claim is true" if kind == "claim" else "the assumption fails"

    def lines(self, printer: Printer) -> Iterator[str]:
        """All that the verdict is about."""
        yield from (f"for every {printer.domain(j)}" for j in range(self.parameters))
        for x, node in self.meanings.items():
            yield from printer.line(f"with {x!r} standing for ", node)
        for entries in self.stated:
            yield ""
            for entry in entries:
                yield from self._lines_of(printer, *next(iter(entry.items())))
        yield ""
        if self._given("model"):
            yield "A variable that the formula does not give takes its best value."
            otherwise = ", or the assumption fails" * bool(self._given("outside"))
            yield f"Where no formula is printed, the model has no feasible point{otherwise}."
        else:
            yield "No parameters take a branch that is not printed."

    def claim(self, bound: float) -> str:
        """The verdict's sentence."""
        opening = "under its assumption, " * bool(self._given("outside"))
        if self._given("claim"):
            return f"{opening}the claim is true all over the ranges"
        if not self._given("model"):
            return "nothing in the ranges meets its assumption"
        if not (answers := self._given("answer")):
            return f"{opening}the model is feasible nowhere in the ranges"
        words = f"{opening}wherever the model is feasible in the ranges, the formula is defined, "
        words += "meets the constraints, and is "
        words += f"within a relative {bound!r} of the optimum" if bound else "exactly optimal"
        if self._has_open_variables:
            words += ", for some values of the variables that it leaves open"
        if any(answer.get("equal") for answer in answers):
            words += "; the named expressions have their stated values at its point"
        if any(answer["value"] is not None for answer in answers):
            words += (
                "; the value that it states is " + ("as near to " * bool(bound)) + "the optimum"
            )
        return words
