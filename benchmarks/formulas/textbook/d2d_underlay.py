"""Rate of a D2D pair that reuses the uplink band of a cellular user whose SINR is protected.
gc and gd are the wanted links, gdb is D2D to base station, gcd is cellular user to D2D receiver.
A textbook form."""

import pyomo.environ as pyo

B, NOISE, PC_MAX = 180e3, 2e-15, 0.2  # Hz, W, W
RANGES = {
    "gc": (1e-12, 1e-9),
    "gd": (1e-10, 1e-7),
    "gdb": (1e-13, 1e-10),
    "gcd": (1e-13, 1e-10),
    "gamma": (1.0, 50.0),
    "Pd_max": (0.01, 0.2),
}


def model(gc=5e-11, gd=5e-9, gdb=2e-11, gcd=3e-12, gamma=10.0, Pd_max=0.1):
    m = pyo.ConcreteModel()
    m.pc = pyo.Var(bounds=(0, PC_MAX))
    m.pd = pyo.Var(bounds=(0, Pd_max))
    m.cellular = pyo.Constraint(expr=m.pc * gc / (NOISE + m.pd * gdb) >= gamma)
    m.rate = pyo.Objective(
        expr=B * pyo.log(1 + m.pd * gd / (NOISE + m.pc * gcd)) / pyo.log(2), sense=pyo.maximize
    )
    return m


def formula(gc=5e-11, gd=5e-9, gdb=2e-11, gcd=3e-12, gamma=10.0, Pd_max=0.1):
    pd = min(Pd_max, (PC_MAX * gc / gamma - NOISE) / gdb)
    return {"pd": pd, "pc": gamma * (NOISE + pd * gdb) / gc}


OPTIMUM = 1565736.730577174
