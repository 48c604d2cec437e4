"""One of the paper's problems as a certificate states it: the definitions, and nothing derived."""

import math
from collections.abc import Callable

from eeopt.model.program import Goal, Point, Variable
from eeopt.model.reading.subject import Restatement, Solved, Subject
from eeopt.radio.feasibility import judge
from eeopt.radio.formulations.terms import Term, Writer
from eeopt.support.result import Answer, Configuration, Result


class Statement(Restatement):
    """`program` has P, B and M first, then any of α, the spectral efficiency and the modes."""

    def __init__(
        self, subject: Subject, integer_antennas: bool, own_point: Callable[[Result], Point]
    ) -> None:
        problem, write = subject.problem, Writer()
        super().__init__(subject, write.program, ())
        self._write = write
        self.problem, link = problem, problem.link
        self._integer_antennas, self._own_point = integer_antennas, own_point
        #: The index of each sleep mode's binary.
        self.modes: dict[str | None, int] = {}
        power = self._variable("power", 0.0, link.max_power)
        bandwidth = self._variable("bandwidth", 0.0, link.max_bandwidth)
        antennas = self._variable("antennas", 1.0, link.max_antennas, integer_antennas)
        channel = write.number(link.gain) / link.noise_density
        write.add_limits(problem, power, bandwidth, antennas, channel)
        bits = write.apply("log", 1 + channel * antennas * power / bandwidth) / write.apply(
            "log", 2
        )
        if "spectral_efficiency" in problem.allowed_values():
            shannon, bits = bits, self._variable("spectral_efficiency", 0.0, math.inf)
            write.row("spectral_efficiency", bits, "<=", shannon)
        capacity, chains = bandwidth * bits, link.chain_power * antennas
        watts = (
            power / link.pa_efficiency
            + link.fixed_power
            + chains
            + link.sample_energy * bandwidth * antennas
        )
        rate = capacity if problem.average_rate is None else write.number(problem.average_rate)
        if not problem.always_on:
            watts = self._with_sleep(watts, chains, capacity, rate)
        elif problem.average_rate is not None:
            write.row("demand", rate, "<=", capacity)
        self.program.goal = Goal(
            "energy_efficiency", (rate / (watts + link.bit_energy * rate)).node_index, True
        )
        self.branch_first = tuple(self.modes.values())

    def _variable(self, name: str, low: float, high: float, integer: bool = False) -> Term:
        values = tuple(map(float, self.problem.allowed_values().get(name, ())))
        if values:
            # The feasibility test lets a listed value pass its limit by a rounding error.
            values = tuple(value for value in values if value <= high * (1 + 1e-12)) or values
            high = values[-1] if values[-1] <= high * (1 + 1e-12) else high
        start = math.sqrt(high) if name == "antennas" else high / 2
        variable = Variable(
            name, low, float(high), integer and not values, start=start, values=values
        )
        return self._write.new_variable(variable)

    def _with_sleep(self, sending: Term, chains: Term, capacity: Term, rate: Term) -> Term:
        """The average power, with the activity and the choice of a mode."""
        activity, schedules = self._variable("activity", 0.0, 1.0), self.problem.schedules()
        write, binaries = self._write, []
        for schedule in schedules:
            self.modes[schedule.mode] = len(self.program.variables)
            binaries.append(self._variable(f"mode[{schedule.mode}]", 0.0, 1.0, True))

        def chosen(key: str) -> Term:
            terms = (float(getattr(s, key)) * z for s, z in zip(schedules, binaries, strict=True))
            return write.apply("+", *terms)

        write.row("one_mode", sum(binaries), "==", 1)
        write.row("demand", rate, "<=", activity * capacity)
        write.row("timing", activity, "<=", chosen("max_activity"))
        asleep = (
            chosen("fixed_share") * self.problem.link.fixed_power + chosen("chain_share") * chains
        )
        return (
            activity * sending
            + (1 + write.apply("neg", activity)) * asleep
            + chosen("transition_power")
        )

    def judged(self, point: Point) -> Solved:
        mode = next((name for name, index in self.modes.items() if point[index] == 1), None)
        answer = Answer("feasible", Configuration(point[0], point[1], point[2], mode))
        result = judge(self.problem, answer, integer_antennas=self._integer_antennas)
        return result, self._own_point(result) if result.ok else None

    def point_at(self, result: Result, own: Point | None) -> None:
        """The prover finds the optimum of these problems at once, with no start."""

    def reservation(self, result: Result) -> str:
        return ""
