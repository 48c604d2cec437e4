"""`prove`: show that a formula is right over a whole range, or find where it is not."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from eeopt.formulas.falsification.space import FunctionSpace
from eeopt.formulas.proving.attempt import Attempt
from eeopt.formulas.proving.counterexamples import Hunt, TimedJudge
from eeopt.formulas.proving.report import Proof
from eeopt.solvers.methods.options import Options, read_time_limit, read_tolerance
from eeopt.solvers.methods.table import method_name
from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.inputs.model_function import ModelFunction, read_formula
from eeopt.support.inputs.parameters import Parameter
from eeopt.support.inputs.printing import wants_progress
from eeopt.support.inputs.user_code import OutOfTime, called_within
from eeopt.support.workers.parallel import read_jobs

__all__ = ["Proof", "prove"]

DEFAULT_TOLERANCE = "0.1 %"
#: The share of the time limit after which each stage ends.
_TRACING, _OUTLINING, _BRACKETING, _SEARCHING, _MAPPING, _SIMPLIFYING = (
    0.2,
    0.5,
    0.75,
    0.87,
    0.93,
    0.97,
)
#: A refuted formula's loss is bracketed only briefly, if there are more parameters than this.
_FEW_PARAMETERS = 2
#: The share of the time limit that such a stage gets, and that the map does.
_BRIEFLY = 0.07
#: The seconds past the time limit in which a stage that is cut off ends its workers.
_CLEAN_UP_SECONDS = 0.6


def _read_tolerance(tolerance: float | str) -> float:
    if isinstance(tolerance, str):
        tolerance = float(Parameter(units.SHARE).read("tolerance", tolerance))
    return read_tolerance(tolerance)


def _run_stages(attempt: Attempt, hunt: Hunt, started: float, seconds: float) -> None:
    """Each aims to end by its share of the time. What one has found is kept if it is cut off."""

    def after(share: float) -> float:
        return started + share * seconds

    def briefly(share: float) -> float:
        return min(time.monotonic() + _BRIEFLY * seconds, after(share))

    attempt.trace(after(_TRACING))
    hunt.survey([*attempt.sample, *attempt.extremes()], briefly(_OUTLINING))
    attempt.outline(after(_OUTLINING))
    hunt.survey(attempt.compare_with_plain_calls(), briefly(_BRACKETING))
    attempt.bracket(after(_BRACKETING), rounds=1)
    hunt.examine(attempt.suspects(), after(_BRACKETING))
    is_brief = hunt.has_failure and len(hunt.judge.space.ranges) > _FEW_PARAMETERS
    attempt.bracket(briefly(_BRACKETING) if is_brief else after(_BRACKETING))
    attempt.check(after(1.0))
    if attempt.is_empty and hunt.infeasible:
        raise InputError(
            "the model is infeasible everywhere in the ranges, so there is nothing to prove "
            f"({hunt.infeasible[0].remark}): check its units and its limits"
        )
    hunt.examine(attempt.suspects(), after(_SEARCHING))
    if hunt.has_failure or not (attempt.is_proven and hunt.feasible):
        hunt.search(attempt.has_formula, after(_SEARCHING))
        attempt.map_out(hunt.passing(), briefly(_MAPPING) if hunt.has_failure else after(_MAPPING))
    with suppress(InputError):
        hunt.simplify(after(_SIMPLIFYING))


def prove(
    formula: Callable[..., Any] | str,
    *,
    model: Callable[..., Any] | str,
    ranges: Mapping[str, Any] | None = None,
    base: Mapping[str, Any] | None = None,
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
    The report's `status` is "proven", "refuted" or "undecided".

    Args:
        formula: A function, or "FILE.py:FUNCTION". It takes the model's parameters that it names,
            and returns a dict of the variables' values.
        model: A function that builds a Pyomo model from keyword parameters, or
            "FILE.py[:FUNCTION]".
        ranges: For each parameter to vary: `(low, high)`, or a set of values. A positive range is
            sampled on a logarithmic scale, unless it is `(low, high, "lin")`.
        base: Values for the parameters that do not vary, in place of the model's defaults.
        tolerance: How far the formula may fall short of the optimum, relative to it: 0.01 or "1 %".
        relax: Whether to treat the integer variables that the formula returns as continuous.
        time_limit: Seconds for the whole call, or a text such as "5 min".
        jobs: How many processes work in parallel. By default, one for each core.
        client: A Dask client to work on instead.
        progress: Whether to show progress. By default, only in a terminal or a notebook.
    """
    started, seconds = time.monotonic(), read_time_limit(time_limit)
    tolerance, progress = _read_tolerance(tolerance), wants_progress(progress)
    try:
        formula, function = called_within(
            seconds, lambda: (read_formula(formula), ModelFunction.of(model))
        )
    except OutOfTime:
        raise InputError(f"your file did not load within time_limit = {seconds:g} s") from None
    left = started + seconds - time.monotonic()
    space = FunctionSpace.of(function, base, ranges, _TRACING * left)
    options = Options(max(seconds / 12, 1.0), limits_functions=True)
    judge = TimedJudge(formula, space, tolerance, options, bool(relax))
    attempt = Attempt(judge, read_jobs(jobs), client, progress)
    hunt = Hunt(judge, jobs, client, progress)
    with suppress(OutOfTime):
        stages = partial(_run_stages, attempt, hunt, started, seconds)
        called_within(started + seconds - time.monotonic(), stages, _CLEAN_UP_SECONDS)
    return Proof.of(method_name(formula), attempt, hunt, seconds, time.monotonic() - started)
