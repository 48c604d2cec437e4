"""The bundled solvers behind Pyomo's own solver interface, for any model."""

import math
import time
from dataclasses import replace
from importlib import metadata
from typing import Any, ClassVar

from pyomo.gdp import Disjunct

from eeopt.model.program import Contradiction, Program, Unsupported
from eeopt.model.reading.models import active_parts
from eeopt.model.reading.subject import Subject
from eeopt.solvers.backends import BONMIN, IPOPT, SCIP, Backend
from eeopt.solvers.nl_writing import write_nl
from eeopt.solvers.pyomo_conventions import LONGEST_SECONDS, PyomoSolver, ShowLog
from eeopt.solvers.pyomo_results import Ending
from eeopt.solvers.running import run
from eeopt.solvers.scaling.powers import refuse_powers_of_negatives
from eeopt.solvers.scaling.scaling import ScaledModel
from eeopt.solvers.scaling.sizing import farthest_moved
from eeopt.solvers.scaling.starts import for_one_run
from eeopt.solvers.task import Outcome

_RESCALINGS = 4
#: After its own time limit, a solver has this long to hand over its point.
_GRACE_SECONDS = 5.0


def _relaxed(subject: Subject) -> Program:
    """Make the integer variables continuous, except those that switch a constraint.

    It refuses a choice that the user stated without integers, which would be lost in that way.
    """
    program, disjuncts = subject.program, active_parts(subject.model, Disjunct)
    pairs = zip(program.variables, subject.reader.sources, strict=True)
    choices = [v.name.removeprefix("a part of ") for v, own in pairs if v.integer and own is None]
    for name in (*choices, *(d.name for d in disjuncts if not d.indicator_var.fixed)):
        raise Unsupported(f"the discrete choice {name!r}: use eeopt, eeopt_bonmin or eeopt_scip")
    switches = {index for row in program.rows for index, _ in row.when}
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
        subject: Subject,
        program: Program,
        time_limit: float,
        options: dict[str, Any],
        show_log: ShowLog | None,
    ) -> Ending:
        """Solve, and solve again while the answer lies far from where the model was scaled."""
        relax, started = self.backend is IPOPT, time.monotonic()
        reduced, (start, *_) = for_one_run(program, subject.is_ready)
        if self.backend.is_global and not subject.is_ready:
            scaled, seconds = ScaledModel(reduced, start), min(5.0, time_limit / 4)
            first = run(
                IPOPT, scaled.model, seconds, {}, relax=True, isolated=self.isolated, grace=1
            )
            if first.outcome.values is not None:
                start = scaled.point(first.outcome.values, round_integers=False)
        endings: list[Ending] = []
        for _ in range(1 if subject.is_ready else _RESCALINGS):
            scaled = ScaledModel(reduced, start, for_global_solver=self.backend.is_global)
            left = time_limit - sum(ending.seconds for ending in endings)
            done = run(
                self.backend,
                scaled.model,
                left,
                options,
                relax=relax,
                isolated=self.isolated,
                grace=_GRACE_SECONDS,
                show_log=show_log,
            )
            outcome, allowed = done.outcome, min(left, options.get("time_limit", left))
            is_limit = "Maximum" in outcome.termination
            values = outcome.last if outcome.values is None and is_limit else outcome.values
            point = None if values is None else scaled.point(values, round_integers=not relax)
            bound = None if outcome.bound is None else scaled.cost_at(outcome.bound)
            is_late = done.solve_seconds > 0.75 * allowed
            endings.append(Ending(outcome, program, point, bound, done.solve_seconds, is_late))
            is_over = outcome.claim != "optimal" or done.solve_seconds >= left
            if point is None or is_over or farthest_moved(reduced, start, point) is None:
                break
            start = point
        # A second run that fails takes nothing from the first, unless it shows the model unbounded.
        is_unbounded = any(word in outcome.termination.lower() for word in ("unb", "diverg"))
        is_lost = len(endings) > 1 and outcome.claim != "optimal" and not is_unbounded
        ending = replace(endings[-1 - is_lost], seconds=time.monotonic() - started)
        # A branch and bound that ran to its end says that no point is better. Ipopt never does.
        if not scaled.columns or (self.backend is BONMIN and ending.outcome.claim == "optimal"):
            ending = replace(ending, bound=math.inf)  # the results clip it to the point's cost
        if not scaled.columns:
            return ending
        return replace(
            ending, save_problem=lambda folder: write_nl(scaled.model, self.backend).save(folder)
        )

    def _solve_subject(
        self,
        subject: Subject,
        time_limit: float | None,
        options: dict[str, object],
        show_log: ShowLog | None,
    ) -> Ending:
        """Like its executable, Ipopt takes integers as real."""
        refuse_powers_of_negatives(subject.program)
        for function in self.backend.unreadable(subject.program.functions):
            raise Unsupported(subject.program.functions[function])
        if show_log and self.backend is IPOPT:
            options.setdefault("print_level", 5)
        program = subject.for_global_solver() if self.backend.is_global else subject.program
        program = _relaxed(subject) if self.backend is IPOPT else program
        try:
            return self._run(subject, program, time_limit or LONGEST_SECONDS, options, show_log)
        except Contradiction as error:
            reason = f"nothing can satisfy {str(error) or 'all the constraints'}"
            return Ending(Outcome("infeasible", reason), program)
