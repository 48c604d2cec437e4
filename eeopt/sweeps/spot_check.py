"""Verify a random choice of a sweep's rows with a solver."""

from dataclasses import replace
from typing import Any

import numpy as np

from eeopt.radio.problems import Problem
from eeopt.solving import solve
from eeopt.studies.verification import DEFAULT_TOLERANCE, compare
from eeopt.support.inputs.parameters import whole_number
from eeopt.support.result import RESULT_KEYS, Result
from eeopt.support.workers.parallel import GRACE_SECONDS
from eeopt.sweeps.chunk import Chunk
from eeopt.sweeps.solver import Columns, Parts, RowSolver, one_of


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
        self.count = whole_number("check", count, 0, 100_000)
        self._rng = np.random.default_rng(whole_number("seed", seed, 0, 2**63))
        self._kept: list[tuple[float, str, Any, dict[str, Any]]] = []

    def add(self, chunk: Chunk, columns: Columns, parts: Parts) -> None:
        for rows, subject in parts if self.count else ():
            draws = self._rng.random(rows.size)
            highest = self._kept[-1][0] if len(self._kept) == self.count else 1
            for index in np.argsort(draws)[: min(self.count, np.sum(draws < highest))]:
                cells = {key: column[rows[index]] for key, column in columns.items()}
                cells = {key: None if cell != cell else cell for key, cell in cells.items()}
                place = chunk.place(rows[index])
                self._kept.append((draws[index], place, one_of(subject, index), cells))
            self._kept = sorted(self._kept)[: self.count]

    def run(self, solver: RowSolver) -> dict[str, Any]:
        """The solver's name, the number of rows, and a message for each row that failed."""
        names = ["scip"] if solver.extend or solver.method == "bonmin" else ["bonmin", "scip"]
        limit = solver.options.time_limit
        tasks = [(place, (subject, cells, names, limit)) for _, place, subject, cells in self._kept]
        with solver.run_all(_verdict, tasks, 6 * limit + GRACE_SECONDS) as replies:
            failures = sorted(f"{place}: {reply.value}" for place, reply in replies if reply.value)
        return {"solver": names[0], "rows": len(tasks), "failures": failures}
