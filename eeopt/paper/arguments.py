"""Let the paper's functions take quantities with units, as the rest of eeopt does."""

import numpy as np

from eeopt.core import units
from eeopt.core.units import Array
from eeopt.inputs.parameters import Quantity


def si(value: Quantity, dimension: units.Dimension) -> Array:
    """A number or an array in SI units. Unlike a link's fields it may be NaN or infinite."""
    if isinstance(value, str):
        value = units.read_quantity(value, dimension)
    return np.asarray(value, dtype=float)[()]
