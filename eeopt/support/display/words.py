"""Numbers, indices and lists as they stand in a sentence or a cell."""

from collections.abc import Sequence
from typing import Any


def percent(share: float) -> str:
    """A share, to three digits."""
    return f"{100 * share:.3g} %" if abs(share) < 9.9 else f"{100 * share:.0f} %"


def show_value(value: Any, digits: int = 8) -> str:
    """A value whose unit eeopt does not know. A dash stands for none."""
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return "-" if value is None else str(value)


def index_text(index: object) -> str:
    """An index of a Pyomo variable, as it stands between the brackets."""
    return ",".join(map(str, index)) if isinstance(index, tuple) else str(index)


def joined(phrases: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))
