"""The best point and its multipliers over a box of parameters, as quadratics in its coordinates.

Newton's method finds them, on the Taylor models of the optimality conditions. None of this is
trusted: a poor point only gives a loose limit.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from flint import arb

from eeopt.checker import Json
from eeopt.checker.formulas.boxes import Boxes
from eeopt.checker.formulas.cases import Ends
from eeopt.checker.formulas.taylor import InLogs, Taylor, Valuation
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


def _terms(boxes: Boxes) -> list[tuple[int, ...]]:
    """The coordinates in each term of a quadratic, in the order of a file."""
    own = range(len(boxes.parameters))
    return [t for degree in range(3) for t in itertools.combinations_with_replacement(own, degree)]


@dataclass(frozen=True)
class Reference:
    """Each quadratic has its coefficients in the order of a file."""

    boxes: Boxes
    #: For each variable, of its coordinate.
    point: np.ndarray
    #: Of each active constraint's multiplier.
    multipliers: dict[int, np.ndarray]
    #: Whether each variable is held at an end of its range.
    is_held: np.ndarray
    #: The constraints that are left out, although the point may break them.
    ignored: frozenset[int] = frozenset()
    #: Whether its one multiplier is there to show that no point is feasible.
    is_hopeless: bool = False

    @classmethod
    def at_formula(cls, boxes: Boxes, formula: Valuation) -> "Reference":
        models = []
        for s in boxes.unknowns:
            in_logs = formula.logs.get(s) if s in boxes.hull.logs else None
            models.append(in_logs[1] if in_logs else formula.symbol(s))
        point = np.nan_to_num([midpoints(model)[boxes.of_parameters] for model in models])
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

    def spans(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that each variable's coordinate may be over the box."""
        middle, spread = self.point[:, 0], np.abs(self.point[:, 1:]).sum(axis=1)
        return middle - spread, middle + spread

    def _fading(self) -> set[int]:
        """The constraints whose multiplier may be negative in a part of the box."""
        return {i for i, model in self.multipliers.items() if model[0] < np.abs(model[1:]).sum()}

    def without_fading_multipliers(self) -> "Reference | None":
        """Where a constraint lets go inside a box, little is lost by leaving it out."""
        fading = self._fading()
        kept = {i: model for i, model in self.multipliers.items() if i not in fading}
        return replace(self, multipliers=kept, ignored=frozenset(fading)) if fading else None

    def on_half(self, k: int, side: int) -> "Reference":
        """With the coordinates of the lower or the upper half along the k-th."""
        terms = _terms(self.boxes)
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
        terms = _terms(self.boxes)
        values = self.point @ np.array([places[:, list(term)].prod(axis=1) for term in terms])
        values = np.where(self.is_in_logs[:, None], np.exp(values), values)
        case, found = self.boxes.case, {}
        for j, column in zip(case.unknowns, values, strict=True):
            found[j] = np.clip(np.rint(column) if case.scope[j]["whole"] else column, *ends[j])
        return found

    def _within(self, ends: Ends) -> "Reference":
        """A variable that is outside its range all over the box is held at the end of it."""
        (low, high), point = self.ranges(ends).T, self.point.copy()
        middle, (least, most) = point[:, 0], self.spans()
        is_held = self.is_held | (most < low) | (least > high) | (low == high)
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
        multipliers = [(i, boxes.model_of(model.tolist())) for i, model in own.multipliers.items()]
        residuals, slacks = boxes.stationarity(at, cost[1], multipliers)
        gain = math.inf if own._fading() else float(boxes.gain(ends, point, at, residuals, slacks))
        excesses = [at.value(form) for form, *_ in boxes.constraints.values()]
        table = np.array([midpoints(model) for model in (*residuals, *excesses)])
        if not np.isfinite(table).all():
            return None
        ranges = np.array([[float(end) for end in boxes.on.range_of(r)] for r in residuals])
        jacobian = table[:, 1 + count : 1 + boxes.on.size] / _PROBE
        step = _Step(own, ends, jacobian, table[:, boxes.of_parameters], ranges)
        improved = step.taken()
        return Evaluated(own, at, cost, gain, ranges, step.scales, improved, step.has_settled)


class _Step:
    """One step of Newton's method, with each variable in its own scale.

    `values` has a quadratic for each residual and then for each constraint's excess, and `jacobian`
    their slopes in the middle of the box. `ranges` has the two ends of each residual.
    """

    def __init__(
        self,
        start: Reference,
        ends: Ends,
        jacobian: np.ndarray,
        values: np.ndarray,
        ranges: np.ndarray,
    ) -> None:
        self._start, self.scales, count = start, start.scales(ends), len(start.point)
        self._hessian, self._residuals = (
            x[:count] * self.scales[:, None] for x in (jacobian, values)
        )
        self._slopes = dict(zip(start.boxes.constraints, jacobian[count:], strict=True))
        self._excesses = dict(zip(start.boxes.constraints, values[count:], strict=True))
        low, high = start.ranges(ends).T
        pull_inward = np.where(start.point[:, 0] <= low, -ranges[:, 0], ranges[:, 1]) * self.scales
        self._is_held = start.is_held & ((pull_inward < _SETTLED) | (low == high))
        broken = (i for i, excess in self._excesses.items() if excess[0] > 0)
        self._active = [*dict.fromkeys([*start.multipliers, *broken]).keys() - start.ignored]
        self.has_settled = False

    def _solved(self, active: list[int], free: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The steps of the free variables and the multipliers, and the size of what they mend."""
        hessian = self._hessian[np.ix_(free, free)]
        roots, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        hessian = vectors @ np.diag(np.maximum(np.abs(roots), 1e-6)) @ vectors.T
        lengths = np.array([np.abs(self._slopes[i]).max() or 1.0 for i in active])[:, None]
        rows = np.array([self._slopes[i][free] for i in active]).reshape(len(active), len(free))
        rows, residuals = rows / lengths, self._residuals[free]
        for i in self._start.multipliers.keys() - set(active):
            residuals = residuals - np.outer(self._slopes[i][free], self._start.multipliers[i])
        system = np.block([[hessian, rows.T], [rows, np.zeros((len(rows), len(rows)))]])
        excesses = [self._excesses[i] / length for i, length in zip(active, lengths, strict=True)]
        sides = np.vstack([residuals, *excesses])
        step = np.linalg.lstsq(system, -sides, rcond=None)[0] if len(sides) else sides
        return step[: len(free)], step[len(free) :] / lengths, float(np.abs(sides).sum())

    def _is_out_of_reach(self, i: int) -> bool:
        """Whether a constraint is broken all over the box, and each of its variables is held."""
        excess, slopes = self._excesses[i], self._slopes[i]
        return bool(excess[0] > np.abs(excess[1:]).sum() and not slopes[~self._is_held].any())

    def taken(self) -> Reference:
        start, nothing = self._start, np.zeros(self._start.point.shape[1])
        if hopeless := [i for i in self._active if self._is_out_of_reach(i)]:
            # No point is feasible, as a large multiplier shows.
            large = np.eye(len(nothing))[0] * _LARGE / self._excesses[hopeless[0]][0]
            self.has_settled = start.multipliers.keys() == {hopeless[0]} and start.is_hopeless
            return replace(start, multipliers={hopeless[0]: large}, is_hopeless=True)
        is_held = self._is_held
        active = [
            i for i in self._active if self._excesses[i][0] > 0 or self._slopes[i][~is_held].any()
        ]
        if len(active) > (~is_held).sum():
            is_held = np.zeros_like(is_held)
        while True:
            moves, growths, size = self._solved(active, free := np.flatnonzero(~is_held))
            pairs = zip(active, growths, strict=True)
            multipliers = {i: start.multipliers.get(i, nothing) + growth for i, growth in pairs}
            if all(model[0] > 0 for model in multipliers.values()):
                break
            active = [i for i in active if multipliers[i][0] > 0]
        point = start.point.copy()
        longest = np.abs(moves).sum(axis=1).max(initial=1.0)
        point[free] += moves * self.scales[free, None] / longest
        is_same = (
            multipliers.keys() == start.multipliers.keys() and (is_held == start.is_held).all()
        )
        self.has_settled = bool(is_same and size < _SETTLED)
        return Reference(start.boxes, point, multipliers, is_held, start.ignored)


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
        own, (least, most) = self.reference, self.reference.spans()
        low, high = own.ranges(ends).T
        for k, j in enumerate(own.boxes.case.unknowns):
            reach = _REACH * self.scales[k]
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
        case, (least, most) = self.reference.boxes.case, self.reference.spans()
        for k, j in enumerate(case.unknowns):
            low, high = self._value(k, least[k]), self._value(k, most[k])
            if case.scope[j]["whole"] and not self.reference.is_held[k] and high - low < 1.5:
                return j, min(max((low + high) / 2, ends[j][0]), ends[j][1] - 0.5)
        return None
