"""Polynomials in atoms as one list of operations, which runs on many boxes at once."""

import itertools
from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np
from flint import arb

from ..atoms import Monomial, Polynomial, alone, combination, term
from ..boxes import Box
from ..intervals import (
    ANYTHING,
    NOT_NEGATIVE,
    ONE,
    ZERO,
    Exponent,
    Interval,
    Number,
    added,
    around,
    as_float,
    as_number,
    exact,
    hull,
    intersection,
    multiplied,
    raised,
)
from ..operations import SHAPES
from ..refusals import Empty, Refused, require
from ..values import Variable
from .arithmetic import TINY, Arithmetic, Spans, as_span, slope_over, spans
from .lines import Line, of_function, of_product

#: The most rows of a tape, the most weights in all its matrices, and the most in a matrix that
#: differs from block to block, of which each box gets a copy.
MOST_ROWS, MOST_WEIGHTS, MOST_OWN_WEIGHTS = 4000, 8_000_000, 4096


class Row(NamedTuple):
    """A "+" with weights, a "*", a function in `SHAPES`, or a power by its exponent.

    The power 1 is defined, as a fraction is, only where its operand is not negative.
    """

    kind: str | Exponent
    operands: tuple[int, ...] = ()
    #: For the product s·(1/x): the row of the variable x.
    pole: int = 0


class Block:
    """Some polynomials in a few variables, as rows. Row 0 is 1, and the variables follow.

    `variables` gives each one's ends in the block's first box. Any atom may serve as one. So a sum
    may take the place of a variable that is one of its terms, and `solved` says which sum.
    An atom counts as undefined below its floor, which keeps a divisor away from zero.
    """

    def __init__(
        self,
        box: Box,
        variables: Mapping[int, tuple[float, float]],
        solved: Mapping[int, int],
        polynomials: Sequence[Polynomial],
        floors: Mapping[int, float] = {},
    ) -> None:
        require(variables, "a block has no variable")
        require(variables.keys() >= {*solved.values()}, "a block solves a sum that it lacks")
        self._box, self.variables, self._solved = box, variables, dict(solved)
        stated = box.atoms.model.variables
        self.domains = [stated[j] if j < len(stated) else Variable("") for j in variables]
        self.rows = [Row("given")] * (1 + len(variables))
        self.weights: dict[int, list[Number]] = {}
        self._known: dict[Row, int] = {}
        self._floors = floors
        self._of_atoms = {j: 1 + k for k, j in enumerate(variables)}
        #: The rows of the variables and the solved atoms, but for the sums that solve those.
        self.named = [self._atom(j) for j in sorted({*variables, *solved} - {*solved.values()})]
        self.outputs = [self._sum(polynomial) for polynomial in polynomials]

    @property
    def shape(self) -> Hashable:
        """Blocks of one shape differ only in their weights and their first boxes."""
        domains = tuple((domain.integer, *domain.values) for domain in self.domains)
        return tuple(self.rows), tuple(self.outputs), tuple(self.named), domains

    def _row(self, kind: str | Exponent, *operands: int, pole: int = 0) -> int:
        row = Row(kind, operands, pole)
        if kind == "+" or row not in self._known:
            require(len(self.rows) < MOST_ROWS, f"a block has over {MOST_ROWS:,} operations")
            self._known[row] = len(self.rows)
            self.rows.append(row)
        return self._known[row]

    def _sum(self, polynomial: Polynomial) -> int:
        monomials = sorted(polynomial)
        row = self._row("+", *map(self._monomial, monomials))
        self.weights[row] = [polynomial[monomial] for monomial in monomials]
        return row

    def _plus(self, row: int, number: float) -> int:
        self.weights[total := self._row("+", 0, row)] = [exact(number), exact(1.0)]
        return total

    def _power(self, row: int, exponent: Exponent) -> int:
        if exponent < 0:
            return self._row(-1, self._power(row, -exponent))
        require(1e-9 < exponent < 1e9, "a block has an exponent of no ordinary size")
        if exponent.denominator > 1:
            return self._row(Fraction(exponent), row)
        if exponent % 2:
            return row if exponent == 1 else self._row("*", row, self._power(row, exponent - 1))
        return self._row(2, self._power(row, exponent // 2))

    def _may_cancel(self, x: int, s: int) -> bool:
        """Whether x is a variable that reaches zero, and a part of the atom s."""
        low, high = self.variables.get(x, (1, 1))
        return low <= 0 <= high and x in self._box.atoms.below([s])

    def _monomial(self, monomial: Monomial) -> int:
        """If a factor s may cancel a pole 1/x, then s/x is made first."""
        exponents, factors = dict(monomial), []
        for x, s in itertools.combinations(exponents, 2):
            is_pole = 0 < -exponents[x] <= exponents[s] and exponents[x].denominator == 1
            if is_pole and self._may_cancel(x, s):
                over = self._power(self._atom(x), -1)
                quotient = self._row("*", self._atom(s), over, pole=self._atom(x))
                factors.append(self._power(quotient, -exponents[x]))
                exponents[s], exponents[x] = exponents[s] + exponents[x], 0
        factors += [self._power(self._atom(atom), e) for atom, e in exponents.items() if e]
        return reduce(lambda a, b: self._row("*", a, b), factors) if factors else 0

    def _atom(self, atom: int) -> int:
        if atom not in self._of_atoms:
            box, (kind, operands, _) = self._box, self._box.atoms.atoms[atom]
            require(atom >= 0, "a block holds a logarithm that its model lacks")
            if atom in self._solved:
                # Once it is popped, a variable that is needed for its own value is refused below.
                terms = dict(box.sums[whole := self._solved.pop(atom)])
                factor = 1 / terms.pop(alone(atom))
                row = self._sum(combination((factor, term(alone(whole))), (-factor, terms)))
            elif atom in box.constants:
                row = self._sum(box.polynomial_of(atom))
            elif atom in box.sums:
                row = self._sum(box.sums[atom])
            elif kind == "^":
                require(box.intervals[operands[0]][0] > 0, "a block's power has no positive base")
                base, exponent = map(self._atom, operands)
                row = self._row("exp", self._row("*", exponent, self._row("log", base)))
            else:
                require(kind != "var", "a block depends on a variable that it does not list")
                row = self._row(kind, self._atom(operands[0]))
            if (floor := self._floors.get(atom)) is not None:
                row = self._plus(self._row(1, self._plus(row, -floor)), floor)
            self._of_atoms[atom] = row
        return self._of_atoms[atom]


class _Ranges:
    """Each row's range over all the blocks' first boxes, in balls. That keeps a zero exact."""

    def __init__(self, blocks: Sequence[Block], variables: list[Interval]) -> None:
        self._rows, self._variables = blocks[0].rows, [(ONE, ONE), *variables]
        self._weights = {
            row: [
                hull(*map(around, column))
                for column in zip(*(block.weights[row] for block in blocks), strict=True)
            ]
            for row in blocks[0].weights
        }
        self.ranges = list(self._variables)
        for number, row in list(enumerate(self._rows))[len(self.ranges) :]:
            found = self._range(number, self.ranges)
            if row.pole and self.ranges[row.pole][0] <= 0 <= self.ranges[row.pole][1]:
                found = intersection(found, self._quotient(row.operands[0], row.pole))
            self.ranges.append(found)

    def _total(self, number: int, of_rows: list[Interval]) -> Interval:
        pairs = zip(self._rows[number].operands, self._weights[number], strict=True)
        return reduce(added, (multiplied(of_rows[i], w) for i, w in pairs), (ZERO, ZERO))

    def _range(self, number: int, ranges: list[Interval]) -> Interval:
        kind, operands, _ = self._rows[number]
        if kind == "+":
            return self._total(number, ranges)
        x = ranges[operands[0]]
        if kind == "*":
            return multiplied(x, ranges[operands[1]])
        if isinstance(kind, str):
            return SHAPES[kind].image(intersection(x, SHAPES[kind].domain))
        return raised(intersection(x, NOT_NEGATIVE) if kind == 1 else x, kind)

    def _slope(self, kind: str | Exponent, x: Interval) -> Interval:
        if kind == "abs":
            return -ONE, ONE
        if kind == "exp":
            return SHAPES["exp"].image(x)
        if isinstance(kind, str):
            return raised(x, -1) if kind == "log" and x[0] > 0 else slope_over(kind, x)
        is_smooth = kind == 2 or x[0] > 0 or (kind == -1 and x[1] < 0)
        return multiplied(around(as_number(kind)), raised(x, kind - 1)) if is_smooth else ANYTHING

    def _quotient(self, s: int, x: int) -> Interval:
        """If s vanishes with x, then s/x is a slope of s by x: the mean value theorem."""
        at_zero = [(ZERO, ZERO) if i == x else own for i, own in enumerate(self._variables)]
        slopes = [around(arb(i == x)) for i in range(len(at_zero))]
        for number in range(len(at_zero), s + 1):
            kind, operands, _ = self._rows[number]
            if kind == "+":
                slope = self._total(number, slopes)
            elif kind == "*":
                parts = (operands, operands[::-1])
                slope = added(*(multiplied(slopes[a], self.ranges[b]) for a, b in parts))
            else:
                outer = self._slope(kind, self.ranges[operands[0]])
                slope = multiplied(slopes[operands[0]], outer)
            # A row that may be undefined on the way to zero must not pass for one that is smooth.
            is_smooth = all(end.is_finite() for i in operands for end in slopes[i])
            slopes.append(slope if is_smooth else ANYTHING)
            is_bounded = all(end.is_finite() for end in slopes[-1])
            at_zero.append(self._range(number, at_zero) if is_bounded else ANYTHING)
        return slopes[s] if at_zero[s] == (ZERO, ZERO) else ANYTHING


class _Stage(NamedTuple):
    """Rows of one kind that do not depend on each other."""

    kind: str | Exponent
    rows: slice
    #: For a sum, all that it is made of. For any other, the rows of each operand in turn.
    operands: list[np.ndarray]
    #: As `Arithmetic.sums` takes them, with a last axis for the blocks.
    weights: np.ndarray


def _weight(number: Number) -> float:
    weight = as_float(number)
    is_close = abs(arb(number) - weight) < abs(weight) * 2**-52
    require(is_close and 1e-290 < abs(weight) < 1e290, "a block has a weight that no double holds")
    return weight


def add_at(total: Spans, rows: np.ndarray, parts: Spans) -> None:
    for row, part in zip(rows.tolist(), parts, strict=True):
        total[row] += part


class Tape:
    """Blocks of one shape. A box's owner is the index of its block.

    `caution` multiplies all rounding errors, so that a search finds only what a check confirms.
    """

    def __init__(self, blocks: Sequence[Block], caution: int = 1) -> None:
        require(len({block.shape for block in blocks}) == 1, "blocks of one list are not alike")
        rows, self.domains = blocks[0].rows, blocks[0].domains
        self.roots = roots = spans(*np.array([[*b.variables.values()] for b in blocks], float).T)
        self.count, self.facts = len(roots), len(blocks[0].outputs) - 1
        depths: list[int] = []
        for row in rows:
            depths.append(max((depths[i] + 1 for i in row.operands), default=row.kind == "+"))

        def stage_of(number: int) -> tuple[int, str]:
            return depths[number], str(rows[number].kind)

        order = sorted(range(len(rows)), key=stage_of)
        self._places = places = np.argsort(order)
        self.outputs, self._room = places[blocks[0].outputs], MOST_WEIGHTS
        self.named = places[blocks[0].named]
        groups = (list(group) for _, group in itertools.groupby(order[1 + len(roots) :], stage_of))
        self.stages = [self._stage(blocks, group) for group in groups]
        self.curved = [stage for stage in reversed(self.stages) if stage.kind != "+"]
        #: The rows of the number 1, of the variables, and of the rests of `lines`.
        self.unknowns = np.r_[(slice(0, 1 + self.count), *(stage.rows for stage in self.curved))]
        # No sum has more parts than this, in either sweep.
        longest = 2 * len(rows)
        self.arithmetic = Arithmetic(caution * (64 + 2 * longest) * 2.0**-53)
        self._caution = caution
        variables = [(arb(-low), arb(high)) for low, high in roots.max(axis=2).tolist()]
        try:
            ranges = _Ranges(blocks, variables).ranges
        except Empty:  # it would close the leaf unchecked
            raise Refused("a block is defined nowhere") from None
        self._limits = self._with_spare(np.array([as_span(ranges[i]) for i in order])[..., None])

    def _with_spare(self, x: Spans) -> Spans:
        """Widened, but a zero stays one. An end that is too small to be widened moves outwards."""
        return np.where(x == 0, 0.0, self.arithmetic.widened(x))

    def _stage(self, blocks: Sequence[Block], numbers: list[int]) -> _Stage:
        rows, places = [blocks[0].rows[i] for i in numbers], self._places
        own = slice(places[numbers[0]], places[numbers[-1]] + 1)
        if rows[0].kind != "+":
            operands = [*places[[row.operands for row in rows]].T]
            return _Stage(rows[0].kind, own, operands, np.zeros(0))
        used = sorted({0, *(i for row in rows for i in row.operands)})
        self._room -= 4 * len(rows) * len(used) * len(blocks)
        require(self._room >= 0, f"its blocks need over {MOST_WEIGHTS:,} weights")
        columns = {i: column for column, i in enumerate(used)}
        weights: np.ndarray = np.zeros((len(rows), 2, len(used), 2, len(blocks)))
        for k, (number, row) in enumerate(zip(numbers, rows, strict=True)):
            given = np.array([[*map(_weight, block.weights[number])] for block in blocks]).T
            for end, other in itertools.product((0, 1), repeat=2):
                signed = np.maximum(given if end == other else -given, 0.0)
                np.add.at(weights[k, end, :, other], [columns[i] for i in row.operands], signed)
        weights = weights.reshape(2 * len(rows), 2 * len(used), -1)
        if (weights == weights[..., :1]).all():
            return _Stage("+", own, [places[used]], weights[..., 0].copy())
        require(weights[..., 0].size <= MOST_OWN_WEIGHTS, "blocks of one list are too large")
        return _Stage("+", own, [places[used]], weights)

    def values(self, boxes: Spans, owners: np.ndarray) -> Spans:
        """The range of every row over each box."""
        arithmetic, found = self.arithmetic, np.empty((len(self._places), *boxes.shape[1:]))
        found[0] = self._limits[0]
        found[1 : 1 + self.count] = self._with_spare(boxes)
        for kind, rows, operands, weights in self.stages:
            x, limits = found[operands[0]], self._limits[rows]
            if kind == "+":
                own = weights if weights.ndim == 2 else weights.take(owners, axis=2)
                found[rows] = arithmetic.sums(own, x, limits)
            elif kind == "*":
                found[rows] = arithmetic.product(x, found[operands[1]], limits)
            else:
                np.minimum(arithmetic.image(kind, x), limits, out=found[rows])
        return found

    def _passed_down(
        self, seeds: Spans, owners: np.ndarray, slopes: Iterable[list[Spans]]
    ) -> Spans:
        """By how much Σ seed·output changes with each row: the chain rule, from the top down.

        `slopes` has those of each stage that is no sum, from the last to the first.
        """
        arithmetic, slopes = self.arithmetic, iter(slopes)
        total = np.full((len(self._places), *seeds.shape[1:]), TINY)
        total[self.outputs] += seeds
        for kind, rows, operands, weights in reversed(self.stages):
            if kind == "+":
                own = weights if weights.ndim == 2 else weights.take(owners, axis=2)
                parts = [arithmetic.sums(own.swapaxes(0, 1), arithmetic.widened(total[rows]))]
            else:
                parts = [arithmetic.product(total[rows], slope) for slope in next(slopes)]
            for operand, part in zip(operands, parts, strict=True):
                add_at(total, operand, part)
        # After an overflow a row may be NaN, which a product has then taken for zero.
        total[..., ~(total.min(axis=(0, 1)) > -np.inf)] = np.inf
        return total

    def gradient(self, values: Spans, owners: np.ndarray, seeds: Spans) -> Spans:
        """The gradient of Σ seed·output over each box.

        No row's total is exactly zero. So the slope by a variable is unknown if any row that
        changes with it may be undefined.
        """
        slopes = (
            [values[operands[1]], values[operands[0]]]
            if kind == "*"
            else [self.arithmetic.slope(kind, values[operands[0]], values[rows])]
            for kind, rows, operands, _ in self.curved
        )
        return self.arithmetic.widened(self._passed_down(seeds, owners, slopes)[1 : 1 + self.count])

    def lines(self, values: Spans) -> list[Line]:
        """Of each stage that is no sum, from the last to the first."""
        return [
            of_product(self.arithmetic, values[operands[0]], values[operands[1]], values[rows])
            if kind == "*"
            else of_function(self.arithmetic, kind, values[operands[0]], values[rows])
            for kind, rows, operands, _ in self.curved
        ]

    def most(
        self, values: Spans, lines: list[Line], owners: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """The most that Σ weight·output can be on each box, by these lines.

        With each operation replaced by its line, that is linear in the variables and the rests.
        """
        total = self._passed_down(spans(weights, weights), owners, (line.slopes for line in lines))
        rests = np.concatenate([values[: 1 + self.count], *(line.rest for line in lines)])
        parts = self.arithmetic.product(total[self.unknowns], rests)
        most = self.arithmetic.widened(parts[:, 1].sum(axis=0))
        return most + self._doubt(parts) if self._caution > 1 else most

    def _doubt(self, parts: Spans) -> np.ndarray:
        """What a search allows for a check, whose narrower intervals may give it worse lines."""
        widths = parts.sum(axis=1)
        by_width = 1e-8 * widths.sum(axis=0, where=widths < np.inf)
        return by_width + 64 * self.arithmetic.share * np.abs(parts[:, 1]).sum(axis=0) + 1e-80
