"""Each of Pyomo's functions of one argument has a whole entry, which agrees with Pyomo."""

import inspect
import math

import casadi
import mpmath
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import numeric_expr

from eeopt import checker
from eeopt.checker import Node
from eeopt.model.casadi_forms import ON_SYMBOLS
from eeopt.model.floats import ON_ARRAYS, ON_FLOATS, node_values
from eeopt.model.operations import FUNCTIONS

#: A model is read with an integer variable and two constraints in place of each of these.
ROUNDINGS = {"ceil", "floor"}
#: The checker writes these as a power and as a quotient of logarithms, so they have no shape.
REWRITTEN = {"sqrt", "log10"}
#: The branches of W, which Pyomo lacks.
LAMBERT = {"lambertw": 0, "lambertw_lower": -1}
#: Others that Pyomo lacks: each in mpmath, with arguments inside its domain and outside.
SPECIAL = {
    "erf": (mpmath.erf, (-6.0, -1.0, 1e-200, 0.3, 2.5), ()),
    "erfc": (mpmath.erfc, (-6.0, -1.0, 0.0, 1.999, 2.0, 2.3, 5.0, 26.0), ()),
    "erfinv": (mpmath.erfinv, (-0.999, -0.2, 1e-9, 0.5, 0.9999), (-1.0, 1.0, 1.5)),
    "erfcinv": (
        lambda y: mpmath.erfinv(1 - y),
        (1e-60, 9e-7, 2e-6, 0.01, 0.9, 1.5, 1.999),
        (-0.1, 0.0, 2.0),
    ),
    "exp1": (mpmath.e1, (1e-30, 0.1, 1.999, 2.0, 7.0, 600.0), (-1.0, 0.0)),
}
ARGUMENTS = (-7.5, -1.25, -0.9, -0.3, 0.01, 0.4, 0.95, 1.1, 2.0, 12.0)


def variable():
    x = pyo.Var()
    x.construct()
    return x


def pyomo_functions():
    """By name: the public functions of Pyomo's module that make a unary node of a variable."""
    found = {"abs": abs}
    for name, function in inspect.getmembers(numeric_expr, inspect.isfunction):
        is_unary = list(inspect.signature(function).parameters) == ["arg"]
        if is_unary and not name.startswith("_"):
            expression = function(variable())
            if isinstance(expression, numeric_expr.UnaryFunctionExpression):
                found[expression.getname()] = function
    return found


PYOMO = pyomo_functions()
NAMES = sorted(PYOMO.keys() - ROUNDINGS)


def pyomo_value(name, argument):
    """None outside the domain."""
    x = variable()
    x.value = argument
    try:
        return PYOMO[name](x)()
    except ValueError:
        return None


def arguments_in_domain(name):
    inside = [x for x in ARGUMENTS if pyomo_value(name, x) is not None]
    assert len(inside) >= 3
    return inside


def every_form(name, x):
    """A function's value in each of its forms, and its slope by CasADi and by the checker."""
    symbol, operation = casadi.SX.sym("x"), checker.OPERATIONS[name]
    y = ON_SYMBOLS[name](symbol)
    value, slope = casadi.Function("f", [symbol], [y, casadi.gradient(y, symbol)])(x)
    with checker.precision():
        in_balls = operation.value(checker.exact(x))
        slopes = [slope, *operation.slopes(in_balls, checker.exact(x))]
    values = [ON_FLOATS[name](x), ON_ARRAYS[name](np.array([x]))[0], value, in_balls]
    return [*map(float, values)], [*map(float, slopes)]


def test_each_of_pyomos_functions_has_an_entry():
    assert PYOMO.keys() == FUNCTIONS.keys() - LAMBERT.keys() - SPECIAL.keys() | ROUNDINGS


def test_each_of_the_checkers_functions_has_an_entry():
    unary = {name for name, operation in checker.OPERATIONS.items() if operation.arity == 1}
    assert unary - {"neg"} == FUNCTIONS.keys()
    assert checker.SHAPES.keys() == FUNCTIONS.keys() - REWRITTEN


@pytest.mark.parametrize("name", NAMES)
def test_every_form_agrees_with_pyomo(name):
    for x in arguments_in_domain(name):
        values, slopes = every_form(name, x)
        difference = (pyomo_value(name, x + 1e-6) - pyomo_value(name, x - 1e-6)) / 2e-6
        assert values == pytest.approx([pyomo_value(name, x)] * 4, rel=1e-13)
        assert slopes == pytest.approx([difference] * 2, rel=1e-6, abs=1e-9)


def test_one_graph_has_one_value_in_floats_in_arrays_and_in_symbols():
    nodes = [Node("var", variable=0), Node("const", value=3.0), Node("log", (0,))]
    nodes += [Node(kind, (0, 1)) for kind in ("*", "/", "^", "max", "min")]
    nodes += [Node("neg", (2,)), Node("+", (3, 4, 5, 6, 7, 8))]
    expected, symbol = 6 + 2 / 3 + 8 + 3 + 2 - math.log(2), casadi.SX.sym("x")
    in_symbols = node_values(nodes, [9], [symbol], ON_SYMBOLS)[9]
    assert float(casadi.Function("f", [symbol], [in_symbols])(2.0)) == pytest.approx(expected)
    assert node_values(nodes, [9], [2.0])[9] == pytest.approx(expected)
    in_arrays = node_values(nodes, [9], [np.array([2.0, -1.0])], ON_ARRAYS)[9]
    assert in_arrays == pytest.approx([expected, math.nan], nan_ok=True)
    assert node_values(nodes, [3], [-1.0]) == {0: -1, 1: 3, 3: -3}
    with pytest.raises(ValueError, match="domain"):
        node_values(nodes, [9], [-1.0])


@pytest.mark.parametrize("name", NAMES)
def test_the_domain_agrees_with_pyomo(name):
    function, arguments = FUNCTIONS[name], (*ARGUMENTS, -1.0, 0.0, 1.0, math.pi / 2)
    in_pyomo = [pyomo_value(name, x) is not None for x in arguments]
    in_balls = [
        checker.is_defined(checker.OPERATIONS[name].value(checker.exact(x))) for x in arguments
    ]
    assert in_balls == in_pyomo
    assert function.is_total == all(in_pyomo)


@pytest.mark.parametrize(("name", "branch"), LAMBERT.items())
def test_every_form_of_lamberts_w_agrees_with_mpmath(name, branch):
    function = FUNCTIONS[name]
    for x in (-0.3678, -0.3, -0.1, -1e-3, -1e-30, *([0.5, 20.0, 1e9, 1e200] * (branch == 0))):
        w = float(mpmath.lambertw(x, branch).real)
        values, slopes = every_form(name, x)
        assert values == pytest.approx([w] * 4, rel=1e-12, abs=1e-15)
        assert slopes == pytest.approx([w / (x * (1 + w))] * 2, rel=1e-9)
    for x in (-0.37, *([0.0, 1.0] * (branch != 0))):
        assert np.isnan(function.numpy(np.float64(x)))
        assert not checker.is_defined(checker.OPERATIONS[name].value(checker.exact(x)))


@pytest.mark.parametrize("name", SPECIAL)
def test_every_form_of_a_special_function_agrees_with_mpmath(name):
    function, (reference, inside, outside) = FUNCTIONS[name], SPECIAL[name]
    for x in inside:
        with mpmath.workdps(300):
            step = mpmath.mpf(10) ** -100
            y = reference(mpmath.mpf(x))
            derivative = float((reference(x + step) - y) / step)
        values, slopes = every_form(name, x)
        assert values == pytest.approx([float(y)] * 4, rel=1e-12, abs=0)
        assert slopes == pytest.approx([derivative] * 2, rel=1e-9, abs=0)
    for x in outside:
        assert not checker.is_defined(checker.operate(name, [checker.exact(x)]))
        with pytest.raises(ValueError, match="domain"):
            function.value(x)
