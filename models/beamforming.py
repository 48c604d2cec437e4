"""Downlink beamforming: the least power that gives each user an SINR, as a cone programme.

Source: Björnson, Bengtsson and Ottersten, "Optimal multiuser transmit beamforming: a difficult
problem with a simple solution structure", IEEE Signal Process. Mag. 31(4), 2014.

    minimise Σ ‖w_k‖²  subject to  √γ·‖(h_kᴴ·w_i for i ≠ k, σ)‖ ≤ Re(h_kᴴ·w_k)

The channels are ours: a line of sight from a uniform linear array, to users who are spread evenly
over a sector. So is the optimum: 1.1986682 W.
"""

import math

import numpy as np
import pyomo.environ as pyo

from eeopt.functions import norm


def channels_of(users, antennas, sector):
    """A row of phase shifts for each user. The antennas are half a wavelength apart."""
    angles = np.radians(sector) * ((np.arange(users) + 0.5) / users - 0.5)
    return np.exp(1j * np.pi * np.outer(np.sin(angles), np.arange(antennas)))


def model(users=3, antennas=4, sector=60.0, sinr=10.0, gain=1e-12, noise=1e-13, max_power=100.0):
    """`sector` is in degrees. No part of a weight may pass √`max_power`."""
    m, channels = pyo.ConcreteModel(), channels_of(users, antennas, sector)
    largest = math.sqrt(max_power)
    m.real = pyo.Var(range(users), range(antennas), bounds=(-largest, largest))
    m.imaginary = pyo.Var(range(users), range(antennas), bounds=(-largest, largest))

    def received(k, i):
        """The real and the imaginary part of h_kᴴ·w_i, over √gain."""
        row = list(enumerate(channels[k]))
        return (
            sum(h.real * m.real[i, n] + h.imag * m.imaginary[i, n] for n, h in row),
            sum(h.real * m.imaginary[i, n] - h.imag * m.real[i, n] for n, h in row),
        )

    @m.Constraint(range(users))
    def service(m, k):
        interference = [part for i in range(users) if i != k for part in received(k, i)]
        return math.sqrt(sinr) * norm([*interference, math.sqrt(noise / gain)]) <= received(k, k)[0]

    m.power = pyo.Objective(expr=sum(w**2 for w in [*m.real.values(), *m.imaginary.values()]))
    return m


def formula(users, antennas, sector, sinr, gain, noise):
    """w_k is along (I + Σ λ_i·h_i·h_iᴴ)⁻¹·h_k, where the λ_i solve a fixed-point equation.

    The powers then meet each SINR exactly. It ignores `max_power`.
    """
    channels, multipliers = channels_of(users, antennas, sector), np.ones(users)
    for _ in range(1_000_000):
        covariance = np.eye(antennas) + (channels.T * multipliers) @ channels.conj()
        beams = np.linalg.solve(covariance, channels.T)
        before = multipliers
        multipliers = 1 / ((1 + 1 / sinr) * np.diag(channels.conj() @ beams).real)
        if np.allclose(multipliers, before, rtol=1e-11, atol=0):
            break
    coupling = np.abs(channels.conj() @ beams) ** 2
    balance = np.diag(np.diag(coupling)) * (1 + 1 / sinr) - coupling
    weights = (beams * np.sqrt(np.linalg.solve(balance, np.full(users, noise / gain)))).T
    return {"real": weights.real, "imaginary": weights.imag}
