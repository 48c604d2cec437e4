"""Variable bounds that follow from the problem's statement alone."""

import math
from dataclasses import dataclass

from eeopt.radio.link import peak_capacity
from eeopt.radio.problems import Problem

#: Below this SNR, ln(1 + SNR) has too few digits left for a solver to work with.
LEAST_SNR = 1e-12
#: With no demand to meet, nothing bounds P and B away from zero but these shares of their maxima.
_LEAST_POWER_SHARE, _LEAST_BANDWIDTH_SHARE = 1e-14, 1e-10


@dataclass(frozen=True)
class Ranges:
    """Lower ends of the variables, and the highest SNR and capacity, in SI units.

    With a demand, every feasible point lies strictly inside, whatever a user adds to the model.
    """

    least_power: float
    least_bandwidth: float
    least_snr: float
    most_snr: float
    most_capacity: float


def ranges_of(problem: Problem, *, by_shannon: bool = True) -> Ranges:
    """The ranges of one scenario. The demand narrows them only under Shannon's rate."""
    link, rate = problem.link, problem.average_rate
    most_received = link.snr(link.max_power, 1.0, link.max_antennas)
    most_capacity = float(peak_capacity(link))
    if rate and by_shannon:
        # Half the demand leaves room between the bounds and the feasible set.
        nats = min(rate, most_capacity) * math.log(2) / 2
        # ln(1 + s) ≤ s bounds the power and the SNR; ln(1 + s) ≤ √s starts the bandwidth off.
        power, snr = link.max_power * nats / most_received, nats / link.max_bandwidth
        bandwidth = nats**2 / most_received
        for _ in range(4):
            bandwidth = nats / math.log1p(most_received / bandwidth)
    else:
        allowed = problem.allowed_values()
        power = min([link.max_power * _LEAST_POWER_SHARE, *allowed.get("power", ())]) / 2
        bandwidth = min(
            [link.max_bandwidth * _LEAST_BANDWIDTH_SHARE, *allowed.get("bandwidth", ())]
        )
        bandwidth, snr = bandwidth / 2, 0.0
    snr = max(snr, LEAST_SNR)
    return Ranges(power, bandwidth, snr, 2 * max(most_received / bandwidth, snr), most_capacity)
