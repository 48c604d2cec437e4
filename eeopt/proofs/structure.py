"""Find the coordinates, and the relaxations, under which a model is convex.

This only searches. What makes a choice valid is in the checker, which derives it all again.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from flint import arb

from eeopt.proofs.checker import (
    CONCAVE,
    CONVEX,
    LOG_CONCAVE,
    LOG_CONVEX,
    Convexity,
    Empty,
    Refused,
    Relaxation,
    Span,
    Sum,
)
from eeopt.proofs.statement import Statement, operands

#: An efficiency is searched for only above this, which keeps its factors away from zero.
_LEAST_GAIN = 1e-100
_LIFTING_ROUNDS = 3
#: With more binaries in the way than this, easing them beats fixing each.
_FEW_BINARIES = 6


def variables_of(r: Relaxation, s: Sum) -> set[int]:
    return {index for monomial in s for atom, _ in monomial for index in r.atoms[atom].variables}


#: Which positive variables are taken in logarithms. "most" leaves out those that look like one.
Logs = Literal["most", "all", ""]


@dataclass(frozen=True)
class Recipe:
    """The choices behind a form, apart from the coordinates themselves."""

    in_logs: Logs = "most"
    lifted: tuple[int, ...] = ()
    sign: int = 0
    cutoff: float | None = None
    frozen: tuple[int, ...] = ()

    def entry(self, logs: list[int]) -> dict[str, Any]:
        """As a certificate has it."""
        return {
            "logs": logs,
            "lifted": list(self.lifted),
            "frozen": list(self.frozen),
            "sign": self.sign,
            "cutoff": self.cutoff,
        }


class EmptyBox(Exception):
    """Bounds alone rule a box out. The argument is the form under which they do."""


@dataclass(frozen=True)
class Form:
    """A convex relaxation of the model on a box."""

    recipe: Recipe
    convex: Convexity

    @property
    def entry(self) -> dict[str, Any]:
        return self.recipe.entry(sorted(self.convex.logs))

    @property
    def has_objective(self) -> bool:
        return self.convex.rows[-1] is not None

    @cached_property
    def dropped(self) -> list[int]:
        """The rows that no rule fits. An equation counts only if neither side is convex."""
        origins, rows = self.convex.r.origins, self.convex.rows
        kept = {origin[:2] for origin, row in zip(origins, rows, strict=False) if row is not None}
        return [
            number
            for number, (kind, place, _) in enumerate(origins)
            if rows[number] is None and (kind == "node" or (kind, place) not in kept)
        ]

    @property
    def faults(self) -> tuple[bool, int, int]:
        """The fewer, the better."""
        return not self.has_objective, len(self.dropped), self.convex.rows.count(None)

    @property
    def failing(self) -> list[int]:
        """The rows in the way, with the objective last."""
        return [*self.dropped, *[len(self.convex.rows) - 1] * (not self.has_objective)]

    def variables_in(self, rows: list[int]) -> set[int]:
        return {i for row in rows for i in variables_of(self.convex.r, self.convex.r.rows[row])}

    def sign_change(self) -> tuple[int, float] | None:
        """A variable, and its value at which a factor such as 1 − K/τ changes its sign."""
        r = self.convex.r
        factors = {atom for a in r.atoms for m in a.terms if len(m) > 1 for atom, _ in m}
        for n in sorted(factors.union(atom for m in r.goal if len(m) > 1 for atom, _ in m)):
            (kind, terms, _, variables), (low, high) = r.atoms[n], r.spans[n]
            if kind == "sum" and len(terms) == 2 and () in terms and low < 0 < high:
                (atom, exponent), *others = max(terms)
                if not others and exponent == 1 and r.atoms[atom].kind == "var":
                    root = float(arb(-terms[()] / terms[max(terms)]))
                    if max(variables) < len(r.model["variables"]) and (
                        r.spans[atom][0] + 1e-9 * abs(root)
                        < root
                        < r.spans[atom][1] - 1e-9 * abs(root)
                    ):
                        return max(variables), root
        return None

    def roots_of(self, row: int) -> list[int]:
        """The nodes that a row was made of."""
        r, model = self.convex.r, self.convex.r.model
        if row == len(r.origins):
            return [model["objective"]["node"]]
        kind, place, _ = r.origins[row]
        return (
            operands(model, place)
            if kind == "node"
            else [model["rows"][place][side] for side in ("left", "right")]
        )


def _in_logarithms(r: Relaxation, which: Logs) -> list[int]:
    positive = [index for index, (low, high) in enumerate(r.box) if 0 < low < high]
    if which != "most":
        return positive if which else []

    def bare(terms: dict[Any, Any], kind: str) -> list[Any]:
        varying = ([(a, n) for a, n in monomial if r.atoms[a].variables] for monomial in terms)
        return [
            r.atoms[f[0][0]].detail
            for f in varying
            if len(f) == 1 and f[0][1] == 1 and r.atoms[f[0][0]].kind == kind
        ]

    plain = {i for i, variable in enumerate(r.model["variables"]) if variable["logarithm"]}
    for atom in r.atoms:
        plain.update(bare(r.expanded(atom.terms, 1), "var") if atom.kind == "exp" else ())
    for row in r.rows[:-1]:
        plain.update(bare(row, "var") if bare(row, "log") else ())
    return [index for index in positive if index not in plain]


class Recogniser:
    """Finds a form for each box. The last recipe that fitted is tried first."""

    def __init__(self, statement: Statement, use_cutoff: bool) -> None:
        self.statement, self.use_cutoff, nodes = statement, use_cutoff, statement["nodes"]
        uses = Counter(part for place in range(len(nodes)) for part in operands(statement, place))
        uses.update(row[side] for row in statement["rows"] for side in ("left", "right"))
        self._shared = {place for place, count in uses.items() if count > 1}
        self._kinks = tuple(n for n, node in enumerate(nodes) if node[0] in ("abs", "max", "min"))
        is_gain = (
            statement["objective"]["maximise"] and nodes[statement["objective"]["node"]][0] != "+"
        )
        self._level = (
            self._gain() if is_gain else (int(not statement["objective"]["maximise"]), None)
        )
        #: The forms that last fell short, to say why.
        self.tried: list[Form] = []
        self._hint: Recipe | None = None
        self._relaxations: dict[Any, Relaxation] = {}

    def _gain(self, offset: float = 0.0) -> tuple[int, float | None]:
        return (
            (-1, offset - max(_LEAST_GAIN, 1e-15 * abs(offset))) if self.use_cutoff else (0, None)
        )

    def _level_for(self, r: Relaxation) -> tuple[int, float | None]:
        """The sign of the level and the cutoff that suit the objective."""
        low, high = r.span(r.goal)
        if high < 0 and r.cutoff is None:
            return -1, None
        if len(r.goal) == 1 and min(r.goal.values()) < 0:
            return (
                (0, None)
                if r.atoms[next(iter(r.goal))[0][0]].kind == "log"
                else self._gain(float(arb(r.offset)))
            )
        is_ratio = low >= 0 and any(n < 0 for monomial in r.goal for _, n in monomial)
        return int(low > 0 or is_ratio), None

    def _relaxation(self, box: list[Span], lifted: tuple[int, ...]) -> Relaxation:
        """Only a first try tells whether the objective needs a cutoff."""
        for _ in range(2):
            sign, cutoff = self._level
            if (lifted, cutoff) not in self._relaxations:
                try:
                    r = Relaxation(self.statement, box, list(lifted), cutoff, sign)
                except Empty:
                    raise EmptyBox(Recipe("", lifted, sign, cutoff).entry([])) from None
                self._relaxations[lifted, cutoff] = r
            self._level = self._level_for(r := self._relaxations[lifted, cutoff])
            if self._level[1] == cutoff:
                r.set_sign(self._level[0])
                break
        return r

    def _form(
        self, box: list[Span], in_logs: Logs, lifted: tuple[int, ...], frozen: tuple[int, ...] = ()
    ) -> Form:
        r = self._relaxation(box, lifted)
        frozen = tuple(index for index in frozen if r.box[index][0] < r.box[index][1])
        logs = [index for index in _in_logarithms(r, in_logs) if index not in frozen]
        cutoff = None if r.cutoff is None else float(arb(r.cutoff))
        return Form(
            Recipe(in_logs, lifted, r.sign, cutoff, frozen), Convexity(r, logs, list(frozen))
        )

    def _worth_lifting(self, form: Form) -> tuple[int, ...]:
        """The largest concave parts that the rows in the way share with others, or repeat."""
        r, found, seen = form.convex.r, [], set(form.recipe.lifted)
        waiting = [root for row in form.failing for root in form.roots_of(row)]
        while waiting:
            if (place := waiting.pop()) not in seen:
                seen.add(place)
                shape = 0
                if place in self._shared and r.sums[place]:
                    terms = form.convex.eased(r.sums[place], 1) or {}
                    shape = form.convex.shape(r.atom("sum", terms)) if terms else 0
                if shape & (CONCAVE | LOG_CONCAVE) and not shape & (CONVEX | LOG_CONVEX):
                    found.append(place)
                else:
                    waiting += operands(self.statement, place)
        return tuple(found)

    def _with_lifts(self, box: list[Span], form: Form) -> Iterator[Form]:
        for _ in range(_LIFTING_ROUNDS):
            if not (more := self._worth_lifting(form)):
                return
            recipe = form.recipe
            yield (form := self._form(box, recipe.in_logs, (*recipe.lifted, *more), recipe.frozen))

    def _candidates(self, box: list[Span]) -> Iterator[Form]:
        if hint := self._hint:
            yield self._form(box, hint.in_logs, hint.lifted, hint.frozen)
        plain: list[Form] = []
        views: tuple[Logs, ...] = ("most", "", "all")
        for in_logs in views:
            if in_logs == "all" and plain[0].convex.logs == {
                *_in_logarithms(plain[0].convex.r, "all")
            }:
                break
            plain.append(self._form(box, in_logs, self._kinks))
            if in_logs == "most" and plain[0].faults[:2] == (False, 0) and plain[0].faults[2]:
                # An equation that is linear as it stands should keep both its sides.
                yield min(plain[0], self._form(box, "", self._kinks), key=lambda form: form.faults)
            yield plain[-1]
        for form in plain:
            yield from self._with_lifts(box, form)
        for form in plain:
            whole = self.discrete_in(form, form.failing)
            binaries = [index for index in whole if form.convex.r.box[index] == (0, 1)]
            if whole and not 0 < len(binaries) <= _FEW_BINARIES:
                others = [index for index in whole if index not in binaries]
                choices = [
                    *([i] for i in others if 1 < len(others) <= 3),
                    others,
                    *([whole] if binaries else []),
                ]
                for frozen in filter(None, choices):
                    yield (
                        eased := self._form(box, form.recipe.in_logs, self._kinks, tuple(frozen))
                    )
                    yield from self._with_lifts(box, eased)

    def discrete_in(self, form: Form, rows: list[int]) -> list[int]:
        """The whole or listed variables that are still free in some rows."""
        variables = self.statement["variables"]
        inside = (index for index in sorted(form.variables_in(rows)) if index < len(variables))
        return [
            index for index in inside if variables[index]["whole"] or variables[index]["values"]
        ]

    def form_for(self, box: list[Span]) -> Form:
        """The first form that drops no row, or else the one with the fewest faults."""
        self._relaxations, tried = {}, []
        try:
            for form in self._candidates(box[: len(self.statement["variables"])]):
                if form.faults[:2] == (False, 0):
                    self._hint = form.recipe
                    return form
                tried.append(form)
        except Refused:  # too large to multiply out
            if not tried:
                raise
        self.tried = tried
        return min(
            tried,
            key=lambda form: (
                form.faults[:2],
                len(form.recipe.frozen),
                len(form.recipe.lifted),
                form.faults,
            ),
        )
