"""End a case that no exact proof ends, with holes for the bounds on its loss."""

from collections.abc import Callable

from eeopt.checker import Json
from eeopt.formulas.proof.convexity import boxes_for_loss, boxes_for_value
from eeopt.formulas.proof.draft import Draft
from eeopt.formulas.proof.fences import fences_for, within_fences
from eeopt.formulas.proof.holes import leave_hole

#: A variable is kept above the formula's value over this.
_FENCE = 1e30
#: The shares of the tolerance for a loss and for a stated value's error, if a case has both.
_OF_LOSS, _OF_VALUE = 0.3, 0.65


def prove_sign(draft: Draft) -> None:
    failure = "the objective may be zero, where a relative loss means nothing"
    draft.prove_sign(draft.case.achieved(), failure)


def bound_the_value(draft: Draft, negligible: float = 0.0) -> None:
    """A stated value gets a bound from each side on which its error is not negligible."""
    case = draft.case
    if case.value is None or case.is_equal(case.value, case.achieved()):
        return
    prove_sign(draft)
    for is_upper, end in zip((False, True), case.error_of_value(), strict=True):
        if not abs(end) <= negligible:
            is_shared = any(not (hole.is_far or hole.is_of_value) for hole in draft.holes)
            share = _OF_VALUE if is_shared else 0.99
            leave_hole(draft, is_upper, share, True, boxes_for_value(case, is_upper))


def by_subdivision(draft: Draft, end: Callable[[Draft], None]) -> None:
    """Bound the competitor. `end` writes the last entries of each part of the case.

    Taylor models need a convex cost, and do best in logarithms. For that, a variable may have to
    be kept from zero.
    """

    def boxes(part: Draft) -> Json | None:
        return boxes_for_loss(part.case, draft.samples(16))

    def worth(part: Draft) -> int:
        return len(given["logarithms"]) if (given := boxes(part)) else -1

    def inside(part: Draft) -> None:
        share = 1.0 if part.case.value is None else _OF_LOSS
        leave_hole(part, part.case.is_ratio_maximised(), share, given=boxes(part))
        end(part)

    prove_sign(draft)
    nodes, fenced = draft.case.graph.nodes, draft.blank()
    fences = [f for f in fences_for(draft, _FENCE) if nodes[f.left].value > 0 or f.sense == "<"]
    fenced.case.suppose(*fences)
    is_of_use = bool(fences) and worth(fenced) > worth(draft)
    within_fences(fences * is_of_use, inside, end, draft)
