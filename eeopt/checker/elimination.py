"""Sparse Gaussian elimination in fractions and balls."""

import heapq
from collections import defaultdict

from flint import arb

from .intervals import Number, is_defined, is_zero, magnitude, tidied


def eliminate(
    rows: dict[int, dict[int, Number]], sides: dict[int, Number], room: dict[int, float]
) -> tuple[list[int], dict[int, Number]]:
    """Solve Σ_j rows[i][j]·x_j = sides[i] by sparse Gaussian elimination.

    Returns the rows that are solved, and the solution for their pivots, with all other variables
    at zero. A row is solved if it gets a pivot, or becomes 0 = 0 exactly. Pivots are chosen with
    the aim that |x_j| ≤ room[j], which is not promised: the caller tests the solution. So the
    choice changes only whether a proof succeeds. `rows` and `sides` are used up.
    """
    columns: dict[int, set[int]] = defaultdict(set)
    for i, row in rows.items():
        for j in row:
            columns[j].add(i)
    # Exact rows go first, so that their variables stay exact. Short ones cause the least fill.
    has_balls = {i: any(type(a) is arb for a in row.values()) for i, row in rows.items()}
    waiting = sorted((has_balls[i], len(row), i) for i, row in rows.items())
    pivots: list[tuple[int, int, dict[int, Number]]] = []
    redundant: list[int] = []
    work_left = 200_000 + 50 * sum(map(len, rows.values()))
    while waiting and work_left > 0:
        _, length, i = heapq.heappop(waiting)
        if i not in rows or length != len(rows[i]):
            continue
        row = rows.pop(i)
        for j in row:
            columns[j].discard(i)
        worth = {j: magnitude(a) * room[j] for j, a in row.items() if is_defined(a) and a != 0}
        least = max(0.999 * magnitude(sides[i]), 1e-3 * max(worth.values(), default=0.0))
        usable = [j for j in worth if worth[j] >= least]
        if not usable:
            redundant += [i] if all(map(is_zero, [sides[i], *row.values()])) else []
            continue
        pivot = min(usable, key=lambda j: (len(columns[j]), -worth[j]))
        pivots.append((i, pivot, row))
        for k in columns.pop(pivot):
            factor = rows[k].pop(pivot) / row[pivot]
            sides[k] = tidied(sides[k] - factor * sides[i])
            for j in row.keys() - {pivot}:
                rows[k][j] = tidied(rows[k].get(j, 0) - factor * row[j])
                columns[j].add(k)
            heapq.heappush(waiting, (has_balls[k], len(rows[k]), k))
            work_left -= len(row)
    solution: dict[int, Number] = {}
    for i, pivot, row in reversed(pivots):
        known = sum(a * solution[j] for j, a in row.items() if j in solution)
        solution[pivot] = tidied((sides[i] - known) / row[pivot])
    return [*(i for i, _, _ in pivots), *redundant], solution
