"""Where the power of a checked result goes, and which limits it presses against."""

from eeopt.radio.feasibility import NEARLY
from eeopt.radio.problems import Deadline, Problem, Schedule
from eeopt.support.result import Result


def schedule_of(problem: Problem, result: Result) -> Schedule:
    """The schedule that a single result follows."""
    named = [s for s in problem.schedules() if s.mode == result.sleep_mode]
    return named[0] if named else Schedule(None)


def power_budget(problem: Problem, result: Result) -> dict[str, float]:
    """Average watts by consumer. The parts add up to `average_power`."""
    link, schedule, active = problem.link, schedule_of(problem, result), result.activity
    rate = result.capacity if problem.average_rate is None else problem.average_rate
    return {
        "amplifier": active * result.power / link.pa_efficiency,
        "fixed": active * link.fixed_power,
        "antenna chains": active * link.chain_power * result.antennas,
        "sample processing": active * link.sample_energy * result.bandwidth * result.antennas,
        "coding and backhaul": link.bit_energy * rate,
        "asleep": (1 - active) * schedule.sleep_power(link, result.antennas),
        "transitions": schedule.transition_power,
    }


def binding_limits(problem: Problem, result: Result) -> list[str]:
    """The keys of the limits that a single result meets with equality."""
    if not result.power:
        return []
    point = (result.power, result.bandwidth, result.antennas, problem.link.channel)
    binding = [
        limit.key
        for limit in problem.limits()
        if abs(limit.monomial(*point) / limit.value - 1) < NEARLY
    ]
    window = schedule_of(problem, result).max_activity
    if not problem.always_on and result.activity > window * (1 - NEARLY):
        if not isinstance(problem, Deadline):
            binding.append("rate")
        elif window * problem.period < problem.deadline * (1 - NEARLY):
            binding.append("wake_time")
        else:
            binding.append("deadline")
    return binding
