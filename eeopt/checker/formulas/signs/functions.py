"""Functions of exact expressions: where they are defined, their slopes, and substitution.

A function is simplified by what some facts show of its operands' signs. The result then has the
function's value wherever those facts hold and the function is defined.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from flint import fmpq, fmpz

from .expressions import Algebra, Atom, Expr, Factor, in_order, remembered

#: The signs that something may have: a bit for negative, one for zero and one for positive.
NEGATIVE, ZERO, NOT_POSITIVE, POSITIVE, NOT_ZERO, NOT_NEGATIVE, ANY = range(1, 8)
#: The signs that some facts leave to an expression, wherever it is defined.
Signs = Callable[[Expr], int]
#: Only so many sorted values are compared with each other.
_FEW_SORTED = 4


class Fact(NamedTuple):
    """An expression is defined, and has one of some signs."""

    expr: Expr
    signs: int


def _no_signs(_: Expr) -> int:
    return ANY


# Logarithms, exponentials and powers.


def _primes(n: fmpz) -> list[tuple[fmpz, int]]:
    """Of a long number, only the small ones. The rest is left whole."""
    return n.factor() if n.bit_length() <= 64 else n.factor(trial_limit=200)


def _pieces(e: Expr, signs: Signs, is_positive: bool) -> list[tuple[Expr, int]]:
    """An e ≥ 0 as a product of powers of pieces ≥ 0. Factors of unknown sign stay together.

    So do those that may be zero, since e = 0 leaves the sign of the others open.
    """
    algebra, sign = e.algebra, 1 if e.constant > 0 else -1
    own = {factor: signs(factor.expr) for factor in e.powers}
    has_no_sign = {factor: s & NOT_ZERO == NOT_ZERO for factor, s in own.items()}
    is_zero_in_the_way = not is_positive and any(has_no_sign.values())
    pieces, unknown = [], {}
    for factor, k in e.powers.items():
        if has_no_sign[factor] or (is_zero_in_the_way and own[factor] & ZERO and k > 0):
            unknown[factor] = k
        elif own[factor] & NEGATIVE:
            pieces.append((-factor.expr, k))
            sign *= -1 if k % 2 else 1
        else:
            pieces.append((factor.expr, k))
    if [k % 2 for k in unknown.values()] == [1]:
        pieces += [(sign * factor.expr, k) for factor, k in unknown.items()]
    elif unknown:
        pieces.append((algebra.interned(fmpq(sign), unknown), 1))
    elif sign < 0:
        raise ArithmeticError("an operand is negative")
    for side, n in ((1, abs(e.constant.p)), (-1, e.constant.q)):
        pieces += [(algebra.of(fmpq(prime)), side * k) for prime, k in _primes(n)]
    return pieces


def log(e: Expr, signs: Signs = _no_signs) -> Expr:
    if not e:
        raise ArithmeticError("it takes the logarithm of 0")
    terms = []
    for piece, k in _pieces(e, signs, True):
        if (atom := piece.atom) and atom.is_power:
            inner = atom.operands[0] if atom.kind == "exp" else log(atom.operands[0], signs)
            terms.append(inner * (atom.number * k))
        else:
            terms.append(e.algebra.atom("log", (piece,)).expr * k)
    return e.algebra.total(terms)


def power(e: Expr, exponent: fmpq, signs: Signs = _no_signs) -> Expr:
    """Of an e that is not negative, unless the exponent is an integer."""
    if exponent.q == 1 or not e:
        return e ** int(exponent.p)
    parts = []
    for piece, k in _pieces(e, signs, False):
        if (atom := piece.atom) and atom.is_power:
            parts.append(e.algebra.raised(atom.kind, atom.operands[0], atom.number * k * exponent))
        else:
            parts.append(e.algebra.raised("^", piece, k * exponent))
    return e.algebra.product((part, 1) for part in parts)


def fraction_of(e: Expr) -> tuple[Expr, Expr]:
    """Its numerator and its denominator."""
    above = {factor: k for factor, k in e.powers.items() if k > 0}
    below = {factor: -k for factor, k in e.powers.items() if k < 0}
    return e.algebra.interned(e.constant, above), e.algebra.interned(fmpq(1), below)


def _monomials(atoms: Sequence[Atom], terms: Iterator[tuple[Sequence[int], fmpq]]) -> list[Expr]:
    algebra = atoms[0].algebra
    factors = [atom.expr for atom in atoms]
    return [algebra.product(zip(factors, map(int, m), strict=True)) * c for m, c in terms]


def _partial_fractions(e: Expr) -> list[Expr]:
    """Terms that add up to e: for each product of logarithms, a quotient and a remainder."""
    algebra, (above, below) = e.algebra, fraction_of(e)
    groups: dict[Expr, list[Expr]] = {}
    atoms, (numerator,) = algebra.expanded([above])
    for term in _monomials(atoms, numerator.terms()) if atoms else [above]:
        logs = {f: k for f, k in term.powers.items() if f.atom and f.atom.kind == "log"}
        groups.setdefault(algebra.interned(fmpq(1), logs), []).append(term)
    terms = []
    for group in groups.values():
        above, own = fraction_of(part := algebra.total(group) / below)
        atoms, (numerator, denominator) = algebra.expanded([above, own])
        if atoms:
            quotient, remainder = algebra.divided(numerator, denominator)
            terms += _monomials(atoms, quotient.terms())
            terms += [term / own for term in _monomials(atoms, remainder.terms())]
        else:
            terms.append(part)
    return terms


@remembered
def exp(e: Expr) -> Expr:
    """The product of exp(c·t) over its terms c·t, where exp(c·log u) is u^c."""
    algebra, parts = e.algebra, []
    for term in _partial_fractions(e) if e else ():
        unit = term / term.constant
        if (atom := unit.atom) and atom.kind == "log":
            parts.append(algebra.raised("^", atom.operands[0], term.constant))
        else:
            parts.append(algebra.raised("exp", unit, term.constant))
    return algebra.product((part, 1) for part in parts)


def general_power(base: Expr, exponent: Expr, signs: Signs) -> Expr:
    """It stays an atom until its operands' signs show that it is defined, and how."""
    own, is_positive = signs(base), signs(exponent) == POSITIVE
    if not exponent.powers and (own == POSITIVE or (is_positive and own == NOT_NEGATIVE)):
        return power(base, exponent.constant, signs)
    if own == POSITIVE:
        return exp(exponent * log(base, signs))
    if is_positive and own == ZERO:
        return base.algebra.zero
    return base.algebra.atom("power", (base, exponent)).expr


# Other functions.


def sorted_value(operands: Sequence[Expr], place: int, signs: Signs = _no_signs) -> Expr:
    """The one at a place in rising order. It is an operand that just so many are surely below."""
    named = tuple(sorted(operands, key=lambda operand: operand.name))
    for i, x in enumerate(named if len(named) <= _FEW_SORTED else ()):
        orders = [signs(x - other) for other in named[:i] + named[i + 1 :]]
        if NOT_ZERO not in (order & NOT_ZERO for order in orders):
            below = sum(bool(order & POSITIVE) for order in orders)
            if below <= place <= below + orders.count(ZERO):
                return x
    return named[0].algebra.atom("sorted", named, place).expr


def largest(operands: Sequence[Expr], signs: Signs) -> Expr:
    """An operand is dropped if another is at least as large."""
    nested = (x.atom.operands if x.atom and x.atom.kind == "max" else (x,) for x in operands)
    kept = sorted({x for own in nested for x in own}, key=lambda operand: operand.name)
    for operand in list(kept):
        if any(other is not operand and not signs(other - operand) & NEGATIVE for other in kept):
            kept.remove(operand)
    return kept[0].algebra.atom("max", tuple(kept)).expr if kept[1:] else kept[0]


def pi(algebra: Algebra) -> Expr:
    return 4 * algebra.atom("atan", (algebra.one,)).expr


#: The functions of one operand that are atoms, and the direction of each that is monotone.
DIRECTIONS = {
    **dict.fromkeys(("log", "asin", "atan", "lambertw"), 1),
    **dict.fromkeys(("lambertw_lower", "erfc", "erfcinv", "exp1"), -1),
    **dict.fromkeys(("sin", "cos"), 0),
}
_UNDONE = {("erfc", "erfcinv"), ("erfcinv", "erfc"), ("sin", "asin")}
_AT_ZERO = {"sin": 0, "asin": 0, "atan": 0, "lambertw": 0, "cos": 1, "erfc": 1}


def _as_atom(kind: str, u: Expr) -> Expr:
    """An odd or an even function gets an operand with a positive constant."""
    if not u and kind in _AT_ZERO:
        return u.algebra.of(_AT_ZERO[kind])
    if u.constant < 0 and kind in ("sin", "asin", "atan", "cos", "erfc"):
        mirrored = _as_atom(kind, -u)
        return mirrored if kind == "cos" else 2 * _AT_ZERO[kind] - mirrored
    if u.atom and (kind, u.atom.kind) in _UNDONE:
        return u.atom.operands[0]
    return u.algebra.atom(kind, (u,)).expr


def function(kind: str, u: Expr, signs: Signs = _no_signs) -> Expr:
    """Any function of one operand that a node may be."""
    half = fmpq(1, 2)
    forms: dict[str, Callable[[], Expr]] = {
        "neg": lambda: -u,
        "abs": lambda: largest([u, -u], signs),
        "sqrt": lambda: power(u, half, signs),
        "exp": lambda: exp(u),
        "log": lambda: log(u, signs),
        "log10": lambda: log(u, signs) / log(u.algebra.of(10)),
        "sinh": lambda: (exp(u) - exp(-u)) * half,
        "cosh": lambda: (exp(u) + exp(-u)) * half,
        "tanh": lambda: (exp(2 * u) - 1) / (exp(2 * u) + 1),
        "asinh": lambda: log(u + power(u * u + 1, half, signs), signs),
        "acosh": lambda: log(u + power(u * u - 1, half, signs), signs),
        "atanh": lambda: log((1 + u) / (1 - u), signs) * half,
        "tan": lambda: _as_atom("sin", u) / _as_atom("cos", u),
        "acos": lambda: pi(u.algebra) * half - _as_atom("asin", u),
        "erf": lambda: 1 - _as_atom("erfc", u),
        "erfinv": lambda: _as_atom("erfcinv", 1 - u),
    }
    return forms[kind]() if kind in forms else _as_atom(kind, u)


# Domains.


def domain_of(kind: str, u: Expr) -> list[Fact]:
    """What a function of one operand asks of it. "^" has an exponent between 0 and 1."""
    match kind:
        case "log" | "log10" | "exp1":
            return [Fact(u, POSITIVE)]
        case "sqrt" | "^":
            return [Fact(u, NOT_NEGATIVE)]
        case "asin" | "acos":
            return [Fact(1 + u, NOT_NEGATIVE), Fact(1 - u, NOT_NEGATIVE)]
        case "atanh" | "erfinv":
            return [Fact(1 + u, POSITIVE), Fact(1 - u, POSITIVE)]
        case "acosh":
            return [Fact(u - 1, NOT_NEGATIVE)]
        case "erfcinv":
            return [Fact(u, POSITIVE), Fact(2 - u, POSITIVE)]
        case "tan":
            return [Fact(_as_atom("cos", u), NOT_ZERO)]
        case "lambertw":
            return [Fact(u + exp(-u.algebra.one), NOT_NEGATIVE)]
        case "lambertw_lower":
            return [*domain_of("lambertw", u), Fact(-u, POSITIVE)]
    return []


@remembered
def conditions(e: Expr) -> list[Fact]:
    """It is defined where all of these hold. Each is defined where those before it hold."""
    found = []
    for atom in e.atoms:
        found += [fact for operand in atom.operands for fact in conditions(operand)]
        if atom.operands:
            found += domain_of(atom.kind, atom.operands[0])
    found += [Fact(factor.expr, NOT_ZERO) for factor, k in e.powers.items() if k < 0]
    return [*dict.fromkeys(found)]


def smoothness(e: Expr, v: Atom) -> list[Fact]:
    """Where it is defined and these hold, it has a slope in a symbol."""
    atoms = (atom for atom in in_order(e.inside) if v in atom.inside and atom.operands)
    ends = (fact for atom in atoms for fact in domain_of(atom.kind, atom.operands[0]))
    return [Fact(u, POSITIVE) for u, signs in ends if signs == NOT_NEGATIVE]


# Slopes.


def _slope_by_operand(atom: Atom) -> Expr:
    y, u, algebra = atom.expr, atom.operands[0], atom.algebra
    root_of_pi = power(pi(algebra), fmpq(1, 2))
    slopes: dict[str, Callable[[], Expr]] = {
        "exp": lambda: y * atom.number,
        "^": lambda: y * atom.number / u,
        "log": lambda: u**-1,
        "sin": lambda: _as_atom("cos", u),
        "cos": lambda: -_as_atom("sin", u),
        "asin": lambda: power(1 - u * u, fmpq(-1, 2)),
        "atan": lambda: (1 + u * u) ** -1,
        **dict.fromkeys(("lambertw", "lambertw_lower"), lambda: exp(-y) / (1 + y)),
        "erfc": lambda: -2 * exp(-u * u) / root_of_pi,
        "erfcinv": lambda: -root_of_pi * exp(y * y) / 2,
        "exp1": lambda: -exp(-u) / u,
    }
    if atom.kind not in slopes:
        raise ArithmeticError(f"{atom.kind} has no slope")
    return slopes[atom.kind]()


@remembered
def _slope_of_factor(factor: Factor, v: Atom) -> Expr:
    algebra, terms = factor.algebra, []
    for i, atom in enumerate(factor.atoms):
        if v in atom.inside:
            outer = algebra.polynomial(factor.atoms, factor.polynomial.derivative(i))
            inner = 1 if atom is v else _slope_by_operand(atom) * slope(atom.operands[0], v)
            terms.append(outer * inner)
    return algebra.total(terms)


@remembered
def slope(e: Expr, v: Atom) -> Expr:
    """The derivative by a symbol."""
    terms = []
    for factor, k in e.powers.items():
        if v in factor.inside:
            others = {f: j - (f is factor) for f, j in e.powers.items() if j != (f is factor)}
            terms.append(e.algebra.interned(e.constant * k, others) * _slope_of_factor(factor, v))
    return e.algebra.total(terms)


# Substitution.


def is_unsettled(atom: Atom) -> bool:
    """Whether more knowledge of signs may simplify it."""
    is_compound = atom.kind in ("log", "^") and sum(map(abs, atom.operands[0].powers.values())) > 1
    return is_compound or atom.kind in ("max", "power", "sorted")


@remembered
def _composed(factor: Factor, chosen: tuple[Atom, ...], values: tuple[Expr, ...]) -> Expr:
    algebra = factor.algebra
    return algebra.total(
        algebra.product([(coefficient, 1), *zip(values, exponents, strict=True)])
        for exponents, coefficient in algebra.collected(factor, chosen).items()
    )


class Substitution:
    """It puts values in place of some atoms, and simplifies each function anew."""

    def __init__(self, values: Mapping[Atom, Expr], signs: Signs) -> None:
        self._values, self._signs = dict(values), signs

    def _of_atom(self, atom: Atom) -> Expr:
        if atom not in self._values:
            self._values[atom] = self._rebuilt(atom, tuple(map(self, atom.operands)))
        return self._values[atom]

    def _rebuilt(self, atom: Atom, operands: tuple[Expr, ...]) -> Expr:
        if operands == atom.operands and not is_unsettled(atom):
            return atom.expr
        match atom.kind:
            case "number":
                return operands[0]
            case "exp":
                return exp(operands[0] * atom.number)
            case "^":
                return power(operands[0], atom.number, self._signs)
            case "power":
                return general_power(operands[0], operands[1], self._signs)
            case "max":
                return largest(operands, self._signs)
            case "sorted":
                return sorted_value(operands, atom.place, self._signs)
        return function(atom.kind, operands[0], self._signs)

    def __call__(self, e: Expr) -> Expr:
        changed = {atom for atom in e.atoms if self._of_atom(atom) is not atom.expr}
        if not changed:
            return e
        parts = [(e.algebra.of(e.constant), 1)]
        for factor, k in e.powers.items():
            chosen = tuple(atom for atom in factor.atoms if atom in changed)
            values = tuple(map(self._of_atom, chosen))
            parts.append((_composed(factor, chosen, values) if chosen else factor.expr, k))
        return e.algebra.product(parts)
