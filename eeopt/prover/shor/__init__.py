"""Shor's bound: the products of some atoms z are relaxed to a positive semidefinite matrix.

Its multipliers add the facts up to a concave quadratic form, whose maximum the checker finds.
"""

import math
from contextlib import suppress
from functools import partial

import numpy as np

from eeopt import checker
from eeopt.checker import Empty, Refused, alone, term
from eeopt.prover.entries import Entry, Spelled, ends_of, spelled
from eeopt.prover.floats import FloatModel, clipped
from eeopt.prover.narrowing import Region
from eeopt.prover.offers import Offer, Target
from eeopt.prover.shor.columns import Columns
from eeopt.prover.shor.quadratics import Quadratics, quadratics_of
from eeopt.prover.shor.rows import Moments, Rows
from eeopt.prover.shor.steering import points_near, split_of, split_off_zero

#: The best form is singular, so it is kept definite by a margin: a share of the relative gap.
_SHARE_OF_THE_GAP, _LEAST_MARGIN, _MOST_MARGIN = 0.05, 5e-8, 1e-5
#: A larger programme takes Clarabel many seconds.
_LARGEST_BLOCK, _MOST_COLUMNS = 70, 400
#: Rows that must be broken by more than this may contradict each other.
_EXCESS = 1e-6


def _narrow(box: Region, quadratics: Quadratics, cutoff: float) -> None:
    """Pass even the least gains down, since a quotient's rows are exact only at its ends."""
    if cutoff < math.inf:
        box.look_below(cutoff)
    for atom in sorted(box.intervals.keys() - box.constants.keys(), reverse=True):
        if atom in box.sums and not quadratics.is_quadratic(alone(atom)):
            box.take(["terms", atom])
        elif box.atoms.atoms[atom].kind in ("log", "exp"):
            box.take(["operand", atom])


def _guess(region: Region, quadratics: Quadratics, target: Target) -> Moments:
    """The best point; or with none, each atom at its bound, or where it begins to matter."""
    floats, ends = FloatModel(region), region.ends()
    point = target.point or clipped([0.0] * floats.count, ends)
    values = floats.values(point)
    z = np.append(1, np.take(values, quadratics.base))
    if target.point and z[1:].any():
        return Moments(region, quadratics, np.outer(z, z), point)
    sizes = floats.sizes(values, ends)
    widest = [max(map(abs, ends[atom])) for atom in quadratics.base]
    z = np.where(np.isfinite(widest), widest, np.take(sizes, quadratics.base))
    return Moments(region, quadratics, np.diag(np.append(1, z**2)), point)


def _margins(target: Target) -> list[float]:
    """One for each try."""
    gap = abs(1 - target.cutoff / target.best_cost) if target.point and target.best_cost else 1.0
    least = min(max(_SHARE_OF_THE_GAP * gap, _LEAST_MARGIN), _MOST_MARGIN)
    return [least, 4 * least, 200 * least]


def _leaf(box: Region, entry: Entry, cost: float) -> Entry:
    """An entry with the assumption that the cost is less, unless it needs none."""
    if cost == math.inf:
        return entry
    objective, level = alone(box.atoms.objective), box.sign * cost
    cheaper: Spelled = ["bound", spelled(objective), -box.sign, level]
    return entry | {"steps": [*box.steps, ["assume", level]], "sum": [[1, cheaper], *entry["sum"]]}


def _shortfall(box: Region, entry: Entry, cost: float) -> float:
    """By how much an entry fails to prove a cost, in the checker's own arithmetic."""
    leaf, box = _leaf(box, entry, cost), box.copy()
    try:
        if cost < math.inf:
            box.assume(box.sign * cost)
        return ends_of(box.range_of(checker.total_of(box, leaf)))[1]
    except Empty:
        return -math.inf
    except Refused:
        return math.inf


def _proven(box: Region, entry: Entry, cost: float) -> float:
    """The cost if an entry proves it, and else a lower one."""
    if (shortfall := _shortfall(box, entry, cost)) < 0:
        return cost
    cost -= 1.001 * shortfall + 1e-15 * abs(cost)
    return cost if math.isfinite(cost) and _shortfall(box, entry, cost) < 0 else -math.inf


def _offer(box: Region, quadratics: Quadratics, target: Target) -> Offer | None:
    """None if the programme is too large."""
    from eeopt.prover.shor.cones import Solved, solve  # Clarabel is slow to import

    def entry_of(solved: Solved) -> Entry:
        facts = [[multiplier, row.fact] for multiplier, row in solved.used]
        entry = {"steps": box.steps, "sum": facts, "form": quadratics.base}
        return entry | ({"cancel": [*map(spelled, columns.wide)]} if columns.wide else {})

    def contradiction(margin: float) -> Entry | None:
        """A second try spends part of the excess on a wider margin."""
        for _ in range(2):
            solved = solve(rows, columns, {}, margin, target.seconds)
            if solved.cost <= 0:
                break
            if _shortfall(box, entry_of(solved), math.inf) < 0:
                return entry_of(solved)
            margin = max(margin, solved.cost / 100)
        return None

    try:
        _narrow(box, quadratics, target.cutoff)
    except Empty:
        return Offer(target.cutoff, lambda _: {"steps": box.steps})
    guess, offers = _guess(box, quadratics, target), []
    objective, urgent = term(alone(box.atoms.objective), box.sign), split_off_zero(box, quadratics)
    for margin in _margins(target):
        rows = Rows(box, quadratics, guess)
        columns = Columns(rows, guess)
        if max(map(len, columns.blocks)) > _LARGEST_BLOCK or len(columns.others) > _MOST_COLUMNS:
            return None
        columns.scale()
        solved = solve(rows, columns, objective, margin, target.seconds)
        entry, guess = entry_of(solved), columns.moments(solved.solution)
        cost, excess = _proven(box, entry, solved.cost), min(solved.solution[1], 1.0)
        is_in_doubt = cost < target.cutoff and (excess > _EXCESS or cost == -math.inf)
        if is_in_doubt and (proof := contradiction(margin)):
            return Offer(target.cutoff, lambda _: proof)
        split = urgent or split_of(rows, guess, solved.used, target.cutoff - cost)
        is_promising = not guess.value_of(objective) >= target.cutoff
        points = points_near(rows, guess, columns.blocks) if is_promising else []
        offers.append(Offer(min(cost, target.cutoff), partial(_leaf, box, entry), split, points))
        # Otherwise the guess was a poor one to scale by, or the margin was too small.
        needed = min(target.cutoff - solved.cost, abs(solved.cost))
        is_settled = excess <= _EXCESS and cost >= solved.cost - needed / 10
        if urgent or is_settled or cost >= target.cutoff:
            break
    return max(offers, key=lambda offer: offer.cost)


class ShorBound:
    """Bounds the boxes of one search."""

    def __init__(self) -> None:
        #: The latest box's sums and constraints, and their quadratic part.
        self._sums = self._rooms = object()
        self._quadratics: Quadratics | None = None
        #: Whether those constraints are convex or too many, which fixing variables seldom changes.
        self._is_idle = False

    @np.errstate(all="ignore")
    def __call__(self, region: Region, target: Target) -> Offer | None:
        if self._is_idle and region.rooms is self._rooms:
            return None
        if region.sums is not self._sums or region.rooms is not self._rooms:
            self._sums, self._rooms = region.sums, region.rooms
            self._quadratics = quadratics_of(region)
            self._is_idle = bool(self._quadratics and self._quadratics.is_convex(region))
        if self._quadratics and not self._is_idle:
            with suppress(Empty, Refused, ArithmeticError, np.linalg.LinAlgError, RecursionError):
                offer = _offer(region.copy(), self._quadratics, target)
                self._is_idle = offer is None
                return offer
        return None
