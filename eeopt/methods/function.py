"""A user's own function as a method."""

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any

from eeopt.core.errors import InputError
from eeopt.core.result import STATUSES, Answer, Configuration, Result
from eeopt.inputs.user_code import describe_failure
from eeopt.radio.checker import judge
from eeopt.radio.problems import Problem


def _answer(returned: Any) -> Answer:
    if isinstance(returned, Configuration):
        return Answer("feasible", returned)
    if isinstance(returned, Result) and str(returned.status) in STATUSES:
        # Only the point and the claim are taken; the checker recomputes every figure.
        if returned.status == "violated":
            return Answer("feasible", returned.configuration)
        return Answer(returned.status, returned.configuration, returned.message, returned.bound)
    kind = "None" if returned is None else f"a {type(returned).__name__}"
    return Answer("error", message=f"it returned {kind}: return an eeopt.Configuration or a result")


def solve_with(function: Callable[[Problem], Any], problem: Problem) -> Result:
    """The checked result of a function on one scenario. An exception becomes status `error`."""
    try:
        with redirect_stdout(sys.stderr):
            answer = _answer(function(problem))
    except (Exception, SystemExit) as error:
        answer = Answer("error", message=describe_failure(error, function))
    try:
        result = judge(problem, answer)
        if not isinstance(result.status, str):
            raise InputError("it returned arrays for one scenario: return plain numbers")
    except InputError as error:
        return judge(problem, Answer("error", message=str(error)))
    return result
