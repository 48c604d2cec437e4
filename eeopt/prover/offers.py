"""What a bound other than the linear programme hands to the search."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from eeopt.model.program import Point
from eeopt.prover.branching import Split
from eeopt.prover.entries import Entry
from eeopt.prover.narrowing import Region


class Offer(NamedTuple):
    """No point of a box costs less than `cost`."""

    cost: float
    #: Writes the leaf for this cost or a lower one. Its `steps` go on from the box as it was.
    leaf: Callable[[float], Entry]
    #: Where a split would raise this bound most.
    split: Split | None = None
    #: Starting points for the local solver, the most promising first.
    points: Sequence[Point] = ()


class Target(NamedTuple):
    """What the search knows, and what it needs."""

    #: A box is closed once its bound reaches this cost.
    cutoff: float
    #: The cost of the best point, which is infinite if there is none.
    best_cost: float
    point: Point | None
    #: At that point, by the atom of each active constraint.
    multipliers: dict[int, float]
    seconds: float


#: Bounds a box, which it leaves as it is. None says that it cannot bound this one.
Bounding = Callable[[Region, Target], Offer | None]
