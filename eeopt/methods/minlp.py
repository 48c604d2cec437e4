"""Methods `bonmin`, `ipopt`, `scip` and `pyomo:NAME`: solve, polish, check, and grade the claim."""

import dataclasses
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pyomo.environ as pyo

from eeopt.algebra.scaling import PlainlyInfeasible, ScaledModel
from eeopt.algebra.support import unsupported_part
from eeopt.core.errors import InputError
from eeopt.core.result import Answer, Result, SolverReport, score_of, shortfall
from eeopt.formulations.prepared import Prepared
from eeopt.formulations.shared import Model
from eeopt.formulations.values import binding_edits, judge_model, restore_values, variable_values
from eeopt.methods.grading import PROVEN_GAP, graded
from eeopt.methods.options import Options
from eeopt.methods.table import Entry, entry_of
from eeopt.radio.checker import TOLERANCE, judge
from eeopt.solvers.backends import IPOPT, SCIP, Backend
from eeopt.solvers.running import Run, run

#: A solver's own point is held to a solver's usual accuracy, not to that of a polished one.
RAW_TOLERANCE = 1e-5
_LEAST_POLISH_SECONDS = 5.0
_MOST_CONFLICT_ROWS = 12


@contextmanager
def _integers_fixed(scaled: ScaledModel) -> Iterator[None]:
    integers = [variable for variable in scaled.variables if variable.is_integer()]
    for variable in integers:
        variable.fix(variable.value, skip_validation=True)
    try:
        yield
    finally:
        for variable in integers:
            variable.unfix()


def _polish(prepared: Prepared, scaled: ScaledModel, time_limit: float) -> tuple[bool, float]:
    """Solve the continuous part again, tightly. Returns whether that worked, and its time."""
    started, ipopt = time.perf_counter(), IPOPT
    if prepared.edits and unsupported_part(prepared.model, ipopt.functions):
        return False, 0.0
    try:
        with _integers_fixed(scaled):
            rest = prepared.scaled(scaled.scales)
    except (PlainlyInfeasible, InputError):
        return False, time.perf_counter() - started
    seconds = time.perf_counter() - started
    done = run(ipopt, rest.model, max(time_limit, _LEAST_POLISH_SECONDS), {})
    if done.outcome.values is not None:
        rest.load(done.outcome.values)
    return done.outcome.values is not None, seconds + done.write_seconds + done.solve_seconds


def _is_worse(result: Result, than: Result) -> bool:
    """By more than a solver's tolerances explain, as when the polish found another optimum."""
    return shortfall(score_of(result), score_of(than)) > RAW_TOLERANCE


def _conflict(prepared: Prepared, options: Options) -> str:
    """Name the added constraints that are infeasible together, by dropping the rest one by one."""
    rows = prepared.model.component_data_objects(pyo.Constraint, active=True)
    added, dropped = [row for row in rows if row.name in prepared.edits], []
    try:
        for row in added if 1 < len(added) <= _MOST_CONFLICT_ROWS else ():
            row.deactivate()
            dropped.append(row)
            with suppress(PlainlyInfeasible):
                limit = Options(min(options.time_limit, 2.0))
                if _run(prepared, SCIP, limit)[1].outcome.claim != "infeasible":
                    dropped.pop().activate()
        names = [repr(row.name) for row in added if row.active]
    finally:
        for row in dropped:
            row.activate()
    if not 1 <= len(names) <= _MOST_CONFLICT_ROWS:
        return "no configuration meets the problem as the model was changed"
    return f"no configuration meets the problem together with {' and '.join(names)}"


def _no_point(prepared: Prepared, backend: Backend, done: Run, options: Options) -> Result:
    claim, message = done.outcome.claim, done.outcome.termination
    if claim == "infeasible":
        message = "no configuration meets the demand and the constraints"
        if prepared.edits and not backend.is_global:
            # A local solver's "infeasible" only means that it found no point.
            proof = solve(prepared.model, entry_of("scip"), Options(options.time_limit))
            message = proof.message
            if proof.status != "infeasible":
                claim = "error"
                message = (
                    "this local solver found no feasible point, which proves nothing: try scip"
                )
        elif prepared.edits:
            message = _conflict(prepared, options)
    elif claim == "error":
        last_lines = " | ".join(done.log.strip().splitlines()[-3:])[-300:]
        message = f"{message}; its log ends: {last_lines}" if last_lines else message
    return judge(prepared.record.problem, Answer(claim, message=message))


def _run(prepared: Prepared, backend: Backend, options: Options) -> tuple[ScaledModel, Run]:
    """One run of the solver. Scaling the model counts as part of writing it."""
    started = time.perf_counter()
    scaled = prepared.scaled(cuts=backend.is_global)
    hints: dict[str, Any] = {
        "absolute_gap": prepared.is_logarithmic(scaled),
        # Until the mode is settled, big M leaves the relaxation with no bound worth having.
        "branch_first": tuple(
            i for i, v in enumerate(scaled.variables) if v.parent_component() is prepared.model.mode
        ),
    }
    seconds = time.perf_counter() - started
    done = run(backend, scaled.model, options.time_limit, options.solver, **hints)
    return scaled, dataclasses.replace(done, write_seconds=done.write_seconds + seconds)


def _rival(prepared: Prepared, name: str, limit: float) -> tuple[Result | None, float]:
    """Another solver's checked point, if it finds one, and the time that it took."""
    model, values = prepared.model, variable_values(prepared.model)
    if prepared.edits and unsupported_part(model, IPOPT.functions):
        return None, 0.0
    prepared.restart()
    scaled, done = _run(prepared, entry_of(name).backend or IPOPT, Options(limit))
    rival = None
    if done.outcome.values is not None:
        scaled.load(done.outcome.values)
        rival = judge_model(model, prepared.edits, "feasible")
    restore_values(model, values)
    return rival if rival and rival.ok else None, done.write_seconds + done.solve_seconds


def _challenged(prepared: Prepared, result: Result, backend: Backend) -> Result:
    """Let another solver try to refute a proof, as every solver is wrong now and then."""
    assert result.solver is not None
    name = "bonmin" if backend is IPOPT else "ipopt"
    rival, seconds = _rival(prepared, name, min(max(2.0, result.solver.solve_seconds), 10.0))
    report = dataclasses.replace(
        result.solver, polish_seconds=result.solver.polish_seconds + seconds
    )
    result = dataclasses.replace(result, solver=report)
    if rival and result.status == "infeasible":
        message = f"the solver called the problem infeasible, but {name} finds a checked point"
        return dataclasses.replace(result, status="error", message=message)
    if rival and (gap := shortfall(score_of(result), score_of(rival))) > PROVEN_GAP:
        return dataclasses.replace(
            result,
            status="feasible",
            bound=None,
            objective=result.objective and dataclasses.replace(result.objective, bound=None),
            message=f"the solver claimed the optimum, but {name} beats it by {gap:.2g}",
        )
    return result


def _solve(prepared: Prepared, backend: Backend, options: Options, build_seconds: float) -> Result:
    model, edits = prepared.model, prepared.edits
    scaled, done = _run(prepared, backend, options)
    outcome = done.outcome
    report = SolverReport(
        outcome.claim,
        outcome.termination,
        done.log,
        build_seconds + done.write_seconds,
        done.solve_seconds,
        nodes=outcome.nodes,
        iterations=outcome.iterations,
    )
    if outcome.values is None:
        result = dataclasses.replace(_no_point(prepared, backend, done, options), solver=report)
        is_proof = result.status == "infeasible" and prepared.edits and backend.is_global
        return _challenged(prepared, result, backend) if is_proof else result

    scaled.load(outcome.values)
    raw = judge_model(model, edits, "feasible", RAW_TOLERANCE)
    raw_values = variable_values(model)
    polished, polish_seconds = _polish(prepared, scaled, options.time_limit)
    result = judge_model(model, edits, "feasible", TOLERANCE)
    if raw.ok and (not result.ok or (not prepared.is_convex and _is_worse(result, raw))):
        polished_values = variable_values(model)
        restore_values(model, raw_values)
        unpolished = judge_model(model, edits, "feasible", TOLERANCE)
        if unpolished.ok:
            result, polished = unpolished, False
        else:
            restore_values(model, polished_values)
    result = graded(result, prepared, scaled, backend, outcome, polished and not options.solver)
    report = dataclasses.replace(
        report, polish_seconds=polish_seconds, binding=binding_edits(model, edits), raw=raw
    )
    result = dataclasses.replace(result, solver=report)
    return _challenged(prepared, result, backend) if result.status == "optimal" else result


def solve(model: Model, entry: Entry, options: Options) -> Result:
    """Solve a built model. It takes the point's values if that passes, and else keeps its own."""
    started = time.perf_counter()
    prepared, backend, method = Prepared(model), entry.backend, entry.name
    assert backend is not None
    problem, before = prepared.record.problem, variable_values(model)
    if prepared.edits and (part := unsupported_part(model, backend.functions)):
        return judge(problem, Answer("unsupported", message=f"{method} cannot take {part}"))
    prepared.restart()
    result = None
    try:
        result = _solve(prepared, backend, options, time.perf_counter() - started)
    except PlainlyInfeasible as error:
        result = judge(problem, Answer("infeasible", message=f"nothing can satisfy {error}"))
    finally:
        if result is None or not result.ok:
            restore_values(model, before)
    return result
