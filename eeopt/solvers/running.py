"""Hand a model to a solver: eeopt's scaled copy, or the model as written."""

import importlib.util
import re
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pyomo.environ as pyo

from eeopt.model.program import Unsupported
from eeopt.model.reading.models import active_parts
from eeopt.model.reading.suffixes import sets_by_suffix
from eeopt.solvers.adapters.external import is_available
from eeopt.solvers.as_written import Original
from eeopt.solvers.backends import NLP_SOLVERS, SCIP, Backend
from eeopt.solvers.nl_writing import write_nl
from eeopt.solvers.task import Outcome, Task
from eeopt.support.result import SolverReport
from eeopt.support.workers.pool import last_words, run_in_worker

# Bonmin tells its effort only in its log.
_CBC_COUNTS = r"Cbc000[15]I .* took (\d+) iterations and (\d+) nodes"
#: Past its own time limit, a solver has this long to hand over its point.
_STOPPING_SECONDS = 2.0


@dataclass(frozen=True)
class Run:
    """A solver's outcome, with its log and what writing the file and solving took."""

    outcome: Outcome
    log: str = ""
    write_seconds: float = 0.0
    solve_seconds: float = 0.0

    @property
    def seconds(self) -> float:
        return self.write_seconds + self.solve_seconds

    @property
    def ending(self) -> str:
        """The solver's word for how it ended, with the end of its log after an error."""
        last = last_words(self.log) if self.outcome.claim == "error" else ""
        return self.outcome.termination + (last and f"; its log ends: {last}")


def report_of(shown: Run, runs: Sequence[Run]) -> SolverReport:
    """What one run says, with the effort of all of them."""

    def total(counts: list[int | None]) -> int | None:
        return None if None in counts else sum(filter(None, counts))

    return SolverReport(
        shown.outcome.claim,
        shown.outcome.termination,
        shown.log,
        sum(done.write_seconds for done in runs),
        sum(done.solve_seconds for done in runs),
        nodes=total([done.outcome.nodes for done in runs]),
        iterations=total([done.outcome.iterations for done in runs]),
    )


def _arguments(backend: Backend) -> tuple[Any, ...]:
    name = backend.pyomo_name
    if not name:
        return ()
    # A class that this process registered goes along, as the worker has not seen it.
    registered = pyo.SolverFactory.get_class(name) if name in pyo.SolverFactory else None
    return name, None if getattr(registered, "__module__", "").startswith("pyomo.") else registered


def is_installed(backend: Backend) -> bool:
    """Whether a worker can find the solver."""
    arguments = _arguments(backend)
    return not arguments or run_in_worker(is_available, *arguments, time_limit=60).value is True


def _in_worker(
    backend: Backend, task: Task, time_limit: float, show_log: Callable[[str], object] | None = None
) -> Run:
    modules = (backend.module, *filter(importlib.util.find_spec, backend.preload))
    arguments = (*_arguments(backend), task)
    reply = run_in_worker(
        backend.call, *arguments, time_limit=time_limit, modules=modules, show_log=show_log
    )
    outcome = Outcome(reply.failure, reply.value) if reply.failure else reply.value
    if counts := re.search(_CBC_COUNTS, reply.log):
        outcome = replace(outcome, iterations=int(counts[1]), nodes=int(counts[2]))
    return Run(outcome, reply.log, solve_seconds=reply.seconds)


def run(
    backend: Backend,
    model: pyo.ConcreteModel,
    time_limit: float,
    options: Mapping[str, Any],
    *,
    isolated: bool = True,
    grace: float = 0.0,
    show_log: Callable[[str], object] | None = None,
    **hints: Any,
) -> Run:
    """Solve a `ScaledModel.model` in a worker that is killed at the time limit, if `isolated`.

    It gets `grace` seconds more to stop by itself, which saves starting another worker. `hints`
    are further fields of `Task`.
    """
    if not len(model.x):
        return Run(Outcome("optimal", "no free variable", {}))
    started = time.perf_counter()
    written = write_nl(model, backend) if backend.reads_nl else model
    write_seconds = time.perf_counter() - started
    # The solver's own limit comes earlier, so that it can still hand over its best point.
    task = Task(written, max(0.8 * time_limit, time_limit - 2), dict(options), **hints)
    if not isolated:
        outcome = backend.call(*_arguments(backend), task)
        return Run(outcome, "", write_seconds, time.perf_counter() - started - write_seconds)
    done = _in_worker(backend, task, time_limit + grace, show_log)
    return replace(done, write_seconds=write_seconds)


def run_as_written(
    backend: Backend, original: Original, time_limit: float, options: Mapping[str, Any]
) -> Run:
    """The solver has the whole time limit, and no options but the given ones."""
    has_sets = active_parts(original.model, pyo.SOSConstraint) or sets_by_suffix(original.model)
    if has_sets and backend is not SCIP and backend.pyomo_name in ("", *NLP_SOLVERS):
        raise Unsupported("a special ordered set in a model as written")
    model = original.nl if backend.reads_nl else original
    task = Task(model, time_limit, dict(options), as_written=True)
    return _in_worker(backend, task, time_limit + _STOPPING_SECONDS)
