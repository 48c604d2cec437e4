"""How a key's value is read: its unit and its valid range."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.units import Array

#: Any other non-zero quantity lies between these in SI units, so that no formula overflows.
SMALLEST, LARGEST = 1e-30, 1e20


@dataclass(frozen=True, eq=False)
class Parameter:
    """How one key is read."""

    dimension: units.Dimension
    zero_allowed: bool = False
    largest: float = LARGEST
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
                raise InputError(f"{key} = {given[:60]!r}: {error}") from None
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
