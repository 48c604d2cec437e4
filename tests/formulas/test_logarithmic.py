"""Optima of several variables, in problems that are convex in their logarithms."""

import math

import pyomo.environ as pyo
from scipy.special import lambertw

import eeopt

RANGES = {"gain": (1e7, 1e10), "per_hertz": (1e-9, 1e-7), "band": (1e6, 1e8)}


def link(gain=1e9, per_hertz=1e-8, band=1e7):
    m = pyo.ConcreteModel()
    m.p, m.b = pyo.Var(bounds=(0, 1e3)), pyo.Var(bounds=(1, band))
    rate = m.b * pyo.log(1 + gain * m.p / m.b)
    m.efficiency = pyo.Objective(expr=rate / (m.p + per_hertz * m.b + 0.5), sense=pyo.maximize)
    return m


def all_the_band(gain, per_hertz, band):
    u = 1 + lambertw((gain * (per_hertz + 0.5 / band) - 1) / math.e).real
    return {"p": band * math.expm1(u) / gain, "b": band}


def test_power_and_bandwidth_together(tmp_path):
    report = eeopt.prove(all_the_band, model=link, ranges=RANGES, time_limit=300)
    assert (report.status, report.loss_bound) == ("proven", 0)
    report.save(tmp_path)
    assert eeopt.recheck(tmp_path / "certificate.json", link, formula=all_the_band).ok
