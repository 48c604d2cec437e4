import pyomo.environ as pyo
import pytest
from pyomo import dae, gdp

import eeopt.plugins
from tests.plain_models import endless

MINLP = ["eeopt_bonmin", "eeopt_scip"]
PLUGINS = [*MINLP, "eeopt_ipopt"]


@pytest.fixture
def model():
    """The point of a disc that is farthest along (1, 2), with y whole."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 5))
    model.y = pyo.Var(domain=pyo.Integers, bounds=(0, 5))
    model.disc = pyo.Constraint(expr=model.x**2 + model.y**2 <= 7)
    model.goal = pyo.Objective(expr=model.x + 2 * model.y, sense=pyo.maximize)
    return model


@pytest.mark.parametrize("name", MINLP)
def test_any_minlp(model, name):
    pyo.assert_optimal_termination(pyo.SolverFactory(name).solve(model))
    assert (model.x.value, model.y.value) == pytest.approx((3**0.5, 2))


def test_options_as_the_solvers_programs_take_them(model):
    ipopt, scip = map(pyo.SolverFactory, ("eeopt_ipopt", "eeopt_scip"))
    pyo.assert_optimal_termination(ipopt.solve(model, options={"halt_on_ampl_error": "yes"}))
    pyo.assert_optimal_termination(scip.solve(model, options={"lp/presolving": "FALSE"}))
    with pytest.raises(eeopt.InputError, match="user-scaling"):
        ipopt.solve(model, options={"nlp_scaling_method": "user-scaling"})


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


def ending(name, model, **keywords):
    return pyo.SolverFactory(name).solve(model, **keywords).solver.termination_condition


@pytest.mark.parametrize("name", PLUGINS)
def test_tiny_values(name):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, None))
    model.floor = pyo.Constraint(expr=1e9 * model.x >= 3)
    model.goal = pyo.Objective(expr=1e9 * model.x)
    assert (ending(name, model), model.x.value) == ("optimal", pytest.approx(3e-9, rel=1e-6, abs=0))


@pytest.mark.parametrize("name", MINLP)
def test_a_set_given_by_suffixes_is_honoured(name):
    model = pyo.ConcreteModel()
    model.x = pyo.Var([1, 2, 3], bounds=(0, 1))
    model.goal = pyo.Objective(expr=sum(i * model.x[i] for i in model.x), sense=pyo.maximize)
    model.sosno, model.ref = (pyo.Suffix(direction=pyo.Suffix.EXPORT) for _ in range(2))
    for i, x in model.x.items():
        model.sosno[x], model.ref[x] = 1, i
    assert (ending(name, model), model.goal()) == ("optimal", pytest.approx(3))


@pytest.mark.parametrize("name", MINLP)
def test_an_integer_between_bounds_that_are_not_whole(name):
    model = pyo.ConcreteModel()
    model.n = pyo.Var(domain=pyo.Integers, bounds=(0.5, 3.7))
    model.goal = pyo.Objective(expr=(model.n - 9) ** 2)
    assert (ending(name, model), model.n.value) == ("optimal", 3)


@pytest.mark.parametrize("name", PLUGINS)
def test_a_discretised_continuous_set(name):
    model = pyo.ConcreteModel()
    model.t = dae.ContinuousSet(bounds=(0, 1))
    model.x = pyo.Var(model.t, bounds=(-5, 5))
    model.speed = dae.DerivativeVar(model.x, bounds=(-2, 2))
    model.x[0].fix(0)
    model.goal = pyo.Objective(expr=-model.x[1])
    pyo.TransformationFactory("dae.finite_difference").apply_to(model, nfe=4)
    assert (ending(name, model), model.x[1].value) == ("optimal", pytest.approx(2))


@pytest.mark.parametrize("name", PLUGINS)
def test_an_unbounded_model(name):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    model.row = pyo.Constraint(expr=model.x - model.y <= 1)
    model.goal = pyo.Objective(expr=-model.x)
    assert ending(name, model) in ("unbounded", "infeasibleOrUnbounded")


@pytest.mark.parametrize(
    "keywords", [{"options": {"max_iter": 1}}, {"options_string": "max_iter=1"}]
)
def test_an_iteration_limit(model, keywords):
    assert ending("eeopt_ipopt", model, **keywords) == "maxIterations"


@pytest.mark.parametrize("name", MINLP)
def test_a_time_limit(name):
    assert ending(name, endless(), timelimit=0.5) == "maxTimeLimit"


def test_bonmins_prefix(model):
    assert ending("eeopt_bonmin", model, options={"bonmin.algorithm": "B-OA"}) == "optimal"
    assert ending("eeopt_bonmin", model, options={"bonmin.no_such_option": 1}) == "error"


@pytest.mark.parametrize("name", MINLP)
def test_the_results_hold_both_bounds(model, name):
    problem = pyo.SolverFactory(name).solve(model).problem
    assert (problem.lower_bound, problem.upper_bound) == pytest.approx([4 + 3**0.5] * 2)


@pytest.mark.parametrize("name", PLUGINS)
def test_the_log_is_shown_and_kept(model, name, tmp_path, capsys):
    ending(name, model, tee=True, logfile=tmp_path / "solver.log")
    log = (tmp_path / "solver.log").read_text(encoding="utf-8")
    assert (capsys.readouterr().out, log.count("\n") > 3) == (log, True)


def test_keepfiles(model, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    ending("eeopt_ipopt", model, keepfiles=True)
    (kept,) = tmp_path.glob("*/model.nl")
    assert str(kept) in capsys.readouterr().out


def test_an_unknown_keyword_is_refused(model):
    with pytest.raises(ValueError, match="timelimit"):
        ending("eeopt_ipopt", model, time_limit=3)


@pytest.mark.parametrize("name", MINLP)
def test_a_block_is_solved_alone(model, name):
    whole = pyo.ConcreteModel()
    whole.part = model
    whole.other = pyo.Constraint(expr=model.y <= 1)
    assert (ending(name, whole.part), model.y.value) == ("optimal", 2)


@pytest.mark.parametrize("mip_solver", ["appsi_highs", "eeopt_scip"])
def test_mindtpy_runs_on_them(model, mip_solver):
    solvers = {"nlp_solver": "eeopt_ipopt", "mip_solver": mip_solver}
    assert ending("mindtpy", model, strategy="OA", **solvers) == "optimal"
    assert model.goal() == pytest.approx(4 + 3**0.5, rel=1e-5)


@pytest.mark.parametrize("minlp", MINLP)
@pytest.mark.parametrize("algorithm", ["loa", "ric", "lbb", "enumerate"])
def test_gdpopt_runs_on_them(algorithm, minlp):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 10))
    model.either = gdp.Disjunction(expr=[[model.x**2 <= 4], [model.x >= 7]])
    model.goal = pyo.Objective(expr=(model.x - 5) ** 2)
    solvers = {"nlp_solver": "eeopt_ipopt", "mip_solver": "eeopt_scip"}
    pyo.SolverFactory(f"gdpopt.{algorithm}").solve(model, minlp_solver=minlp, **solvers)
    assert model.x.value == pytest.approx(7)
