"""Find the proof that a formula's point meets the optimality conditions for all parameters.

Floats at a few scenarios tell which constraints are active. The checker's own algebra then tries
each choice of coordinates.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from eeopt import checker
from eeopt.checker import Json, Refused
from eeopt.checker.formulas.cases import Case
from eeopt.checker.formulas.graph import Relation
from eeopt.formulas.proof.completion import solved_for
from eeopt.formulas.proof.draft import Draft, Stuck, scenarios_at
from eeopt.formulas.trace import Columns, Scenario, values_at

#: In floats: how near a constraint is to count as active, and how well the conditions must hold.
_ACTIVE, _STATIONARY = 1e-9, 1e-7
_SCENARIOS = 6
#: The most that rounding may leave of a loss where there is hardly a feasible point.
_PINNED = 1e-9
#: With up to this many variables, every choice of logarithms is tried.
_FEW_VARIABLES = 3
#: Each active constraint, by its index in the case's inequalities, with its pivot variable.
Active = list[list[int]]


@dataclass(frozen=True)
class _Linearised:
    """At one scenario, per relative step of each variable."""

    slopes: np.ndarray
    #: Of the constraints that are active, scaled to the length 1.
    rows: dict[int, np.ndarray]
    is_feasible: bool


def _linearised(case: Case, cost: tuple[int, int], at: Scenario) -> _Linearised | None:
    """The cost is the difference of two nodes. None if anything is undefined."""
    numbers = [checker.exact(at.get(j, 0.0)) for j in range(len(case.declared))]
    values = checker.evaluate(case.graph.nodes, numbers)
    derivatives = checker.Derivatives(case.graph.nodes, values, case.unknowns)

    def change(left: int, right: int) -> tuple[float, np.ndarray]:
        slopes = derivatives.of(left, right)
        steps = [float(slopes.get(j, 0)) * (abs(at[j]) or 1.0) for j in case.unknowns]
        return checker.as_float(values[left] - values[right]), np.array(steps)

    # A condition on the competitor acts as a bound does, and has an index past all inequalities.
    relations = [*case.inequalities(), *((relation, []) for relation in case.conditions)]
    rows, is_feasible = {}, True
    for i, (relation, when) in enumerate(relations):
        excess, slopes = change(relation.left, relation.right)
        if not when and abs(excess) <= _ACTIVE * (length := np.linalg.norm(slopes)) > 0:
            rows[i] = slopes / length
        elif not when and i < len(case.inequalities()):
            is_feasible &= excess <= 0
    value, slopes = change(*cost)
    slopes = slopes / (max(abs(value), np.linalg.norm(slopes)) or 1.0)
    is_finite = np.isfinite([value, *slopes]).all()
    return _Linearised(slopes, rows, is_feasible) if is_finite else None


def _with_pivots(case: Case, rows: dict[int, np.ndarray]) -> Active:
    """Gaussian elimination in floats, with the shortest rows first."""
    active, done = [], list[tuple[int, np.ndarray]]()
    for i in sorted(rows, key=lambda i: np.count_nonzero(rows[i])):
        row = rows[i]
        for pivot, earlier in done:
            row = row - earlier * row[pivot] / earlier[pivot]
        if np.abs(row).max() > 1e-9:
            done.append((int(np.abs(row).argmax()), row))
            active.append([i, case.unknowns[done[-1][0]]])
    return active


def active_constraints(
    case: Case,
    point: Mapping[int, int],
    samples: Columns,
    without: int | None = None,
    cost: tuple[int, int] | None = None,
) -> Active | None:
    """None unless the point meets the optimality conditions in floats, `without` one constraint.

    `cost` has two nodes whose difference is to be minimised, in place of the objective.
    """
    sides = (case.graph.constant(0), case.objective["node"])
    cost = cost or (sides if case.objective["maximise"] else sides[::-1])
    scenarios = scenarios_at(case, point, samples)
    found = [one for at in scenarios if (one := _linearised(case, cost, at))]
    # Where the point is infeasible, so is the model, and nothing is claimed.
    found = [one for one in found if one.is_feasible] or found
    if not found:
        return None
    always = sorted(set.intersection(*(set(one.rows) for one in found)) - {without})
    needed = set[int]()
    for one in found:
        rest = float(np.linalg.norm(one.slopes))
        if always:
            multipliers, rest = nnls(np.array([one.rows[i] for i in always]).T, -one.slopes)
            needed.update(i for i, size in zip(always, multipliers, strict=True) if size > 1e-12)
        if rest > _STATIONARY:
            return None
    listed = (i for i in sorted(needed) if i < len(case.inequalities()))
    return _with_pivots(case, {i: found[0].rows[i] for i in listed})


def _choices_of_logarithms(case: Case) -> list[list[int]]:
    """Among the variables that are positive, both at the competitor and in the formula."""
    nodes = {j: (case.graph.variable(j), case.point[j]) for j in case.unknowns}
    positive = [j for j, pair in nodes.items() if all(case.sign_of(n) > 0 for n in pair)]
    sizes = range(1, len(positive)) if len(positive) <= _FEW_VARIABLES else ()
    some = (list(chosen) for size in sizes for chosen in itertools.combinations(positive, size))
    return [positive, [], *some] if positive else [[]]


def coordinates(case: Case) -> list[Json]:
    """Each choice of logarithms, for the cost and for its reciprocal, as a proof states it."""
    choices = itertools.product(_choices_of_logarithms(case), (False, True))
    return [{"logarithms": logs, "reciprocal": is_reciprocal} for logs, is_reciprocal in choices]


def _best(
    case: Case, proofs: Iterator[Json], measure: Callable[[Case, Json], float], good: float
) -> tuple[float, Json | None]:
    """The first proof whose measure is `good`, or else the best. Each gets a case of its own."""
    best: tuple[float, Json | None] = math.inf, None
    for proof in proofs:
        with suppress(Refused, RecursionError):
            if (found := measure(case.copy(), proof)) < best[0]:
                best = found, proof
        if best[0] <= good:
            break
    return best


def _tight_points(
    draft: Draft, relation: Relation, others: list[dict[int, int]], samples: Columns
) -> Iterator[dict[int, int]]:
    """Those that are defined in a case, and at which a relation's sides seem to be equal.

    They are points of other branches, or else the formula's with one variable solved for.
    """
    case, graph = draft.case, draft.case.graph
    own = case.unknowns_in(relation)
    solved = [(j, solved_for(graph, relation, j)) for j in own] if len(own) == 1 else []
    for other in (*others, *({j: node} for j, node in solved if node is not None)):
        point = case.point | other
        sides = [graph.substituted(side, point) for side in relation[::2]]
        left, right = values_at(graph, sides, samples)
        if np.allclose(left, right, rtol=_ACTIVE, atol=0):
            with suppress(Stuck):
                draft.define(point.values())
                yield point


def meets_by_identity(draft: Draft, i: int, others: list[dict[int, int]]) -> bool:
    """Try to show that the formula's point has no more excess in an inequality than the competitor
    has, or than a point of one of its other branches has."""
    case, relation = draft.case, draft.case.inequalities()[i][0]
    cost, samples = (relation.left, relation.right), draft.samples(_SCENARIOS)

    def ways() -> Iterator[Json]:
        if (active := active_constraints(case, case.point, samples, i, cost)) is not None:
            yield {"active": active}
        for other in _tight_points(draft, relation, others, samples):
            yield {"point": sorted(other.items())}

    def miss(own: Case, proof: Json) -> float:
        own.meet(i, proof)
        return own.miss(i)

    choices = _choices_of_logarithms(case)
    proofs = ({"inequality": i, "logarithms": logs} | way for way in ways() for logs in choices)
    if (proof := _best(case, proofs, miss, 1.0)[1]) is None:
        return False
    case.meet(i, proof)
    draft.entries.append({"meets": proof})
    return True


def pinned(draft: Draft, others: list[dict[int, int]]) -> Json | None:
    """For a branch in which the formula is clipped because the model is infeasible, or nearly."""
    case, samples = draft.case, draft.samples(_SCENARIOS)

    def ways() -> Iterator[Json]:
        for i, (relation, when) in enumerate(case.inequalities()):
            own = case.unknowns_in(relation)
            left, right = values_at(case.graph, case.at_formula(relation)[::2], samples)
            if when or len(own) != 1 or not (left > right).all():
                continue
            for other in _tight_points(draft, relation, others, samples):
                pin = {"inequality": i, "variable": min(own), "point": sorted(other.items())}
                yield {"active": [], "pin": pin}

    loss, proof = least_loss(case, ways(), _PINNED)
    return proof if loss <= _PINNED else None


def least_loss(case: Case, ways: Iterable[Json], good: float) -> tuple[float, Json | None]:
    """As the checker finds it, with its proof: one of the `ways`, in one of the `coordinates`."""
    proofs = (choice | way for way in ways for choice in coordinates(case))
    return _best(case, proofs, lambda own, p: checker.magnitude(own.loss_by_identity(p)), good)


class Identity:
    """`others` are the points that the formula gives in its other branches."""

    def __init__(self, draft: Draft, others: list[dict[int, int]]) -> None:
        self._others, self._samples = others, draft.samples(_SCENARIOS)
        self.active = active_constraints(draft.case, draft.case.point, self._samples)

    def _ways(self, draft: Draft) -> Iterator[Json]:
        """With all active constraints; then without one bound, and with a point best past it."""
        case, active = draft.case, self.active or []
        yield {"active": active}
        for i, j in active:
            if case.unknowns_in(case.inequalities()[i][0]) != {j}:
                continue
            for other in (case.point | other for other in self._others):
                own = active_constraints(case, other, self._samples, without=i)
                if other[j] == case.point[j] or own is None:
                    continue
                with suppress(Stuck):
                    draft.define(other.values())
                    clip = {"inequality": i, "variable": j, "point": sorted(other.items())}
                    rest = [pair for pair in active if pair[0] != i]
                    yield {"active": rest, "clip": clip | {"active": own}}

    def attempt(self, draft: Draft, good: float) -> tuple[float, Json | None]:
        """The least loss that the checker finds, and its proof. Lemmas may join the draft."""

        return least_loss(draft.case, self._ways(draft), good)
