"""The best point and its multipliers over a box of parameters, as quadratics in its coordinates.

Newton's method finds them, on the checker's Taylor models of the optimality conditions. The local
solver cannot stand in: a fit needs its optimum at six scenarios or more, which takes three times
as long as a whole box does here. None of this is trusted: a poor point only gives a loose limit.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from flint import arb
from scipy.optimize import nnls

from eeopt.checker import Json
from eeopt.checker.formulas.boxes import Boxes, Ends
from eeopt.checker.formulas.taylor import InLogs, Taylor
from eeopt.checker.formulas.valuation import Valuation
from eeopt.formulas.trace import Columns

#: Each variable is moved by this share along a coordinate of its own, which gives the Hessian.
_PROBE = 1e-8
#: A step that gains less than this has settled.
_SETTLED = 2e-5
#: In a variable's own scale: how far the competitor is let go from the point, once that costs.
_REACH = 1.0
#: A residual that is this uncertain says nothing.
_VAGUE = 4.0
#: A multiplier times its constraint's excess, where no point is feasible.
_LARGE = 1e6


def midpoints(model: Taylor) -> np.ndarray:
    return np.array([float(coefficient) for coefficient in model])


def _least(quadratics: np.ndarray) -> np.ndarray:
    """A lower limit on each over the box."""
    return quadratics[..., 0] - np.abs(quadratics[..., 1:]).sum(axis=-1)


@dataclass(frozen=True)
class Reference:
    """Each quadratic has its coefficients in the order of a file.

    That is the upper triangle of the products of 1 and the coordinates.
    """

    boxes: Boxes
    #: For each variable, of its coordinate.
    point: np.ndarray
    #: For each constraint, each lower bound and each upper bound. It is 0 for an inactive one.
    multipliers: np.ndarray
    #: Which of those are left out, although the point may break them.
    ignored: np.ndarray
    #: Whether its multipliers are there to show that no point is feasible.
    is_hopeless: bool = False

    @classmethod
    def at_formula(cls, boxes: Boxes, formula: Valuation) -> "Reference":
        models = []
        for x in boxes.variables:
            in_logs = formula.in_logs(x) if x in boxes.logarithms else None
            models.append(in_logs[1] if in_logs else formula.value(x))
        point = np.nan_to_num([midpoints(model)[boxes.of_parameters] for model in models])
        rows = len(boxes.convex[1:]) + 2 * len(point)
        return cls(boxes, point, np.zeros((rows, point.shape[1])), np.zeros(rows, bool))

    def leaf(self) -> Json:
        pairs = enumerate(self.multipliers[: self.constraints].tolist())
        return {"point": self.point.tolist(), "multipliers": [[i, m] for i, m in pairs if m[0]]}

    @property
    def constraints(self) -> int:
        return len(self.boxes.convex) - 1

    @property
    def is_in_logs(self) -> np.ndarray:
        return np.array([x in self.boxes.logarithms for x in self.boxes.variables])

    def is_held(self, is_active: np.ndarray) -> np.ndarray:
        """For each variable, whether one of its bounds is among some rows."""
        return np.logical_or(*is_active[self.constraints :].reshape(2, -1))

    def ranges(self, ends: Ends) -> np.ndarray:
        """The lower ends of the variables' coordinates, and the upper ends."""
        own = np.array([ends[x] for x in self.boxes.variables]).T
        return np.where(self.is_in_logs, np.log(own), own)

    def scales(self, ends: Ends) -> np.ndarray:
        """What a step in each coordinate is relative to."""
        widths = np.minimum(np.ptp(self.ranges(ends), axis=0), 1e3)
        sizes = np.maximum(np.abs(self.point).sum(axis=1), 1e-3 * widths)
        return np.where(self.is_in_logs | (sizes == 0), 1.0, sizes)

    def without_fading_multipliers(self) -> "Reference | None":
        """Where a constraint lets go inside a box, little is lost by leaving it out."""
        fading = _least(self.multipliers) < 0
        kept = self.multipliers * ~fading[:, None]
        return replace(self, multipliers=kept, ignored=fading) if fading.any() else None

    def on_half(self, k: int, side: int) -> "Reference":
        """With the coordinates of the lower or the upper half along the k-th."""
        old = np.eye(1 + len(self.boxes.parameters))
        old[1 + k, [0, 1 + k]] = side / 2, 1 / 2
        i, j = np.triu_indices_from(old)
        change = old[i][:, i] * old[j][:, j] + old[i][:, j] * old[j][:, i] * (i != j)
        return replace(self, point=self.point @ change, multipliers=self.multipliers @ change)

    def competitor(self, places: np.ndarray, ends: Ends) -> Columns:
        """For each variable's node: its values at some places, in range and rounded if need be."""
        factors = np.insert(places.T, 0, 1, axis=0)
        first, second = factors[np.array(np.triu_indices(len(factors)))]
        values = self.point @ (first * second)
        values = np.where(self.is_in_logs[:, None], np.exp(values), values)
        return {
            x: np.clip(np.rint(column) if x in self.boxes.whole else column, *ends[x])
            for x, column in zip(self.boxes.variables, values, strict=True)
        }

    def within(self, ends: Ends) -> "Reference":
        """A variable that is outside its range all over the box is put at the end of it."""
        (low, high), point = self.ranges(ends), self.point.copy()
        is_outside = (_least(point) > high) | (-_least(-point) < low)
        point[is_outside] = 0
        point[is_outside, 0] = self.point[:, 0].clip(low, high)[is_outside]
        return replace(self, point=point)

    def evaluated(self, scenario: Valuation, ends: Ends) -> "Evaluated | None":
        """None if the cost has no Taylor model at the point."""
        boxes, scales, count = self.boxes, self.scales(ends), len(self.boxes.parameters)
        if not np.isfinite(self.point).all():
            return None
        point = [*map(boxes.model_of, self.point.tolist())]
        probed = [list(model) for model in point]
        for k, scale in enumerate(scales.tolist()):
            probed[k][1 + count + k] = arb(_PROBE * scale)
        at = boxes.at_point(scenario, probed)
        if (cost := at.in_logs(boxes.convex[0])) is None:
            return None
        multipliers = [(i, boxes.model_of(model)) for i, model in self.leaf()["multipliers"]]
        residuals, slacks = boxes.stationarity(at, cost[0], multipliers)
        gain = float(boxes.gain(ends, point, at, residuals, slacks))
        if (_least(self.multipliers[: self.constraints]) < 0).any():
            gain = math.inf
        excesses = [at.value(form) for form in boxes.convex[1:]]
        table = np.array([midpoints(model) for model in (*residuals, *excesses)])
        if not np.isfinite(table).all():
            return None
        table[: len(point)] *= scales[:, None]
        ranges = np.array([[float(end) for end in boxes.on.range_of(r)] for r in residuals])
        jacobian = table[:, 1 + count : 1 + count + len(point)] / _PROBE
        step = self._step(ends, scales, jacobian, table[:, boxes.of_parameters])
        return Evaluated(self, at, cost, gain, ranges, scales, *step)

    def _step(
        self, ends: Ends, scales: np.ndarray, jacobian: np.ndarray, values: np.ndarray
    ) -> tuple["Reference", bool]:
        """One step of Newton's method in the `scales`, and whether it has settled.

        `values` has a quadratic for each residual and then for each constraint's excess, and
        `jacobian` their slopes in the middle of the box.
        """
        count, one = len(scales), np.eye(self.point.shape[1])[0]
        roots, vectors = np.linalg.eigh((jacobian[:count] + jacobian[:count].T) / 2)
        roots = np.maximum(np.abs(roots), 1e-6)
        gradient = values[:count] - jacobian[count:].T @ self.multipliers[: len(values) - count]
        low, high = np.nan_to_num(self.ranges(ends))[..., None] * one
        rows = np.vstack([jacobian[count:], -np.diag(scales), np.diag(scales)])
        lengths = np.abs(rows).max(axis=1, keepdims=True)
        lengths[lengths == 0] = 1
        excesses = np.vstack([values[count:], low - self.point, self.point - high])
        rows, excesses = rows / lengths, np.clip(excesses / lengths, -_LARGE, _LARGE)
        whitening = vectors / np.sqrt(roots)
        weights, is_hopeless = self._active(gradient[:, 0] @ whitening, rows @ whitening, excesses)

        is_active = weights > 0
        is_active[: len(values) - count] &= not is_hopeless
        rows, is_free = rows[is_active], ~self.is_held(is_active)
        hessian, blank = vectors * roots @ vectors.T, np.zeros((len(rows), len(rows)))
        system = np.block([[hessian, rows.T], [rows, blank]])
        solution = np.linalg.lstsq(system, -np.vstack([gradient, excesses[is_active]]))[0]
        multipliers = np.zeros_like(self.multipliers)
        moves, multipliers[is_active] = solution[:count], solution[count:]
        moves[is_free] /= np.abs(moves[is_free]).sum(axis=1).max(initial=1.0)
        if is_hopeless:
            multipliers = np.outer(weights, one) * _LARGE / (weights @ excesses[:, 0])

        point = self.point + moves * scales[:, None]
        improved = Reference(self.boxes, point, multipliers / lengths, self.ignored, is_hopeless)
        size = np.abs(values[:count][is_free]).sum() + np.abs(excesses[is_active]).sum()
        return improved, size < _SETTLED and (is_active == (self.multipliers[:, 0] != 0)).all()

    def _active(
        self, gradient: np.ndarray, rows: np.ndarray, excesses: np.ndarray
    ) -> tuple[np.ndarray, bool]:
        """A positive weight for each active row, and whether these conflict all over the box.

        With a unit Hessian, the step in the middle of the box is a least distance, which Lawson and
        Hanson find by least squares.
        """
        system = np.vstack([-rows.T, excesses[:, 0] - rows @ gradient])
        system[:, self.ignored] = 0
        while True:
            weights, miss = nnls(system, np.eye(len(system))[-1], maxiter=1000)
            if miss > 1e-9 or _least(weights @ excesses) > 0:
                return weights, miss <= 1e-9
            # They conflict only in a part of the box, so the last bound among them is lifted.
            system[:, np.flatnonzero(weights)[-1]] = 0


@dataclass(frozen=True)
class Evaluated:
    """A point over a box, with the checker's limit on what the competitor gains over it."""

    reference: Reference
    at: Valuation
    cost: InLogs
    gain: float
    #: The two ends of each variable's residual in the optimality conditions.
    residuals: np.ndarray
    scales: np.ndarray
    improved: Reference
    has_settled: bool

    @property
    def is_vague(self) -> bool:
        """Whether the box is too wide for its Taylor models to guide Newton's method."""
        spreads = np.ptp(self.residuals, axis=1) * self.scales
        return not (spreads.max(initial=0.0) < _VAGUE or self.improved.is_hopeless)

    def _value(self, k: int, coordinate: float) -> float:
        return math.exp(min(coordinate, 700)) if self.reference.is_in_logs[k] else float(coordinate)

    def far_end(self, ends: Ends, excess: float) -> tuple[int, float] | None:
        """A split that cuts off far competitors, if a residual times their distance costs much."""
        own = self.reference
        (low, high), least, most = own.ranges(ends), _least(own.point), -_least(-own.point)
        for k, x in enumerate(own.boxes.variables):
            reach = _REACH * self.scales[k]
            below, above = least[k] - reach, most[k] + reach
            if not own.is_in_logs[k]:  # past zero, the cost may change its sign
                below = max(below, least[k] / 2) if least[k] > 0 else below
                above = min(above, most[k] / 2) if most[k] < 0 else above
            sides = (
                (least[k] - low[k], self.residuals[k, 1], below),
                (high[k] - most[k], -self.residuals[k, 0], above),
            )
            for distance, pull, at in sides:
                is_narrow = most[k] - least[k] < 1.5 * reach
                if distance > 2.5 * reach and is_narrow and pull * distance > 0.3 * excess:
                    value = self._value(k, at)
                    if ends[x][0] <= value < ends[x][1]:
                        return x, value
        return None

    def fraction(self, ends: Ends) -> tuple[int, float] | None:
        """A split of an integer variable that is free, and has few values over the box."""
        own = self.reference
        least, most = _least(own.point), -_least(-own.point)
        is_held = own.is_held(own.multipliers[:, 0])
        for k, x in enumerate(own.boxes.variables):
            low, high = self._value(k, least[k]), self._value(k, most[k])
            if x in own.boxes.whole and not is_held[k] and high - low < 1.5:
                return x, min(max((low + high) / 2, ends[x][0]), ends[x][1] - 0.5)
        return None
