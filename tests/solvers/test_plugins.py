import pyomo.environ as pyo
import pytest

import eeopt.plugins


@pytest.fixture
def model():
    """The point of a disc that is farthest along (1, 2), with y whole."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 5))
    model.y = pyo.Var(domain=pyo.Integers, bounds=(0, 5))
    model.disc = pyo.Constraint(expr=model.x**2 + model.y**2 <= 7)
    model.goal = pyo.Objective(expr=model.x + 2 * model.y, sense=pyo.maximize)
    return model


@pytest.mark.parametrize("name", ["eeopt_bonmin", "eeopt_scip"])
def test_any_minlp(model, name):
    pyo.assert_optimal_termination(pyo.SolverFactory(name).solve(model))
    assert (model.x.value, model.y.value) == pytest.approx((3**0.5, 2))


def test_ipopt_gives_the_relaxation_and_its_duals(model):
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = pyo.SolverFactory("eeopt_ipopt").solve(model, load_solutions=False)
    assert model.x.value is None
    model.solutions.load_from(results)
    assert pyo.value(model.goal) == pytest.approx(35**0.5)
    assert model.dual[model.disc] == pytest.approx(5 / (2 * 35**0.5))


def test_the_price_of_a_cap_on_a_built_model():
    model = eeopt.build_model(
        eeopt.MaxEfficiency(eeopt.Link()), "natural", continuous_antennas=True
    )
    model.limit = pyo.Param(initialize=1.0, mutable=True)
    model.cap = pyo.Constraint(expr=model.power <= model.limit)
    model.floor = pyo.Constraint(expr=model.antennas >= 12)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("eeopt_ipopt").solve(model)
    before, price = pyo.value(model.objective), model.dual[model.cap]
    assert model.dual[model.floor] < 0
    model.limit = 1.0001
    pyo.SolverFactory("eeopt_ipopt").solve(model)
    assert price == pytest.approx((pyo.value(model.objective) - before) / 1e-4, rel=1e-3)


def test_infeasible(model):
    model.far = pyo.Constraint(expr=model.x >= 4)
    results = pyo.SolverFactory("eeopt_bonmin").solve(model)
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible


def test_a_solver_registered_by_the_user_is_a_method():
    @pyo.SolverFactory.register("my_solver")
    class Mine(eeopt.plugins.Scip):
        isolated = False

    result = eeopt.solve(eeopt.MaxEfficiency(eeopt.Link()), "pyomo:my_solver")
    assert (result.status, result.antennas) == ("feasible", 6)
