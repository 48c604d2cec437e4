"""Hand a model to a solver or to the prover, in a worker that is killed past its time limit."""

import importlib.util
import re
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from eeopt.model.program import Program
from eeopt.prover import prover
from eeopt.prover.search import Request
from eeopt.solvers.adapters.external import is_available
from eeopt.solvers.as_written import Original
from eeopt.solvers.backends import Backend
from eeopt.solvers.scaler import ScaledModel
from eeopt.solvers.task import Outcome, Task
from eeopt.support.result import SolverReport
from eeopt.support.workers.pool import last_words, run_in_worker

ShowLog = Callable[[str], object]

# Bonmin tells its effort only in its log.
_CBC_COUNTS = r"Cbc000[15]I .* took (\d+) iterations and (\d+) nodes"
#: A model is scaled and solved at most so many times.
RESCALINGS = 4
#: Past its own limit, a solver has up to this long to stop, which saves starting a worker.
_GRACE_SECONDS = 2.0


def report_of(shown: Outcome, outcomes: Sequence[Outcome]) -> SolverReport:
    """What one run says, with the effort of all of them."""

    def total(key: str) -> Any:
        amounts = [getattr(outcome, key) for outcome in outcomes]
        return None if None in amounts else sum(amounts)

    effort = {key: total(key) for key in ("build_seconds", "solve_seconds", "nodes", "iterations")}
    return SolverReport(shown.claim, shown.termination, shown.log, **effort)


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


def run(
    backend: Backend, task: Task, show_log: ShowLog | None = None, isolated: bool = True
) -> Outcome:
    """Solve a scaled `Program` or an `Original`, in a worker if `isolated`."""
    started, model = time.perf_counter(), task.model
    if isinstance(model, Program) and not model.variables:
        return Outcome("optimal", "no free variable", {}, bound=0.0)
    if isinstance(model, Program) and backend.reader != "coin":
        model = Original.of_program(model)
    if isinstance(model, Original) and backend.reader != "pyomo":
        model = model.nl
    arguments = (*_arguments(backend), replace(task, model=model))
    build_seconds = time.perf_counter() - started
    if not isolated:
        return backend.call(*arguments)
    modules = (backend.module, *filter(importlib.util.find_spec, backend.preload))
    time_limit = task.seconds + min(_GRACE_SECONDS, 5 * task.seconds)
    reply = run_in_worker(
        backend.call, *arguments, time_limit=time_limit, modules=modules, show_log=show_log
    )
    outcome = Outcome(reply.failure, reply.value) if reply.failure else reply.value
    if counts := re.search(_CBC_COUNTS, reply.log):
        outcome = replace(outcome, iterations=int(counts[1]), nodes=int(counts[2]))
    return replace(outcome, log=reply.log, build_seconds=build_seconds, solve_seconds=reply.seconds)


def scaled_task(
    scaled: ScaledModel,
    seconds: float,
    options: Mapping[str, Any],
    branch_first: Collection[int] = (),
) -> Task:
    """The solver's own limit comes before the `seconds` are up, so that its point can be used."""
    first = tuple(column for column, j in enumerate(scaled.columns) if j in branch_first)
    limit = max(0.8 * seconds, seconds - 2)
    return Task(
        scaled.program, limit, dict(options), gap_unit=scaled.gap_unit(), branch_first=first
    )


def run_prover(
    request: Request, seconds: float, show_log: ShowLog | None = None
) -> tuple[prover.Outcome, SolverReport]:
    """Run the prover in a worker. After a crash or a hang, it has found nothing."""
    limit, modules = seconds + min(1.0, seconds), (prover.__name__,)
    reply = run_in_worker(
        prover.prove, request, time_limit=limit, modules=modules, show_log=show_log
    )
    report = SolverReport("error", reply.value, reply.log, solve_seconds=reply.seconds)
    if reply.failure == "timeout":
        return prover.Outcome(ran_out=True), report
    if reply.failure:
        ending = f"{reply.value}; its log ends: {last_words(reply.log)}"
        return prover.Outcome(obstacle=ending), report
    found = reply.value
    ending = "out of time" if found.ran_out else "search ended"
    return found, replace(
        report, termination=ending, nodes=found.nodes, iterations=found.iterations
    )
