"""The bundled solvers behind Pyomo's own solver interface, for any model."""

import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any, ClassVar

import pyomo.environ as pyo
from pyomo.opt import OptSolver, SolverResults

from eeopt.core.errors import InputError, unknown
from eeopt.graph.program import Contradiction, Program, Unsupported
from eeopt.inputs.files import write_text
from eeopt.presolve.powers import refuse_powers_of_negatives
from eeopt.presolve.reduction import completed, presolved, substituted
from eeopt.presolve.scaling import ScaledModel
from eeopt.presolve.sizing import farthest_moved
from eeopt.presolve.starts import starting_points
from eeopt.reading.subject import Subject
from eeopt.solvers.backends import IPOPT, SCIP, Backend
from eeopt.solvers.pyomo_results import SUFFIXES, Ending, results_of
from eeopt.solvers.running import run
from eeopt.solvers.task import Outcome, write_nl

_NO_TIME_LIMIT = 1e6
_RESCALINGS = 4
#: After its own time limit, a solver has this long to hand over its point.
_GRACE_SECONDS = 5.0
#: Pyomo's keywords on the names and the order in its own files, which change no answer. A start is
#: always taken from the model.
_WITHOUT_EFFECT = (
    *("symbolic_solver_labels", "file_determinism", "skip_trivial_constraints", "io_options"),
    *(
        "output_fixed_variable_bounds",
        "export_nonlinear_variables",
        "use_signal_handling",
        "warmstart",
    ),
)
_KEYWORDS = (
    *("tee", "load_solutions", "timelimit", "options", "options_string", "logfile", "keepfiles"),
    *("suffixes", "report_timing"),
)


def _typed(value: Any) -> Any:
    """An executable takes every option as text, and a library wants its numbers as numbers."""
    for kind in (int, float) if isinstance(value, str) else ():
        with suppress(ValueError):
            return kind(value)
    return value


def _relaxed(program: Program) -> Program:
    """With integers taken as real, but for those that switch a row."""
    switches = {index for row in program.rows for index, _ in row.when}
    return replace(
        program,
        variables=[
            v if i in switches else replace(v, integer=False)
            for i, v in enumerate(program.variables)
        ],
    )


class BundledSolver(OptSolver):
    """Reports what the solver itself says, as Pyomo users expect. Only `eeopt.solve` checks it."""

    method: ClassVar[str]
    backend: ClassVar[Backend]
    #: Whether the solver runs in a worker process.
    isolated: ClassVar[bool] = True

    def __init__(self, **settings: Any) -> None:
        super().__init__(type=f"eeopt_{self.method}", options=settings.get("options") or {})
        self._capabilities.update(
            dict.fromkeys(("linear", "quadratic_objective", "quadratic_constraint"), True)
        )
        self._capabilities.update(
            dict.fromkeys(("integer", "sos1", "sos2"), self.backend is not IPOPT)
        )

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def _subject(self, model: pyo.Block) -> Subject:
        return Subject(model, needs_objective=False)

    def version(self) -> tuple[int, ...]:
        """That of the package that it comes from."""
        text = metadata.version("pyscipopt" if self.backend is SCIP else "casadi")
        return tuple(int(part) for part in text.split(".") if part.isdecimal())

    def _options(self, *given: dict[str, Any]) -> dict[str, Any]:
        """Later ones win. Bonmin's own prefix is taken off."""
        pairs = (pair for options in (self.options, *given) for pair in options.items())
        return {
            key.removeprefix("bonmin.").removeprefix("ipopt."): _typed(value)
            for key, value in pairs
            if value is not None and key != "solver"
        }

    def _run(
        self,
        subject: Subject,
        program: Program,
        time_limit: float,
        options: dict[str, Any],
        show_log: Callable[[str], object] | None,
    ) -> tuple[Ending, ScaledModel]:
        """Solve, and solve again while the answer lies far from where the model was scaled."""
        relax, started = self.backend is IPOPT, time.monotonic()
        if subject.is_ready:
            reduced, start = substituted(program, {}), [v.start or 0.0 for v in program.variables]
        else:
            reduced = completed(presolved(program, {}))
            start = starting_points(reduced, 1)[0]
        if self.backend.is_global and not subject.is_ready:
            scaled, seconds = ScaledModel(reduced, start), min(5.0, time_limit / 4)
            first = run(
                IPOPT, scaled.model, seconds, {}, relax=True, isolated=self.isolated, grace=1
            ).outcome
            start = start if first.values is None else scaled.point(first.values, whole=False)
        endings: list[Ending] = []
        for _ in range(1 if subject.is_ready else _RESCALINGS):
            scaled, left = ScaledModel(reduced, start), time_limit - sum(e.seconds for e in endings)
            settings: dict[str, Any] = {
                "relax": relax,
                "isolated": self.isolated,
                "show_log": show_log,
            }
            done = run(self.backend, scaled.model, left, options, grace=_GRACE_SECONDS, **settings)
            outcome, allowed = done.outcome, min(left, options.get("time_limit", left))
            is_limit = "Maximum" in outcome.termination
            values = outcome.last if outcome.values is None and is_limit else outcome.values
            point = None if values is None else scaled.point(values, whole=not relax)
            bound = None if outcome.bound is None else scaled.cost_at(outcome.bound)
            endings.append(
                Ending(
                    outcome, point, bound, done.solve_seconds, done.solve_seconds > 0.75 * allowed
                )
            )
            is_over = outcome.claim != "optimal" or done.solve_seconds >= left
            if point is None or is_over or farthest_moved(reduced, start, point) is None:
                break
            start = point
        # A second run that fails takes nothing from the first, unless it shows the model unbounded.
        is_unbounded = any(word in outcome.termination.lower() for word in ("unb", "diverg"))
        is_lost = len(endings) > 1 and outcome.claim != "optimal" and not is_unbounded
        return replace(endings[-1 - is_lost], seconds=time.monotonic() - started), scaled

    def _keep_files(self, scaled: ScaledModel | None, log: str) -> None:
        folder = Path(tempfile.mkdtemp(prefix="eeopt-kept-"))
        print(f"Solver log file: '{write_text(folder / 'solver.log', log)}'")
        if scaled and scaled.columns:
            print(f"Solver problem files: ('{write_nl(scaled.model).save(folder)}',)")

    def solve(
        self,
        model: pyo.Block,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        options: dict[str, Any] | None = None,
        options_string: str = "",
        logfile: str | None = None,
        keepfiles: bool = False,
        suffixes: Iterable[str] = (),
        report_timing: bool = False,
        **others: Any,
    ) -> SolverResults:
        """Solve a model or a block. Like its executable, Ipopt takes integers as real."""
        for keyword in (k for k, v in others.items() if k not in _WITHOUT_EFFECT and v is not None):
            raise unknown("keyword", keyword, _KEYWORDS)
        for suffix in (suffixes := set(suffixes or ())) - {*SUFFIXES}:
            raise unknown("suffix", suffix, SUFFIXES)
        try:
            subject = self._subject(model)
            refuse_powers_of_negatives(subject.program)
            for function in self.backend.unreadable(subject.program.functions):
                raise Unsupported(f"{function}() in {subject.program.functions[function]}")
        except Unsupported as part:
            raise InputError(f"{self.method} cannot take {part}") from None
        options = self._options(options or {}, self._options_string_to_dict(options_string or ""))
        time_limit = options.pop("timelimit", None) or timelimit or _NO_TIME_LIMIT
        log: list[str] = []

        def show_log(text: str) -> None:
            log.append(text)
            print(text * tee, end="", flush=True)

        if (is_logged := bool(tee or logfile or keepfiles)) and self.backend is IPOPT:
            options.setdefault("print_level", 5)
        program = subject.for_global_solver() if self.backend.is_global else subject.program
        program = _relaxed(program) if self.backend is IPOPT else program
        scaled = None
        try:
            ending, scaled = self._run(
                subject, program, time_limit, options, show_log if is_logged else None
            )
        except Contradiction as error:
            ending = Ending(
                Outcome("infeasible", f"nothing can satisfy {str(error) or 'all the constraints'}")
            )
        if is_logged:
            show_log(f"{self.type}: {ending.outcome.termination}\n")
        if logfile:
            write_text(logfile, "".join(log))
        if keepfiles:
            self._keep_files(scaled, "".join(log))
        if report_timing:
            print(f"      {ending.seconds:6.2f} seconds required for solver")
        results = results_of(subject, program, ending, suffixes, load_solutions)
        results.solver.name = self.type
        return results
