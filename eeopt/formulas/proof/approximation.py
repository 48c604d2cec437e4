"""End a case that no exact proof ends, with holes for the bounds on its loss."""

import math
from collections.abc import Callable
from functools import partial

from eeopt.checker import Json
from eeopt.checker.formulas.boxes import Boxes
from eeopt.checker.formulas.graph import Relation
from eeopt.formulas.proof.convexity import boxes_for_loss, boxes_for_value
from eeopt.formulas.proof.draft import Draft
from eeopt.formulas.proof.fences import fences_for, is_hopeless
from eeopt.formulas.proof.holes import Hole, box_of
from eeopt.formulas.trace import values_at
from eeopt.prover.statement import program_of

#: The shares of the tolerance for a loss and for a stated value's error, if a case has both.
_OF_LOSS, _OF_VALUE = 0.3, 0.65


def _prove_sign(draft: Draft) -> None:
    failure = "the objective may be zero, where a relative loss means nothing"
    draft.prove_sign(draft.case.achieved(), failure)


def _leave_hole(
    draft: Draft, node: int, is_upper: bool, share: float, given: Json | None = None
) -> Hole:
    """For a node over the formula's objective. `given` is what an entry `boxes` would get."""
    case = draft.case
    ratio = case.ratio(node)
    statement = case.statement(ratio, is_upper)
    # A search starts at a scenario of the case, with the formula's point as the competitor.
    samples = dict(draft.samples(1))
    samples |= zip(case.point, values_at(case.graph, [*case.point.values()], samples), strict=True)
    start = [float(samples[j][0]) if j in samples else math.nan for j in case.scope]
    hole = Hole(
        entry={"boxes" if given else "bound": {}},
        given=given,
        boxes=Boxes(case.copy(), given) if given else None,
        program=program_of(statement),
        scope=list(case.scope),
        start=start if all(map(math.isfinite, start)) else None,
        graph=case.graph,
        ratio=ratio,
        inequalities=[relation for relation, _ in case.inequalities()],
        path=draft.path,
        question=draft.question,
        domains=statement["variables"][: case.parameters],
        box=box_of(case),
        is_upper=is_upper,
        is_of_value=node == case.value,
        share=share,
    )
    draft.entries.append(hole.entry)
    draft.holes.append(hole)
    return hole


def bound_the_value(draft: Draft) -> None:
    """A stated value gets a bound from each side on which it may be off."""
    case = draft.case
    if case.value is None or case.is_equal(case.value, case.achieved()):
        return
    _prove_sign(draft)
    for is_upper, end in zip((False, True), case.error_of_value(), strict=True):
        if not end.is_zero():
            is_shared = any(not (hole.is_far or hole.is_of_value) for hole in draft.holes)
            share = _OF_VALUE if is_shared else 0.99
            _leave_hole(draft, case.value, is_upper, share, boxes_for_value(case, is_upper))


def by_subdivision(draft: Draft, end: Callable[[Draft], None]) -> None:
    """Bound the competitor. `end` writes the last entries of each part of the case.

    Taylor models need a convex cost, and do best in logarithms. For that, a variable may have to
    be kept from zero.
    """

    def boxes(part: Draft) -> Json | None:
        return boxes_for_loss(part.case, draft.samples(16))

    def worth(part: Draft) -> int:
        return len(given["logarithms"]) if (given := boxes(part)) else -1

    def within(fences: list[Relation], part: Draft, is_inside: bool = True) -> None:
        if is_inside and fences:
            part.fork(fences[0], partial(within, fences[1:]))
            return
        case = part.case
        leave = partial(_leave_hole, part, case.objective["node"], case.is_ratio_maximised())
        if is_inside:
            leave(1.0 if case.value is None else _OF_LOSS, boxes(part))
        elif not is_hopeless(part):
            leave(1.0).is_far = True
        end(part)

    _prove_sign(draft)
    fences, fenced = fences_for(draft), draft.blank()
    fenced.case.suppose(*fences)
    is_of_use = bool(fences) and worth(fenced) > worth(draft)
    within(fences * is_of_use, draft)
