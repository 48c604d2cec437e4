"""Kinds of exact formula that need more than one variable's slope, and what `undecided` says."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.special import lambertw

import eeopt


def shared_budget(need1=1.0, need2=1.0, budget=4.0):
    m = pyo.ConcreteModel()
    m.f = pyo.Var(range(2), bounds=(0.01, None))
    m.total = pyo.Constraint(expr=m.f[0] + m.f[1] <= budget)
    m.first = pyo.Constraint(expr=need1 / m.f[0] <= 1)
    m.second = pyo.Constraint(expr=need2 / m.f[1] <= 1)
    m.time = pyo.Objective(expr=1 / m.f[0] + 1 / m.f[1])
    return m


def halves_or_needs(need1, need2, budget):
    """It breaks a constraint wherever the needs exceed the budget, but so does every point."""
    first = np.clip(budget / 2, need1, budget - need2)
    return {"f": [first, budget - first]}


def antennas(snr=1.0, fixed=20.0):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(1, None))
    m.efficiency = pyo.Objective(expr=pyo.log(1 + snr * m.x) / (m.x + fixed), sense=pyo.maximize)
    return m


def never_clipped(snr, fixed):
    """Only the ranges keep it above its bound."""
    return {"x": (math.exp(1 + lambertw((snr * fixed - 1) / math.e).real) - 1) / snr}


def batch(order=1.0, hold=1.0):
    m = pyo.ConcreteModel()
    m.size = pyo.Var(bounds=(0.01, 100))
    m.cost = pyo.Objective(expr=order / m.size + hold * m.size)
    return m


def array(gain=1.0, chain=1.0):
    m = pyo.ConcreteModel()
    m.P, m.M = pyo.Var(bounds=(1e-6, 1e6)), pyo.Var(bounds=(1e-6, 1e6))
    rate = pyo.log(1 + gain * m.P * m.M)
    m.efficiency = pyo.Objective(expr=rate / (m.P + chain * m.M), sense=pyo.maximize)
    return m


def at_the_best_snr(gain, chain):
    snr = np.exp(2 + lambertw(-2 * np.exp(-2)).real) - 1
    count = np.sqrt(snr / (gain * chain))
    return {"P": chain * count, "M": count}


EXACT = {
    "two variables act through their product": (
        at_the_best_snr,
        array,
        {"gain": (0.01, 100.0), "chain": (0.01, 10.0)},
    ),
    "feasibility limits the parameters": (
        halves_or_needs,
        shared_budget,
        {"need1": (0.1, 5.0), "need2": (0.1, 5.0), "budget": (1.0, 8.0)},
    ),
    "a root is located by the ranges": (
        never_clipped,
        antennas,
        {"snr": (0.01, 500.0), "fixed": (15.0, 1000.0)},
    ),
    "the ends are no short decimals": (
        lambda order, hold: {"size": math.sqrt(order / hold)},
        batch,
        {"order": (10**-0.35, 10**1.35), "hold": (math.pi / 4, math.pi)},
    ),
}


@pytest.mark.parametrize("kind", EXACT)
def test_an_exact_formula(kind, tmp_path):
    formula, model, ranges = EXACT[kind]
    report = eeopt.prove(formula, model=model, ranges=ranges, jobs=1)
    assert (report.status, report.loss_bound) == ("proven", 0)
    assert eeopt.recheck(report.certificate.save(tmp_path / "c.json"), model, formula=formula).ok


def test_a_range_in_which_the_root_passes_the_bound():
    ranges = {"snr": (0.01, 500.0), "fixed": (4.0, 1000.0)}
    report = eeopt.prove(never_clipped, model=antennas, ranges=ranges, jobs=1, time_limit=20)
    assert report.status == "refuted"
    assert never_clipped(**report.counterexample)["x"] < 1


def test_a_claim_is_not_split_at_the_ends_of_its_ranges():
    report = eeopt.prove(lambda x: np.log(1 + x) <= x, ranges={"x": (0.0, 10.0)}, jobs=1)
    assert report.ok
    assert "5e-324" not in str(report.certificate.to_dict())


def test_undecided_names_the_branch_and_the_inequality():
    def claim(gain, loss):
        """It is true, but no rule knows the sine of a sum."""
        expanded = np.sin(gain) * np.cos(loss) + np.cos(gain) * np.sin(loss)
        return gain <= loss or np.sin(gain + loss) <= expanded

    ranges = {"gain": (0.0, 1.0), "loss": (0.0, 1.0)}
    report = eeopt.prove(claim, ranges=ranges, jobs=1, time_limit=4)
    assert report.status == "undecided"
    assert "loss < gain" in report.verdict
    assert "sin(gain + loss)" in report.verdict
    assert "No counterexample in" in report.verdict
