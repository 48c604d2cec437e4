"""The paper's link as plain arithmetic, which `prove` can trace.

The names are the paper's symbols, in SI units.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import lambertw

#: The key of a link that each symbol stands for.
KEYS = {
    "beta": "gain",
    "N0": "noise_density",
    "kappa": "pa_efficiency",
    "mu": "fixed_power",
    "D0": "chain_power",
    "nu": "sample_energy",
    "eta": "bit_energy",
}


def stationary_snr(overhead: float) -> float:
    """The s that maximises ln(1 + s)/(s + overhead)."""
    return np.exp(1 + lambertw((overhead - 1) / math.e).real) - 1


class Hardware(NamedTuple):
    beta: float
    N0: float
    kappa: float
    mu: float
    D0: float
    nu: float
    eta: float = 0

    def snr(self, P: float, B: float, M: float) -> float:
        return M * P * self.beta / (B * self.N0)

    def capacity(self, P: float, B: float, M: float) -> float:
        return B * np.log2(1 + self.snr(P, B, M))

    def drawn(self, P: float, B: float, M: float) -> float:
        coding = self.eta * self.capacity(P, B, M)
        return P / self.kappa + self.mu + (self.D0 + self.nu * B) * M + coding

    def efficiency(self, P: float, B: float, M: float) -> float:
        return self.capacity(P, B, M) / self.drawn(P, B, M)

    def fixed_cost(self, P: float, M: float) -> float:
        """K, the sum that (26) has three times."""
        return self.kappa * self.mu + self.D0 * M * self.kappa + P

    def residual(self, P: float, B: float, M: float) -> float:
        """The left side of (26), less its right side."""
        K, snr = self.fixed_cost(P, M), self.snr(P, B, M)
        return (K / snr + K) * np.log(1 + snr) - M * self.kappa * self.nu * B - K

    def best_snr_at_power(self, P: float, M: float) -> float:
        g, circuits = M * self.beta / self.N0, self.mu + self.D0 * M
        return stationary_snr(g * self.nu * M / (1 / self.kappa + circuits / P))

    def best_snr_at_bandwidth(self, B: float, M: float) -> float:
        g, circuits = M * self.beta / self.N0, self.mu + self.D0 * M
        return stationary_snr(g * self.kappa * (self.nu * M + circuits / B))

    def best_within(self, P_max: float, B_max: float, M: float) -> tuple[float, float]:
        """The P and B of eeopt's closed form."""
        g = M * self.beta / self.N0
        corner = g * P_max / B_max
        if corner > (snr := self.best_snr_at_bandwidth(B_max, M)):
            return snr * B_max / g, B_max
        if corner < (snr := self.best_snr_at_power(P_max, M)):
            return P_max, g * P_max / snr
        return P_max, B_max

    def gain_of_antennas(self, P: float, B: float, M: float) -> float:
        """A positive multiple of the efficiency's slope in M."""
        snr, chains = self.snr(P, B, M), (self.D0 + self.nu * B) * M
        return snr * (P / self.kappa + self.mu + chains) - (1 + snr) * np.log(1 + snr) * chains
