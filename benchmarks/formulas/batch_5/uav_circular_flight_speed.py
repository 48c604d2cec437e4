"""Speed of a fixed-wing UAV that minimises the energy of one data-collection lap on a circle,
under a limit on the lap time."""

import math

import pyomo.environ as pyo

RANGES = {
    "c1": (5e-4, 2e-3),  # kg/m, parasitic drag coefficient
    "c2": (1000.0, 3000.0),  # kg m^3/s^4, induced drag coefficient
    "r": (100.0, 1000.0),  # m, radius
    "Pcom": (1.0, 30.0),  # W, payload power
    "Tmax": (40.0, 300.0),  # s
    "Vmin": (10.0, 20.0),  # m/s, stall speed
    "Vmax": (30.0, 60.0),  # m/s
}


def model(c1=9.26e-4, c2=2250.0, r=300.0, Pcom=5.0, Tmax=90.0, Vmin=12.0, Vmax=50.0):
    m = pyo.ConcreteModel()
    m.v = pyo.Var(bounds=(Vmin, Vmax), initialize=Vmax)
    lap = 2 * math.pi * r / m.v
    propulsion = (c1 + c2 / (9.8 * r) ** 2) * m.v**3 + c2 / m.v
    m.deadline = pyo.Constraint(expr=lap <= Tmax)
    m.energy = pyo.Objective(expr=lap * (propulsion + Pcom))
    return m


def formula(c1=9.26e-4, c2=2250.0, r=300.0, Pcom=5.0, Tmax=90.0, Vmin=12.0, Vmax=50.0):
    a = c1 + c2 / (9.8 * r) ** 2
    # Ferrari's solution of v^4 - q v - s = 0.
    q, s = Pcom / (2 * a), c2 / a
    k = math.sqrt(s / 3)
    y = 2 * k * math.sinh(math.asinh(q**2 / (16 * k**3)) / 3)
    v = math.sqrt(y / 2) + math.sqrt(q / (2 * math.sqrt(2 * y)) - y / 2)
    return {"v": min(max(v, Vmin, 2 * math.pi * r / Tmax), Vmax)}
