"""Dataclass fields that know their unit, their valid range and what they limit."""

import copy
import dataclasses
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias, TypeVar

import numpy as np

from eeopt.support import units
from eeopt.support.errors import InputError, unknown
from eeopt.support.inputs.parameters import Parameter

#: Given as a number in SI units, a string with a unit, or an array; held as a number or an array.
Quantity: TypeAlias = Any

MAX_ANTENNAS = 2**20
MAX_ALLOWED_VALUES = 1024
RECEIVED_POWER = (
    "a received power is no gain: give it as rsrp, and the transmit power of one reference "
    "element as reference_power"
)

T = TypeVar("T")


@dataclass(frozen=True)
class Monomial:
    """The product P^power · B^bandwidth · M^antennas · (β/N0)^channel."""

    power: int = 0
    bandwidth: int = 0
    antennas: int = 0
    channel: int = 0

    def __call__(self, power: Any, bandwidth: Any, antennas: Any, channel: Any) -> Any:
        """Its value for numbers, arrays or Pyomo expressions."""
        product = 1.0
        for base, exponent in (
            (channel, self.channel),
            (power, self.power),
            (antennas, self.antennas),
            (bandwidth, self.bandwidth),
        ):
            if exponent:
                factor = base if abs(exponent) == 1 else base ** abs(exponent)
                product = product * factor if exponent > 0 else product / factor
        return product


@dataclass(frozen=True, eq=False)
class RadioParameter(Parameter):
    """A key of the paper's problems, and what it limits if it is a limit."""

    symbol: str | None = None
    caps: Monomial | None = None
    floors: Monomial | None = None
    #: Not None where a list of allowed values may stand: the lists that have a name.
    named_lists: Mapping[str, tuple[float, ...]] | None = None

    def _to_si(self, key: str, given: Any) -> Any:
        if key == "gain" and isinstance(given, str) and given.strip().lower().endswith("dbm"):
            raise InputError(f"{key} = {given[:60]!r}: {RECEIVED_POWER}")
        return super()._to_si(key, given)

    def read(self, key: str, given: Any) -> Any:
        if self.named_lists is not None:
            if isinstance(given, list | tuple | range | set | frozenset):
                return self._read_list(key, given)
            if self.named_lists and isinstance(given, str) and given.strip()[:1].isalpha():
                if given.strip().lower() not in self.named_lists:
                    raise unknown(f"{key} list", given, self.named_lists)
                return given.strip().lower()
        return super().read(key, given)

    def _read_list(self, key: str, given: Any) -> tuple[float, ...]:
        if not 1 <= len(given) <= MAX_ALLOWED_VALUES:
            raise InputError(
                f"{key} lists {len(given)} values: give 1 to {MAX_ALLOWED_VALUES}, or leave it out"
            )
        values = [Parameter.read(self, key, entry) for entry in given]
        if any(isinstance(value, np.ndarray) for value in values):
            raise InputError(f"{key} has a list inside its list: give a flat list of values")
        return tuple(sorted(set(values)))


def quantity(
    dimension: units.Dimension, default: Any = dataclasses.MISSING, **details: Any
) -> Quantity:
    """A dataclass field that `read_quantities` converts and checks."""
    if dimension is units.COUNT:
        details.setdefault("largest", MAX_ANTENNAS)
    if dimension is units.SHARE:
        details.setdefault("largest", 1.0)
    metadata = {"parameter": RadioParameter(dimension, **details)}
    return dataclasses.field(default=default, metadata=metadata)


@cache
def parameters_of(cls: type) -> dict[str, RadioParameter]:
    """The `quantity` fields of a dataclass, by name."""
    return {f.name: f.metadata["parameter"] for f in dataclasses.fields(cls) if f.metadata}


def read_quantities(instance: Any) -> None:
    """Convert a frozen dataclass's `quantity` fields to checked SI values, in place."""
    fields = instance.__dataclass_fields__
    cls: type = type(instance)
    for key, parameter in parameters_of(cls).items():
        given, default = getattr(instance, key), fields[key].default
        if given is not default:
            object.__setattr__(instance, key, parameter.read(key, given))


_SCALARS = (float, int, str, type(None))


def arrays_in(value: Any, key: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """Every array inside nested dataclasses, with the name of its field."""
    if isinstance(value, np.ndarray):
        yield key, value
    elif isinstance(value, tuple):
        for entry in value:
            yield from arrays_in(entry, key)
    elif hasattr(value, "__dataclass_fields__"):
        for name, entry in vars(value).items():
            if not isinstance(entry, _SCALARS) and name != "extend":
                yield from arrays_in(entry, name)


def map_arrays(value: T, change: Callable[[np.ndarray], Any]) -> T:
    """A copy of nested dataclasses with each array changed, and nothing checked again."""
    if isinstance(value, np.ndarray):
        return change(value)
    if isinstance(value, tuple):
        return tuple(map_arrays(entry, change) for entry in value)  # type: ignore[return-value]
    if not hasattr(value, "__dataclass_fields__") or callable(value):
        return value
    changed = copy.copy(value)
    vars(changed).update({name: map_arrays(entry, change) for name, entry in vars(value).items()})
    return changed


def broadcast_shape(value: Any) -> tuple[int, ...]:
    """The shape that all arrays inside nested dataclasses broadcast to."""
    arrays = list(arrays_in(value))
    try:
        return np.broadcast_shapes(*(array.shape for _, array in arrays)) if arrays else ()
    except ValueError:
        shapes = ", ".join(f"{key} {array.shape}" for key, array in arrays)
        raise InputError(f"these arrays do not broadcast: {shapes}") from None
