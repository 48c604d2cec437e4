"""A limit on a formula's loss, box by box."""

import math
from contextlib import suppress
from functools import reduce
from typing import Any, TypeAlias

from flint import arb

from ..boxes import allowed_values
from ..intervals import (
    INF,
    NAN,
    NOT_NEGATIVE,
    ONE,
    ZERO,
    Interval,
    Number,
    added,
    as_double,
    intersection,
    is_defined,
    multiplied,
    negated,
    precision,
    reciprocal,
    rising,
)
from ..operations import operate
from ..refusals import Empty, Json, read_index, read_number, read_typed, replay_in_preorder, require
from ..values import Variable
from .cases import Case
from .curvature import Bend, Curvature
from .graph import Graph, Relation
from .slopes import Term, factored, slope, times
from .taylor import TAYLOR_BITS, InLogs, Quadratics, Taylor
from .valuation import Valuation

#: The two ends of some nodes.
Ends: TypeAlias = dict[int, tuple[float, float]]
KINKS = ("max", "min", "abs")
_INTEGER = Variable("", integer=True)


def _outward(low: Number, high: Number) -> tuple[float, float]:
    return as_double(low, -math.inf), as_double(high, math.inf)


def narrowed_range(case: Case, n: int) -> Interval:
    """Within the relations of which it is one side."""
    found = case.range_of(n)
    for left, _, right in [*case.conditions, *known_relations(case, [])]:
        if n == left:
            found = intersection(found, (-INF, case.range_of(right)[1]))
        if n == right:
            found = intersection(found, (case.range_of(left)[0], INF))
    return intersection(found, NOT_NEGATIVE) if case.graph.nodes[n].kind == "abs" else found


def _constants(case: Case, graph: Graph, nodes: list[int]) -> dict[int, list[Any]]:
    """For those that have no variable: a ball's midpoint and radius, each as two integers."""
    numbers: dict[int, Number] = {}
    for n in nodes:
        kind, operands, x, _ = graph.nodes[n]
        if kind == "const":
            numbers[n] = case.number(x)
        elif operands and all(operand in numbers for operand in operands):
            numbers[n] = operate(kind, [numbers[operand] for operand in operands])
    balls = {n: arb(x) for n, x in numbers.items() if is_defined(x)}
    return {n: [x.mid().man_exp(), x.rad().man_exp()] for n, x in balls.items()}


def known_relations(case: Case, lifted: list[int]) -> list[Relation]:
    """What the competitor meets: the inequalities with no condition, and those of some kinks."""
    found = [relation for relation, when in case.inequalities() if not when]
    for n in lifted:
        kind, pieces, _, _ = case.graph.nodes[n]
        is_free = case.graph.variables_in([n]).isdisjoint(case.unknowns)
        require(kind in KINKS and not is_free, "a node that is lifted is no kink of the model")
        for piece in (*pieces, case.graph.operation("neg", *pieces)) if kind == "abs" else pieces:
            found.append(Relation(n, "<=", piece) if kind == "min" else Relation(piece, "<=", n))
    return found


def excess_of(graph: Graph, relation: Relation) -> int:
    return graph.operation("+", relation.left, graph.operation("neg", relation.right))


def cost_of(case: Case) -> int:
    """The objective, signed so that less is better."""
    node = case.objective["node"]
    return case.graph.operation("neg", node) if case.objective["maximise"] else node


class Boxes:
    """Entry `boxes`: a limit on a ratio to the formula's objective, by Taylor models.

    The ratio is that of the stated value, or else that of the competitor's objective. Then the
    cost h must be convex. A leaf gives a point q and multipliers λ ≥ 0 as Taylor models. With the
    gradients r of h/|h(q)| and a of each convex constraint g at q, the competitor at the step d
    from q costs at least h(q) − G·|h(q)|, where G = −(r + Σ λ·a)·d − Σ λ·g(q).

    It keeps nothing of its case but nodes and plain numbers, and names each variable by its node.
    """

    def __init__(self, case: Case, given: Json) -> None:
        case.require_allowed_values()
        graph, self.objective = case.graph, case.objective["node"]
        self.is_of_value, self.is_upper = (
            read_typed(given[k], bool) for k in ("of_value", "upper")
        )
        self.numerator = read_typed(case.value if self.is_of_value else self.objective, int)
        self.ratio = case.ratio(self.numerator)
        self.inputs = [graph.variable(j) for j in range(case.parameters)]
        #: Those that have a coordinate.
        self.parameters = [self.inputs[read_index(j, case.parameters)] for j in given["parameters"]]
        require(len(set(self.parameters)) == len(self.parameters), "a parameter is repeated")
        self.roundings = {graph.variable(j): pair for j, pair in case.roundings.items()}
        self.point = {graph.variable(j): case.point[j] for j in case.unknowns}
        self.whole = {graph.variable(j) for j, domain in case.scope.items() if domain["whole"]}
        self.conditions = list(case.conditions)
        #: The competitor's, as far as they matter, and those whose coordinate is their logarithm.
        self.variables, self.logarithms = list[int](), list[int]()
        #: The cost and then the constraints, which are convex if some nodes are positive at q.
        self.convex, self.positive, self.is_reciprocal = list[int](), set[int](), False
        if not self.is_of_value:
            self._read_convex_forms(case, given)
        self.graph = Graph(graph.nodes)
        case.define(sides := [*self.inputs, *self.roundings, *self.variables])
        self.root: Ends = {n: _outward(*self._allowed(n, narrowed_range(case, n))) for n in sides}

        #: For each of the convex nodes and each variable: the slope by its coordinate. That of the
        #: cost is over the cost.
        self.slopes = [
            [self._slope(n, x, {} if i else {n: -1}) for x in self.variables]
            for i, n in enumerate(self.convex)
        ]
        roots = [self.ratio, self.objective, *self.point.values(), *self.convex, *self.variables]
        roots += [*self.positive]
        roots += [n for own in self.slopes for terms in own for term in terms for n in term]
        used = self.graph.below(roots + [n for pair in self.conditions for n in pair[::2]])
        self.constants, self.varying = _constants(case, self.graph, used), {*self.point}
        for n in used:
            if n in self.variables or not self.varying.isdisjoint(self.graph.nodes[n].operands):
                self.varying.add(n)

        self.on = Quadratics(len(self.parameters) + max(len(self.point), len(self.variables)))
        last_coordinates = [*range(self.on.size + 1), *(j for _, j in self.on.pairs)]
        #: For each coefficient: whether it involves no coordinate but those of the parameters.
        self.of_parameters = [j <= len(self.parameters) for j in last_coordinates]

    def _read_convex_forms(self, case: Case, given: Json) -> None:
        """The cost is that of the case, or −1 over it. A constraint's form is its excess over a
        positive divisor, and so is at most 0 at the competitor."""
        graph, count = case.graph, len(case.graph.nodes)
        require(self.is_upper == case.is_ratio_maximised(), "a side is wrong")
        lifted = [read_index(n, count) for n in given["lifted"]]
        self.variables, known = [*self.point, *lifted], known_relations(case, lifted)
        require(len(set(self.variables)) == len(self.variables), "a node is lifted twice")
        self.logarithms = [read_index(n, count) for n in given["logarithms"]]
        require(set(self.logarithms) <= set(self.variables), "a logarithm is of no variable")
        self.convex = [cost := read_index(given["cost"], count)]
        self.is_reciprocal = read_typed(given["reciprocal"], bool)
        if self.is_reciprocal:
            product = graph.operation("*", cost, cost_of(case))
            is_cost = self.is_upper and case.is_equal(product, graph.constant(-1))
        else:
            is_cost = case.is_equal(cost, cost_of(case))
        require(is_cost, "the cost is not that of the model")
        for i, form, divisor in given["constraints"]:
            product = graph.operation("*", read_index(form, count), read_index(divisor, count))
            is_excess = case.is_equal(product, excess_of(graph, known[read_index(i, len(known))]))
            require(is_excess and case.sign_of(divisor) > 0, "a constraint is not the model's")
            self.convex.append(form)
        curvature = Curvature(case, self.variables, self.logarithms)
        is_positive = all(map(curvature.bend, self.logarithms))
        require(is_positive, "a variable may have no logarithm")
        require(all(Bend.CONVEX in curvature.bend(n) for n in self.convex), "it may not be convex")
        self.positive = curvature.positive

    def _slope(self, n: int, x: int, unit: Term) -> list[Term]:
        """What cancels adds no error. A factor with no variable has one model for all terms."""
        graph, unit = self.graph, times(unit, {x: int(x in self.logarithms)})

        def is_open(part: int) -> bool:
            return not self.point.keys().isdisjoint(graph.below([part]))

        terms = slope(graph, n, x, self.variables)
        return [factored(graph, times(term, unit), is_open) for term in terms]

    def _allowed(self, n: int, interval: Interval) -> Interval:
        return allowed_values(_INTEGER, interval) if n in self.whole else interval

    def halves(self, ends: Ends, n: int, at: float) -> list[Ends]:
        """Where a node is at most a number, and where it is more."""
        (low, high), below, above = ends[n], at, at
        if n in self.whole and abs(at) < 2**52:
            below, above = float(math.floor(at)), float(math.floor(at) + 1)
        require(low <= below and above <= high, "a split is outside its box")
        return [ends | {n: (low, below)}, ends | {n: (above, high)}]

    # The Taylor models of a box.

    def _shift(self, n: int) -> Interval:
        """One of the formula's integers, minus its operand."""
        return (-ONE, ZERO) if self.roundings[n][1] else (-ONE / 2, ONE / 2)

    def rounded_range(self, scenario: Valuation, ends: Ends, n: int) -> Interval:
        """Of one of the formula's integers over a box. It raises `Empty` if that has no value."""
        found = added(scenario.range_of(self.roundings[n][0]), self._shift(n))
        return self._allowed(n, intersection(found, (arb(ends[n][0]), arb(ends[n][1]))))

    def _follow_operand(self, scenario: Valuation, n: int) -> None:
        """Such an integer is its operand x plus a shift s, which is x·(1 + s/x)."""
        operand = self.roundings[n][0]
        ends, found = scenario.range_of(operand), scenario.in_logs(operand)
        if found and ends[0] > 1:
            share = rising(arb.log1p, multiplied(self._shift(n), reciprocal(ends)))
            scenario.given_in_logs[n] = 1, [found[1][0] + arb.union(*share), *found[1][1:]]
        else:
            model = scenario.value(operand)
            scenario.given[n] = [model[0] + arb.union(*self._shift(n)), *model[1:]]

    def _spread(self, scenario: Valuation, n: int, low: arb, high: arb) -> None:
        """Let a variable run over an interval: along its coordinate, or else as one ball."""
        a, b = (low.log(), high.log()) if low > 0 else (low, high)
        model = self.on.constant(a.union(b))
        if n in self.parameters:
            model[0], model[1 + self.parameters.index(n)] = (a + b) / 2, (b - a) / 2
        if low > 0:
            scenario.given_in_logs[n] = 1, model
        else:
            scenario.given[n] = model

    def scenario(self, ends: Ends) -> Valuation:
        """The parameters and the formula's integers, over a box."""
        constants = {n: arb(*ball) for n, ball in self.constants.items()}
        found = Valuation(self.graph.nodes, constants, self.on)
        for n in self.inputs:
            self._spread(found, n, *map(arb, ends[n]))
        for n in self.roundings:
            low, high = self.rounded_range(found, ends, n)
            if low == high:
                self._spread(found, n, low, high)
            else:
                self._follow_operand(found, n)
        return found

    def _within(self, scenario: Valuation) -> Valuation:
        """One in which the variables are still to be given."""
        nodes, constants = scenario.nodes, scenario.constants
        return Valuation(nodes, constants, self.on, shared=scenario, varying=self.varying)

    def at_formula(self, scenario: Valuation) -> Valuation:
        """The error in each variable's value becomes a coordinate, so that it can cancel."""
        found = self._within(scenario)
        for k, (x, node) in enumerate(self.point.items(), 1 + len(self.parameters)):
            in_logs = scenario.in_logs(node)
            model = list(in_logs[1] if in_logs else scenario.value(node))
            model[0], model[k] = model[0].mid(), model[k] + model[0].rad()
            if in_logs:
                found.given_in_logs[x] = in_logs[0], model
            else:
                found.given[x] = model
        return found

    def at_point(self, scenario: Valuation, coordinates: list[Taylor]) -> Valuation:
        """A leaf's point, from a Taylor model of each variable's coordinate."""
        found = self._within(scenario)
        for x, model in zip(self.variables, coordinates, strict=True):
            if x in self.logarithms:
                found.given_in_logs[x] = 1, model
            else:
                found.given[x] = model
        return found

    def slack(self, scenario: Valuation, i: int) -> Taylor:
        """What is not negative by one of the case's conditions; in logarithms if that can be."""
        left, _, right = self.conditions[read_index(i, len(self.conditions))]
        a, b = scenario.in_logs(right), scenario.in_logs(left)
        if a and b and a[0] == b[0]:
            return self.on.combination((a[0], a[1]), (-a[0], b[1]))
        return self.on.combination((1, scenario.value(right)), (-1, scenario.value(left)))

    # A leaf.

    def stationarity(
        self, at: Valuation, sign: int, multipliers: list[tuple[int, Taylor]]
    ) -> tuple[list[Taylor], list[Taylor]]:
        """r + Σ λ·a for each variable, and each λ·g. The sign is that of h(q)."""
        on, residuals = self.on, []
        for k, terms in enumerate(self.slopes[0]):
            parts = [(sign, at.product(term.items())) for term in terms]
            for i, multiplier in multipliers:
                own = (at.product(term.items()) for term in self.slopes[1 + i][k])
                parts += [(1, on.product(multiplier, model)) for model in own]
            residuals.append(on.combination(*parts))
        return residuals, [on.product(m, at.value(self.convex[1 + i])) for i, m in multipliers]

    def gain(
        self,
        ends: Ends,
        point: list[Taylor],
        at: Valuation,
        residuals: list[Taylor],
        excesses: list[Taylor],
    ) -> arb:
        """A limit on −ln(1 − G), by which ln|h| at the competitor can improve on ln|h(q)|.

        For a negative cost that is ln(1 + G), which is less.
        """
        on, total = self.on, (ZERO, ZERO)
        for x, model, residual in zip(self.variables, point, residuals, strict=True):
            own: Interval = arb(ends[x][0]), arb(ends[x][1])
            own = rising(arb.log, own) if x in self.logarithms else own
            step = added(own, negated(on.range_of(model)))
            total = added(total, multiplied(on.range_of(residual), step))
        least = reduce(added, map(on.range_of, excesses), total)[0]
        if not (least > -1 and all(at.range_of(n)[0] > 0 for n in self.positive)):
            return INF
        return -least.log1p()

    def improvement(self, formula: Valuation, other: InLogs | None) -> Taylor:
        """The logarithm of the ratio, signed so that it is to be kept down.

        `other` is the stated value, or else the cost at the leaf's point. It must have the sign
        that it would have if it were that of the formula's point.
        """
        achieved, side = formula.in_logs(self.objective), 1 if self.is_upper else -1
        power = -1 if self.is_reciprocal else 1
        if not (
            achieved and other and other[0] == (achieved[0] if self.is_of_value else -side * power)
        ):
            return self.on.constant(NAN)
        return self.on.combination((side * power, other[1]), (-side, achieved[1]))

    def model_of(self, numbers: Any) -> Taylor:
        """From a file, which gives the coefficients `of_parameters`."""
        given = iter(numbers)
        return [arb(read_number(next(given, 0))) if own else ZERO for own in self.of_parameters]

    def limit(self, ends: Ends, leaf: Json) -> arb:
        """A limit on the signed logarithm of the ratio, where a box meets the case's conditions.

        A slack is not negative there, so a multiple of it may be added.
        """
        on, scenario, gain = self.on, self.scenario(ends), ZERO
        if "empty" in leaf:
            return -INF if on.most(self.slack(scenario, leaf["empty"])) < 0 else INF
        if self.is_of_value:
            other = scenario.in_logs(self.numerator)
        else:
            at = self.at_point(scenario, point := [*map(self.model_of, leaf["point"])])
            if (other := at.in_logs(self.convex[0])) is None:
                return INF
            count = len(self.convex) - 1
            multipliers = [(read_index(i, count), self.model_of(m)) for i, m in leaf["multipliers"]]
            if not all(on.range_of(multiplier)[0] >= 0 for _, multiplier in multipliers):
                return INF
            gain = self.gain(ends, point, at, *self.stationarity(at, other[0], multipliers))
        parts = [(ONE, self.improvement(self.at_formula(scenario), other))]
        for i, weight in leaf["conditions"]:
            require(read_number(weight) >= 0, "a multiplier is negative")
            parts.append((arb(weight), self.slack(scenario, i)))
        return on.most(on.combination(*parts)) + gain


def check_boxes(case: Case, given: Json) -> None:
    """The tree is in preorder, and each leaf keeps the ratio on its side of the level."""
    boxes, level = Boxes(case, given), read_number(given["level"])
    require(level > 0, "a level is not positive")
    allowed = arb(level).log() if boxes.is_upper else -arb(level).log()

    def replay(ends: Ends, entry: Json) -> list[Ends]:
        if "split" in entry:
            n, at = entry["split"]
            return boxes.halves(ends, read_typed(n, int), read_number(at))
        with suppress(Empty):  # one of the formula's integers has no value in the box
            require(boxes.limit(ends, entry) <= allowed, "a box may pass its level")
        return []

    with precision(TAYLOR_BITS):
        replay_in_preorder(boxes.root, given["tree"], replay)
    case.note_limit(boxes.ratio, boxes.is_upper, level)
