"""Bonmin and Ipopt, from the casadi wheel."""

from dataclasses import replace
from functools import cache
from typing import Any

import casadi
import numpy as np

from eeopt.model.casadi_forms import in_casadi
from eeopt.solvers.adapters import defaults
from eeopt.solvers.adapters.branching import Relaxation, branch_and_bound
from eeopt.solvers.task import NO_INTEGERS, NlFile, Outcome, Task
from eeopt.support.result import Claim

#: Gives an interior to inequalities that pins or lists leave exactly tight.
_ROW_ROOM = 1e-11
_HEADER_LINES = 10
_IPOPT_CLAIMS: dict[str, Claim] = {
    "Solve_Succeeded": "optimal",
    "Solved_To_Acceptable_Level": "optimal",
    "Feasible_Point_Found": "optimal",
    "Infeasible_Problem_Detected": "infeasible",
}
_BONMIN_FAILURES: dict[str, Claim] = {"INFEASIBLE": "infeasible", "LIMIT_EXCEEDED": "timeout"}


class _Program:
    """An .nl file as CasADi sees it."""

    def __init__(self, nl: NlFile, row_room: float = _ROW_ROOM) -> None:
        nl.save()
        builder = casadi.NlpBuilder()
        builder.import_nl("model.nl")
        self.nl = nl
        self.functions = {"x": casadi.vertcat(*builder.x), "f": builder.f}
        self.functions["g"] = casadi.vertcat(*builder.g)
        self.low, self.high = np.array(builder.x_lb), np.array(builder.x_ub)
        self.start = np.array(builder.x_init)
        if nl.calls:
            self._put_in_calls(builder.x)
        row_low, row_high = np.array(builder.g_lb), np.array(builder.g_ub)
        room = row_room * (row_low < row_high)
        self.rows = {"lbg": row_low - room, "ubg": row_high + room}

    def _put_in_calls(self, x: list[casadi.MX]) -> None:
        """Each function takes the place of the variable that stood for it, which is then fixed."""
        column_of = {index: column for column, index in enumerate(self.nl.columns)}
        results, values = [], []
        for name, operand, result in self.nl.calls:
            if result in column_of:
                results.append(x[column_of[result]])
                values.append(in_casadi(name, x[column_of[operand]]))
                self.low[column_of[result]] = self.high[column_of[result]] = 0.0
        bodies = casadi.substitute([self.functions["f"], self.functions["g"]], results, values)
        self.functions["f"], self.functions["g"] = bodies

    def solver(self, name: str, options: dict[str, Any], **settings: Any) -> Any:
        settings |= {"expand": True, "print_time": False, "error_on_fail": False, name: options}
        settings |= {"calc_lam_p": False, "show_eval_warnings": False}
        return casadi.nlpsol(name, name, self.functions, settings)

    def run(self, solver: Any, start: Any, low: Any, high: Any) -> Relaxation:
        """One solve within these bounds. Its claim is right only for Ipopt."""
        found = solver(x0=start, lbx=low, ubx=high, **self.rows)
        ending = solver.stats()["return_status"]
        claim = _IPOPT_CLAIMS.get(ending, "error")
        return Relaxation(claim, found["x"].full().ravel(), float(found["f"]), ending)

    def values(self, x: Any) -> dict[int, float]:
        return dict(zip(self.nl.columns, x.tolist(), strict=True))


def _without_comments(nl: NlFile) -> NlFile:
    """Strip the comments after the header, which CasADi's reader rejects."""
    lines = nl.text.split("\n")
    if not nl.text.startswith("g"):
        return nl
    body = (line.partition("#")[0].rstrip() for line in lines[_HEADER_LINES:])
    return replace(nl, text="\n".join((*lines[:_HEADER_LINES], *body)))


def _options(name: str, ours: dict[str, Any], task: Task) -> dict[str, Any]:
    limit = "time_limit" if name == "bonmin" else "max_wall_time"
    return {**ours, limit: task.seconds, **task.options}


def _as_written(name: str, task: Task) -> Outcome:
    """The solver alone, with no options but its time limit and the user's."""
    try:
        program = _Program(_without_comments(task.model), row_room=0.0)
    except RuntimeError as error:
        reason = str(error).strip().rpartition(": ")[2]
        return Outcome("unsupported", f"CasADi cannot read this model as written: {reason}")
    options = _options(name, defaults.QUIET, task)
    if name == "bonmin":
        return _bonmin_once(program, options)
    if any(task.model.integer) and not task.relax:
        return Outcome("unsupported", NO_INTEGERS)
    solver = program.solver("ipopt", options)
    found = program.run(solver, program.start, program.low, program.high)
    claim = "timeout" if "Time" in found.termination else found.claim
    values = program.values(found.x) if claim == "optimal" else None
    return Outcome(claim, found.termination, values, iterations=solver.stats().get("iter_count"))


def ipopt(task: Task) -> Outcome:
    """Ipopt, with any integers searched outside it."""
    if task.as_written:
        return _as_written("ipopt", task)
    program = _Program(task.model)
    options = _options("ipopt", defaults.IPOPT, task)
    solver_with = cache(lambda **more: program.solver("ipopt", options | more))
    iterations = 0

    def attempt(solver: Any, low: np.ndarray, high: np.ndarray) -> Relaxation:
        nonlocal iterations
        found = program.run(solver, np.clip(program.start, low, high), low, high)
        iterations += solver.stats().get("iter_count", 0)
        if "Iterations" in found.termination and np.abs(found.x).max() > 1e20:
            return replace(found, termination="Diverging_Iterates")  # some builds do not notice
        return found

    def relax(low: np.ndarray, high: np.ndarray) -> Relaxation:
        first = attempt(solver_with(), low, high)
        if first.claim == "optimal" or "Time" in first.termination or "max_iter" in task.options:
            return first
        # The two barrier strategies rarely fail on the same problem.
        second = attempt(solver_with(mu_strategy="monotone"), low, high)
        if second.claim != "error":
            return second
        return (
            replace(first, termination=second.termination)
            if "Time" in second.termination
            else first
        )

    integer = np.array(task.model.integer)
    if task.relax or not integer.any():
        found = relax(program.low, program.high)
        last = program.values(found.x) if np.isfinite(found.x).all() else None
        values = last if found.claim == "optimal" else None
        return Outcome(found.claim, found.termination, values, last, iterations=iterations)
    outcome = branch_and_bound(relax, program.low, program.high, integer, task.model.columns, task)
    return replace(outcome, iterations=iterations)


def _bonmin_once(program: _Program, options: dict[str, Any]) -> Outcome:
    solver = program.solver("bonmin", options, discrete=program.nl.integer, calc_multipliers=False)
    try:
        found = program.run(solver, program.start, program.low, program.high)
    except RuntimeError as error:
        if "Uncaught error in Bonmin" not in str(error):
            raise
        # CasADi passes on nothing of what Bonmin threw.
        return Outcome("error", "Bonmin gave up, as it does where Ipopt fails on a relaxation")
    ending = found.termination
    # Without a point Bonmin returns zeros and an objective near the largest float.
    has_point = abs(found.objective) < 1e40 and np.isfinite(found.x).all()
    if has_point and ending in ("SUCCESS", "LIMIT_EXCEEDED"):
        claim: Claim = "optimal" if ending == "SUCCESS" else "feasible"
        return Outcome(claim, ending, program.values(found.x))
    return Outcome(_BONMIN_FAILURES.get(ending, "error"), ending)


def bonmin(task: Task) -> Outcome:
    """Bonmin; NLP branch and bound unless the options choose another algorithm."""
    if task.as_written:
        return _as_written("bonmin", task)
    program = _Program(task.model)
    options = _options("bonmin", defaults.BONMIN, task)
    if options["algorithm"] == "B-BB":
        # Its default rule crashes in this build, and simpler ones are slow to branch on the mode.
        options.setdefault("variable_selection", "nlp-strong-branching")
    outcome = _bonmin_once(program, {"mu_strategy": "adaptive"} | options)
    if outcome.claim == "infeasible":
        return _bonmin_once(program, {"mu_strategy": "monotone"} | options)
    return outcome
