"""A model with a rate law of the user's, restated in the time averages αP and αB.

For a fixed M, the rate αB·f(αP/αB) is concave in these averages wherever f is concave in the SNR,
and the paper's average power is linear in them. So the prover needs to split no real variable.
"""

from dataclasses import replace

from eeopt.model.evaluation import Evaluation
from eeopt.model.program import Point, Row, Variable
from eeopt.model.reading.subject import Restatement, Solved
from eeopt.radio.feasibility import judge
from eeopt.radio.formulations import record as records
from eeopt.radio.formulations.prepared import BuiltSubject
from eeopt.radio.formulations.ranges import ranges_of
from eeopt.radio.formulations.shared import usable_schedules
from eeopt.radio.formulations.terms import Term, Writer
from eeopt.radio.formulations.values import configuration_of
from eeopt.support.result import Answer, Result


class _TiedToItsFormulation(Exception):
    """The user's additions cannot be written in the averaged variables."""


class Averaged(Restatement):
    """The subject restated in time averages. The points of the two correspond one to one."""

    def __init__(self, subject: BuiltSubject) -> None:
        self._built, self._old, self._writer = subject, subject.in_own_terms(), Writer()
        self.program = self._writer.program
        #: Each new variable, with the subject's quantities whose product it is.
        self._products: dict[int, tuple[str, ...]] = {}
        #: The new index of each variable that stays as it is, and that of each node.
        self._indices, self._new_nodes = dict[int, int](), dict[int, int]()
        self._keep_variables()
        self._modes = {name: self._indices[index] for name, index in subject.modes.items()}
        self._state_link()
        modes = set(subject.modes.values())
        self.program.rows += [
            self._copied_row(row)
            for row in self._old.rows
            if row.own or self._old.variables_in(row) <= modes
        ]
        assert self._old.goal is not None
        self.program.goal = replace(self._old.goal, node=self._copied(self._old.goal.node))
        self._reported = {
            name: self._copied(subject.quantity_nodes[name])
            for name in ("power", "bandwidth", "antennas", "spectral_efficiency")
        }
        super().__init__(subject, self.program, self._modes.values())

    def _keep_variables(self) -> None:
        subject = self._built
        antennas = subject.reader.index_of(subject.model.antennas)
        listed = tuple(map(float, subject.problem.allowed_values().get("antennas", ())))
        for index, variable in enumerate(self._old.variables):
            if index == antennas and listed:
                if variable.is_discrete:
                    raise _TiedToItsFormulation
                variable = replace(variable, values=listed)
            is_built = variable.name in subject.record.start
            if not is_built or index == antennas or index in subject.modes.values():
                self._indices[index] = self._writer.add_variable(variable)

    def _new_variable(self, variable: Variable, *factors: str) -> Term:
        self._products[len(self.program.variables)] = factors
        return self._writer.new_variable(variable)

    def _copied(self, root: int) -> int:
        for node_index in self._old.below([root], stop_at=self._new_nodes):
            node = self._old.nodes[node_index]
            if node.kind == "var" and node.variable not in self._indices:
                raise _TiedToItsFormulation
            operands = tuple(self._new_nodes[operand] for operand in node.operands)
            copy = node._replace(operands=operands, variable=self._indices.get(node.variable, -1))
            self._new_nodes[node_index] = self._writer.add_node(copy)
        return self._new_nodes[root]

    def _quantity(self, name: str) -> Term:
        return Term(self._writer, self._copied(self._built.quantity_nodes[name]))

    def _copied_row(self, row: Row) -> Row:
        if any(index not in self._indices for index, _ in row.when):
            raise _TiedToItsFormulation
        left, right = self._copied(row.left), self._copied(row.right)
        when = tuple((self._indices[index], value) for index, value in row.when)
        return replace(row, left=left, right=right, when=when)

    def _stand_in(self, name: str, term: Term) -> None:
        if self._old.nodes[node_index := self._built.quantity_nodes[name]].kind != "const":
            self._new_nodes[node_index] = term.node_index

    def _ends(self, name: str, low: float, high: float) -> tuple[float, float]:
        """The given range, or that of the variable if the formulation has it as one."""
        if (component := self._built.model.component(name)).is_variable_type():
            variable = self._old.variables[self._built.reader.index_of(component)]
            if variable.is_discrete or variable.low < 0:
                raise _TiedToItsFormulation
            return variable.bounds
        return low, high

    def _signal(self, name: str, activity: Term | None) -> Term:
        """P or B, as its time average divided by the activity."""
        problem = self._built.problem
        least = getattr(ranges_of(problem, by_shannon=False), f"least_{name}")
        low, high = self._ends(name, least, getattr(problem.link, f"max_{name}"))
        listed = tuple(map(float, problem.allowed_values().get(name, ())))
        if activity is None:
            quantity = self._new_variable(Variable(name, low, high, values=listed), name)
        else:
            average = self._new_variable(Variable(f"average_{name}", 0.0, high), "activity", name)
            quantity = average / activity
            if listed:
                chosen = self._new_variable(Variable(name, low, high, values=listed), name)
                self._writer.row(name, average, "==", chosen * activity)
            self._writer.row(f"least_{name}", low * activity, "<=", average)
            self._writer.row(f"max_{name}", average, "<=", high * activity)
        self._stand_in(name, quantity)
        return quantity

    def _state_link(self) -> None:
        problem, activity = self._built.problem, None
        if not problem.always_on:
            ends = self._ends("activity", 0.0, 1.0)
            activity = self._new_variable(Variable("activity", *ends), "activity")
            self._stand_in("activity", activity)
        power, bandwidth = self._signal("power", activity), self._signal("bandwidth", activity)
        antennas = self._quantity("antennas")
        channel = self._writer.number(problem.link.channel)
        self._stand_in("snr", channel * antennas * power / bandwidth)
        self._writer.add_limits(problem, power, bandwidth, antennas, channel)
        capacity = bandwidth * self._quantity("spectral_efficiency")
        if activity is not None:
            self._state_sleep(activity, capacity)
        elif problem.average_rate is not None:
            self._writer.row("demand", problem.average_rate, "<=", capacity)

    def _state_sleep(self, activity: Term, capacity: Term) -> None:
        problem = self._built.problem
        write = self._writer
        modes = {name: Term(write, write.variable(index)) for name, index in self._modes.items()}
        most = sum(float(s.max_activity) * modes[s.mode] for s in usable_schedules(problem))
        write.row("timing", activity, "<=", most)
        write.row("demand", problem.average_rate, "==", activity * capacity)
        # By that equation. A cap on the power drawn while sending is then linear.
        self._stand_in("capacity", problem.average_rate / activity)

    def point_at(self, result: Result, own: Point | None) -> Point | None:
        if own is None:
            return None
        at, point = Evaluation(self._old, own), [1.0] * len(self.program.variables)
        for old, new in self._indices.items():
            point[new] = own[old]
        for index, factors in self._products.items():
            for name in factors:
                point[index] *= at.values[self._built.quantity_nodes[name]]
        return point

    def judged(self, point: Point) -> Solved:
        subject, at = self._built, Evaluation(self.program, point)
        quantities = {name: at.values[node_index] for name, node_index in self._reported.items()}
        mode = next((name for name, index in self._modes.items() if point[index] > 0.5), None)
        result = judge(
            subject.problem,
            Answer("feasible", configuration_of(subject.problem, quantities, mode, False)),
            integer_antennas=not subject.record.continuous_antennas,
            bits=quantities["spectral_efficiency"],
        )
        if not result.ok:
            return result, None
        values = subject.built_values(result) | {i: point[new] for i, new in self._indices.items()}
        own = [
            min(max(values[index], v.low), v.high) if v.fixed is None else v.fixed
            for index, v in enumerate(self._old.variables)
        ]
        return super().judged(own)


def averaged(subject: BuiltSubject) -> Averaged | None:
    """The restated model; None under Shannon's rate, or if the user touched an internal part."""
    record, problem = subject.record, subject.problem
    changed = {name.partition("[")[0] for name in subject.edits & record.signature.keys()}
    if (
        not subject.has_own_rate_law
        or not changed <= {*records.QUANTITIES, "objective"}
        or not usable_schedules(problem)
        or "spectral_efficiency" in problem.allowed_values()
    ):
        return None
    try:
        return Averaged(subject)
    except _TiedToItsFormulation:
        return None
