"""How a file is refused, and how its numbers, indices and trees are read."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from .names import quoted

T = TypeVar("T")
Json = dict[str, Any]
#: What Python raises where a part of a file is missing, or is of the wrong kind.
DAMAGE = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


class Refused(Exception):
    """The certificate does not prove what it says."""


class Outdated(Refused):
    """An earlier release's proof, which cannot be replayed. Its claim may well be true."""


class Empty(Exception):
    """A box holds no feasible point that beats the bound."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Refused(reason)


@contextmanager
def refusing_damage() -> Iterator[None]:
    try:
        yield
    except (Empty, *DAMAGE) as error:
        raise Refused(f"it is damaged ({type(error).__name__}: {quoted(str(error))})") from None


def read_index(value: Any, count: int) -> int:
    require(type(value) is int and 0 <= value < count, "an index is out of range")
    return value


def read_number(value: Any) -> float:
    require(type(value) in (int, float) and math.isfinite(value), "a number is not finite")
    return float(value)


def read_optional_number(value: Any) -> float | None:
    return None if value is None else read_number(value)


def read_typed(value: Any, kind: type) -> Any:
    require(type(value) is kind, f"a part of it should be a {kind.__name__}")
    return value


def replay_in_preorder(root: T, entries: Any, replay: Callable[[T, Json], Sequence[T]]) -> None:
    """Each entry takes the next open box, and `replay` returns the boxes that it leaves open."""
    boxes = [root]
    for n, entry in enumerate(read_typed(entries, list)):
        require(boxes, "a tree has more entries than boxes")
        try:
            boxes += reversed(replay(boxes.pop(), entry))
        except Refused as refusal:
            raise Refused(f"{refusal}, in entry {n}") from None
    require(not boxes, "the leaves do not cover the box")
