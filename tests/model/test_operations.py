"""Each of Pyomo's functions of one argument has a whole entry, which agrees with Pyomo."""

import dataclasses
import inspect
import math

import casadi
import mpmath
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import numeric_expr
from pyomo.core.expr.calculus.derivatives import Modes, differentiate

from eeopt import checker
from eeopt.model.casadi_forms import in_casadi
from eeopt.model.operations import FUNCTIONS, Function

#: A model is read with an integer variable and two constraints in place of each of these.
ROUNDINGS = {"ceil", "floor"}
#: The checker writes these as a power and as a quotient of logarithms, so they have no shape.
REWRITTEN = {"sqrt", "log10"}
#: Pyomo's own differentiation does not know these.
HYPERBOLIC = {"sinh", "cosh", "tanh", "asinh", "acosh", "atanh"}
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


def missing_parts(function):
    present = {
        "value": callable(function.value),
        "slope": callable(function.slope),
        "numpy": callable(function.numpy),
        "solvers": isinstance(function.solvers, tuple),
        "bypasses_nl": isinstance(function.bypasses_nl, bool),
        "in_balls": function.name in checker.OPERATIONS,
        "shape": function.shape is not None or function.name in REWRITTEN,
    }
    return [part for part, is_present in present.items() if not is_present]


def test_each_of_pyomos_functions_has_an_entry():
    assert PYOMO.keys() == FUNCTIONS.keys() - LAMBERT.keys() - SPECIAL.keys() | ROUNDINGS


def test_each_of_the_checkers_functions_has_an_entry():
    unary = {name for name, operation in checker.OPERATIONS.items() if operation.arity == 1}
    assert unary - {"neg"} == FUNCTIONS.keys()
    assert checker.SHAPES.keys() == FUNCTIONS.keys() - REWRITTEN


@pytest.mark.parametrize("name", FUNCTIONS)
def test_an_entry_is_whole(name):
    assert missing_parts(FUNCTIONS[name]) == []
    assert set(FUNCTIONS[name].solvers) <= {"coin", "scip", "pyomo"}


@pytest.mark.parametrize(
    "part", [field.name for field in dataclasses.fields(Function) if field.name != "name"]
)
def test_a_missing_part_is_noticed(part):
    assert missing_parts(dataclasses.replace(FUNCTIONS["sin"], **{part: ""})) == [part]


@pytest.mark.parametrize(("table", "part"), [("OPERATIONS", "in_balls"), ("SHAPES", "shape")])
def test_a_part_that_the_checker_lacks_is_noticed(monkeypatch, table, part):
    monkeypatch.delitem(getattr(checker, table), "sin")
    assert missing_parts(FUNCTIONS["sin"]) == [part]


@pytest.mark.parametrize("name", NAMES)
def test_every_form_of_the_value_agrees_with_pyomo(name):
    function = FUNCTIONS[name]
    for x in arguments_in_domain(name):
        expected = pytest.approx(pyomo_value(name, x), rel=1e-13)
        assert function.value(x) == expected
        assert function.numpy(x) == expected
        assert float(in_casadi(name, casadi.DM(x))) == expected
        assert float(checker.OPERATIONS[name].value(checker.exact(x))) == expected


@pytest.mark.parametrize("name", NAMES)
def test_both_slopes_agree_with_a_finite_difference(name):
    function, step = FUNCTIONS[name], 1e-6
    for x in arguments_in_domain(name):
        difference = (pyomo_value(name, x + step) - pyomo_value(name, x - step)) / (2 * step)
        assert function.slope(x) == pytest.approx(difference, rel=1e-6, abs=1e-9)
        with checker.precision():
            exact = checker.exact(x)
            (slope,) = checker.OPERATIONS[name].slopes(checker.OPERATIONS[name].value(exact), exact)
        assert float(slope) == pytest.approx(function.slope(x), rel=1e-12, abs=0)


@pytest.mark.parametrize("name", [name for name in NAMES if name not in HYPERBOLIC])
def test_the_slope_agrees_with_pyomos_derivative(name):
    x = variable()
    for argument in arguments_in_domain(name):
        x.value = argument
        expected = differentiate(PYOMO[name](x), wrt=x, mode=Modes.reverse_numeric)
        assert FUNCTIONS[name].slope(argument) == pytest.approx(expected, rel=1e-12)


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
        with checker.precision():
            in_balls = checker.OPERATIONS[name].value(checker.exact(x))
            (slope,) = checker.OPERATIONS[name].slopes(in_balls, checker.exact(x))
        by_casadi = in_casadi(name, casadi.DM(x))
        for value in (function.value(x), function.numpy(np.array([x]))[0], by_casadi, in_balls):
            assert float(value) == pytest.approx(w, rel=1e-12, abs=1e-15)
        for value in (function.slope(x), slope):
            assert float(value) == pytest.approx(w / (x * (1 + w)), rel=1e-9)
    for x in (-0.37, *([0.0, 1.0] * (branch != 0))):
        assert np.isnan(function.numpy(np.float64(x)))
        assert not checker.is_defined(checker.OPERATIONS[name].value(checker.exact(x)))


@pytest.mark.parametrize("name", SPECIAL)
def test_every_form_of_a_special_function_agrees_with_mpmath(name):
    function, (reference, inside, outside) = FUNCTIONS[name], SPECIAL[name]
    symbol = casadi.SX.sym("x")
    by_casadi = in_casadi(name, symbol)
    by_casadi = casadi.Function("f", [symbol], [by_casadi, casadi.gradient(by_casadi, symbol)])
    for x in inside:
        with mpmath.workdps(300):
            step = mpmath.mpf(10) ** -100
            y = reference(mpmath.mpf(x))
            derivative = float((reference(x + step) - y) / step)
        with checker.precision():
            in_balls = checker.OPERATIONS[name].value(checker.exact(x))
            (slope,) = checker.OPERATIONS[name].slopes(in_balls, checker.exact(x))
        for value in (
            function.value(x),
            function.numpy(np.array([x]))[0],
            by_casadi(x)[0],
            in_balls,
        ):
            assert float(value) == pytest.approx(float(y), rel=1e-12, abs=0)
        for value in (function.slope(x), slope, by_casadi(x)[1]):
            assert float(value) == pytest.approx(derivative, rel=1e-9, abs=0)
    for x in outside:
        assert not checker.is_defined(checker.operate(name, [checker.exact(x)]))
        with pytest.raises(ValueError, match="domain"):
            function.value(x)
