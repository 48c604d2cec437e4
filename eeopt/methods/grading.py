"""Decide whether a solver's checked point may be called optimal."""

import dataclasses

from eeopt.algebra.scaling import ScaledModel
from eeopt.core.result import Result, score_of, sense_of
from eeopt.formulations.prepared import Prepared
from eeopt.formulations.ranges import ranges_of
from eeopt.radio.problems import Problem
from eeopt.solvers.backends import Backend
from eeopt.solvers.task import Outcome

#: A point this close to a proven bound is optimal.
PROVEN_GAP = 4e-6
#: Below this SNR a solver's ln(1 + SNR) is too coarse to vouch for five digits.
_RELIABLE_SNR_DB = -85.0


def _with_bound(result: Result, prepared: Prepared, scaled: ScaledModel, bound: float) -> Result:
    bound = scaled.source_objective(bound)
    score, sign = score_of(result), sense_of(result)
    bound = bound if result.objective else prepared.record.efficiency_at(bound)
    # An objective of zero has no relative error, so its usual size stands in.
    usual_size = abs(scaled.objective_size)
    is_zero = result.objective is not None and abs(score) < 1e-9 * usual_size
    gap = (sign * bound - score) / (usual_size if is_zero else abs(score))
    if gap < -PROVEN_GAP:
        message = f"this checked point beats the solver's bound by {-gap:.2g}, so that is wrong"
        return dataclasses.replace(result, message=message)
    bound = sign * max(sign * bound, score)
    if result.objective:
        objective = dataclasses.replace(result.objective, bound=bound)
        result = dataclasses.replace(result, objective=objective)
    elif bound < float("inf"):
        result = dataclasses.replace(result, bound=bound)
    if gap <= PROVEN_GAP:
        return dataclasses.replace(result, status="optimal")
    return dataclasses.replace(result, message=f"the proven bound leaves a gap of {gap:.2g}")


def _on_artificial_floor(result: Result, problem: Problem) -> bool:
    """With no demand, the lower bounds of P and B are ours and not the problem's."""
    ranges = ranges_of(problem)
    return (
        min(result.power / ranges.least_power, result.bandwidth / ranges.least_bandwidth) < 1.0101
    )


def graded(
    result: Result,
    prepared: Prepared,
    scaled: ScaledModel,
    backend: Backend,
    outcome: Outcome,
    standard_run: bool,
) -> Result:
    """The result as `optimal` where that is proven, else with the reason why not.

    `standard_run` says that the solver had eeopt's options and that the polish converged.
    """
    if not result.ok:
        return result
    if result.snr_db < _RELIABLE_SNR_DB or _on_artificial_floor(result, prepared.record.problem):
        reason = "the point is at the edge of the range in which solvers are accurate"
    elif backend.is_global and outcome.bound is not None:
        return _with_bound(result, prepared, scaled, outcome.bound)
    elif outcome.claim != "optimal":
        reason = f"the solver stopped early ({outcome.termination})"
    elif not prepared.is_convex:
        reason = "this model is not known to be convex, so only scip can prove an optimum"
    elif backend.solves_convex and standard_run:
        return dataclasses.replace(result, status="optimal")
    else:
        reason = "eeopt cannot vouch for this solver's claim of optimality"
    return dataclasses.replace(result, message=reason)
