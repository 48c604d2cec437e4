"""One entry for each function of one argument. To add one, add it here and to the checker."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from eeopt.proofs import checker


@dataclass(frozen=True)
class Function:
    """Pyomo and the certificate checker know it by its `name`."""

    name: str
    #: The value and the derivative in floats. They may raise outside the domain.
    value: Callable[[float], float]
    slope: Callable[[float], float]
    numpy: str
    casadi: str
    #: The bundled solvers that can read it from an .nl file.
    solvers: tuple[str, ...] = ("coin", "scip")

    @property
    def in_balls(self) -> checker.Operation:
        """Its value and slope, for certain."""
        return checker.OPERATIONS[self.name]

    @property
    def shape(self) -> checker.Shape | None:
        """Its domain, range and curvature. None if the checker writes it as a power or a log."""
        return checker.SHAPES.get(self.name)

    @property
    def is_total(self) -> bool:
        """Whether it is defined at every double. None of them is a pole of the tangent."""
        return self.shape is not None and self.shape.domain == checker.ANYTHING


_COIN = ("coin",)
FUNCTIONS = {
    function.name: function
    for function in (
        Function("exp", math.exp, math.exp, "exp", "exp"),
        Function("log", math.log, lambda x: 1 / x, "log", "log"),
        Function("log10", math.log10, lambda x: 1 / (x * math.log(10)), "log10", "log10"),
        Function("sqrt", math.sqrt, lambda x: 0.5 / math.sqrt(x), "sqrt", "sqrt"),
        Function("abs", abs, lambda x: 1.0 if x >= 0 else -1.0, "abs", "fabs"),
        Function("sin", math.sin, math.cos, "sin", "sin"),
        Function("cos", math.cos, lambda x: -math.sin(x), "cos", "cos"),
        Function("tan", math.tan, lambda x: math.cos(x) ** -2, "tan", "tan", _COIN),
        Function("sinh", math.sinh, math.cosh, "sinh", "sinh", _COIN),
        Function("cosh", math.cosh, math.sinh, "cosh", "cosh", _COIN),
        Function("tanh", math.tanh, lambda x: math.cosh(x) ** -2, "tanh", "tanh", _COIN),
        Function("asin", math.asin, lambda x: 1 / math.sqrt(1 - x * x), "arcsin", "asin", _COIN),
        Function("acos", math.acos, lambda x: -1 / math.sqrt(1 - x * x), "arccos", "acos", _COIN),
        Function("atan", math.atan, lambda x: 1 / (1 + x * x), "arctan", "atan", _COIN),
        Function("asinh", math.asinh, lambda x: 1 / math.hypot(1, x), "arcsinh", "asinh", ()),
        Function("acosh", math.acosh, lambda x: 1 / math.sqrt(x * x - 1), "arccosh", "acosh", ()),
        Function("atanh", math.atanh, lambda x: 1 / (1 - x * x), "arctanh", "atanh", ()),
    )
}
