"""A built model as a certificate states it. Saved certificates hold these very operations."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from types import SimpleNamespace

from eeopt.model.evaluation import Evaluation
from eeopt.model.program import Constraint, Objective, Point, Sense, Variable
from eeopt.model.reading.expressions import ExpressionReader
from eeopt.model.reading.subject import Restatement, Solved
from eeopt.radio.formulations.definitions import (
    define_efficiency,
    further_limits,
    ranges_of,
    usable_schedules,
)
from eeopt.radio.formulations.prepared import BuiltSubject
from eeopt.radio.formulations.record import QUANTITIES
from eeopt.radio.problems import Problem
from eeopt.support.result import Result


def _operator(kind: str, order: int = 1) -> Callable[["_Term", "_Term | float"], "_Term"]:
    def apply(term: "_Term", other: "_Term | float") -> "_Term":
        # A factor of 1 is left out, and so is the 0 that a `sum` starts with.
        if (kind, other) == ("*", 1) or (kind, order, other) == ("+", -1, 0):
            return term
        return term.writer.apply(kind, *(term, other)[::order])

    return apply


@dataclass
class _Term:
    """A node of a program, with Python's arithmetic operators."""

    writer: "_Writer"
    index: int

    __add__, __radd__ = _operator("+"), _operator("+", -1)
    __mul__, __rmul__ = _operator("*"), _operator("*", -1)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", -1)
    __pow__ = _operator("^")

    def __rsub__(self, other: float) -> "_Term":
        return other + self.writer.apply("neg", self)


class _Writer(ExpressionReader):
    """Adds terms and constraints to `program`."""

    def term(self, x: _Term | float) -> _Term:
        return x if isinstance(x, _Term) else _Term(self, self.constant(x))

    def new(self, variable: Variable) -> _Term:
        return _Term(self, self.variable(self.add_variable(variable)))

    def apply(self, kind: str, *operands: _Term | float) -> _Term:
        return _Term(self, self.node(kind, *(self.term(x).index for x in operands)))

    def constraint(
        self, name: str, left: _Term | float, sense: Sense, right: _Term | float
    ) -> None:
        """Add a constraint of the problem itself, and not of the user's."""
        constraint = Constraint(
            name, self.term(left).index, sense, self.term(right).index, own=False
        )
        self.program.constraints.append(constraint)

    def add_limits(self, problem: Problem, *signal: _Term) -> None:
        """Add each limit that is no bound. `signal` is P, B, M and β/N0."""
        for limit in further_limits(problem):
            sides = limit.monomial(*signal), limit.value
            self.constraint(limit.key, sides[not limit.is_cap], "<=", sides[limit.is_cap])


def _listed(problem: Problem, name: str) -> tuple[float, ...]:
    return tuple(map(float, problem.allowed_values().get(name, ())))


class _Definitions(Restatement):
    """A problem with no additions, in its own variables and with no artificial bounds."""

    subject: BuiltSubject

    def __init__(self, subject: BuiltSubject) -> None:
        problem, write, at = subject.problem, _Writer(), SimpleNamespace()
        link, demand, schedules = problem.link, problem.average_rate, problem.schedules()

        def variable(name: str, low: float, high: float, integer: bool = False) -> _Term:
            values = _listed(problem, name)
            # The feasibility test lets a listed value pass its limit by a rounding error.
            if within := tuple(value for value in values if value <= high * (1 + 1e-12)):
                values, high = within, within[-1]
            start = math.sqrt(high) if name == "antennas" else high / 2
            integer = integer and not values
            return write.new(Variable(name, low, float(high), integer, start=start, values=values))

        def by_mode(key: str) -> _Term:
            return write.apply("+", *(float(getattr(s, key)) * modes[s.mode] for s in schedules))

        at.power = variable("power", 0.0, link.max_power)
        at.bandwidth = variable("bandwidth", 0.0, link.max_bandwidth)
        is_integer = not subject.record.continuous_antennas
        at.antennas = variable("antennas", 1.0, link.max_antennas, is_integer)
        channel = write.term(link.gain) / link.noise_density
        write.add_limits(problem, at.power, at.bandwidth, at.antennas, channel)
        nats = write.apply("log", 1 + channel * at.antennas * at.power / at.bandwidth)
        bits = shannon = nats / write.apply("log", 2)
        if _listed(problem, "spectral_efficiency"):
            bits = variable("spectral_efficiency", 0.0, math.inf)
            write.constraint("spectral_efficiency", bits, "<=", shannon)
        at.capacity, modes = at.bandwidth * bits, {}
        if not problem.always_on:
            at.activity = variable("activity", 0.0, 1.0)
            modes = {s.mode: variable(f"mode[{s.mode}]", 0.0, 1.0, True) for s in schedules}
            write.constraint("one_mode", sum(modes.values()), "==", 1)
            write.constraint("demand", demand, "<=", at.activity * at.capacity)
            write.constraint("timing", at.activity, "<=", by_mode("max_activity"))
        elif demand:
            write.constraint("demand", demand, "<=", at.capacity)
        efficiency = define_efficiency(problem, at, by_mode, lambda _, x: write.term(x))
        write.program.objective = Objective("energy_efficiency", efficiency.index, True)
        self._nodes = {name: term.index for name, term in vars(at).items()}
        self._modes = {name: write.program.nodes[z.index].variable for name, z in modes.items()}
        super().__init__(subject, write.program, self._modes.values())

    def judged(self, point: Point) -> Solved:
        at = Evaluation(self.program, point)
        result = self.subject.judged_at(at, self._nodes, self._modes)
        return result, self.subject.point_at(result) if result.ok else None

    def point_at(self, result: Result, own: Point | None) -> None:
        """The prover finds the optimum of these problems at once, with no start."""

    def reservation(self, result: Result) -> str:
        return ""


class _InOwnTerms(Restatement):
    """A model with additions, with the efficiency itself as its objective, not the built cost."""

    subject: BuiltSubject

    def judged(self, point: Point) -> Solved:
        at, nodes = Evaluation(self.program, point).values, self.subject.nodes
        slacks = self.subject.slacks(at[nodes["capacity"]], at[nodes["energy_efficiency"]])
        return self._judged_with(point, {} if self.subject.has_own_objective else slacks)

    def _judged_with(self, point: Point, values: Mapping[int, float]) -> Solved:
        """At the subject's point with these values in it, each held to its bounds."""
        point = list(point)
        for index, value in values.items():
            low, high = self.subject.program.variables[index].bounds
            point[index] = min(max(value, low), high)
        return super().judged(point)


class _TiedToItsFormulation(Exception):
    """The user's additions cannot be written in the averaged variables."""


class _Averaged(_InOwnTerms):
    """A model with a rate law of the user's, in the time averages αP and αB.

    For a fixed M, the rate αB·f(αP/αB) is concave in these wherever f is concave in the SNR, and
    the paper's average power is linear in them. So the prover needs to split no real variable.
    The points of the two programs correspond one to one.
    """

    def __init__(self, subject: BuiltSubject) -> None:
        self.subject, self._write = subject, _Writer()
        self._old = old = subject.in_own_terms()
        #: Each new variable, with the subject's quantities whose product it is.
        self._products: dict[int, tuple[str, ...]] = {}
        #: The new index of each variable that stays as it is, and that of each node.
        self._indices, self._new_nodes = dict[int, int](), dict[int, int]()
        self._keep_variables()
        self._modes = {name: self._indices[index] for name, index in subject.modes.items()}
        self._state_link()
        program = self._write.program
        for constraint in old.constraints:
            if constraint.own or old.variables_in(constraint) <= subject.branch_first:
                when = tuple((self._kept(index), value) for index, value in constraint.when)
                left, right = self._copied(constraint.left), self._copied(constraint.right)
                program.constraints.append(replace(constraint, left=left, right=right, when=when))
        program.objective = old.objective and replace(
            old.objective, node=self._copied(old.objective.node)
        )
        reported = ("power", "bandwidth", "antennas", "spectral_efficiency")
        self._nodes = {name: self._quantity(name).index for name in reported}
        super().__init__(subject, program, self._modes.values())

    def _keep_variables(self) -> None:
        """The user's own stay, and so do M and the modes."""
        subject, listed = self.subject, _listed(self.subject.problem, "antennas")
        for index, variable in enumerate(self._old.variables):
            source = subject.reader.sources[index]
            if source is subject.model.antennas:
                if listed and variable.is_discrete:
                    raise _TiedToItsFormulation
                variable = replace(variable, values=listed or variable.values)
            elif source in subject.record.start and index not in subject.branch_first:
                continue
            self._indices[index] = self._write.add_variable(variable)

    def _kept(self, index: int) -> int:
        if index not in self._indices:
            raise _TiedToItsFormulation
        return self._indices[index]

    def _copied(self, root: int) -> int:
        for index in self._old.below([root], stop_at=self._new_nodes):
            node = self._old.nodes[index]
            if node.kind == "var":
                node = node._replace(variable=self._kept(node.variable))
            operands = tuple(self._new_nodes[operand] for operand in node.operands)
            self._new_nodes[index] = self._write.add_node(node._replace(operands=operands))
        return self._new_nodes[root]

    def _quantity(self, name: str) -> _Term:
        return _Term(self._write, self._copied(self.subject.nodes[name]))

    def _stand_in(self, name: str, term: _Term) -> _Term:
        if self._old.nodes[index := self.subject.nodes[name]].kind != "const":
            self._new_nodes[index] = term.index
        return term

    def _product(self, variable: Variable, *factors: str) -> _Term:
        self._products[len(self._write.program.variables)] = factors
        return self._write.new(variable)

    def _ends(self, name: str, ends: tuple[float, float]) -> tuple[float, float]:
        """The given range, or that of the variable if the formulation has it as one."""
        if not (component := self.subject.model.component(name)).is_variable_type():
            return ends
        variable = self._old.variables[self.subject.reader.index_of(component)]
        if variable.is_discrete or variable.low < 0:
            raise _TiedToItsFormulation
        return variable.bounds

    def _signal(self, name: str, activity: _Term | None) -> _Term:
        """P or B, as its time average divided by the activity."""
        problem, constraint = self.subject.problem, self._write.constraint
        low, high = self._ends(name, getattr(ranges_of(problem, by_shannon=False), name))
        itself = Variable(name, low, high, values=_listed(problem, name))
        if activity is None:
            return self._stand_in(name, self._product(itself, name))
        average = self._product(Variable(f"average_{name}", 0.0, high), "activity", name)
        if itself.values:
            constraint(name, average, "==", self._product(itself, name) * activity)
        constraint(f"least_{name}", low * activity, "<=", average)
        constraint(f"max_{name}", average, "<=", high * activity)
        return self._stand_in(name, average / activity)

    def _state_link(self) -> None:
        problem, write, activity = self.subject.problem, self._write, None
        if not problem.always_on:
            itself = Variable("activity", *self._ends("activity", (0.0, 1.0)))
            activity = self._stand_in("activity", self._product(itself, "activity"))
        power, bandwidth = self._signal("power", activity), self._signal("bandwidth", activity)
        antennas, channel = self._quantity("antennas"), write.term(problem.link.channel)
        self._stand_in("snr", channel * antennas * power / bandwidth)
        write.add_limits(problem, power, bandwidth, antennas, channel)
        capacity, demand = bandwidth * self._quantity("spectral_efficiency"), problem.average_rate
        if activity is not None:
            most = sum(
                float(s.max_activity) * _Term(write, write.variable(self._modes[s.mode]))
                for s in usable_schedules(problem)
            )
            write.constraint("timing", activity, "<=", most)
            write.constraint("demand", demand, "==", activity * capacity)
            # By that equation. A cap on the power drawn while sending is then linear.
            self._stand_in("capacity", demand / activity)
        elif demand:
            write.constraint("demand", demand, "<=", capacity)

    def point_at(self, result: Result, own: Point | None) -> Point | None:
        if own is None:
            return None
        at, point = Evaluation(self._old, own), {new: own[j] for j, new in self._indices.items()}
        for index, factors in self._products.items():
            point[index] = math.prod(at.values[self.subject.nodes[name]] for name in factors)
        return [point[index] for index in sorted(point)]

    def judged(self, point: Point) -> Solved:
        at = Evaluation(self.program, point)
        result = self.subject.judged_at(at, self._nodes, self._modes)
        if not result.ok:
            return result, None
        kept = {index: point[new] for index, new in self._indices.items()}
        own = self.subject.point_at(result)
        return self._judged_with(own, dict(enumerate(own)) | kept)


def _may_be_averaged(subject: BuiltSubject) -> bool:
    """Not under Shannon's rate, nor if the user has changed an internal part."""
    record, problem = subject.record, subject.problem
    changed = {item.name.partition("[")[0] for item in subject.edits if item in record.built}
    return (
        record.has_own_rate_law
        and changed <= {*QUANTITIES, "objective"}
        and bool(usable_schedules(problem))
        and not _listed(problem, "spectral_efficiency")
    )


def restatements_of(subject: BuiltSubject) -> list[Restatement]:
    """The one that the prover takes, and then any other that a certificate may be about."""
    if subject.is_unedited:
        return [_Definitions(subject)]
    in_own_terms = _InOwnTerms(subject, subject.in_own_terms(), subject.branch_first)
    with suppress(_TiedToItsFormulation):
        if _may_be_averaged(subject):
            return [_Averaged(subject), in_own_terms]
    return [in_own_terms]
