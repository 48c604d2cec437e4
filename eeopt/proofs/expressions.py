"""A form's convex rows as CasADi expressions, with products worked out in logarithms."""

import math
from collections.abc import Mapping

import casadi
from flint import arb, fmpq

from eeopt.proofs.checker import AFFINE, LOG_CONVEX, Convexity, Monomial, Sum

#: The logarithm of a sum has a dense Hessian, so it is taken only over this many variables.
_MOST_IN_A_LOGARITHM = 16


def total(terms: list[casadi.SX]) -> casadi.SX:
    if len(terms) > 3:  # one call in place of many
        return casadi.sum1(casadi.vertcat(*terms))
    return sum(terms[1:], terms[0]) if terms else casadi.SX(0)


class Expressions:
    """`values` and `logs` give each variable's, and the level's under the index None."""

    def __init__(
        self,
        convex: Convexity,
        values: Mapping[int | None, casadi.SX],
        logs: Mapping[int | None, casadi.SX],
    ) -> None:
        self.convex, self._atoms = convex, convex.r.atoms
        self._variables = (values, logs)
        self._made: tuple[dict[int, casadi.SX], dict[int, casadi.SX]] = ({}, {})

    def _split(self, monomial: Monomial, coefficient: fmpq) -> tuple[arb, Monomial]:
        """A term's constant factor, and the factors that vary."""
        varying = tuple(
            f for f in monomial if self._atoms[f[0]].variables or self._atoms[f[0]].kind == "level"
        )
        if len(varying) == len(monomial):
            return arb(coefficient), varying
        return self.convex.r.span({tuple(f for f in monomial if f not in varying): coefficient})[
            0
        ], varying

    def log_of_term(self, monomial: Monomial, coefficient: fmpq) -> casadi.SX:
        """Of its magnitude."""
        constant, varying = self._split(monomial, coefficient)
        logs = [
            self.atom(atom, True) * n if n != 1 else self.atom(atom, True) for atom, n in varying
        ]
        return total(logs) + float(abs(constant).log())

    def term(self, monomial: Monomial, coefficient: fmpq) -> casadi.SX:
        constant, varying = self._split(monomial, coefficient)
        if (
            len(varying) == 1
            and varying[0][1] == 1
            and not self.convex.shape(varying[0][0]) & LOG_CONVEX
        ):
            return self.atom(varying[0][0]) * float(constant)
        if (
            varying
            and self.convex.shape_of_term(monomial, coefficient)[0] & LOG_CONVEX
            and not constant.is_zero()
        ):
            # Outside its domain this is NaN, which turns the solver back.
            size = casadi.exp(self.log_of_term(monomial, coefficient))
            return size if constant > 0 else -size
        return math.prod(
            (self.atom(atom) ** n for atom, n in varying), start=casadi.SX(float(constant))
        )

    def terms(self, s: Sum) -> list[casadi.SX]:
        return [self.term(monomial, coefficient) for monomial, coefficient in s.items()]

    def _make(self, number: int, in_logs: bool) -> casadi.SX:
        kind, terms, detail, _ = self._atoms[number]
        if kind in ("var", "level"):
            known = self._variables[in_logs]
            return known[detail] if detail in known else casadi.log(self._variables[0][detail])
        inner = next(iter(terms))[0][0] if kind != "sum" else -1
        if not in_logs:
            if kind == "sum":
                return total(self.terms(terms))
            if kind == "log":
                return self.atom(inner, True)
            if kind == "pow":
                return casadi.exp(float(detail) * self.atom(inner, True))
            return getattr(casadi, kind)(self.term(((inner, 1),), fmpq(1)))
        if kind == "sum" and len(terms) == 1 and self.convex.shape_of_sum(terms) & 12:
            return self.log_of_term(*next(iter(terms.items())))
        if kind in ("pow", "exp"):
            return float(detail) * self.atom(inner, True) if kind == "pow" else self.atom(inner)
        if kind == "expm1":  # without overflow
            return self.atom(inner) + casadi.log(-casadi.expm1(-self.atom(inner)))
        return casadi.log(self.atom(number))

    def atom(self, number: int, in_logs: bool = False) -> casadi.SX:
        made = self._made[in_logs]
        if number not in made:
            made[number] = self._make(number, in_logs)
        return made[number]

    def limit_of(self, row: Sum) -> float | None:
        """c, if the row says that log-convex terms add up to at most c."""
        if not row.get((), 0) < 0 or (
            self.convex.shape_of_sum(row) & AFFINE == AFFINE and not self._has_level_in_all(row)
        ):
            return None
        shapes = (self.convex.shape_of_term(m, c) for m, c in row.items() if m)
        return (
            -float(row[()])
            if len(row) > 1 and all(shape & LOG_CONVEX and sign > 0 for shape, sign in shapes)
            else None
        )

    def _has_level_in_all(self, row: Sum) -> bool:
        return all(any(self._atoms[atom].kind == "level" for atom, _ in m) for m in row if m)

    def share(self, row: Sum) -> tuple[casadi.SX, bool]:
        """Such a row as its sum over c, less one; or as the logarithm of that quotient, if True."""
        terms = [
            (monomial, coefficient / -row[()]) for monomial, coefficient in row.items() if monomial
        ]
        if len(terms) == 1 and not any(self._is_long(atom) for atom, _ in terms[0][0]):
            return self.log_of_term(*terms[0]), True
        inside = {
            i for monomial, _ in terms for atom, _ in monomial for i in self._atoms[atom].variables
        }
        if len(inside) <= _MOST_IN_A_LOGARITHM:
            return casadi.log(total([self.term(*term) for term in terms])), True
        if len(terms) == 1:
            long = tuple(f for f in terms[0][0] if self._is_long(f[0]))
            rest = self.term(tuple(f for f in terms[0][0] if f not in long), terms[0][1])
            return math.prod((self.atom(atom) ** n for atom, n in long), start=rest) - 1, False
        return total([self.term(*term) for term in terms]) - 1, False

    def _is_long(self, atom: int) -> bool:
        return len(self._atoms[atom].variables) > _MOST_IN_A_LOGARITHM
