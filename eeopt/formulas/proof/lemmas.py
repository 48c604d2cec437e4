"""Put facts about a case to the search for steps, with samples of that case to steer it."""

import time
from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np
from flint import fmpq

from eeopt.checker import Refused
from eeopt.checker.formulas.cases import Case
from eeopt.checker.formulas.signs.expressions import Atom, Expr
from eeopt.checker.formulas.signs.functions import Fact
from eeopt.checker.formulas.signs.rules import Goal
from eeopt.formulas.signs.plans import Plan
from eeopt.formulas.signs.populations import Population, Populations
from eeopt.formulas.signs.projection import without_variables
from eeopt.formulas.signs.samples import Samples
from eeopt.formulas.signs.sampling import SIZE
from eeopt.formulas.signs.search import Node, Search
from eeopt.formulas.signs.symbols import Symbols
from eeopt.formulas.signs.task import Task
from eeopt.formulas.signs.writing import Tables
from eeopt.formulas.trace import Columns, Scenario, numbers_at, values_at

_DRAWN = 3000
#: How far competitors are sown from the formula's point, as logarithms of a factor.
_SPREADS = (1e-5, 1e-3, 0.03, 0.03, 0.3, 0.3, 1.0, 3.0)


def drawn(case: Case) -> Columns:
    """Random values of the parameters, of which some lie at the ends of their ranges."""
    shares = np.random.default_rng(0).uniform(-0.04, 1.04, (case.parameters, _DRAWN)).clip(0, 1)
    columns = {j: numbers_at(case.scope[j], own) for j, own in enumerate(shares)}
    return columns or {-1: np.zeros(_DRAWN)}


def _roots(case: Case) -> Iterator[tuple[Expr, Expr]]:
    """The base and the exponent of each root of parameters: 1/n, or one with a divisor."""
    known, graph = case.known, case.graph
    for n in sorted(known.defined):
        kind, operands, _, _ = graph.nodes[n]
        if kind in ("sqrt", "^") and graph.variables_in([n]).isdisjoint(case.unknowns):
            base, half = known.expression(operands[0]), known.algebra.of(fmpq(1, 2))
            exponent = half if kind == "sqrt" else known.expression(operands[1])
            if not exponent.powers and exponent.constant.q > 1:
                yield base, known.algebra.of(fmpq(1, exponent.constant.q))
            elif any(k < 0 for k in exponent.powers.values()):
                yield base, exponent


class Lemmas:
    """For all cases of one proof."""

    def __init__(self, case: Case) -> None:
        self._graph, self._rng = case.graph, np.random.default_rng(0)
        self._symbols = Symbols(case.known.algebra)
        self._populations = Populations(self._symbols)
        self.search = Search(self._populations)
        self.tables = Tables(self.search.proven)

    def _symbol(self, j: int) -> Atom:
        return self.search.algebra.symbol(j)

    def _missing(self, v: Atom, samples: Samples) -> np.ndarray:
        """A symbol with a negative number stands for a node."""
        if v.number >= 0:
            return self._populations.column_for(v, samples)
        columns = {int(u.number.p): x for u, x in samples.columns.items()}
        return values_at(self._graph, [-1 - int(v.number.p)], columns)[0]

    def _seeds(self, case: Case, scenarios: Columns, point: Mapping[int, int]) -> Samples:
        """Competitors lie around the formula's point, as far as that is known."""
        rng, count = self._rng, len(next(iter(scenarios.values())))
        rows = np.resize(np.arange(count), (2 if point else 1) * SIZE)
        columns = {j: x[rows] for j, x in scenarios.items() if j in case.scope}
        values = dict(
            zip(
                point, values_at(self._graph, [*point.values()], columns or {-1: rows}), strict=True
            )
        )
        spread, sizes = rng.choice(_SPREADS, rows.size), [np.abs(x) for x in values.values()]
        for j, x in values.items():
            step = rng.normal(size=rows.size) * spread * (rng.random(rows.size) < 0.85)
            largest = np.fmax.reduce(x)
            typical = largest if largest > 0 else np.fmax.reduce([*sizes, 1e-9 + 0 * x])
            x = np.where(x == 0, typical * np.abs(step) * (step > 0), x * np.exp(step))
            columns[j] = x + 2 * step * case.scope[j]["whole"]
        return Samples(rows.size, {self._symbol(j): x for j, x in columns.items()}, self._missing)

    @np.errstate(all="ignore")
    def population(
        self, case: Case, goal: Goal, scenarios: Columns, point: Mapping[int, int]
    ) -> Population:
        self._symbols.variables |= {*map(self._symbol, case.unknowns)}
        self._symbols.computed |= {*map(self._symbol, (*case.roundings, *case.implicit))}
        factors = (f for n in sorted(case.known.defined) for f in case.known.expression(n).powers)
        mixed = (f for f in factors if len(f.terms) < 4 and len({c > 0 for _, c in f.terms}) > 1)
        self._symbols.differences |= dict.fromkeys(f.expr for f in mixed)
        self._symbols.roots = dict.fromkeys(_roots(case))
        if (known := self._populations.known.get(goal.given)) and known.samples.size:
            return known
        return self._populations.sow(goal.given, self._seeds(case, scenarios, point), bool(point))

    def without_competitor(self, case: Case, fact: Fact) -> Plan:
        """The plan at a fact, with only what is known of the parameters."""
        facts, variables = case.known.facts, {*map(self._symbol, case.unknowns)}
        rows = [row for row in facts.rows if row.expr.inside.isdisjoint(variables)]
        return Plan(Goal(facts, *fact)).keeping(rows)

    def attempts(
        self, case: Case, fact: Fact, scenarios: Columns, point: Mapping[int, int]
    ) -> Iterator[tuple[Plan, Node]]:
        """The ways to a fact: with no competitor if it has none, and then with one."""
        plans = [Plan(Goal(case.known.facts, *fact))]
        if case.unknowns and fact.expr.inside.isdisjoint(map(self._symbol, case.unknowns)):
            plans.insert(0, self.without_competitor(case, fact))
        for plan in plans:
            self.population(case, plan.goal, scenarios, point if plan is plans[-1] else {})
            known = case.known.defined
            values = {
                self._symbol(j): case.known.expression(n) for j, n in point.items() if n in known
            }
            yield plan, self.search.node(plan.goal, values)

    def prove(self, attempts: Iterator[tuple[Plan, Node]], work: float, deadline: float) -> bool:
        """The attempts take turns, until one succeeds or each has had so much work."""
        running, share = [], min(work, 5000.0)

        def succeeds(plan: Plan, node: Node) -> bool:
            if is_proven := self.search.proves(node, share, deadline):
                self.search.proven.update(plan.steps)
            return is_proven

        for attempt in attempts:
            if succeeds(*attempt):
                return True
            running.append(attempt)
        while (work := work - share) > 0 and not all(node.is_dead for _, node in running):
            share = min(work, 1.5 * share)
            if any(succeeds(*attempt) for attempt in running):
                return True
            if time.monotonic() > deadline:
                break
        return False

    @np.errstate(all="ignore")
    def feasibility(self, case: Case, falsehood: Fact, scenarios: Columns) -> list[Fact]:
        """What the existence of a competitor seems to ask of the parameters."""
        goal = Goal(case.known.facts, *falsehood)
        self.population(case, goal, scenarios, {})
        task, found = Task(goal, {}, None, self._populations), []
        with suppress(ArithmeticError, Refused):
            found = [*without_variables(task).goal.facts.rows]
        new = (row for row in found if row not in goal.facts.rows)
        return [row for row in new if not task.variables_in(row.expr)]

    def meeting(self, facts: list[Fact], scenarios: Columns) -> Columns:
        """Those of some scenarios, or all if there is none."""
        size = len(next(iter(scenarios.values())))
        samples = Samples(size, {self._symbol(j): x for j, x in scenarios.items()}, self._missing)
        is_met = np.all([np.ones(size, bool), *(samples.meets(*fact) for fact in facts)], axis=0)
        return {j: x[is_met] for j, x in scenarios.items()} if is_met.any() else scenarios

    def scenario(self, samples: Samples, row: int = 0) -> Scenario:
        columns = samples.columns.items()
        return {int(v.number.p): float(x[row]) for v, x in columns if v not in self._symbols.names}
