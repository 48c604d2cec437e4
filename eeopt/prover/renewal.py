"""Prove the claim of an outdated certificate again. Its own proof is never read."""

import math
import time
from dataclasses import dataclass
from typing import Self

from eeopt import checker
from eeopt.checker import Json, Proven, Refused, require
from eeopt.model.evaluation import Evaluation
from eeopt.model.program import Point, Program
from eeopt.prover.examining import Aim
from eeopt.prover.prover import prove
from eeopt.prover.search import Request
from eeopt.prover.statement import program_of

#: How long the stated bound itself is tried. It may be tighter than the prover can resolve.
_SECONDS_FOR_THE_BOUND = 5.0
#: How far, relatively, the new proof may fall short of the stated bound and the stated value; and
#: how far two costs may differ by rounding alone.
_SHORTFALL, _ROUNDING = 1e-6, 1e-12
#: The search's share of the time. The certificate checker needs the rest.
_SEARCHING = 0.7


@dataclass(frozen=True)
class Claim:
    """No point costs less than `bound`, and `point` costs `cost`. Or no point is feasible."""

    program: Program
    bound: float = math.inf
    cost: float = math.inf
    point: Point | None = None

    @classmethod
    def of(cls, content: Json) -> Self:
        """That of a certificate's file. One that contradicts itself is refused."""
        with checker.LIMITS.enforced():
            model = checker.read_model(content["model"], 1)
            program, sign = program_of(model), -1 if model["objective"]["maximise"] else 1
            if content["bound"] is None:
                require(content["point"] is None, "it has a point, and says that there is none")
                return cls(program)
            bound, cost = (sign * checker.read_number(content[key]) for key in ("bound", "value"))
            point = [*map(checker.read_number, content["point"])]
            require(len(point) == len(program.variables), "the point has a wrong size")
            error = abs(Evaluation(program, point).cost - cost)
        # Rounding may leave the objective undefined. The new proof must reach the value anyway.
        require(not error > _ROUNDING * abs(cost), "the point's value is not as stated")
        require(bound <= cost, "its point beats its bound")
        return cls(program, bound, cost, point)


def _is_below(cost: float, other: float, share: float = _SHORTFALL) -> bool:
    return cost < other and not math.isclose(cost, other, rel_tol=share)


def proven_again(claim: Claim, seconds: float) -> Proven | Refused | None:
    """What a worker runs. It gives the refusal of a false claim, or None if neither is shown."""
    program, deadline = claim.program, time.monotonic() + _SEARCHING * seconds
    assert program.goal is not None
    sign = program.goal.sign
    for aim, longest in ((Aim(0.0, claim.bound), _SECONDS_FOR_THE_BOUND), (None, math.inf)):
        left = min(longest, deadline - time.monotonic())
        found = prove(Request(program, left, start=claim.point, aim=aim))
        cost = math.inf if found.reached is None else sign * found.reached
        if found.certificate is None and found.point is not None:
            cost = Evaluation(program, found.point).cost
        if _is_below(cost, claim.bound, _ROUNDING):
            return Refused(f"its claim is false, since a feasible point reaches {sign * cost!r}")
        if _is_below(claim.cost, found.bound):
            return Refused("its claim is false, since no feasible point reaches its value")
        is_short = _is_below(found.bound, claim.bound, 0.0 if aim else _SHORTFALL)
        if found.certificate and not (is_short or _is_below(claim.cost, cost)):
            bound = None if claim.point is None else sign * min(found.bound, claim.bound)
            return checker.verified(found.certificate.to_dict() | {"bound": bound})
    return None
