"""A user's own function as a method."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from eeopt.core.errors import InputError
from eeopt.core.result import STATUSES, Answer, Configuration, Result
from eeopt.inputs.printing import printing_aside
from eeopt.inputs.user_code import describe_failure, required_arguments
from eeopt.methods.options import Options
from eeopt.radio.checker import judge
from eeopt.radio.problems import Problem

if TYPE_CHECKING:
    from eeopt.algebra.subject import Subject
    from eeopt.methods.polish import Solved


def _called(function: Callable[..., Any], *arguments: Any) -> Any:
    """What it returns. An exception becomes a result with status `error`."""
    try:
        with printing_aside():
            return function(*arguments)
    except (Exception, SystemExit) as error:
        return Result("error", message=describe_failure(error, function))


def _answer(returned: Any) -> Answer:
    if isinstance(returned, Configuration):
        return Answer("feasible", returned)
    if isinstance(returned, Result) and str(returned.status) in STATUSES:
        # Only the point and the claim are taken; the checker recomputes every figure.
        if returned.status == "violated":
            return Answer("feasible", returned.configuration)
        return Answer(returned.status, returned.configuration, returned.message, returned.bound)
    kind = "None" if returned is None else f"a {type(returned).__name__}"
    return Answer(
        "error", message=f"it returned {kind}: return an eeopt.Configuration, a dict or a result"
    )


def on_problem(function: Callable[[Problem], Any], problem: Problem, options: Options) -> Result:
    """The checked result of a function on one scenario with no additions."""
    returned = _called(function, problem)
    try:
        if isinstance(returned, Mapping):
            from eeopt.formulations.build import build_model
            from eeopt.formulations.prepared import subject_of

            return _judged(returned, subject_of(build_model(problem)), options)[0]
        result = judge(problem, _answer(returned))
        if not isinstance(result.status, str):
            raise InputError("it returned arrays for one scenario: return plain numbers")
    except InputError as error:
        return judge(problem, Answer("error", message=str(error)))
    return result


def _judged(returned: Any, subject: "Subject", options: Options) -> "Solved":
    from eeopt.methods.completion import judge_point

    claim = str(returned.status) if isinstance(returned, Result) else "feasible"
    if claim not in ("optimal", "feasible", "violated"):
        return subject.no_result(
            returned.status if claim in STATUSES else "error", returned.message
        ), None
    try:
        result, point = judge_point(subject, returned, options)
    except InputError as error:
        return subject.no_result("error", f"its answer cannot be judged: {error}"), None
    return replace(result, status="optimal") if result.ok and claim == "optimal" else result, point


def on_model(function: Callable[..., Any], subject: "Subject", options: Options) -> "Solved":
    """The checked result of a function of the problem, of a copy of the model, or of nothing."""
    if subject.problem is not None:
        return _judged(_called(function, subject.problem), subject, options)
    arguments = [subject.model.clone()] if len(required_arguments(function)) == 1 else []
    return _judged(_called(function, *arguments), subject, options)
