"""A built model as something to solve and to judge, with the user's edits understood."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

import pyomo.environ as pyo
from pyomo.core.base.component import ComponentData

from eeopt.model.evaluation import Evaluation
from eeopt.model.program import Goal, Point, Program, Row
from eeopt.model.reading.subject import Restatement, Solved, Subject
from eeopt.model.reading.units import refuse_mixed_units
from eeopt.radio.feasibility import TOLERANCE, judge
from eeopt.radio.formulations import record as records
from eeopt.radio.formulations.ranges import ranges_of
from eeopt.radio.formulations.rate_law import follow_rate_law, refuse_retired_variables
from eeopt.radio.formulations.statement import Statement
from eeopt.radio.formulations.values import configuration_of, values_at
from eeopt.radio.link import peak_capacity
from eeopt.radio.settings import PARAMETERS
from eeopt.support.errors import InputError, unknown
from eeopt.support.result import Answer, Result, Status

#: Below this SNR a solver's ln(1 + SNR) is too coarse to vouch for five digits.
_RELIABLE_SNR_DB = -85.0
#: The name of the constraint that holds a redefined `delivered_rate` to the demand.
DEMAND_ROW = "delivered_rate >= the demand"


class BuiltSubject(Subject):
    """A model from `build_model`. It `is_ready` if nothing was added to it or changed in it."""

    def infeasibility(self, names: list[str], culprit: str) -> str:
        if self.is_ready:
            return "no configuration meets the demand and the constraints"
        how = (
            f"together with {' and '.join(map(repr, names))}"
            if names
            else "as the model was changed"
        )
        return f"no configuration meets the problem {how}"

    def _refuse_redefinitions(self) -> None:
        for name in records.QUANTITIES:
            component = self.record.parts[name]
            if self.model.component(name) is not component:
                raise InputError(f"model.{name} was removed, but eeopt needs it: leave it in")
            if (
                name in self.edits
                and name in records.FIXED_DEFINITIONS
                and component.ctype is not pyo.Var
            ):
                raise InputError(
                    f"model.{name} cannot be redefined: constrain it instead, "
                    f"or redefine one of {', '.join(records.REDEFINABLE)}"
                )

    def _read(self, needs_objective: bool) -> None:
        model, reader = self.model, self.reader
        if model.component("spectral_efficiency") is not None:
            follow_rate_law(model)
        self.record, self.edits = records.record_of(model), records.edits_of(model)
        self.has_own_rate_law = self.record.follows_own_rate_law
        self.problem = self.record.problem
        self._refuse_redefinitions()
        if self.has_own_rate_law:
            refuse_retired_variables(model, self.edits)
        records.follow_power_model(model, self.edits)
        #: The indices of the quantities that a result reports, among the program's nodes.
        self.quantity_nodes = {}
        for name in (name for name in records.QUANTITIES if name != "mode"):
            reader.kind, reader.name, reader.has_units = "expression", name, False
            self.quantity_nodes[name] = reader.read(model.component(name))
            if reader.has_units:
                refuse_mixed_units(f"expression {name!r}", model.component(name))
        reader.read_block(model)
        self.modes = {name: reader.index_of(binary) for name, binary in model.mode.items()}
        self.branch_first = frozenset(self.modes.values())
        self._read_objective()
        self._mark_built_parts()
        self._hold_to_the_demand()
        self.is_ready = not self.edits and not any(row.own for row in reader.program.rows)
        self.is_convex = self.is_ready and self.record.formulation == "convex"

    def _read_objective(self) -> None:
        model, reader, record = self.model, self.reader, self.record
        self.own_objective = records.own_objective(model, self.edits)
        reader.read_goal(model.objective if self.own_objective is None else self.own_objective)
        goal = reader.program.goal
        assert goal is not None
        #: Whether the cost is minus the efficiency. Otherwise it is inversely proportional to it.
        self._is_efficiency = (
            record.formulation == "natural"
            and self.problem.average_rate is None
            and not record.redefined_objective
        )
        if self.own_objective is not None:
            return
        if (
            not self.edits.isdisjoint(("delivered_rate", "spectral_efficiency"))
            and reader.program.nodes[self.quantity_nodes["delivered_rate"]].kind != "const"
        ):
            # Energy for each bit has a pole where such a rate reaches zero.
            goal = replace(goal, node=self.quantity_nodes["energy_efficiency"], maximise=True)
            self._is_efficiency = True
        elif record.formulation == "convex" and not record.redefined_objective:
            goal = replace(goal, verbatim=True, logarithmic=True)
        reader.program.goal = goal

    def _mark_built_parts(self) -> None:
        reader, program, record = self.reader, self.reader.program, self.record
        in_logs = record.formulation == "convex"
        for number, row in enumerate(program.rows):
            if (
                number in reader.constraints
                and row.name in record.signature
                and row.name not in self.edits
            ):
                program.rows[number] = replace(
                    row, own=False, verbatim=in_logs and row.name != "eeopt_own_demand"
                )
        for index, variable in enumerate(program.variables):
            # Its built value is the start, so that one method's answer is never another's.
            if variable.name in record.start and reader.sources[index] is not None:
                is_log = variable.name.removeprefix("eeopt_").startswith("log_")
                program.variables[index] = replace(
                    variable, start=record.start[variable.name], dimensionless=is_log
                )
        self._cuts = []
        if in_logs:
            logarithm = reader.index_of(records.part(self.model, "log_antennas"))
            program.logs[reader.index_of(self.model.antennas)] = logarithm
        if (
            cut := records.part(self.model, "low_snr_cut")
        ) is not None and not self.has_own_rate_law:
            reader.name = cut.name
            reader.read_constraint(cut)
            del reader.constraints[len(program.rows) - 1]
            self._cuts.append(replace(program.rows.pop(), own=False, verbatim=True))

        if in_logs and not self.problem.always_on and self.edits:
            # Implied by `timing`, but without it nothing shows that the average power is positive.
            limit = Row(
                "activity", self.quantity_nodes["activity"], "<=", reader.constant(1), own=False
            )
            self._cuts.append(limit)

    def _hold_to_the_demand(self) -> None:
        reader, demand = self.reader, self.problem.average_rate
        if "delivered_rate" in self.edits and demand is not None:
            reader.name = DEMAND_ROW
            reader.add_row(reader.constant(demand), "<=", self.quantity_nodes["delivered_rate"])

    def for_global_solver(self) -> Program:
        return replace(self.program, rows=[*self.program.rows, *self._cuts])

    def relaxed(self, names: Iterable[str]) -> Self:
        other = super().relaxed(names := list(names))
        if "antennas" in names:
            other.record = replace(self.record, continuous_antennas=True)
        return other

    def restatements(self) -> list[Restatement]:
        if self.is_ready:
            return [Statement(self, not self.record.continuous_antennas, self.point_at)]
        return [_InOwnTerms(self)]

    def in_own_terms(self) -> Program:
        """The program with the efficiency itself as its goal, unless the user gave another."""
        if self.own_objective is not None:
            return self.program
        cost = records.part(self.model, "cost")
        rows = [
            row
            for row in self.program.rows
            if row.own or cost is None or row.name.partition("[")[0] != cost.name
        ]
        return replace(
            self.program,
            rows=rows,
            goal=Goal("energy_efficiency", self.quantity_nodes["energy_efficiency"], True),
        )

    def with_slacks_tight(self, point: Point) -> Point:
        """Complete a point of `in_own_terms` with the slack variables of the built objective."""
        if self.record.formulation != "convex" or self.own_objective is not None:
            return point
        at, point = Evaluation(self.program, point), list(point)
        rate = self.problem.average_rate or peak_capacity(self.problem.link)
        for name, value in (
            ("log_activity", rate / at.values[self.quantity_nodes["capacity"]]),
            ("log_cost", 1e6 / at.values[self.quantity_nodes["energy_efficiency"]]),
        ):
            index = self.reader.index_of(records.part(self.model, name))
            variable = self.program.variables[index]
            if variable.fixed is None and value > 0:
                point[index] = min(max(math.log(value), variable.low), variable.high)
        return point

    def is_users(self, variable: ComponentData) -> bool:
        return variable.name not in self.record.start and super().is_users(variable)

    def built_values(self, result: Result) -> dict[int, float]:
        """The built variables that are free, by index, at a result of the problem itself."""
        found = {
            self.reader.index_of(v): float(x) for v, x in values_at(self.model, result).items()
        }
        return {i: value for i, value in found.items() if self.program.variables[i].fixed is None}

    def point_at(self, result: Result) -> Point:
        """The point of an unedited model at a result of its problem."""
        values = self.built_values(result)
        return [values.get(i, v.fixed or 0.0) for i, v in enumerate(self.program.variables)]

    def pinned_values(self, radio: Mapping[str, Any]) -> dict[int, float]:
        """The built variables that some fields of a configuration determine, by index."""
        found, link = dict[int, float](), self.problem.link
        for key, value in radio.items():
            if key == "sleep_mode":
                if value not in self.modes:
                    raise unknown("sleep_mode", value, self.modes)
                found |= {index: float(name == value) for name, index in self.modes.items()}
            elif key == "spectral_efficiency":
                raise InputError("spectral_efficiency needs power, bandwidth and antennas with it")
            else:
                number = float(
                    PARAMETERS[f"max_{key}" if key != "antennas" else "gain"].read(key, value)
                )
                if (variable := records.part(self.model, key)).ctype is not pyo.Var:
                    variable = records.part(self.model, f"log_{key}")
                    number = math.log(number / getattr(link, f"max_{key}"))
                found[self.reader.index_of(variable)] = number
        return found

    def refuse_unmet_demand(self, result: Result) -> None:
        """The station sends just long enough to meet the demand at its capacity, and no longer."""
        if (
            result.status == "infeasible"
            and f"with {DEMAND_ROW!r}" in result.message
            and " and " not in result.message
        ):
            raise InputError(
                "delivered_rate, as redefined, never reaches the demand: it may add to the rate, "
                "but for a loss redefine spectral_efficiency"
            )

    def objective(self, at: Evaluation, reached: float, tolerance: float) -> Any:
        return None if self.own_objective is None else super().objective(at, reached, tolerance)

    def result(self, point: Point, tolerance: float = TOLERANCE) -> Result:
        at = Evaluation(self.program, point)
        quantities = {
            name: at.values[node_index] for name, node_index in self.quantity_nodes.items()
        }
        mode = next((name for name, index in self.modes.items() if point[index] > 0.5), None)
        answer = Answer(
            "feasible", configuration_of(self.problem, quantities, mode, not self.is_ready)
        )
        integer = not self.record.continuous_antennas
        bits = quantities["spectral_efficiency"] if self.has_own_rate_law else None
        result = judge(
            self.problem, answer, tolerance=tolerance, integer_antennas=integer, bits=bits
        )
        if self.is_ready or not result.ok:
            return result
        theirs = super().result(point, tolerance)
        changes = {
            key: getattr(theirs, key)
            for key in ("status", "message", "miss", "objective", "values", "binding")
        }
        if not self.edits.isdisjoint(records.REDEFINABLE):
            changes |= {key: quantities[key] for key in ("average_power", "energy_efficiency")}
            if not all(
                math.isfinite(changes[key]) for key in ("average_power", "energy_efficiency")
            ):
                changes |= {
                    "status": "violated",
                    "message": "lies outside the domain of the power model",
                }
        return replace(result, **changes)

    def no_result(self, status: Status, message: str) -> Result:
        return replace(judge(self.problem, Answer("error")), status=status, message=message)

    def _bits(self) -> float:
        return 1e6 if self.record.redefined_objective else self.problem.average_rate

    def cost_of(self, result: Result) -> float:
        assert self.program.goal is not None
        if self.own_objective is not None:
            return super().cost_of(result)
        if self.program.goal.logarithmic:
            return math.log(1e6 / result.energy_efficiency)
        return (
            -result.energy_efficiency
            if self._is_efficiency
            else self._bits() / result.energy_efficiency
        )

    def with_bound(self, result: Result, cost: float) -> Result:
        assert self.program.goal is not None
        if self.own_objective is not None:
            return super().with_bound(result, cost)
        if self.program.goal.logarithmic:
            bound = 1e6 * math.exp(min(-cost, 600))
        else:
            bound = -cost if self._is_efficiency else self._bits() / cost if cost > 0 else math.inf
        return replace(
            result, bound=max(bound, result.energy_efficiency) if bound < math.inf else None
        )

    def reservation(self, result: Result) -> str:
        # With no demand, the lower bounds of P and B are ours and not the problem's.
        ranges = ranges_of(self.problem, by_shannon=not self.has_own_rate_law)
        room = min(result.power / ranges.least_power, result.bandwidth / ranges.least_bandwidth)
        if result.snr_db < _RELIABLE_SNR_DB or room < 1.0101:
            return "the SNR, the power or the bandwidth is too low for solvers to be accurate"
        return ""


class _InOwnTerms(Restatement):
    """With the efficiency itself as the objective, and not the built cost."""

    def __init__(self, subject: BuiltSubject) -> None:
        super().__init__(subject, subject.in_own_terms(), subject.branch_first)
        self._built = subject

    def judged(self, point: Point) -> Solved:
        return super().judged(self._built.with_slacks_tight(point))
