"""Save energy in time, in space or in power: N_a of N slots and M_a of M antennas are active.

Source: Peschiera, Agram, Quitin, Van der Perre and Rottenberg, arXiv:2505.15445. K users are served
by zero forcing.

    P_a = Σ_k ζ_k·(2^(R·N/N_a) − 1) / (M_a·(M_a − K)) ≤ P_max, for each antenna
    P   = (N_a/N)·M_a·(P_0/M + γ·P_a^α) + M_a·P_1/M + P_sleep

ζ_k is a user's noise over its gain. The hardware is the 64T64R radio with micro-DTX, recomputed
from the authors' program at de13244:
github.com/dramco-research/energy-saving-time-space-power-epeschiera-tcom26.
The users' SNRs of 3, 6, … dB and their equal rates are ours, and so is the optimum:
722.11497 W at N_a = 83 and M_a = 27.
"""

import pyomo.environ as pyo


def model(
    bits=0.5,
    users=8,
    slots=195,
    antennas=64,
    max_antenna_power=3.125,
    exponent=0.75,
    amplifier_scale=3.5045700536725377,
    slot_power=53.91530584273183,
    chain_power=161.9504187796326,
    sleep_power=550.2250231136902,
):
    """`bits` is R in bit/s/Hz. The last five are α, γ, P_0, P_1 and P_sleep."""
    m = pyo.ConcreteModel()
    m.Na = pyo.Var(domain=pyo.Integers, bounds=(1, slots))
    m.Ma = pyo.Var(domain=pyo.Integers, bounds=(users + 1, antennas))
    zetas = [1260 * 10 ** (-0.3 * k) for k in range(1, users + 1)]
    each = sum(zetas) * (2 ** (bits * slots / m.Na) - 1) / (m.Ma * (m.Ma - users))
    m.amplifier_limit = pyo.Constraint(expr=each <= max_antenna_power)
    sending = m.Na / slots * m.Ma * (slot_power / antennas + amplifier_scale * each**exponent)
    m.watts = pyo.Objective(expr=sending + m.Ma * chain_power / antennas + sleep_power)
    return m
