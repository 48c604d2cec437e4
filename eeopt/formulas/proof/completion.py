"""Give the variables that a formula leaves open a formula too, that is nearly the best.

Any feasible completion shows that the best one loses no more. So none of this is trusted. An
active constraint is solved for a variable. Any other is fitted to its optimum at some scenarios,
as a product of powers of the parameters, and the case is split until the fit loses little.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, partial

import numpy as np
from scipy.stats import qmc

from eeopt.checker import NO_ROOM, SHAPES
from eeopt.checker.formulas.graph import Graph, Relation
from eeopt.checker.formulas.slopes import factored
from eeopt.formulas.proof.draft import Draft, Stuck, on_side, scenarios_at
from eeopt.formulas.proof.holes import box_of, middle_of
from eeopt.formulas.trace import Columns, located, numbers_at, rounding_variable, values_of
from eeopt.model.program import Point, Variable
from eeopt.prover.examining import Aim
from eeopt.prover.floats import FloatModel
from eeopt.prover.local import LocalSolver
from eeopt.prover.narrowing import first_box
from eeopt.prover.statement import program_of

_SCENARIOS, _SECONDS_FOR_EACH, _MOST_HALVINGS = 24, 1.0, 6
_SCREENED = 1024
#: The largest denominator of a simple exponent, and how near a fitted number must be to count.
_SMALL, _NEAR = 4, 1e-6
#: A constraint is active where its sides agree this well.
_ACTIVE = 1e-6
_FAILURE = "eeopt found no values for the variables that the formula leaves open"


def _undone(graph: Graph, node: int, position: int, value: int) -> int | None:
    """What one operand of a node must be, for the node to have a value."""
    kind, operands, _, _ = graph.nodes[node]
    others, make = operands[:position] + operands[position + 1 :], graph.operation
    match kind, position:
        case "+", _:
            return make("+", value, *(make("neg", other) for other in others))
        case "neg", _:
            return make("neg", value)
        case "*", _:
            return make("/", value, *others)
        case "/", _:
            return make("/", *others, value) if position else make("*", value, *others)
        case "^", 0:
            return make("^", value, make("/", graph.constant(1), *others))
        case "^", 1:
            return make("/", make("log", value), make("log", *others))
        case "sqrt", _:
            return make("^", value, graph.constant(2))
        case "log10", _:
            return make("^", graph.constant(10), value)
    return make(SHAPES[kind].inverse, value) if kind in SHAPES and SHAPES[kind].inverse else None


def _power_of(graph: Graph, node: int, j: int) -> int:
    """The k for which a node is a multiple of a variable to the k-th power, or else 0."""
    term = factored(graph, {node: 1}, lambda n: j in graph.variables_in([n]))
    power = term.pop(graph.variable(j), 0)
    return 0 if j in graph.variables_in(term) else power


def solved_for(graph: Graph, relation: Relation, j: int) -> int | None:
    """A variable's value at which both sides are equal.

    It must stand once, or else they must be affine in it, or a power of it.
    """
    node, _, value = relation
    if j not in graph.variables_in([node]):
        node, value = value, node
    elif j in graph.variables_in([value]):
        node, value = graph.operation("+", node, graph.operation("neg", value)), graph.constant(0)
    while operands := graph.nodes[node].operands:
        inside = [k for k, part in enumerate(operands) if j in graph.variables_in([part])]
        if len(inside) > 1:
            if power := _power_of(graph, node, j):
                at_1 = graph.substituted(node, {j: graph.constant(1)})
                exponent = graph.operation("/", graph.constant(1), graph.constant(power))
                return graph.operation("^", graph.operation("/", value, at_1), exponent)
            at_0, at_1 = (graph.substituted(node, {j: graph.constant(x)}) for x in (0, 1))
            rise, slope = (
                graph.operation("+", y, graph.operation("neg", at_0)) for y in (value, at_1)
            )
            return graph.operation("/", rise, slope)
        if (undone := _undone(graph, node, inside[0], value)) is None:
            return None
        node, value = operands[inside[0]], undone
    return value


def _simple(x: float) -> Fraction:
    """An exponent as a fraction with a small denominator, or else with three digits."""
    near = Fraction(x).limit_denominator(_SMALL)
    return near if abs(near - x) < _NEAR else Fraction(f"{x:.3g}")


def _fraction(graph: Graph, x: Fraction) -> int:
    if Fraction(repr(float(x))) == x:
        return graph.constant(float(x))
    return graph.operation("/", graph.constant(x.numerator), graph.constant(x.denominator))


def _root_of_a_decimal(graph: Graph, x: float) -> int:
    """A fitted constant as a short decimal or a root of one, if it is near that: then the fit may
    be exact."""
    for degree in range(1, _SMALL + 1) if 1e-50 < x < 1e50 else ():
        if math.isclose(short := float(f"{x**degree:.3g}"), x**degree, rel_tol=_NEAR):
            base, exponent = graph.constant(short), _fraction(graph, Fraction(1, degree))
            return graph.operation("^", base, exponent) if degree > 1 else base
    return graph.constant(x)


@dataclass(frozen=True)
class _Limit:
    """What an inequality asks of one variable, given all those before it."""

    node: int
    is_upper: bool
    #: For each scenario.
    is_active: np.ndarray


@dataclass(frozen=True)
class _Rule:
    """A variable is its `guess`, kept within its `limits`."""

    variable: int
    guess: int
    limits: list[_Limit]


def _scenarios(draft: Draft) -> Columns:
    """Spread over a case, however narrow it is. Every other one is a corner of its box."""
    case = draft.case
    shares = qmc.Sobol(max(case.parameters, 1), rng=0).random(_SCREENED)
    shares[: 2 * _SCENARIOS : 2] = np.round(shares[: 2 * _SCENARIOS : 2])
    box = enumerate(box_of(case))
    columns = {j: numbers_at(case.scope[j], shares[:, j], ends) for j, ends in box}
    is_inside, columns = located(case.graph, draft.path, columns or {-1: shares[:, 0]})
    if not is_inside.any():
        return draft.samples(_SCENARIOS, corners=True)
    _, first = np.unique(np.array([*columns.values()]).T[is_inside], True, axis=0)
    chosen = np.flatnonzero(is_inside)[np.sort(first)[:_SCENARIOS]]
    return {j: column[chosen] for j, column in columns.items()}


def _stated_equations(draft: Draft) -> list[Relation]:
    """The values that the formula states for the model's named expressions."""
    return [Relation(left, "==", right) for left, right in draft.case.equal or ()]


def _optima(draft: Draft) -> Iterator[Point]:
    """The best values of a case's open variables, at one scenario after another.

    The first is searched for. Ipopt then starts from the last one, which is far quicker.
    """
    case, objective = draft.case, draft.case.objective
    whole = program_of(
        case.statement(objective["node"], objective["maximise"], _stated_equations(draft))
    )
    free = {k for k, j in enumerate(case.scope) if j in case.unknowns and j not in case.point}
    program = replace(
        whole,
        constraints=[
            constraint for constraint in whole.constraints if whole.variables_in(constraint) & free
        ],
    )
    is_smooth, last = not any(program.variables[k].is_discrete for k in free), None
    if is_smooth:
        region = first_box(program, NO_ROOM)
        ends, solver = region.ends(), LocalSolver(region, FloatModel(region), _SECONDS_FOR_EACH)
    for known in scenarios_at(case, case.point, _scenarios(draft)):
        fixed = {k: (known[j], known[j]) for k, j in enumerate(case.scope) if j in known}
        if is_smooth and last and (found := solver.optimum(last, ends | fixed)).has_converged:
            yield found.point
            continue
        variables = [
            Variable(own.name, *fixed[k]) if k in fixed else own
            for k, own in enumerate(program.variables)
        ]
        held = replace(program, variables=variables)
        if best := draft.search(held, _SECONDS_FOR_EACH, aim=Aim(1e-5)).best.point:
            yield (last := best)


class _Plan:
    """The rules for the open variables of one case, from their optima at some scenarios."""

    def __init__(self, draft: Draft) -> None:
        self._case, self._graph = draft.case, draft.case.graph
        if not (found := list(_optima(draft))):
            raise Stuck(_FAILURE, draft.scenario())
        #: The scenarios that have a best completion, with all the model's variables there.
        self.optima = dict(zip(draft.case.scope, np.array(found).T, strict=True))
        #: The parameters and the formula's integers, as far as they vary.
        self.features = [
            j for j, x in self.optima.items() if j not in draft.case.unknowns and np.ptp(x) > 0
        ]
        waiting = [relation for relation, when in draft.case.inequalities() if not when]
        waiting = _stated_equations(draft) + waiting
        self._activity = cache(self._activity_of)
        self.rules: list[_Rule] = []
        left = [j for j in draft.case.unknowns if j not in draft.case.point]
        # The last variable is chosen first. It takes all the constraints that it stands in.
        while left:
            left.remove(j := min(left, key=lambda j: self._cost_of_taking(j, waiting)))
            own = [relation for relation in waiting if j in self._case.unknowns_in(relation)]
            waiting = [relation for relation in waiting if relation not in own]
            self.rules.insert(0, self._rule(j, [*filter(None, (self._limit(r, j) for r in own))]))
            waiting += self._passed_on(self.rules[0], own)

    def _passed_on(self, rule: _Rule, own: list[Relation]) -> list[Relation]:
        """An equation leaves a variable no choice, so its other constraints fall to the rest."""
        if not (own and own[0].sense == "=="):
            return []
        put = partial(self._graph.substituted, values={rule.variable: rule.guess})
        return [Relation(put(left), sense, put(right)) for left, sense, right in own[1:]]

    def _values(self, node: int, instead: Columns | None = None) -> np.ndarray:
        return values_of(self._graph, [node], self.optima | (instead or {}))[node]

    def _excess(self, relation: Relation, instead: Columns) -> np.ndarray:
        return self._values(relation.left, instead) - self._values(relation.right, instead)

    def _activity_of(self, relation: Relation) -> np.ndarray:
        excess, reach = self._excess(relation, {}), 0.0
        for j in self._case.unknowns:
            reach += np.abs(self._excess(relation, {j: self.optima[j] * (1 + _ACTIVE)}) - excess)
        return np.abs(excess) <= reach

    def _cost_of_taking(self, j: int, waiting: list[Relation]) -> tuple[bool, bool, int]:
        """Best is a real variable in exactly one constraint that is always active."""
        own = (r for r in waiting if j in self._case.unknowns_in(r) and self._activity(r).all())
        count = len({frozenset(relation[::2]) for relation in own})
        return self._case.scope[j]["whole"], count == 0, count

    def _limit(self, relation: Relation, j: int) -> _Limit | None:
        is_active, x = self._activity(relation), self.optima[j]
        is_bound = self._graph.variable(j) in relation[::2]
        if (
            not (is_active.any() or is_bound)
            or (node := solved_for(self._graph, relation, j)) is None
        ):
            return None
        if not np.allclose(self._values(node)[is_active], x[is_active], rtol=1e-4, atol=1e-300):
            return None
        further = self._excess(relation, {j: x + 1e-6 * np.where(x == 0, 1, np.abs(x))})
        return _Limit(node, bool(np.median(further - self._excess(relation, {})) > 0), is_active)

    def _rule(self, j: int, limits: list[_Limit]) -> _Rule:
        for limit in limits:
            if limit.is_active.all() and not self._case.scope[j]["whole"]:
                return _Rule(j, limit.node, [])
        is_free = ~np.any([np.zeros(len(self.optima[j]), bool), *(x.is_active for x in limits)], 0)
        is_enough = is_free.sum() > len(self.features) and not self._case.scope[j]["whole"]
        return _Rule(j, self._fit(j, is_free if is_enough else np.ones_like(is_free)), limits)

    def _fit(self, j: int, chosen: np.ndarray) -> int:
        """By least squares: in logarithms where all is positive, and else as an affine function."""
        graph, y = self._graph, self.optima[j][chosen]
        if np.ptp(y) == 0:
            return _root_of_a_decimal(graph, float(y[0]))
        in_logs = y.min() > 0
        logs = [k for k in self.features if in_logs and self._case.sign_of(graph.variable(k)) > 0]
        columns = [np.log(self.optima[k]) if k in logs else self.optima[k] for k in self.features]
        table, y = np.array(columns).T[chosen], np.log(y) if in_logs else y
        middle, spread = table.mean(axis=0), np.ptp(table, axis=0) + 1e-300
        slopes = np.linalg.lstsq((table - middle) / spread, y - y.mean(), rcond=0.02)[0] / spread
        slopes = [*map(_simple, slopes.tolist())]
        offset = float((y - table @ np.array(slopes, float)).mean())
        node = _root_of_a_decimal(graph, math.exp(offset)) if in_logs else graph.constant(offset)
        for k, slope in zip(self.features, slopes, strict=True):
            x, factor = graph.variable(k), _fraction(graph, slope)
            if k in logs:
                part = graph.operation("^", x, factor)
            else:
                part = graph.operation("*", x, factor)
                part = graph.operation("exp", part) if in_logs else part
            node = graph.operation("*" if in_logs else "+", node, part)
        return node

    def loss(self) -> float:
        """The most that the rules lose at the scenarios, relatively."""
        values: Columns = {}
        for rule in self.rules:
            x = self._values(rule.guess, values)
            x = np.rint(x) if self._case.scope[rule.variable]["whole"] else x
            for limit in rule.limits:
                keep = np.minimum if limit.is_upper else np.maximum
                x = keep(x, self._values(limit.node, values))
            values[rule.variable] = x
        node = self._case.objective["node"]
        with np.errstate(all="ignore"):
            return float(np.abs(self._values(node, values) / self._values(node) - 1).max())

    def halving(self) -> Relation | None:
        """Of the feature along which the open variables bend the most."""
        if not self.features:
            return None
        table = [*map(self._coordinate, self.features)]
        targets = np.array([self._coordinate(rule.variable) for rule in self.rules]).T
        fits = (np.linalg.lstsq(np.array([x**0, *table, x**2]).T, targets, 1e-3)[0] for x in table)
        k = self.features[np.argmax([np.abs(fit[-1]).sum() for fit in fits])]
        middle = middle_of(self.optima[k].min(), self.optima[k].max())
        middle = math.floor(middle) + 0.5 if self._case.scope[k]["whole"] else middle
        return Relation(self._graph.variable(k), "<=", self._graph.constant(middle))

    def _coordinate(self, j: int) -> np.ndarray:
        """From −1 to 1, in logarithms if it is positive."""
        x = np.log(self.optima[j]) if self.optima[j].min() > 0 else self.optima[j]
        return (2 * x - x.min() - x.max()) / (np.ptp(x) or 1.0)


@dataclass(frozen=True)
class Completer:
    """Hands each completed part of a case to `finish`, and gathers their entries in the draft."""

    allowed_loss: float
    finish: Callable[[Draft], None]

    def complete(self, draft: Draft, halvings: int = 0) -> None:
        plan = _Plan(draft)
        is_poor = halvings < _MOST_HALVINGS and not plan.loss() <= self.allowed_loss
        if is_poor and (relation := plan.halving()):
            draft.fork(relation, lambda part, _: self.complete(part, halvings + 1))
        else:
            self._apply(draft, plan.rules)

    def _apply(self, draft: Draft, rules: list[_Rule]) -> None:
        if not rules:
            self.finish(draft)
            return
        case, rule = draft.case, rules[0]
        node = case.graph.substituted(rule.guess, case.point)
        draft.define([node], _FAILURE)
        if case.scope[rule.variable]["whole"] and not case.graph.is_integer(node, case.scope):
            case.declared.append(rounding_variable(j := len(case.declared)))
            draft.round("round", j, node)
            node = case.graph.variable(j)
        self._clip(draft, node, rule.limits, rules)

    def _clip(self, draft: Draft, node: int, limits: list[_Limit], rules: list[_Rule]) -> None:
        case = draft.case
        if not limits:
            draft.entries.append({"complete": [[rules[0].variable, node]]})
            case.complete([(rules[0].variable, node)])
            self._apply(draft, rules[1:])
            return
        end = case.graph.substituted(limits[0].node, case.point)
        draft.define([end], _FAILURE)
        is_within = on_side(node, end, limits[0].is_upper)

        def go_on(part: Draft, holds: bool) -> None:
            self._clip(part, node if holds else end, limits[1:], rules)

        if case.holds(is_within):
            go_on(draft, True)
        else:
            draft.fork(is_within, go_on)
