"""The prover's local solver, in a worker, and what it shows of an objective with no bound."""

import math
from collections.abc import Mapping

from eeopt.model.drift import endless_ray
from eeopt.model.program import Point, Program
from eeopt.prover.polishing import Polished, local_optimum
from eeopt.solvers.presolve import Presolved
from eeopt.support.errors import InputError
from eeopt.support.workers.pool import run_in_worker

_LEAST_SECONDS = 1.0


class Unbounded(InputError):
    """The objective improves without end."""


def unbounded(program: Program, index: int, direction: float) -> Unbounded:
    name = program.objective and program.objective.name
    moves, side = ("grows", "an upper") if direction > 0 else ("falls", "a lower")
    return Unbounded(
        f"objective {name!r} is unbounded: it improves without end "
        f"as {program.variables[index].name!r} {moves}, so give that variable {side} bound"
    )


def descended(
    program: Program, start: Point, fixed: Mapping[int, float], seconds: float
) -> Polished | None:
    """A local optimum with the `fixed` values, if one is found. It may raise `Unbounded`."""
    seconds = max(seconds, _LEAST_SECONDS)
    arguments, modules = (program, start, fixed, seconds), (local_optimum.__module__,)
    reply = run_in_worker(local_optimum, *arguments, time_limit=2 * seconds, modules=modules)
    found = None if reply.failure else reply.value
    if found and found.runaway is not None:
        ray = endless_ray(program, found.point)  # which names the variable that gains most
        raise unbounded(program, *ray or (found.runaway, found.point[found.runaway]))
    return found


def refuse_runaway(program: Program, point: Point, seconds: float) -> None:
    """Follow the variables that have run far off once more, from values of an ordinary size."""
    pairs = enumerate(zip(point, program.variables, strict=True))
    far = {j for j, (x, v) in pairs if abs(x) >= 1e20 and math.isinf(v.bounds[x > 0])}
    if far:
        start = [math.copysign(1e3, x) if j in far else x for j, x in enumerate(point)]
        discrete = {j for j, v in enumerate(program.variables) if v.is_discrete} - far
        descended(program, start, {j: point[j] for j in discrete}, seconds)


def refuse_unbounded(presolved: Presolved, start: Point, seconds: float) -> None:
    """Follow the variables that have no bound, if intervals give the objective none either."""
    program, ends = presolved.source, presolved.ends
    is_open = [max(map(abs, ends[j])) >= 1e20 for j in range(len(start))]
    if (
        program.objective
        and any(is_open)
        and math.isinf(ends[presolved.floats.objective][program.objective.maximise])
    ):
        integers = (j for j, v in enumerate(program.variables) if v.integer and not is_open[j])
        descended(program, start, {j: float(round(start[j])) for j in integers}, seconds)
