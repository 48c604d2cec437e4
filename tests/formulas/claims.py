"""Models with their formulas, typed as a researcher would, and the ranges to prove them on."""

import math

import numpy as np
import pyomo.environ as pyo
from scipy.special import lambertw

from tests.published import library

NOISE = 10**-20.4
LINK = {
    "gain": (1e-13, 1e-10),
    "noise": (1e-21, 1e-20),
    "kappa": (0.05, 0.5),
    "mu": (0.05, 5.0),
    "D0": (0.01, 0.2),
    "nu": (1e-11, 1e-9),
    "eta": (1e-12, 1e-10),
}


def efficiency(P, B, M, gain, noise, kappa, mu, D0, nu, eta):
    rate = B * pyo.log(1 + M * P * gain / (B * noise)) / math.log(2)
    return rate / (P / kappa + mu + (D0 + nu * B) * M + eta * rate)


def power_model(
    B=1e8, M=8.0, gain=1e-11, noise=NOISE, kappa=0.4, mu=0.1, D0=0.02, nu=1e-10, eta=1e-11, cap=None
):
    m = pyo.ConcreteModel()
    m.P = pyo.Var(bounds=(0, cap))
    m.EE = pyo.Objective(
        expr=efficiency(m.P, B, M, gain, noise, kappa, mu, D0, nu, eta), sense=pyo.maximize
    )
    return m


def lemma_1(B, M, gain, noise, kappa, mu, D0, nu):
    circuits = mu + (D0 + nu * B) * M
    v = lambertw(kappa * M * gain * circuits / (B * noise * np.e) - 1 / np.e).real + 1
    return {"P": B * noise * (np.exp(v) - 1) / (M * gain)}


def clipped_lemma_1(cap, B, M, gain, noise, kappa, mu, D0, nu):
    return {"P": min(lemma_1(B, M, gain, noise, kappa, mu, D0, nu)["P"], cap)}


def antenna_model(
    P=1.0, B=1e8, gain=1e-11, noise=NOISE, kappa=0.4, mu=0.1, D0=0.02, nu=1e-10, eta=1e-11
):
    m = pyo.ConcreteModel()
    m.M = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.EE = pyo.Objective(
        expr=efficiency(P, B, m.M, gain, noise, kappa, mu, D0, nu, eta), sense=pyo.maximize
    )
    return m


def lemma_3(P, B, gain, noise, kappa, mu, D0, nu):
    z = P * gain * (P / kappa + mu) / (B * noise * math.e * (D0 + nu * B)) - 1 / math.e
    return {"M": B * noise * math.expm1(lambertw(z).real + 1) / (P * gain)}


def rounded_lemma_3(P, B, gain, noise, kappa, mu, D0, nu):
    return {"M": max(1, round(lemma_3(P, B, gain, noise, kappa, mu, D0, nu)["M"]))}


def density_model(M=8.0, gain=1e-11, noise=NOISE, kappa=0.4, nu=1e-10, eta=1e-11):
    m = pyo.ConcreteModel()
    m.density = pyo.Var(domain=pyo.NonNegativeReals)
    m.EE = pyo.Objective(
        expr=efficiency(m.density, 1, M, gain, noise, kappa, 0, 0, nu, eta), sense=pyo.maximize
    )
    return m


def theorem_2(M, gain, noise, kappa, nu, eta):
    u = np.real(lambertw(kappa * M**2 * gain * nu / (noise * np.e) - 1 / np.e)) + 1
    bound = np.log2(np.e) / (noise * np.exp(u) / (kappa * gain * M) + eta * np.log2(np.e))
    return {"density": noise * (np.exp(u) - 1) / (M * gain), "EE": bound}


def age_model(mu=1000.0, energy=1e-5, power=0.01):
    """The age of information of an M/M/1 queue (Kaul, Yates and Gruteser, 2012)."""
    m = pyo.ConcreteModel()
    m.arrivals = pyo.Var(bounds=(1e-3, 0.999 * mu))
    load = m.arrivals / mu
    m.supply = pyo.Constraint(expr=m.arrivals * energy <= power)
    m.age = pyo.Objective(expr=(1 + 1 / load + load**2 / (1 - load)) / mu)
    return m


def age_formula(mu, energy, power):
    load = (np.sqrt(2) + 1 - np.sqrt(2 * np.sqrt(2) - 1)) / 2
    return {"arrivals": min(load * mu, power / energy)}


def goodput_model(gain=1e-12, bits=80):
    """Packets that get through for each joule (Goodman and Mandayam, 2000)."""
    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=(1e-6, 1.0))
    success = (1 - pyo.exp(-m.p * gain / 5e-15)) ** bits
    m.utility = pyo.Objective(expr=1e4 * success / m.p, sense=pyo.maximize)
    return m


def goodput_formula(gain, bits):
    snr = -1 / bits - lambertw(-np.exp(-1 / bits) / bits, -1).real
    return {"p": np.clip(snr * 5e-15 / gain, None, 1.0)}


def inversion_model(gains=(1e3, 3e2, 1e2), bits=1.0, budget=1.0):
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(len(gains)), bounds=(0, None))
    m.rate = pyo.Constraint(
        range(len(gains)), rule=lambda m, k: pyo.log(1 + gains[k] * m.p[k]) >= bits * math.log(2)
    )
    m.budget = pyo.Constraint(expr=sum(m.p.values()) <= budget)
    m.power = pyo.Objective(expr=sum(m.p.values()))
    return m


def inversion_formula(gains, bits):
    return {"p": (2**bits - 1) / np.array(gains, dtype=float)}


def water_model(gains=(3.0, 2.0, 1.0), budget=1.0):
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(len(gains)), bounds=(0, None))
    m.budget = pyo.Constraint(expr=sum(m.p.values()) <= budget)
    rate = sum(pyo.log(1 + g * m.p[k]) for k, g in enumerate(gains))
    m.rate = pyo.Objective(expr=rate, sense=pyo.maximize)
    return m


def water_filling(gains, budget):
    floors = np.sort(1 / np.asarray(gains))
    for active in range(len(floors), 0, -1):
        level = (budget + floors[:active].sum()) / active
        if level > floors[active - 1]:
            break
    return {"p": np.maximum(level - 1 / np.asarray(gains), 0)}


def station_model(gain=1e-12, fixed_power=20.0):
    m = pyo.ConcreteModel()
    m.M = pyo.Var(domain=pyo.Integers, bounds=(1, 256))
    m.P = pyo.Var(bounds=(1e-3, 40))
    rate = 2e7 * pyo.log(1 + m.M * m.P * gain / 8e-14) / pyo.log(2)
    m.efficiency = pyo.Objective(expr=rate / (m.P / 0.4 + fixed_power + m.M), sense=pyo.maximize)
    return m


def rule_of_thumb(fixed_power):
    return {"M": round(0.3 * fixed_power)}


def service_model(gain=1e-11, bits=2.0, mu=1.0, cap=40.0):
    """The most efficient power that gives at least so many bit/s/Hz."""
    m = pyo.ConcreteModel()
    m.P = pyo.Var(bounds=(1e-4, cap))
    rate = pyo.log(1 + m.P * gain / 5e-14) / math.log(2)
    m.service = pyo.Constraint(expr=rate >= bits)
    m.EE = pyo.Objective(expr=1e8 * rate / (m.P / 0.4 + mu), sense=pyo.maximize)
    return m


def unlimited_power(gain, mu):
    v = 1 + lambertw((0.4 * mu * gain / 5e-14 - 1) / np.e).real
    return {"P": 5e-14 * (np.exp(v) - 1) / gain}


def service_formula(gain, bits, mu):
    needed = 5e-14 * (2**bits - 1) / gain
    return {"P": min(max(unlimited_power(gain, mu)["P"], needed, 1e-4), 40)}


def array_model(gain=1.0, snr=10.0):
    """The cheapest array that reaches an SNR."""
    m = pyo.ConcreteModel()
    m.M = pyo.Var(domain=pyo.PositiveIntegers)
    m.service = pyo.Constraint(expr=m.M * gain >= snr)
    m.power = pyo.Objective(expr=5 + 0.3 * m.M)
    return m


def count_model(gain=1e-12, fixed_power=20.0):
    m = pyo.ConcreteModel()
    m.M = pyo.Var(domain=pyo.Integers, bounds=(1, 512))
    m.EE = pyo.Objective(
        expr=2e7 * pyo.log(1 + m.M * gain / 8e-14) / (fixed_power + m.M), sense=pyo.maximize
    )
    return m


def better_neighbour(gain, fixed_power, choose=max):
    """The real optimum, rounded up or down."""
    snr = gain / 8e-14
    real = math.expm1(1 + lambertw((snr * fixed_power - 1) / math.e).real) / snr
    neighbours = max(1, math.floor(real)), math.ceil(real)
    return {"M": choose(neighbours, key=lambda M: math.log(1 + M * snr) / (fixed_power + M))}


def packing_model(space=10.0):
    m = pyo.ConcreteModel()
    m.packets = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.space = pyo.Constraint(expr=3 * m.packets <= space)
    m.sent = pyo.Objective(expr=m.packets + 1, sense=pyo.maximize)
    return m


def order_model(demand=100.0, setup=10.0, holding=1.0):
    m = pyo.ConcreteModel()
    m.batch = pyo.Var(bounds=(0.01, 1e4))
    m.cost = pyo.Objective(expr=demand * setup / m.batch + holding * m.batch / 2)
    return m


def order_formula(demand, setup, holding):
    return {"batch": math.sqrt(2 * demand * setup / holding)}


def without(ranges, *keys):
    return {key: ends for key, ends in ranges.items() if key not in keys}


SURFACE = library("reflecting_surface")
ORDERS = {"demand": (10, 1000), "setup": (1, 100), "holding": (0.1, 10)}
AGES = {"mu": (10.0, 1e4), "energy": (1e-6, 1e-3), "power": (1e-3, 1.0)}
STATIONS = {"gain": ("-130 dB", "-100 dB"), "fixed_power": ("5 W", "50 W")}
#: By name: the arguments of `prove` for a formula that is exact.
EXACT = {
    "lemma 1": dict(
        formula=lemma_1, model=power_model, ranges=LINK | {"B": (1e7, 1e9), "M": (1, 100)}
    ),
    "lemma 3": dict(
        formula=lemma_3,
        model=antenna_model,
        ranges=LINK | {"B": (1e7, 1e9), "P": (0.1, 10)},
        relax=True,
    ),
    "theorem 2": dict(
        formula=theorem_2, model=density_model, ranges=without(LINK, "mu", "D0") | {"M": (1, 100)}
    ),
    "clipped lemma 1": dict(
        formula=clipped_lemma_1,
        model=power_model,
        ranges={"gain": (1e-14, 1e-10), "mu": (0.1, 50), "cap": (0.1, 10)},
    ),
    "surface": dict(
        formula=SURFACE["formula"],
        model=SURFACE["model"],
        ranges={
            "bits": (1, 12),
            "direct_gain": (1e-11, 1e-9),
            "gain_to_surface": (3e-8, 3e-7),
            "pa_efficiency": (0.1, 1),
            "element_power": (1e-3, 1e-2),
        },
        relax=True,
    ),
    "age": dict(formula=age_formula, model=age_model, ranges=AGES),
    "goodput": dict(
        formula=goodput_formula,
        model=goodput_model,
        ranges={"gain": (1e-14, 1e-10), "bits": (20, 1000)},
    ),
    "inversion": dict(
        formula=inversion_formula,
        model=inversion_model,
        ranges={"gains": (1, 1e4), "bits": (0.5, 8), "budget": (0.1, 10)},
    ),
    "water-filling": dict(
        formula=water_filling, model=water_model, ranges={"gains": (0.1, 10), "budget": (0.1, 10)}
    ),
    "least rate": dict(
        formula=service_formula,
        model=service_model,
        ranges={"gain": (1e-12, 1e-10), "mu": (0.5, 50), "bits": (1, 14)},
    ),
    "ceiling": dict(
        formula=lambda gain, snr: {"M": math.ceil(snr / gain)},
        model=array_model,
        ranges={"gain": (0.1, 10), "snr": (1, 100)},
    ),
    "floor": dict(
        formula=lambda space: {"packets": space // 3},
        model=packing_model,
        ranges={"space": (1, 300)},
    ),
    "orders": dict(formula=order_formula, model=order_model, ranges=ORDERS),
}
