"""A user's own function as a method."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from eeopt.solvers.methods.options import Options
from eeopt.support.errors import InputError, unknown
from eeopt.support.inputs.printing import printing_aside
from eeopt.support.inputs.user_code import (
    OutOfTime,
    called_within,
    describe_failure,
    place_of,
    required_arguments,
)
from eeopt.support.result import STATUSES, Result

if TYPE_CHECKING:
    from eeopt.model.reading.subject import Solved, Subject


def called(function: Callable[..., Any], call: Callable[[], Any], options: Options) -> Any:
    """Call the function. An exception becomes a result with status `error`."""

    def guarded() -> Any:
        try:
            with printing_aside():
                return call()
        except (Exception, SystemExit) as error:
            return Result("error", message=describe_failure(error, function))

    try:
        return called_within(options.time_limit, guarded) if options.limits_functions else guarded()
    except OutOfTime:
        return Result(
            "timeout", message=f"no answer within the time limit of {options.time_limit:g} s"
        )


def judged(
    function: Callable[..., Any],
    returned: Any,
    subject: "Subject",
    options: Options,
    judge: "Callable[[Subject, Any, Options, float], Solved] | None" = None,
) -> "Solved":
    """The checked result of what a function returned. `judge` replaces `judge_point`."""
    from eeopt.solvers.methods.completion import judge_point

    claim = str(returned.status) if isinstance(returned, Result) else "feasible"
    if claim not in ("optimal", "feasible", "violated"):
        status: Any = claim if claim in STATUSES else "error"
        return subject.no_result(status, returned.message), None
    try:
        if isinstance(returned, Mapping) and all(value is None for value in returned.values()):
            raise InputError("it gives no variable a value")
        judge = judge or judge_point
        result, point = judge(subject, returned, options, options.feasibility_tolerance)
    except InputError as error:
        return subject.no_result(
            "error", f"{place_of(function)}its answer cannot be judged: {error}"
        ), None
    return replace(result, status="optimal") if result.ok and claim == "optimal" else result, point


def with_parameters(function: Callable[..., Any], subject: "Subject") -> Callable[[], Any]:
    """A formula takes those of the model function's parameters that it names, or all by **."""
    given = subject.parameters or {}
    arguments = inspect.signature(function).parameters.values()
    named = [one for one in arguments if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
    missing = [one.name for one in named if one.default is one.empty and one.name not in given]
    if missing == ["problem"] and subject.problem is not None:
        given, missing = {**given, "problem": subject.problem}, []
    if missing:
        raise InputError(f"{place_of(function)}{unknown('parameter', missing[0], given)}")
    if any(one.kind is one.VAR_KEYWORD for one in arguments):
        return partial(function, **given)
    return partial(function, **{one.name: given[one.name] for one in named if one.name in given})


def answer_of(function: Callable[..., Any], subject: "Subject", options: Options) -> Any:
    """Call it with parameters, with the problem, with a copy of the model, or with nothing."""
    if subject.parameters is not None:
        call = with_parameters(function, subject)
    elif subject.problem is not None:
        call = partial(function, subject.problem)
    else:
        arguments = [subject.model.clone()] if len(required_arguments(function)) == 1 else []
        call = partial(function, *arguments)
    returned = called(function, call, options)
    # In the paper's problems, None leaves a choice open, as in a `Configuration`.
    if isinstance(returned, Mapping) and subject.problem is None:
        for name in (name for name, value in returned.items() if value is None):
            message = f"it answers None for {name}: give a number, or leave the key out"
            return Result("error", message=place_of(function) + message)
    return returned


def on_model(function: Callable[..., Any], subject: "Subject", options: Options) -> "Solved":
    """The checked result of a function on a model."""
    return judged(function, answer_of(function, subject, options), subject, options)
