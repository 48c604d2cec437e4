"""A restriction whose optimum `exact` knows, formulated at random as a user might."""

import math
from dataclasses import dataclass, field

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunction

import eeopt
from eeopt.radio.sampling import random_demand, random_link
from eeopt.radio.settings import changed

# For each key: the quantity that it limits, from P, B, M and the SNR; and whether it is a cap.
LIMITS = {
    "max_power": (lambda p, b, m, snr: p, True),
    "max_bandwidth": (lambda p, b, m, snr: b, True),
    "max_eirp": (lambda p, b, m, snr: p * m, True),
    "max_power_density": (lambda p, b, m, snr: p / b, True),
    "min_snr": (lambda p, b, m, snr: snr, False),
}


def plain_model(link):
    """Maximum efficiency as a researcher would type it, with nothing from eeopt."""
    m = pyo.ConcreteModel()
    m.power = pyo.Var(bounds=(1e-9 * link.max_power, link.max_power))
    m.bandwidth = pyo.Var(bounds=(1e-6 * link.max_bandwidth, link.max_bandwidth))
    m.antennas = pyo.Var(domain=pyo.Integers, bounds=(1, link.max_antennas))
    m.snr = pyo.Expression(
        expr=m.antennas * m.power * link.gain / (m.bandwidth * link.noise_density)
    )
    rate = m.bandwidth * pyo.log(1 + m.snr) / math.log(2)
    chains = (link.chain_power + link.sample_energy * m.bandwidth) * m.antennas
    watts = m.power / link.pa_efficiency + link.fixed_power + chains + link.bit_energy * rate
    m.energy_efficiency = pyo.Expression(expr=rate / watts)
    m.objective = pyo.Objective(expr=m.energy_efficiency, sense=pyo.maximize)
    return m


@dataclass
class Reformulated:
    """`best` is the optimum in bit/J, or None if there is none. One of `limits` must hold."""

    link: eeopt.Link
    model: pyo.ConcreteModel
    rng: np.random.Generator
    best: float | None = None
    limits: dict = field(default_factory=dict)
    words: list = field(default_factory=list)

    def decades(self, low, high):
        return float(10 ** self.rng.uniform(low, high))

    def add(self, component):
        self.model.add_component(f"part_{len(self.model.component_map())}", component)
        return component

    def quantity(self, key):
        m = self.model
        return LIMITS[key][0](m.power, m.bandwidth, m.antennas, m.snr)

    def helper(self, left, size, may_be_negative):
        """A variable that stands for an expression, with bounds and a value that mislead."""
        top = [None, 1e20, size * self.decades(6, 14)][self.rng.integers(3)]
        low = (top and -top) if may_be_negative or self.rng.random() < 0.3 else 0
        start = [None, 0, size * self.decades(-12, 6)][self.rng.integers(3)]
        helper = self.add(pyo.Var(bounds=(low, top)))
        helper.set_value(start, skip_validation=True)
        self.add(pyo.Constraint(expr=helper == left if self.rng.random() < 0.7 else helper >= left))
        return helper

    def sides(self, key):
        """left ≤ right, and what one more e-fold of the quantity is worth in it."""
        limit, sign = self.limits[key], 1 if LIMITS[key][1] else -1
        left, right, unit = self.quantity(key), limit, limit
        if in_db := self.rng.random() < 0.3:
            left, right, unit = 10 * pyo.log10(left) + 30, 10 * math.log10(right) + 30, 4.34
            self.words.append("dB")
        left, right = sign * left, sign * right
        for step in self.rng.permutation(["scale", "offset", "helper"]):
            if self.rng.random() < 0.5:
                continue
            self.words.append(str(step))
            if step == "scale":
                factor = self.decades(-14, 6)
                left, right, unit = factor * left, factor * right, factor * unit
            elif step == "offset":
                offset = unit * self.decades(0, 8)
                left, right = left + offset, right + offset
            else:
                left = self.helper(left, max(abs(right), unit), in_db or sign < 0)
        return left, right, unit

    def either_by_big_m(self, first, second):
        switch = self.add(pyo.Var(domain=pyo.Binary))
        for (left, right, unit), off in ((first, 1 - switch), (second, switch)):
            big = max(self.decades(6, 12), 1e7 * unit)
            self.words.append(f"M={big:.0e}")
            row = (
                left <= right + big * off
                if self.rng.random() < 0.7
                else (left - right) / big <= off
            )
            self.add(pyo.Constraint(expr=row))

    def penalised(self, left, right, unit):
        slack = self.add(pyo.Var(bounds=(0, [None, 1e12 * unit][self.rng.integers(2)])))
        self.add(pyo.Constraint(expr=left <= right + slack))
        weight = self.decades(3, 9) * self.best / unit
        self.model.objective.deactivate()
        goal = self.model.energy_efficiency - weight * slack
        self.add(pyo.Objective(expr=goal, sense=pyo.maximize))

    def is_met(self):
        """Whether the model's values keep to the restriction."""
        shares = [pyo.value(self.quantity(key)) / limit for key, limit in self.limits.items()]
        return any(
            share <= 1 + 1e-6 if LIMITS[key][1] else share >= 1 - 1e-6
            for key, share in zip(self.limits, shares, strict=True)
        )


def reformulated(seed, number):
    rng = np.random.default_rng([seed, number])
    link, source = random_link(rng), ["plain", "convex", "natural", "convex"][number % 4]
    kind = (
        "efficiency"
        if source == "plain"
        else rng.choice(["efficiency", "rate", "sustained", "deadline"])
    )
    problem = random_demand(rng, link, kind, 10 ** rng.uniform(-3, -0.7))
    model = plain_model(link) if source == "plain" else eeopt.build_model(problem, source)
    case, free = Reformulated(link, model, rng, words=[source, str(kind)]), eeopt.solve(problem)
    form = str(rng.choice(["row", "big M", "penalty", "disjunction"]))
    optima = []
    for key in map(
        str, rng.choice(list(LIMITS), 1 if form in ("row", "penalty") else 2, replace=False)
    ):
        quantity, is_cap = LIMITS[key]
        used = quantity(free.power, free.bandwidth, free.antennas, 10 ** (free.snr_db / 10))
        case.limits[key] = float(used * case.decades(-1.2, -0.05) ** (1 if is_cap else -1))
        optima.append(eeopt.solve(changed(problem, **{key: case.limits[key]})).energy_efficiency)
    case.best = max(filter(None, optima), default=None)
    form = "row" if form == "penalty" and case.best is None else form
    case.words += [form, *case.limits]
    sides = [case.sides(key) for key in case.limits]
    if form == "row":
        case.add(pyo.Constraint(expr=sides[0][0] <= sides[0][1]))
    elif form == "penalty":
        case.penalised(*sides[0])
    elif form == "big M":
        case.either_by_big_m(*sides)
    else:
        case.add(Disjunction(expr=[[left <= right] for left, right, _ in sides]))
        if rng.random() < 0.4:
            case.words.append("transformed")
            big = 1e12 * max(1, *(unit for _, _, unit in sides))
            pyo.TransformationFactory("gdp.bigm").apply_to(model, bigM=big)
    return case


def verdict(seed, number, method="auto", time_limit=10):
    """ "proven", "unproven", "wrong" or "breaks", with the formulation and the result."""
    case = reformulated(seed, number)
    result = eeopt.solve(case.model, method, time_limit=time_limit)
    if result.ok and not case.is_met():
        return "breaks", case.words, result
    if result.status not in ("optimal", "infeasible"):
        return "unproven", case.words, result
    if result.status == "infeasible" or case.best is None:
        is_right = result.status == "infeasible" and case.best is None
    else:
        is_right = abs(pyo.value(case.model.energy_efficiency) / case.best - 1) <= 1e-5
    return "proven" if is_right else "wrong", case.words, result
