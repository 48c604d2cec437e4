"""Powers of three sensing beams and one data beam that minimise the sum of the ranging CRBs,
with a rate guarantee for a user who receives leakage from the sensing beams."""

import math

import numpy as np
import pyomo.environ as pyo

RANGES = {
    "P": (1.0, 20.0),  # W
    "B": (2e7, 2e8),  # Hz
    "Rmin": (1e7, 3e8),  # bit/s
    "g_c": (1e-11, 1e-8),  # linear, user's gain
    "leak": (1e-3, 0.1),  # linear, sidelobe level towards the user
    "e1": (1e-14, 1e-11),  # linear, echo gain of target 1
    "e2": (1e-14, 1e-11),  # linear, echo gain of target 2
    "e3": (1e-14, 1e-11),  # linear, echo gain of target 3
    "L": (64, 1024),  # count, integrated samples
    "N0": (4e-21, 4e-20),  # W/Hz
}


def model(
    P=5.0, B=1e8, Rmin=1e8, g_c=1e-9, leak=0.01, e1=2e-12, e2=5e-13, e3=1e-13, L=256, N0=1e-20
):
    m = pyo.ConcreteModel()
    echo = [e1, e2, e3]
    m.pc = pyo.Var(bounds=(0, P), initialize=P / 4)
    m.ps = pyo.Var(range(3), bounds=(1e-9, P), initialize=P / 4)
    sensing = sum(m.ps[k] for k in range(3))
    m.budget = pyo.Constraint(expr=m.pc + sensing <= P)
    sinr = m.pc * g_c / (leak * g_c * sensing + N0 * B)
    m.rate = pyo.Constraint(expr=B * pyo.log(1 + sinr) / math.log(2) >= Rmin)
    scale = 3 * 3e8**2 / (8 * math.pi**2 * B**2)
    m.crb = pyo.Objective(expr=sum(scale * N0 * B / (L * echo[k] * m.ps[k]) for k in range(3)))
    return m


def formula(
    P=5.0, B=1e8, Rmin=1e8, g_c=1e-9, leak=0.01, e1=2e-12, e2=5e-13, e3=1e-13, L=256, N0=1e-20
):
    gamma = 2 ** (Rmin / B) - 1
    sensing = (P - gamma * N0 * B / g_c) / (1 + gamma * leak)
    share = 1 / np.sqrt([e1, e2, e3])
    return {"pc": P - sensing, "ps": (sensing * share / share.sum()).tolist()}
