"""Bounding the parts of a sum that have few variables, each by a tree of many small boxes.

To show that a part is at most its limit, suppose that it is more at some point. The block's facts
hold there too. The tree shows that no point of the block's first box does all that.
"""

import base64
import os
import zlib
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from ..atoms import Polynomial, atoms_in, combination, term
from ..boxes import Box
from ..intervals import exact
from ..refusals import Json, Refused, read_index, read_number, read_optional_number, require
from .arithmetic import prepare_tables, spans
from .boxes import (
    FACES,
    INDICES,
    Move,
    ascents,
    better_faces,
    centres,
    halves,
    joint_gradient,
    mean_value,
    on_faces,
    taken,
)
from .tape import Block, Tape

#: Of the words or the faces of one tree, once they are unpacked.
MOST_BYTES = 1 << 28
THREADS = min(os.cpu_count() or 1, 4)


def parts_of(
    box: Box, total: Polynomial, blocks: Sequence[Sequence[int]]
) -> tuple[list[Polynomial], Polynomial]:
    """The terms of a sum that depend on the variables of one block alone, and the other terms."""
    owner: dict[int, int | None] = {j: k for k, block in enumerate(blocks) for j in block}
    count = len(box.atoms.model.variables)

    def only_owner(polynomial: Any) -> int | None:
        owners = {owner.get(atom) for atom in polynomial if atom not in box.constants}
        return owners.pop() if len(owners) == 1 else None

    for atom in sorted(a for a in box.intervals if a >= count):
        is_sum = atom in box.sums
        operands = atoms_in(box.sums[atom]) if is_sum else box.atoms.atoms[atom].operands
        owner[atom] = only_owner(operands)
    parts: list[Polynomial] = [{} for _ in blocks]
    rest: Polynomial = {}
    for monomial, coefficient in total.items():
        k = only_owner(atom for atom, _ in monomial)
        (rest if k is None else parts[k])[monomial] = coefficient
    return parts, rest


def _unpacked(text: str) -> bytes:
    try:
        return zlib.decompressobj().decompress(base64.b64decode(text), MOST_BYTES)
    except zlib.error:
        raise Refused("a batch cannot be unpacked") from None


class _Tree:
    """The boxes of some blocks of one shape. `weights` is by [output, index, owner]."""

    def __init__(self, tape: Tape, limits: np.ndarray, weights: np.ndarray) -> None:
        self._tape, self._limits, self._weights = tape, limits, weights

    def batches(self, words: np.ndarray, faces: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """The boxes in the order of their words, each with its owner in a last row."""
        tape, owners = self._tape, np.arange(len(self._limits))
        stack = [np.concatenate([tape.roots, spans(-owners[None], owners[None])])]
        while stack:
            boxes = taken(stack)
            own, words = np.split(words, [boxes.shape[-1]])
            has_faces, marks = own >= FACES, np.zeros(boxes.shape, bool)
            require(len(own) == boxes.shape[-1], "the words of a batch do not cover its box")
            given, faces = np.split(faces, [has_faces.sum()])
            bits = np.unpackbits(given, axis=1, count=2 * tape.count)
            marks[:-1, :, has_faces] = bits.T.reshape(tape.count, 2, -1)
            yield boxes, own.astype(int), marks[:-1]
            if (is_split := own % FACES >= Move.MIDDLE * INDICES).any():
                drawn_in = on_faces(boxes[..., is_split], marks[..., is_split])
                stack.append(halves(tape, drawn_in, own[is_split].astype(int)))
        require(not len(words), "a batch has more words than boxes")

    @np.errstate(all="ignore")
    def confirm(self, boxes: np.ndarray, words: np.ndarray, faces: np.ndarray) -> None:
        """Each box that is closed must hold no point, and each face that is kept a best one."""
        moves, indices = np.divmod(words % FACES, INDICES)
        for test, chosen, given in (
            (self._by_range, moves == Move.RANGE, indices),
            (self._by_mean_value, moves == Move.MEAN_VALUE, indices),
            (self._by_ascent, moves == Move.ASCENT, indices),
            (self._by_faces, words >= FACES, faces),
        ):
            if chosen.any():
                own = boxes.compress(chosen, axis=-1)
                owners = own[-1, 1].astype(int)
                values = self._tape.values(own[:-1], owners)
                test(own[:-1], owners, values, given.compress(chosen, axis=-1))

    def _by_range(self, _: np.ndarray, owners: np.ndarray, values: np.ndarray, k: Any) -> None:
        most = values[self._tape.outputs[k], 1, np.arange(len(k))]
        is_closed = np.where(k == 0, most <= self._limits[owners], most < 0)
        require(is_closed.all(), "a box of a batch is not closed by its range")

    def _by_mean_value(
        self, boxes: np.ndarray, owners: np.ndarray, values: np.ndarray, k: Any
    ) -> None:
        tape, weights = self._tape, self._weights[:, k, owners]
        gradient = tape.gradient(values, owners, spans(weights, weights))
        centre = centres(boxes, gradient)
        there = tape.values(spans(centre, centre), owners)[tape.outputs]
        most = mean_value(tape, boxes, centre, there, gradient, weights)[0]
        is_closed = most < np.where(weights[0] == 1, self._limits[owners], 0.0)
        require(is_closed.all(), "a box of a batch is not closed by the mean value form")

    def _by_ascent(self, boxes: np.ndarray, owners: np.ndarray, values: np.ndarray, j: Any) -> None:
        faces = better_faces(boxes, joint_gradient(self._tape, values, owners))
        is_closed = ascents(self._tape, boxes, owners, values, faces)[j, np.arange(len(j))]
        require(is_closed.all(), "a box of a batch may hold a best point")

    def _by_faces(
        self, boxes: np.ndarray, owners: np.ndarray, values: np.ndarray, faces: Any
    ) -> None:
        is_monotone = better_faces(boxes, joint_gradient(self._tape, values, owners))
        require(is_monotone[faces].all(), "a batch keeps a face that may not be the best")


def all_weights(outputs: int, members: int, multipliers: Any) -> np.ndarray:
    """By [output, index, owner]: each output alone, and then the first with each Lagrangian's
    `multipliers`, which are by [Lagrangian, owner, fact].
    """
    given = np.array(multipliers, float).reshape(len(multipliers), members, outputs - 1)
    require(np.isfinite(given).all() and (given >= 0).all(), "a multiplier is negative")
    alone = np.broadcast_to(np.eye(outputs)[:, None], (outputs, members, outputs))
    with_first = np.concatenate([np.ones((len(given), members, 1)), given], axis=2)
    return np.concatenate([alone, with_first]).transpose(2, 0, 1)


def _check_tree(tape: Tape, limits: list[float], listed: Json) -> None:
    weights = all_weights(len(tape.outputs), len(limits), listed["multipliers"])
    tree = _Tree(tape, np.array(limits), weights)
    words = np.frombuffer(_unpacked(listed["words"]), "<u2")
    faces = np.frombuffer(_unpacked(listed["faces"]), np.uint8).reshape(-1, (tape.count + 3) // 4)
    running: deque[Future[None]] = deque()
    with ThreadPoolExecutor(THREADS) as threads:
        for batch in tree.batches(words, faces):
            running.append(threads.submit(tree.confirm, *batch))
            if len(running) > 2 * THREADS:
                running.popleft().result()
        for last in running:
            last.result()


def _first_box(box: Box, member: Json) -> Mapping[int, tuple[float, float]]:
    """By variable: ends that hold the box's. None stands for no end."""
    found = {}
    for j, *ends in member["variables"]:
        least, most = box.intervals[read_index(j, len(box.atoms.model.variables))]
        low, high = map(read_optional_number, ends)
        found[j] = (-np.inf if low is None else low, np.inf if high is None else high)
        require(found[j][0] <= least and most <= found[j][1], "a block does not hold its box")
    return found


@np.errstate(all="ignore")
def bounded_in_blocks(
    box: Box, total: Polynomial, lists: Any, read_fact: Callable[[Any], Polynomial]
) -> Polynomial:
    """A sum with each block's part replaced by its limit. That is no smaller at any point."""
    prepare_tables()
    members = [member for listed in lists for member in listed["members"]]
    firsts = [_first_box(box, member) for member in members]
    limits = [read_number(member["limit"]) for member in members]
    parts, rest = parts_of(box, total, [[*first] for first in firsts])
    start = 0
    for listed in lists:
        own = range(start, start := start + len(listed["members"]))
        blocks = [
            Block(box, firsts[k], [parts[k], *map(read_fact, members[k]["facts"])]) for k in own
        ]
        _check_tree(Tape(blocks), [limits[k] for k in own], listed)
    return combination((1, rest), (sum(map(exact, limits)), term()))
