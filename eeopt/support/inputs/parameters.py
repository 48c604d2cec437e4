"""Dataclass fields that know their unit and their valid range."""

import copy
import dataclasses
import numbers
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias, TypeVar

import numpy as np

from eeopt.support import units
from eeopt.support.errors import InputError, unknown
from eeopt.support.units import Array

#: Given as a number in SI units, a string with a unit, or an array; held as a number or an array.
Quantity: TypeAlias = Any

MAX_ANTENNAS = 2**20
MAX_ALLOWED_VALUES = 1024
#: Any other non-zero quantity lies between these in SI units, so that no formula overflows.
SMALLEST, LARGEST = 1e-30, 1e20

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
class Parameter:
    """How one key is read, and what it limits if it is a limit."""

    dimension: units.Dimension
    symbol: str | None = None
    zero_allowed: bool = False
    largest: float = LARGEST
    caps: Monomial | None = None
    floors: Monomial | None = None
    #: Not None where a list of allowed values may stand: the lists that have a name.
    named_lists: Mapping[str, tuple[float, ...]] | None = None
    #: Whether any finite value will do, as for a parameter of the user's own.
    unlimited: bool = False
    #: What the unit of such a value may measure.
    own_units: units.Dimension = units.ANY

    @property
    def is_whole(self) -> bool:
        return self.dimension is units.COUNT

    @property
    def measures(self) -> units.Dimension:
        """What a unit that is given with a value must measure."""
        return self.own_units if self.unlimited else self.dimension

    def invalid(self, values: Array) -> Array:
        """Which SI values are out of range."""
        valid = (values >= SMALLEST) & (values <= self.largest)
        if self.zero_allowed:
            valid = valid | (values == 0)
        if self.unlimited:
            valid = np.abs(values) < (2**53 if self.is_whole else np.inf)
        if self.is_whole:
            valid = valid & (values == np.floor(values))
        return np.logical_not(valid)

    def cure(self, value: float) -> str:
        """What to write in place of an invalid SI value."""
        dimension = self.dimension
        if not np.isfinite(value):
            return f"give a finite value, such as {dimension.example!r}"
        if self.unlimited:
            return "give an integer, or write its default with a decimal point if it is real"
        if dimension is units.COUNT:
            return f"give an integer from 1 to {self.largest:.0f}"
        if dimension is units.SHARE:
            lowest = "from 0 to 1" if self.zero_allowed else "above 0 and at most 1"
            return f"give a share {lowest}, or a percentage such as '40 %'"
        if value < 0 and dimension in (units.RATIO, units.DENSITY, units.POWER):
            unit = dimension.example.split()[-1]
            return f"a bare number is linear, so add the unit if you mean '{value:g} {unit}'"
        if value < 0 or (value == 0 and not self.zero_allowed):
            return "give zero or more" if self.zero_allowed else "give a value above zero"
        return f"give a value from {SMALLEST:g} to {self.largest:g} {dimension.si}".strip()

    def read(self, key: str, given: Any) -> Any:
        """The checked SI value of what the user gave for `key`."""
        if self.named_lists is not None:
            if isinstance(given, list | tuple | range | set | frozenset):
                return self._read_list(key, given)
            if self.named_lists and isinstance(given, str) and given.strip()[:1].isalpha():
                if given.strip().lower() not in self.named_lists:
                    raise unknown(f"{key} list", given, self.named_lists)
                return given.strip().lower()
        return self._read_value(key, given)

    def _read_list(self, key: str, given: Any) -> tuple[float, ...]:
        if not 1 <= len(given) <= MAX_ALLOWED_VALUES:
            raise InputError(
                f"{key} lists {len(given)} values: give 1 to {MAX_ALLOWED_VALUES}, or leave it out"
            )
        values = [self._read_value(key, entry) for entry in given]
        if any(isinstance(value, np.ndarray) for value in values):
            raise InputError(f"{key} has a list inside its list: give a flat list of values")
        return tuple(sorted(set(values)))

    def _read_value(self, key: str, given: Any) -> Any:
        value = self._to_si(key, given)
        invalid = self.invalid(value)
        if isinstance(value, float):
            if invalid:
                shown = repr(given) if isinstance(given, str) else f"{value:.12g}"
                raise InputError(f"{key} = {shown}: {self.cure(value)}")
            return int(value) if self.is_whole else value
        if invalid.any():
            index = np.argwhere(invalid)[0]
            first = value[tuple(index)]
            raise InputError(f"{key}{index.tolist()} = {first:.12g}: {self.cure(first)}")
        value.flags.writeable = False
        return value

    def _to_si(self, key: str, given: Any) -> Any:
        if isinstance(given, str):
            try:
                return units.read_quantity(given, self.measures)
            except InputError as error:
                cure = (
                    RECEIVED_POWER
                    if key == "gain" and given.strip().lower().endswith("dbm")
                    else error
                )
                raise InputError(f"{key} = {given[:60]!r}: {cure}") from None
        if isinstance(given, numbers.Real) and not isinstance(given, bool):
            too_large = isinstance(given, int) and given.bit_length() > 1000
            return float("nan") if too_large else float(given)
        if isinstance(given, list | tuple | range) or hasattr(given, "__array__"):
            plain = isinstance(given, list | tuple)
            array = np.asarray(given, dtype=object if plain else None)
            if array.dtype.kind in "OU":
                entries = [self._to_si(key, entry) for entry in array.ravel().tolist()]
                if all(isinstance(entry, float) for entry in entries):
                    array = np.reshape(entries, array.shape)
            if array.dtype.kind in "fiu":
                return array.astype(float) if array.ndim else float(array)
        raise InputError(
            f"{key} = {str(given)[:60]}: give {self.dimension.name}, "
            f"such as {self.dimension.example!r}"
        )


def whole_number(key: str, value: Any, least: int, most: int) -> int:
    """A checked count for an option such as `jobs` or `seed`."""
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not (is_whole and least <= value <= most):
        raise InputError(f"{key} = {value!r}: give an integer from {least} to {most:,}")
    return int(value)


def quantity(
    dimension: units.Dimension, default: Any = dataclasses.MISSING, **details: Any
) -> Quantity:
    """A dataclass field that `read_quantities` converts and checks."""
    if dimension is units.COUNT:
        details.setdefault("largest", MAX_ANTENNAS)
    if dimension is units.SHARE:
        details.setdefault("largest", 1.0)
    metadata = {"parameter": Parameter(dimension, **details)}
    return dataclasses.field(default=default, metadata=metadata)


@cache
def parameters_of(cls: type) -> dict[str, Parameter]:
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
