"""The range of a key, from which scenarios are drawn: an interval, or a set of values."""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.inputs.model_function import ModelFunction
from eeopt.support.inputs.vectors import entries_of, is_vector, split_entry

_SPACINGS = {"lin": False, "linear": False, "log": True}
_FORMS = "give (low, high), (low, high, 'lin'), (low, high, 'log') or a set of values"
_TEXT_FORMS = "write A:B, A:B:lin or A:B:log, or list the values as A,B,C"


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def number_text(value: float) -> str:
    """As a paper would print it: 0.25, 1000, 1e4, −1e-6."""
    text = f"{value:.12g}"
    mantissa, _, exponent = f"{value:.11e}".partition("e")
    scientific = f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}"
    if "e" in text or (abs(value) >= 1e4 and len(scientific) < len(text)):
        text = scientific
    return "−" + text[1:] if text.startswith("-") else text


def _number_and_unit(given: Any) -> tuple[str, str]:
    if is_number(given):
        return number_text(given), ""
    with suppress(InputError):
        number, unit = units.split_quantity(str(given))
        return number_text(number), unit
    return str(given), ""


@dataclass(frozen=True)
class Range:
    """In SI units. For a set, `low` and `high` are its extremes, or NaN if it is not of numbers."""

    low: float
    high: float
    dimension: units.Dimension
    is_logarithmic: bool
    #: The members of a set, sorted.
    values: tuple[Any, ...] = ()
    #: The ends, or the members, as the user wrote them.
    written: tuple[Any, ...] = field(default=(), compare=False)

    @property
    def is_discrete(self) -> bool:
        return bool(self.values) or self.dimension is units.COUNT

    @property
    def members(self) -> Sequence[Any]:
        """All the values of a discrete range."""
        return self.values or range(int(self.low), int(self.high) + 1)

    def at(self, share: float) -> Any:
        """The value at a share of the way from one end to the other."""
        if self.values:
            return self.values[min(int(share * len(self.values)), len(self.values) - 1)]
        low, high = self.low, self.high
        value = low * (high / low) ** share if self.is_logarithmic else low + (high - low) * share
        value = high if share >= 1 else min(max(value, low), high)
        return round(value) if self.dimension is units.COUNT else value

    def share_of(self, value: Any) -> float:
        """The inverse of `at`, for the nearest value in the range."""
        if self.values:
            return (self._nearest_member(value) + 0.5) / len(self.values)
        if self.low == self.high:
            return 0.5
        value = min(max(value, self.low), self.high)
        if self.is_logarithmic:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def _nearest_member(self, value: Any) -> int:
        if value in self.values:
            return self.values.index(value)
        if math.isnan(self.low) or not is_number(value):
            return 0
        return int(np.argmin([abs(member - value) for member in self.values]))

    def holds(self, value: Any) -> bool:
        if self.values:
            return not is_vector(value) and value in self.values
        if not is_number(value):
            return False
        return self.low - 1e-12 * abs(self.low) <= value <= self.high + 1e-12 * abs(self.high)

    def describe(self) -> str:
        """Such as "from −130 to −100 dB", or "in {32, 64}"."""
        parts = [_number_and_unit(given) for given in self._as_written()]
        shared = parts[0][1] if len({unit for _, unit in parts}) == 1 else ""
        texts = [number if shared else f"{number} {unit}".strip() for number, unit in parts]
        if self.values:
            return f"in {{{', '.join(texts)}}} {shared}".strip()
        return f"from {texts[0]} to {texts[1]} {shared}".strip()

    def _as_written(self) -> list[Any]:
        """A bare number gets the unit that its dimension implies."""
        values = self.values or (self.low, self.high)
        written = self.written or values
        if self.dimension in (units.ANY, units.COUNT):
            return list(written)
        return [
            text if units.unit_of(text) else units.show(value, self.dimension, 10)
            for text, value in zip(written, values, strict=True)
        ]

    def as_text(self) -> str:
        """As `ranges` and `--range` read it back."""
        texts = [str(given) for given in self.written or self.values or (self.low, self.high)]
        if self.values:
            return "{" + ",".join(texts) + "}"
        return ":".join([*texts, "log" if self.is_logarithmic else "lin"])

    def to_dict(self) -> dict[str, Any]:
        if self.values:
            return {"values": list(self.values), "text": self.as_text()}
        return {
            "low": self.low,
            "high": self.high,
            "spacing": "log" if self.is_logarithmic else "lin",
            "integer": self.dimension is units.COUNT,
            "text": self.as_text(),
        }


def _with_common_unit(entries: list[Any]) -> list[Any]:
    if all(isinstance(entry, str) for entry in entries):
        return units.with_common_unit(entries)
    return [entry.item() if isinstance(entry, np.generic) else entry for entry in entries]


def _members(given: Any) -> list[Any] | None:
    """Of a set, or of a text such as "32,64,128". None for an interval."""
    if isinstance(given, Set):
        return [_with_common_unit([member])[0] for member in given]
    if isinstance(given, str) and ":" not in given and ("," in given or "{" in given):
        return units.entries_in(given.strip(" {}"))
    return None


def _ends_and_spacing(key: str, given: Any) -> tuple[list[Any], bool | None]:
    """One unit, after the second end, is meant for both."""
    parts = given.split(":") if isinstance(given, str) else given
    parts = list(parts) if is_vector(parts) or isinstance(parts, range) else []
    is_logarithmic = None
    if len(parts) == 3 and str(parts[2]).strip().lower() in _SPACINGS:
        is_logarithmic = _SPACINGS[parts.pop().strip().lower()]
    if len(parts) != 2 or any(map(is_vector, parts)):
        raise InputError(f"range of {key}: {_TEXT_FORMS if isinstance(given, str) else _FORMS}")
    return _with_common_unit(parts), is_logarithmic


def _set_of(key: str, members: list[Any], read: Callable[[Any], Any]) -> Range:
    if not members:
        raise InputError(f"range of {key}: the set is empty: give at least one value")
    if not all(isinstance(member, str | numbers.Real) for member in members):
        raise InputError(f"range of {key}: a set holds numbers, text or truth values")
    written = {read(member): member for member in members}
    values = tuple(sorted(written, key=lambda value: (isinstance(value, str), value)))
    low, high = (values[0], values[-1]) if all(map(is_number, values)) else (math.nan, math.nan)
    return Range(low, high, units.ANY, False, values, tuple(written[value] for value in values))


def read_range(key: str, given: Any, read: Callable[[Any], Any]) -> Range:
    """With the dimension that its unit gives away. `read` gives the SI value of an end."""
    if (members := _members(given)) is not None:
        side = _set_of(key, members, read)
    else:
        ends, is_logarithmic = _ends_and_spacing(key, given)
        values = [read(end) for end in ends]
        if not all(is_number(value) and math.isfinite(value) for value in values):
            raise InputError(
                f"range of {key}: give two finite numbers, or a set of the values to try"
            )
        if values[0] > values[1]:
            values, ends = values[::-1], ends[::-1]
        low, high = values
        if is_logarithmic and low <= 0 <= high:
            raise InputError(f"range of {key}: a logarithmic range cannot reach zero")
        is_logarithmic = low > 0 if is_logarithmic is None else is_logarithmic
        side = Range(low, high, units.ANY, is_logarithmic, written=tuple(ends))
    if math.isnan(side.low):
        return side
    return replace(side, dimension=units.dimension_of(units.unit_of(side.written[-1])))


def _parameter_range(function: ModelFunction, key: str, given: Any) -> Range:
    side = read_range(key, given, partial(function.read, key))
    if not side.values and not function.takes_number(key):
        raise InputError(f"range of {key}: it is not numeric, so give a set of the values to try")
    is_integer = isinstance(side.low, int) and isinstance(side.high, int)
    if is_integer and function.takes_integer(key):
        return replace(side, dimension=units.COUNT)
    return side if side.values else replace(side, low=float(side.low), high=float(side.high))


def function_ranges(function: ModelFunction, ranges: Mapping[str, Any]) -> dict[str, Range]:
    """A vector's range goes to each of its entries, as "g[0]", unless that has its own."""
    found = {}
    for spelling, given in ranges.items():
        name, index = split_entry(str(spelling))
        name = function.key(name)
        value = function.values.get(name)
        entries = entries_of(name, value) if is_vector(value) else {}
        if index:
            key = f"{name}[{','.join(map(str, index))}]"
            if key not in entries:
                raise InputError(f"range of {key}: {name} has no such entry")
            found[key] = _parameter_range(function, key, given)
        elif is_vector(value):
            if not entries:
                raise InputError(f"range of {name}: it has no entries: give it some in base")
            for key in entries:
                found.setdefault(key, _parameter_range(function, key, given))
        else:
            found[name] = _parameter_range(function, name, given)
    return found


def drawn(function: ModelFunction, ranges: Mapping[str, Range], rng: Any) -> ModelFunction:
    """The function at a point that a NumPy generator draws from the ranges."""
    return function.at({key: side.at(rng.random()) for key, side in ranges.items()})
