"""Decide whether a solver's feasible point may be called optimal."""

import math
from dataclasses import replace

from eeopt.checker import Gap
from eeopt.model.reading.subject import Subject
from eeopt.solvers.methods.polish import Candidate
from eeopt.support.result import Proof, Result, bound_of, is_within, score_of, shortfall


def in_percent(gap: float) -> str:
    return f"{100 * gap:,.0f} %" if 0.1 <= gap < 1e4 else f"{100 * gap:.2g} %"


def graded(result: Result, gap: Gap, proof: Proof, reached: float = math.inf) -> Result:
    """A feasible result as `optimal` if its bound is within the gap, else with what is left.

    `reached` is the score that is proven at its point, where that may be worse than the one shown.
    """
    bound, score = bound_of(result), score_of(result)
    if bound is None:
        return replace(result, message="no bound on the objective was proven")
    width = bound - min(score, reached)
    rounding = result.objective.rounding if result.objective else 0.0
    if is_within(gap, result, score + width):
        return replace(result, status="optimal", proof=proof)
    left = in_percent(-shortfall(score + width, result))
    if abs(score) <= rounding or min(score, bound) <= 0 <= max(score, bound):
        cure = "no relative gap closes at zero, but absolute_gap does"
        left = f"{width:.2g} in the objective's unit: {cure}"
    return replace(result, message=f"the proven bound leaves a gap of {left}")


def by_bound(subject: Subject, found: Candidate, bound: float, gap: Gap) -> Result:
    """A solver's result with its limit on the cost, unless that is in doubt."""
    if reason := subject.reservation(found.result):
        return replace(found.result, message=reason)
    if (excess := -found.gap_to(bound)) > Gap().relative:
        message = (
            f"this point beats the solver's bound by {in_percent(excess)}, so the bound is wrong"
        )
        return replace(found.result, message=message)
    result = (
        subject.with_bound(found.result, min(bound, found.cost))
        if bound > -math.inf
        else found.result
    )
    return graded(result, gap, "solver bound")


def without_proof(result: Result, reason: str) -> Result:
    """The result with no claim: `feasible` if it has a point, and else `error`."""
    objective = result.objective and replace(result.objective, bound=None)
    changes = {"proof": None, "certificate": None, "bound": None, "objective": objective}
    return replace(result, status="feasible" if result.ok else "error", message=reason, **changes)  # type: ignore[arg-type]
