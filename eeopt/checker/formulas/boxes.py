"""A limit on a formula's loss, box by box."""

import math
from contextlib import suppress
from functools import reduce
from typing import Any

from flint import arb

from ..atoms import Polynomial, difference
from ..boxes import allowed_values
from ..intervals import (
    INF,
    NAN,
    ONE,
    ZERO,
    Interval,
    added,
    as_double,
    intersection,
    multiplied,
    negated,
    precision,
    reciprocal,
    rising,
)
from ..reading import as_variable
from ..refusals import Empty, Json, read_index, read_number, read_typed, replay_in_preorder, require
from .algebra import as_ball
from .cases import Case, Ends
from .graph import Relation
from .taylor import TAYLOR_BITS, InLogs, Quadratics, Taylor, Valuation


class Boxes:
    """Entry `boxes`: a limit on a ratio to the formula's objective, by Taylor models.

    The ratio is that of the claimed value, or else that of the competitor's objective. Then the
    cost h must be convex. A leaf gives a point p and multipliers λ ≥ 0 as Taylor models. With the
    gradients r of ln|h| and a of each convex constraint g at p, the competitor at the step d from p
    costs at least h(p) − G·|h(p)|, where G = −(r + Σ λ·a)·d − Σ λ·g(p).
    """

    def __init__(self, case: Case, given: Json) -> None:
        case.require_allowed_values()
        self.case, self.is_of_value = case, read_typed(given["of_value"], bool)
        self._node = read_typed(case.value if self.is_of_value else case.objective["node"], int)
        self.ratio = case.ratio(self._node)
        self.is_upper = read_typed(given["upper"], bool)
        require(self.is_of_value or self.is_upper == case.is_ratio_maximised(), "a side is wrong")
        self.hull = case.hull(given["logarithms"], [])
        self.cost = case.cost(read_typed(given["reciprocal"], bool) and not self.is_of_value)
        #: The competitor's variables, as far as they matter.
        self.unknowns = [] if self.is_of_value else [case.symbols[j] for j in case.unknowns]
        require(self.is_of_value or self.hull.is_convex(self.cost), "the cost may not be convex")
        self.slopes = [self.hull.slope(self.cost, s) for s in self.unknowns]
        #: For some of the inequalities: a convex form, and then its slopes.
        self.constraints: dict[int, list[Polynomial]] = {}
        for i in given["constraints"]:
            form = self.hull.convex_form(case.excess_of(i))
            self.constraints[i] = [form, *(self.hull.slope(form, s) for s in self.unknowns)]
        #: The parameters that have a coordinate. The formula's value of each variable has one too.
        self.parameters = [read_index(j, case.parameters) for j in given["parameters"]]
        require(len(set(self.parameters)) == len(self.parameters), "a parameter is repeated")
        self.on = Quadratics(len(self.parameters) + len(case.unknowns))
        last_coordinates = [*range(self.on.size + 1), *(j for _, j in self.on.pairs)]
        #: For each coefficient: whether it involves no coordinate but those of the parameters.
        self.of_parameters = [j <= len(self.parameters) for j in last_coordinates]

    def first_ends(self) -> Ends:
        """The root box: each variable's interval, rounded outwards."""
        algebra, found = self.case.algebra, {}
        for j, s in self.case.symbols.items():
            low, high = allowed_values(as_variable(self.case.scope[j]), algebra.intervals[s])
            found[j] = (as_double(low, -math.inf), as_double(high, math.inf))
        return found

    def halves(self, ends: Ends, j: int, at: float) -> list[Ends]:
        """Where a variable is at most a number, and where it is more."""
        (low, high), below, above = ends[j], at, at
        if self.case.scope[j]["whole"] and abs(at) < 2**52:
            below, above = float(math.floor(at)), float(math.floor(at) + 1)
        require(low <= below and above <= high, "a split is outside its box")
        return [ends | {j: (low, below)}, ends | {j: (above, high)}]

    def _shift(self, j: int) -> Interval:
        """One of the formula's integers, minus its operand."""
        return (-ONE, ZERO) if self.case.roundings[j][1] else (-ONE / 2, ONE / 2)

    def rounded_range(self, scenario: Valuation, ends: Ends, j: int) -> Interval:
        """Of one of the formula's integers over a box. It raises `Empty` if that has no value."""
        operand = scenario.range_of(self.case.enclosures[self.case.roundings[j][0]])
        found = intersection(added(operand, self._shift(j)), (arb(ends[j][0]), arb(ends[j][1])))
        return allowed_values(as_variable(self.case.scope[j]), found)

    def _follow_operand(self, scenario: Valuation, j: int) -> None:
        """Such an integer is its operand x plus a shift s, which is x·(1 + s/x)."""
        operand, s = self.case.enclosures[self.case.roundings[j][0]], self.case.symbols[j]
        ends, found = scenario.range_of(operand), scenario.in_logs(operand)
        if found and ends[0] > 1:
            share = rising(arb.log1p, multiplied(self._shift(j), reciprocal(ends)))
            scenario.logs[s] = 1, [found[1][0] + as_ball(share), *found[1][1:]]
        else:
            model = scenario.value(operand)
            scenario.plain[s] = [model[0] + as_ball(self._shift(j)), *model[1:]]

    def scenario(self, ends: Ends) -> Valuation:
        """The parameters and the formula's integers, over a box."""
        case, found = self.case, Valuation(self.case.algebra, self.on)
        for j in range(case.parameters):
            self._spread(found, j, arb(ends[j][0]), arb(ends[j][1]))
        for j in case.roundings:
            low, high = self.rounded_range(found, ends, j)
            if low == high:
                self._spread(found, j, low, high)
            else:
                self._follow_operand(found, j)
        return found

    def _spread(self, scenario: Valuation, j: int, low: arb, high: arb) -> None:
        """Let a variable run over an interval: along its coordinate, or else as one ball."""
        a, b = (low.log(), high.log()) if low > 0 else (low, high)
        if j in self.parameters:
            model = self.on.constant((a + b) / 2)
            model[1 + self.parameters.index(j)] = (b - a) / 2
        else:
            model = self.on.constant(a.union(b))
        if low > 0:
            scenario.logs[self.case.symbols[j]] = 1, model
        else:
            scenario.plain[self.case.symbols[j]] = model

    def at_formula(self, scenario: Valuation) -> Valuation:
        """The error in each variable's value becomes a coordinate, so that it can cancel."""
        case, found = self.case, Valuation(self.case.algebra, self.on, scenario)
        for k, j in enumerate(case.unknowns, 1 + len(self.parameters)):
            enclosure = case.enclosures[case.point[j]]
            in_logs = scenario.in_logs(enclosure)
            model = list(in_logs[1] if in_logs else scenario.value(enclosure))
            model[0], model[k] = model[0].mid(), model[k] + model[0].rad()
            if in_logs:
                found.logs[case.symbols[j]] = in_logs[0], model
            else:
                found.plain[case.symbols[j]] = model
        return found

    def at_point(self, scenario: Valuation, coordinates: list[Taylor]) -> Valuation:
        """A leaf's point, from a Taylor model of each variable's coordinate."""
        found = Valuation(self.case.algebra, self.on, scenario)
        for s, model in zip(self.unknowns, coordinates, strict=True):
            if s in self.hull.logs:
                found.logs[s] = 1, model
            else:
                found.plain[s] = model
        return found

    def room(self, scenario: Valuation, i: int) -> Taylor:
        """What is not negative by one of the case's conditions; in logarithms if that can be."""
        left, _, right = self.case.conditions[read_index(i, len(self.case.conditions))]
        sides = [self.case.enclosures[right], self.case.enclosures[left]]
        a, b = map(scenario.in_logs, sides)
        if a and b and a[0] == b[0]:
            return self.on.combination((a[0], a[1]), (-a[0], b[1]))
        return scenario.value(difference(*sides))

    def stationarity(
        self, at: Valuation, unit: Taylor, multipliers: list[tuple[int, Taylor]]
    ) -> tuple[list[Taylor], list[Taylor]]:
        """r + Σ λ·a for each variable, and each λ·g. The `unit` is ln|h(p)|."""
        on, scale = self.on, self.on.combination((-1, unit))
        rows = [
            [on.product(multiplier, at.value(part)) for part in self.constraints[i]]
            for i, multiplier in multipliers
        ]
        residuals = [
            on.combination((1, at.value(slope, scale)), *((1, row[k]) for row in rows))
            for k, slope in enumerate(self.slopes, 1)
        ]
        return residuals, [row[0] for row in rows]

    def _has_its_signs(self, at: Valuation) -> bool:
        """Whether the point has those of the competitor's signs that convexity rests on."""
        lows = (
            (at.range_of(polynomial)[0], is_strict) for polynomial, is_strict in self.hull.signs
        )
        return all(low > 0 if is_strict else low >= 0 for low, is_strict in lows)

    def gain(
        self,
        ends: Ends,
        point: list[Taylor],
        at: Valuation,
        residuals: list[Taylor],
        slacks: list[Taylor],
    ) -> arb:
        """A limit on −ln(1 − G), by which ln|h| at the competitor can improve on ln|h(p)|.

        For a negative cost that is ln(1 + G), which is less.
        """
        on, total = self.on, (ZERO, ZERO)
        for j, model, residual in zip(self.case.unknowns, point, residuals, strict=True):
            own: Interval = arb(ends[j][0]), arb(ends[j][1])
            own = rising(arb.log, own) if self.case.symbols[j] in self.hull.logs else own
            step = added(own, negated(on.range_of(model)))
            total = added(total, multiplied(on.range_of(residual), step))
        least = reduce(added, map(on.range_of, slacks), total)[0]
        if not (least > -1 and self._has_its_signs(at)):
            return INF
        return -least.log1p()

    def claimed(self, scenario: Valuation) -> InLogs | None:
        """The value that the formula states, over a box."""
        return scenario.in_logs(self.case.enclosures[self._node])

    def improvement(self, achieved: InLogs | None, other: InLogs | None) -> Taylor:
        """The logarithm of the ratio, signed so that it is to be kept down.

        `achieved` is the cost at the formula's point. `other` is the claimed value, or else the
        cost at the leaf's point.
        """
        if not (achieved and other):
            return self.on.constant(NAN)
        if self.is_of_value:
            sign = 1 if self.is_upper else -1
            sign_of_divisor = -achieved[0] if self.case.objective["maximise"] else achieved[0]
        else:
            sign, sign_of_divisor = -other[0], achieved[0]
        if other[0] != sign_of_divisor:  # a negative ratio has no logarithm
            return self.on.constant(NAN)
        return self.on.combination((sign, other[1]), (-sign, achieved[1]))

    def model_of(self, numbers: Any) -> Taylor:
        """From a file, which gives the coefficients `of_parameters`."""
        given = iter(numbers)
        return [arb(read_number(next(given, 0))) if own else ZERO for own in self.of_parameters]

    def limit(self, ends: Ends, leaf: Json) -> arb:
        """A limit on the signed logarithm of the ratio, where a box meets the case's conditions.

        A room is not negative there, so a multiple of it may be added.
        """
        on, scenario, gain = self.on, self.scenario(ends), ZERO
        if "empty" in leaf:
            return -INF if on.most(self.room(scenario, leaf["empty"])) < 0 else INF
        if self.is_of_value:
            other = self.claimed(scenario)
        else:
            at = self.at_point(scenario, point := [*map(self.model_of, leaf["point"])])
            if (other := at.in_logs(self.cost)) is None:
                return INF
            multipliers = [(read_typed(i, int), self.model_of(m)) for i, m in leaf["multipliers"]]
            if not all(on.range_of(multiplier)[0] >= 0 for _, multiplier in multipliers):
                return INF
            gain = self.gain(ends, point, at, *self.stationarity(at, other[1], multipliers))
        parts = [(ONE, self.improvement(self.at_formula(scenario).in_logs(self.cost), other))]
        for i, weight in leaf["conditions"]:
            require(read_number(weight) >= 0, "a multiplier is negative")
            parts.append((arb(weight), self.room(scenario, i)))
        return on.most(on.combination(*parts)) + gain

    def check(self, level: float, tree: list[Json]) -> None:
        """The tree is in preorder, and each leaf keeps the ratio on its side of the level."""
        require(level > 0, "a level is not positive")
        allowed = arb(level).log() if self.is_upper else -arb(level).log()

        def replay(ends: Ends, entry: Json) -> list[Ends]:
            if "split" in entry:
                j, at = read_typed(entry["split"][0], int), read_number(entry["split"][1])
                return self.halves(ends, j, at)
            with suppress(Empty):  # one of the formula's integers has no value in the box
                require(self.limit(ends, entry) <= allowed, "a box may pass its level")
            return []

        root = self.first_ends()
        with precision(TAYLOR_BITS):
            replay_in_preorder(root, tree, replay)
        self.case.note_limit(self.ratio, self.is_upper, level)


def read_values(pairs: Any, nodes: int) -> list[tuple[int, int]]:
    """From a file: pairs of a variable and the node that is its value."""
    return [(read_typed(j, int), read_index(node, nodes)) for j, node in pairs]


def read_relation(entry: Any, nodes: int) -> Relation:
    left, sense, right = entry
    require(sense in ("<=", "<"), "a relation has no known sense")
    return Relation(read_index(left, nodes), sense, read_index(right, nodes))


#: How many cases an entry leaves open, if not one.
CASES_AFTER = {"if": 2, "empty": 0, "loss": 0}
