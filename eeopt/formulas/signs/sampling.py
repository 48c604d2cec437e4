"""Find points at which some facts hold, by breeding those at which similar facts do."""

from functools import cached_property

import numpy as np

from eeopt.checker.formulas.signs.expressions import Atom, Expr, Factor
from eeopt.checker.formulas.signs.facts import Facts, range_in
from eeopt.checker.formulas.signs.functions import NEGATIVE, NOT_ZERO, POSITIVE, ZERO, Fact
from eeopt.formulas.signs.samples import Samples
from eeopt.formulas.signs.shapes import coefficients, symbols_in
from eeopt.support.units import Array

#: The points of a generation, and how many that meet the facts are enough.
SIZE, _ENOUGH = 192, 32
_HUNTS, _SECANT_STEPS = 3, 12
#: How far the points of a generation stray in turn, in logarithms, and in which share of symbols.
_SPREADS, _SHARES = (0.02, 0.2, 1.0, 3.0, 1.0), (0.15, 0.3, 0.6)


def is_in_box(fact: Fact) -> bool:
    """Whether it is a bound on one symbol."""
    ((factor, k), *others) = fact.expr.powers.items() or [(None, 0)]
    if others or k != 1 or factor is None or len(factor.inside) > 1:
        return False
    return factor.polynomial.total_degree() == 1


def _balance(samples: Samples, factor: Factor) -> Array:
    """The logarithm of its positive terms over its negative ones. That is nearly linear in logs."""
    terms = samples.terms(factor).share
    return np.log(np.maximum(terms, 0).sum(axis=0) / np.maximum(-terms, 0).sum(axis=0))


class Breeder:
    """For one set of facts. Variables and computed symbols are moved first to meet one."""

    def __init__(
        self, facts: Facts, variables: set[Atom], computed: set[Atom], rng: np.random.Generator
    ) -> None:
        self._facts, self._computed, self._rng = facts, computed, rng
        self._preferred = variables | computed
        known = (Fact(*pair) for pair in facts.known.items())
        rows = (row for row in known if not (is_in_box(row) and row.signs & ZERO))
        self._rows = [row for row in rows if row.signs != NOT_ZERO and symbols_in(row.expr)]
        self._ends: dict[Atom, tuple[float, float]] = {}
        #: The rows that the last generation broke, with the one that most alone broke first.
        self.obstacles: list[Fact] = []

    def _ends_of(self, v: Atom) -> tuple[float, float]:
        if v not in self._ends:
            low, high = range_in(v.expr, self._facts.box)
            self._ends[v] = float(low), float(high)
        return self._ends[v]

    def _inside(self, v: Atom, x: Array) -> Array:
        return np.clip(np.rint(x) if v in self._facts.whole else x, *self._ends_of(v))

    def _mutated(self, samples: Samples) -> Samples:
        rng, symbols = self._rng, [*samples.columns]
        if not symbols:
            return samples
        x, shape = np.array([*samples.columns.values()]), (len(symbols), samples.size)
        low, high = np.array([*map(self._ends_of, symbols)]).T[:, :, None]
        is_whole = np.array([[v in self._facts.whole] for v in symbols])
        step = rng.normal(size=shape) * np.resize(_SPREADS, samples.size)
        is_sized = np.isfinite(x) & (x != 0)
        typical = np.where(is_sized, np.abs(x), 0).max(axis=1, keepdims=True)
        typical = np.where(typical > 0, typical, 1e4) * 1e-8 ** rng.random(shape) ** 2
        moved = np.where(is_sized, x * np.exp(step), typical * step)
        moved += step * np.where(is_whole, 2, (low < 0) * (high > 0) * typical)
        luck = rng.random(shape)
        moved = np.where((luck < 0.08) & np.isfinite(low), low, moved)
        moved = np.where((luck > 0.92) & np.isfinite(high), high, moved)
        strays = rng.random(shape) < np.resize(_SHARES, samples.size)
        x = np.where(strays | ~np.isfinite(x), moved, x)
        self._facts.algebra.spend(40)
        x = np.clip(np.where(is_whole, np.rint(x), x), low, high)
        return samples.changed(dict(zip(symbols, x, strict=True)))

    def _solved(self, samples: Samples, factor: Factor, v: Atom, aim: Array) -> Array:
        """Values of a symbol at which a factor has some balance, by the secant method."""
        x, in_logs = samples.column(v), self._ends_of(v)[0] >= 0
        y = np.log(np.maximum(x, 1e-9 * (np.nanmax(x) or 1.0))) if in_logs else x
        before, step = None, 1e-3 * (np.ones_like(y) if in_logs else np.abs(y) + 1e-9)
        for _ in range(5 if aim.any() or v in self._facts.whole else _SECANT_STEPS):
            miss = _balance(samples.changed({v: np.exp(y) if in_logs else y}), factor) - aim
            if before is not None:
                if np.mean((np.abs(miss) > 1e-14) & np.isfinite(miss)) < 0.2:
                    break
                reach = 4.0 if in_logs else 2 * np.abs(y) + 1
                step = np.clip(np.nan_to_num(step * miss / (before - miss)), -reach, reach)
                step = np.where(np.abs(miss) > 1e-15, step, 0.0)
            y, before = y + step, miss
        return np.exp(y) if in_logs else y

    def _repaired(self, samples: Samples, row: Fact, spared: set[Atom], luck: bool) -> Samples:
        """With one symbol moved to where a row holds, or nearly."""
        is_broken = ~samples.meets(*row)
        factors = [factor for factor in row.expr.powers if symbols_in(factor)]
        if not (factors and is_broken.any()):
            return samples
        factor = factors[self._rng.integers(len(factors))]
        symbols = symbols_in(factor)
        if luck:
            symbols = [symbols[i] for i in self._rng.permutation(len(symbols))]
        is_equation, whole = row.signs == ZERO, self._facts.whole
        v = min(
            symbols,
            key=lambda v: (
                is_equation and v in whole,
                v in spared,
                not luck and v not in self._preferred,
            ),
        )
        aim = np.zeros(samples.size)
        if not is_equation:
            margin = 10 ** self._rng.uniform(-4, -0.5, samples.size)
            margin *= self._rng.random(samples.size) < 0.9
            aim = -np.sign(samples.of_factor(factor).share) * margin * (v not in whole)
        old = samples.column(v)
        x = np.zeros(samples.size) if factor.atom is v else self._solved(samples, factor, v, aim)
        x = np.where(x > old, np.ceil(x), np.floor(x)) if v in whole and not is_equation else x
        return samples.changed({v: self._inside(v, np.where(is_broken & np.isfinite(x), x, old))})

    @cached_property
    def _floors(self) -> dict[Atom, Expr]:
        """For each computed integer: the first upper bound on it that is more than a range."""
        found: dict[Atom, Expr] = {}
        for e, _ in map(oriented, self._facts.rows):
            for n in (self._facts.whole & self._computed & e.inside) - found.keys():
                if len(symbols_in(e)) > 1 and (own := coefficients(e, n)).keys() == {0, 1}:
                    found[n] = -own[0] / own[1]
        return found

    def _with_repairs(self, samples: Samples, generation: int) -> Samples:
        """Equations come late, since any other move would break them."""
        spared, luck = set[Atom](), generation > 1 and generation % 2 == 0
        if generation:
            samples = self._rounded(samples)
            counts = self._broken(samples).sum(axis=1)
            counts = counts * self._rng.uniform(0.5, 1, counts.size)
            for i in np.argsort(-counts)[:2]:
                if counts[i] > 0.3 * samples.size and self._rows[i].signs != ZERO:
                    samples = self._repaired(samples, self._rows[i], spared, luck)
        for row in (row for row in self._rows if row.signs == ZERO):
            samples = self._repaired(samples, row, spared, luck)
            spared |= row.expr.inside
        return self._rounded(samples)

    def _rounded(self, samples: Samples) -> Samples:
        """Two in three points get each computed integer anew."""
        for n, operand in self._floors.items():
            is_kept = np.resize([True, False, False], samples.size)
            x = np.where(is_kept, samples.column(n), np.floor(samples.numbers(operand) + 1e-12))
            samples = samples.changed({n: self._inside(n, x)})
        return samples

    def _broken(self, samples: Samples) -> Array:
        """For each row, where it is not met."""
        return np.array(
            [~samples.meets(*row) for row in self._rows] or [np.zeros(samples.size, bool)]
        )

    def _distance(self, samples: Samples, broken: Array) -> Array:
        total = broken.sum(axis=0).astype(float)
        for row, is_broken in zip(self._rows, broken, strict=True):
            if is_broken.any():
                shares = [np.abs(samples.of_factor(f).share) for f in row.expr.powers]
                total += is_broken * np.nan_to_num(np.min(shares or [1.0], axis=0), nan=9.0)
        return total

    def bred(self, parents: Samples, explores: bool, generations: int) -> tuple[Samples, Samples]:
        """Points that meet the facts, of which there may be none; and some that are near.

        If it `explores`, it also looks where the parents were not allowed.
        """
        for row in self._facts.rows:
            for v in symbols_in(row.expr):
                parents.column(v)
        inside = {v: self._inside(v, x) for v, x in parents.columns.items()}
        near = parents.changed({v: x for v, x in inside.items() if (x != parents.columns[v]).any()})
        found = near.taken(np.flatnonzero(~self._broken(near).any(axis=0)))
        if found.size == near.size <= SIZE and not explores:
            return near, near
        for generation in range(generations):
            if found.size >= _ENOUGH and generation >= 2 * explores:
                break
            stock = found if found.size else near
            young = stock.taken(self._rng.integers(stock.size, size=SIZE))
            is_scarce = found.size < _ENOUGH
            young = self._with_repairs(self._mutated(young), generation * is_scarce)
            broken = self._broken(young)
            found = found.joined(young.taken(np.flatnonzero(~broken.any(axis=0))))
            if not found.size:
                near = young.taken(np.argsort(self._distance(young, broken))[: SIZE // 4])
                blame = (broken / np.maximum(broken.sum(axis=0), 1) ** 4).sum(axis=1)
                self.obstacles = [
                    self._rows[i] for i in np.argsort(-blame, kind="stable") if blame[i]
                ] + self.obstacles
        if found.size > SIZE:
            found = found.taken(self._rng.permutation(found.size)[:SIZE])
        return found, found if found.size else near

    def counterexamples(self, samples: Samples, goal: Fact) -> Samples:
        """Points at which the facts hold and an inequality may fail, bred from the nearest."""
        denial = Fact(-goal.expr, POSITIVE)
        for generation in range(_HUNTS):
            shares = [np.abs(samples.of_factor(f).share) for f in goal.expr.powers if not f.atom]
            nearest = np.argsort(np.min(shares or [np.zeros(samples.size)], axis=0))[: SIZE // 3]
            young = self._mutated(samples.taken(self._rng.choice(nearest, SIZE)))
            if generation % 2:
                young = self._repaired(young, denial, set(), True)
            young = self._with_repairs(young, generation % 2)
            young = young.taken(np.flatnonzero(~self._broken(young).any(axis=0)))
            if young.refutes(*goal):
                return young.taken(np.argsort(young.signs(goal.expr), kind="stable")[: SIZE // 8])
            samples = samples.joined(young)
        return samples.taken(np.arange(0))


def oriented(fact: Fact) -> Fact:
    """The same, with a positive sign in place of a negative one."""
    e, signs = fact
    is_mirrored = signs & NEGATIVE and not signs & POSITIVE
    return Fact(-e, signs - NEGATIVE + POSITIVE) if is_mirrored else fact
