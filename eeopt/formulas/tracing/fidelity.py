"""Compare a traced model with the one that a plain call builds, at a few points."""

import math

import numpy as np

from eeopt.checker import Json, as_variable
from eeopt.checker.formulas.cases import Graph
from eeopt.formulas.trace import BOUND_OF, RELAXED, Columns, Trace, values_of
from eeopt.model.program import Program, Row, Variable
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
    if math.isfinite(low) and math.isfinite(high):
        return low + (high - low) * distances / (1 + distances)
    if math.isfinite(low):
        return low + distances
    if math.isfinite(high):
        return high - distances
    return distances * rng.choice([-1, 1], _POINTS, p=[0.25, 0.75])


def _bounds(trace: Trace, model: Json, j: int, values: Columns) -> tuple[Array, Array]:
    """Each is the tightest of the declared one and of those that became constraints."""
    declared, x = as_variable(trace.variables[j]), trace.graph.variable(j)
    low, high = np.array([declared.low]), np.array([declared.high])
    for row in (trace.rows[i] for i in model["rows"]):
        if not row["name"].startswith(BOUND_OF):
            continue
        if row["right"] == x:
            low = np.maximum(low, values[row["left"]][:, 0])
        elif row["left"] == x:
            high = np.minimum(high, values[row["right"]][:, 0])
            if row["sense"] == "==":
                low = np.maximum(low, values[row["right"]][:, 0])
    return low, high


def _has_same_domain(trace: Trace, model: Json, j: int, values: Columns, plain: Variable) -> bool:
    own = as_variable(trace.variables[j])
    if own.name != plain.name or list(own.values) != list(plain.values):
        return False
    if own.integer != plain.integer and not trace.variables[j].get(RELAXED):
        return False
    return all(map(agrees, _bounds(trace, model, j, values), plain.bounds))


def _is_twin(own: Json, traced: Columns, row: Row, plain: Columns, indices: list[int]) -> bool:
    """`indices` has the trace's index of each of the plain model's variables."""
    conditions = [[indices[j], value] for j, value in row.when]
    if row.sense != own["sense"] or conditions != own["when"]:
        return False
    # Python turns `number == expression` around, but not `symbol == expression`.
    orders = [(row.left, row.right), (row.right, row.left)][: 2 if row.sense == "==" else 1]
    return any(
        agrees(traced[own["left"]], plain[left]) and agrees(traced[own["right"]], plain[right])
        for left, right in orders
    )


def _has_same_constraints(
    rows: list[Json], traced: Columns, program: Program, plain: Columns, indices: list[int]
) -> bool:
    """They may stand in any order."""
    waiting = [row for row in program.rows if row.left != row.right]
    for own in rows:
        if own["left"] == own["right"] or own["name"].startswith(BOUND_OF):
            continue
        twin = next((row for row in waiting if _is_twin(own, traced, row, plain, indices)), None)
        if twin is None:
            return False
        waiting.remove(twin)
    return not waiting


def _is_without_overflow(graph: Graph, traced: Columns) -> Array:
    """For each point; the first always counts. Pyomo may drop an infinite term, for a factor 0."""
    is_kept = np.ones(_POINTS, bool)
    for node, values in traced.items():
        if graph.nodes[node].operands:
            is_kept[1:] &= ~np.isinf(values[0, 1:])
    return is_kept


def is_same_model(trace: Trace, model: Json, scenario: Columns, program: Program) -> bool:
    """`model` is what its entry is given. `scenario` has one, and perhaps some beside it."""
    goal, objective, indices = program.goal, model["objective"], model["variables"]
    if goal is None or len(indices) != len(program.variables):
        return False
    rng = np.random.default_rng(0)
    points = [_values_to_try(variable, rng) for variable in program.variables]
    columns = dict(enumerate(points or [np.zeros(_POINTS)]))
    plain = values_of(Graph(program.nodes), program.roots(), columns)

    rows = [trace.rows[i] for i in model["rows"]]
    roots = [objective["node"], *(row[side] for row in rows for side in ("left", "right"))]
    columns = {j: np.repeat(column[:, None], _POINTS, axis=1) for j, column in scenario.items()}
    traced = noisy_values(trace, roots, columns | dict(zip(indices, points, strict=True)))

    is_kept = _is_without_overflow(trace.graph, traced)
    traced = {n: x[:, is_kept] for n, x in traced.items()}
    plain = {n: x[is_kept] for n, x in plain.items()}

    pairs = zip(indices, program.variables, strict=True)
    return (
        objective["maximise"] == goal.maximise
        and agrees(traced[objective["node"]], plain[goal.node])
        and _has_same_constraints(rows, traced, program, plain, indices)
        and all(_has_same_domain(trace, model, j, traced, variable) for j, variable in pairs)
    )
