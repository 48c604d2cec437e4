"""A model with a rate law of the user's, restated in the time averages αP and αB.

Certificates of format 1 may be about this statement, so `recheck` must be able to write it again.
"""

from dataclasses import replace

from eeopt.formulations import record as records
from eeopt.formulations.prepared import BuiltSubject
from eeopt.formulations.ranges import ranges_of
from eeopt.formulations.shared import needs_row, usable_schedules
from eeopt.formulations.terms import Term
from eeopt.graph.program import Row, Sense, Variable
from eeopt.reading.expressions import ExpressionReader
from eeopt.reading.subject import Subject


class _TiedToItsFormulation(Exception):
    """The user's additions mean nothing in other variables."""


class Averaged:
    """`program` has the subject's points, one for one. Its built rows are written anew."""

    def __init__(self, subject: BuiltSubject) -> None:
        self.subject, self._old, self._writer = subject, subject.in_own_terms(), ExpressionReader()
        self.program = self._writer.program
        #: The new index of each variable that stays as it is, and the new place of each node.
        self._indices, self._places = dict[int, int](), dict[int, int]()
        self._keep_variables()
        self._state_link()
        modes = set(subject.modes.values())
        self.program.rows += [
            self._copied_row(row)
            for row in self._old.rows
            if row.own or self._old.variables_in(row) <= modes
        ]
        assert self._old.goal is not None
        self.program.goal = replace(self._old.goal, node=self._copied(self._old.goal.node).place)

    def _keep_variables(self) -> None:
        subject = self.subject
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

    def _constant(self, value: float) -> Term:
        return Term(self._writer, self._writer.constant(value))

    def _variable(self, index: int) -> Term:
        return Term(self._writer, self._writer.variable(index))

    def _new_variable(self, variable: Variable) -> Term:
        return self._variable(self._writer.add_variable(variable))

    def _row(self, name: str, left: Term | float, sense: Sense, right: Term | float) -> None:
        sides = (x if isinstance(x, Term) else self._constant(float(x)) for x in (left, right))
        first, second = (side.place for side in sides)
        self.program.rows.append(Row(name, first, sense, second, own=False))

    def _copied(self, root: int) -> Term:
        for place in self._old.below([root], stop_at=self._places):
            node = self._old.nodes[place]
            if node.kind == "var" and node.variable not in self._indices:
                raise _TiedToItsFormulation
            operands = tuple(self._places[operand] for operand in node.operands)
            copy = node._replace(operands=operands, variable=self._indices.get(node.variable, -1))
            self._places[place] = self._writer.add_node(copy)
        return Term(self._writer, self._places[root])

    def _copied_row(self, row: Row) -> Row:
        if any(index not in self._indices for index, _ in row.when):
            raise _TiedToItsFormulation
        left, right = (self._copied(side).place for side in (row.left, row.right))
        when = tuple((self._indices[index], value) for index, value in row.when)
        return replace(row, left=left, right=right, when=when)

    def _stand_in(self, name: str, term: Term) -> None:
        if self._old.nodes[place := self.subject.places[name]].kind != "const":
            self._places[place] = term.place

    def _ends(self, name: str, low: float, high: float) -> tuple[float, float]:
        """The given range, or that of the variable if the formulation has it as one."""
        if (component := self.subject.model.component(name)).is_variable_type():
            variable = self._old.variables[self.subject.reader.index_of(component)]
            low, high, fixed = variable.low, variable.high, variable.fixed
            if variable.is_discrete or low < 0:
                raise _TiedToItsFormulation
            return (low, high) if fixed is None else (max(low, fixed), min(high, fixed))
        return low, high

    def _signal(self, name: str, activity: Term | None) -> Term:
        """P or B, through its average."""
        problem = self.subject.problem
        least = getattr(ranges_of(problem, by_shannon=False), f"least_{name}")
        low, high = self._ends(name, least, getattr(problem.link, f"max_{name}"))
        listed = tuple(map(float, problem.allowed_values().get(name, ())))
        if activity is None:
            quantity = self._new_variable(Variable(name, low, high, values=listed))
        else:
            average = self._new_variable(Variable(f"average_{name}", 0.0, high))
            quantity = average / activity
            if listed:
                chosen = self._new_variable(Variable(name, low, high, values=listed))
                self._row(name, average, "==", chosen * activity)
            self._row(f"least_{name}", low * activity, "<=", average)
            self._row(f"max_{name}", average, "<=", high * activity)
        self._stand_in(name, quantity)
        return quantity

    def _state_link(self) -> None:
        subject, problem, activity = self.subject, self.subject.problem, None
        if not problem.always_on:
            activity = self._new_variable(Variable("activity", *self._ends("activity", 0.0, 1.0)))
            self._stand_in("activity", activity)
        power, bandwidth = self._signal("power", activity), self._signal("bandwidth", activity)
        antennas = self._copied(subject.places["antennas"])
        channel = self._constant(problem.link.gain / problem.link.noise_density)
        self._stand_in("snr", channel * antennas * power / bandwidth)
        for limit in (limit for limit in problem.limits() if needs_row(limit.key)):
            sides = limit.monomial(power, bandwidth, antennas, channel), limit.value
            self._row(limit.key, sides[not limit.is_cap], "<=", sides[limit.is_cap])
        capacity = bandwidth * self._copied(subject.places["spectral_efficiency"])
        if activity is not None:
            self._state_sleep(activity, capacity)
        elif problem.average_rate is not None:
            self._row("demand", problem.average_rate, "<=", capacity)

    def _state_sleep(self, activity: Term, capacity: Term) -> None:
        problem = self.subject.problem
        modes = {name: self._variable(self._indices[i]) for name, i in self.subject.modes.items()}
        most = {
            schedule.mode: float(schedule.max_activity) for schedule in usable_schedules(problem)
        }
        self._row("timing", activity, "<=", sum(most[name] * modes[name] for name in most))
        self._row("demand", problem.average_rate, "==", activity * capacity)
        # By that equation. A cap on the power drawn while sending is then linear.
        self._stand_in("capacity", problem.average_rate / activity)


def averaged(subject: Subject) -> Averaged | None:
    """None under Shannon's rate, and where the user changed or used an internal part."""
    if not isinstance(subject, BuiltSubject):
        return None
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
