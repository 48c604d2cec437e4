"""The local optimum next to a point, by Newton's method on the set of active constraints.

It ends only where the second-order sufficient conditions hold: the multipliers are positive, and
the Lagrangian curves upward along the active constraints (Nocedal and Wright, Theorem 12.6). From
an exact formula's point that takes one iteration. Wherever it is in doubt, it raises `Undecided`.
"""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from eeopt.formulas.falsification.floats import FloatPoint, Undecided
from eeopt.model.program import Row

_ITERATIONS, _HALVINGS = 40, 8
#: Steps are relative to the variables' sizes: the last one, and that of a finite difference.
_SETTLED, _DIFFERENCE = 1e-6, 1e-7
#: With less curvature than this, relative to its value, the objective is too flat to judge.
_FLAT = 1e-6
#: Below this, a singular value or a residual of the normalised constraints is zero.
_ZERO = 1e-9
#: In one step a variable may grow by this multiple of itself, or lose this share.
_GROWTH, _DECLINE = 3.0, 0.75


class Infeasible(Exception):
    """The constraints are broken, and no small move breaks them less."""


@dataclass(frozen=True)
class LocalOptimum:
    at: FloatPoint
    #: What the last step, which was too small to take, would still have gained.
    remainder: float

    @property
    def cost(self) -> float:
        return self.at.cost - self.remainder


def _is_broken(at: FloatPoint, row: Row) -> bool:
    """By more than rounding."""
    excess = at.violation(row)
    if row.sense == "<":
        return excess >= 0
    return excess > 0 and excess > _ZERO * at.magnitude(row)


def _least_sizes(at: FloatPoint, free: list[int]) -> list[float]:
    """A variable that may be zero takes a size from the others of its name."""
    variables, largest = at.program.variables, dict[str, float]()
    names = {j: variables[j].name.partition("[")[0] for j in free}
    for j, name in names.items():
        largest[name] = max(largest.get(name, 0.0), abs(at.point[j]))
    sizes = []
    for j, name in names.items():
        low, high = variables[j].bounds
        sizes.append(0.1 * (largest[name] or min(high - low, 1.0)) if low <= 0 <= high else 0.0)
    return sizes


class _Newton:
    """`rows` and `bounds` are the working set. Vectors are over the free variables, scaled."""

    def __init__(self, at: FloatPoint, free: list[int]) -> None:
        assert at.program.goal is not None
        self.at, self.free = at, np.array(free)
        self.objective = {at.program.goal.node: float(at.program.goal.sign)}
        self.all_rows = at.rows()
        self.rows = [row for row in self.all_rows if at.is_active(row)]
        self.bounds = np.array([at.active_bound(j) for j in free])
        self.low, self.high = np.array([at.program.variables[j].bounds for j in free]).T
        self.least_sizes = np.array(_least_sizes(at, free))

    def _scaled(self, gradient: list[float]) -> np.ndarray:
        return np.array(gradient)[self.free] * self.sizes

    def _moved(self, step: np.ndarray) -> FloatPoint:
        point = np.array(self.at.point, float)
        point[self.free] += step * self.sizes
        return FloatPoint(self.at.floats, point.tolist())

    def _linearise(self) -> None:
        """Each constraint is divided by the length of its gradient."""
        at = self.at
        self.x = np.array(at.point)[self.free]
        self.sizes = np.maximum(np.abs(self.x), self.least_sizes)
        self.gradient = self._scaled(at.gradient(self.objective))
        rows, slopes, self.lengths = [], [], []
        for row in self.rows:
            slope = self._scaled(at.row_gradient(row))
            if length := math.sqrt(slope @ slope):
                rows.append(row)
                slopes.append(slope / length)
                self.lengths.append(length)
            elif not at.program.variables_in(row).isdisjoint(self.free):
                raise Undecided
            elif _is_broken(at, row):
                raise Infeasible
        self.rows = rows
        self.jacobian = np.array(slopes).reshape(len(rows), len(self.free))
        self.excesses = np.array([at.excess(row) for row in rows]) / self.lengths

    def _onto_working_set(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The least step onto it, its multipliers, and a basis of the directions along it."""
        inside, ends = self.bounds == 0, np.where(self.bounds > 0, self.high, self.low)
        step = np.where(inside, 0.0, ends - self.x) / self.sizes
        directions = np.eye(len(self.free))[inside]
        if not (self.rows and len(directions)):
            return step, np.zeros(len(self.rows)), directions
        left, singular, right = np.linalg.svd(self.jacobian[:, inside])
        rank = int((singular > _ZERO).sum())
        inverse = (right[:rank].T / singular[:rank]) @ left[:, :rank].T
        step[inside] = -inverse @ (self.excesses + self.jacobian @ step)
        return step, -self.gradient[inside] @ inverse, right[rank:] @ directions

    def _along_working_set(
        self, multipliers: np.ndarray, directions: np.ndarray
    ) -> tuple[np.ndarray, bool]:
        """Newton's step, turned downhill, and whether the curvature is clearly positive."""
        if not len(directions):
            return np.zeros(len(self.free)), True
        weights = dict(self.objective)
        for row, weight in zip(self.rows, (multipliers / self.lengths).tolist(), strict=True):
            weights[row.left] = weights.get(row.left, 0.0) + weight
            weights[row.right] = weights.get(row.right, 0.0) - weight
        here = self.gradient + multipliers @ self.jacobian
        beside = [self._scaled(self._moved(_DIFFERENCE * d).gradient(weights)) for d in directions]
        hessian = (np.array(beside) - here) @ directions.T / _DIFFERENCE
        curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        axes = axes.T @ directions
        least = _FLAT * max(abs(self.at.cost), abs(curvatures[-1]))
        if not least:
            raise Undecided
        step = -(axes @ here / np.maximum(np.abs(curvatures), least)) @ axes
        return step, bool(curvatures[0] > least)

    def _release(self, of_rows: np.ndarray, slopes: np.ndarray, least: float) -> bool:
        """Drop the inequality with the least multiplier from the working set, if that is no more
        than `least`. `slopes` is the gradient that the bounds are left to balance."""
        of_bounds = np.where(self.bounds, -self.bounds * slopes, np.inf)
        is_equation = [row.sense == "==" for row in self.rows]
        multipliers = np.append(np.where(is_equation, np.inf, of_rows), of_bounds)
        if multipliers[weakest := multipliers.argmin()] > least:
            return False
        if weakest < len(self.rows):
            del self.rows[weakest]
        else:
            self.bounds[weakest - len(self.rows)] = 0
        return True

    def _longest_share(self, step: np.ndarray) -> float:
        """How much of a step stays within the bounds, and near enough to trust."""
        room = np.where(step > 0, self.high - self.x, self.x - self.low) / self.sizes
        is_declining = (step * self.x < 0) & (self.least_sizes == 0)
        reach = np.minimum(room, np.where(is_declining, _DECLINE, _GROWTH))
        moving = (step != 0) & (self.bounds == 0)
        return max((reach[moving] / np.abs(step[moving])).min(initial=1.0), 0.0)

    def _point_after(self, step: np.ndarray) -> FloatPoint:
        """As far along the step as the model is defined and, with no constraint, no worse."""
        for _ in range(_HALVINGS):
            with suppress(Undecided):
                moved = self._moved(step)
                if self.rows or moved.cost <= self.at.cost + 1e-12 * abs(self.at.cost):
                    return moved
            step = step / 2
        raise Undecided

    def _advance(self, step: np.ndarray) -> None:
        """Take a step up to the first constraint or bound, which joins the working set."""
        before, step = self.at, step * self._longest_share(step)
        moved, share, blocking = self._point_after(step), 1.0, None
        for row in self.all_rows:
            if (excess := moved.excess(row)) > 0 and row not in self.rows:
                slack = max(-before.excess(row), 0.0)
                if slack / (slack + excess) < share:
                    share, blocking = slack / (slack + excess), row
        if blocking:
            point = [x + share * (y - x) for x, y in zip(before.point, moved.point, strict=True)]
            moved = FloatPoint(self.at.floats, point)
            self.rows.append(blocking)
        self.at, x, near = moved, np.array(moved.point)[self.free], _ZERO * self.sizes
        self.bounds[(step > 0) & (x >= self.high - near)] = 1
        self.bounds[(step < 0) & (x <= self.low + near)] = -1

    def solve(self) -> LocalOptimum:
        for _ in range(_ITERATIONS):
            broken = (row for row in self.all_rows if _is_broken(self.at, row))
            self.rows += [row for row in broken if row not in self.rows]
            self._linearise()
            onto, multipliers, directions = self._onto_working_set()
            unmet = self.excesses + self.jacobian @ onto
            if self.rows and np.abs(unmet).max() > _ZERO:
                # The working set contradicts itself, so go by the least squares of its violations.
                if self._release(unmet, unmet @ self.jacobian, -_ZERO * np.abs(unmet).max()):
                    continue
                if np.abs(onto).max() <= _SETTLED:
                    raise Infeasible if np.abs(unmet).max() > 10 * _SETTLED else Undecided
                self._advance(onto)
                continue
            along, is_curved = self._along_working_set(multipliers, directions)
            if np.abs(along).max() > _SETTLED or np.abs(onto).max() > _ZERO:
                self._advance(onto + along)
                continue
            slopes = self.gradient + multipliers @ self.jacobian
            if self._release(multipliers, slopes, _ZERO * abs(self.at.cost)):
                continue
            if not is_curved or any(row.sense == "<" for row in self.rows):
                raise Undecided
            return LocalOptimum(self.at, -float(self.gradient @ (onto + along / 2)))
        raise Undecided


def local_optimum(at: FloatPoint, free: list[int]) -> LocalOptimum:
    """Over the real variables with these indices. It raises `Infeasible` or `Undecided`."""
    if free:
        with np.errstate(all="raise", under="ignore"):
            try:
                return _Newton(at, free).solve()
            except (FloatingPointError, np.linalg.LinAlgError):
                raise Undecided from None
    if any(_is_broken(at, row) for row in at.rows()):
        raise Infeasible
    return LocalOptimum(at, 0.0)
