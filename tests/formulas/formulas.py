"""Small models with their right formulas, each with something that screening must get right."""

import math

import numpy as np
import pyomo.environ as pyo

#: The load of an M/M/1 queue with the least age of information (Kaul, Yates and Gruteser, 2012).
BEST_LOAD = (2**0.5 + 1 - (2 * 2**0.5 - 1) ** 0.5) / 2
AGE_RANGES = {"mu": (10.0, 1e4), "energy": (1e-6, 1e-3), "power": (1e-3, 1.0)}


def age(mu=1000.0, energy=1e-5, power=0.01):
    """A constraint that is active in a part of the range."""
    m = pyo.ConcreteModel()
    m.lam = pyo.Var(bounds=(1e-3, 0.999 * mu))
    m.supply = pyo.Constraint(expr=m.lam * energy <= power)
    load = m.lam / mu
    m.age = pyo.Objective(expr=(1 + 1 / load + load**2 / (1 - load)) / mu)
    return m


def age_formula(mu, energy, power):
    return {"lam": min(BEST_LOAD * mu, power / energy)}


def water(total=1.0, noise=1.0):
    """An equation, and variables at zero."""
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(3), bounds=(0, None))
    m.budget = pyo.Constraint(expr=sum(m.p.values()) == total)
    rate = sum(pyo.log(1 + m.p[k] / (noise * 2**k)) for k in range(3))
    m.rate = pyo.Objective(expr=rate, sense=pyo.maximize)
    return m


def water_formula(total, noise):
    floors = noise * 2.0 ** np.arange(3)
    level = min((total + floors[:count].sum()) / count for count in (1, 2, 3))
    return {"p": np.maximum(level - floors, 0)}


def antennas(need=10.0, chain=1.0):
    """An integer, whose lower neighbour may be infeasible."""
    m = pyo.ConcreteModel()
    m.M = pyo.Var(domain=pyo.Integers, bounds=(1, 64))
    m.P = pyo.Var(bounds=(1e-3, 4))
    m.snr = pyo.Constraint(expr=need <= m.M * m.P)
    m.watts = pyo.Objective(expr=m.P + chain * m.M)
    return m


def antennas_formula(need, chain):
    M = min(range(math.ceil(need / 4), 65), key=lambda M: need / M + chain * M)
    return {"M": M, "P": need / M}


def offset(a=1.0, cap=1.0):
    """An objective that is nearly all constant, and infeasible where the cap is below 0.5."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0.5, 100))
    m.cap = pyo.Constraint(expr=m.x**2 <= cap**2)
    m.cost = pyo.Objective(expr=1e4 + m.x + a / m.x)
    return m


def offset_formula(a, cap):
    return {"x": min(max(a**0.5, 0.5), cap)}


def basins(a=1.0, b=1.0):
    """Two narrow local optima, which lie apart in both variables. The better is at x = y = ±1."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-2, 2)), pyo.Var(bounds=(-2, 2))
    wells = 50 * (m.x**2 - 1) ** 2 + 50 * (m.x - m.y) ** 2
    m.cost = pyo.Objective(expr=b + wells + (a - 1) * (m.x**3 - 3 * m.x) / 20)
    return m


def basins_formula(a):
    return dict.fromkeys("xy", 1.0 if a > 1 else -1.0)


#: The model, its formula, and its ranges.
CASES = {
    "age": (age, age_formula, AGE_RANGES),
    "water": (water, water_formula, {"total": (0.1, 30), "noise": (0.3, 3)}),
    "antennas": (antennas, antennas_formula, {"need": (2, 100), "chain": (0.05, 2)}),
    "offset": (offset, offset_formula, {"a": (0.1, 10), "cap": (0.3, 5)}),
}
