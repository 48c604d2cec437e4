"""Sum rate of two interfering links with a peak power each: every link is either off or
at full power. gij is the gain from transmitter j to receiver i. A textbook form."""

import pyomo.environ as pyo

NOISE = 1e-13  # W
RANGES = {
    "g11": (1e-11, 1e-9),
    "g22": (1e-11, 1e-9),
    "g12": (1e-13, 1e-10),
    "g21": (1e-13, 1e-10),
    "Pmax": (0.05, 1.0),
}


def model(g11=2e-10, g22=1e-10, g12=2e-12, g21=4e-12, Pmax=0.2):
    m = pyo.ConcreteModel()
    m.p1 = pyo.Var(bounds=(0, Pmax))
    m.p2 = pyo.Var(bounds=(0, Pmax))
    sinr1 = m.p1 * g11 / (NOISE + m.p2 * g12)
    sinr2 = m.p2 * g22 / (NOISE + m.p1 * g21)
    m.rate = pyo.Objective(
        expr=(pyo.log(1 + sinr1) + pyo.log(1 + sinr2)) / pyo.log(2), sense=pyo.maximize
    )
    return m


def formula(g11=2e-10, g22=1e-10, g12=2e-12, g21=4e-12, Pmax=0.2):
    both = (1 + Pmax * g11 / (NOISE + Pmax * g12)) * (1 + Pmax * g22 / (NOISE + Pmax * g21))
    if both >= 1 + Pmax * max(g11, g22) / NOISE:
        return {"p1": Pmax, "p2": Pmax}
    if g11 >= g22:
        return {"p1": Pmax, "p2": 0.0}
    return {"p1": 0.0, "p2": Pmax}


OPTIMUM = 10.877284133523196
