"""Screen scenarios: judge a formula against the local optimum next to its own point.

That takes no global solve. It can only pass a scenario, or find it infeasible; whatever else it
sees is left to a full trial. Its finding is local, and so is no proof.
"""

import itertools
import math
import random
import time
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from eeopt.checker import gap_size
from eeopt.formulas.falsification.local import (
    SLACK,
    FloatPoint,
    Infeasible,
    Undecided,
    local_optimum,
)
from eeopt.formulas.falsification.space import Values
from eeopt.formulas.falsification.trials import SCREENED, SKIPPED, Judge, Trial
from eeopt.model.program import Program, Variable
from eeopt.support.inputs.printing import printing_aside
from eeopt.support.inputs.user_code import OutOfTime, called_within

#: With more free variables, screening costs about as much as a solve.
_MOST_REAL, _MOST_DISCRETE = 64, 3
#: A loss above this share of the tolerance is left to a full trial.
_MARGIN = 0.9
_PROBES, _DISCRETE_MOVES = 4, 40

#: A scenario, and the optimum of a similar one, from which the variables that are left open start.
Task = tuple[Values, Mapping[str, float]]


def _is_in_domain(variable: Variable, x: float) -> bool:
    low, high = variable.bounds
    slack = SLACK * min(abs(x), high - low)
    return low - slack <= x <= high + slack and (variable.allows(x) or not variable.is_discrete)


def _fitted(variable: Variable, x: float) -> float:
    """Within its bounds, and an integer if need be."""
    low, high = variable.bounds
    x = min(max(x, low), high)
    return float(round(x) if variable.integer else x)


def _beside(variable: Variable, x: float) -> list[float]:
    """A discrete variable's value, and those next to it."""
    options: Sequence[float] = [x - 1, x, x + 1]
    if variable.values:
        index = variable.values.index(x)
        options = variable.values[max(index - 1, 0) : index + 2]
    return list(filter(variable.allows, options))


def _far_value(variable: Variable, x: float, rng: random.Random) -> float:
    """Anywhere in the variable's bounds, or within a factor of 100 of its value."""
    width = variable.high - variable.low
    if variable.values:
        return rng.choice(variable.values)
    if width < math.inf and rng.random() < 0.5:
        return _fitted(variable, variable.low + width * rng.uniform(-0.1, 1.1))
    sign = rng.choice((-1, 1)) if variable.low < 0 else 1
    return _fitted(variable, sign * (x or 1.0) * 100 ** rng.uniform(-1, 1))


def _descend(best: FloatPoint, real: list[int], discrete: list[int]) -> FloatPoint:
    """To a local optimum in these variables, at which no neighbouring integers do better."""
    variables, tried, optima = best.program.variables, set(), []
    for _ in range(_DISCRETE_MOVES):
        for choice in itertools.product(*(_beside(variables[j], best.point[j]) for j in discrete)):
            if choice not in tried:
                tried.add(choice)
                start = best.moved(dict(zip(discrete, choice, strict=True)))
                with suppress(Infeasible):
                    optima.append(local_optimum(start, real))
        if not optima:
            raise Undecided if discrete else Infeasible
        before, best = best, min(optima, key=lambda optimum: optimum.cost)
        if all(best.point[j] == before.point[j] for j in discrete):
            return best
    raise Undecided


def _is_beaten_far_away(best: FloatPoint, real: list[int], free: list[int]) -> bool:
    """Whether a few random moves of one variable find a better basin."""
    rng = random.Random(best.cost)
    for j in rng.choices(free, k=_PROBES) if free else ():
        with suppress(Undecided):
            far = best.moved({j: _far_value(best.program.variables[j], best.point[j], rng)})
            if far.cost < best.cost - SLACK * abs(best.cost) and far.meets_constraints(real):
                return True
    return False


def _compared(
    program: Program, given: Mapping[int, float], nearby: Mapping[str, float]
) -> tuple[FloatPoint, FloatPoint]:
    """The local optimum, and the best feasible point with the values that the formula gives."""
    variables = program.variables
    used = {node.variable for node in program.nodes} | {j for r in program.rows for j, _ in r.when}
    free = [j for j, v in enumerate(variables) if v.fixed is None and v.low < v.high and j in used]
    discrete = [j for j in free if variables[j].is_discrete]
    real = [j for j in free if j not in discrete]
    start = [
        float(given[j]) if j in given else _fitted(v, nearby.get(v.name, v.start or 1.0))
        for j, v in enumerate(variables)
    ]
    is_too_large = len(real) > _MOST_REAL or len(discrete) > _MOST_DISCRETE
    if is_too_large or not all(map(_is_in_domain, variables, start)):
        raise Undecided
    best = _descend(FloatPoint(program, start), real, discrete)
    own = best.moved(given)
    if not (math.isclose(own.cost, best.cost, rel_tol=1e-12) and own.meets_constraints(real)):
        with suppress(Infeasible):
            own = _descend(own, *([j for j in js if j not in given] for js in (real, discrete)))
        # If the formula's point is the better one, the solver has left its basin.
        if not own.meets_constraints(real) or own.cost < best.cost - 10 * SLACK * abs(best.cost):
            raise Undecided
    if _is_beaten_far_away(best, real, free):
        raise Undecided
    return best, own


def screened(judge: Judge, values: Values, nearby: Mapping[str, float]) -> Trial | None:
    """A trial that passes or is skipped, or None if the scenario needs a full one."""
    read = judge.read(judge.space.subject(values))
    if not isinstance(read, tuple) or read[0].problem is not None:
        return None
    subject, reply = read
    program, given = subject.program, reply.given(subject)
    is_within_bounds = all(_is_in_domain(program.variables[j], x) for j, x in given.items())
    is_answered = is_within_bounds and (given or reply.point is None)
    try:
        # To give no valid answer is no fault if the scenario is infeasible.
        best, own = _compared(program, given if is_answered else {}, nearby)
    except Infeasible:
        return Trial(values, SKIPPED, None, "it seems infeasible", is_infeasible=True, is_local=True)
    except Undecided:
        return None
    if not (is_answered and best.cost):
        return None
    loss, size, sign = max(own.cost - best.cost, 0.0), abs(best.cost), best.goal.sign
    if loss > judge.tolerance * gap_size(best.cost, best.cost):  # so a constant term may matter
        size = gap_size(best.cost, sign * program.constant)
    error = 0.0 if reply.claimed is None else abs(sign * reply.claimed / best.cost - 1)
    if (gap := max(loss / size, error)) > _MARGIN * judge.tolerance:
        return None
    return Trial(values, SCREENED, gap, solution=best.solution(), is_local=True)


def screen_all(judge: Judge, tasks: list[Task], until: float) -> list[Trial | None]:
    """The trials of as many as it gets to by a time of day. It leaves out a call that hangs.

    One time limit serves them all: a thread for each call would cost as much as the screen.
    """
    waiting, found = deque(tasks), []
    unlimited = replace(judge, options=replace(judge.options, limits_functions=False))

    def work() -> None:
        with printing_aside():  # once here, so that it costs little in each call
            while waiting and time.time() < until:
                found.append(screened(unlimited, *waiting.popleft()))

    with suppress(OutOfTime):
        called_within(judge.options.time_limit, work)
    rest = list(waiting)
    waiting.clear()
    return found + (screen_all(judge, rest, until) if found and rest else [])
