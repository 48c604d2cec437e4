"""`verify`: several methods on one scenario, side by side, with a verdict."""

import itertools
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from eeopt.radio.problems import Problem
from eeopt.solvers.methods.options import Options, read_tolerance
from eeopt.solvers.methods.table import Method, defaults_of, entry_of, method_name
from eeopt.solving import as_subject, finished, options_of, read_subject, solve_subject, solve_under
from eeopt.studies.verification.verdict import Verification, compare
from eeopt.support.display.progress import Advance, progress_bar
from eeopt.support.errors import InputError
from eeopt.support.inputs.printing import wants_progress
from eeopt.support.result import Result
from eeopt.support.workers.parallel import MOST_THREADS, in_threads
from eeopt.support.workers.pool import start_workers

DEFAULT_TOLERANCE = 1e-5
DEFAULT_METHODS = defaults_of("verify")

#: The index of a problem, and the name of a method.
_Run = tuple[int, str]


def named_methods(methods: Any) -> dict[str, Method]:
    """By name, from one, several or a mapping. A function whose name is taken gets a number."""
    named: dict[str, Method] = {}
    if isinstance(methods, Mapping):
        named = {str(name): method for name, method in methods.items() if method_name(method)}
    else:
        is_several = isinstance(methods, Iterable) and not isinstance(methods, str)
        methods = list(methods) if is_several else [methods]
        for method in methods:
            name = method_name(method)
            is_taken = callable(method) and (name in named or name in methods)
            named[f"{name}-{len(named) + 1}" if is_taken else name] = method
    if not named:
        raise InputError("methods is empty: name at least one")
    return named


def solved(subject: Any, method: Method, options: Options) -> tuple[Result, Any]:
    """The result and the point for what `read_subject` gave. The model is left as it is."""
    started = time.perf_counter()
    is_refused = isinstance(subject, Result)
    result, point = (subject, None) if is_refused else solve_subject(subject, method, options)
    return finished(result, method, started), point


class Verifier:
    """Methods and tolerances, to be applied to many subjects. The arguments are `verify`'s."""

    def __init__(self, methods: Any, tolerance: float, **solve_options: Any) -> None:
        self.methods, self.tolerance = named_methods(methods), read_tolerance(tolerance)
        self.options = options_of(**solve_options)
        #: Of the methods that are no function of the user's.
        self.entries = {n: entry_of(m) for n, m in self.methods.items() if isinstance(m, str)}

    def _compared(self, problem: Problem | None, results: dict[str, Result]) -> Verification:
        solvers = [name for name, entry in self.entries.items() if entry.is_solver]
        functions = [name for name in self.methods if name not in self.entries]
        return compare(
            problem, results, solvers, self.tolerance, functions, self.options.gap.absolute
        )

    def _on_model(self, model: Any, advance: Advance) -> Verification:
        subject: Any = read_subject(model, self.options.formulation, needs_objective=False)
        results, points = {}, {}
        for name, method in self.methods.items():
            results[name], points[name] = solved(subject, method, self.options)
            advance()
        report = self._compared(subject.problem, results)
        if report.gaps and (best := points[min(report.gaps, key=report.gaps.__getitem__)]):
            subject.load(best)
        return report

    def _batches(self, count: int, threads: int) -> list[list[_Run]]:
        """The runs for threads. Their workers import the solvers while this process imports Pyomo.

        A method that takes no model keeps to one thread, and so to one worker. It goes first, since
        CVXPY takes longer to import than any solver to run; then SCIP, whose runs are the longest.
        """
        entries = self.entries.values()
        own = [entry.worker_modules for entry in entries if entry.takes == "scenario"]
        shared = [name for e in entries if e.takes == "model" for name in e.worker_modules]
        start_workers([*filter(None, own + [shared] * threads)][:threads])
        if shared:  # here, since two threads that import one package can each see it half made
            import eeopt.radio.formulations.build
            import eeopt.radio.formulations.subjects  # noqa: F401
        first, later = [], list[list[_Run]]()
        for name, entry in sorted(
            self.entries.items(), key=lambda e: e[1].proves != "solver bound"
        ):
            if entry.takes != "scenario":  # only its worker needs that
                entry.load()
            if entry.takes == "model":
                later += [[(index, name)] for index in range(count)]
            else:
                first.append([(index, name) for index in range(count)])
        return first + later

    def each(
        self, given: Sequence[Any], progress: bool = False, jobs: int = 1
    ) -> list[Verification]:
        """On the paper's problems with no code of the user's, `jobs` solvers run at a time."""
        subjects = [as_subject(subject, "verify") for subject in given]
        count, results = len(subjects) * len(self.methods), dict[_Run, Result]()

        def run(batch: Iterable[_Run]) -> None:
            for index, name in batch:
                results[index, name] = solve_under(
                    subjects[index], self.methods[name], self.options
                )
                advance()

        with progress_bar("Verifying", count, progress) as advance:
            if not all(isinstance(subject, Problem) for subject in subjects):
                return [self._on_model(model, advance) for model in subjects]
            if any(problem.shape for problem in subjects):
                raise InputError("verify takes one scenario: pick one with problem.at(index)")
            has_code = len(self.entries) < len(self.methods) or any(p.extend for p in subjects)
            if has_code or (threads := min(jobs, MOST_THREADS, count)) == 1:
                run(itertools.product(range(len(subjects)), self.methods))
            else:
                list(
                    in_threads(run, self._batches(len(subjects), threads), threads, in_order=False)
                )
        return [
            self._compared(problem, {name: results[index, name] for name in self.methods})
            for index, problem in enumerate(subjects)
        ]


def verify(
    problem: Problem | Any,
    methods: Iterable[Method] | Mapping[str, Method] = DEFAULT_METHODS,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    absolute_gap: float = 0.0,
    time_limit: float | str | None = None,
    formulation: str = "convex",
    progress: bool | None = None,
) -> Verification:
    """Solve a problem by several methods, and return a `Verification` that compares them.

    It fails when a feasible point beats a claimed optimum by more than `tolerance`, or beats
    `exact`, a bound or a claim of infeasibility; when no solver answered; when nothing proves the
    optimum; or when a function's answer could not be judged. The best point is loaded into a given
    model's variables.

    Args:
        problem: A problem, a Pyomo model, a model function or a file, as in `solve`.
        methods: Names of methods and your own functions, or a dict of them by the name to show.
        tolerance: Two objective values agree if their relative gap is at most this.
        absolute_gap: They also agree if they differ by at most this, in the objective's unit.
        time_limit: Seconds for each method. The default is 60.
        formulation: How one of the paper's problems is written as a model: "natural", in the
            paper's own variables, or "convex", after a change of variables.
        progress: Whether to show progress. By default, only in a terminal or a notebook.
    """
    verifier = Verifier(
        methods,
        tolerance,
        time_limit=time_limit,
        formulation=formulation,
        absolute_gap=absolute_gap,
    )
    return verifier.each([problem], wants_progress(progress))[0]
