"""A polynomial as a sum of facts times monomials, and of terms that are not negative."""

from collections.abc import Iterator
from operator import add, sub

from flint import fmpq

from eeopt.checker.formulas.signs.expressions import Expr
from eeopt.checker.formulas.signs.facts import range_in
from eeopt.checker.formulas.signs.functions import NEGATIVE, NOT_NEGATIVE, POSITIVE, ZERO, Fact
from eeopt.formulas.signs.sampling import is_in_box
from eeopt.formulas.signs.shapes import size_of, symbols_in
from eeopt.formulas.signs.task import Offers, Task

Monomial = tuple[int, ...]
Column = dict[Monomial, fmpq]
_MOST_TERMS, _MOST_COLUMNS, _ROUNDS, _MOST_PIVOTS = 30, 70, 9, 40


def solved(columns: list[Column], limits: Column, exact: set[Monomial]) -> dict[int, fmpq] | None:
    """Weights ≥ 0 with which the columns add up to at most the limits, and to those in `exact`.

    It is the dual simplex method in fractions, since the coefficients span a hundred decades.
    """
    rows: dict[tuple[Monomial, int], dict[int, fmpq]] = {}
    for j, column in enumerate([*columns, limits]):
        for monomial, c in column.items():
            for side in (1, -1) if monomial in exact else (1,):
                rows.setdefault((monomial, side), {})[j if j < len(columns) else -1] = side * c
    # Each row gives its basic unknown as row[-1] − Σ row[j]·(unknown j).
    basis = dict(enumerate(rows.values(), len(columns)))
    for _ in range(_MOST_PIVOTS):
        leaving = min((i for i, row in basis.items() if row.get(-1, 0) < 0), default=None)
        if leaving is None:
            return {i: row[-1] for i, row in basis.items() if i < len(columns) and -1 in row}
        row = basis.pop(leaving)
        if (entering := min((j for j, c in row.items() if j >= 0 and c < 0), default=None)) is None:
            return None
        pivot = row.pop(entering)
        row = {j: c / pivot for j, c in row.items()} | {leaving: 1 / pivot}
        for other in basis.values():
            if factor := other.pop(entering, 0):
                for j, c in row.items():
                    if value := other.get(j, 0) - factor * c:
                        other[j] = value
                    else:
                        del other[j]
        basis[entering] = row
    return None


class _Programme:
    """Each atom that is never positive is mirrored, so that a term has its coefficient's sign."""

    def __init__(self, task: Task, rows: list[Fact]) -> None:
        self._facts, self._rows = task.facts, rows
        self._atoms, polynomials = task.facts.algebra.expanded([task.core, *(a for a, _ in rows)])
        self._signs = [task.facts.signs(atom.expr) for atom in self._atoms]
        self._sides = [
            -1 if signs & NEGATIVE and not signs & POSITIVE else 1 for signs in self._signs
        ]
        self._unsigned = [i for i, s in enumerate(self._signs) if s & NEGATIVE and s & POSITIVE]
        self._vanishing = [i for i, s in enumerate(self._signs) if s & ZERO]
        self.goal, *self._polynomials = (
            {(m := tuple(map(int, e))): c * self._side(m) for e, c in p.terms()}
            for p in polynomials
        )
        #: By a fact, and the monomial that multiplies it.
        self.columns: dict[tuple[Expr, Monomial], Column] = {}
        self._kinds: dict[tuple[Expr, Monomial], int] = {}

    def _side(self, monomial: Monomial) -> int:
        return (
            -1
            if sum(k for k, side in zip(monomial, self._sides, strict=True) if side < 0) % 2
            else 1
        )

    def _expression(self, monomial: Monomial) -> Expr:
        powers = zip((atom.expr for atom in self._atoms), monomial, strict=True)
        return self._facts.algebra.product(pair for pair in powers if pair[1]) * self._side(
            monomial
        )

    def is_signed(self, monomial: Monomial) -> bool:
        return not any(monomial[i] % 2 for i in self._unsigned)

    def _is_nonzero(self, monomial: Monomial) -> bool:
        return not any(monomial[i] for i in self._vanishing)

    def _multiples(self, needed: Monomial, sign: int, divides: bool) -> Iterator[Column]:
        """The new multiples of facts in which a monomial has a coefficient of some sign."""
        for (a, signs), polynomial in zip(self._rows, self._polynomials, strict=True):
            for own, c in polynomial.items():
                side, monomial = 1 if c * sign > 0 else -1, tuple(map(sub, needed, own))
                if signs != ZERO and (side < 0 or not self.is_signed(monomial)):
                    continue
                divisor = tuple(min(k, 0) for k in monomial)
                if any(divisor) and not (
                    divides
                    and len(polynomial) > 1
                    and self._is_nonzero(divisor)
                    and not is_in_box(Fact(a, signs))
                ):
                    continue
                if (key := (a * side, monomial)) not in self.columns:
                    column = {tuple(map(add, m, monomial)): side * x for m, x in polynomial.items()}
                    is_strict = signs == POSITIVE and self._is_nonzero(monomial)
                    self.columns[key] = column
                    self._kinds[key] = POSITIVE if is_strict else signs | ZERO
                    yield column

    def grow(self, divides: bool) -> None:
        """A negative term of the goal needs such a term in a fact, whose other terms need more."""
        wanted = {
            (m, 1 if c > 0 else -1) for m, c in self.goal.items() if c < 0 or not self.is_signed(m)
        }
        wanted |= {(m, -1) for m in self.goal} if not wanted else set()
        done = set(wanted)
        for _ in range(_ROUNDS):
            following = set()
            for needed, sign in sorted(wanted):
                for column in (
                    self._multiples(needed, sign, divides)
                    if len(self.columns) < _MOST_COLUMNS
                    else ()
                ):
                    own = ((m, -1 if c > 0 else 1) for m, c in column.items() if m != needed)
                    following |= {(m, s) for m, s in own if s < 0 or not self.is_signed(m)}
            wanted, done = following - done, done | following

    def dominate(self) -> None:
        """One monomial is at most a number times another, all over the box."""
        large = [
            m for m, c in self.goal.items() if c > 0 and self._is_nonzero(m) and self.is_signed(m)
        ]
        small = [m for m, c in self.goal.items() if c < 0 and self.is_signed(m)]
        for m, n in ((m, n) for m in large for n in small) if len(large) * len(small) < 120 else ():
            ratio = self._expression(tuple(map(sub, n, m)))
            if (most := range_in(ratio, self._facts.box)[1]).is_finite() and abs(
                float(most)
            ) < 1e300:
                limit = fmpq(*float(f"{float(most) * 1.002:.3e}").as_integer_ratio())
                self.columns[key := (limit - ratio, m)] = {m: limit, n: fmpq(-1)}
                self._kinds[key] = POSITIVE

    def _prune(self) -> None:
        """Drop each column with a term that nothing can make up for."""
        count = len(self.columns) + 1
        while len(self.columns) < count:
            count, spare = len(self.columns), {(m, c > 0) for m, c in self.goal.items()}
            spare |= {(m, c < 0) for column in self.columns.values() for m, c in column.items()}
            self.columns = {
                key: column
                for key, column in self.columns.items()
                if all(
                    (m, c > 0) in spare or (c < 0 and self.is_signed(m)) for m, c in column.items()
                )
            }

    def terms(self, is_strict: bool) -> tuple[list[Fact], int] | None:
        """The terms of the sum, and the signs of its rest."""
        self._facts.algebra.spend(10 + 2 * len(self.columns))
        self._prune()
        keys, columns = [*self.columns], [*self.columns.values()]
        exact = {m for column in (*columns, self.goal) for m in column if not self.is_signed(m)}
        self._facts.algebra.spend(len(columns) ** 2 // 4)
        if (weights := solved(columns, self.goal, exact)) is None:
            return None
        terms = [
            Fact(keys[j][0] * self._expression(keys[j][1]) * w, self._kinds[keys[j]])
            for j, w in weights.items()
        ]
        has_room = not is_strict or any(signs == POSITIVE for _, signs in terms)
        return terms, NOT_NEGATIVE if has_room else POSITIVE


def by_multiples(task: Task) -> Offers:
    """Try the facts alone, and then with the ranges."""
    e = task.core
    rows = [
        row
        for row in (*task.cores, *task.differences)
        if size_of(row.expr) <= _MOST_TERMS and not task.facts.signs(row.expr) & NEGATIVE
    ]
    if size_of(e) > _MOST_TERMS:
        return
    known = {atom for row in rows for atom in row.expr.atoms}
    if any(atom not in known and symbols_in(atom.expr) and atom.operands for atom in e.atoms):
        return
    own = [
        row for row in rows if not is_in_box(row) or row.signs == ZERO or row in task.differences
    ]
    for chosen, divides in ((own, False), (own, True), (rows, False)):
        if not chosen:
            continue
        programme = _Programme(task, chosen)
        if chosen is rows:
            programme.dominate()
        programme.grow(divides)
        if found := programme.terms(task.is_strict):
            yield 0.05, task.plan.having_sum(e, task.goal.signs, *found)
        yield None
