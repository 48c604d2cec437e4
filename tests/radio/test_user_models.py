import pickle

import pyomo.environ as pyo
import pytest
from pyomo.core.expr.numvalue import as_numeric

import eeopt
from eeopt import Constraints, Deadline, InputError, Link, build_model, solve
from eeopt.radio.formulations.record import edits_of
from eeopt.radio.settings import changed

PROBLEM = Deadline(Link(), "50 Mbit", "70 ms")
both_formulations = pytest.mark.parametrize("formulation", ["convex", "natural"])


@pytest.mark.parametrize(("method", "formulation"), [("bonmin", "natural"), ("scip", "convex")])
@pytest.mark.parametrize(
    ("by_hand", "built_in"),
    [
        (lambda m: m.bandwidth <= 4e8, {"max_bandwidth": 4e8}),
        (lambda m: m.power / m.bandwidth <= 1e-10, {"max_power_density": 1e-10}),
        (lambda m: m.power - 1e-10 * m.bandwidth <= 0, {"max_power_density": 1e-10}),
        (lambda m: m.power * m.antennas <= 5, {"max_eirp": 5}),
        (lambda m: m.power <= 0.1 * m.antennas, {"max_antenna_power": 0.1}),
        (lambda m: 10 * pyo.log10(m.snr) >= 12, {"min_snr": "12 dB"}),
        (lambda m: m.power == 0.5, {"power": 0.5}),
        (lambda m: m.mode["deep"] == 1, {"sleep_mode": "deep"}),
    ],
    ids=["B", "P/B", "P-B", "EIRP", "P/M", "dB", "pin", "mode"],
)
def test_by_hand_equals_built_in(by_hand, built_in, method, formulation):
    model = build_model(PROBLEM, formulation)
    model.mine = pyo.Constraint(expr=by_hand(model))
    result, exact = solve(model, method), solve(changed(PROBLEM, **built_in))
    assert exact.energy_efficiency < 0.999 * solve(PROBLEM).energy_efficiency
    assert result.status == "optimal", result.message
    assert result.energy_efficiency == pytest.approx(exact.energy_efficiency, rel=1e-6)


@both_formulations
@pytest.mark.parametrize("method", ["exact", "bonmin", "cvxpy"])
def test_values_come_back_in_the_model(method, formulation):
    lists = Constraints(bandwidth="nr-fr2", spectral_efficiency=[1, 2, 4])
    for problem in (PROBLEM, Deadline(Link(), 5e7, 0.07, constraints=lists)):
        model = build_model(problem, formulation)
        result = solve(model, method)
        for key in ("power", "bandwidth", "antennas", "activity", "capacity", "average_power"):
            assert model.component(key).value == pytest.approx(getattr(result, key))
        assert pyo.value(model.snr) == pytest.approx(10 ** (result.snr_db / 10))
        assert model.mode[result.sleep_mode].value == 1
        assert not edits_of(model)


@pytest.mark.parametrize(
    "edit",
    [
        lambda m: m.antennas.fix(4),
        lambda m: m.antennas.setub(4),
        lambda m: m.mode["idle"].fix(1),
        lambda m: m.timing.deactivate(),
        lambda m: m.objective.set_value(m.power),
        lambda m: m.amplifier_power.set_value(3 * m.power),
        lambda m: m.add_component(
            "block", pyo.Block(rule=lambda b: b.add_component("x", pyo.Var()))
        ),
    ],
)
def test_formulas_never_ignore_an_edit(edit):
    model = build_model(PROBLEM)
    edit(model)
    for method in ("exact", "paper", "cvxpy"):
        assert solve(model, method).status == "unsupported"


def test_a_model_keeps_its_edits_when_it_is_pickled():
    model = build_model(PROBLEM)
    model.cost = pyo.Constraint(expr=model.power <= 1)
    model.average_power += 1
    assert edits_of(pickle.loads(pickle.dumps(model))) == {"cost", "average_power"}


def test_a_model_is_unedited_when_cloned_and_when_pyomos_cache_of_constants_is_full():
    for number in range(2000):
        as_numeric(number + 0.5)
    model = build_model(changed(PROBLEM, payload=12345678))
    assert not edits_of(model)
    assert solve(model.clone(), "bonmin").status == "optimal"


@both_formulations
@pytest.mark.parametrize(
    ("expression", "sense", "value"),
    [
        (lambda m: m.capacity, pyo.maximize, Link().capacity(10, 1e10, 512)),
        (lambda m: m.antennas, pyo.minimize, 1),
        (lambda m: 3 - m.power - 1e-9 * m.bandwidth, pyo.minimize, -17),
    ],
)
def test_an_objective_of_the_user(expression, sense, value, formulation):
    model = build_model(PROBLEM, formulation)
    model.goal = pyo.Objective(expr=expression(model), sense=sense)
    report = eeopt.verify(model, ["exact", "bonmin", "scip"])
    assert report.ok, report.verdict
    result = report.results["scip"]
    assert (result.objective.value, result.objective.bound) == pytest.approx(
        (value, value), rel=5e-6
    )
    assert pyo.value(model.goal) == pytest.approx(value)


@pytest.mark.parametrize("method", ["bonmin", "ipopt", "scip"])
def test_variables_of_the_user_in_si_units(method):
    model = build_model(PROBLEM)
    model.carriers = pyo.Var(domain=pyo.PositiveIntegers, bounds=(1, 3))
    model.occupied = pyo.Var()
    model.width = pyo.Constraint(expr=model.occupied == 4e8 * model.carriers)
    model.same = pyo.Constraint(expr=model.bandwidth == model.occupied)
    result = solve(model, method)
    assert (model.carriers.value, model.occupied.value) == pytest.approx((3, 1.2e9))
    exact = solve(changed(PROBLEM, bandwidth=[4e8, 8e8, 1.2e9]))
    assert result.energy_efficiency == pytest.approx(exact.energy_efficiency, rel=1e-6)


@both_formulations
def test_a_redefined_power_model_is_the_one_optimised_and_reported(formulation):
    model = build_model(PROBLEM, formulation)
    model.amplifier_power = model.power / 0.1
    result, exact = solve(model, "scip"), solve(changed(PROBLEM, kappa=0.1))
    assert result.status == "optimal"
    assert result.energy_efficiency == pytest.approx(exact.energy_efficiency, rel=1e-6)
    model.capacity = 2 * model.bandwidth
    with pytest.raises(InputError, match="capacity cannot be redefined"):
        solve(model, "scip")


def test_activity_cannot_be_padded_to_meet_a_constraint():
    model = build_model(PROBLEM)
    model.busy = pyo.Constraint(expr=model.activity >= 0.5)
    result = solve(model, "scip")
    assert (result.activity, result.solver.binding) == (pytest.approx(0.5), ("busy",))


@pytest.mark.parametrize("method", ["bonmin", "scip"])
def test_contradictory_additions(method):
    model = build_model(PROBLEM)
    model.low = pyo.Constraint(expr=model.power <= 1)
    model.high = pyo.Constraint(expr=model.power >= 2)
    before = pyo.value(model.power)
    result = solve(model, method)
    assert (result.status, pyo.value(model.power)) == ("infeasible", before)
    assert "'low' and 'high'" in result.message


def test_an_expression_that_a_solver_cannot_take_is_named():
    model = build_model(PROBLEM)
    model.soft = pyo.Constraint(expr=pyo.tanh(model.power) <= 0.5)
    assert "tanh() in constraint 'soft'" in solve(model, "scip").message
    assert solve(model, "bonmin").power == pytest.approx(0.549306)


def test_the_checker_judges_additions_by_relative_error():
    model = build_model(PROBLEM)
    density = solve(model).power / 1e10
    model.cap = pyo.Constraint(expr=model.power / model.bandwidth <= density * (1 - 1e-8))
    assert eeopt.check(model).status == "feasible"
    model.cap.set_value(model.power / model.bandwidth <= density * 0.999)
    assert "'cap'" in eeopt.check(model).message


def test_continuous_antennas_meet_theorem_1():
    result = solve(build_model(eeopt.MaxEfficiency(Link()), continuous_antennas=True), "ipopt")
    assert result.power / result.antennas == pytest.approx(0.48)


def test_an_extension_that_returns_its_constraint_is_refused():
    with pytest.raises(InputError, match="add to the model"):
        build_model(Deadline(Link(), 1e6, 1, extend=lambda model: model.power <= 1))


def test_only_our_own_lower_bound_voids_a_proof():
    model = build_model(eeopt.MaxEfficiency(Link()), "natural")
    model.power.setlb(5)
    assert (solve(model, "scip").status, model.power.value) == ("optimal", 5)
    model = build_model(eeopt.MaxEfficiency(Link()))
    model.goal = pyo.Objective(expr=model.power)
    assert solve(model, "scip").status == "feasible"
