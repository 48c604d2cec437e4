"""Find scenarios that a sample misses: in narrow branches, and where intermediate values peak."""

from collections.abc import Iterator
from itertools import islice, zip_longest

import numpy as np

from eeopt.checker.formulas.graph import Relation
from eeopt.formulas.trace import (
    Columns,
    Path,
    Scenario,
    Trace,
    located,
    numbers_at,
    stated_nodes,
    values_at,
    values_of,
)
from eeopt.support.units import Array

#: The scenarios in each round, and the most that one branch gives.
_SAMPLED, _MOST_FOUND = 1024, 16
#: How far each round strays from the peaks of the one before, as a share of the ranges.
_SPREADS = np.geomspace(1e-1, 1e-6, 6)
#: A test's border is approached along so many lines, with stops after so many halvings.
_LINES, _STOPS = 64, (12, 24, 40)
_MOST_TESTS, _MOST_NARROW = 64, 128


def _parameters_at(trace: Trace, shares: Array) -> Columns:
    return dict(enumerate(map(numbers_at, trace.variables[: trace.parameters], shares)))


def _beside_border(trace: Trace, test: Relation, shares: Array) -> Iterator[Array]:
    """Points on both sides of it, ever closer, by bisection between those of a sample."""

    def excess(points: Array) -> Array:
        return np.subtract(*values_at(trace.graph, test[::2], _parameters_at(trace, points)))

    signs = excess(shares)
    below, above = shares[:, signs < 0], shares[:, signs > 0]
    if not (below.size and above.size):
        return
    below, above = (side.take(range(_LINES), axis=1, mode="wrap") for side in (below, above))
    for halvings in range(1, _STOPS[-1] + 1):
        middle = (below + above) / 2
        is_below = excess(middle) < 0
        below, above = np.where(is_below, middle, below), np.where(is_below, above, middle)
        if halvings in _STOPS:
            yield from (below, above)


@np.errstate(all="ignore")
def narrow_scenarios(trace: Trace) -> list[Scenario]:
    """Some in each branch that a sample misses, and that lies at the border of a test."""
    shares = np.random.default_rng(0).random((trace.parameters, _SAMPLED))
    paths = [path for path, _, end in trace.ends() if end.kind != "outside"]
    sample = _parameters_at(trace, shares)
    missed = [path for path in paths if not located(trace.graph, path, sample)[0].any()]
    tests = {frozenset(test[::2]): test for path in missed for kind, test in path if kind == "if"}
    points = [
        side
        for test in islice(tests.values(), _MOST_TESTS)
        for side in _beside_border(trace, test, shares)
    ]
    if not points:
        return []
    near = _parameters_at(trace, np.hstack(points))
    found = [np.flatnonzero(located(trace.graph, path, near)[0])[:_MOST_FOUND] for path in missed]
    in_turns = [i for turn in zip_longest(*found) for i in turn if i is not None]
    return [{j: column[i] for j, column in near.items()} for i in in_turns[:_MOST_NARROW]]


def _peaks(trace: Trace, path: Path, roots: list[int]) -> Iterator[Scenario]:
    """Where a node below the roots is least or largest, with the largest values first."""
    rng = np.random.default_rng(0)
    shares = rng.random((trace.parameters, _SAMPLED))
    for spread in _SPREADS:
        parameters = _parameters_at(trace, shares)
        is_inside, columns = located(trace.graph, path, parameters)
        if not (inside := np.flatnonzero(is_inside)).size:
            return
        values = np.array([*values_of(trace.graph, roots, columns).values()])[:, inside]
        values = values[np.argsort(-np.abs(values).max(axis=1))]
        peaks = inside[np.column_stack([values.argmax(axis=1), values.argmin(axis=1)]).ravel()]
        moves = rng.normal(0, spread, shares.shape) * (rng.random(shares.shape) < 0.7)
        shares = np.clip(shares[:, rng.choice(peaks, _SAMPLED)] + moves, 0, 1 - 1e-15)
    for i in [*dict.fromkeys(peaks)][:_MOST_FOUND]:
        yield {j: column[i] for j, column in parameters.items()}


def extreme_scenarios(trace: Trace) -> Iterator[Scenario]:
    """Some in each branch that a sample reaches, since floats and NumPy's integers overflow."""
    for path, _, end in trace.ends():
        if end.kind == "answer":
            yield from _peaks(trace, path, [*stated_nodes(end.given).values(), *end.given["used"]])
        elif end.kind == "claim":
            tests = (given for kind, given in path if kind == "if")
            if roots := [*end.given["used"], *(n for test in tests for n in test[::2])]:
                yield from _peaks(trace, path, roots)
