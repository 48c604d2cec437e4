"""What is left of a solver's claim where the user's options let it skip part of its search."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from eeopt.solvers.task import Outcome

#: The names that solvers have for a gap at which they may stop, and still say "optimal".
_GAP = re.compile(
    r"gap|cutoff_decr|bound_tolerance|^(ratio|allow|inc|increment|eps(ilon)?[ar]|optc[ar])$", re.I
)
#: Those for a value that a point must beat. If none does, they say "infeasible".
_CUTOFF = re.compile(r"(cutoff|objective_bound)$", re.I)
#: eeopt's own runs of SCIP stop at this gap.
_NEGLIGIBLE = 2e-6


def _allows_a_gap(name: str, value: Any) -> bool:
    if isinstance(value, Mapping):  # the options of a subsolver
        return any(_allows_a_gap(*option) for option in value.items())
    with suppress(TypeError, ValueError):
        return bool(_GAP.search(name)) and float(value) > _NEGLIGIBLE
    return False


def within_allowances(outcome: Outcome, options: Mapping[str, Any]) -> Outcome:
    """The outcome, with no claim of an optimum or of infeasibility that an option makes empty."""
    # SCIP gives its bound, and has another word for a stop at a gap.
    is_closed = outcome.bound is not None and outcome.termination == "optimal"
    for name, value in options.items():
        if outcome.claim == "optimal" and not is_closed and _allows_a_gap(name, value):
            words = f"{outcome.termination}, within the gap that {name} allows"
            return replace(outcome, claim="feasible", termination=words)
        if outcome.claim == "infeasible" and _CUTOFF.search(name):
            return replace(outcome, claim="error", termination=f"no point found that beats {name}")
    return outcome
