"""`falsify`: search for a scenario in which a user's formula is wrong."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from eeopt.formulas.falsification.report import Falsification
from eeopt.formulas.falsification.search import (
    BY_FORMULA,
    BY_SOLVER,
    Findings,
    Search,
    refuse_a_faulty_candidate,
)
from eeopt.formulas.falsification.simplify import simplified
from eeopt.formulas.falsification.space import FunctionSpace, ProblemSpace, Space
from eeopt.formulas.falsification.trials import HANGS, SCREENED, Examiner, Judge, Trial
from eeopt.radio.feasibility import TOLERANCE
from eeopt.radio.link import Link
from eeopt.radio.problems import Problem
from eeopt.solvers.methods.options import Options, read_gap, read_time_limit, read_tolerance
from eeopt.solvers.methods.table import Method, method_name
from eeopt.solving import solve
from eeopt.studies.verification import DEFAULT_TOLERANCE
from eeopt.support.display.progress import progress_bar
from eeopt.support.errors import InputError
from eeopt.support.inputs.model_function import names_code
from eeopt.support.inputs.parameters import whole_number
from eeopt.support.inputs.printing import wants_progress
from eeopt.support.inputs.user_code import load_function
from eeopt.support.result import Result
from eeopt.support.workers.parallel import can_be_sent, read_jobs

__all__ = ["Falsification", "falsify"]


def _confirmation(judge: Judge, trial: Trial) -> Result | None:
    """A solver's checked point that shows the failure without any closed form."""
    if not judge.is_by_formula:
        return trial.optimum
    for method in ("bonmin", "scip"):
        solved = solve(judge.space.subject(trial.values), method)
        has_hung = trial.answer is None and trial.claimed is None
        if solved.ok and (
            has_hung or judge.scored(trial.values, solved, trial.answer, trial.claimed).fails
        ):
            return solved
    return None


def _worst(trials: list[Trial]) -> Trial:
    judged = [trial for trial in trials if trial.gap is not None]
    if not judged:
        raise InputError(
            f"nothing in these ranges could be judged ({trials[0].remark}): change the ranges"
        )
    # A hang is the least telling failure, and the base itself the simplest.
    return max(judged, key=lambda t: (t.fails, t.outcome != HANGS, t.gap or 0, not t.values))


def _space_of(kind: Any, base: Any, ranges: Any, model: Any, extend: Any) -> Space:
    if model is None:
        return ProblemSpace.of(kind, base, ranges, extend)
    if kind or extend:
        raise InputError(
            "kind and extend belong to the paper's problems: leave them out with model="
        )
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
    absolute_gap: float = 0.0,
    feasibility_tolerance: float = TOLERANCE,
    time_limit: float | str | None = None,
    jobs: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Falsification:
    """Search for a scenario where a formula breaks a constraint, fails, or misses the optimum.

    Finding none is evidence, not proof: see `prove`. In a large sample, most scenarios are only
    screened for local optimality.

    Args:
        candidate: The formula, as a function or "FILE.py:FUNCTION". With `model`, it takes the
            parameters that it names, and returns a dict of the variables that it knows, the optimal
            value under the objective's name, or both. Otherwise it takes one of the paper's
            problems, and returns a `Configuration`.
        kind: Without `model`: "efficiency", "rate", "sustained" or "deadline". The default is the
            kind of `base`, or else "deadline".
        model: A function that builds a Pyomo model from keyword parameters, or
            "FILE.py[:FUNCTION]".
        seed: The random seed of the search.
        ranges: For each parameter to vary: `(low, high)`, or a set of values. A positive range is
            sampled on a logarithmic scale, unless it is `(low, high, "lin")`. Without `model`, the
            link varies from femtocell to macro cell by default.
        base: The values of what does not vary: a `Link` or a problem, or with `model` a dict of
            parameters.
        extend: A function that adds to the Pyomo model of the paper's problem.
        relax: Whether to treat the integer variables that the formula returns as continuous.
        samples: The size of the sample: 2,048 by default, or down to 128 where many scenarios need
            a solver. With 0, only the base scenario is tested.
        tolerance: How far the formula may fall short of the optimum, relative to it.
        absolute_gap: The same in the objective's unit, for an optimum that may be zero.
        feasibility_tolerance: How far its point may lie from a feasible one, relatively. Raise it
            for code that stops an iteration near a constraint.
        time_limit: Seconds for each call of the formula and each solve. The default is 60.
        jobs: How many processes work in parallel. By default, up to one for each core.
        client: A Dask client to work on instead.
        progress: Whether to show progress. By default, only in a terminal or a notebook.
    """
    if isinstance(candidate, str) and names_code(candidate):
        candidate = load_function(candidate)
    name, tolerance = method_name(candidate), read_tolerance(tolerance)
    space = _space_of(kind, base, ranges, model, extend)
    allowed = read_tolerance(feasibility_tolerance, "feasibility_tolerance")
    options = Options(
        read_time_limit(time_limit),
        limits_functions=True,
        feasibility_tolerance=allowed,
        gap=read_gap(None, absolute_gap),
    )
    judge = Judge(candidate, space, tolerance, options, bool(relax))
    samples = None if samples is None else whole_number("samples", samples, 0, 1_000_000)
    seed = whole_number("seed", seed, 0, 2**63)
    rng = np.random.default_rng(seed)
    is_parallel = jobs is not None or client or (not judge.is_by_formula and can_be_sent(judge))
    examine = Examiner(judge, read_jobs(jobs) if is_parallel else None, client)

    progress = wants_progress(progress)
    if space.ranges and samples != 0:
        findings = Search(examine, samples, rng, progress).run()
    else:
        if samples != 0:  # a replay shows a missing answer as the failure that it was
            refuse_a_faulty_candidate(examine, [{}])
        base_alone = examine.each([{}])
        findings = Findings(base_alone, base_alone, solved_first=1, is_search=False)
    worst = _worst(findings.trials)
    simplest = worst if worst.fails else None
    if simplest and worst.outcome != HANGS:
        tries = (BY_FORMULA if judge.is_by_formula else BY_SOLVER).tries
        simplest = simplified(examine, worst, tries, rng, progress=progress)
    with progress_bar("Confirming", None, progress):
        confirmation = _confirmation(judge, simplest) if simplest else None
    if confirmation and isinstance(space, ProblemSpace) and simplest:
        confirmation = replace(confirmation, problem=space.subject(simplest.values))
    unsolved = (trial for trial in findings.trials if not examine.has_tried(trial.values))
    screened = sum(trial.outcome == SCREENED for trial in unsolved)
    counts = examine.count + screened, examine.proven, screened
    return Falsification(
        judge, simplest, name, findings, seed, samples, *counts, worst, confirmation
    )
