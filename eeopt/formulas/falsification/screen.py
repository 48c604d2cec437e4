"""Screen scenarios: judge a formula against the local optimum next to its own point.

That takes no global solve. It can only pass a scenario, or find it infeasible; whatever else it
sees is left to a full trial. Its finding is local, and so is no proof.
"""

import itertools
import math
import random
import time
from collections import deque
from collections.abc import Container, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from eeopt.checker import gap_size
from eeopt.formulas.falsification.local import (
    SLACK,
    At,
    Infeasible,
    LocalModel,
    Solution,
    Undecided,
    changed,
)
from eeopt.formulas.falsification.space import Values
from eeopt.formulas.falsification.trials import SCREENED, SKIPPED, FormulaTrial, Judge
from eeopt.model.program import Point, Program, Variable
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


def _descend(model: LocalModel, point: Point, discrete: list[int], given: Container[int]) -> At:
    """To a local optimum in what is not given, at which no neighbouring integers do better."""
    moving, tried, optima = [j for j in discrete if j not in given], set(), []
    for _ in range(_DISCRETE_MOVES):
        for choice in itertools.product(*(_beside(model.variables[j], point[j]) for j in moving)):
            if choice not in tried:
                tried.add(choice)
                with suppress(Infeasible):
                    optima.append(
                        model.optimum(changed(point, zip(moving, choice, strict=True)), given)
                    )
        if not optima:
            raise Undecided if discrete or given else Infeasible
        best = min(optima, key=lambda optimum: optimum.cost)
        if all(best.point[j] == point[j] for j in moving):
            return best
        point = best.point
    raise Undecided


def _compared(
    program: Program, given: Mapping[int, float], nearby: Mapping[str, float]
) -> tuple[Solution, float]:
    """The local optimum, and by how much the values that the formula gives cost more."""
    variables = program.variables
    used = {node.variable for node in program.nodes} | {
        j for r in program.constraints for j, _ in r.when
    }
    free = [j for j, v in enumerate(variables) if v.fixed is None and v.low < v.high and j in used]
    discrete = [j for j in free if variables[j].is_discrete]
    start = [
        given.get(j, _fitted(v, nearby.get(v.name, v.start or 1.0)))
        for j, v in enumerate(variables)
    ]
    is_too_large = len(free) > _MOST_REAL + len(discrete) or len(discrete) > _MOST_DISCRETE
    if is_too_large or not all(map(_is_in_domain, variables, start)):
        raise Undecided
    model = LocalModel(program, [j for j in free if j not in discrete])
    best = _descend(model, start, discrete, {})
    own, noise = model.at(changed(best.point, given.items())), SLACK * abs(best.cost)
    if not (math.isclose(own.cost, best.cost, rel_tol=1e-12) and own.is_feasible):
        own = _descend(model, own.point, discrete, given)
        # If the formula's point is the better one, Newton's method has left its basin.
        if not own.is_feasible or own.cost < best.cost - 10 * noise:
            raise Undecided
    # A few random moves of one variable look for a better basin.
    rng = random.Random(best.cost)
    for j in rng.choices(free, k=_PROBES) if free else ():
        try:
            far = model.at(changed(best.point, [(j, _far_value(variables[j], best.point[j], rng))]))
        except Undecided:
            continue
        if far.cost < best.cost - noise and far.is_feasible:
            raise Undecided
    return model.solution(best.point), max(own.cost - best.cost, 0.0)


@np.errstate(all="ignore")
def screened(judge: Judge, values: Values, nearby: Mapping[str, float]) -> FormulaTrial | None:
    """A trial that passes or is skipped, or None if the scenario needs a full one."""
    read = judge.space.is_assumed(values) and judge.read(judge.space.subject(values))
    if not isinstance(read, tuple) or read[0].problem is not None:
        return None
    subject, reply = read
    program, given = subject.program, reply.given(subject)
    is_within_bounds = all(_is_in_domain(program.variables[j], x) for j, x in given.items())
    is_answered = is_within_bounds and (given or reply.point is None)
    try:
        # To give no valid answer is no fault if the scenario is infeasible.
        best, loss = _compared(program, given if is_answered else {}, nearby)
    except Infeasible:
        return FormulaTrial(
            values, SKIPPED, None, "it seems infeasible", is_infeasible=True, is_local=True
        )
    except (Undecided, ValueError, RuntimeError):  # the last two are how NumPy and SciPy give up
        return None
    if not (is_answered and best.cost):
        return None
    if reply.equal:
        try:
            held, more = _compared(subject.with_values(reply.equal).program, given, best.point)
        except (Infeasible, Undecided, ValueError, RuntimeError):
            return None
        loss = abs(held.cost - best.cost) + more
    size, sign = abs(best.cost), program.objective.sign
    if loss > judge.tolerance * gap_size(best.cost, best.cost):  # so a constant term may matter
        size = gap_size(best.cost, sign * program.constant)
    error = 0.0 if reply.claimed is None else abs(sign * reply.claimed / best.cost - 1)
    if (gap := max(loss / size, error)) > _MARGIN * judge.tolerance:
        return None
    return FormulaTrial(values, SCREENED, gap, solution=best, is_local=True, stated=(*reply.equal,))


def screen_all(judge: Judge, tasks: list[Task], until: float) -> list[FormulaTrial | None]:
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
