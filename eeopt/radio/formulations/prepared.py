"""A built model as something to solve and to judge, with the user's edits understood."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

import pyomo.environ as pyo
from pyomo.core.base.component import ComponentData

from eeopt.model.evaluation import Evaluation
from eeopt.model.program import Constraint, Objective, Point, Program
from eeopt.model.reading.models import active_objectives, only_objective
from eeopt.model.reading.subject import Subject
from eeopt.model.reading.units import refuse_mixed_units
from eeopt.radio.feasibility import judge
from eeopt.radio.formulations.build import follow_edits
from eeopt.radio.formulations.definitions import ranges_of, usable_schedules
from eeopt.radio.formulations.record import QUANTITIES, REDEFINABLE, Record
from eeopt.radio.link import peak_capacity
from eeopt.support.result import TOLERANCE, Answer, Configuration, Result

#: Below this SNR a solver's ln(1 + SNR) is too coarse to vouch for five digits.
_RELIABLE_SNR_DB = -85.0
#: The name of the constraint that holds a redefined `delivered_rate` to the demand.
DEMAND_ROW = "delivered_rate >= the demand"


class BuiltSubject(Subject):
    """A model from `build_model`."""

    def _read(self, needs_objective: bool) -> None:
        model, reader = self.model, self.reader
        self.edits = follow_edits(model)
        self.record: Record = model.eeopt_record
        self.problem = self.record.problem
        #: The node of each quantity that a user may name.
        self.nodes = {}
        for name in (name for name in QUANTITIES if name != "mode"):
            reader.kind, reader.name, reader.has_units = "expression", name, False
            self.nodes[name] = reader.read(model.component(name))
            if reader.has_units:
                refuse_mixed_units(f"expression {name!r}", model.component(name))
        reader.read_block(model)
        self.modes = {name: reader.index_of(binary) for name, binary in model.mode.items()}
        self.branch_first = frozenset(self.modes.values())
        self.program = reader.program
        self._read_objective()
        self._mark_built_parts()
        if self._redefines("delivered_rate") and self.problem.average_rate:
            reader.name, demand = DEMAND_ROW, reader.constant(self.problem.average_rate)
            reader.add_constraint(demand, "<=", self.nodes["delivered_rate"])
        self.is_ready = self.is_unedited
        self.is_convex = self.is_unedited and self.record.formulation == "convex"

    @property
    def is_unedited(self) -> bool:
        """Whether this is the problem itself, with nothing added to it or changed in it."""
        program = self.reader.program
        return self.program is program and not (
            self.edits or any(r.own for r in program.constraints)
        )

    def _redefines(self, *names: str) -> bool:
        return any(self.record.parts[name] in self.edits for name in names)

    @property
    def _efficiency(self) -> Objective:
        return Objective("energy_efficiency", self.nodes["energy_efficiency"], True)

    def _read_objective(self) -> None:
        """The user's own objective takes precedence over an active built one."""
        program, active = self.program, active_objectives(self.model)
        theirs = [objective for objective in active if objective in self.edits]
        self.has_own_objective = bool(theirs)
        self.reader.read_objective(only_objective(theirs or active))
        if theirs:
            return
        assert program.objective is not None
        is_constant = program.nodes[self.nodes["delivered_rate"]].kind == "const"
        if self._redefines("delivered_rate", "spectral_efficiency") and not is_constant:
            # Energy for each bit has a pole where such a rate reaches zero.
            program.objective = replace(self._efficiency, name=program.objective.name)
        elif self.record.formulation == "convex" and not self.record.redefined_objective:
            program.objective = replace(program.objective, verbatim=True, logarithmic=True)

    def _mark_built_parts(self) -> None:
        reader, program, record = self.reader, self.program, self.record
        in_logs = record.formulation == "convex"
        for number, constraint in reader.constraints.items():
            if constraint in record.built and constraint not in self.edits:
                verbatim = in_logs and constraint.name != "eeopt_own_demand"
                program.constraints[number] = replace(
                    program.constraints[number], own=False, verbatim=verbatim
                )
        for variable, start in record.start.items():
            # Its built value is the start, so that one method's answer is never another's.
            index, is_log = reader.index_of(variable), "log_" in variable.parent_component().name
            program.variables[index] = replace(
                program.variables[index], start=start, dimensionless=is_log
            )
        self._cuts = []
        if not in_logs:
            return
        program.logs[self._index("antennas")] = self._index("log_antennas")
        if "low_snr_cut" in record.parts and not record.has_own_rate_law:
            reader.name = "low_snr_cut"
            reader.read_constraint(record.parts["low_snr_cut"])
            del reader.constraints[len(program.constraints) - 1]
            self._cuts.append(replace(program.constraints.pop(), own=False, verbatim=True))
        if self.edits and not self.problem.always_on:
            # Implied by `timing`, but without it nothing shows that the average power is positive.
            one = reader.constant(1)
            self._cuts.append(Constraint("activity", self.nodes["activity"], "<=", one, own=False))

    def for_global_solver(self) -> Program:
        return replace(self.program, constraints=[*self.program.constraints, *self._cuts])

    def relaxed(self, names: Iterable[str]) -> Self:
        other = super().relaxed(names := list(names))
        if "antennas" in names:
            other.record = replace(self.record, continuous_antennas=True)
        return other

    def in_own_terms(self) -> Program:
        """The program with the efficiency itself as objective, unless the user gave another."""
        if self.has_own_objective:
            return self.program
        cost = [constraint.name for constraint in self.record.parts.get("cost", {}).values()]
        constraints = [
            constraint
            for constraint in self.program.constraints
            if constraint.own or constraint.name not in cost
        ]
        return replace(self.program, constraints=constraints, objective=self._efficiency)

    def is_users(self, variable: ComponentData) -> bool:
        return variable not in self.record.start and super().is_users(variable)

    def _index(self, name: str) -> int:
        return self.reader.index_of(self.record.parts[name])

    def by_index(self, **values: float) -> dict[int, float]:
        """The built variables among these, by index. One named `log_...` gets the logarithm."""
        return {
            self._index(name): math.log(value) if name.startswith("log_") else float(value)
            for name, value in values.items()
            if isinstance(self.record.parts.get(name), pyo.Var) and value > 0
        }

    def signal(self, key: str, value: float) -> dict[int, float]:
        """The variable that stands for P or B, at a value of that."""
        share = value / getattr(self.problem.link, f"max_{key}")
        return self.by_index(**{key: value, f"log_{key}": share})

    def slacks(self, capacity: float, efficiency: float) -> dict[int, float]:
        """The slack variables of the convex objective, where they are tight."""
        rate = self.problem.average_rate or peak_capacity(self.problem.link)
        return self.by_index(
            log_activity=capacity and rate / capacity, log_cost=efficiency and 1e6 / efficiency
        )

    def built_values(self, result: Result) -> dict[int, float]:
        """The built variables that are free, by index, at a result of the problem itself."""
        bits = result.capacity / result.bandwidth
        found = self.by_index(
            activity=result.activity,
            antennas=result.antennas,
            log_antennas=result.antennas,
            log_snr=10 ** (result.snr_db / 10),
            log_nats=bits * math.log(2),
        )
        found |= self.signal("power", result.power) | self.signal("bandwidth", result.bandwidth)
        found |= self.slacks(result.capacity, result.energy_efficiency)
        # A station that never sleeps is in the mode that leaves it the most time at the least cost.
        awake = max(
            usable_schedules(self.problem), key=lambda s: (s.max_activity, -s.transition_power)
        )
        for name, index in self.modes.items():
            found[index] = float(name == (result.sleep_mode or awake.mode))
        for key, listed in self.problem.allowed_values().items():
            for place, step in self.record.parts[f"{key}_step"].items():
                is_reached = getattr(result, key, bits) >= listed[place] * (1 - 1e-8)
                found[self.reader.index_of(step)] = float(is_reached)
        return {i: value for i, value in found.items() if self.program.variables[i].fixed is None}

    def point_at(self, result: Result) -> Point:
        """The point of an unedited model at a result of its problem."""
        values = self.built_values(result)
        return [values.get(i, v.fixed or 0.0) for i, v in enumerate(self.program.variables)]

    def judged(self, point: Configuration, tolerance: float = TOLERANCE, **more: Any) -> Result:
        """The result of the problem's own feasibility test, which knows no additions."""
        answer, integer = Answer("feasible", point), not self.record.continuous_antennas
        return judge(self.problem, answer, tolerance=tolerance, integer_antennas=integer, **more)

    def judged_at(
        self,
        at: Evaluation,
        nodes: Mapping[str, int],
        modes: Mapping[Any, int],
        tolerance: float = TOLERANCE,
    ) -> Result:
        """The same for a point of any program, given its quantities' nodes and modes' binaries."""
        allowed, signal = self.problem.allowed_values(), {}
        for key in ("power", "bandwidth", "antennas"):
            value = at.values[nodes[key]]
            rounded = (x for x in allowed.get(key, ()) if abs(value / x - 1) < 1e-8)
            signal[key] = next(rounded, value)
        mode = next((name for name, index in modes.items() if at.point[index] > 0.5), None)
        # A user's constraint may rule out the highest entry that the SNR supports.
        bits = None if self.is_unedited else at.values[nodes["spectral_efficiency"]]
        point = Configuration(**signal, sleep_mode=mode, spectral_efficiency=bits)
        return self.judged(point, tolerance, bits=bits if self.record.has_own_rate_law else None)

    def objective(self, at: Evaluation, reached: float, tolerance: float) -> Any:
        return super().objective(at, reached, tolerance) if self.has_own_objective else None

    def result(self, point: Point, tolerance: float = TOLERANCE) -> Result:
        at = Evaluation(self.program, point)
        result = self.judged_at(at, self.nodes, self.modes, tolerance)
        if self.is_unedited or not result.ok:
            return result
        theirs = vars(super().result(point, tolerance))
        keys = ("status", "message", "miss", "objective", "values", "binding")
        result = replace(result, **{key: theirs[key] for key in keys})
        if not self._redefines(*REDEFINABLE):
            return result
        watts, efficiency = (
            at.values[self.nodes[k]] for k in ("average_power", "energy_efficiency")
        )
        result = replace(result, average_power=watts, energy_efficiency=efficiency)
        if math.isfinite(watts) and math.isfinite(efficiency):
            return result
        return replace(result, status="violated", message="lies outside the power model's domain")

    def infeasibility(self, names: list[str], culprit: str) -> str:
        if self.is_unedited:
            return "no configuration meets the demand and the constraints"
        if not names:
            return "no configuration meets the problem as the model was changed"
        return f"no configuration meets the problem together with {' and '.join(map(repr, names))}"

    @property
    def _bits(self) -> float:
        """The built objective, if it is minimised, is the energy for so many bits, or its log."""
        is_power = self.record.formulation == "natural" and not self.record.redefined_objective
        return self.problem.average_rate if is_power else 1e6

    def cost_of(self, result: Result) -> float:
        if self.has_own_objective or (objective := self.program.objective) is None:
            return super().cost_of(result)
        if objective.maximise:
            return -result.energy_efficiency
        energy = self._bits / result.energy_efficiency
        return math.log(energy) if objective.logarithmic else energy

    def with_bound(self, result: Result, cost: float) -> Result:
        if self.has_own_objective or (objective := self.program.objective) is None:
            return super().with_bound(result, cost)
        energy = math.exp(min(cost, 600)) if objective.logarithmic else cost
        bound = -cost if objective.maximise else self._bits / energy if energy > 0 else math.inf
        bound = max(bound, result.energy_efficiency)
        return replace(result, bound=bound if bound < math.inf else None)

    def reservation(self, result: Result) -> str:
        # With no demand, the lower bounds of P and B are ours and not the problem's.
        ranges = ranges_of(self.problem, by_shannon=not self.record.has_own_rate_law)
        room = min(result.power / ranges.power[0], result.bandwidth / ranges.bandwidth[0])
        if result.snr_db < _RELIABLE_SNR_DB or room < 1.0101:
            return "the SNR, the power or the bandwidth is too low for solvers to be accurate"
        return ""
