"""Nodes and exact expressions in the forms that a researcher would write."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial, reduce
from typing import Any

import sympy
from flint import fmpq

from eeopt.checker.formulas.cases import Case
from eeopt.checker.formulas.signs.expressions import Atom, Expr, Factor
from eeopt.checker.formulas.signs.facts import no_facts
from eeopt.checker.formulas.signs.functions import NEGATIVE, NOT_POSITIVE, NOT_ZERO, fraction_of
from eeopt.checker.refusals import Refused
from eeopt.formulas.telling.notation import (
    Form,
    Letter,
    is_negative,
    label_of,
    negated,
    ordered,
    product,
    raised,
    shortest,
    size,
    total,
)

#: The size from which a part in brackets gets a letter, and the most terms that are printed.
_LONG, _MOST_TERMS = 36, 80
#: The numbers of the symbols that stand for letters begin here.
_FIRST = 1 << 40
_FUNCTIONS: dict[str, Any] = {
    "abs": sympy.Abs,
    "max": sympy.Max,
    "min": sympy.Min,
    "lambertw": sympy.LambertW,
    "lambertw_lower": lambda x, **more: sympy.LambertW(x, -1, **more),
    "exp1": partial(sympy.expint, 1),
    "log10": lambda x, **more: product([sympy.log(x, **more), raised(sympy.log(10), -1)]),
    "sqrt": lambda x, **_: raised(x, sympy.S.Half),
    "neg": lambda x, **_: product([-1, x]),
    "+": lambda *terms, **_: total(terms),
    "*": lambda a, b, **_: product([a, b]),
    "/": lambda a, b, **_: product([a, raised(b, -1)]),
    "^": lambda a, b, **_: raised(a, b),
    "power": lambda a, b, **_: raised(a, b),
    "number": lambda x, **_: x,
}


def _terms(e: Expr) -> list[Expr]:
    """With its numerator multiplied out."""
    (above, below), algebra = fraction_of(e), e.algebra
    atoms, (polynomial,) = algebra.expanded([above])
    factors = [*(atom.expr for atom in atoms), below]
    return [
        algebra.product(zip(factors, (*map(int, k), -1), strict=True)) * c
        for k, c in (polynomial.terms() if atoms else [((), above.constant)])
    ]


def _by_logarithms(e: Expr) -> tuple[list[tuple[Expr, Expr]], Expr]:
    """The pairs (a, b) and the rest r of e = Σ a·log(b) + r, with few logarithms."""
    algebra, by_atom = e.algebra, defaultdict[Atom | None, list[Expr]](list)
    for term in _terms(e):
        logs = [
            f.atom for f, k in term.powers.items() if k == 1 and f.atom and f.atom.kind == "log"
        ]
        atom = max(logs, key=lambda own: len(own.inside), default=None)
        by_atom[atom].append(term / atom.expr if atom else term)
    groups = defaultdict[Expr, list[tuple[Expr, fmpq]]](list)
    for atom, terms in by_atom.items():
        if atom and (a := algebra.total(terms)):
            groups[a / a.constant].append((atom.operands[0], a.constant))
    pairs = []
    for unit, own in groups.items():
        scale = abs(reduce(fmpq.gcd, [c for _, c in own]))
        b = algebra.product((b, int((c / scale).p)) for b, c in own)
        above, below = map(weight, fraction_of(b))
        side = -1 if (above, abs(b.constant)) < (below, 1) else 1
        pairs.append((unit * (scale * side), b**side))
    return pairs, algebra.total(by_atom[None])


def has_minus(factor: Factor) -> bool:
    return any(c < 0 for _, c in factor.terms)


def _sums_in(e: Expr) -> list[Factor]:
    """The factors that may be written in other ways."""
    return [f for f, k in e.powers.items() if k == 1 and 1 < len(f.terms) <= _MOST_TERMS]


def weight(e: Expr) -> int:
    """The terms of its factors, and the atoms in those."""
    return sum(sum(map(bool, k)) + 1 for factor in e.powers for k, _ in factor.terms)


def _by_one_atom(factor: Factor) -> list[Expr]:
    """Its terms with an atom and those without, for the atom by which they factor best."""
    algebra, choices = factor.algebra, []
    for atom in factor.atoms:
        parts = algebra.collected(factor, (atom,))
        choices.append([part * atom.expr**k for (k,), part in parts.items()])
    return min((own for own in choices if own[1:]), key=lambda own: sum(map(weight, own)))


class Symbols:
    """The letters of one proof. `computed` has names for the variables that the tracer named."""

    def __init__(self, case: Case, computed: Mapping[int, str]) -> None:
        self.algebra = case.known.algebra
        self._letters: dict[Any, Letter] = {}
        self._atoms: dict[Letter, Atom] = {}
        self.letter_of: dict[Atom, Letter] = {}
        self.labels: dict[str, str] = {}
        for j, variable in enumerate(case.declared):
            # The models of two branches may each have a variable of one name.
            name = computed.get(j) or variable["name"].partition(" (")[0]
            key, label = repr((name, j < case.parameters, j in computed)), label_of(name)
            while self.labels.setdefault(label, key) != key:
                label = f"{label}'"
            letter = self._letters.setdefault(key, Letter.of(label))
            self.letter_of[self.algebra.symbol(j)] = letter
        free = (label for label in ("f", "F", "J", r"\Phi") if label not in self.labels)
        self.objective = next(free, r"\mathcal{F}")

    def variable(self, j: int) -> Letter:
        return self.letter_of[self.algebra.symbol(j)]

    def letter(self, label: str, meaning: Form, is_free: bool = False) -> Letter:
        """The same meaning gets the same letter."""
        return self._letters.setdefault(
            (label, meaning), Letter.of(label, meaning, is_free=is_free)
        )

    def starred(self, j: int, meaning: Form | None = None) -> Letter:
        """For the formula's value of a variable."""
        name = self.variable(j).name
        return Letter.of((f"({name})" if "'" in name else name) + r"^{\star}", meaning)

    def abbreviation(self, form: Form) -> Letter | None:
        return self._letters.get(("A", form))

    def symbol(self, letter: Letter) -> Expr:
        """What stands for a letter in an exact expression."""
        atom = self._atoms.setdefault(letter, self.algebra.symbol(_FIRST + len(self._atoms)))
        self.letter_of[atom] = letter
        return atom.expr

    def number(self, x: Any) -> Form:
        x = sympy.Rational(str(x))
        return x if size(x) < 5 else product([sympy.sign(x), self.letter("c", abs(x))])

    def function(self, kind: str, operands: list[Form]) -> Form:
        """A value of Lambert's function has a letter."""
        if (kind, operands) in (("exp", [1]), ("atan", [1])):
            return getattr(sympy, kind)(1)
        form = (_FUNCTIONS.get(kind) or getattr(sympy, kind))(*operands, evaluate=False)
        return self.letter("w", self.fitted(form), True) if "lambertw" in kind else form

    def fitted(self, form: Form, is_nested: bool = False) -> Form:
        """Each long sum in brackets gets a letter, since a line cannot break there."""
        if size(form) > _LONG and not isinstance(form, sympy.Derivative):
            parts = (self.fitted(part, is_nested or not form.is_Add) for part in form.args)
            form = form.func(*parts, evaluate=False)
        is_long = is_nested and form.is_Add and size(form) > _LONG
        return self.letter("A", form) if is_long else form


class Forms:
    """For one case. Of several forms of an expression it takes the shortest."""

    def __init__(self, symbols: Symbols, case: Case, point: Mapping[int, int]) -> None:
        self.symbols, self.case, self._algebra, self._point = symbols, case, symbols.algebra, point
        self._nodes: dict[tuple[int, bool], Form] = {}
        self._forms: dict[Expr | Factor, Form] = {}
        self._shortest: dict[Expr, Form] = {}
        self._users: dict[Factor, list[tuple[Form, Expr]]] = defaultdict(list)
        #: A starred letter for each value of the formula.
        self.stars: dict[int, Letter] = {}
        #: Each gives an atom in terms of a starred letter.
        self._solutions: list[dict[Atom, Expr]] = []
        for j, n in point.items():
            self.stars[j] = symbols.starred(j, symbols.fitted(self.node(n)))

    def node(self, n: int, at_point: bool = False) -> Form:
        """In the user's own form."""
        if (n, at_point) not in self._nodes:
            kind, operands, x, j = self.case.graph.nodes[n]
            if kind == "var":
                form = self.stars[j] if at_point and j in self.stars else self.symbols.variable(j)
            elif kind == "const":
                form = self.constant(x)
            else:
                parts = [self.node(part, at_point) for part in operands]
                form = self.symbols.function(kind, parts)
                if size(form) > 4 * _LONG:  # a shared node could double its size at each level
                    form = self.symbols.fitted(form, is_nested=True)
            self._nodes[n, at_point] = form
        return self._nodes[n, at_point]

    def constant(self, x: float) -> Form:
        if (meaning := self.case.known.constants.meanings.get(abs(x))) is None:
            return self.symbols.number(x)
        return product([1 if x > 0 else -1, self.node(meaning)])

    def learn(self, roots: list[int]) -> None:
        """Note the user's forms of the factors in some nodes, and those of the point's values."""
        graph, known = self.case.graph, self.case.known
        is_kink = {n: graph.nodes[n].kind in ("max", "min", "abs") for n in graph.below(roots)}
        for n in is_kink:
            # A kink's expression holds only on the side that the case is on.
            is_kink[n] |= any(is_kink[part] for part in graph.nodes[n].operands)
            with suppress(ArithmeticError, Refused):
                e = self.plain(known.expression(n), {})
                for factor in [] if is_kink[n] else _sums_in(e):
                    rest = factor.expr / e
                    if all(f.atom for f in rest.powers):
                        self._users[factor].append((self.node(n), rest))
        for j, n in self._point.items():
            with suppress(ArithmeticError):
                if weight(e := self.plain(known.expression(n), {})) > 4:
                    self._solutions += self._solved(self.symbols.symbol(self.stars[j]) - e)
                    self._forms[e] = self.stars[j]

    def _solved(self, zero: Expr) -> Iterator[dict[Atom, Expr]]:
        for factor in _sums_in(zero):
            for atom in factor.atoms:
                parts = self._algebra.collected(factor, (atom,))
                is_once = not any(atom in other.inside for other in factor.atoms if other != atom)
                is_own = atom.kind == "symbol" and atom.number < _FIRST
                is_linear = is_once and (is_own or atom.kind == "exp") and {*parts} == {(0,), (1,)}
                if is_linear and self.case.known.facts.shows(parts[1,], NOT_ZERO):
                    yield {atom: -parts[0,] / parts[1,]}

    def plain(self, e: Expr, names: Mapping[Atom, Expr]) -> Expr:
        """With the symbols of letters for the steps' own names, and for Lambert's function."""
        substituted = no_facts(self._algebra, frozenset()).substituted
        e = substituted(e, names)
        while own := [atom for atom in e.inside if "lambertw" in atom.kind]:
            atom = min(own, key=lambda atom: (atom.depth, atom.order))
            e = substituted(e, {atom: self.symbols.symbol(self._lambert(atom))})
        return e

    def _lambert(self, atom: Atom) -> Letter:
        """In the user's form, if a node has it."""
        known, letters = self.case.known, self.symbols.letter_of
        for n, node in enumerate(() if atom in letters else self.case.graph.nodes):
            with suppress(Refused):
                if node.kind == atom.kind and known.expression(n).atom is atom:
                    letters.setdefault(atom, self.node(n))
        return letters.get(atom) or letters.setdefault(atom, self._atom(atom))

    def of(self, e: Expr) -> Form:
        """Of an expression that is `plain`."""
        if e not in self._shortest:
            forms = [self._product(e)]
            others = []
            for solution in self._solutions[:16] if size(forms[0]) > 4 else ():
                with suppress(ArithmeticError):
                    others.append(no_facts(self._algebra, frozenset()).substituted(e, solution))
            others = [own for own in others if own is not e and weight(own) < 1.3 * weight(e) + 4]
            forms += map(self._product, sorted(others, key=weight)[:2])
            self._shortest[e] = self.symbols.fitted(shortest(forms))
        return self._shortest[e]

    def _atom(self, atom: Atom) -> Form:
        if atom.kind == "symbol":
            j = int(atom.number.p)
            return self.node(-1 - j) if j < 0 else self.symbols.letter_of[atom]
        operands = [*map(self._product, atom.operands)]
        if atom.kind == "sorted":
            return sympy.Function("sorted")(atom.place + 1, *operands)
        return self.symbols.function(atom.kind, operands)

    def _exponentials(self, exponent: Expr) -> list[Form]:
        """exp(a·log b) is b^a."""
        pairs, rest = _by_logarithms(exponent)
        powers = [raised(self._product(b), self._product(a)) for a, b in pairs]
        return powers + ([self.symbols.function("exp", [self._product(rest)])] if rest else [])

    def _as_product(self, e: Expr) -> Form:
        parts, exponent, roots = [], self._algebra.zero, defaultdict[fmpq, Expr](lambda: e**0)
        number, signs = e.constant, {f: self.case.known.facts.signs(f.expr) for f in e.powers}
        turned = [f for f in e.powers if not f.atom and signs[f] in (NEGATIVE, NOT_POSITIVE)]
        number *= (-1) ** sum(abs(e.powers[f]) for f in turned)
        # A difference of unknown sign takes in a minus.
        unknown = (f for f, k in e.powers.items() if k % 2 and signs[f] & NOT_ZERO == NOT_ZERO)
        if number < 0 and (difference := next(filter(has_minus, unknown), None)):
            turned, number = [*turned, difference], -number
        for factor, k in e.powers.items():
            if factor.atom and factor.atom.kind == "exp":
                exponent += factor.atom.operands[0] * (factor.atom.number * k)
            elif factor.atom and factor.atom.kind == "^":
                roots[factor.atom.number * k] *= factor.atom.operands[0]
            elif factor in turned:
                parts.append(raised(negated(self._factor(factor)), k))
            else:
                parts.append(raised(self._factor(factor), k))
        parts += [raised(self._product(b), sympy.Rational(str(k))) for k, b in roots.items()]
        parts += self._exponentials(exponent) if exponent else []
        return _in_order(self.symbols.number(number), *parts)

    def _sums(self, factor: Factor, scale: Expr) -> Iterator[Form]:
        """Ways to write a multiple of a factor as a sum."""
        terms = [[term * scale for term in _terms(factor.expr)]] * (len(factor.terms) < 9)
        if any(atom.kind == "log" for atom in factor.atoms):
            pairs, rest = _by_logarithms(factor.expr)
            logs = [
                _in_order(self._product(a * scale), sympy.log(self._product(b), evaluate=False))
                for a, b in pairs
            ]
            if rest is not factor.expr:
                yield ordered([*logs, self._product(rest * scale)])
        for parts in (*terms, [part * scale for part in _by_one_atom(factor)]):
            yield ordered([*map(self._product, parts)])

    def _factor(self, factor: Factor) -> Form:
        if factor.atom:
            return self._atom(factor.atom)
        if len(factor.terms) > _MOST_TERMS:
            words = rf"\text{{a sum of {len(factor.terms)} terms, which is not printed}}"
            self._forms.setdefault(factor, Letter.of("A", Letter.of(words)))
        if factor not in self._forms:
            forms = [product([self._product(rest), form]) for form, rest in self._users[factor]]
            self._forms[factor] = shortest([*forms, *self._sums(factor, self._algebra.one)])
        return self._forms[factor]

    def _product(self, e: Expr) -> Form:
        """Its longest factor may take in the others, or those below the line."""
        if e not in self._forms:
            forms = [self._as_product(e)]
            if factor := max(_sums_in(e), key=lambda f: len(f.terms), default=None):
                rest = e / factor.expr
                forms[:0] = [_in_order(self._product(rest * r), x) for x, r in self._users[factor]]
                below = {f: k for f, k in rest.powers.items() if k < 0 and not f.atom}
                scales = [rest, e.algebra.interned(fmpq(1), below)]
                for scale in dict.fromkeys(own for own in scales if own is not e.algebra.one):
                    outside = self._product(rest / scale)
                    forms += [_in_order(outside, form) for form in self._sums(factor, scale)]
            self._forms[e] = shortest(forms)
        return self._forms[e]


def _in_order(*factors: Form) -> Form:
    """A product in which letters come before brackets, and those before functions."""

    def place(factor: Form) -> tuple[int, str]:
        base = factor.base if factor.is_Pow and factor.exp.is_Integer else factor
        return (0, base.name.strip("\\").lower()) if base.is_Symbol else (2 - base.is_Add, "")

    parts = []
    for part in sympy.Mul.make_args(product(factors)):
        is_minus = part.is_Add and all(map(is_negative, part.args))
        parts += [sympy.S(-1), negated(part)] if is_minus else [part]
    return product(sorted(parts, key=place))
