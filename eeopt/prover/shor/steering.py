"""Where the solution of a semidefinite programme suggests to split, and to look for points."""

import math
from collections import defaultdict

import numpy as np

from eeopt import checker
from eeopt.checker import Monomial, alone, as_float, is_one_atom
from eeopt.model.program import Point
from eeopt.prover.branching import Split
from eeopt.prover.entries import ends_of
from eeopt.prover.narrowing import Region
from eeopt.prover.shor.quadratics import Quadratics
from eeopt.prover.shor.rows import Moments, Row, Rows

#: If the inexact rows explain less than this share of a gap, it is due to the matrix's rank.
_EXPLAINED = 0.3
_INTEGRALITY, _VIOLATION = 1e-4, 1e-6
#: An interval is wide from this share of its greater end.
_WIDE = 0.5


def _halving(region: Region, monomial: Monomial, near: float) -> Split | None:
    low, high = ends_of(region.interval(monomial))
    near = min(max(near, low), high)
    if high - low == math.inf:
        at = 0.0 if low < 0 < high else 2 * near
    elif low > 0:
        at = math.sqrt(near * math.sqrt(low) * math.sqrt(high))
    else:
        at = near / 2 + (low + high) / 4
    is_discrete = is_one_atom(monomial) and region.is_discrete(monomial[0][0])
    return Split(monomial, at, near > at, is_discrete, monomial) if low < at < high else None


def _middle(region: Region, atom: int) -> float:
    middle = sum(ends_of(region.intervals[atom])) / 2
    return middle if math.isfinite(middle) else 0.0


def _width(region: Region, monomial: Monomial) -> float:
    low, high = ends_of(region.interval(monomial))
    return min(1.0, (high - low) / (max(-low, high) or 1.0))


def split_off_zero(region: Region, quadratics: Quadratics) -> Split | None:
    """Intervals miss that noise plus wᵀRw is positive, and a divisor or a logarithm needs that."""
    for atom in sorted(region.nonzero):
        if quadratics.degree(alone(atom)) == 2:
            low, high = ends_of(region.intervals[atom])
            if low <= 0 < (at := 0.9 * as_float(region.sums[atom].get((), 0))) < high:
                return Split(alone(atom), at, True, culprit=alone(atom))
    return None


def _on_a_fraction(region: Region, point: Point) -> Split | None:
    integers = (j for j, variable in enumerate(region.atoms.model.variables) if variable.integer)
    values = {j: float(np.clip(point[j], *ends_of(region.intervals[j]))) for j in integers}
    j = max(values, key=lambda j: abs(values[j] - round(values[j])), default=None)
    if j is None or abs(values[j] - round(values[j])) < _INTEGRALITY:
        return None
    return Split(alone(j), values[j], values[j] % 1 > 0.5, True, alone(j))


def _losses(rows: Rows, moments: Moments, used: list[tuple[float, Row]]) -> dict[Monomial, float]:
    """What the bound loses by each operand. A product at the assumed level is exact enough."""
    losses: dict[Monomial, float] = defaultdict(float)
    for multiplier, row in used:
        if len(row.operands) == 2 and not rows.levels.keys().isdisjoint(row.operands):
            continue
        if row.operands and (loss := multiplier * moments.value_of(row.polynomial)) > 0:
            widths = {monomial: _width(rows.region, monomial) for monomial in row.operands}
            for monomial, width in widths.items():
                losses[monomial] += loss * width / (sum(widths.values()) or 1.0)
    return losses


def _at_the_level(rows: Rows, moments: Moments) -> Moments:
    """With an epigraph's variable no better than it must be."""
    point = list(moments.point)
    for j in range(len(point)):
        if sign := rows.levels.get(alone(j)):
            end = ends_of(rows.region.intervals[j])[sign < 0]
            point[j] = end if math.isfinite(end) else point[j]
    return Moments(rows.region, rows.quadratics, moments.matrix, point)


def _in_broken_constraints(rows: Rows, moments: Moments) -> dict[Monomial, float]:
    """The widths of the operands that let a constraint be broken, perhaps with no multiplier."""
    region, broken = rows.region, []
    for atom in region.rooms.keys() & region.sums.keys():
        terms = [as_float(c) * moments[m] for m, c in region.sums[atom].items()]
        broken += [atom] if sum(terms) > _VIOLATION * sum(map(abs, terms)) else []
    below = region.atoms.below(broken)
    operands = {m for row in rows.rows for m in row.operands if m not in rows.levels}
    return {m: _width(region, m) for m in sorted(operands) if is_one_atom(m) and m[0][0] in below}


def split_of(
    rows: Rows, moments: Moments, used: list[tuple[float, Row]], gap: float
) -> Split | None:
    """Split an integer, or the operand that loses most, or the atom that is most spread out."""
    region, quadratics = rows.region, rows.quadratics
    if split := _on_a_fraction(region, moments.point):
        return split
    scores = _losses(rows, moments, used)
    if not scores or sum(scores.values()) < _EXPLAINED * gap < math.inf:
        scores = _in_broken_constraints(rows, _at_the_level(rows, moments))
    if not scores:
        # Bisection leads to an epigraph's best point where the local solver does not.
        epigraphs = (alone(j) for j in range(len(moments.point)) if alone(j) in rows.levels)
        scores = {monomial: 1.0 for monomial in epigraphs if _width(region, monomial) > _WIDE}
    if scores:
        worst = max(scores, key=scores.__getitem__)
        return _halving(region, worst, moments[worst])
    variances = np.diag(moments.matrix) - moments.matrix[0] ** 2
    spread = dict(zip(quadratics.base, variances[1:], strict=True))
    for first, second in quadratics.circles:
        spread[first] += spread.pop(second)
    atom = max(spread, key=spread.__getitem__)
    if atom in quadratics.variables:
        return _halving(region, alone(atom), moments[alone(atom)])
    (angle,) = region.atoms.atoms[atom].operands
    return _halving(region, alone(angle), _middle(region, angle))


def _point(region: Region, quadratics: Quadratics, z: np.ndarray, otherwise: Point) -> Point:
    """The variables for some values of the base atoms. An angle is taken near its box."""
    values, point = dict(zip(quadratics.base, z[1:].tolist(), strict=True)), list(otherwise)
    for j in quadratics.variables:
        point[j] = values[j]
    for first, second in quadratics.circles:
        angle, shift = checker.angle_of(region, first), checker.shift_between(region, first, second)
        offset, (monomial, *others) = as_float(angle.pop((), 0)), angle
        j, slope = monomial[0][0], as_float(angle[monomial])
        if shift is not None and not others and is_one_atom(monomial) and j < len(point):
            cosine, d, middle = values[first], float(shift), _middle(region, j)
            x = math.atan2((cosine * math.cos(d) - values[second]) / math.sin(d), cosine)
            point[j] = middle + math.remainder(x - offset - slope * middle, math.tau) / slope
    return point


def points_near(rows: Rows, moments: Moments, blocks: list[np.ndarray]) -> list[Point]:
    """The mean, moved by the whole spread: along the leading eigenvector, and at random."""
    mean, rng = moments.matrix[0], np.random.default_rng(0)
    samples = np.tile(mean, (2, 1))
    for block in blocks:
        covariance = moments.matrix[np.ix_(block, block)] - np.outer(mean[block], mean[block])
        values, vectors = np.linalg.eigh(covariance)
        weights = rng.normal(size=(len(samples), len(block))) * np.sqrt(np.abs(values))
        weights[0] = np.arange(len(block)) == len(block) - 1
        weights *= np.sqrt(np.abs(values).sum()) / np.linalg.norm(weights, axis=1)[:, None]
        samples[:, block] += np.nan_to_num(weights) @ vectors.T
    otherwise = _at_the_level(rows, moments).point
    return [_point(rows.region, rows.quadratics, z, otherwise) for z in samples]
