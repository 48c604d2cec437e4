"""The linear programme of each box of a batch, in floats: its multipliers, and what it loses.

None of this is trusted. Poor multipliers only give a loose bound.
"""

import numpy as np

from eeopt.checker.batches.arithmetic import Spans
from eeopt.checker.batches.lines import Line
from eeopt.checker.batches.tape import Tape, add_at

#: The steps that improve a box's multipliers, from those of its parent.
_STEPS = 2
#: Each step is tried at these multiples of its length.
_LENGTHS = (0.3, 1.0, 3.0, 10.0)
#: Kinks are rounded off over this share of the mean term.
_SMOOTHING = 0.05
#: The share of a gap that is put down to each fact that may be broken.
_HIDDEN = 0.1
#: The shares of a variable's linear effect that count as a loss.
_DISCRETE, _REAL = 0.3, 0.002


def _signed(weights: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """A stage's weights by [sum, operand], and perhaps by box."""
    signed = weights[::2, ::2] - weights[::2, 1::2]
    return signed if signed.ndim == 2 else signed.take(owners, axis=2)


def _to_operands(weights: np.ndarray, x: np.ndarray) -> np.ndarray:
    if weights.ndim == 2:
        return (weights.T @ x.reshape(len(x), -1)).reshape(-1, *x.shape[1:])
    return np.einsum("ijb,i...b->j...b", weights, x)


def _bounded(x: np.ndarray) -> np.ndarray:
    return np.where(np.abs(x) < 1e100, x, 0.0)


class Linear:
    """Each output is its `centre` plus its `reach` times unknowns from −1 to 1.

    The unknowns are the tape's: the variables and the rests of the lines.
    """

    def __init__(self, tape: Tape, values: Spans, lines: list[Line], owners: np.ndarray) -> None:
        self._tape, self._values, self._owners = tape, values, owners
        outputs, each_line = len(tape.outputs), iter(lines)
        total = np.zeros((len(values), outputs, len(owners)))
        total[tape.outputs, np.arange(outputs)] = 1.0
        for kind, rows, operands, weights in reversed(tape.stages):
            if kind == "+":
                add_at(total, operands[0], _to_operands(_signed(weights, owners), total[rows]))
            else:
                for operand, slope in zip(operands, next(each_line).slopes, strict=True):
                    add_at(total, operand, total[rows] * slope[:, 1:])
        rests = np.concatenate([values[: 1 + tape.count], *(line.rest for line in lines)])
        self._is_endless = rests.sum(axis=1) == np.inf
        middles, radii = (_bounded(rests[:, 1] + sign * rests[:, 0]) / 2 for sign in (-1, 1))
        slopes = _bounded(total[tape.unknowns])
        #: By [box, output], and by [box, output, unknown].
        self._centre = np.einsum("uob,ub->bo", slopes, middles)
        self._reach = np.ascontiguousarray((slopes * radii[:, None]).transpose(2, 1, 0))

    def _terms(self, weights: np.ndarray) -> np.ndarray:
        return (weights[:, None] @ self._reach)[:, 0]

    def most(self, weights: np.ndarray) -> np.ndarray:
        """The most that Σ weight·output can be. The weights are by [box, output]."""
        return (weights * self._centre).sum(axis=1) + np.abs(self._terms(weights)).sum(axis=1)

    def improved(self, weights: np.ndarray, may_break: np.ndarray) -> np.ndarray:
        """Weights with a lower `most`, by reweighted least squares. The first stays 1."""
        reach, facts = self._reach[:, 1:], weights.shape[1] - 1
        weights[:, 1:] *= may_break
        least = self.most(weights)
        for _ in range(_STEPS):
            terms = self._terms(weights)
            sizes = np.abs(terms)
            sizes += _SMOOTHING * sizes.mean(axis=1, keepdims=True) + 1e-100
            slopes = self._centre[:, 1:] + (reach @ (terms / sizes)[..., None])[..., 0]
            is_free = may_break & ((weights[:, 1:] > 0) | (slopes < 0))
            scaled = reach * (is_free[..., None] / np.sqrt(sizes)[:, None])
            curvatures = scaled @ scaled.transpose(0, 2, 1)
            diagonal = curvatures.reshape(len(weights), -1)[:, :: facts + 1]
            diagonal += 1e-6 * diagonal + (diagonal < 1e-200)
            step = np.linalg.solve(curvatures, (slopes * is_free)[..., None])[..., 0]
            start = weights.copy()
            for length in _LENGTHS:
                trial = start.copy()
                trial[:, 1:] = np.clip(trial[:, 1:] - length * step, 0.0, 1e30)
                is_better = (most := self.most(trial)) < least
                weights[is_better], least[is_better] = trial[is_better], most[is_better]
        return weights

    def corners(self, weights: np.ndarray) -> np.ndarray:
        """By [variable, box]: from −1 to 1, to which end the weighted sum draws it."""
        terms = self._terms(weights)
        size = np.abs(terms[:, 1 + self._tape.count :]).sum(axis=1, keepdims=True) + 1e-300
        return np.clip(terms[:, 1 : 1 + self._tape.count] / size, -1, 1).T

    def blame(self, weights: np.ndarray, excess: np.ndarray, may_break: np.ndarray) -> np.ndarray:
        """By [variable, box]: what splitting a variable would take off a bound.

        A line's rest is put down to its operands, by their shares of its width. A fact counts
        a little even with no multiplier, as its own rests may hide that it is broken.
        """
        tape, count, sizes = self._tape, self._tape.count, np.abs(self._reach)
        further = _HIDDEN * excess[:, None] * may_break / (sizes[:, 1:].sum(axis=2) + 1e-300)
        losses = np.abs(self._terms(weights)) + (further[:, None] @ sizes[:, 1:])[:, 0]
        straight = (weights[:, None] @ sizes[..., 1 : 1 + count])[:, 0] + losses[:, 1 : 1 + count]
        total = np.zeros((len(self._values), len(weights)))
        total[tape.unknowns] = np.where(self._is_endless, 1e100, losses.T)
        is_discrete = np.array([[bool(v.integer or v.values)] for v in tape.domains])
        shares = np.where(is_discrete, _DISCRETE, _REAL)
        total[1 : 1 + count] = np.where(self._is_endless[1 : 1 + count], 1e100, shares * straight.T)
        widths = np.minimum(self._values.sum(axis=1), 1e100)
        for kind, rows, operands, stage in reversed(tape.stages):
            if kind == "+":
                own, below = np.abs(_signed(stage, self._owners)), widths[operands[0]]
                whole = _to_operands(own.swapaxes(0, 1), below) + 1e-100
                add_at(total, operands[0], _to_operands(own, total[rows] / whole) * below)
            else:
                sizes = [np.minimum(self._values[i].max(axis=1), 1e100) for i in operands]
                parts = [
                    widths[i] / (size + 1e-100) for i, size in zip(operands, sizes, strict=True)
                ]
                whole = total[rows] / (sum(parts) + 1e-300)
                for operand, part in zip(operands, parts, strict=True):
                    add_at(total, operand, whole * part)
        return total[1 : 1 + count]
