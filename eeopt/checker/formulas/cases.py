"""One case of a formula over a range of parameters."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self, TypeAlias

from flint import arb

from ..atoms import Monomial, Polynomial, alone, atoms_in, combination, difference, term
from ..boxes import allowed_values
from ..intervals import (
    ANYTHING,
    INF,
    ONE,
    ZERO,
    Interval,
    added,
    as_double,
    end_times,
    exact,
    hull,
    intersection,
    is_defined,
    multiplied,
    negated,
    reciprocal,
)
from ..names import quoted
from ..operations import SHAPES, operate, tangent_range
from ..reading import as_variable
from ..refusals import Json, Refused, read_index, read_typed, require
from ..tree import check_tree
from ..values import reachable_from
from .algebra import Algebra, NamedPoint, Symbol, largest_size, times_monomial
from .graph import Graph, Relation
from .hull import Bend, Hull, by_variables, linear_gain

# Take any parameters in their ranges, and any feasible point of the model there: the *competitor*.
# A list of entries follows the formula's branches, and ends each with a limit on how much better
# the competitor can be.

#: A constraint may be missed by this share of its size, and by this share of any variable.
_MOST_MISSED, _SMALL_MOVE = 1e-9, 1e-6


class Case:
    """What is known at one place in the list of entries. A method that fails raises `Refused`."""

    def __init__(self, graph: Graph, variables: list[Json], parameters: int) -> None:
        self.graph, self.algebra, self.declared = graph, Algebra(), variables
        #: For each of the formula's integers: its operand, and whether that is rounded down.
        self.roundings: dict[int, tuple[int, bool]] = {}
        #: The variables that have a value here, with their domains, and with their symbols.
        self.scope: dict[int, Json] = {}
        self.symbols: dict[int, int] = {}
        #: Each node that is known to be defined, with its enclosure.
        self.enclosures: dict[int, Polynomial] = {}
        self.conditions: list[Relation] = []
        #: For some nodes, what `bound` has shown.
        self.limits: dict[int, Interval] = {}
        #: The model's constraints and its objective, once they are stated.
        self.rows: list[Json] = []
        self.objective: Json = {}
        #: The formula's node for each of the model's variables, and for the optimal value.
        self.point: dict[int, int] = {}
        self.value: int | None = None
        self.is_answered = False
        #: By their indices in `inequalities`: the δ within which `meet` has shown some to hold.
        self.met: dict[int, float] = {}
        for j in range(parameters):
            self._introduce(j, variables[j], varies=False)

    @property
    def unknowns(self) -> list[int]:
        """The model's variables."""
        return [j for j, s in self.symbols.items() if self.algebra.symbols[s].varies]

    @property
    def parameters(self) -> int:
        return len(self.scope) - len(self.roundings) - len(self.unknowns)

    def copy(self) -> Self:
        """One that can learn more, without this one doing so. The graph is shared."""
        other = copy.copy(self)
        for name, part in vars(self).items():
            if isinstance(part, Algebra | dict | list) and name != "declared":
                setattr(other, name, part.copy())
        return other

    def _introduce(self, j: int, domain: Json, varies: bool) -> None:
        """Bring a variable into scope. Only one of the model's `varies`."""
        require(j not in self.scope, "a variable is introduced twice")
        variable = as_variable(domain)
        interval = allowed_values(variable, (arb(variable.low), arb(variable.high)))
        self.scope[j] = domain
        self.symbols[j] = self.algebra.new(Symbol("var", {}, varies), interval)

    def _require_of_parameters(self, nodes: Iterable[int]) -> None:
        """Some nodes hold only parameters and the formula's integers."""
        is_free = self.graph.variables_in(nodes).isdisjoint(self.unknowns)
        require(is_free, "the formula depends on the model's variables")

    # What holds, and what is defined.

    def range_of(self, node: int) -> Interval:
        """Of a node that is defined: that of its enclosure, within the conditions on it."""
        found, nodes = self.algebra.range_of(self.enclosures[node]), self.graph.nodes
        found = intersection(found, self.limits.get(node, ANYTHING))
        if nodes[node].kind == "/" and (parts := nodes[node].operands)[0] in self.limits:
            divisor = reciprocal(self.algebra.range_of(self.enclosures[parts[1]]))
            found = intersection(found, multiplied(self.limits[parts[0]], divisor))
        for left, _, right in self.conditions:
            if left == node and nodes[right].kind == "const":
                found = intersection(found, (-INF, arb(nodes[right].value)))
            if right == node and nodes[left].kind == "const":
                found = intersection(found, (arb(nodes[left].value), INF))
        return found

    def holds(self, relation: Relation) -> bool:
        """Whether it is a condition, or the ranges of its sides or their difference show it."""
        left, sense, right = relation
        self.define([left, right])
        if relation in self.conditions or Relation(left, "<", right) in self.conditions:
            return True
        if left == right:
            return sense == "<="
        if self.range_of(left)[1] < self.range_of(right)[0]:
            return True
        room = difference(self.enclosures[right], self.enclosures[left])
        if sense == "<":
            return self.algebra.is_positive(room)
        is_apart = self.range_of(left)[1] <= self.range_of(right)[0]
        return is_apart or self.algebra.range_of(room)[0] >= 0

    def sign_of(self, node: int) -> int:
        """1 or −1 if a node is surely positive or negative, and else 0."""
        zero = self.graph.constant(0)
        if self.holds(Relation(zero, "<", node)):
            return 1
        return -1 if self.holds(Relation(node, "<", zero)) else 0

    def is_in_domain(self, n: int) -> bool:
        """Whether a node is defined, given that its operands are."""
        kind, operands, _, variable = self.graph.nodes[n]
        if not operands:
            return kind == "const" or variable in self.scope
        first, last, zero = operands[0], self.graph.nodes[operands[-1]], self.graph.constant(0)
        if kind == "/":
            return self.sign_of(operands[1]) != 0
        if kind == "^" and last.kind == "const" and last.value.is_integer():
            return last.value >= 0 or self.sign_of(first) != 0
        if kind == "sqrt" or (kind == "^" and self.range_of(operands[1])[0] > 0):
            return self.holds(Relation(zero, "<=", first))
        if kind in ("^", "log", "log10"):
            return self.sign_of(first) > 0
        if kind == "tan":
            return largest_size(tangent_range(self.range_of(first))) < INF
        if kind not in SHAPES or SHAPES[kind].domain == ANYTHING:
            return True
        # Any other domain is an interval, so it is enough that it holds both ends.
        ends = zip(self.range_of(first), SHAPES[kind].domain, strict=True)
        return all(
            is_defined(operate(kind, [end])) if end.is_finite() else end == limit
            for end, limit in ends
        )

    def define(self, roots: Iterable[int], is_given: bool = False) -> None:
        """Show that some nodes are defined, unless that `is_given`, and enclose them."""
        for n in self.graph.below(root for root in roots if root not in self.enclosures):
            kind, operands, value, variable = self.graph.nodes[n]
            if n in self.enclosures:
                continue
            is_inside = (is_given and operands) or self.is_in_domain(n)
            require(is_inside, f"node {n} may be undefined")
            if kind == "const":
                self.enclosures[n] = combination((exact(value), term()))
            elif kind == "var":
                self.enclosures[n] = term(alone(self.symbols[variable]))
            else:
                parts = [self.enclosures[operand] for operand in operands]
                self.enclosures[n] = self.algebra.bracketed(self.algebra.operation(kind, parts))

    def excess(self, relation: Relation) -> Polynomial:
        """Its left side minus its right. Both must have been defined."""
        return difference(self.enclosures[relation.left], self.enclosures[relation.right])

    def _learn(self, relations: list[Relation]) -> None:
        """Tell the algebra that some relations hold."""
        self.algebra.assume([(difference({}, self.excess(r)), r.sense == "<") for r in relations])

    def suppose(self, *relations: Relation) -> None:
        """Keep only the part of the case in which some relations hold."""
        self.define(side for relation in relations for side in (relation.left, relation.right))
        self.conditions += relations
        self._learn(list(relations))

    def rooms(self, also: Relation) -> list[tuple[Polynomial, bool]]:
        """For each condition, and for one more relation: what is not negative, and if it is strict.

        If that relation is about the competitor, then the model's `inequalities` come last.
        """
        relations, found = [*self.conditions, also], []
        if self.unknowns_in(also):
            relations += self.imposed()
        for relation in relations:
            found += self._rooms_of(relation)
        return [(self.algebra.without_brackets(room), is_strict) for room, is_strict in found]

    def _rooms_of(self, relation: Relation) -> list[tuple[Polynomial, bool]]:
        """For a ≤ b or a < b: first b − a, or b − a − 1 if a < b are integers.

        If a and b are positive terms, 1/a − 1/b follows. If b − a has one term with a variable,
        then b − a over the magnitude of that term's coefficient follows.
        """
        algebra, is_strict = self.algebra, relation.sense == "<"
        a, b = self.enclosures[relation.left], self.enclosures[relation.right]
        if is_strict and all(self.graph.is_integer(side, self.scope) for side in relation[::2]):
            return [(difference(difference(b, a), term()), False)]
        rooms = [difference(b, a)]
        if all(len(side) == 1 and algebra.is_positive(side) for side in (a, b)):
            rooms.append(difference(algebra.power(a, -1), algebra.power(b, -1)))
        varying = [c for monomial, c in by_variables(algebra, rooms[0]).items() if monomial]
        if len(varying) == 1 and (size := self._magnitude(varying[0])):
            rooms.append(algebra.quotient(rooms[0], size))
        return [(room, is_strict) for room in rooms]

    def follows(self, relation: Relation, weights: list[int]) -> bool:
        """Entry `follows`: if a relation failed, then a sum of `rooms` would be too small."""
        self.define([relation.left, relation.right])
        pairs = list(zip(weights, self.rooms(relation.denied()), strict=True))
        most = self.algebra.range_of(combination(*((w, room) for w, (room, _) in pairs)))[1]
        is_strict = any(weight > 0 and strict for weight, (_, strict) in pairs)
        return min(weights) >= 0 and (most <= 0 if is_strict else most < 0)

    # The entries that state the model and the formula.

    def branch(self, relation: Relation) -> None:
        """Entry `if`: one side of a test. Before the answer, it is a test of the parameters."""
        if not self.is_answered:
            self._require_of_parameters([relation.left, relation.right])
        self.suppose(relation)

    def round(self, j: int, node: int, is_down: bool) -> None:
        """Entries `floor` and `round`: a new integer with j ≤ x < j + 1, or with |j − x| ≤ 1/2."""
        graph = self.graph
        self._require_of_parameters([node])
        self.define([node])
        domain = {"name": self.declared[j]["name"], "low": None, "high": None}
        self._introduce(j, domain | {"whole": True, "values": None}, varies=False)
        integer, self.roundings[j] = graph.variable(j), (node, is_down)
        low = integer if is_down else graph.operation("+", integer, graph.constant(-0.5))
        high = graph.operation("+", integer, graph.constant(1 if is_down else 0.5))
        self.suppose(Relation(low, "<=", node), Relation(node, "<" if is_down else "<=", high))
        s = self.symbols[j]
        self.algebra.restrict(
            s, allowed_values(as_variable(self.scope[j]), self.algebra.intervals[s])
        )
        self.algebra.assume([])
        ends = (float(end) if abs(end) < 2**53 else None for end in self.algebra.intervals[s])
        self.scope[j] |= dict(zip(("low", "high"), ends, strict=True))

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
        self.rows, self.objective = rows, objective
        for j in unknowns:
            self._introduce(j, self.declared[j], varies=True)
        self._take_in_the_model()

    def _take_in_the_model(self) -> None:
        """One constraint after the other, so that each is enclosed with the signs known so far."""
        for relation in self.imposed():
            self.define([relation.left, relation.right], is_given=True)
            self._learn([relation])
        self.define([self.objective["node"]], is_given=True)

    def inequalities(self) -> list[tuple[Relation, list[list[int]]]]:
        """Each variable's bounds, and then the constraints, each beside its condition.

        An equation is two inequalities.
        """
        graph, found = self.graph, list[tuple[Relation, list[list[int]]]]()
        for j in self.unknowns:
            x, low, high = graph.variable(j), self.scope[j]["low"], self.scope[j]["high"]
            if low is not None:
                found.append((Relation(graph.constant(low), "<=", x), []))
            if high is not None:
                found.append((Relation(x, "<=", graph.constant(high)), []))
        for row in self.rows:
            left, sense, right = row["left"], row["sense"], row["right"]
            found.append((Relation(left, "<" if sense == "<" else "<=", right), row["when"]))
            if sense == "==":
                found.append((Relation(right, "<=", left), row["when"]))
        return found

    def imposed(self) -> list[Relation]:
        """Those of the `inequalities` that have no condition."""
        return [relation for relation, when in self.inequalities() if not when]

    def unknowns_in(self, relation: Relation) -> set[int]:
        """The model's variables on either side."""
        return self.graph.variables_in(relation[::2]).intersection(self.unknowns)

    def complete(self, values: list[tuple[int, int]]) -> None:
        """Entry `complete`: a node for some of the model's variables that have none."""
        self._require_of_parameters(node for _, node in values)
        self.define(node for _, node in values)
        unknowns = set(self.unknowns)
        for j, node in values:
            require(j in unknowns and j not in self.point, "a variable has a wrong value")
            self.point[j] = node

    def answer(self, values: list[tuple[int, int]], value: int | None, used: list[int]) -> None:
        """Entry `answer`: what the formula returns, and what else it works out on the way."""
        require(self.objective and not (self.is_answered or self.point), "an answer is misplaced")
        self.complete(values)
        others = used if value is None else [*used, value]
        self._require_of_parameters(others)
        self.define(others)
        self.value, self.is_answered = value, True

    def epigraph(self, j: int, node: int) -> None:
        """Entry `epigraph`: a new variable t takes the place of a max, min or abs in the model.

        At the competitor and at the formula's point, t has that node's value. So both keep their
        objectives, and meet the new constraints that t is at least each piece, or at most for min.
        """
        graph, (kind, pieces, _, _) = self.graph, self.graph.nodes[node]
        require(kind in ("max", "min", "abs") and node in self.enclosures, "a node has no epigraph")
        require(self.is_answered and len(self.point) == len(self.unknowns), "a point is incomplete")
        value, interval = graph.substituted(node, self.point), self.range_of(node)
        self.define([value])
        domain = {"name": self.declared[j]["name"], "low": None, "high": None}
        self._introduce(j, domain | {"whole": False, "values": None}, varies=True)
        self.algebra.restrict(self.symbols[j], interval)
        self.point[j], t = value, graph.variable(j)

        def with_t(part: Json, *keys: str) -> Json:
            return part | {key: graph.replaced(part[key], {node: t}.get) for key in keys}

        self.objective = with_t(self.objective, "node")
        self.rows = [with_t(row, "left", "right") for row in self.rows]
        for piece in (pieces[0], graph.operation("neg", pieces[0])) if kind == "abs" else pieces:
            left, right = (t, piece) if kind == "min" else (piece, t)
            self.met[len(self.inequalities())] = 0.0
            self.rows.append(
                {"name": kind, "left": left, "sense": "<=", "right": right, "when": []}
            )
        self._take_in_the_model()

    # What a tree shows.

    def statement(self, node: int, maximise: bool, also: Sequence[Relation] = ()) -> Json:
        """The case as a model of its own, in which parameters and competitor are the variables."""
        relations = [*self.conditions, *also]
        if self.objective:
            relations.append(Relation(self.objective["node"], "<=", self.objective["node"]))
        rows = [*self.rows, *({"name": "case", "when": [], **r._asdict()} for r in relations)]
        new = self.graph.in_order(
            [*(row[side] for row in rows for side in ("left", "right")), node]
        )
        index, nodes = {j: i for i, j in enumerate(self.scope)}, list[list[Any]]()
        for kind, operands, value, variable in (self.graph.nodes[n] for n in new):
            parts = [index[variable]] if kind == "var" else [new[part] for part in operands]
            nodes.append([kind, value] if kind == "const" else [kind, *parts])
        for i, row in enumerate(rows):
            when = [[index[j], value] for j, value in row["when"]]
            rows[i] = row | {"left": new[row["left"]], "right": new[row["right"]], "when": when}
        objective = {"name": "bound", "node": new[node], "maximise": maximise}
        variables = list(self.scope.values())
        return {"variables": variables, "nodes": nodes, "rows": rows, "objective": objective}

    def exclude(self, relations: list[Relation], tree: list[Json]) -> None:
        """Show that the case has no point at which some relations hold."""
        self.define(side for relation in relations for side in (relation.left, relation.right))
        check_tree(self.statement(self.graph.constant(0), False, relations), tree, None)

    def bound(self, node: int, is_upper: bool, level: float, tree: list[Json]) -> None:
        """Entry `bound`: a node is at most a number, or at least that."""
        self.define([node])
        check_tree(self.statement(node, is_upper), tree, level)
        self.note_limit(node, is_upper, level)

    def note_limit(self, node: int, is_upper: bool, level: float) -> None:
        """Remember what a tree has shown of a node."""
        limit = (-INF, arb(level)) if is_upper else (arb(level), INF)
        self.limits[node] = intersection(self.limits.get(node, ANYTHING), limit)

    # What the optimality conditions show.

    def _enclosed(self, point: Mapping[int, int]) -> NamedPoint:
        """A named point, which must be defined: for each variable's symbol, its value."""
        require(sorted(point) == sorted(self.unknowns), "a point lacks a variable")
        self._require_of_parameters(point.values())
        self.define(point.values())
        return {self.symbols[j]: self.enclosures[node] for j, node in point.items()}

    def hull(self, logarithms: list[int], points: list[NamedPoint]) -> Hull:
        """That of the competitor and some points, with these variables taken in logarithms."""
        is_known = {read_typed(j, int) for j in logarithms} <= set(self.unknowns)
        require(is_known, "a logarithm is of no variable of the model")
        on = Hull(self.algebra, points, {self.symbols[j] for j in logarithms})
        for j in logarithms:
            on.bend(term(alone(self.symbols[j])))  # refuses one that may not be positive
        return on

    def excess_of(self, i: Any) -> Polynomial:
        """Left minus right, for one of the `inequalities` with no `when`, or after them for one of
        the case's conditions. Each holds at the competitor."""
        known = [*self.inequalities(), *((relation, []) for relation in self.conditions)]
        relation, when = known[read_index(i, len(known))]
        require(not when, "a constraint that is used has a condition")
        return self.excess(relation)

    def _allowed_steps(self, on: Hull, part: Json, point: NamedPoint) -> tuple[int, Interval]:
        """For a convex constraint g on one variable: its symbol, and the competitor's steps in it
        from a named point p. If g rises they are at most −g(p)/g′(p), and else at least that."""
        require(part["variable"] in self.unknowns, "a bound is not of a model's variable")
        algebra, s = self.algebra, self.symbols[part["variable"]]
        form = on.convex_form(self.excess_of(part["inequality"]))
        others = (self.symbols[j] for j in self.unknowns if self.symbols[j] != s)
        require(not any(on.slope(form, other) for other in others), "a constraint is no bound")
        slope = on.gradient(form, point, s)
        require(self._magnitude(slope), "a bound's constraint may be flat")
        low, high = negated(algebra.range_of_rest(algebra.quotient(algebra.at(form, point), slope)))
        return s, (-INF, high) if algebra.is_positive(slope) else (low, INF)

    def _gain(self, cost: Polynomial, unit: Polynomial, proof: Json) -> arb:
        """How much less than the formula's point the competitor may cost, in a positive unit.

        With `instead`, all that follows is said of that point, and the formula's is compared to it.

        With a `clip`, another point is shown to be optimal without one variable's bound, and lies
        past that bound. Go from the competitor towards it, as far as the bound. That place costs no
        more than the dearer end, so it is enough to compare with such places. They take no step in
        that variable, so the sign of its multiplier does not matter. The two gains add up. To be
        exact, the place is the competitor if that is past the formula's point, and is the other
        point if even that falls short of the bound.

        With a `pin`, a bound's tangent at another point limits the competitor's steps. That serves
        where a formula is clipped at one bound because another lies beyond it.
        """
        clip, pin, instead = proof.get("clip"), proof.get("pin"), proof.get("instead")
        points = [self._enclosed(self.point if instead is None else dict(instead))]
        require(clip is None or pin is None, "a proof has both a clip and a pin")
        points += [self._enclosed(dict(part["point"])) for part in (clip, pin) if part is not None]
        on = self.hull(proof["logarithms"], points)
        steepening, steps = on.steepening(cost), self._steps(on, points[0])
        gain = ZERO
        if clip is not None:
            gain = self._gain_at(on, points[1], cost, unit, clip, self._steps(on, points[1]))
            s, (low, high) = self._allowed_steps(on, clip, points[0])
            require(low > -INF or high < INF, "a clip has no side")
            beyond = on.steps(s, points[0])[-1]
            low, high = (beyond[0], high) if high < INF else (low, beyond[1])
            steps[s] = min(low, ZERO), max(high, ZERO)
        if pin is not None:
            s, allowed = self._allowed_steps(on, pin, points[1])
            competitor, _, beyond = on.steps(s, points[0])
            steps[s] = intersection(competitor, added(beyond, allowed))
        gain += self._gain_at(on, points[0], cost, unit, proof, steps)
        # `end_times` would take NaN for 0.
        require(gain.is_finite(), "the optimality conditions may not hold")
        gain = end_times(steepening, gain.upper())
        if instead is not None:
            own, other = (self.algebra.at(cost, p) for p in (self._enclosed(self.point), points[0]))
            shortfall = self.algebra.quotient(difference(own, other), unit)
            gain += max(self.algebra.range_of(shortfall)[1], ZERO)
        return gain.upper()

    def _steps(self, on: Hull, point: NamedPoint) -> dict[int, Interval]:
        """For each variable's symbol: how far any place on the hull is from a named point."""
        return {self.symbols[j]: hull(*on.steps(self.symbols[j], point)) for j in self.unknowns}

    def _gain_at(
        self,
        on: Hull,
        point: NamedPoint,
        cost: Polynomial,
        unit: Polynomial,
        proof: Json,
        steps: dict[int, Interval],
    ) -> arb:
        """How far the cost's tangent at a named point can fall, given its active constraints."""
        slopes = {s: self.algebra.quotient(on.gradient(cost, point, s), unit) for s in steps}
        active = [(self.excess_of(i), self.symbols[read_typed(j, int)]) for i, j in proof["active"]]
        return linear_gain(on, point, slopes, active, steps)

    def _magnitude(self, polynomial: Polynomial) -> Polynomial | None:
        """Its absolute value, if it has one strict sign."""
        signed = (polynomial, difference({}, polynomial))
        return next((one for one in signed if self.algebra.is_positive(one)), None)

    def cost(self, is_reciprocal: bool) -> Polynomial:
        """The objective, signed so that less is better. Or −1 over that, which rises with it."""
        algebra, sign = self.algebra, -1 if self.objective["maximise"] else 1
        cost = combination((sign, self.enclosures[self.objective["node"]]))
        if not is_reciprocal:
            return cost
        signs = self.sign_of(self.objective["node"]), self.sign_of(self.achieved())
        require(signs in ((1, 1), (-1, -1)), "the objective may be zero")
        return difference({}, algebra.power(cost, -1))

    def loss_by_identity(self, proof: Json) -> arb:
        """The gain g, relative to the formula's cost, makes a loss of at most g/(1 − g)."""
        algebra, cost = self.algebra, self.cost(read_typed(proof["reciprocal"], bool))
        unit = self._magnitude(algebra.at(cost, self._enclosed(self.point)))
        gain = self._gain(cost, unit or term(), proof)
        # Where the cost may be zero, only a gain of exactly 0 limits a relative loss.
        require(gain < 0.5 if unit else gain == 0, "the optimality conditions may not hold")
        return gain / (1 - gain)

    def _has_a_real_variable(self, monomial: Monomial) -> bool:
        """Whether it depends on a variable of the model that is neither an integer nor listed."""
        symbols = self.algebra.symbols
        inside = set(reachable_from(atoms_in([monomial]), lambda s: atoms_in(symbols[s].argument)))
        domains = (self.scope[j] for j in self.unknowns if self.symbols[j] in inside)
        return any(not (domain["whole"] or domain["values"]) for domain in domains)

    def _size_of(self, relation: Relation) -> Polynomial:
        """What a miss is relative to, at the formula's point.

        It is the sum of the terms with no real variable; or if that may be zero, the first other
        term. So the M of x ≤ M·(1 − y) excuses nothing at y = 1. In a constraint with no real
        variable, it is the least term.
        """
        self.define([relation.left, relation.right])
        algebra, point = self.algebra, self._enclosed(self.point)
        real, fixed = list[Polynomial](), list[Polynomial]()
        terms = by_variables(algebra, self.excess(relation))
        for monomial in sorted(terms):
            group = real if self._has_a_real_variable(monomial) else fixed
            group.append(times_monomial(terms[monomial], monomial))
        if real:
            fixed_part = algebra.at(combination(*((1, part) for part in fixed)), point)
            size = self._magnitude(fixed_part) or self._magnitude(algebra.at(real[0], point))
        else:
            sizes = filter(None, (self._magnitude(algebra.at(part, point)) for part in fixed))
            size = min(sizes, key=lambda one: algebra.range_of(one)[1], default=None)
        if size is None:
            raise Refused("a constraint has no size to measure a miss by")
        return size

    def _excess_by_tangent(self, excess: Polynomial, size: Polynomial, proof: Json) -> arb:
        """A convex g lies above its tangent at the formula's point p. So for another point q,
        g(p) is at most g(q) − ∇g(p)·(q − p). Returns a limit on that, over the size."""
        algebra, point = self.algebra, self._enclosed(self.point)
        on = self.hull(proof["logarithms"], [point, self._enclosed(dict(proof["point"]))])
        require(Bend.CONVEX in on.bend(excess), "a constraint may not be convex")
        total = algebra.range_of_rest(algebra.quotient(on.at_corners(excess)[-1], size))
        for s in (self.symbols[j] for j in self.unknowns):
            slope = algebra.range_of(algebra.quotient(on.gradient(excess, point, s), size))
            total = added(total, negated(multiplied(slope, on.steps(s, point)[-1])))
        return max(total[1], ZERO)

    def meet(self, i: int, proof: Json) -> None:
        """Entry `meets`: a limit on a constraint's excess at the formula's point.

        Unless the proof names another point, the formula's makes the excess least, given the other
        constraints. So it meets that constraint, since the competitor does.
        """
        excess, size = self.excess_of(i), self._size_of(self.inequalities()[i][0])
        require("clip" not in proof, "a constraint's proof has a clip")
        if "point" in proof:
            most = self._excess_by_tangent(excess, size, proof)
        else:
            most = self._gain(excess, size, proof)
        self.met[i] = as_double(most, math.inf)

    # The end of a case.

    def at_formula(self, relation: Relation) -> Relation:
        """A relation with the formula's point in place of the competitor."""
        left, right = (self.graph.substituted(n, self.point) for n in relation[::2])
        return Relation(left, relation.sense, right)

    def is_switched_off(self, i: int) -> bool:
        """Whether the formula's point surely does not meet an inequality's condition."""
        switches = (
            (self.graph.nodes[self.point[j]], value) for j, value in self.inequalities()[i][1]
        )
        return any(node.kind == "const" and node.value != value for node, value in switches)

    def _slopes_at_formula(self, relation: Relation) -> dict[int, Polynomial]:
        """Of its excess, by each of the model's variables in it."""
        algebra, excess, point = self.algebra, self.excess(relation), self._enclosed(self.point)
        inside = self.unknowns_in(relation)
        return {j: algebra.at(algebra.derivative(excess, self.symbols[j]), point) for j in inside}

    def _least_effect(self, missed: Relation) -> arb:
        """The least that one variable is worth in a constraint, relative to that one's size.

        A miss must be small against that too, or else a big M would let the variable off. Its
        worth is the slope times its value, or times its range where it is zero. Variables also
        count that act through another constraint with no slack, such as that of an epigraph.
        """
        algebra, least = self.algebra, INF
        strict = (relation._replace(sense="<") for relation in self.imposed())
        tight = [relation for relation in strict if not self.holds(self.at_formula(relation))]
        waiting = [(self._slopes_at_formula(missed), algebra.power(self._size_of(missed), -1))]
        for slopes, weight in waiting:
            for j, slope in slopes.items():
                share, value = algebra.product(weight, slope), self.enclosures[self.point[j]]
                effect = largest_size(algebra.range_of(algebra.product(share, value or term())))
                reach = ONE if value else largest_size(algebra.intervals[self.symbols[j]])
                if effect > 0 and reach > 0:
                    least = min(least, (effect * reach).upper())
                for other in [r for r in tight if j in self.graph.variables_in(r[::2])]:
                    tight.remove(other)
                    if algebra.is_nonzero((own := self._slopes_at_formula(other))[j]):
                        waiting.append((own, algebra.quotient(share, own[j])))
        return least

    def miss(self, i: int) -> float:
        """The δ within which the formula's point meets one of the `inequalities`."""
        relation, when = self.inequalities()[i]
        if self.is_switched_off(i):
            return 0.0
        if self.holds(here := self.at_formula(relation)):
            return 0.0
        require(not when and relation.sense == "<=", "the formula may break a constraint")
        if (miss := self.met.get(i)) is None:
            share = self.algebra.quotient(self.excess(here), self._size_of(relation))
            miss = as_double(max(self.algebra.range_of_rest(share)[1], ZERO), math.inf)
        require(miss <= _MOST_MISSED, "the formula may break a constraint")
        # A copy, so that what this works out changes no later range.
        is_small = miss == 0 or miss <= _SMALL_MOVE * self.copy()._least_effect(relation)
        require(is_small, "the formula may break a constraint by more than a variable is worth")
        return miss

    def require_allowed_values(self) -> None:
        """The formula gives each variable a value, which is an integer or listed where need be."""
        require(self.is_answered and len(self.point) == len(self.unknowns), "a point is incomplete")
        for j, n in self.point.items():
            node, variable = self.graph.nodes[n], self.scope[j]
            is_listed = node.kind == "const" and node.value in (variable["values"] or ())
            is_integer = not variable["whole"] or self.graph.is_integer(n, self.scope)
            is_fit = is_listed if variable["values"] else is_integer
            require(is_fit, f"the formula's {quoted(variable['name'])} may be outside its domain")

    def achieved(self) -> int:
        """The objective at the formula's point."""
        return self.graph.substituted(self.objective["node"], self.point)

    def ratio(self, node: int) -> int:
        """A node over the objective at the formula's point."""
        self.define([ratio := self.graph.operation("/", node, self.achieved())])
        return ratio

    def is_ratio_maximised(self) -> bool:
        """Whether a better competitor has a larger objective in magnitude."""
        require(sign := self.sign_of(self.achieved()), "the formula's objective may be zero")
        return (sign > 0) == self.objective["maximise"]

    def error_of_value(self) -> Interval:
        """The claimed value over the objective at the formula's point, minus 1."""
        assert self.value is not None
        ratio = self.ratio(self.value)
        rest = self.algebra.range_of_rest(difference(self.enclosures[ratio], term()))
        return intersection(rest, added(self.range_of(ratio), (-ONE, -ONE)))

    def loss_by_ratio(self) -> arb:
        """If the competitor has r times the formula's objective, then the loss is |1 − 1/r|."""
        low, high = self.range_of(self.ratio(self.objective["node"]))
        if self.is_ratio_maximised():
            require(high < INF, "the loss has no limit")
            return 1 - 1 / max(high, ONE)
        require(low > 0, "the loss has no limit")
        return 1 / min(low, ONE) - 1

    def end(self, identity: Json | None) -> tuple[arb, float]:
        """Entry `loss`: a limit on the relative loss, and the δ within which all constraints hold.

        A claimed value that is off by e from a point with the loss l is off by e + l + e·l at most.
        """
        self.require_allowed_values()
        miss = max([0.0, *map(self.miss, range(len(self.inequalities())))])
        self.define([self.achieved()])
        loss = self.loss_by_ratio() if identity is None else self.loss_by_identity(identity)
        if self.value is not None:
            error = largest_size(self.error_of_value())
            loss = loss + error + loss * error
        return loss.upper(), miss


#: The ends of some variables, by their indices.
Ends: TypeAlias = dict[int, tuple[float, float]]
