"""Several carriers or bands, each of which can shut down, in the paper's deadline problem.

Source: the paper names several bands as future work. The model and its figures are ours, on the
paper's hardware and sleep modes. Each carrier c has M chains of its own, which draw nothing if it
is shut down (z_c = 0). The station is awake for a share α of the interval U, and then sleeps in
mode k. A carrier sends for t_c ≤ α, with a mean power e_c = t_c·P_c.

    Σ t_c·B_c·log2(1 + M·β_c·e_c/(t_c·B_c·N0)) ≥ L/U,   e_c ≤ P_max·min(t_c, z_c)
    α ≤ min(T, U − τ_k)/U
    P = α·μ + (1 − α)·a_k·μ + E_k/U + η·L/U
        + Σ [e_c/κ + t_c·ν·B_c·M + z_c·(α + (1 − α)·b_k)·D0·M]

The products with z_c and with the mode are written as linear constraints, so that it is convex
for a given M.
"""

import math

import pyomo.environ as pyo

import eeopt


def model(
    payload=4e8,
    deadline=0.07,
    interval=0.1,
    bandwidths=(1e8, 2e9, 1e10),
    gains=(1e-10, 2e-11, 2e-12),
    max_antennas=16,
    preset="paper",
):
    link, m = eeopt.Link.preset(preset), pyo.ConcreteModel()
    modes, bands = (
        {k.name: k for k in link.sleep_modes},
        dict(enumerate(zip(bandwidths, gains, strict=True))),
    )
    m.M = pyo.Var(domain=pyo.Integers, bounds=(1, max_antennas))
    m.activity = pyo.Var(bounds=(1e-9, deadline / interval))
    m.mode, m.asleep = pyo.Var(modes, domain=pyo.Binary), pyo.Var(modes, bounds=(0, 1))
    m.on, m.mean_power = (
        pyo.Var(bands, domain=pyo.Binary),
        pyo.Var(bands, bounds=(0, link.max_power)),
    )
    m.sending, m.powered = pyo.Var(bands, bounds=(1e-12, 1)), pyo.Var(bands, bounds=(0, 1))

    m.rows = rows = pyo.ConstraintList()
    rows.add(sum(m.mode.values()) == 1)
    rows.add(m.activity + sum(m.asleep.values()) == 1)
    rate, watts = 0, link.fixed_power * m.activity + link.bit_energy * payload / interval
    for name, k in modes.items():
        rows.add(m.asleep[name] <= m.mode[name])
        rows.add(m.asleep[name] >= k.wake_time / interval * m.mode[name])
        watts += k.fixed_share * link.fixed_power * m.asleep[name]
        watts += k.transition_energy / interval * m.mode[name]
    powered = m.activity + sum(k.chain_share * m.asleep[name] for name, k in modes.items())
    for c, (width, gain) in bands.items():
        rows.add(m.mean_power[c] <= link.max_power * m.on[c])
        rows.add(m.mean_power[c] <= link.max_power * m.sending[c])
        rows.add(m.sending[c] <= m.activity)
        rows.add(m.powered[c] >= powered - (1 - m.on[c]))
        rows.add(m.powered[c] >= m.sending[c])
        snr = m.M * gain * m.mean_power[c] / (m.sending[c] * width * link.noise_density)
        rate += m.sending[c] * width * pyo.log(1 + snr) / math.log(2)
        chain = link.chain_power * m.powered[c] + link.sample_energy * width * m.sending[c]
        watts += m.mean_power[c] / link.pa_efficiency + m.M * chain
    m.demand = pyo.Constraint(expr=rate >= payload / interval)
    m.watts = pyo.Objective(expr=watts)
    return m
