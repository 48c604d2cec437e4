"""Refute a formula for the best transmit power, and prove a corrected one.

The last step proves a bound on what a rule of thumb loses. The proof of the corrected formula is
saved in the folder `clipped_power`. See docs/proving.md.
"""

import numpy as np
import pyomo.environ as pyo
from scipy.special import lambertw

import eeopt

BAND, NOISE = 2e7, 8e-14


def model(gain=1e-12, fixed_power=20.0, pa_efficiency=0.4, max_power=5.0):
    m = pyo.ConcreteModel()
    m.P = pyo.Var(bounds=(1e-3, max_power))
    rate = BAND * pyo.log(1 + m.P * gain / NOISE) / pyo.log(2)
    watts = m.P / pa_efficiency + fixed_power
    m.efficiency = pyo.Objective(expr=rate / watts, sense=pyo.maximize)
    return m


def stationary_power(gain, fixed_power, pa_efficiency):
    """Where the efficiency's slope is zero: the paper's Lemma 1 for one antenna."""
    v = 1 + lambertw((pa_efficiency * fixed_power * gain / NOISE - 1) / np.e).real
    return {"P": NOISE * (np.exp(v) - 1) / gain}


def clipped_power(gain, fixed_power, pa_efficiency, max_power):
    """The same, held to the power limit."""
    return {"P": min(stationary_power(gain, fixed_power, pa_efficiency)["P"], max_power)}


def rule_of_thumb(fixed_power, max_power):
    """It needs no channel gain."""
    return {"P": min(0.15 * fixed_power, max_power)}


ranges = {"gain": ("-130 dB", "-100 dB"), "fixed_power": ("5 W", "50 W")}

# The stationary point breaks the power limit on a weak channel.
print(eeopt.prove(stationary_power, model=model, ranges=ranges), "\n")

# Clipped, it is exactly optimal, with all four parameters free.
wider = ranges | {"pa_efficiency": ("10 %", "60 %"), "max_power": ("1 W", "40 W")}
report = eeopt.prove(clipped_power, model=model, ranges=wider)
print(report, "\n")
report.save("clipped_power")
if report.ok:
    print(eeopt.recheck("clipped_power/certificate.json"), "\n")

# The rule of thumb is not optimal, but its loss has a proven limit.
print(eeopt.prove(rule_of_thumb, model=model, ranges=ranges, tolerance="25 %"))
