"""Scaling must cost SCIP no proof that it finds on the model as written."""

import numpy as np
import pyomo.environ as pyo
import pytest

import eeopt
from eeopt.model.reading.subject import Subject
from eeopt.solvers.presolve import Presolved
from tests.differential import as_pyomo, nonlinear, outcome
from tests.patience import has_ended, solve_until
from tests.published import library


def pool(most_x=100):
    """Haverly's pooling problem. At its local optima, whole branches of flow are zero."""
    m = pyo.ConcreteModel()
    m.a, m.b, m.c_to_x = (pyo.Var(bounds=(0, 300)) for _ in range(3))
    m.pool_to_x, m.x, m.c_to_y = (pyo.Var(bounds=(0, most_x)) for _ in range(3))
    m.pool_to_y, m.y = (pyo.Var(bounds=(0, 200)) for _ in range(2))
    m.sulphur = pyo.Var(bounds=(0.01, 0.03))
    m.rows = pyo.ConstraintList()
    m.rows.add(m.a + m.b == m.pool_to_x + m.pool_to_y)
    m.rows.add(0.03 * m.a + 0.01 * m.b == m.sulphur * (m.pool_to_x + m.pool_to_y))
    m.rows.add(m.x == m.pool_to_x + m.c_to_x)
    m.rows.add(m.y == m.pool_to_y + m.c_to_y)
    m.rows.add(m.sulphur * m.pool_to_x + 0.02 * m.c_to_x <= 0.025 * m.x)
    m.rows.add(m.sulphur * m.pool_to_y + 0.02 * m.c_to_y <= 0.015 * m.y)
    cost = 6 * m.a + 16 * m.b + 10 * (m.c_to_x + m.c_to_y)
    m.profit = pyo.Objective(expr=9 * m.x + 15 * m.y - cost, sense=pyo.maximize)
    return m


def test_a_pooling_problem_is_proven():
    result = eeopt.solve(pool(), "scip")
    assert (result.status, result.objective.value) == ("optimal", pytest.approx(400))
    assert result.solver.raw.ok


def cleaned(model, **values):
    program = Subject(model).program
    after = Presolved(program).values([values.get(v.name, 0.0) for v in program.variables])
    return {v.name: x for v, x in zip(program.variables, after, strict=False) if x}


def test_flows_that_only_balance_each_other_are_taken_for_zero():
    best = {"b": 100, "pool_to_y": 100, "c_to_y": 100, "y": 200, "sulphur": 0.01}
    assert cleaned(pool(), **best, pool_to_x=1e-10, c_to_x=3e-10, x=4e-10) == best


def test_values_that_are_tiny_in_earnest_stay():
    m = pyo.ConcreteModel()
    m.sent, m.received, m.other = (pyo.Var(bounds=(0, 1)) for _ in range(3))
    m.channel = pyo.Constraint(expr=m.received == 1e-3 * m.sent)
    m.heard = pyo.Constraint(expr=m.received + 1e-12 * m.other >= 1.5e-12)
    m.cost = pyo.Objective(expr=m.sent + m.other)
    point = {"sent": 1e-9, "received": 1e-12, "other": 0.5}
    assert cleaned(m, **point) == point


def test_a_ratio_is_proven_as_a_difference():
    assert eeopt.solve(library("water_filling")["model"], "scip").proof == "solver bound"


def test_a_constant_that_all_but_cancels_the_objective():
    """Problem 35 of Hock and Schittkowski: the varying part is 80 times the optimum."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = x, y, z = [pyo.Var(bounds=(0, None)) for _ in range(3)]
    m.cap = pyo.Constraint(expr=x + y + 2 * z <= 3)
    squares = 2 * x**2 + 2 * y**2 + z**2 + 2 * x * y + 2 * x * z
    m.cost = pyo.Objective(expr=9 - 8 * x - 6 * y - 4 * z + squares)
    result = eeopt.solve(m, "scip")
    assert (result.status, result.objective.value) == ("optimal", pytest.approx(1 / 9))


@pytest.mark.parametrize("number", [439, 599, 1634])
def test_a_constraint_whose_terms_all_underflow(number):
    """Each model asks for an even negative power to be at most zero, which no point does."""
    rng = np.random.default_rng([1224, number])
    model = as_pyomo(nonlinear(rng), rng)[0]
    assert solve_until(has_ended, model, "scip").status == "infeasible"


def test_an_objective_that_underflows_at_the_best_point():
    """It is a multiple of exp(−(n³ − 1)²), for an integer n up to 6."""
    rng = np.random.default_rng([2802, 1883])
    result = solve_until(has_ended, as_pyomo(nonlinear(rng), rng)[0], first=2)
    assert result.ok and abs(result.objective.value) < 1e-290


def test_a_power_beside_a_root_with_a_rounded_domain():
    assert outcome(nonlinear, 77, 7, "scip", time_limit=0.5)[0] == "unproven"


def test_exponentials_stay_visibly_convex():
    model = library("multi_user")["pyomo_create_model"]()
    assert eeopt.solve(model, "scip", time_limit=20).proof == "solver bound"


def test_a_case_is_left_once_it_cannot_beat_the_best_point():
    model = eeopt.build_model(eeopt.Deadline(eeopt.Link(), "50 Mbit", "70 ms"), "convex")
    model.amplifier_power = model.power / 0.1
    result = eeopt.solve(model, "scip")
    assert (result.proof, result.solver.nodes < 3000) == ("solver bound", True)
