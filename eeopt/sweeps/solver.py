"""Turn a batch of rows into problems or models, and solve them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eeopt.radio.problems import Problem
from eeopt.radio.settings import PARAMETERS, make_problem, overlay
from eeopt.solvers.methods.function import on_model
from eeopt.solvers.methods.options import Options
from eeopt.solvers.methods.table import Method, method_name, takes
from eeopt.solving import read_subject, solve, solve_under
from eeopt.support.errors import InputError, ScenarioError
from eeopt.support.inputs.model_function import ModelFunction
from eeopt.support.inputs.printing import remark
from eeopt.support.result import RESULT_KEYS, TEXT_KEYS, Result, index_text
from eeopt.support.workers.parallel import GRACE_SECONDS, run_all
from eeopt.sweeps.source import Batch, free_name

#: The result's keys, each with one entry for each row.
Columns = dict[str, np.ndarray]
#: Some rows of a batch with what was solved for them: a problem of that many, or one function.
Parts = list[tuple[np.ndarray, Any]]

MAX_VARIABLE_COLUMNS = 2048
_MODEL_KEYS = ("status", "method", "objective", "bound", "seconds", "message", "proof")
#: A model function that fails on this many first rows is faulty.
_PROBES = 8


def _solve_row(subject: Any, method: Method, options: Options) -> dict[str, Any]:
    try:
        result = solve_under(subject, method, options)
    except InputError as error:
        return {"status": "error", "message": str(error)}
    row, values = {key: getattr(result, key) for key in RESULT_KEYS}, dict[str, Any]()
    for name, value in result.values.items():
        members = value.items() if isinstance(value, dict) else [(None, value)]
        values |= {name if i is None else f"{name}[{index_text(i)}]": x for i, x in members}
    objective = result.objective
    if isinstance(subject, ModelFunction):
        row["bound"] = objective.bound if objective else result.bound
        row["objective"] = objective.value if objective else result.energy_efficiency
        row["maximise"] = objective.maximise if objective else True
        radio = ("power", "bandwidth", "antennas", "activity", "sleep_mode") if result.power else ()
        values = {**{key: row[key] for key in radio}, **values}
    elif objective:
        row["objective"] = objective.value
    return row | {"values": values}


@dataclass
class RowSolver:
    """What solving rows has in common. The first batch decides which variables get a column."""

    method: Method
    options: Options
    jobs: int
    client: Any
    #: The output's column for each of the user's variables.
    variables: dict[str, str] | None = field(default=None, init=False)
    maximise: bool = field(default=True, init=False)

    def _blank(self, batch: Batch, keys: Iterable[str]) -> Columns:
        columns = {key: np.full(len(batch), None if key in TEXT_KEYS else np.nan) for key in keys}
        columns["status"][:], columns["method"][:] = "error", method_name(self.method)
        columns["message"][:] = batch.errors
        return columns

    def _name_variables(
        self, found: Iterable[Mapping[str, Any]], taken: list[str]
    ) -> dict[str, str]:
        names = list(dict.fromkeys(name for row in found for name in row.get("values", ())))
        if self.variables is None:
            shown = sorted(names, key=lambda name: "[" in name)[:MAX_VARIABLE_COLUMNS]
            self.variables = {
                name: name if name not in taken else free_name(name, taken, "variable")
                for name in shown
            }
        if lost := [name for name in names if name not in self.variables]:
            remark(f"The output has no column for {lost[0]} and {len(lost) - 1:,} more variables")
        return self.variables

    def _in_parallel(
        self, subjects: Iterable[tuple[int, Any]], columns: Columns, advance: Callable[..., None]
    ) -> None:
        limit, found = self.options.time_limit, {}
        is_formula = callable(self.method) and "objective" not in columns
        replies = run_all(
            _solve_row,
            ((row, (subject, self.method, self.options)) for row, subject in subjects),
            time_limit=limit if is_formula else 3 * limit + GRACE_SECONDS,
            jobs=self.jobs,
            client=self.client,
        )
        with closing(replies):
            for row, reply in replies:
                advance()
                lost = {"status": reply.failure, "message": reply.value}
                found[row] = lost if reply.failure else reply.value
        keys = set(columns)
        variables = self._name_variables((found[row] for row in sorted(found)), list(columns))
        for key in variables.values():
            columns[key] = np.full(len(columns["status"]), None if key == "sleep_mode" else np.nan)
        for row, cells in found.items():
            self.maximise = cells.get("maximise", self.maximise)
            for key in keys & cells.keys():
                columns[key][row] = cells[key]
            for name in variables.keys() & cells.get("values", {}).keys():
                columns[variables[name]][row] = cells["values"][name]


@dataclass
class ProblemRows(RowSolver):
    """Rows over a base scenario: formulas on whole arrays, and solvers in parallel."""

    base: Mapping[str, Any]
    extend: Callable[[Any], object] | None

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
        sound = batch.sound_rows()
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

    @property
    def is_by_formula(self) -> bool:
        return takes(self.method) == "arrays"

    def _by_formula(self, rows: np.ndarray, problem: Problem) -> Columns:
        result = solve(problem, self.method)
        found = {key: getattr(result, key) for key in RESULT_KEYS}
        found["seconds"] = result.seconds / rows.size
        found |= {"objective": None} if self.extend is not None else {}
        return {
            key: np.broadcast_to(
                np.asarray(value, object if key in TEXT_KEYS else float), rows.size
            )
            for key, value in found.items()
        }

    def solve(self, batch: Batch, advance: Callable[..., None]) -> tuple[Columns, Parts]:
        """The result columns of a batch, and the problems behind them."""
        parts = list(self.problems(batch))
        if self.is_by_formula and len(parts) == 1 and parts[0][0].size == len(batch):
            advance(len(batch))
            return self._by_formula(*parts[0]), parts
        columns = self._blank(batch, [*RESULT_KEYS, *["objective"] * (self.extend is not None)])
        advance(len(batch) - sum(rows.size for rows, _ in parts))
        if not self.is_by_formula:
            if self.extend is not None:
                from eeopt.radio.formulations.build import check_extension

                check_extension(problem for _, problem in each_of(parts))
            self._in_parallel(each_of(parts), columns, advance)
            return columns, parts
        for rows, problem in parts:
            for key, values in self._by_formula(rows, problem).items():
                columns[key][rows] = values
            advance(rows.size)
        return columns, parts


@dataclass
class FunctionRows(RowSolver):
    """Rows of a model function's parameters."""

    function: ModelFunction

    def _at(self, batch: Batch, row: int) -> ModelFunction:
        values = {}
        for key, column in batch.values.items():
            value = column[row : row + 1].tolist()[0]
            parameter = self.function.parameters.get(key)
            if parameter is None:
                value = self.function.read(key, value)
            values[key] = (
                int(value) if parameter and parameter.is_whole and value % 1 == 0 else value
            )
        return self.function.at(values)

    def _refuse_if_faulty(self, functions: list[ModelFunction]) -> None:
        faults = []
        for function in functions:
            try:
                subject = read_subject(function)
                if callable(self.method) and not isinstance(subject, Result):
                    answer = on_model(self.method, subject, self.options)[0]
                    if answer.status == "error" and not answer.completion:
                        raise InputError(answer.message)
                return
            except InputError as error:
                faults.append(error)
        if faults:
            raise faults[0]

    def solve(self, batch: Batch, advance: Callable[..., None]) -> tuple[Columns, Parts]:
        parts: Parts = []
        for row in batch.sound_rows().tolist():
            try:
                parts.append((np.array([row]), self._at(batch, row)))
            except InputError as error:
                batch.blame(np.array([row]), None, str(error))
        if self.variables is None:
            self._refuse_if_faulty(
                [function for _, function in parts[:: len(parts) // _PROBES + 1]]
            )
        columns = self._blank(batch, _MODEL_KEYS)
        advance(len(batch) - len(parts))
        self._in_parallel(each_of(parts), columns, advance)
        return columns, parts


def one_of(subject: Any, index: int) -> Any:
    """What was solved for one row of a part."""
    return subject.at(index) if isinstance(subject, Problem) and subject.shape else subject


def each_of(parts: Parts) -> Iterator[tuple[int, Any]]:
    for rows, subject in parts:
        yield from ((row, one_of(subject, index)) for index, row in enumerate(rows.tolist()))
