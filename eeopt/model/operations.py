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
    #: The value and the derivative in floats. They may raise outside the domain.
    value: Callable[[float], float]
    slope: Callable[[float], float]
    numpy: Callable[[Array], Array]
    #: Who can take it: "coin" (Bonmin and Ipopt), "scip", and "pyomo" for Pyomo's own writers.
    solvers: tuple[str, ...]
    #: Whether Bonmin and Ipopt get it from CasADi's form, as CasADi cannot read it in an .nl file.
    bypasses_nl: bool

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


def _entry(name: str, slope: Callable[[float], float], solvers: tuple[str, ...]) -> Function:
    """With the forms of Python and NumPy, or else with SciPy's."""
    if hasattr(np, name):
        value, on_arrays = abs if name == "abs" else getattr(math, name), getattr(np, name)
    else:
        value, on_arrays = partial(_finite, name), partial(_by_scipy, name)
    bypasses_nl = "pyomo" not in solvers or name in ("asinh", "acosh", "atanh")
    return Function(name, value, slope, on_arrays, solvers, bypasses_nl)


def _lambert_slope(name: str, x: float) -> float:
    w = _finite(name, x)
    return math.exp(-w) / (1 + w)


def _bell(x: float) -> float:
    """The slope of erf."""
    return 2 / math.sqrt(math.pi) * math.exp(-x * x)


#: By the solvers that can take them: the functions, each with its derivative.
_SLOPES: dict[tuple[str, ...], dict[str, Callable[[float], float]]] = {
    ("coin", "scip", "pyomo"): {
        "exp": math.exp,
        "log": lambda x: 1 / x,
        "log10": lambda x: 1 / (x * math.log(10)),
        "sqrt": lambda x: 0.5 / math.sqrt(x),
        "abs": lambda x: 1.0 if x >= 0 else -1.0,
        "sin": math.cos,
        "cos": lambda x: -math.sin(x),
        # For W a solver gets a variable w, and the equation w·e^w = x.
        "lambertw": partial(_lambert_slope, "lambertw"),
        "lambertw_lower": partial(_lambert_slope, "lambertw_lower"),
    },
    ("coin", "pyomo"): {
        "tan": lambda x: math.cos(x) ** -2,
        "sinh": math.cosh,
        "cosh": math.sinh,
        "tanh": lambda x: math.cosh(x) ** -2,
        "asin": lambda x: 1 / math.sqrt(1 - x * x),
        "acos": lambda x: -1 / math.sqrt(1 - x * x),
        "atan": lambda x: 1 / (1 + x * x),
        "asinh": lambda x: 1 / math.hypot(1, x),
        "acosh": lambda x: 1 / math.sqrt(x * x - 1),
        "atanh": lambda x: 1 / (1 - x * x),
    },
    ("coin",): {
        "erf": _bell,
        "erfc": lambda x: -_bell(x),
        "erfinv": lambda x: 1 / _bell(_finite("erfinv", x)),
        "erfcinv": lambda x: -1 / _bell(_finite("erfcinv", x)),
        "exp1": lambda x: -math.exp(-x) / x,
    },
}
FUNCTIONS = {
    name: _entry(name, slope, solvers)
    for solvers, slopes in _SLOPES.items()
    for name, slope in slopes.items()
}
