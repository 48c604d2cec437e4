"""On a built model, an ordinary slip takes effect or is refused with its cure."""

import math
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest

import eeopt
from eeopt import Configuration, InputError, Link, MaxEfficiency, Rate, build_model, solve
from eeopt.radio.settings import changed
from tests.plain_models import brute_force

PROBLEM = MaxEfficiency(Link())


def assert_like(model, method="auto", **keys):
    result = solve(model, method)
    assert result.status == "optimal", result.message
    best = solve(changed(PROBLEM, **keys)).energy_efficiency
    assert result.energy_efficiency == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize(
    ("slip", "keys"),
    [
        (lambda m: setattr(m.power, "ub", 1), {"max_power": 1}),
        (lambda m: setattr(m.power, "bounds", (0, 1)), {"max_power": 1}),
        (lambda m: m.snr.setlb(30), {"min_snr": 30}),
        (lambda m: m.bandwidth.fix(1e9), {"bandwidth": 1e9}),
        (lambda m: (m.power.fix(1), m.power.unfix()), {}),
        (lambda m: setattr(m, "cost", pyo.Constraint(expr=m.power <= 1)), {"max_power": 1}),
        (lambda m: m.add_component("demand", pyo.Constraint(expr=m.power <= 1)), {"max_power": 1}),
        (lambda m: setattr(m, "log_power", pyo.Var(bounds=(5, 6))), {}),
        (lambda m: setattr(m, "limits", [1, 2]), {}),
        (lambda m: setattr(m, "amplifier_power", 2 * m.amplifier_power), {"pa_efficiency": 0.2}),
        (
            lambda m: setattr(m, "cap", pyo.Constraint(expr=m.power <= 1 * pyo.units.W)),
            {"max_power": 1},
        ),
    ],
)
def test_it_takes_effect(slip, keys):
    slip(model := build_model(PROBLEM))
    assert_like(model.clone(), **keys)


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda m: setattr(m, "cap", m.power <= 1), "pyo.Constraint"),
        (lambda m: setattr(m, "caps", [m.power <= 1]), "pyo.Constraint"),
        (lambda m: setattr(m, "power", pyo.Var()), "another name"),
        (lambda m: setattr(m, "mode", pyo.Var()), "another name"),
        (lambda m: setattr(m, "average_power", pyo.Expression(expr=m.power)), "plain expression"),
        (lambda m: setattr(m.power, "fixed", True), "fix"),
        (lambda m: setattr(m, "power", 1), "constrain it"),
        (lambda m: setattr(m, "amplifier_power", m.active_power), "in terms of itself"),
        (lambda m: m.del_component("snr"), "snr was removed"),
    ],
)
def test_it_is_refused(slip, words):
    model = build_model(PROBLEM)
    with pytest.raises(InputError, match=words):
        slip(model)
        solve(model)


def test_a_variable_as_the_new_definition():
    m = build_model(PROBLEM)
    m.drawn = pyo.Var(bounds=(0, 400))
    m.tie = pyo.Constraint(expr=m.drawn == m.power / 0.1)
    m.amplifier_power = m.drawn
    assert_like(m, pa_efficiency=0.1)


def test_a_redefined_rate_must_meet_the_demand():
    model = build_model(Rate(Link(), "10 Gbit/s"))
    model.delivered_rate = model.delivered_rate.expr / 2
    with pytest.raises(InputError, match="never reaches the demand"):
        solve(model)
    model.delivered_rate = 1e10 * model.antennas / 20
    assert solve(model).antennas >= 20


@pytest.mark.parametrize("method", ["auto", "scip"])
def test_a_rate_that_is_zero_at_one_antenna(method):
    def efficiency(p, m, log=np.log):
        rate = 1e6 * log(1 + (m - 1) / (9.3 + 0.25 / p))
        return rate / (p / 0.4 + 1 + 0.3 * m + 1e-11 * rate)

    m = build_model(changed(PROBLEM, bandwidth=1e9, max_antennas=64))
    m.delivered_rate = 1e6 * pyo.log(1 + (m.antennas - 1) / (9.3 + 0.25 / m.power))
    result, best = solve(m, method), brute_force(efficiency, [(1e-4, 10)], [range(2, 65)])
    assert (result.status, result.energy_efficiency) == ("optimal", pytest.approx(best, rel=1e-7))


@pytest.mark.parametrize("method", ["auto", "scip"])
def test_water_filling_as_an_extension(method):
    m = build_model(
        changed(PROBLEM, bandwidth=1e6, antennas=1, chain_power=0, sample_energy=0, bit_energy=0)
    )
    m.p = pyo.Var(range(4), domain=pyo.NonNegativeReals)
    m.total = pyo.Constraint(expr=sum(m.p.values()) == m.power)
    gains = [-10 * math.log((i + 0.5) / 4) for i in range(4)]
    m.delivered_rate = (
        1e6
        * sum(pyo.log(1 + g * p) for g, p in zip(gains, m.p.values(), strict=True))
        / math.log(2)
    )
    result = solve(m, method)
    assert (result.status, result.energy_efficiency) == (
        "optimal",
        pytest.approx(2004999.87, rel=1e-8),
    )


def cap(model):
    model.spare = pyo.Var(bounds=(0, 1))
    model.cap = pyo.Constraint(expr=model.power + model.spare <= 1)


def test_a_function_is_judged_against_the_additions():
    problem = Rate(Link(), 1e9, extend=cap)
    methods = {
        "scip": "scip",
        "over": lambda p: Configuration(3, 1e10, 6),
        "poor": lambda p: {"power": 0.1},
    }
    report = eeopt.verify(problem, methods)
    assert [result.status for result in report.results.values()] == [
        "optimal",
        "violated",
        "feasible",
    ]
    assert (report.gaps["poor"] > 0.1, "'cap'" in report.results["over"].message) == (True, True)
    assert "could not be judged" in eeopt.verify(problem, ["scip", lambda p: "nonsense"]).verdict
    assert eeopt.check(problem, Configuration(1, 1e10, 6)).sleep_mode == "absolute"


def test_threads_that_extend_at_overlapping_times(capsys):
    both_inside, usual = threading.Barrier(2), sys.stdout

    def extend(model):
        both_inside.wait(60)
        print("chatter")

    with ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda _: build_model(MaxEfficiency(Link(), extend=extend)), range(2)))
    assert (sys.stdout is usual, capsys.readouterr().err.count("chatter")) == (True, 2)
