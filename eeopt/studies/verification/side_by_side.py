"""Run several methods on several problems at once, with the workers' start-up overlapped."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing

from eeopt.radio.problems import Problem
from eeopt.solvers.methods.options import Options
from eeopt.solvers.methods.table import Method, entry_of
from eeopt.solving import solve_under
from eeopt.support.result import Result
from eeopt.support.workers.parallel import in_threads
from eeopt.support.workers.pool import start_workers

#: The index of a problem, and the name of a method.
Run = tuple[int, str]
#: Beyond this, threads only wait for Python's lock.
_MOST_THREADS = 4


def _prepare(methods: Sequence[str], threads: int) -> None:
    """Have each thread's worker import its solvers, while this process imports Pyomo."""
    entries = [entry_of(method) for method in methods]
    own = [entry.worker_modules for entry in entries if entry.takes == "scenario"]
    shared = [name for entry in entries if entry.takes == "model" for name in entry.worker_modules]
    start_workers([*filter(None, own), *[shared] * threads * bool(shared)][:threads])
    # Here, since two threads that import one package can each see it half made.
    for entry in entries:
        entry.load()
    if shared:
        import eeopt.radio.formulations.build
        import eeopt.radio.formulations.subjects  # noqa: F401


def _batches(methods: Mapping[str, Method], count: int) -> Iterator[list[Run]]:
    """A method that takes no Pyomo model keeps to one thread, and so to one worker.

    It also goes first, since CVXPY takes longer to import than any solver to run.
    """
    on_models = [name for name, method in methods.items() if entry_of(str(method)).takes == "model"]
    for name in methods:
        if name not in on_models:
            yield [(index, name) for index in range(count)]
    # SCIP's runs are the longest, and the other cores would stand idle if they came last.
    on_models.sort(key=lambda name: entry_of(str(methods[name])).proves != "solver bound")
    for name, index in itertools.product(on_models, range(count)):
        yield [(index, name)]


def results_of(
    problems: Sequence[Problem],
    methods: Mapping[str, Method],
    options: Options,
    jobs: int,
    advance: Callable[[int], object],
) -> list[dict[str, Result]]:
    """For each problem, each method's result. The user's own code is never run in a thread."""

    def solved(runs: Sequence[Run]) -> dict[Run, Result]:
        return {(i, name): solve_under(problems[i], methods[name], options) for i, name in runs}

    names = [method for method in methods.values() if isinstance(method, str)]
    has_user_code = len(names) < len(methods) or any(problem.extend for problem in problems)
    results: dict[Run, Result] = {}
    if jobs == 1 or has_user_code:
        for run in itertools.product(range(len(problems)), methods):
            results |= solved([run])
            advance(1)
    else:
        threads = min(jobs, _MOST_THREADS, len(problems) * len(methods))
        _prepare(names, threads)
        batches = _batches(methods, len(problems))
        with closing(in_threads(solved, batches, threads, in_order=False)) as finished:
            for found in finished:
                results |= found
                advance(len(found))
    return [{name: results[index, name] for name in methods} for index in range(len(problems))]
