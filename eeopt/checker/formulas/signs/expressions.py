"""Exact expressions: a fraction times powers of irreducible polynomials in atoms.

Equal forms are one object. Each operation keeps the value wherever its operands are defined, and
its result may be defined at more points. No result depends on what was computed before it.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, reduce, wraps
from hashlib import blake2b
from typing import Any, TypeAlias, TypeVar, cast

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from ...refusals import require

#: The limits on a polynomial: its terms, the pairs of short terms in one product, and its degree.
MOST_TERMS, MOST_PAIRS, MOST_DEGREE = 4000, 400_000, 400
#: The bits of a fraction, how deep atoms may be nested, and how many one may be made of.
MOST_BITS, MOST_DEPTH, MOST_ATOMS = 6000, 24, 1000
#: A polynomial is not factored if it has more short terms, or a higher degree in some atom. Nor is
#: it if its degrees have a larger product, since a factor of it may have that many terms.
_FACTORED_TERMS, _FACTORED_DEGREE, _FACTORED_VOLUME = 1200, 60, 100_000
#: Powers of one base become powers of one atom, unless that takes a higher degree than this.
_MERGED_DEGREE = 120
F = TypeVar("F", bound=Callable[..., Any])
Rational: TypeAlias = fmpq | int


class TooLarge(ArithmeticError):
    """An expression is past one of the limits."""


def remembered(function: F) -> F:
    """Its results are kept by the algebra of its first argument, and are freed with that."""

    @wraps(function)
    def recall(*arguments: Any) -> Any:
        memory = arguments[0].algebra.memory[function]
        if arguments not in memory:
            try:
                memory[arguments] = function(*arguments)
            except TooLarge:
                memory[arguments] = TooLarge
        if (result := memory[arguments]) is TooLarge:
            raise TooLarge
        return result

    return cast(F, recall)


def _limit(size: int, most: int) -> None:
    if size > most:
        raise TooLarge


def _short(x: fmpq) -> fmpq:
    _limit(x.height_bits(), MOST_BITS)
    return x


def _bits(polynomial: fmpq_mpoly) -> int:
    return max(map(fmpq.height_bits, polynomial.coeffs()), default=0)


def _length(atoms: int, bits: int) -> int:
    """How many short terms one term counts as."""
    return 1 + atoms // 48 + bits // 768


def _digest(*parts: object) -> bytes:
    return blake2b(repr(parts).encode(), digest_size=8).digest()


def _ring(size: int) -> fmpq_mpoly_ctx:
    return fmpq_mpoly_ctx.get(("x", size), "lex")


def _renamed(polynomial: fmpq_mpoly, places: Mapping[int, int], size: int) -> fmpq_mpoly:
    """With each variable at its place in a ring. Within one ring, FLINT would move none."""
    if polynomial.context() is _ring(size) and any(i != j for i, j in places.items()):
        polynomial = polynomial.project_to_context(_ring(size + 1), {i: i for i in places})
    return polynomial.project_to_context(_ring(size), places)


class Atom:
    """A "symbol" with its `number`, or a function of some `operands`.

    The `number` of "exp" multiplies its operand, and that of "^" is an exponent between 0 and 1.
    That of "sorted" is a place, from 0, among its operands in rising order. A "power" is one
    operand to the other where that is defined, and 0 elsewhere.
    """

    def __init__(self, algebra: "Algebra", kind: str, operands: tuple["Expr", ...], number: fmpq):
        self.algebra, self.kind, self.operands, self.number = algebra, kind, operands, number
        below = frozenset[Atom]().union(*(operand.inside for operand in operands))
        #: Itself and all the atoms that it is made of.
        self.inside: frozenset[Atom] = below | {self}
        self.depth: int = max((atom.depth + 1 for atom in below), default=0)
        algebra.spend((len(operands) + len(below)) // 4)
        _limit(self.depth, MOST_DEPTH)
        _limit(len(operands) + len(below), MOST_ATOMS)
        name = _digest(kind, number, *(operand.name for operand in operands))
        self.order = (-self.depth, number if kind == "symbol" else 0, name)

    @cached_property
    def expr(self) -> "Expr":
        return self.algebra.interned(fmpq(1), {self.algebra.factor((self,), _ring(1).gen(0)): 1})

    @property
    def place(self) -> int:
        """Of "sorted" or "max", among its operands in rising order."""
        return int(self.number.p) if self.kind == "sorted" else -1

    @property
    def is_power(self) -> bool:
        return self.kind in ("exp", "^")


def in_order(atoms: Iterable[Atom]) -> tuple[Atom, ...]:
    """Each comes before those that it is made of."""
    return tuple(sorted(atoms, key=lambda atom: atom.order))


class Factor:
    """A polynomial in some `atoms`, with coprime integer coefficients and a positive first one."""

    def __init__(self, atoms: tuple[Atom, ...], polynomial: fmpq_mpoly, text: str) -> None:
        self.algebra, self.atoms, self.polynomial = atoms[0].algebra, atoms, polynomial
        self.inside = frozenset[Atom]().union(*(atom.inside for atom in atoms))
        self.name = _digest(text, *(atom.order for atom in atoms))
        #: The atom that it is, if it has one term.
        self.atom = atoms[0] if len(polynomial) == 1 else None

    @cached_property
    def expr(self) -> "Expr":
        return self.algebra.interned(fmpq(1), {self: 1})

    @cached_property
    def bits(self) -> int:
        return _bits(self.polynomial)

    @cached_property
    def terms(self) -> list[tuple[tuple[int, ...], fmpq]]:
        """The exponents of the atoms, and the coefficient."""
        return [(tuple(map(int, exponents)), c) for exponents, c in self.polynomial.terms()]


class Expr:
    """`constant` times each factor to its power, which is an integer other than 0."""

    def __init__(self, algebra: "Algebra", constant: fmpq, powers: Mapping[Factor, int]) -> None:
        self.algebra, self.constant = algebra, constant
        self.powers = dict(sorted(powers.items(), key=lambda pair: pair[0].name))

    @cached_property
    def inside(self) -> frozenset[Atom]:
        """Its atoms, and all that they are made of."""
        return frozenset[Atom]().union(*(factor.inside for factor in self.powers))

    @cached_property
    def atoms(self) -> tuple[Atom, ...]:
        return in_order({atom for factor in self.powers for atom in factor.atoms})

    @cached_property
    def name(self) -> bytes:
        return _digest(self.constant, *((factor.name, k) for factor, k in self.powers.items()))

    @property
    def atom(self) -> Atom | None:
        """The atom that it is, if it is no more."""
        is_alone = self.constant == 1 and [*self.powers.values()] == [1]
        return next(iter(self.powers)).atom if is_alone else None

    def __bool__(self) -> bool:
        return bool(self.constant)

    def __add__(self, other: "Expr | Rational") -> "Expr":
        return self.algebra.total([self, self.algebra.of(other)])

    def __mul__(self, other: "Expr | Rational") -> "Expr":
        return _times(self, self.algebra.of(other))

    def __pow__(self, exponent: int) -> "Expr":
        return self.algebra.product([(self, exponent)])

    def __neg__(self) -> "Expr":
        return self.algebra.interned(-self.constant, self.powers)

    def __sub__(self, other: "Expr | Rational") -> "Expr":
        return self + -other

    def __rsub__(self, other: Rational) -> "Expr":
        return -self + other

    def __truediv__(self, other: "Expr | Rational") -> "Expr":
        return self.algebra.product([(self, 1), (self.algebra.of(other), -1)])

    __radd__, __rmul__ = __add__, __mul__


@remembered
def _times(a: Expr, b: Expr) -> Expr:
    return a.algebra.product([(a, 1), (b, 1)])


def _common_factors(polynomial: fmpq_mpoly) -> tuple[fmpq, list[tuple[fmpq_mpoly, int]]]:
    """As `factor` returns them, but only what all terms share is taken out."""
    constant, common = reduce(fmpq.gcd, polynomial.coeffs()), polynomial.term_content()
    rest = [(polynomial / (constant * common), 1)] * (len(polynomial) > 1)
    return constant, [*common.factor()[1], *rest]


class Algebra:
    """The expressions of one proof. `work` counts what has been built, and may not pass `limit`."""

    def __init__(self, limit: float = float("inf")) -> None:
        self.algebra, self.work, self.limit = self, 0, limit
        self.memory: dict[Any, dict[Any, Any]] = defaultdict(dict)
        self.zero, self.one = self.of(0), self.of(1)

    def spend(self, work: int) -> None:
        self.work += work
        require(self.work <= self.limit, "its steps take more work than the limit allows")

    def _kept(self, kind: type, key: Any, *arguments: Any) -> Any:
        if key not in self.memory[kind]:
            self.memory[kind][key] = kind(*arguments)
        return self.memory[kind][key]

    def atom(self, kind: str, operands: tuple[Expr, ...] = (), number: Rational = 0) -> Atom:
        number = fmpq(number)
        return self._kept(Atom, (kind, operands, number.p, number.q), self, kind, operands, number)

    def factor(self, atoms: tuple[Atom, ...], polynomial: fmpq_mpoly) -> Factor:
        text = polynomial.str()
        return self._kept(Factor, (atoms, text), atoms, polynomial, text)

    def interned(self, constant: fmpq, powers: Mapping[Factor, int]) -> Expr:
        key = constant.p, constant.q, frozenset(powers.items())
        return self._kept(Expr, key, self, _short(constant), powers)

    def of(self, value: Expr | Rational) -> Expr:
        return value if isinstance(value, Expr) else self.interned(fmpq(value), {})

    def symbol(self, index: int) -> Atom:
        return self.atom("symbol", (), index)

    # Products.

    def raised(self, kind: str, base: Expr, exponent: fmpq) -> Expr:
        """exp(exponent·base); or for "^", base^exponent of a base that is not negative."""
        if kind == "exp" and exponent:
            (factor,) = self.atom(kind, (base,), abs(exponent)).expr.powers
            return self.interned(fmpq(1), {factor: 1 if exponent > 0 else -1})
        whole = base ** int(exponent.floor())
        if fraction := exponent - exponent.floor():
            (factor,) = self.atom(kind, (base,), fraction).expr.powers
            return self.interned(whole.constant, whole.powers | {factor: 1})
        return whole

    def product(self, parts: Iterable[tuple[Expr, int]]) -> Expr:
        """Of expressions, each to a power. The powers of one base are gathered."""
        constant, powers = fmpq(1), defaultdict[Factor, int](int)
        exponents = defaultdict[tuple[str, Expr], fmpq](fmpq)
        for part, k in parts:
            self.spend(1 + len(part.powers))
            _limit(abs(k) * max(part.constant.height_bits() - 1, 1), MOST_BITS)
            constant = _short(constant * part.constant**k)
            for factor, own in part.powers.items():
                if (atom := factor.atom) and atom.is_power:
                    key = atom.kind, atom.operands[0]
                    exponents[key] = _short(exponents[key] + atom.number * own * k)
                else:
                    powers[factor] += own * k
        for (kind, base), exponent in exponents.items():
            power = self.raised(kind, base, exponent)
            constant = _short(constant * power.constant)
            for factor, own in power.powers.items():
                powers[factor] += own
        _limit(len(powers), MOST_ATOMS)
        _limit(max(map(abs, powers.values()), default=0), MOST_BITS)
        return self.interned(constant, {f: k for f, k in powers.items() if k and constant})

    # Sums.

    def _as_factor(self, atoms: Sequence[Atom], polynomial: fmpq_mpoly) -> Expr:
        """Without the atoms that it lacks, and with each power at its largest exponent."""
        _limit(len(polynomial), MOST_TERMS)
        used = {i: atoms[i] for i, degree in enumerate(polynomial.degrees()) if degree}
        bases = [(atom.kind, atom.operands) for atom in used.values() if atom.is_power]
        if bases and len(set(bases)) == len(bases) and len(polynomial) > 1:
            found = zip(atoms, polynomial.deflation_index()[0], strict=True)
            strides = [int(stride) if stride and atom.is_power else 1 for atom, stride in found]
            polynomial = polynomial.deflate(strides)
            used = {
                i: self.atom(a.kind, a.operands, a.number * strides[i]) for i, a in used.items()
            }
        own = in_order(used.values())
        places = {i: own.index(atom) for i, atom in used.items()}
        polynomial = _renamed(polynomial, places, len(own))
        sign = 1 if polynomial.leading_coefficient() > 0 else -1
        return self.interned(fmpq(sign), {self.factor(own, sign * polynomial): 1})

    def _factored(self, atoms: Sequence[Atom], polynomial: fmpq_mpoly) -> Expr:
        _limit(len(polynomial), MOST_TERMS)
        _limit(bits := _bits(polynomial), MOST_BITS)
        size = len(polynomial) * _length(len(atoms), bits)
        self.spend(10 + 4 * size)
        if polynomial.is_constant():
            return self.of(polynomial.leading_coefficient() if polynomial else 0)
        degrees = [int(degree) for degree in polynomial.degrees() if degree]
        is_low = max(degrees) <= _FACTORED_DEGREE and math.prod(degrees) <= _FACTORED_VOLUME
        is_small = is_low and size <= _FACTORED_TERMS
        constant, factors = polynomial.factor() if is_small else _common_factors(polynomial)
        self.spend(max(0, sum(len(factor) for factor, _ in factors) - 4 * size))
        parts = [(self._as_factor(atoms, factor), int(k)) for factor, k in factors]
        return self.product([(self.of(constant), 1), *parts])

    def polynomial(self, atoms: Sequence[Atom], polynomial: fmpq_mpoly) -> Expr:
        """A polynomial in some atoms, with each n-th power of an n-th root replaced."""
        for i, (atom, degree) in enumerate(zip(atoms, polynomial.degrees(), strict=True)):
            if atom.kind == "^" and atom.number.p == 1 and degree >= atom.number.q:
                high, low = divmod(polynomial, polynomial.context().gen(i) ** atom.number.q)
                return self.polynomial(atoms, high) * atom.operands[0] + self.polynomial(atoms, low)
        return self._factored(atoms, polynomial)

    def _merged(self, atoms: Sequence[Atom]) -> dict[Atom, tuple[Atom, int]]:
        """Each atom as a power of another, which all the powers of its base share."""
        groups = defaultdict[Any, list[Atom]](list)
        for atom in atoms:
            groups[(atom.kind, atom.operands) if atom.is_power else atom].append(atom)
        merged = {atom: (atom, 1) for atom in atoms}
        for group in (group for group in groups.values() if group[0].is_power):
            kind, operands = group[0].kind, group[0].operands
            numbers = [atom.number for atom in group] + [fmpq(1)] * (kind == "^")
            unit = abs(reduce(fmpq.gcd, numbers))
            if max(numbers) <= _MERGED_DEGREE * unit:
                shared = self.atom(kind, operands, unit)
                merged |= {atom: (shared, int((atom.number / unit).p)) for atom in group}
        return merged

    def expanded(self, terms: Sequence[Expr]) -> tuple[tuple[Atom, ...], list[fmpq_mpoly]]:
        """Expressions with no negative power, multiplied out in the same atoms."""
        factors = dict.fromkeys(factor for term in terms for factor in term.powers)
        own = in_order({atom for factor in factors for atom in factor.atoms})
        _limit(len(own), MOST_ATOMS)
        merged = self._merged(own)
        atoms = in_order({shared for shared, _ in merged.values()})
        ring, index = _ring(len(atoms)), {atom: i for i, atom in enumerate(atoms)}
        embedded, found = {}, []
        for factor in factors:
            inflated = factor.polynomial.inflate([merged[atom][1] for atom in factor.atoms])
            places = {i: index[merged[atom][0]] for i, atom in enumerate(factor.atoms)}
            embedded[factor] = _renamed(inflated, places, len(atoms))
        for term in terms:
            polynomial = ring.constant(term.constant)
            bits = sum(factor.bits * k for factor, k in term.powers.items())
            for factor, k in term.powers.items():
                for _ in range(k):
                    polynomial = self._multiplied(polynomial, embedded[factor], bits)
            found.append(polynomial)
        return atoms, found

    def _multiplied(self, a: fmpq_mpoly, b: fmpq_mpoly, bits: int) -> fmpq_mpoly:
        """The product's coefficients have about so many bits."""
        length = _length(a.context().nvars(), bits)
        _limit(bits, 2 * MOST_BITS)
        _limit(pairs := len(a) * len(b) * length, MOST_PAIRS)
        _limit(a.total_degree() + b.total_degree(), MOST_DEGREE)
        product = a * b
        self.spend(length + len(product) * length // 8 + pairs // 128)
        return product

    def divided(self, a: fmpq_mpoly, b: fmpq_mpoly) -> tuple[fmpq_mpoly, fmpq_mpoly]:
        """The quotient and the remainder, in steps: at once, they might fill the memory."""
        first, quotient = b.context().term(b.leading_coefficient(), b.monomial(0)), 0 * a
        while step := a // first:
            quotient, a = quotient + step, a - self._multiplied(step, b, _bits(step) + _bits(b))
            _limit(len(quotient) + len(a), MOST_TERMS)
        return quotient, a

    def total(self, terms: Iterable[Expr]) -> Expr:
        return self._total(tuple(term for term in terms if term))

    @remembered
    def _total(self, terms: tuple[Expr, ...]) -> Expr:
        """What all terms share is taken out, and only the rest is multiplied out."""
        if len(terms) <= 1:
            return terms[0] if terms else self.zero
        factors = dict.fromkeys(factor for term in terms for factor in term.powers)
        self.spend(len(terms) * len(factors) // 32)
        _limit(sum(q.bit_length() for q in {term.constant.q for term in terms}), 8 * MOST_BITS)
        least = {f: min(term.powers.get(f, 0) for term in terms) for f in factors}
        rests = []
        for term in terms:
            powers = {f: term.powers.get(f, 0) - k for f, k in least.items()}
            rests.append(Expr(self, term.constant, {f: k for f, k in powers.items() if k}))
        atoms, polynomials = self.expanded(rests)
        self.spend(len(terms) * sum(map(len, polynomials)) * _length(len(atoms), 0) // 512)
        rest = self.polynomial(atoms, sum(polynomials[1:], polynomials[0]))
        return self.product([(rest, 1), *((f.expr, k) for f, k in least.items() if k)])

    @remembered
    def collected(self, factor: Factor, chosen: tuple[Atom, ...]) -> dict[tuple[int, ...], Expr]:
        """A factor's coefficients, by the exponents of some of its atoms."""
        places = [factor.atoms.index(atom) for atom in chosen]
        groups = defaultdict[tuple[int, ...], dict[tuple[int, ...], fmpq]](dict)
        for exponents, c in factor.terms:
            others = tuple(0 if i in places else k for i, k in enumerate(exponents))
            groups[tuple(exponents[i] for i in places)][others] = c
        ring = _ring(len(factor.atoms))
        return {
            key: self._factored(factor.atoms, ring.from_dict(own)) for key, own in groups.items()
        }
