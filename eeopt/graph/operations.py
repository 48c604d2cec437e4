"""One entry for each function of one argument. The certificate checker must know each too."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from types import ModuleType

import numpy as np

from eeopt import checker
from eeopt.core.units import Array
from eeopt.graph import lambert, special


@dataclass(frozen=True)
class Function:
    """A function of one argument, under its `name` in the certificate checker and in Pyomo."""

    name: str
    #: The value and the derivative in floats. They may raise outside the domain.
    value: Callable[[float], float]
    slope: Callable[[float], float]
    numpy: Callable[[Array], Array]
    #: From the module CasADi, which is slow to import: the function on its symbols.
    casadi: Callable[[ModuleType], Callable[[object], object]]
    #: Who can take it: "coin" (Bonmin and Ipopt), "scip", and "pyomo" for Pyomo's own writers.
    solvers: tuple[str, ...]
    #: Whether Bonmin and Ipopt get it from CasADi's form, as CasADi cannot read it in an .nl file.
    bypasses_nl: bool = False

    @property
    def in_balls(self) -> checker.Operation:
        """Its value and slope in ball arithmetic."""
        return checker.OPERATIONS[self.name]

    @property
    def shape(self) -> checker.Shape | None:
        """Its domain, range and curvature. None if certificates write it as a power or a log."""
        return checker.SHAPES.get(self.name)

    @property
    def is_total(self) -> bool:
        """Whether it is defined at every double. None of them is a pole of the tangent."""
        return self.shape is not None and self.shape.domain == checker.ANYTHING


_ALL, _NOT_SCIP = ("coin", "scip", "pyomo"), ("coin", "pyomo")


def _common(
    name: str,
    value: Callable[[float], float],
    slope: Callable[[float], float],
    solvers: tuple[str, ...] = _ALL,
    bypasses_nl: bool = False,
) -> Function:
    """The entry for a function that NumPy and CasADi both have."""
    in_casadi = attrgetter("fabs" if name == "abs" else name)
    return Function(name, value, slope, getattr(np, name), in_casadi, solvers, bypasses_nl)


def _lambert(name: str, branch: int) -> Function:
    """The entry for a branch of W. A solver gets a variable w, and the equation w·e^w = x."""
    forms = (lambert.value, lambert.slope, lambert.on_arrays)
    value, slope, on_arrays = (partial(form, branch=branch) for form in forms)
    in_casadi = lambert.lower_in if branch else lambert.principal_in
    return Function(name, value, slope, on_arrays, in_casadi, _ALL)


def _on_arrays(name: str, x: Array) -> Array:
    import scipy.special  # slow to import, and rarely needed

    return getattr(scipy.special, name)(x)


def _finite(name: str, x: float) -> float:
    if not math.isfinite(value := float(_on_arrays(name, np.float64(x)))):
        raise ValueError("math domain error")
    return value


def _special(
    name: str,
    slope: Callable[[float], float],
    in_casadi: Callable[[ModuleType], Callable[[object], object]],
) -> Function:
    """The entry for a function that SciPy has, and the .nl format lacks."""
    value, on_arrays = partial(_finite, name), partial(_on_arrays, name)
    return Function(name, value, slope, on_arrays, in_casadi, ("coin",), bypasses_nl=True)


def _bell(x: float) -> float:
    """The slope of erf."""
    return 2 / math.sqrt(math.pi) * math.exp(-x * x)


FUNCTIONS = {
    function.name: function
    for function in (
        _common("exp", math.exp, math.exp),
        _common("log", math.log, lambda x: 1 / x),
        _common("log10", math.log10, lambda x: 1 / (x * math.log(10))),
        _common("sqrt", math.sqrt, lambda x: 0.5 / math.sqrt(x)),
        _common("abs", abs, lambda x: 1.0 if x >= 0 else -1.0),
        _common("sin", math.sin, math.cos),
        _common("cos", math.cos, lambda x: -math.sin(x)),
        _common("tan", math.tan, lambda x: math.cos(x) ** -2, _NOT_SCIP),
        _common("sinh", math.sinh, math.cosh, _NOT_SCIP),
        _common("cosh", math.cosh, math.sinh, _NOT_SCIP),
        _common("tanh", math.tanh, lambda x: math.cosh(x) ** -2, _NOT_SCIP),
        _common("asin", math.asin, lambda x: 1 / math.sqrt(1 - x * x), _NOT_SCIP),
        _common("acos", math.acos, lambda x: -1 / math.sqrt(1 - x * x), _NOT_SCIP),
        _common("atan", math.atan, lambda x: 1 / (1 + x * x), _NOT_SCIP),
        _common("asinh", math.asinh, lambda x: 1 / math.hypot(1, x), _NOT_SCIP, bypasses_nl=True),
        _common(
            "acosh", math.acosh, lambda x: 1 / math.sqrt(x * x - 1), _NOT_SCIP, bypasses_nl=True
        ),
        _common("atanh", math.atanh, lambda x: 1 / (1 - x * x), _NOT_SCIP, bypasses_nl=True),
        _lambert("lambertw", 0),
        _lambert("lambertw_lower", -1),
        _special("erf", _bell, attrgetter("erf")),
        _special("erfc", lambda x: -_bell(x), special.erfc_in),
        _special("erfinv", lambda x: 1 / _bell(_finite("erfinv", x)), special.erfinv_in),
        _special("erfcinv", lambda x: -1 / _bell(_finite("erfcinv", x)), special.erfcinv_in),
        _special("exp1", lambda x: -math.exp(-x) / x, special.exp1_in),
    )
}
