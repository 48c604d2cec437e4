"""Each operation is defined where Pyomo's own evaluation is, or the model is unsupported."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.core.expr import ProductExpression
from pyomo.gdp import Disjunction

import eeopt
from eeopt import InputError, check, solve
from tests.patience import has_ended, solve_until
from tests.released.certified_models import integer, plain

METHODS = ["auto", "scip"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("cost", "variables", "best"),
    [
        (lambda m: -(m.x**m.y), {"x": (-3, 1), "y": integer(1, 2)}, -9),
        (lambda m: -(m.x**m.y), {"x": (-3, -1), "y": integer(1, 2)}, -9),
        (lambda m: (-2) ** m.y + m.x, {"x": (0, 1), "y": integer(0, 4)}, -8),
        (lambda m: m.x**m.y + m.y, {"x": integer(0, 8), "y": (1, 2)}, 1),
        (lambda m: 2 * m.x + m.y - m.x**m.y, {"x": integer(0, 1), "y": (0, 2)}, -1),
        (lambda m: m.x / m.x + m.x + m.y, {"x": (-2, 1), "y": (0, 1)}, -1),
        (lambda m: m.y - pyo.log(m.x**2), {"x": (-3, 1), "y": (0, 1)}, -math.log(9)),
        (lambda m: -pyo.sqrt(m.x * m.y), {"x": (-4, 1), "y": (-4, 1)}, -4),
        (lambda m: -pyo.log(m.x * m.y), {"x": (-4, 1), "y": (-4, 1)}, -math.log(16)),
        (lambda m: m.y - (m.x**2) ** 0.5, {"x": (-3, 1), "y": (0, 1)}, -3),
    ],
)
def test_no_point_is_lost(cost, variables, best, method):
    result = solve(m := plain(cost, **variables), method)
    assert result.objective.value == pytest.approx(best, abs=1e-6)
    assert pyo.value(m.goal) == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("exponent", [integer(20, 20), integer(10, 20), (10, 20)])
def test_a_real_power_of_what_may_be_negative_is_unsupported(exponent):
    m = plain(lambda m: -(m.x ** (0.1 * m.k)), x=(-3, 1), k=exponent)
    for result in (solve(m), check(m, {"x": -3, "k": 20})):
        assert (result.status, "the power in objective 'goal'" in result.message) == (
            "unsupported",
            True,
        )
    m.positive = pyo.Constraint(expr=m.x >= 0.5)
    assert solve(m).objective.value == pytest.approx(-1)


def test_a_file_or_a_plug_in_refuses_a_power_that_it_would_cut_short(tmp_path):
    m = plain(lambda m: -(m.x**m.k), x=(-3, 1), k=integer(1, 2))
    with pytest.raises(InputError, match="may be negative"):
        eeopt.export(m, tmp_path / "power.nl")
    with pytest.raises(InputError, match="may be negative"):
        eeopt.plugins.Scip().solve(m)


@pytest.mark.parametrize(
    ("cost", "constraint"),
    [
        (lambda m: m.x + 0 * pyo.log(m.x), lambda m: m.x <= 1),
        (lambda m: m.x, lambda m: 2 * (1 + 0 * pyo.sqrt(m.x)) * m.x <= 1),
        (lambda m: m.x, lambda m: m.z * (pyo.log(m.x) - 1) <= 0),
        (lambda m: m.x + (m.x + 1) / (m.x + 1), lambda m: m.x <= 1),
        (lambda m: pyo.sqrt(m.x) ** 2, lambda m: m.x <= 1),
    ],
)
def test_no_point_is_gained_where_a_part_cancels(cost, constraint):
    m = plain(cost, constraint, x=(-1, 1), z=integer(0, 1))
    assert "outside the domain" in check(m, {"x": -1, "z": 0}).message
    assert check(m, {"x": 0.5, "z": 0}).ok
    result = solve(m, time_limit=2)
    assert not result.ok or result.values["x"] > -1


@pytest.mark.parametrize("method", ["auto", "certified", "scip", "bonmin"])
@pytest.mark.parametrize("gain", [lambda p: pyo.log(1 + p), pyo.sqrt, pyo.exp, lambda p: p**30])
def test_a_forgotten_bound_gives_no_optimum_and_no_traceback(gain, method):
    try:
        result = solve(plain(lambda m: -gain(m.P), P=(0, None)), method, time_limit=0.5)
    except InputError as error:
        assert "unbounded" in str(error) or "range of floating point" in str(error)
    else:
        assert result.proof is None


def test_a_param_indexed_by_a_variable():
    m = plain(lambda m: -m.x, x=(0, 10), k=integer(1, 3))
    m.rate = pyo.Param([1, 2, 3], initialize={1: 5, 2: 4, 3: 6})
    m.cap = pyo.Constraint(expr=m.x <= m.rate[m.k])
    result = solve(m)
    assert (
        result.status,
        "'rate' indexed by a variable in constraint 'cap'" in result.message,
    ) == (
        "unsupported",
        True,
    )
    m.k.fix(2)
    assert solve(m).objective.value == pytest.approx(-4)


WATT, SECOND, JOULE = pyo.units.W, pyo.units.s, pyo.units.J


@pytest.mark.parametrize(
    ("constraint", "agrees"),
    [
        (lambda m: m.p <= 5 * SECOND, False),
        (lambda m: 2 * m.n * m.p <= 5 * JOULE, False),
        (lambda m: m.p + m.t <= 5, False),
        (lambda m: m.p <= 5, True),
        (lambda m: m.n <= 5 * WATT, True),
        (lambda m: m.n * m.p * m.t <= 5 * JOULE, True),
        (lambda m: pyo.sqrt(m.p**2) + 1 <= 5 * JOULE / m.t, True),
    ],
)
def test_units_that_disagree_are_refused(constraint, agrees):
    with_units = {"p": {"units": WATT}, "t": {"units": SECOND}, "n": {}}
    m = plain(lambda m: m.p, constraint, **with_units)
    if agrees:
        assert check(m, {"p": 1, "t": 1, "n": 1}).ok
    else:
        with pytest.raises(InputError, match=r"'limits.1.' mixes units"):
            solve(m)


def test_a_bound_in_other_units_is_refused():
    m = plain(lambda m: m.p, p=(1 * WATT, 5 * SECOND))
    with pytest.raises(InputError, match="'p' mixes units"):
        solve(m)


def over(low, high, cost, sense=pyo.minimize):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(low, high))
    m.cost = pyo.Objective(expr=cost(m.x), sense=sense)
    return m


@pytest.mark.parametrize(
    "guarded",
    [
        lambda x: pyo.floor(pyo.log(x)),
        lambda x: pyo.Expr_if(pyo.sqrt(x) <= 1.5, 1, 2),
        lambda x: pyo.Expr_if(x <= 2, pyo.ceil(1 / x), pyo.log(x - 2) ** 2),
        lambda x: ProductExpression((0, pyo.log(x))) + x,
    ],
)
def test_a_branch_needs_a_value_only_where_it_is_taken(guarded):
    best = eeopt.solve(over(-2, 3, lambda x: pyo.Expr_if(x >= 1, guarded(x), x)))
    assert (best.status, best.objective.value) == ("optimal", pytest.approx(-2))


def test_a_step_in_a_disjunct_that_does_not_hold_cuts_nothing_off():
    m = over(-2, 3, lambda x: x)
    m.either = Disjunction(expr=[[pyo.floor(pyo.log(m.x)) >= 0], [m.x <= -1]])
    best = eeopt.solve(m)
    assert (best.status, best.objective.value) == ("optimal", pytest.approx(-2))


@pytest.mark.parametrize("method", ["auto", "scip"])
@pytest.mark.parametrize(
    ("step", "least", "value"),
    [
        (lambda x: pyo.floor(pyo.log(x)), 1, 0),
        (lambda x: pyo.floor(x - 2), 2, 0),
        (lambda x: pyo.floor(4 * x), 0.75, 3),
        (lambda x: -pyo.ceil(0.1 - x), 0.1, 0),
    ],
)
def test_a_constraint_on_the_edge_of_a_step_is_not_missed_to_cross_it(step, least, value, method):
    m = over(0.01, 3, lambda x: 1 + step(x))
    m.least = pyo.Constraint(expr=m.x**3 >= least * m.x**2)
    best = solve_until(has_ended, m, method)
    if method == "auto" or best.status != "violated":  # SCIP has no strict inequality
        m.x.value = best.values["x"]
        assert best.ok and best.objective.value == pyo.value(m.cost) == 1 + value
