"""Prove the claim of an outdated certificate again. Its own proof is never read."""

import math
import time

from eeopt import checker
from eeopt.checker import Json, Proven, Refused, require
from eeopt.model.evaluation import Evaluation
from eeopt.model.program import Point, Program
from eeopt.prover.examining import Aim
from eeopt.prover.prover import prove
from eeopt.prover.search import Request
from eeopt.prover.statement import program_of
from eeopt.support.workers.pool import run_in_worker

#: How long the stated bound itself is tried. It may be tighter than the prover can resolve.
_SECONDS_FOR_THE_BOUND = 5.0
#: How far, relatively, the new proof may fall short of the stated bound and the stated value; and
#: how far two costs may differ by rounding alone.
_SHORTFALL, _ROUNDING = 1e-6, 1e-12
#: The search's share of the time. The certificate checker needs the rest.
_SEARCHING = 0.7


def _is_below(cost: float, other: float, share: float = _SHORTFALL) -> bool:
    return cost < other and not math.isclose(cost, other, rel_tol=share)


def _proven_again(
    program: Program, sign: int, point: Point | None, claimed: float, bound: float, seconds: float
) -> Proven | Refused | None:
    """The claim is that the point has the `claimed` cost, and that none costs less than `bound`."""
    deadline = time.monotonic() + _SEARCHING * seconds
    for aim, longest in ((Aim(0.0, bound), _SECONDS_FOR_THE_BOUND), (None, math.inf)):
        left = min(longest, deadline - time.monotonic())
        found = prove(Request(program, left, start=point, aim=aim))
        cost = math.inf if found.reached is None else sign * found.reached
        if found.certificate is None and found.point is not None:
            cost = Evaluation(program, found.point).cost
        if _is_below(cost, bound, _ROUNDING):
            return Refused(f"its claim is false, since a feasible point reaches {sign * cost!r}")
        if _is_below(claimed, found.bound):
            return Refused("its claim is false, since no feasible point reaches its value")
        is_short = _is_below(found.bound, bound, 0.0 if aim else _SHORTFALL)
        if found.certificate and not (is_short or _is_below(claimed, cost)):
            stated = None if point is None else sign * min(found.bound, bound)
            return checker.verified(found.certificate.to_dict() | {"bound": stated})
    return None


def renewed(content: Json, seconds: float) -> Proven | None:
    """None if the prover does not finish. A claim that turns out to be false is refused."""
    point, cost, bound = None, math.inf, math.inf
    with checker.refusing_damage():
        model = checker.read_model(content["model"], 1)
        program, sign = program_of(model), -1 if model["objective"]["maximise"] else 1
        if content["bound"] is None:
            require(content["point"] is None, "it has a point, and says that there is none")
        else:
            bound, cost = (sign * checker.read_number(content[key]) for key in ("bound", "value"))
            point = [*map(checker.read_number, content["point"])]
            require(len(point) == len(program.variables), "the point has a wrong size")
            # Rounding may leave the objective undefined. The new proof must reach the value anyway.
            error = abs(Evaluation(program, point).cost - cost)
            require(not error > _ROUNDING * abs(cost), "the point's value is not as stated")
            require(bound <= cost, "its point beats its bound")
    # The prover's solvers cannot be interrupted in this process.
    claim = program, sign, point, cost, bound
    reply = run_in_worker(_proven_again, *claim, seconds, time_limit=seconds)
    if isinstance(reply.value, Refused):
        raise reply.value
    return None if reply.failure else reply.value
