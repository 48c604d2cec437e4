"""Where to split a box that its relaxation did not rule out."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eeopt.checker import Monomial, alone, is_one_atom
from eeopt.model.program import Point
from eeopt.prover.bounding import Programme
from eeopt.prover.entries import Bounds, Ends, ends_of
from eeopt.prover.floats import Values
from eeopt.prover.narrowing import Region

_INTEGRALITY = 1e-7
#: What splitting an operand itself is worth, against splitting all the variables inside it.
_DIRECT = 3.0
#: How many halves are remembered for each thing that was split, and the least gain that counts.
_MEMORY, _LEAST_GAIN = 12, 0.02
#: An interval this short, relative to its ends, cannot be split to any use.
_SHORTEST = 1e-13
#: Up to this many binaries, or this many open conditions, are fixed before anything is solved.
_FEW_BINARIES, _FEW_CONDITIONS = 2, 4
#: The share of a gap that the multipliers must explain, if they are to choose the split.
_EXPLAINED = 1e-3
#: Strong branching tries so many variables.
_TRIALS = 5


@dataclass(frozen=True)
class Split:
    monomial: Monomial
    at: float
    #: Whether the half above is the more promising.
    upper_first: bool = False
    is_discrete: bool = False
    #: The atom or the monomial that is most to blame for the gap.
    culprit: Monomial = ()


def _is_short(low: float, high: float) -> bool:
    return high - low <= _SHORTEST * max(abs(low), abs(high)) < math.inf


def _middle(low: float, high: float, near: float, size: float) -> float:
    """Where to split: halfway, in logarithms over many decades, and drawn towards `near`."""
    if low < 0 < high:
        return 0.0
    if high <= 0 and low < 0:
        return -_middle(abs(high), -low, -near, size)
    if high == math.inf:
        # Each such split doubles the decades that are covered.
        return max(10 * size, 10 * low, low * min(low / size, 1e30))
    if low == 0:
        return min(max(near, high / 30), high / 3)
    near = min(max(near, low), high)
    if high > 10 * low:
        return math.exp(0.3 * math.log(near) + 0.35 * (math.log(low) + math.log(high)))
    return 0.3 * near + 0.35 * (low + high)


class Brancher:
    """Chooses splits. `first_ends` are the atoms' intervals at the root.

    Exactly one of the binaries `first` is 1.
    """

    def __init__(self, root: Region, first_ends: Bounds, first: Sequence[int]) -> None:
        atoms = root.atoms
        self._variables, self.first_ends, self._first = atoms.model.variables, first_ends, first
        self.discrete = [j for j in range(len(self._variables)) if root.is_discrete(j)]
        self.binaries = [
            j for j, v in enumerate(self._variables) if v.integer and v.high - v.low <= 1
        ]
        self._gains: dict[Monomial, list[float]] = defaultdict(list)
        #: The variables that each atom depends on.
        self._support: list[frozenset[int]] = []
        for number, atom in enumerate(atoms.atoms):
            own = frozenset([number] if atom.kind == "var" else ())
            self._support.append(own.union(*(self._support[operand] for operand in atom.operands)))
        needed = (need.atom for needs in atoms.needs for need in needs)
        below = atoms.below([atoms.objective, *atoms.constraints, *needed])
        used = {atom for atom in below if atom < len(self._variables)}
        self._used = sorted(used.union(j for c in atoms.model.constraints for j, _ in c.when))

    def learn(self, monomial: Monomial, gain: float) -> None:
        """Record that a split on this monomial closed the share `gain` of the gap in one half."""
        self._gains[monomial].append(gain)
        del self._gains[monomial][:-_MEMORY]

    def _promise(self, monomial: Monomial) -> float:
        """The geometric mean of its recent splits' gains, so that a poor half weighs heavily."""
        gains = [*self._gains[monomial], 1.0]
        return math.exp(sum(math.log(gain + _LEAST_GAIN) for gain in gains) / len(gains))

    # Discrete variables.

    def _nearest_allowed(self, j: int, value: float, ends: Ends) -> float:
        variable, value = self._variables[j], min(max(value, ends[0]), ends[1])
        if variable.values:
            return min(variable.values, key=lambda allowed: abs(allowed - value))
        return float(round(value)) if variable.integer and math.isfinite(value) else value

    def rounded(self, point: Point, ends: Bounds) -> Point:
        return [self._nearest_allowed(j, x, ends[j]) for j, x in enumerate(point)]

    def _between_values(self, j: int, value: float, ends: Ends) -> Split:
        at = min(max(value, ends[0]), math.nextafter(ends[1], -math.inf))
        return Split(alone(j), at, self._nearest_allowed(j, value, ends) > at, True, alone(j))

    def switch(self, region: Region, ends: Bounds) -> Split | None:
        """Split on a binary that is to be fixed before anything is solved."""
        conditions = set[int]()
        for i, constraint in enumerate(region.atoms.model.constraints):
            is_possible = all(ends[j][0] <= value <= ends[j][1] for j, value in constraint.when)
            if is_possible and i not in region.imposed:
                conditions.update(j for j, _ in constraint.when)
        candidates = [] if any(ends[j][0] == 1 for j in self._first) else list(self._first)
        candidates += self.binaries if len(self.binaries) <= _FEW_BINARIES else []
        candidates += sorted(conditions) if len(conditions) <= _FEW_CONDITIONS else []
        for j in candidates:
            if ends[j][0] < ends[j][1]:
                return self._between_values(j, ends[j][1], ends[j])
        return None

    def _fractions(self, point: Point, ends: Bounds) -> list[int]:
        """The discrete variables that lie between their values, the most promising first."""
        scores = {}
        for j in self.discrete:
            if ends[j][0] < (x := point[j]) < ends[j][1]:
                distance = abs(self._nearest_allowed(j, x, ends[j]) - x)
                distance /= abs(x) if self._variables[j].values and x else 1.0
                if distance > _INTEGRALITY:
                    scores[j] = distance / max(abs(x), 1.0) ** 0.5 * self._promise(alone(j)) ** 2
        return sorted(scores, key=lambda j: -scores[j])

    def fractional(self, point: Point, ends: Bounds) -> Split | None:
        """Split on a discrete variable that lies far from any value that it may take."""
        for j in self._fractions(point, ends):
            return self._between_values(j, point[j], ends[j])
        return None

    def strong(self, programme: Programme, point: Point, gap: float) -> Split:
        """Strong branching: try some fractions in the LP, for the one whose halves both gain."""
        scores, candidates = {}, self._fractions(point, programme.ends)[:_TRIALS]
        gap = min(gap, 1e3 * programme.columns.sizes[1])
        for j in candidates:
            if column := programme.relaxation.column_of.get(alone(j)):
                scores[j] = np.clip(programme.rises(column), 1e-6 * gap, gap).prod()
        j = max(scores, key=scores.__getitem__, default=candidates[0])
        return self._between_values(j, point[j], programme.ends[j])

    def more_promising(self, on_a_fraction: Split | None, other: Split | None) -> Split | None:
        """Prefer the split on a fractional variable, unless those have lately gained much less."""
        if on_a_fraction is None or other is None:
            return on_a_fraction or other
        is_poor = 3 * self._promise(on_a_fraction.monomial) < self._promise(other.monomial)
        return other if is_poor else on_a_fraction

    # Splits on any variable or monomial.

    def _width(self, j: int, ends: Ends) -> float:
        """The share of its first range that a variable has left; over 1 if it is unbounded."""
        (low, high), (least, most) = ends, self.first_ends[j]
        if _is_short(low, high):
            return 0.0
        if high - low == math.inf:
            return 3.0
        share = (high - low) / min(most - least, 10 * max(abs(low), abs(high)))
        decades = abs(math.log(high / low)) if low * high > 0 and high / low > 0 else 0.0
        return max(share, min(decades / 10, 1.0))

    def _halving(
        self, region: Region, monomial: Monomial, near: float, size: float, is_linear: bool = False
    ) -> Split | None:
        """`is_linear` is for polynomials, whose cuts miss by as much near zero as elsewhere."""
        low, high = ends = ends_of(region.interval(monomial))
        at, margin = _middle(low, high, near, size), 1e-3 * (high - low)
        if is_linear and low + margin < near < high - margin:
            at = 0.7 * near + 0.15 * (low + high)
        if is_one_atom(monomial) and region.is_discrete(j := monomial[0][0]):
            return self._between_values(j, at, ends) if low < high and abs(at) < 1e15 else None
        is_in_range = at == 0 or 1e-150 < abs(at) < 1e150
        if low < at < high and is_in_range and not _is_short(low, high):
            return Split(monomial, at, near > at)
        return None

    def widest(self, region: Region, point: Point, ends: Bounds) -> Split | None:
        """Split the widest variable, for when a big M, say, hides every violation from the LP."""

        def priority(j: int) -> tuple[bool, bool, float]:
            return j in self.binaries, region.is_discrete(j), self._width(j, ends[j])

        for j in sorted(
            (j for j in self._used if ends[j][0] < ends[j][1]), key=priority, reverse=True
        ):
            if split := self._halving(region, alone(j), point[j], abs(point[j]) or 1.0):
                return split
        return None

    def _scores(
        self, programme: Programme, losses: dict[tuple[int, ...], float]
    ) -> dict[Monomial, float]:
        """Divide each loss among the monomials whose splitting would reduce it."""
        scores: dict[Monomial, float] = defaultdict(float)
        widths = [self._width(j, programme.ends[j]) ** 2 for j in range(len(self._variables))]
        for columns, loss in losses.items():
            monomials = [programme.relaxation.monomials[abs(column)] for column in columns]
            atoms = {a if a >= 0 else ~a for monomial in monomials for a, _ in monomial}
            variables = frozenset().union(*(self._support[atom] for atom in atoms))
            if total := sum(widths[j] for j in variables):
                for j in variables:
                    scores[alone(j)] += loss * widths[j] / total
            for atom in _operands(programme.box.region, monomials, atoms):
                # A sign gives it a logarithm or a curvature.
                if programme.ends[atom][0] < 0 < programme.ends[atom][1]:
                    scores[alone(atom)] += 2 * loss
            for monomial in monomials if len(variables) > 2 and columns[0] > 0 else ():
                if monomial[0][0] >= len(self._variables) or len(monomial) > 1:
                    scores[monomial] += _DIRECT * loss / len(columns)
        return scores

    def spatial(self, programme: Programme, point: Point, gap: float) -> Split | None:
        """Split on what the bound loses most by, according to the LP's multipliers.

        If those explain little of the relative `gap`, it is due to a constraint that has none.
        """
        region, relaxation = programme.box.region, programme.relaxation
        truth = relaxation.solution_at(values := relaxation.floats.values(point))
        losses = programme.losses(truth)
        if sum(losses.values()) < _EXPLAINED * gap:
            losses = _violations(programme, values, truth) or losses
        scores = self._scores(programme, losses)
        worst = max(losses, key=losses.__getitem__, default=(0,))
        for monomial in sorted(scores, key=lambda m: -scores[m] * self._promise(m)):
            column = relaxation.column_of.get(monomial)
            # The objective's column leaves out its constant, and the cutoff splits it already.
            if column != 1 and region.is_defined(monomial):
                near = programme.last.solution[column] if column else 0.0
                size = float(programme.columns.sizes[column]) if column else 1.0
                is_linear = bool(column) and relaxation.floats.is_polynomial
                if split := self._halving(region, monomial, near, size, is_linear):
                    return replace(split, culprit=relaxation.monomials[abs(worst[0])])
        return None


def _violations(
    programme: Programme, values: Values, truth: Values
) -> dict[tuple[int, ...], float]:
    """Each broken constraint's violation, under the columns that let the relaxation break it."""
    relaxation, found = programme.relaxation, defaultdict[tuple[int, ...], float](float)
    for constraint, share in relaxation.floats.violations(values).items():
        monomials = programme.box.region.sums.get(constraint, [alone(constraint)])
        for column in filter(None, map(relaxation.column_of.get, monomials)):
            error = (
                abs(truth[column] - programme.last.solution[column])
                / programme.columns.sizes[column]
            )
            if share > _INTEGRALITY and not error <= _INTEGRALITY:
                found[column,] += min(1.0, share) * min(1.0, error)
    return found


def _operands(region: Region, monomials: list[Monomial], atoms: set[int]) -> set[int]:
    """The factors of those monomials that are products, and the operands of the functions."""
    factors = {atom for m in monomials if not is_one_atom(m) for atom, _ in m if atom >= 0}
    functions = (region.atoms.atoms[atom] for atom in atoms if atom not in region.sums)
    return factors.union(*(function.operands for function in functions))
