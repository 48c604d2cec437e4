"""A reflecting surface: how many elements N carry R bit/s/Hz on the least power?

Source: Björnson, Özdogan and Larsson, "Intelligent reflecting surface versus decode-and-forward",
IEEE WCL 2020, arXiv:1906.03949.

    P  = (2^R − 1)·σ² / (ν·(√β_sd + N·√(β_sr·β_rd))²) + P_s + P_d + N·P_e
    EE = B·R / P

The gains are recomputed from the authors' program, github.com/emilbjornson/IRS-relaying at
cc6781f. So is the optimum: 128.69015 Mbit/J at N = 47. The upper bound of N is ours.
"""

import math

import pyomo.environ as pyo


def model(
    bits=8.0,
    direct_gain=1.5917497113204303e-10,
    gain_to_surface=1.1454061725459138e-07,
    gain_from_surface=1.639171880742732e-06,
    noise=3.981071705534969e-13,
    pa_efficiency=0.5,
    element_power=0.005,
    terminal_power=0.2,
    bandwidth=1e7,
):
    """`bits` is R, and `terminal_power` is P_s + P_d."""
    m = pyo.ConcreteModel()
    m.N = pyo.Var(domain=pyo.Integers, bounds=(0, 100_000))
    amplitude = math.sqrt(direct_gain) + m.N * math.sqrt(gain_to_surface * gain_from_surface)
    sending = (2**bits - 1) * noise / (pa_efficiency * amplitude**2)
    watts = sending + terminal_power + m.N * element_power
    m.efficiency = pyo.Objective(expr=bandwidth * bits / watts, sense=pyo.maximize)
    return m


def formula(
    bits, direct_gain, gain_to_surface, gain_from_surface, noise, pa_efficiency, element_power
):
    """The authors' closed form for a real N, as they corrected their program in 2024."""
    cascade = gain_to_surface * gain_from_surface
    cube = 2 * (2**bits - 1) * noise / (pa_efficiency * cascade * element_power)
    return {"N": max(cube ** (1 / 3) - math.sqrt(direct_gain / cascade), 0)}


def first_formula(bits, direct_gain, gain_to_surface, gain_from_surface, noise, element_power):
    """As their program of 2019 had it, without ν."""
    return formula(bits, direct_gain, gain_to_surface, gain_from_surface, noise, 1, element_power)
