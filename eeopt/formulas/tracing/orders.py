"""Sort symbols, and find the largest, with no branch for each of their orders."""

import numbers
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np

from eeopt.formulas.tracing.functions import extreme_node, is_left_open
from eeopt.formulas.tracing.recorder import RECORDER
from eeopt.formulas.tracing.symbols import Symbol, is_int, kind_of

#: So many entries of unknown order would make too many branches, so no time is spent on those.
_MANY_ENTRIES = 4


def _as_symbols(entries: Sequence[Any]) -> list[Symbol]:
    symbol = next(x for x in entries if isinstance(x, Symbol))
    return [*map(symbol.like, entries)]


def is_sorted_lazily(entries: Sequence[Any]) -> bool:
    are_finite = (
        isinstance(x, Symbol) or (isinstance(x, numbers.Real) and np.isfinite(float(x)))
        for x in entries
    )
    return len(entries) > 1 and all(are_finite) and is_left_open(entries)


def in_rising_order(entries: Sequence[Any]) -> list[Symbol]:
    """New variables, for entries that are sorted lazily."""
    symbols = _as_symbols(entries)
    recorder = symbols[0].recorder
    kind = np.float64 if all(kind_of(x) is np.float64 for x in entries) else float
    return [Symbol(recorder, node, kind) for node in recorder.sorted([x.node for x in symbols])]


def indices_by_tests(entries: Sequence[Any], reverse: bool = False) -> list[int]:
    """In sorted order. Python's sort gives a tie no branch of its own, but NumPy's does."""
    recorder = RECORDER.get()
    start = len(recorder.call.path)
    indices = sorted(range(len(entries)), key=entries.__getitem__, reverse=reverse)
    tests = sum(kind == "if" for kind, _ in recorder.call.path[start:])
    if min(len(entries), tests + 1) >= _MANY_ENTRIES:
        recorder.turn_lazy()
    return indices


def first_extreme(entries: Sequence[Any], is_largest: bool) -> int:
    """As `argmax` or `argmin`, with one branch for each entry."""
    symbols = _as_symbols(entries)
    for i, entry in enumerate(symbols[:-1]):
        later = reduce(partial(extreme_node, "max" if is_largest else "min"), symbols[i + 1 :])
        if entry >= later if is_largest else entry <= later:
            return i
    return len(entries) - 1


class Order(np.lib.mixins.NDArrayOperatorsMixin):
    """The result of `argsort`, or a slice of it. An index is found by tests when it is needed."""

    def __init__(self, keys: Sequence[Any], ranks: range | None = None) -> None:
        self._keys = _as_symbols(keys)
        self._ranks = range(len(keys)) if ranks is None else ranks

    def _index(self, rank: int) -> np.int64:
        """By selection from the nearer end. Equal keys keep their order."""
        keys = self._keys
        found = keys[0].recorder.call.orders.setdefault(tuple(key.node for key in keys), {})
        while rank not in found:
            ranks = [k for k in range(len(keys)) if k not in found]
            is_largest = ranks[-1] - rank < rank - ranks[0]
            left = [i for i in range(len(keys)) if i not in found.values()]
            left = left[::-1] if is_largest else left
            position = first_extreme([keys[i] for i in left], is_largest)
            found[ranks[-1 if is_largest else 0]] = left[position]
        return np.int64(found[rank])

    def gathered(self, entries: Sequence[Any]) -> list[Symbol] | None:
        """Some entries in this order with no test, if each is one function of its own key."""
        if len(entries) != len(self._keys) or not all(isinstance(x, Symbol) for x in entries):
            return None
        graph = self._keys[0].recorder.graph
        is_negated = all(graph.nodes[key.node].kind == "neg" for key in self._keys)
        keys = [-key for key in self._keys] if is_negated else self._keys

        def function_at(node: int) -> set[int]:
            pairs = zip(entries, keys, strict=True)
            return {graph.replaced(x.node, {key.node: node}.get) for x, key in pairs}

        if len(function_at(graph.constant(1))) > 1:
            return None
        ordered = in_rising_order(keys)[:: -1 if is_negated else 1]
        found = [function_at(ordered[rank].node) for rank in self._ranks]
        if any(len(nodes) > 1 for nodes in found):
            return None
        return [Symbol(entries[0].recorder, nodes.pop(), entries[0].kind) for nodes in found]

    @cached_property
    def indices(self) -> np.ndarray:
        """They cannot be changed, since a slice does not share them."""
        array = np.array([*self], int)
        array.flags.writeable = False
        return array

    def __len__(self) -> int:
        return len(self._ranks)

    def __iter__(self) -> Iterator[np.int64]:
        return map(self._index, self._ranks)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice):
            return Order(self._keys, self._ranks[key])
        is_one = isinstance(key, numbers.Real) and is_int(key)
        return self._index(self._ranks[key]) if is_one else self.indices[key]

    def __setitem__(self, *_: Any) -> None:
        self._keys[0].recorder.refuse("it changes the result of argsort()")

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.array(self.indices, dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if any(isinstance(target, Order) for target in options.get("out", ())):
            self[...] = None
        plain = (x.indices if isinstance(x, Order) else x for x in operands)
        return getattr(ufunc, method)(*plain, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.indices, name)


def sorted_list(function: Callable[..., Any], entries: Any, **options: Any) -> list[Any]:
    """For `sorted`."""
    entries = list(entries)
    if options.get("key") is not None:
        return function(entries, **options)
    if is_sorted_lazily(entries) and len(entries) >= _MANY_ENTRIES:
        return in_rising_order(entries)[:: -1 if options.get("reverse") else 1]
    return [entries[i] for i in indices_by_tests(entries, bool(options.get("reverse")))]
