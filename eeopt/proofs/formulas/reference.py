"""The best point and its multipliers over a box of parameters, as quadratics in its coordinates.

Newton's method finds them, on the Taylor models of the optimality conditions. None of this is
trusted: a poor point only gives a loose limit.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from eeopt.graph.trace import Columns
from eeopt.proofs.checker import Boxes, Ends, InLogs, Json, Taylor, Valuation, arb

#: Each variable is moved by this share along a coordinate of its own, which gives the Hessian.
_PROBE = 1e-8
#: A step that gains less than this has settled.
_SETTLED = 2e-5
#: In a variable's own scale: how far the competitor is let go from the point, once that costs.
_REACH = 1.0


def midpoints(model: Taylor) -> np.ndarray:
    return np.array([float(coefficient) for coefficient in model])


def _terms(count: int) -> list[tuple[int, ...]]:
    """The coordinates in each term of a quadratic, in the order of a file."""
    degrees = (itertools.combinations_with_replacement(range(count), degree) for degree in range(3))
    return [*itertools.chain(*degrees)]


@dataclass(frozen=True)
class Reference:
    """Each quadratic has its coefficients in the order of a file."""

    boxes: Boxes
    #: For each variable, of its coordinate.
    point: np.ndarray
    #: Of the logarithm of each active constraint's multiplier.
    multipliers: dict[int, np.ndarray]
    #: Whether each variable is held at an end of its range.
    is_held: np.ndarray

    @classmethod
    def at_formula(cls, boxes: Boxes, formula: Valuation, ends: Ends) -> "Reference":
        models = []
        for s in boxes.unknowns:
            in_logs = formula.logs.get(s) if s in boxes.hull.logs else None
            models.append(in_logs[1] if in_logs else formula.symbol(s))
        point = np.nan_to_num([_of_parameters(boxes, midpoints(model)) for model in models])
        return cls(boxes, point, {}, np.zeros(len(models), bool))

    def leaf(self) -> Json:
        multipliers = [[i, model.tolist()] for i, model in self.multipliers.items()]
        return {"point": self.point.tolist(), "multipliers": multipliers}

    @property
    def is_in_logs(self) -> np.ndarray:
        return np.array([s in self.boxes.hull.logs for s in self.boxes.unknowns])

    def ranges(self, ends: Ends) -> np.ndarray:
        """The two ends of each variable's coordinate."""
        own = np.array([ends[j] for j in self.boxes.case.unknowns])
        return np.where(self.is_in_logs[:, None], np.log(own), own)

    def scales(self, ends: Ends) -> np.ndarray:
        """What a step in each coordinate is relative to."""
        widths = np.minimum(np.ptp(self.ranges(ends), axis=1), 1e3)
        sizes = np.maximum(np.abs(self.point).sum(axis=1), 1e-3 * widths)
        return np.where(self.is_in_logs | (sizes == 0), 1.0, sizes)

    def on_half(self, k: int, side: int) -> "Reference":
        """With the coordinates of the lower or the upper half along the k-th."""
        terms = _terms(len(self.boxes.parameters))
        change = np.zeros((len(terms), len(terms)))
        for row, term in enumerate(terms):
            # The old coordinate is (side + t)/2, for the new one t.
            rest, power = tuple(i for i in term if i != k), term.count(k)
            for kept in range(power + 1):
                column = terms.index(tuple(sorted((*rest, *[k] * kept))))
                change[row, column] += math.comb(power, kept) * side ** (power - kept) / 2**power
        multipliers = {i: model @ change for i, model in self.multipliers.items()}
        return replace(self, point=self.point @ change, multipliers=multipliers)

    def competitor(self, places: np.ndarray, ends: Ends) -> Columns:
        """The variables at some places in the box, within their ranges and rounded if need be."""
        terms = _terms(len(self.boxes.parameters))
        values = self.point @ np.array([places[:, list(term)].prod(axis=1) for term in terms])
        values, case, found = (
            np.where(self.is_in_logs[:, None], np.exp(values), values),
            self.boxes.case,
            {},
        )
        for j, column in zip(case.unknowns, values, strict=True):
            found[j] = np.clip(np.rint(column) if case.scope[j]["whole"] else column, *ends[j])
        return found

    def _within(self, ends: Ends) -> "Reference":
        """A variable that is outside its range all over the box is held at the end of it."""
        (low, high), point = self.ranges(ends).T, self.point.copy()
        middle, spread = point[:, 0], np.abs(point[:, 1:]).sum(axis=1)
        is_held = self.is_held | (middle + spread < low) | (middle - spread > high) | (low == high)
        nearest = np.where(np.abs(middle - low) < np.abs(middle - high), low, high)
        point[is_held] = 0
        point[is_held, 0] = nearest[is_held]
        return replace(self, point=point, is_held=is_held & np.isfinite(nearest))

    def evaluated(self, scenario: Valuation, ends: Ends) -> "Evaluated | None":
        """None if the cost has no Taylor model at the point."""
        own, boxes, count = self._within(ends), self.boxes, len(self.boxes.parameters)
        if not np.isfinite(own.point).all():
            return None
        point, probes = [*map(boxes.model_of, own.point.tolist())], _PROBE * own.scales(ends)
        probed = [list(model) for model in point]
        for k, probe in enumerate(probes.tolist()):
            probed[k][1 + count + k] = arb(probe)
        at = boxes.at_point(scenario, probed)
        if (cost := at.in_logs(boxes.cost)) is None:
            return None
        multipliers = [(i, boxes.model_of(u.tolist())) for i, u in own.multipliers.items()]
        residuals, slacks = boxes.stationarity(at, cost[1], multipliers)
        gain = float(boxes.gain(ends, point, at, residuals, slacks))
        table = np.array([midpoints(model) for model in (*residuals, *slacks)])
        if not np.isfinite(table).all():
            return None
        ranges = np.array([[float(end) for end in boxes.on.range_of(r)] for r in residuals])
        jacobian = table[:, 1 + count : 1 + boxes.on.size] / probes
        values = np.array([_of_parameters(boxes, row) for row in table])
        improved, change = own._stepped(at, ends, jacobian, values, ranges)
        return Evaluated(own, at, cost, gain, ranges, improved, change < _SETTLED)

    def _stepped(
        self,
        at: Valuation,
        ends: Ends,
        jacobian: np.ndarray,
        values: np.ndarray,
        ranges: np.ndarray,
    ) -> tuple["Reference", float]:
        """After one Newton step, and what that is worth: infinity if the active set changes."""
        (low, high), scales, count = self.ranges(ends).T, self.scales(ends), len(self.point)
        pulls_inward = np.where(self.point[:, 0] <= low, -ranges[:, 0], ranges[:, 1]) * scales
        is_held = self.is_held & ((pulls_inward < _SETTLED) | (low == high))
        free = np.flatnonzero(~is_held)
        hessian = jacobian[np.ix_(free, free)] * np.outer(scales[free], scales[free])
        roots, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        hessian = vectors @ np.diag(np.maximum(np.abs(roots), 1e-6)) @ vectors.T
        rows = jacobian[count:, free] * scales[free]
        system = np.block([[hessian, rows.T], [rows, np.zeros((len(rows), len(rows)))]])
        sides = np.vstack([values[free] * scales[free, None], values[count:]])
        step = np.linalg.lstsq(system, -sides, rcond=None)[0] if len(sides) else sides
        moves, growths = step[: len(free)], step[len(free) :]
        damping = min(1.0, 1 / (np.abs(moves).sum(axis=1).max(initial=0.0) + 1e-300))
        point = self.point.copy()
        point[free] += damping * moves * scales[free, None]
        multipliers = {}
        for (i, model), growth in zip(self.multipliers.items(), growths, strict=True):
            if (factor := 1 + growth[0]) > 0:
                multipliers[i] = model + damping * growth / max(factor, 1)
                multipliers[i][0] = model[0] + math.log(factor)
        multipliers |= self._broken(at, np.abs(values[:count, 0] * scales).max())
        is_same = multipliers.keys() == self.multipliers.keys() and (is_held == self.is_held).all()
        worth = float(np.abs(sides).sum()) if is_same else math.inf
        return replace(self, point=point, multipliers=multipliers, is_held=is_held), worth

    def _broken(self, at: Valuation, slope: float) -> dict[int, np.ndarray]:
        """A first multiplier for each other constraint that is broken in the box's middle."""
        found, own = {}, slice(1 + len(self.boxes.parameters), 1 + self.boxes.on.size)
        for i, (form, *_) in self.boxes.constraints.items():
            if i in self.multipliers:
                continue
            model = midpoints(at.value(form))
            if model[0] > 0 and (steepest := np.abs(model[own]).max() / _PROBE) > 0:
                found[i] = np.zeros(self.point.shape[1])
                found[i][0] = math.log(max(slope, 1e-2) / steepest)
        return found


def _of_parameters(boxes: Boxes, coefficients: np.ndarray) -> np.ndarray:
    """Those that involve no other coordinate."""
    last = [0, *range(1, boxes.on.size + 1), *(j for _, j in boxes.on.pairs)]
    return coefficients[np.array(last) <= len(boxes.parameters)]


@dataclass(frozen=True)
class Evaluated:
    """A point over a box, with the checker's limit on what the competitor gains over it."""

    reference: Reference
    at: Valuation
    cost: InLogs
    gain: float
    #: The two ends of each variable's residual in the optimality conditions.
    residuals: np.ndarray
    improved: Reference
    has_settled: bool

    def _spans(self) -> tuple[np.ndarray, np.ndarray]:
        point = self.reference.point
        spread = np.abs(point[:, 1:]).sum(axis=1)
        return point[:, 0] - spread, point[:, 0] + spread

    def _value(self, k: int, coordinate: float) -> float:
        return math.exp(min(coordinate, 700)) if self.reference.is_in_logs[k] else float(coordinate)

    def far_end(self, ends: Ends, excess: float) -> tuple[int, float] | None:
        """A split that cuts off far competitors, if a residual times their distance costs much."""
        own, (least, most) = self.reference, self._spans()
        (low, high), scales = own.ranges(ends).T, own.scales(ends)
        for k, j in enumerate(own.boxes.case.unknowns):
            reach = _REACH * scales[k]
            sides = (
                (least[k] - low[k], self.residuals[k, 1], least[k] - reach),
                (high[k] - most[k], -self.residuals[k, 0], most[k] + reach),
            )
            for distance, pull, at in sides:
                is_narrow = most[k] - least[k] < 1.5 * reach
                if distance > 2.5 * reach and is_narrow and pull * distance > 0.3 * excess:
                    value = self._value(k, at)
                    if ends[j][0] <= value < ends[j][1]:
                        return j, value
        return None

    def fraction(self, ends: Ends) -> tuple[int, float] | None:
        """A split of an integer variable that is free, and has few values over the box."""
        case, (least, most) = self.reference.boxes.case, self._spans()
        for k, j in enumerate(case.unknowns):
            low, high = self._value(k, least[k]), self._value(k, most[k])
            if case.scope[j]["whole"] and not self.reference.is_held[k] and high - low < 1.5:
                return j, min(max((low + high) / 2, ends[j][0]), ends[j][1] - 0.5)
        return None
