"""`falsify`: search for a scenario in which a user's formula is wrong."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from eeopt.formulas.falsification.claims import ClaimJudge
from eeopt.formulas.falsification.problems import ClosedFormJudge, ProblemSpace
from eeopt.formulas.falsification.report import Falsification
from eeopt.formulas.falsification.runner import TrialRunner
from eeopt.formulas.falsification.search import search
from eeopt.formulas.falsification.simplify import simplified
from eeopt.formulas.falsification.space import Space
from eeopt.formulas.falsification.trials import HANGS, Judge
from eeopt.radio.link import Link
from eeopt.radio.problems import Problem
from eeopt.radio.varying import varied_problem
from eeopt.solvers.methods.options import Options, read_gap, read_time_limit, read_tolerance
from eeopt.solvers.methods.table import Method, method_name
from eeopt.studies.verification import DEFAULT_TOLERANCE
from eeopt.support.errors import InputError
from eeopt.support.inputs.claims import Assumption, Claim, takes_parameters
from eeopt.support.inputs.model_function import read_method
from eeopt.support.inputs.parameters import whole_number
from eeopt.support.inputs.printing import wants_progress
from eeopt.support.result import TOLERANCE
from eeopt.support.workers.parallel import can_be_sent, read_jobs

__all__ = ["Falsification", "falsify"]

#: How often simplifying tries to make up for a key that it puts back: with a solver, and without.
_TRIES, _CHEAP_TRIES = 2, 48


def falsify(
    candidate: Method,
    kind: str | None = None,
    *,
    model: Callable[..., Any] | str | None = None,
    seed: int = 0,
    ranges: Mapping[str, Any] | None = None,
    base: Link | Problem | Mapping[str, Any] | None = None,
    where: Callable[..., Any] | str | None = None,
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
            parameters that it names, and returns a dict of the variables and named expressions that
            it knows, the optimal value under the objective's name, or both. Without `model`, it is
            a claim that takes the parameters in `ranges` and returns True or False. Or it takes one
            of the paper's problems, and returns a `Configuration`.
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
        where: A function of some of the parameters. Only the scenarios for which it returns True
            count.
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
    candidate = read_method(candidate)
    method_name(candidate)  # it refuses what is no method
    tolerance, seed = read_tolerance(tolerance), whole_number("seed", seed, 0, 2**63)
    samples = None if samples is None else whole_number("samples", samples, 0, 1_000_000)
    options = Options(
        read_time_limit(time_limit),
        limits_functions=True,
        feasibility_tolerance=read_tolerance(feasibility_tolerance, "feasibility_tolerance"),
        gap=read_gap(None, absolute_gap),
    )
    keys = [key for given in (ranges, base) if isinstance(given, Mapping) for key in given]
    is_for_paper = kind or extend or isinstance(base, Link | Problem)
    if is_claim := model is None and not is_for_paper and takes_parameters(candidate, keys):
        space = Space.of(Claim.of(candidate), base, None if samples == 0 else ranges)
    elif model is None:
        if where is not None:
            raise InputError("where takes the parameters of a model function or of a claim")
        problem, sides, given = varied_problem(kind, base, ranges, extend)
        space = ProblemSpace(problem, sides, given=given)
    elif kind or extend:
        raise InputError(
            "kind and extend belong to the paper's problems: leave them out with model="
        )
    else:
        space = Space.of(model, base, ranges)
    space = replace(space, ranges={}, unused=()) if samples == 0 else space
    space = space.assuming(Assumption.of(where), options.time_limit)
    if is_claim:
        judge: Judge = ClaimJudge.of(space, tolerance, options)
    else:
        judge_type = Judge if model or space.base.extend or relax else ClosedFormJudge
        judge = judge_type(candidate, space, tolerance, options, bool(relax))
    is_parallel = jobs is not None or client or (judge.needs_solver and can_be_sent(judge))
    workers = read_jobs(jobs) if is_parallel else None
    runner = TrialRunner(judge, workers, client, wants_progress(progress))

    rng = np.random.default_rng(seed)
    if samples == 0:  # a replay shows a missing answer as the failure that it was
        runner.sample = [{}]
        runner.solve(runner.sample)
    else:
        search(runner, samples, rng)
    if not runner.trials:
        raise space.refusal()
    if (worst := runner.worst()) is None:
        remark = runner.trials[0].remark
        raise InputError(f"nothing in these ranges could be judged ({remark}): change the ranges")
    failure = confirmation = None
    if worst.fails:
        least, tries = (
            min(1e-3, (worst.gap or 0) / 2),
            _TRIES if judge.needs_solver else _CHEAP_TRIES,
        )
        failure = worst if worst.outcome == HANGS else simplified(runner, worst, least, tries, rng)
        with runner.stage("Confirming"):
            confirmation = judge.confirmation(failure)
        if confirmation and model is None:
            confirmation = replace(confirmation, problem=space.subject(failure.values))
    arguments = {
        "seed": seed,
        "samples": samples,
        "absolute_gap": options.gap.absolute,
        "feasibility_tolerance": options.feasibility_tolerance,
        "time_limit": options.time_limit,
    }
    trials = runner.trials, runner.known(runner.sample)
    return Falsification(judge, arguments, *trials, failure, confirmation, worst, runner.was_misled)
