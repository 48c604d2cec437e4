"""Inactivity timer that minimises a modem's expected energy per traffic gap. Gaps are a mixture
of short and long exponentials, and each sleep costs a fixed wake-up energy."""

import math

import pyomo.environ as pyo

RANGES = {
    "q_short": (0.5, 0.98),
    "t_short": (0.02, 0.5),
    "t_long": (2.0, 60.0),
    "P_idle": (0.1, 1.0),
    "P_sleep": (0.001, 0.03),
    "E_wake": (0.05, 2.0),
    "Tmax": (1.0, 12.0),
}


def model(q_short=0.85, t_short=0.2, t_long=15.0, P_idle=0.5, P_sleep=0.01, E_wake=0.6, Tmax=10.0):
    m = pyo.ConcreteModel()
    m.tau = pyo.Var(bounds=(0, Tmax), initialize=0.5)
    energy = 0
    for q, t in ((q_short, t_short), (1 - q_short, t_long)):
        expires = pyo.exp(-m.tau / t)
        energy += q * (P_idle * t * (1 - expires) + (P_sleep * t + E_wake) * expires)
    m.energy = pyo.Objective(expr=energy)
    return m


def formula(
    q_short=0.85, t_short=0.2, t_long=15.0, P_idle=0.5, P_sleep=0.01, E_wake=0.6, Tmax=10.0
):
    t_even = E_wake / (P_idle - P_sleep)
    if t_even <= t_short:
        return {"tau": 0.0}
    if t_even >= t_long:
        return {"tau": Tmax}
    odds = q_short * (t_even / t_short - 1) / ((1 - q_short) * (1 - t_even / t_long))
    tau = math.log(odds) / (1 / t_short - 1 / t_long)
    return {"tau": min(max(tau, 0.0), Tmax)}
