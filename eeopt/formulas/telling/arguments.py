"""The steps of a lemma as sentences. Domains, ranges and evident signs are left out."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import sympy

from eeopt.checker.formulas.signs.expressions import Atom, Expr, Factor
from eeopt.checker.formulas.signs.functions import (
    ANY,
    NEGATIVE,
    NOT_NEGATIVE,
    NOT_POSITIVE,
    ZERO,
    conditions,
)
from eeopt.checker.formulas.signs.rules import Goal, compared
from eeopt.checker.formulas.signs.steps import SIGNS, Steps
from eeopt.formulas.telling.document import Math, Paragraph, Words, listed, run_together
from eeopt.formulas.telling.forms import Forms, has_minus, weight
from eeopt.formulas.telling.notation import (
    MIRRORED,
    Form,
    Letter,
    is_negative,
    negated,
    product,
    size,
    total,
)

#: LaTeX nests lists little deeper. And the most steps that are told in one case.
_DEEPEST, _MOST_STEPS = 3, 150
#: A form that is longer has a letter from its first mention.
_SHORT = 24
_MAIN_RULES = ("move", "tangent", "monotone", "reorder", "whole")
_APPLYING = {"log": "taking logarithms", "exp": "exponentiating", "2": "squaring"}
_ZERO = sympy.S.Zero
#: A goal, and the step that proves it unless it is evident.
Premise = tuple[Goal, int | None]
Told = list[Paragraph]


@dataclass(frozen=True)
class Scope:
    given: tuple[Math, ...]
    depth: int = 0
    #: For the symbols that steps have named.
    names: dict[Atom, Expr] = field(default_factory=dict)
    #: The expression that is the formula's lead over the competitor here.
    lead: Expr | None = None

    def math(self, *chain: Form | str, at: tuple[Form, Form] | None = None) -> Math:
        """A name with a minus in front passes that on."""
        if is_negative(first := sympy.S(chain[0])) and not negated(first).is_Mul:
            chain = tuple(MIRRORED[x] if isinstance(x, str) else negated(x) for x in chain)
        return Math(chain, self.given, at)


def _is_range(e: Expr) -> bool:
    """Whether it only compares an atom with a number."""
    atoms = [atom for atom in e.atoms if atom.kind != "number"]
    return len(atoms) <= 1 and all(f.polynomial.total_degree() == 1 for f in e.powers)


def _depends(letter: Letter, v: Form) -> bool:
    inside = letter.meaning.atoms(Letter) if letter.meaning is not None else set()
    return any(x is v or _depends(x, v) for x in inside)


def _say(*words: Any) -> Told:
    return [Paragraph([*words])]


class Arguments:
    """For one case. `places` has the words for where each lemma of the whole proof was told."""

    def __init__(self, steps: Steps, forms: Forms, places: dict[Any, str], place: str) -> None:
        self._steps, self._places, self._place = steps, places, place
        #: The forms with no stars, and those of the present lemma.
        self._starless = self.forms = forms
        self._called, self._domains, self._count = dict[Expr, Form](), set[Factor](), 0
        #: The larger and the smaller of the two objectives, and the competitor's.
        self.objectives: tuple[Form, ...] = ()
        #: The names of the constraints, by the factors of their slacks.
        self.constraints: dict[Factor, Letter] = {}

    def rules(self, step: int | None) -> Iterator[tuple[str, list[Any]]]:
        """Those at a step and below it, with their arguments."""
        waiting, seen = [step], set[int | None]([None])
        while waiting:
            if (step := waiting.pop()) not in seen:
                seen.add(step)
                rule, arguments, below = self._steps.step(step)
                waiting += below
                yield rule.__name__, arguments

    def is_main(self, step: int | None) -> bool:
        """Whether it takes more than sums and substitutions."""
        return any(rule in _MAIN_RULES for rule, _ in self.rules(step))

    def _is_routine(self, e: Expr) -> bool:
        """Whether its sign is a range, or belongs to the domain of what has been told."""
        return _is_range(e) or self._domains.issuperset(f for f in e.powers if not f.atom)

    def _unfolded(self, premise: Premise) -> tuple[str, list[Any], list[Premise]]:
        """The rule that comes next, its arguments, and its premises."""
        rule, arguments, below = self._steps.step(premise[1])
        premises = [*zip(rule(premise[0], *arguments), below, strict=True)]
        is_skipped = rule.__name__ == "weaken" and below[0] is not None
        return self._unfolded(premises[0]) if is_skipped else (rule.__name__, arguments, premises)

    # Expressions.

    def _form(self, e: Expr, scope: Scope) -> Form:
        return self.forms.of(self.forms.plain(e, scope.names))

    def _name(self, e: Expr, scope: Scope) -> Form | None:
        if e is scope.lead:
            return total([self.objectives[0], negated(self.objectives[1])])
        plain = self.forms.plain(e, scope.names)
        return negated(self._called[-plain]) if -plain in self._called else self._called.get(plain)

    def _named(self, e: Expr, scope: Scope) -> list[Form | str]:
        """Its name, which is followed by its definition if it is new."""
        if (name := self._name(e, scope)) is not None:
            return [name]
        plain, form = self.forms.plain(e, scope.names), self._form(e, scope)
        for own, sign in ((form, 1), (negated(form), -1)):
            if letter := self.forms.symbols.abbreviation(own):
                return [self._called.setdefault(plain, product([sign, letter]))]
        return [self._called.setdefault(plain, Letter.of("G", form)), "=", form]

    def _compared(self, e: Expr, signs: int, scope: Scope) -> Math:
        """With the terms that have a minus on the other side, and a lone variable on the left."""
        # Negating it twice takes a minus into a bracket.
        terms, sense = sympy.Add.make_args(negated(negated(self._form(e, scope)))), SIGNS[signs - 1]
        left = total(term for term in terms if not is_negative(term))
        right = total(negated(term) for term in terms if is_negative(term))
        ranks = [(not x.is_number, x.is_Symbol and x.meaning is None) for x in (left, right)]
        chain = (right, MIRRORED[sense], left) if ranks[1] > ranks[0] else (left, sense, right)
        return Math(chain, scope.given)

    def _chain(self, premise: Premise, scope: Scope, short: int = 0) -> list[Form | str]:
        """That it has its sign. It gets a name if it is long and more is said of it."""
        (facts, e, signs), step = premise
        ending = ["=" if facts.signs(e) == ZERO else SIGNS[signs - 1], _ZERO] if e else []
        form = self._form(e, scope)
        is_long = step is not None and size(form) > short
        if is_long or self._name(e, scope) is not None:
            return self._named(e, scope) + ending
        return [form, *ending]

    def stated(self, premise: Premise, scope: Scope) -> Math:
        chain, (_, e, signs) = self._chain(premise, scope, _SHORT), premise[0]
        is_bare = e and self._name(e, scope) is None
        return self._compared(e, signs, scope) if is_bare else scope.math(*chain)

    def _free_letters(self, e: Expr, scope: Scope) -> list[Letter]:
        atoms = self.forms.plain(e, scope.names).inside
        return [
            x for atom, x in self.forms.symbols.letter_of.items() if atom in atoms and x.is_free
        ]

    # Arguments.

    def because(self, words: Words, premise: Premise, scope: Scope) -> Told:
        """A sentence that ends with a premise, and the argument for that."""
        (facts, e, signs), step = premise
        if step is None:
            own = [x for x in self._free_letters(e, scope) if x.name == "w"]
            is_equation = own and facts.signs(e) == ZERO
            return _say(*words, *[", by the equation of ", *listed(own)] * bool(is_equation), ".")
        if place := self._places.get((step, e, signs)):
            return _say(*words, ", as above." if place == self._place else f", as {place}.")
        if scope.depth >= _DEEPEST:
            return _say(*words, ", by further steps of the certificate.")
        if self.is_main(step):
            self._places[step, e, signs] = self._place
        below = run_together(self.told(premise, replace(scope, depth=scope.depth + 1)))
        return [Paragraph([*words, ":" if below else "."], below)]

    def told(self, premise: Premise, scope: Scope) -> Told:
        """The argument for a goal that has just been stated."""
        goal, step = premise
        if step is None:
            return _say("This is a contradiction.") if goal.given.is_empty else []
        if (count := self._count) > _MOST_STEPS:
            return _say("The certificate has the remaining steps.")
        self._count = count + 1
        self._domains.update(f for fact in conditions(goal.expr) for f in fact.expr.powers)
        rule, arguments, premises = self._unfolded(premise)
        if tell := getattr(self, f"_by_{rule}", None):
            return tell(goal, premises, scope, *arguments)
        return self._onward(goal, premises[-1], scope)

    def _onward(self, goal: Goal, rest: Premise, scope: Scope) -> Told:
        """The same goal, which more facts may have simplified."""
        before, after = (self.forms.plain(own.expr, scope.names) for own in (goal, rest[0]))
        if goal.expr is scope.lead and not any(atom.kind == "max" for atom in before.inside):
            return self.told(rest, replace(scope, lead=rest[0].expr))
        if before is after or rest[1] is None:
            return self.told(rest, scope)
        said = _say("It remains to show that ", self.stated(rest, scope), ".")
        return said + self.told(rest, scope)

    def _by_have(self, goal: Goal, premises: list[Premise], scope: Scope, *given: Any) -> Told:
        (a, signs), (lemma, rest), said = given, premises[-2:], Told()
        if rest[1] is None and goal.given.core(a) is goal.given.core(goal.expr):
            name = self._name(goal.expr, scope)
            if not goal.given.core(a).powers:  # no factor links the two
                said = _say("It is enough to show that ", self.stated(lemma, scope), ".")
            elif name is not None and self._name(a, scope) != name:
                name, a = (negated(name), -a) if is_negative(name) else (name, a)
                own = Math((*self._named(a, scope),), scope.given)
                said = _say("Now ", name, " has the sign of ", own, ".")
            return said + self.told(lemma, scope)
        is_renaming = signs == ZERO and not a.inside.isdisjoint(scope.names)
        if self.is_main(lemma[1]) or not (lemma[1] is None or is_renaming or self._is_routine(a)):
            said = self.because(["We have ", self.stated(lemma, scope)], lemma, scope)
        return said + self._onward(goal, rest, scope)

    def _halves(self, goal: Goal, sides: list[Math], premises: list[Premise], scope: Scope) -> Told:
        """A half that is evident gets a few words."""
        is_list = all(step is not None for _, step in premises)
        if is_list and scope.depth >= _DEEPEST:
            return _say("The certificate shows this for ", sides[0], " and otherwise.")
        found = Told()
        for side, premise in zip(sides, premises, strict=True):
            inside = replace(scope, given=(*scope.given, side), depth=scope.depth + is_list)
            side = replace(side, given=inside.given)
            if premise[1] is None:
                end = "impossible" if premise[0].given.is_empty else "evident"
                found[:0] = _say("The case ", side, f" is {end}.")
            else:
                said = self._onward(goal, premise, inside) or _say("Then it is evident.")
                opening = Paragraph(["Let ", side, ". ", *said[0].words], said[0].below)
                found += run_together([replace(opening, is_item=is_list), *said[1:]])
        return [Paragraph(["There are two cases:"], found)] if is_list else found

    def _by_split(self, goal: Goal, premises: list[Premise], scope: Scope, *given: Any) -> Told:
        d, signs = given
        sides = [self._compared(d, own, scope) for own in (signs, ANY - signs)]
        return self._halves(goal, sides, premises[-2:], scope)

    def _by_whole(self, goal: Goal, premises: list[Premise], scope: Scope, d: Expr) -> Told:
        sides = [self._compared(d, NOT_POSITIVE, scope), self._compared(d - 1, NOT_NEGATIVE, scope)]
        said = _say("The number ", self._form(d, scope), " is an integer.")
        return said + self._halves(goal, sides, premises, scope)

    def _by_name(self, goal: Goal, premises: list[Premise], scope: Scope, *given: Any) -> Told:
        (u, value), symbols, said = given, self.forms.symbols, Told()
        plain = self.forms.plain(value, scope.names)
        if not (value.atom and "lambertw" in value.atom.kind):  # that has its letter already
            letter = symbols.letter("u", self._form(value, scope), True)
            plain = symbols.symbol(letter)
            said = _say("Put ", scope.math(letter, "=", letter.meaning), ".")
        inside = replace(scope, names=scope.names | {u: plain})
        return said + self._onward(goal, premises[-1], inside)

    def _by_substitute(
        self, goal: Goal, premises: list[Premise], scope: Scope, *given: Any
    ) -> Told:
        (atom, value), (equation, rest), said = given, premises[-2:], Told()
        if not self.forms.plain(equation[0].expr, scope.names):
            return self._onward(goal, rest, scope)
        left, right = self._form(atom.expr, scope), self._form(value, scope)
        if value.atom not in scope.names and left != right:
            equation = equation if self.is_main(equation[1]) else (equation[0], None)
            said = self.because(["Substitute ", scope.math(left, "=", right)], equation, scope)
        if rest[0].expr is not goal.expr and not rest[0].given.is_empty:
            chain = self._chain(rest, replace(scope, lead=None))
            if (name := self._name(goal.expr, scope)) is not None:
                chain = [name, "=", *chain]
            opening = "Then " if rest[1] is None else "It remains to show that "
            said += _say(opening, scope.math(*chain), ".")
        return said + self.told(rest, scope)

    def _summands(self, parts: list[Premise], signs: int) -> Iterator[Premise]:
        """A last term that is a sum again is taken apart."""
        *terms, rest = parts
        yield from terms
        rule, arguments, below = ("", [], []) if rest[1] is None else self._unfolded(rest)
        if rule == "add" and rest[0].signs == signs:
            yield from self._summands(below[-len(arguments[0]) - 1 :], signs)
        else:
            yield rest

    def _summand(self, e: Expr, scope: Scope) -> Form:
        """A constraint's slack stands apart from its multiplier."""
        if slack := next((f.expr for f in e.powers if f in self.constraints), None):
            slack *= 1 if (e / slack).constant > 0 else -1
            own = self._starless.of(self.forms.plain(slack, scope.names))
            return product([self._form(e / slack, scope), own])
        form = self._form(e, scope)
        return sympy.UnevaluatedExpr(form) if form.is_Add or is_negative(form) else form

    def _by_add(
        self, goal: Goal, premises: list[Premise], scope: Scope, terms: Any, _: int
    ) -> Told:
        parts = [
            own for own in self._summands(premises[-len(terms) - 1 :], goal.signs) if own[0].expr
        ]
        said, summands, argued = Told(), list[Form](), list[tuple[Math, Premise]]()
        for part in parts:
            (facts, e, signs), step = part
            if signs == ZERO:
                equation = self._compared(facts.core(e), ZERO, scope)
                said += self.because(["We have ", equation], part, scope)
            elif step is None:
                summands.append(self._summand(e, scope))
            else:
                chain = self._named(e, scope)
                summands.append(
                    sympy.UnevaluatedExpr(chain[0]) if is_negative(chain[0]) else chain[0]
                )
                argued.append((scope.math(*chain, SIGNS[signs - 1], _ZERO), part))
        left = self._name(goal.expr, scope)
        left = self._form(goal.expr, scope) if left is None else left
        words: Words = ["So " if said else "We have "]
        if summands[1:]:
            is_below = any(own.signs & NEGATIVE for own, _ in parts)
            own, other = ("negative", "positive") if is_below else ("positive", "negative")
            words += [Math((left, "=", sympy.Add(*summands, evaluate=False)), scope.given)]
            words += [f", with no {other} term", f" and a {own} one" * (not goal.signs & ZERO)]
        else:
            right = [x.args[0] if isinstance(x, sympy.UnevaluatedExpr) else x for x in summands]
            ending = [SIGNS[goal.signs - 1], _ZERO] if summands and not argued else []
            words.append(scope.math(left, "=", total(right), *ending))
        factors = (f for (_, e, _), step in parts if step is None for f in e.powers)
        if used := [*dict.fromkeys(filter(None, map(self.constraints.get, factors)))]:
            words += [f" (by the constraint{'s' * bool(used[1:])} ", *listed(used), ")"]
        if len(argued) == 1:  # the main line goes on
            said += _say(*words, ". It remains to show that ", argued[0][0], ".")
            return said + self.told(argued[0][1], scope)
        if not argued or scope.depth >= _DEEPEST:
            return said + _say(*words, ".")
        inside, items = replace(scope, depth=scope.depth + 1), Told()
        for claim, part in argued:
            opening = Paragraph(["We show that ", claim, "."], is_item=True)
            items += run_together([opening, *self.told(part, inside)])
        return [*said, Paragraph([*words, ":"], items)]

    def _by_monotone(self, goal: Goal, premises: list[Premise], scope: Scope, *given: Any) -> Told:
        (f, x, y, signs, back), (shown, rest) = given, premises[-2:]
        other = f"applying {f}" if isinstance(f, str) else f"taking the power {f}"
        how = _APPLYING.get(str(f), other)
        sides = scope.math(self._form(x, scope), SIGNS[signs - 1], self._form(y, scope))
        if back:
            words = [
                "We have ",
                sides,
                f", since {how} turns this into ",
                self.stated(shown, scope),
            ]
            return self.because(words, shown, scope) + self._onward(goal, rest, scope)
        said = self.because(["We have ", sides], shown, scope)
        # A logarithm that is undone at once only solves for a variable.
        rule, then, below = ("", [], []) if rest[1] is None else self._unfolded(rest)
        if (
            (f, rule) == ("log", "monotone")
            and then[::4] == ["exp", False]
            and below[-2][1] is None
        ):
            (f, x, y, signs, _), how, rest = then, "taking logarithms and solving", below[-1]
        image = self._compared(compared(rest[0].facts, f, x, y)[1], signs, scope)
        return (
            said + _say(how.capitalize(), " gives ", image, ".") + self._onward(goal, rest, scope)
        )

    def _by_tangent(self, goal: Goal, premises: list[Premise], scope: Scope, u: Expr) -> Told:
        log = sympy.log(self._form(u, scope), evaluate=False)
        bound = scope.math(log, "<=", self._form(u - 1, scope))
        said = _say("The logarithm lies below its tangent at 1, so ", bound, ".")
        return said + self._onward(goal, premises[-1], scope)

    def _by_reorder(self, goal: Goal, premises: list[Premise], scope: Scope, *_: Any) -> Told:
        said = _say("A sum over the values does not change when they are sorted.")
        return said + self._onward(goal, premises[-1], scope)

    def _derivative(self, goal: Goal, v: Atom, rise: Goal, side: int, scope: Scope) -> Math:
        """Of a goal that has a name. A variable moves only the competitor's objective."""
        name = self._named(goal.expr, scope)[0]
        name, side = (negated(name), -side) if is_negative(name) else (name, side)
        if goal.expr is scope.lead and int(v.number.p) in self.forms.case.unknowns:
            name, side = self.objectives[2], side if name.args[0] is self.objectives[2] else -side
        slope, sense = self.forms.plain(rise.expr * side, scope.names), SIGNS[rise.signs - 1]
        derivative = sympy.Derivative(name, self._form(v.expr, scope))
        chain = [derivative, "=", self.forms.of(slope)]
        if self._called.get(slope) == derivative:
            chain = [derivative]
        elif weight(slope) > 4 and -slope not in self._called:
            self._called.setdefault(slope, derivative)
        return scope.math(*chain, sense if side > 0 else MIRRORED[sense], _ZERO)

    def _by_move(self, goal: Goal, premises: list[Premise], scope: Scope, *given: Any) -> Told:
        (atom, t, side, kept, _), (rise, there), said = given, premises[-2:], Told()
        v, target = at = self._form(atom.expr, scope), self._form(t, scope)
        start = next(own for own in premises if own[0].expr is side * (atom.expr - t))
        if self.is_main(start[1]):
            order = scope.math(v, ">=" if side > 0 else "<=", target)
            said = self.because(["We have ", order], start, scope)
        words: Words = ["Lower " if side > 0 else "Raise ", v, " to ", target]
        if tight := [self.constraints[f] for f in start[0].expr.powers if f in self.constraints]:
            words += [", where ", *listed(tight), " is tight"]
        if held := [x for x in self._free_letters(goal.expr, scope) if _depends(x, v)]:
            words += [", with ", *listed(held), " held fixed"]
        kept = [
            k for k in kept if any(map(has_minus, k.expr.powers)) and not self._is_routine(k.expr)
        ]
        if 0 < len(kept) < 3:
            words += [". By monotonicity this keeps "]
            words += listed(self._compared(k.expr, k.signs, scope) for k in kept)
        if atom not in goal.expr.inside:
            rest = ", which there gives what is claimed." if there[1] is None else "."
            return said + _say(*words, rest) + self.told(there, scope)
        name, *definition = self._named(goal.expr, scope)
        words[:0] = ["Write ", scope.math(name, *definition), ". "] if definition else []
        words += [". On the way, ", self._derivative(goal, atom, rise[0], side, scope)]
        said += self.because(words, rise, scope)
        ending = scope.math(name, "=", *self._chain(there, replace(scope, lead=None)), at=at)
        words = [scope.math(v, "=", target, at=at), " we have ", ending]
        if there[1] is None:
            return said + self.because(["At ", *words], there, scope)
        return (
            said + _say("So it is enough to show that at ", *words, ".") + self.told(there, scope)
        )
