"""Whether a constraint is met, and whether a gap is closed, does not depend on the formulation."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import eeopt
from eeopt import InputError, check, solve
from tests.reformulations import verdict


def capped(formulation):
    m = pyo.ConcreteModel()
    m.P, m.z = pyo.Var(bounds=(1e-3, 1e20)), pyo.Var(domain=pyo.Binary)
    m.cap = pyo.Constraint(expr=formulation(m.P, m.z))
    m.gain = pyo.Objective(expr=pyo.log(1 + m.P) + 10 * m.z - 1e-3 * m.P, sense=pyo.maximize)
    return m


FORMULATIONS = {
    "plain": lambda p, z: p <= 0.5,
    "tiny": lambda p, z: 1e-15 * p <= 5e-16,
    "huge": lambda p, z: 1e15 * p <= 5e14,
    "offset": lambda p, z: p + 1e12 <= 1e12 + 0.5,
    "big M": lambda p, z: p <= 0.5 + 1e12 * (1 - z),
    "big M, multiplied out": lambda p, z: p + 1e12 * z <= 1e12 + 0.5,
    "dBm": lambda p, z: 10 * pyo.log10(p) + 30 <= 10 * math.log10(500),
    "nines": lambda p, z: 1 - pyo.exp(-2e-13 * p) <= -math.expm1(-1e-13),
    "uint8": lambda p, z: 2 * p <= np.uint8(1),
    "float32": lambda p, z: np.float32(4) * p <= np.float32(2),
    "product": lambda p, z: z * (p - 0.5) <= 0,
}


@pytest.mark.parametrize("formulation", FORMULATIONS.values(), ids=FORMULATIONS)
def test_one_cap_in_many_formulations(formulation):
    statuses = [
        check(capped(formulation), {"P": 0.5 * p, "z": 1}).status for p in (1 + 1e-8, 1 + 1e-6)
    ]
    assert statuses == ["feasible", "violated"]
    result = solve(capped(formulation), "scip")
    assert (result.status, result.solver.claim, result.binding) == ("optimal", "optimal", ("cap",))
    assert result.values == {"P": pytest.approx(0.5, rel=1e-9), "z": 1}


def test_rows_that_are_each_nearly_met_must_be_met_together():
    m = capped(lambda p, z: p <= 10)
    m.shifted = pyo.Var()
    m.tie = pyo.Constraint(expr=m.shifted == m.P + 1e9)
    m.limit = pyo.Constraint(expr=m.shifted <= 1e9 + 0.5)
    assert "'tie'" in check(m, {"P": 3, "z": 1, "shifted": 1e9 + 0.5}).message
    assert check(m, {"P": 0.5, "z": 1, "shifted": 1e9 + 0.5}).ok
    assert solve(m, "scip").values["P"] == pytest.approx(0.5, rel=1e-5)


def test_decimal_constants_are_taken_as_meant():
    m = pyo.ConcreteModel()
    m.on = pyo.Var([1, 2], domain=pyo.Binary)
    m.budget = pyo.Constraint(expr=0.1 * m.on[1] + 0.2 * m.on[2] <= 0.3)
    m.count = pyo.Objective(expr=sum(m.on.values()), sense=pyo.maximize)
    assert check(m, {"on": [1, 1]}).ok
    assert solve(m, "scip").values == {"on": {1: 1, 2: 1}}


@pytest.mark.parametrize(
    "offset", [lambda m: 1e9, lambda m: -1e9 * m.z, lambda m: 1e12 * (1 - m.z)]
)
def test_an_offset_in_the_objective_closes_no_gap(offset):
    m = pyo.ConcreteModel()
    m.x, m.z = pyo.Var(bounds=(-3, 3), initialize=1), pyo.Var(domain=pyo.Binary)
    m.cost = pyo.Objective(expr=offset(m) + (m.x**2 - 1) ** 2 + 0.3 * m.x + 1)
    result = solve(m, "scip")
    assert (result.status, m.x.value) == ("optimal", pytest.approx(-1.03558, abs=1e-4))


@pytest.mark.parametrize(
    "cost", [lambda x: (x - 2) ** 2, lambda x: x * x - 4 * x + 4, lambda x: abs(x - 2)]
)
def test_an_optimum_of_zero_is_proven(cost):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1e6))
    m.cost = pyo.Objective(expr=cost(m.x))
    report = eeopt.verify(m)
    assert (report.ok, m.x.value) == (True, pytest.approx(2, rel=1e-6))


@pytest.mark.parametrize("stale", [0, 1e-30, 1e18, -5])
@pytest.mark.parametrize("method", ["ipopt", "scip"])
def test_a_stale_value_changes_nothing(stale, method):
    m = pyo.ConcreteModel()
    m.P = pyo.Var(bounds=(0, None))
    m.P.set_value(stale, skip_validation=True)
    m.cost = pyo.Objective(expr=1e12 * m.P - pyo.log(m.P))
    assert solve(m, method).values["P"] == pytest.approx(1e-12, rel=1e-6)


def test_what_a_point_leaves_open_is_optimised_and_the_model_is_left_alone():
    m = capped(FORMULATIONS["big M"])
    result = check(m, {"P": 0.4})
    assert (result.status, result.values, m.z.value) == ("feasible", {"P": 0.4, "z": 1}, None)
    assert "optimised z" in result.message
    assert check(m, {"P": 3}).values["z"] == 0
    m.z.fix(1)
    assert "'cap'" in check(m, {"P": 3}).message
    m.P.set_value(0.25)
    assert check(m).objective.value == pytest.approx(math.log(1.25) + 10 - 2.5e-4)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"P": 0.4, "z": 0.5}, "not an integer"),
        ({"P": 0, "z": 1}, "bounds of 'P'"),
        ({"P": math.nan}, "nan"),
    ],
)
def test_a_bad_value_is_a_violation(values, words):
    result = check(capped(FORMULATIONS["plain"]), values)
    assert (result.status, words in result.message) == ("violated", True)


@pytest.mark.parametrize(
    ("values", "words"),
    [({"p": 1}, "did you mean 'P'"), ({"P": [1, 2]}, "one real number"), (3, "not a point")],
)
def test_what_is_no_point_is_refused(values, words):
    with pytest.raises(InputError, match=words):
        check(capped(FORMULATIONS["plain"]), values)


@pytest.mark.parametrize("method", ["auto", "scip"])
def test_a_restriction_reformulated_at_random(method):
    verdicts = [verdict(1, number, method, time_limit=60)[0] for number in range(4)]
    assert set(verdicts) <= {"proven", "unproven"}
    assert verdicts.count("proven") >= 3


def test_a_reformulation_that_misleads_scip():
    assert verdict(0, 832, "scip", time_limit=60)[0] in ("proven", "unproven")
