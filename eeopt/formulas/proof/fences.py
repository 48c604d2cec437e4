"""Keep a variable that reaches zero within sight of the formula's point.

Zero has no logarithm. So the case is split, and a competitor below a fence is shown to be hopeless.
"""

import math
from contextlib import suppress

import numpy as np

from eeopt.checker import Refused
from eeopt.checker.formulas.graph import Relation
from eeopt.formulas.proof.draft import Draft
from eeopt.formulas.proof.holes import FAR_GAP
from eeopt.formulas.trace import values_of
from eeopt.prover.examining import Aim
from eeopt.prover.statement import program_of

_SECONDS = 2.0
#: A fence lies so many times below the values that the formula gives.
_DISTANCE = 1e30


def fences_for(draft: Draft) -> list[Relation]:
    """For each variable that may be zero, and to which the formula gives a positive value."""
    case, graph, found = draft.case, draft.case.graph, []
    values = values_of(graph, case.point.values(), draft.samples(256, corners=True))
    for j, node in case.point.items():
        x, least = graph.variable(j), np.nanmin(values[node])
        if case.range_of(x)[0] <= 0 < least and case.sign_of(node) > 0:
            found.append(Relation(graph.constant(float(f"{least / _DISTANCE:.0e}")), "<=", x))
    # With several variables, the linear programme needs the logarithms of all that are not zero.
    positive = [Relation(graph.constant(0), "<", fence.right) for fence in found]
    return positive + found if len(found) > 1 else found


def is_hopeless(draft: Draft) -> bool:
    """By intervals; or by a bound on the objective that the formula's own never falls to."""
    case, objective = draft.case, draft.case.objective
    with suppress(Refused):
        if case.loss() == 0:
            return True
    achieved = case.range_of(case.achieved())
    is_upper = objective["maximise"]
    # Half the way to zero, or twice as far from it, leaves room for rounding.
    level = float(achieved[not is_upper]) * (0.5 if case.is_ratio_maximised() else 2)
    if not 0 < abs(level) < math.inf:
        return False
    program = program_of(case.statement(objective["node"], is_upper))
    needed = -level if is_upper else level
    found = draft.search(program, _SECONDS, aim=Aim(FAR_GAP, needed=needed))
    if not found.bound >= needed:
        return False
    given = {"node": objective["node"], "upper": is_upper, "level": level, "tree": found.tree}
    draft.entries.append({"bound": given})
    case.note_limit(objective["node"], is_upper, level)
    return True
