"""Compare a traced model with the one that a plain call builds, at a few points."""

import math
import operator
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np

from eeopt.checker import Json, as_variable
from eeopt.checker.formulas.graph import Graph
from eeopt.formulas.trace import BOUND_OF, RELAXED, Columns, Trace, values_of
from eeopt.model.program import Program, Variable
from eeopt.prover.statement import stated_constraint, stated_variable
from eeopt.support.units import Array

#: All are relative.
_AGREEMENT, _NUDGE, _ROUNDING = 1e-7, 1e-12, 2e-15
_POINTS = 12
#: A variable is tried this far from its only bound, or from 0, so that each term gets to matter.
_DISTANCES = 10.0 ** np.array([0, 0.3, -0.5, 1, -1, 2, -2, 4, -4, 7, -7, 10])


def with_nudges(trace: Trace, scenario: Columns) -> Columns:
    """One scenario, followed by some beside it, which show how much its last digits are worth."""
    signs = np.random.default_rng(0).choice([-1, 1], (len(scenario), 3))
    nudged = {}
    for (j, column), own in zip(scenario.items(), signs, strict=True):
        is_real = j >= 0 and not (trace.variables[j]["whole"] or trace.variables[j]["values"])
        nudged[j] = column[0] * (1 + _NUDGE * is_real * np.array([0, *own, *-own]))
    return nudged


def noisy_values(trace: Trace, roots: list[int], nudged: Columns) -> Columns:
    """Beside the scenario, each result has a rounding error, as it may have in a plain call."""
    rng = np.random.default_rng(0)

    def disturb(node: int, result: Array) -> Array:
        if (result == np.rint(result)).all() and trace.graph.is_integer(node, trace.variables):
            return result
        errors = _ROUNDING * rng.uniform(-1, 1, np.shape(result))
        errors[0] = 0
        return result * (1 + errors)

    return values_of(trace.graph, roots, nudged, disturb)


def agrees(traced: Array, plain: Array | float) -> bool:
    """The first axis of `traced` is for a scenario, and perhaps for some beside it.

    What is undefined in one must be so in the other, unless the scenario is on the border of that.
    """
    is_finite = np.isfinite(traced)
    with np.errstate(all="ignore"):
        is_near = abs(traced[0] - plain) <= _AGREEMENT * abs(traced[0]) + np.ptp(traced, axis=0)
    is_undefined = ~is_finite[0] & ~np.isfinite(plain)
    is_on_border = is_finite.any(axis=0) & ~is_finite.all(axis=0)
    return bool(np.all(is_near | is_undefined | is_on_border))


def _values_to_try(variable: Variable, rng: np.random.Generator) -> Array:
    low, high = variable.bounds if variable.fixed is None else (variable.fixed,) * 2
    distances = _DISTANCES * rng.uniform(0.3, 0.7, _POINTS)
    if math.isfinite(high - low):
        return low + (high - low) * distances / (1 + distances)
    if math.isfinite(low):
        return low + distances
    if math.isfinite(high):
        return high - distances
    return distances * rng.choice([-1, 1], _POINTS, p=[0.25, 0.75])


def _parts(
    variables: dict[int, Json],
    constraints: list[Json],
    objective: Json,
    graph: Graph,
    values: Columns,
) -> Iterator[tuple[Any, list[Array]]]:
    """What a model is made of: each part as a label, beside its values at the points."""
    yield objective["maximise"], [values[objective["node"]]]
    lows, highs, order = defaultdict(list), defaultdict(list), list(variables)
    for constraint in constraints:
        left, right, is_equation = (
            constraint["left"],
            constraint["right"],
            constraint["sense"] == "==",
        )
        if constraint["name"].startswith(BOUND_OF):
            highs[left].append(values[right])
            lows[left if is_equation else right].append(values[right if is_equation else left])
        elif left != right:
            # Python turns `number == expression` around, but not `symbol == expression`.
            sides = np.array([values[left], values[right]])
            when = [(order.index(j), value) for j, value in constraint["when"]]
            yield (
                (constraint["sense"], when),
                list(np.sort(sides, axis=0) if is_equation else sides),
            )
    for j, variable in variables.items():
        x, own = graph.variable(j), as_variable(variable)
        low = reduce(np.maximum, lows[x], np.array([own.low]))
        high = reduce(np.minimum, highs[x], np.array([own.high]))
        is_integer = own.integer or RELAXED in variable
        yield (order.index(j), own.name, is_integer, own.values), [low, high]


def is_same_model(
    trace: Trace,
    model: Json,
    scenario: Columns,
    program: Program,
    named: Sequence[tuple[int, int]] = (),
) -> bool:
    """`model` is what its entry is given. `scenario` has one, and perhaps some beside it.

    `named` has the nodes of some named expressions, in the trace and in the program.
    """
    objective, indices = model["objective"], model["variables"]
    if program.objective is None or len(indices) != len(program.variables):
        return False
    rng, constraints = np.random.default_rng(0), [trace.constraints[i] for i in model["rows"]]
    points = [_values_to_try(variable, rng) for variable in program.variables]
    roots = [
        objective["node"],
        *(node for node, _ in named),
        *(constraint[side] for constraint in constraints for side in ("left", "right")),
    ]
    columns = {j: np.repeat(column[:, None], _POINTS, axis=1) for j, column in scenario.items()}
    traced = noisy_values(trace, roots, columns | dict(zip(indices, points, strict=True)))
    # Pyomo may drop an infinite term, for a factor 0. The first point always counts.
    is_kept = ~np.isinf([x[0] for x in traced.values()]).any(axis=0) | (np.arange(_POINTS) == 0)
    traced = {n: x[:, is_kept] for n, x in traced.items()}

    graph, columns = Graph(program.nodes), dict(enumerate(points or [np.zeros(_POINTS)]))
    own_roots = [*program.roots(), *(own for _, own in named)]
    plain = {n: x[is_kept] for n, x in values_of(graph, own_roots, columns).items()}
    if not all(agrees(traced[node], plain[own]) for node, own in named):
        return False
    variables = {j: trace.variables[j] for j in indices}
    # Each plain variable takes over the mark of a relaxation.
    stated = map(operator.or_, variables.values(), map(stated_variable, program.variables))
    own_constraints = [*map(stated_constraint, program.constraints)]
    waiting = list(
        _parts(dict(enumerate(stated)), own_constraints, vars(program.objective), graph, plain)
    )
    for label, sides in _parts(variables, constraints, objective, trace.graph, traced):
        twins = (k for k, (other, _) in enumerate(waiting) if other == label)
        if (k := next((k for k in twins if all(map(agrees, sides, waiting[k][1]))), None)) is None:
            return False
        del waiting[k]
    return not waiting
