"""The arguments of `prove` behind a release's stored certificates of formulas."""

import math

import numpy as np
import pyomo.environ as pyo

from eeopt import functions
from tests.formulas import claims
from tests.released.certified_models import plain


def shares(a=1.0, b=1.0):
    return plain(lambda m: functions.minimum(a * m.x, b * (1 - m.x)), sense="maximize", x=(0, 1))


def distance(a=1.0):
    return plain(lambda m: abs(m.x - a) + 0.5 * m.x, x=(0, 9))


def beam(h=(1.0, 2.0), amplitude=1.0):
    return plain(
        lambda m: h[0] * m.u + h[1] * m.v,
        lambda m: functions.norm([m.u, m.v]) <= amplitude,
        sense="maximize",
        u=(-10, 10),
        v=(-10, 10),
    )


def wave(phase=1.0):
    return plain(lambda m: 3 + pyo.sin(m.x - phase) - m.x / 100, sense="maximize", x=(0, 12))


def equal_users(users=2, budget=1.0):
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(users), bounds=(0, None))
    m.budget = pyo.Constraint(expr=sum(m.p.values()) <= budget)
    m.rate = pyo.Objective(expr=sum(pyo.log(1 + p) for p in m.p.values()), sense="maximize")
    return m


def two_channels(budget=1.0):
    return plain(
        lambda m: pyo.log(1 + 3 * m.p) + pyo.log(1 + 2 * m.q),
        lambda m: m.p + m.q <= budget,
        sense="maximize",
        p=(1e-3, 20),
        q=(1e-3, 20),
    )


def capped(least=1.0):
    """It is infeasible where `least` is above 5."""
    return plain(lambda m: m.x, lambda m: m.x >= least, x=(0, 5))


def claim(formula, model, ranges, **others):
    return dict(formula=formula, model=model, ranges=ranges, **others)


def order_cost(factor):
    return lambda demand, setup, holding: {"cost": factor * math.sqrt(2 * demand * setup * holding)}


def rough_batch(demand):
    return {"batch": 4.5 * demand**0.49 + 0.02 * demand}


def rough_batch_and_cost(demand):
    return rough_batch(demand) | {"cost": 4.4 * demand**0.505}


def two_rough_batches(demand):
    return rough_batch(demand) if demand**2 + demand < 3000 else {"batch": 40 + demand / 8}


DEMANDS = {"demand": (10, 1000)}
FORMULAS = {name.replace(" ", "_"): given for name, given in claims.EXACT.items()} | {
    "floor_or_ceiling": claim(claims.better_neighbour, claims.count_model, claims.STATIONS),
    "rounded_with_a_variable_left_out": claim(
        claims.rule_of_thumb, claims.station_model, {"fixed_power": (5, 20)}, tolerance="20 %"
    ),
    "value_alone": claim(order_cost(1), claims.order_model, claims.ORDERS),
    "value_that_is_off": claim(order_cost(1.01), claims.order_model, claims.ORDERS, tolerance=0.02),
    "subdivision": claim(rough_batch, claims.order_model, DEMANDS, tolerance="5 %"),
    "subdivision_with_a_value": claim(
        rough_batch_and_cost, claims.order_model, DEMANDS, tolerance="5 %"
    ),
    "subdivision_in_branches": claim(
        two_rough_batches, claims.order_model, DEMANDS, tolerance="10 %"
    ),
    "subdivision_with_a_constraint": claim(
        lambda budget: {"p": budget / 2, "q": budget / 2},
        two_channels,
        {"budget": (1, 10)},
        tolerance="5 %",
    ),
    "not_convex": claim(lambda phase: {"x": phase + math.pi / 2}, wave, {"phase": (0.5, 1)}),
    "epigraph_of_a_minimum": claim(
        lambda a, b: {"x": b / (a + b)}, shares, {"a": (0.5, 2), "b": (0.5, 2)}
    ),
    "epigraph_of_an_absolute_value": claim(lambda a: {"x": a}, distance, {"a": (1, 5)}),
    "matched_beam": claim(
        lambda h, amplitude: dict(zip("uv", amplitude * np.array(h) / np.hypot(*h), strict=True)),
        beam,
        {"h": (0.1, 10), "amplitude": (0.5, 5)},
    ),
    "a_model_for_each_count": claim(
        lambda users, budget: {"p": [budget / users] * users},
        equal_users,
        {"users": {1, 2, 4}, "budget": (1, 10)},
    ),
    "infeasible_in_part": claim(
        lambda least: {"x": least} if least <= 5 else None, capped, {"least": (1, 9)}
    ),
}
