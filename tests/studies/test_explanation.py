import math

import pyomo.environ as pyo
import pytest

from eeopt import Constraints, Deadline, Link, Rate, explain, solve
from eeopt.radio.settings import changed, settings_of

PROBLEM = Deadline(Link(), "0.5 Gbit", "30 ms", "34 ms", constraints=Constraints(max_eirp=12))


def test_sensitivities_agree_with_differences_of_solver_optima():
    why, settings = explain(PROBLEM), settings_of(PROBLEM)
    assert {"gain", "max_eirp", "max_bandwidth", "payload", "interval"} <= why.sensitivities.keys()
    assert "max_power" not in why.sensitivities
    sizes = [abs(value) for value in why.sensitivities.values()]
    assert sizes == sorted(sizes, reverse=True)
    for key in ("gain", "max_eirp", "payload"):
        low, high = (
            solve(changed(PROBLEM, **{key: settings[key] * math.exp(step)}), "ipopt")
            for step in (-1e-4, 1e-4)
        )
        measured = math.log(high.energy_efficiency / low.energy_efficiency) / 2e-4
        assert why.sensitivities[key] == pytest.approx(measured, abs=1e-4), key


def test_runners_up():
    why = explain(Deadline(Link(), "1.5 Gbit", "70 ms"))
    assert (why.runner_up_mode.choice, why.runner_up_antennas.choice) == ("idle", 5)
    assert why.runner_up_mode.loss == pytest.approx(1 - 1529.010 / 1533.076, rel=1e-3)


def test_each_remedy_works_and_is_nearly_the_least():
    problem = Deadline(
        Link(max_antennas=16), "7 Gbit", "100 ms", constraints=Constraints(max_snr=200)
    )
    remedies = explain(problem).remedies
    assert {"payload", "deadline", "max_power", "max_antennas", "gain"} <= {r.key for r in remedies}
    for remedy in remedies:
        assert solve(changed(problem, **{remedy.key: remedy.value})).ok
        step = 1 if remedy.key == "max_antennas" else 0.05 * (remedy.value - remedy.present)
        assert not solve(changed(problem, **{remedy.key: remedy.value - step})).ok


def test_an_extended_problem_is_explained_by_a_solver():
    def cap(model):
        model.cap = pyo.Constraint(expr=model.power * model.antennas <= 5)

    by_hand = explain(Rate(Link(), 1e9, "deep", extend=cap), "bonmin")
    built_in = explain(Rate(Link(), 1e9, "deep", constraints=Constraints(max_eirp=5)))
    assert by_hand.sensitivities["gain"] == pytest.approx(built_in.sensitivities["gain"], abs=1e-4)
    assert [str(r) for r in explain(Rate(Link(), 5e10, extend=cap)).remedies] == ["remove it"]


def test_a_jump_to_the_next_channel_width_is_no_sensitivity():
    link = Link.preset("3gpp-cat1-set1")
    why = explain(Rate(link, 1e7, constraints=Constraints(bandwidth="nr-fr1")))
    assert why.sensitivities["max_bandwidth"] == 0


def test_a_binding_row_has_its_price():
    def capped(watts):
        def extend(model):
            model.cap = pyo.Constraint(expr=model.active_power <= watts)
            model.slack = pyo.Constraint(expr=model.power <= 9)

        return Deadline(Link(), "1 Gbit", "70 ms", extend=extend)

    low, high = (solve(capped(watts)).energy_efficiency for watts in (11.999, 12.001))
    why = explain(capped(12))
    assert why.prices == {"cap": pytest.approx((high - low) / 0.002, rel=1e-4)}
    assert (why.to_dict()["prices"], "Multipliers" in str(why)) == (why.prices, True)


def test_a_model_function_is_explained_in_its_own_parameters():
    def model(demand=4.0, cost=3.0, count=2):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(bounds=(0.1, 100))
        m.enough = pyo.Constraint(expr=m.x >= demand)
        m.watts = pyo.Objective(expr=count * cost * m.x**2)
        return m

    why = explain(model)
    assert why.sensitivities == pytest.approx({"demand": 2, "cost": 1, "count": 1}, rel=1e-5)
    assert why.prices == explain(model()).prices == {"enough": pytest.approx(48)}


def test_the_price_of_a_row_that_holds_a_variable_at_zero():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-5, 5)), pyo.Var(bounds=(-5, 5))
    m.floor = pyo.Constraint(expr=m.x >= 0)
    m.above = pyo.Constraint(expr=m.y >= 2 * m.x)
    m.cost = pyo.Objective(expr=1 + m.x + 3 * m.y)
    assert explain(m).prices == pytest.approx({"floor": 7, "above": 3})
