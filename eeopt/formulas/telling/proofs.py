"""A whole certificate: its statement, and then the argument for each case."""

from collections import defaultdict
from decimal import ROUND_UP, Context, Decimal

import sympy

from eeopt import checker
from eeopt.formulas.telling.arguments import Told
from eeopt.formulas.telling.branches import Branch
from eeopt.formulas.telling.document import (
    Paragraph,
    Words,
    define_letters,
    latex,
    listed,
    markdown,
)
from eeopt.formulas.telling.forms import Symbols
from eeopt.formulas.telling.notation import Letter, Typesetter
from eeopt.formulas.telling.replay import Replay, Trail, place_of_answer

#: The most cases that are stated and argued, and how many it takes for alike ones to be folded.
_MOST_STATED, _MOST_ARGUED, _MANY = 40, 8, 5
_PREFACE = (
    "These are the main steps of the certificate, which the checker has replayed in exact "
    "arithmetic. Domains, numerical ranges of subexpressions and evident signs are left out."
)


class Teller:
    def __init__(self, content: checker.Json) -> None:
        self._replay = Replay(content)
        self.symbols = Symbols(self._replay.root, self._replay.computed())
        self._bound = sympy.Rational(str(Context(3, ROUND_UP).plus(Decimal(content["bound"]))))
        self._is_claim = any(trail[-1].kind == "claim" for trail in self._replay.trails)
        self._denied, self._seen = dict[int, Trail](), set[int]()
        answered, self._empty = defaultdict[int, list[Trail]](list), list[Trail]()
        for trail in self._replay.trails:
            tests = [i for i, event in enumerate(trail) if event.kind == "if"]
            if (place := place_of_answer(trail)) < len(trail):
                answered[trail[place].number].append(trail)
            elif self._is_claim and tests:
                self._denied[trail[tests[-1]].number] = trail[tests[-1] + 1 :]
            else:
                self._empty.append(trail)
        inside = [own for own in answered.values() if own[0][-1].kind != "outside"]
        outside = [own for own in answered.values() if own[0][-1].kind == "outside"]
        self.cases = [*map(self._branch, inside[:_MOST_STATED])]
        self._outside = [*map(self._branch, outside[:_MOST_STATED])]
        self._unstated = len(answered) - len(self.cases) - len(self._outside)

    def _branch(self, trails: list[Trail]) -> Branch:
        return Branch(self.symbols, trails, self._denied)

    def _statement(self) -> Told:
        cases = self.cases
        ranges = cases[0].ranges(range(self._replay.parameters))
        found = [Paragraph(["Let ", *ranges, "."] if ranges else [], heading="Statement", level=1)]
        models = [] if self._is_claim else [case.model() for case in cases]
        is_shared = len({markdown([own], Typesetter(())) for own in models}) <= 1
        for case in (*self._outside, *cases):
            found += models[:1] if is_shared and case is cases[0] else []
            found += case.computed(self._seen)
            k = cases.index(case) + 1 if case in cases and cases[1:] else 0
            found.append(Paragraph(case.statement(), heading=f"Case {k}" if k else ""))
            found += [models[k - 1]] if k and not is_shared else []
        if self._unstated:
            found.append(Paragraph([f"The certificate has {self._unstated:,} more cases."]))
        if self._is_claim:
            return found
        words: Words = ["Wherever the problem is feasible, the formula's point is feasible and "]
        near = ["within a relative ", self._bound, " of the optimum"]
        words += near if self._bound else ["optimal"]
        if any(len(case.point) < len(case.case.unknowns) for case in cases):
            words.append(", for some values of the variables that it leaves open")
        return [*found, Paragraph([*words, "."], heading="Claim")]

    def _argument(self) -> Told:
        found, places, first_with = Told(), dict[object, str](), dict[object, int]()
        alike = defaultdict[int, list[str]](list)
        for k, case in enumerate(self.cases, 1):
            shape = case.shape() if len(self.cases) >= _MANY and case.point else k
            if shape in first_with or len(first_with) == _MOST_ARGUED:
                alike[first_with.get(shape, 0)].append(str(k))
                continue
            first_with[shape] = k
            if self.cases[1:]:
                words: Words = ["Suppose that ", *listed(case.given)]
                words += [". Then ", *listed(case.values())] * bool(case.point)
                found.append(Paragraph([*words, "."], heading=f"Case {k}", level=1))
            found += case.proof(self._replay.steps, places, f"in case {k}", self._bound)
        rest: list[Words] = []
        for k, own in alike.items():
            how = f"The point has the form of that in case {k}, up to indices. " * bool(k)
            rest.append([f"Case{'s' * bool(own[1:])} ", *listed(own), f". {how}"])
            rest[-1].append("The certificate has the steps.")
        for trail in self._empty[:_MOST_ARGUED]:
            case = self._branch([trail])
            rest += (own.words for own in case.computed(self._seen))
            rest.append(["No parameters with a feasible point have ", *listed(case.given), "."])
        if more := len(self._empty[_MOST_ARGUED:]):
            rest.append([f"Another {more:,} branches are empty too."])
        heading = Paragraph([], heading="The other cases", level=1)
        return found + [heading, *map(Paragraph, rest)] * bool(rest)

    def paragraphs(self) -> Told:
        preface: Words = [_PREFACE]
        if any("lambertw" in node.kind for node in self._replay.graph.nodes):
            value, equation = r"w = \mathrm{W}(z)", r"w \mathrm{e}^{w} = z"
            preface += [" A value ", Letter.of(value), " of Lambert's function has the equation "]
            preface += [Letter.of(equation), "."]
        opening = Paragraph(preface, heading="Argument", level=1)
        found = [*self._statement(), opening, *self._argument()]
        define_letters(found, set())
        return found


def typeset(content: checker.Json) -> tuple[str, str]:
    """As Markdown and as LaTeX."""
    with checker.precision(checker.TREE_BITS):
        paragraphs = (teller := Teller(content)).paragraphs()
    typesetter = Typesetter(teller.symbols.labels)
    return markdown(paragraphs, typesetter), latex(paragraphs, typesetter)
