"""Solve a box's linear relaxation with HiGHS, and turn its multipliers into a leaf.

HiGHS is not believed. Its multipliers give a bound only with every rounding error counted, and a
leaf counts only once the certificate checker has accepted it, here or in the whole certificate.
"""

import math
from collections import defaultdict
from itertools import chain, compress
from typing import NamedTuple

import highspy
import numpy as np
from flint import arb

from eeopt import checker
from eeopt.checker import Empty, Refused, alone
from eeopt.model.linear_steps import highs_with
from eeopt.model.program import Point
from eeopt.prover.cuts import ColumnBox, Cut, Solution
from eeopt.prover.entries import Bounds, Entry, Spelled, ends_of, rounded_down, spelled
from eeopt.prover.floats import clipped, product
from eeopt.prover.narrowing import Region
from eeopt.prover.relaxation import Relaxation

#: HiGHS sees a column in this share of its size, so that its tolerances are that much finer.
_UNIT = 1e-3
#: In sizes: how far HiGHS lets a column go, and from where on an end counts as far away.
_REACH, _FAR = 1e6, 1e3
#: The cost of breaking all cuts by one unit. So the programme always has a solution.
_PENALTY = 1e5
#: The relative error of a coefficient that was worked out in floats.
_ERROR = 3e-15
#: From this many columns on, presolve and HiGHS's own scaling save time.
_MANY_COLUMNS = 2000
#: A size that is handed down is at least this share of the width, or the column could not move.
_LEAST_SIZE = 1e-4
#: Besides the tight ones, about so many tangents of each family are handed down.
_KEPT = 3
_OPTIONS = {
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "simplex_dual_edge_weight_strategy": 1,
}


def new_solver() -> highspy.Highs:
    return highs_with(_OPTIONS)


class Bound(NamedTuple):
    """No point of a box costs less than `cost`, by these cuts with their multipliers."""

    cost: float = -math.inf
    facts: tuple[tuple[float, Spelled], ...] = ()
    #: The monomials whose intervals are too wide for a rounding error.
    cancelled: tuple[checker.Monomial, ...] = ()
    #: The objective's one monomial, if the cuts bound its logarithm.
    gain: checker.Monomial | None = None
    #: The monomials that would drop out if the multipliers were exact.
    basic: tuple[checker.Monomial, ...] = ()


def leaf(region: Region, bound: Bound, cost: float, is_checked: bool = True) -> Entry | None:
    """The leaf that proves no point to cost less than `cost`; None if it is refused."""
    box, objective = region.copy(), region.atoms.objective
    facts = [list(pair) for pair in bound.facts]
    try:
        if cost < math.inf:
            box.take(["assume", box.sign * cost])
        if bound.gain:
            box.take(["terms", objective])
            sign = -box.sign if box.sums[objective][bound.gain] > 0 else box.sign
            limited = [
                "bound",
                spelled(bound.gain),
                sign,
                ends_of(box.interval(bound.gain))[sign < 0],
            ]
            facts.append([1.0, ["means", limited, [[spelled(() if sign > 0 else bound.gain), 1]]]])
        entry: Entry = {"steps": box.steps, "sum": facts}
        if bound.cancelled:
            entry["cancel"] = [spelled(monomial) for monomial in bound.cancelled]
        if is_checked:
            checker.refute(box, entry)
    except Empty:
        return {"steps": box.steps}
    except (Refused, ValueError):
        return None
    return entry


class Legacy(NamedTuple):
    """What a programme leaves to those of smaller boxes, with the same relaxation."""

    relaxation: Relaxation
    sizes: np.ndarray
    solution: Solution
    tangents: list[Cut]
    basis: highspy.HighsBasis


class Columns:
    """Each column's ends. HiGHS measures it from its value at a point, in its size there."""

    def __init__(
        self,
        relaxation: Relaxation,
        region: Region,
        ends: Bounds,
        start: Point | Legacy,
        zoom: float,
    ) -> None:
        floats, monomials = relaxation.floats, relaxation.monomials
        self.ends = [
            ends[m[0][0]]
            if checker.is_one_atom(m) and m[0][0] >= 0
            else ends_of(region.interval(m))
            for m in monomials
        ]
        offset = checker.around(-relaxation.offset)
        self.ends[1] = ends_of(checker.added(region.interval(monomials[1]), offset))
        self.low, self.high = np.array(self.ends).T
        if isinstance(start, Legacy):
            origin = start.solution
            widths = np.where(self.high - self.low < np.inf, self.high - self.low, 0.0)
            sizes = np.max([start.sizes, np.abs(origin), _LEAST_SIZE * widths], axis=0)
        else:
            of_atoms = floats.sizes(values := floats.values(start, ends), ends)
            factors, origin = relaxation.factors, relaxation.solution_at(values)
            sizes = np.array([product(f, of_atoms) if f and f[0][0] >= 0 else 1.0 for f in factors])
            sizes[1] = floats.largest_varying(floats.objective, of_atoms)
        nearest, widest = np.maximum(self.low, -self.high), np.maximum(-self.low, self.high)
        self.sizes = np.clip(sizes, nearest, widest)
        self.sizes[~((self.sizes > 1e-290) & (self.sizes < 1e290))] = 1.0
        self.sizes[1:] *= zoom
        self.origin = np.clip(np.where(np.isfinite(origin), origin, 0.0), self.low, self.high)
        #: How many sizes each end lies from the origin.
        self.reach = (np.array([self.low, self.high]) - self.origin) / self.sizes


class Solved(NamedTuple):
    """What HiGHS found, in the columns' own units."""

    solution: Solution
    multipliers: np.ndarray
    #: The reduced cost of each column, and its rounding error.
    residuals: np.ndarray
    errors: np.ndarray
    #: By how much the cuts had to be broken, in sizes.
    infeasibility: float = 0.0


class Programme:
    """The relaxation of one box, to which cuts can be added. The atoms have these `ends`."""

    def __init__(
        self,
        solver: highspy.Highs,
        relaxation: Relaxation,
        region: Region,
        ends: Bounds,
        start: Point | Legacy,
        zoom: float = 1.0,
    ) -> None:
        self._solver, self.relaxation, self.ends = solver, relaxation, ends
        self.columns = columns = Columns(relaxation, region, ends, start, zoom)
        self.box, width = ColumnBox(region, columns.ends), len(columns.ends)
        self.cuts: list[Cut] = []
        #: The matrix by its entries, in the columns' own units, and what each row is divided by.
        self._entries: tuple[np.ndarray, ...] = (np.zeros(0, int), np.zeros(0, int), np.zeros(0))
        self._divisors = np.zeros(0)
        self.last = Solved(columns.origin.tolist(), np.zeros(0), *np.zeros((2, width)))
        low, high = np.clip(columns.reach, -_REACH, _REACH) / _UNIT
        # Column 0 is the number 1, so HiGHS gets the cuts' common excess in its place.
        high[0] = np.inf
        solver.clearModel()
        solver.setOptionValue("presolve", "on" if width > _MANY_COLUMNS else "off")
        solver.setOptionValue("simplex_scale_strategy", 2 if width > _MANY_COLUMNS else 0)
        solver.addVars(width, low, high)
        #: What is minimised: the cost, or the logarithm of its only monomial.
        self._costs = np.zeros(width)
        plain = [(1, region.sign / columns.sizes[1])]
        for column, coefficient in relaxation.log_cost if relaxation.gain else plain:
            self._costs[column] += coefficient
        self._change_costs(1.0, _PENALTY)
        fixed = [cut for family in relaxation.families for cut in family.fixed_cuts(self.box)]
        self.add([*relaxation.linear, *fixed])
        #: The cuts before this one depend on the box alone.
        self.first_tangent = len(self.cuts)
        if isinstance(start, Legacy):
            self.add(start.tangents)
            solver.setBasis(start.basis)  # HiGHS ignores it if a cut has come or gone

    def legacy(self) -> Legacy:
        basis, first = self._solver.getBasis(), self.first_tangent
        newest, statuses = len(self.cuts) - _KEPT * len(self.relaxation.families), basis.row_status
        is_kept = [
            k < first or k >= newest or status != highspy.HighsBasisStatus.kBasic
            for k, status in enumerate(statuses)
        ]
        basis.row_status = [*compress(statuses, is_kept)]
        tangents = [*compress(self.cuts, is_kept)][first:]
        return Legacy(self.relaxation, self.columns.sizes, self.last.solution, tangents, basis)

    def _change_costs(self, weight: float, penalty: float) -> None:
        costs = weight * self._costs * self.columns.sizes
        costs[0], self._weight = penalty, weight
        self._solver.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def add(self, cuts: list[Cut], least_violation: float | None = None) -> int:
        """Add cuts, or only those that the solution breaks by that much. Returns how many."""
        width, count = len(self._costs), len(cuts)
        if not cuts:
            return 0
        pairs = np.fromiter(
            chain.from_iterable(chain.from_iterable(cut.form for cut in cuts)), float
        )
        rows = np.repeat(np.arange(count), [len(cut.form) for cut in cuts])
        positions, where = np.unique(rows * width + pairs[::2].astype(int), return_inverse=True)
        (rows, columns), entries = np.divmod(positions, width), np.bincount(where, pairs[1::2])
        scaled = np.where(columns > 0, entries * self.columns.sizes[columns], 0.0)
        divisors = np.zeros(count)
        np.maximum.at(divisors, rows, np.abs(scaled))
        # The constant comes last, or large terms that cancel would swallow it.
        at_origin = np.bincount(rows[::-1], (entries * self.columns.origin[columns])[::-1], count)
        # A cut with no column but the constant may still be broken.
        divisors = np.where(divisors > 0, divisors, np.abs(at_origin))
        is_kept = (divisors < 1e300) & (np.abs(at_origin) < 10 * _REACH * divisors)
        if least_violation is not None:
            at_solution = np.bincount(rows, entries * np.take(self.last.solution, columns), count)
            is_kept &= at_solution < -(least_violation + self.last.infeasibility) * divisors
        if not (count := int(is_kept.sum())):
            return 0
        kept = is_kept[rows]
        rows = (np.cumsum(is_kept) - 1)[rows[kept]]
        columns, divisors = columns[kept], divisors[is_kept]
        new = (rows + len(self.cuts), columns, entries[kept])
        self._entries = tuple(map(np.concatenate, zip(self._entries, new, strict=True)))
        self._divisors = np.concatenate([self._divisors, divisors])
        self.cuts += compress(cuts, is_kept)

        scaled, varies = scaled[kept] / divisors[rows], columns > 0
        starts = np.searchsorted(rows[varies], np.arange(count))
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

    def tangents(self, solution: Solution) -> list[Cut]:
        families = self.relaxation.families
        return [cut for family in families for cut in family.tangents(self.box, solution)]

    def separate(self) -> int:
        """Add the tangents that the solution breaks. Returns how many."""
        return self.add(self.tangents(self.last.solution), 1e-11)

    def used(self) -> list[tuple[int, Cut]]:
        """The cuts that have a multiplier, with their indices."""
        return [(k, self.cuts[k]) for k in np.flatnonzero(self.last.multipliers).tolist()]

    def point(self, otherwise: Point) -> Point:
        """The variables in the solution. One that has no column keeps its other value."""
        columns = (self.relaxation.column_of.get(alone(j)) for j in range(len(otherwise)))
        pairs = zip(columns, otherwise, strict=True)
        return clipped([self.last.solution[k] if k else other for k, other in pairs], self.ends)

    def _run(self, seconds: float) -> bool:
        solver, scale = self._solver, self.columns
        solver.setOptionValue("time_limit", solver.getRunTime() + max(seconds, 0.01))
        solver.setOptionValue("simplex_iteration_limit", 1000 + 10 * len(self.cuts))
        solver.run()
        found = solver.getSolution()
        if not (found.value_valid and found.dual_valid):
            return False
        steps, duals = np.array(found.col_value) * _UNIT, np.array(found.row_dual)
        infeasibility, steps[0] = max(float(steps[0]), 0.0), 0.0
        solution = np.clip(scale.origin + steps * scale.sizes, scale.low, scale.high)
        multipliers = np.where(duals > 1e-16 * duals.max(initial=0.0), duals, 0.0) / self._divisors
        rows, columns, entries = self._entries
        parts, costs = multipliers[rows] * entries, self._weight * self._costs
        residuals = costs - np.bincount(columns, parts, len(costs))
        errors = _ERROR * (np.bincount(columns, np.abs(parts), len(costs)) + np.abs(costs))
        self.last = Solved(solution.tolist(), multipliers, residuals, errors, infeasibility)
        return bool(np.isfinite(multipliers).all())

    def _cost_at(self, least: float) -> float:
        """The cost at a value of what is minimised, rounded down."""
        region, gain = self.box.region, self.relaxation.gain
        if gain:
            terms = region.sums[region.atoms.objective]
            direction = region.sign if terms[gain] > 0 else -region.sign
            value = arb(direction * min(least - 1e-15, 700)).exp() * terms[gain]
            cost = region.sign * (value + terms.get((), 0))
        else:
            cost = arb(least) * float(self.columns.sizes[1]) + region.sign * self.relaxation.offset
        return (
            math.nextafter(rounded_down(cost.lower()), -math.inf) if cost.is_finite() else -math.inf
        )

    def _bound(self, is_trusting: bool = False) -> Bound:
        """What the multipliers prove with every rounding error counted, unless it `is_trusting`."""
        (solution, multipliers, residuals, errors, _), columns = self.last, self.columns
        corners = [
            (residuals + e) * end for e in (errors, -errors) for end in (columns.low, columns.high)
        ]
        least = np.where(np.isnan(corners), 0.0, corners).min(axis=0)
        here, is_rounding = residuals * solution, np.abs(residuals) <= 1e4 * errors
        is_far = np.abs(columns.reach).max(axis=0) > _FAR
        is_cancelled = is_rounding & (here - least > 1e-11 / len(least)) & is_far
        least = np.where(is_cancelled, -np.abs(here) - errors * np.abs(solution), least)
        # A leaf bounds the cost itself, by what it assumes.
        is_cancelled[1] &= self.relaxation.gain is not None or not self._weight
        total = float(least.sum() - _ERROR * np.abs(least).sum())
        if not (is_trusting or total > (-math.inf if self._weight else 0)):
            return Bound()
        is_rounding[: 2 if self._weight else 1] = False
        facts = tuple((float(multipliers[k]), cut.fact) for k, cut in self.used())
        cancelled = tuple(compress(self.relaxation.monomials, is_cancelled))
        basic = tuple(compress(self.relaxation.monomials, is_rounding & (errors > 0)))
        if not self._weight:
            return Bound(math.inf, facts, basic if is_trusting else cancelled)
        return Bound(self._cost_at(total), facts, cancelled, self.relaxation.gain, basic)

    def _solved(self, seconds: float) -> Bound:
        return self._bound() if self._run(seconds) else Bound()

    def solve(self, seconds: float) -> Bound:
        """Solve the LP, and return a safe bound. That is infinite if the LP is infeasible."""
        bound, first = self._solved(seconds), self.last
        if first.infeasibility > 1e-13:
            self._change_costs(0.0, 1.0)
            contradiction = self._solved(seconds)
            is_feasible = self.last.infeasibility <= 1e-13
            self._change_costs(1.0, 1e4 * _PENALTY if is_feasible else _PENALTY)
            if contradiction.cost == math.inf:
                return contradiction
            if is_feasible and self._run(seconds):  # the penalty was too low
                return max(bound, self._bound(), key=lambda found: found.cost)
            self.last = first
        return bound

    def rises(self, column: int) -> list[float]:
        """About how much the cost rises if a column is rounded down, and if it is rounded up."""
        solver, columns, found = self._solver, self.columns, []
        below = math.floor(self.last.solution[column])
        ends = np.array([columns.low[column], below, below + 1, columns.high[column]])
        reach = np.clip((ends - columns.origin[column]) / columns.sizes[column], -_REACH, _REACH)
        before = self._costs @ (self.last.solution - columns.origin)
        for half in (reach[:2], reach[2:]):
            solver.changeColBounds(column, *half / _UNIT)
            solver.run()
            found.append((solver.getObjectiveValue() * _UNIT - before) * columns.sizes[1])
        solver.changeColBounds(column, *reach[::3] / _UNIT)
        return found

    def contradiction(self, seconds: float) -> Bound:
        """Cuts that seem to contradict each other, by less than floats can confirm."""
        self._change_costs(0.0, 1.0)
        is_found = self._run(seconds) and self.last.infeasibility > 1e-11
        return self._bound(is_trusting=True) if is_found else Bound()

    def losses(self, truth: Solution) -> dict[tuple[int, ...], float]:
        """Attribute the gap between the bound and the columns' true values to those to narrow.

        A cut's part is its slack there, times its multiplier. A loss that is due to a column's own
        bound is listed under the negative of that column.
        """
        (rows, columns, entries), (solution, multipliers, residuals, _, _) = (
            self._entries,
            self.last,
        )
        slacks = np.bincount(rows, entries * np.take(truth, columns), len(self.cuts))
        by_cuts = np.nan_to_num(multipliers * slacks[: len(multipliers)], nan=1e3, posinf=1e3)
        losses: dict[tuple[int, ...], float] = defaultdict(float)
        for k, cut in self.used():
            if by_cuts[k] > 0 and cut.depends_on:
                losses[tuple(cut.depends_on)] += float(by_cuts[k])
        by_ends = np.nan_to_num(residuals * np.subtract(truth, solution), nan=1e3, posinf=1e6)
        # HiGHS did not let it go that far.
        by_ends[np.abs(np.where(residuals > 0, *self.columns.reach)) > _REACH] = 1e6
        for column in np.flatnonzero(
            (np.abs(residuals) * self.columns.sizes > 1e-10) & (by_ends > 0)
        ):
            if column:
                losses[-int(column),] = float(by_ends[column])
        return losses
