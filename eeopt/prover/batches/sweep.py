"""Examine one batch of boxes: bound each, draw it in to a face, and say where to split it.

As in the checker, the first output is to be bounded from above, and the others are not negative.
"""

from typing import NamedTuple

import os
import numpy as np

from eeopt.checker.batches.arithmetic import Spans, spans
from eeopt.checker.batches.boxes import (
    FACES,
    INDICES,
    Move,
    ascents,
    better_faces,
    centres,
    joint_gradient,
    mean_value,
    split_points,
)
from eeopt.checker.batches.tape import Tape

#: An interval this short, relative to its ends, cannot be split to any use.
_SHORTEST = 1e-13
#: A range whose ends differ by more than this factor is split by magnitude.
_MANY_DECADES = 100.0


class Examined(NamedTuple):
    """Of each box: the most that the first output can be, and the word that shows it."""

    most: np.ndarray
    closing: np.ndarray
    #: The indices of the boxes to be split, with their words and the faces that they keep.
    split: np.ndarray
    words: np.ndarray
    faces: np.ndarray
    #: Points that were met on the way, with their owners and the outputs' lower ends there.
    points: list[tuple[np.ndarray, np.ndarray, np.ndarray]]


class _Batch:
    """`goals` are the bounds at which the boxes count as closed."""

    def __init__(self, tape: Tape, boxes: Spans, owners: np.ndarray, goals: np.ndarray) -> None:
        self._tape, self.boxes, self._owners, self._goals = tape, boxes, owners, goals
        self.values = tape.values(boxes, owners)
        ends = self.values[tape.outputs, 1]
        self.most, ends[0] = ends[0].copy(), 0.0
        self.closing = ends.argmin(axis=0)
        self.most[self.closing > 0] = -np.inf
        #: The indices of the boxes that are still open. The other arrays have only those.
        self.open = np.arange(len(owners))
        self.scores, self.gradient = np.zeros((len(boxes), len(owners))), np.zeros(boxes.shape)
        self.faces = np.zeros(boxes.shape, bool)
        self.points: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._drop_closed()

    def _drop_closed(self) -> None:
        if not (is_open := self.most[self.open] > self._goals).all():
            for name in (
                "open",
                "boxes",
                "values",
                "scores",
                "gradient",
                "faces",
                "_owners",
                "_goals",
            ):
                setattr(self, name, getattr(self, name).compress(is_open, axis=-1))

    def may_break(self) -> np.ndarray:
        """By [fact, box]: the share of the fact's range that is negative."""
        ends = self.values[self._tape.outputs[1:]]
        return np.nan_to_num(np.maximum(ends[:, 0], 0.0) / ends.sum(axis=1), nan=0.5)

    def try_mean_value(self, all_weights: np.ndarray, indices: np.ndarray | int) -> None:
        """Bound the open boxes by the mean value form with these weights."""
        tape, boxes, owners = self._tape, self.boxes, self._owners
        indices = np.broadcast_to(indices, owners.shape)
        weights = all_weights[:, indices, owners]
        if len(tape.outputs) > 1:  # or else the joint gradient is the one
            self.gradient = tape.gradient(self.values, owners, spans(weights, weights))
        gradient = self.gradient
        centre = centres(boxes, gradient)
        there = tape.values(spans(centre, centre), owners)[tape.outputs]
        most, rises = mean_value(tape, boxes, centre, there, gradient, weights)
        self.points.append((centre, owners, -there[:, 0]))
        is_bound = weights[0] == 1
        proven = np.where(is_bound, most, np.where(most < 0, -np.inf, np.inf))
        is_better = proven < self.most[self.open]
        self.most[self.open[is_better]] = proven[is_better]
        self.closing[self.open[is_better]] = Move.MEAN_VALUE * INDICES + indices[is_better]
        self._score(most - np.where(is_bound, self._goals, 0.0), rises)
        self._drop_closed()

    def _score(self, excess: np.ndarray, rises: np.ndarray) -> None:
        """Credit each variable by how it loosens this bound, the more the nearer that came."""
        widths = self.boxes.sum(axis=1)
        spread = np.where(widths > 0, self.gradient.sum(axis=1) * widths, 0.0)
        slope = np.where(widths > 0, self.gradient.max(axis=1) * widths, 0.0)
        if len(self._tape.outputs) == 1:
            self.scores = spread
            return
        parts = spread + float(os.environ.get("K", 0.5)) * slope
        whole = parts.sum(axis=0)
        nearness = np.nan_to_num(np.clip(1 - excess / slope.sum(axis=0), 0.05, 1.0), nan=0.05)
        self.scores += np.where(
            parts < np.inf, parts / (whole + 1e-300), np.inf
        ) * nearness ** float(os.environ.get("N", 4))

    def try_ascents(self) -> None:
        """Find the better faces, and close each box that one can leave through such a face."""
        tape, boxes = self._tape, self.boxes
        self.gradient = joint_gradient(tape, self.values, self._owners)
        self.faces = better_faces(boxes, self.gradient)
        ways_out = ascents(tape, boxes, self._owners, self.values, self.faces)
        self.faces &= boxes.sum(axis=1, keepdims=True) > 0
        closed = self.open[is_closed := ways_out.any(axis=0)]
        self.most[closed] = -np.inf
        self.closing[closed] = Move.ASCENT * INDICES + ways_out.argmax(axis=0)[is_closed]
        self._drop_closed()

    def splits(self, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The word that splits each open box, and whether there is one. It may unmark a face."""
        boxes, every = self.boxes, np.arange(len(self.open))
        widths, sizes = boxes.sum(axis=1), np.abs(boxes).max(axis=1)
        can_split = (widths > _SHORTEST * sizes + 1e-100) | (widths == np.inf)
        can_split &= np.abs(boxes).min(axis=1) < 1e100
        scores = self.scores
        if not (scores.max(initial=0) < np.inf):
            first = self._tape.roots.sum(axis=1)[:, self._owners]
            shares = np.nan_to_num(widths / np.minimum(first, 10 * sizes), nan=1.0)
            is_blind = ~(scores < np.inf)
            scores = np.where(is_blind.any(axis=0), shares * np.where(is_blind, 1, 0.1), scores)
        is_drawn_in = faces.any(axis=1)
        variables = np.where(can_split, np.where(is_drawn_in, -1.0, scores), -2.0).argmax(axis=0)
        faces[variables, :, every] = False
        low, high = -boxes[variables, 0, every], boxes[variables, 1, every]
        near, far = np.minimum(abs(low), abs(high)), np.maximum(abs(low), abs(high))
        is_wide = (far == np.inf) | ((far > _MANY_DECADES * near) & (near > 0))
        is_wide &= ~((low < 0) & (high > 0)) | (far > _MANY_DECADES * near) | (far == np.inf)
        moves = np.where(is_wide, Move.MAGNITUDE, Move.MIDDLE)
        V = os.environ.get("S", "")
        if V == "z":
            moves = np.where(~is_wide & (low == 0), Move.LOWER_QUARTER, moves)
        if V == "g":
            moves = np.where(
                ~is_wide & (low == 0),
                Move.LOWER_QUARTER,
                np.where((near > 0) & (low * high > 0), Move.MAGNITUDE, moves),
            )
        if V == "m":
            moves = np.where((low * high >= 0), Move.MAGNITUDE, moves)
        at = split_points(low, high, moves)
        words = moves * INDICES + variables + FACES * faces.any(axis=(0, 1))
        return words, can_split[variables, every] & (low <= at) & (at < high)


@np.errstate(all="ignore")
def examined(
    tape: Tape, weights: np.ndarray, boxes: Spans, owners: np.ndarray, goals: np.ndarray
) -> Examined:
    """`weights` are as the checker has them, and the last are the latest Lagrangian's."""
    batch, outputs = _Batch(tape, boxes, owners, goals), len(tape.outputs)
    if len(batch.open):
        batch.try_ascents()
    if weights.shape[1] > outputs and len(batch.open):
        batch.try_mean_value(weights, weights.shape[1] - 1)
    if outputs > 1 and len(batch.open):
        batch.try_mean_value(weights, 1 + batch.may_break().argmax(axis=0))
    if len(batch.open):
        batch.try_mean_value(weights, 0)
    if not len(batch.open):
        nothing = np.zeros((*boxes.shape[:2], 0), bool)
        return Examined(batch.most, batch.closing, batch.open, batch.open, nothing, batch.points)
    words, can_split = batch.splits(faces := batch.faces)
    found = (part.compress(can_split, axis=-1) for part in (batch.open, words, faces))
    return Examined(batch.most, batch.closing, *found, batch.points)  # type: ignore[call-arg]
