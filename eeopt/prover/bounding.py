"""Solve a box's linear relaxation with HiGHS, and turn its multipliers into a leaf.

HiGHS is not believed. Its multipliers give a bound only with every rounding error counted, and a
leaf counts only once the certificate checker has accepted it.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain

import highspy
import numpy as np
from flint import arb

from eeopt import checker
from eeopt.checker import Empty, Refused
from eeopt.prover.cuts import Row, Scene, Solution
from eeopt.prover.entries import Ends, Entry, Spelled, ends_of, rounded_down, spelled
from eeopt.prover.floats import Values, product
from eeopt.prover.narrowing import Region
from eeopt.prover.relaxation import Relaxation

#: HiGHS sees a column in this share of its size, so that its tolerances are that much finer.
_UNIT = 1e-3
#: In sizes: how far HiGHS lets a column go, and from where on an end counts as far away.
_REACH, _FAR = 1e6, 1e3
#: The cost of breaking all rows by one unit. So the programme always has a solution.
_PENALTY = 1e5
#: The relative error of a coefficient that was worked out in floats.
_ERROR = 3e-15
_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
}


def new_solver() -> highspy.Highs:
    solver = highspy.Highs()
    for option, value in _OPTIONS.items():
        solver.setOptionValue(option, value)
    return solver


@dataclass(frozen=True)
class Bound:
    """No point of a box costs less than `cost`, by these rows with their multipliers."""

    cost: float = -math.inf
    facts: tuple[tuple[float, Spelled], ...] = ()
    #: The monomials whose intervals are too wide for a rounding error.
    cancelled: tuple[checker.Monomial, ...] = ()
    #: The objective's one monomial, if the rows bound its logarithm.
    gain: checker.Monomial | None = None
    #: The multiplier of the fact that the objective is better than the bound.
    weight: float = 0.0
    #: The monomials that would drop out if the multipliers were exact.
    basic: tuple[checker.Monomial, ...] = ()


def leaf(region: Region, bound: Bound, cost: float) -> Entry | None:
    """The leaf that proves no point to cost less than `cost`; None if it is refused."""
    box, objective = region.copy(), region.atoms.objective
    side = 1 if region.maximise else -1
    facts = [list(pair) for pair in bound.facts]
    try:
        if cost < math.inf:
            box.take(["assume", -side * cost])
        if bound.gain:
            box.take(["terms", objective])
            sign = side if box.sums[objective][bound.gain] > 0 else -side
            limit = ends_of(box.interval(bound.gain))[sign < 0]
            limited = ["bound", spelled(bound.gain), sign, limit]
            facts.append(
                [bound.weight, ["means", limited, [[spelled(() if sign > 0 else bound.gain), 1]]]]
            )
        entry: Entry = {"steps": box.steps, "sum": facts}
        if bound.cancelled:
            entry["cancel"] = [spelled(monomial) for monomial in bound.cancelled]
        checker.refute(box, entry)
    except Empty:
        return {"steps": box.steps}
    except (Refused, ValueError):
        return None
    return entry


class Programme:
    """The relaxation of one box, to which rows can be added.

    Each column is measured from its value at `reference`, in units of its size there, times
    `zoom`.
    """

    def __init__(
        self,
        solver: highspy.Highs,
        relaxation: Relaxation,
        region: Region,
        reference: Values,
        atom_ends: dict[int, Ends],
        zoom: float = 1.0,
    ) -> None:
        self._solver, self.relaxation, self.region = solver, relaxation, region
        self.scene = Scene(region, self._column_ends(atom_ends), {})
        self.low, self.high = np.array(self.scene.ends).T
        self._scale_columns(reference, atom_ends)
        self.sizes[1:] *= zoom
        self.rows: list[Row] = []
        #: The matrix by its entries, in the columns' own units, and what each row is divided by.
        self._entries: tuple[np.ndarray, ...] = (np.zeros(0, int), np.zeros(0, int), np.zeros(0))
        self._divisors = np.zeros(0)
        self.solution: Solution = self._origin.tolist()
        self.multipliers, self.residuals = np.zeros(0), np.zeros(len(self.low))
        #: By how much the rows had to be broken, in sizes.
        self.infeasibility = 0.0
        self._is_far = (
            np.maximum(self._origin - self.low, self.high - self._origin) > _FAR * self.sizes
        )
        ends = (
            np.clip((end - self._origin) / self.sizes, -_REACH, _REACH)
            for end in (self.low, self.high)
        )
        low, high = (end / _UNIT for end in ends)
        # Column 0 is the number 1, so HiGHS gets the rows' common excess in its place.
        high[0] = np.inf
        solver.clearModel()
        solver.addVars(len(low), low, high)
        self._set_objective()

    def _column_ends(self, atom_ends: dict[int, Ends]) -> list[Ends]:
        relaxation, region = self.relaxation, self.region
        ends = [
            atom_ends[m[0][0]]
            if checker.is_one_atom(m) and m[0][0] >= 0
            else ends_of(region.interval(m))
            for m in relaxation.monomials
        ]
        offset = checker.negated(checker.around(relaxation.offset))
        ends[1] = ends_of(checker.added(region.interval(relaxation.monomials[1]), offset))
        return ends

    def _scale_columns(self, reference: Values, atom_ends: dict[int, Ends]) -> None:
        relaxation = self.relaxation
        of_atoms = relaxation.floats.sizes(reference, atom_ends)
        sizes = np.array(
            [product(f, of_atoms) if f and f[0][0] >= 0 else 1.0 for f in relaxation.factors]
        )
        if relaxation.floats.objective in relaxation.floats.terms:
            terms = relaxation.floats.terms[relaxation.floats.objective]
            sizes[1] = max([0.0, *(abs(c) * product(factors, of_atoms) for c, factors in terms)])
        nearest, widest = np.maximum(self.low, -self.high), np.maximum(-self.low, self.high)
        sizes = np.minimum(np.maximum(sizes, nearest), widest)
        self.sizes = np.where((sizes > 1e-290) & (sizes < 1e290), sizes, 1.0)
        origin = np.array(relaxation.solution_at(reference))
        self._origin = np.clip(np.where(np.isfinite(origin), origin, 0.0), self.low, self.high)

    def _set_objective(self) -> None:
        """Set the LP's objective: the cost, or the logarithm of its only monomial."""
        relaxation, sign = self.relaxation, -1 if self.region.maximise else 1
        self._costs = np.zeros(len(self.low))
        if relaxation.gain:
            terms = self.region.sums[self.region.atoms.objective]
            direction = sign if terms[relaxation.gain] > 0 else -sign
            for column, coefficient in relaxation.log_gain:
                self._costs[column] += direction * coefficient
        else:
            self._costs[1] = sign / self.sizes[1]
        self._change_costs(1.0, _PENALTY)

    def _change_costs(self, weight: float, penalty: float) -> None:
        costs = weight * self._costs * self.sizes
        costs[0], self._weight = penalty, weight
        self._solver.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def add(self, rows: Iterable[Row], least_violation: float | None = None) -> int:
        """Add rows, or only those that the solution breaks by that much. Returns how many."""
        if not (rows := list(rows)):
            return 0
        width = len(self.low)
        pairs = np.fromiter(
            chain.from_iterable(chain.from_iterable(row.form for row in rows)), float
        )
        numbers = np.repeat(np.arange(len(rows)), [len(row.form) for row in rows])
        positions, where = np.unique(numbers * width + pairs[::2].astype(int), return_inverse=True)
        numbers, columns, entries = (
            positions // width,
            positions % width,
            np.bincount(where, pairs[1::2]),
        )
        scaled = np.where(columns > 0, entries * self.sizes[columns], 0.0)
        divisors = np.zeros(len(rows))
        np.maximum.at(divisors, numbers, np.abs(scaled))
        # The constant comes last, or large terms that cancel would swallow it.
        at_origin = np.bincount(numbers[::-1], (entries * self._origin[columns])[::-1], len(rows))
        # A row with no column but the constant may still be broken.
        divisors = np.where(divisors > 0, divisors, np.abs(at_origin))
        is_kept = (divisors < 1e300) & (np.abs(at_origin) < 10 * _REACH * divisors)
        if least_violation is not None:
            at_solution = np.bincount(
                numbers, entries * np.array(self.solution)[columns], len(rows)
            )
            is_kept &= at_solution < -(least_violation + self.infeasibility) * divisors
        if not (count := int(is_kept.sum())):
            return 0
        kept = is_kept[numbers]
        numbers = (np.cumsum(is_kept) - 1)[numbers[kept]]
        columns, entries, divisors = columns[kept], entries[kept], divisors[is_kept]
        new = (numbers + len(self.rows), columns, entries)
        self._entries = tuple(map(np.concatenate, zip(self._entries, new, strict=True)))
        self._divisors = np.concatenate([self._divisors, divisors])
        self.rows += [row for row, keeps in zip(rows, is_kept.tolist(), strict=True) if keeps]

        scaled, varies = scaled[kept] / divisors[numbers], columns > 0
        starts = np.searchsorted(numbers[varies], np.arange(count))
        self._solver.addRows(
            count,
            -at_origin[is_kept] / divisors / _UNIT,
            np.full(count, np.inf),
            int(varies.sum()) + count,
            (starts + np.arange(count)).astype(np.int32),
            np.insert(columns[varies], starts, 0).astype(np.int32),
            np.insert(scaled[varies], starts, 1.0),
        )
        return count

    def add_fixed_rows(self, others: Iterable[Row]) -> None:
        families = self.relaxation.families
        self.add([*(row for family in families for row in family.fixed_rows(self.scene)), *others])

    def tangents(self, solution: Solution) -> list[Row]:
        families = self.relaxation.families
        return [row for family in families for row in family.tangents(self.scene, solution)]

    def _run(self, seconds: float) -> bool:
        solver = self._solver
        solver.setOptionValue("time_limit", solver.getRunTime() + max(seconds, 0.01))
        solver.setOptionValue("simplex_iteration_limit", 1000 + 10 * len(self.rows))
        solver.run()
        found = solver.getSolution()
        if not (found.value_valid and found.dual_valid):
            return False
        steps = np.array(found.col_value) * _UNIT
        self.infeasibility, steps[0] = max(float(steps[0]), 0.0), 0.0
        self.solution = np.clip(self._origin + steps * self.sizes, self.low, self.high).tolist()
        duals = np.array(found.row_dual)
        self.multipliers = (
            np.where(duals > 1e-16 * duals.max(initial=0.0), duals, 0.0) / self._divisors
        )
        return bool(np.isfinite(self.multipliers).all())

    def _least_value(self) -> tuple[float, np.ndarray, np.ndarray]:
        """A safe lower bound on what is minimised, and the columns that must and may cancel."""
        numbers, columns, entries = self._entries
        parts, width = self.multipliers[numbers] * entries, len(self.low)
        costs = self._weight * self._costs
        self.residuals = costs - np.bincount(columns, parts, width)
        errors = _ERROR * (np.bincount(columns, np.abs(parts), width) + np.abs(costs))
        corners = [
            (self.residuals + error) * end
            for error in (errors, -errors)
            for end in (self.low, self.high)
        ]
        least = np.nan_to_num(corners, nan=0.0, posinf=np.inf, neginf=-np.inf).min(axis=0)
        here = self.residuals * np.array(self.solution)
        is_rounding = np.abs(self.residuals) <= 1e4 * errors
        is_cancelled = is_rounding & (here - least > 1e-11 / width) & self._is_far
        is_cancelled[1] &= self.relaxation.gain is not None or not self._weight
        least = np.where(is_cancelled, -np.abs(here) - errors * np.abs(self.solution), least)
        is_rounding[: 2 if self._weight else 1] = False
        return (
            float(least.sum() - _ERROR * np.abs(least).sum()),
            is_cancelled,
            is_rounding & (errors > 0),
        )

    def _cost_at(self, least: float) -> float:
        """The cost at a value of what is minimised, rounded down."""
        relaxation, sign = self.relaxation, -1 if self.region.maximise else 1
        if relaxation.gain:
            terms = self.region.sums[self.region.atoms.objective]
            direction = sign if terms[relaxation.gain] > 0 else -sign
            value = arb(direction * min(least - 1e-15, 700)).exp() * terms[relaxation.gain]
            cost = sign * (value + terms.get((), 0))
        else:
            cost = arb(least) * float(self.sizes[1]) + sign * relaxation.offset
        return (
            math.nextafter(rounded_down(cost.lower()), -math.inf) if cost.is_finite() else -math.inf
        )

    def _bound(self, is_trusting: bool = False) -> Bound:
        least, *masks = self._least_value()
        if not (is_trusting or least > (-math.inf if self._weight else 0)):
            return Bound()
        used = np.flatnonzero(self.multipliers).tolist()
        facts = tuple((float(self.multipliers[k]), self.rows[k].fact) for k in used)
        monomials = self.relaxation.monomials
        cancelled, basic = (tuple(monomials[j] for j in np.flatnonzero(mask)) for mask in masks)
        if not self._weight:
            return Bound(math.inf, facts, basic if is_trusting else cancelled)
        return Bound(self._cost_at(least), facts, cancelled, self.relaxation.gain, 1.0, basic)

    def solve(self, seconds: float) -> Bound:
        """Solve the LP, and return a safe bound. That is infinite if the LP is infeasible."""
        bound = self._bound() if self._run(seconds) else Bound()
        if self.infeasibility > 1e-13 and self._weight:
            state = (self.solution, self.multipliers, self.residuals, self.infeasibility)
            self._change_costs(0.0, 1.0)
            contradiction = self._bound() if self._run(seconds) else Bound()
            is_feasible = self.infeasibility <= 1e-13
            self._change_costs(1.0, 1e4 * _PENALTY if is_feasible else _PENALTY)
            if contradiction.cost == math.inf:
                return contradiction
            if is_feasible and self._run(seconds):  # the penalty was too low
                return max(bound, self._bound(), key=lambda found: found.cost)
            self.solution, self.multipliers, self.residuals, self.infeasibility = state
        return bound

    def contradiction(self, seconds: float) -> Bound:
        """Rows that seem to contradict each other, by less than floats can confirm."""
        self._change_costs(0.0, 1.0)
        is_found = self._run(seconds) and self.infeasibility > 1e-11
        return self._bound(is_trusting=True) if is_found else Bound()

    def losses(self, point: Sequence[float]) -> dict[tuple[int, ...], float]:
        """Attribute the gap between the bound and a point's true values to the columns to narrow.

        A row's part is its slack at the point, times its multiplier. A loss that is due to a
        column's own bound is listed under the negative of that column.
        """
        numbers, columns, entries = self._entries
        truth = np.array(self.relaxation.solution_at(self.relaxation.floats.values(point)))
        slacks = np.bincount(numbers, entries * truth[columns], len(self.rows))
        losses: dict[tuple[int, ...], float] = defaultdict(float)
        for k in np.flatnonzero(self.multipliers).tolist():
            loss = float(np.nan_to_num(self.multipliers[k] * slacks[k], nan=1e3, posinf=1e3))
            if loss > 0 and self.rows[k].depends_on:
                losses[tuple(self.rows[k].depends_on)] += loss
        by_ends = np.nan_to_num(self.residuals * (truth - self.solution), nan=1e3, posinf=1e6)
        distances = np.abs(np.where(self.residuals > 0, self.low, self.high) - self._origin)
        by_ends[distances > _REACH * self.sizes] = 1e6  # HiGHS did not let it go that far
        for column in np.flatnonzero((np.abs(self.residuals) * self.sizes > 1e-10) & (by_ends > 0)):
            if column:
                losses[-int(column),] = float(by_ends[column])
        return losses
