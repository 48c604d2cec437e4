"""Turn a batch of rows into problems, and solve them."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from eeopt.core.errors import InputError, ScenarioError
from eeopt.core.result import RESULT_KEYS, TEXT_KEYS
from eeopt.methods.table import Method, method_name, takes
from eeopt.radio.problems import Problem
from eeopt.radio.settings import PARAMETERS, make_problem, overlay
from eeopt.solving import solve
from eeopt.sweeps.source import Batch
from eeopt.workers.parallel import GRACE_SECONDS, run_all

#: The result's keys, each with one entry for each row.
Columns = dict[str, np.ndarray]


def _solve_row(problem: Problem, method: Method, options: dict[str, Any]) -> dict[str, Any]:
    try:
        result = solve(problem, method, **options)
    except InputError as error:
        return {"status": "error", "message": str(error)}
    return result.to_dict() | {"objective": result.objective and result.objective.value}


@dataclass(frozen=True)
class RowSolver:
    """Solves rows over a base scenario: formulas on whole arrays, and solvers in parallel."""

    base: Mapping[str, Any]
    extend: Callable[[Any], object] | None
    method: Method
    time_limit: float
    formulation: str
    jobs: int
    client: Any

    def _sound_part(
        self, batch: Batch, rows: np.ndarray, names: dict[str, str]
    ) -> tuple[np.ndarray, Problem] | None:
        while rows.size:
            numbers = {
                key: values[rows] for key, values in batch.values.items() if key in PARAMETERS
            }
            try:
                return rows, make_problem(overlay(self.base, numbers | names), self.extend)
            except ScenarioError as error:
                key = next((key for key in error.keys if key in numbers), None)
                if key is None and not names:
                    raise
                bad = np.broadcast_to(error.where, rows.shape)
                batch.blame(rows[bad], key, str(error))
                rows = rows[~bad]
            except InputError as error:
                if not names:
                    raise
                batch.blame(rows, next(iter(names)), str(error))
                break
        return None

    def problems(self, batch: Batch) -> Iterator[tuple[np.ndarray, Problem]]:
        """The sound rows, as one array problem for each choice of preset, kind and sleep mode."""
        sound = np.flatnonzero(np.equal(batch.errors, np.array(None)))
        text_keys = [key for key in batch.values if key not in PARAMETERS]
        groups: dict[tuple[str, ...], Any] = {} if text_keys else {(): sound}
        for row in sound.tolist() if text_keys else ():
            groups.setdefault(tuple(batch.values[key][row] for key in text_keys), []).append(row)
        for names, rows in groups.items():
            part = self._sound_part(
                batch, np.array(rows, int), dict(zip(text_keys, names, strict=True))
            )
            if part:
                yield part

    def _in_parallel(
        self, problem: Problem, count: int, advance: Callable[..., None]
    ) -> Iterator[tuple[int, dict[str, Any]]]:
        options = {"time_limit": self.time_limit, "formulation": self.formulation}
        is_function = callable(self.method)
        if self.extend is not None:
            from eeopt.formulations.build import check_extension

            check_extension(problem.at(index) for index in range(count))
        replies = run_all(
            _solve_row,
            ((index, (problem.at(index), self.method, options)) for index in range(count)),
            time_limit=self.time_limit if is_function else 3 * self.time_limit + GRACE_SECONDS,
            jobs=self.jobs,
            client=self.client,
        )
        with closing(replies):
            for index, reply in replies:
                advance()
                yield (
                    index,
                    {"status": reply.failure, "message": reply.value}
                    if reply.failure
                    else reply.value,
                )

    def solve(
        self, batch: Batch, advance: Callable[..., None]
    ) -> tuple[Columns, list[tuple[np.ndarray, Problem]]]:
        """The result columns of a batch, and the problems behind them."""
        size = len(batch.errors)
        columns = {key: np.full(size, None if key in TEXT_KEYS else np.nan) for key in RESULT_KEYS}
        if self.extend is not None:
            columns["objective"] = np.full(size, np.nan)
        columns["status"][:], columns["method"][:] = "error", method_name(self.method)
        parts = list(self.problems(batch))
        columns["message"][:] = batch.errors
        advance(size - sum(rows.size for rows, _ in parts))
        for rows, problem in parts:
            if takes(self.method) == "arrays":
                result = solve(problem, self.method)
                for key in RESULT_KEYS:
                    columns[key][rows] = getattr(result, key)
                columns["seconds"][rows] = result.seconds / rows.size
                advance(rows.size)
                continue
            for index, found in self._in_parallel(problem, rows.size, advance):
                for key in found.keys() & columns.keys():
                    columns[key][rows[index]] = found[key]
        return columns, parts
