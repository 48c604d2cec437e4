"""Ways to read an expression: as a polynomial in one atom, or as a sum of logarithms."""

import math
from collections.abc import Iterator

from flint import fmpq

from eeopt.checker.formulas.signs.expressions import Atom, Expr, Factor, remembered
from eeopt.checker.formulas.signs.functions import exp, fraction_of


def size_of(e: Expr) -> int:
    return 1 + sum(len(factor.polynomial) for factor in e.powers)


@remembered
def symbols_in(e: Expr | Factor) -> list[Atom]:
    """The latest first."""
    return sorted((atom for atom in e.inside if not atom.operands), key=lambda v: -v.number)


@remembered
def coefficients(e: Expr, atom: Atom) -> dict[int, Expr]:
    """By the power of an atom. Other atoms may contain it. It is empty if the atom divides."""
    algebra = e.algebra
    own = {f: k for f, k in e.powers.items() if atom in f.atoms}
    outside = algebra.interned(e.constant, {f: k for f, k in e.powers.items() if f not in own})
    found = {0: outside}
    for factor, k in own.items():
        if factor.atom:
            found = {i + k: c for i, c in found.items()}
        elif k < 0:
            return {}
        for _ in range(0 if factor.atom else k):
            products: dict[int, list[Expr]] = {}
            for (j,), b in algebra.collected(factor, (atom,)).items():
                for i, a in found.items():
                    products.setdefault(i + j, []).append(a * b)
            found = {i: c for i, terms in products.items() if (c := algebra.total(terms))}
    return found


@remembered
def divisions(e: Expr, a: Expr) -> list[tuple[Expr, Expr]]:
    """Pairs with e = quotient·a + remainder, by division in each atom that the two share."""
    algebra, (above, below) = e.algebra, fraction_of(e)
    atoms, (dividend, divisor) = algebra.expanded([above, a])
    found = {}
    for i, (high, low) in enumerate(zip(dividend.degrees(), divisor.degrees(), strict=True)):
        if 0 < low <= high <= low + 8 and symbols_in(atoms[i].expr):
            x = dividend.context().gen(i)
            leading, quotient, rest, scale = divisor // x**low, 0 * x, dividend, x**0
            while rest and (degree := rest.degrees()[i]) >= low and len(rest) < 2000:
                step = rest // x**degree * x ** (degree - low)
                quotient, rest = quotient * leading + step, rest * leading - step * divisor
                scale *= leading
            unit = algebra.polynomial(atoms, scale) * below
            found[algebra.polynomial(atoms, rest) / unit] = (
                algebra.polynomial(atoms, quotient) / unit
            )
    return [(quotient, rest) for rest, quotient in found.items()]


def constant_part(e: Expr) -> fmpq:
    """The term with no atom, if e is a polynomial."""
    if any(k < 0 for k in e.powers.values()):
        return fmpq(0)
    parts = (f.polynomial(*[0] * len(f.atoms)) ** k for f, k in e.powers.items())
    return math.prod(parts, start=e.constant)


@remembered
def logarithms(e: Expr) -> list[tuple[Expr, Expr]]:
    """Pairs (A, u), such that e is A·log u plus terms with none of the logarithms in that."""
    groups: dict[Expr, list[Expr]] = {}
    linear = {}
    for atom in (atom for atom in e.atoms if atom.kind == "log"):
        if max(found := coefficients(e, atom), default=0) == 1 and min(found) >= 0:
            linear[atom] = found[1]
    for atom, c in linear.items():
        if symbols_in(atom.expr):
            groups.setdefault(c / c.constant, []).append(atom.expr * c.constant)
    pairs = []
    for unit, members in groups.items():
        common = fmpq(0)
        for member in members:
            common = abs(common.gcd(member.constant))
        if all(abs(member.constant) <= 8 * common for member in members):
            unit, members = unit * common, [member / common for member in members]
            # A constant's logarithm joins in, as far as it has such a coefficient.
            for atom, c in linear.items():
                if not (symbols_in(atom.expr) or atom in unit.inside):
                    k = constant_part(c / unit)
                    members += [atom.expr * k] if k and abs(k) < 400 and k.q < 7 else []
            pairs.append((unit, exp(e.algebra.total(members))))
    return pairs


def two_sides(e: Expr) -> Iterator[tuple[Atom, Expr, Expr]]:
    """An atom, and x and y with e = x − y, where x is a multiple of its power and y lacks it."""
    for atom in e.atoms:
        if len(found := coefficients(e, atom)) == 2 and 0 in found:
            (k,) = found.keys() - {0}
            yield atom, found[k] * atom.expr**k, -found[0]


@remembered
def terms_of(e: Expr) -> list[Expr]:
    """Multiplied out, but for its denominator."""
    above, below = fraction_of(e)
    atoms, (polynomial,) = e.algebra.expanded([above])
    factors = [atom.expr for atom in atoms]
    products = ((zip(factors, map(int, m), strict=True), c) for m, c in polynomial.terms())
    return [e.algebra.product([*powers, (below, -1)]) * c for powers, c in products]
