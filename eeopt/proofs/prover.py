"""What a worker runs: the search, and then the certificate checker on what it found."""

import math
import time
from dataclasses import dataclass

from eeopt import checker
from eeopt.graph.program import Point
from eeopt.proofs.certificate import Certificate
from eeopt.proofs.obstacles import obstacle
from eeopt.proofs.search import Findings, Request, Search
from eeopt.proofs.statement import stated

#: A line of the log that begins with this tells how the search goes.
PROGRESS = "Proving: "
_SECONDS_BETWEEN_LINES = 2.0


@dataclass(frozen=True)
class Outcome:
    """What the prover found. `bound` is a lower bound on the cost, set only once it is checked."""

    point: Point | None = None
    bound: float = -math.inf
    certificate: Certificate | None = None
    #: Why the gap is open, or why there is no bound.
    obstacle: str = ""
    ran_out: bool = False
    #: Whether anything but a discrete variable had to be split.
    is_spatial: bool = False
    nodes: int = 0
    iterations: int = 0


class _Progress:
    """Prints the best value and the tightest bound so far, in terms of the user's objective."""

    def __init__(self, sign: int, known_bound: float) -> None:
        self._sign, self._bound, self._last = sign, known_bound, time.monotonic()

    def __call__(self, boxes: int, cost: float, bound: float) -> None:
        if bound == math.inf:  # no box is left open, so the result follows
            return
        self._bound = max(self._bound, bound)
        if time.monotonic() - self._last > _SECONDS_BETWEEN_LINES:
            self._last = time.monotonic()
            print(self._line(boxes, cost), flush=True)

    def _line(self, boxes: int, cost: float) -> str:
        count = "1 box" if boxes == 1 else f"{boxes:,} boxes"
        best = f"best {self._sign * cost:.8g}" if cost < math.inf else "no point yet"
        if self._bound == -math.inf:
            return f"{PROGRESS}{count}, {best}, no bound yet"
        side = "lower" if self._sign > 0 else "upper"
        return f"{PROGRESS}{count}, {best}, {side} bound {self._sign * min(self._bound, cost):.8g}"


def _certificate(request: Request, found: Findings, sign: int) -> Certificate:
    """Build the certificate. It raises `Refused` unless the certificate checker accepts it."""
    content = {
        "format": checker.FORMAT,
        "bound": None if found.best.point is None else sign * found.bound,
        "value": None if found.best.point is None else sign * found.best.cost,
        "point": found.best.point,
        "model": stated(request.program),
        "tree": found.tree,
    }
    if found.best.witness is not None:
        steps = [[index, step] for index, step in found.best.witness.steps.items()]
        content["nearby"] = {"steps": steps, "equations": found.best.witness.equations}
    checker.verified(content)
    return Certificate(content)


def prove(request: Request) -> Outcome:
    """The best point of a program, with a bound on all others."""
    goal = request.program.goal
    assert goal is not None
    bound, certificate = -math.inf, None
    try:
        with checker.precision(checker.TREE_BITS):
            search = Search(request, _Progress(goal.sign, request.known_bound))
            found = search.run()
            why = obstacle(search.root, found.culprit, goal.name) if found.bound < math.inf else ""
    except checker.Refused as refusal:
        return Outcome(obstacle=f"this model cannot be stated in a certificate: {refusal}")
    if found.bound == math.inf or (found.best.point is not None and found.bound > -math.inf):
        try:
            bound, certificate = found.bound, _certificate(request, found, goal.sign)
        except checker.Refused as refusal:
            why = f"the certificate checker refused the proof: {refusal}"
    effort = (found.ran_out, found.is_spatial, found.nodes, found.iterations)
    return Outcome(found.best.point, bound, certificate, why, *effort)
