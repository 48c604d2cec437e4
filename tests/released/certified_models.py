"""The models behind a release's stored certificates: one or more for each kind that it writes.

At a release, run `python -m tests.released.certified_models FOLDER` with that release's eeopt.
"""

import math
import sys
from functools import partial
from pathlib import Path

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.gdp import Disjunction

import eeopt
from tests.published import library, shared_time

LINK = eeopt.Link()
MACRO = eeopt.Link.preset("3gpp-cat1-set1", gain="-130 dB")


def plain(objective, *constraints, sense="minimize", **variables):
    """Each variable is given by its bounds, or by the keywords of `pyo.Var`."""
    m = pyo.ConcreteModel()
    for name, given in variables.items():
        m.add_component(name, pyo.Var(**given if isinstance(given, dict) else {"bounds": given}))
    m.limits = pyo.ConstraintList()
    for constraint in constraints:
        m.limits.add(constraint(m))
    m.goal = pyo.Objective(expr=objective(m), sense=sense)
    return m


def integer(low, high):
    return {"domain": pyo.Integers, "bounds": (low, high)}


def link(*constraints, extra=lambda m: 0, **variables):
    def efficiency(m):
        return pyo.log(1 + m.P) / (m.P + 3 + extra(m))

    return plain(efficiency, *constraints, sense="maximize", P=(0, 10), **variables)


def disjunction(transformation=None):
    m = link()
    m.either = Disjunction(expr=[[m.P <= 1], [m.P >= 8]])
    if transformation:
        pyo.TransformationFactory(transformation).apply_to(m)
    return m


def logic():
    m = disjunction()
    m.night = pyo.BooleanVar()
    m.rule = pyo.LogicalConstraint(expr=m.night.land(m.either.disjuncts[0].indicator_var))
    return m


def piecewise(form):
    m = link(extra=lambda m: m.drawn, drawn=(0, 40))
    points, drawn = [0, 0.5, 1, 2, 10], [1.5, 3.5, 4.6, 6, 39]
    m.curve = pyo.Piecewise(
        m.drawn, m.P, pw_pts=points, f_rule=drawn, pw_constr_type="EQ", pw_repn=form
    )
    return m


def special_ordered_set():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=lambda _, i: (0, [8, 1, 2, 6][i]))
    m.few = pyo.SOSConstraint(var=m.x, sos=2)
    m.total = pyo.Objective(expr=sum(m.x.values()), sense=pyo.maximize)
    return m


def fixed_variable():
    m = link(extra=lambda m: m.idle, idle=(0, 5))
    m.idle.fix(0.7)
    return m


def transport():
    """Its last equation follows from the others."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), range(3), bounds=(0, 10))
    m.supply = pyo.Constraint(range(2), rule=lambda m, i: sum(m.x[i, :]) == [4, 5][i])
    m.demand = pyo.Constraint(range(3), rule=lambda m, j: sum(m.x[:, j]) == [2, 3, 4][j])
    m.cost = pyo.Objective(expr=sum((1 + i + j * j) * x + x**2 for (i, j), x in m.x.items()))
    return m


def cap(model, watts=12):
    model.cap = pyo.Constraint(expr=model.active_power <= watts)


def narrowest_band(model):
    model.goal = pyo.Objective(expr=model.bandwidth)


def fading(model):
    model.spectral_efficiency = eeopt.rates.rayleigh(model.snr, model.antennas)


def from_library(name, function="model", **parameters):
    return lambda: library(name)[function](**parameters)


def limited(**limits):
    return eeopt.Deadline(MACRO, "1 MB", "200 ms", "1 s", constraints=eeopt.Constraints(**limits))


THE_PAPERS = {
    "efficiency": lambda: eeopt.MaxEfficiency(LINK),
    "rate": lambda: eeopt.Rate(LINK, 1e9),
    "rate_in_one_mode": lambda: eeopt.Rate(LINK, 1e9, "deep"),
    "sustained": lambda: eeopt.Sustained(LINK, 1e9),
    "deadline": lambda: eeopt.Deadline(LINK, "1.5 Gbit", "70 ms"),
    "demand_too_high": lambda: eeopt.Rate(LINK, 1e13),
    "listed_antennas_and_bands": lambda: limited(antennas=[8, 16, 32, 64], bandwidth="nr-fr1"),
    "listed_spectral_efficiencies": lambda: limited(spectral_efficiency=[0.5, 1, 2, 4]),
    "eirp_and_snr": lambda: limited(max_eirp="55 dBm", min_snr="6 dB"),
    "real_antennas": lambda: eeopt.build_model(eeopt.Rate(LINK, 1e9), continuous_antennas=True),
}
ADDITIONS = {
    "cap_in_logarithms": lambda: eeopt.Deadline(LINK, "1 Gbit", "70 ms", extend=cap),
    "cap_in_si_units": lambda: eeopt.build_model(
        eeopt.Deadline(LINK, "1 Gbit", "70 ms", extend=cap), "natural"
    ),
    "cap_too_low": lambda: eeopt.Rate(LINK, 1e9, extend=partial(cap, watts=0.01)),
    "own_objective": lambda: eeopt.Sustained(LINK, 1e9, extend=narrowest_band),
    "amplifier": from_library("nonlinear_amplifier", "pyomo_create_model"),
    "three_users": from_library("multi_user", "pyomo_create_model"),
    "fading_in_time_averages": lambda: eeopt.Rate(
        eeopt.Link(max_antennas=3), 1e9, "deep", extend=fading
    ),
}
PUBLISHED = {
    "zero_forcing": from_library("zero_forcing"),
    "zero_forcing_estimated": from_library("zero_forcing", perfect_csi=False),
    "maximum_ratio": from_library("maximum_ratio"),
    "reflecting_surface": from_library("reflecting_surface"),
    "time_space_power": from_library("time_space_power"),
    "water_filling": from_library("water_filling"),
    "channels_that_shut_down": from_library("water_filling", channels=4, channel_power=0.3),
    "wideband": from_library("wideband", subcarriers=3, max_antennas=4),
    "carriers": from_library("carriers", max_antennas=2),
    "shared_time": lambda: shared_time(3),
}
PYOMO_FEATURES = {
    "disjunction": disjunction,
    "big_m": lambda: disjunction("gdp.bigm"),
    "binary_times_constraint": lambda: disjunction("gdp.binary_multiplication"),
    "logic": logic,
    "piecewise_by_binaries": lambda: piecewise("CC"),
    "piecewise_by_sos": lambda: piecewise("SOS2"),
    "special_ordered_set": special_ordered_set,
    "fixed_variable": fixed_variable,
    "listed_domain": lambda: link(
        lambda m: m.level >= m.P, level={"domain": pyo.Set(initialize=[0.5, 2.5])}
    ),
    "ceiling": lambda: link(extra=lambda m: 0.7 * pyo.ceil(m.P / 0.75)),
    "units": lambda: link(lambda m: m.P <= 2 * pyo.units.W),
    "zero_weight": lambda: link(extra=lambda m: 0 * pyo.log(1 + m.P)),
    "absolute_value": lambda: plain(lambda m: abs(m.x - 2) + 0.5 * m.x, x=(0, 5)),
    "maximum": lambda: plain(lambda m: MaxExpression((m.x, 3 - 2 * m.x)), x=(0, 5)),
    "minimum": lambda: plain(
        lambda m: MinExpression((m.x, 3 - 2 * m.x)), sense="maximize", x=(0, 5)
    ),
    "decibels": lambda: link(lambda m: 10 * pyo.log10(m.P) + 30 <= 33),
    "root": lambda: plain(lambda m: m.x - 3 * pyo.sqrt(m.x), x=(0, 5)),
    "variable_exponent": lambda: plain(
        lambda m: m.x**m.k + 9 / (m.x * m.k), x=(1.1, 5), k=integer(1, 4)
    ),
    "redundant_equations": transport,
    "nonlinear_equation": lambda: plain(
        lambda m: m.x + 2 * m.y, lambda m: m.x * m.y == math.pi, x=(0.1, 9), y=(0.1, 9)
    ),
    "open_ended": lambda: plain(lambda m: m.P + 2 / m.P, P=(0, None)),
    "negative_variables": lambda: plain(
        lambda m: m.x + m.y, lambda m: m.x**2 + m.y**2 <= 3, x=(-9, 9), y=(-9, 9)
    ),
    "decimal_constants": lambda: plain(
        lambda m: -m.a - m.b,
        lambda m: 0.1 * m.a + 0.2 * m.b <= 0.3,
        a=integer(0, 1),
        b=integer(0, 1),
    ),
    "knapsack": lambda: plain(
        lambda m: 5 * m.a + 4 * m.b,
        lambda m: 6 * m.a + 4 * m.b <= 24,
        lambda m: m.a + 2 * m.b <= 6,
        sense="maximize",
        a=integer(0, 9),
        b=integer(0, 9),
    ),
    "infeasible_by_bounds": lambda: link(lambda m: m.P >= 11),
    "infeasible_by_tangents": lambda: plain(
        lambda m: m.x,
        lambda m: m.x**2 + m.y**2 <= 1,
        lambda m: m.x + m.y >= 1.415,
        x=(-2, 2),
        y=(-2, 2),
    ),
}
MODELS = THE_PAPERS | ADDITIONS | PUBLISHED | PYOMO_FEATURES

if __name__ == "__main__":
    for name, build in MODELS.items():
        result = eeopt.solve(build(), "certified")
        if result.certificate is None:
            print(f"{name} has no certificate: {result.message}")
        else:
            result.certificate.save(Path(sys.argv[1], f"{name}.json"))
