"""Whether two statements are the same, node by node: a certificate's, and one made from the source.

Pyomo takes the members of a Python set or dict in an order that changes from one process to the
next. So the order of variables, of constraints and of the terms of a sum must not matter, nor the
names of constraints, which may be their numbers.
"""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from flint import arb

from eeopt.checker import Json, Number, Refused, precision, quoted, reachable_from, require

_COMMUTATIVE = ("+", "*", "max", "min")
#: Two constants this close, relatively, may be one that was rounded in two ways. Functions such
#: as `numpy.exp` differ by that much between processors.
_LAST_BITS = 2.0**-49
_ON_THE_WAY = ("what it works out on the way", "")
#: What an entry is a part of, by its kind.
_SUBJECTS = {"ranges": "model", "answer": "formula"}

#: Each part in a form that no order changes, with what it is and its name.
_Parts = dict[Hashable, tuple[str, str]]
#: Two expressions, and whether the first is strictly less.
_Test = tuple[int, int, bool]


class Statement(NamedTuple):
    """Models and answers over ranges of parameters, as a formula's certificate states them."""

    #: The variables, the nodes and the rows that the entries pick from.
    model: Json
    #: Each "model", "answer", "claim" and "outside", after the tests and the new variables that
    #: lead to it. In place of one that is not known, the entry has the reason as text.
    stated: Sequence[Sequence[Json]]
    parameters: int = 0
    #: The number that a constant stands for.
    meaning: Callable[[float], Number] = arb


def one_branch(model: Json) -> Statement:
    """The statement of a certificate of an optimum."""
    everything = {key: range(len(model[key])) for key in ("variables", "rows")}
    return Statement(model, [[{"model": everything | {"objective": model["objective"]}}]])


class _Form:
    """A statement with a number for each expression, which `numbers` shares with the other one.

    `meant` gives the constants that are to be read as others.
    """

    def __init__(
        self, statement: Statement, numbers: dict[Hashable, int], meant: Mapping[float, float]
    ) -> None:
        self._model, self._numbers, self._meant = statement.model, numbers, meant
        self._nodes: dict[int, int] = {}
        self._variables: dict[int, Hashable] = {}
        self.constants: set[float] = set()
        ranges = dict(self._domains("range", range(statement.parameters)))
        #: The kind of each entry, the tests that lead to it, and its parts.
        self.entries: list[tuple[str, set[_Test], _Parts | str]] = [("ranges", set(), ranges)]
        parts_of = {"model": self._problem, "answer": self._answer, "claim": self._claim}
        for *path, last in statement.stated:
            ((kind, given),) = last.items()
            tests, is_outside = self._tests(path), kind == "outside"
            if not is_outside:
                parts = given if isinstance(given, str) else dict(parts_of[kind](given))
                self.entries.append((kind, tests, parts))
            if kind != "answer":
                self.entries.append(("assumption", tests, {is_outside: ("where it holds", "")}))

    def _constant(self, number: float) -> float:
        self.constants.add(number)
        return self._meant.get(number, number)

    def _introduce(self, j: int, meaning: Hashable) -> None:
        require(self._variables.setdefault(j, meaning) == meaning, "a variable has two meanings")

    def _node(self, root: int, sought: int | None = None) -> int:
        """The equation of a root is read apart, as its variable `sought` has no meaning yet."""
        nodes, known = self._model["nodes"], self._nodes if sought is None else {}
        variables = self._variables if sought is None else self._variables | {sought: "sought"}

        def operands_of(n: int) -> list[int]:
            return [] if n in known or nodes[n][0] in ("const", "var") else nodes[n][1:]

        for n in (n for n in reachable_from([root], operands_of) if n not in known):
            kind, *parts = nodes[n]
            if kind == "const":
                parts = [self._constant(parts[0])]
            else:
                parts = [(variables if kind == "var" else known)[part] for part in parts]
            key = (kind, *(sorted(parts) if kind in _COMMUTATIVE else parts))
            known[n] = self._numbers.setdefault(key, len(self._numbers))
        return known[root]

    def _tests(self, path: Sequence[Json]) -> set[_Test]:
        tests = set()
        for kind, given in (pair for entry in path for pair in entry.items()):
            if kind in ("if", "follows"):
                tests.add((self._node(given[0]), self._node(given[2]), given[1] == "<"))
            elif kind == "sorted":
                entries = tuple(sorted(map(self._node, given[1])))
                for rank, j in enumerate(given[0]):
                    self._introduce(j, (kind, rank, entries))
            elif kind == "root":
                j, node, *bracket = given
                self._introduce(j, (kind, self._node(node, j), *map(self._node, bracket)))
            else:
                self._introduce(given[0], (kind, self._node(given[1])))
        return tests

    def _domains(self, role: str, indices: Sequence[int]) -> Iterator[tuple[Hashable, Any]]:
        """Variables that share a name are told apart by their order."""
        seen = Counter[str]()
        for j in indices:
            variable = self._model["variables"][j]
            seen[name := variable["name"]] += 1
            self._introduce(j, (role, name, seen[name]))
            numbers = (variable["low"], variable["high"], *(variable["values"] or ()))
            domain = tuple(None if x is None else self._constant(x) for x in numbers)
            kind = (variable["whole"], "relaxed" in variable)
            yield (self._variables[j], kind, domain), (role, name)

    def _problem(self, given: Json) -> Iterator[tuple[Hashable, Any]]:
        yield from self._domains("variable", given["variables"])
        for constraint in (self._model["rows"][i] for i in given["rows"]):
            when = frozenset((self._variables[j], value) for j, value in constraint["when"])
            key = (
                self._node(constraint["left"]),
                constraint["sense"],
                self._node(constraint["right"]),
                when,
            )
            yield key, ("constraint", constraint["name"])
        name, node, maximise = (given["objective"][key] for key in ("name", "node", "maximise"))
        yield (name, self._node(node), maximise), ("objective", name)

    def _answer(self, given: Json) -> Iterator[tuple[Hashable, Any]]:
        for j, node in given["point"]:
            name = self._model["variables"][j]["name"]
            yield (self._variables[j], self._node(node)), ("the value of", name)
        if given["value"] is not None:
            yield self._node(given["value"]), ("the value of the optimum", "")
        for name, expression, node in given.get("equal", ()):
            yield (name, self._node(expression), self._node(node)), ("the value of", name)
        yield frozenset(map(self._node, given["used"])), _ON_THE_WAY

    def _claim(self, given: Json) -> Iterator[tuple[Hashable, Any]]:
        yield given["holds"], ("where it is True", "")
        yield frozenset(map(self._node, given["used"])), _ON_THE_WAY


def _in_words(theirs: _Parts, ours: _Parts) -> str:
    """A part in which they differ."""
    only_theirs = [part for key, part in theirs.items() if key not in ours]
    only_ours = [part for key, part in ours.items() if key not in theirs]
    what, name = part = (only_theirs or only_ours)[0]
    if not only_theirs:
        how = "is not in the certificate"
    else:
        how = "differs" if part in ours.values() else "is only in the certificate"
    return f"{what} {quoted(name)} {how}" if name else f"{what} {how}"


def _difference(theirs: _Form, ours: _Form) -> str | None:
    """Two entries must agree unless a test keeps their branches apart."""
    for kind, tests, parts in ours.entries:
        denied = {(right, left, not is_strict) for left, right, is_strict in tests}
        subject = _SUBJECTS.get(kind, kind)
        for stated_kind, stated_tests, stated in theirs.entries:
            if stated_kind == kind and denied.isdisjoint(stated_tests):
                assert not isinstance(stated, str)
                if isinstance(parts, str):
                    return f"the given {subject} cannot be followed all over its ranges: {parts}"
                if stated.keys() != parts.keys():
                    return f"it is about another {subject}: {_in_words(stated, parts)}"
    return None


def _may_be_rounded(constant: float) -> bool:
    return abs(constant) >= 2**53 or constant != int(constant)


def _rounded_otherwise(theirs: set[float], ours: set[float]) -> dict[float, float]:
    """For constants of ours that they lack: one of theirs that differs only in its last bits.

    No two get the same, so constants that differ stay apart.
    """
    spare, meant = sorted(filter(_may_be_rounded, theirs - ours)), {}
    for constant in sorted(filter(_may_be_rounded, ours - theirs)):
        k = bisect_left(spare, constant - _LAST_BITS * abs(constant))
        if k < len(spare) and math.isclose(spare[k], constant, rel_tol=_LAST_BITS):
            meant[constant] = spare.pop(k)
    return meant


def _is_read_alike(proven: Statement, given: Statement, pairs: Mapping[float, float]) -> bool:
    """Whether each pair of our constant and theirs means one number. Else it must all but do so."""
    is_alike = True
    with precision():
        for ours, theirs in pairs.items():
            meant, read = arb(given.meaning(ours)), arb(proven.meaning(theirs))
            is_near = abs(read - meant) <= 2 * _LAST_BITS * abs(meant) or abs(
                read - theirs
            ) <= _LAST_BITS * abs(read)
            require(is_near, f"it reads the constant {theirs!r} as another number")
            is_alike &= ours == theirs and read.overlaps(meant)
    return is_alike


def compared(proven: Statement, candidates: Iterable[Statement]) -> tuple[Statement, bool]:
    """The candidate that was proven, and whether its constants are the same to the last bit.

    If there is none, it raises `Refused` with a part in which the first one differs.
    """
    numbers: dict[Hashable, int] = {}
    theirs, differences = _Form(proven, numbers, {}), []
    for candidate in candidates:
        ours = _Form(candidate, numbers, {})
        if meant := _rounded_otherwise(theirs.constants, ours.constants):
            ours = _Form(candidate, numbers, meant)
        if (difference := _difference(theirs, ours)) is None:
            pairs = {x: meant.get(x, x) for x in ours.constants}
            shared = {x: y for x, y in pairs.items() if y in theirs.constants and math.isfinite(x)}
            return candidate, _is_read_alike(proven, candidate, shared) and not meant
        differences.append(difference)
    raise Refused(differences[0])
