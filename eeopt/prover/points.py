"""The best feasible point of a search, and the points that it starts from."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eeopt.checker import Gap, Room, as_float, gap_size
from eeopt.model.digits import LAST_DIGITS, Digits
from eeopt.model.drift import endless_ray, settled
from eeopt.model.evaluation import Evaluation
from eeopt.model.feasibility import ON_A_POLE, Verdict, bases_of_squares, repaired, verdict
from eeopt.model.program import Constraint, Node, Point, Program, Variable
from eeopt.model.projection import RESOLUTION, projected_inside
from eeopt.prover.entries import Bounds
from eeopt.prover.floats import FloatModel, clipped

#: Where a range reaches zero or has no end, it is sampled over this many decades.
_DECADES = 12
#: A variable with no bound that passes this shows an objective that has none either.
_ENDLESS = 1e30
_NEAR_A_BOUND = 1e-14
#: In a point that breaks a constraint, this share of the largest value may be meant to be zero.
_NOISE = 1e-8
#: A value may be meant to be zero if a step of this share of the variables' sizes reaches that.
_NEAR_ZERO = 1e-4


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


def sampled_points(program: Program, floats: FloatModel, ends: Bounds, count: int) -> list[Point]:
    """The model's own values, the middle of the box and random points: the most promising first."""
    variables = program.variables
    used = set(floats.used)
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
    points = [clipped([x if j in used else own[j] for j, x in enumerate(p)], ends) for p in points]

    def rank(point: Point) -> tuple[float, float]:
        values = floats.values(point)
        is_defined = all(math.isfinite(values[atom]) for atom in floats.derived)
        error = sum(floats.violations(values).values())
        if not (is_defined and error < math.inf):
            return math.inf, 0.0
        return math.ceil(4 * error), floats.cost(values)

    return sorted(points, key=rank)


def _on_a_near_bound(variable: Variable, x: float) -> float:
    """A value, or the bound that it equals up to rounding. Only that one may be feasible."""
    for bound in () if variable.is_discrete else variable.bounds:
        if math.isclose(x, bound, rel_tol=_NEAR_A_BOUND):
            return bound
    return x


def _short_decimal(x: float, size: float) -> float:
    return x if x.is_integer() else round(x, 5 - math.floor(math.log10(max(size, abs(x)))))


class Incumbent:
    """The best point that has passed the feasibility test. The search's model has this `room`."""

    def __init__(self, program: Program, gap: Gap, room: Room) -> None:
        assert program.objective is not None
        self.program, self.objective, self.gap, self.room = program, program.objective, gap, room
        self.point: Point | None = None
        self.verdict, self._bases = Verdict(), bases_of_squares(program)
        #: The allowed gap, as a share of `scale`.
        self.relative_gap = gap.relative or Gap().relative
        #: A cost that is surely reached, and what a gap in that is relative to.
        self.cost, self.scale = math.inf, 1.0
        #: How much the objective changes if the variables move by their own sizes.
        self.size = 0.0
        #: Whether the cost seems to fall without end.
        self.is_unbounded = False
        #: The least cost of a point that only rounding lets in. No bound can pass it.
        self.lure = math.inf

    def is_proven_by(self, bound: float) -> bool:
        constant = self.objective.sign * self.program.constant
        return self.point is not None and self.gap.closes(self.cost, bound, constant)

    def would_take(self, cost: float, share: float = 1e-11) -> bool:
        return cost < self.cost - share * self.scale

    def offer_if_close(self, floats: FloatModel, point: Point, ends: Bounds, slack: float) -> bool:
        """Offer a point if floats show it better, and within a relative slack of feasible."""
        point = [*map(_on_a_near_bound, self.program.variables, point)]
        if not self.would_take(floats.cost(values := floats.values(point)), 1e-9):
            return False
        sizes = floats.sizes(values, ends)
        for atom, share in floats.violations(values).items():
            if share > slack and not abs(values[atom]) <= slack * floats.largest_term(atom, sizes):
                # Terms that should all be zero break a constraint by their whole size.
                least = _NOISE * max(map(abs, point))
                plain = clipped([x if abs(x) > least else 0.0 for x in point], ends)
                return plain != point and self.offer_if_close(floats, plain, ends, slack)
        if is_taken := self.offer(point, sizes):
            self.size = max(self.size, floats.largest_term(floats.objective, sizes))
        return is_taken

    def _take(self, at: Evaluation, may_mend: bool = True) -> bool:
        """Take a point, within its bounds, if it is feasible and better."""
        program = self.program
        point = clipped(at.point, {j: v.bounds for j, v in enumerate(program.variables)})
        at = at if point == at.point else Evaluation(program, point)
        if not at.cost < self.cost:
            return False
        if (found := verdict(at)).broken == ON_A_POLE:
            self.lure = min(self.lure, at.cost)
        elif may_mend and not math.isclose(self.objective.sign * found.value, at.cost):
            # Where large terms cancel, only the exact solution's own digits will do.
            box = found.shown.box if found.shown else repaired(at)
            if self._take(Evaluation(program, [*map(as_float, box)]), may_mend=False):
                return True
        if not self.objective.sign * found.value < self.cost:
            return False
        is_first, self.point, self.verdict = self.point is None, point, found
        self.cost, self.size = (
            self.objective.sign * found.value,
            Digits(at).leeway(self.objective.node) / LAST_DIGITS,
        )
        size = gap_size(found.value, program.constant)
        self.scale = max(size * self.gap.relative, self.gap.absolute) / self.relative_gap
        pairs = zip(point, program.variables, strict=True)
        self.is_unbounded = any(abs(x) > _ENDLESS and math.isinf(v.high - v.low) for x, v in pairs)
        self.is_unbounded |= is_first and endless_ray(program, point) is not None
        return True

    def _needs_the_room(self, at: Evaluation) -> bool:
        """Whether a point lies in the search's model, but only because that is loosened."""
        rooms = {self.program.constraints[i]: room for i, room in self.room.constraints.items()}
        broken = [residual for residual in at.residuals() if not residual.error <= 0]
        is_inside = (
            r.error <= 2 * rooms.get(r.constraint, 0.0) or r.is_met(RESOLUTION) for r in broken
        )
        return any(residual.constraint in rooms for residual in broken) and all(is_inside)

    def _aim_at_zero(self, at: Evaluation, sizes: Sequence[float]) -> bool:
        """No relative gap closes beside zero, so try to make zero what is nearly so."""
        program, before = self.program, self.cost

        def is_near_zero(node: int) -> bool:
            reach = sum(abs(slope) * sizes[j] for j, slope in at.slopes(node).items())
            return abs(at.values[node]) <= _NEAR_ZERO * reach

        groups = [[*filter(is_near_zero, nodes)] for nodes in (self._bases, [self.objective.node])]
        for nodes in filter(None, groups):
            constraints = [
                *program.constraints,
                *(Constraint("zero", node, "==", len(program.nodes)) for node in nodes),
            ]
            aimed = replace(program, nodes=[*program.nodes, Node("const")], constraints=constraints)
            if self.cost > 0 and (moved := projected_inside(aimed, at.point, sizes)):
                self._take(Evaluation(program, moved))
        if self.cost > 0 and any(groups):
            self._take(Evaluation(program, [*map(_short_decimal, at.point, sizes)]))
        return self.cost < before

    def offer(self, point: Point, sizes: Sequence[float]) -> bool:
        """Move a point onto the constraints, and take it if it is better. Say whether it was."""
        if not all(map(math.isfinite, point)):
            return False
        is_taken = self._take(at := Evaluation(self.program, settled(self.program, point, sizes)))
        if self.cost > 0:
            is_taken |= self._aim_at_zero(at, sizes)
        if self.room.constraints and not (is_taken and self.point == point):
            at = Evaluation(self.program, point)
            if self.would_take(at.cost, self.relative_gap) and self._needs_the_room(at):
                self.lure = min(self.lure, at.cost)
        return is_taken
