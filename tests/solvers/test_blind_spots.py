"""Better points that lie where a solver takes a number for zero."""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from eeopt import solve
from eeopt.solvers.methods import runs
from tests.patience import assert_reaches, has_ended, solve_until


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
    result = solve_until(has_ended, maximising(UNBOUNDED[name]), method)
    assert (result.status, result.proof) == ("feasible", None)
    assert result.objective.bound is None


def test_the_message_says_why_a_bound_beside_a_pole_is_withheld():
    def says_why(result):
        reasons = ("unsafe", "beaten at x = 0.4,", "beats the solver's bound")
        return any(reason in result.message for reason in reasons)

    assert says_why(solve_until(says_why, maximising(UNBOUNDED["inside the range"]), "scip", 1))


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
    result = solve_until(has_ended, m, first=1)
    assert result.status == "feasible" or result.objective.value > 0.9999 * height


def test_a_divisor_that_all_but_vanishes_withholds_scips_bound():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1e-9))
    u = m.x / 1e-9 / 3e-12
    m.best = pyo.Objective(expr=200 * u / (1 + u) ** 2 + m.x / 1e-9, sense="maximize")
    result = solve_until(has_ended, m, "scip", first=1)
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
    proven = solve(m.clone(), "certified")
    assert (proven.status, proven.proof) == ("optimal", "certificate")
    assert best * (1 - 1e-6) <= proven.objective.value <= best * (1 + 1e-9)
    assert best <= proven.objective.bound <= proven.objective.value * (1 + 1e-6)
    assert_reaches(m, "scip", best, rel=1e-8)


@pytest.mark.parametrize("step", [lambda e: 1 / e, lambda e: 1 - 0.01 * pyo.log(e)])
def test_a_better_point_is_not_denied_where_an_exponential_passes_scips_infinity(step):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, 1))
    bell = pyo.exp(-(((m.x - 0.9) / 0.02) ** 2) - ((m.y - 0.77) / 0.02) ** 2)
    edge = step(1 + pyo.exp((m.x - 0.2) / 0.01))
    m.best = pyo.Objective(expr=edge + 0.3 * m.x + 1.5 * bell, sense="maximize")
    result = solve_until(has_ended, m, first=1)
    assert result.status == "feasible" or result.objective.value > 1.7


@pytest.mark.parametrize(
    ("objective", "row", "best"),
    [
        (lambda x, t: 3 * t + x, lambda x, t: t == pyo.sin(9 * x) + 2 - 1e6 * x * (1 - x), 8.23636),
        (lambda x, t: 3 * t + x, lambda x, t: t <= pyo.sin(9 * x) + 2 - 1e6 * x * (1 - x), 8.23636),
        (lambda x, t: x - 1e12 * pyo.sin(9 * x) ** 2, None, 2 * math.pi / 9),
        (
            lambda x, t: 1.2 * t + x,
            lambda x, t: t == (u := (x - 0.345) / 0.011) ** 12 * pyo.exp(6 - u**2) / 6**6,
            1.57196,
        ),
    ],
)
def test_a_better_point_one_variable_away_is_found(objective, row, best):
    assert_reaches(maximising(objective, row), "auto", best, rel=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 1e7])
def test_a_high_power_of_a_variable_in_si_units_is_read_rightly(unit):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, unit))
    m.best = pyo.Objective(expr=3 * (m.x / unit) ** 100 + pyo.sin(9 * m.x / unit), sense="maximize")
    assert_reaches(m, "scip", 3 + math.sin(9))


def test_a_long_product_of_variables_in_si_units_is_read_rightly():
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(40), bounds=(1e-13, 1e-11))
    m.budget = pyo.Constraint(expr=sum(m.p.values()) <= 40e-12)
    m.best = pyo.Objective(expr=pyo.prod(p / 1e-12 for p in m.p.values()), sense="maximize")
    assert solve(m, "ipopt").objective.value == pytest.approx(1)


def test_a_high_power_of_a_difference_is_scaled_by_the_difference():
    result = solve(maximising(lambda x, t: 3 - 3 * ((x - 0.7) / 0.05) ** 8 + pyo.sin(x)), "scip")
    x = np.linspace(0, 1, 100_001)
    assert result.status == "optimal"
    assert result.objective.value == pytest.approx(max(3 - 3 * ((x - 0.7) / 0.05) ** 8 + np.sin(x)))


def test_a_divisor_whose_cube_all_but_vanishes_withholds_scips_bound():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 1e7)), pyo.Var(bounds=(0, 1))
    x = m.x / 1e7
    peak = 4.4 / (1 + ((x - 0.78) / 0.01) ** 2 + ((m.y - 0.65) / 0.01) ** 2) ** 3
    edge = 1 / (1 + pyo.exp((x - 0.507) / 0.015))
    m.best = pyo.Objective(expr=edge - 0.53 * x + peak - 0.1 * m.y, sense="maximize")
    result = solve_until(has_ended, m, first=1)
    assert result.status == "feasible" or result.objective.value > 3.9


def test_a_peak_that_scip_cuts_off_beside_a_high_power_is_found_by_sampling():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 1e-9)), pyo.Var(bounds=(0, 1))
    x = m.x / 1e-9
    peak = 2.1757 * pyo.exp(-(((x - 0.77) / 0.03) ** 2 + ((m.y - 0.8) / 0.03) ** 2))
    m.best = pyo.Objective(
        expr=(1 - x) ** 20 * x * 20 * math.e + peak - 0.1 * m.y, sense="maximize"
    )
    assert_reaches(m, "auto", 2.0957, rel=1e-5)


@pytest.mark.parametrize("method", ["auto", "scip", "ipopt"])
def test_a_model_with_no_variable_has_nothing_to_sample(method):
    m = pyo.ConcreteModel()
    m.best = pyo.Objective(expr=3)
    assert solve(m, method).objective.value == 3


def switched(objective, row):
    m = pyo.ConcreteModel()
    m.x, m.z = pyo.Var(bounds=(0, 1)), pyo.Var(domain=pyo.Binary)
    m.switch = pyo.Constraint(expr=m.x <= 0.2 + m.z)
    vast = pyo.exp(1000 * m.z)
    m.row = pyo.Constraint(expr=row(m.x, vast))
    m.best = pyo.Objective(expr=objective(m.x, vast), sense="maximize")
    return m


@pytest.mark.parametrize("method", ["scip", "ipopt"])
@pytest.mark.parametrize(
    ("objective", "row", "best"),
    [
        (lambda x, vast: x + 0.1 / (1 + vast), lambda x, vast: x <= 1, 1),
        (lambda x, vast: x + pyo.log(1 + vast), lambda x, vast: x <= 1, 1001),
        (lambda x, vast: x, lambda x, vast: x <= vast, 1),
        (lambda x, vast: x, lambda x, vast: x + vast <= 5, 0.2),
        (lambda x, vast: x - vast, lambda x, vast: x <= 1, -0.8),
    ],
)
def test_a_constant_beyond_floats_is_not_taken_for_undefined(objective, row, best, method):
    result = solve(switched(objective, row), method, time_limit=5)
    assert result.objective.value == pytest.approx(best)
    assert method != "scip" or result.status == "optimal"


@pytest.mark.parametrize("least", [0, 1])
def test_a_coefficient_beyond_floats_is_not_called_infeasible(least):
    model = switched(lambda x, vast: x, lambda x, vast: x * vast >= 1)
    model.z.setlb(least)
    assert solve(model, "scip").values == {"x": 1, "z": 1}
    assert solve(switched(lambda x, vast: x, lambda x, vast: x * vast <= 5), "scip").ok


@pytest.mark.parametrize("method", ["auto", "scip"])
def test_a_peak_behind_a_product_with_a_vanishing_factor_is_not_denied(method):
    model = maximising(
        lambda x, t: 1.2 * t + x,
        lambda x, t: t == (u := (x - 0.345) / 0.011) ** 12 * pyo.exp(6 - u**2) / 6**6,
    )
    result = solve_until(has_ended, model, method, first=1)
    assert result.status == "feasible" or result.objective.value == pytest.approx(1.57196, 1e-5)


@pytest.mark.parametrize("method", ["auto", "scip"])
def test_the_better_zero_of_a_heavy_penalty_in_a_ratio_is_not_denied(method):
    model = maximising(
        lambda x, t: (50 * (pyo.sin(9 * x) + 2 - 1e10 * abs((x - 0.15) * (x - 0.34))) - x) / (1 + x)
    )
    best = (50 * (math.sin(1.35) + 2) - 0.15) / 1.15
    result = solve_until(has_ended, model, method, first=1)
    assert result.status == "feasible" or result.objective.value == pytest.approx(best)


@pytest.mark.parametrize("stuck_at", [62, 66])
def test_a_false_bound_is_caught_by_the_provers_search(stuck_at, monkeypatch):
    """SCIP is shown one antenna count, as if it had cut off the rest."""
    m = pyo.ConcreteModel()
    m.antennas = pyo.Var(domain=pyo.Integers, bounds=(1, 360))
    m.power = pyo.Var(bounds=(1e-3, 100))
    m.demand = pyo.Constraint(expr=m.antennas * m.power == 65)
    m.cost = pyo.Objective(expr=m.power + m.antennas / 65)

    honest = runs.run

    def blinkered(backend, task, *arguments):
        variables = task.model.variables
        stuck = {"low": stuck_at, "high": stuck_at, "start": stuck_at}
        variables[:] = [replace(v, **stuck) if v.integer else v for v in variables]
        return honest(backend, task, *arguments)

    monkeypatch.setattr(runs, "run", blinkered)
    result = solve(m, "scip")
    assert (result.status, result.proof) == ("feasible", None)
    assert "beaten at antennas = 65" in result.message


def test_an_operand_that_is_infinite_to_scip_withholds_its_bound():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, None), initialize=600)
    m.z = pyo.Var(initialize=600**2)
    m.square = pyo.Constraint(expr=m.z == m.x**2)
    m.cost = pyo.Objective(expr=pyo.sin(2**m.x) - m.z**2)
    assert solve(m, "scip", time_limit=1).proof is None
