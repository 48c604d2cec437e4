"""Look for a point that beats a solver's bound, where the solver's tolerances would hide one."""

import itertools
from contextlib import suppress

from eeopt.algebra.accuracy import PROVEN_GAP
from eeopt.algebra.evaluation import Evaluation
from eeopt.algebra.forms import OutOfRange
from eeopt.algebra.intervals import Empty
from eeopt.algebra.near_poles import moves_to_poles
from eeopt.algebra.presolve import presolved
from eeopt.algebra.program import Contradiction, Point
from eeopt.algebra.scans import rivals
from eeopt.algebra.sizing import sizes_near
from eeopt.methods.polish import Candidate, Polisher, judged

#: So many moves are tried as they are, and so many with the other variables optimised again.
_JUDGED, _POLISHED = 64, 6
_SCANS_POLISHED = 3
#: So many whole variables are stepped, each for at most so many steps.
_STEPPED, _STEPS = 4, 8


def beside_a_pole(polish: Polisher, start: Point, bound: float) -> tuple[Candidate, str] | None:
    """A checked point that costs less than the bound, and the words for it."""
    subject = polish.subject
    variables = subject.program.variables
    whole = {i: (x, x) for i, x in enumerate(start) if variables[i].is_discrete}
    for number, move in enumerate(moves_to_poles(subject.program, start)[:_JUDGED]):
        point = [move.get(index, x) for index, x in enumerate(start)]
        tried = [judged(subject, point)]
        if number < _POLISHED and len(move) + len(whole) < len(start):
            with suppress(OutOfRange):
                found = polish.descended(point, whole | {i: (x, x) for i, x in move.items()})
                tried += [polish.checked(*found)] if found else []
        best = min(tried, key=lambda candidate: candidate.cost)
        if best.result.ok and best.gap_to(bound) < -PROVEN_GAP:
            place = " and ".join(f"{variables[i].name} = {x:.6g}" for i, x in [*move.items()][:3])
            return best, (
                f"the solver's bound is beaten at {place}, beside a point where the model is "
                "undefined: the objective may be unbounded there, so bound that away"
            )
    return None


def by_scanning(polish: Polisher, best: Candidate) -> tuple[Candidate, int] | None:
    """A checked point that is better than `best`, and the variable that moved most."""
    program = polish.subject.program
    with suppress(Contradiction, Empty, OutOfRange):
        reduced = presolved(program, {})
        for point in rivals(reduced, best.point)[:_SCANS_POLISHED]:
            if best.gap_to(Evaluation(program, point).cost) > PROVEN_GAP:
                found = polish(point, sizes := sizes_near(reduced, point))
                if found.result.ok and best.gap_to(found.cost) > PROVEN_GAP:
                    moves = {i: abs(point[i] - best.point[i]) / sizes[i] for i in reduced.free()}
                    return found, max(moves, key=moves.__getitem__)
    return None


def by_stepping(polish: Polisher, best: Candidate) -> tuple[Candidate, int] | None:
    """A better point a few steps along one whole variable, with the real ones optimised again."""
    variables = polish.subject.program.variables
    with suppress(Contradiction, Empty, OutOfRange):
        reduced = presolved(polish.subject.program, {})
        counts = [i for i in reduced.free() if variables[i].integer and reduced.box[i] != (0, 1)]
        for index, step in itertools.product(counts[:_STEPPED], (1, -1)):
            reached, (low, high) = best, reduced.box[index]
            for _ in range(_STEPS):
                point = list(reached.point)
                point[index] += step
                if not low <= point[index] <= high:
                    break
                found = polish(point, sizes_near(reduced, point))
                if found.cost >= reached.cost:
                    break
                reached = found
            if best.gap_to(reached.cost) > PROVEN_GAP:
                return reached, index
    return None
