"""Bounding the parts of a sum that have few variables, each by a tree of many small boxes.

To show that a part is at most its limit, suppose that it is more at some point. The block's facts
hold there too. The tree shows that no point of the block's first box does all that.
"""

import base64
import io
import os
import zlib
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ..atoms import Polynomial, alone, atoms_in, combination, term
from ..boxes import Box
from ..intervals import exact
from ..refusals import (
    Json,
    Refused,
    read_index,
    read_number,
    read_optional_number,
    read_typed,
    require,
)
from .arithmetic import Spans, prepare_tables, spans
from .boxes import FACES, INDICES, Move, better_faces, halves, on_faces, taken
from .tape import Block, Tape

#: Of a tree's streams together once they are unpacked, and of the boxes that are open at one time.
MOST_BYTES = 1 << 28
THREADS = min(os.cpu_count() or 1, 4)


def parts_of(
    box: Box,
    total: Polynomial,
    blocks: Sequence[Sequence[int]],
    shifts: Sequence[Mapping[int, float]],
) -> tuple[list[Polynomial], Polynomial]:
    """A part for each block and a rest, which together are a sum.

    A term goes to the smallest block that has all its atoms, or all that they are made of. Each
    block's `shifts` then move multiples of atoms from the rest to its part.
    """
    homes: dict[int, set[int]] = defaultdict(set)
    for k, block in enumerate(blocks):
        for atom in block:
            homes[atom].add(k)

    def common(atoms: Iterable[int]) -> set[int]:
        each = [homes[atom] for atom in atoms if atom not in box.constants]
        return set.intersection(*each) if each else set()

    for atom in sorted(box.intervals.keys() - homes.keys()):
        operands = box.atoms.atoms[atom].operands
        homes[atom] = common(atoms_in(box.sums[atom]) if atom in box.sums else operands)
    parts: list[Polynomial] = [{} for _ in blocks]
    rest: Polynomial = {}
    for monomial, coefficient in total.items():
        having = sorted(common(atoms_in([monomial])))
        (parts[min(having, key=lambda k: len(blocks[k]))] if having else rest)[monomial] = (
            coefficient
        )
    moved = [{alone(atom): exact(factor) for atom, factor in own.items()} for own in shifts]
    parts = [combination((1, a), (1, b)) if b else a for a, b in zip(parts, moved, strict=True)]
    return parts, combination((1, rest), *((-1, own) for own in moved))


def _streams(listed: Json) -> dict[str, BinaryIO]:
    streams: dict[str, BinaryIO] = {}
    room = MOST_BYTES
    for key in ("words", "faces", "multipliers"):
        packed, unpacker = base64.b64decode(listed[key], validate=True), zlib.decompressobj()
        try:
            content = unpacker.decompress(packed, room + 1)
        except zlib.error:
            raise Refused("a batch cannot be unpacked") from None
        room -= len(content)
        require(room >= 0, f"a batch unpacks to over {MOST_BYTES >> 20} MiB")
        require(unpacker.eof, "a batch cannot be unpacked")
        streams[key] = io.BytesIO(content)
    return streams


class _Batch(NamedTuple):
    """Boxes with what the file says of each. All have the boxes on their last axis."""

    boxes: np.ndarray
    owners: np.ndarray
    limits: np.ndarray
    indices: np.ndarray
    faces: np.ndarray
    multipliers: np.ndarray


def _by_range(tape: Tape, batch: _Batch, values: Spans) -> None:
    require((batch.indices <= tape.facts).all(), "a batch names a fact that its block lacks")
    most = values[tape.outputs[batch.indices], 1, np.arange(len(batch.owners))]
    is_closed = most < np.where(batch.indices == 0, batch.limits, 0.0)
    require(is_closed.all(), "a box of a batch is not closed by its range")


def _by_lines(tape: Tape, batch: _Batch, values: Spans) -> None:
    has_part, multipliers = batch.indices == 0, batch.multipliers
    require(np.isfinite(multipliers).all(), "a number is not finite")
    require((multipliers >= 0).all(), "a multiplier is negative")
    most = tape.most(values, tape.lines(values), batch.owners, np.vstack([has_part, multipliers]))
    is_closed = most < np.where(has_part, batch.limits, 0.0)
    require(is_closed.all(), "a box of a batch is not closed by its lines")


def _by_faces(tape: Tape, batch: _Batch, values: Spans) -> None:
    faces = better_faces(tape, batch.boxes, batch.owners, values)
    require(faces[batch.faces].all(), "a batch keeps a face that may not be the best")


@np.errstate(all="ignore")
def _confirm(tape: Tape, batch: _Batch, words: np.ndarray) -> None:
    moves = words % FACES // INDICES
    for test, chosen in (
        (_by_range, moves == Move.RANGE),
        (_by_lines, moves == Move.LINES),
        (_by_faces, words >= FACES),
    ):
        if chosen.any():
            own = _Batch(*(array.compress(chosen, axis=-1) for array in batch))
            test(tape, own, tape.values(own.boxes, own.owners))


def _read(stream: BinaryIO, kind: str, width: int, chosen: np.ndarray) -> np.ndarray:
    """So many numbers for each chosen box, and zeros for the others, by [number, box]."""
    found = np.zeros((len(chosen), width), kind)
    given = stream.read(size := found[chosen].nbytes)
    require(len(given) == size, "a batch does not cover its box")
    found[chosen] = np.frombuffer(given, kind).reshape(chosen.sum(), width)
    return found.T


def _batches(tape: Tape, limits: np.ndarray, listed: Json) -> Iterator[tuple[_Batch, np.ndarray]]:
    """The boxes in the order of their words. On the stack, each has its owner in a last row."""
    streams, first = _streams(listed), np.arange(len(limits))[None]
    stack = [np.concatenate([tape.roots, spans(first, first)])]
    while stack:
        require(sum(piece.nbytes for piece in stack) <= MOST_BYTES, "too many boxes are open")
        boxes = taken(stack)
        owners = boxes[-1, 1].astype(int)
        words = _read(streams["words"], "<u2", 1, owners >= 0)[0].astype(int)
        moves, indices = np.divmod(words % FACES, INDICES)
        require((moves <= Move.MAGNITUDE).all(), "a batch makes an unknown move")
        bits = _read(streams["faces"], "u1", (tape.count + 3) // 4, words >= FACES)
        faces = np.unpackbits(bits, 0, 2 * tape.count).reshape(tape.count, 2, -1).astype(bool)
        multipliers = _read(streams["multipliers"], "<f4", tape.facts, moves == Move.LINES)
        yield _Batch(boxes[:-1], owners, limits[owners], indices, faces, multipliers), words
        if (is_split := moves >= Move.MIDDLE).any():
            parents = boxes.compress(is_split, axis=-1)
            parents[:-1] = on_faces(parents[:-1], faces.compress(is_split, axis=-1))
            stack.append(halves(tape, parents, words[is_split]))
    for key, stream in streams.items():
        require(not stream.read(1), f"a batch has more {key} than its boxes need")


def _check_tree(tape: Tape, limits: list[float], listed: Json) -> None:
    running: deque[Future[None]] = deque()
    with ThreadPoolExecutor(THREADS) as threads:
        for batch, words in _batches(tape, np.array(limits), listed):
            running.append(threads.submit(_confirm, tape, batch, words))
            if len(running) > 2 * THREADS:
                running.popleft().result()
        for last in running:
            last.result()


def _first_box(box: Box, member: Json) -> Mapping[int, tuple[float, float]]:
    """By atom: ends that hold the box's. None stands for no end."""
    found = {}
    for j, *ends in member["atoms"]:
        least, most = box.intervals[read_index(j, len(box.atoms.atoms))]
        low, high = map(read_optional_number, ends)
        found[j] = (-np.inf if low is None else low, np.inf if high is None else high)
        require(found[j][0] <= least and most <= found[j][1], "a block does not hold its box")
    return found


def _by_atom(box: Box, member: Json, key: str) -> dict[int, float]:
    found = {read_typed(atom, int): read_number(x) for atom, x in member.get(key, ())}
    require(found.keys() <= box.intervals.keys(), "it names an atom that is not live")
    return found


@np.errstate(all="ignore")
def bounded_in_blocks(
    box: Box, total: Polynomial, lists: Any, read_fact: Callable[[Any], Polynomial]
) -> Polynomial:
    """A sum with each block's part replaced by its limit, which is more at any point of the box."""
    prepare_tables()
    members = [member for listed in lists for member in listed["members"]]
    firsts = [_first_box(box, member) for member in members]
    limits = [read_number(member["limit"]) for member in members]
    solved = [{read_typed(j, int): read_typed(s, int) for j, s in m["solved"]} for m in members]
    owned = [[*a, *b] for a, b in zip(firsts, solved, strict=True)]
    parts, rest = parts_of(box, total, owned, [_by_atom(box, m, "shifts") for m in members])
    floors = [_by_atom(box, member, "floors") for member in members]
    are_floors = (box.intervals[atom][0] >= x for own in floors for atom, x in own.items())
    require(all(are_floors), "a floor does not hold on its box")
    start = 0
    for listed in lists:
        own = range(start, start := start + len(listed["members"]))
        blocks = [
            Block(
                box,
                firsts[k],
                solved[k],
                [parts[k], *map(read_fact, members[k]["facts"])],
                floors[k],
            )
            for k in own
        ]
        _check_tree(Tape(blocks), [limits[k] for k in own], listed)
    return combination((1, rest), (sum(map(exact, limits)), term()))
