"""`prove`: show that a formula is right over a whole range, or find where it is not."""

import copy
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from eeopt.formulas.falsification.claims import ClaimJudge
from eeopt.formulas.falsification.runner import TrialRunner
from eeopt.formulas.falsification.search import CORNERS, LEAST_SAMPLES, search
from eeopt.formulas.falsification.simplify import simplified
from eeopt.formulas.falsification.space import Space, Values
from eeopt.formulas.falsification.trials import SCREENED, FormulaTrial, Judge
from eeopt.formulas.proving.attempt import WORKER_MODULES, Attempt
from eeopt.formulas.proving.report import Proof, witness_in
from eeopt.solvers.methods.options import Options, read_time_limit, read_tolerance
from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.inputs.claims import Assumption, Claim
from eeopt.support.inputs.model_function import ModelFunction, read_formula
from eeopt.support.inputs.parameters import Parameter
from eeopt.support.inputs.printing import wants_progress
from eeopt.support.inputs.user_code import OutOfTime, called_within
from eeopt.support.workers.parallel import read_jobs
from eeopt.support.workers.pool import start_workers

__all__ = ["Proof", "prove"]

DEFAULT_TOLERANCE = "0.1 %"
#: The share of the time limit after which each stage ends.
_TRACING, _OUTLINING, _BRACKETING = 0.2, 0.72, 0.8
_SEARCHING, _MAPPING, _SIMPLIFYING = 0.87, 0.93, 0.97
#: Once a formula with more parameters than this is refuted, each stage is brief.
_FEW_PARAMETERS = 2
#: The share of the time limit that such a stage gets, and that the map does.
_BRIEFLY = 0.07
#: The seconds past the time limit in which a stage that is cut off ends its workers.
_CLEAN_UP_SECONDS = 0.6
#: A counterexample may lose this much less than the worst scenario, in return for being simpler.
_SIMPLER = 5e-5
#: So many scenarios are screened before those in doubt are solved.
_BATCH = 16


def _screen(runner: TrialRunner, scenarios: Iterable[Values], deadline: float) -> None:
    """In batches, so that doubtful ones are solved in time, and until one fails."""
    waiting = iter(scenarios)
    with runner.until(deadline):
        while batch := [*islice(waiting, _BATCH)]:
            if any(trial.fails for trial in runner.each(batch)) and runner.failure():
                return


def _survey(runner: TrialRunner, scenarios: list[Values], deadline: float) -> None:
    """Screen them. One that passes is solved too, as is each that seems infeasible."""
    _screen(runner, scenarios, deadline)
    trials = runner.known(scenarios)
    passed = [trial.values for trial in trials if trial.outcome == SCREENED]
    with runner.until(deadline):
        runner.solve(passed[:1] + [trial.values for trial in trials if trial.is_infeasible])


def _run_stages(
    attempt: Attempt, runner: TrialRunner, started: float, seconds: float
) -> FormulaTrial | None:
    """Returns the simplest counterexample. What a stage has found is kept if it is cut off."""

    def after(share: float) -> float:
        return started + share * seconds

    def briefly(share: float) -> float:
        return min(time.monotonic() + _BRIEFLY * seconds, after(share))

    def end_of(share: float) -> float:
        """A false claim has no loss to bracket, and one in many parameters is too dear."""
        is_brief = runner.failure() and (is_claim or len(space.ranges) > _FEW_PARAMETERS)
        return briefly(share) if is_brief else after(share)

    space, rng, is_claim = runner.space, np.random.default_rng, not runner.judge.has_model
    attempt.trace(after(_TRACING))
    if not is_claim:
        runner.judge = replace(runner.judge, trace=attempt.trace_with_roots)
    # Floats may break a tie at an end of a range otherwise than the trace does.
    corners = space.corners(CORNERS, rng(0))
    _survey(runner, corners + attempt.sample + attempt.extremes(), briefly(_OUTLINING))
    if not runner.failure():
        _screen(runner, attempt.in_narrow_branches(briefly(_OUTLINING)), briefly(_OUTLINING))
    if is_claim and not runner.failure():
        _survey(runner, runner.judge.suspects(), briefly(_OUTLINING))
    attempt.outline(end_of(_OUTLINING))
    _survey(runner, attempt.compare_with_plain_calls(), briefly(_BRACKETING))
    if space.is_narrow and not (space.assumed or runner.trials):
        raise space.refusal()
    attempt.bracket(end_of(_BRACKETING), rounds=1)
    with runner.until(after(_BRACKETING)):
        runner.solve(attempt.suspects())
    attempt.bracket(end_of(_BRACKETING))
    attempt.check(after(1.0))
    for trial in runner.trials if attempt.is_empty else ():
        if trial.is_infeasible and not trial.is_local:
            raise InputError(
                f"the model is infeasible everywhere in the ranges{space.assumed_words}, so there "
                f"is nothing to prove ({trial.remark}): check its units and its limits"
            )
    if attempt.is_empty and space.assumption:  # only rounding lets a plain call meet it
        raise space.refusal()
    with runner.until(after(_SEARCHING)):
        runner.solve(attempt.suspects())
    if runner.failure() or not (attempt.is_proven and witness_in(runner.trials)):
        # A trace has shown the branches, and that the formula answers. So a small sample does.
        is_traced = attempt.has_formula and bool(space.ranges)
        with runner.until(end_of(_SEARCHING)), suppress(*[InputError] * is_traced):
            search(runner, LEAST_SAMPLES if is_traced else None, rng(0))
        passing = [trial.values for trial in runner.known(runner.sample) if not trial.fails]
        attempt.map_out(passing, briefly(_MAPPING) if runner.failure() else after(_MAPPING))
    if worst := runner.failure():
        least = max((worst.gap or 0) - _SIMPLER, (worst.gap or 0) / 2)
        with runner.until(after(_SIMPLIFYING)), suppress(InputError):
            return simplified(runner, worst, least, 0, rng(0))
    return worst


def prove(
    formula: Callable[..., Any] | str,
    *,
    model: Callable[..., Any] | str | None = None,
    ranges: Mapping[str, Any] | None = None,
    base: Mapping[str, Any] | None = None,
    where: Callable[..., Any] | str | None = None,
    tolerance: float | str = DEFAULT_TOLERANCE,
    relax: bool = False,
    time_limit: float | str | None = 60,
    jobs: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Proof:
    """Prove that a formula is optimal, to a relative tolerance, over whole ranges of parameters.

    The claim is: the model is feasible somewhere in the ranges, and wherever it is, the formula is
    defined, meets the constraints, and is within the tolerance of the optimum, in exact arithmetic.
    With no model, the claim is that the function is defined and True all over the ranges. The
    report's `status` is "proven", "refuted" or "undecided".

    Args:
        formula: A function, or "FILE.py:FUNCTION". It takes the model's parameters that it names,
            and returns a dict of the values of variables and named expressions. With no model, it
            returns True or False.
        model: A function that builds a Pyomo model from keyword parameters, or
            "FILE.py[:FUNCTION]".
        ranges: For each parameter to vary: `(low, high)`, or a set of values. A positive range is
            sampled on a logarithmic scale, unless it is `(low, high, "lin")`.
        base: Values for the parameters that do not vary, in place of the model's defaults.
        where: A function of some of the parameters. Only values for which it returns True count.
        tolerance: How far the formula may fall short of the optimum, relative to it: 0.01 or "1 %".
        relax: Whether to treat the integer variables that the formula returns as continuous.
        time_limit: Seconds for the whole call, or a text such as "5 min".
        jobs: How many processes work in parallel. By default, one for each core.
        client: A Dask client to work on instead.
        progress: Whether to show progress. By default, only in a terminal or a notebook.
    """
    started, seconds = time.monotonic(), read_time_limit(time_limit)
    if isinstance(tolerance, str):
        tolerance = float(Parameter(units.SHARE).read("tolerance", tolerance))
    tolerance, progress = read_tolerance(tolerance), wants_progress(progress)
    start_workers([WORKER_MODULES])  # it imports while this process traces and screens

    def loaded() -> tuple[Any, ModelFunction, Assumption | None]:
        if model is None:
            return None, Claim.of(formula), Assumption.of(where)
        return read_formula(formula), ModelFunction.of(model), Assumption.of(where)

    try:
        candidate, function, assumption = called_within(seconds, loaded)
    except OutOfTime:
        raise InputError(f"your file did not load within time_limit = {seconds:g} s") from None
    left = started + seconds - time.monotonic()
    space = Space.of(function, base, ranges, _TRACING * left).assuming(assumption, _TRACING * left)
    options = Options(max(seconds / 12, 1.0), limits_functions=True)
    if model is None:
        judge: Judge = ClaimJudge.of(space, tolerance, options, is_for_proof=True)
    else:
        judge = Judge(candidate, space, tolerance, options, bool(relax), is_for_proof=True)
    attempt = Attempt(judge, read_jobs(jobs), client, progress)
    is_parallel = jobs not in (None, 1) or client is not None
    runner = TrialRunner(judge, read_jobs(jobs) if is_parallel else None, client, progress)
    try:
        failure = called_within(
            started + seconds - time.monotonic(),
            lambda: _run_stages(attempt, runner, started, seconds),
            _CLEAN_UP_SECONDS,
        )
    except OutOfTime:
        failure = runner.failure()
    attempt, trials = copy.copy(attempt), runner.trials  # a stage may not heed the limit
    if attempt.is_proven and not witness_in(trials):
        shown = "the model was not shown to be feasible" if model else "it was not seen to be True"
        attempt.fault = f"{shown} anywhere in the ranges"
    return Proof(
        judge,
        {"time_limit": seconds},
        trials,
        runner.known(runner.sample),
        failure,
        failure.optimum if failure else None,
        failure or runner.worst(),
        attempt,
        time.monotonic() - started,
    )
