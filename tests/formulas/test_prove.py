"""`prove` on formulas whose truth is known, against brute forces that share nothing with it."""

import json
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import brentq, minimize_scalar

import eeopt
from tests.formulas import claims
from tests.formulas.slips import KINDS, Slip

ORDERS = dict(model=claims.order_model, ranges={"demand": (10, 1000)})


def exact_batch(demand, setup, holding):
    return claims.order_formula(demand, setup, holding)["batch"]


@pytest.mark.parametrize("name", claims.EXACT)
def test_an_exact_formula_is_proven_with_no_loss(name):
    smaller = {"base": {"gains": (2.0, 1.0)}} if name == "water-filling" else {}
    report = eeopt.prove(**claims.EXACT[name], **smaller, time_limit=300)
    assert (report.status, report.proven_share, report.counterexample) == ("proven", 1.0, None)
    assert report.loss_bound == 0 and "exactly optimal" in report.verdict


def test_the_verdict_and_the_certificate_state_the_claim(tmp_path):
    ranges = {"mu": ("10 Hz", "10 kHz"), "energy": ("1 uJ", "1 mJ")}
    report = eeopt.prove(claims.age_formula, model=claims.age_model, ranges=ranges)
    for words in ("every mu from 10 Hz to 10 kHz", "wherever the model is feasible"):
        assert words in report.verdict
    assert "within 0.1 % of the optimum" in report.details["claim"]
    checked = eeopt.recheck(report.certificate.save(tmp_path / "age.json"))
    assert checked.ok and checked.bound == report.loss_bound
    printed = checked.model
    assert printed == str(report.certificate) and "in exact arithmetic" in report.verdict
    for words in ("for every mu, real in [10.0, 10000.0]", "minimise 'age'", "gives arrivals = "):
        assert words in printed


def station_loss(gain, fixed_power):
    def best(M):
        def cost(P):
            return -math.log1p(M * P * gain / 8e-14) / (P / 0.4 + fixed_power + M)

        return -minimize_scalar(cost, bounds=(1e-3, 40), method="bounded").fun

    return 1 - best(round(0.3 * fixed_power)) / max(map(best, range(1, 60)))


def test_the_worst_loss_of_a_rounded_antenna_count_is_bracketed():
    """0.3·5 is a tie at the range's end, and P is left for eeopt to optimise."""
    report = eeopt.prove(
        claims.rule_of_thumb,
        model=claims.station_model,
        ranges={"gain": (1e-13, 1e-12), "fixed_power": (5, 10)},
        tolerance="20 %",
        time_limit=300,
    )
    powers = [*np.geomspace(5, 10, 4), 2.4999 / 0.3]
    worst = max(station_loss(gain, power) for gain in (1e-13, 1e-12) for power in powers)
    assert report.ok and report.gap == pytest.approx(worst, abs=1e-3)
    assert worst <= report.loss_bound <= report.gap + 1e-3


@pytest.mark.usefixtures("small_search")
def test_the_better_of_floor_and_ceiling_is_proven_and_the_worse_is_refuted():
    def worse(gain, fixed_power):
        return claims.better_neighbour(gain, fixed_power, choose=min)

    given = dict(model=claims.count_model, ranges=claims.STATIONS)
    report = eeopt.prove(claims.better_neighbour, **given, time_limit=300)
    assert report.ok and "exactly optimal" in report.verdict
    report = eeopt.prove(worse, model=claims.count_model, base={"fixed_power": 5})
    assert report.status == "refuted" and report.gap > 1e-3


def test_a_counterexample_is_real_simple_and_certified(tmp_path):
    def without_the_two(demand, setup, holding):
        return {"batch": math.sqrt(demand * setup / holding)}

    report = eeopt.prove(without_the_two, model=claims.order_model, ranges={"demand": {50, 100}})
    loss = (math.sqrt(2) + math.sqrt(0.5)) / 2 - 1
    assert (report.status, report.ok, report.proven_share) == ("refuted", False, 0)
    assert report.verdict == "In the base scenario, without_the_two loses 6.07 %."
    assert report.counterexample == {"demand": 100.0, "setup": 10.0, "holding": 1.0}
    assert report.gap == pytest.approx(loss, rel=1e-6)
    assert loss <= report.loss_bound <= loss + 1e-3
    path = report.certificate.save(tmp_path / "optimum.json")
    assert eeopt.recheck(path, claims.order_model()).value == pytest.approx(math.sqrt(2000))


@pytest.mark.parametrize(
    "is_wrong", [lambda x: 123.456 < x < 123.456 * (1 + 1e-11), lambda x: x == 123.456]
)
def test_a_wrong_branch_is_found_however_narrow(is_wrong):
    def formula(demand, setup, holding):
        return {"batch": exact_batch(demand, setup, holding) * (2 if is_wrong(demand) else 1)}

    report = eeopt.prove(formula, **ORDERS)
    assert report.status == "refuted" and is_wrong(report.counterexample["demand"])
    assert report.gap == pytest.approx(0.25) and 0.99 < report.proven_share < 1


@pytest.mark.usefixtures("small_search")
def test_a_narrow_branch_is_refuted_even_if_the_proof_never_comes_to_it(monkeypatch):
    def formula(demand, setup, holding):
        is_wrong = 123.456 < demand < 123.4561 and setup > 15
        return {"batch": exact_batch(demand, setup, holding) * (2 if is_wrong else 1)}

    monkeypatch.setattr("eeopt.formulas.proving.Attempt.outline", lambda *_: None)
    ranges = {"demand": (10, 1000), "setup": (1, 20), "holding": (0.5, 2)}
    report = eeopt.prove(formula, model=claims.order_model, ranges=ranges)
    assert report.status == "refuted" and report.gap == pytest.approx(0.25)


def test_a_formula_that_is_undefined_or_infeasible_in_a_sliver_is_refuted():
    def undefined(demand, setup, holding):
        return {"batch": exact_batch(demand, setup, holding) + 0 * math.sqrt(999.999 - demand)}

    def infeasible(mu, energy, power):
        return {"arrivals": min(0.531 * mu, 1.0001 * power / energy)}

    report = eeopt.prove(undefined, **ORDERS, time_limit=20)
    assert report.status == "refuted" and report.counterexample["demand"] > 999.999
    report = eeopt.prove(infeasible, model=claims.age_model, ranges={"power": (5e-3, 1)})
    assert report.status == "refuted" and "'supply'" in report.verdict


def test_a_formula_that_breaks_a_limit_in_part_of_the_range_is_proven_on_the_rest():
    ranges = {"gain": (1e-12, 1e-10), "mu": (0.5, 50)}
    given = dict(model=claims.service_model, base={"bits": 0.1, "cap": 1.0}, ranges=ranges)
    report = eeopt.prove(claims.unlimited_power, **given, time_limit=20)
    gains, powers = (np.geomspace(*ends, 60) for ends in ranges.values())
    right = np.mean([claims.unlimited_power(g, mu)["P"] <= 1 for g in gains for mu in powers])
    assert report.status == "refuted" and report.values["P"][0] > 1
    assert report.proven_share == pytest.approx(right, abs=0.02)


@pytest.mark.usefixtures("small_search")
def test_a_root_finder_is_proven_only_for_the_right_equation():
    def formula(share):
        def batch(demand, setup, holding):
            return {"batch": brentq(lambda x: share * holding - demand * setup / x**2, 0.01, 1e4)}

        return batch

    assert eeopt.prove(formula(0.5), **ORDERS).loss_bound == 0
    report = eeopt.prove(formula(1.0), **ORDERS)
    assert report.status == "refuted" and report.gap == pytest.approx(3 / math.sqrt(8) - 1)


def test_what_cannot_be_traced_is_undecided_and_names_its_line():
    def formula(demand, setup, holding):
        if demand <= 100:
            return claims.order_formula(demand, setup, holding)
        return {"batch": max(np.roots([holding / 2, 0, -demand * setup]))}

    report = eeopt.prove(formula, model=claims.order_model, ranges={"demand": (10, 1000)})
    assert (report.status, report.certificate, report.loss_bound) == ("undecided", None, None)
    assert report.proven_share == pytest.approx(0.5, abs=0.01)
    for words in ("test_prove.py, line", "roots", "counterexample"):
        assert words in report.verdict
    assert report.details["the unproven part has"].startswith("demand from 100")


@pytest.mark.usefixtures("small_search")
def test_a_function_that_tells_symbols_from_numbers_is_not_proven():
    def formula(demand, setup, holding):
        factor = 1.001 if type(demand) is float else 1
        return {"batch": exact_batch(demand, setup, holding) * factor}

    report = eeopt.prove(formula, **ORDERS)
    assert (report.status, report.proven_share) == ("undecided", 0)


@pytest.mark.parametrize(
    ("factor", "status"), [(1, "proven"), (1.01, "refuted"), (0.99, "refuted")]
)
@pytest.mark.usefixtures("small_search")
def test_a_claimed_value_is_judged_on_both_sides(factor, status):
    def value(demand, setup, holding):
        return {"cost": factor * math.sqrt(2 * demand * setup * holding)}

    report = eeopt.prove(value, model=claims.order_model, ranges={"demand": (99, 101)})
    assert report.status == status
    assert report.loss_bound == pytest.approx(abs(factor - 1), abs=1e-4)


@pytest.mark.usefixtures("small_search")
def test_a_set_gives_each_value_its_own_model():
    def model(users=2, budget=1.0):
        m = pyo.ConcreteModel()
        m.p = pyo.Var(range(users), bounds=(0, None))
        m.budget = pyo.Constraint(expr=sum(m.p.values()) <= budget)
        m.rate = pyo.Objective(expr=sum(pyo.log(1 + p) for p in m.p.values()), sense="maximize")
        return m

    def shared_by(most):
        return lambda users, budget: {"p": [budget / min(users, most)] * users}

    ranges = {"users": {1, 2, 4}, "budget": (1, 10, "lin")}
    assert eeopt.prove(shared_by(4), model=model, ranges=ranges).ok
    assert eeopt.prove(shared_by(2), model=model, ranges=ranges).counterexample["users"] == 4


def test_a_model_that_is_not_convex_is_left_to_the_general_prover():
    def model(phase=1.0):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(bounds=(0, 12))
        m.gain = pyo.Objective(expr=3 + pyo.sin(m.x - phase) - m.x / 100, sense="maximize")
        return m

    def crest(number):
        return lambda phase: {"x": phase + math.pi / 2 + 2 * math.pi * number}

    first = eeopt.prove(crest(0), model=model, ranges={"phase": (0.5, 1)})
    second = eeopt.prove(crest(1), model=model, ranges={"phase": {0.5, 1}})
    assert first.ok and second.status == "refuted"
    assert second.gap == pytest.approx(2 * math.pi / 100 / 3.98, rel=0.02)


@pytest.mark.parametrize("number", range(len(KINDS)))
@pytest.mark.usefixtures("small_search")
def test_a_planted_slip_is_proven_only_within_its_tolerance(number):
    slip = Slip.drawn(0, number)
    report = eeopt.prove(slip.formula, model=slip.family.model, ranges=slip.family.ranges)
    assert report.status != "undecided", report.verdict
    assert slip.fault_of(report) == ""


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (dict(tolerance="150 %"), "tolerance"),
        (dict(ranges={"dmand": (1, 2)}), "demand"),
        (dict(ranges={"demand": (1, math.inf)}), "finite"),
        (dict(model=claims.order_model()), "without calling it"),
        (dict(formula=lambda demand: {"bach": demand}), "batch"),
        (dict(formula=3), "function"),
    ],
)
@pytest.mark.usefixtures("small_search")
def test_bad_input_names_its_cause(arguments, words):
    with pytest.raises(eeopt.InputError, match=words):
        eeopt.prove(**{"formula": claims.order_formula} | ORDERS | arguments)


DESIGN = """
import numpy as np
import pyomo.environ as pyo

def model(a=1.0):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0.01, 100))
    m.cost = pyo.Objective(expr=a / m.x + m.x)
    return m

def formula(a):
    return {"x": a**0.5}

def wrong(a):
    return {"x": min(a**0.5, 2.9)}

def numeric(a):
    return {"x": max(np.roots([1, 0, -a])) if a > 1 else a**0.5}
"""


@pytest.mark.parametrize(("name", "status"), [("formula", 0), ("wrong", 1), ("numeric", 4)])
@pytest.mark.usefixtures("small_search")
def test_the_command_saves_a_report_that_repeats_it(cli, tmp_path, name, status):
    (tmp_path / "design.py").write_text(DESIGN)
    given = ("design.py", "--candidate", f"design.py:{name}", "--range", "a=-10 dB:10 dB")
    assert cli("prove", *given, "--out", "out").status == status
    saved = json.loads((tmp_path / "out" / "proof.json").read_text())
    assert saved["verdict"] in (tmp_path / "out" / "report.md").read_text(encoding="utf-8")
    assert (tmp_path / "out" / "map.png").stat().st_size > 1000
    assert (saved["ranges"]["a"]["low"], saved["tolerance"]) == (pytest.approx(0.1), 1e-3)
    assert (
        saved["repeat"].startswith("eeopt prove ") and f"def {name}" in saved["formula"]["source"]
    )
    assert (tmp_path / "out" / "certificate.json").exists() == (status != 4)
    if status != 4:
        assert cli("recheck", "out/certificate.json").status == 0
