"""What the last digits of a point, and of the constants, are worth."""

import math
from collections import defaultdict
from functools import cached_property

from eeopt.checker import ROUNDING, Derivatives, Node, as_float, as_meant, precision, radius_of
from eeopt.model.evaluation import Evaluation
from eeopt.model.room import NO_BOUND

#: A number that a formula or a solver has computed is off by up to this share.
LAST_DIGITS = 16 * ROUNDING
#: Below this share of a sum's terms, its constant is only the radius of a ball.
_NO_CONSTANT = 1e-50


class Digits:
    """These only decide which nearby point stands for a given one. Its value is then proven."""

    def __init__(self, at: Evaluation) -> None:
        self._at = at

    @cached_property
    def _sizes(self) -> list[float]:
        """The least size at which each variable reaches its widest bound, or rivals other terms."""
        at, widths = self._at, []
        for variable in at.program.variables:
            ends = [abs(end) for end in variable.bounds if 0 < abs(end) < NO_BOUND]
            widths.append(max(ends, default=math.inf))
        sizes = widths.copy()
        to_zero = {j: (0.0, at.point[j]) for j in at.test.real}
        sums = [
            at.linear_change(constraint.left, constraint.right, to_zero)
            for constraint in at.constraints
        ]
        if (objective := at.program.objective) and at.program.constant:
            sums.append((at.slopes(objective.node), at.program.constant))
        for slopes, constant in sums:
            reach = {
                j: abs(a) * (widths[j] if widths[j] < math.inf else abs(at.point[j]))
                for j, a in slopes.items()
            }
            second, first = sorted([0.0, 0.0, *reach.values()])[-2:]
            for j, slope in slopes.items():
                if abs(constant) > _NO_CONSTANT * first:
                    sizes[j] = min(sizes[j], abs(constant / slope))
                elif others := second if reach[j] == first else first:
                    # Values that have drifted far out must not make all else negligible.
                    sizes[j] = min(
                        sizes[j], others / abs(slope), widths[j] if widths[j] < math.inf else 1.0
                    )
        largest = max(map(abs, at.point), default=0.0)
        return [size if size < math.inf else largest for size in sizes]

    def of_zero(self, j: int) -> float:
        """Up to this size, a variable's value may be a rounding error in place of zero."""
        return LAST_DIGITS * self._sizes[j]

    def worth(self, node: int) -> float:
        """How much of a node's value the point's last digits can explain."""
        total = 0.0
        for j, slope in self._at.slopes(node).items():
            x = abs(self._at.point[j])
            total += abs(slope) * x * (2 if x <= self.of_zero(j) else LAST_DIGITS)
        return total

    def leeway(self, node: int) -> float:
        """How far a node may move with those digits. A variable far beyond its size counts less."""
        total = 0.0
        for j, slope in self._at.slopes(node).items():
            x, zero = abs(self._at.point[j]), self.of_zero(j)
            total += abs(slope) * (zero if x <= zero else min(LAST_DIGITS * x, 1e3 * zero))
        return total

    def of_objective(self) -> float:
        """How much of the objective the last digits of the point and the constants can explain."""
        at, objective = self._at, self._at.program.objective
        assert objective is not None
        nodes, count = list(at.program.nodes), len(at.point)
        rounded = {
            n: node.value
            for n, node in enumerate(nodes)
            if node.kind == "const"
            and math.isfinite(node.value)
            and radius_of(as_meant(node.value)) > 0
        }
        for n in rounded:
            nodes[n] = Node("var", variable=count + n)
        # A constant has the same error wherever it occurs, so its effects may cancel.
        effects: dict[float, float] = defaultdict(float)
        with precision():
            slopes = Derivatives(nodes, at.numbers, {count + n for n in rounded}).of(objective.node)
            for index, slope in slopes.items():
                effects[abs(rounded[index - count])] += as_float(slope) * rounded[index - count]
        finite = filter(math.isfinite, effects.values())
        return self.worth(objective.node) + ROUNDING * sum(map(abs, finite))
