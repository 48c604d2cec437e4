"""What every formulation takes from a problem: its power model, its limits and its ranges."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from eeopt.radio.constraints import Limit
from eeopt.radio.link import peak_capacity
from eeopt.radio.problems import Problem, Schedule

#: Below this SNR, ln(1 + SNR) has too few digits left for a solver to work with.
_LEAST_SNR = 1e-12
#: With no demand to meet, nothing bounds P and B away from zero but these shares of their maxima.
_LEAST_POWER_SHARE, _LEAST_BANDWIDTH_SHARE = 1e-14, 1e-10


def usable_schedules(problem: Problem) -> list[Schedule]:
    """The schedules that leave time to send."""
    return [schedule for schedule in problem.schedules() if schedule.max_activity > 0]


def further_limits(problem: Problem) -> list[Limit]:
    """The limits that are constraints. The link's three maxima are variable bounds instead."""
    bounds = ("max_power", "max_bandwidth", "max_antennas")
    return [limit for limit in problem.limits() if limit.key not in bounds]


def define_efficiency(
    problem: Problem, at: Any, by_mode: Callable[[str], Any], named: Callable[[str, Any], Any]
) -> Any:
    """The delivered bits per joule, in any kind of expression.

    Saved certificates hold these very operations, so their order must stay.

    Args:
        problem: One scenario.
        at: Has the expressions `power`, `bandwidth`, `antennas`, `capacity` and `activity`.
        by_mode: Gives a field of the chosen `Schedule`.
        named: Is told each quantity with its name, and gives the expression that stands for it.
    """
    link, demand = problem.link, problem.average_rate
    rate = named("delivered_rate", at.capacity if demand is None else demand)
    amplifier = named("amplifier_power", at.power / link.pa_efficiency)
    chains = link.chain_power * at.antennas
    watts = amplifier + link.fixed_power + chains + link.sample_energy * at.bandwidth * at.antennas
    named("active_power", watts + link.bit_energy * at.capacity)
    if problem.always_on:
        named("sleep_power", 0.0)
    else:
        asleep = by_mode("fixed_share") * link.fixed_power + by_mode("chain_share") * chains
        watts = (
            at.activity * watts
            + (1 - at.activity) * named("sleep_power", asleep)
            + by_mode("transition_power")
        )
    return named("energy_efficiency", rate / named("average_power", watts + link.bit_energy * rate))


class Ranges(NamedTuple):
    """The bounds of P, B and the SNR, in SI units.

    With a demand, every feasible point lies strictly inside the artificial ones, whatever a user
    adds to the model.
    """

    power: tuple[float, float]
    bandwidth: tuple[float, float]
    snr: tuple[float, float]


def ranges_of(problem: Problem, *, by_shannon: bool = True) -> Ranges:
    """The ranges of one scenario. The demand narrows them only under Shannon's rate."""
    link, rate = problem.link, problem.average_rate
    most_received = link.snr(link.max_power, 1.0, link.max_antennas)
    if rate and by_shannon:
        # Half the demand leaves room between the bounds and the feasible set.
        nats = min(rate, float(peak_capacity(link))) * math.log(2) / 2
        # ln(1 + s) ≤ s bounds the power and the SNR; ln(1 + s) ≤ √s starts the bandwidth off.
        power = link.max_power * nats / most_received
        snr, bandwidth = max(nats / link.max_bandwidth, _LEAST_SNR), nats**2 / most_received
        for _ in range(4):
            bandwidth = nats / math.log1p(most_received / bandwidth)
    else:
        listed, snr = problem.allowed_values().get, _LEAST_SNR
        power = min([link.max_power * _LEAST_POWER_SHARE, *listed("power", ())]) / 2
        bandwidth = min([link.max_bandwidth * _LEAST_BANDWIDTH_SHARE, *listed("bandwidth", ())]) / 2
    most_snr = 2 * max(most_received / bandwidth, snr)
    return Ranges((power, link.max_power), (bandwidth, link.max_bandwidth), (snr, most_snr))
