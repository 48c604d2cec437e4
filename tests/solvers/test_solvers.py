"""One battery for every solver."""

import dataclasses

import numpy as np
import pytest

import eeopt
from eeopt import Constraints, Deadline, Link, MaxEfficiency, Rate, SleepMode, solve
from eeopt.radio.sampling import random_problems
from eeopt.solvers.methods import runs
from eeopt.solvers.task import Outcome

SOLVERS = ["bonmin", "ipopt", "scip", "cvxpy"]


def assert_agrees(problem, method):
    result, exact = solve(problem, method), solve(problem)
    assert result.status == exact.status, result.message
    best = exact.energy_efficiency
    assert result.energy_efficiency == (best and pytest.approx(best, rel=1e-6))
    return result


@pytest.mark.usefixtures("outside_solvers")
@pytest.mark.parametrize("method", ["exact", "paper", *SOLVERS, "pyomo:ipopt"])
def test_table_1(method, capfd):
    result = solve(MaxEfficiency(Link()), method)
    assert result.status == ("feasible" if method == "paper" else "optimal")
    assert result.antennas == 6
    assert (result.power, result.bandwidth) == pytest.approx((3.01193, 1e10), rel=3e-6)
    assert result.energy_efficiency == pytest.approx(1545.8188e6, rel=1e-8)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("method", SOLVERS)
@pytest.mark.parametrize("constrained", [False, True])
def test_seeded_scenarios(method, constrained):
    for problem in random_problems(4, seed=21, constrained=constrained):
        assert_agrees(problem, method)


@pytest.mark.parametrize("number", [96, 209, 329, 845, 36, 418, 311])
def test_scip_at_extreme_snr(number):
    """Very strong links can give SCIP false bounds, and very weak ones can stall it."""
    problem = list(random_problems(number + 1, seed=2))[-1]
    result = assert_agrees(problem, "scip")
    assert result.bound == pytest.approx(result.energy_efficiency, rel=4e-6)


@pytest.mark.parametrize("method", SOLVERS)
@pytest.mark.parametrize(
    "problem",
    [
        Deadline(Link(), "1.5 Gbit", "70 ms"),
        Deadline(Link(), "5 Gbit", "10 ms"),
        Deadline(Link(), 0, "10 ms"),
        Deadline(Link(sleep_modes=[SleepMode("slow", 0, 0, 1)]), 1e6, 0.01),
        Rate(Link(fixed_power=0, chain_power=0, sample_energy=0), 1e9),
        Rate(Link(), 1e9, constraints=Constraints(power=2, bandwidth=1e9, antennas=4, max_eirp=8)),
    ],
    ids=["deadline", "too much", "no demand", "no time to wake", "no circuits", "all pinned"],
)
def test_edge_cases(problem, method):
    assert assert_agrees(problem, method).message == solve(problem).message


@pytest.mark.parametrize("method", ["bonmin", "ipopt", "scip"])
def test_the_natural_formulation_is_optimal_only_by_a_bound(method):
    problem = Deadline(Link(), "1.5 Gbit", "70 ms", constraints=Constraints(antennas=[4, 8]))
    result = solve(problem, method, formulation="natural")
    assert result.status == ("optimal" if method == "scip" else "feasible")
    assert result.energy_efficiency == pytest.approx(solve(problem).energy_efficiency, rel=1e-6)


def test_a_solver_takes_arrays():
    problem = Rate(Link(), np.array([1e9, 1e12]))
    assert solve(problem, "ipopt").status.tolist() == ["optimal", "infeasible"]


def test_options_of_the_user_void_the_guarantee():
    result = solve(MaxEfficiency(Link()), "bonmin", options={"integer_tolerance": 0.1})
    assert (result.status, result.solver.claim) == ("feasible", "optimal")


@pytest.mark.parametrize("method", ["bonmin", "scip"])
def test_a_false_claim_of_optimality_is_refuted(method, monkeypatch):
    honest = runs.run

    def blinkered(backend, task, *arguments):
        variables = task.model.variables
        variables[:] = [
            dataclasses.replace(v, high=3, start=1) if v.integer else v for v in variables
        ]
        return honest(backend, task, *arguments)

    monkeypatch.setattr(runs, "run", blinkered)
    result = solve(MaxEfficiency(Link()), method)
    assert (result.solver.claim, result.antennas) == ("optimal", 3)
    assert (result.status, result.bound) == ("feasible", None)
    assert "is beaten" in result.message


def test_a_false_claim_of_infeasibility_is_refuted(monkeypatch):
    monkeypatch.setattr(runs, "run", lambda *_: Outcome("infeasible", "INFEASIBLE"))
    assert solve(MaxEfficiency(Link()), "bonmin").status == "error"


def test_unknown_and_missing_methods():
    with pytest.raises(eeopt.InputError, match="did you mean 'bonmin'"):
        solve(MaxEfficiency(Link()), "bonmim")
    assert solve(MaxEfficiency(Link()), "pyomo:no_such_solver").status == "unsupported"


@pytest.mark.parametrize("method", ["bonmin", "ipopt", "scip"])
def test_no_gain_from_a_tolerance_at_the_edge_of_feasibility(method):
    """Here missing the rate by 1e-8 would be worth 1e-4 of the efficiency."""
    link = Link(gain="-166 dB", sample_energy=1e-6, max_antennas=2)
    problem = eeopt.Sustained(link, (1 - 1e-5) * link.capacity(10, 1e10, 2))
    result = solve(problem, method)
    assert result.ok
    assert result.energy_efficiency <= solve(problem).energy_efficiency * (1 + 2e-6)


def test_outer_approximation_gets_the_constant_terms_of_linear_constraints():
    problem = list(random_problems(4, seed=3))[-1]
    best = solve(problem).energy_efficiency
    assert solve(problem, "bonmin-oa").energy_efficiency == pytest.approx(best, rel=1e-5)
