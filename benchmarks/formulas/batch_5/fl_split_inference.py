"""Choice among three cut layers, and the device's CPU frequency, that minimise the device energy
of split inference under a deadline."""

import pyomo.environ as pyo

RANGES = {
    "C": (2e8, 2e9),  # cycles, whole network
    "D": (2e5, 4e6),  # bit, features at the first cut
    "R": (5e6, 1e8),  # bit/s, uplink rate
    "P": (0.05, 1.0),  # W, transmit power
    "kappa": (1e-28, 1e-27),  # J s^2 per cycle^3, switched capacitance
    "fmax": (1e9, 3e9),  # Hz, device
    "fe": (1e10, 1e11),  # Hz, edge server
    "T": (0.05, 1.0),  # s, deadline
}


def model(C=6e8, D=1e6, R=2e7, P=0.3, kappa=2e-28, fmax=2e9, fe=3e10, T=0.3):
    m = pyo.ConcreteModel()
    work, size = [0.1, 0.35, 0.7], [1.0, 0.25, 0.04]
    m.x = pyo.Var(range(3), domain=pyo.Binary, initialize={0: 1, 1: 0, 2: 0})
    m.f = pyo.Var(bounds=(1e8, fmax), initialize=fmax)
    local = C * sum(work[i] * m.x[i] for i in range(3))
    bits = D * sum(size[i] * m.x[i] for i in range(3))
    m.one_cut = pyo.Constraint(expr=sum(m.x[i] for i in range(3)) == 1)
    m.deadline = pyo.Constraint(expr=local / m.f + bits / R + (C - local) / fe <= T)
    m.energy = pyo.Objective(expr=kappa * local * m.f**2 + P * bits / R)
    return m


def formula(C=6e8, D=1e6, R=2e7, P=0.3, kappa=2e-28, fmax=2e9, fe=3e10, T=0.3):
    options = []
    for i, (work, size) in enumerate([(0.1, 1.0), (0.35, 0.25), (0.7, 0.04)]):
        slack = T - size * D / R - (1 - work) * C / fe
        if slack >= work * C / fmax:
            f = max(1e8, work * C / slack)
            options.append((kappa * work * C * f**2 + P * size * D / R, i, f))
    _, cut, f = min(options)
    return {"x": [int(i == cut) for i in range(3)], "f": f}
