"""Better points that lie where a solver takes a number for zero."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

from eeopt import solve


def maximising(objective, row=None, most=None):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1))
    m.t = pyo.Var(bounds=(None, most))
    m.best = pyo.Objective(expr=objective(m.x, m.t), sense=pyo.maximize)
    if row:
        m.row = pyo.Constraint(expr=row(m.x, m.t))
    return m


UNBOUNDED = {
    "at a bound": lambda x, t: 1 / x,
    "inside the range": lambda x, t: x**3 / (1 - 2.5 * x),
    "a logarithm, beside another basin": lambda x, t: 50 * x - pyo.log(x),
    "faint": lambda x, t: 1e-12 / (x - 0.3) + x,
    "a weak power": lambda x, t: x**-0.01 + 3 * x,
    "a consumption that can be zero": lambda x, t: pyo.log(1 + 20 * x) / (x - 0.01),
}


@pytest.mark.parametrize("name", UNBOUNDED)
@pytest.mark.parametrize("method", ["auto", "scip"])
def test_an_objective_that_grows_without_end_at_a_pole_has_no_optimum(name, method):
    result = solve(maximising(UNBOUNDED[name]), method, time_limit=5)
    assert (result.status, result.proof) == ("feasible", None)
    assert result.objective.bound is None


def test_the_message_names_the_pole():
    assert "beaten at x = 0.4," in solve(maximising(UNBOUNDED["inside the range"]), "scip").message


@pytest.mark.parametrize(
    ("objective", "row", "best"),
    [
        (lambda x, t: x * pyo.log(1 + 1 / x) * pyo.sin(5 * x), None, 0.466017),
        (lambda x, t: 1 / x + pyo.sin(9 * x), lambda x, t: x >= 0.1, 10.783327),
        (lambda x, t: pyo.sin(9 * x) - 1 / x, None, -0.135630),
    ],
)
def test_a_harmless_pole_costs_no_proof(objective, row, best):
    result = solve(maximising(objective, row), "scip")
    assert result.status == "optimal"
    assert result.objective.value == pytest.approx(best, abs=1e-6)


def test_an_optimum_eighteen_decades_away_is_not_denied():
    model = maximising(lambda x, t: t + x, lambda x, t: t * x == 1e-12, most=1e6)
    result = solve(model, "scip")
    assert result.status == "feasible" or result.objective.value == pytest.approx(1e6)
    assert solve(model).objective.value == pytest.approx(1e6)


def test_a_variable_that_decides_nothing_keeps_its_value():
    model = maximising(lambda x, t: pyo.sin(9 * x))
    model.t.value = 7
    assert solve(model, "scip").values["t"] == 7


def test_bonmins_exception_is_told_in_plain_words():
    result = solve(maximising(lambda x, t: pyo.log(1 + x) / x), "bonmin")
    assert result.status != "optimal"
    assert "casadi" not in result.message


PEAKS = {
    "a bell, 0.3 % wide": lambda x: pyo.exp(-(((x - 0.269) / 2.8e-3) ** 2)),
    "a cusp": lambda x: pyo.exp(-abs((x - 0.358) / 4.9e-5)),
    "a quotient": lambda x: 4 * (x / 1e-12) / (1 + x / 1e-12) ** 2,
    "a rate over a power": lambda x: math.e * pyo.log(1 + x / 3.4e-13) / (1 + x / 3.4e-13),
    "a steep exponential": lambda x: x / 1e-12 * pyo.exp(1 - x / 1e-12),
}


@pytest.mark.parametrize("name", PEAKS)
@pytest.mark.parametrize("has_helper", [False, True])
@pytest.mark.parametrize("height", [1.2, 50])
def test_a_narrow_peak_is_found_or_nothing_is_claimed(name, has_helper, height):
    """Each peak is 1 high, so the optimum is over `height`; the other basin gives 1."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1e-9))
    peak = PEAKS[name](m.x / 1e-9)
    if has_helper:
        m.t = pyo.Var()
        m.row = pyo.Constraint(expr=m.t == peak)
    m.best = pyo.Objective(
        expr=height * (m.t if has_helper else peak) + m.x / 1e-9, sense="maximize"
    )
    result = solve(m, time_limit=1)
    assert result.status == "feasible" or result.objective.value > 0.9999 * height


def test_a_divisor_that_all_but_vanishes_withholds_scips_bound():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1e-9))
    u = m.x / 1e-9 / 3e-12
    m.best = pyo.Objective(expr=200 * u / (1 + u) ** 2 + m.x / 1e-9, sense="maximize")
    result = solve(m, "scip", time_limit=1)
    assert "unsafe" in result.message or result.objective.value == pytest.approx(50)


def test_a_carrier_that_is_shut_down_under_a_root_does_not_stop_the_polish():
    gains, leaks, noise, most, fixed = (6.3e-11, 2.17e-9), (5.4e-13, 9.6e-10), 7.75e-16, 174, 7e-8
    m = pyo.ConcreteModel()
    m.p = pyo.Var([0, 1], bounds=(0, most))
    m.snr = pyo.Var([0, 1], bounds=(0, None))
    m.link = pyo.Constraint(
        [0, 1], rule=lambda m, i: m.snr[i] * (noise + leaks[i] * m.p[1 - i]) <= gains[i] * m.p[i]
    )
    watts = fixed + sum(pyo.sqrt(most * p) for p in m.p.values())
    m.best = pyo.Objective(
        expr=sum(pyo.log(1 + s) for s in m.snr.values()) / watts, sense="maximize"
    )
    alone = np.geomspace(1e-7, 1e-5, 100_000)
    best = max(np.log1p(gains[1] * alone / noise) / (fixed + np.sqrt(most * alone)))
    assert solve(m, time_limit=5).objective.value == pytest.approx(best, rel=1e-8)
