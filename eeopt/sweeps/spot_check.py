"""Verify a random choice of a sweep's rows with a solver."""

from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from eeopt.radio.problems import Problem
from eeopt.solving import solve
from eeopt.studies.verification import DEFAULT_TOLERANCE, compare
from eeopt.support.result import RESULT_KEYS, Result
from eeopt.support.workers.parallel import GRACE_SECONDS, run_all
from eeopt.sweeps.solver import Columns, Parts, ProblemRows, RowSolver, one_of
from eeopt.sweeps.source import Batch


def _verdict(
    subject: Any, cells: dict[str, Any], solvers: list[str], time_limit: float
) -> str | None:
    """None if the row is verified. A second solver is asked only where the first fails."""
    problem = subject if isinstance(subject, Problem) else None
    keys = RESULT_KEYS if problem else ("status", "method", "message", "proof")
    row = Result(**{key: cells[key] for key in keys})
    checks = {}
    for solver in solvers:
        name = solver if solver != row.method else f"{solver} again"
        checks[name] = found = solve(subject, solver, time_limit=time_limit)
        if found.objective and cells.get("objective") is not None:
            # Under the user's own objective, that is what the row must be judged by.
            objective = replace(found.objective, value=cells["objective"], bound=None)
            row = replace(row, objective=objective)
        elif problem is None:
            row = replace(row, energy_efficiency=cells["objective"])
        if found.status in ("optimal", "infeasible"):
            break
    report = compare(problem, {row.method: row} | checks, list(checks), DEFAULT_TOLERANCE)
    if report.ok and row.status not in ("optimal", "feasible", "infeasible"):
        return f"it has no valid answer ({row.status})"
    return None if report.ok else report.verdict


class SpotCheck:
    """Keeps the rows with the lowest random numbers, which is a uniform sample of any length."""

    def __init__(self, count: int, seed: int) -> None:
        self._count, self._rng = count, np.random.default_rng(seed)
        self._kept: list[tuple[float, str, Any, dict[str, Any]]] = []

    def add(self, batch: Batch, columns: Columns, parts: Parts) -> None:
        """Consider a solved batch."""
        for rows, subject in parts:
            draws = self._rng.random(rows.size)
            for index in np.argsort(draws)[: self._count]:
                if len(self._kept) >= self._count and draws[index] > self._kept[self._count - 1][0]:
                    break
                cells = {key: column[rows[index]] for key, column in columns.items()}
                found: dict[str, Any] = {k: None if v != v else v for k, v in cells.items()}
                place = batch.place(rows[index])
                self._kept.append((draws[index], place, one_of(subject, index), found))
            self._kept = sorted(self._kept, key=lambda kept: kept[0])[: self._count]

    def run(self, solver: RowSolver) -> dict[str, Any]:
        """The solver's name, the number of rows, and a message for each row that failed."""
        is_extended = isinstance(solver, ProblemRows) and solver.extend
        names = ["scip"] if is_extended or solver.method == "bonmin" else ["bonmin", "scip"]
        limit = solver.options.time_limit
        replies = run_all(
            _verdict,
            [(place, (subject, cells, names, limit)) for _, place, subject, cells in self._kept],
            time_limit=6 * limit + GRACE_SECONDS,
            jobs=solver.jobs,
            client=solver.client,
        )
        with closing(replies):
            failures = sorted(f"{place}: {reply.value}" for place, reply in replies if reply.value)
        return {"solver": names[0], "rows": len(self._kept), "failures": failures}
