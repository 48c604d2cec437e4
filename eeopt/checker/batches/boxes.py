"""What happens to a box of a batch: it is closed, or drawn in to a face, and split."""

from enum import IntEnum

import numpy as np

from ..refusals import require
from .arithmetic import Spans
from .tape import Tape

#: So many boxes are taken at a time.
BATCH = 2048
#: A box's word is 4096 times its move plus an index, and plus `FACES` if it is drawn in first.
INDICES, FACES = 1 << 12, 1 << 15


class Move(IntEnum):
    """The first two close a box. The others split the variable with the index."""

    RANGE, LINES, MIDDLE, LOWER_QUARTER, UPPER_QUARTER, MAGNITUDE = range(6)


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


def better_faces(tape: Tape, boxes: Spans, owners: np.ndarray, values: Spans) -> np.ndarray:
    """By [variable, end, box]: whether no output that matters falls towards that end.

    That is so if the first output rises even with any positive multiples of the others added. One
    that is not negative anywhere in the box need only stay defined.
    """
    seeds = np.zeros((len(tape.outputs), *values.shape[1:]))
    seeds[:, 1] = np.where(values[tape.outputs, 0] > 0, np.inf, 0.0)
    seeds[0] = [[-1.0], [1.0]]
    return (tape.gradient(values, owners, seeds)[:, ::-1] < 0) & (boxes < np.inf)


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
    """The lower halves of all boxes, and then the upper ones. Further rows are copied.

    Together they hold both ends of the variable, and each value between that it may take.
    """
    moves, variables = np.divmod(words % FACES, INDICES)
    require((variables < tape.count).all(), "a batch splits a variable that its block lacks")
    every = np.arange(len(words))
    low, high = -boxes[variables, 0, every], boxes[variables, 1, every]
    at = split_points(low, high, moves)
    require(((low <= at) & (at < high)).all(), "a batch splits a box outside its ends")
    is_whole = np.array([domain.integer for domain in tape.domains])[variables]
    is_whole &= abs(at) < 2.0**53  # beyond that, the next integer may be no double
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
