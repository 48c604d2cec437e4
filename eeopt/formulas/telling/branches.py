"""One branch of a formula: what it states, and its proof."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import sympy

from eeopt.checker import Json, Refused
from eeopt.checker.formulas.cases import Case
from eeopt.checker.formulas.graph import Relation
from eeopt.checker.formulas.signs.functions import ZERO
from eeopt.checker.formulas.signs.steps import Steps
from eeopt.formulas.telling.arguments import Arguments, Scope, Told
from eeopt.formulas.telling.document import Math, Paragraph, Words, listed, run_together
from eeopt.formulas.telling.forms import Forms, Symbols, has_minus
from eeopt.formulas.telling.notation import MIRRORED, Form, Letter, Typesetter, title_of
from eeopt.formulas.telling.replay import Event, Trail, place_of_answer
from eeopt.formulas.trace import BOUND_OF

#: The parts of a branch whose steps are told, and the relations in a line on feasibility.
_MOST_PARTS, _MOST_DUTIES = 6, 10
_HEADINGS = _POINT, _FIRST, _FEASIBLE, _OPTIMAL = (
    "The point",
    "Preliminaries",
    "Feasibility",
    "Optimality",
)


def _subdivision(*trees: list[Json]) -> str:
    count = sum(1 + sum("split" in entry for entry in tree) for tree in trees)
    return f"interval subdivision with {count:,} box{'es' * (count > 1)}"


def _is_numerical(relation: Math) -> bool:
    return all(isinstance(part, str) or part.is_number for part in relation.chain)


def _purposes(case: Case) -> dict[Any, Relation | None]:
    """By their slacks: the constraints that a lemma may be there for, and None for optimality."""
    found: dict[Any, Relation | None] = {}
    if case.is_answered and len(case.point) == len(case.unknowns):
        for duty in (*case.duties(), None):
            with suppress(Refused):  # it is not yet shown to be defined
                if slack := case.known.slack(case.at_formula(duty) if duty else case.optimality()):
                    found[slack.expr] = duty
    return found


class Branch:
    """The proof may split it further after its answer, and so it may have several trails.

    In a claim, `denied` has the events that rule out one side of a test, by the test's number.
    """

    def __init__(self, symbols: Symbols, trails: list[Trail], denied: dict[int, Trail]) -> None:
        self._symbols, self._trails, self._denied = symbols, trails, denied
        trail = next((own for own in trails if own[-1].kind == "loss"), trails[0])
        self._events, self.case = trail[: place_of_answer(trail) + 1], trail[-1].case
        self.end, self._is_feasible = self._events[-1], trail[-1].kind == "loss"
        self.point = dict(self.end.given["point"]) if self.end.kind == "answer" else {}
        self.forms, self._starless = (
            Forms(symbols, self.case, self.point),
            Forms(symbols, self.case, {}),
        )
        tests = (e.given for e in self._events if e.kind == "if" and e.number not in denied)
        self.given = tuple(self._relation(test, ()) for test in tests)
        self.given = tuple(replace(test, given=self.given) for test in self.given)

    def _form(self, n: int, at_point: bool = False) -> Form:
        return self._symbols.fitted(self.forms.node(n, at_point))

    def _relation(self, relation: Any, given: tuple[Math, ...], at_point: bool = False) -> Math:
        left, right = (self._form(n, at_point) for n in relation[::2])
        sense = relation[1].replace("==", "=")
        is_turned = left.is_number and not right.is_number
        return Math((right, MIRRORED[sense], left) if is_turned else (left, sense, right), given)

    # What it states.

    def ranges(self, variables: Iterable[int]) -> Words:
        found, integers = [], []
        for j in variables:
            x, own, constant = self._symbols.variable(j), self.case.declared[j], self.forms.constant
            low, high = (
                None if own[end] is None else constant(own[end]) for end in ("low", "high")
            )
            if own["values"]:
                found.append(Math((x, "in", sympy.FiniteSet(*map(constant, own["values"])))))
            elif high is None:
                found += [Math((x, ">=", low))] * (low is not None)
            elif low == high:
                found.append(Math((x, "=", low)))
            else:
                found.append(Math((*[low, "<="] * (low is not None), x, "<=", high)))
            integers += [x] * bool(own["whole"] and not own["values"])
        with_integers = [", with " * bool(found), "integer ", *listed(integers)]
        return listed(found) + with_integers * bool(integers)

    @property
    def _objective(self) -> Letter:
        return self._symbols.letter(
            self._symbols.objective, self._form(self.case.objective["node"])
        )

    def model(self) -> Paragraph:
        case, variable, f = self.case, self._symbols.variable, self._objective
        rows = [own] if (own := self.ranges(case.unknowns)) else []
        for row in case.rows:
            said: Words = [self._relation((row["left"], row["sense"], row["right"]), self.given)]
            if row["left"] == row["right"]:
                said = [self._form(row["left"]), " is defined"]
            if when := [Math((variable(j), "=", sympy.Integer(x))) for j, x in row["when"]]:
                said += [" if ", *listed(when)]
            is_bound = row["name"].startswith(BOUND_OF)
            rows.append(said if is_bound else [*said, " (", title_of(row["name"]), ")"])
        aim = "maximise" if case.objective["maximise"] else "minimise"
        words: Words = [f"The problem is to {aim} ", Math((f, "=", f.meaning)), " over "]
        words += listed(map(variable, case.unknowns))
        if rows[1:]:
            items = [Paragraph([*row, "."], is_item=True) for row in rows]
            return Paragraph([*words, ", subject to:"], items)
        return Paragraph([*words, *([", subject to ", *rows[0]] if rows else []), "."])

    def computed(self, seen: set[int]) -> Iterator[Paragraph]:
        """The quantities that the formula works out on its way here, but for the events `seen`."""
        variable = self._symbols.variable
        words: Words
        for number, kind, given, _ in (e for e in self._events if e.number not in seen):
            if kind in ("floor", "round"):
                how = "the floor of " if kind == "floor" else "an integer nearest to "
                words = [variable(given[0]), f" be {how}", self._form(given[1])]
            elif kind == "root":
                equation = Math((self._form(given[1]), "=", sympy.S.Zero))
                words = [variable(given[0]), " be any root of ", equation, " between "]
                words += listed(map(self._form, given[2:4]))
            elif kind == "sorted":
                rising = Math(tuple(part for j in given[0] for part in ("<=", variable(j)))[1:])
                words = [rising, " be the values of ", *listed(map(self._form, given[1]))]
            else:
                continue
            seen.add(number)
            yield Paragraph(["Let ", *words, "."])

    def values(self) -> list[Math]:
        return [Math((x, "=", x.meaning), self.given) for x in self.forms.stars.values()]

    def statement(self) -> Words:
        words: Words = ["If ", *listed(self.given), ", then the "] if self.given else ["The "]
        if self.end.kind == "outside":
            return [*words, "assumption fails, and nothing is claimed."]
        if self.end.kind == "claim":
            shown = (e for e in self._events if e.kind == "follows" or e.number in self._denied)
            relations = listed(self._relation(event.given, self.given) for event in shown)
            return [*words, "claim holds", *[", as ", *relations] * bool(relations), "."]
        words += ["formula gives ", *listed(self.values())] if self.point else ["formula applies"]
        for name, _, value in self.end.given.get("equal", ()):
            words += ["; ", title_of(name), " has the value ", self._form(value)]
        if (value := self.end.given["value"]) is not None:
            words += ["; it states the optimum as ", self._form(value)]
        return [*words, "."]

    def shape(self) -> str:
        """It is the same for points that differ only by their indices."""
        text = Typesetter(()).chain(star.meaning for star in self.forms.stars.values())
        return "".join(sorted(re.sub(r"_\{\d+\}", "", text)))

    # Its proof.

    def _optimality(self, event: Event, arguments: Arguments, scope: Scope) -> Told:
        f, is_maximum = self._objective, event.case.objective["maximise"]
        best = Letter.of(f.name + r"^{\star}", self._form(event.case.achieved()), is_told=True)
        arguments.objectives = (best, f, f) if is_maximum else (f, best, f)
        claim = scope.math(f, "<=" if is_maximum else ">=", best)
        words: Words = ["Let ", best, " be the objective at this point. "]
        words += ["We show that every feasible point has ", claim, "."]
        # A star would hide a parameter that moves.
        moved = (own[0] for rule, own in arguments.rules(event.given[1]) if rule == "move")
        if not any(v.number < self.case.parameters for v in moved):
            arguments.forms = self.forms
        said = arguments.told(event.given, replace(scope, lead=event.given[0].expr))
        return [Paragraph(words), *said]

    def _lemma(self, event: Event, arguments: Arguments, scope: Scope) -> tuple[str, Told]:
        """Its heading, and its paragraphs."""
        (goal, step), purposes = event.given, _purposes(event.case)
        arguments.forms = self._starless
        if goal.expr in purposes and purposes[goal.expr] is None:
            return _OPTIMAL, self._optimality(event, arguments, scope)
        heading = _FEASIBLE if goal.expr in purposes else _FIRST
        if not goal.expr.powers:
            return heading, arguments.told(event.given, scope)
        if not (arguments.is_main(step) or self.end.kind == "claim"):
            return heading, []
        opening = "That needs " if heading == _FEASIBLE else "We have "
        words: Words = [opening, arguments.stated(event.given, scope)]
        if heading == _FIRST and goal.signs != ZERO and self.end.kind != "claim":
            return heading, [Paragraph([*words, ", as the certificate shows."])]  # mostly a domain
        return heading, arguments.because(words, event.given, scope)

    def _event(self, event: Event, arguments: Arguments, scope: Scope) -> tuple[str, Told]:
        _, kind, given, _ = event
        if kind == "lemma":
            return self._lemma(event, arguments, scope)
        if kind == "complete":
            values = (Math((self._symbols.starred(j), "=", self._form(n))) for j, n in given)
            return _POINT, [Paragraph(["Complete it by ", *listed(values), "."])]
        if kind == "holds":
            own = self._relation(given["relation"], scope.given)
            ending = ["this is impossible"] if _is_numerical(own) else [own]
            return _FIRST, [Paragraph([f"By {_subdivision(given['tree'])}, ", *ending, "."])]
        if kind == "empty" and given:
            return _FIRST, [Paragraph([f"By {_subdivision(given)}, this is impossible."])]
        if kind == "if" and event.number in self._denied:
            inside = Scope((*scope.given, contrary := self._relation(given.denied(), ())))
            events = self._denied[event.number]
            said = [own for e in events for own in self._event(e, arguments, inside)[1]]
            opening = Paragraph(
                ["Assume the contrary, ", replace(contrary, given=inside.given), "."]
            )
            return _FIRST, [opening, *(said or [Paragraph(["This is a contradiction."])])]
        return _FIRST, []

    def _feasibility(self) -> Paragraph:
        case, found = self.case, dict[frozenset[int], Math]()
        is_told = len(self.point) == len(case.unknowns) and self._is_feasible
        for duty in case.duties() if is_told else ():
            sides = case.at_formula(duty)[::2]
            sense = "==" if not self._trails[1:] and case.is_equal(*sides) else duty.sense
            if duty.left != duty.right and any(case.graph.nodes[n].kind != "const" for n in sides):
                own = self._relation((duty.left, sense, duty.right), self.given, True)
                found.setdefault(frozenset(duty[::2]), own)
        if not 0 < len(found) <= _MOST_DUTIES:
            return Paragraph(["The point meets the bounds and the constraints."])
        return Paragraph(["The point has ", *listed(found.values()), "."])

    def _prepare(self, arguments: Arguments) -> None:
        case = self.case
        roots = [n for row in case.rows for n in (row["left"], row["right"])]
        roots += [case.objective["node"]] if case.objective else []
        for forms in (self.forms, self._starless):
            forms.learn([*roots, *(n for own in case.conditions for n in own[::2])])
        for row in (row for row in case.rows if not row["name"].startswith(BOUND_OF)):
            with suppress(Refused):
                slack = case.known.slack(Relation(row["left"], "<=", row["right"]))
                for factor, k in slack.expr.powers.items() if slack else ():
                    if k == 1 and has_minus(factor):
                        arguments.constraints[factor] = title_of(row["name"])

    def proof(self, steps: Steps, places: dict[Any, str], place: str, bound: Form) -> Told:
        self._prepare(arguments := Arguments(steps, self._starless, places, place))
        sections, seen, trees = defaultdict[str, Told](list), set[int](), []
        is_parted = len(self._trails) > _MOST_PARTS
        for trail in self._trails:
            splits: list[Math] = []
            for k, event in enumerate(trail):
                if event.kind == "if" and k >= len(self._events):
                    splits.append(self._relation(event.given, ()))
                elif event.number in seen:
                    continue
                elif event.kind in ("boxes", "bound"):
                    trees.append(event.given["tree"])
                elif not (splits and is_parted):
                    scope = Scope((*self.given, *splits))
                    heading, said = self._event(event, arguments, scope)
                    if said and splits:
                        part = listed(replace(own, given=scope.given) for own in splits)
                        said = [Paragraph(["Where ", *part, ":"], run_together(said))]
                    sections[heading] += said
                seen.add(event.number)
        if self.end.kind == "claim":
            return run_together(sections[_FIRST]) or [Paragraph(["The claim is evident here."])]
        sections[_FEASIBLE].insert(0, self._feasibility())
        words: Words = []
        if trees:
            words = [f"By {_subdivision(*trees)}, the relative loss is at most ", bound, "."]
        elif is_parted:
            words = [f"The certificate shows it in {len(self._trails):,} parts."]
        elif not sections[_OPTIMAL]:
            words = ["No feasible point is better, as the constraints show at sight."]
        sections[_OPTIMAL] += [Paragraph(words)] * bool(words)
        found = Told()
        for heading in filter(sections.get, _HEADINGS):
            first, *rest = run_together(sections[heading])
            found += [replace(first, heading=heading), *rest]
        return found
