"""A wideband channel: the paper's deadline problem, with a gain and a power for each subcarrier.

Source: the paper names wideband channels as future work. The model and its figures are ours, on
the paper's hardware and sleep modes. With e_n = α·p_n, the mean power of subcarrier n, and s_k the
share of the interval U that is spent in mode k:

    Σ α·Δf·log2(1 + M·β_n·e_n/(α·Δf·N0)) ≥ L/U,   Σ e_n ≤ α·P_max
    α + Σ s_k = 1,   α ≤ min(T, U − τ_k)/U
    P = Σ e_n/κ + α·(μ + (D0 + ν·B)·M) + Σ s_k·(a_k·μ + b_k·D0·M) + E_k/U + η·L/U

For a given M it is convex in these variables. The band B is the link's whole band.
"""

import math

import pyomo.environ as pyo

import eeopt


def model(
    payload=1e9,
    deadline=0.07,
    interval=0.1,
    subcarriers=8,
    mean_gain=1e-11,
    gains=(),
    max_antennas=32,
    preset="paper",
):
    """Without `gains`, the subcarriers get quantiles of Rayleigh fading around `mean_gain`."""
    link, m = eeopt.Link.preset(preset), pyo.ConcreteModel()
    fading = (-math.log((n + 0.5) / subcarriers) for n in range(subcarriers))
    gains = list(gains) or [mean_gain * share for share in fading]
    modes, spacing = {k.name: k for k in link.sleep_modes}, link.max_bandwidth / len(gains)
    m.M = pyo.Var(domain=pyo.Integers, bounds=(1, max_antennas))
    m.activity = pyo.Var(bounds=(1e-9, deadline / interval))
    m.mean_power = pyo.Var(range(len(gains)), bounds=(0, link.max_power))
    m.mode, m.asleep = pyo.Var(modes, domain=pyo.Binary), pyo.Var(modes, bounds=(0, 1))

    snrs = (
        m.M * g * m.mean_power[n] / (m.activity * spacing * link.noise_density)
        for n, g in enumerate(gains)
    )
    rate = m.activity * spacing * sum(pyo.log(1 + snr) for snr in snrs) / math.log(2)
    m.demand = pyo.Constraint(expr=rate >= payload / interval)
    m.max_power = pyo.Constraint(expr=sum(m.mean_power.values()) <= link.max_power * m.activity)
    m.one_mode = pyo.Constraint(expr=sum(m.mode.values()) == 1)
    m.time = pyo.Constraint(expr=m.activity + sum(m.asleep.values()) == 1)
    m.only_if_chosen = pyo.Constraint(modes, rule=lambda m, k: m.asleep[k] <= m.mode[k])
    m.wakes = pyo.Constraint(
        modes, rule=lambda m, k: m.asleep[k] >= modes[k].wake_time / interval * m.mode[k]
    )

    chains = link.chain_power + link.sample_energy * link.max_bandwidth
    watts = sum(m.mean_power.values()) / link.pa_efficiency + link.bit_energy * payload / interval
    watts += m.activity * (link.fixed_power + chains * m.M)
    for name, k in modes.items():
        watts += m.asleep[name] * (
            k.fixed_share * link.fixed_power + k.chain_share * link.chain_power * m.M
        )
        watts += k.transition_energy / interval * m.mode[name]
    m.watts = pyo.Objective(expr=watts)
    return m
