"""One entry for each function of one argument. The certificate checker must know each too."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from eeopt import checker
from eeopt.support.units import Array


@dataclass(frozen=True)
class Function:
    """A function of one argument, under its `name` in the certificate checker and in Pyomo."""

    name: str
    #: In floats. It raises outside the domain.
    value: Callable[[float], float]
    numpy: Callable[[Array], Array]
    #: Who can take it: "coin" (Bonmin and Ipopt), "scip", and "pyomo" for Pyomo's own writers.
    solvers: tuple[str, ...]

    @property
    def shape(self) -> checker.Shape | None:
        """Its domain, range and curvature. None if certificates write it as a power or a log."""
        return checker.SHAPES.get(self.name)

    @property
    def is_total(self) -> bool:
        """Whether it is defined at every double. None of them is a pole of the tangent."""
        return self.shape is not None and self.shape.domain == checker.ANYTHING


def _by_scipy(name: str, x: Array) -> Array:
    import scipy.special  # slow to import, and rarely needed

    if not name.startswith("lambertw"):
        return getattr(scipy.special, name)(x)
    w = scipy.special.lambertw(x, 0 if name == "lambertw" else -1, tol=1e-15)
    return np.where((w.imag == 0) & np.isfinite(w), w.real, np.nan)[()]


def _finite(name: str, x: float) -> float:
    if not math.isfinite(value := float(_by_scipy(name, np.float64(x)))):
        raise ValueError("math domain error")
    return value


def _entry(name: str, solvers: tuple[str, ...]) -> Function:
    """With the forms of Python and NumPy, or else with SciPy's."""
    if hasattr(np, name):
        value, on_arrays = abs if name == "abs" else getattr(math, name), getattr(np, name)
    else:
        value, on_arrays = partial(_finite, name), partial(_by_scipy, name)
    return Function(name, value, on_arrays, solvers)


#: The functions, by the solvers that can take them. For W, SCIP gets the equation w·e^w = x.
_NAMES: dict[tuple[str, ...], tuple[str, ...]] = {
    ("coin", "scip", "pyomo"): (
        "exp",
        "log",
        "log10",
        "sqrt",
        "abs",
        "sin",
        "cos",
        "lambertw",
        "lambertw_lower",
    ),
    ("coin", "pyomo"): (
        "tan",
        "sinh",
        "cosh",
        "tanh",
        "asin",
        "acos",
        "atan",
        "asinh",
        "acosh",
        "atanh",
    ),
    ("coin",): ("erf", "erfc", "erfinv", "erfcinv", "exp1"),
}
FUNCTIONS = {name: _entry(name, solvers) for solvers, names in _NAMES.items() for name in names}
