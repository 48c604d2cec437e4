"""Least transmit power at which an M/M/1 transmitter, served at the Shannon rate, keeps the
probability that a packet's sojourn time exceeds a deadline below epsilon."""

import math

import pyomo.environ as pyo

RANGES = {
    "lam": (50.0, 1000.0),  # packet/s
    "packet_bits": (256.0, 4000.0),
    "bandwidth": (1e6, 1e7),  # Hz
    "gain": (20.0, 2000.0),  # over noise power, 1/W
    "deadline": (0.005, 0.05),  # s
    "epsilon": (1e-5, 1e-2),
    "p_max": (0.2, 2.0),  # W
}


def model(
    lam=400.0, packet_bits=2000.0, bandwidth=2e6, gain=100.0, deadline=0.01, epsilon=1e-3, p_max=1.0
):
    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=(0, p_max), initialize=p_max / 2)
    m.mu = pyo.Var(bounds=(lam, None), initialize=2 * lam)
    m.service = pyo.Constraint(
        expr=m.mu == bandwidth / packet_bits * pyo.log(1 + gain * m.p) / math.log(2)
    )
    m.tail = pyo.Constraint(expr=-(m.mu - lam) * deadline <= math.log(epsilon))
    m.power = pyo.Objective(expr=m.p)
    return m


def formula(
    lam=400.0, packet_bits=2000.0, bandwidth=2e6, gain=100.0, deadline=0.01, epsilon=1e-3, p_max=1.0
):
    mu = lam + math.log(1 / epsilon) / deadline
    return {"p": (2 ** (mu * packet_bits / bandwidth) - 1) / gain, "mu": mu}
