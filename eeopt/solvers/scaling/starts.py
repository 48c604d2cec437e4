"""Starting points, found by sampling the box. They do not depend on the model's old values."""

import math

import numpy as np

from eeopt.model.program import Point, Program, Variable
from eeopt.solvers.scaling.intervals import BOUNDLESS, Interval
from eeopt.solvers.scaling.reduction import Reduced, presolved, substituted
from eeopt.solvers.scaling.rewriting import multiplied_out
from eeopt.solvers.scaling.sampling import rated

_SAMPLES = 192
#: Where a range reaches zero or has no end, it is sampled between these sizes.
_SMALLEST, _LARGEST = 1e-15, 1e12


def _spread(interval: Interval, shares: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Values on a logarithmic scale, of either sign where the range has both."""
    low, high = interval
    if low < 0 < high:
        sized = np.where(signs, _spread((0, high), shares, signs), _spread((low, 0), shares, signs))
        if max(-low, high) > 1e3:
            return sized
        return np.where(np.arange(shares.size) % 4 < 3, low + shares * (high - low), sized)
    if high <= 0:
        return -_spread((-high, -low), shares, signs) if low < 0 else np.zeros(shares.size)
    most = high if high < BOUNDLESS else max(_LARGEST, 1e6 * low)
    least = low or min(_SMALLEST, 1e-6 * most)
    # Squaring leans towards the upper end where zero leaves the lower one a guess.
    return most * (least / most) ** ((1 - shares) ** (1 if low or high >= BOUNDLESS else 2))


def _middle(interval: Interval) -> float:
    if interval[0] >= BOUNDLESS or interval[1] <= -BOUNDLESS:
        return min(interval, key=abs)
    low, high = (end if abs(end) < BOUNDLESS else math.copysign(math.inf, end) for end in interval)
    if math.isinf(high - low):
        return min(max(1.0, 2 * low), 2 * high if high < 0 else high or -1.0, interval[1])
    return math.copysign(math.sqrt(low * high), low) if low * high > 0 else (low + high) / 2


def _samples(
    variable: Variable, interval: Interval, common: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The given start, the middle, then draws: half of them move all variables together."""
    middle = _middle(interval)
    given = middle if variable.start is None else variable.start
    if variable.dimensionless:
        return np.clip(np.full(_SAMPLES, given), *interval)
    shares = np.where(np.arange(_SAMPLES) % 2, common, rng.random(_SAMPLES))
    if variable.integer and interval[1] - interval[0] <= 8:
        drawn = interval[0] + shares * (interval[1] - interval[0])
    else:
        least = max(interval[0], 0.3) if variable.integer and interval[0] == 0 else interval[0]
        drawn = _spread((least, interval[1]), shares, rng.random(_SAMPLES) < 0.7)
    drawn[:2] = given, middle
    return np.clip(drawn, *interval)


@np.errstate(all="ignore")
def starting_points(reduced: Reduced, count: int) -> list[Point]:
    """The `count` most promising samples; before them, the model's own values if it has any."""
    rng, variables = np.random.default_rng(0), reduced.program.variables
    common = rng.random(_SAMPLES)
    columns = [
        _samples(v, interval, common, rng)
        for v, interval in zip(variables, reduced.box, strict=True)
    ]
    cost, error = rated(reduced, columns, _SAMPLES)
    error, used = np.ceil(2 * error - 1e-6), set(reduced.free())
    has_start = np.isfinite(error[0]) and any(
        variables[i].start is not None and not variables[i].dimensionless for i in used
    )
    # A variable that decides nothing keeps its own value, and gets no random one.
    columns = [c if i in used else np.full(_SAMPLES, c[0]) for i, c in enumerate(columns)]
    ranked = [0] * bool(has_start) + (1 + np.lexsort((cost[1:], error[1:]))[:count]).tolist()
    points = dict.fromkeys(tuple(float(column[sample]) for column in columns) for sample in ranked)
    return [list(point) for point in points]


def for_one_run(
    program: Program, is_ready: bool = False, keep_rows: bool = False
) -> tuple[Reduced, list[Point]]:
    """A program for a solver that is called only once, with its starting points.

    Every conditional line is stated. One that `is_ready` gets no presolve, and keeps its own start.
    """
    if is_ready:
        return substituted(program, {}), [[v.start or 0.0 for v in program.variables]]
    reduced = presolved(program, {}, keep_rows=keep_rows)
    reduced.lines += [multiplied_out(line, reduced.forms) for line in reduced.unstated]
    return reduced, starting_points(reduced, 1)
