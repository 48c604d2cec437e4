"""Least energy of a frame in which a node first senses a target to a required echo SNR and then
uploads the result, with circuit power and a peak power limit."""

import math

import pyomo.environ as pyo
from scipy.special import lambertw

RANGES = {
    "T": (5e-3, 0.1),  # s, frame
    "D": (1e4, 3e5),  # bit
    "B": (1e6, 1e7),  # Hz
    "g_c": (1e-13, 1e-10),  # linear, uplink gain
    "g_s": (1e-16, 1e-14),  # linear, round-trip gain
    "gamma": (10.0, 100.0),  # linear, integrated echo SNR
    "N0": (4e-21, 2e-20),  # W/Hz
    "Pc": (0.01, 0.5),  # W, circuit power
    "Pmax": (0.2, 2.0),  # W
}


def model(T=0.02, D=1e5, B=2e6, g_c=1e-11, g_s=1e-15, gamma=20.0, N0=1e-20, Pc=0.1, Pmax=1.0):
    m = pyo.ConcreteModel()
    m.ts = pyo.Var(bounds=(1e-7, T), initialize=T / 2)
    m.tc = pyo.Var(bounds=(1e-7, T), initialize=T / 2)
    m.ps = pyo.Var(bounds=(0, Pmax), initialize=Pmax / 2)
    m.pc = pyo.Var(bounds=(0, Pmax), initialize=Pmax / 2)
    m.frame = pyo.Constraint(expr=m.ts + m.tc <= T)
    m.detect = pyo.Constraint(expr=m.ts * m.ps * g_s / N0 >= gamma)
    m.upload = pyo.Constraint(expr=m.tc * B * pyo.log(1 + m.pc * g_c / (N0 * B)) / math.log(2) >= D)
    m.energy = pyo.Objective(expr=m.ts * (m.ps + Pc) + m.tc * (m.pc + Pc))
    return m


def formula(T=0.02, D=1e5, B=2e6, g_c=1e-11, g_s=1e-15, gamma=20.0, N0=1e-20, Pc=0.1, Pmax=1.0):
    a = g_c / (N0 * B)
    ts = gamma * N0 / (g_s * Pmax)
    nats = D * math.log(2) / B
    u = 1 + lambertw((a * Pc - 1) / math.e).real  # energy-optimal nat/s/Hz
    u = max(min(u, math.log1p(a * Pmax)), nats / (T - ts))
    return {"ts": ts, "ps": Pmax, "tc": nats / u, "pc": math.expm1(u) / a}
