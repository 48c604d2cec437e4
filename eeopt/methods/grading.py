"""Decide whether a solver's feasible point may be called optimal."""

import math
from dataclasses import replace

from eeopt.core.result import Proof, Result
from eeopt.methods.polish import Candidate
from eeopt.presolve.accuracy import PROVEN_GAP
from eeopt.reading.subject import Subject


def in_percent(gap: float) -> str:
    return f"{100 * gap:,.0f} %" if 0.1 <= gap < 1e4 else f"{100 * gap:.2g} %"


def by_bound(subject: Subject, found: Candidate, bound: float, proof: Proof) -> Result:
    """The result as `optimal` if a proven limit on the cost meets it, else with the gap."""
    gap = found.gap_to(bound)
    if reason := subject.reservation(found.result):
        return replace(found.result, message=reason)
    if gap < -PROVEN_GAP:
        message = (
            f"this point beats the solver's bound by {in_percent(-gap)}, so the bound is wrong"
        )
        return replace(found.result, message=message)
    if bound == -math.inf:
        return replace(found.result, message="no bound on the objective was proven")
    result = subject.with_bound(found.result, min(bound, found.cost))
    if gap <= PROVEN_GAP:
        return replace(result, status="optimal", proof=proof)
    left = (
        in_percent(gap)
        if math.isfinite(gap)
        else f"{found.cost - bound:.2g}, where the objective is zero"
    )
    return replace(result, message=f"the proven bound leaves a gap of {left}")


def without_proof(result: Result, reason: str) -> Result:
    """The result with no claim: `feasible` if it has a point, and else `error`."""
    objective = result.objective and replace(result.objective, bound=None)
    changes = {"proof": None, "certificate": None, "bound": None, "objective": objective}
    return replace(result, status="feasible" if result.ok else "error", message=reason, **changes)  # type: ignore[arg-type]
