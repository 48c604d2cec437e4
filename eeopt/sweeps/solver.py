"""Turn a chunk of rows into problems or models, and solve them."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd

from eeopt.radio.link import Link
from eeopt.radio.problems import MaxEfficiency, Problem
from eeopt.radio.scenario import read_settings
from eeopt.radio.settings import (
    PARAMETERS,
    FlatProblem,
    canonical,
    make_problem,
    overlay,
    settings_of,
)
from eeopt.solvers.methods.options import Options, read_time_limit
from eeopt.solvers.methods.table import Method, method_name, takes
from eeopt.solving import read_subject, solve, solve_subject, solve_under
from eeopt.support.errors import InputError
from eeopt.support.inputs.model_function import ModelFunction, is_function
from eeopt.support.inputs.printing import listed, remark
from eeopt.support.result import RESULT_KEYS, TEXT_KEYS, Result, flat_values
from eeopt.support.workers.parallel import GRACE_SECONDS, read_jobs, run_all
from eeopt.sweeps.chunk import Chunk, free_name

#: The result's keys, each with one entry for each row.
Columns = dict[str, np.ndarray]
#: Some rows of a chunk with what was solved for them: a problem of that many, or one function.
Parts = list[tuple[np.ndarray, Any]]
Base = Problem | Link | Mapping[str, Any] | str | os.PathLike[str] | Callable | ModelFunction | None

_MOST_VARIABLES = 2048
_MODEL_KEYS = ("status", "method", "objective", "bound", "seconds", "message", "proof")
_RADIO_KEYS = ("power", "bandwidth", "antennas", "activity", "sleep_mode")
#: A model function that fails on this many rows of the first chunk is faulty.
_PROBES = 8


def _read_base(base: Any, model: Any) -> FlatProblem | ModelFunction:
    if model is not None:
        return ModelFunction.with_base(model, base)
    if is_function(base):
        return ModelFunction.of(base)
    if isinstance(base, FlatProblem):
        return base
    if isinstance(base, str | os.PathLike):
        return FlatProblem(read_settings(base))
    if isinstance(base, Mapping | None):
        return FlatProblem(canonical(base or {}))
    if not isinstance(base, Link | Problem):
        raise InputError("base: give a problem, a link, a scenario file or a dictionary of keys")
    problem = MaxEfficiency(base) if isinstance(base, Link) else base
    if problem.shape:
        raise InputError("base holds arrays: give one scenario, and put the arrays in grid=")
    # Without a kind, a payload or a rate among the swept keys chooses it.
    settings = {k: v for k, v in settings_of(problem).items() if (k, v) != ("kind", "efficiency")}
    return FlatProblem(settings, problem.extend)


def _solve_row(subject: Any, method: Method, options: Options) -> dict[str, Any]:
    """Its cells, and under "values" its variables."""
    try:
        result = solve_under(subject, method, options)
    except InputError as error:
        return {"status": "error", "message": str(error)}
    row, objective = {key: getattr(result, key) for key in RESULT_KEYS}, result.objective
    row |= {"objective": objective.value, "maximise": objective.maximise} if objective else {}
    values = {}
    if isinstance(subject, ModelFunction):
        row = {"objective": result.energy_efficiency} | row | {"bound": (objective or result).bound}
        values = {key: row[key] for key in _RADIO_KEYS if result.power}
    return row | {"values": values | flat_values(result)}


def _blank(key: str, count: int) -> np.ndarray:
    return np.full(count, None if key in TEXT_KEYS else np.nan)


def one_of(subject: Any, index: int) -> Any:
    """What was solved for one row of a part."""
    return subject.at(index) if isinstance(subject, Problem) and subject.shape else subject


def _each_of(parts: Parts) -> Iterator[tuple[int, Any]]:
    return ((row, one_of(whole, i)) for rows, whole in parts for i, row in enumerate(rows.tolist()))


class RowSolver:
    """Formulas solve whole arrays, and all else one row at a time in workers.

    The arguments are those of `eeopt.sweep`."""

    def __init__(
        self,
        base: Base,
        model: Any,
        method: Method | None,
        extend: Callable[[Any], object] | None,
        formulation: str,
        time_limit: float | str | None,
        jobs: int | None,
        client: Any,
    ) -> None:
        read = _read_base(base, model)
        self.function = read if isinstance(read, ModelFunction) else None
        #: The keys that have one value for all rows.
        self.settings = read.changes
        #: A whole problem gives every key a value, although the user set none of them.
        self.has_problem = isinstance(base, Link | Problem)
        self.extend = extend or getattr(read, "extend", None)
        if self.function and self.extend:
            raise InputError(
                "extend works only for the paper's problems: change the model function"
            )
        self.method = method or "auto"
        method_name(self.method)
        if self.method == "auto" and not (self.function or self.extend):
            self.method = "exact"
        self.is_by_formula = not self.function and takes(self.method) == "arrays"
        self.options = Options(read_time_limit(time_limit), formulation, limits_functions=True)
        self.jobs, self._client = read_jobs(jobs), client
        #: The output's column for each of the user's variables, as the first chunk decides.
        self._variables: dict[str, str] | None = None
        self.maximise = True

    def run_all(self, work: Callable, tasks: Iterable, time_limit: float) -> closing:
        return closing(
            run_all(work, tasks, time_limit=time_limit, jobs=self.jobs, client=self._client)
        )

    def _problems(self, chunk: Chunk, sound: np.ndarray) -> Iterator[tuple[np.ndarray, Problem]]:
        """One array problem for each choice of preset, kind and sleep mode, less its bad rows."""
        text_keys = [key for key in chunk.values if key not in PARAMETERS]
        rows_of: dict[tuple, Any] = defaultdict(list) if text_keys else {(): sound}
        for row in sound if text_keys else ():
            rows_of[tuple(chunk.values[key][row] for key in text_keys)].append(row)
        for names, rows in rows_of.items():
            while len(rows := np.array(rows)):
                values: dict[str, Any] = {key: x[rows] for key, x in chunk.values.items()}
                values |= zip(text_keys, names, strict=True)
                try:
                    yield rows, make_problem(overlay(self.settings, values), self.extend)
                    break
                except InputError as error:
                    # A `ScenarioError` says which keys and rows are at fault.
                    keys, where = getattr(error, "keys", ()), getattr(error, "where", True)
                    if not (culprits := [key for key in (*keys, *text_keys) if key in values]):
                        raise
                    is_bad = np.broadcast_to(where, rows.shape)
                    chunk.blame(rows[is_bad], culprits[0], str(error))
                    rows = rows[~is_bad]

    def _functions(self, function: ModelFunction, chunk: Chunk, sound: np.ndarray) -> Parts:
        parts: Parts = []
        for row in sound:
            values = {key: column.item(row) for key, column in chunk.values.items()}
            try:
                for key, value in values.items():
                    if key not in function.parameters:
                        values[key] = function.read(key, value)
                    elif function.parameters[key].is_whole and value % 1 == 0:
                        values[key] = int(value)
                parts.append((np.array([row]), function.at(values)))
            except InputError as error:
                chunk.blame([row], "", str(error))
        if self._variables is None:
            self._refuse_if_faulty(parts[:: len(parts) // _PROBES + 1])
        return parts

    def _refuse_if_faulty(self, parts: Parts) -> None:
        faults = []
        for _, function in parts:
            try:
                subject = read_subject(function, needs_objective=False)
                if callable(self.method) and not isinstance(subject, Result):
                    answer = solve_subject(subject, self.method, self.options)[0]
                    if answer.status == "error" and not answer.completion:
                        raise InputError(answer.message)
                return
            except InputError as error:
                faults.append(error)
        if faults:
            raise faults[0]

    def _by_formula(self, problem: Problem, count: int) -> Columns:
        result = solve(problem, self.method)
        found = {key: getattr(result, key) for key in RESULT_KEYS}
        found["seconds"] /= count
        return {
            key: np.broadcast_to(np.asarray(value, object if key in TEXT_KEYS else float), count)
            for key, value in found.items()
        }

    def _in_workers(self, parts: Parts, columns: Columns, advance: Callable[..., None]) -> None:
        if self.extend:
            from eeopt.radio.formulations.build import check_extension

            check_extension(problem for _, problem in _each_of(parts))
        limit, found = self.options.time_limit, {}
        if not callable(self.method) or "objective" in columns:  # it may solve several times
            limit = 3 * limit + GRACE_SECONDS
        tasks = ((row, (subject, self.method, self.options)) for row, subject in _each_of(parts))
        with self.run_all(_solve_row, tasks, limit) as replies:
            for row, reply in replies:
                advance()
                lost = {"status": reply.failure, "message": reply.value}
                found[row] = cells = lost if reply.failure else reply.value
                self.maximise = cells.get("maximise", self.maximise)
                for key in columns.keys() & cells:
                    columns[key][row] = cells[key]
        values = {row: found[row].get("values", {}) for row in sorted(found)}
        names = dict.fromkeys(name for cells in values.values() for name in cells)
        if self._variables is None:
            shown = sorted(names, key=lambda name: "[" in name)[:_MOST_VARIABLES]
            self._variables = {name: free_name(name, list(columns), "variable") for name in shown}
        if left_out := [name for name in names if name not in self._variables]:
            remark(f"The output has no column for {listed(left_out)}")
        for name, key in self._variables.items():
            columns[key] = _blank(key, len(columns["status"]))
            columns[key][list(values)] = [cells.get(name) for cells in values.values()]

    def solve(self, chunk: Chunk, advance: Callable[..., None]) -> tuple[Columns, Parts]:
        """The result columns of a chunk, and what was solved for them. `advance` is called for
        each row that a worker ends."""
        sound = np.flatnonzero(pd.isna(chunk.errors))
        if self.function:
            keys, parts = [*_MODEL_KEYS], self._functions(self.function, chunk, sound)
        else:
            keys = [*RESULT_KEYS, *["objective"] * bool(self.extend)]
            parts = list(self._problems(chunk, sound))
        if self.is_by_formula and parts and parts[0][0].size == len(chunk) and not self.extend:
            return self._by_formula(parts[0][1], len(chunk)), parts  # which copies nothing
        columns = {key: _blank(key, len(chunk)) for key in keys}
        columns["status"][:], columns["method"][:] = "error", method_name(self.method)
        columns["message"][:] = chunk.errors
        if not self.is_by_formula:
            self._in_workers(parts, columns, advance)
        for rows, problem in parts if self.is_by_formula else ():
            for key, values in self._by_formula(problem, rows.size).items():
                columns[key][rows] = values
        return columns, parts
