"""Compare a traced model with the one that a plain call builds, at one point."""

import math

import numpy as np

from eeopt.graph.program import Program
from eeopt.graph.trace import BOUND_OF, Columns, Trace, values_of
from eeopt.proofs.checker import Graph, Json, as_variable

_AGREEMENT = 1e-7


def agrees(traced: np.ndarray, plain: float) -> bool:
    """`traced` is at a scenario, and perhaps beside it. Nothing is claimed where it is NaN."""
    if not np.isfinite(traced).all():
        return True
    return bool(abs(traced[0] - plain) <= _AGREEMENT * abs(traced[0]) + np.ptp(traced))


def _inner_point(program: Program) -> list[float]:
    point, rng = [], np.random.default_rng(0)
    for low, high in (variable.bounds for variable in program.variables):
        low = low if math.isfinite(low) else min(high - 1, 0.0)
        point.append(low + rng.uniform(0.3, 0.7) * (high - low if math.isfinite(high) else 1.0))
    return point


def _has_same_domains(trace: Trace, model: Json, values: Columns, program: Program) -> bool:
    """A bound is the tightest of the declared one and of those that became constraints."""
    for j, plain in zip(model["variables"], program.variables, strict=True):
        own, x = as_variable(trace.variables[j]), trace.graph.variable(j)
        ends = [np.array([own.low]), np.array([own.high])]
        for row in (trace.rows[i] for i in model["rows"]):
            if row["name"].startswith(BOUND_OF) and x in (row["left"], row["right"]):
                other = values[row["right" if row["left"] == x else "left"]]
                if row["right"] == x or row["sense"] == "==":
                    ends[0] = np.maximum(ends[0], other)
                if row["left"] == x:
                    ends[1] = np.minimum(ends[1], other)
        for end, other_end in zip(ends, plain.bounds, strict=True):
            if not (end[0] == other_end or (np.isfinite(end).all() and agrees(end, other_end))):
                return False
        # A certificate may relax an integer, since that only makes its claim about more points.
        if (
            own.name != plain.name
            or own.integer > plain.integer
            or own.values not in ((), [*plain.values])
        ):
            return False
    return True


def is_same_model(trace: Trace, model: Json, scenario: Columns, program: Program) -> bool:
    """`model` is what its entry is given. The constraints may stand in any order."""
    goal, objective = program.goal, model["objective"]
    if goal is None or len(model["variables"]) != len(program.variables):
        return False
    point, rows = _inner_point(program), [trace.rows[i] for i in model["rows"]]
    roots = [objective["node"], *(row[side] for row in rows for side in ("left", "right"))]
    traced = values_of(
        trace.graph, roots, scenario | dict(zip(model["variables"], point, strict=True))
    )
    roots = [goal.node, *(side for row in program.rows for side in (row.left, row.right))]
    plain = values_of(Graph(program.nodes), roots, dict(enumerate(np.array(point))))

    waiting = [row for row in program.rows if row.left != row.right]
    for own in rows:
        if own["left"] != own["right"] and not own["name"].startswith(BOUND_OF):
            twins = (
                row
                for row in waiting
                if (row.sense, len(row.when)) == (own["sense"], len(own["when"]))
                and agrees(traced[own["left"]], plain[row.left])
                and agrees(traced[own["right"]], plain[row.right])
            )
            if (twin := next(twins, None)) is None:
                return False
            waiting.remove(twin)
    is_same_aim = objective["maximise"] == goal.maximise
    is_same_value = agrees(traced[objective["node"]], plain[goal.node])
    return (
        is_same_aim
        and is_same_value
        and not waiting
        and _has_same_domains(trace, model, traced, program)
    )
