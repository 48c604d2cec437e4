"""The bundled solvers behind Pyomo's own solver interface, for any model."""

import math
import time
from dataclasses import replace
from importlib import metadata
from typing import Any, ClassVar

from pyomo.gdp import Disjunct

from eeopt.checker import Empty
from eeopt.model.program import Program, Unsupported
from eeopt.model.reading.models import active_parts
from eeopt.model.reading.subject import Subject
from eeopt.solvers.backends import BONMIN, IPOPT, SCIP, Backend
from eeopt.solvers.domains import refuse_powers_of_negatives
from eeopt.solvers.presolve import Presolved
from eeopt.solvers.pyomo_conventions import LONGEST_SECONDS, PyomoSolver
from eeopt.solvers.pyomo_results import Ending
from eeopt.solvers.running import RESCALINGS, ShowLog, run, scaled_task
from eeopt.solvers.scaler import ScaledModel
from eeopt.solvers.task import Outcome


def _relaxed(subject: Subject) -> Program:
    """Make the integer variables continuous, except those that switch a constraint.

    It refuses a choice that the user stated without integers, which would be lost in that way.
    """
    program, disjuncts = subject.program, active_parts(subject.model, Disjunct)
    pairs = zip(program.variables, subject.reader.sources, strict=True)
    choices = [v.name.removeprefix("a part of ") for v, own in pairs if v.integer and own is None]
    for name in (*choices, *(d.name for d in disjuncts if not d.indicator_var.fixed)):
        raise Unsupported(f"the discrete choice {name!r}: use eeopt, eeopt_bonmin or eeopt_scip")
    switches = {index for constraint in program.constraints for index, _ in constraint.when}
    return replace(
        program,
        variables=[
            v if i in switches else replace(v, integer=False)
            for i, v in enumerate(program.variables)
        ],
    )


class BundledSolver(PyomoSolver):
    """Reports what the solver itself says, as Pyomo users expect. Only `eeopt.solve` checks it."""

    method: ClassVar[str]
    backend: ClassVar[Backend]
    #: Whether the solver runs in a worker process.
    isolated: ClassVar[bool] = True

    def __init__(self, **settings: Any) -> None:
        name = f"eeopt_{self.method}"
        super().__init__(name, settings.get("options"), integers=self.backend is not IPOPT)

    def version(self) -> tuple[int, ...]:
        """The version of the package that the solver comes from."""
        text = metadata.version("pyscipopt" if self.backend is SCIP else "casadi")
        return tuple(int(part) for part in text.split(".") if part.isdecimal())

    def _run(
        self,
        presolved: Presolved,
        time_limit: float,
        options: dict[str, Any],
        show_log: ShowLog | None,
    ) -> Ending:
        """Solve, and solve again while the answer lies far from where the model was scaled."""
        relax, started, start = self.backend is IPOPT, time.monotonic(), presolved.starts()[0]
        endings: list[Ending] = []
        for _ in range(1 if presolved.is_ready else RESCALINGS):
            scaled = ScaledModel(presolved, start)
            left = time_limit - sum(ending.outcome.solve_seconds for ending in endings)
            task = replace(scaled_task(scaled, left, options), relax=relax)
            outcome = run(self.backend, task, show_log, self.isolated)
            values = outcome.values
            if values is None and "Maximum" in outcome.termination:
                values = outcome.last
            point = None if values is None else scaled.point(values, rounds=not relax)
            bound = None if outcome.bound is None else scaled.cost_at(outcome.bound)
            # A branch and bound that ran to its end says that no point is better. Ipopt never does.
            if self.backend is BONMIN and outcome.claim == "optimal":
                bound = math.inf  # the results clip it to the point's cost
            is_late = outcome.solve_seconds > 0.75 * min(left, options.get("time_limit", left))
            seconds = time.monotonic() - started
            endings.append(
                Ending(
                    outcome, presolved.source, point, bound, seconds, is_late, scaled=scaled.program
                )
            )
            if point is None or outcome.claim != "optimal" or is_late or scaled.fits(point):
                break
            start = point
        # A second run that fails takes nothing from the first, unless it shows the model unbounded.
        is_unbounded = any(word in outcome.termination.lower() for word in ("unb", "diverg"))
        return endings[-1 - (len(endings) > 1 and outcome.claim != "optimal" and not is_unbounded)]

    def _solve_subject(
        self,
        subject: Subject,
        time_limit: float | None,
        options: dict[str, object],
        show_log: ShowLog | None,
    ) -> Ending:
        """Like its executable, Ipopt takes integers as real."""
        refuse_powers_of_negatives(subject.program, for_solver=True)
        for function in self.backend.unreadable(subject.program.functions):
            raise Unsupported(subject.program.functions[function])
        if options.get("nlp_scaling_method") == "user-scaling":
            raise Unsupported(
                "nlp_scaling_method=user-scaling: leave it out, as eeopt scales itself"
            )
        if show_log and self.backend is IPOPT:
            options.setdefault("print_level", 5)
        program = subject.for_global_solver() if self.backend.is_global else subject.program
        program = _relaxed(subject) if self.backend is IPOPT else program
        try:
            presolved = Presolved(program, is_ready=subject.is_ready)
        except Empty:
            return Ending(Outcome("infeasible", "nothing can satisfy all the constraints"), program)
        return self._run(presolved, time_limit or LONGEST_SECONDS, options, show_log)
