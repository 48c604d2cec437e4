"""What a worker runs: the search, and then the certificate checker on what it found."""

import math
import time
from dataclasses import dataclass, replace

from eeopt import checker
from eeopt.checker import NO_ROOM, Room
from eeopt.model.evaluation import Evaluation
from eeopt.model.program import Point
from eeopt.prover.certificate import Certificate
from eeopt.prover.loosening import first_room, fits, needed_room
from eeopt.prover.search import Findings, Request, Search
from eeopt.prover.statement import compacted, stated

#: A line of the log that begins with this tells how the search goes.
PROGRESS = "Proving: "
_SECONDS_BETWEEN_LINES = 2.0
#: Each may find a point that needs more room.
_MOST_SEARCHES = 8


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
    #: The objective that the checker has shown a feasible point to reach.
    reached: float | None = None


class _Progress:
    """Prints the time, the boxes, and the best value and tightest bound with their gap."""

    def __init__(self, sign: int, known_bound: float) -> None:
        self._sign, self._bound = sign, known_bound
        self._started = self._last = time.monotonic()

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
        start = f"{PROGRESS}{self._last - self._started:.0f} s, {count}, {best}"
        if (bound := min(self._bound, cost)) == -math.inf:
            return f"{start}, no bound yet"
        side = "lower" if self._sign > 0 else "upper"
        gap = f", gap {-checker.relative_gap(cost, bound):.1e}" if cost < math.inf else ""
        return f"{start}, {side} bound {self._sign * bound:.8g}{gap}"


def _content(found: Findings) -> checker.Json:
    best = found.best
    program, point, room, witness = best.program, best.point, best.room, best.verdict.witness
    content = {
        "format": checker.FORMAT,
        "bound": None if point is None else best.objective.sign * found.bound,
        "value": None if point is None else Evaluation(program, point).values[best.objective.node],
        "point": point,
        "model": stated(program),
        "tree": found.tree,
    }
    if room != NO_ROOM:
        rows, domains = ([[*pair] for pair in part.items()] for part in room)
        content["loosened"] = {"rows": rows, "domains": domains}
    if witness is not None:
        steps = [[*pair] for pair in witness.steps.items()]
        content["nearby"] = {
            "steps": steps,
            "equations": [*witness.equations],
            "zeros": [*witness.zeros],
        }
    return content


def _next_room(found: Findings) -> Room | None:
    """The room for another search, if one might do better."""
    best, model = found.best, found.best.program.loosened
    if not fits(best.verdict.shown, best.room):
        return needed_room(model, best.verdict.shown, best.room)
    if best.point is None:
        return model.room if found.bound == math.inf else None
    if found.ran_out or best.is_unbounded or best.is_proven_by(found.bound):
        return None
    return needed_room(model, best.verdict.shown)


def _rank(found: Findings) -> tuple[bool, bool, bool, float]:
    """A sort key: higher is better."""
    best, has_point = found.best, found.best.point is not None
    lead = found.bound - best.cost if has_point else found.bound
    return has_point, fits(best.verdict.shown, best.room), best.is_proven_by(found.bound), lead


def _searches(request: Request) -> list[Findings]:
    """A few searches, each with its own room."""
    assert request.program.objective is not None
    progress = _Progress(request.program.objective.sign, request.known_bound)
    done, deadline = list[Findings](), time.monotonic() + request.seconds
    room: Room | None = first_room(request.program.loosened)
    while room and len(done) < _MOST_SEARCHES and all(room != one.best.room for one in done):
        done.append(found := Search(request, progress, room).run())
        room, start = _next_room(found), found.best.point or request.start
        request = replace(request, seconds=deadline - time.monotonic(), start=start)
    # With less than all the room, there may be no point only because a constant was rounded.
    full = request.program.loosened.room
    return [one for one in done if one.bound < math.inf or one.best.room == full]


def prove(request: Request, is_hasty: bool = True) -> Outcome:
    """The best point of a program, with a bound on all others.

    If the certificate of a hasty search is refused, another search checks each leaf as it goes.
    """
    deadline = time.monotonic() + request.seconds
    try:
        with checker.precision(checker.TREE_BITS):
            done = _searches(
                replace(request, program=compacted(request.program), is_hasty=is_hasty)
            )
    except checker.Refused as refusal:
        return Outcome(obstacle=f"this model cannot be stated in a certificate: {refusal}")
    found = max(reversed(done), key=_rank)
    counts = sum(one.nodes for one in done), sum(one.iterations for one in done)
    outcome = Outcome(
        found.best.point, -math.inf, None, found.obstacle, found.ran_out, found.is_spatial, *counts
    )
    if found.bound == -math.inf or (found.best.point is None and found.bound < math.inf):
        return outcome
    try:
        proven = checker.verified(content := _content(found))
    except checker.Refused as refusal:
        if is_hasty and (seconds := deadline - time.monotonic()) > 0:
            return prove(replace(request, seconds=seconds, start=outcome.point), is_hasty=False)
        return replace(outcome, obstacle=f"the certificate checker refused the proof: {refusal}")
    return replace(
        outcome, bound=found.bound, certificate=Certificate(content), reached=proven.value
    )
