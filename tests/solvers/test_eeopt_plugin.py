"""`SolverFactory("eeopt")`: method `auto` behind Pyomo's interface."""

import json
import math
import pickle

import pyomo.environ as pyo
import pytest
from pyomo.opt import TerminationCondition

import eeopt.plugins
from tests.plain_models import endless

BEST = 4 + 3**0.5


def disc(sense=pyo.maximize):
    """The point of a disc that is farthest along (1, 2), with y an integer."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 5))
    model.y = pyo.Var(domain=pyo.Integers, bounds=(0, 5))
    model.disc = pyo.Constraint(expr=model.x**2 + model.y**2 <= 7)
    model.goal = pyo.Objective(expr=-sense * (model.x + 2 * model.y), sense=sense)
    return model


def solve(model, **keywords):
    with pyo.SolverFactory("eeopt") as solver:
        return solver.solve(model, **keywords)


@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
def test_the_optimum_with_both_bounds_and_a_certificate(sense, tmp_path):
    results = solve(model := disc(sense))
    pyo.assert_optimal_termination(results)
    assert (model.x.value, model.y.value) == pytest.approx((3**0.5, 2))
    ends = [results.problem.lower_bound, results.problem.upper_bound]
    assert ends == sorted(ends) == pytest.approx([-sense * BEST] * 2, rel=4e-6)
    value, bound = ends if sense == pyo.maximize else reversed(ends)
    assert (value, bound) == (pyo.value(model.goal), results.result.objective.bound)
    assert (results.problem.sense, results.solver.proof) == (sense, "certificate")
    assert eeopt.recheck(results.certificate.save(tmp_path / "proof.json"), disc(sense)).ok
    assert pickle.loads(pickle.dumps(results)).certificate.bound == results.certificate.bound


def test_the_solution_and_its_duals_load_later():
    model = disc()
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = solve(model, load_solutions=False)
    assert model.x.value is None
    model.solutions.load_from(results)
    assert pyo.value(model.goal) == pytest.approx(BEST)
    assert model.dual[model.disc] == pytest.approx(1 / (2 * 3**0.5))


def test_infeasible_with_a_certificate():
    model = disc()
    model.far = pyo.Constraint(expr=model.x >= 4)
    results = solve(model)
    assert results.solver.termination_condition == TerminationCondition.infeasible
    assert (results.certificate.bound, model.x.value) == (None, None)


def test_unbounded():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, None))
    model.goal = pyo.Objective(expr=-model.x)
    assert solve(model).solver.termination_condition == TerminationCondition.unbounded


def test_a_point_without_a_proof_is_not_optimal():
    results = solve(model := endless(), timelimit=1)
    assert results.solver.termination_condition == TerminationCondition.maxTimeLimit
    assert (results.certificate.bound, results.solver.proof) == (results.problem.lower_bound, None)
    assert results.problem.lower_bound < results.problem.upper_bound
    assert eeopt.check(model).ok


def test_a_model_with_no_objective():
    model = disc()
    model.del_component(model.goal)
    model.far = pyo.Constraint(expr=model.x + model.y >= 3.5)
    results = solve(model)
    pyo.assert_optimal_termination(results)
    assert (model.x.value + model.y.value >= 3.5, results.problem.number_of_objectives) == (True, 0)


@pytest.mark.parametrize("formulation", ["convex", "natural"])
@pytest.mark.parametrize("cap", [None, 3])
def test_the_bounds_of_a_built_model_are_on_its_own_objective(formulation, cap):
    model = eeopt.build_model(eeopt.Rate(eeopt.Link(), 1e9), formulation)
    if cap:
        model.cap = pyo.Constraint(expr=model.antennas <= cap)
    problem = solve(model).problem
    value = pyo.value(model.objective)
    assert [problem.lower_bound, problem.upper_bound] == pytest.approx([value] * 2, rel=1e-5)
    assert math.isfinite(value)


def test_the_log_and_the_kept_certificate(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    solve(disc(), tee=True, keepfiles=True, options={"limits/nodes": 100})
    assert "eeopt: optimal by certificate" in capsys.readouterr().out
    (kept,) = tmp_path.glob("*/certificate.json")
    assert eeopt.recheck(kept).ok


@pytest.mark.parametrize(
    ("keywords", "words"),
    [({"options": {"max_iter": 5}}, "no option 'max_iter'"), ({"timelimit": -1}, "above zero")],
)
def test_bad_input_is_refused(keywords, words):
    with pytest.raises(eeopt.InputError, match=words):
        solve(disc(), **keywords)


def test_pyomos_own_command(spawn, tmp_path):
    (tmp_path / "tiny.py").write_text(
        "import pyomo.environ as pyo\nmodel = pyo.ConcreteModel()\n"
        "model.n = pyo.Var(domain=pyo.Integers, bounds=(1, 9))\n"
        "model.cost = pyo.Objective(expr=model.n + 20 / model.n**2)\n"
    )
    main = "from pyomo.scripting.pyomo_main import main; main()"
    spawn("-c", main, "solve", "--solver=eeopt", "--json", "tiny.py").communicate()
    saved = json.loads((tmp_path / "results.json").read_text())
    assert saved["Solver"][0]["Termination condition"] == "optimal"
    assert saved["Solution"][1]["Variable"]["n"]["Value"] == 3
