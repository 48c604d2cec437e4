"""Find scenarios that a sample misses: in narrow branches, and where intermediate values peak."""

import time
from collections.abc import Iterable, Iterator
from itertools import takewhile, zip_longest
from typing import TypeVar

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

T = TypeVar("T")
#: The scenarios in each round, and the most that one branch gives.
_SAMPLED, _MOST_FOUND = 1024, 16
#: How far each round strays from the peaks of the one before, as a share of the ranges.
_SPREADS = np.geomspace(1e-1, 1e-6, 6)
#: A test's border is approached along so many lines, with stops after so many halvings.
_LINES, _STOPS = 256, (12, 24, 40)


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
def narrow_scenarios(trace: Trace, deadline: float) -> Iterator[Scenario]:
    """In the branches that a sample misses and that lie at the border of a test, in turns."""

    def in_time(items: Iterable[T]) -> Iterator[T]:
        return takewhile(lambda _: time.monotonic() < deadline, items)

    def inside(path: Path, parameters: Columns) -> Array:
        return np.flatnonzero(located(trace.graph, path, parameters)[0])

    shares = np.random.default_rng(0).random((trace.parameters, _SAMPLED))
    sample = _parameters_at(trace, shares)
    paths = (path for path, _, end in trace.ends() if end.kind != "outside")
    missed = [path for path in in_time(paths) if not inside(path, sample).size]
    tests = {frozenset(test[::2]): test for path in missed for kind, test in path if kind == "if"}
    sides = [x for test in in_time(tests.values()) for x in _beside_border(trace, test, shares)]
    near = _parameters_at(trace, np.hstack(sides or [shares]))
    turns = zip_longest(*[inside(path, near)[:_LINES] for path in in_time(missed)])
    chosen = (i for turn in turns for i in turn if i is not None)
    return ({j: column[i] for j, column in near.items()} for i in chosen)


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
