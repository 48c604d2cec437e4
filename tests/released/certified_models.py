"""The models behind the releases' stored certificates: one or more for each kind they write."""

import math
from functools import partial

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.gdp import Disjunction

import eeopt
from eeopt import functions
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


def at_most_ten(term):
    """The term is on the edge of its domain at n = 10, but for the rounding of 0.1."""
    return lambda: plain(lambda m: -m.n, lambda m: term(m.n) <= 5, n=integer(1, 19))


def trade(gain, price, low, high):
    return lambda: plain(lambda m: price * m.x - gain(m.x), x=(low, high))


#: These are stored in format 2 only.
MORE_MODELS = {
    "excused_root": at_most_ten(lambda n: pyo.sqrt(1 - 0.1 * n)),
    "excused_power": at_most_ten(lambda n: (1 - 0.1 * n) ** 1.5),
    "excused_arcsine": at_most_ten(lambda n: pyo.asin(0.1 * n)),
    "rounded_quotient": at_most_ten(lambda n: 5 / (2 - 0.1 * n) ** 2),
    "rounded_single_point": lambda: plain(
        lambda m: m.x + m.y, lambda m: 3 * m.x <= m.y, x=(0.1, 1), y=(0, 0.3)
    ),
    "rounded_equations": lambda: plain(
        lambda m: -m.n,
        lambda m: m.x == 10 * m.n,
        lambda m: 1e-9 * m.x == 1e-8 * m.n,
        x=(0, None),
        n=integer(0, 1),
    ),
    "zero_at_a_bound": lambda: plain(lambda m: m.x + 2 * m.y, x=(0, 5), y=(0, 5)),
    "zero_by_squares": lambda: plain(
        lambda m: (m.x - 2) ** 2 + (m.y - m.x) ** 2, x=(0, 5), y=(0, 5)
    ),
    "zero_at_an_irrational_point": lambda: plain(lambda m: (m.x**2 - 2) ** 2, x=(0, 5)),
    "zero_by_cancelling": lambda: plain(lambda m: m.x + 1 / m.x - 2, x=(0.1, 5)),
    "zero_at_an_integer": lambda: plain(lambda m: abs(m.n - 3), n=integer(0, 9)),
    "large_constant": lambda: plain(lambda m: 1e6 + m.x + 2 / m.x, x=(0.1, 5)),
    "picowatts": lambda: plain(lambda m: m.P + 4e-24 / m.P, P=(1e-14, 1e-10)),
    "cross_terms": lambda: plain(
        lambda m: m.x**2 + m.x * m.y + m.y**2 - 3 * m.x, x=(None, None), y=(None, None)
    ),
    "norm": lambda: plain(
        lambda m: functions.norm([m.x - 3, m.y - 4, 1]),
        lambda m: 3 * m.x + 4 * m.y <= 0,
        x=(-9, 9),
        y=(-9, 9),
    ),
    "geometric_mean": lambda: plain(
        lambda m: m.x**0.3 * m.y**0.5 - 0.2 * m.x - 0.3 * m.y, sense="maximize", x=(0, 9), y=(0, 9)
    ),
    "square_over_a_variable": lambda: plain(
        lambda m: m.x**2 / m.y - m.x + m.y**2, x=(0, 9), y=(0.1, 9)
    ),
    "least_energy": lambda: plain(lambda m: m.t * (pyo.exp(2 / m.t) - 1) + 3 * m.t, t=(0.1, 9)),
    "hole_in_a_disc": lambda: plain(
        lambda m: m.x**2 + 2 * m.y**2, lambda m: (m.x - 0.2) ** 2 >= 1, x=(-4, 4), y=(-4, 4)
    ),
    "waves": trade(lambda x: pyo.sin(7 * x) + pyo.cos(2 * x), 0.3, 0, 4),
    "hyperbolic": trade(lambda x: pyo.tanh(x) + pyo.asinh(x) - pyo.cosh(x / 4), 0.5, 0, 4),
    "error_function": trade(lambda x: functions.erf(x) - functions.q(x), 0.5, 0, 4),
    "lambert": trade(functions.lambertw, 0.2, 0, 9),
    "exponential_integral": trade(lambda x: -functions.exp1(x), 0.5, 0.1, 9),
    "floor": trade(lambda x: pyo.sqrt(pyo.floor(x)), 0.3, 0, 9),
    "infeasible_by_integers": lambda: plain(
        lambda m: m.a, lambda m: 2 * m.a + 4 * m.b == 7, a=integer(0, 5), b=integer(0, 5)
    ),
    "infeasible_by_a_domain": lambda: plain(
        lambda m: m.x, lambda m: pyo.log(m.x - 6) <= 1, x=(0, 5)
    ),
    "infeasible_without_bounds": lambda: plain(
        lambda m: m.x,
        lambda m: m.x + 3 * m.y <= 1,
        lambda m: 2 * m.x + 6 * m.y >= 3,
        x=(None, None),
        y=(None, None),
    ),
}
