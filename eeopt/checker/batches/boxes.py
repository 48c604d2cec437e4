"""What happens to a box of a batch: it is closed, or drawn in to a face, and split."""

from enum import IntEnum

import numpy as np

from ..refusals import require
from .arithmetic import Spans, spans
from .tape import Tape

#: So many boxes are taken at a time.
BATCH = 2048
#: A box's word is 4096 times its move plus an index, and plus `FACES` if it is drawn in first.
INDICES, FACES = 1 << 12, 1 << 15


class Move(IntEnum):
    """The first three close a box by the output, the weights or the variable with the index. The
    others split the variable with the index.
    """

    RANGE, MEAN_VALUE, ASCENT, MIDDLE, LOWER_QUARTER, UPPER_QUARTER, MAGNITUDE = range(7)


def taken(stack: list[np.ndarray], count: int = BATCH) -> np.ndarray:
    """Remove the last boxes from a stack. It is kept in pieces, with the boxes on the last axis."""
    pieces: list[np.ndarray] = []
    while stack and count:
        piece = stack.pop()
        if piece.shape[-1] > count:
            stack.append(piece[..., :-count])
        pieces.append(piece[..., -count:])
        count -= pieces[-1].shape[-1]
    return np.concatenate(pieces[::-1], axis=-1)


def centres(boxes: Spans, gradient: Spans) -> np.ndarray:
    """Baumann's point of each box, from which the mean value form has its least upper end."""
    low, high = -boxes[:, 0], boxes[:, 1]
    fall, rise = np.clip(gradient, 0.0, 1e150).swapaxes(0, 1)
    share = rise / (rise + fall + 1e-300)
    centre = np.where(share < 1, np.where(share > 0, low + share * (high - low), low), high)
    return np.clip(np.where(np.isfinite(centre), centre, 0.0), low, high)


def mean_value(
    tape: Tape, boxes: Spans, centre: np.ndarray, there: Spans, gradient: Spans, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The most that Σ weight·output can be on each box, and each variable's part of its rise.

    That is its value at the centre, where the outputs are `there`, plus its gradient over the box
    times the way from the centre.
    """
    value = tape.arithmetic.product(there, spans(weights, weights))[:, 1]
    rises = tape.arithmetic.product(gradient, boxes - spans(centre, centre))[:, 1]
    return tape.arithmetic.widened(value.sum(axis=0) + rises.sum(axis=0)), rises


def joint_gradient(tape: Tape, values: Spans, owners: np.ndarray) -> Spans:
    """The gradient of the first output plus any multiples of the others that may be negative.

    If that has a sign, then none of those outputs falls towards one face of the box.
    """
    seeds = np.zeros((len(tape.outputs), *values.shape[1:]))
    seeds[:, 1] = np.where(values[tape.outputs, 0] > 0, np.inf, 0.0)
    seeds[0] = [[-1.0], [1.0]]
    return tape.gradient(values, owners, seeds)


def better_faces(boxes: Spans, gradient: Spans) -> np.ndarray:
    """By [variable, end, box]: whether the joint gradient rises towards that end."""
    return (gradient[:, ::-1] < 0) & (boxes < np.inf)


def ascents(tape: Tape, boxes: Spans, owners: np.ndarray, values: Spans, faces: Spans) -> Spans:
    """By [variable, box]: whether one can go on past a better face, so that no best point is here.

    The values hold a little beyond the box, except at an end of zero. They must be finite, so that
    the points of all such boxes together are compact, and have a best one.
    """
    is_real = np.array([not (domain.integer or domain.values) for domain in tape.domains])
    is_inside = (boxes < tape.roots.take(owners, axis=2)) & (boxes != 0)
    return (faces & is_inside).any(axis=1) & is_real[:, None] & (values.max(axis=(0, 1)) < np.inf)


def on_faces(boxes: Spans, faces: np.ndarray) -> Spans:
    """Each variable at the one end that `faces` marks, if it marks one."""
    return np.where(faces[:, ::-1], -boxes[:, ::-1], boxes)


def split_points(low: np.ndarray, high: np.ndarray, moves: np.ndarray) -> np.ndarray:
    near, far = np.minimum(abs(low), abs(high)), np.maximum(abs(low), abs(high))
    size = np.where(near > 0, np.sqrt(near) * np.sqrt(far), far / 16)
    size = np.where(far < np.inf, size, 16 * near + 1)
    by_magnitude = np.where(low >= 0, size, np.where(high <= 0, -size, 0.0))
    share = np.array([0.5, 0.25, 0.75, 0.0])[moves - Move.MIDDLE]
    return np.where(moves == Move.MAGNITUDE, by_magnitude, low + share * (high - low))


def halves(tape: Tape, boxes: np.ndarray, words: np.ndarray) -> np.ndarray:
    """The lower halves of all boxes, and then the upper ones. Further rows are copied."""
    moves, variables = np.divmod(words % FACES, INDICES)
    require((variables < tape.count).all(), "a batch splits a variable that its block lacks")
    every = np.arange(len(words))
    low, high = -boxes[variables, 0, every], boxes[variables, 1, every]
    at = split_points(low, high, moves)
    require(((low <= at) & (at < high)).all(), "a batch splits a box outside its ends")
    is_whole = np.array([domain.integer for domain in tape.domains])[variables]
    below, above = np.where(is_whole, np.floor(at), at), np.where(is_whole, np.floor(at) + 1, at)
    for j, domain in enumerate(tape.domains):
        if domain.values:
            listed, own = np.array([-np.inf, *sorted(domain.values), np.inf]), variables == j
            place = np.searchsorted(listed, at[own], side="right")
            below[own], above[own] = listed[place - 1], listed[place]
    both = np.concatenate([boxes, boxes], axis=-1)
    both[variables, 1, every] = np.maximum(below, low)
    both[variables, 0, len(words) + every] = -np.minimum(above, high)
    return both
