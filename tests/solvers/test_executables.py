"""Bonmin and Ipopt as programs. They are not bundled, so these run where they are on the PATH."""

import shutil

import pyomo.environ as pyo
import pytest

import eeopt.plugins
from eeopt.radio.sampling import random_problems
from tests.plain_models import endless
from tests.published import shared_time


def needing(name):
    return pytest.mark.skipif(not shutil.which(name), reason=f"no {name} on the PATH")


EXECUTABLES = [pytest.param(name, marks=needing(name)) for name in ("bonmin", "ipopt")]


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize("name", EXECUTABLES)
def test_they_prove_the_papers_problems(name, constrained):
    for problem in random_problems(30, constrained=constrained):
        best, result = eeopt.solve(problem), eeopt.solve(problem, f"pyomo:{name}")
        assert result.status == best.status
        assert not best.ok or abs(result.energy_efficiency / best.energy_efficiency - 1) < 1e-6


@needing("bonmin")
def test_a_branching_rule_of_the_users_is_obeyed():
    problem, options = eeopt.MaxEfficiency(eeopt.Link()), {"variable_selection": "osi-simple"}
    result = eeopt.solve(problem, "pyomo:bonmin", options=options)
    assert result.energy_efficiency == pytest.approx(eeopt.solve(problem).energy_efficiency)
    assert "variable_selection=osi-simple" in result.solver.log


@needing("bonmin")
def test_a_file_as_written(tmp_path):
    m = pyo.ConcreteModel()
    m.n = pyo.Var(domain=pyo.Integers, bounds=(1, 9))
    m.cost = pyo.Objective(expr=m.n + 20 / m.n**2)
    m.write(str(path := tmp_path / "count.nl"))
    report = eeopt.study(out=tmp_path / "out", families=[path], methods=["pyomo:bonmin"])
    (run,) = report.results.itertuples()
    assert (run.claim, run.raw_correct) == ("optimal", True)
    assert run.objective == pytest.approx(3 + 20 / 9)


@needing("bonmin")
def test_the_best_point_outlives_the_time_limit():
    result = eeopt.solve(endless(), "pyomo:bonmin", time_limit=4)
    assert (result.status, result.solver.termination[:3]) == ("feasible", "max")


@pytest.mark.parametrize("name", EXECUTABLES)
def test_a_refusal_is_told_in_the_solvers_words(name):
    result = eeopt.solve(shared_time(2), f"pyomo:{name}", options={"no_such_option": 1})
    assert (result.status, "no_such_option" in result.message) == ("error", True)


@needing("ipopt")
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_the_plugins_prices_are_the_programs(sense):
    def prices(solver):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(4), bounds=(1, 5), initialize=2)
        m.product = pyo.Constraint(expr=m.x[0] * m.x[1] * m.x[2] * m.x[3] >= 25)
        m.sphere = pyo.Constraint(expr=sum(x**2 for x in m.x.values()) == 40)
        m.x[1].setub(4.5)
        cost = m.x[0] * m.x[3] * (m.x[0] + m.x[1] + m.x[2]) + m.x[2]
        m.goal = pyo.Objective(expr=int(sense) * cost, sense=sense)
        for name in ("dual", "ipopt_zL_out", "ipopt_zU_out"):
            m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
        pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(m))
        return [m.dual[m.product], m.dual[m.sphere], m.ipopt_zL_out[m.x[0]], m.ipopt_zU_out[m.x[1]]]

    assert prices("eeopt_ipopt") == pytest.approx(prices("ipopt"), rel=1e-5)


@needing("bonmin")
def test_a_stop_at_a_gap_is_no_claim():
    options = {"bonmin.allowable_fraction_gap": 0.5}
    result = eeopt.solve(eeopt.MaxEfficiency(eeopt.Link()), "pyomo:bonmin", options=options)
    assert (result.status, result.solver.claim) == ("feasible", "feasible")
