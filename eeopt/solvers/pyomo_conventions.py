"""What Pyomo expects of any solver: its keywords, its options, its log and its kept files."""

import numbers
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import pyomo.environ as pyo
from pyomo.opt import OptSolver, SolverResults

from eeopt.model.program import Unsupported
from eeopt.model.reading.subject import Subject
from eeopt.solvers.as_written import Original
from eeopt.solvers.pyomo_results import SUFFIXES, Ending, results_of
from eeopt.solvers.running import ShowLog
from eeopt.support.errors import InputError, unknown
from eeopt.support.inputs.files import write_text

#: The time limit that stands for none.
LONGEST_SECONDS = 1e6
#: Pyomo's keywords on the names and the order in its own files, which change no answer. A start is
#: always taken from the model.
_WITHOUT_EFFECT = (
    *("symbolic_solver_labels", "file_determinism", "skip_trivial_constraints", "io_options"),
    *("output_fixed_variable_bounds", "export_nonlinear_variables"),
    *("use_signal_handling", "warmstart"),
)
#: Options that name a solver's program, or say how that reports. They change no answer either.
_FOR_THE_PROGRAM = ("solver", "halt_on_ampl_error", "wantsol")
_KEYWORDS = (
    *("tee", "load_solutions", "timelimit", "options", "options_string", "logfile", "keepfiles"),
    *("suffixes", "report_timing"),
)


def _typed(value: object) -> object:
    """Parse an option's text: a library wants numbers, where an executable takes text."""
    if isinstance(value, str):
        if value.upper() in ("TRUE", "FALSE"):  # as SCIP's settings spell them
            return value.upper() == "TRUE"
        for kind in (int, float):
            with suppress(ValueError):
                return kind(value)
    return value


def _seconds(time_limit: object) -> float | None:
    """The time limit, or None for none. Pyomo's own command passes 0 for that."""
    if not time_limit:
        return None
    if not (isinstance(time_limit, numbers.Real) and float(time_limit) > 0):
        raise InputError(f"timelimit = {time_limit!r}: give a number of seconds above zero")
    return min(float(time_limit), LONGEST_SECONDS)


def _keep_files(ending: Ending, log: str) -> None:
    folder = Path(tempfile.mkdtemp(prefix="eeopt-kept-"))
    print(f"Solver log file: '{write_text(folder / 'solver.log', log)}'")
    if ending.scaled and ending.scaled.variables:
        with suppress(Unsupported):  # such as erfc(), which Ipopt has and a file does not
            path = Original.of_program(ending.scaled).nl.save(folder)
            print(f"Solver problem files: ('{path}',)")
    if ending.result and ending.result.certificate:
        print(f"Certificate file: '{ending.result.certificate.save(folder / 'certificate.json')}'")


class PyomoSolver(OptSolver):
    """A solver that takes a model or a block. A subclass gives `_solve_subject`."""

    def __init__(self, name: str, options: Mapping[str, object] | None, integers: bool) -> None:
        super().__init__(type=name, options=options or {})
        self._capabilities.update(
            dict.fromkeys(("linear", "quadratic_objective", "quadratic_constraint"), True)
        )
        self._capabilities.update(dict.fromkeys(("integer", "sos1", "sos2"), integers))

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def _subject(self, model: pyo.Block) -> Subject:
        return Subject(model, needs_objective=False)

    def _solve_subject(
        self,
        subject: Subject,
        time_limit: float | None,
        options: dict[str, object],
        show_log: ShowLog | None,
    ) -> Ending:
        """It may raise `Unsupported`."""
        raise NotImplementedError

    def _options(self, *given: Mapping[str, object]) -> dict[str, object]:
        """Merge the options, with later ones winning and Bonmin's prefix removed."""
        pairs = (pair for options in (self.options, *given) for pair in options.items())
        return {
            key.removeprefix("bonmin.").removeprefix("ipopt."): _typed(value)
            for key, value in pairs
            if value is not None and key not in _FOR_THE_PROGRAM
        }

    def solve(
        self,
        model: pyo.Block,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        options: Mapping[str, object] | None = None,
        options_string: str = "",
        logfile: str | None = None,
        keepfiles: bool = False,
        suffixes: Iterable[str] = (),
        report_timing: bool = False,
        **others: object,
    ) -> SolverResults:
        """Solve a model or a block."""
        for keyword in (k for k, v in others.items() if k not in _WITHOUT_EFFECT and v is not None):
            raise unknown("keyword", keyword, _KEYWORDS)
        for suffix in (suffixes := set(suffixes or ())) - {*SUFFIXES}:
            raise unknown("suffix", suffix, SUFFIXES)
        options = self._options(options or {}, self._options_string_to_dict(options_string or ""))
        time_limit = _seconds(options.pop("timelimit", None) or timelimit)
        is_logged = bool(tee or logfile or keepfiles)
        log: list[str] = []

        def show_log(text: str) -> None:
            log.append(text)
            if tee:
                print(text, end="", flush=True)

        try:
            subject = self._subject(model)
            ending = self._solve_subject(
                subject, time_limit, options, show_log if is_logged else None
            )
        except Unsupported as part:
            raise InputError(f"{self.type.removeprefix('eeopt_')} cannot take {part}") from None
        if is_logged:
            show_log(f"{self.type}: {ending.outcome.termination}\n")
        if logfile:
            write_text(logfile, "".join(log))
        if keepfiles:
            _keep_files(ending, "".join(log))
        if report_timing:
            print(f"      {ending.seconds:6.2f} seconds required for solver")
        results = results_of(subject, ending, suffixes, load_solutions)
        results.solver.name = self.type
        return results
