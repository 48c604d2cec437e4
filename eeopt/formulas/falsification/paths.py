"""Scenarios that take a branch of a trace, also where that is too narrow for a sample to hit."""

from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any

import numpy as np

from eeopt.formulas.trace import Path, Step, Trace, located, numbers_at, values_at
from eeopt.formulas.tracing.branches import value_for
from eeopt.support.inputs.ranges import Range
from eeopt.support.units import Array

_MOST_PATHS, _STARTS, _STEPS = 16, 128, 96


@np.errstate(all="ignore")
def _points_on(trace: Trace, path: Path) -> Array:
    """From random starts, by Newton steps on the first test that fails, in one parameter at a time.

    Such steps can meet an equation to the last bit. Half of them go further, to pass the border.
    """
    rng, domains = np.random.default_rng(0), trace.variables[: trace.parameters]
    tests, each = [given for kind, given in path if kind == "if"], np.arange(_STARTS)
    is_strict = np.array([[test.sense == "<"] for test in tests])
    low, high, is_whole = (np.array([d[key] for d in domains]) for key in ("low", "high", "whole"))
    movable = [j for j, domain in enumerate(domains) if not domain["values"]]

    def excesses(points: Array) -> Array:
        columns = located(trace.graph, path, dict(enumerate(points)))[1]
        sides = values_at(trace.graph, [side for test in tests for side in test[::2]], columns)
        return np.subtract(sides[::2], sides[1::2])

    points = np.array([numbers_at(domain, rng.random(_STARTS)) for domain in domains], float)
    for _ in range(_STEPS if tests and movable else 0):
        excess = excesses(points)
        fails = ~np.where(is_strict, excess < 0, excess <= 0)
        if not fails.any():
            break
        first, j, beside = fails.argmax(axis=0), rng.choice(movable, _STARTS), points.copy()
        x, error = points[j, each], excess[first, each]
        beside[j, each] += 1e-6 * np.where(x == 0, high[j] - low[j], x)
        slope = (excesses(beside)[first, each] - error) / (beside[j, each] - x)
        moved = x - rng.choice([1.0, 1.5], _STARTS) * error / slope
        # Beside zero, the last digits are those of the range, or else products would underflow.
        least = np.spacing(np.where(x == 0, high[j] - low[j], abs(x)))
        moved = np.where(moved == x, x - 4 * np.sign(slope) * least, moved)
        moved[abs(moved) < 1e-30 * (high[j] - low[j]) * (low[j] * high[j] <= 0)] = 0
        moved = np.clip(np.where(is_whole[j], np.rint(moved), moved), low[j], high[j])
        points[j, each] = np.where(fails.any(axis=0) & np.isfinite(moved), moved, x)
    # Rounded, a point on x + y = 1 is on it in exact arithmetic too.
    short = np.vectorize(lambda x: float(f"{x:.2g}"))(points)
    points = np.concatenate([short, points], axis=1)
    return points[:, located(trace.graph, path, dict(enumerate(points)))[0]].T


def scenarios_to(
    trace: Trace, ranges: Mapping[str, Range], is_wanted: Callable[[Step], bool]
) -> list[dict[str, Any]]:
    """Some that seem to lead to the wanted ends. Only a plain call tells whether they do."""
    paths = (path for path, _, end in trace.ends() if ranges and is_wanted(end))
    points = {(*x,): None for path in islice(paths, _MOST_PATHS) for x in _points_on(trace, path)}
    return [dict(zip(ranges, map(value_for, ranges.values(), x), strict=True)) for x in points]
