"""Examine one batch of boxes: bound each, draw it in to a face, and say where to split it.

As in the checker, the first output is to be bounded from above, and the others are not negative.
"""

from typing import NamedTuple

import numpy as np

from eeopt.checker.batches.arithmetic import Spans, spans
from eeopt.checker.batches.boxes import (
    FACES,
    INDICES,
    Move,
    better_faces,
    split_points,
)
from eeopt.checker.batches.tape import Tape
from eeopt.prover.batches.linear import Linear

#: An interval this short, relative to its ends, cannot be split to any use.
_SHORTEST = 1e-13
#: With one block, a point is tried in so many boxes of a batch.
_TRIED = 128


class Points(NamedTuple):
    """Points that were tried, with the lower ends of the outputs and of the Lagrangian there."""

    at: np.ndarray
    owners: np.ndarray
    lower: np.ndarray
    merits: np.ndarray


class Examined(NamedTuple):
    """Of each box: the most that the first output can be, and the word that shows it."""

    most: np.ndarray
    closing: np.ndarray
    multipliers: np.ndarray
    points: Points
    #: The indices of the boxes to be split, with their words and the faces that they keep.
    split: np.ndarray
    words: np.ndarray
    faces: np.ndarray
    #: By [variable, box]: what a split would gain.
    scores: np.ndarray


def _allowed(tape: Tape, boxes: Spans, shares: np.ndarray) -> np.ndarray:
    """A point of each box with values that the variables may take, at shares from −1 to 1."""
    low, high = -boxes[:, 0], boxes[:, 1]
    at = (low + high + shares * (high - low)) / 2
    at = np.clip(np.where(np.isfinite(at), at, 0.0), low, high)
    for j, domain in enumerate(tape.domains):
        if domain.values:
            listed = np.array(domain.values)
            at[j] = listed[np.abs(listed[:, None] - at[j]).argmin(axis=0)]
        elif domain.integer:
            at[j] = np.rint(at[j])
    return at


def splits(boxes: Spans, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The word that splits each box by the variable with the best score, and whether one can."""
    every, widths = np.arange(boxes.shape[2]), boxes.sum(axis=1)
    can_split = (widths > _SHORTEST * np.abs(boxes).max(axis=1) + 1e-100) | (widths == np.inf)
    can_split &= np.abs(boxes).min(axis=1) < 1e100
    variables = np.where(can_split, scores, -2.0).argmax(axis=0)
    low, high = -boxes[variables, 0, every], boxes[variables, 1, every]
    # Most functions bend most beside zero, so splits lean towards it.
    is_by_magnitude = (low > 0) | (high < 0) | (high - low == np.inf)
    moves = np.select(
        [is_by_magnitude, low == 0, high == 0],
        [Move.MAGNITUDE, Move.LOWER_QUARTER, Move.UPPER_QUARTER],
        Move.MIDDLE,
    )
    at = split_points(low, high, moves)
    return moves * INDICES + variables, can_split[variables, every] & (low <= at) & (at < high)


class _Batch:
    """`goals` are the bounds at which the boxes count as closed."""

    def __init__(
        self, tape: Tape, boxes: Spans, owners: np.ndarray, goals: np.ndarray, inherited: np.ndarray
    ) -> None:
        self._tape, self._boxes, self._owners, self._goals = tape, boxes, owners, goals
        self._values = tape.values(boxes, owners)
        ends = self._values[tape.outputs, 1]
        self._most, ends[0] = ends[0].copy(), 0.0
        self._closing, self._multipliers = ends.argmin(axis=0), inherited.copy()
        self._most[self._closing > 0] = -np.inf
        #: The indices of the boxes that are still open. Those in `_drop_closed` have only these.
        self._open = np.arange(len(owners))
        self._scores = np.zeros((len(boxes), len(owners)))
        self._points = self._tried(np.arange(1), np.zeros(1))

    def _drop_closed(self) -> bool:
        """Returns whether any box is left."""
        if not (is_open := self._most[self._open] > self._goals).all():
            for name in ("_open", "_boxes", "_values", "_scores", "_owners", "_goals"):
                setattr(self, name, getattr(self, name).compress(is_open, axis=-1))
        return bool(len(self._open))

    def _tried(self, chosen: np.ndarray, shares: np.ndarray) -> Points:
        tape, owners = self._tape, self._owners[chosen]
        at = _allowed(tape, self._boxes[..., chosen], shares)
        values = tape.values(spans(at, at), owners)
        lower, named = -values[tape.outputs, 0], values[tape.named]
        breaks = self._multipliers[:, self._open[chosen]] * np.minimum(lower[1:], 0.0)
        merits = np.nan_to_num(lower[0] + breaks.sum(axis=0), nan=-np.inf)
        return Points(np.nan_to_num(named[:, 1] - named[:, 0]) / 2, owners, lower, merits)

    def _improve(self, most: np.ndarray, words: np.ndarray) -> None:
        is_better = most < self._most[self._open]
        self._most[self._open[is_better]] = most[is_better]
        self._closing[self._open[is_better]] = words[is_better]

    def _try_lines(self) -> None:
        tape, values, owners = self._tape, self._values, self._owners
        linear = Linear(tape, values, lines := tape.lines(values), owners)
        may_break = values[tape.outputs[1:], 0].T > 0
        weights = np.vstack([np.ones(len(owners)), self._multipliers[:, self._open]]).T.copy()
        has_part = np.ones(len(owners), bool)
        if tape.facts:
            weights = linear.improved(weights, may_break).astype(np.float32).astype(float)
            self._multipliers[:, self._open] = weights[:, 1:].T
            has_part = ~(linear.most(weights * (np.arange(1 + tape.facts) > 0)) < 0)
        most = tape.most(values, lines, owners, np.vstack([has_part, weights[:, 1:].T]))
        most = np.where(has_part, most, np.where(most < 0, -np.inf, np.inf))
        self._improve(most, Move.LINES * INDICES + ~has_part)
        excess = self._most[self._open] - self._goals
        excess = np.where(excess < np.inf, excess, np.abs(linear.most(weights)) + 1.0)
        self._scores = linear.blame(weights, np.maximum(excess, 0.0), may_break)
        chosen = np.arange(0, len(owners), 1 + len(owners) // (_TRIED * tape.roots.shape[2]))
        self._points = self._tried(chosen, linear.corners(weights)[:, chosen])

    def examined(self) -> Examined:
        if self._drop_closed():
            self._try_lines()
        faces = np.zeros((*self._boxes.shape[:2], 0), bool)
        if self._drop_closed():
            faces = better_faces(self._tape, self._boxes, self._owners, self._values)
            faces &= self._boxes.sum(axis=1, keepdims=True) > 0
        scores = np.where(faces.any(axis=1), -1.0, np.nan_to_num(self._scores))
        words, can_split = splits(self._boxes, scores)
        faces[words % INDICES, :, np.arange(len(words))] = False
        words += FACES * faces.any(axis=(0, 1))
        split = (array.compress(can_split, axis=-1) for array in (self._open, words, faces, scores))
        return Examined(self._most, self._closing, self._multipliers, self._points, *split)


def examined(
    tape: Tape, boxes: Spans, owners: np.ndarray, goals: np.ndarray, multipliers: np.ndarray
) -> Examined:
    """`multipliers` are those of each box's parent, by [fact, box]."""
    return _Batch(tape, boxes, owners, goals, multipliers).examined()
