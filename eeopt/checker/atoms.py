"""The model as polynomials in atoms."""

from collections.abc import Iterable
from fractions import Fraction
from functools import partial, reduce
from typing import NamedTuple, TypeAlias

from flint import arb, fmpq

from .intervals import (
    ANYTHING,
    INF,
    MOST_BITS,
    NOT_NEGATIVE,
    Exponent,
    Interval,
    Number,
    as_exponent,
    exact,
    is_zero,
    require_short_exponents,
)
from .operations import SHAPES
from .refusals import require
from .values import CLOSED_ENDS, Model, reachable_from

#: A product of powers: pairs of an atom and its exponent, in the atoms' order. () is the number 1.
#: The atom ~a, which is −1 − a, stands for the logarithm of the atom a.
Monomial: TypeAlias = tuple[tuple[int, Exponent], ...]
#: A sum of monomials, each with its coefficient.
Polynomial: TypeAlias = dict[Monomial, Number]
#: A product or a sum that would pass one of these, or `MOST_BITS`, becomes an atom.
MOST_FACTORS, _LARGEST_EXPONENT = 64, 1 << 20
_ONE = fmpq(1)


def alone(atom: int) -> Monomial:
    return ((atom, 1),)


def is_one_atom(monomial: Monomial) -> bool:
    return len(monomial) == 1 and monomial[0][1] == 1


def atoms_in(polynomial: Iterable[Monomial]) -> set[int]:
    return {atom for monomial in polynomial for atom, _ in monomial}


def monomial_product(a: Monomial, b: Monomial, times: Exponent = 1) -> Monomial:
    """a·b^times. Exponents add up wherever both are defined."""
    if not b:
        return a
    exponents = dict(a)
    for atom, exponent in b:
        total = exponents.pop(atom, 0) + exponent * times
        is_short = (abs(total.numerator) | total.denominator).bit_length() <= MOST_BITS
        require(is_short, "an exponent has too many digits")
        if total:
            exponents[atom] = total.numerator if total.denominator == 1 else total
    return tuple(sorted(exponents.items()))


def combination(*parts: tuple[Number | int, Polynomial]) -> Polynomial:
    """Σ factor·polynomial, with like terms gathered."""
    total: Polynomial = {}
    for factor, polynomial in parts:
        for monomial, coefficient in polynomial.items():
            part = factor * coefficient
            total[monomial] = total[monomial] + part if monomial in total else part
    return {monomial: bounded(c) for monomial, c in total.items() if not is_zero(c)}


def difference(a: Polynomial, b: Polynomial) -> Polynomial:
    return combination((1, a), (-1, b))


def bounded(coefficient: Number) -> Number:
    """Exact unless it is very long."""
    if type(coefficient) is arb:
        require_short_exponents(coefficient)
    elif type(coefficient) is fmpq and coefficient.height_bits() > 8 * MOST_BITS:
        return arb(coefficient)
    return coefficient


def polynomial_product(a: Polynomial, b: Polynomial) -> Polynomial:
    shifted = (
        (c, {monomial_product(m, n): d for n, d in b.items()} if m else b) for m, c in a.items()
    )
    return combination(*shifted)


def term(monomial: Monomial = (), coefficient: Number | int = _ONE) -> Polynomial:
    """A polynomial of one term. With no arguments, it is the number 1."""
    return {monomial: fmpq(coefficient) if isinstance(coefficient, int) else coefficient}


class Atom(NamedTuple):
    """A variable, a "sum" with its `terms`, a function in `SHAPES` of one atom, or "^" of two."""

    kind: str
    operands: tuple[int, ...] = ()
    terms: Polynomial | None = None


class Need(NamedTuple):
    """What an operation's domain asks of an atom."""

    atom: int
    interval: Interval = ANYTHING
    is_nonzero: bool = False


class Atoms:
    """Each node of a model as a polynomial in atoms, equal to it wherever the node is defined.

    The first atoms are the variables. The others are numbered as the nodes first need them; then
    come the objective's, and one for each constraint's left side minus its right.
    """

    def __init__(self, model: Model) -> None:
        assert model.objective is not None
        self.model, self.atoms = model, [Atom("var")] * len(model.variables)
        self._numbers: dict[object, int] = {}
        #: For each node, what must hold for it to be defined, given that its operands are.
        self.needs: list[list[Need]] = []
        #: The last node that became an atom because it was too large.
        self._last_too_large = 0
        #: The latest node that is a sum, by its first two operands.
        self._latest_sums: dict[tuple[int, ...], int] = {}
        nodes: list[Polynomial] = []
        for kind, parts, value, variable in model.nodes:
            self.needs.append([])
            if kind == "const":
                nodes.append(combination((1, term((), exact(value)))))
            elif kind == "var":
                nodes.append(term(alone(variable)))
            else:
                if kind == "+":
                    parts = self._summands(len(nodes), parts)
                operands = [self._as_operand(nodes[part], part) for part in parts]
                if (room := model.room.domains.get(len(nodes))) is not None:
                    operands[0] = self._clipped(kind, operands, room)
                nodes.append(self._small(self._operation(kind, operands)))
        self.objective = self._as_atom(nodes[model.objective])
        self.constraints = [
            self._as_atom(difference(nodes[c.left], nodes[c.right])) for c in model.constraints
        ]
        #: For each atom, the atoms that are made from it.
        self.users: list[list[int]] = [[] for _ in self.atoms]
        for number, atom in enumerate(self.atoms):
            for operand in atom.operands:
                self.users[operand].append(number)
        #: The atom "log" of each atom that has one.
        self.logarithms = {a.operands[0]: n for n, a in enumerate(self.atoms) if a.kind == "log"}

    def below(self, roots: Iterable[int]) -> list[int]:
        """Some atoms and all that they are made of, in order."""
        return reachable_from(roots, lambda atom: self.atoms[atom].operands)

    def _number_of(self, key: object, atom: Atom) -> int:
        """An atom's index. One that is new gets the next."""
        if key not in self._numbers:
            self._numbers[key] = len(self.atoms)
            self.atoms.append(atom)
        return self._numbers[key]

    def _as_atom(self, polynomial: Polynomial) -> int:
        """The atom that equals a polynomial: its only atom, or else a sum with these terms."""
        if len(polynomial) == 1:
            ((monomial, coefficient),) = polynomial.items()
            if coefficient == 1 and is_one_atom(monomial):
                return monomial[0][0]
        key = frozenset((monomial, c.p, c.q) for monomial, c in polynomial.items())
        return self._number_of(key, Atom("sum", tuple(atoms_in(polynomial)), polynomial))

    def _bracketed(self, polynomial: Polynomial) -> Polynomial:
        return term(alone(self._as_atom(polynomial)))

    def _small(self, polynomial: Polynomial) -> Polynomial:
        """A polynomial as it is, or as one atom if it has grown too large."""
        for monomial, coefficient in polynomial.items():
            is_long = len(monomial) > MOST_FACTORS
            is_steep = any(not -_LARGEST_EXPONENT <= e <= _LARGEST_EXPONENT for _, e in monomial)
            require(type(coefficient) is fmpq, "a coefficient has too many digits")
            if is_long or is_steep or coefficient.height_bits() > MOST_BITS:
                self._last_too_large = len(self.needs) - 1
                return self._bracketed(polynomial)
        return polynomial

    def _summands(self, node: int, parts: tuple[int, ...]) -> tuple[int, ...]:
        """A sum's operands. If it continues an earlier sum, that one stands for those they share.

        Pyomo writes each value of a running total as the sum of all the increments so far.
        """
        earlier = self._latest_sums.get(parts[:2])
        self._latest_sums[parts[:2]] = node
        if earlier is not None:
            shared = self.model.nodes[earlier].operands
            if parts[: len(shared)] == shared:
                return (earlier, *parts[len(shared) :])
        return parts

    def _as_operand(self, polynomial: Polynomial, node: int) -> Polynomial:
        """A node's polynomial, or one atom if it is near the limit that a later node has passed.

        Otherwise a recursion such as t + 0.1·(1 − t) could stay just below the limit, and need a
        new atom at every further step.
        """
        if node < self._last_too_large:
            bits = max((c.height_bits() for c in polynomial.values()), default=0)
            if bits > MOST_BITS // 2:
                return self._bracketed(polynomial)
        return polynomial

    def _one_term(self, polynomial: Polynomial) -> Polynomial:
        """A polynomial as it is if it has one term, and else as one atom."""
        return polynomial if len(polynomial) == 1 else self._bracketed(polynomial)

    def _product(self, a: Polynomial, b: Polynomial) -> Polynomial:
        """A number is multiplied into a sum. Otherwise a sum becomes an atom first."""
        if a.keys() <= {()} or b.keys() <= {()}:
            return polynomial_product(a, b)
        return polynomial_product(self._one_term(a), self._one_term(b))

    def _power(self, base: Polynomial, exponent: Fraction) -> Polynomial:
        """Only a small integer power is taken factor by factor: √(x·y) is not √x·√y."""
        if exponent.denominator == 1 and abs(exponent) <= 4:
            ((monomial, coefficient),) = self._one_term(base).items()
            coefficient = bounded(coefficient**exponent.numerator)
        else:
            monomial, coefficient = alone(self._as_atom(base)), fmpq(1)
        interval = ANYTHING if exponent.denominator == 1 else NOT_NEGATIVE
        self.needs[-1] += [Need(atom, interval, exponent < 0) for atom, _ in monomial]
        return term(monomial_product((), monomial, exponent), coefficient)

    def _function(self, kind: str, *arguments: Polynomial) -> Polynomial:
        """The atom for a function of some polynomials. Its domain joins the node's needs."""
        operands = tuple(map(self._as_atom, arguments))
        atom = self._number_of((kind, operands), Atom(kind, operands))
        domain = SHAPES[kind].domain if kind in SHAPES else ANYTHING
        self.needs[-1] += [Need(operands[0], domain, kind in ("log", "exp1")), Need(atom)]
        return term(alone(atom))

    def _extreme(self, sign: int, a: Polynomial, b: Polynomial) -> Polynomial:
        """max(a, b) is (a + b + |a − b|)/2, and min(a, b) is (a + b − |a − b|)/2."""
        distance = self._function("abs", difference(a, b))
        return self._small(combination((fmpq(1, 2), a), (fmpq(1, 2), b), (fmpq(sign, 2), distance)))

    def _clipped(self, kind: str, operands: list[Polynomial], room: float) -> Polynomial:
        """A first operand that may pass the ends of its domain by some room, moved to that end."""
        if kind == "^":
            is_root = operands[1].keys() == {()} and operands[1][()].q > 1
            require(is_root, "it loosens the domain of a power that is no root")
        operand, ends = operands[0], [-INF, INF]
        for side, end in enumerate(CLOSED_ENDS[kind]):
            sign = 1 - 2 * side
            ends[side] = sign * (sign * end - arb(room)).lower()
            operand = self._extreme(sign, operand, term((), end))
        self.needs[-1].append(Need(self._as_atom(operands[0]), (ends[0], ends[1])))
        return operand

    def _operation(self, kind: str, operands: list[Polynomial]) -> Polynomial:
        """A node's polynomial, from those of its operands."""
        a, b = operands[0], operands[-1]
        match kind:
            case "+":
                return combination(*((1, operand) for operand in operands))
            case "neg":
                return combination((-1, a))
            case "*":
                return self._product(a, b)
            case "/":
                return self._product(a, self._power(b, Fraction(-1)))
            case "sqrt":
                return self._power(a, Fraction(1, 2))
            case "^" if b.keys() <= {()}:
                return self._power(a, as_exponent(b.get((), fmpq(0))))
            case "^" if a.keys() == {()} and a[()] > 0:
                return self._function("exp", self._product(b, self._function("log", a)))
            case "log10":
                ten = self._function("log", term((), 10))
                return self._product(self._function("log", a), self._power(ten, Fraction(-1)))
            case "max" | "min":
                return reduce(partial(self._extreme, 1 if kind == "max" else -1), operands)
        return self._function(kind, *operands)
