"""Researchers' models in plain Pyomo and SI units, each with its optimum by brute force."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import minimize

NOISE = 4e-21


def brute_force(value, spans, whole=(), points=40):
    """The greatest value over a logarithmic grid, refined from its best points."""
    ends, best = np.log(spans), -math.inf
    grid = np.reshape(np.meshgrid(*(np.linspace(*end, points) for end in ends)), (len(ends), -1))
    seeds = []
    for numbers in itertools.product(*whole):
        values = value(*np.exp(grid), *numbers)
        seeds += [
            (values[i], numbers, grid[:, i]) for i in np.argsort(-values)[: 1 if whole else 40]
        ]
    for top, numbers, start in sorted(seeds, key=lambda seed: -seed[0])[:40]:
        found = minimize(
            lambda y, numbers=numbers, top=top: -value(*np.exp(y), *numbers) / abs(top),
            start,
            bounds=ends,
            method="L-BFGS-B",
            options={"ftol": 1e-15, "gtol": 1e-10},
        )
        best = max(best, top, -found.fun * abs(top))
    return best


def _link(rng, snr_of):
    gain, fixed = 10 ** rng.uniform(-13, -11), 10 ** rng.uniform(0, 1.5)

    def efficiency(p, b, m, log=np.log):
        rate = b * log(1 + snr_of(m * p * gain, b * NOISE, m)) / math.log(2)
        return rate / (p / 0.4 + fixed + m * (0.5 + 1e-9 * b) + 1e-10 * rate)

    m = pyo.ConcreteModel()
    m.P, m.B = pyo.Var(bounds=(1e-4, 40)), pyo.Var(bounds=(1e6, 4e9))
    m.M = pyo.Var(domain=pyo.Integers, bounds=(1, 64))
    m.ee = pyo.Objective(expr=efficiency(m.P, m.B, m.M, pyo.log), sense=pyo.maximize)
    return m, brute_force(efficiency, [(1e-4, 40), (1e6, 4e9)], [range(1, 65)])


def single_link(rng):
    return _link(rng, lambda received, noise, m: received / noise)


def distortion(rng):
    """Hardware adds noise in proportion to the signal."""
    share = rng.uniform(0.05, 0.2) ** 2
    return _link(rng, lambda received, noise, m: received / (share * received + noise))


def _network(rng, users, combine):
    gains = 10 ** rng.uniform(-13.5, -11.5, (users, users))
    gains[np.diag_indices(users)] = 10 ** rng.uniform(-12, -11, users)
    gains, band = gains.tolist(), 1e7

    def value(*p, log=np.log):
        rates = []
        for i in range(users):
            others = sum(gains[i][j] * p[j] for j in range(users) if j != i)
            rates.append(band * log(1 + gains[i][i] * p[i] / (band * NOISE + others)) / math.log(2))
        return combine(rates, p)

    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(users), bounds=(0, 10))
    m.ee = pyo.Objective(expr=value(*m.p.values(), log=pyo.log), sense=pyo.maximize)
    return m, brute_force(value, [(1e-13, 10)] * users, points=45)


def interference(rng):
    """Three links, whose global efficiency has a basin for each set that stays on."""
    return _network(rng, 3, lambda rates, p: sum(rates) / (sum(p) / 0.35 + 3))


def weighted_sum(rng):
    return _network(
        rng, 2, lambda rates, p: sum(r / (x / 0.35 + 1) for r, x in zip(rates, p, strict=True))
    )


def defined_by_equations(rng):
    """Every quantity is a variable of its own, with no bounds but its sign."""
    gain, band = 10 ** rng.uniform(-13, -11), 2e7
    m = pyo.ConcreteModel()
    m.P = pyo.Var(bounds=(0, 40))
    m.received, m.snr, m.rate, m.watts = (pyo.Var(domain=pyo.NonNegativeReals) for _ in range(4))
    m.shannon = pyo.Constraint(expr=m.rate == band * pyo.log(1 + m.snr) / math.log(2))
    m.noise = pyo.Constraint(expr=m.snr * band * NOISE == m.received)
    m.channel = pyo.Constraint(expr=m.received == gain * m.P)
    m.supply = pyo.Constraint(expr=m.watts == m.P / 0.4 + 10)
    m.ee = pyo.Objective(expr=m.rate / m.watts, sense=pyo.maximize)
    best = brute_force(
        lambda p: band * np.log2(1 + gain * p / (band * NOISE)) / (p / 0.4 + 10), [(1e-6, 40)]
    )
    return m, best


def least_energy(rng):
    """Microjoules, to send a packet in the best time."""
    gain, bits, band = 10 ** rng.uniform(-12, -10), 2e3, 1e7

    def joules(t):
        return t * (band * NOISE / gain * (2 ** (bits / (band * t)) - 1) / 0.3 + 0.05)

    m = pyo.ConcreteModel()
    m.t = pyo.Var(bounds=(1e-5, 1e-2))
    m.energy = pyo.Objective(expr=joules(m.t))
    return m, -brute_force(lambda t: -joules(t), [(1e-5, 1e-2)])


MODELS = (single_link, distortion, interference, weighted_sum, defined_by_equations, least_energy)


def endless():
    """Forty weights to balance in five ways at once: a point is easy, and no tree closes."""
    weights = np.random.default_rng(0).integers(0, 100, (5, 40)).tolist()
    m = pyo.ConcreteModel()
    m.z = pyo.Var(range(40), domain=pyo.Binary)
    misses = (sum(w * m.z[i] for i, w in enumerate(row)) - sum(row) // 2 for row in weights)
    m.miss = pyo.Objective(expr=1 + sum(miss**2 for miss in misses))
    return m
