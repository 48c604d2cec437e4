"""Bonmin and Ipopt, from the casadi wheel."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import casadi
import numpy as np

from eeopt.model.casadi_forms import ON_SYMBOLS
from eeopt.model.floats import node_values
from eeopt.model.program import Program
from eeopt.solvers.adapters import defaults
from eeopt.solvers.adapters.branching import Relaxation, around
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


class _Problem:
    """A scaled program or an .nl file, as CasADi takes it."""

    def __init__(self, model: Program | NlFile) -> None:
        if isinstance(model, NlFile):
            _without_comments(model).save()
            (read := casadi.NlpBuilder()).import_nl("model.nl")
            x, cost, bodies = casadi.vertcat(*read.x), read.f, casadi.vertcat(*read.g)
            self.integer, self.constraints = model.integer, {"lbg": read.g_lb, "ubg": read.g_ub}
            self.low, self.high, self.start = np.array([read.x_lb, read.x_ub, read.x_init])
        else:
            x = casadi.SX.sym("x", len(model.variables))
            values = node_values(model.nodes, roots := model.roots(), x.elements(), ON_SYMBOLS)
            cost = values[roots[-1]]
            bodies = casadi.vertcat(
                casadi.SX(0, 1), *(values[constraint.left] for constraint in model.constraints)
            )
            # Bonmin's outer approximation overlooks a constant term in a linear constraint.
            at_zero = casadi.Function("g", [x], [bodies])(0).full().ravel()
            constants = np.where(casadi.which_depends(bodies, x, 2, True), 0, at_zero)
            bodies -= casadi.DM(constants)
            is_equation = [constraint.sense == "==" for constraint in model.constraints]
            self.constraints = {
                "lbg": np.where(is_equation, 0, -np.inf) - constants,
                "ubg": np.where(is_equation, 0, _ROW_ROOM) - constants,
            }
            self.integer = [variable.integer for variable in model.variables]
            ends = [(v.low, v.high, v.start) for v in model.variables]
            self.low, self.high, self.start = np.array(ends).T
        self.functions = {"x": x, "f": cost, "g": bodies}

    def solver(self, name: str, options: dict[str, Any], **settings: Any) -> Any:
        settings |= {"expand": True, "print_time": False, "error_on_fail": False, name: options}
        settings |= {"calc_lam_p": False, "show_eval_warnings": False}
        return casadi.nlpsol(name, name, self.functions, settings)

    def run(self, solver: Any, low: Any, high: Any) -> Relaxation:
        """One solve within these bounds. Its claim is right only for Ipopt."""
        found = solver(x0=np.clip(self.start, low, high), lbx=low, ubx=high, **self.constraints)
        ending = solver.stats()["return_status"]
        claim = _IPOPT_CLAIMS.get(ending, "error")
        return Relaxation(claim, found["x"].full().ravel(), float(found["f"]), ending)


def _without_comments(nl: NlFile) -> NlFile:
    """Strip the comments after the header, which CasADi's reader rejects."""
    lines = nl.text.split("\n")
    if not nl.text.startswith("g"):
        return nl
    body = (line.partition("#")[0].rstrip() for line in lines[_HEADER_LINES:])
    return replace(nl, text="\n".join((*lines[:_HEADER_LINES], *body)))


def _options(ours: dict[str, Any], limit: str, task: Task) -> dict[str, Any]:
    return {**(defaults.QUIET if task.as_written else ours), limit: task.seconds, **task.options}


def _ipopt(problem: _Problem, task: Task) -> Outcome:
    options = _options(defaults.IPOPT, "max_wall_time", task)
    solver_with = cache(lambda **more: problem.solver("ipopt", options | more))
    iterations = 0

    def attempt(solver: Any, low: np.ndarray, high: np.ndarray) -> Relaxation:
        nonlocal iterations
        found = problem.run(solver, low, high)
        iterations += solver.stats().get("iter_count", 0)
        if "Iterations" in found.termination and np.abs(found.x).max() > 1e20:
            return replace(found, termination="Diverging_Iterates")  # some builds do not notice
        return found

    def relax(low: np.ndarray, high: np.ndarray) -> Relaxation:
        first = attempt(solver_with(), low, high)
        is_final = task.as_written or "max_iter" in task.options or "Time" in first.termination
        if first.claim == "optimal" or is_final:
            return first
        # The two barrier strategies rarely fail on the same problem.
        second = attempt(solver_with(mu_strategy="monotone"), low, high)
        return second if second.claim != "error" or "Time" in second.termination else first

    if any(problem.integer) and not task.relax:
        if task.as_written:
            return Outcome("unsupported", NO_INTEGERS)
        outcome = around(relax, problem.low, problem.high, np.array(problem.integer), task)
        return replace(outcome, iterations=iterations)
    found = relax(problem.low, problem.high)
    claim = "timeout" if "Time" in found.termination else found.claim
    last = dict(enumerate(found.x.tolist())) if np.isfinite(found.x).all() else None
    values = last if claim == "optimal" else None
    return Outcome(claim, found.termination, values, last, iterations=iterations)


def _bonmin_once(problem: _Problem, options: dict[str, Any]) -> Outcome:
    solver = problem.solver("bonmin", options, discrete=problem.integer, calc_multipliers=False)
    try:
        found = problem.run(solver, problem.low, problem.high)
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
        return Outcome(claim, ending, dict(enumerate(found.x.tolist())))
    return Outcome(_BONMIN_FAILURES.get(ending, "error"), ending)


def _bonmin(problem: _Problem, task: Task) -> Outcome:
    options = _options(defaults.BONMIN, "time_limit", task)
    if task.as_written:
        return _bonmin_once(problem, options)
    if options["algorithm"] == "B-BB":
        # Its default rule crashes in this build, and simpler ones are slow to branch on the mode.
        options.setdefault("variable_selection", "nlp-strong-branching")
    outcome = _bonmin_once(problem, {"mu_strategy": "adaptive"} | options)
    if outcome.claim in ("infeasible", "error"):
        return _bonmin_once(problem, {"mu_strategy": "monotone"} | options)
    return outcome


def _solve(solver: Callable[[_Problem, Task], Outcome], task: Task) -> Outcome:
    try:
        problem = _Problem(task.model)
    except RuntimeError as error:
        reason = str(error).strip().rpartition(": ")[2]
        return Outcome("unsupported", f"CasADi cannot read this model as written: {reason}")
    return solver(problem, task)


#: Ipopt, with any integers searched outside it.
ipopt = partial(_solve, _ipopt)
#: Bonmin; NLP branch and bound unless the options choose another algorithm.
bonmin = partial(_solve, _bonmin)
