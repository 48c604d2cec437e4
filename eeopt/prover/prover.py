"""What a worker runs: the search, and then the certificate checker on what it found."""

import math
import time
from dataclasses import dataclass, replace

from eeopt import checker
from eeopt.checker import NO_ROOM, Room
from eeopt.model.evaluation import Evaluation
from eeopt.model.program import Point, Program
from eeopt.prover.certificate import Certificate
from eeopt.prover.loosening import first_room, fits, needed_room
from eeopt.prover.obstacles import obstacle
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


def _content(program: Program, found: Findings, room: Room) -> checker.Json:
    assert program.goal is not None
    point, witness = found.best.point, found.best.verdict.witness
    content = {
        "format": checker.FORMAT,
        "bound": None if point is None else program.goal.sign * found.bound,
        "value": None if point is None else Evaluation(program, point).values[program.goal.node],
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


def _next_room(model: checker.Model, found: Findings, room: Room) -> Room | None:
    """The room for another search, if one might do better."""
    best = found.best
    if not fits(best.verdict.shown, room):
        return needed_room(model, best.verdict.shown, room)
    if best.point is None and found.bound == math.inf:
        return model.room
    if found.ran_out or best.is_unbounded or best.is_proven_by(found.bound):
        return None
    return needed_room(model, best.verdict.shown)


def _rank(found: Findings, room: Room) -> tuple[bool, bool, bool, float]:
    """A sort key: higher is better."""
    best = found.best
    width = best.cost - found.bound if best.point is not None else -found.bound
    return (
        best.point is not None,
        fits(best.verdict.shown, room),
        best.is_proven_by(found.bound),
        -width,
    )


def _searched(request: Request, progress: _Progress) -> tuple[Findings, Room, str]:
    """The best of a few searches, each with its own room, and what keeps its gap open."""
    model, deadline = request.program.loosened, time.monotonic() + request.seconds
    done: list[tuple[Findings, Room, Search]] = []
    room: Room | None = first_room(model)
    while room is not None and len(done) < _MOST_SEARCHES and all(room != d[1] for d in done):
        search = Search(request, progress, room)
        done.append((found := search.run(), room, search))
        room, start = _next_room(model, found, room), found.best.point or request.start
        request = replace(request, seconds=deadline - time.monotonic(), start=start)
    found, room, search = max(reversed(done), key=lambda one: _rank(*one[:2]))
    assert request.program.goal is not None
    name = request.program.goal.name
    why = obstacle(search.root, found.culprit, name) if found.bound < math.inf else ""
    nodes, iterations = (sum(getattr(d[0], key) for d in done) for key in ("nodes", "iterations"))
    return replace(found, nodes=nodes, iterations=iterations), room, why


def prove(request: Request) -> Outcome:
    """The best point of a program, with a bound on all others."""
    request = replace(request, program=compacted(request.program))
    goal = request.program.goal
    assert goal is not None
    try:
        with checker.precision(checker.TREE_BITS):
            found, room, why = _searched(request, _Progress(goal.sign, request.known_bound))
    except checker.Refused as refusal:
        return Outcome(obstacle=f"this model cannot be stated in a certificate: {refusal}")
    effort = (found.ran_out, found.is_spatial, found.nodes, found.iterations)
    outcome = Outcome(found.best.point, -math.inf, None, why, *effort)
    if found.bound == math.inf or (found.best.point is not None and found.bound > -math.inf):
        try:
            proven = checker.verified(content := _content(request.program, found, room))
        except checker.Refused as refusal:
            return replace(
                outcome, obstacle=f"the certificate checker refused the proof: {refusal}"
            )
        return replace(
            outcome, bound=found.bound, certificate=Certificate(content), reached=proven.value
        )
    return outcome
