"""Decide whether a solver's feasible point may be called optimal."""

import math
from dataclasses import replace

from eeopt.checker import Gap, gap_size
from eeopt.model.reading.subject import Solved, Subject
from eeopt.support.result import (
    Proof,
    Result,
    beats,
    bound_of,
    constant_of,
    is_within,
    score_of,
    shortfall,
)

#: No answer yet.
NONE: Solved = Result("error"), None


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


def rank(solved: Solved) -> tuple[bool, float]:
    """A sort key: a better feasible point is higher, and one that is violated beats none."""
    result, point = solved
    return result.ok, score_of(result) if result.ok else point is not None


def gap_scale(subject: Subject, result: Result) -> float:
    """What a gap in the program's cost is relative to."""
    assert subject.program.objective is not None
    if subject.program.objective.logarithmic:
        return 1.0
    return gap_size(subject.cost_of(result), -constant_of(result))


def by_bound(subject: Subject, result: Result, bound: float, doubt: str, gap: Gap) -> Result:
    """A feasible result with a solver's bound on the cost, unless that is in doubt."""
    if reason := subject.reservation(result) or (
        doubt and f"{doubt}, so a solver's bound is unsafe"
    ):
        return replace(result, message=reason)
    cost = subject.cost_of(result)
    if bound - cost > Gap().relative * gap_scale(subject, result):
        return replace(result, message="this point beats the solver's bound, so that is wrong")
    result = subject.with_bound(result, min(bound, cost)) if bound > -math.inf else result
    return graded(result, gap, "solver bound")


def challenged(subject: Subject, claimed: Solved, rival: Solved) -> Result:
    """A solver's result, without its proof and its bound if another's point beats those."""
    (result, point), (other, there) = claimed, rival
    if not other.ok or there is None:
        return result
    if result.status == "infeasible":
        return without_proof(result, "the solver called the model infeasible, but it has a point")
    bound = score_of(result) if result.proof == "convexity" else bound_of(result)
    if point is None or bound is None or not beats(other, bound, Gap()):
        return result
    moves = [abs(a - b) / (abs(a) + abs(b) or 1.0) for a, b in zip(point, there, strict=True)]
    index = moves.index(max(moves))
    where = f"{subject.program.variables[index].name} = {there[index]:.6g}"
    return without_proof(result, f"the solver's claim is beaten at {where}, so it is wrong")


def without_proof(result: Result, reason: str) -> Result:
    """The result with no claim: `feasible` if it has a point, and else `error`."""
    objective = result.objective and replace(result.objective, bound=None)
    changes = {"proof": None, "certificate": None, "bound": None, "objective": objective}
    return replace(result, status="feasible" if result.ok else "error", message=reason, **changes)  # type: ignore[arg-type]
