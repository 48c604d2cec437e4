"""Maximum-ratio massive MIMO under Rayleigh fading: how many antennas M, and what power p?

Source: Björnson, Hoydis and Sanguinetti, "Massive MIMO Networks" (2017), section 5.2.

    R  = B·K·log2(1 + (M − 1)/(K − 1 + K·β̄ + s/p))
    EE = R / (K·p/μ + P_FIX + M·P_BS + K·P_UE)

s is the noise power over the channel gain, and β̄ the relative gain from the other cell. The
constants are those of the authors' program, github.com/emilbjornson/massivemimobook at 4e42949.
The book holds M fixed; with `antennas=10` its optimum, recomputed, is 30,036.181 bit/J. Leaving M
free is ours, and gives 38,281.258 bit/J at M = 28.
"""

import math

import pyomo.environ as pyo
from scipy.special import lambertw


def model(
    users=10,
    antennas=0,
    other_cell=10**-1.5,
    noise_over_gain=0.251188643150958,
    pa_efficiency=0.4,
    fixed_power=10.0,
    chain_power=1.0,
    user_power=0.5,
    bandwidth=1e5,
):
    """With `antennas=0`, M is chosen too."""
    m = pyo.ConcreteModel()
    m.M = pyo.Var(domain=pyo.Integers, bounds=(antennas or 2, antennas or 1000))
    m.p = pyo.Var(bounds=(1e-6, 1e3))
    sinr = (m.M - 1) / (users - 1 + users * other_cell + noise_over_gain / m.p)
    rate = bandwidth * users * pyo.log(1 + sinr) / math.log(2)
    watts = users * (m.p / pa_efficiency + user_power) + fixed_power + m.M * chain_power
    m.efficiency = pyo.Objective(expr=rate / watts, sense=pyo.maximize)
    return m


def single_user(
    antennas=10, noise_over_gain=0.251188643150958, pa_efficiency=0.4, fixed_power=10.0
):
    """One user in one cell, with all circuit power in P_FIX."""
    return model(1, antennas, 0, noise_over_gain, pa_efficiency, fixed_power, 0, 0)


def formula(antennas, noise_over_gain, pa_efficiency, fixed_power):
    """The book's closed form for `single_user`: SE = (1 + W((M − 1)·P_FIX·μ/(s·e) − 1/e))/ln 2."""
    gain = (antennas - 1) / noise_over_gain
    nats = 1 + lambertw((gain * fixed_power * pa_efficiency - 1) / math.e).real
    return {"M": antennas, "p": math.expm1(nats) / gain}
