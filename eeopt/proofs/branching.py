"""Where to split a box that its relaxation did not rule out."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from eeopt.proofs.bounding import Programme
from eeopt.proofs.checker import Monomial, alone
from eeopt.proofs.entries import Ends, ends_of
from eeopt.proofs.narrowing import Region

_INTEGRALITY = 1e-7
#: What splitting an operand itself is worth, against splitting all the variables inside it.
_DIRECT = 3.0
#: How many halves are remembered for each thing that was split, and the least gain that counts.
_MEMORY, _LEAST_GAIN = 12, 0.02
#: An interval this short, relative to its ends, cannot be split to any use.
_SHORTEST = 1e-13


@dataclass(frozen=True)
class Split:
    monomial: Monomial
    at: float
    #: Whether the half above is the more promising.
    upper_first: bool = False
    #: The atom or the monomial that is most to blame for the gap.
    culprit: Monomial = ()


def _logarithmic_width(low: float, high: float) -> float:
    return math.log(high / low) if 0 < low <= high < math.inf else math.inf


def _middle(low: float, high: float, near: float, size: float) -> float:
    """Halfway, in logarithms where the interval spans decades, and drawn towards `near`."""
    if low < 0 < high:
        return 0.0
    if high <= 0:
        return -_middle(abs(high), -low, -near, size)
    if high == math.inf:
        return min(max(10 * size, 10 * low, low * low / size), 1e3 * max(low, size) ** 1.0 * 1e27)
    if low == 0:
        return min(max(near, high / 30), high / 3) if near > 1e-6 * high else high / 30
    near = min(max(near, low), high) if near == near else low
    if high > 10 * low:
        return math.exp(0.3 * math.log(near) + 0.35 * (math.log(low) + math.log(high)))
    return 0.3 * near + 0.35 * (low + high)


class Brancher:
    """`root` has the ends of the variables before any split."""

    def __init__(self, region: Region, root: dict[int, Ends]) -> None:
        self._variables, self._root = region.atoms.model.variables, root
        self._halves: dict[Monomial, list[float]] = defaultdict(list)
        #: The variables that each atom depends on.
        self.support: list[frozenset[int]] = []
        for number, atom in enumerate(region.atoms.atoms):
            own = frozenset([number] if atom.kind == "var" else ())
            self.support.append(own.union(*(self.support[operand] for operand in atom.operands)))

    def learn(self, monomial: Monomial, gain: float) -> None:
        """A split closed this share of the gap in one of its halves."""
        self._halves[monomial].append(gain)
        del self._halves[monomial][:-_MEMORY]

    def _promise(self, monomial: Monomial) -> float:
        """What its recent splits gained. The geometric mean counts a half that gained little."""
        gains = [*self._halves[monomial], 1.0]
        return math.exp(sum(math.log(gain + _LEAST_GAIN) for gain in gains) / len(gains))

    def nearest_allowed(self, j: int, value: float, ends: Ends) -> float:
        variable = self._variables[j]
        value = min(max(value, ends[0]), ends[1])
        if variable.values:
            return min(variable.values, key=lambda allowed: abs(allowed - value))
        return float(round(value)) if variable.integer and math.isfinite(value) else value

    def at_value(self, j: int, value: float, ends: Ends) -> Split:
        """Between the allowed values on either side of a discrete variable's value."""
        nearest = self.nearest_allowed(j, value, ends)
        at = min(max(value, ends[0]), math.nextafter(ends[1], -math.inf))
        return Split(alone(j), at, nearest > at, alone(j))

    def fractional(
        self, region: Region, point: Sequence[float], ends: dict[int, Ends]
    ) -> Split | None:
        """On a discrete variable that lies far from any value that it may take."""
        scores = {}
        for j, x in enumerate(point):
            if region.is_discrete(j) and ends[j][0] < x < ends[j][1]:
                distance = abs(self.nearest_allowed(j, x, ends[j]) - x)
                distance /= abs(x) if self._variables[j].values and x else 1.0
                if distance > _INTEGRALITY:
                    scores[j] = distance / max(abs(x), 1.0) ** 0.5 * self._promise(alone(j)) ** 2
        if not scores:
            return None
        j = max(scores, key=scores.__getitem__)
        return self.at_value(j, point[j], ends[j])

    def more_promising(self, on_a_fraction: Split | None, other: Split | None) -> Split | None:
        """A fraction goes first, unless splitting that variable has gained much less of late."""
        if on_a_fraction is None or other is None:
            return on_a_fraction or other
        is_poor = 3 * self._promise(on_a_fraction.monomial) < self._promise(other.monomial)
        return other if is_poor else on_a_fraction

    def width(self, j: int, ends: Ends) -> float:
        """How much of its range a variable has left, from 0 to 1, or more if that is endless."""
        (low, high), (least, most) = ends, self._root[j]
        if high - low <= _SHORTEST * max(abs(low), abs(high)) < math.inf:
            return 0.0
        if high - low == math.inf:
            return 3.0
        if high <= 0:
            low, high, least, most = abs(high), -low, -most, -least
        share = (high - low) / min(most - least, 10 * max(abs(low), abs(high)))
        in_logarithms = min(_logarithmic_width(low, high), 10.0) / 10 if low > 0 else 0.0
        return max(share, in_logarithms)

    def split(self, region: Region, monomial: Monomial, near: float, size: float) -> Split | None:
        low, high = ends = ends_of(region.interval(monomial))
        at = _middle(low, high, near, size)
        if monomial == alone(monomial[0][0]) and region.is_discrete(monomial[0][0]):
            return (
                self.at_value(monomial[0][0], at, ends) if low < high and abs(at) < 1e15 else None
            )
        is_wide = not high - low <= _SHORTEST * max(abs(low), abs(high)) < math.inf
        is_in_range = at == 0 or 1e-150 < abs(at) < 1e150
        return (
            Split(monomial, at, near > at) if low < at < high and is_wide and is_in_range else None
        )

    def widest(
        self,
        region: Region,
        candidates: Iterable[int],
        point: Sequence[float],
        ends: dict[int, Ends],
    ) -> Split | None:
        for j in sorted(candidates, key=lambda j: -self.width(j, ends[j])):
            if split := self.split(region, alone(j), point[j], abs(point[j]) or 1.0):
                return split
        return None

    def spatial(
        self,
        programme: Programme,
        truth: Sequence[float],
        point: Sequence[float],
        ends: dict[int, Ends],
    ) -> Split | None:
        """On what the bound loses most by, going by the multipliers of the linear programme."""
        region, monomials = programme.region, programme.relaxation.monomials
        by_rows, by_columns = programme.losses(truth)
        losses: dict[Sequence[int], float] = defaultdict(float)
        for row, loss in zip(programme.rows, by_rows.tolist(), strict=False):
            if loss > 0 and row.depends_on:
                losses[tuple(row.depends_on)] += loss
        for column, loss in enumerate(by_columns.tolist()):
            if loss > 0:
                losses[column,] += loss
        scores: dict[Monomial, float] = defaultdict(float)
        widths = [
            self.width(j, ends[j]) if j not in region.constants else 0.0 for j in range(len(point))
        ]
        for columns, loss in losses.items():
            atoms = {a if a >= 0 else ~a for column in columns for a, _ in monomials[column]}
            variables = frozenset().union(*(self.support[atom] for atom in atoms))
            total = sum(widths[j] ** 2 for j in variables)
            for j in variables if total else ():
                scores[alone(j)] += loss * widths[j] ** 2 / total
            is_on_bound = len(columns) == 1 and by_columns[columns[0]] > 0
            for atom in self._straddling(programme, columns, atoms, ends):
                scores[alone(atom)] += 2 * loss
            if len(variables) > 2 and not is_on_bound:
                for column in columns:
                    if monomials[column][0][0] >= len(point) or len(monomials[column]) > 1:
                        scores[monomials[column]] += _DIRECT * loss / len(columns)
        worst = max(losses, key=losses.__getitem__, default=(0,))
        for monomial in sorted(scores, key=lambda m: -scores[m] * self._promise(m)):
            column = programme.relaxation.column_of.get(monomial)
            if column == 1 or not region.is_defined(monomial):
                continue
            near = programme.solution[column] if column else 0.0
            size = float(programme.sizes[column]) if column else 1.0
            if split := self.split(region, monomial, near, size):
                return Split(split.monomial, split.at, split.upper_first, monomials[worst[0]])
        return None

    @staticmethod
    def _straddling(
        programme: Programme, columns: Sequence[int], atoms: set[int], ends: dict[int, Ends]
    ) -> list[int]:
        """Atoms whose sign is open. Once it is known, they get a logarithm or a curvature."""
        region, found = programme.region, []
        operands = {
            o for a in atoms if a not in region.sums for o in region.atoms.atoms[a].operands
        }
        for atom in atoms | operands:
            is_factor = atom in operands or any(
                atom == a and (e != 1 or len(programme.relaxation.monomials[column]) > 1)
                for column in columns
                for a, e in programme.relaxation.monomials[column]
            )
            if is_factor and ends[atom][0] < 0 < ends[atom][1]:
                found.append(atom)
        return found
