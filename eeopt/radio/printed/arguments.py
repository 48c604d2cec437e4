"""Let the paper's functions take quantities with units, as the rest of eeopt does."""

import numpy as np

from eeopt.support import units
from eeopt.support.inputs.parameters import Quantity
from eeopt.support.units import Array


def si(value: Quantity, dimension: units.Dimension) -> Array:
    """A number or an array in SI units. Unlike a link's fields it may be NaN or infinite."""
    if isinstance(value, str):
        value = units.read_quantity(value, dimension)
    return np.asarray(value, dtype=float)[()]
