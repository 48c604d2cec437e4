"""One case of a formula over a range of parameters.

Take any parameters in their ranges, and any feasible point of the model there: the *competitor*.
A list of entries follows the formula's branches, and ends each with a limit on how much better the
competitor can be.
"""

import copy
import math
from collections.abc import Iterable, Sequence
from itertools import pairwise, product
from typing import Any, Self

from flint import arb

from ..intervals import (
    ANYTHING,
    INF,
    ONE,
    ZERO,
    Interval,
    Number,
    absolute,
    added,
    as_double,
    intersection,
    multiplied,
    reciprocal,
)
from ..names import quoted
from ..refusals import Json, require
from ..tree import check_tree
from .constants import Constants
from .graph import Graph, Relation
from .knowledge import Knowledge
from .signs import functions
from .signs.expressions import Algebra

#: The conditions of a constraint: pairs of a variable and the value at which it applies.
When = list[list[int]]


class Case:
    """What is known at one place in the list of entries. A method that fails raises `Refused`."""

    def __init__(
        self,
        graph: Graph,
        variables: list[Json],
        parameters: int,
        constants: Constants,
        work: float,
    ) -> None:
        self.graph, self.declared, self.parameters = graph, variables, parameters
        self.known = Knowledge(graph, constants, Algebra(work))
        #: The variables that have a value here, with their domains; and those of the model.
        self.scope: dict[int, Json] = {}
        self.unknowns: list[int] = []
        #: For each of the formula's integers: its operand, and whether that is rounded down.
        self.roundings: dict[int, tuple[int, bool]] = {}
        self.conditions: list[Relation] = []
        #: For some nodes, what `bound` and `boxes` have shown.
        self.limits: dict[int, Interval] = {}
        #: The model's constraints and its objective, once they are stated.
        self.rows: list[Json] = []
        self.objective: Json = {}
        #: The formula's node for each of the model's variables, and for the optimal value.
        self.point: dict[int, int] = {}
        self.value: int | None = None
        #: Pairs of a node of the model and the value that the formula states for it. It is None
        #: until the formula has answered.
        self.equal: list[tuple[int, int]] | None = None
        for j in range(parameters):
            self._introduce(j, variables[j])

    @property
    def implicit(self) -> set[int]:
        """The variables of roots and of sorted values."""
        return self.scope.keys() - {*range(self.parameters), *self.roundings, *self.unknowns}

    @property
    def is_answered(self) -> bool:
        return self.equal is not None

    def copy(self) -> Self:
        """One that can learn more, without this one doing so. The graph is shared."""
        other = copy.copy(self)
        for name, part in vars(self).items():
            if isinstance(part, Knowledge | dict | list) and name != "declared":
                setattr(other, name, part.copy())
        return other

    def _introduce(self, j: int, domain: Json) -> None:
        require(j not in self.scope, "a variable is introduced twice")
        self.scope[j] = domain
        self.known.introduce(j, domain)

    def _introduce_computed(self, j: int, is_whole: bool) -> int:
        """One that the formula computes has no domain but what follows. Returns its node."""
        domain = {"low": None, "high": None, "whole": is_whole, "values": None}
        self._introduce(j, domain | {"name": self.declared[j]["name"]})
        return self.graph.variable(j)

    def _define_in_parameters(self, nodes: Iterable[int]) -> None:
        """Some nodes are defined, and hold none of the model's variables."""
        is_free = self.graph.variables_in(nodes := list(nodes)).isdisjoint(self.unknowns)
        require(is_free, "the formula depends on the model's variables")
        self.define(nodes)
        self.known.take_in(nodes)

    # What holds.

    def define(self, nodes: Iterable[int]) -> None:
        self.known.define(nodes)

    def number(self, x: float) -> Number:
        return self.known.constants.number(x)

    def range_of(self, node: int) -> Interval:
        """Of a node that is defined."""
        found = intersection(self.known.range_of(node), self.limits.get(node, ANYTHING))
        kind, parts, _, _ = self.graph.nodes[node]
        if kind == "/" and parts[0] in self.limits:
            divisor = reciprocal(self.range_of(parts[1]))
            found = intersection(found, multiplied(self.limits[parts[0]], divisor))
        return found

    def holds(self, relation: Relation) -> bool:
        """Whether it is a condition, or the facts show it at sight."""
        self.define(relation[::2])
        if relation in self.conditions or relation._replace(sense="<") in self.conditions:
            return True
        slack = self.known.slack(relation)
        return slack is not None and self.known.facts.shows(*slack)

    def is_equal(self, a: int, b: int) -> bool:
        return self.holds(Relation(a, "<=", b)) and self.holds(Relation(b, "<=", a))

    def sign_of(self, node: int) -> int:
        """1 or −1 if a node is surely positive or negative, and else 0."""
        zero = self.graph.constant(0)
        if self.holds(Relation(zero, "<", node)):
            return 1
        return -1 if self.holds(Relation(node, "<", zero)) else 0

    def _learn(self, relation: Relation) -> None:
        if slack := self.known.slack(relation):
            self.known.learn(slack)

    def _learn_equation(self, left: int, right: int) -> None:
        if slack := self.known.slack(Relation(left, "<=", right)):
            self.known.learn(slack._replace(signs=functions.ZERO))

    def suppose(self, *relations: Relation) -> None:
        """Keep only the part of the case in which some relations hold."""
        self.define(side for relation in relations for side in relation[::2])
        self.conditions += relations
        for relation in relations:
            self._learn(relation)

    # The entries that state the model and the formula.

    def branch(self, relation: Relation) -> None:
        """Entry `if`: one side of a test. Before the answer, it is a test of the parameters."""
        if not self.is_answered:
            self._define_in_parameters(relation[::2])
        self.suppose(relation)

    def round(self, j: int, node: int, is_down: bool) -> None:
        """Entries `floor` and `round`: a new integer with j ≤ x < j + 1, or with |j − x| ≤ 1/2."""
        graph = self.graph
        self._define_in_parameters([node])
        integer, self.roundings[j] = self._introduce_computed(j, True), (node, is_down)
        low = integer if is_down else graph.operation("+", integer, graph.constant(-0.5))
        high = graph.operation("+", integer, graph.constant(1 if is_down else 0.5))
        least, most = added(self.range_of(node), (ZERO, ZERO) if is_down else (-ONE / 2, ONE / 2))
        ends = as_double(least, -math.inf), as_double(most, math.inf)
        for key, end, inward in zip(("low", "high"), ends, (not is_down, False), strict=True):
            if abs(end) < 2**53:
                self.scope[j][key] = float(math.ceil(end) if inward else math.floor(end))
        self.known.introduce(j, self.scope[j])
        self.suppose(Relation(low, "<=", node), Relation(node, "<" if is_down else "<=", high))

    def bracket(self, j: int, node: int, low: int, high: int) -> None:
        """The first half of the entry `root`: a new variable between two ends, at which a node has
        opposite signs."""
        graph = self.graph
        ends = (graph.substituted(node, {j: end}) for end in (low, high))
        change = graph.operation("*", *ends)
        self._define_in_parameters([low, high, change])
        wanted = Relation(low, "<=", high), Relation(change, "<=", graph.constant(0))
        require(all(map(self.holds, wanted)), "a bracket may hold no root")
        z = self._introduce_computed(j, False)
        self.suppose(Relation(low, "<=", z), Relation(z, "<=", high))

    def root(self, node: int) -> None:
        """The second half: the node is defined all over the bracket, and so is continuous there."""
        self._define_in_parameters([node])
        self._learn_equation(self.graph.constant(0), node)
        self.suppose(*equation(self.graph.constant(0), node))

    def sort(self, variables: list[int], nodes: list[int]) -> None:
        """Entry `sorted`: new variables hold the values of some nodes, in rising order."""
        require(len(variables) == len(nodes) > 1, "a sort has the wrong size")
        self._define_in_parameters(nodes)
        known, graph = self.known, self.graph
        values = [*map(known.expression, nodes)]
        own = [self._introduce_computed(j, False) for j in variables]
        for place, j in enumerate(variables):
            known.variables[j] = functions.sorted_value(values, place)
        pairs = [*product(own[:1], nodes), *product(nodes, own[-1:])]
        self.suppose(*(Relation(a, "<=", b) for a, b in pairwise(own)))
        self.conditions += [Relation(a, "<=", b) for a, b in pairs]
        self.conditions += equation(graph.operation("+", *own), graph.operation("+", *nodes))
        self.define(side for relation in self.conditions for side in relation[::2])

    def state(self, unknowns: list[int], rows: list[Json], objective: Json) -> None:
        """Entry `model`. The competitor meets its constraints, and has an objective."""
        require(not self.objective, "a case has two models")
        # These tests come before anything can raise `Empty`, since the model is printed even then.
        own = set(unknowns)
        is_new = len(own) == len(unknowns) and own.isdisjoint(self.scope)
        require(is_new, "a variable is introduced twice")
        require(all(j in own for row in rows for j, _ in row["when"]), "a condition is wrong")
        sides = [row[side] for row in rows for side in ("left", "right")]
        used = self.graph.variables_in([objective["node"], *sides])
        require(used <= own.union(self.scope), "the model has a variable that is not introduced")
        self.rows, self.objective, self.unknowns = rows, objective, list(unknowns)
        for j in unknowns:
            self._introduce(j, self.declared[j])
        for row in (row for row in rows if not row["when"]):
            self.known.take_in([row["left"], row["right"]])
            if row["sense"] == "==":
                self._learn_equation(row["left"], row["right"])
            else:
                self._learn(Relation(row["left"], row["sense"], row["right"]))
        self.known.take_in([objective["node"]])

    def inequalities(self) -> list[tuple[Relation, When]]:
        """Each variable's bounds, and then the constraints, each beside its condition."""
        graph, found = self.graph, list[tuple[Relation, When]]()
        for j in self.unknowns:
            x, low, high = graph.variable(j), self.scope[j]["low"], self.scope[j]["high"]
            if low is not None:
                found.append((Relation(graph.constant(low), "<=", x), []))
            if high is not None:
                found.append((Relation(x, "<=", graph.constant(high)), []))
        for row in self.rows:
            left, sense, right = row["left"], row["sense"], row["right"]
            own = equation(left, right) if sense == "==" else [Relation(left, sense, right)]
            found += [(relation, row["when"]) for relation in own]
        return found

    def unknowns_in(self, relation: Relation) -> set[int]:
        """The model's variables on either side."""
        return self.graph.variables_in(relation[::2]).intersection(self.unknowns)

    def complete(self, values: list[tuple[int, int]]) -> None:
        """Entry `complete`: a node for some of the model's variables that have none."""
        self._define_in_parameters(node for _, node in values)
        for j, node in values:
            require(j in self.unknowns and j not in self.point, "a variable has a wrong value")
            self.point[j] = node

    def answer(
        self,
        values: list[tuple[int, int]],
        value: int | None,
        used: list[int],
        equal: list[tuple[int, int]],
    ) -> None:
        """Entry `answer`: what the formula returns, and what else it works out on the way."""
        require(self.objective and not (self.is_answered or self.point), "an answer is misplaced")
        self.complete(values)
        stated = [node for _, node in equal] + ([] if value is None else [value])
        self._define_in_parameters([*used, *stated])
        self.value, self.equal = value, equal

    # What a tree shows.

    def _domain_in_doubles(self, domain: Json) -> Json:
        constants = self.known.constants
        is_exact = all(map(constants.is_double, domain["values"] or ()))
        low, high = constants.outward(domain["low"], -1), constants.outward(domain["high"], 1)
        return domain | {"low": low, "high": high, "values": domain["values"] if is_exact else None}

    def statement(self, node: int, maximise: bool, also: Sequence[Relation] = ()) -> Json:
        """The case as a model of its own, in which parameters and competitor are the variables."""
        relations, in_doubles = [*self.conditions, *also], self.known.constants.in_doubles
        if self.objective:
            relations.append(Relation(self.objective["node"], "<=", self.objective["node"]))
        rows = [*self.rows, *({"name": "case", "when": [], **r._asdict()} for r in relations)]
        roots = [in_doubles(row[side]) for row in rows for side in ("left", "right")]
        new = self.graph.in_order([*roots, node := in_doubles(node)])
        index, nodes = {j: i for i, j in enumerate(self.scope)}, list[list[Any]]()
        for kind, operands, value, variable in (self.graph.nodes[n] for n in new):
            parts = [index[variable]] if kind == "var" else [new[part] for part in operands]
            nodes.append([kind, value] if kind == "const" else [kind, *parts])
        for i, row in enumerate(rows):
            when = [[index[j], value] for j, value in row["when"]]
            rows[i] = row | {
                "left": new[roots[2 * i]],
                "right": new[roots[2 * i + 1]],
                "when": when,
            }
        objective = {"name": "bound", "node": new[node], "maximise": maximise}
        variables = [*map(self._domain_in_doubles, self.scope.values())]
        return {"variables": variables, "nodes": nodes, "rows": rows, "objective": objective}

    def exclude(self, relations: list[Relation], tree: list[Json]) -> None:
        """Show that the case has no point at which some relations hold."""
        self.define(side for relation in relations for side in relation[::2])
        check_tree(self.statement(self.graph.constant(0), False, relations), tree, None)

    def bound(self, node: int, is_upper: bool, level: float, tree: list[Json]) -> None:
        """Entry `bound`: a node is at most a double, or at least that."""
        self.define([node])
        check_tree(self.statement(node, is_upper), tree, level)
        self.note_limit(node, is_upper, level)

    def note_limit(self, node: int, is_upper: bool, level: float) -> None:
        limit = (-INF, arb(level)) if is_upper else (arb(level), INF)
        self.limits[node] = intersection(self.limits.get(node, ANYTHING), limit)

    # The end of a case.

    def at_formula(self, relation: Relation) -> Relation:
        """A relation with the formula's point in place of the competitor."""
        left, right = (self.graph.substituted(n, self.point) for n in relation[::2])
        return Relation(left, relation.sense, right)

    def _differs(self, node: int, value: int) -> bool:
        """Whether it is a constant that surely means another number."""
        kind, _, x, _ = self.graph.nodes[node]
        return kind == "const" and bool(self.number(x) != value)

    def duties(self) -> list[Relation]:
        """What the formula's point must meet, unless a constant of it switches a constraint off."""
        found = []
        for relation, when in self.inequalities():
            if not any(self._differs(self.point[j], value) for j, value in when):
                found.append(relation)
        return found + [relation for pair in self.equal or () for relation in equation(*pair)]

    def require_allowed_values(self) -> None:
        """The formula gives each variable a value, which is an integer or listed where need be."""
        require(self.is_answered and len(self.point) == len(self.unknowns), "a point is incomplete")
        for j, n in self.point.items():
            node, variable = self.graph.nodes[n], self.scope[j]
            if variable["values"]:
                is_fit = node.kind == "const" and node.value in variable["values"]
            else:
                is_whole = self.known.facts.is_whole(self.known.expression(n))
                is_fit = not variable["whole"] or is_whole or self.graph.is_integer(n, self.scope)
            require(is_fit, f"the formula's {quoted(variable['name'])} may be outside its domain")

    def achieved(self) -> int:
        """The objective at the formula's point."""
        return self.graph.substituted(self.objective["node"], self.point)

    def optimality(self) -> Relation:
        """That the competitor is no better than the formula's point."""
        theirs, own = self.objective["node"], self.achieved()
        return (
            Relation(theirs, "<=", own)
            if self.objective["maximise"]
            else Relation(own, "<=", theirs)
        )

    def ratio(self, node: int) -> int:
        """A node over the objective at the formula's point."""
        self.define([ratio := self.graph.operation("/", node, self.achieved())])
        return ratio

    def is_ratio_maximised(self) -> bool:
        """Whether a better competitor has a larger objective in magnitude."""
        require(sign := self.sign_of(self.achieved()), "the formula's objective may be zero")
        return (sign > 0) == self.objective["maximise"]

    def error_of_value(self) -> Interval:
        """The stated value over the objective at the formula's point, minus 1."""
        if self.value is None or self.is_equal(self.value, self.achieved()):
            return ZERO, ZERO
        return added(self.range_of(self.ratio(self.value)), (-ONE, -ONE))

    def loss(self) -> arb:
        """If the competitor has r times the formula's objective, then the loss is |1 − 1/r|."""
        if self.holds(self.optimality()):
            return ZERO
        low, high = self.range_of(self.ratio(self.objective["node"]))
        if self.is_ratio_maximised():
            require(high < INF, "the loss has no limit")
            return 1 - 1 / max(high, ONE)
        require(low > 0, "the loss has no limit")
        return 1 / min(low, ONE) - 1

    def end(self) -> arb:
        """Entry `loss`: the formula's point is feasible. Returns a limit on the relative loss.

        A stated value that is off by e from a point with the loss l is off by e + l + e·l at most.
        """
        self.require_allowed_values()
        is_feasible = all(self.holds(self.at_formula(relation)) for relation in self.duties())
        require(is_feasible, "the formula may break a constraint")
        loss, error = self.loss(), absolute(self.error_of_value())[1]
        return (loss + error + loss * error).upper()


def equation(left: int, right: int) -> list[Relation]:
    return [Relation(left, "<=", right), Relation(right, "<=", left)]
