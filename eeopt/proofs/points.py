"""The best feasible point of a search, and the points that it starts from."""

import math
from collections.abc import Sequence

import numpy as np

from eeopt.checker import Witness
from eeopt.graph.drift import endless_ray, of_ordinary_size
from eeopt.graph.evaluation import Evaluation
from eeopt.graph.feasibility import verdict
from eeopt.graph.program import Point, Program, Variable
from eeopt.graph.projection import projected_inside
from eeopt.presolve.accuracy import objective_scale
from eeopt.proofs.entries import Ends
from eeopt.proofs.floats import FloatModel

#: Where a range reaches zero or has no end, it is sampled over this many decades.
_DECADES = 12
#: A variable with no bound that passes this shows an objective that has none either.
_ENDLESS = 1e30
_NEAR_A_BOUND = 1e-14


def _drawn(low: float, high: float, share: float, is_negative: bool) -> float:
    """A value in a range, on a logarithmic scale where that spans decades."""
    if low < 0 < high:
        if high - low < 1e3:
            return low + share * (high - low)
        return -_drawn(0.0, -low, share, False) if is_negative else _drawn(0.0, high, share, False)
    if high <= 0:
        return -_drawn(abs(high), -low, share, False) if low < 0 else 0.0
    if high >= 1e15:
        return max(low, min(10 ** (_DECADES * (share - 0.5)) * (low or 1.0) + low, high))
    if low == 0:
        return high * 10 ** (-_DECADES * (1 - share) ** 3)
    return math.exp(math.log(low) + share * (math.log(high) - math.log(low)))


def sampled_points(
    program: Program, floats: FloatModel, ends: dict[int, Ends], count: int
) -> list[Point]:
    """The model's own values, the middle of the box and random points: the most promising first."""
    variables, sign = program.variables, program.goal.sign if program.goal else 1
    used = {atom for a in floats.derived for atom in floats.atoms[a].operands}
    used |= {floats.objective, *floats.constraints}
    middle = [_drawn(*ends[j], 0.5, False) for j in range(len(variables))]
    own = [x if v.start is None else v.start for x, v in zip(middle, variables, strict=True)]
    points, rng = [own, middle], np.random.default_rng(0)
    for number in range(count):
        # In every other point the variables move together, which suits a model with many alike.
        shares = rng.random(len(variables)) if number % 2 else np.full(len(variables), rng.random())
        signs = rng.random(len(variables)) < 0.3
        draws = zip(shares.tolist(), signs.tolist(), strict=True)
        points.append([_drawn(*ends[j], *draw) for j, draw in enumerate(draws)])
    # A variable that decides nothing keeps its own value.
    points = [
        [min(max(x if j in used else own[j], ends[j][0]), ends[j][1]) for j, x in enumerate(point)]
        for point in points
    ]

    def rank(point: Point) -> tuple[float, float]:
        values = floats.values(point)
        is_defined = all(math.isfinite(values[atom]) for atom in floats.derived)
        error = sum(floats.violations(values).values())
        if not (is_defined and error < math.inf):
            return math.inf, 0.0
        return math.ceil(4 * error), sign * values[floats.objective]

    return sorted(points, key=rank)


def _on_a_near_bound(variable: Variable, x: float) -> float:
    """A value, or the bound that it equals up to rounding. Only that one may be feasible."""
    for bound in () if variable.is_discrete else variable.bounds:
        if math.isclose(x, bound, rel_tol=_NEAR_A_BOUND):
            return bound
    return x


class Incumbent:
    """The best point that has passed the feasibility test."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.point: Point | None = None
        self.witness: Witness | None = None
        #: Its cost, and what a gap in that is relative to.
        self.cost, self.scale = math.inf, 1.0
        #: Whether the cost seems to fall without end.
        self.is_unbounded = False

    def would_take(self, cost: float, share: float = 1e-11) -> bool:
        return cost < self.cost - share * self.scale

    def cost_at(self, floats: FloatModel, point: Point) -> float:
        """The cost at a point, in floats."""
        assert self.program.goal is not None
        return self.program.goal.sign * floats.values(point)[floats.objective]

    def offer_if_close(
        self, floats: FloatModel, point: Point, ends: dict[int, Ends], slack: float
    ) -> bool:
        """Offer a point if floats show it better, and within a relative slack of feasible."""
        point = [*map(_on_a_near_bound, self.program.variables, point)]
        if not self.would_take(self.cost_at(floats, point)):
            return False
        sizes = floats.sizes(values := floats.values(point), ends)
        for atom, share in floats.violations(values).items():
            if share > slack and not abs(values[atom]) <= slack * floats.largest_term(atom, sizes):
                return False
        return self.offer(point, sizes)

    def offer(self, point: Point, sizes: Sequence[float]) -> bool:
        """Move a point onto the constraints, and take it if it is better. Say whether it was."""
        program = self.program
        if not all(map(math.isfinite, point)):
            return False
        point = of_ordinary_size(program, projected_inside(program, point, sizes) or point)
        at = Evaluation(program, point)
        if not (at.cost < self.cost and (found := verdict(at)).witness and not found.broken):
            return False
        is_first = self.point is None
        self.point, self.witness = point, found.witness
        self.cost, self.scale = at.cost, objective_scale(at)
        pairs = zip(point, program.variables, strict=True)
        self.is_unbounded = any(abs(x) > _ENDLESS and math.isinf(v.high - v.low) for x, v in pairs)
        self.is_unbounded |= is_first and endless_ray(program, point) is not None
        return True
