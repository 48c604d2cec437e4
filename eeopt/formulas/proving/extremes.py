"""Find where a formula's intermediate values peak, since floats and NumPy's integers overflow."""

from collections.abc import Iterator

import numpy as np

from eeopt.formulas.trace import Path, Scenario, Trace, located, numbers_at, stated_nodes, values_of

#: The scenarios in each round, and the most that one branch gives.
_SAMPLED, _MOST_FOUND = 1024, 16
#: How far each round strays from the peaks of the one before, as a share of the ranges.
_SPREADS = np.geomspace(1e-1, 1e-6, 6)


def _peaks(trace: Trace, path: Path, roots: list[int]) -> Iterator[Scenario]:
    """Where a node below the roots is least or largest, with the largest values first."""
    rng, domains = np.random.default_rng(0), trace.variables[: trace.parameters]
    shares = rng.random((len(domains), _SAMPLED))
    for spread in _SPREADS:
        parameters = dict(enumerate(map(numbers_at, domains, shares)))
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
    """Some in each branch that a sample reaches. None of this is a proof."""
    for path, _, end in trace.ends():
        if end.kind == "answer":
            yield from _peaks(trace, path, [*stated_nodes(end.given).values(), *end.given["used"]])
        elif end.kind == "claim":
            tests = (given for kind, given in path if kind == "if")
            if roots := [*end.given["used"], *(n for test in tests for n in test[::2])]:
                yield from _peaks(trace, path, roots)
