"""Completion time of a divisible task run in parallel on the device and on an edge server,
when the device can spend only a limited energy on the upload."""

import pyomo.environ as pyo

RANGES = {
    "bits": (1e5, 1e7),
    "cycles_per_bit": (100.0, 1500.0),
    "f_local": (3e8, 2e9),  # Hz
    "f_edge": (3e9, 3e10),  # Hz
    "rate": (1e6, 5e7),  # bit/s
    "p_tx": (0.1, 1.0),  # W
    "e_upload": (0.01, 0.5),  # J
}


def model(
    bits=2e6, cycles_per_bit=700.0, f_local=1e9, f_edge=1e10, rate=1e7, p_tx=0.4, e_upload=0.1
):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1), initialize=0.5)  # offloaded fraction
    m.T = pyo.Var(within=pyo.NonNegativeReals, initialize=1.0)
    m.local = pyo.Constraint(expr=(1 - m.x) * bits * cycles_per_bit / f_local <= m.T)
    m.edge = pyo.Constraint(expr=m.x * bits * (1 / rate + cycles_per_bit / f_edge) <= m.T)
    m.energy = pyo.Constraint(expr=p_tx * m.x * bits / rate <= e_upload)
    m.latency = pyo.Objective(expr=m.T)
    return m


def formula(
    bits=2e6, cycles_per_bit=700.0, f_local=1e9, f_edge=1e10, rate=1e7, p_tx=0.4, e_upload=0.1
):
    t_local = bits * cycles_per_bit / f_local
    t_edge = bits * (1 / rate + cycles_per_bit / f_edge)
    x = min(t_local / (t_local + t_edge), e_upload * rate / (p_tx * bits))
    return {"x": x, "T": (1 - x) * t_local}
