"""Certificates as users meet them: made, saved, printed and checked again."""

import json
import math
import re

import numpy as np
import pyomo.environ as pyo
import pytest

import eeopt
from eeopt.radio.sampling import random_problems
from tests.plain_models import brute_force, interference
from tests.published import shared_time


def design(gain=1e-12):
    m = pyo.ConcreteModel()
    m.M = pyo.Var(domain=pyo.Integers, bounds=(1, 256))
    m.P = pyo.Var(bounds=(1e-3, 40))
    rate = 2e7 * pyo.log(1 + m.M * m.P * gain / 8e-14) / math.log(2)
    m.efficiency = pyo.Objective(expr=rate / (m.P / 0.4 + 20 + m.M), sense=pyo.maximize)
    return m


def test_a_certificate_is_saved_and_rechecked(tmp_path):
    best = eeopt.solve(design())
    assert (best.status, best.method, best.proof) == ("optimal", "certified", "certificate")
    path = best.certificate.save(tmp_path / "proof.json")
    content = json.loads(path.read_text())
    assert (content["format"], content["bound"]) == (3, best.objective.bound)
    verdict = eeopt.recheck(path, design())
    assert (verdict.ok, verdict.bound) == (True, best.objective.bound)
    assert "over M, integer in [1.0, 256.0]; best at 6.0" in verdict.model
    other = eeopt.recheck(path, design(2e-12))
    assert (other.ok, "another model" in other.message) == (False, True)


@pytest.mark.parametrize(
    ("changed", "is_same"),
    [
        ({"weight": math.nextafter(0.3, 1)}, True),
        ({"weight": math.nextafter(0.3, 0), "most": math.nextafter(2.7, 3)}, True),
        ({"huge": math.nextafter(1e20, 0)}, True),
        ({"weight": 0.3 * (1 + 1e-12)}, False),
        ({"most": 2.7 * (1 - 1e-12)}, False),
        ({"power": math.nextafter(2, 3)}, False),
        ({"count": 2**52 + 1}, False),
    ],
)
def test_a_model_may_differ_from_its_certificate_only_by_rounding(changed, is_same, tmp_path):
    def model(weight=0.3, most=2.7, power=2, count=2**52, huge=1e20):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(bounds=(1, most))
        m.loose = pyo.Constraint(expr=count * m.x <= huge)
        m.cost = pyo.Objective(expr=weight * m.x**power)
        return m

    path = eeopt.solve(model(), "certified").certificate.save(tmp_path / "proof.json")
    verdict = eeopt.recheck(path, model(**changed))
    assert (verdict.ok, "another model" in verdict.message) == (is_same, not is_same)


@pytest.mark.parametrize("constrained", [False, True])
def test_the_closed_form_lies_in_every_certified_interval(constrained):
    widths = []
    for problem in random_problems(8, seed=3, constrained=constrained):
        exact, proven = eeopt.solve(problem), eeopt.solve(problem, "certified")
        assert (proven.status, proven.proof) == (exact.status, "certificate")
        if exact.ok:
            assert proven.energy_efficiency == pytest.approx(exact.energy_efficiency, rel=1e-9)
            assert exact.energy_efficiency <= proven.bound <= exact.energy_efficiency * (1 + 1e-6)
            widths.append(proven.bound / exact.energy_efficiency - 1)
    assert np.median(widths) <= 1e-8


@pytest.mark.parametrize("formulation", ["convex", "natural"])
def test_a_cap_on_the_active_power(formulation, tmp_path):
    def cap(model):
        model.cap = pyo.Constraint(expr=model.active_power <= 12)

    problem = eeopt.Deadline(eeopt.Link(), "1 Gbit", "70 ms", extend=cap)
    best = eeopt.solve(problem, formulation=formulation)
    assert best.energy_efficiency == pytest.approx(1461.0688e6, rel=1e-7)
    assert eeopt.recheck(best.certificate.save(tmp_path / "proof.json"), problem).ok


def test_infeasibility_is_certified(tmp_path):
    m = design()
    m.few = pyo.Constraint(expr=m.M + 10 * m.P <= 12)
    m.strong = pyo.Constraint(expr=m.M * m.P >= 3.7)
    result = eeopt.solve(m, "certified")
    assert (result.status, result.proof) == ("infeasible", "certificate")
    verdict = eeopt.recheck(result.certificate.save(tmp_path / "none.json"), m)
    assert (verdict.ok, verdict.bound) == (True, None)


def test_packets_that_are_sent_again_until_they_arrive():
    def goodput(p, exp=np.exp):
        return 1e6 * (1 - exp(-p * 50)) ** 80 / (p + 0.05)

    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=(1e-4, 2))
    m.ee = pyo.Objective(expr=goodput(m.p, pyo.exp), sense=pyo.maximize)
    best = eeopt.solve(m, "certified")
    assert best.proof == "certificate"
    assert best.objective.value == pytest.approx(brute_force(goodput, [(1e-2, 2)]), rel=1e-9)


def test_an_efficiency_that_cannot_be_positive_is_not_called_infeasible():
    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=(0.1, 0.5))
    m.ee = pyo.Objective(expr=pyo.log(m.p) / (m.p + 1), sense=pyo.maximize)
    best = eeopt.solve(m)
    assert best.objective.value == pytest.approx(math.log(0.5) / 1.5)


TWO_BASINS = [
    lambda x, f: (x - 1) ** 2 * (x - 4) ** 2 - 0.3 * x,
    lambda x, f: -f.exp(-8 * (x - 1) ** 2) - 1.2 * f.exp(-8 * (x - 4) ** 2),
    lambda x, f: f.sin(3 * x) - 0.1 * x,
    lambda x, f: f.log(x) - 0.6 * x,
    lambda x, f: -f.log(1 + 30 * x) / (0.2 + x) - 40 * f.log(1 + x**6 / 2e3) / (1 + x),
    lambda x, f: -abs(x - 2.4),
    lambda x, f: x * (5.3 - x),
    lambda x, f: 1 / (0.3 + (x - 2) ** 2),
]


@pytest.mark.parametrize("as_row", [False, True])
@pytest.mark.parametrize("cost", TWO_BASINS)
def test_two_basins_are_told_apart(cost, as_row, tmp_path):
    least = cost(np.linspace(0.2, 5, 200_001), np).min()
    m = pyo.ConcreteModel()
    m.x, m.t = pyo.Var(bounds=(0.2, 5), initialize=1), pyo.Var(bounds=(-100, 100))
    if as_row:
        m.above = pyo.Constraint(expr=m.t >= cost(m.x, pyo))
    m.cost = pyo.Objective(expr=m.t if as_row else cost(m.x, pyo))
    result = eeopt.solve(m, "certified")
    assert (result.status, result.proof) == ("optimal", "certificate"), result.message
    assert result.objective.value == pytest.approx(least, rel=1e-6)
    assert result.objective.bound <= least + 1e-12
    assert eeopt.recheck(result.certificate.save(tmp_path / "proof.json"), m).ok


def test_interfering_links_get_a_certificate(tmp_path):
    model, best = interference(np.random.default_rng(0))
    result = eeopt.solve(model, "certified")
    assert (result.status, result.proof) == ("optimal", "certificate")
    assert result.objective.value == pytest.approx(best, rel=1e-6)
    verdict = eeopt.recheck(result.certificate.save(tmp_path / "proof.json"), model)
    assert verdict.ok
    assert best <= verdict.bound <= best * (1 + 4e-6)


def test_the_expression_in_the_way_is_named_and_the_advice_cures_it():
    def quartic(bounds):
        """It is least at y² = 3x/2, where it is x⁴ − 9x²/4, and so at x² = 9/8."""
        m = pyo.ConcreteModel()
        m.x, m.y = pyo.Var(bounds=bounds, initialize=1), pyo.Var(bounds=bounds, initialize=1)
        m.cost = pyo.Objective(expr=m.x**4 + m.y**4 - 3 * m.x * m.y**2)
        return m

    unproven = eeopt.solve(quartic((None, None)), "certified", time_limit=1)
    assert (unproven.status, unproven.certificate) == ("feasible", None)
    assert re.search(r"y\^.*, in objective 'cost': give '[xy]' finite bounds", unproven.message)
    cured = eeopt.solve(quartic((-10, 10)), "certified")
    assert (cured.status, cured.proof) == ("optimal", "certificate")
    assert cured.objective.value == pytest.approx(-81 / 64, rel=1e-6)


def test_out_of_time_it_gives_its_best_point_and_a_true_bound():
    """Forty weights that can never add up to the odd target: the tree cannot close."""
    m = pyo.ConcreteModel()
    m.z = pyo.Var(range(40), domain=pyo.Binary)
    m.miss = pyo.Objective(expr=1 + (sum(2 * (50 + i) * m.z[i] for i in m.z) - 2001) ** 2)
    result = eeopt.solve(m, "certified", time_limit=2)
    assert (result.status, result.certificate.bound) == ("feasible", result.objective.bound)
    assert 0.99 < result.objective.bound <= 2 <= result.objective.value


@pytest.mark.parametrize("method", ["bonmin", "ipopt"])
def test_a_local_solver_proves_what_is_convex(method):
    result = eeopt.solve(shared_time(3), method)
    assert (result.status, result.proof, result.certificate) == ("optimal", "convexity", None)


def test_a_switch_that_makes_a_formula_undefined_withholds_the_proof():
    def carriers(tiny):
        m = pyo.ConcreteModel()
        m.on = pyo.Var([0, 1], domain=pyo.Binary)
        m.B, m.P = pyo.Var([0, 1], bounds=(0, 10)), pyo.Var([0, 1], bounds=(0, 10))
        m.off = pyo.Constraint([0, 1], rule=lambda m, i: m.B[i] <= 10 * m.on[i])
        widths = [m.B[i] + tiny if tiny else m.B[i] for i in m.B]
        rate = sum(w * pyo.log(1 + m.P[i] / w) for i, w in enumerate(widths))
        m.demand = pyo.Constraint(expr=rate >= 1)
        m.watts = pyo.Objective(expr=sum(m.P.values()) + 5 * sum(m.on.values()))
        return m

    undefined, cured = eeopt.solve(carriers(0)), eeopt.solve(carriers(1e-9))
    assert (undefined.status, "can be switched to 0" in undefined.message) == ("feasible", True)
    assert (cured.status, cured.proof) == ("optimal", "certificate")
    assert cured.objective.value == pytest.approx(5 + 10 * math.expm1(0.1), rel=1e-7)


def test_from_the_command_line(cli):
    scenario = ("--set", "rate=1 Gbit/s")
    assert cli("solve", *scenario, "--certificate", "proof.json").status == 0
    shown = cli("recheck", "proof.json", *scenario, "--model")
    assert (shown.status, "subject to 'demand'" in shown.out) == (0, True)
    assert cli("recheck", "proof.json", "--set", "rate=2 Gbit/s").status == 1
    assert cli("recheck", "missing.json").status == 2
    assert cli("solve", "--method", "scip", "--certificate", "other.json").status == 2


def test_the_order_of_a_models_parts_does_not_matter(tmp_path):
    """As when a variable is indexed by a Python set, whose order changes between processes."""

    def shares(names, weights):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(names, bounds=(0.1, 9))
        m.cap = pyo.Constraint(names, rule=lambda m, name: m.x[name] <= 1 + weights[name])
        m.cost = pyo.Objective(expr=sum(x + weights[name] / x for name, x in m.x.items()))
        return m

    weights = {"a": 1, "b": 2, "c": 3}
    path = eeopt.solve(shares(["a", "b", "c"], weights)).certificate.save(tmp_path / "proof.json")
    assert eeopt.recheck(path, shares(["c", "a", "b"], weights)).ok
    swapped = eeopt.recheck(path, shares(["c", "a", "b"], {"a": 2, "b": 1, "c": 3}))
    assert "constraint 'cap[a]' differs" in swapped.message
    larger = shares(["a", "b", "c"], weights)
    larger.more = pyo.Constraint(expr=larger.x["a"] >= 1.5)
    assert "constraint 'more' is not in the certificate" in eeopt.recheck(path, larger).message
