"""CPU frequencies of three clients in a synchronous federated round that minimise the computing
energy plus a price on the round time."""

import pyomo.environ as pyo

RANGES = {
    "C1": (1e8, 5e9),  # cycles
    "C2": (1e8, 5e9),  # cycles
    "C3": (1e8, 5e9),  # cycles
    "kappa": (1e-28, 1e-27),  # J s^2 per cycle^3, switched capacitance
    "price": (0.05, 10.0),  # J/s
    "fmax": (1e9, 3e9),  # Hz
    "Tmax": (1.0, 10.0),  # s
}


def model(C1=1e9, C2=2e9, C3=5e8, kappa=2e-28, price=1.0, fmax=2e9, Tmax=5.0):
    m = pyo.ConcreteModel()
    C = [C1, C2, C3]
    m.f = pyo.Var(range(3), bounds=(1e6, fmax), initialize=fmax)
    m.T = pyo.Var(bounds=(1e-3, Tmax), initialize=Tmax)
    m.finish = pyo.Constraint(range(3), rule=lambda m, k: C[k] / m.f[k] <= m.T)
    m.cost = pyo.Objective(expr=sum(kappa * C[k] * m.f[k] ** 2 for k in range(3)) + price * m.T)
    return m


def formula(C1=1e9, C2=2e9, C3=5e8, kappa=2e-28, price=1.0, fmax=2e9, Tmax=5.0):
    C = [C1, C2, C3]
    T = (2 * kappa * sum(c**3 for c in C) / price) ** (1 / 3)
    T = min(max(T, max(C) / fmax), Tmax)
    return {"f": [c / T for c in C], "T": T}
