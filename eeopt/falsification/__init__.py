"""`falsify`: search for a scenario in which a user's formula is wrong."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from eeopt.core.errors import InputError
from eeopt.core.result import Result
from eeopt.display.progress import progress_bar
from eeopt.falsification.report import Falsification
from eeopt.falsification.search import BY_FORMULA, BY_SOLVER, climb, corners, space_filling
from eeopt.falsification.simplify import simplified
from eeopt.falsification.space import FunctionSpace, ProblemSpace, Space, Values
from eeopt.falsification.trials import HANGS, NO_ANSWER, Examiner, Judge, Trial
from eeopt.inputs.model_function import names_code
from eeopt.inputs.parameters import whole_number
from eeopt.inputs.user_code import load_function
from eeopt.methods.options import Options, read_time_limit, read_tolerance
from eeopt.methods.table import Method, method_name
from eeopt.radio.link import Link
from eeopt.radio.problems import Problem
from eeopt.solving import solve
from eeopt.verification import DEFAULT_TOLERANCE
from eeopt.workers.parallel import can_be_sent, read_jobs

__all__ = ["Falsification", "falsify"]

#: A candidate that gives no answer on this many first scenarios is faulty, and not merely wrong.
_PROBES = 8


def _confirmation(judge: Judge, trial: Trial) -> Result | None:
    """A solver's checked point that shows the failure without any closed form."""
    if not judge.is_by_formula:
        return trial.optimum
    for method in ("bonmin", "scip"):
        solved = solve(judge.space.subject(trial.values), method)
        if solved.ok and trial.answer is None and trial.claimed is None:  # the candidate hung
            return solved
        if solved.ok and judge.scored(trial.values, solved, trial.answer, trial.claimed).fails:
            return solved
    return None


def _first_trials(examine: Examiner, scenarios: list[Values]) -> list[Trial]:
    """As many as it takes to see one answer."""
    trials = []
    for values in scenarios[:_PROBES]:
        trials.append(examine(values))
        if trials[-1].outcome != NO_ANSWER:
            return trials
    raise InputError(trials[0].remark)


def _space_of(kind: Any, base: Any, ranges: Any, model: Any, extend: Any) -> Space:
    if model is None:
        return ProblemSpace.of(kind, base, ranges, extend)
    if kind or extend:
        raise InputError("kind and extend belong to the paper's problems: drop them beside a model")
    return FunctionSpace.of(model, base, ranges)


def falsify(
    candidate: Method,
    kind: str | None = None,
    *,
    model: Callable[..., Any] | str | None = None,
    seed: int = 0,
    ranges: Mapping[str, Any] | None = None,
    base: Link | Problem | Mapping[str, Any] | None = None,
    extend: Callable[[Any], object] | None = None,
    relax: bool = False,
    samples: int | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float | str | None = None,
    jobs: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> Falsification:
    """Look for scenarios where `candidate` breaks a constraint, fails, or misses the optimum.

    With `model`, a model function, the candidate takes the parameters that it names and returns
    the variables that it knows. `ranges` maps the parameters to vary to their two ends, and `base`
    gives others new values.

    Otherwise it takes one of the paper's problems, whose `kind` is that of `base` or "deadline".
    The link's keys vary from femtocell to macro cell unless `ranges` is given.

    With `relax`, the whole variables that it returns are taken as real. With `samples=0` it is
    judged on the base alone. Each call of it, and each solve, gets `time_limit` seconds.
    """
    candidate = (
        load_function(candidate)
        if isinstance(candidate, str) and names_code(candidate)
        else candidate
    )
    name, tolerance = method_name(candidate), read_tolerance(tolerance)
    space = _space_of(kind, base, ranges, model, extend)
    options = Options(read_time_limit(time_limit), limits_functions=True)
    judge = Judge(candidate, space, tolerance, options, bool(relax))
    effort = BY_FORMULA if judge.is_by_formula else BY_SOLVER
    samples = (2048 if judge.is_by_formula else 128) if samples is None else samples
    is_replay = not whole_number("samples", samples, 0, 1_000_000)
    rng = np.random.default_rng(whole_number("seed", seed, 0, 2**63))
    is_parallel = jobs is not None or client or (not judge.is_by_formula and can_be_sent(judge))
    examine = Examiner(judge, read_jobs(jobs) if is_parallel else None, client)

    scenarios: list[Values] = [{}]
    if is_search := bool(space.ranges) and not is_replay:
        points = np.vstack(
            [space_filling(space, samples, rng), corners(space, effort.corners, rng)]
        )
        scenarios = [
            *map(space.values_at, points),
            *scenarios * all(map(space.may_keep_base, space.ranges)),
        ]
    trials = [] if judge.is_by_formula or is_replay else _first_trials(examine, scenarios)
    with progress_bar("Searching", len(scenarios), progress, len(trials)) as advance:
        trials += examine.each(scenarios[len(trials) :], advance)
    judged = [trial for trial in trials if trial.gap is not None]
    if not judged:
        raise InputError(
            f"nothing in these ranges could be judged ({trials[0].remark}): change the ranges"
        )
    judged += climb(examine, judged, effort, rng) if is_search else []
    # A hang is the least telling failure, and the base itself the simplest.
    worst = max(judged, key=lambda t: (t.fails, t.outcome != HANGS, t.gap or 0, not t.values))
    simplest = worst if worst.fails else None
    if simplest and worst.outcome != HANGS:
        simplest = simplified(examine, worst, effort.tries, rng)
    confirmation = _confirmation(judge, simplest) if simplest else None
    if confirmation and isinstance(space, ProblemSpace) and simplest:
        confirmation = replace(confirmation, problem=space.subject(simplest.values))
    sample = trials[: samples or 1]
    return Falsification(
        name, judge, tolerance, sample, examine.count, examine.proven, worst, simplest, confirmation
    )
