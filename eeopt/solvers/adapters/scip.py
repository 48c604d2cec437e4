"""SCIP, from pyscipopt: spatial branch and bound with a proven dual bound."""

import time
from typing import Any

import pyscipopt

from eeopt.solvers.adapters import defaults
from eeopt.solvers.task import Outcome, Task
from eeopt.support.result import Claim

#: The search aims for the first gap, and after a few seconds settles for the second.
_GAPS = (2e-7, 2e-6)
_PATIENCE_SECONDS = 2.0
_FAILURES: dict[str, Claim] = {"infeasible": "infeasible", "timelimit": "timeout"}


def parameter_names() -> list[str]:
    """The options that SCIP has."""
    return list(pyscipopt.Model().getParams())


def _optimised(task: Task, seconds: float, changes: dict[str, Any]) -> Any:
    model = pyscipopt.Model()
    model.readProblem("model.nl")
    gap_limit = "limits/gap" if task.gap_unit is None else "limits/absgap"
    for gap, limit in zip(_GAPS, (min(_PATIENCE_SECONDS, seconds), seconds), strict=True):
        limits = {gap_limit: gap * (task.gap_unit or 1.0), "limits/time": limit}
        limits["limits/dual"] = min(task.cutoff, 1e99)  # which SCIP takes for no limit
        model.setParams(defaults.SCIP | limits | changes)
        model.setParams(dict(task.options))
        model.optimize()
        if model.getStatus() != "timelimit":
            break
    return model


def _with_retry(task: Task) -> Any:
    started = time.monotonic()
    try:
        return _optimised(task, task.seconds, {})
    except Exception as error:  # pyscipopt raises nothing more specific
        if "LP solver" not in str(error):
            raise
        seconds = max(task.seconds - (time.monotonic() - started), 0)
        return _optimised(task, seconds, {"numerics/feastol": 1e-7, "lp/scaling": 1})


def scip(task: Task) -> Outcome:
    """Solve an .nl file."""
    nl = task.model
    nl.save()  # SCIP reorders variables, so they are matched by their names in model.col
    if task.as_written:
        model = pyscipopt.Model()
        try:
            model.readProblem("model.nl")
        except Exception:  # its reason is in the log
            return Outcome("unsupported", "SCIP cannot read this model as written")
        model.setParams({"limits/time": task.seconds, **task.options})
        model.optimize()
    else:
        model = _with_retry(task)
    termination = model.getStatus()
    values = None
    if termination == "duallimit" and model.getDualbound() >= task.cutoff:
        termination = "infeasible"
    elif model.getNSols():
        solution, variables = model.getBestSol(), {v.name: v for v in model.getVars()}
        values = {index: solution[variables[f"x{index}"]] for index in nl.columns}
    if values is not None:
        claim: Claim = "optimal" if termination in ("optimal", "gaplimit") else "feasible"
    else:
        claim = _FAILURES.get(termination, "error")
    bound = model.getDualbound()
    return Outcome(
        claim,
        termination,
        values,
        # Arithmetic on SCIP's infinity can leave a number just short of it.
        bound=None if model.isInfinity(10 * abs(bound)) else bound,
        nodes=model.getNTotalNodes(),
        iterations=model.getNLPIterations() if model.getNTotalNodes() else 0,
    )
