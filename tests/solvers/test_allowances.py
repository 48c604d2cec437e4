"""A solver's stop at an allowed gap is no optimum, and no bound."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest

import eeopt.plugins

RNG = np.random.default_rng(3)
WEIGHTS, WORTH, ROOM = RNG.integers(10, 99, (4, 12)), RNG.integers(10, 99, 12), 270
CHOICES = np.array(list(itertools.product((0, 1), repeat=12)))
BEST = (CHOICES @ WORTH)[(CHOICES @ WEIGHTS.T <= ROOM).all(axis=1)].max()


def knapsack():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(12), domain=pyo.Binary)
    m.room = pyo.Constraint(range(4), rule=lambda m, k: pyo.sum_product(WEIGHTS[k], m.x) <= ROOM)
    m.worth = pyo.Objective(expr=pyo.sum_product(WORTH, m.x), sense=pyo.maximize)
    return m


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("eeopt_bonmin", {"allowable_fraction_gap": 0.9}),
        ("eeopt_bonmin", {"bonmin.allowable_gap": "100"}),
        ("eeopt_bonmin", {"cutoff_decr": 5}),
        ("eeopt_scip", {"limits/gap": 5}),
        ("eeopt_scip", {"limits/absgap": 100}),
    ],
)
def test_a_plugin_that_may_stop_at_a_gap(name, options):
    results = pyo.SolverFactory(name).solve(knapsack(), options=options)
    assert results.solver.termination_condition == "feasible"
    assert results.problem.lower_bound <= BEST <= results.problem.upper_bound


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("eeopt_bonmin", {"allowable_gap": 0, "node_limit": 9999}),
        ("eeopt_scip", {"limits/gap": 1e-4}),
    ],
)
def test_a_search_that_ends_is_still_optimal(name, options):
    pyo.assert_optimal_termination(pyo.SolverFactory(name).solve(m := knapsack(), options=options))
    assert m.worth() == BEST


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("bonmin", {"allowable_fraction_gap": 0.9}),
        ("bonmin-oa", {"allowable_gap": 100}),
        ("mindtpy", {"relative_bound_tolerance": 0.9}),
        ("mindtpy", {"mip_solver_args": {"options": {"mip_rel_gap": 0.9}}}),
        ("pyomo:highs", {"mip_rel_gap": 0.9}),
        ("pyomo:appsi_highs", {"mip_abs_gap": 100}),
    ],
)
def test_a_method_that_may_stop_at_a_gap(method, options):
    result = eeopt.solve(knapsack(), method, options=options)
    assert (result.status, result.solver.claim) == ("feasible", "feasible")
    assert (result.objective.bound, "within the gap" in result.message) == (None, True)


def test_a_study_counts_a_stop_at_a_gap_as_no_claim(tmp_path):
    knapsack().write(str(path := tmp_path / "knapsack.nl"))
    options = {"scip": {"loose": {"limits/gap": 5}}, "bonmin": {"loose": {"allowable_gap": 900}}}
    report = eeopt.study(
        out=tmp_path / "out", families=[path], methods=list(options), options=options, jobs=1
    )
    loose = report.results.query("options == 'loose'")
    assert loose[["claim", "proves", "false_claim"]].to_numpy().tolist() == [["feasible", 0, 0]] * 2


def test_nothing_below_a_cutoff_is_not_infeasible():
    results = pyo.SolverFactory("eeopt_bonmin").solve(knapsack(), options={"cutoff": -1e6})
    assert results.solver.termination_condition == "error" and "cutoff" in results.solver.message


def test_ipopts_local_optimum_is_no_bound():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 20), initialize=17)
    m.cost = pyo.Objective(expr=pyo.sin(m.x) + m.x / 10)
    problem = pyo.SolverFactory("eeopt_ipopt").solve(m).problem
    assert m.cost() > 0 > pyo.sin(4.7) + 0.47
    assert (problem.lower_bound, problem.upper_bound) == (-math.inf, pytest.approx(m.cost()))
