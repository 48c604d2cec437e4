"""Other roundings of a formula's answer. If one meets the constraints, a miss is no fault.

The feasibility test allows each variable a share of its own value. That is too little for one that
is a difference of large numbers, as beside a branch's border, or that comes from a root finder.
"""

import random
from collections.abc import Iterator, Mapping

import numpy as np

from eeopt.formulas.falsification.space import Space, Values
from eeopt.formulas.trace import Trace, located, values_at
from eeopt.formulas.tracing.branches import number_for

#: So many scenarios are tried, which differ from the given one by up to this share.
_TRIES, _NUDGE = 16, 1e-12
#: The feasibility test covers a smaller relative change. One that is a larger share of the largest
#: variable is a jump, as at the edge of a narrow branch that is wrong.
_COVERED, _JUMP = 1e-8, 1e-9


def nudged(space: Space, values: Values) -> Iterator[Values]:
    """With other last digits in each real parameter."""
    rng, reals = random.Random(0), space.entries(values).items()
    for _ in range(_TRIES):
        yield values | {
            key: x * (1 + rng.uniform(-_NUDGE, _NUDGE)) for key, x in reals if isinstance(x, float)
        }


def is_other_rounding(point: Mapping[int, float], other: Mapping[int, float]) -> bool:
    if not point or point.keys() != other.keys():
        return False
    sizes = np.abs([*point.values()])
    changes = np.abs([other[j] - x for j, x in point.items()])
    return bool((changes > _COVERED * sizes).any() and changes.max() <= _JUMP * sizes.max())


def traced_points(trace: Trace, space: Space, values: Values) -> Iterator[dict[str, float]]:
    """The formula's variables by name, with each root to the last digit."""
    sides = enumerate(space.ranges.items())
    numbers = {j: np.array([number_for(r, space.value_in(values, key))]) for j, (key, r) in sides}
    for path, _, end in trace.ends():
        is_inside, columns = located(trace.graph, path, numbers)
        if end.kind == "answer" and is_inside.all():
            names = [trace.variables[j]["name"] for j, _ in end.given["point"]]
            found = values_at(trace.graph, [node for _, node in end.given["point"]], columns)
            yield {name: x.item() for name, x in zip(names, found, strict=True)}
