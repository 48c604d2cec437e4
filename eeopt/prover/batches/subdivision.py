"""The tree of small boxes that bounds some blocks of one shape from above."""

import base64
import heapq
import itertools
import zlib
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

from eeopt.checker import Json
from eeopt.checker.batches.arithmetic import prepare_tables
from eeopt.checker.batches.blocks import THREADS
from eeopt.checker.batches.boxes import BATCH, FACES, INDICES, Move, halves, on_faces, taken
from eeopt.checker.batches.tape import Block, Tape
from eeopt.prover.batches.sweep import Examined, examined, splits

#: Rounding errors count this many times, so that another processor confirms each box.
_CAUTION = 4
#: The batches of one round. It is the same on any number of cores, and so is the tree.
_ROUND = 4
#: So few boxes cost little more than one.
_FEW = 200
#: The open boxes are kept in heaps of this size, each of similar bounds.
_HEAP = 1024
#: The most bytes of the open boxes, of the tree, and about what it takes in a file.
_MOST_BYTES, _MOST_OF_A_TREE, _MOST_OF_A_FILE = 400_000_000, 300_000_000, 40_000_000


@cache
def _threads() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(THREADS)


def _packed(array: np.ndarray) -> str:
    return base64.b64encode(zlib.compress(array.tobytes(), 3)).decode()


class Subdivision:
    """Opens the boxes with the highest bounds first. All arrays by block have the blocks' order.

    An open box has further rows: its parent's multipliers, then its number with its parent's bound,
    and last its owner.
    """

    def __init__(self, blocks: Sequence[Block]) -> None:
        prepare_tables()
        self.tape = tape = Tape(blocks, _CAUTION)
        self.count = members = len(blocks)
        #: By block: the most that its part is at a point that meets its facts, and that point.
        self.reached, self.points = np.full(members, -np.inf), np.zeros((len(tape.named), members))
        #: Of the first block: where its part was greatest in the last round, feasible or not.
        self.promising = self.points[:, 0]
        #: By block: the highest bound of a box that is closed, or cannot be split.
        self._of_leaves = np.full(members, -np.inf)
        record = [("most", "f8"), ("closing", "u2"), ("word", "u2"), ("lower_half", "i4")]
        lists = [("faces", "u1", ((tape.count + 3) // 4,)), ("multipliers", "<f4", (tape.facts,))]
        self._tree = np.zeros(4 * members, [*record, *lists])
        self._tree["most"] = np.inf
        numbers = np.arange(members, dtype=float)
        further = np.array([[numbers, np.full(members, np.inf)], [-numbers, numbers]])
        start = np.zeros(((tape.facts + 1) // 2, 2, members))
        #: Whether the last round left fewer open boxes than it found.
        self.is_shrinking = False
        self._order = itertools.count()
        self._open = [(0.0, next(self._order), np.concatenate([tape.roots, start, further]))]
        self._bytes, self._file_bytes = self._open[0][2].nbytes, 0

    @property
    def has_work(self) -> bool:
        is_small = self._tree.itemsize * self.count < _MOST_OF_A_TREE
        return bool(self._open) and is_small and self._file_bytes < _MOST_OF_A_FILE

    def limits(self) -> np.ndarray:
        """By block: the least limit that the tree proves."""
        most = self._of_leaves.copy()
        for _, _, boxes in self._open:
            if len(most) == 1:
                most[0] = max(most[0], boxes[-2, 1, 0])
            else:
                np.maximum.at(most, boxes[-1, 1].astype(int), boxes[-2, 1])
        return np.nextafter(most, np.inf)

    def _next_boxes(self, goals: np.ndarray) -> np.ndarray:
        """Where memory runs short, those come first that are nearly closed."""
        is_full, heaps, count = self._bytes > _MOST_BYTES, [], 0
        if is_full:
            self._open.sort(key=lambda entry: entry[:2])
        while self._open and count < _ROUND * BATCH:
            heaps.append((self._open.pop() if is_full else heapq.heappop(self._open))[2])
            count += heaps[-1].shape[-1]
        boxes = np.concatenate(heaps, axis=-1)
        self._bytes -= boxes.nbytes
        is_open = boxes[-2, 1] > goals[boxes[-1, 1].astype(int)]
        if is_open.all():
            return boxes
        self._close(boxes[-1, 1, ~is_open], boxes[-2, 1, ~is_open])
        return boxes.compress(is_open, axis=-1)

    def _close(self, owners: np.ndarray, most: np.ndarray) -> None:
        np.maximum.at(self._of_leaves, owners.astype(int), most)

    def _keep_best(self, found: Examined) -> None:
        points, owners, lower, _ = found.points
        chosen = np.flatnonzero((lower[0] > self.reached[owners]) & (lower[1:] >= 0).all(axis=0))
        chosen = chosen[np.argsort(lower[0, chosen])]  # the last of an owner stays
        self.reached[owners[chosen]] = lower[0, chosen]
        self.points[:, owners[chosen]] = points[:, chosen]

    def _number(self, parents: np.ndarray, words: np.ndarray, parts: np.ndarray) -> None:
        """Note how the boxes with these numbers were split, and number their halves."""
        first, self.count = self.count, self.count + 2 * len(parents)
        if self.count > len(self._tree):
            self._tree = np.resize(self._tree, self.count * 3 // 2)
        lower_halves = np.arange(first, self.count, 2)
        self._tree["most"][first : self.count] = np.inf
        self._tree["word"][parents], self._tree["lower_half"][parents] = words, lower_halves
        parts[-2, 0] = np.concatenate([lower_halves, lower_halves + 1])

    def _record(self, boxes: np.ndarray, found: Examined, parts: np.ndarray) -> None:
        """Note what became of a batch."""
        numbers = boxes[-2, 0].astype(int)
        self._number(parents := numbers[found.split], found.words, parts)
        tree = self._tree
        tree["most"][numbers], tree["closing"][numbers] = found.most, found.closing
        tree["multipliers"][numbers] = found.multipliers.T
        tree["faces"][parents] = np.packbits(found.faces.reshape(2 * self.tape.count, -1).T, axis=1)
        self._file_bytes += 2 * len(numbers) + 2 * int(np.count_nonzero(found.multipliers))
        most, is_leaf = np.minimum(found.most, boxes[-2, 1]), np.ones(len(numbers), bool)
        is_leaf[found.split] = False
        self._close(boxes[-1, 1, is_leaf], most[is_leaf])
        parts[-2, 1] = np.tile(most[found.split], 2)

    def _split_further(
        self, parts: np.ndarray, words: np.ndarray, scores: np.ndarray
    ) -> np.ndarray:
        """A round costs about the same for any few boxes, so those are split again at once."""
        while 0 < parts.shape[-1] <= _FEW:
            scores[words % INDICES, np.arange(len(words))] /= 3
            words, can_split = splits(parts[: self.tape.count], scores := np.tile(scores, 2))
            if not can_split.all():
                break
            parents, parts = parts[-2, 0].astype(int), halves(self.tape, parts, words)
            self._number(parents, words, parts)
        return parts

    @np.errstate(all="ignore")
    def _examined(self, boxes: np.ndarray, goals: np.ndarray) -> tuple[Examined, np.ndarray]:
        """What is found on a batch, and the halves of the boxes that stay open."""
        owners = boxes[-1, 1].astype(int)
        count, facts = self.tape.count, self.tape.facts
        multipliers = boxes[count:-2].reshape(-1, len(owners))[:facts]
        found = examined(self.tape, boxes[:count], owners, goals[owners], multipliers)
        multipliers[...] = found.multipliers
        parents = boxes.take(found.split, axis=-1)
        parents[:count] = on_faces(parents[:count], found.faces)
        return found, halves(self.tape, parents, found.words)

    @np.errstate(all="ignore")
    def work(self, goals: np.ndarray) -> None:
        """One round. A box is closed once its bound is at most its block's goal."""
        before, boxes = self._bytes, self._next_boxes(goals)
        if not (count := min(boxes.shape[-1], _ROUND, -(-boxes.shape[-1] // (BATCH // 2)))):
            return
        batches = [np.ascontiguousarray(part) for part in np.array_split(boxes, count, axis=-1)]
        each = _threads().map if count > 1 else map
        results = list(each(self._examined, batches, [goals] * count))
        for batch, (found, parts) in zip(batches, results, strict=True):
            self._record(batch, found, parts)
            self._keep_best(found)
        self.promising = results[0][0].points.at[:, results[0][0].points.merits.argmax()]
        parts = np.concatenate([parts for _, parts in results], axis=-1)
        if count == 1:
            parts = self._split_further(parts, found.words, found.scores)
        excess = parts[-2, 1] - np.where(goals > -np.inf, goals, 0.0)[parts[-1, 1].astype(int)]
        order = np.argsort(-excess)
        for start in range(0, len(order), _HEAP):
            heap = parts.take(order[start : start + _HEAP], axis=-1)
            heapq.heappush(self._open, (-excess[order[start]], -next(self._order), heap))
        self._bytes += parts.nbytes
        self.is_shrinking = self._bytes < before

    def written(self, limits: np.ndarray) -> Json:
        """The least part of the tree that proves these limits, in the checker's order."""
        tree, owners = self._tree, np.arange(len(limits))
        stack, words, faces, multipliers = [np.array([owners, owners])], [], [], []
        while stack:
            numbers, owners = boxes = taken(stack)
            own = tree[numbers]
            is_split = ~(own["most"] < limits[owners])
            words.append(np.where(is_split, own["word"], own["closing"]).astype("<u2"))
            faces.append(own["faces"][is_split & (own["word"] >= FACES)])
            multipliers.append(own["multipliers"][words[-1] // INDICES == Move.LINES])
            if is_split.any():
                lower = np.array([own["lower_half"][is_split], boxes[1, is_split]])
                stack.append(np.concatenate([lower, lower + np.array([[1], [0]])], axis=1))
        return {
            "multipliers": _packed(np.concatenate(multipliers)),
            "words": _packed(np.concatenate(words)),
            "faces": _packed(np.concatenate(faces)),
        }
