"""A parameter that is a list, a tuple or an array, and its entries, named as in "g[0]"."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

Index = tuple[int, ...]


def is_vector(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def split_entry(key: str) -> tuple[str, Index]:
    """The parameter's name, and the index, which is empty if the key names no entry."""
    if not (key.endswith("]") and (match := re.fullmatch(r"(.+)\[(\d+(?:, ?\d+)*)\]", key))):
        return key, ()
    return match[1], tuple(map(int, match[2].split(",")))


def _indexed(vector: Any) -> dict[Index, Any]:
    if not is_vector(vector):
        return {(): vector}
    parts = vector.tolist() if isinstance(vector, np.ndarray) else vector
    return {(i, *rest): x for i, part in enumerate(parts) for rest, x in _indexed(part).items()}


def entries_of(name: str, vector: Any) -> dict[str, Any]:
    """Each entry under its key. Those of a matrix are "g[0,0]", "g[0,1]" and so on."""
    return {f"{name}[{','.join(map(str, index))}]": x for index, x in _indexed(vector).items()}


def with_entries(vector: Any, entries: Mapping[Index, Any]) -> Any:
    """A copy, of the same type. The entries may be any objects, and are not converted."""
    if isinstance(vector, np.ndarray):
        array = vector.astype(object)
        for index, value in entries.items():
            array[index] = value
        is_plain = all(isinstance(x, int | float | np.number) for x in array.flat)
        return np.array(array.tolist()) if is_plain else array
    parts = list(vector)
    for (position, *rest), value in entries.items():
        parts[position] = with_entries(parts[position], {(*rest,): value}) if rest else value
    return vector._make(parts) if hasattr(vector, "_make") else type(vector)(parts)
