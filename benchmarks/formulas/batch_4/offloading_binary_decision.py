"""An indivisible task runs locally or at the edge, whichever has the lower energy plus
priced delay. The device also chooses its clock frequency, which is zero if it offloads."""

import pyomo.environ as pyo

F_MIN = 0.2  # GHz

RANGES = {
    "data": (0.5, 10.0),  # Mbit
    "work": (0.1, 2.0),  # Gcycles
    "kappa": (0.1, 1.0),  # W/GHz^3
    "f_max": (0.8, 2.5),  # GHz
    "rate": (1.0, 20.0),  # Mbit/s
    "p_tx": (0.2, 1.5),  # W
    "f_edge": (4.0, 20.0),  # GHz
    "price": (0.1, 3.0),  # J/s
}


def model(data=4.0, work=0.5, kappa=0.3, f_max=1.5, rate=5.0, p_tx=0.8, f_edge=10.0, price=1.0):
    m = pyo.ConcreteModel()
    m.offload = pyo.Var(within=pyo.Binary, initialize=0)
    m.f = pyo.Var(bounds=(0, f_max), initialize=f_max / 2)
    m.on = pyo.Constraint(expr=m.f >= F_MIN * (1 - m.offload))
    m.off = pyo.Constraint(expr=m.f <= f_max * (1 - m.offload))
    local = kappa * work * m.f**2 + price * work * (1 - m.offload) / (m.f + m.offload)
    remote = (p_tx + price) * data / rate + price * work / f_edge
    m.cost = pyo.Objective(expr=local + m.offload * remote)
    return m


def formula(data=4.0, work=0.5, kappa=0.3, f_max=1.5, rate=5.0, p_tx=0.8, f_edge=10.0, price=1.0):
    f = min(max((price / (2 * kappa)) ** (1 / 3), F_MIN), f_max)
    local = work * (kappa * f**2 + price / f)
    remote = (p_tx + price) * data / rate + price * work / f_edge
    if remote < local:
        return {"offload": 1, "f": 0.0}
    return {"offload": 0, "f": f}
